"""Finding the wanted level among the signal's peaks, and measuring its weight."""

import math
from typing import NamedTuple

import numpy as np
from scipy import signal, special

from pl_rqsvt.readouts.adaptive.rounds import Shots, false_peak_deviations, summed_over_shots
from pl_rqsvt.readouts.adaptive.settings import AdaptiveSettings

_GRID_STEP = 0.25
"""Times the deviation of the search's times."""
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
    sums = summed_over_shots(grid, shots, lambda cosines: cosines * shots.outcomes)
    threshold = false_peak_deviations(settings, deviation) * math.sqrt(2 / count)
    heights = 2 * sums / count
    peaks, _ = signal.find_peaks(heights, height=threshold, prominence=threshold / 2)
    return float(grid[peaks[settings.level]]) if len(peaks) > settings.level else None


class Weight(NamedTuple):
    """The level's weight.

    Attributes:
        value: As measured, or NaN before the weighing.
        trusted: What the likelihood takes it to be.
        is_too_low: Whether it lies below the promised one beyond reasonable doubt.
    """

    value: float
    trusted: float
    is_too_low: bool = False

    @property
    def is_measured(self) -> bool:
        return not math.isnan(self.value)

    @classmethod
    def promised(cls, settings: AdaptiveSettings) -> "Weight":
        return cls(math.nan, _SLICING_LOSS * settings.weight)

    @classmethod
    def measured(cls, settings: AdaptiveSettings, shots: Shots, energy_stderr: float) -> "Weight":
        """From a weighing, whose phases came from an energy of this standard error.

        The promise is trusted as far as the shots bear it out.
        """
        count, mean = len(shots.times), float(shots.outcomes.mean())
        # Two more shots of each outcome keep the standard error from vanishing (Agresti and Coull).
        cautious = mean * count / (count + 4)
        stderr = math.sqrt((1 - cautious**2) / count)

        def survival(excess: float) -> float:
            """If the energy's error and the damping are this many times the expected ones."""
            exponents = excess * settings.damping * shots.times
            exponents += (excess * energy_stderr * shots.times) ** 2 / 2
            return float(np.mean(np.exp(-exponents)))

        promised = cls.promised(settings).trusted
        in_phase = round(count * (1 + mean) / 2)
        # A promise is refuted only if even a generous loss to those two cannot explain the shots.
        chance = special.bdtr(in_phase, count, (1 + promised * survival(2.5)) / 2)
        leaked = math.exp(-((settings.gap * shots.reaches[0]) ** 2) / 2) * (1 - settings.weight)
        lowest = mean - stderr - leaked - settings.unresolved
        highest = (mean + 2 * stderr) / survival(1.5)
        # The weight moves from the promise only as far as it must, to lie within these two.
        trusted = min(max(promised, lowest), highest, _SLICING_LOSS)
        # With next to no weight the rungs would take endless shots. A refuted run stops anyway.
        trusted = max(trusted, promised / 4)
        return cls(mean / survival(1), trusted, bool(chance < _WRONGLY_REFUSED))
