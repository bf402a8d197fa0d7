"""Finds, among the levels that a guess occupies, the one that ``eigenstate`` was asked for.

Energies here are without the Hamiltonian's offset.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from pl_rqsvt.hamiltonians.levels import Levels
from pl_rqsvt.inputs.precision import DEGENERATE, checked_overlap
from pl_rqsvt.spectra.ground_level import LEAST_WEIGHT
from pl_rqsvt.spectra.interior_level import OccupiedLevels, is_converged
from pl_rqsvt.spectra.level_counting import Peak, counted_peaks, peaks_of
from pl_rqsvt.spectra.spectral_weights import SpectralWeights
from pl_rqsvt.spectra.total_spin import SpinSector, spin_name
from pl_rqsvt.support import checks


class LevelRequest(NamedTuple):
    """The arguments of ``eigenstate`` that name a level, and the user's promises about it.

    Attributes:
        picked_for: If the library picked the guess, the energy of the level that it is for.
    """

    level: int
    spin: int | None = None
    between: tuple[float, float] | None = None
    gap: float | None = None
    overlap: float | None = None
    picked_for: float | None = None

    @classmethod
    def checked(
        cls,
        level: int,
        spin: int | None,
        between: tuple[float, float] | None,
        gap: float | None,
        overlap: float | None,
    ) -> "LevelRequest":
        if between is not None:
            ends = checks.finite_array("between", between)
            if ends.shape != (2,) or np.iscomplexobj(ends) or ends[0] > ends[1]:
                raise ValueError(
                    f"between must be two energies (low, high), got {checks.brief(between)}"
                )
            between = float(ends[0]), float(ends[1])
        return cls(
            checks.integer("level", level, 0),
            None if spin is None else checks.integer("spin", spin, 0),
            between,
            None if gap is None else checks.positive("gap", gap),
            checked_overlap(overlap),
        )

    @property
    def missing(self) -> list[str]:
        return [name for name in ("between", "gap", "overlap") if getattr(self, name) is None]


class WantedLevel(NamedTuple):
    """The guess's levels, and the wanted one's place.

    Attributes:
        has_spins: Whether each level's spin is known.
        is_candidate: Which of ``levels`` have the spin that was asked for, if one was.
        candidates: The levels that ``is_candidate`` marks, in ascending order.
        peaks: The distinct ones among them.
        counted: The indices of the peaks that have enough weight to count.
        place: The wanted level's index in ``counted``.
    """

    levels: OccupiedLevels
    has_spins: bool
    is_candidate: np.ndarray
    candidates: Levels
    peaks: list[Peak]
    counted: list[int]
    place: int

    @property
    def peak(self) -> Peak:
        return self.peaks[self.counted[self.place]]

    @property
    def is_found(self) -> bool:
        """Whether Lanczos has converged up to this level, so that its number is right."""
        is_lower = self.is_candidate & (self.levels.lowest <= self.peak.high)
        return bool(self.levels.is_converged[is_lower].all())

    def within(self, low: float, high: float) -> np.ndarray:
        return self.is_candidate & (low <= self.levels.energies) & (self.levels.energies <= high)


def ever_better_levels(known: SpectralWeights, request: LevelRequest) -> Iterator[WantedLevel]:
    """The wanted level after ever more Lanczos steps, or nothing if it may not be computed."""
    if known.solvable_sector is None:
        return
    parts, spins = _parts_by_spin(known, request.spin)
    count = request.level + 4
    while True:
        settled = partial(_has_lowest, count)
        if spins is None:
            by_spin = {0: cast(Levels, known.levels(settled))}
        else:
            by_spin = {spin: spins.levels(part, spin, settled) for spin, part in parts.items()}
        levels, resolution = OccupiedLevels.of(by_spin), DEGENERATE * known.operator.one_norm
        is_last = levels.is_converged.all() or not all(map(settled, by_spin.values()))
        try:
            yield _located(levels, spins is not None, request, resolution)
        except ValueError:
            # Too few levels count so far, but an unconverged one can stand for many.
            if is_last:
                raise
        if is_last:
            return
        count *= 3


def _parts_by_spin(
    known: SpectralWeights, spin: int | None
) -> tuple[dict[int, np.ndarray], SpinSector | None]:
    """The guess's parts of each spin, for a molecule or if a spin was asked for."""
    has_electrons = spin is not None or known.electrons is not None
    spins = SpinSector.around(known, known.seeds, 2 * known.most_pairs) if has_electrons else None
    if spin is None:
        if spins is None or not spins.is_conserved:
            return {}, None
        return spins.parts(known.columns(spins.sector)), spins
    if spins is None:
        raise ValueError(f"spin={spin} needs the guess's levels, and its sector is too large")
    spins.require_conservation(f"spin={spin}")
    parts = spins.parts(known.columns(spins.sector))
    held = [each for each, part in parts.items() if np.linalg.norm(part) ** 2 > LEAST_WEIGHT]
    if spin in held:
        return parts, spins
    raise ValueError(
        f"spin must be one that the guess has, which is {' or '.join(map(str, held))}; got {spin}. "
        f"For a molecule, guess=None picks a guess for a {spin_name(spin)}"
    )


def _has_lowest(count: int, found: Levels) -> bool:
    """Whether the lowest ``count`` occupied levels have converged."""
    is_occupied = found.weights > LEAST_WEIGHT * found.weights.sum()
    energies = found.energies[is_occupied]
    numbers = np.cumsum(np.diff(energies, prepend=-np.inf) > 1e-6 * np.ptp(energies))
    return bool(is_converged(found)[found.energies <= energies[numbers <= count][-1]].all())


def _located(
    levels: OccupiedLevels, has_spins: bool, request: LevelRequest, resolution: float
) -> WantedLevel:
    is_candidate = np.full(len(levels.spins), True)
    if request.spin is not None:
        is_candidate = levels.spins == request.spin
    order = np.flatnonzero(is_candidate)[np.argsort(levels.energies[is_candidate])]
    candidates = Levels(levels.energies[order], levels.weights[order], np.zeros(len(order)))
    peaks = peaks_of(candidates, resolution, resolution)
    if request.picked_for is None:
        counted, place = counted_peaks(peaks, request.level)
    else:
        counted = list(range(len(peaks)))
        place = int(np.argmin([abs(peak.low - request.picked_for) for peak in peaks]))
    return WantedLevel(levels, has_spins, is_candidate, candidates, peaks, counted, place)
