"""From an ``energy`` run's signal to an ``Estimate``, with every reason not to trust it."""

import math
from typing import Protocol

import numpy as np

from pl_rqsvt.errors import (
    BudgetWarning,
    DesignWarning,
    ExtrapolationWarning,
    NoiseWarning,
    OverlapWarning,
    RQSVTWarning,
)
from pl_rqsvt.extrapolation.statistics import Change
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.program import DesignedCircuit
from pl_rqsvt.readouts.phase.interval import (
    EnergyFit,
    PhasePlan,
    Signal,
    assess_energy,
    contradicts_overlap,
    faded_share,
    slices_split_the_level,
)
from pl_rqsvt.results.conclusion import (
    Conclusion,
    RunRecord,
    conclusion_of,
    drift_warning,
    noise_causes,
    warned,
)
from pl_rqsvt.results.estimate import OFFLINE, Estimate
from pl_rqsvt.support.display import percent

_OTHER_CIRCUITS = "the counts may also be of other circuits; pass the design that they ran with"


def conclude_energy(plan: PhasePlan, signal: Signal, confidence: float, run: RunRecord) -> Estimate:
    fit = assess_energy(plan, signal, confidence)
    return warned([energy_estimate_of(plan, signal, fit, confidence, run)])[0]


def energy_estimate_of(
    plan: PhasePlan,
    signal: Signal,
    fit: EnergyFit,
    confidence: float,
    run: RunRecord,
    noise: Change | None = None,
) -> Conclusion:
    """The estimate and its warnings. ``noise`` is what mitigation left.

    If the level was not found, the interval is all that the bounds allow.
    """
    program, readout = plan.program, plan.readout
    width = fit.sampling_error + fit.bias + (program.design_error or 0)
    width += noise.error if noise else 0
    problems = doubts(plan, fit)
    is_in_doubt = bool(problems)
    whole_range = max(abs(fit.energy - end) for end in readout.bounds)
    if is_in_doubt:
        width = whole_range
    elif not width <= program.error:
        # Under noise, scales whose phases are turns apart may have found different peaks.
        if noise and fit.change * plan.times.max() > 2 * math.pi:
            width = max(width, whole_range)
        missed = f"the half-width {width:.2g} exceeds error={program.error:g}"
        problems = noise_causes(noise, plan.allowance, missed) or [
            cause_of_width(plan.series, fit, missed)
        ]
    left = faded_share(plan, fit)
    if left is not None and (noise is None or not fit.is_located):
        problems = _blaming_noise(left, problems, is_mitigated=noise is not None)
    if run.device == OFFLINE and is_in_doubt:
        problems.append(RQSVTWarning(_OTHER_CIRCUITS))

    value, squared = readout.offset + fit.energy, signal.squared_stderrs
    finest = int(np.argmax(plan.scales))
    stderrs = np.sqrt(squared[finest])
    return conclusion_of(
        plan.series,
        confidence,
        run,
        problems,
        noise,
        value=value,
        stderr=fit.stderr,
        interval=(float(value - width), float(value + width)),
        sampling_error=fit.sampling_error,
        extrapolation_error=fit.bias,
        success_probability=fit.weight,
        depth=int(plan.depths.max()),
        samples=tuple(map(int, signal.counts.sum(axis=(1, 2)))),
        means=tuple(float(readout.offset + level.energy) for level in fit.levels),
        stderrs=tuple(
            math.sqrt(np.sum(level.gradient**2 * each))
            for level, each in zip(fit.levels, squared, strict=True)
        ),
        successes=tuple(level.weight for level in fit.levels),
        normalized=False,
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


def _blaming_noise(
    left: float, others: list[RQSVTWarning], is_mitigated: bool
) -> list[RQSVTWarning]:
    """Noise explains a low weight too, unless the user's own promises may be wrong."""
    advice = "design with energy(error_rates=...)"
    if not is_mitigated:
        advice += ", and pass mitigate=True"
    faded = NoiseWarning(
        f"the signal has faded to {percent(left)} of what was expected at the longest times, "
        f"probably through gate noise; {advice}"
    )
    explained = (NoiseWarning, ExtrapolationWarning)
    return [faded, *(each for each in others if not isinstance(each, explained))]


def doubts(plan: PhasePlan, fit: EnergyFit) -> list[RQSVTWarning]:
    """Reasons to doubt that the wanted level has been found at all, or where it lies."""
    if plan.series.has_drifted:
        return [drift_warning(plan.series)]
    promises = dict(plan.program.promises)
    if slices_split_the_level(plan, fit):
        weights = ", ".join(f"{level.weight:.2g}" for level in fit.levels)
        return [
            ExtrapolationWarning(
                f"the level's weight is {weights} at scales {plan.scales}: the slices split a "
                "degenerate level, or the gates are noisy. Use finer scales, or a smaller error"
            )
        ]
    if fit.is_located and not contradicts_overlap(plan, fit):
        return overlooked_level(
            plan.series,
            plan.readout.level,
            plan.readout.offset + fit.energy,
            2 * (fit.sampling_error + fit.bias),
        )
    if plan.series.may_be_noisy and plan.series.has_verified_promises:
        # An overlap that was computed is not at fault.
        return [
            NoiseWarning(
                "the signal is too weak to locate the level, through gate noise or because the "
                "budget ran out; allow more circuits, or design with energy(error_rates=...)"
            )
        ]
    if not fit.is_located:
        return [
            OverlapWarning(
                "the signal is too weak to locate the level: the promises "
                f"{promises} are wrong, the gates are noisy, or the budget ran out"
            )
        ]
    return [
        OverlapWarning(
            f"the level's weight is {fit.weight:.3g}, but the promises {promises} imply at "
            f"least {plan.readout.weight:.3g}: the overlap is wrong, or the gates are noisy"
        )
    ]


def overlooked_level(plan: Plan, level: int, value: float, error: float) -> list[RQSVTWarning]:
    """A warning if the promises were trusted, and the guess's moments show a lower level.

    Args:
        level: How many peaks lie below the wanted one.
        value: The energy that was found, with the most ``error`` that is plausible.
    """
    program = plan.whole
    if plan.has_verified_promises or not isinstance(program.circuit, DesignedCircuit):
        return []
    info = program.circuit.info
    highest = info.terms.offset + info.highest_energy(level)
    if value - highest <= program.error + error:
        return []
    return [
        OverlapWarning(
            f"the run found a level at {value:.6g}, but the guess's moments put the wanted one at "
            f"{highest:.6g} or below: the promises {dict(program.promises)} are wrong, or the "
            "gates are noisy"
        )
    ]


class MeasuredErrors(Protocol):
    @property
    def sampling_error(self) -> float: ...
    @property
    def bias(self) -> float: ...
    @property
    def change_stderr(self) -> float: ...


def cause_of_width(plan: Plan, fit: MeasuredErrors, missed: str) -> RQSVTWarning:
    """Why an interval is too wide. ``missed`` says that it is."""
    error, design = plan.whole.error, plan.whole.design_error or 0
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
