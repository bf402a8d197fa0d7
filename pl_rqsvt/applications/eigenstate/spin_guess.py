"""Picks a guess for a molecule's level of some spin, in any spatial symmetry."""

from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.wires import Wires

from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.hamiltonians.levels import Levels
from pl_rqsvt.hamiltonians.sectors import MOST_PAIRS
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.inputs import Preparation
from pl_rqsvt.inputs.precision import DEGENERATE
from pl_rqsvt.spectra.interior_level import is_converged
from pl_rqsvt.spectra.lower_levels import determinants
from pl_rqsvt.spectra.spectral_weights import SpectralWeights
from pl_rqsvt.spectra.total_spin import SpinSector, is_isotropic, spin_name

_MOST_DETERMINANTS = 8
_LEAST_WEIGHT = 1e-20
"""A random vector has more than this on each level of its spin, and less on those of another."""


class PickedGuess(NamedTuple):
    """Determinants of equal weight, and the level that they were picked for.

    Attributes:
        bits: A row for each determinant, with a bit for each of the Hamiltonian's wires.
        energy: The level's energy, without the Hamiltonian's offset.
    """

    bits: np.ndarray
    signs: np.ndarray
    spin: int
    energy: float

    def __str__(self) -> str:
        kets = ("".join(map(str, row)) for row in self.bits)
        signs = np.where(self.signs < 0, "-", "+")
        terms = (f"{sign} |{ket}⟩" for sign, ket in zip(signs, kets, strict=True))
        return " ".join(terms).removeprefix("+ ")

    def queue(self, wires: Wires) -> None:
        """Prepares the first determinant, and hands the remaining weight on from each to the next.

        CNOTs make the two differ on one wire, where a rotation joins them. Its controls leave the
        earlier determinants alone.
        """
        qml.BasisState(self.bits[0], wires)
        for last in range(len(self.bits) - 1):
            pivot, *targets = np.flatnonzero(self.bits[last] != self.bits[last + 1]).tolist()
            rows = self.bits[: last + 1].copy()
            rows[:, targets] ^= rows[:, [pivot]]
            differs = (rows[:-1] != rows[-1]) & (np.arange(len(wires)) != pivot)
            controls = sorted(set(differs.argmax(axis=1).tolist()))
            sign = self.signs[last] * self.signs[last + 1] * (-1) ** rows[-1, pivot]
            angle = float(2 * sign * np.arccos((len(self.bits) - last) ** -0.5))
            for target in targets:
                qml.CNOT([wires[pivot], wires[target]])
            rotation = qml.RY(angle, wires[pivot])
            if controls:
                qml.ctrl(rotation, wires.subset(controls), rows[-1, controls].tolist())
            for target in targets:
                qml.CNOT([wires[pivot], wires[target]])


def picked_guess(terms: Terms, level: int, spin: int | None) -> PickedGuess:
    """The determinants that weigh most in a state of the ``level``-th level of a spin.

    One alone would also occupy the close levels that have the same determinants with other signs.
    By default the spin is the molecule's own.
    """
    known = SpectralWeights(terms, Preparation(((),)), terms.wires, 0)
    if terms.paulis.history.untapered or terms.paulis.history.taperings:
        raise ValueError(
            "guess=None needs every spatial symmetry, got a hamiltonian that was tapered to one; "
            "give the guess that taper returned, or leave the hamiltonian untapered"
        )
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
    states = _determinants_of_spin(terms, count, spin)
    spins = None if states is None else SpinSector.around(known, states, MOST_PAIRS)
    if states is None or spins is None:
        raise TooLargeError(
            "guess=None needs all the determinants, which are too many; give a guess"
        )
    spins.require_conservation("guess=None")
    resolution = DEGENERATE * known.operator.one_norm

    def is_settled(found: Levels) -> bool:
        energies = _distinct(found, resolution)
        last = energies[level + 1] if level + 1 < len(energies) else np.inf
        return bool(is_converged(found)[found.energies <= last].all())

    # A Hamiltonian that changes the number of electrons reaches other determinants too.
    noise = np.random.default_rng(0).normal(size=len(spins.sector))
    start = spins.part(noise * np.isin(spins.sector.states, states), spin)
    start /= np.linalg.norm(start)
    energies = _distinct(spins.levels(start[:, None], spin, is_settled), resolution)
    if level >= len(energies):
        raise ValueError(
            f"level must be under {len(energies)}, the number of {spin_name(spin)} levels; "
            f"got {level}"
        )
    # A random vector's projection mixes a degenerate level's symmetries. A determinant's has one.
    vector = spins.projection(start, spin, energies[level], resolution)
    single = 1.0 * (np.arange(len(vector)) == _largest(vector)[0])
    vector = spins.projection(spins.part(single, spin), spin, energies[level], resolution)
    rows = _largest(vector)
    rows = rows if len(rows) <= _MOST_DETERMINANTS and np.isrealobj(vector) else rows[:1]
    bits = spins.sector.states[rows, None] >> np.arange(2 * orbitals) & 1
    return PickedGuess(bits, np.sign((vector[rows] / vector[rows[0]]).real), spin, energies[level])


def _determinants_of_spin(terms: Terms, electrons: int, spin: int) -> np.ndarray | None:
    """Lists the determinants in which every level of this spin shows, or None if they are too many.

    Sz = S is enough, unless a field gives each Sz an energy of its own.
    """
    projections = [spin] if is_isotropic(terms.paulis) else range(-spin, spin + 1, 2)
    parts = []
    for projection in projections:
        counts = (electrons + projection) // 2, (electrons - projection) // 2
        if (part := determinants(counts, len(terms.wires) // 2)) is None:
            return None
        parts.append(part)
    return np.concatenate(parts)


def _largest(vector: np.ndarray) -> np.ndarray:
    """The rows of the largest amplitude, and of those that symmetry makes as large."""
    return np.flatnonzero(np.abs(vector) >= 0.999 * np.abs(vector).max())


def _distinct(found: Levels, resolution: float) -> np.ndarray:
    """Each level's energy once, without the faint copies that Lanczos's method makes."""
    is_new = np.diff(found.energies, prepend=-np.inf) > resolution
    weights = np.bincount(np.cumsum(is_new) - 1, found.weights)
    is_found = np.bincount(np.cumsum(is_new) - 1, found.residuals <= resolution) > 0
    return found.energies[is_new][weights > np.where(is_found, _LEAST_WEIGHT, 1e-14)]
