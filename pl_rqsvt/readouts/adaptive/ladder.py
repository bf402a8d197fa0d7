"""One scale's energy, from the likelihood of all its shots.

A shot's outcome is ±1 with the probability (1 ± v·cos(E·t - φ))/2. The visibility v = w·e^{-γt}
comes from the level's weight w and the damping γ. The *rungs* of the ladder are rounds of ever
longer times, as in robust phase estimation (arXiv:1502.02677).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from pl_rqsvt.readouts.adaptive.rounds import Shots, summed_over_shots

_HEAVY_TAILS = 1.2
"""The likelihood of few shots has side lobes, so it needs a larger drop than a normal one."""
_LOBE_DROP = 3.0
"""A wrong lobe is off by many half-widths, so it must be ruled out by this much more."""
_NEGLIGIBLE_DROP = 10.0
"""Energies whose log-likelihood lies this far below the interval's are given up."""
_GRID_STEP = 0.12
"""Times the longest time."""
_FEWEST_POINTS, _MOST_POINTS = 96, 1024


def interval_drop(confidence: float) -> float:
    """How far the log-likelihood has fallen at the interval's ends. It is 2.3 for 95 %."""
    return _HEAVY_TAILS * float(special.ndtri((1 + confidence) / 2)) ** 2 / 2


@dataclass(frozen=True, eq=False)
class Ladder:
    """The shots of one scale.

    Attributes:
        start: The range that held the energy before any shot.
        window: The part of it that the rounds before the last have left possible.
        drop: See ``interval_drop``.
    """

    start: tuple[float, float]
    window: tuple[float, float]
    rounds: tuple[Shots, ...]
    weight: float
    damping: float
    drop: float

    def after(self, shots: Shots) -> "Ladder":
        return replace(self, window=self.possible, rounds=(*self.rounds, shots))

    def with_signal(self, weight: float, damping: float) -> "Ladder":
        """The same shots under another visibility, which may bring energies back into play."""
        ladder = replace(self, window=self.start, rounds=(), weight=weight, damping=damping)
        for shots in self.rounds:
            ladder = ladder.after(shots)
        return ladder

    @cached_property
    def shots(self) -> Shots:
        return Shots.joined(list(self.rounds))

    def visibility(self, times: np.ndarray | float) -> np.ndarray:
        return self.weight * np.exp(-self.damping * times)

    @cached_property
    def _grid(self) -> np.ndarray:
        low, high = self.window
        points = (high - low) * self.shots.times.max(initial=0) / _GRID_STEP
        return np.linspace(low, high, int(np.clip(points, _FEWEST_POINTS, _MOST_POINTS)))

    def _log_likelihoods(self, damping: float) -> np.ndarray:
        """That of each energy of the grid, up to a constant."""
        signed = self.shots.outcomes * self.weight * np.exp(-damping * self.shots.times)
        return summed_over_shots(self._grid, self.shots, lambda cosines: np.log1p(signed * cosines))

    @cached_property
    def _drops(self) -> np.ndarray:
        """How far the log-likelihood of each energy lies below the highest."""
        logarithms = self._log_likelihoods(self.damping)
        return logarithms.max() - logarithms

    def _range_above(self, drop: float) -> tuple[float, float]:
        """From the lowest to the highest energy within this drop, interpolated between points."""
        grid, drops = self._grid, self._drops
        inside = np.flatnonzero(drops <= drop)

        def end(last: int, outside: int) -> float:
            if not 0 <= outside < len(grid):
                return float(grid[last])
            return float(np.interp(drop, drops[[last, outside]], grid[[last, outside]]))

        return end(inside[0], inside[0] - 1), end(inside[-1], inside[-1] + 1)

    @cached_property
    def possible(self) -> tuple[float, float]:
        """The range of the energies that have not been given up."""
        return self._range_above(self.drop + _NEGLIGIBLE_DROP)

    @cached_property
    def interval(self) -> tuple[float, float]:
        """It takes in the side lobes too, unless they are far less likely than its own ends."""
        low, high = self._range_above(self.drop)
        padded = np.pad(self._drops, 1, constant_values=np.inf)
        is_peak = (self._drops <= padded[:-2]) & (self._drops <= padded[2:])
        lobes = self._grid[is_peak & (self._drops <= self.drop + _LOBE_DROP)]
        return min(low, float(lobes.min())), max(high, float(lobes.max()))

    @property
    def half_width(self) -> float:
        return (self.interval[1] - self.interval[0]) / 2

    @cached_property
    def mean(self) -> float:
        """Of the energies, weighted by their likelihood."""
        return float(np.average(self._grid, weights=np.exp(-self._drops)))

    @cached_property
    def stderr(self) -> float:
        """Their deviation. A side lobe makes it large, and so keeps the next times short."""
        variance = np.average((self._grid - self.mean) ** 2, weights=np.exp(-self._drops))
        return math.sqrt(variance + (self._grid[1] - self._grid[0]) ** 2 / 12)

    def measured_damping(self) -> float:
        """The median damping, if all heights of the last round's signal are equally likely."""
        survivals, time = (np.arange(24) + 0.5) / 24, float(self.rounds[-1].times.mean())
        dampings = -np.log(survivals) / time
        logarithms = [special.logsumexp(self._log_likelihoods(each)) for each in dampings]
        chances = special.softmax(logarithms)
        return float(np.interp(0.5, np.cumsum(chances) - chances / 2, dampings))
