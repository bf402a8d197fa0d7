"""From the shots of an adaptive run to an ``Estimate``, with every reason not to trust it."""

import math

import numpy as np

from pl_rqsvt.errors import BudgetWarning, OverlapWarning, RQSVTWarning
from pl_rqsvt.program import DesignedCircuit
from pl_rqsvt.readouts.adaptive.plan import AdaptivePlan
from pl_rqsvt.readouts.adaptive.rounds import Shots
from pl_rqsvt.readouts.adaptive.strategy import AdaptiveStrategy
from pl_rqsvt.readouts.phase.report import cause_of_width, overlooked_level
from pl_rqsvt.results.conclusion import RunRecord, conclusion_of, warned
from pl_rqsvt.results.estimate import Estimate

_SHOTS_IN_A_ROW = 12
"""A row of the signal is fitted to this many shots or more, since one alone says too little."""


def conclude_energy(
    plan: AdaptivePlan, strategy: AdaptiveStrategy, run: RunRecord, limit_met: str
) -> Estimate:
    """If the level was not found, the interval is all that the Hamiltonian's norms allow.

    Args:
        limit_met: What stopped the run early, in words, or nothing.
    """
    program, readout, fit = plan.program, plan.readout, strategy.fit()
    assert isinstance(program.circuit, DesignedCircuit)
    series, value = plan.series.with_scales(strategy.scales), readout.offset + fit.energy
    width, measured_error = fit.half_width + (program.design_error or 0), fit.half_width
    problems = _doubts(plan, strategy, limit_met)
    problems = problems or overlooked_level(series, readout.level, value, measured_error)
    if problems:
        width = max(abs(value - end) for end in program.circuit.info.terms.bounds)
    elif not width <= program.error:
        missed = f"the half-width {width:.2g} exceeds error={program.error:g}"
        stopped = BudgetWarning(f"{missed}: {limit_met}; allow more shots, or loosen error")
        problems = [stopped if limit_met else cause_of_width(series, fit, missed)]

    ladders, weight = strategy.ladders, float(np.maximum(strategy.weight.value, 0))
    finest, sent = ladders[strategy.scales[-1]], strategy.finished
    longest = {each.scale: 0.0 for each in sent}
    for each in sent:
        longest[each.scale] = max(longest[each.scale], float(each.times.max()))
    conclusion = conclusion_of(
        series,
        plan.confidence,
        run,
        problems,
        value=value,
        stderr=fit.stderr,
        interval=(value - width, value + width),
        sampling_error=fit.sampling_error,
        extrapolation_error=fit.bias,
        design_error=(program.design_error or 0) + fit.interference,
        success_probability=weight,
        depth=max((plan.depth(time, scale) for scale, time in longest.items()), default=0),
        samples=tuple(sum(len(r.times) for r in sent if r.scale == scale) for scale in ladders),
        means=tuple((readout.offset + fit.energies).tolist()),
        stderrs=tuple(fit.stderrs.tolist()),
        successes=(weight,) * len(ladders),
        normalized=False,
        weight=float(np.minimum(weight, 1)),
        signal=_rows(finest.shots, finest.mean, readout.offset + fit.energies[-1]),
    )
    return warned([conclusion])[0]


def _doubts(plan: AdaptivePlan, strategy: AdaptiveStrategy, limit_met: str) -> list[RQSVTWarning]:
    """Reasons to doubt that the wanted level has been found at all."""
    promises, weight = dict(plan.program.promises), strategy.weight
    if weight.is_too_low:
        return [
            OverlapWarning(
                f"the level's weight is {max(weight.value, 0):.2g}, but the promises {promises} "
                f"imply at least {plan.readout.weight:.3g}: the overlap is wrong"
            )
        ]
    if strategy.is_checked:
        return []
    if limit_met:
        return [BudgetWarning(f"{limit_met}, before the level was located; allow more shots")]
    return [
        OverlapWarning(
            f"the signal is too weak to locate the level: the promises {promises} are wrong, or "
            "the draws damp it far more than predicted"
        )
    ]


def _rows(shots: Shots, frequency: float, energy: float) -> tuple[tuple[float, ...], ...]:
    """The level's part of the signal, fitted to shots of like times and given at their mean time.

    Args:
        frequency: That at which the circuits' signal turns.
        energy: The level's, at which the user's signal turns.
    """
    order, rows = np.argsort(shots.times, kind="stable"), []
    if len(order) < 2:
        return ()
    for group in np.array_split(order, max(len(order) // _SHOTS_IN_A_ROW, 1)):
        angles = frequency * shots.times[group] - shots.phases[group]
        inverse = np.linalg.pinv(np.column_stack([np.cos(angles), -np.sin(angles)]))
        time = float(shots.times[group].mean())
        value = complex(*inverse @ shots.outcomes[group]) * np.exp(1j * energy * time)
        # An outcome's variance is at most 1.
        rows.append((time, float(value.real), float(value.imag), math.sqrt(np.sum(inverse**2) / 2)))
    return tuple(rows)
