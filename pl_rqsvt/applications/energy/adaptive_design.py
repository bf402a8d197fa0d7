"""Choosing the steps of an ``energy`` program whose shots are chosen one round at a time.

The run's times follow from the error that is left for sampling. Longer slices and fewer draws make
each unit of time cheaper, but take more of the error and damp the signal, so the times grow. A
rough count ranks all the steps, and the best few get the read-out's whole forecast.
"""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pennylane as qml

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.applications.energy.design import PhaseProblem, with_waiting
from pl_rqsvt.applications.energy.hadamard import tested_evolution
from pl_rqsvt.applications.energy.promises import LevelPromises
from pl_rqsvt.applications.energy.step_lists import adaptive_steps
from pl_rqsvt.applications.energy.steps import MOST_CHANGE, StepChoice, StepModel
from pl_rqsvt.fault_tolerance.counter import ToffoliCounter
from pl_rqsvt.hamiltonians.moments import EnergyMoments
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.planning.workload import Workload
from pl_rqsvt.readouts.adaptive import forecast, rounds
from pl_rqsvt.readouts.adaptive.forecast import Prediction
from pl_rqsvt.readouts.adaptive.ladder import interval_drop
from pl_rqsvt.readouts.adaptive.settings import AdaptiveSettings
from pl_rqsvt.templates.nesting import unwrap_random_operations

_DOMINANT_WEIGHT = 0.7
"""From this weight on, the likelihood finds the level without a search."""
_ALIASED_SHARE = 0.15
"""Of the faintest level's weight, which may lie so high that the times take it for a low one."""
_MOST_SHIFT = 0.04
"""Of the spacing. The finer scale's level then lies well within the range around the peak."""
_MOST_DAMPING_OVER_ERROR = 8.0
"""At the coarser scale."""
_COARSENESS = (1.5, 2.2, 3.2, 4.6)
_SHORTLIST = 12
_SIMULATED_SECONDS = 120.0
"""A design minds the time of its simulation only if some design takes less than this."""


class AdaptiveDesign(NamedTuple):
    """``cost`` is in gates, or in rotations for Toffolis. ``seconds`` are a simulation's."""

    steps: StepChoice
    readout: AdaptiveSettings
    prediction: Prediction
    cost: float
    seconds: float

    @property
    def longest_time(self) -> float:
        return max(time for time, _, _ in self.prediction.circuits(self.readout))


class _RoughDesign(NamedTuple):
    steps: StepChoice
    coarseness: float
    cost: float
    seconds: float


def minds_time(problem: PhaseProblem, least_seconds: float) -> bool:
    return problem.minimize == "gates" and least_seconds < _SIMULATED_SECONDS


def best_adaptive_design(
    problem: PhaseProblem,
    model: StepModel,
    ancilla: Hashable,
    promises: LevelPromises,
    moments: EnergyMoments | None,
) -> AdaptiveDesign | None:
    """The fewest gates or Toffolis in all, or None if no steps will do.

    Args:
        moments: The guess's, with its mean counted from the Hamiltonian's offset.
    """
    terms = model.info.terms
    outline, longest_unit = _outline(problem, terms, promises, moments)
    most_shift, most_damping = math.inf, _MOST_DAMPING_OVER_ERROR * problem.error
    if outline.spacing:
        most_shift = _MOST_SHIFT * outline.spacing
        most_damping = min(most_damping, rounds.MOST_EXPONENT / rounds.shortest_rung(outline))
    choices = adaptive_steps(model, longest_unit, most_shift, most_damping)
    choices = [steps for steps in choices if steps.damping <= 1.001 * most_damping]

    return _cheapest(problem, outline, choices, terms, ancilla)


