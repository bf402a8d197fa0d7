"""Checks the promises of ``ground_state`` classically, and computes the missing ones.

The promises are the gap, the threshold and the overlap. What is computed here only shapes the
filter. The result always comes from the circuits.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from pl_rqsvt.errors import DesignWarning, warn
from pl_rqsvt.hamiltonians.levels import Levels
from pl_rqsvt.hamiltonians.moments import EnergyMoments
from pl_rqsvt.inputs.precision import DEGENERATE, checked_overlap, require_resolvable
from pl_rqsvt.spectra.ground_level import GroundLevel, Tolerance
from pl_rqsvt.spectra.level_counting import told_apart
from pl_rqsvt.spectra.lower_levels import sector_notes
from pl_rqsvt.spectra.spectral_weights import (
    MOST_DENSE_QUBITS,
    SpectralWeights,
    computed_note,
    unchecked_note,
)
from pl_rqsvt.support import checks

ROUNDING = 0.02
"""A promise that is wrong by up to this share is taken as rounded, and is corrected."""

_WIDEST_CLUSTER = 0.1
"""The widest cluster, in units of a given gap. Levels that spread wider contradict that gap."""
_CLUSTER_SHARE = 0.35
"""The share of an energy's error that the levels of a cluster may add."""
LEAST_CLUSTER_GAIN = 3
"""A cluster uses up some of the error, so it is formed only if it widens the gap this much."""
UNRESOLVABLE = 1e-6
"""A gap this small, in units of the occupied range, would take a filter of a degree in millions."""
_CENTRED = (
    "the filter is centred on a classically computed ground energy, which shortens it; "
    "diagonalise=False designs it from the promises alone"
)
_TOLERATED_MERGING = 10
"""Measured promises give a warning if merged levels could spread over this many errors."""


class UnseenWeight(float):
    """The weight of a level that ``spectrum`` could have overlooked.

    ``merged_spread`` is the standard deviation of levels that it could have taken for one. It
    travels with this number, since programs unpack exactly four promises.
    """

    merged_spread: float

    def __new__(cls, weight: float, merged_spread: float = 0.0) -> "UnseenWeight":
        number = super().__new__(cls, weight)
        number.merged_spread = merged_spread
        return number


class GivenPromises(NamedTuple):
    """The promises as the user gave them."""

    gap: float | None
    threshold: float | None
    overlap: float | None

    @classmethod
    def checked(
        cls, gap: float | None, threshold: float | None, overlap: float | None
    ) -> "GivenPromises":
        return cls(
            None if gap is None else checks.positive("gap", gap),
            None if threshold is None else checks.real("threshold", threshold),
            checked_overlap(overlap),
        )

    @property
    def missing(self) -> list[str]:
        return [name for name, value in self._asdict().items() if value is None]

    def stated(self, *names: str) -> str:
        """Lists the given promises among ``names``, as text for an error message."""
        return ", ".join(
            f"{name}={getattr(self, name)}" for name in names if name not in self.missing
        )


def checked_unseen(unseen: float | None) -> UnseenWeight | None:
    """Checks the ``unseen`` argument, and keeps the spread that ``spectrum`` gave it."""
    if unseen is None:
        return None
    return UnseenWeight(checks.fraction("unseen", unseen), getattr(unseen, "merged_spread", 0))


class Cluster(NamedTuple):
    """Close levels that count as the ground level. Both energies are 0 for a single one.

    Attributes:
        excess: The mean energy of the guess's projection onto them, minus the lowest energy.
        is_within_error: Whether an energy's interval covers the lowest of them too.
    """

    width: float = 0.0
    excess: float = 0.0
    is_within_error: bool = False


