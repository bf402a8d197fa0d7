"""A ground state's promises: filled in or checked classically. Never a result."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pl_rqsvt import checks
from pl_rqsvt.design.ground_level import DEGENERATE, GroundLevel, Tolerance
from pl_rqsvt.design.lower_levels import sector_notes
from pl_rqsvt.design.spectral_weights import (
    MOST_DENSE_QUBITS,
    SpectralWeights,
    computed_note,
    unchecked_note,
)
from pl_rqsvt.errors import DesignWarning
from pl_rqsvt.hamiltonians.levels import Levels
from pl_rqsvt.hamiltonians.moments import EnergyMoments

ROUNDING = 0.02
"""A promise that was rounded when it was typed is corrected, not refused."""

_WIDEST_CLUSTER = 0.1
"""In units of a given gap. Levels that spread wider contradict that gap."""
_CLUSTER_SHARE = 0.35
"""Of an energy's error, which the levels of a cluster may add."""
_LEAST_CLUSTER_GAIN = 3
"""A cluster takes from the error, so it has to widen the gap by this factor."""
_UNRESOLVABLE = 1e-6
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
            None if overlap is None else checks.fraction("overlap", overlap),
        )

    @property
    def missing(self) -> list[str]:
        return [name for name, value in self._asdict().items() if value is None]

    def stated(self, *names: str) -> str:
        return ", ".join(
            f"{name}={getattr(self, name)}" for name in names if name not in self.missing
        )


def checked_unseen(unseen: float | None, given: GivenPromises) -> UnseenWeight | None:
    """Checks the ``unseen`` argument, which is valid only beside the other three promises."""
    if unseen is None:
        return None
    unseen = UnseenWeight(checks.fraction("unseen", unseen), getattr(unseen, "merged_spread", 0))
    if unseen and given.missing:
        raise ValueError(f"unseen={unseen} needs {' and '.join(given.missing)} as well")
    return unseen


class Cluster(NamedTuple):
    """Close levels that count as the ground level. Both energies are 0 for a single one.

    Attributes:
        excess: The mean energy of the guess's projection onto them, over the lowest.
        is_within_error: Whether an energy's interval covers the lowest of them too.
    """

    width: float = 0.0
    excess: float = 0.0
    is_within_error: bool = False


@dataclass(frozen=True)
class GroundPromises:
    """The ground energy is at most threshold - gap/2, and the next at least threshold + gap/2.

    Attributes:
        overlap: As promised. ``trusted_overlap`` is less if that is known to be too much.
        passing: Holds the ground energy.
        top: With the gap's upper edge, holds the excited levels that the guess occupies.
        excess: At least the guess's mean energy over the ground energy.
        faint: What the guess has outside those two bands, in the units of ``Tolerance``.
        isolation: The distance from the ground level to any other, occupied or not, if known.
        is_verified: Whether diagonalisation has confirmed them all.
        refusal: Why the threshold is only a stand-in, if it is.
    """

    gap: float
    threshold: float
    overlap: float
    trusted_overlap: float
    passing: tuple[float, float]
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


def ground_promises(
    known: SpectralWeights,
    bounds: tuple[float, float],
    given: GivenPromises,
    tolerance: Tolerance,
    *,
    error: float,
    degree: int | None,
    means_own_sector: bool,
    unseen: float | None,
) -> GroundPromises:
    """From the levels if they may be computed and that is cheap, and otherwise from ``given``."""
    energy_error = error if tolerance.is_energy else 0.0
    # A fixed degree's bands depend on neither error nor observable, so that angles carry over.
    cluster_error = 0.0 if degree else energy_error

    def is_settled(found: Levels) -> bool:
        strictest = _tolerances(tolerance, known.operator.one_norm, degree)[0]
        single = GroundLevel(found, strictest, known.operator.one_norm)
        if not single.is_settled:
            return False
        return _clustered(single, given, known.offset, cluster_error).is_settled

    if (found := known.levels(is_settled)) is not None:
        single = _single_level(found, tolerance, known.operator.one_norm, degree)
        ground = _clustered(single, given, known.offset, cluster_error)
        promises = _from_levels(known, ground, given, tolerance.is_energy)
        cluster = Cluster(ground.width, ground.excess, _is_within(ground, energy_error))
        notes = sector_notes(known, ground, means_own_sector) + _cluster_notes(cluster, given)
        promises = replace(promises, cluster=cluster, notes=(*promises.notes, *notes, _CENTRED))
        is_tilted = known.operator.discarded and not tolerance.is_energy
        return _with_isolation(promises, known, ground) if is_tilted else promises
    if given.missing:
        return _for_counting(known, bounds, given)
    promises = _from_moments(known.moments, known.offset, bounds, given, bool(unseen))
    if unseen:
        return replace(promises, notes=_measured_notes(unseen, energy_error))
    reason = "the system is too large" if known.diagonalises else "diagonalise=False"
    names = "gap, threshold and overlap"
    return replace(promises, notes=unchecked_note(names, known.moments and "guess", reason))


