"""The energies of Slater determinants, and searches for low ones in orbitals of any order.

A determinant is held as a filling: an array of zeros and ones with a row for each spin and a column
for each spatial orbital. Irreps (irreducible representations of the point group) are numbered from
0, so that the irrep of a product is the exclusive or of its factors' irreps.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

_MOST_REFILLS = 20
_KEPT_PER_IRREP = 12
# In units of the largest Coulomb integral, this covers what an SCF solver leaves unconverged.
_UNCONVERGED = 1e-4


class Energies(NamedTuple):
    """A molecule's integrals, with the methods that give a determinant's energy from them.

    ``one_body`` is h_pq, and ``two_body`` has (pq|rs) at row p·n + q and column r·n + s. The energy
    needs only h_pp, the Coulomb integrals J_pq = (pp|qq) and the exchange integrals K_pq = (pq|qp).
    """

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
    def tolerance(self) -> float:
        """The size below which an integral or a difference of energies counts as zero."""
        return _UNCONVERGED * float(np.abs(self.coulomb).max() or np.abs(self.one_body).max())

    def levels(self, filling: np.ndarray) -> np.ndarray:
        """The diagonal of each spin's Fock matrix: ε_pσ = h_pp + Σ_q (n_q J_pq - n_qσ K_pq).

        Here n_qσ is the filling, and n_q is its sum over both spins.
        """
        return (
            self.one_body.diagonal() + filling.sum(axis=0) @ self.coulomb - filling @ self.exchange
        )

    def refilled(self, filling: np.ndarray) -> np.ndarray:
        """The filling of this one's lowest orbital energies. Occupied orbitals win a tie."""
        order = np.argsort(self.levels(filling) - 1e-7 * filling, kind="stable")
        return 1.0 * (np.argsort(order) < filling.sum(axis=1, keepdims=True))

    def total(self, filling: np.ndarray) -> float:
        """The determinant's energy ½ Σ n_pσ (h_pp + ε_pσ), without the core energy."""
        return float((filling * (self.one_body.diagonal() + self.levels(filling))).sum() / 2)

    def swaps(self, filling: np.ndarray) -> np.ndarray:
        """For each pair of orbitals, the change in energy if the two trade their occupations."""
        levels, self_coulomb = self.levels(filling), self.coulomb.diagonal()
        gains = filling[:, None, :] - filling[:, :, None]
        each_spin = gains * (levels[:, :, None] - levels[:, None, :])
        each_spin -= gains**2 * (self.coulomb - self.exchange)
        both_spins = gains[0] * gains[1] * (self_coulomb + self_coulomb[:, None] - 2 * self.coulomb)
        return each_spin.sum(axis=0) + both_spins

    def is_stationary(self, filling: np.ndarray) -> bool:
        """Whether these are the determinant's Hartree-Fock orbitals, by Brillouin's theorem.

        They are if the Fock matrix couples no filled orbital to an empty one. Where symmetry alone
        forbids all such couplings the test shows nothing, and the answer is False.
        """
        is_coupled = np.abs(self.one_body) > self.tolerance
        if not (is_coupled & (filling[:, :, None] != filling[:, None, :])).any():
            return False
        size, values = len(self.one_body), self.two_body.data
        (p, q), (r, s) = np.divmod(self.two_body.row, size), np.divmod(self.two_body.col, size)
        gradient = np.zeros((size, size))
        for occupied in filling:
            fock = self.one_body.copy()
            np.add.at(fock, (p, q), values * (r == s) * filling.sum(axis=0)[r])
            np.add.at(fock, (p, s), -values * (q == r) * occupied[q])
            gradient += fock * (occupied - occupied[:, None])
        return bool(np.abs(gradient).max() <= self.tolerance)


def irrep_of(filling: np.ndarray, irreps: np.ndarray) -> int:
    """The determinant's irrep, which is the product over its singly occupied orbitals."""
    return int(np.bitwise_xor.reduce(irreps[filling[0] != filling[1]]))


