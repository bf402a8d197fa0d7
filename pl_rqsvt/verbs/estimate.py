"""The verb ``estimate``."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

from pennylane.devices import Device

from pl_rqsvt.argument_types import DaskClient, DeviceLike, PathLike, ShotsLike
from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.devices.external.device_settings import device_settings
from pl_rqsvt.devices.external.noise_records import noise_record
from pl_rqsvt.devices.external.services import limits_on
from pl_rqsvt.errors import NoiseWarning
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.hamiltonians.sampling import checked_seed
from pl_rqsvt.measurement.observables import Observables
from pl_rqsvt.mitigation.programs import experiment_for
from pl_rqsvt.mitigation.report import conclude_mitigated
from pl_rqsvt.mitigation.strategy import MitigatedRun
from pl_rqsvt.planning.gate_counts import GateCounter
from pl_rqsvt.planning.plan import Plan, chosen_schedule, make_plan
from pl_rqsvt.program import Program
from pl_rqsvt.readouts.means.auto_shots import AutoLimits
from pl_rqsvt.readouts.means.limits import RunLimits, require_memory
from pl_rqsvt.readouts.means.report import RunRecord, conclude
from pl_rqsvt.readouts.means.strategy import Strategy
from pl_rqsvt.readouts.phase.allocation import shots_per_circuit_within
from pl_rqsvt.readouts.phase.interval import PhasePlan
from pl_rqsvt.readouts.phase.jobs import PhaseJob
from pl_rqsvt.readouts.phase.level_fit import readout_of
from pl_rqsvt.readouts.phase.limits import PhaseRunner
from pl_rqsvt.readouts.phase.report import conclude_energy
from pl_rqsvt.readouts.phase.strategy import PhaseStrategy
from pl_rqsvt.results.estimate import Estimate, Estimates
from pl_rqsvt.results.remarks import has_warning, with_note, with_warning
from pl_rqsvt.running import targets
from pl_rqsvt.running.budget import Budget, limits_of
from pl_rqsvt.running.jobs import Job, make_job
from pl_rqsvt.running.ledger import has_earlier_work
from pl_rqsvt.running.long_series import require_short_series
from pl_rqsvt.running.runner import Runner
from pl_rqsvt.running.saved_batches import SavedBatches
from pl_rqsvt.running.timing import Timer
from pl_rqsvt.storage import designs, unasked_shots
from pl_rqsvt.storage.checkpoint import Checkpoint, DeviceSettings
from pl_rqsvt.storage.recognition import recognised, refusal_advice
from pl_rqsvt.storage.replay import repeats
from pl_rqsvt.support import checks
from pl_rqsvt.verbs.default_device import default_device

_SHOTS_PER_CIRCUIT = "shots per circuit"


def estimate(
    program: Program,
    *,
    device: DeviceLike | None = None,
    shots: ShotsLike = None,
    mitigate: bool = False,
    seed: int | None = None,
    confidence: float | None = None,
    steps: int | None = None,
    scales: Sequence[int] | None = None,
    samples: int | Sequence[int] | None = None,
    schedule: str | Schedule | None = None,
    budget: Budget | int | None = None,
    batch_size: int | None = None,
    executor: Executor | DaskClient | None = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
) -> Estimates:
    """Run a program until its interval is within ``program.error``.

    Returns an :class:`Estimate`, or a list or a dict of them if the program has several results.

    A pilot measures the spread between circuits and fixes how many to run. If two orders of
    extrapolation then disagree, the circuits are deepened. Setting ``steps``, ``scales`` or
    ``samples`` by hand turns deepening off, and ``samples`` the pilot too.

    Args:
        device: A device or its name. The default is ``rqsvt.qubit``. If the state is a density
            matrix that would take long to sample, it is ``rqsvt.mixed``.
        shots: ``"auto"`` gives them to the groups, scales and times that need them, and sends
            identical circuits once. A number is for each circuit and each commuting group of the
            observable. A simulator that samples even without shots is given 1,024.
        mitigate: Reduce the device's noise, and put what is left into the interval. Without it,
            the interval does not cover gate noise. It needs shots, which are "auto" by default.
        seed: Names the circuits, on every device, thread count and executor.
        confidence: By default the program's.
        steps: In every evolution at scale 1: qDRIFT's steps, or the slices of another kind.
        scales: Distinct integers that multiply the steps. For slices, squares.
        samples: Circuits at each scale: one count, or one for each scale.
        schedule: ``"practical"`` for the shallowest circuits, ``"fast"`` for the least work on this
            device at whatever depth, ``"provable"``, or a :class:`Schedule`.
        budget: A :class:`Budget` or a number of circuits. Any device but a known simulator needs
            one. Without one, a simulator refuses more than about two core hours.
        batch_size: The most tapes in one job on the device.
        executor: A ``concurrent.futures.Executor`` or a Dask client to run the batches. For
            IBM, IonQ and Braket, it sets how many jobs are in flight.
        checkpoint: A file that keeps finished batches. Running again resumes from it. A file that
            another run is writing to is refused.
        progress: Whether to show a bar. By default, on long runs in a terminal or notebook. A run
            that is predicted to take over 30 s is announced on stderr anywhere, unless it is False.

    >>> import pennylane as qml, pl_rqsvt as rq
    >>> program = rq.ground_state(-qml.X(0) - qml.Z(0), [0], error=0.02)
    >>> low, high = estimate(program, seed=1).interval
    >>> low < -(2**0.5) < high
    True
    """
    settings = chosen_schedule(program, schedule, steps=steps, scales=scales, samples=samples)
    confidence = program.confidence if confidence is None else confidence
    confidence = checks.fraction("confidence", confidence, allow_one=False)
    batch_size = None if batch_size is None else checks.integer("batch_size", batch_size)
    saved = None if checkpoint is None else Checkpoint(checkpoint)
    if budget is None and (saved is None or saved.is_empty):
        way_out = ", or give a budget to run it anyway"
        require_short_series(program, has_intervals=True, way_out=way_out)
    seed = checked_seed(saved.seed if saved and seed is None else seed)
    if not checks.flag("mitigate", mitigate) and device is None:
        device = default_device(program, shots, settings, budget, saved.device if saved else None)
    call = _Call.checked(program, device, shots, mitigate, settings, seed)
    options = _RunOptions(confidence, budget, batch_size, executor, saved, progress)
    try:
        return _estimate_with(call, options)
    finally:
        if saved:
            saved.close()


@dataclass(frozen=True)
class _RunOptions:
    """The arguments of one ``estimate`` that say how far a run goes, and how it is carried out."""

    confidence: float
    budget: Budget | int | None
    batch_size: int | None
    executor: Executor | DaskClient | None
    saved: Checkpoint | None
    progress: bool | None

    @property
    def resumed(self) -> Checkpoint | None:
        """The checkpoint, if an earlier run has written to it."""
        return None if self.saved is None or self.saved.is_empty else self.saved

    @property
    def saved_batches(self) -> SavedBatches:
        return SavedBatches(batch for batch, _ in (self.saved.batches() if self.saved else ()))

    def runner(self, job: Job, device: Device) -> Runner:
        allowed = limits_of(self.budget)
        return Runner(
            job, device, self.batch_size, self.executor, self.saved, self.progress, allowed
        )

    def bind_checkpoint(self, job: Job, device: Device, plan: Plan) -> None:
        def noise() -> tuple[list[str], DeviceSettings]:
            return noise_record(device), _settings_of(device, plan.whole)

        if self.saved:
            self.saved.bind(job, targets.recorded_name(device), noise, designs.design_of(plan))


@dataclass(frozen=True)
class _Call:
    """The arguments of one ``estimate`` that decide which circuits run.

    Attributes:
        given_device: As the user gave it, which may be a name.
        has_unasked_shots: Whether ``shots`` were supplied because the device samples anyway.
        mitigates: False on our simulators without noise, even if it was asked for.
        is_centred: False for a checkpoint from before the groups' luck was removed.
    """

    program: Program
    given_device: DeviceLike | None
    device: Device
    shots: ShotsLike
    has_unasked_shots: bool
    mitigates: bool
    settings: Schedule
    seed: int
    is_centred: bool = True

    @classmethod
    def checked(
        cls,
        program: Program,
        given_device: DeviceLike | None,
        given_shots: ShotsLike,
        mitigate: bool,
        settings: Schedule,
        seed: int,
    ) -> "_Call":
        device = targets.resolve(given_device, program)
        targets.require_untransformed(device)
        if mitigate and given_shots is None and not device.shots:
            given_shots = "auto"
        shots = targets.shots_on(device, given_shots, program, mitigate)
        if isinstance(device, Simulator):
            require_memory(program, device, shots)
        is_unasked = bool(shots) and not given_shots and not device.shots
        mitigates = mitigate and not isinstance(device, Simulator)
        return cls(program, given_device, device, shots, is_unasked, mitigates, settings, seed)

    @property
    def has_exact_means(self) -> bool:
        """Whether the device averages over all draws itself."""
        return targets.averages_exactly(self.device) and not self.shots

    def device_for(self, program: Program) -> Device:
        """A checkpoint's design can have more wires than today's, for which a name is made anew."""
        is_wider = len(program.wires) > len(self.program.wires)
        return targets.resolve(self.given_device, program) if is_wider else self.device

    def build(self, program: Program) -> tuple[Plan, Job]:
        """The plan and the job for the user's program, or for an earlier design of it."""
        device = self.device_for(program)
        labels = targets.labels_on(device, program)
        if self.mitigates:
            experiment = experiment_for(program, self.settings, labels, program.confidence)
            return experiment.plan, experiment.job(self.seed, self.shots).plain
        if readout := readout_of(program):
            phase = PhasePlan.of(program, readout, self.settings, self.shots)
            return phase.series, PhaseJob.of(phase, labels, self.seed)
        # Only the fast schedule weighs the time that the groups' tapes take.
        is_timed = self.shots and self.settings.fast
        timer = Timer(device, len(Observables.of(program, labels).groups) if is_timed else 1)
        fewest = 1 if self.has_exact_means else 2
        plan = make_plan(
            program, self.settings, self.shots, fewest, timer.whole_run, self.is_centred
        )
        return plan, make_job(plan, labels, self.seed)

    def _took_means_for_exact(self, saved: Checkpoint) -> bool:
        return saved.lacks_shots and self.has_unasked_shots

    def require_settings_of(self, saved: Checkpoint) -> list[str]:
        """Refuses a checkpoint of another call. Returns the settings that it cannot check."""
        saved.require_settings(
            {
                "seed": self.seed,
                "device": targets.recorded_name(self.device),
                "shots": None if self._took_means_for_exact(saved) else self.shots,
                "mitigate": self.mitigates,
                "steps": 1 if self.settings.provable else self.settings.steps,
            }
        )
        saved.require_noise(noise_record(self.device))
        saved.require_one_run()
        return saved.require_device_settings(_settings_of(self.device, self.program))

    def resume(self, saved: Checkpoint) -> tuple[Plan, Job]:
        """The plan and the job that the checkpoint holds. Refuses one of another program."""

        def replay(plan: Plan, job: Job, tolerance: float) -> bool | None:
            if self.shots == "auto" or self.mitigates:
                return None  # The job has no shot table yet, so it could not repeat a batch.
            return repeats(saved, self.device_for(plan.whole), plan, job, tolerance)

        if (found := recognised(self.program, saved.stored, self.build, replay)) is None:
            raise saved.refusal("program", refusal_advice(self.program))
        plan, job = found
        if self._took_means_for_exact(saved):
            plan = unasked_shots.resumed(saved, plan, self.build(plan.whole)[0], self.device)
        return plan, job