def _with_isolation(
    promises: GroundPromises, known: SpectralWeights, ground: GroundLevel
) -> GroundPromises:
    """Truncation can create a symmetry, which hides levels that the dropped terms would mix in."""
    if known.qubits > MOST_DENSE_QUBITS or known.has_declared_electrons:
        note = "the bound for truncation takes the dropped terms to reach no closer level"
        return replace(promises, notes=(*promises.notes, note))
    energies = np.linalg.eigvalsh(known.operator.sparse_matrix().toarray()) - known.offset
    distances = np.maximum(np.maximum(ground.energy - energies, energies - ground.highest), 0)
    own = np.count_nonzero(distances <= ground.resolution) if ground.width else 1
    return replace(promises, isolation=float(np.append(np.sort(distances), np.inf)[own]))


def _measured_notes(unseen: float, energy_error: float) -> tuple[str, ...]:
    note = (
        "the promises were measured by circuits, and this is the lowest level that they showed. "
        f"One with a weight under {unseen:.2g} would have gone unseen"
    )
    if not (spread := getattr(unseen, "merged_spread", 0.0)):
        return (note,)
    merging = f"levels that spread by under {spread:.2g} would have passed for one"
    if energy_error and spread > _TOLERATED_MERGING * energy_error:
        warnings.warn(
            f"in the measured spectrum, {merging}, and the result would be their mean. For "
            f"error={energy_error:g}, measure it with a lower resolution",
            DesignWarning,
            stacklevel=4,
        )
    return (f"{note}, and {merging}",)


def _for_counting(
    known: SpectralWeights, bounds: tuple[float, float], given: GivenPromises
) -> GroundPromises:
    """Gates can be counted without a threshold. Any other missing promise is refused."""
    reason = (
        f"the guess's sector, with {len(known.operator)} terms on {known.groups.qubits} qubits, is "
        "too large to diagonalise"
        if known.diagonalises
        else "got diagonalise=False"
    )
    refusal = (
        f"{' and '.join(given.missing)} must be supplied: {reason}. Circuits can measure them: "
        "pass **spectrum(...).promises"
    )
    if not (given.gap and given.overlap):
        raise ValueError(refusal)
    # The gap is put where the pass band is widest.
    highest = known.offset + known.moments.mean if known.moments else sum(bounds) / 2
    assumed = given._replace(threshold=highest + given.gap / 2)
    promises = _from_moments(known.moments, known.offset, bounds, assumed, True)
    notes = ("with no threshold, this program can be counted and not run",)
    return replace(promises, notes=notes, refusal=refusal)


def _tolerances(tolerance: Tolerance, one_norm: float, degree: int | None) -> list[Tolerance]:
    """Those to try, the strictest first."""
    if degree is None or not tolerance.amount:
        return [tolerance]
    return [Tolerance(share * one_norm, True) for share in np.geomspace(1e-11, 1e-5, 13)]


def _single_level(
    found: Levels, tolerance: Tolerance, one_norm: float, degree: int | None
) -> GroundLevel:
    """With a ``degree``, the bands leave out the faint levels that it pays to at that degree."""
    tried = [
        GroundLevel(found, each, one_norm) for each in _tolerances(tolerance, one_norm, degree)
    ]
    return min(tried, key=lambda each: each.energy_left(degree)) if degree else tried[0]


def _clustered(
    single: GroundLevel, given: GivenPromises, offset: float, error: float
) -> GroundLevel:
    """The ground level with the close ones that count as it. ``error`` is an energy's, or 0."""
    if given.gap or given.threshold is not None:
        if _gap_edges(single, given, offset):
            return single
        gap = given.gap or 2 * ((given.threshold or 0) - offset - single.energy)
        clusters = single.clusters(max(_WIDEST_CLUSTER * gap, error))
        return next((each for each in clusters if _gap_edges(each, given, offset)), single)
    if error:
        clusters = (each for each in single.clusters(error) if _is_within(each, error))
    else:
        clusters = single.clusters(_UNRESOLVABLE * (single.top - single.energy))
    best = max(clusters, key=lambda each: each.gap, default=single)
    return best if best.gap >= _LEAST_CLUSTER_GAIN * single.gap else single