@dataclass(frozen=True)
class GroundPromises:
    """The ground energy is at most threshold - gap/2, and the next at least threshold + gap/2.

    Attributes:
        overlap: The promised overlap. ``trusted_overlap`` is less if this is known to be too much.
        ground_bounds: An interval that holds the ground energy.
        top: The guess's excited levels lie between the gap's upper edge and this energy.
        excess: An upper bound on the guess's mean energy minus the ground energy.
        faint: What the guess has outside those two bands, in the units of ``Tolerance``.
        isolation: The distance from the ground level to any other, occupied or not, if known.
        is_verified: Whether diagonalisation has confirmed them all.
        refusal: Why the threshold is only a stand-in, if it is.
    """

    gap: float
    threshold: float
    overlap: float
    trusted_overlap: float
    ground_bounds: tuple[float, float]
    top: float
    excess: float
    faint: float = 0.0
    cluster: Cluster = Cluster()  # noqa: RUF009
    isolation: float = math.inf
    is_verified: bool = False
    notes: tuple[str, ...] = ()
    refusal: str | None = None

    @property
    def reported(self) -> dict[str, float]:
        """What ``Program.promises`` shows. A threshold that is only a stand-in is left out."""
        threshold = {} if self.refusal else {"threshold": self.threshold}
        return {"gap": self.gap, **threshold, "overlap": self.overlap}


Promises = TypeVar("Promises", bound=GroundPromises)


def ground_promises(
    weights: SpectralWeights,
    bounds: tuple[float, float],
    given: GivenPromises,
    tolerance: Tolerance,
    *,
    error: float,
    degree: int | None,
    means_own_sector: bool,
    unseen: float | None,
) -> GroundPromises:
    """The promises that the filter is designed for.

    They come from the guess's levels, if those may be computed and that is cheap. Otherwise
    ``given`` is trusted, as far as it agrees with the mean and the spread of the guess's energy.

    Args:
        bounds: An interval that holds the Hamiltonian's whole spectrum.
        tolerance: How much may be left in faint levels outside the filter's bands.
        means_own_sector: Whether the user passed ``sector="guess"``.
        unseen: The weight of a level that ``spectrum`` could have overlooked, if it measured the
            promises.
    """
    require_resolvable("gap", given.gap, weights.terms)
    energy_error = error if tolerance.is_energy else 0.0
    # A fixed degree's bands depend on neither error nor observable, so that angles carry over.
    cluster_error = 0.0 if degree else energy_error

    def is_settled(levels: Levels) -> bool:
        strictest = _tolerances(tolerance, weights.operator.one_norm, degree)[0]
        single = GroundLevel(levels, strictest, weights.operator.one_norm)
        if not single.is_settled:
            return False
        return _clustered(single, given, weights.offset, cluster_error).is_settled

    if (levels := weights.levels(is_settled)) is not None:
        single = _single_level(levels, tolerance, weights.operator.one_norm, degree)
        ground = _clustered(single, given, weights.offset, cluster_error)
        promises = _from_levels(weights, ground, given, tolerance.is_energy)
        cluster = Cluster(ground.width, ground.excess, _is_within(ground, energy_error))
        notes = sector_notes(weights, ground, means_own_sector) + _cluster_notes(cluster, given)
        return replace(promises, cluster=cluster, notes=(*promises.notes, *notes, _CENTRED))
    if given.missing:
        return _for_counting(weights, bounds, given)
    promises = _from_moments(weights.moments, weights.offset, bounds, given, bool(unseen))
    if unseen:
        return replace(promises, notes=measured_notes(unseen, energy_error))
    reason = "the system is too large" if weights.diagonalises else "diagonalise=False"
    moments_of = "guess" if weights.moments else None
    return replace(promises, notes=unchecked_note("gap, threshold and overlap", moments_of, reason))


def needless_filter_note(weights: SpectralWeights, promises: GroundPromises) -> tuple[str, ...]:
    """A note if the guess is an eigenstate. Its moments are computed only if that is likely."""
    if promises.excess > DEGENERATE * weights.operator.one_norm or not weights.is_eigenstate:
        return ()
    return ("the guess is already an eigenstate, so the filter has nothing to remove",)


