"""The rounds of an adaptive run. A shot of time t and phase φ has the mean Re[g(t)·e^{-iφ}].

The signal is g(t) = Σ w_j·e^{iE_j·t}. Each shot has a random time of its own, so the other levels
average out and act as noise. A *rung* of the reach T has a triangular density of times, with the
mean 3T/4 and the mean square 7T²/12. It has no steps, so what is left of another level falls as the
square of its distance.
"""

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import special

from pl_rqsvt.readouts.adaptive.settings import AdaptiveSettings

MEAN_TIME, _HALF_RANGE, MEAN_SQUARE_TIME = 3 / 4, math.sqrt(1 / 8), 7 / 12
LONGEST_TIME = MEAN_TIME + _HALF_RANGE
"""These four are a rung's, in units of its reach."""
SHOTS_IN_A_RUNG = 5.0
"""For a full signal. With fewer, a wrong turn of the phase survives for too many rounds."""
RUNG_REACH = 0.7
"""A rung's reach, times the standard error of the energy so far."""
MOST_EXPONENT = 0.66
"""Beyond this exponent of the damping at a rung's reach, more shots beat longer ones."""
_OFF_QUADRATURE = 0.3
"""Shots lie this far to either side of the quadrature, so that they see both parts of g."""
_WEIGHING_SHOTS = 60
_WEIGHING_RESOLUTION = 2.5
"""The deviation of a weighing's times, times the gap. It leaves 4 % of another level's weight."""
WEIGHING_REACH = 0.25
"""The most for that deviation, times the standard error of the energy."""
_FADING_SHOTS = 30
_FADING_EXPONENT = 1.2
_FADING_REACH = 0.6
_FADING_OFFSET = 0.6
BEFORE_FADING = 1.5
"""The damping is measured once the half-width is this near its target, which those shots reach."""
AROUND_THE_PEAK = 0.15
"""Of the spacing. That is five standard errors of a peak's place, and far from its neighbours."""
AROUND_THE_COARSER = 0.3
"""Of the spacing. A design lets the coarser scale shift the level by a seventh of that."""
_AFTER_SEARCH = 14
"""The first rung's reach, times the spacing. It leaves a sixth of a neighbour's weight."""
_FALSE_PEAKS = 1e-3
"""The chance that a search takes noise for a peak."""
MISSED_PEAK_DEVIATIONS = 3.1
"""The faintest peak stands this many standard errors over the search's threshold."""
_COSINES_AT_ONCE = 1 << 20

Purpose = Literal["searching", "weighing", "fading", "narrowing"]
"""To find the peak, or to measure the level's weight, how fast its signal fades, or its energy."""


class Round(NamedTuple):
    """Shots that are chosen together. A file records one as a list of these fields.

    Attributes:
        reach: That of a rung, or the standard deviation of Gaussian times.
    """

    purpose: Purpose
    scale: int
    reach: float
    times: np.ndarray
    phases: np.ndarray

    def to_list(self) -> list[Any]:
        return [self.purpose, self.scale, self.reach, self.times.tolist(), self.phases.tolist()]

    @classmethod
    def from_list(cls, stored: list[Any]) -> "Round":
        purpose, scale, reach, times, phases = stored
        return cls(purpose, scale, reach, np.array(times), np.array(phases))


class Shots(NamedTuple):
    """Finished shots, with outcomes of ±1, and the ``Round.reach`` of each."""

    times: np.ndarray
    phases: np.ndarray
    outcomes: np.ndarray
    reaches: np.ndarray

    @classmethod
    def of(cls, sent: Round, outcomes: np.ndarray) -> "Shots":
        return cls(sent.times, sent.phases, outcomes, np.full(len(outcomes), sent.reach))

    @classmethod
    def joined(cls, parts: "list[Shots]") -> "Shots":
        return cls(*np.hstack([np.empty((4, 0)), *parts]))


