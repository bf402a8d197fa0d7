"""A ground state's promises: filled in or checked classically. Never a result."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pl_rqsvt.applications.occupation import Occupation, computed_note, unchecked_note
from pl_rqsvt.errors import SectorWarning
from pl_rqsvt.hamiltonians.levels import Levels
from pl_rqsvt.hamiltonians.moments import EnergyMoments
from pl_rqsvt.polynomials.filters import PASS_FLOOR, least_leak

DEGENERATE = 1e-9
"""Levels this close, in units of the one-norm, are one."""
ROUNDING = 0.02
"""A promise that was rounded when it was typed is corrected, not refused."""

# A lower level with less weight is noise in the coefficients, and no run could post-select it.
_LEAST_WEIGHT = 1e-10
_NO_WEIGHT = 1e-20


class Given(NamedTuple):
    """The promises as the user gave them."""

    gap: float | None
    threshold: float | None
    overlap: float | None

    @property
    def missing(self) -> list[str]:
        return [name for name, value in self._asdict().items() if value is None]

    def stated(self, *names: str) -> str:
        return ", ".join(
            f"{name}={getattr(self, name)}" for name in names if name not in self.missing
        )


class Tolerance(NamedTuple):
    """How much of the guess a filter may leave unfiltered, in units of the squared overlap."""

    amount: float
    is_energy: bool
    """Whether each weight counts times its level's excitation energy."""


@dataclass(frozen=True)
class GroundPromises:
    """The ground energy is at most threshold - gap/2, and the next at least threshold + gap/2.

    Attributes:
        overlap: As promised. ``trusted_overlap`` is less if that is known to be too much.
        passing: Holds the ground energy.
        top: With the gap's upper edge, holds the excited levels that the guess occupies.
        excess: At least the guess's mean energy over the ground energy.
        faint: What the guess has outside those two bands, in the units of ``Tolerance``.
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
    notes: tuple[str, ...] = ()
    refusal: str | None = None


def ground_promises(
    known: Occupation,
    bounds: tuple[float, float],
    given: Given,
    tolerance: Tolerance,
    degree: int | None,
    means_own_sector: bool,
) -> GroundPromises:
    """With a ``degree``, the bands leave out the faint levels that it pays to at that degree.

    They then depend on neither the error nor the observable, so that angles carry over.
    """
    width = known.operator.one_norm
    tried = [tolerance]
    if degree is not None and tolerance.amount:
        tried = [Tolerance(share * width, True) for share in np.geomspace(1e-11, 1e-5, 13)]
    found = known.levels(lambda each: _Reading(each, tried[0], width).is_settled)
    if found is not None:
        readings = [_Reading(found, each, width) for each in tried]
        reading = (
            min(readings, key=lambda each: each.energy_left(degree)) if degree else readings[0]
        )
        notes = _sector_notes(known, reading, means_own_sector)
        return _from_levels(known, reading, given, tolerance.is_energy, notes)
    refusal = (
        f"{' and '.join(given.missing)} must be supplied: the guess's sector, with "
        f"{len(known.operator)} terms on {known.groups.qubits} qubits, is too large to "
        "diagonalise. Circuits can measure them: pass **spectrum(...).promises"
    )
    if given.gap and given.overlap and given.threshold is None:
        # Gates can be counted wherever the gap lies, so put it where the pass band is widest.
        highest = known.offset + known.moments.mean if known.moments else sum(bounds) / 2
        assumed = given._replace(threshold=highest + given.gap / 2)
        promises = _from_moments(known.moments, known.offset, bounds, assumed, True)
        notes = ("with no threshold, this program can be counted and not run",)
        return replace(promises, notes=notes, refusal=refusal)
    if given.missing:
        raise ValueError(refusal)
    return _from_moments(known.moments, known.offset, bounds, given, not known.diagonalises)


class _Reading:
    """Which level is the ground level, and which of the others the filter has to remove."""

    def __init__(self, found: Levels, tolerance: Tolerance, width: float) -> None:
        self.found, energies, weights = found, found.energies, found.weights
        self.resolution = DEGENERATE * width
        first = int(np.argmax(np.cumsum(weights) > _LEAST_WEIGHT))
        is_ground = np.abs(energies - energies[first]) <= self.resolution
        self.ground = float(np.average(energies[is_ground], weights=weights[is_ground]))
        self.weight = float(weights[is_ground].sum())
        self._is_ground, self._last = is_ground, len(energies) - 1
        counted, beyond = self._counted(tolerance.is_energy)

        occupied = np.flatnonzero(np.cumsum(counted) > tolerance.amount / 2)
        residuals = found.residuals
        self.is_settled = (
            np.average(residuals[is_ground], weights=weights[is_ground]) <= self.resolution
        )
        if not len(occupied):
            self.next, self.top = math.inf, self.ground
            return
        distance, doubt = energies[occupied[0]] - self.ground, residuals[occupied[0]]
        is_sharp = doubt <= 1e-4 * distance
        self.is_settled &= is_sharp
        self.next = float(
            self.ground + (distance if is_sharp else max(distance - doubt, distance / 2))
        )
        spare = np.flatnonzero(beyond <= tolerance.amount / 2)
        self._last = max(spare[0], occupied[0]) if len(spare) else len(energies) - 1
        self.top = float(energies[self._last] + (0 if len(spare) else residuals[-1]))
        self.is_settled &= len(spare) > 0 or residuals[-1] <= 0.01 * np.ptp(energies)

    def _effects(self, is_energy: bool) -> np.ndarray:
        distances = np.abs(self.found.energies - self.ground) if is_energy else 1
        return ~self._is_ground * self.found.weights * distances / self.weight

    def _counted(self, is_energy: bool) -> tuple[np.ndarray, np.ndarray]:
        """The effect of each excited level, and of all that lie beyond it."""
        found = self.found
        counted = (
            self._effects(is_energy) * (found.energies > self.ground) * (found.weights > _NO_WEIGHT)
        )
        # An unsettled level stands for some weight above it as well.
        return counted, np.cumsum(counted[::-1])[::-1] - counted * (
            found.residuals <= self.resolution
        )

    def faint(self, above: float, is_energy: bool) -> float:
        """The effect of the levels under ``above`` and over the top."""
        inside = self._effects(is_energy)[self.found.energies < above - self.resolution].sum()
        is_last = self._last == len(self.found.energies) - 1
        return float(inside + (0 if is_last else self._counted(is_energy)[1][self._last]))

    def energy_left(self, degree: int) -> float:
        """The bound on the energy's error, after a filter of this degree."""
        faint = self.faint(self.next, is_energy=True) / PASS_FLOOR**2
        if self.next == math.inf:
            return faint
        leak = least_leak(degree, self.next - self.ground, max(self.top - self.next, 0))
        return faint + leak**2 * (self.found.mean - self.ground) / self.weight


