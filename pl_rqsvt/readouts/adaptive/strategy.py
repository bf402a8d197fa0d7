"""Choosing each round of an adaptive run from the shots so far.

1. Unless the level has most of the weight, a search finds its peak.
2. The coarser scale narrows the energy down to a small part of the gap, and weighs the level.
3. If the circuits are random, that scale goes on to its target and measures their damping.
4. Both scales climb until the interval is narrow enough.
"""

import math

import numpy as np

from pl_rqsvt.hamiltonians.sampling import derive
from pl_rqsvt.readouts.adaptive import forecast, rounds
from pl_rqsvt.readouts.adaptive.interval import AdaptiveFit, assess
from pl_rqsvt.readouts.adaptive.ladder import Ladder, interval_drop
from pl_rqsvt.readouts.adaptive.rounds import Round, RoundMaker, Shots
from pl_rqsvt.readouts.adaptive.search import Weight, wanted_peak
from pl_rqsvt.readouts.adaptive.settings import AdaptiveSettings

_MOST_SEARCHES = 3
_DEEPENING, _MOST_DEEPENINGS = 4, 3
_LEAST_GROWTH, _LARGEST_RUNG = 0.3, 50
"""With capped times, a round still adds this share to 1/stderr², in so many rungs or fewer."""
_LEAST_PROGRESS = 0.93
"""While the interval is too wide, a round aims at this share of the sampling error or less."""
_MOST_BIAS = 0.7
"""Of the allowance. More shots cannot make room for a larger bias at a bearable cost."""
_MOST_INTERFERENCE, _EXPONENT_AGAINST_INTERFERENCE = 0.25, 1.6
"""Only longer times average the other levels out. Past this share, they may be damped this far."""
_MOST_FADED_EXPONENT = 2.2
"""A signal that has faded further says only that the damping is large, so it is measured again."""


