"""Running Grover sequences.

Another project's device gets every gate. Our simulators run the circuit once: a sequence keeps the
state in the plane of its marked and its unmarked part, and turns it there by a known angle.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, islice
from typing import Any, Self

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.devices.external.tape_limits import TapeLimits
from pl_rqsvt.devices.external.writer import writer_for
from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.hamiltonians.pauli_sum import as_pauli_sum
from pl_rqsvt.hamiltonians.sampling import derive
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.measurement.observables import Observables
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.readouts.base import Labels
from pl_rqsvt.readouts.grover.marking import Marking, without_work_wires
from pl_rqsvt.readouts.grover.sequences import Row, Tables
from pl_rqsvt.running.jobs import Job, SeriesJob, make_job
from pl_rqsvt.storage.fingerprints import Fingerprint
from pl_rqsvt.support import memory
from pl_rqsvt.templates.gates import without_preparations

_BYTES_FOR_A_LISTED_GATE = 16


@dataclass(frozen=True, eq=False)
class SequenceJob(Job):
    """The sequences of circuits that draw nothing. A batch is one round at one scale.

    Its statistics have the marked shots and all the shots of each of the table's rows.

    Attributes:
        called: The job for the exact means of the circuits that the sequences call.
        asked: The shots of each tape, or ``"auto"``.
    """

    called: Job
    marking: Marking
    asked: ShotsLike
    tables: Tables = field(default_factory=dict)
    _exact_means: dict[int, np.ndarray] = field(default_factory=dict)

    TAPES_DIFFER_IN_DEPTH = True

    @classmethod
    def of(cls, plan: Plan, labels: Labels, seed: int, shots: ShotsLike) -> Self:
        own = replace(plan, whole=without_work_wires(plan.whole), shots=None)
        called, marking = make_job(own, labels, seed), Marking.of(plan.whole, labels)
        with qml.QueuingManager.stop_recording():
            flag = as_pauli_sum("observable", qml.Z(marking.work.flag))
        measured = Observables(tuple(marking.wires), (flag,), marking.postselect, None)
        return cls(called.operations, measured, plan.steps, 1, seed, called, marking, shots)

    @property
    def asked_shots(self) -> ShotsLike:
        return self.asked

    @property
    def members(self) -> Sequence[Job]:
        return self.called.members if isinstance(self.called, SeriesJob) else [self.called]

    @property
    def tape_limits(self) -> TapeLimits:
        return limits_for(self.asked, self.limits)

    def rows(self, scale: int) -> Sequence[Row]:
        return self.tables[scale]

    def fingerprint(self, kind: type[Fingerprint] = Fingerprint) -> Fingerprint:
        items = [[each.operations for each in self.members], self._identity()]
        return Job.fingerprint(replace(self.called, operations=items), kind)

    def _identity(self) -> list[Any]:
        return [self.marking.choices.encodings, self.marking.choices.max_cnots]

    def tapes_in(self, batch: Batch) -> int:
        count = self.tape_limits.tape_count
        return batch.size * sum(count(row.shots) for row in self.rows(batch.scale))

    def shots_in(self, batch: Batch) -> int:
        return batch.size * sum(self._sent_shots(batch.scale))

    def _sent_shots(self, scale: int) -> list[int]:
        return [self.tape_limits.padded(row.shots) for row in self.rows(scale)]

    def tape_shots(self, batch: Batch) -> list[int]:
        split = self.tape_limits.split
        return batch.size * [shots for row in self.rows(batch.scale) for shots in split(row.shots)]

    def dithers(self, batch: Batch) -> np.ndarray:
        """The factor on the marked probability in each of the batch's circuits."""
        return np.ones(batch.size)

    def tapes(self, batch: Batch, device: Device | None = None) -> Iterator[QuantumScript]:
        with qml.QueuingManager.stop_recording():
            counts = [qml.counts(wires=self.observables.wires)]
        for number, dither in enumerate(self.dithers(batch)):
            one = Batch(batch.scale, batch.start + number, 1)
            for result, rows in groupby(self.rows(batch.scale), lambda row: row.result):
                with qml.QueuingManager.stop_recording():
                    call, steps = self._written(one, result, dither, device)
                for row in rows:
                    _require_room(row.calls * len(call))
                    gates = call + row.calls // 2 * steps[row.bit]
                    for shots in self.tape_limits.split(row.shots):
                        yield QuantumScript(gates, counts, shots=shots)

    def _written(
        self, one: Batch, result: int, dither: float, device: Device | None
    ) -> tuple[list[Operator], dict[int, list[Operator]]]:
        """The gates of the first call, and for each bit those that add two more calls.

        The inverse is made from the very gates of the call, so a sequence keeps one draw.
        """
        member = self.members[self.marking.member(result)]
        described = [*member.description(one), *self.marking.closing(result, dither)]
        (draw,) = member.ensemble(one).circuits()
        call = writer_for(without_preparations(described), device).write(int(draw))
        # A circuit repeats a few gate objects, and so can its inverse.
        distinct = {id(gate): gate for gate in call}
        inverses = {key: qml.adjoint(gate, lazy=False) for key, gate in distinct.items()}
        inverse = [inverses[id(gate)] for gate in reversed(call)]
        steps = {}
        for bit in self.marking.bits:
            reflections = self.marking.reflections(bit)
            marked, start = (writer_for(gates, device).write(0) for gates in reflections)
            steps[bit] = marked + inverse + start + call
        return call, steps

    def chances(self, device: Simulator, batch: Batch) -> np.ndarray:
        """That of a marked shot, for each of the batch's circuits and each row."""
        means, rows = self._means(device, batch), self.rows(batch.scale)
        results = range(means.shape[1])
        probabilities = np.stack([self.marking.probabilities(k, means[:, k]) for k in results], 1)
        halves = np.arcsin(np.sqrt(probabilities * self.dithers(batch)[:, None, None]))
        columns = [self.marking.bits.index(row.bit) for row in rows]
        calls = np.array([row.calls for row in rows])
        return np.sin(calls * halves[:, [row.result for row in rows], columns]) ** 2

    def _means(self, device: Simulator, batch: Batch) -> np.ndarray:
        """(⟨Π⊗O⟩, ⟨Π⟩) for each circuit and result. Later rounds need not evolve again."""
        if batch.scale not in self._exact_means:
            found = self.called.simulate(device, Batch(batch.scale, 0, 1))
            self._exact_means[batch.scale] = found.mean.reshape(1, -1, 2)
        return self._exact_means[batch.scale]

    def simulate(self, device: Simulator, batch: Batch) -> Moments:
        chances = self.chances(device, batch)
        shots = np.broadcast_to(self._sent_shots(batch.scale), chances.shape)
        rng = np.random.default_rng(derive(self.seed, "outcome", batch.scale, batch.start))
        return self._moments(batch, rng.binomial(shots, chances), shots)

    def moments_in(self, batch: Batch, results: Sequence[Any]) -> Moments:
        waiting, rows, wires = iter(results), self.rows(batch.scale), self.observables.wires
        marked, shots = np.zeros((2, batch.size, len(rows)))
        for circuit, column in np.ndindex(marked.shape):
            row = rows[column]
            held = [(wires.index(wire), str(bit)) for wire, bit in self.marking.marked(row.bit)]
            for counts in islice(waiting, self.tape_limits.tape_count(row.shots)):
                for bits, count in counts.items():
                    shots[circuit, column] += count
                    marked[circuit, column] += count * all(bits[k] == bit for k, bit in held)
        return self._moments(batch, marked, shots)

    def _moments(self, batch: Batch, marked: np.ndarray, shots: np.ndarray) -> Moments:
        return Moments.of(np.stack([marked, shots], axis=-1).astype(float))


def limits_for(shots: ShotsLike, of_the_device: TapeLimits) -> TapeLimits:
    """With a number of shots, every tape has exactly so many."""
    return TapeLimits(shots, shots) if isinstance(shots, int) else of_the_device


def _require_room(gates: int) -> None:
    memory.require(
        _BYTES_FOR_A_LISTED_GATE * gates,
        f"a sequence of {gates:,} gates",
        "lower max_cnots, or use rqsvt.qubit",
    )
