"""A program's circuits for running elsewhere, and their counts combined afterwards."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript

from pl_rqsvt import checks
from pl_rqsvt.hamiltonians.sampling import fresh_or
from pl_rqsvt.planning import chosen_schedule, make_plan
from pl_rqsvt.program import Program
from pl_rqsvt.workflow.jobs import Batch, make_job
from pl_rqsvt.workflow.result import Estimate
from pl_rqsvt.workflow.verdict import announced, conclude


class Circuits:
    """The sampled circuits of a program, in plain gates on wires 0, 1, ….

    They are the ones that :func:`estimate` runs with the same arguments. Nothing needs to be
    stored between exporting and combining: make the object again with the same arguments.

    Args:
        samples: Random circuits at each scale. Each gives one tape for each commuting group.
        shots: For each tape.
        seed: Names the circuits.

    >>> import pl_rqsvt as rq
    >>> program = rq.ground_state(-qml.X(0) - qml.Z(0), [0], error=1.0)
    >>> circuits = Circuits(program, samples=20, shots=100, seed=1)
    >>> counts = qml.execute(list(circuits.tapes()), qml.device("default.qubit", seed=1))
    >>> round(circuits.combine(counts, order="pennylane").value)
    -1
    """

    def __init__(
        self,
        program: Program,
        *,
        samples: Any,
        shots: int,
        seed: int | None = None,
        steps: int | None = None,
        scales: Any = None,
    ) -> None:
        plan = make_plan(
            program, chosen_schedule(program, None, steps=steps, scales=scales, samples=samples)
        )
        if plan.samples is None:
            raise ValueError("samples must be given, since no pilot can run, got None")
        labels = {wire: place for place, wire in enumerate(program.wires)}
        self.seed = fresh_or(seed)
        self._plan, self._job = (
            plan,
            make_job(plan, labels, checks.integer("shots", shots), self.seed),
        )
        self._batches = [
            Batch(scale, 0, count) for scale, count in zip(plan.scales, plan.samples, strict=True)
        ]

    def __len__(self) -> int:
        return sum(batch.size for batch in self._batches) * self._job.tapes_per_circuit

    def tapes(self) -> Iterator[QuantumScript]:
        """One at a time, each measuring the counts of all wires."""
        for batch in self._batches:
            yield from self._job.tapes(batch, fuse=False)

    def qasm(self) -> Iterator[str]:
        """The same in OpenQASM 2, where wire k is ``q[k]`` and is measured into ``c[k]``."""
        wires = qml.wires.Wires(self._job.observables.wires)
        for tape in self.tapes():
            yield qml.to_openqasm(tape, wires=wires, rotations=False, measure_all=True)

    def combine(self, counts: Iterable[Mapping[str, int]], *, order: str) -> Estimate:
        """The estimate from one dictionary of counts for each tape, in the tapes' order.

        Args:
            order: ``"pennylane"`` if a key's leftmost bit is wire 0, ``"qiskit"`` if its rightmost
                is. There is no default, since the wrong one would give a wrong value unnoticed.
        """
        checks.one_of("order", order, "pennylane", "qiskit")
        results = [self._checked(index, each, order) for index, each in enumerate(counts)]
        if len(results) != len(self):
            raise ValueError(
                f"counts must have one entry for each of {len(self)} tapes, got {len(results)}"
            )
        moments, start = [], 0
        for batch in self._batches:
            end = start + batch.size * self._job.tapes_per_circuit
            moments.append(self._job.moments_of(results[start:end]))
            start = end
        confidence = self._plan.program.confidence
        return announced(
            *conclude(self._plan, self._job, moments, confidence, "offline", len(self))
        )

    def _checked(self, index: int, counts: Any, order: str) -> dict[str, int]:
        width = len(self._job.observables.wires)
        if not isinstance(counts, Mapping):
            raise TypeError(f"counts[{index}] must be a dictionary, got {checks.brief(counts)}")
        checked = {}
        for key, tally in counts.items():
            if not isinstance(key, str) or len(key) != width or set(key) - set("01"):
                raise ValueError(
                    f"the keys of counts[{index}] must be strings of {width} bits, got {key!r}"
                )
            checked[key[::-1] if order == "qiskit" else key] = checks.integer(
                f"counts[{index}][{key!r}]", tally, 0
            )
        if not sum(checked.values()):
            raise ValueError(
                f"counts[{index}] must hold at least one shot, got {checks.brief(counts)}"
            )
        return checked