def _cheapest(
    problem: PhaseProblem,
    outline: AdaptiveSettings,
    choices: list[StepChoice],
    terms: Terms,
    ancilla: Hashable,
) -> AdaptiveDesign | None:
    by_scales = groupby(sorted(choices, key=attrgetter("scales")), attrgetter("scales"))
    rough = [each for _, alike in by_scales for each in _rough_designs(problem, outline, [*alike])]
    if not rough:
        return None
    is_minded = minds_time(problem, min(each.seconds for each in rough))

    def rank(design: _RoughDesign | AdaptiveDesign) -> float:
        # Rounding keeps the last digits from deciding between equal costs.
        return round(math.log(with_waiting(design.cost, design.seconds, is_minded)), 6)

    def designs(ranked: list[_RoughDesign]) -> list[AdaptiveDesign]:
        return [_design(problem, outline, *each[:2]) for each in ranked[:_SHORTLIST]]

    rough.sort(key=rank)
    if problem.minimize == "gates":
        return min(designs(rough), key=rank)
    # Rotations are only a rough guide to Toffolis, so the design of the fewest gates competes too.
    candidates = designs(_best_of_each_kind(rough))
    if for_gates := _cheapest(replace(problem, minimize="gates"), outline, choices, terms, ancilla):
        candidates.append(_design(problem, outline, for_gates.steps, for_gates.readout.coarseness))
    return min(candidates, key=partial(_toffolis, ToffoliCounter(), problem.error, terms, ancilla))


def _outline(
    problem: PhaseProblem, terms: Terms, promises: LevelPromises, moments: EnergyMoments | None
) -> tuple[AdaptiveSettings, float]:
    """The settings that no choice of steps changes, and the longest unit of time."""
    low, high = (end - terms.offset for end in terms.bounds)
    searches = promises.overlap**2 < _DOMINANT_WEIGHT or promises.peaks_below > 0
    margin, top = 0.01 * (high - low), high
    if searches and moments is not None:
        # Cantelli's inequality bounds the levels that count, and Chebyshev's all that is higher.
        reach = moments.deviation * math.sqrt(1 / promises.faintest - 1)
        low, high = max(low, moments.mean - reach), min(high, moments.mean + reach)
        rest = moments.deviation / math.sqrt(_ALIASED_SHARE * promises.faintest)
        top = min(top, moments.mean + rest)
    longest_unit = 0.1 / problem.error
    if searches:
        margin = promises.spacing
        longest_unit = 2 * math.pi / (top - low + 2 * margin)
    outline = AdaptiveSettings(
        offset=float(terms.offset),
        level=promises.peaks_below,
        weight=promises.overlap**2,
        faintest=promises.faintest,
        bounds=(low - margin, high + margin),
        spacing=promises.spacing if searches else 0.0,
        gap=problem.others.gap,
    )
    return outline, longest_unit


def _settings(
    problem: PhaseProblem, outline: AdaptiveSettings, steps: StepChoice, coarseness: float
) -> AdaptiveSettings:
    unit, others = steps.unit, problem.others
    if steps.settings["name"] == "trotter":
        unit *= 2  # Times of whole slices can all be read from one pass of a simulator.
    aliased = min(others.weight_beyond(2 * math.pi / unit - others.gap), 1 - others.weight)
    return replace(
        outline,
        unresolved=others.faint + aliased,
        unit=unit,
        scales=steps.scales,
        coarseness=coarseness,
        damping=steps.damping,
        change=_change(problem, steps),
        resonance_error=steps.resonance_error,
        step_angle=steps.controlled_angle,
    )


def _change(problem: PhaseProblem, steps: StepChoice) -> float:
    """The longest times are near 1/error, so a phase moves the energy by that many errors."""
    return steps.shift + steps.phase * problem.error


