"""From statistics to an ``Estimate``: the interval, and every reason not to trust it."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pl_rqsvt.accuracy.plan import Plan
from pl_rqsvt.errors import (
    BudgetWarning,
    DesignWarning,
    ExtrapolationWarning,
    OverlapWarning,
    RQSVTWarning,
)
from pl_rqsvt.extrapolation.statistics import Extrapolation, Moments, extrapolated
from pl_rqsvt.program import arranged
from pl_rqsvt.results.estimate import Estimate

_MOST_SUCCESS_CHANGE = 0.25


def assess(plan: Plan, moments: Sequence[Moments], confidence: float) -> Extrapolation:
    """The extrapolation, widened for what its own statistics cannot show."""
    fit = extrapolated(plan.scales, moments, plan.formula, confidence)
    counts = np.array([each.count for each in moments], float)
    is_exact = counts.max() == 1
    hidden = 0.0 if is_exact else plan.hidden_noise(counts, confidence)
    success_error = fit.success_error + 2 * hidden
    # Exact means have no sampling error to absorb two orders that agree by accident.
    stretch = plan.coarseness * (2 if is_exact else 1)
    noise = math.hypot(fit.noise, hidden * plan.goal(fit.success).sensitivity)
    checked = plan.checked_bias(_changes_between_orders(plan, moments, confidence), noise)
    measured = max(stretch * fit.bias, checked)
    if plan.is_deterministic and _has_unsettled_success(plan, moments, fit):
        measured = max(measured, plan.spread)
    return replace(
        fit,
        noise=noise,
        bias=measured + plan.unseen_bias(min(fit.success + success_error, 1)),
        bias_stderr=stretch * fit.bias_stderr,
        success_error=success_error,
    )


def _has_unsettled_success(plan: Plan, moments: Sequence[Moments], fit: Extrapolation) -> bool:
    """Whether the denominator still changes so much that the ratio's changes prove nothing."""
    if not plan.program.normalize or len(moments) < 2:
        return False
    second_finest = moments[int(np.argsort(plan.scales)[-2])]
    stderr = second_finest.deviation(np.array([0.0, 1.0])) / math.sqrt(second_finest.count)
    change = abs(second_finest.mean[1] - fit.success) - 3 * math.hypot(stderr, fit.success_stderr)
    return bool(change > _MOST_SUCCESS_CHANGE * abs(fit.success))


def _changes_between_orders(
    plan: Plan, moments: Sequence[Moments], confidence: float
) -> list[float]:
    """How far the value moves with each further scale, from the finest on, beyond its noise."""
    rows = sorted(zip(plan.scales, moments, strict=True), key=lambda row: -row[0])
    changes = []
    for count in range(2, len(rows) + 1):
        scales, own = zip(*rows[:count], strict=True)
        fit = extrapolated(scales, own, plan.formula, confidence)
        changes.append(max(fit.bias - 2 * fit.bias_stderr, 0.0))
    return changes


def each_part(plan: Plan, moments: Sequence[Moments]) -> Iterator[tuple[Plan, list[Moments]]]:
    for index, part in enumerate(plan.parts):
        yield part, [each.part(index) for each in moments]


def contradicts_promise(plan: Plan, fit: Extrapolation) -> bool:
    """Whether the success probability is below the promised one beyond reasonable doubt."""
    promised = plan.program.min_success
    if promised is None:
        return False
    drift = plan.unseen_bias(1) / plan.spread if plan.spread else 0
    return fit.success + fit.success_error + drift < 0.98 * promised


def conclude(
    plan: Plan, moments: Sequence[Moments], confidence: float, seed: int, device: str, tapes: int
) -> Any:
    """An estimate, or a list or a dict of them. Warns once of each kind of problem."""
    found = [
        _concluded(*each, confidence, seed, device, tapes) for each in each_part(plan, moments)
    ]
    for problem in {type(each): each for _, problems in found for each in problems}.values():
        warnings.warn(problem, stacklevel=3)
    return arranged(plan.whole, [result for result, _ in found])