class AdaptiveStrategy:
    """It runs nothing. ``add`` takes any round, so a checkpoint's can stand in for its own.

    Args:
        allowance: The error that is left for sampling, extrapolation and the other levels.
        affordable: The allowance that the budget is sure to pay for. All checks come before it.
    """

    def __init__(
        self,
        settings: AdaptiveSettings,
        allowance: float,
        affordable: float,
        confidence: float,
        seed: int,
    ) -> None:
        self.settings, self.allowance, self._seed = settings, allowance, seed
        self._affordable, self._drop = affordable, interval_drop(confidence)
        self.scales, self.weight = settings.scales, Weight.promised(settings)
        self.finished: list[Round] = []
        self._searches: list[Shots] = []
        self._damping, self._knows_damping = settings.damping, not settings.measures_damping
        self._ladders: dict[int, Ladder] = {}
        self._start = None if settings.spacing else settings.bounds

    @property
    def is_located(self) -> bool:
        return self._start is not None

    @property
    def is_checked(self) -> bool:
        """Whether the weight and the damping, on which the interval rests, have been measured."""
        return self._knows_damping and self.weight.is_measured

    @property
    def ladders(self) -> dict[int, Ladder]:
        return {scale: self._ladder(scale) for scale in self.scales}

    def _ladder(self, scale: int) -> Ladder:
        if scale in self._ladders:
            return self._ladders[scale]
        start, coarser = self._start or self.settings.bounds, self._ladders.get(self.scales[0])
        if self.settings.spacing and coarser:
            margin = rounds.AROUND_THE_COARSER * self.settings.spacing
            start = (coarser.mean - margin, coarser.mean + margin)
        return Ladder(start, start, (), self.weight.trusted, self._damping / scale, self._drop)

    def fit(self) -> AdaptiveFit:
        return assess(self.settings, self.ladders)

    def add(self, sent: Round, outcomes: np.ndarray) -> None:
        self.finished.append(sent)
        shots, settings = Shots.of(sent, outcomes), self.settings
        if sent.scale > self.scales[-1]:
            self.scales = (self.scales[-1], sent.scale)
        if sent.purpose == "searching":
            self._searches.append(shots)
            peak = wanted_peak(settings, Shots.joined(self._searches))
            if peak is not None:
                margin = rounds.AROUND_THE_PEAK * settings.spacing
                self._start = (peak - margin, peak + margin)
            return
        ladder = self._ladder(sent.scale)
        if sent.purpose == "weighing":
            self.weight = Weight.measured(settings, shots, ladder.stderr)
            if self.weight.is_too_low and sent.scale < settings.scales[-1]:
                # Coarse steps may have mixed the level with others, so finer ones weigh it again.
                self.scales = (self.scales[-1], _DEEPENING * self.scales[-1])
                self.weight = Weight.promised(settings)
        else:
            self._ladders[sent.scale] = ladder = ladder.after(shots)
        if sent.purpose == "fading":
            self._damping = sent.scale * ladder.measured_damping()
            self._knows_damping = self._damping / sent.scale * sent.reach < _MOST_FADED_EXPONENT
        if sent.purpose != "narrowing":
            self._ladders = {
                scale: each.with_signal(self.weight.trusted, self._damping / scale)
                for scale, each in self._ladders.items()
            }

    def next_round(self) -> Round | None:
        """None once the interval is narrow enough, or if more shots would not help."""
        settings, coarsest = self.settings, self.scales[0]
        if not self.is_located:
            if len(self._searches) == _MOST_SEARCHES:
                return None
            return self._maker(coarsest).searching(*rounds.search_size(settings))
        if self.weight.is_too_low:
            return None
        return self._sharpening() if self.is_checked else self._checking(coarsest)

    def _maker(self, scale: int) -> RoundMaker:
        return RoundMaker(self.settings, scale, derive(self._seed, "round", len(self.finished)))

    def _checking(self, scale: int) -> Round:
        """The next step towards the level's weight and the damping."""
        ladder, maker = self._ladder(scale), self._maker(scale)
        if not self.weight.is_measured:
            deviation, shots = rounds.weighing_size(self.settings, self._affordable)
            if ladder.stderr * deviation > rounds.WEIGHING_REACH:
                return self._rung(scale, 0.0)
            return maker.weighing(deviation, shots, ladder.mean)
        # A small budget would run out before the full target, and leave the damping unmeasured.
        unaffordable = self._affordable - self.allowance
        target = self._targets(self._room(self.settings.change, 0.0) + unaffordable)[scale]
        is_repeating = self.finished[-1].purpose == "fading"
        if ladder.half_width > rounds.BEFORE_FADING * target and not is_repeating:
            return self._rung(scale, target)
        reach, shots = rounds.fading_size(ladder.weight, ladder.damping, ladder.stderr)
        return maker.fading(reach, shots, ladder.mean)

    def _sharpening(self) -> Round | None:
        fit, ladders = self.fit(), self.ladders
        # A loose error may be met by the range around the peak alone, which measures no scale.
        if unmeasured := [scale for scale, ladder in ladders.items() if not ladder.rounds]:
            return self._rung(unmeasured[0], 0.0)
        if fit.half_width <= self.allowance:
            return None
        # While the likelihoods are wide they have side lobes, and the change is not normal.
        doubt = max(3 * fit.change_stderr, 4 * (fit.sampling_error - self.allowance))
        if fit.bias - doubt - fit.interference > _MOST_BIAS * self.allowance:
            return self._deepening()
        # A change that is mostly noise shrinks as the shots come in.
        change = max(fit.change - fit.change_stderr, min(fit.change, self.settings.change))
        room = self._room(change, fit.interference)
        targets = self._targets(min(room, _LEAST_PROGRESS * fit.sampling_error))
        scale = max(self.scales, key=lambda each: ladders[each].half_width / targets[each])
        if fit.interference > max(_MOST_INTERFERENCE * self.allowance, fit.sampling_error / 2):
            return self._rung(scale, targets[scale], _EXPONENT_AGAINST_INTERFERENCE)
        return self._rung(scale, targets[scale])

    def _room(self, change: float, interference: float) -> float:
        """The sampling error to aim for. A little under what is left saves a last short round."""
        taken = min(change + interference, _MOST_BIAS * self.allowance)
        left = self.allowance - self.settings.resonance_error - taken
        return max(0.95 * left, 0.1 * self.allowance)

    def _targets(self, sampling_error: float) -> dict[int, float]:
        shares = forecast.scale_shares(self.scales, self.settings.coarseness)
        return dict(zip(self.scales, (sampling_error * shares).tolist(), strict=True))

    def _deepening(self) -> Round | None:
        """The first rung of a scale with twice the slices, which takes the coarser one's place."""
        finest, limit = self.scales[-1], self.settings.scales[-1] * _DEEPENING**_MOST_DEEPENINGS
        if len(self.scales) == 1 or finest >= limit:
            return None
        return self._rung(_DEEPENING * finest, 0.0)

    def _rung(
        self, scale: int, target: float, most_exponent: float = rounds.MOST_EXPONENT
    ) -> Round:
        """A whole rung, or as much of one as should bring the half-width down to ``target``."""
        ladder = self._ladder(scale)
        reach = max(rounds.RUNG_REACH / ladder.stderr, rounds.shortest_rung(self.settings))
        if ladder.damping:
            reach = min(reach, most_exponent / ladder.damping)
        low, high = ladder.possible
        if (high - low) * self.settings.unit > math.pi:
            # Whole units cannot tell energies that are 2π/unit apart, so shorter times must first.
            reach = min(reach, self.settings.unit / rounds.LONGEST_TIME)
        visibility = float(ladder.visibility(rounds.MEAN_TIME * reach))
        information = float(forecast.shot_information(reach, visibility))
        whole = forecast.full_rung_shots(self._drop) / visibility**2
        growing = _LEAST_GROWTH / ladder.stderr**2 / information
        shots = float(np.clip(growing, whole, _LARGEST_RUNG * whole))
        if target:
            missing = 2 * self._drop * (1 / target**2 - 1 / ladder.half_width**2)
            shots = min(shots, max(missing / information, shots / 3))
        return self._maker(scale).narrowing(reach, max(round(shots), 2), ladder.mean)
