"""Choosing the determinant that overlaps with a molecule's lowest level, in any symmetry.

H never changes a state's symmetry, so a guess of the wrong symmetry leads to an excited level.
"""

from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from pl_rqsvt.chemistry import determinants
from pl_rqsvt.chemistry.determinants import Energies, irrep_of
from pl_rqsvt.hamiltonians import sectors
from pl_rqsvt.hamiltonians.levels import Levels, levels
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum

_MOST_RIVALS = 8
_MOST_BROKEN_PAIRS = 2
# Correlation can close a gap between determinants of about this share of a typical (pp|pp).
_CORRELATION_SHARE = 0.15
# A sector with this many entries is diagonalised in a fraction of a second.
_MOST_PAIRS = 1 << 22
_LEAST_WEIGHT = 1e-10


class Guesses:
    """The candidates for a molecule's guess: the aufbau determinant and its rivals.

    The aufbau determinant stays unless a rival leads to a lower level, since checkpoints hash the
    guess. The rivals have all their unpaired spins parallel. Determinants with opposite unpaired
    spins lie lower on any stretched bond, but would lead from a singlet ground state to the triplet
    above it.
    """

    def __init__(
        self,
        hamiltonian: PauliSum,
        energies: Energies,
        electrons: tuple[int, int],
        irreps: np.ndarray,
    ) -> None:
        self.energies, self.irreps = energies, irreps
        self._hamiltonian, self._aufbau = hamiltonian, determinants.aufbau(energies, electrons)
        # Orbitals that the one-electron integrals join share an irrep, whatever a file calls it.
        is_coupled = np.abs(energies.one_body) > energies.tolerance
        self._blocks = connected_components(is_coupled, directed=False)[1]

    def lowest(self) -> np.ndarray:
        """The determinant that leads to the lowest level of any symmetry."""
        return self._chosen(self._aufbau, self._rivals)

    def lowest_in(self, irrep: int) -> np.ndarray | None:
        """The determinant that leads to the lowest level of ``irrep``, or None if none has it.

        It has as few open shells as the irrep allows.
        """
        start = determinants.high_spin(self._aufbau)
        for _ in range(_MOST_BROKEN_PAIRS + 1):
            in_irrep = [
                filling
                for filling in self._search(start)
                if irrep_of(filling, self.irreps) == irrep
            ]
            if in_irrep:
                has_irrep = irrep_of(self._aufbau, self.irreps) == irrep
                return self._chosen(self._aufbau if has_irrep else in_irrep[0], in_irrep)
            # Break a pair of electrons, since two more open shells allow more irreps.
            full, empty = np.flatnonzero(start.all(axis=0)), np.flatnonzero(~start.any(axis=0))
            if not len(full) or not len(empty):
                break
            start[0, [full[-1], empty[0]]] = 0, 1
        return None

    def better_than(self, filling: np.ndarray) -> np.ndarray | None:
        """A lower determinant of the same symmetry, if there is one.

        None is offered if the orbitals are the Hartree-Fock orbitals of ``filling``.
        """
        symmetry = self._symmetry(filling)
        alike = [rival for rival in self._rivals if self._symmetry(rival) == symmetry]
        has_lower = bool(alike) and self._is_below(alike[0], filling)
        return alike[0] if has_lower and not self.energies.is_stationary(filling) else None

    @cached_property
    def _rivals(self) -> list[np.ndarray]:
        """The lowest determinant of each symmetry. A lattice in its site basis has none."""
        return self._search(determinants.high_spin(self._aufbau)) if self._blocks.any() else []

    def _search(self, start: np.ndarray) -> list[np.ndarray]:
        """The lowest determinant of each symmetry, in ascending order."""
        by_symmetry: dict[bytes, np.ndarray] = {}
        for filling in determinants.lowest_rearrangements(self.energies, start, self.irreps):
            by_symmetry.setdefault(self._symmetry(filling), filling)
        return list(by_symmetry.values())

    def _symmetry(self, filling: np.ndarray) -> bytes:
        """A key for the symmetry: the parity of the electrons in each block of orbitals."""
        return (np.bincount(self._blocks, filling.sum(axis=0)) % 2).tobytes()

    def _is_below(self, filling: np.ndarray, other: np.ndarray) -> bool:
        return self.energies.total(filling) < self.energies.total(other) - self.energies.tolerance

    def _chosen(self, first: np.ndarray, rivals: list[np.ndarray]) -> np.ndarray:
        """``first``, unless one of the ascending ``rivals`` leads to a lower level.

        Correlation can reorder determinants, so their exact levels decide wherever that is cheap.
        """
        contenders = self._contenders(first, rivals)
        if not contenders:
            return first
        candidates, lowest_levels = [first, *contenders], []
        for candidate in candidates:
            if (level := self._level(candidate)) is None:
                return self._chosen_by_energy(first, contenders[0])
            lowest_levels.append(level)
        is_lowest = np.array(lowest_levels) <= min(lowest_levels) + self.energies.tolerance
        return candidates[int(np.argmax(is_lowest))]

    def _contenders(self, first: np.ndarray, rivals: list[np.ndarray]) -> list[np.ndarray]:
        """The rivals that lie below ``first``, or have another symmetry and lie close above it."""
        energies = self.energies
        limit = energies.total(first) + _CORRELATION_SHARE * np.median(energies.coulomb.diagonal())
        return [
            rival
            for rival in rivals[:_MOST_RIVALS]
            if self._is_below(rival, first)
            or (energies.total(rival) < limit and self._symmetry(rival) != self._symmetry(first))
        ]

    def _chosen_by_energy(self, first: np.ndarray, rival: np.ndarray) -> np.ndarray:
        """The choice by the determinants' energies alone, for sectors too large to diagonalise."""
        is_better = self._symmetry(rival) != self._symmetry(first) and self._is_below(rival, first)
        return rival if is_better and not self.energies.is_stationary(first) else first

    def _level(self, filling: np.ndarray) -> float | None:
        """The lowest level that the determinant occupies, or None if its sector is too large."""
        bits, residual = filling.T.reshape(1, -1).astype(int), self.energies.tolerance / 100
        return lowest_occupied(self._hamiltonian, bits, np.ones(1), residual)


def lowest_occupied(
    hamiltonian: PauliSum, bits: np.ndarray, amplitudes: np.ndarray, residual: float
) -> float | None:
    """The lowest level that a state occupies, without the offset. None if its sector is too large.

    The state has an amplitude for each row of ``bits``. Lanczos's method stops at ``residual``.
    """
    qubits = bits.shape[1]
    if qubits > sectors.MOST_QUBITS:
        return None
    seeds = bits @ (1 << np.arange(qubits))
    if (sector := sectors.sector_of(hamiltonian.groups, seeds, _MOST_PAIRS)) is None:
        return None
    occupied = levels(
        sector.entries,
        sector.vector(seeds, amplitudes)[:, None],
        lambda so_far: so_far.residuals[_first_occupied(so_far)] < residual,
    )
    return float(occupied.energies[_first_occupied(occupied)])


def _first_occupied(occupied: Levels) -> int:
    return int(np.argmax(np.cumsum(occupied.weights) > _LEAST_WEIGHT))
