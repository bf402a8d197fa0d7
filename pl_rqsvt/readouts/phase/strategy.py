"""The adaptive part of an ``energy`` run: locate the level, then add circuits until it is sharp."""

import math
from dataclasses import replace

import numpy as np

from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.program import starts_mixed
from pl_rqsvt.readouts.base import Readout
from pl_rqsvt.readouts.drift import Reading
from pl_rqsvt.readouts.phase.allocation import (
    first_circuits,
    wanted_circuits,
)
from pl_rqsvt.readouts.phase.interval import (
    EnergyFit,
    PhasePlan,
    Signal,
    SignalPoint,
    assess_energy,
    contradicts_overlap,
    faded_share,
    points_of,
    signal_of,
    slices_split_the_level,
)
from pl_rqsvt.readouts.phase.limits import PhaseLimits
from pl_rqsvt.readouts.phase.report import conclude_energy
from pl_rqsvt.results.conclusion import RunRecord
from pl_rqsvt.results.estimate import Estimate
from pl_rqsvt.running.runner import Runner

_MOST_ROUNDS = 14
_MOST_RETRIES = 4
"""Doublings of a stage whose signal is unclear."""
_MOST_MIXED_RETRIES = 9
"""The first circuits do not allow for the spread between the members of a mixed state."""
_MOST_DEEPENINGS = 3
_MOST_BIAS = 0.7
"""Of the allowance. More circuits cannot make room for a larger bias at a bearable cost."""


class PhaseStrategy:
    """Locates the level, and then sharpens it. See ``readouts.base.Loop``."""

    def __init__(
        self, readout: Readout, plan: PhasePlan, runner: Runner, confidence: float
    ) -> None:
        self._limits = PhaseLimits(readout, plan, runner, confidence)
        self.plan, self._confidence = self._limits.plan, confidence
        self._moments: dict[SignalPoint, Moments] = {}
        self._saved, self._shallower = runner.saved_batches(), list[Reading]()

    def conclude(self, run: RunRecord) -> Estimate:
        return conclude_energy(self.plan, self.signal, self._confidence, run)

    def run(self) -> None:
        self._limits.record_the_shots()
        self._top_up(first_circuits(self.plan, self._confidence), "locating")
        if self.plan.samples is not None:
            return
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
        more = np.maximum(wanted - signal_of(deeper, self._moments).counts, 0)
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
        """Bring each point up to ``wanted`` circuits. Returns whether any ran."""
        have = self.signal.counts
        more = self._limits.affordable(self.plan, np.maximum(wanted - have, 0))
        ranges = {
            point: range(int(have[place]), int(have[place] + more[place]))
            for place, point in points_of(self.plan).items()
            if more[place]
        }
        for point, moments in zip(
            ranges, self._limits.measure(self.plan, ranges, stage), strict=True
        ):
            self._moments[point] = self._moments.get(point, Moments()) + moments
        return bool(ranges)