def _settings_of(device: Device, program: Program) -> DeviceSettings:
    return device_settings(device, list(targets.labels_on(device, program).values()))


def _estimate_with(call: _Call, options: _RunOptions) -> Estimates:
    unchecked = call.require_settings_of(options.resumed) if options.resumed else []
    if call.mitigates:
        results = _estimate_mitigated(call, options)
    elif readout_of(call.program):
        results = _estimate_energy(call, options)
    else:
        results = _estimate_observables(call, options)
    if not unchecked:
        return results
    return with_note(
        results,
        f"resumed from a checkpoint that cannot check {' or '.join(unchecked)}: after a change "
        "there, the value mixes two devices' results",
    )


def _estimate_observables(call: _Call, options: _RunOptions) -> Estimates:
    """Plans, checks the limits, runs until the interval is narrow enough, and concludes."""
    if saved := options.resumed:
        plan, job = replace(call, is_centred=saved.is_centred).resume(saved)
    else:
        plan, job = call.build(call.program)
    device, confidence = call.device_for(plan.whole), options.confidence
    plan = replace(plan, may_be_noisy=targets.may_be_noisy(device))
    is_exact = call.has_exact_means or plan.is_exact
    runner = options.runner(job, device)
    if call.shots == "auto":
        limits: RunLimits = AutoLimits(plan, confidence, runner, options.budget)
    else:
        limits = RunLimits(plan, confidence, is_exact, runner, options.budget)
    options.bind_checkpoint(runner.job, device, plan)
    if isinstance(limits, AutoLimits):
        plan = limits.share_out(options.saved)

    strategy = Strategy(plan, confidence, is_exact, limits, options.saved_batches)
    for plan, starts, counts, stage, results in strategy:
        limits.forecast(plan, counts, stage)
        results += runner.run(plan, starts, counts, stage)
    run = RunRecord(call.seed, targets.name_of(device), call.shots, *map(int, runner.bill.paid))
    estimates = conclude(strategy.plan, strategy.moments, confidence, run)
    return _checked_for_lost_signal(estimates, strategy.plan, device)


