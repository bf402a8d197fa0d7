"""From a run's statistics to an ``Estimate``, with every reason not to trust it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.errors import (
    BudgetWarning,
    DesignWarning,
    ExtrapolationWarning,
    NoiseWarning,
    OverlapWarning,
    RQSVTWarning,
    warn,
)
from pl_rqsvt.extrapolation.statistics import Change, Extrapolation, Moments, extrapolated
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.program import arranged
from pl_rqsvt.readouts.means.interval import assess, contradicts_promise, each_part
from pl_rqsvt.results.estimate import Estimate, Estimates
from pl_rqsvt.results.estimate_array import EstimateArray
from pl_rqsvt.results.tabular import tabulated

REPEATED_SHOT_NOISE = (
    "the circuits' results differ far less than their shots allow, so the device seems to repeat "
    "its shot noise. The interval counts that noise once; do not seed it"
)
_UNCOVERED_NOISE = (
    "gate noise is not covered: if this device is noisy, the value may lie outside the interval. "
    "Pass mitigate=True to cover it"
)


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
    found = [
        estimate_of(part, own, assess(part, own, confidence), confidence, run)
        for part, own in each_part(plan, moments)
    ]
    warn_once_of_each_kind(found)
    results = [result for result, _ in found]
    if plan.sums:
        return tabulated(plan.sums.arranged(results))
    return tabulated(arranged(plan.whole, results, EstimateArray.of))


def warn_once_of_each_kind(found: Sequence[tuple[Estimate, list[RQSVTWarning]]]) -> None:
    for problem in {type(each): each for _, problems in found for each in problems}.values():
        warn(problem)


def estimate_of(
    plan: Plan,
    moments: Sequence[Moments],
    fit: Extrapolation,
    confidence: float,
    run: RunRecord,
    noise: Change | None = None,
) -> tuple[Estimate, list[RQSVTWarning]]:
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
    width = fit.sampling_error + fit.bias + (design_error or 0) + (noise.error if noise else 0)
    if plan.has_drifted:
        problems, width = [drift_warning(plan), *problems], math.inf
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
        **noise_fields(plan, noise),
    )
    return result, problems


def noise_fields(plan: Plan, noise: Change | None) -> dict[str, Any]:
    """An estimate's ``noise_error``, and its ``notes``, which say if noise is not covered."""
    if noise is None and plan.may_be_noisy:
        return {"noise_error": None, "notes": (*plan.program.notes, _UNCOVERED_NOISE)}
    return {"noise_error": noise.error if noise else 0.0, "notes": plan.program.notes}


def drift_warning(plan: Plan) -> NoiseWarning:
    """For a plan that ``has_drifted``."""
    return NoiseWarning(
        "the results move with the circuits' depth by more than the evolutions' error can explain, "
        "so the device's noise is the cause, and deeper circuits would do worse. The run stopped "
        f"at the scales {plan.scales}; pass mitigate=True, or use a quieter device"
    )


def noise_causes(noise: Change | None, allowance: float, missed: str) -> list[RQSVTWarning]:
    """A warning if the noise that mitigation left is beyond doubt a reason for a wide interval."""
    if noise is None or noise.at_least(2) < allowance / 4:
        return []
    return [
        NoiseWarning(
            f"{missed}: mitigation leaves an error of up to {noise.error:.2g} from the device's "
            "noise; use shorter circuits or a quieter device"
        )
    ]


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