def _concluded(
    plan: Plan, moments: Sequence[Moments], confidence: float, seed: int, device: str, tapes: int
) -> tuple[Estimate, list[RQSVTWarning]]:
    program = plan.program
    fit = assess(plan, moments, confidence)
    design = program.design_error
    problems: list[RQSVTWarning] = []
    if contradicts_promise(plan, fit):
        problems.append(_low_success(plan, fit))
        # The design's bound rested on those promises.
        design = design and plan.spread
    if fit.repeats:
        problems.append(
            RQSVTWarning(
                "the circuits' results differ far less than their shots allow, so the device seems "
                "to repeat its shot noise. The interval counts that noise once; do not seed it"
            )
        )
    width = fit.noise + fit.bias + (design or 0)
    if not problems and not width <= program.error:
        problems = _causes(plan, fit, width)

    value = fit.value
    low, high = plan.limits
    reach = max(value - low, high - value) + (program.design_error or 0)
    interval = (float(value - min(width, reach)), float(value + min(width, reach)))
    rungs = [
        extrapolated([scale], [each], plan.formula, confidence)
        for scale, each in zip(plan.scales, moments, strict=True)
    ]
    result = Estimate(
        value=value,
        stderr=fit.stderr,
        interval=interval if math.isfinite(value) else (low, high),
        sampling_error=fit.noise,
        extrapolation_error=fit.bias,
        design_error=design,
        error=program.error,
        confidence=confidence,
        converged=not problems,
        warnings=tuple(f"{type(each).__name__}: {each}" for each in problems),
        success_probability=fit.success,
        depth=plan.depth(max(plan.scales)),
        circuits=tapes,
        shots=plan.shots,
        seed=seed,
        device=device,
        scales=plan.scales,
        samples=tuple(each.count for each in moments),
        means=tuple(each.value for each in rungs),
        stderrs=tuple(each.stderr for each in rungs),
        successes=tuple(each.success for each in rungs),
        normalized=program.normalize,
        notes=program.notes,
    )
    return result, problems


def _low_success(plan: Plan, fit: Extrapolation) -> OverlapWarning:
    cause = "the overlap or another of them is wrong"
    if plan.has_verified_promises:
        cause = "diagonalisation confirmed them, so the circuits are too coarse or the gates noisy"
    return OverlapWarning(
        f"the success probability is {fit.success:.3g}, but the promises "
        f"{dict(plan.program.promises)} imply at least {plan.program.min_success:.3g}: {cause}"
    )


def _causes(plan: Plan, fit: Extrapolation, width: float) -> list[RQSVTWarning]:
    error, design = plan.program.error, plan.program.design_error or 0
    if not math.isfinite(fit.value):
        return [OverlapWarning("the post-selection never succeeded, so there is no value")]
    missed = f"the half-width {width:.2g} exceeds error={error:g}"
    causes: list[RQSVTWarning] = []
    if design > error / 2:
        causes.append(
            DesignWarning(
                f"{missed}: the polynomial and the truncation may be off by {design:.2g}; raise "
                "degree, leave it out, truncate less, or measure a spectrum with a smaller error"
            )
        )
    if fit.bias - 2 * fit.bias_stderr > plan.bias_allowance and plan.biased_ways:
        causes.append(
            ExtrapolationWarning(
                f"{missed}: scales {plan.scales} leave an extrapolation error of up to "
                f"{fit.bias:.2g}; use more steps or more scales"
            )
        )
    if fit.noise > plan.allowance - plan.bias_allowance or not causes:
        causes.append(
            BudgetWarning(
                f"{missed}: the samples or the budget ran out with a sampling error of "
                f"{fit.noise:.2g}; allow more circuits or loosen error"
            )
        )
    return causes
