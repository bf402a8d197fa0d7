"""The verb ``estimate``."""

from collections.abc import Callable
from typing import Any

from pl_rqsvt import checks
from pl_rqsvt.accuracy.plan import Plan, chosen_schedule, make_plan
from pl_rqsvt.accuracy.strategy import Strategy
from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.hamiltonians.sampling import fresh_or
from pl_rqsvt.measurement.observables import Observables
from pl_rqsvt.program import Program
from pl_rqsvt.results.report import conclude
from pl_rqsvt.running import targets
from pl_rqsvt.running.jobs import Job, make_job
from pl_rqsvt.running.limits import RunLimits, require_memory
from pl_rqsvt.running.runner import Runner
from pl_rqsvt.running.timing import Timer
from pl_rqsvt.storage import designs, unasked_shots
from pl_rqsvt.storage.checkpoint import Checkpoint
from pl_rqsvt.storage.recognition import Build, recognised
from pl_rqsvt.storage.replay import repeats


def estimate(
    program: Program,
    *,
    device: Any = None,
    shots: int | None = None,
    seed: int | None = None,
    confidence: float | None = None,
    steps: int | None = None,
    scales: Any = None,
    samples: Any = None,
    schedule: Any = None,
    budget: Any = None,
    batch_size: int | None = None,
    executor: Any = None,
    checkpoint: Any = None,
    progress: bool | None = None,
) -> Any:
    """Run a program until its interval is within ``program.error``.

    Returns an :class:`Estimate`, or a list or a dict of them if the program has several results.

    A pilot measures the spread between circuits and fixes how many to run. If two orders of
    extrapolation then disagree, the circuits are deepened. Setting ``steps``, ``scales`` or
    ``samples`` by hand turns deepening off, and ``samples`` the pilot too.

    Args:
        device: A device or its name. The default is ``rqsvt.qubit``.
        shots: For each circuit and each commuting group of the observable. A simulator that
            samples even without them is given 1,024.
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
        executor: A ``concurrent.futures.Executor`` or a Dask client to run the batches.
        checkpoint: A file that keeps finished batches. Running again resumes from it.
        progress: Whether to show a bar. By default, on long runs in a terminal or notebook.

    >>> import pennylane as qml, pl_rqsvt as rq
    >>> program = rq.ground_state(-qml.X(0) - qml.Z(0), [0], error=0.02)
    >>> low, high = estimate(program, seed=1).interval
    >>> low < -(2**0.5) < high
    True
    """
    settings = chosen_schedule(program, schedule, steps=steps, scales=scales, samples=samples)
    confidence = program.confidence if confidence is None else confidence
    confidence = checks.fraction("confidence", confidence, allow_one=False)
    given, device = device, targets.resolve(device, program)
    targets.require_untransformed(device)
    asked, shots = shots, targets.shots_on(device, shots, program)
    exact = targets.averages_exactly(device) and not shots
    batch_size = None if batch_size is None else checks.integer("batch_size", batch_size)
    saved = None if checkpoint is None else Checkpoint(checkpoint)
    seed = fresh_or(saved.seed if saved and seed is None else seed)
    if isinstance(device, Simulator):
        require_memory(program, device, shots)

    labels, name = targets.labels_on(device, program), targets.name_of(device)
    tapes = len(Observables.of(program, labels).groups) if shots and settings.fast else 1

    def device_for(candidate: Program) -> Any:
        is_wider = len(candidate.wires) > len(program.wires)
        return targets.resolve(given, candidate) if is_wider else device

    def build(candidate: Program) -> tuple[Plan, Job]:
        own = device_for(candidate)
        plan = make_plan(candidate, settings, shots, 1 if exact else 2, Timer(own, tapes).whole_run)
        return plan, make_job(plan, targets.labels_on(own, candidate), seed)

    if saved is None or saved.is_empty:
        plan, job = build(program)
    else:
        steps = 1 if settings.provable else settings.steps
        took_means_for_exact = saved.lacks_shots and bool(shots) and not (asked or device.shots)
        recorded_shots = None if took_means_for_exact else shots
        saved.require_settings(
            {"seed": seed, "device": name, "shots": recorded_shots, "steps": steps}
        )
        plan, job = _resumed(program, saved, build, device_for)
        if took_means_for_exact:
            plan = unasked_shots.resumed(saved, plan, build(plan.whole)[0], device)
        device = device_for(plan.whole)

    exact = exact or plan.is_exact
    runner = Runner(job, device, batch_size, executor, saved, progress)
    strategy = Strategy(plan, confidence, exact, RunLimits(plan, confidence, exact, runner, budget))
    if saved:
        saved.bind(job, name, designs.design_of(plan))
    for plan, starts, counts, stage, results in strategy:
        results += runner.run(plan, starts, counts, stage)

    return conclude(strategy.plan, strategy.moments, confidence, seed, name, runner.tapes)


def _resumed(
    program: Program, saved: Checkpoint, build: Build, device_for: Callable[[Program], Any]
) -> tuple[Plan, Job]:
    def replay(plan: Plan, job: Job, tolerance: float) -> bool | None:
        return repeats(saved, device_for(plan.whole), plan, job, tolerance)

    found = recognised(program, saved.stored, build, replay)
    if found is None:
        raise saved.refusal("program")
    return found
