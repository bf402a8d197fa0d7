"""The verb ``estimate``."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pennylane as qml

from pl_rqsvt import checks
from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.extrapolation.statistics import Extrapolation, Moments
from pl_rqsvt.hamiltonians.sampling import fresh_or
from pl_rqsvt.planning import PILOT, Plan, chosen_schedule, make_plan
from pl_rqsvt.program import Program
from pl_rqsvt.workflow import targets
from pl_rqsvt.workflow.budget import (
    UNBUDGETED_SECONDS,
    allowed_tapes,
    seconds_for_exact_mean,
    size_of,
)
from pl_rqsvt.workflow.checkpoint import Checkpoint
from pl_rqsvt.workflow.jobs import Job
from pl_rqsvt.workflow.observables import Observables
from pl_rqsvt.workflow.result import Estimate
from pl_rqsvt.workflow.runner import Runner
from pl_rqsvt.workflow.transform import check_operations_are_linear
from pl_rqsvt.workflow.verdict import announced, assess, conclude, contradicts_promise

_MOST_DEEPENINGS = 6
_MOST_TOP_UPS = 8
_SMALLEST_RUN = 8
# Each pilot and each attempt has a range of circuit numbers of its own.
_STAGE = 1 << 56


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
) -> Estimate:
    """Run a program until its interval is within ``program.error``.

    A pilot measures the spread between circuits and fixes how many to run. If two orders of
    extrapolation then disagree, the circuits are deepened. Setting ``steps``, ``scales`` or
    ``samples`` by hand turns deepening off, and ``samples`` the pilot too.

    Args:
        device: A device or its name. The default is ``rqsvt.qubit``.
        shots: For each circuit and each commuting group of the observable.
        seed: Names the circuits, on every device, thread count and executor.
        confidence: By default the program's.
        steps: Sampled steps in every evolution at scale 1.
        scales: Distinct integers that multiply the steps.
        samples: Circuits at each scale: one count, or one for each scale.
        schedule: ``"practical"``, ``"provable"`` or a :class:`Schedule`.
        budget: A :class:`Budget` or a number of circuits. Any device but a known simulator needs
            one. Without one, a simulator refuses more than about two core hours.
        batch_size: The most tapes in one job on the device.
        executor: A ``concurrent.futures.Executor`` or a Dask client to run the batches.
        checkpoint: A file that keeps finished batches. Running again resumes from it.
        progress: Whether to show a bar. By default, on long runs in a terminal or notebook.

    >>> import pl_rqsvt as rq
    >>> program = rq.ground_state(-qml.X(0) - qml.Z(0), [0], error=0.02)
    >>> low, high = estimate(program, seed=1).interval
    >>> low < -(2**0.5) < high
    True
    """
    settings = chosen_schedule(program, schedule, steps=steps, scales=scales, samples=samples)
    confidence = checked_confidence(program, confidence)
    device = targets.resolve(device, program)
    shots = targets.shots_on(device, shots)
    exact = targets.averages_exactly(device) and not shots
    plan = make_plan(program, settings, fewest=1 if exact else 2)
    batch_size = None if batch_size is None else checks.integer("batch_size", batch_size)
    saved = None if checkpoint is None else Checkpoint(checkpoint)
    seed = fresh_or(saved.seed if saved and seed is None else seed)
    if isinstance(device, Simulator):
        device.check_size(len(program.wires))

    job = make_job(plan, targets.labels_on(device, program), shots, seed)
    runner = Runner(job, device, batch_size, executor, saved, progress)
    sampler = _Sampler(runner, confidence, exact)
    sampler.admit(plan, budget)
    if saved:
        saved.bind(job, targets.name_of(device))
    plan, moments = sampler.run(plan)
    return announced(
        *conclude(plan, job, moments, confidence, targets.name_of(device), runner.tapes)
    )


def checked_confidence(program: Program, confidence: Any) -> float:
    if confidence is None:
        return program.confidence
    return checks.fraction("confidence", confidence, allow_one=False)


def make_job(
    plan: Plan,
    labels: Mapping[Hashable, Hashable],
    shots: int | None,
    seed: int,
    angles: Any = None,
) -> Job:
    operations = plan.program.operations(angles)
    check_operations_are_linear(operations)
    if any(isinstance(each, qml.ops.MidMeasure) for each in operations):
        raise ValueError("a Program's circuit must not measure midway; use postselect or a control")
    if any(wire != label for wire, label in labels.items()):
        with qml.QueuingManager.stop_recording():
            operations = [each.map_wires(labels) for each in operations]
    return Job(operations, Observables.of(plan.program, labels), plan.steps, shots, seed)


class _Sampler:
    """Decides what to run next. Its choices follow from the results alone, so a run can resume."""

    def __init__(self, runner: Runner, confidence: float, exact: bool) -> None:
        self._runner, self._confidence, self._exact = runner, confidence, exact
        self._shots, self._groups = runner.job.shots, runner.job.tapes_per_circuit
        self._allowed = math.inf

    @property
    def _remaining(self) -> float:
        """Random circuits that the budget still pays for."""
        return (self._allowed - self._runner.tapes) / self._groups

    def admit(self, plan: Plan, budget: Any) -> None:
        """Refuse, before anything runs, a job that cannot fit."""
        rungs = len(plan.scales)
        counts = (
            np.ones(rungs) if self._exact else plan.predicted_samples(self._confidence, self._shots)
        )
        adaptive = plan.samples is None and not self._exact
        needed = (counts.sum() + adaptive * PILOT * rungs) * self._groups
        self._allowed = allowed_tapes(budget, self._runner.device, self._shots, needed)
        least = _SMALLEST_RUN * rungs if adaptive else counts.sum()
        if least > self._remaining:
            raise TooLargeError(
                f"budget allows {self._allowed:,} circuits, but this job needs "
                f"{size_of(needed, self._shots)} and cannot start with fewer than "
                f"{least * self._groups:,.0f}; raise budget, or loosen error or samples"
            )
        if plan.depth(max(plan.scales)) >= 2**62:
            raise TooLargeError(f"a depth of {plan.depths.max():.2g} cannot be run; loosen error")
        # The prediction is rough, so leave close calls to the pilot.
        self._check_time(plan, np.maximum(counts / 10, PILOT) if adaptive else counts, counts)

    def _check_time(self, plan: Plan, counts: np.ndarray, quoted: np.ndarray) -> None:
        def seconds(samples: np.ndarray) -> float:
            if targets.averages_exactly(self._runner.device):
                return (
                    len(plan.scales) * seconds_for_exact_mean(plan)
                    + 1e-6 * samples.sum() * self._groups
                )
            return self._runner.seconds(plan, samples)

        if self._allowed == math.inf and seconds(counts) > UNBUDGETED_SECONDS:
            raise TooLargeError(
                f"error={plan.program.error:g} needs "
                f"{size_of(quoted.sum() * self._groups, self._shots)} at a depth of up to "
                f"{plan.depth(max(plan.scales)):,}, or roughly {seconds(quoted) / 3600:.2g} core "
                "hours. Loosen error, try the other of rqsvt.qubit and rqsvt.mixed, or give a "
                "budget to run it anyway"
            )

    def run(self, plan: Plan) -> tuple[Plan, list[Moments]]:
        rungs = len(plan.scales)
        if plan.samples is not None and not self._exact:
            return plan, self._runner.run(plan, [0] * rungs, plan.samples, "sampling")
        for attempt in range(_MOST_DEEPENINGS + 1):
            may_deepen = plan.may_deepen and attempt < _MOST_DEEPENINGS
            if self._exact:
                moments = self._runner.run(plan, [0] * rungs, [1] * rungs, "exact means")
            else:
                moments = self._sample(plan, attempt, may_deepen)
            factor = may_deepen and self._deepening(plan, self._assess(plan, moments))
            if not factor:
                break
            plan = plan.deepened(factor)
        return plan, moments

    def _assess(self, plan: Plan, moments: list[Moments]) -> Extrapolation:
        return assess(plan, moments, self._confidence, self._shots)

    def _deepening(self, plan: Plan, fit: Extrapolation, doubt: float = 1.5) -> int:
        """By what factor to deepen, or 0."""
        # Up to this much bias, more samples are cheaper than starting again.
        allowed = plan.allowance if self._exact else 1.6 * plan.bias_allowance
        failed = fit.bias - doubt * fit.bias_stderr > allowed
        affordable = self._remaining >= (1 if self._exact else 2 * PILOT) * len(plan.scales)
        hopeless = contradicts_promise(plan, fit)
        if not failed or not affordable or hopeless or fit.noise + fit.bias <= plan.allowance:
            return 0
        return 2 if fit.bias < allowed * 2 ** len(plan.scales) else 4

    def _sample(self, plan: Plan, attempt: int, may_deepen: bool) -> list[Moments]:
        """A pilot, then the circuits that count. Returns the pilot if it calls for deepening."""
        rungs = len(plan.scales)
        start = 2 * attempt * _STAGE
        size = int(min(PILOT, self._remaining // (4 * rungs)))
        pilot = self._runner.run(plan, [start + _STAGE] * rungs, [size] * rungs, "pilot")
        fit = self._assess(plan, pilot)
        if may_deepen and self._deepening(plan, fit, doubt=3):
            return pilot

        moments, known = [Moments()] * rungs, pilot
        for _ in range(_MOST_TOP_UPS):
            have = np.array([each.count for each in moments])
            more = np.maximum(self._wanted(plan, fit, known) - have, 0)
            if have.any():
                more = np.maximum(more, np.ceil(have / 10))
            self._check_time(plan, more, more + have)
            least = 0 if have.any() else 2
            if more.sum() > self._remaining:
                more = least + np.floor(more / more.sum() * (self._remaining - least * rungs))
            if not more.any():
                break
            starts, counts = [start + int(n) for n in have], [int(n) for n in more]
            added = self._runner.run(plan, starts, counts, "sampling")
            moments = known = [old + new for old, new in zip(moments, added, strict=True)]
            fit = self._assess(plan, moments)
            if fit.noise + fit.bias <= plan.allowance or contradicts_promise(plan, fit):
                break
            too_biased = fit.bias - 1.5 * fit.bias_stderr > plan.allowance
            if too_biased or (may_deepen and self._deepening(plan, fit)):
                break
        return moments

    def _wanted(self, plan: Plan, fit: Extrapolation, known: list[Moments]) -> np.ndarray:
        counts = np.array([each.count for each in known], float)
        if contradicts_promise(plan, fit):
            return counts
        if plan.program.normalize and (
            fit.noise == math.inf or fit.success_error > 2 * abs(fit.success)
        ):
            # The denominator is not yet known well enough to size a run by.
            return 4 * counts
        bias = min(max(fit.bias - 3 * fit.bias_stderr, plan.bias_allowance), 0.7 * plan.allowance)
        return plan.samples_for(
            fit.spreads, plan.allowance - bias, self._confidence, self._shots, fit.success
        )