def high_spin(filling: np.ndarray) -> np.ndarray:
    """Put the filling's electrons into its fullest orbitals, with all unpaired spins parallel."""
    order = np.argsort(-filling.sum(axis=0), kind="stable")
    return 1.0 * (np.argsort(order) < filling.sum(axis=1, keepdims=True))


def lowest_rearrangements(
    energies: Energies, start: np.ndarray, irreps: np.ndarray
) -> list[np.ndarray]:
    """The lowest few fillings of each irrep with as many open shells as ``start``, lowest first.

    This is a beam search. It keeps the best fillings of each irrep, tries their neighbours, and
    stops when all that it keeps have been expanded.
    """
    # Energies are rounded, so that the last digits do not choose among degenerate fillings.
    step, zero = energies.tolerance / 10 or 1.0, energies.total(start)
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
        fresh = [near for key in kept for near in _neighbours(energies, _filling(key), irreps)]
    ranked = sorted(entry for beam in beams.values() for entry in beam)
    return [_filling(key) for _, key in ranked]


def _filling(key: bytes) -> np.ndarray:
    return np.frombuffer(key, np.uint8).reshape(2, -1).astype(float)


def _neighbours(energies: Energies, filling: np.ndarray, irreps: np.ndarray) -> list[np.ndarray]:
    """The lowest few of each irrep among the fillings in which two orbitals trade occupations."""
    kinds, is_open = 2 * filling[0] + filling[1], filling[0] != filling[1]
    p, q = np.nonzero(kinds[:, None] > kinds)
    order = np.argsort(energies.swaps(filling)[p, q], kind="stable")
    changes = ((irreps[p] ^ irreps[q]) * (is_open[p] != is_open[q]))[order]
    neighbours = []
    for change in np.unique(changes):
        for k in order[changes == change][:_KEPT_PER_IRREP]:
            neighbours.append(filling.copy())
            neighbours[-1][:, [p[k], q[k]]] = filling[:, [q[k], p[k]]]
    return neighbours


def aufbau(energies: Energies, electrons: tuple[int, int]) -> np.ndarray:
    """A filling that occupies its own lowest orbital energies, found by repeated refilling.

    The search starts from the first orbitals. A lattice in its site basis has no such filling, and
    gets the lowest one that moving electrons finds.
    """
    filling = first = 1.0 * (np.arange(len(energies.one_body)) < np.array(electrons)[:, None])
    # Without a spread among the orbitals' own energies, their order means nothing.
    refills = _MOST_REFILLS if np.ptp(energies.one_body.diagonal()) > 1e-9 else 0
    for _ in range(refills):
        previous, filling = filling, energies.refilled(filling)
        if np.array_equal(previous, filling):
            return filling
    return _lowered(energies, first)


def _lowered(energies: Energies, filling: np.ndarray) -> np.ndarray:
    """Move electrons, by the best move each time, until no move lowers the energy.

    A small penalty on equal spins in coupled orbitals breaks ties. It leaves the electrons room to
    hop, and so prefers an antiferromagnet.
    """
    hops = np.abs(energies.one_body - np.diag(energies.one_body.diagonal()))
    hops *= 1e-4
    filling, pair = filling.copy(), energies.coulomb - energies.exchange + hops
    while True:
        levels = energies.levels(filling) + filling @ hops
        # The change in energy if an electron moves, indexed by its spin, source and target.
        changes = levels[:, None, :] - levels[:, :, None] - pair
        changes[(filling[:, :, None] == 0) | (filling[:, None, :] == 1)] = np.inf
        spin, source, target = np.unravel_index(changes.argmin(), changes.shape)
        if changes[spin, source, target] < -1e-12:
            filling[spin, [source, target]] = 0, 1
            continue
        # Two opposite spins can trade places where neither could move alone.
        self_coulomb = energies.coulomb.diagonal()
        trades = (
            changes[0] + changes[1].T + 2 * energies.coulomb - self_coulomb - self_coulomb[:, None]
        )
        source, target = np.unravel_index(trades.argmin(), trades.shape)
        if trades[source, target] >= -1e-12:
            return filling
        filling[:, [source, target]] = (0, 1), (1, 0)