def with_isolation(
    promises: Promises, weights: SpectralWeights, untruncated: float | None
) -> Promises:
    """Adds the distance from the ground level to the nearest other one, occupied or not.

    Truncation can create a symmetry, which hides levels that the dropped terms would mix in.
    Tapering removes those levels, so they are taken from the Hamiltonian before it.
    A large system has only the ``untruncated`` distance, which is ``Problem.isolation``.
    """
    while untapered := weights.untapered():
        weights = untapered[0]
    if weights.qubits > MOST_DENSE_QUBITS or weights.has_declared_electrons:
        if untruncated is not None and not promises.cluster.width:
            return replace(promises, isolation=min(promises.isolation, untruncated))
        note = "the bound for truncation takes the dropped terms to reach no closer level"
        return replace(promises, notes=(*promises.notes, note))
    energies = np.linalg.eigvalsh(weights.operator.sparse_matrix().toarray())
    (low, high), resolution = promises.ground_bounds, DEGENERATE * weights.operator.one_norm
    distances = np.maximum(np.maximum(low - energies, energies - high), 0)
    in_cluster = np.count_nonzero(distances <= resolution) if promises.cluster.width else 1
    nearest = float(np.append(np.sort(distances), np.inf)[in_cluster])
    return replace(promises, isolation=nearest)


def measured_notes(unseen: float, energy_error: float) -> tuple[str, ...]:
    """Notes on what a measured spectrum may have missed. Warns if that could spoil an energy."""
    note = (
        "the promises were measured by circuits, and this is the lowest level that they showed. "
        f"One with a weight under {unseen:.2g} would have gone unseen"
    )
    if not (spread := getattr(unseen, "merged_spread", 0.0)):
        return (note,)
    merging = f"levels that spread by under {spread:.2g} would have passed for one"
    if energy_error and spread > _TOLERATED_MERGING * energy_error:
        warn(
            f"in the measured spectrum, {merging}, and the result would miss the lowest. For "
            f"error={energy_error:g}, measure it with a lower resolution",
            DesignWarning,
        )
    return (f"{note}, and {merging}",)


def _for_counting(
    weights: SpectralWeights, bounds: tuple[float, float], given: GivenPromises
) -> GroundPromises:
    """Promises with a stand-in threshold, good for counting gates. Refuses other missing ones."""
    reason = (
        f"the guess's sector, with {len(weights.operator)} terms on {weights.groups.qubits} "
        "qubits, is too large to diagonalise"
        if weights.diagonalises
        else "got diagonalise=False"
    )
    refusal = (
        f"{' and '.join(given.missing)} must be supplied: {reason}. Circuits can measure them: "
        "pass **spectrum(...).promises"
    )
    if not (given.gap and given.overlap):
        raise ValueError(refusal)
    # The ground energy is at most the mean. Assuming that much gives the widest pass band.
    highest = weights.offset + weights.moments.mean if weights.moments else sum(bounds) / 2
    assumed = given._replace(threshold=highest + given.gap / 2)
    promises = _from_moments(weights.moments, weights.offset, bounds, assumed, True)
    notes = ("with no threshold, this program can be counted and not run",)
    return replace(promises, notes=notes, refusal=refusal)


def _tolerances(tolerance: Tolerance, one_norm: float, degree: int | None) -> list[Tolerance]:
    """The tolerances to try, the strictest first. Only a fixed degree has a choice."""
    if degree is None or not tolerance.amount:
        return [tolerance]
    return [Tolerance(share * one_norm, True) for share in np.geomspace(1e-11, 1e-5, 13)]


def _single_level(
    levels: Levels, tolerance: Tolerance, one_norm: float, degree: int | None
) -> GroundLevel:
    """The lowest level alone. A fixed ``degree`` takes the tolerance that leaves least error."""
    tried = [
        GroundLevel(levels, each, one_norm) for each in _tolerances(tolerance, one_norm, degree)
    ]
    return min(tried, key=lambda each: each.energy_left(degree)) if degree else tried[0]