def summed_over_shots(
    energies: np.ndarray, shots: Shots, term: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Σ term(cos(E·t - φ)) for each energy E, a bounded number of cosines at a time."""
    blocks = np.array_split(energies, 1 + len(energies) * len(shots.times) // _COSINES_AT_ONCE)
    cosines = (np.cos(np.outer(block, shots.times) - shots.phases) for block in blocks)
    return np.concatenate([term(each).sum(axis=1) for each in cosines])


def search_size(settings: AdaptiveSettings) -> tuple[float, float]:
    """The deviation of the search's times, and its shots.

    Gaussian times make Gaussian peaks. Halfway to its neighbour, even a peak of weight 1 has fallen
    to a third of the faintest weight.
    """
    deviation = 2 * math.sqrt(2 * math.log(3 / settings.faintest)) / settings.spacing
    height = settings.faintest * float(gaussian_survival(settings.damping * deviation))
    stderr = height / (false_peak_deviations(settings, deviation) + MISSED_PEAK_DEVIATIONS)
    return deviation, float(np.ceil(2 / stderr**2))


def shortest_rung(settings: AdaptiveSettings) -> float:
    """The reach of a ladder's first rung.

    After a search it is so long that the other levels, which may be heavier, mostly average out.
    """
    if settings.spacing:
        others = (1 - settings.weight) / settings.weight
        return _AFTER_SEARCH * math.sqrt(max(others, 1)) / settings.spacing
    low, high = settings.bounds
    return RUNG_REACH * math.sqrt(12) / (high - low)


def false_peak_deviations(settings: AdaptiveSettings, deviation: float) -> float:
    """The standard errors that noise stays under, by Rice's formula for its crossings."""
    low, high = settings.bounds
    crossings = max((high - low) * deviation / (2 * math.pi), 1)
    return math.sqrt(2 * math.log(crossings / _FALSE_PEAKS))


def gaussian_survival(exponent: float) -> float:
    """The mean of e^{-γt} over half-Gaussian times, where ``exponent`` is γ times their σ."""
    return float(special.erfcx(exponent / math.sqrt(2)))


def weighing_size(settings: AdaptiveSettings, error: float) -> tuple[float, float]:
    """The deviation of a weighing's times, and its shots. A loose error keeps them short."""
    deviation = min(_WEIGHING_RESOLUTION / settings.gap, WEIGHING_REACH / error)
    return deviation, float(np.ceil(_WEIGHING_SHOTS / settings.weight**2))


def fading_size(weight: float, damping: float, stderr: float) -> tuple[float, float]:
    """The reach and the shots that measure the damping, given the energy's ``stderr``."""
    reach = min(_FADING_EXPONENT / damping, _FADING_REACH / stderr)
    return reach, float(np.ceil(_FADING_SHOTS / weight**2))


class RoundMaker:
    """Draws the times and the phases of one round."""

    def __init__(self, settings: AdaptiveSettings, scale: int, seed: int) -> None:
        self._settings, self._scale, self._rng = settings, scale, np.random.default_rng(seed)

    def searching(self, deviation: float, shots: float) -> Round:
        times = self._gaussian_times(deviation, shots)
        phases = self._rng.uniform(0, 2 * math.pi, len(times))
        return Round("searching", self._scale, deviation, times, phases)

    def weighing(self, deviation: float, shots: float, energy: float) -> Round:
        """In phase with the level, so that the mean outcome is its weight."""
        times = self._gaussian_times(deviation, shots)
        return Round("weighing", self._scale, deviation, times, energy * times % (2 * math.pi))

    def fading(self, reach: float, shots: float, energy: float) -> Round:
        """To either side of the level's phase, to fit the height with the energy."""
        return self._rung("fading", reach, shots, energy, _FADING_OFFSET * np.array([1, -1]))

    def narrowing(self, reach: float, shots: float, energy: float) -> Round:
        """Near the quadrature, where the outcome depends most on the energy."""
        offsets = math.pi / 2 + _OFF_QUADRATURE * np.array([1, -1])
        return self._rung("narrowing", reach, shots, energy, offsets)

    def _gaussian_times(self, deviation: float, shots: float) -> np.ndarray:
        return self._settings.on_lattice(deviation * np.abs(self._rng.normal(size=int(shots))))

    def _rung(
        self, purpose: Purpose, reach: float, shots: float, energy: float, offsets: np.ndarray
    ) -> Round:
        shares = MEAN_TIME + _HALF_RANGE * self._rng.triangular(-1, 0, 1, int(shots))
        times = self._settings.on_lattice(reach * shares)
        phases = energy * times + np.resize(self._rng.permutation(offsets), len(times))
        return Round(purpose, self._scale, reach, times, phases % (2 * math.pi))
