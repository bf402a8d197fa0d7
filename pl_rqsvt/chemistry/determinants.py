"""Determinants of low energy, in orbitals that may be in any order.

A filling has a row for each spin, and a column for each orbital. Irreps are numbered from 0, so
that the irrep of a product is the exclusive or of its factors'.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

_MOST_REFILLS = 20
_KEPT_PER_IRREP = 12
# In units of the largest Coulomb integral, this covers what an SCF solver leaves unconverged.
_UNCONVERGED = 1e-4


class Energies(NamedTuple):
    """The integrals, and among them those that a determinant's energy depends on."""

    one_body: np.ndarray
    two_body: sparse.coo_array
    coulomb: np.ndarray
    exchange: np.ndarray

    @classmethod
    def of(cls, one_body: np.ndarray, two_body: sparse.coo_array) -> "Energies":
        size = len(one_body)
        (p, q), (r, s) = np.divmod(two_body.row, size), np.divmod(two_body.col, size)
        coulomb, exchange = np.zeros((2, size, size))
        is_coulomb, is_exchange = (p == q) & (r == s), (p == s) & (q == r)
        coulomb[p[is_coulomb], r[is_coulomb]] = two_body.data[is_coulomb]
        exchange[p[is_exchange], q[is_exchange]] = two_body.data[is_exchange]
        return cls(one_body, two_body, coulomb, exchange)

    @property
    def noise(self) -> float:
        return _UNCONVERGED * float(np.abs(self.coulomb).max() or np.abs(self.one_body).max())

    def levels(self, filling: np.ndarray) -> np.ndarray:
        """The diagonal of each spin's Fock matrix."""
        return (
            self.one_body.diagonal() + filling.sum(axis=0) @ self.coulomb - filling @ self.exchange
        )

    def refilled(self, filling: np.ndarray) -> np.ndarray:
        """The lowest levels, where occupied ones win a tie."""
        order = np.argsort(self.levels(filling) - 1e-7 * filling, kind="stable")
        return 1.0 * (np.argsort(order) < filling.sum(axis=1, keepdims=True))

    def total(self, filling: np.ndarray) -> float:
        return float((filling * (self.one_body.diagonal() + self.levels(filling))).sum() / 2)

    def swaps(self, filling: np.ndarray) -> np.ndarray:
        """The change in energy if two orbitals trade their occupations."""
        levels, shared = self.levels(filling), self.coulomb.diagonal()
        gains = filling[:, None, :] - filling[:, :, None]
        each_spin = gains * (levels[:, :, None] - levels[:, None, :])
        each_spin -= gains**2 * (self.coulomb - self.exchange)
        both_spins = gains[0] * gains[1] * (shared + shared[:, None] - 2 * self.coulomb)
        return each_spin.sum(axis=0) + both_spins

    def is_stationary(self, filling: np.ndarray) -> bool:
        """Whether the orbitals are this determinant's own, by Brillouin's theorem.

        Where symmetry alone keeps every filled orbital from every empty one, it shows nothing.
        """
        is_joined = np.abs(self.one_body) > self.noise
        if not (is_joined & (filling[:, :, None] != filling[:, None, :])).any():
            return False
        size, values = len(self.one_body), self.two_body.data
        (p, q), (r, s) = np.divmod(self.two_body.row, size), np.divmod(self.two_body.col, size)
        gradient = np.zeros((size, size))
        for own in filling:
            fock = self.one_body.copy()
            np.add.at(fock, (p, q), values * (r == s) * filling.sum(axis=0)[r])
            np.add.at(fock, (p, s), -values * (q == r) * own[q])
            gradient += fock * (own - own[:, None])
        return bool(np.abs(gradient).max() <= self.noise)


def irrep_of(filling: np.ndarray, irreps: np.ndarray) -> int:
    return int(np.bitwise_xor.reduce(irreps[filling[0] != filling[1]]))


def high_spin(filling: np.ndarray) -> np.ndarray:
    """The same electrons in the fullest orbitals, with all unpaired spins parallel."""
    order = np.argsort(-filling.sum(axis=0), kind="stable")
    return 1.0 * (np.argsort(order) < filling.sum(axis=1, keepdims=True))


