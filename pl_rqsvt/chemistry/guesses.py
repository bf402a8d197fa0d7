"""Choosing the determinant that leads to a molecule's lowest level, across its symmetries."""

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
# Correlation can make up about this share of a typical orbital's own Coulomb integral.
_WITHIN_REACH = 0.15
# A sector with this many entries is diagonalised in a fraction of a second.
_MOST_PAIRS = 1 << 22
_LEAST_WEIGHT = 1e-10


class Guesses:
    """The aufbau determinant stays unless another leads lower, since checkpoints hash the guess.

    Its rivals have parallel spins. Others lie lower on any stretched bond, and would lead from a
    singlet ground state to the triplet above it.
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
        is_joined = np.abs(energies.one_body) > energies.noise
        self._blocks = connected_components(is_joined, directed=False)[1]

    def lowest(self) -> np.ndarray:
        return self._chosen(self._aufbau, self._rivals)

    def lowest_in(self, irrep: int) -> np.ndarray | None:
        """With as few open shells as the irrep allows, or None if no determinant has it."""
        start = determinants.high_spin(self._aufbau)
        for _ in range(_MOST_BROKEN_PAIRS + 1):
            found = [each for each in self._search(start) if irrep_of(each, self.irreps) == irrep]
            if found:
                has_irrep = irrep_of(self._aufbau, self.irreps) == irrep
                return self._chosen(self._aufbau if has_irrep else found[0], found)
            full, empty = np.flatnonzero(start.all(axis=0)), np.flatnonzero(~start.any(axis=0))
            if not len(full) or not len(empty):
                break
            start[0, [full[-1], empty[0]]] = 0, 1
        return None

    def better_than(self, filling: np.ndarray) -> np.ndarray | None:
        """A lower determinant of the same symmetry, unless the orbitals are this one's own."""
        alike = [each for each in self._rivals if self._symmetry(each) == self._symmetry(filling)]
        has_lower = bool(alike) and self._is_below(alike[0], filling)
        return alike[0] if has_lower and not self.energies.is_stationary(filling) else None

    @cached_property
    def _rivals(self) -> list[np.ndarray]:
        """There are none without a symmetry, as on a lattice in its site basis."""
        return self._search(determinants.high_spin(self._aufbau)) if self._blocks.any() else []

    def _search(self, start: np.ndarray) -> list[np.ndarray]:
        """The lowest determinant of each symmetry, in ascending order."""
        found: dict[bytes, np.ndarray] = {}
        for filling in determinants.lowest_rearrangements(self.energies, start, self.irreps):
            found.setdefault(self._symmetry(filling), filling)
        return list(found.values())

    def _symmetry(self, filling: np.ndarray) -> bytes:
        return (np.bincount(self._blocks, filling.sum(axis=0)) % 2).tobytes()

    def _is_below(self, filling: np.ndarray, other: np.ndarray) -> bool:
        return self.energies.total(filling) < self.energies.total(other) - self.energies.noise

    def _chosen(self, first: np.ndarray, rivals: list[np.ndarray]) -> np.ndarray:
        """Correlation can reorder determinants, so their levels decide wherever that is cheap."""
        energies = self.energies
        reach = energies.total(first) + _WITHIN_REACH * np.median(energies.coulomb.diagonal())
        near = [
            each
            for each in rivals[:_MOST_RIVALS]
            if self._is_below(each, first)
            or (energies.total(each) < reach and self._symmetry(each) != self._symmetry(first))
        ]
        if not near:
            return first
        candidates, reached = [first, *near], []
        for each in candidates:
            if (level := self._level(each)) is None:
                is_other = self._symmetry(near[0]) != self._symmetry(first)
                is_better = is_other and self._is_below(near[0], first)
                return near[0] if is_better and not energies.is_stationary(first) else first
            reached.append(level)
        return candidates[int(np.argmax(np.array(reached) <= min(reached) + energies.noise))]

    def _level(self, filling: np.ndarray) -> float | None:
        """The lowest that the determinant occupies, or None if its sector is too large."""
        if filling.size > sectors.MOST_QUBITS:
            return None
        seed = np.array([(1 << np.flatnonzero(filling.T)).sum()])
        if (sector := sectors.sector_of(self._hamiltonian.groups, seed, _MOST_PAIRS)) is None:
            return None
        found = levels(
            sector.entries,
            sector.vector(seed, np.ones(1))[:, None],
            lambda each: each.residuals[_first_occupied(each)] < self.energies.noise / 100,
        )
        return float(found.energies[_first_occupied(found)])


def _first_occupied(found: Levels) -> int:
    return int(np.argmax(np.cumsum(found.weights) > _LEAST_WEIGHT))