def _checked_for_lost_signal(results: Estimates, plan: Plan, device: Device) -> Estimates:
    """Where noise leaves nothing, all scales agree. Only the device's rates can then tell."""
    rates = targets.stated_rates(device)
    if rates is None or has_warning(results, NoiseWarning.__name__):
        return results
    cnots, rotations, _ = GateCounter().circuits(plan).min(axis=0)
    errors = rates.two_qubit * cnots + rates.one_qubit * rotations
    if errors < 1:
        return results
    message = (
        f"at the device's error rates, even the shortest scale has about {errors:.2g} gate errors "
        "in a circuit, so the value is mostly noise; use shorter circuits or a quieter device"
    )
    return with_warning(results, message, NoiseWarning)


def _estimate_energy(call: _Call, options: _RunOptions) -> Estimate:
    """The same steps for a level that is read from the ancilla's phase."""
    series, job = call.resume(options.resumed) if options.resumed else call.build(call.program)
    readout, name = readout_of(series.whole), targets.name_of(call.device)
    assert readout is not None
    plan = PhasePlan.of(series.whole, readout, call.settings, call.shots)
    plan = plan.on_noisy_device() if targets.may_be_noisy(call.device) else plan
    if plan.chooses_shots_per_circuit:
        plan = plan.with_shots_per_circuit(_shots_per_circuit(plan, call.device, options))
        job = replace(job, shots=plan.shots_per_circuit)
    runner, confidence = options.runner(job, call.device), options.confidence
    limits = PhaseRunner(plan, confidence, runner, options.budget, options.batch_size)
    options.bind_checkpoint(job, call.device, plan.series)
    if options.saved and plan.readout.shots_per_circuit != readout.shots_per_circuit:
        options.saved.chosen(_SHOTS_PER_CIRCUIT, lambda: plan.shots_per_circuit)

    strategy = PhaseStrategy(plan, confidence, limits.measure, limits, options.saved_batches)
    signal = strategy.run()
    run = RunRecord(call.seed, name, job.asked_shots, *map(int, runner.bill.paid))
    return conclude_energy(strategy.plan, signal, confidence, run)


