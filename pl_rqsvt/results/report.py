"""From a run's statistics to an ``Estimate``, with every reason not to trust it."""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from pl_rqsvt.accuracy.interval import assess, contradicts_promise, each_part
from pl_rqsvt.accuracy.plan import Plan
from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.errors import (
    BudgetWarning,
    DesignWarning,
    ExtrapolationWarning,
    OverlapWarning,
    RQSVTWarning,
)
from pl_rqsvt.extrapolation.statistics import Extrapolation, Moments, extrapolated
from pl_rqsvt.program import arranged
from pl_rqsvt.results.estimate import Estimate, Estimates
from pl_rqsvt.results.estimate_array import EstimateArray


class RunRecord(NamedTuple):
    """How a run was made, and what it used."""

    seed: int
    device: str
    shots: ShotsLike
    tapes: int
    total_shots: int


def conclude(
    plan: Plan, moments: Sequence[Moments], confidence: float, run: RunRecord
) -> Estimates:
    """An estimate, or a list or a dict of them. Warns once of each kind of problem."""
    found = [_concluded(*each, confidence, run) for each in each_part(plan, moments)]
    for problem in {type(each): each for _, problems in found for each in problems}.values():
        warnings.warn(problem, stacklevel=3)
    results = [result for result, _ in found]
    if plan.sums:
        return plan.sums.arranged(results)
    return arranged(plan.whole, results, EstimateArray.of)


def _concluded(
    plan: Plan, moments: Sequence[Moments], confidence: float, run: RunRecord
) -> tuple[Estimate, list[RQSVTWarning]]:
    """One result's estimate, and the warnings that go with it."""
    program = plan.program
    fit = assess(plan, moments, confidence)
    design_error = program.design_error
    problems: list[RQSVTWarning] = []
    if contradicts_promise(plan, fit):
        problems.append(_low_success(plan, fit))
        # A design error is bounded only under those promises.
        design_error = plan.value_range if design_error else design_error
    if fit.repeats_shot_noise:
        problems.append(
            RQSVTWarning(
                "the circuits' results differ far less than their shots allow, so the device seems "
                "to repeat its shot noise. The interval counts that noise once; do not seed it"
            )
        )
    width = fit.sampling_error + fit.bias + (design_error or 0)
    if not problems and not width <= program.error:
        problems = _causes(plan, fit, width)

    value = fit.value
    low, high = plan.limits
    farthest = max(value - low, high - value) + (program.design_error or 0)
    interval = (float(value - min(width, farthest)), float(value + min(width, farthest)))
    by_scale = [
        extrapolated([scale], [each], plan.formula, confidence)
        for scale, each in zip(plan.scales, moments, strict=True)
    ]
    result = Estimate(
        value=value,
        stderr=fit.stderr,
        interval=interval if math.isfinite(value) else (low, high),
        sampling_error=fit.sampling_error,
        extrapolation_error=fit.bias,
        design_error=design_error,
        error=program.error,
        confidence=confidence,
        converged=not problems,
        warnings=tuple(f"{type(each).__name__}: {each}" for each in problems),
        success_probability=fit.success,
        depth=plan.depth(max(plan.scales)),
        circuits=run.tapes,
        shots=run.shots,
        total_shots=run.total_shots if run.shots else None,
        seed=run.seed,
        device=run.device,
        scales=plan.scales,
        samples=tuple(each.count for each in moments),
        means=tuple(each.value for each in by_scale),
        stderrs=tuple(each.stderr for each in by_scale),
        successes=tuple(each.success for each in by_scale),
        normalized=program.normalize,
        notes=program.notes,
    )
    return result, problems


def _low_success(plan: Plan, fit: Extrapolation) -> OverlapWarning:
    cause = "one of these stated values is wrong, most often the overlap"
    if plan.has_verified_promises:
        cause = "diagonalisation confirmed them, so the circuits are too coarse or the gates noisy"
    return OverlapWarning(
        f"the success probability is {fit.success:.3g}, but the promises "
        f"{dict(plan.program.promises)} imply at least {plan.program.min_success:.3g}: {cause}"
    )


def _causes(plan: Plan, fit: Extrapolation, width: float) -> list[RQSVTWarning]:
    """Why the interval is wider than the error that was asked for."""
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
    if fit.bias - 2 * fit.bias_stderr > plan.bias_allowance and plan.biased_methods:
        causes.append(
            ExtrapolationWarning(
                f"{missed}: scales {plan.scales} leave an extrapolation error of up to "
                f"{fit.bias:.2g}; use more steps or more scales"
            )
        )
    if fit.sampling_error > plan.allowance - plan.bias_allowance or not causes:
        causes.append(
            BudgetWarning(
                f"{missed}: the samples or the budget ran out with a sampling error of "
                f"{fit.sampling_error:.2g}; allow more circuits or loosen error"
            )
        )
    return causes
