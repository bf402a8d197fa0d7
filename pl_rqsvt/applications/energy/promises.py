"""The promises of an ``energy`` program: the level's weight, and its distance from the others.

Diagonalisation may fill them in. The level's own energy is not kept, and so enters nothing.
"""

import math
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pl_rqsvt.errors import SectorWarning, warn
from pl_rqsvt.hamiltonians.levels import Levels
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.inputs.precision import DEGENERATE
from pl_rqsvt.spectra.ground_level import LEAST_WEIGHT, GroundLevel, Tolerance
from pl_rqsvt.spectra.level_counting import (
    COUNTED_WEIGHT,
    Peak,
    counted_peaks,
    peaks_of,
    uncounted_notes,
)
from pl_rqsvt.spectra.lower_levels import sector_notes
from pl_rqsvt.spectra.promises import ROUNDING, measured_notes, tilt_bound
from pl_rqsvt.spectra.spectral_weights import SpectralWeights, computed_note
from pl_rqsvt.spectra.total_spin import spin_notes, spin_weights

_FAINT_SHARE = 1e-4
"""Faint levels may have this share of the level's weight inside the gap, and as much far away."""
_CLUSTER_SHARE = 0.25
"""Levels within this share of the error count as one."""
_LEAST_ISOLATION = 8
"""The distances between peaks are at least this many times the width of any that joins levels."""
_WIDEST_GAP = 1e3
"""A gap is cut to this many one-norms. Any over 2 says that no other level is occupied."""


class LevelPromises(NamedTuple):
    """What an ``energy`` design relies on.

    Attributes:
        gap: The least distance from the wanted level to any other.
        overlap: The least amplitude of the wanted level.
        faintest: The least weight of it and of each level below it.
        spacing: The least distance between any two neighbours, up to the level above it.
        peaks_below: The signal's peaks below the wanted level's. Close levels share a peak.
        faint: The weight of levels that may lie inside the gap, or beyond ``farthest``.
        farthest: The most distance to any other level.
        cluster_width: How far apart the levels lie that count as the wanted one.
    """

    gap: float
    overlap: float
    faintest: float
    spacing: float
    peaks_below: int
    faint: float = 0.0
    farthest: float = math.inf
    cluster_width: float = 0.0
    notes: tuple[str, ...] = ()


def given_promises(
    terms: Terms, level: int, gap: float, overlap: float, unseen: float | None, error: float
) -> LevelPromises:
    """The promises describe the whole Hamiltonian, as it was before any truncation."""
    gap, discarded = min(gap, _WIDEST_GAP * terms.one_norm), terms.paulis.discarded
    trusted = (
        "gap and overlap were given, and no eigensolver ran. The run checks the weight of the "
        "level that it finds, and would overlook a lower one that is much fainter than promised"
    )
    notes = measured_notes(unseen, error) if unseen else (trusted,)
    if tilt_bound(discarded, gap) >= overlap / 2:
        hidden = (
            f"truncating by {discarded:g} can hide a level with gap={gap:g} and "
            f"overlap={overlap:g} from the guess, and the result is then a higher one"
        )
        warn(f"{hidden}; truncate less", SectorWarning)
        notes += (hidden,)
    return LevelPromises(gap, overlap, overlap**2, gap, level, float(unseen or 0), notes=notes)


def computed_promises(
    known: SpectralWeights,
    level: int,
    gap: float | None,
    overlap: float | None,
    error: float,
    means_own_sector: bool,
) -> LevelPromises:
    """Compute what was left out, and check what was given."""
    one_norm = known.operator.one_norm
    missing = [name for name, value in (("gap", gap), ("overlap", overlap)) if value is None]
    if (found_peaks := _isolated_peaks(known, level, gap, error)) is None:
        reason = "is too large to diagonalise" if known.diagonalises else "may not be diagonalised"
        raise ValueError(
            f"{' and '.join(missing)} must be supplied: the guess's sector {reason}. Circuits "
            "can measure them: pass **spectrum(...).promises"
        )
    found, peaks = found_peaks
    counted, place = counted_peaks(peaks, level)
    wanted = peaks[counted[place]]
    true = _promises_of(peaks, counted[place], 2 * one_norm)
    if len(peaks) > 1 and not found.residuals.any():
        # Every level is known, so none lies beyond the last.
        ends = max(peaks[-1].high - wanted.low, wanted.high - peaks[0].low)
        true = true._replace(farthest=min(true.farthest, ends))
    if gap is not None and gap > (1 + ROUNDING) * true.gap:
        raise ValueError(
            f"gap must be at most {true.gap:.6g} for level {level}, got {gap}; leave it out to "
            "have it computed"
        )
    if overlap is not None and overlap > (1 + ROUNDING) * true.overlap:
        raise ValueError(
            f"overlap must be at most {true.overlap:.6g} for level {level}, got {overlap}"
        )
    used = {"gap": min(gap or math.inf, true.gap), "overlap": min(overlap or 1, true.overlap)}
    notes = computed_note({name: used[name] for name in missing})
    uncounted = uncounted_notes(peaks, counted, place)
    if level == 0 and not uncounted:
        ground = GroundLevel(found, Tolerance(0.0, True), one_norm)
        notes += sector_notes(known, ground, means_own_sector)
    else:
        notes += spin_notes(spin_weights(known, wanted.low, wanted.high))
    notes += uncounted
    faintest = min(true.faintest, used["overlap"] ** 2)
    return true._replace(gap=used["gap"], overlap=used["overlap"], faintest=faintest, notes=notes)