def _is_within(ground: GroundLevel, error: float) -> bool:
    return bool(error) and ground.excess <= _CLUSTER_SHARE * error


def _cluster_notes(cluster: Cluster, given: GivenPromises) -> tuple[str, ...]:
    if not cluster.width:
        return ()
    note = (
        f"the lowest levels, within {cluster.width:.2g} of each other, count as one: the answer is "
        "for the guess's projection onto them"
    )
    if cluster.is_within_error:
        return (f"{note}, and the interval covers the lowest",)
    if given.gap is None and given.threshold is None:
        warnings.warn(
            f"{note}, since no filter can separate them. Give a gap that spans them to accept that",
            DesignWarning,
            stacklevel=4,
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
    known: SpectralWeights, ground: GroundLevel, given: GivenPromises, is_energy: bool
) -> GroundPromises:
    offset = known.offset
    if (edges := _gap_edges(ground, given, offset)) is None:
        raise ValueError(
            f"{given.stated('gap', 'threshold')} contradicts the spectrum: the lowest level that "
            f"the guess occupies is {offset + ground.energy:.6g}, and the next is "
            f"{offset + ground.next:.6g}"
        )
    below, above = edges
    true_overlap = min(math.sqrt(ground.weight), 1.0)
    overlap, notes = given.overlap or true_overlap, list[str]()
    if overlap > (1 + ROUNDING) * true_overlap:
        notes.append(f"overlap={overlap:g} is too much: the filter is made for {true_overlap:.6g}")
    else:
        overlap = min(overlap, true_overlap)
    found = {"gap": above - below, "threshold": (above + below) / 2, "overlap": overlap}
    return GroundPromises(
        found["gap"],
        found["threshold"],
        overlap,
        trusted_overlap=min(overlap, true_overlap),
        passing=(offset + ground.energy, offset + ground.highest),
        top=max(offset + ground.top, above),
        excess=max(ground.found.mean - ground.energy, 0.0),
        faint=ground.faint(above - offset, is_energy),
        is_verified=overlap <= true_overlap,
        notes=(*computed_note({name: found[name] for name in given.missing}), *notes),
    )


def _from_moments(
    moments: EnergyMoments | None,
    offset: float,
    bounds: tuple[float, float],
    given: GivenPromises,
    are_measured: bool,
) -> GroundPromises:
    """Measured promises allow for faint levels in the gap, so only their overlap is used."""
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
        mean, variance = offset + moments.mean, moments.deviation**2
        first, second = (offset + each for each in moments.inner_levels)
        # The overlap limits how far under the mean the ground energy can be, and so does a gap
        # that reaches over the mean (Temple). The spread has to come from somewhere, though.
        lenient, edge = overlap * (1 - ROUNDING), above - ROUNDING * gap
        deepest = mean - moments.deviation * math.sqrt(1 - lenient**2) / lenient
        deepest = max(deepest, mean - variance / (edge - mean) if edge > mean else -math.inf)
        highest = min(first, below + ROUNDING * gap, mean - variance / max(high - mean, 1e-300))
        has_spread = moments.deviation > DEGENERATE * (high - low)
        slack = DEGENERATE * (high - low)
        if max(deepest, low) > highest + slack or (has_spread and -math.inf < second < edge):
            raise ValueError(
                f"{given.stated(*given._fields)} contradicts the guess, whose energy has a mean of "
                f"{mean:.6g} and a spread of {moments.deviation:.3g}: no spectrum fits them all"
            )
        low, below = max(low, deepest), min(below, highest)
        excess = min(excess, mean - low)
    return GroundPromises(
        gap,
        threshold,
        overlap,
        trusted_overlap=overlap,
        passing=(min(low, below), below),
        top=max(high, above),
        excess=max(excess, 0.0),
    )


def truncation_tilt(discarded: float, gap: float, overlap: float) -> float:
    """How far dropped terms can turn the ground state, by Davis and Kahan's theorem."""
    if not discarded:
        return 0.0
    tilt = discarded / (gap - 2 * discarded) if gap > 2 * discarded else math.inf
    if tilt >= overlap / 2:
        raise ValueError(
            f"hamiltonian was truncated by {discarded:g}, too much for gap={gap:g} and "
            f"overlap={overlap:g}; truncate less"
        )
    return tilt