def _rough_designs(
    problem: PhaseProblem, outline: AdaptiveSettings, choices: list[StepChoice]
) -> list[_RoughDesign]:
    """For steps of the same scales. The other levels' interference is only roughly allowed for."""
    scales, drop = choices[0].scales, interval_drop(problem.confidence)
    own = [_settings(problem, outline, steps, 1.0) for steps in choices]
    change, damping, unresolved, resonance = np.array(
        [(each.change, each.damping, each.unresolved, each.resonance_error) for each in own]
    ).T
    prices = np.array([steps.price(problem.minimize) / steps.unit for steps in choices])
    seconds = np.array([steps.seconds / steps.unit for steps in choices])
    room = (problem.error - resonance) / (1 + unresolved / outline.weight)
    fixed_time, fixed_shots = forecast.locating_use(outline, problem.error)

    options = []
    for coarseness in _COARSENESS:
        sampling_error = forecast.sampling_room(room, change, scales, coarseness, drop)
        shares = forecast.scale_shares(scales, coarseness) / math.sqrt(2 * drop)
        stderrs, dampings = (
            np.outer(sampling_error, shares),
            np.outer(damping, 1 / np.array(scales)),
        )
        reach, shots = forecast.rungs(stderrs, outline.weight, dampings, drop)
        reach[..., 0] = np.maximum(reach[..., 0], rounds.shortest_rung(outline))
        times = np.sum(rounds.MEAN_TIME * reach * shots, axis=-1)
        times[:, 0] += fixed_time
        evolved = np.where(dampings > 0, times, reach.sum(axis=-1))
        waiting = np.sum(evolved * seconds, axis=-1) + fixed_shots * fitted.ADAPTIVE_SHOT_SECONDS
        options.append((np.sum(times * prices, axis=-1), waiting))
    costs, waiting = np.transpose(options, (1, 2, 0))
    best = np.round(np.log(costs), 6).argmin(axis=1)
    return [
        _RoughDesign(steps, _COARSENESS[best[k]], costs[k, best[k]], waiting[k, best[k]])
        for k, steps in enumerate(choices)
        if change[k] <= 1.001 * MOST_CHANGE * problem.error
    ]


def _design(
    problem: PhaseProblem, outline: AdaptiveSettings, steps: StepChoice, coarseness: float
) -> AdaptiveDesign:
    readout = _settings(problem, outline, steps, coarseness)
    prediction = forecast.predicted(readout, problem.error, problem.confidence)
    times = np.array([prediction.time_at(scale) for scale in steps.scales])
    evolved = times
    if not steps.damping:
        evolved = np.array([prediction.longest_times_at(scale) for scale in steps.scales])
    seconds = evolved @ steps.seconds / steps.unit + prediction.shots * fitted.ADAPTIVE_SHOT_SECONDS
    cost = times @ steps.price(problem.minimize) / steps.unit
    return AdaptiveDesign(steps, readout, prediction, float(cost), float(seconds))


def _best_of_each_kind(ranked: list[_RoughDesign]) -> list[_RoughDesign]:
    """The first of each split or angle, since those decide what a rotation costs."""
    best: dict[Hashable, _RoughDesign] = {}
    for design in ranked:
        settings = design.steps.settings
        # All the steps of one split share its list of ranks, which is too long to compare.
        split = id(settings["grades"]) if "grades" in settings else None
        best.setdefault((split, settings.get("density"), design.steps.controlled_angle), design)
    return list(best.values())


def _toffolis(
    counter: ToffoliCounter, error: float, terms: Terms, ancilla: Hashable, design: AdaptiveDesign
) -> float:
    """Those of the evolutions of the whole run, as ``fault_tolerant_resources`` counts them."""
    readout, total = design.readout, 0.0
    tolerance = Workload([], 2 * design.prediction.sensitivity, readout.faintest).tolerance(error)
    for time, scale, shots in design.prediction.circuits(readout):
        with qml.QueuingManager.stop_recording():
            tested = tested_evolution(terms, ancilla, time, design.steps.settings)
        (evolution,) = unwrap_random_operations([tested])
        total += shots * counter.circuit([(evolution.rescaled(scale), 1)], tolerance).toffolis
    return round(math.log1p(total), 4)
