"""The adaptive part of an estimate: a pilot, more samples, deeper circuits."""

import math
from typing import Any

import numpy as np

from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.extrapolation.statistics import Extrapolation, Moments
from pl_rqsvt.planning import Plan
from pl_rqsvt.workflow.budget import (
    UNBUDGETED_SECONDS,
    allowed_tapes,
    core_seconds,
    size_of,
    too_slow,
)
from pl_rqsvt.workflow.runner import Runner
from pl_rqsvt.workflow.verdict import assess, contradicts_promise

_MOST_DEEPENINGS = 6
_MOST_TOP_UPS = 10
_SMALLEST_RUN = 8
# Each pilot and each attempt has a range of circuit numbers of its own.
_STAGE = 1 << 56


class Sampler:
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
        needed = (counts.sum() + adaptive * plan.pilot * rungs) * self._groups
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
        # A prediction from the range alone is rough, so leave close calls to the pilot.
        doubt = 1 if plan.fitted_noise or not adaptive else 10
        if self._takes_too_long(plan, np.maximum(counts / doubt, plan.pilot * adaptive)):
            raise self._refusal(plan, counts)

    def _takes_too_long(self, plan: Plan, counts: np.ndarray) -> bool:
        seconds = core_seconds(plan, self._runner.device, self._groups, counts)
        return self._allowed == math.inf and seconds > UNBUDGETED_SECONDS

    def _refusal(self, plan: Plan, counts: np.ndarray) -> TooLargeError:
        seconds = core_seconds(plan, self._runner.device, self._groups, counts)
        tapes = counts.sum() * self._groups
        return too_slow(plan, self._runner.device, self._groups, self._shots, tapes, seconds)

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
        affordable = self._remaining >= (
            1 if self._exact else 2 * max(plan.pilot, _SMALLEST_RUN)
        ) * len(plan.scales)
        hopeless = contradicts_promise(plan, fit)
        if not failed or not affordable or hopeless or fit.noise + fit.bias <= plan.allowance:
            return 0
        return 2 if fit.bias < allowed * 2 ** len(plan.scales) else 4

    def _sample(self, plan: Plan, attempt: int, may_deepen: bool) -> list[Moments]:
        """A pilot, then the circuits that count. Returns the pilot if it calls for deepening."""
        rungs = len(plan.scales)
        start = 2 * attempt * _STAGE
        if plan.pilot:
            size = int(min(plan.pilot, self._remaining // (4 * rungs)))
            pilot = self._runner.run(plan, [start + _STAGE] * rungs, [size] * rungs, "pilot")
            fit = self._assess(plan, pilot)
            if may_deepen and self._deepening(plan, fit, doubt=3):
                return pilot
            wanted = self._wanted(plan, fit, pilot, is_pilot=True)
        else:
            wanted = plan.predicted_samples(self._confidence, self._shots)

        moments = [Moments()] * rungs
        for _ in range(_MOST_TOP_UPS):
            have = np.array([each.count for each in moments])
            more = np.maximum(wanted - have, 0)
            if have.any():
                more = np.maximum(more, have if fit.noise == math.inf else np.ceil(have / 10))
            if self._takes_too_long(plan, more):
                if have.any():
                    break  # Report what there is, unconverged, and lose nothing.
                raise self._refusal(plan, more)
            least = 0 if have.any() else 2
            if more.sum() > self._remaining:
                more = least + np.floor(more / more.sum() * (self._remaining - least * rungs))
            if not more.any():
                break
            starts, counts = [start + int(n) for n in have], [int(n) for n in more]
            added = self._runner.run(plan, starts, counts, "sampling")
            moments = [old + new for old, new in zip(moments, added, strict=True)]
            fit = self._assess(plan, moments)
            if fit.noise + fit.bias <= plan.allowance or contradicts_promise(plan, fit):
                break
            too_biased = fit.bias - 1.5 * fit.bias_stderr > plan.allowance
            if too_biased or (may_deepen and self._deepening(plan, fit)):
                break
            wanted = self._wanted(plan, fit, moments, is_pilot=False)
        return moments

    def _wanted(
        self, plan: Plan, fit: Extrapolation, known: list[Moments], is_pilot: bool
    ) -> np.ndarray:
        counts = np.array([each.count for each in known], float)
        if contradicts_promise(plan, fit):
            return counts
        if not math.isfinite(fit.value):
            return 4 * counts
        # A pilot's bias is mostly noise; later it is what the interval has to make room for.
        bias = fit.bias - 3 * is_pilot * fit.bias_stderr
        bias = min(max(bias, plan.bias_allowance), 0.8 * plan.allowance)
        wanted = plan.samples_for(
            fit.spreads, plan.allowance - bias, self._confidence, self._shots, fit.success
        )
        if plan.program.normalize and fit.success_error > 0.6 * abs(fit.success):
            # A denominator this uncertain can ask for a hundred times too many, so grow by stages.
            return np.minimum(wanted, 4 * counts.max())
        return wanted
