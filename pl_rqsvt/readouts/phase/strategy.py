"""The adaptive part of an ``energy`` run: locate the level, then add circuits until it is sharp."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.program import starts_mixed
from pl_rqsvt.readouts.means.drift import Reading
from pl_rqsvt.readouts.phase.allocation import (
    least_circuits,
    predicted_circuits,
    wanted_circuits,
)
from pl_rqsvt.readouts.phase.interval import (
    EnergyFit,
    PhasePlan,
    Signal,
    assess_energy,
    contradicts_overlap,
    faded_share,
    slices_split_the_level,
)
from pl_rqsvt.running.saved_batches import SavedBatches

_FIRST_SHARE = 0.1
"""Of the predicted circuits, which run before the phase is known."""
_MOST_ROUNDS = 14
_MOST_RETRIES = 4
"""Doublings of a stage whose signal is unclear."""
_MOST_MIXED_RETRIES = 9
"""The first circuits do not allow for the spread between the members of a mixed state."""
_MOST_DEEPENINGS = 3
_MOST_BIAS = 0.7
"""Of the allowance. More circuits cannot make room for a larger bias at a bearable cost."""

Setting = tuple[int, int, int]
"""A scale, the index of a time, and 0 or 1 for the real or the imaginary part."""
Measure = Callable[[PhasePlan, dict[Setting, range], str], list[Moments]]
"""Runs the circuits of these numbers for each setting, and returns their statistics."""


class PhaseLimits(Protocol):
    def affordable(self, plan: PhasePlan, more: np.ndarray) -> np.ndarray:
        """As many of these further circuits as the budget and the clock allow."""

    def fits(self, plan: PhasePlan) -> bool:
        """Whether the device takes circuits this deep."""


class PhaseStrategy:
    """Every choice follows from the results alone, so that a run can resume."""

    def __init__(
        self,
        plan: PhasePlan,
        confidence: float,
        measure: Measure,
        limits: PhaseLimits,
        saved: SavedBatches,
    ) -> None:
        self.plan, self._confidence = plan, confidence
        self._measure, self._limits = measure, limits
        self._moments: dict[Setting, Moments] = {}
        self._saved, self._shallower = saved, list[Reading]()

    def run(self) -> Signal:
        """Measure until the interval is narrow enough, or nothing more can be done."""
        self._top_up(first_circuits(self.plan, self._confidence), "locating")
        if self.plan.samples is not None:
            return self.signal
        retries = deepenings = 0
        most_retries = _MOST_MIXED_RETRIES if starts_mixed(self.plan.program) else _MOST_RETRIES
        for _ in range(_MOST_ROUNDS):
            signal = self.signal
            fit = assess_energy(self.plan, signal, self._confidence)
            self._watch_for_drift(fit)
            if self.plan.series.has_drifted and not self._has_saved_circuits_left():
                break
            if self._needs_more_steps(fit):
                deepenings += 1
                has_run = deepenings <= _MOST_DEEPENINGS and self._deepen(fit)
            elif not fit.is_located:
                retries += 1
                has_run = retries <= most_retries and self._repeat_unclear_stages(signal, fit)
            elif self._is_narrow_enough(fit):
                break
            else:
                has_run = not contradicts_overlap(self.plan, fit) and self._sharpen(signal, fit)
            if not has_run:
                break
        return self.signal

    @property
    def signal(self) -> Signal:
        return signal_of(self.plan, self._moments)

    def _reading(self, fit: EnergyFit) -> Reading:
        """It is of no use if the run may have found another level."""
        plan = self.plan
        is_in_doubt = contradicts_overlap(plan, fit) or slices_split_the_level(plan, fit)
        is_usable = fit.is_located and not is_in_doubt
        return Reading(fit.energy, fit.bias if is_usable else math.inf, fit.stderr)

    def _watch_for_drift(self, fit: EnergyFit) -> None:
        series = self.plan.series
        if series.may_be_noisy and any(map(self._reading(fit).contradicts, self._shallower)):
            self.plan = replace(self.plan, series=replace(series, has_drifted=True))

    def _has_saved_circuits_left(self) -> bool:
        return sum(each.count for each in self._moments.values()) < self._saved.circuits

    def _counts(self, plan: PhasePlan) -> np.ndarray:
        """The circuits that have run for each of the plan's settings."""
        counts = np.zeros(plan.shape)
        for place, setting in settings_of(plan).items():
            if setting in self._moments:
                counts[place] = self._moments[setting].count
        return counts

    def _repeat_unclear_stages(self, signal: Signal, fit: EnergyFit) -> bool:
        wanted = signal.counts.copy()
        for row, level in zip(wanted, fit.levels, strict=True):
            row[level.unclear] *= 2
        return bool(signal.variances.any()) and self._top_up(wanted, "locating")

    def _is_narrow_enough(self, fit: EnergyFit) -> bool:
        return fit.sampling_error + fit.bias <= self.plan.allowance

    def _needs_more_steps(self, fit: EnergyFit) -> bool:
        """Whether the slices split the level, or leave a bias that more circuits cannot offset."""
        if slices_split_the_level(self.plan, fit) and self.plan.may_deepen:
            return True
        if not fit.is_located or self._is_narrow_enough(fit):
            return False
        most = _MOST_BIAS if fit.sampling_error else 1
        return fit.bias - 2 * fit.change_stderr > most * self.plan.allowance

    def _deepen(self, fit: EnergyFit) -> bool:
        if not self.plan.may_deepen:
            return False
        if faded_share(self.plan, fit) is not None:
            return False  # Deeper circuits would only be noisier.
        deeper = self.plan.deepened()
        wanted = first_circuits(deeper, self._confidence)
        more = np.maximum(wanted - self._counts(deeper), 0)
        if (self._limits.affordable(deeper, more) < more).any() or not self._limits.fits(deeper):
            return False
        self._shallower.append(self._reading(fit))
        self.plan = deeper
        return self._top_up(wanted, "deepening")

    def _sharpen(self, signal: Signal, fit: EnergyFit) -> bool:
        """Add circuits in steps, since a change that is mostly noise shrinks as they come in."""
        allowance = self.plan.allowance
        expected = max(fit.bias - fit.change_stderr, min(fit.bias, self.plan.readout.change))
        room = allowance - min(expected, _MOST_BIAS * allowance)
        target = min(max(0.96 * room, fit.sampling_error / 4), 0.93 * fit.sampling_error)
        wanted = wanted_circuits(self.plan, signal, fit, target, self._confidence)
        return self._top_up(wanted, "sampling")

    def _top_up(self, wanted: np.ndarray, stage: str) -> bool:
        """Bring each setting up to ``wanted`` circuits. Returns whether any ran."""
        have = self._counts(self.plan)
        more = self._limits.affordable(self.plan, np.maximum(wanted - have, 0))
        ranges = {
            setting: range(int(have[place]), int(have[place] + more[place]))
            for place, setting in settings_of(self.plan).items()
            if more[place]
        }
        for setting, moments in zip(ranges, self._measure(self.plan, ranges, stage), strict=True):
            self._moments[setting] = self._moments.get(setting, Moments()) + moments
        return bool(ranges)


def first_circuits(plan: PhasePlan, confidence: float) -> np.ndarray:
    """What runs before anything is known."""
    predicted = predicted_circuits(plan, confidence)
    if plan.samples is not None:
        return predicted
    return np.maximum(np.ceil(_FIRST_SHARE * predicted - 1e-6), least_circuits(plan))


def settings_of(plan: PhasePlan) -> dict[tuple[int, ...], Setting]:
    """The setting at each place of the plan's arrays."""
    return {place: (plan.scales[place[0]], place[1], place[2]) for place in np.ndindex(plan.shape)}


def signal_of(plan: PhasePlan, moments: dict[Setting, Moments]) -> Signal:
    counts, means, scatters = np.zeros((3, *plan.shape))
    for place, setting in settings_of(plan).items():
        found = moments.get(setting, Moments())
        counts[place], means[place], scatters[place] = (
            found.count,
            found.mean[0],
            found.scatter[0, 0],
        )
    return Signal.of(plan, counts, means, scatters)
