"""A determinant to start from, in orbitals that may be in any order."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

_MOST_REFILLS = 20


class _Energies(NamedTuple):
    """Fillings have a row for each spin, and a column for each orbital."""

    one_body: np.ndarray
    coulomb: np.ndarray
    exchange: np.ndarray

    def levels(self, filling: np.ndarray) -> np.ndarray:
        """The diagonal of each spin's Fock matrix."""
        return (
            self.one_body.diagonal() + filling.sum(axis=0) @ self.coulomb - filling @ self.exchange
        )

    def refilled(self, filling: np.ndarray) -> np.ndarray:
        """The lowest levels, where occupied ones win a tie."""
        order = np.argsort(self.levels(filling) - 1e-7 * filling, kind="stable")
        return 1.0 * (np.argsort(order) < filling.sum(axis=1, keepdims=True))


def determinant(
    one_body: np.ndarray, two_body: sparse.coo_array, electrons: tuple[int, int]
) -> np.ndarray:
    """One that fills its own lowest levels, starting from the first orbitals.

    A lattice in its site basis has none. It gets the lowest that moving electrons finds.
    """
    size = len(one_body)
    (p, q), (r, s) = np.divmod(two_body.row, size), np.divmod(two_body.col, size)
    coulomb, exchange = np.zeros((2, size, size))
    is_coulomb, is_exchange = (p == q) & (r == s), (p == s) & (q == r)
    coulomb[p[is_coulomb], r[is_coulomb]] = two_body.data[is_coulomb]
    exchange[p[is_exchange], q[is_exchange]] = two_body.data[is_exchange]
    energies = _Energies(one_body, coulomb, exchange)
    filling = first = 1.0 * (np.arange(size) < np.array(electrons)[:, None])
    # Without a spread among the orbitals' own energies, their order means nothing.
    for _ in range(_MOST_REFILLS if np.ptp(one_body.diagonal()) > 1e-9 else 0):
        previous, filling = filling, energies.refilled(filling)
        if np.array_equal(previous, filling):
            return filling.astype(int)
    return _lowered(energies, first).astype(int)


def _lowered(energies: _Energies, filling: np.ndarray) -> np.ndarray:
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