def _from_levels(
    known: Occupation, reading: _Reading, given: Given, is_energy: bool, notes: tuple[str, ...]
) -> GroundPromises:
    ground, occupied = known.offset + reading.ground, known.offset + reading.next
    gap, middle = given.gap, given.threshold
    if middle is None:
        # If no other level is occupied, any filter will do, and a wide gap makes it short.
        middle = ground + (gap or min(occupied - ground, 4 * known.operator.one_norm)) / 2
    gap = gap or 2 * min(middle - ground, occupied - middle)
    below, above = middle - gap / 2, middle + gap / 2
    if gap <= 0 or ground > below + ROUNDING * gap or occupied < above - ROUNDING * gap:
        raise ValueError(
            f"{given.stated('gap', 'threshold')} contradicts the spectrum: the lowest level that "
            f"the guess occupies is {ground:.6g}, and the next is {occupied:.6g}"
        )
    below, above = max(below, ground), min(above, occupied)
    true_overlap = min(math.sqrt(reading.weight), 1.0)
    overlap = given.overlap or true_overlap
    if overlap > (1 + ROUNDING) * true_overlap:
        notes += (f"overlap={overlap:g} is too much: the filter is made for {true_overlap:.6g}",)
    else:
        overlap = min(overlap, true_overlap)
    found = {"gap": above - below, "threshold": (above + below) / 2, "overlap": overlap}
    return GroundPromises(
        found["gap"],
        found["threshold"],
        overlap,
        trusted_overlap=min(overlap, true_overlap),
        passing=(ground, ground),
        top=max(known.offset + reading.top, above),
        excess=max(reading.found.mean - reading.ground, 0.0),
        faint=reading.faint(above - known.offset, is_energy),
        notes=computed_note({name: found[name] for name in given.missing}) + notes,
    )


def _sector_notes(known: Occupation, reading: _Reading, means_own_sector: bool) -> tuple[str, ...]:
    """Says which sector the answer is from, and warns if the user may have meant another."""
    assert known.sector is not None
    found, margin = reading.found, 100 * reading.resolution
    is_lower = found.energies < reading.ground - margin
    lowest = found.energies[0]
    is_meant = means_own_sector or (
        known.has_declared_electrons and found.weights[is_lower].sum() < _LEAST_WEIGHT * 1e-4
    )
    anywhere = None if is_meant else known.lowest_of_all()
    lowest = lowest if anywhere is None else min(lowest, anywhere)
    has_lower = lowest < reading.ground - margin
    if len(known.sector) == 1 << known.groups.qubits and not has_lower:
        return ()
    note = f"this is the lowest level that the guess occupies, in a sector of {known.sector_name()}"
    if not has_lower:
        return (note if is_meant or anywhere is not None else f"{note}; no other was searched",)
    lower = f"a lower level, at {known.offset + lowest:.6g}, lies outside the guess"
    if not is_meant:
        warnings.warn(
            f"{lower}. The result will be for {known.offset + reading.ground:.6g}, the lowest that "
            'the guess occupies. Pass sector="guess" if you mean that, or else another guess',
            SectorWarning,
            stacklevel=4,
        )
    return (f"{note}; {lower}",)


def _from_moments(
    moments: EnergyMoments | None,
    offset: float,
    bounds: tuple[float, float],
    given: Given,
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
        notes=unchecked_note("gap, threshold and overlap", moments and "guess"),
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
