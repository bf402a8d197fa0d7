"""Rough core seconds of the steps of an evolution in a sector, for both branches of an ancilla."""

import numpy as np

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.hamiltonians.groups import DIAGONAL
from pl_rqsvt.hamiltonians.sectors import AnySector
from pl_rqsvt.hamiltonians.strings.sector import ONLY_DOWN, ONLY_UP, StringSector
from pl_rqsvt.templates.partial import Slicing


def fragment_seconds(sector: AnySector) -> np.ndarray:
    """One step of each fragment. For strings, that is within a long run."""
    if not isinstance(sector, StringSector):
        return seconds_with_a_table(sector)
    diagonal = fitted.STRING_PHASE_SECONDS * len(sector)
    return np.append(diagonal, fitted.STRING_SECONDS_PER_PAIR * sector.pair_counts[1:])


def seconds_with_a_table(sector: AnySector) -> np.ndarray:
    """One step of each fragment, if the sector's pairs are in a table."""
    per_pair = fitted.LARGE_SECTOR_SECONDS_PER_PAIR
    if len(sector) < 1 << 14:
        per_pair = fitted.SMALL_SECTOR_SECONDS_PER_PAIR
    counts = np.append(len(sector) / 2, sector.pair_counts[1:])
    return fitted.SECTOR_STEP_SECONDS + counts * per_pair


def evolution_seconds(sector: AnySector, slicing: Slicing) -> float:
    """Each run of strings also copies its rows in and out. A draw is a run of its own."""
    counts = slicing.fragment_counts()
    seconds = float(counts @ fragment_seconds(sector))
    if not isinstance(sector, StringSector):
        return seconds
    keys, fixed = sector.run_keys, slicing.split.fixed
    counts[fixed[1:][np.diff(keys[fixed]) == 0]] = 0
    has_one_spin = np.isin(keys, (ONLY_DOWN, ONLY_UP))
    shares = np.select([keys == DIAGONAL, has_one_spin], [0, 1], sector.moved_shares[0])
    copied = len(sector) * shares
    return seconds + float(counts @ (fitted.STRING_COPY_SECONDS * copied))
