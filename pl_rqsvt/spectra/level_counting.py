"""Numbers the levels that a guess occupies, for the ``level`` of ``energy`` and ``eigenstate``.

Level 0 is the lowest on which the guess has a weight of ``COUNTED_WEIGHT`` or more. Fainter levels
get no number. Levels that lie too close to be resolved form one *peak*, but keep their own numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from pl_rqsvt.errors import SectorWarning, warn
from pl_rqsvt.hamiltonians.levels import Levels
from pl_rqsvt.spectra.ground_level import LEAST_WEIGHT

COUNTED_WEIGHT = 1e-4
"""A level with less weight would take some 1e11 shots to see, and is not counted."""


class Peak(NamedTuple):
    """The levels with energies from ``low`` to ``high``, and the guess's weight on them all."""

    low: float
    high: float
    weight: float
    levels: int
    """How many distinct levels in it have enough weight to count."""


def told_apart(*energies: float) -> list[str]:
    """The energies as text, with six digits, or with more where unequal ones would look alike.

    >>> told_apart(-107.4385012, -107.4385437, -1.5)
    ['-107.438501', '-107.438544', '-1.5']
    """
    distinct = np.unique([each for each in energies if math.isfinite(each)])
    digits = 6
    if len(distinct) > 1:
        # The least difference shows with two digits.
        leading, least = np.floor(np.log10([np.abs(distinct).max(), np.diff(distinct).min()]))
        digits = int(np.clip(leading - least + 2, 6, 16))
    return [f"{each:.{digits}g}" for each in energies]


def peaks_of(found: Levels, widest: float, degenerate: float = 0.0) -> list[Peak]:
    """The occupied levels, gathered into peaks that are at most ``widest`` wide.

    Eigenstates within ``degenerate`` of each other are first taken as one level.
    """
    # The cut lies well below ``LEAST_WEIGHT``, since several faint states can add up to that.
    states = [
        Peak(energy, energy, weight, 0)
        for energy, weight in zip(found.energies.tolist(), found.weights.tolist(), strict=True)
        if weight >= LEAST_WEIGHT / 100
    ]
    levels = [
        each._replace(levels=int(each.weight >= COUNTED_WEIGHT))
        for each in _merged(states, degenerate)
    ]
    return _merged(levels, widest)


def _merged(narrow: list[Peak], widest: float) -> list[Peak]:
    """Join ascending peaks from the lowest up, as long as the result is at most ``widest`` wide."""
    peaks: list[Peak] = []
    for each in narrow:
        if peaks and each.high - peaks[-1].low <= widest:
            last = peaks.pop()
            each = Peak(last.low, each.high, last.weight + each.weight, last.levels + each.levels)
        peaks.append(each)
    return peaks


def counted_peaks(peaks: list[Peak], level: int) -> tuple[list[int], int]:
    """The indices of the peaks that hold a counted level, and the wanted peak's place among them.

    With ``counted, place`` as the result, ``peaks[counted[place]]`` holds level number ``level``.
    """
    counted = [index for index, peak in enumerate(peaks) if peak.levels]
    places = [place for place, index in enumerate(counted) for _ in range(peaks[index].levels)]
    if len(places) <= level:
        raise ValueError(
            f"level must be under {len(places)}, the number of levels that the guess occupies "
            f"with a weight of {COUNTED_WEIGHT:g} or more; got {level}"
        )
    return counted, places[level]


def uncounted_notes(peaks: list[Peak], counted: list[int], place: int) -> tuple[str, ...]:
    """Warn of an uncounted peak below the wanted one, and return the note for the program.

    ``counted`` and ``place`` are what ``counted_peaks`` returned.
    """
    weights = [peak.weight for k, peak in enumerate(peaks[: counted[place]]) if k not in counted]
    if max(weights, default=0) <= LEAST_WEIGHT:
        return ()
    note = f"a lower level with a weight of only {max(weights):.2g} is too faint to be counted"
    warn(f"{note}; take another guess if you mean that level", SectorWarning)
    return (note,)
