"""What the notes and the warnings of ``eigenstate`` say about a computed level."""

import numpy as np

from pl_rqsvt.applications.eigenstate.promises import InteriorPromises
from pl_rqsvt.errors import DesignWarning, warn
from pl_rqsvt.spectra.ground_level import GroundLevel, Tolerance
from pl_rqsvt.spectra.level_counting import told_apart, uncounted_notes
from pl_rqsvt.spectra.lower_levels import sector_notes, spin_sector_notes
from pl_rqsvt.spectra.spectral_weights import SpectralWeights
from pl_rqsvt.spectra.total_spin import spin_name, spin_notes
from pl_rqsvt.spectra.wanted_level import LevelRequest, WantedLevel

_MOST_LISTED = 6


def level_notes(
    known: SpectralWeights,
    wanted: WantedLevel,
    request: LevelRequest,
    promises: InteriorPromises,
    means_own_sector: bool,
) -> tuple[str, ...]:
    """Which level the answer is for, and how it is filtered. Warns if another may be meant."""
    notes = spin_notes(dict(promises.spins))
    if request.picked_for is None:
        uncounted = uncounted_notes(wanted.peaks, wanted.counted, wanted.place)
        # Where between encloses several levels, the answer is not for the lowest of them.
        is_lowest = request.level == 0 and not (request.between and promises.cluster.width)
        if is_lowest and request.spin is None and not uncounted:
            ground = GroundLevel(wanted.candidates, Tolerance(0.0, True), known.operator.one_norm)
            notes = tuple(dict.fromkeys(sector_notes(known, ground, means_own_sector) + notes))
        elif is_lowest and request.spin is not None and not means_own_sector:
            notes += spin_sector_notes(known, request.spin, wanted.peak.low)
        notes = (_occupied_note(known, wanted, request.spin), *notes, *uncounted)
    notes += _cluster_notes(promises, request)
    if promises.penalty:
        notes += (
            f"the filter runs under H {promises.penalty:+.3g}·(S² - S(S + 1)), which leaves this "
            "level alone and moves those of other spins away",
        )
    return (*notes, "the filter is shaped by classically computed levels, which shortens it")


def _occupied_note(known: SpectralWeights, wanted: WantedLevel, spin: int | None) -> str:
    """Lists the counted levels around the wanted one, so that the user can see which is which."""
    rows, listed = [], list(enumerate(wanted.counted))[: wanted.place + 2][-_MOST_LISTED:]
    energies = told_apart(*(known.offset + wanted.peaks[index].low for _, index in listed))
    for (number, index), energy in zip(listed, energies, strict=True):
        peak = wanted.peaks[index]
        is_own = wanted.within(peak.low, peak.high)
        if not wanted.levels.is_converged[is_own].all():
            break
        weights = np.bincount(wanted.levels.spins[is_own], wanted.levels.weights[is_own])
        names = [spin_name(each) for each in np.flatnonzero(weights > 1e-6 * peak.weight).tolist()]
        kind = f"{' and '.join(names)}, " if wanted.has_spins and spin is None else ""
        rows.append(f"{number} at {energy} ({kind}weight {peak.weight:.2g})")
    which = "levels" if spin is None else f"levels of spin={spin}"
    return f"by diagonalisation, the guess occupies the {which} {', '.join(rows)}"


def _cluster_notes(promises: InteriorPromises, request: LevelRequest) -> tuple[str, ...]:
    """A note on levels that count as one. Warns if the user has not allowed for that."""
    if not (cluster := promises.cluster).width:
        return ()
    note = (
        f"levels within {cluster.width:.2g} of each other count as one: the answer is for the "
        "guess's projection onto them"
    )
    if cluster.is_within_error:
        return (f"{note}, and the interval covers level {request.level}",)
    if request.between is None:
        warn(
            f"{note}, since no filter can separate them. Enclose them with between to accept that",
            DesignWarning,
        )
    return (note,)