def _shots_per_circuit(plan: PhasePlan, device: Device, options: _RunOptions) -> int:
    """A checkpoint's circuits all have the same, whatever the budget is now."""
    saved = options.saved
    if saved and (has_earlier_work(saved) or saved.has_chosen(_SHOTS_PER_CIRCUIT)):
        return saved.choice(_SHOTS_PER_CIRCUIT) or plan.readout.shots_per_circuit
    return shots_per_circuit_within(plan, limits_on(device), *limits_of(options.budget))


def _estimate_mitigated(call: _Call, options: _RunOptions) -> Estimates:
    """The same steps through twirled and folded circuits, for a program of either kind."""
    program = call.resume(options.resumed)[0].whole if options.resumed else call.program
    labels = targets.labels_on(call.device, program)
    experiment = experiment_for(program, call.settings, labels, options.confidence)
    job = experiment.job(call.seed, call.shots)
    runner = options.runner(job, call.device)
    mitigated = MitigatedRun(experiment, runner, options.budget, options.batch_size, options.saved)
    options.bind_checkpoint(job, call.device, experiment.plan)

    mitigated.run()
    run = RunRecord(
        call.seed, targets.name_of(call.device), call.shots, *map(int, runner.bill.paid)
    )
    results = conclude_mitigated(mitigated.experiment, mitigated.tallies, run)
    if doubt := mitigated.readout_doubt:
        return with_warning(results, doubt, NoiseWarning)
    return results
