"""Picks a determinant as the guess for a molecule's level of some spin, in any spatial symmetry."""

from typing import NamedTuple

import numpy as np

from pl_rqsvt.design.ground_level import DEGENERATE
from pl_rqsvt.design.inputs import Preparation
from pl_rqsvt.design.interior_level import is_converged
from pl_rqsvt.design.lower_levels import determinants
from pl_rqsvt.design.spectral_weights import SpectralWeights
from pl_rqsvt.design.total_spin import SpinSector, spin_name
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.hamiltonians.levels import Levels
from pl_rqsvt.hamiltonians.sectors import MOST_PAIRS
from pl_rqsvt.hamiltonians.terms import Terms

_LEAST_WEIGHT = 1e-20
"""A random vector has more than this on each level of its spin, and less on those of another."""


class PickedGuess(NamedTuple):
    """A bit for each of the Hamiltonian's wires, and the level that they were picked for."""

    bits: list[int]
    spin: int
    energy: float
    """Without the Hamiltonian's offset."""


def picked_guess(terms: Terms, level: int, spin: int | None) -> PickedGuess:
    """The determinant with Sz = S that weighs most in a state of the ``level``-th level of a spin.

    By default the spin is the molecule's own.
    """
    known = SpectralWeights(terms, Preparation(((),)), terms.wires, 0)
    if known.electrons is None:
        raise ValueError(
            "guess=None needs a hamiltonian from molecule or read_molecule, which knows its "
            "electrons; give a guess"
        )
    count, orbitals = sum(known.electrons), known.spin_orbitals // 2
    spin = abs(known.electrons[0] - known.electrons[1]) if spin is None else spin
    allowed = list(range(count % 2, min(count, 2 * orbitals - count) + 1, 2))
    if spin not in allowed:
        raise ValueError(
            f"spin must be one of {allowed} for {count} electrons in {orbitals} orbitals, "
            f"got {spin}"
        )
    states = determinants(((count + spin) // 2, (count - spin) // 2), orbitals)
    spins = None if states is None else SpinSector.around(known, states, MOST_PAIRS)
    if spins is None:
        raise TooLargeError(
            "guess=None needs all the determinants, which are too many; give a guess"
        )
    spins.require_conservation("guess=None")
    resolution = DEGENERATE * known.operator.one_norm

    def is_settled(found: Levels) -> bool:
        energies = _distinct(found, resolution)
        last = energies[level + 1] if level + 1 < len(energies) else np.inf
        return bool(is_converged(found)[found.energies <= last].all())

    start = spins.part(np.random.default_rng(0).normal(size=len(spins.sector)), spin)
    start /= np.linalg.norm(start)
    energies = _distinct(spins.levels(start[:, None], spin, is_settled), resolution)
    if level >= len(energies):
        raise ValueError(
            f"level must be under {len(energies)}, the number of {spin_name(spin)} levels; "
            f"got {level}"
        )
    vector = spins.projection(start, spin, energies[level], resolution)
    # Determinants that differ only in their spins tie, and rounding errors must not choose.
    is_best = np.abs(vector) >= 0.999 * np.abs(vector).max()
    best = int(spins.sector.states[np.argmax(is_best)])
    return PickedGuess([best >> k & 1 for k in range(2 * orbitals)], spin, float(energies[level]))


def _distinct(found: Levels, resolution: float) -> np.ndarray:
    """Each level's energy once, without the faint copies that Lanczos's method makes."""
    is_new = np.diff(found.energies, prepend=-np.inf) > resolution
    weights = np.bincount(np.cumsum(is_new) - 1, found.weights)
    is_found = np.bincount(np.cumsum(is_new) - 1, found.residuals <= resolution) > 0
    return found.energies[is_new][weights > np.where(is_found, _LEAST_WEIGHT, 1e-14)]
