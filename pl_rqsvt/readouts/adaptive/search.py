"""Finding the wanted level among the signal's peaks, and measuring its weight."""

import math
from typing import NamedTuple

import numpy as np
from scipy import signal, special

from pl_rqsvt.readouts.adaptive.rounds import Shots, false_peak_deviations
from pl_rqsvt.readouts.adaptive.settings import AdaptiveSettings

_GRID_STEP = 0.25
"""Times the deviation of the search's times."""
_COSINES_AT_ONCE = 1 << 20
_WRONGLY_REFUSED = 1e-5
"""The chance that a weighing contradicts a true overlap."""
_SLICING_LOSS = 0.98
"""Slices mix a little of the other levels in, which leaves at least this share of the weight."""


def wanted_peak(settings: AdaptiveSettings, shots: Shots) -> float | None:
    """Its energy, or None if too few peaks stand clear of the noise.

    For uniform phases φ, the mean of 2·outcome·cos(E·t - φ) is Re[g(t)·e^{-iEt}], and its variance
    is 2. Over Gaussian times, that is a Gaussian peak of height w_j at each level.
    """
    deviation, count = float(shots.reaches[0]), len(shots.times)
    grid = np.arange(*settings.bounds, _GRID_STEP / deviation)
    blocks = np.array_split(grid, math.ceil(len(grid) * count / _COSINES_AT_ONCE))
    sums = [np.cos(np.outer(each, shots.times) - shots.phases) @ shots.outcomes for each in blocks]
    threshold = false_peak_deviations(settings, deviation) * math.sqrt(2 / count)
    heights = 2 * np.concatenate(sums) / count
    peaks, _ = signal.find_peaks(heights, height=threshold, prominence=threshold / 2)
    return float(grid[peaks[settings.level]]) if len(peaks) > settings.level else None


class Weight(NamedTuple):
    """The level's weight.

    Attributes:
        value: As measured, with its ``stderr``.
        trusted: What the likelihood takes it to be.
        is_too_low: Whether it lies below the promised one beyond reasonable doubt.
    """

    value: float
    stderr: float
    trusted: float
    is_too_low: bool = False

    @classmethod
    def promised(cls, settings: AdaptiveSettings) -> "Weight":
        return cls(settings.weight, math.inf, _SLICING_LOSS * settings.weight)

    @classmethod
    def measured(cls, settings: AdaptiveSettings, shots: Shots, energy_stderr: float) -> "Weight":
        """From a weighing, whose phases came from an energy of this standard error.

        The promise is trusted as far as the shots bear it out.
        """
        count, mean = len(shots.times), float(shots.outcomes.mean())
        cautious = mean * count / (count + 4)
        stderr = math.sqrt((1 - cautious**2) / count)

        def survival(excess: float) -> float:
            """If the energy's error and the damping are this many times the expected ones."""
            exponents = excess * settings.damping * shots.times
            return float(
                np.mean(np.exp(-exponents - (excess * energy_stderr * shots.times) ** 2 / 2))
            )

        promised = cls.promised(settings).trusted
        in_phase = round(count * (1 + mean) / 2)
        chance = special.bdtr(in_phase, count, (1 + promised * survival(2.5)) / 2)
        leaked = math.exp(-((settings.gap * shots.reaches[0]) ** 2) / 2) * (1 - settings.weight)
        lowest = mean - stderr - leaked - settings.unresolved
        highest = (mean + 2 * stderr) / survival(1.5)
        trusted = min(max(promised, lowest), max(highest, promised / 4), _SLICING_LOSS)
        return cls(mean / survival(1), stderr, trusted, bool(chance < _WRONGLY_REFUSED))
