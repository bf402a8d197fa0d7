"""Filters for a level inside the spectrum, which has levels to damp on both sides.

A window needs the time acosh(1/leak)/Δ to damp everything beyond a distance Δ. A *notch*, a factor
sin(T·(E - E1)), removes one level at a known energy E1 in the time 1.25/Δ, whatever the leak. So
the nearest levels get notches, and the window has only the others to damp.
"""

import math
from bisect import bisect_left
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pl_rqsvt.polynomials.filters import (
    HIGHEST_DEGREE,
    PASS_FLOOR,
    DolphChebyshev,
    Filter,
    ground_state_filter,
    require_representable,
)

_NOTCH_PHASE = math.asin(PASS_FLOOR)
"""A notch's time, times its distance from the level that passes."""


class Surroundings(NamedTuple):
    """What lies around an interior level. Its stop band is mirrored about its pass band.

    Attributes:
        room: How much farther away than that the stop band starts below, and above.
        notches: The energies of single levels to remove from the gaps.
    """

    room: tuple[float, float] = (0.0, 0.0)
    notches: tuple[float, ...] = ()


def interior_filter(
    pass_band: tuple[float, float],
    stop_band: tuple[float, float],
    leak: float,
    surroundings: Surroundings,
) -> Filter:
    """The shortest filter that damps ``stop_band``, its mirror image and the notched levels."""
    leak = min(leak, 0.5) * PASS_FLOOR ** len(surroundings.notches)
    require_representable(leak)
    design = _window(pass_band, stop_band, leak, surroundings.room)
    for energy in surroundings.notches:
        design = _notched(design, energy, pass_band)
    return design


def filter_duration(gap: float, opening: float, leak: float, notches: np.ndarray) -> float:
    """About the degree times the time of ``interior_filter``, without designing it.

    Args:
        gap: From the pass band to the nearer stop band.
        opening: From one stop band to the other.
        notches: The distance of each from the pass band.
    """
    window = DolphChebyshev(1000, min(leak, 0.5) * PASS_FLOOR ** len(notches))
    return window.degree * _time(window, gap, opening) + float((_NOTCH_PHASE / notches).sum())


def notch_heights(energies: np.ndarray, notch: float, passed: float) -> np.ndarray:
    """About the most that a notch at the energy ``notch`` leaves of levels at these energies."""
    return np.minimum(2 * np.abs((energies - notch) / (passed - notch)), 1)


def _time(window: DolphChebyshev, gap: float, opening: float) -> float:
    """The least time at which the lobe's flank fits into ``gap``, and all of it in ``opening``."""
    return max((window.stop_edge - window.pass_edge) / gap, 2 * window.stop_edge / opening)


def _window(
    pass_band: tuple[float, float],
    stop_band: tuple[float, float],
    leak: float,
    room: tuple[float, float],
) -> Filter:
    """A Dolph-Chebyshev window whose main lobe fits between the two stop bands."""
    (low, high), gap = pass_band, stop_band[0] - pass_band[1]
    below, above = low - gap - room[0], high + gap + room[1]
    farthest = stop_band[1] - (low + high) / 2

    def placed(degree: int) -> tuple[DolphChebyshev, float, float]:
        window = DolphChebyshev(degree, leak)
        passes, stops = window.pass_edge, window.stop_edge
        time = _time(window, gap + min(room), above - below)
        least = max(high - passes / time, below + stops / time)
        most = min(low + passes / time, above - stops / time)
        return window, time, (least + most) / 2

    def ends_before_the_next_lobe(degree: int) -> bool:
        window, time, center = placed(degree)
        return time * (farthest + abs(center - (low + high) / 2)) <= 2 * np.pi - window.stop_edge

    degree = 1 + bisect_left(range(1, HIGHEST_DEGREE), True, key=ends_before_the_next_lobe)
    window, time, center = placed(degree)
    if degree == HIGHEST_DEGREE or time * (high - low) > 2 * window.pass_edge:
        # This design is symmetric about its pass band, so it damps the mirror image too.
        return ground_state_filter((low, stop_band[1]), high + gap / 2, gap, leak)
    return Filter(window.coefficients(), time, center, PASS_FLOOR, leak)


def _notched(design: Filter, energy: float, pass_band: tuple[float, float]) -> Filter:
    """The filter times sin(k·time·(E - energy)), for the least k that keeps the pass band high."""
    angles = design.time * (np.array(pass_band) - energy)
    # Where one step of k is a wide angle, the sine's first maximum can be missed.
    orders = np.arange(1, math.ceil(np.pi / np.abs(angles).min()) + 5)
    heights = np.abs(np.sin(np.outer(orders, angles))).min(axis=1)
    best = int(np.argmax(np.minimum(heights, PASS_FLOOR)))
    order, height = int(orders[best]), float(heights[best])
    upper = np.exp(1j * order * design.time * (design.center - energy)) / 2j
    coefficients = np.zeros(len(design.coefficients) + 2 * order, complex)
    coefficients[2 * order :] += upper * design.coefficients
    coefficients[: -2 * order] += upper.conjugate() * design.coefficients
    return replace(
        design, coefficients=coefficients, floor=design.floor * height, leak=design.leak / height
    )
