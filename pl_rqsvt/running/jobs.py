"""Running one batch of a program's circuits, here or on a worker."""

import threading
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import cycle, islice
from typing import Any, ClassVar, Self

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.devices.abilities import abilities_of
from pl_rqsvt.devices.base import Reader, Result, Simulator
from pl_rqsvt.devices.dense.machine_code import Register, padded_register
from pl_rqsvt.devices.external import services
from pl_rqsvt.devices.external.relay import execute
from pl_rqsvt.devices.external.tape_limits import NO_LIMITS, TapeLimits
from pl_rqsvt.devices.external.writer import writer_for
from pl_rqsvt.devices.lowering import primitives
from pl_rqsvt.devices.mixtures import with_simple_mixture
from pl_rqsvt.devices.shared_starts import SlicedCircuit, chains, repeats_a_slice
from pl_rqsvt.devices.states import States, as_copies, observable_action
from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.hamiltonians.sampling import Ensemble, derive
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.measurement.observables import Observables
from pl_rqsvt.planning.plan import Conventions, Plan
from pl_rqsvt.program import Program
from pl_rqsvt.running.budget import Use
from pl_rqsvt.running.mixed_shots import of_equal_shots, require_the_asked_shots
from pl_rqsvt.running.tallying import bases_of, centred_moments, sampler_for, tallies_of
from pl_rqsvt.storage.fingerprints import Fingerprint, digest
from pl_rqsvt.templates.nesting import averaged, check_operations_are_linear

MOST_LISTED_TAPES = 10_000_000
"""Writing out more would take days, and even a list of them takes gigabytes."""

