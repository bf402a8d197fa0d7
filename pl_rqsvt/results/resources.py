"""The ``Resources`` value."""

import math
from dataclasses import dataclass, field

from pl_rqsvt.support.display import FieldTable


@dataclass(frozen=True, repr=False)
class Resources(FieldTable):
    """What a program would take, as :func:`resources` returns it.

    ``depth``, ``cnots``, ``rotations`` and ``t_gates`` are for the deepest circuit, before any
    folding by mitigation. The three gate counts are expectations over the random draws.

    Attributes:
        qubits: The program's wires, with its ancillas. This count is exact.
        depth: The sampled steps as planned. A run deepens the circuits if its check fails.
        cnots: The CNOTs as the library compiles the circuit. Where it is cheaper, a group's words
            share one CNOT ladder, fixed fragments share a Pauli network, and a Pauli word that
            reverses H replaces the ancilla's CNOTs in each step. Nothing is cancelled between drawn
            steps. Connections are all-to-all, unless ``error_rates`` is a Qiskit backend, whose
            routing is then included.
        rotations: The one-qubit rotations by angles that are no multiple of π/4.
        t_gates: The T gates: ⌈3·log2(1/synthesis_error)⌉ for each rotation (Ross and Selinger,
            arXiv:1403.2975), plus those of the fixed gates. :func:`fault_tolerant_resources` counts
            cheaper syntheses, for the whole run.
        synthesis_error: The error allowed to each rotation, so that all together move the value by
            at most a tenth of the program's error.
        circuits: The tapes to run, the pilot's included. It is a prediction, unless ``samples``
            was set for a run without mitigation.
        total_gates: The predicted CNOTs and rotations, summed over all circuits and shots.
        total_cnots: The CNOTs among them.
        total_rotations: The rotations among them. In a mitigated run, these are all the one-qubit
            gates, into which the twirls are merged.
        total_shots: The predicted shots of all circuits, or ``None`` for exact means.
        scales: The planned multiples of the steps, from which the value is extrapolated.
        samples: The random circuits at each scale.
        notes: Sentences that say which counts are predictions, and what they assume.
        feasible: Whether the error can be reached on the machine and within the budget. It is
            ``None`` if neither was given and the run is not mitigated.
        signal_left: The share of the deepest circuit's signal that the noise leaves. It is ``None``
            with neither ``error_rates`` nor mitigation.
        jobs: The predicted calls to the device in a mitigated run, or ``None`` in any other.
        best_error: The error that the budget does pay for, which may be infinite. It is ``None``
            if the run is feasible, or if it is not mitigated and exceeds no budget.
        needed_error_rate: The two-qubit error rate at which a mitigated run that is not feasible
            would become so, with the one-qubit rate lowered in proportion. It is ``None`` for any
            other run, and if no rate would do.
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
    total_cnots: float = field(kw_only=True)
    total_rotations: float = field(kw_only=True)

    def __repr__(self) -> str:
        names = (
            "qubits",
            "depth",
            "cnots",
            "rotations",
            "t_gates",
            "circuits",
            "total_gates",
            "total_cnots",
            "total_rotations",
            "total_shots",
            "jobs",
        )
        counts = {name: getattr(self, name) for name in names}
        rows = [
            f"{name:<16}{format(count, ',.0f' if count < 1e9 else '.2e'):>12}"
            for name, count in counts.items()
            if count is not None
        ]
        if self.signal_left is not None:
            rows.append(f"{'signal_left':<16}{self.signal_left:>12.2g}")
        return "\n".join([*rows, *self._verdict(), *self.notes])

    def _verdict(self) -> list[str]:
        if self.feasible is None:
            return []
        lines = [f"{'feasible':<16}{self.feasible!s:>12}"]
        if self.best_error is not None and math.isfinite(self.best_error):
            lines.append(f"the budget pays for an error of about {self.best_error:.2g}")
        if self.needed_error_rate is not None:
            lines.append(f"a two-qubit error rate of {self.needed_error_rate:.2g} would do")
        return lines
