"""Which of a guess's levels count as the ground level, and which a filter has to remove."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pl_rqsvt.hamiltonians.levels import Levels
from pl_rqsvt.inputs.precision import DEGENERATE
from pl_rqsvt.polynomials.filters import PASS_FLOOR, least_leak

LEAST_WEIGHT = 1e-10
"""A lower level with less weight comes from rounding errors, and no run could post-select it."""
NO_WEIGHT = 1e-20
"""A weight up to this counts as exactly zero."""


class Tolerance(NamedTuple):
    """How much of the guess a filter may leave unfiltered, in units of the squared overlap.

    A *faint* level is one whose weight is small enough to fit into this amount. The filter's bands
    need not cover it, which can widen the gap a great deal.
    """

    amount: float
    is_energy: bool
    """Whether each weight counts times its level's excitation energy."""


class GroundLevel:
    """The lowest occupied level, together with those up to ``span`` above it.

    Energies are without the Hamiltonian's offset.

    Attributes:
        found: All the levels that Lanczos found, with the guess's weights.
        energy: The energy of the lowest occupied level.
        highest: The top of the cluster that counts as the ground level.
        weight: The guess's weight on that cluster.
        excess: The mean energy of the guess's projection onto the cluster, minus ``energy``.
        next: The lowest level that the filter has to remove, or infinity.
        top: The highest such level.
        is_settled: Whether more Lanczos steps would change nothing that matters.
    """

    def __init__(
        self, found: Levels, tolerance: Tolerance, one_norm: float, span: float = 0.0
    ) -> None:
        self.found, self._tolerance, self.one_norm = found, tolerance, one_norm
        self.resolution = DEGENERATE * one_norm
        energies, weights, residuals = found.energies, found.weights, found.residuals
        first = int(np.argmax(np.cumsum(weights) > LEAST_WEIGHT))
        is_lowest = np.abs(energies - energies[first]) <= self.resolution
        self.energy = float(np.average(energies[is_lowest], weights=weights[is_lowest]))
        self.highest = self.energy + span
        heights = energies - self.energy
        is_in_span = (span > 0) & (heights > 0) & (heights <= span + self.resolution)
        self._is_ground = is_lowest | is_in_span
        self.weight = float(weights[self._is_ground].sum())
        self.excess = float((weights * heights)[self._is_ground & ~is_lowest].sum()) / self.weight
        self.is_settled = (
            np.average(residuals[is_lowest], weights=weights[is_lowest]) <= self.resolution
        )
        self.next, self.top, self._last = math.inf, self.highest, len(energies) - 1
        self._find_stop_band()

    def _find_stop_band(self) -> None:
        """Sets ``next`` and ``top``. Faint levels are left out, half the tolerance at each end."""
        energies, residuals = self.found.energies, self.found.residuals
        counted, beyond = self._counted(self._tolerance.is_energy)
        occupied = np.flatnonzero(np.cumsum(counted) > self._tolerance.amount / 2)
        if not len(occupied):
            return
        distance, residual = energies[occupied[0]] - self.highest, residuals[occupied[0]]
        # A level that Lanczos has not settled may really lie lower, by up to its residual.
        is_sharp = residual <= 1e-4 * distance
        least_distance = distance if is_sharp else max(distance - residual, distance / 2)
        self.next = float(self.highest + least_distance)
        negligible = np.flatnonzero(beyond <= self._tolerance.amount / 2)
        self._last = max(negligible[0], occupied[0]) if len(negligible) else len(energies) - 1
        # If even the highest level found matters, the true top may lie its residual above it.
        margin = 0 if len(negligible) else residuals[-1]
        self.top = float(energies[self._last] + margin)
        has_top = margin <= 0.01 * np.ptp(energies)
        self.is_settled &= is_sharp and has_top

    @property
    def width(self) -> float:
        return self.highest - self.energy

    @property
    def gap(self) -> float:
        return self.next - self.highest

    def clusters(self, widest: float) -> Iterator["GroundLevel"]:
        """Ever wider clusters, each with one more occupied level, up to the width ``widest``."""
        cluster = self
        while cluster.next - self.energy <= widest and cluster.gap > self.resolution / 4:
            span = cluster.next - self.energy
            cluster = GroundLevel(self.found, self._tolerance, self.one_norm, span)
            yield cluster

    def _effects(self, is_energy: bool) -> np.ndarray:
        """Each level's weight over the ground level's, times its distance if ``is_energy``."""
        distances = np.abs(self.found.energies - self.energy) if is_energy else 1
        return ~self._is_ground * self.found.weights * distances / self.weight

    def _counted(self, is_energy: bool) -> tuple[np.ndarray, np.ndarray]:
        """The effect of each excited level, and the summed effect of all levels above it."""
        found = self.found
        is_excited = (found.energies > self.energy) & (found.weights > NO_WEIGHT)
        counted = self._effects(is_energy) * is_excited
        # An unsettled level stands for some weight above it as well.
        is_sharp = found.residuals <= self.resolution
        return counted, np.cumsum(counted[::-1])[::-1] - counted * is_sharp

    def faint(self, above: float, is_energy: bool) -> float:
        """The summed effect of the levels outside the stop band, which starts at ``above``."""
        inside = self._effects(is_energy)[self.found.energies < above - self.resolution].sum()
        is_last = self._last == len(self.found.energies) - 1
        beyond_top = 0 if is_last else self._counted(is_energy)[1][self._last]
        return float(inside + beyond_top)

    def energy_left(self, degree: int) -> float:
        """A bound on the energy's error after a filter of this degree.

        It is the faint levels' effect, plus leak²·(⟨H⟩ - E0)/weight for the levels in the stop
        band.
        """
        faint = self.faint(self.next, is_energy=True) / PASS_FLOOR**2
        if self.next == math.inf:
            return faint
        leak = least_leak(degree, self.gap, max(self.top - self.next, 0))
        return faint + leak**2 * (self.found.mean - self.energy) / self.weight