# PennyLane's queue is global and other projects' devices hold state, so threads take turns there.
PENNYLANE_LOCK = threading.RLock()


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs. It holds descriptions and seeds, never gate lists.

    Attributes:
        shots: For each tape. ``shared_shots`` has the job whose tapes differ in them.
        limits: The device's, within which tapes of ``shots="auto"`` are split and padded.
    """

    operations: Sequence[Operator]
    observables: Observables
    steps: int | None
    shots: int | None
    seed: int
    conventions: Conventions = field(default=Conventions(), kw_only=True)
    limits: TapeLimits = field(default=NO_LIMITS, kw_only=True)

    TAPES_DIFFER_IN_DEPTH: ClassVar[bool] = False
    """Whether those of one circuit do, so that the first cannot stand for them all."""

    def within(self, limits: TapeLimits) -> Self:
        return replace(self, limits=limits)

    @property
    def merges_circuits(self) -> bool:
        """Whether a batch sends its identical circuits once, with their shots added up."""
        return False

    @property
    def is_mitigated(self) -> bool:
        return False

    def sending(self, device: Device) -> AbstractContextManager[Device]:
        """The device as it is set up for this job's tapes, for the length of a ``with`` block."""
        return nullcontext(device)

    @property
    def removes_luck(self) -> bool:
        return self.conventions.is_centred and self.observables.has_luck

    @property
    def tapes_per_circuit(self) -> int:
        return len(self.observables.groups) if self.shots else 1

    @property
    def asked_shots(self) -> ShotsLike:
        """The ``shots`` argument that this job stands for, as a file records it."""
        return self.shots

    def tapes_in(self, batch: Batch) -> int:
        return batch.size * self.tapes_per_circuit

    def shots_in(self, batch: Batch) -> int:
        return batch.size * self.tapes_per_circuit * (self.shots or 0)

    def tape_shots(self, batch: Batch) -> list[int]:
        """The shots of each of the batch's tapes, without writing their gates."""
        tapes = self.tapes_in(batch)
        return [self.shots_in(batch) // tapes] * tapes

    def use_of(self, batch: Batch) -> Use:
        return Use(self.tapes_in(batch), self.shots_in(batch))

    def simulate(self, device: Simulator, batch: Batch) -> Moments:
        """Our own simulators run the description itself, so no tape is written."""
        return sum(self._read(device, batch, partial(self._reader, batch=batch)), Moments())

    def exact_means(self, device: Simulator, batch: Batch) -> np.ndarray:
        """Each circuit's (⟨Π⊗O⟩, ⟨Π⟩), where ``simulate`` keeps only their statistics."""
        return np.concatenate(list(self._read(device, batch, partial(_means_reader, self))))

    def _read(
        self, device: Simulator, batch: Batch, reader_for: Callable[[Register], Reader[Result]]
    ) -> Iterator[Result]:
        # Ancillas come last in a program; in the high bits, a control skips whole vectors.
        register = padded_register(self.observables.wires[::-1])
        with PENNYLANE_LOCK:
            reader = reader_for(register)
            described = with_simple_mixture(self.description(batch), device.averages_exactly)
            return device.read(primitives(described), register, reader, self.ensemble(batch))

    def _reader(self, register: Register, batch: Batch) -> Reader[Moments]:
        if not self.shots:
            return _exact_reader(self, register)
        return (_centred_reader if self.removes_luck else _shot_reader)(self, register, batch)

    def fingerprint(self, kind: type[Fingerprint] = Fingerprint) -> Fingerprint:
        """What identifies these circuits and their measurements in a file."""
        measured = self.observables
        places = {wire: place for place, wire in enumerate(measured.wires)}
        flags = [[places[wire], bit] for wire, bit in measured.postselect.items()]
        observables = map(Terms, measured.traceless)
        items = [self.operations, *observables, flags, places.get(measured.selector)]
        return kind(items, measured.wires)

    def record(self) -> dict[str, Any]:
        """What a file keeps of the job. Counts mean something only in the bases that they had."""
        bases = {"bases": digest(self.observables.bases)} if self.shots else {}
        return {**self.fingerprint().record, **bases}

    def ensemble(self, batch: Batch) -> Ensemble:
        return Ensemble(derive(self.seed, batch.scale), batch.start, batch.size)

    def description(self, batch: Batch) -> list[Operator]:
        """The operations at the batch's scale, each standing for all of the batch's draws."""
        return averaged(self.operations, batch.scale, self.ensemble(batch), self.steps)

    def tapes(self, batch: Batch, device: Device | None = None) -> Iterator[QuantumScript]:
        """One tape for each circuit, or with shots one for each circuit and group."""
        writer = writer_for(self.description(batch), device, compiles=self.conventions.compiles)
        if self.shots:
            with qml.QueuingManager.stop_recording():
                counts = [qml.counts(wires=self.observables.wires)]
            endings = [(group.rotations(), counts) for group in self.observables.groups]
        else:
            endings = [([], self.observables.expectations())]
        for circuit in self.ensemble(batch).circuits():
            gates = writer.write(int(circuit))
            for rotations, measurements in endings:
                yield QuantumScript(gates + rotations, measurements, shots=self.shots)

    def moments_in(self, batch: Batch, results: Sequence[Any]) -> Moments:
        """A batch's statistics, from the results of ``tapes`` in their order."""
        if not self.shots:
            return Moments.of(self.observables.paired(np.array(results, float)))
        if self.removes_luck:
            return centred_moments(tallies_of(self.observables, results), with_covariance=True)
        groups = self.observables.groups
        scores, covariances = zip(
            *(self.observables.mean_score(*each) for each in zip(cycle(groups), results)),
            strict=True,
        )
        rows = np.reshape(scores, (-1, len(groups), len(scores[0]))).sum(axis=1)
        return replace(
            Moments.of(self.observables.paired(rows)),
            shot_covariance=np.sum(covariances, axis=0),
        )


@dataclass(frozen=True, eq=False)
class SeriesJob(Job):
    """The jobs of a series, such as one for each time. ``operations`` are the deepest one's.

    One circuit of this job stands for one circuit of every member.
    """

    members: Sequence[Job]

    TAPES_DIFFER_IN_DEPTH = True

    def within(self, limits: TapeLimits) -> Self:
        return replace(self, limits=limits, members=[each.within(limits) for each in self.members])

    @property
    def tapes_per_circuit(self) -> int:
        return len(self.members) * super().tapes_per_circuit

    @property
    def asked_shots(self) -> ShotsLike:
        return self.members[0].asked_shots

    @property
    def merges_circuits(self) -> bool:
        return self.members[0].merges_circuits

    def tapes_in(self, batch: Batch) -> int:
        return sum(member.tapes_in(batch) for member in self.members)

    def shots_in(self, batch: Batch) -> int:
        return sum(member.shots_in(batch) for member in self.members)

    def tape_shots(self, batch: Batch) -> list[int]:
        return [shots for member in self.members for shots in member.tape_shots(batch)]

    def simulate(self, device: Simulator, batch: Batch) -> Moments:
        return Moments.joined(simulate_together(self.members, device, batch))

    def fingerprint(self, kind: type[Fingerprint] = Fingerprint) -> Fingerprint:
        operations = [each.operations for each in self.members]
        return Job.fingerprint(replace(self, operations=operations), kind)

    def tapes(self, batch: Batch, device: Device | None = None) -> Iterator[QuantumScript]:
        for member in self.members:
            yield from member.tapes(batch, device)

    def moments_in(self, batch: Batch, results: Sequence[Any]) -> Moments:
        waiting = iter(results)
        return Moments.joined(
            [
                each.moments_in(batch, list(islice(waiting, each.tapes_in(batch))))
                for each in self.members
            ]
        )


def simulate_together(jobs: Sequence[Job], device: Device, batch: Batch) -> list[Moments]:
    """Each job's statistics. Circuits that share their starts are read from a single pass."""
    if not device.abilities.shares_starts:
        return [job.simulate(device, batch) for job in jobs]
    register, found = padded_register(jobs[0].observables.wires[::-1]), dict[int, Moments]()
    for chain in _chains_of(jobs, batch):
        with PENNYLANE_LOCK:
            states = device.states_along(chain, register)
        for circuit, state in zip(chain, states, strict=True):
            job = jobs[circuit.member]
            with PENNYLANE_LOCK:
                reader = job._reader(register, batch)
            blocks = as_copies(state, job.ensemble(batch))
            found[circuit.member] = sum((reader(*block) for block in blocks), Moments())
    return [found.get(member) or job.simulate(device, batch) for member, job in enumerate(jobs)]


def shared_passes(jobs: Sequence[Job], device: Simulator, batch: Batch) -> list[list[int]]:
    """The jobs that ``simulate_together`` reads from each of its passes, the shortest first."""
    shared = _chains_of(jobs, batch) if device.abilities.shares_starts else []
    return [[circuit.member for circuit in chain] for chain in shared]


def _chains_of(jobs: Sequence[Job], batch: Batch) -> list[list[SlicedCircuit]]:
    if not any(repeats_a_slice(operation) for job in jobs for operation in job.operations[-1:]):
        return []
    with PENNYLANE_LOCK:
        return chains([job.description(batch) for job in jobs])


def make_job(
    plan: Plan,
    labels: Mapping[Hashable, Hashable],
    seed: int,
    angles: Any = None,
) -> Job:
    """The job for a plan, on the device's wire ``labels``, with the program's angles or others.

    Under ``"auto"`` it has one shot for each tape, until a ``SharedShotsJob`` is made of it.
    """
    observables = Observables.of(plan.whole, labels)
    shots = 1 if isinstance(plan.shots, str) else plan.shots

    def job_of(program: Program, seed: int) -> Job:
        operations = placed(program.operations(angles), labels)
        return Job(operations, observables, plan.steps, shots, seed, conventions=plan.conventions)

    job = job_of(plan.program, seed)
    if not plan.members:
        return job
    members = [job_of(each.whole, derive(seed, "member", k)) for k, each in enumerate(plan.members)]
    return SeriesJob(**vars(job), members=members)


def placed(operations: list[Operator], labels: Mapping[Hashable, Hashable]) -> list[Operator]:
    check_operations_are_linear(operations)
    if any(isinstance(each, qml.ops.MidMeasure) for each in operations):
        raise ValueError("a Program's circuit must not measure midway; use postselect or a control")
    if any(wire != label for wire, label in labels.items()):
        with qml.QueuingManager.stop_recording():
            operations = [each.map_wires(labels) for each in operations]
    return operations


def run_batch(
    job: Job, device: Device, batch: Batch, batch_size: int, begun: Sequence[Any] = ()
) -> Moments:
    """Run one batch, and return its statistics.

    ``batch_size`` is the most tapes that another project's device gets in one call. If that device
    fails, the error's ``finished_tapes`` can be passed as ``begun`` next time.
    """
    if abilities_of(device).runs_descriptions:
        return job.simulate(device, batch)
    with PENNYLANE_LOCK, job.sending(device) as prepared:
        tapes, results = list(job.tapes(batch, device))[len(begun) :], list(begun)
        try:
            for alike in of_equal_shots(tapes, device):
                for call in services.calls(device, alike, batch_size):
                    seed = derive(job.seed, *batch, len(results))
                    found = execute(alike[call], prepared, seed, job.is_mitigated, diff_method=None)
                    results += found
                    if job.asked_shots == "auto":
                        require_the_asked_shots(alike[call], found, device)
        except BaseException as error:
            vars(error)["finished_tapes"] = [
                {str(k): int(n) for k, n in each.items()} if job.shots else list(map(float, each))
                for each in results
            ]
            raise
    return job.moments_in(batch, results)


def run_on_worker(
    job: Job, device: Device, batch: Batch, batch_size: int, begun: Sequence[Any]
) -> Moments:
    """``run_batch`` on one thread, since the executor supplies the parallelism."""
    if abilities_of(device).runs_descriptions:
        device = device.on_one_thread()
    elif isinstance(device, qml.devices.LegacyDevice) and not isinstance(
        device, qml.devices.Device
    ):
        device = qml.devices.LegacyDeviceFacade(device)
    return run_batch(job, device, batch, batch_size, begun)


def _means_reader(job: Job, register: Register) -> Reader[np.ndarray]:
    actions = [observable_action(each, register) for each in job.observables.projected]

    def read(states: States, _: int) -> np.ndarray:
        values = np.column_stack([states.expectation(action) for action in actions])
        return job.observables.paired(values)

    return read


def _exact_reader(job: Job, register: Register) -> Reader[Moments]:
    means = _means_reader(job, register)
    return lambda states, start: Moments.of(means(states, start))


def _shot_reader(job: Job, register: Register, batch: Batch) -> Reader[Moments]:
    observables, shots = job.observables, job.shots or 0
    bases = bases_of(observables, register)

    def read(states: States, start: int) -> Moments:
        rng = np.random.default_rng(derive(job.seed, batch.scale, start))
        rows = np.zeros((len(states), len(observables.traceless) + 1))
        for group, basis in zip(observables.groups, bases, strict=True):
            outcomes, seen = states.sampled(basis, shots, rng)
            rows += np.einsum("ij,jk->ik", seen / shots, observables.scores_at(group, outcomes))
        return Moments.of(observables.paired(rows))

    return read


def _centred_reader(job: Job, register: Register, batch: Batch) -> Reader[Moments]:
    sampler = sampler_for(job.observables, register)
    shots = [job.shots or 0] * len(job.observables.groups)

    def read(states: States, start: int) -> Moments:
        return centred_moments(sampler.tallies(states, shots, derive(job.seed, batch.scale, start)))

    return read
