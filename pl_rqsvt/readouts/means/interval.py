"""The sampling and extrapolation errors of a run, from its statistics."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pl_rqsvt.extrapolation.statistics import Extrapolation, Moments, extrapolated
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.readouts.means.allocation import rare_event_error

_MOST_SUCCESS_CHANGE = 0.25
"""The share by which the success probability may still change from the second finest scale on."""


def assess(plan: Plan, moments: Sequence[Moments], confidence: float) -> Extrapolation:
    """Extrapolate the scales' means, and widen both errors for what the statistics cannot show.

    The interval's half-width is the result's ``sampling_error`` plus its ``bias``, plus the
    program's ``design_error``.
    """
    fit = extrapolated(plan.scales, moments, plan.formula, confidence)
    counts = np.array([each.count for each in moments], float)
    is_exact = counts.max() == 1

    rare = 0.0 if is_exact else rare_event_error(plan, counts, confidence)
    sensitivity = plan.error_budget(fit.success).sensitivity
    sampling_error = math.hypot(fit.sampling_error, rare * sensitivity)
    success_error = fit.success_error + 2 * rare

    # Exact means have no sampling error to absorb two orders that agree by accident.
    margin = 2 * plan.change_understatement if is_exact else plan.change_understatement
    changes = _changes_between_orders(plan, moments, confidence)
    measured = max(margin * fit.bias, plan.measured_bias(changes, sampling_error))
    if plan.is_deterministic and _has_unsettled_success(plan, moments, fit):
        measured = max(measured, plan.value_range)
    return replace(
        fit,
        sampling_error=sampling_error,
        bias=measured + plan.unmeasured_bias(min(fit.success + success_error, 1)),
        bias_stderr=margin * fit.bias_stderr,
        success_error=success_error,
    )


def _has_unsettled_success(plan: Plan, moments: Sequence[Moments], fit: Extrapolation) -> bool:
    """Whether the denominator still changes so much that the ratio's changes prove nothing."""
    if not plan.program.normalize or len(moments) < 2:
        return False
    # It is the square of an amplitude that may change sign, so one scale can agree by accident.
    for index in np.argsort(plan.scales)[-2:]:
        own = moments[index]
        stderr = own.deviation(np.array([0.0, 1.0])) / math.sqrt(own.count)
        change = abs(own.mean[1] - fit.success) - 3 * math.hypot(stderr, fit.success_stderr)
        if change > _MOST_SUCCESS_CHANGE * abs(fit.success):
            return True
    return False


def _changes_between_orders(
    plan: Plan, moments: Sequence[Moments], confidence: float
) -> list[float]:
    """How far the value moves with each further scale, from the finest on, beyond its noise."""
    rows = sorted(zip(plan.scales, moments, strict=True), key=lambda row: -row[0])
    changes = []
    for count in range(2, len(rows) + 1):
        scales, finest = zip(*rows[:count], strict=True)
        fit = extrapolated(scales, finest, plan.formula, confidence)
        changes.append(max(fit.bias - 2 * fit.bias_stderr, 0.0))
    return changes


def each_part(plan: Plan, moments: Sequence[Moments]) -> Iterator[tuple[Plan, list[Moments]]]:
    """The plan and the statistics of each result, for a program that has several."""
    moments = list(map(plan.sums.summed, moments)) if plan.sums else moments
    for index, part in enumerate(plan.parts):
        yield part, [each.part(index) for each in moments]


def contradicts_promise(plan: Plan, fit: Extrapolation) -> bool:
    """Whether the success probability is below the promised one beyond reasonable doubt."""
    promised = plan.program.min_success
    if promised is None:
        return False
    success_bias = plan.unmeasured_bias(1) / plan.value_range if plan.value_range else 0
    return fit.success + fit.success_error + success_bias < 0.98 * promised
