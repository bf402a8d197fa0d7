"""Which of a guess's levels a filter for an interior level must damp, and the fastest way to do so.

Energies here are without the Hamiltonian's offset.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pl_rqsvt.hamiltonians.levels import Levels
from pl_rqsvt.polynomials.filters import PASS_FLOOR
from pl_rqsvt.polynomials.interior_filters import filter_duration, notch_heights
from pl_rqsvt.spectra.ground_level import NO_WEIGHT, Tolerance

_MOST_NOTCHES = 4
_LEAST_NOTCH_DISTANCE = 10
"""A notch keeps this many widths away from the pass band. Any closer, it would cut into it."""


def is_converged(found: Levels) -> np.ndarray:
    """Which levels Lanczos has found. A faint one may be a copy in the making, and is let pass."""
    is_faint = found.weights <= 1e-14 * found.weights.sum()
    return is_faint | (found.residuals <= 1e-7 * np.ptp(found.energies))


class OccupiedLevels(NamedTuple):
    """The guess's levels, with an entry for each in every array.

    Attributes:
        lowest: How low the weight may really lie, if Lanczos has not converged there.
        highest: How high the weight may really lie, if Lanczos has not converged there.
        spins: Twice the total spin, or 0 for all if the spin is not known.
    """

    energies: np.ndarray
    weights: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    spins: np.ndarray

    @classmethod
    def of(cls, by_spin: Mapping[int, Levels]) -> "OccupiedLevels":
        """An unconverged level's weight lies between its neighbours (Chebyshev and Markov)."""
        rows = []
        for spin, found in by_spin.items():
            kept = found.weights > NO_WEIGHT
            energies, margins = found.energies[kept], (found.residuals * ~is_converged(found))[kept]
            if not len(energies):
                continue
            previous = np.append(energies[0] - margins[0], energies[:-1])
            following = np.append(energies[1:], energies[-1] + margins[-1])
            lowest = np.maximum(energies - margins, previous)
            highest = np.where(margins > 0, following, energies)
            rows.append((energies, found.weights[kept], lowest, highest, np.full(kept.sum(), spin)))
        return cls(*map(np.concatenate, zip(*rows, strict=True)))

    @property
    def is_converged(self) -> np.ndarray:
        return self.lowest == self.highest

    def shifted(self, shifts: np.ndarray) -> "OccupiedLevels":
        return self._replace(
            energies=self.energies + shifts,
            lowest=self.lowest + shifts,
            highest=self.highest + shifts,
        )

    def distances(self, low: float, high: float) -> np.ndarray:
        """The least that each level can be away from this band."""
        return np.maximum(np.maximum(low - self.highest, self.lowest - high), 0)


class Bands(NamedTuple):
    """Where a filter passes, damps and has notches.

    Attributes:
        gaps: The distances from the pass band down and up to the stop bands. Each is infinite if
            there is no stop band on that side.
        farthest: The largest distance from the middle of the pass band that has to be damped.
        is_near: Which levels lie in the gaps. They are notched or faint.
        is_far: Which lie beyond ``farthest``. They are faint.
        faint: About what the filter leaves of both kinds, in the units of ``Tolerance``.
        cost: The filter's duration, over the share of the level's weight that it passes.
        is_settled: Whether more Lanczos steps would change nothing that matters.
    """

    pass_band: tuple[float, float]
    gaps: tuple[float, float]
    farthest: float
    notches: tuple[float, ...]
    is_near: np.ndarray
    is_far: np.ndarray
    faint: float
    cost: float
    is_settled: bool


def cheapest_bands(
    levels: OccupiedLevels,
    is_wanted: np.ndarray,
    effects: np.ndarray,
    tolerance: Tolerance,
    leak: float,
    pass_width: float,
) -> Bands | None:
    """The bands of the least cost, or None if another level coincides with the wanted ones.

    The first bands have no notch, and each further notch removes the nearest level that is left.
    Faint levels are left alone, for half the tolerance in the gaps and half at the far ends.

    Args:
        effects: What each level would add to the error, in the units of ``tolerance``.
        leak: About what the stop bands may let through.
        pass_width: The width that the pass band will have. Infinity rules notches out.
    """
    low, high = float(levels.energies[is_wanted].min()), float(levels.energies[is_wanted].max())
    middle, distances = (low + high) / 2, levels.distances(low, high)
    reaches = np.maximum(levels.highest - middle, middle - levels.lowest)
    notches: list[int] = []
    tried: list[Bands] = []
    left = effects
    while True:
        is_near = _first_up_to(tolerance.amount / 2, left, distances) & ~is_wanted
        is_far = _first_up_to(tolerance.amount / 2, left, -reaches) & ~is_wanted & ~is_near
        damped = np.flatnonzero(~(is_wanted | is_near | is_far))
        is_below = levels.energies[damped] < middle
        sides = damped[is_below], damped[~is_below]
        edges = [side[np.argmin(distances[side])] for side in sides if len(side)]
        below, above = (float(distances[side].min(initial=math.inf)) for side in sides)
        if not (gap := min(below, above)):
            break
        duration = filter_duration(gap, below + above + high - low, leak, distances[notches])
        is_sharp = (levels.highest - levels.lowest <= distances / 10)[edges].all()
        tried.append(
            Bands(
                pass_band=(low, high),
                gaps=(below, above),
                farthest=float(reaches[damped].max(initial=0)),
                notches=tuple(levels.energies[notches].tolist()),
                is_near=is_near,
                is_far=is_far,
                faint=float(left[is_near | is_far].sum()),
                cost=duration / PASS_FLOOR ** (2 * len(notches)),
                is_settled=bool(is_sharp or gap == math.inf),
            )
        )
        if len(notches) == _MOST_NOTCHES or gap == math.inf:
            break
        nearest = int(damped[np.argmin(distances[damped])])
        if not levels.is_converged[nearest] or gap <= _LEAST_NOTCH_DISTANCE * pass_width:
            break
        notches.append(nearest)
        heights = notch_heights(levels.energies, levels.energies[nearest], middle)
        left = left * (np.where(levels.is_converged, heights, 1) / PASS_FLOOR) ** 2
    return min(tried, key=lambda bands: bands.cost, default=None)


def _first_up_to(total: float, effects: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Marks the levels of the least ``keys`` whose effects add up to no more than ``total``."""
    order = np.argsort(keys, kind="stable")
    is_marked = np.empty(len(keys), bool)
    is_marked[order] = np.cumsum(effects[order]) <= total
    return is_marked