def _clustered(
    single: GroundLevel, given: GivenPromises, offset: float, error: float
) -> GroundLevel:
    """The ground level, together with any close levels that should count as part of it.

    With a given gap or threshold, it is the narrowest cluster that makes them true. Otherwise it is
    the cluster with the widest gap, if that gains enough. ``error`` is an energy's error, or 0.
    """
    if given.gap or given.threshold is not None:
        if _gap_edges(single, given, offset):
            return single
        gap = given.gap or 2 * ((given.threshold or 0) - offset - single.energy)
        clusters = single.clusters(max(_WIDEST_CLUSTER * gap, error))
        return next((each for each in clusters if _gap_edges(each, given, offset)), single)
    if error:
        clusters = (each for each in single.clusters(error) if _is_within(each, error))
    else:
        clusters = single.clusters(UNRESOLVABLE * (single.top - single.energy))
    best = max(clusters, key=lambda each: each.gap, default=single)
    return best if best.gap >= LEAST_CLUSTER_GAIN * single.gap else single


def _is_within(ground: GroundLevel, error: float) -> bool:
    """Whether the cluster's mean energy is close enough to its lowest for this error."""
    return bool(error) and ground.excess <= _CLUSTER_SHARE * error


def _cluster_notes(cluster: Cluster, given: GivenPromises) -> tuple[str, ...]:
    """Notes on levels that count as one. Warns if the user has not allowed for that."""
    if not cluster.width:
        return ()
    note = (
        f"the lowest levels, within {cluster.width:.2g} of each other, count as one: the answer is "
        "for the guess's projection onto them"
    )
    if cluster.is_within_error:
        return (f"{note}, and the interval covers the lowest",)
    if given.gap is None and given.threshold is None:
        warn(
            f"{note}, since no filter can separate them. Give a gap that spans them to accept that",
            DesignWarning,
        )
    return (f"{note}, whose energy is {cluster.excess:.2g} above the lowest",)


def _gap_edges(
    ground: GroundLevel, given: GivenPromises, offset: float
) -> tuple[float, float] | None:
    """The gap's two edges, or None if the promises contradict these levels."""
    highest, occupied = offset + ground.highest, offset + ground.next
    gap, middle = given.gap, given.threshold
    if middle is None:
        # If no other level is occupied, any filter will do, and a wide gap makes it short.
        middle = highest + (gap or min(occupied - highest, 4 * ground.one_norm)) / 2
    gap = gap or 2 * min(middle - highest, occupied - middle)
    below, above = middle - gap / 2, middle + gap / 2
    if gap <= 0 or highest > below + ROUNDING * gap or occupied < above - ROUNDING * gap:
        return None
    return max(below, highest), min(above, occupied)


def _from_levels(
    weights: SpectralWeights, ground: GroundLevel, given: GivenPromises, is_energy: bool
) -> GroundPromises:
    """The promises from the computed levels. Refuses a gap or a threshold that is false."""
    offset = weights.offset
    finite_gap = float(np.clip(ground.gap, ground.resolution, ground.one_norm))
    require_resolvable("gap", finite_gap, weights.terms)
    if (edges := _gap_edges(ground, given, offset)) is None:
        lowest, following = told_apart(offset + ground.energy, offset + ground.next)
        raise ValueError(
            f"{given.stated('gap', 'threshold')} contradicts the spectrum: the lowest level that "
            f"the guess occupies is {lowest}, and the next is {following}"
        )
    below, above = edges
    true_overlap = min(math.sqrt(ground.weight), 1.0)
    overlap, notes = given.overlap or true_overlap, list[str]()
    if overlap > (1 + ROUNDING) * true_overlap:
        notes.append(f"overlap={overlap:g} is too much: the filter is made for {true_overlap:.6g}")
    else:
        overlap = min(overlap, true_overlap)
    values = {"gap": above - below, "threshold": (above + below) / 2, "overlap": overlap}
    return GroundPromises(
        values["gap"],
        values["threshold"],
        overlap,
        trusted_overlap=min(overlap, true_overlap),
        ground_bounds=(offset + ground.energy, offset + ground.highest),
        top=max(offset + ground.top, above),
        excess=max(ground.found.mean - ground.energy, 0.0),
        # Adding the offset and taking it off again must not move the next level into the gap.
        faint=ground.faint(min(above - offset, ground.next), is_energy),
        is_verified=overlap <= true_overlap,
        notes=(*computed_note({name: values[name] for name in given.missing}), *notes),
    )


