"""The circuits of one round of an adaptive run. Each is run for a single shot.

The shots of a whole run are numbered in turn. A batch has the size 1 and starts at the number of
its first shot, and its statistics have a row for each of its shots, as those of a series do.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.tape import QuantumScript

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.devices.external.writer import writer_for
from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.hamiltonians.sampling import derive
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.program import DesignedCircuit
from pl_rqsvt.readouts.adaptive.rounds import Round
from pl_rqsvt.readouts.base import Labels
from pl_rqsvt.running.jobs import PENNYLANE_LOCK, Job, make_job, placed, simulate_together
from pl_rqsvt.templates.nesting import unwrap_random_operations


@dataclass(frozen=True, eq=False)
class RoundJob(Job):
    """``operations`` are those of the longest predicted time, by which a file knows the job.

    Attributes:
        circuit: A quantum function of the time.
        first_shot: The number of the round's first shot.
        shots_in_a_batch: All the round's, or 1.
    """

    circuit: Callable[[float], Any]
    labels: Labels
    is_deterministic: bool
    times: np.ndarray = field(default_factory=lambda: np.zeros(0))
    phases: np.ndarray = field(default_factory=lambda: np.zeros(0))
    first_shot: int = 0
    shots_in_a_batch: int = 1

    @classmethod
    def of(cls, plan: Plan, labels: Labels, seed: int) -> "RoundJob":
        series, designed = make_job(plan, labels, seed), plan.whole.circuit
        assert isinstance(designed, DesignedCircuit)
        circuit = partial(designed.function, **designed.settings)
        common = (series.operations, series.observables, None, 1, seed)
        return cls(*common, circuit, dict(labels), plan.is_deterministic)

    def for_round(self, sent: Round, first_shot: int) -> "RoundJob":
        """Circuits that draw nothing are one batch, since a single pass can serve them all."""
        size = len(sent.times) if self.is_deterministic else 1
        return replace(
            self, times=sent.times, phases=sent.phases, first_shot=first_shot, shots_in_a_batch=size
        )

    @property
    def asked_shots(self) -> ShotsLike:
        return "auto"

    @property
    def tapes_per_circuit(self) -> int:
        return self.shots_in_a_batch

    def _rows(self, batch: Batch) -> range:
        """The places of the batch's shots in the round."""
        first = batch.start - self.first_shot
        return range(first, first + self.shots_in_a_batch)

    def _exact_job(self, time: float) -> Job:
        """It gives the ancilla's ⟨X⟩ and ⟨Y⟩ after the circuit of this time."""
        with PENNYLANE_LOCK, qml.QueuingManager.stop_recording():
            tape = qml.tape.make_qscript(self.circuit)(time)
            operations = placed(unwrap_random_operations(tape.operations), self.labels)
        return Job(operations, self.observables, None, None, self.seed)

    def simulate(self, device: Simulator, batch: Batch) -> Moments:
        rows = self._rows(batch)
        times, places = np.unique(self.times[rows], return_inverse=True)
        found = simulate_together([self._exact_job(time) for time in times], device, batch)
        real, imaginary = np.array([moments.mean[:, 0] for moments in found])[places].T
        means = real * np.cos(self.phases[rows]) + imaginary * np.sin(self.phases[rows])
        chances = np.random.default_rng(derive(self.seed, "outcome", batch.start)).random(len(rows))
        return _moments(chances < (1 + means) / 2)

    def tapes(self, batch: Batch, device: Device | None = None) -> Iterator[QuantumScript]:
        (ancilla,), (draw,) = self.observables.traceless[0].wires, self.ensemble(batch).circuits()
        for row in self._rows(batch):
            description = self._exact_job(self.times[row]).description(batch)
            gates = writer_for(description, device).write(int(draw))
            with qml.QueuingManager.stop_recording():
                to_z = [qml.RZ(-self.phases[row], ancilla), qml.Hadamard(ancilla)]
                counts = qml.counts(wires=self.observables.wires)
            yield QuantumScript([*gates, *to_z], [counts], shots=1)

    def moments_in(self, batch: Batch, results: Sequence[Any]) -> Moments:
        place = self.observables.wires.index(self.observables.traceless[0].wires[0])
        strings = [max(counts, key=counts.get) for counts in results]
        return _moments(np.array([bits[place] == "0" for bits in strings]))


def _moments(is_zero: np.ndarray) -> Moments:
    """Each shot's outcome of ±1, beside a success probability of 1."""
    rows = np.column_stack([np.where(is_zero, 1.0, -1.0), np.ones(len(is_zero))])
    return Moments.of(rows[None])
