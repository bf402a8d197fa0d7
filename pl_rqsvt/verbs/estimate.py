"""The verb ``estimate``."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

from pl_rqsvt.argument_types import DaskClient, DeviceLike, PathLike, ShotsLike
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.hamiltonians.sampling import checked_seed
from pl_rqsvt.planning.plan import Plan, chosen_schedule
from pl_rqsvt.program import Program
from pl_rqsvt.readouts import readout_for
from pl_rqsvt.results.conclusion import RunRecord
from pl_rqsvt.results.estimate import Estimates
from pl_rqsvt.results.remarks import with_note
from pl_rqsvt.running import targets
from pl_rqsvt.running.budget import Budget
from pl_rqsvt.running.runner import Runner
from pl_rqsvt.storage import designs
from pl_rqsvt.storage.checkpoint import Checkpoint
from pl_rqsvt.support import checks
from pl_rqsvt.verbs.call import Call, what_is_seen_of
from pl_rqsvt.verbs.default_device import default_device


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

    A pilot measures the spread between circuits and fixes how many to run. If two orders of
    extrapolation then disagree, the circuits are deepened. Setting ``steps``, ``scales`` or
    ``samples`` by hand turns deepening off, and ``samples`` the pilot too.

    Args:
        program: The :class:`Program` to run.
        device: A device or its name. The default is ``rqsvt.qubit``. If the state is a density
            matrix that would take long to sample, it is ``rqsvt.mixed``.
        shots: ``"auto"`` gives them to the groups, scales and times that need them, and sends
            identical circuits once. A number is for each circuit and each commuting group of the
            observable. A simulator that samples even without shots is given 1,024. By default
            the device's own shots are used, and a simulator that has none gives exact means.
            An :func:`energy` that has no fixed times always takes ``"auto"``.
        mitigate: Reduce the device's noise, and put what is left into the interval. Without it,
            the interval does not cover gate noise. It needs shots, which are "auto" by default.
        seed: Names the circuits, on every device, thread count and executor. By default it is the
            checkpoint's, or else a fresh one.
        confidence: The share of runs whose interval should hold the answer. By default the
            program's.
        steps: The steps of every evolution at scale 1: qDRIFT's, or the slices of another kind.
        scales: Distinct integers that multiply the steps. For slices, they must be squares.
        samples: Circuits at each scale: one count, or one for each scale.
        schedule: ``"practical"`` for the shallowest circuits, ``"fast"`` for the least work on this
            device at whatever depth, ``"provable"``, or a :class:`Schedule`. By default the
            program's.
        budget: A :class:`Budget` or a number of circuits. Any device but a known simulator needs
            one. Without one, a simulator refuses more than about two core hours.
        batch_size: The most tapes in one job on the device.
        executor: A ``concurrent.futures.Executor`` or a Dask client to run the batches. For
            IBM, IonQ and Braket, it sets how many jobs are in flight.
        checkpoint: A file that keeps finished batches. Running again resumes from it. A file that
            another run is writing to is refused.
        progress: Whether to show a bar. By default, on long runs in a terminal or notebook. A run
            that is predicted to take over 30 s is announced on stderr anywhere, unless it is False.

    Returns:
        An :class:`Estimate`. Several observables, times or frequencies give a list, a dict or an
        array of them. A run that misses the error still returns, with ``converged=False``.

    Raises:
        TypeError: If ``program``, ``device``, ``scales`` or ``executor`` is of the wrong kind, or
            the device cannot be sent to the executor's workers.
        ValueError: If an argument is out of range, the device has too few wires or lacks the shots
            that it needs, or the checkpoint is damaged, in use or of another call. Also if the
            program can only be counted, or is a :func:`spectral_function` that is to be mitigated.
        TooLargeError: If the run would exceed the memory or the device's limits, if the budget is
            too small to start or resume it, or if it needs a budget and has none.
        pennylane.exceptions.DeviceError: If no device of the given name can be made.

    Warns:
        BudgetWarning: If the samples or the budget ran out before the error was reached.
        ExtrapolationWarning: If the scales leave too large an extrapolation error.
        DesignWarning: If the polynomial or the truncation keeps the error from being reached.
        OverlapWarning: If the success probability or the signal is below what the promises imply.
        NoiseWarning: If the device's noise fades the signal, drifts, or leaves too large an error.
        NoiseAmplificationWarning: If the given scales amplify the noise more than 30 times.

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
    resumed = None if saved is None or saved.is_empty else saved
    if budget is None and not resumed:
        way_out = ", or give a budget to run it anyway"
        readout_for(program, settings).require_few_results(has_intervals=True, way_out=way_out)
    if not checks.flag("mitigate", mitigate) and device is None:
        device = default_device(program, shots, settings, budget, saved.device if saved else None)
    seed = checked_seed(saved.seed if saved and seed is None else seed)
    call = Call.checked(program, device, shots, mitigate, settings, budget, seed)
    try:
        unchecked = call.require_settings_of(resumed) if resumed else []
        plan, job = call.resume(resumed) if resumed else call.build(call.readout.program)
        runner = Runner(
            job, call.device_for(plan.whole), batch_size, executor, saved, progress, budget
        )
        results = _run(call, plan, runner, confidence)
    finally:
        if saved:
            saved.close()
    if not unchecked:
        return results
    return with_note(
        results,
        f"resumed from a checkpoint that cannot check {' or '.join(unchecked)}: after a change "
        "there, the value mixes two devices' results",
    )


def _run(call: Call, plan: Plan, runner: Runner, confidence: float) -> Estimates:
    """The steps of every run. The read-out's loop decides what is measured, and what that means."""
    device, readout = runner.device, call.readout_of(plan.whole)
    plan = replace(plan, may_be_noisy=targets.may_be_noisy(device))
    loop = readout.loop(plan, runner, confidence)
    if runner.checkpoint:
        # The loop has accepted the run, so a new file may now get its header.
        seen = partial(what_is_seen_of, device, plan.whole)
        runner.checkpoint.bind(
            runner.job, targets.recorded_name(device), seen, designs.design_of(plan)
        )
    loop.run()
    tapes, shots = map(int, runner.bill.paid)
    return loop.conclude(RunRecord(call.seed, targets.name_of(device), readout.shots, tapes, shots))
