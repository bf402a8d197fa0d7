"""From an ``energy`` run's signal to an ``Estimate``, with every reason not to trust it."""

import math
import warnings

import numpy as np

from pl_rqsvt.accuracy.phase_interval import (
    EnergyFit,
    PhasePlan,
    Signal,
    assess_energy,
    contradicts_overlap,
    slices_split_the_level,
)
from pl_rqsvt.errors import (
    BudgetWarning,
    DesignWarning,
    ExtrapolationWarning,
    OverlapWarning,
    RQSVTWarning,
)
from pl_rqsvt.results.estimate import Estimate
from pl_rqsvt.results.report import RunRecord


def conclude_energy(plan: PhasePlan, signal: Signal, confidence: float, run: RunRecord) -> Estimate:
    """The estimate. If the level was not found, its interval is all that the bounds allow."""
    program, readout = plan.program, plan.readout
    fit = assess_energy(plan, signal, confidence)
    width = fit.sampling_error + fit.bias + (program.design_error or 0)
    problems = _doubts(plan, fit)
    if problems:
        width = max(abs(fit.energy - end) for end in readout.bounds)
    elif not width <= program.error:
        problems = [_cause(plan, fit, width)]
    for problem in problems:
        warnings.warn(problem, stacklevel=3)

    value, squared = readout.offset + fit.energy, signal.squared_stderrs
    finest = int(np.argmax(plan.scales))
    stderrs = np.sqrt(squared[finest])
    return Estimate(
        value=value,
        stderr=fit.stderr,
        interval=(float(value - width), float(value + width)),
        sampling_error=fit.sampling_error,
        extrapolation_error=fit.bias,
        design_error=program.design_error,
        error=program.error,
        confidence=confidence,
        converged=not problems,
        warnings=tuple(f"{type(each).__name__}: {each}" for each in problems),
        success_probability=fit.weight,
        depth=int(plan.depths.max()),
        circuits=run.tapes,
        shots=run.shots,
        seed=run.seed,
        device=run.device,
        scales=plan.scales,
        samples=tuple(map(int, signal.counts.sum(axis=(1, 2)))),
        means=tuple(float(readout.offset + level.energy) for level in fit.levels),
        stderrs=tuple(
            math.sqrt(np.sum(level.gradient**2 * each))
            for level, each in zip(fit.levels, squared, strict=True)
        ),
        successes=tuple(level.weight for level in fit.levels),
        normalized=False,
        notes=program.notes,
        total_shots=run.total_shots if run.shots else None,
        weight=min(fit.weight, 1.0),
        signal=_rows(plan.times, signal.means[finest], stderrs, readout.offset),
    )


def _rows(
    times: np.ndarray, means: np.ndarray, stderrs: np.ndarray, offset: float
) -> tuple[tuple[float, ...], ...]:
    """The circuits leave the offset's phase out, and the user's signal has it."""
    values = means @ [1, 1j] * np.exp(1j * offset * times)
    columns = [times, values.real, values.imag, np.sqrt((stderrs**2).mean(axis=1))]
    return tuple(map(tuple, np.column_stack(columns).tolist()))


def _doubts(plan: PhasePlan, fit: EnergyFit) -> list[RQSVTWarning]:
    """Reasons to doubt that the wanted level has been found at all."""
    promises = dict(plan.program.promises)
    if slices_split_the_level(plan, fit):
        weights = ", ".join(f"{level.weight:.2g}" for level in fit.levels)
        return [
            ExtrapolationWarning(
                f"the level's weight is {weights} at scales {plan.scales}: the slices split a "
                "degenerate level, or the gates are noisy. Use finer scales, or a smaller error"
            )
        ]
    if not fit.is_located:
        return [
            OverlapWarning(
                "the signal is too weak to locate the level: the promises "
                f"{promises} are wrong, the gates are noisy, or the budget ran out"
            )
        ]
    if contradicts_overlap(plan, fit):
        return [
            OverlapWarning(
                f"the level's weight is {fit.weight:.3g}, but the promises {promises} imply at "
                f"least {plan.readout.weight:.3g}: the overlap is wrong, or the gates are noisy"
            )
        ]
    return []


def _cause(plan: PhasePlan, fit: EnergyFit, width: float) -> RQSVTWarning:
    error, design = plan.program.error, plan.program.design_error or 0
    missed = f"the half-width {width:.2g} exceeds error={error:g}"
    if design > error / 2:
        return DesignWarning(f"{missed}: other levels and truncation may add {design:.2g}")
    if fit.bias - 2 * fit.change_stderr > plan.allowance / 2:
        return ExtrapolationWarning(
            f"{missed}: scales {plan.scales} leave an extrapolation error of up to {fit.bias:.2g}; "
            "use finer scales, or design for a smaller error"
        )
    return BudgetWarning(
        f"{missed}: the samples or the budget ran out with a sampling error of "
        f"{fit.sampling_error:.2g}; allow more shots or loosen error"
    )
