"""Lorentzian peaks from a signal C(t) = Σ p·e^{-ixt} at evenly spaced times.

The Lorentzian of unit area is L(y) = η/π/(y² + η²) = Re ∫_0^∞ e^{(iy - η)t} dt/π. The trapezoid
rule with the spacing τ turns that integral into Σ_m L(y + 2πm/τ) exactly, by Poisson's summation
formula. So a finite sum has two errors: the *aliases* m ≠ 0, and the times that are left out.
"""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class LorentzianTransform:
    """Weights w with Re Σ_k w_k·C(t_k) ≈ Σ p·L(ω - x), for each frequency ω.

    Attributes:
        frequencies: One number or a list.
        broadening: η, the half-width.
        reach: A bound on |ω - x|.
    """

    frequencies: np.ndarray
    broadening: float
    reach: float

    def sampling(self, tolerance: float) -> tuple[float, int]:
        """The spacing τ and the number of times 0, τ, 2τ, … that keep ``error`` within this."""
        period = self.reach + self.broadening
        while np.ptp(self._aliases(2 * np.pi / period)) > tolerance:
            period *= 1.01
        spacing = 2 * np.pi / period
        count = math.log(2 * self._left_out(spacing, 0) / tolerance) / (self.broadening * spacing)
        return spacing, max(math.ceil(count), 2)

    def error(self, times: np.ndarray) -> float:
        """The most by which the sum can miss, for each unit of Σ p."""
        return float(np.ptp(self._aliases(times[1])) / 2 + self._left_out(times[1], len(times)))

    def envelope(self, times: np.ndarray) -> np.ndarray:
        """The weights at ω = 0. The first takes the aliases' nearly constant sum away."""
        weights = times[1] / np.pi * np.exp(-self.broadening * times)
        weights[0] = weights[0] / 2 - self._aliases(times[1]).mean()
        return weights

    def weights(self, times: np.ndarray) -> np.ndarray:
        """A row for each frequency, and a column for each time."""
        # The array can take gigabytes, so it is changed in place.
        weights = np.outer(self.frequencies, 1j * times)
        np.exp(weights, out=weights)
        weights *= self.envelope(times)
        return weights

    def _aliases(self, spacing: float) -> np.ndarray:
        """The least and the most of the aliases' sum.

        They lie at y = 0 and at the reach, since L is convex beyond η.
        """
        eta, y = self.broadening, np.array([0, self.reach])
        below = np.sinh(eta * spacing / 2) ** 2 + np.sin(y * spacing / 2) ** 2
        return (spacing * np.sinh(eta * spacing) / (4 * below) - eta / (y**2 + eta**2)) / np.pi

    def _left_out(self, spacing: float, count: int) -> float:
        """The sum of the weights beyond the first ``count`` times, a geometric series."""
        decay = self.broadening * spacing
        return spacing / np.pi * math.exp(-decay * count) / -math.expm1(-decay)
