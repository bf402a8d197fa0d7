"""The circuits of an ``energy`` program, of which only the ancilla is read.

Each time and part has a range of circuit numbers of its own, so batches, executors and checkpoints
serve it as they do any other job.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.devices.base import Reader, Simulator
from pl_rqsvt.devices.dense.machine_code import Register
from pl_rqsvt.devices.external.writer import writer_for
from pl_rqsvt.devices.states import States, observable_action
from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.hamiltonians.sampling import derive
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.readouts.phase.interval import PhasePlan
from pl_rqsvt.running.jobs import Job, SeriesJob, make_job, shared_passes, simulate_together
from pl_rqsvt.storage.fingerprints import Fingerprint

CIRCUITS_IN_A_RANGE = 1 << 48


def first_circuit(time: int, part: int) -> int:
    """The number of the first circuit for a time's real (0) or imaginary (1) part."""
    return (2 * time + part) * CIRCUITS_IN_A_RANGE


@dataclass(frozen=True, eq=False)
class PhaseJob(Job):
    """``shots`` are those of one circuit. Under ``"auto"``, identical circuits go out once.

    Attributes:
        by_time: The operations for each time.
        is_deterministic: Whether all the circuits of a time and a scale are the same.
    """

    by_time: Sequence[Sequence[Operator]]
    is_deterministic: bool
    is_auto: bool
    _exact_means: dict[tuple[int, int], np.ndarray] = field(default_factory=dict)
    _passes: dict[int, list[list[int]]] = field(default_factory=dict)

    tapes_per_circuit = 1

    @classmethod
    def of(cls, plan: PhasePlan, labels: Mapping[Hashable, Hashable], seed: int) -> "PhaseJob":
        series = make_job(plan.series, labels, seed)
        assert isinstance(series, SeriesJob)
        return cls(
            series.operations,
            series.observables,
            None,
            plan.shots_per_circuit,
            seed,
            by_time=[member.operations for member in series.members],
            is_deterministic=plan.is_deterministic,
            is_auto=plan.shots == "auto",
        )

    @property
    def asked_shots(self) -> ShotsLike:
        return "auto" if self.is_auto else self.shots

    @property
    def merges_circuits(self) -> bool:
        return self.is_deterministic and self.is_auto

    def tapes_in(self, batch: Batch) -> int:
        return self.limits.tape_count(batch.size) if self.merges_circuits else batch.size

    def shots_in(self, batch: Batch) -> int:
        return self.limits.padded(batch.size) if self.merges_circuits else super().shots_in(batch)

    def tape_shots(self, batch: Batch) -> list[int]:
        return self.limits.split(batch.size) if self.merges_circuits else super().tape_shots(batch)

    def fingerprint(self, kind: type[Fingerprint] = Fingerprint) -> Fingerprint:
        return Job.fingerprint(replace(self, operations=self.by_time), kind)

    def description(self, batch: Batch) -> list[Operator]:
        time = batch.start // (2 * CIRCUITS_IN_A_RANGE)
        return Job.description(replace(self, operations=self.by_time[time]), batch)

    def tapes(self, batch: Batch, device: Device | None = None) -> Iterator[QuantumScript]:
        writer, part = writer_for(self.description(batch), device), _part(batch)
        (ancilla,) = self.observables.traceless[0].wires
        with qml.QueuingManager.stop_recording():
            to_z = qml.RX(np.pi / 2, ancilla) if part else qml.Hadamard(ancilla)
            reading = qml.counts(wires=self.observables.wires) if self.shots else None
            ending = [reading or qml.expval(qml.Z(ancilla))]
        if self.merges_circuits:
            gates = [*writer.write(0), to_z]
            for shots in self.limits.split(batch.size):
                yield QuantumScript(gates, ending, shots=shots)
            return
        if not self.shots:
            ending *= 2  # Results of exact means are lists, as the other jobs' are.
        for circuit in self.ensemble(batch).circuits():
            yield QuantumScript([*writer.write(int(circuit)), to_z], ending, shots=self.shots)

    def moments_in(self, batch: Batch, results: Sequence[Any]) -> Moments:
        if not self.shots:
            return _moments(np.array(results, float)[:, 0])
        place = self.observables.wires.index(self.observables.traceless[0].wires[0])
        shots = np.array([sum(counts.values()) for counts in results], float)
        zeros = np.array(
            [sum(n for bits, n in each.items() if bits[place] == "0") for each in results]
        )
        if self.merges_circuits:
            merged = self._merged(zeros.sum(), shots.sum())
            # Shots that only fill up a tape add no circuits, or the next batch would start late.
            return replace(merged, count=min(merged.count, batch.size))
        return _moments(2 * zeros / shots - 1)

    def _merged(self, zeros: float, shots: float) -> Moments:
        """The variance of identical circuits follows from their mean, so they need no scatter."""
        assert self.shots
        return Moments(max(round(shots / self.shots), 1), np.array([2 * zeros / shots - 1, 1]))

    def simulate(self, device: Simulator, batch: Batch) -> Moments:
        """Where one state stands for all the circuits, their shots are drawn from it at once."""
        if not self.is_deterministic and not (device.averages_exactly and self.shots == 1):
            return super().simulate(device, batch)
        mean = self._exact_mean(device, batch)
        if not self.shots:
            return Moments(batch.size, np.array([mean, 1]))
        rng = np.random.default_rng(derive(self.seed, batch.scale, batch.start))
        shots = batch.size * self.shots
        return self._merged(rng.binomial(shots, np.clip((1 + mean) / 2, 0, 1)), shots)

    def _exact_mean(self, device: Simulator, batch: Batch) -> float:
        """Both parts come from one final state, which later batches need not evolve again."""
        scale, time = batch.scale, batch.start // (2 * CIRCUITS_IN_A_RANGE)
        if (scale, time) not in self._exact_means:
            one = batch._replace(size=1)
            jobs = [Job(each, self.observables, None, None, self.seed) for each in self.by_time]
            if scale not in self._passes:
                self._passes[scale] = shared_passes(jobs, device, one)
            times = next((each for each in self._passes[scale] if time in each), [time])
            if not self._exact_means:
                # A worker's copy of the job serves one batch, and has no use for longer times.
                times = times[: times.index(time) + 1]
            found = simulate_together([jobs[each] for each in times], device, one)
            for each, moments in zip(times, found, strict=True):
                self._exact_means[scale, each] = moments.mean[:, 0]
        return float(self._exact_means[scale, time][_part(batch)])

    def _reader(self, register: Register, batch: Batch) -> Reader[Moments]:
        action = observable_action(self.observables.traceless[_part(batch)], register)

        def read(states: States, start: int) -> Moments:
            means = states.expectation(action)
            if self.shots:
                rng = np.random.default_rng(derive(self.seed, batch.scale, start))
                zeros = rng.binomial(self.shots, np.clip((1 + means) / 2, 0, 1))
                means = 2 * zeros / self.shots - 1
            return _moments(means)

        return read


def _part(batch: Batch) -> int:
    return batch.start // CIRCUITS_IN_A_RANGE % 2


def _moments(means: np.ndarray) -> Moments:
    """Nothing is post-selected, so the success probability is 1."""
    return Moments.of(np.column_stack([means, np.ones(len(means))]))