def lowest_rearrangements(
    energies: Energies, start: np.ndarray, irreps: np.ndarray
) -> list[np.ndarray]:
    """The lowest few of each irrep with as many open shells as ``start``, by a beam search."""
    # Energies are rounded, so that the last digits do not choose among degenerate fillings.
    step, zero = energies.noise / 10 or 1.0, energies.total(start)
    beams: dict[int, list[tuple[int, bytes]]] = {}
    seen: set[bytes] = set()
    expanded: set[bytes] = set()
    fresh = [start]
    while fresh:
        for filling in fresh:
            if (key := filling.astype(np.uint8).tobytes()) not in seen:
                seen.add(key)
                height = round((energies.total(filling) - zero) / step)
                beams.setdefault(irrep_of(filling, irreps), []).append((height, key))
        beams = {irrep: sorted(beam)[:_KEPT_PER_IRREP] for irrep, beam in beams.items()}
        kept = {key for beam in beams.values() for _, key in beam} - expanded
        expanded |= kept
        fresh = [each for key in kept for each in _neighbours(energies, _filling(key), irreps)]
    return [_filling(key) for _, key in sorted(each for beam in beams.values() for each in beam)]


def _filling(key: bytes) -> np.ndarray:
    return np.frombuffer(key, np.uint8).reshape(2, -1).astype(float)


def _neighbours(energies: Energies, filling: np.ndarray, irreps: np.ndarray) -> list[np.ndarray]:
    """The lowest few of each irrep among the fillings in which two orbitals trade occupations."""
    kinds, is_open = 2 * filling[0] + filling[1], filling[0] != filling[1]
    p, q = np.nonzero(kinds[:, None] > kinds)
    order = np.argsort(energies.swaps(filling)[p, q], kind="stable")
    changes = ((irreps[p] ^ irreps[q]) * (is_open[p] != is_open[q]))[order]
    found = []
    for change in np.unique(changes):
        for k in order[changes == change][:_KEPT_PER_IRREP]:
            found.append(filling.copy())
            found[-1][:, [p[k], q[k]]] = filling[:, [q[k], p[k]]]
    return found


def aufbau(energies: Energies, electrons: tuple[int, int]) -> np.ndarray:
    """One that fills its own lowest levels, starting from the first orbitals.

    A lattice in its site basis has none. It gets the lowest that moving electrons finds.
    """
    filling = first = 1.0 * (np.arange(len(energies.one_body)) < np.array(electrons)[:, None])
    # Without a spread among the orbitals' own energies, their order means nothing.
    for _ in range(_MOST_REFILLS if np.ptp(energies.one_body.diagonal()) > 1e-9 else 0):
        previous, filling = filling, energies.refilled(filling)
        if np.array_equal(previous, filling):
            return filling
    return _lowered(energies, first)


def _lowered(energies: Energies, filling: np.ndarray) -> np.ndarray:
    """Of equal energies it prefers room to hop, and so an antiferromagnet."""
    hops = np.abs(energies.one_body - np.diag(energies.one_body.diagonal()))
    hops *= 1e-4
    filling, pair = filling.copy(), energies.coulomb - energies.exchange + hops
    while True:
        levels = energies.levels(filling) + filling @ hops
        # For a spin, from an orbital, to an orbital.
        changes = levels[:, None, :] - levels[:, :, None] - pair
        changes[(filling[:, :, None] == 0) | (filling[:, None, :] == 1)] = np.inf
        spin, source, target = np.unravel_index(changes.argmin(), changes.shape)
        if changes[spin, source, target] < -1e-12:
            filling[spin, [source, target]] = 0, 1
            continue
        # Two opposite spins can trade places where neither could move alone.
        shared = energies.coulomb.diagonal()
        trades = changes[0] + changes[1].T + 2 * energies.coulomb - shared - shared[:, None]
        source, target = np.unravel_index(trades.argmin(), trades.shape)
        if trades[source, target] >= -1e-12:
            return filling
        filling[:, [source, target]] = (0, 1), (1, 0)
