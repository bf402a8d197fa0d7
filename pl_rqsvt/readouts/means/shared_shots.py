"""The jobs of ``shots="auto"``, whose tapes each have shots of their own."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import islice
from typing import Any, Self

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.tape import QuantumScript

from pl_rqsvt.devices.base import Reader
from pl_rqsvt.devices.dense.machine_code import Register
from pl_rqsvt.devices.external.writer import writer_for
from pl_rqsvt.devices.states import States
from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.hamiltonians.sampling import Ensemble, derive
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.measurement.tallies import GroupTallies, centred_means
from pl_rqsvt.readouts.means.shot_tables import ShotTable
from pl_rqsvt.running.jobs import Job, SeriesJob
from pl_rqsvt.running.tallying import centred_moments, merged_moments, sampler_for, tallies_of

_FEWEST_TELLING_OUTCOMES = 8


@dataclass(frozen=True, eq=False)
class SharedShotsJob(Job):
    """One circuit, with each group's own shots.

    Attributes:
        group_shots: In one sample.
        centres: For each group and observable.
        is_merged: Whether all the circuits of a scale are the same, so that a batch sends one.
    """

    group_shots: tuple[int, ...]
    centres: np.ndarray
    is_merged: bool

    asked_shots = "auto"

    @classmethod
    def of(cls, job: Job, table: ShotTable, member: int, is_merged: bool) -> Self:
        shots, centres = tuple(map(int, table.shots[member])), table.centres[member]
        plain = {each.name: getattr(job, each.name) for each in fields(Job)}
        return cls(**plain, group_shots=shots, centres=centres, is_merged=is_merged)

    @property
    def merges_circuits(self) -> bool:
        return self.is_merged

    def sent(self, batch: Batch) -> tuple[Batch, list[int]]:
        """The circuits that go out, and the shots of each group in each of them."""
        sent, copies = (batch._replace(size=1), batch.size) if self.is_merged else (batch, 1)
        return sent, [self.limits.padded(copies * shots) for shots in self.group_shots]

    def tapes_in(self, batch: Batch) -> int:
        sent, shots = self.sent(batch)
        return sent.size * sum(map(self.limits.tape_count, shots))

    def shots_in(self, batch: Batch) -> int:
        sent, shots = self.sent(batch)
        return sent.size * sum(shots)

    def tape_shots(self, batch: Batch) -> list[int]:
        sent, totals = self.sent(batch)
        return [shots for total in totals for shots in self.limits.split(total)] * sent.size

    def ensemble(self, batch: Batch) -> Ensemble:
        return super().ensemble(self.sent(batch)[0])

    def _reader(self, register: Register, batch: Batch) -> Reader[Moments]:
        sampler, shots = sampler_for(self.observables, register), self.sent(batch)[1]

        def read(states: States, start: int) -> Moments:
            tallies = sampler.tallies(states, shots, derive(self.seed, batch.scale, start))
            return self._moments(tallies, batch, is_counted=False)

        return read

    def tapes(self, batch: Batch, device: Device | None = None) -> Iterator[QuantumScript]:
        """For each circuit and group, as few tapes as the device's limit on shots allows."""
        writer, shots = writer_for(self.description(batch), device), self.sent(batch)[1]
        with qml.QueuingManager.stop_recording():
            counts = [qml.counts(wires=self.observables.wires)]
        endings = [group.rotations() for group in self.observables.groups]
        for circuit in self.ensemble(batch).circuits():
            gates = writer.write(int(circuit))
            for rotations, total in zip(endings, shots, strict=True):
                for part in self.limits.split(total):
                    yield QuantumScript(gates + rotations, counts, shots=part)

    def moments_in(self, batch: Batch, results: Sequence[Any]) -> Moments:
        (sent, shots), waiting = self.sent(batch), iter(results)
        tape_counts = list(map(self.limits.tape_count, shots)) * sent.size
        counts = [_added(list(islice(waiting, tapes))) for tapes in tape_counts]
        return self._moments(tallies_of(self.observables, counts), batch, is_counted=True)

    def _moments(self, tallies: GroupTallies, batch: Batch, is_counted: bool) -> Moments:
        if self.is_merged:
            return merged_moments(tallies, self.centres, batch.size)
        return centred_moments(tallies, self.centres, with_covariance=is_counted)


@dataclass(frozen=True, eq=False)
class GroupPilotJob(SharedShotsJob):
    """The first pilot. Its statistics are the results' pairs, and then each group's tallies.

    The tallies are laid out in pairs too, so that batches merge and are saved as any others.
    """

    def _moments(self, tallies: GroupTallies, batch: Batch, is_counted: bool) -> Moments:
        columns = np.stack(np.broadcast_arrays(*tallies[1:], np.zeros(1)), axis=-1)
        results = centred_means(tallies, self.centres)
        found = Moments.of(np.concatenate([results, columns.reshape(len(results), -1, 2)], axis=1))
        return replace(found, count=batch.size) if self.is_merged else found


def pilot_findings(moments: Moments, table: ShotTable) -> tuple[GroupTallies, np.ndarray]:
    """A ``GroupPilotJob``'s tallies, and the covariance of each result's pair between circuits.

    Both have a row for each member of a series.
    """
    members, _, results = table.centres.shape
    columns = moments.mean.reshape(members, -1, 2)[:, results:].reshape(*table.centres.shape, 6)
    success, kept, *values, _ = np.moveaxis(columns, -1, 0)
    shots = moments.count * table.shots[..., None]
    covariances = moments.scatter.reshape(members, -1, 2, 2)[:, :results] / (moments.count - 1)
    return GroupTallies(shots, success[..., :1], kept[..., :1], *values), covariances


def with_shot_table(
    job: Job, table: ShotTable, is_merged: bool, kind: type[SharedShotsJob] = SharedShotsJob
) -> Job:
    """The job's circuits, with the table's shots."""
    if not isinstance(job, SeriesJob):
        return kind.of(job, table, 0, is_merged)
    members = [kind.of(each, table, index, is_merged) for index, each in enumerate(job.members)]
    return replace(job, members=members)


def _added(tapes: Sequence[Mapping[str, int]]) -> Mapping[str, int]:
    """The counts of one circuit's tapes together.

    Tapes that repeat each other's noise count once. A few outcomes can agree by chance, so only
    long dictionaries are compared.
    """
    total, seen = Counter[str](), set()
    for counts in tapes:
        key = frozenset(counts.items())
        if len(key) < _FEWEST_TELLING_OUTCOMES or key not in seen:
            total.update(counts)
        seen.add(key)
    return total