def _from_moments(
    moments: EnergyMoments | None,
    offset: float,
    bounds: tuple[float, float],
    given: GivenPromises,
    are_measured: bool,
) -> GroundPromises:
    """The given promises, with the pass band narrowed by the moments of the guess's energy.

    Measured promises allow for faint levels in the gap, so of those only the overlap narrows it.
    """
    gap, threshold, overlap = given
    assert gap and overlap and threshold is not None
    (low, high), below, above = bounds, threshold - gap / 2, threshold + gap / 2
    if below < low - ROUNDING * gap:
        raise ValueError(
            f"{given.stated('threshold', 'gap')} put the ground energy below {low:.6g}, the least "
            "that this Hamiltonian allows"
        )
    excess = (1 - overlap**2) * (high - low)
    if moments is not None and are_measured:
        mean = offset + moments.mean
        low = max(low, mean - moments.deviation * math.sqrt(1 - overlap**2) / overlap)
        excess = min(excess, mean - low)
    elif moments is not None:
        low, below = _ground_interval(moments, offset, bounds, given)
        excess = min(excess, offset + moments.mean - low)
    return GroundPromises(
        gap,
        threshold,
        overlap,
        trusted_overlap=overlap,
        ground_bounds=(min(low, below), below),
        top=max(high, above),
        excess=max(excess, 0.0),
    )


def _ground_interval(
    moments: EnergyMoments, offset: float, bounds: tuple[float, float], given: GivenPromises
) -> tuple[float, float]:
    """Where the ground energy E0 can lie. Refuses promises that the guess's moments contradict.

    Let the guess's energy have the mean m and the standard deviation σ. An overlap γ gives
    E0 ≥ m - σ·√(1 - γ²)/γ. If the next level E1 is above m, Temple's inequality gives
    E0 ≥ m - σ²/(E1 - m). And with no level above ``high``, the spread needs E0 ≤ m - σ²/(high - m).
    """
    gap, threshold, overlap = given
    assert gap and overlap and threshold is not None
    (low, high), below, above = bounds, threshold - gap / 2, threshold + gap / 2
    mean, variance = offset + moments.mean, moments.deviation**2
    first, second = (offset + level for level in moments.gauss_nodes)
    lenient, edge = overlap * (1 - ROUNDING), above - ROUNDING * gap

    by_overlap = mean - moments.deviation * math.sqrt(1 - lenient**2) / lenient
    by_temple = mean - variance / (edge - mean) if edge > mean else -math.inf
    lowest = max(low, by_overlap, by_temple)
    highest = min(first, below + ROUNDING * gap, mean - variance / max(high - mean, 1e-300))

    slack = DEGENERATE * (high - low)
    has_level_in_gap = moments.deviation > slack and -math.inf < second < edge
    if lowest > highest + slack or has_level_in_gap:
        raise ValueError(
            f"{given.stated(*given._fields)} contradicts the guess, whose energy has a mean of "
            f"{mean:.6g} and a spread of {moments.deviation:.3g}: no spectrum fits them all"
        )
    return lowest, min(below, highest)


def tilt_bound(discarded: float, gap: float) -> float:
    """A bound on the angle by which dropped terms rotate a level's state.

    For terms of norm η and a gap Δ it is η/(Δ - 2η), by Davis and Kahan's theorem.
    """
    if not discarded:
        return 0.0
    return discarded / (gap - 2 * discarded) if gap > 2 * discarded else math.inf


def truncation_tilt(discarded: float, gap: float, overlap: float) -> float:
    """The ``tilt_bound``. One of half the overlap or more is refused."""
    tilt = tilt_bound(discarded, gap)
    if tilt >= overlap / 2:
        raise ValueError(
            f"hamiltonian was truncated by {discarded:g}, too much for gap={gap:g} and "
            f"overlap={overlap:g}; truncate less"
        )
    return tilt
