"""Makes ``level`` and ``spin`` refer to the Hamiltonian before truncation.

Dropping terms can make a symmetry, so that the guess misses a level, or break one, so that it
gains one. Either way the levels are then numbered differently, however small the terms are.
"""

import math
from dataclasses import replace

from pl_rqsvt.errors import SectorWarning, warn
from pl_rqsvt.inputs.precision import DEGENERATE
from pl_rqsvt.problems.problem import Problem
from pl_rqsvt.spectra.ground_level import LEAST_WEIGHT
from pl_rqsvt.spectra.level_counting import uncounted_notes
from pl_rqsvt.spectra.spectral_weights import SpectralWeights
from pl_rqsvt.spectra.wanted_level import LevelRequest, WantedLevel, ever_better_levels


def with_stated_levels(
    problem: Problem, request: LevelRequest, most_pairs: int, means_own_sector: bool
) -> Problem:
    """The problem, with its dropped terms put back if the wanted level needs them.

    It runs an eigensolver. Without one, the user's promises describe the whole Hamiltonian.

    Args:
        means_own_sector: Whether the user passed ``sector="guess"``.
    """
    history = problem.history
    if history.dropped is None:
        return problem
    # For the ground level of all sectors, the design looks for missed lower levels by itself.
    warns = bool(request.level) or means_own_sector
    if history.has_false_symmetry:
        return _counted_as_truncated(problem, "taper used a symmetry that truncation made", warns)

    whole = problem.untruncated()
    try:
        stated = _located(whole, request, most_pairs)
    except ValueError:
        return whole  # Its design will say what is wrong with the request.
    if stated is None:
        return _counted_as_truncated(problem, "the whole one is too large to diagonalise", warns)
    try:
        own = _located(problem, request, most_pairs)
    except ValueError:
        own = None

    # Terms of norm η move each level by at most η (Weyl's inequality).
    slack = history.discarded + 100 * DEGENERATE * problem.terms.one_norm
    has_same_level = own is not None and abs(own.peak.low - stated.peak.low) <= slack
    if own is None or not has_same_level or _lowest(own) < _lowest(stated) - slack:
        note = (
            f"the circuits keep the truncated terms, of norm {history.discarded:.2g}, since the "
            "guess occupies other levels without them"
        )
        return replace(whole, notes=(*problem.notes, note))

    notes = problem.notes
    if _lowest(stated) < _lowest(own) - slack:
        notes += uncounted_notes(stated.peaks, stated.counted, stated.place)
    others = [peak for peak in stated.peaks if peak is not stated.peak]
    isolation = min((abs(peak.low - stated.peak.low) for peak in others), default=math.inf)
    return replace(problem, isolation=isolation, notes=notes)


def _located(problem: Problem, request: LevelRequest, most_pairs: int) -> WantedLevel | None:
    """Finds the requested level, or returns None if it cannot be computed.

    Raises ``ValueError`` if there is no such level.
    """
    known = SpectralWeights(problem.terms, problem.state, problem.system, most_pairs)
    found = ever_better_levels(known, request)
    return next((wanted for wanted in found if wanted.is_found), None)


def _lowest(wanted: WantedLevel) -> float:
    """The lowest level that ``ground_state`` would take, which may be too faint to count."""
    return next(peak.low for peak in wanted.peaks if peak.weight > LEAST_WEIGHT)


def _counted_as_truncated(problem: Problem, reason: str, warns: bool) -> Problem:
    note = f"the levels were counted in the truncated hamiltonian, since {reason}"
    if warns:
        warn(f"{note}. The guess may occupy more; truncate less to be sure", SectorWarning)
    return replace(problem, notes=(*problem.notes, note))
