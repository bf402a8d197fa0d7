"""The ``Resources`` value."""

import math
from dataclasses import dataclass

from pl_rqsvt.support.display import FieldTable


@dataclass(frozen=True, repr=False)
class Resources(FieldTable):
    """What a program would take. Gate counts are for its deepest circuit.

    Attributes:
        qubits: Exact.
        depth: Sampled steps. Exact for the plan, which a run deepens if its check fails.
        cnots: An expectation over the draws, with all-to-all connections and no cancellation.
        rotations: Likewise: one-qubit rotations by angles that are no multiple of π/4.
        t_gates: 3·log2(1/synthesis_error) for each rotation (Ross and Selinger, arXiv:1403.2975),
            and those of the fixed gates.
        synthesis_error: For each rotation, so that all together move the value by error/10.
        circuits: Tapes, the pilot's included. A prediction, unless ``samples`` was set.
        total_gates: CNOTs and rotations over all circuits and shots. A prediction likewise.
        total_shots: All shots, or ``None`` for exact means. A prediction likewise.
        scales: The planned scales.
        samples: Random circuits at each scale.
        notes: Which counts are predictions or expectations.
        feasible: Whether the error can be reached on the machine and within the budget. It is
            ``None`` if neither was given, as are the fields below where they do not apply.
        signal_left: The share of the deepest circuit's signal that the noise leaves.
        jobs: Calls to the device in a mitigated run.
        best_error: If not feasible, the error that the budget does pay for, which may be infinite.
        needed_error_rate: If not feasible, the two-qubit error rate at which these circuits would
            do, with the one-qubit rate lowered in proportion. ``None`` if no rate would.
    """

    qubits: int
    depth: int
    cnots: float
    rotations: float
    t_gates: float
    synthesis_error: float
    circuits: int
    total_gates: float
    scales: tuple[int, ...]
    samples: tuple[int, ...]
    notes: tuple[str, ...]
    total_shots: int | None = None
    feasible: bool | None = None
    signal_left: float | None = None
    jobs: int | None = None
    best_error: float | None = None
    needed_error_rate: float | None = None

    def __repr__(self) -> str:
        names: tuple[str, ...] = (
            "qubits",
            "depth",
            "cnots",
            "rotations",
            "t_gates",
            "circuits",
            "total_gates",
        )
        names += tuple(name for name in ("total_shots", "jobs") if getattr(self, name) is not None)
        counts = [(name, getattr(self, name)) for name in names]
        rows = [
            f"{name:<12}{format(count, ',.0f' if count < 1e9 else '.2e'):>12}"
            for name, count in counts
        ]
        if self.signal_left is not None:
            rows.append(f"{'signal_left':<12}{self.signal_left:>12.2g}")
        return "\n".join([*rows, *self._verdict(), *self.notes])

    def _verdict(self) -> list[str]:
        if self.feasible is None:
            return []
        lines = [f"{'feasible':<12}{self.feasible!s:>12}"]
        if self.best_error is not None and math.isfinite(self.best_error):
            lines.append(f"the budget pays for an error of about {self.best_error:.2g}")
        if self.needed_error_rate is not None:
            lines.append(f"a two-qubit error rate of {self.needed_error_rate:.2g} would do")
        return lines