def _isolated_peaks(
    known: SpectralWeights, level: int, gap: float | None, error: float
) -> tuple[Levels, list[Peak]] | None:
    """The levels, and their peaks, which join close ones. None if they cannot be computed.

    Circuits that separate the peaks would also split one that is nearly as wide as their
    distances, and then count it twice. So fewer levels are joined until no peak is that wide.
    """
    one_norm = known.operator.one_norm
    degenerate = DEGENERATE * one_norm
    widest = max(_CLUSTER_SHARE * error, degenerate)
    while found := known.levels(partial(_is_settled, level=level, widest=widest)):
        peaks = peaks_of(found, widest, degenerate)
        counted, below = counted_peaks(peaks, level)
        spacing = min(_promises_of(peaks, counted[below], 2 * one_norm).spacing, gap or math.inf)
        joined = [peak for peak in peaks[: counted[below] + 1] if peak.levels > 1]
        width = max((peak.high - peak.low for peak in joined), default=0.0)
        if _LEAST_ISOLATION * width <= spacing or widest <= degenerate:
            return found, peaks
        widest = max(width / 2, degenerate)
    return None


def _visible_peaks(peaks: list[Peak], index: int) -> list[Peak]:
    """The peaks up to the wanted one, at ``index``, that the circuits' search has to number.

    It cannot tell a peak that counts from one that is nearly as high. So it takes in ever fainter
    ones, until those left are under a tenth of the faintest, whether they count as levels or not.
    """
    visible = [peak for peak in peaks[: index + 1] if peak.levels]
    while True:
        least = min(peak.weight for peak in visible) / 10
        with_fainter = [peak for peak in peaks[: index + 1] if peak.weight >= least]
        if len(with_fainter) == len(visible):
            return visible
        visible = with_fainter


def _promises_of(peaks: list[Peak], index: int, width: float) -> LevelPromises:
    """Computes the promises that hold for the peak at ``index``.

    No level lies further than ``width`` from another.
    """
    wanted = peaks[index]
    others = sorted(
        (max(peak.low - wanted.high, wanted.low - peak.high), peak.weight)
        for peak in peaks
        if peak is not wanted
    )
    distances, weights = np.array([*others, (width, 1.0)]).T
    nearest = int(np.argmax(np.cumsum(weights) > _FAINT_SHARE * wanted.weight))
    # Lanczos's weights from some level up bound the true weight above it (Chebyshev and Markov).
    beyond = np.cumsum(weights[-2::-1])[::-1]
    is_faint = beyond <= _FAINT_SHARE * wanted.weight
    last = max(int(np.argmax(np.append(is_faint, True))), nearest)
    lower = _visible_peaks(peaks, index)
    spacings = [upper.low - under.high for under, upper in pairwise(lower)]
    return LevelPromises(
        gap=float(distances[nearest]),
        overlap=min(math.sqrt(wanted.weight), 1.0),
        faintest=min(peak.weight for peak in lower),
        spacing=min([float(distances[nearest]), *spacings]),
        peaks_below=len(lower) - 1,
        faint=float(weights[:nearest].sum() + weights[last:-1].sum()),
        farthest=float(distances[last]),
        cluster_width=wanted.high - wanted.low,
    )


def _is_settled(found: Levels, level: int, widest: float) -> bool:
    """Whether Lanczos has found the wanted level, all below it, and the next one above."""
    peaks = peaks_of(found, widest)
    counted = [peak for peak in peaks if peak.weight >= COUNTED_WEIGHT]
    if len(counted) <= level + 1:
        return bool((found.residuals <= widest / 100).all())
    spacing = counted[level + 1].low - counted[level].high
    matters = (found.energies <= counted[level + 1].high) & (found.weights > LEAST_WEIGHT)
    return bool((found.residuals[matters] <= min(1e-4 * spacing, widest / 100)).all())
