"""From a run's statistics to an ``Estimate``, with every reason not to trust it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pl_rqsvt.error_rates import ErrorRates
from pl_rqsvt.errors import (
    BudgetWarning,
    DesignWarning,
    ExtrapolationWarning,
    NoiseWarning,
    OverlapWarning,
    RQSVTWarning,
)
from pl_rqsvt.extrapolation.statistics import Change, Extrapolation, Moments, extrapolated
from pl_rqsvt.planning.gate_counts import GateCounter
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.program import arranged
from pl_rqsvt.readouts.means.interval import assess, contradicts_promise, each_part
from pl_rqsvt.results.conclusion import (
    REPEATED_SHOT_NOISE,
    Conclusion,
    RunRecord,
    conclusion_of,
    drift_warning,
    noise_causes,
    warned,
)
from pl_rqsvt.results.estimate import Estimate, Estimates
from pl_rqsvt.results.estimate_array import EstimateArray
from pl_rqsvt.results.remarks import has_warning, with_warning
from pl_rqsvt.results.tabular import tabulated


def conclude(
    plan: Plan,
    moments: Sequence[Moments],
    confidence: float,
    run: RunRecord,
    refutation: RQSVTWarning | None = None,
    **known: Any,
) -> Estimates:
    """An estimate, or a list or a dict of them. Warns once of each kind of problem.

    Args:
        refutation: Why the statistics say nothing of the value, if the run has found that.
        **known: Fields of ``Estimate`` that do not follow from the plan and the statistics.
    """
    found = []
    for part, own in each_part(plan, moments):
        fit = assess(part, own, confidence)
        estimate, problems = estimate_of(part, own, fit, confidence, run, refutation=refutation)
        found.append(Conclusion(replace(estimate, **known), problems))
    return arranged_estimates(plan, warned(found))


def arranged_estimates(plan: Plan, results: list[Estimate]) -> Estimates:
    if plan.sums:
        return tabulated(plan.sums.arranged(results))
    return tabulated(arranged(plan.whole, results, EstimateArray.of))


def estimate_of(
    plan: Plan,
    moments: Sequence[Moments],
    fit: Extrapolation,
    confidence: float,
    run: RunRecord,
    noise: Change | None = None,
    refutation: RQSVTWarning | None = None,
) -> Conclusion:
    """One result's estimate and its warnings. ``noise`` is what mitigation left."""
    program = plan.program
    design_error = program.design_error
    problems: list[RQSVTWarning] = []
    if contradicts_promise(plan, fit):
        problems += _low_success(plan, fit, is_mitigated=noise is not None)
        # A design error is bounded only under those promises.
        design_error = plan.value_range if design_error else design_error
    if fit.repeats_shot_noise:
        problems.append(RQSVTWarning(REPEATED_SHOT_NOISE))
    width = fit.sampling_error + fit.bias + (design_error or 0)
    width += noise.error if noise else 0
    if plan.has_drifted:
        refutation = drift_warning(plan)
    if refutation:
        problems, width = [refutation, *problems], math.inf
    if not problems and not width <= program.error:
        problems = _causes(plan, fit, width, noise)

    value = fit.value
    low, high = plan.limits
    farthest = max(value - low, high - value) + (program.design_error or 0)
    interval = (float(value - min(width, farthest)), float(value + min(width, farthest)))
    by_scale = [
        extrapolated([scale], [each], plan.formula, confidence)
        for scale, each in zip(plan.scales, moments, strict=True)
    ]
    return conclusion_of(
        plan,
        confidence,
        run,
        problems,
        noise,
        value=value,
        stderr=fit.stderr,
        interval=interval if math.isfinite(value) else (low, high),
        sampling_error=fit.sampling_error,
        extrapolation_error=fit.bias,
        design_error=design_error,
        success_probability=fit.success,
        samples=tuple(each.count for each in moments),
        means=tuple(each.value for each in by_scale),
        stderrs=tuple(each.stderr for each in by_scale),
        successes=tuple(each.success for each in by_scale),
    )


def _low_success(plan: Plan, fit: Extrapolation, is_mitigated: bool) -> list[RQSVTWarning]:
    """A promise that was computed is not blamed for what noise can explain."""
    found = (
        f"the success probability is {fit.success:.3g}, but the promises "
        f"{dict(plan.program.promises)} imply at least {plan.program.min_success:.3g}"
    )
    problems: list[RQSVTWarning] = []
    if plan.may_be_noisy:
        advice = "use shorter circuits" if is_mitigated else "pass mitigate=True"
        problems.append(NoiseWarning(f"{found}: gate noise has probably faded it; {advice}"))
    if not plan.has_verified_promises:
        cause = "one of these stated values is wrong, most often the overlap"
        problems.append(OverlapWarning(f"{found}: {'or else ' * bool(problems)}{cause}"))
    cause = "diagonalisation confirmed them, so the circuits are too coarse or the gates noisy"
    return problems or [OverlapWarning(f"{found}: {cause}")]


def _causes(
    plan: Plan, fit: Extrapolation, width: float, noise: Change | None
) -> list[RQSVTWarning]:
    """Why the interval is wider than the error that was asked for."""
    error, design = plan.program.error, plan.program.design_error or 0
    if not math.isfinite(fit.value):
        return [OverlapWarning("the post-selection never succeeded, so there is no value")]
    missed = f"the half-width {width:.2g} exceeds error={error:g}"
    causes = noise_causes(noise, plan.allowance, missed)
    if noise and noise.at_least(2) > plan.allowance:
        return causes  # Neither more circuits nor deeper ones would help.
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


def checked_for_lost_signal(results: Estimates, plan: Plan, rates: ErrorRates | None) -> Estimates:
    """Where noise leaves nothing, all scales agree. Only the device's rates can then tell."""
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
