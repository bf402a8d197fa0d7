"""The basis states with given numbers of up and down electrons, and of one symmetry."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from pl_rqsvt.hamiltonians import sectors
from pl_rqsvt.hamiltonians.groups import DIAGONAL, Groups
from pl_rqsvt.hamiltonians.sectors import AnySector
from pl_rqsvt.hamiltonians.strings.entries import StringEntries
from pl_rqsvt.hamiltonians.strings.pieces import Pieces, pieces_of
from pl_rqsvt.hamiltonians.strings.spins import up_wires
from pl_rqsvt.hamiltonians.strings.tables import Strings

LEAST_PAIRS = 1 << 25
"""A sector with fewer pairs is as quick with a table of them."""
ONLY_DOWN, ONLY_UP = 1, 2
"""The ``run_keys`` of the groups that flip the wires of one spin."""
_MOST_STRINGS = 1 << 20
_FEWEST_QUBITS = 20
"""No Hamiltonian of two-electron terms on fewer qubits has ``LEAST_PAIRS``."""
_PAIRS_FOR_ONE_IN_A_TABLE = 4
"""An eigensolver may take this many times the pairs here, where they need no memory."""
_MOST_SOLVED_STATES = 1 << 23
_MOST_REMEMBERED = 3
_FOUND: dict[Hashable, "StringSector | None"] = {}


@dataclass(frozen=True, eq=False)
class StringSector(AnySector):
    """The states are numbered block by block, and within a block row by row."""

    groups: Groups
    strings: Strings

    @classmethod
    def around(cls, groups: Groups, seeds: np.ndarray) -> "StringSector | None":
        """The sector of these basis states. None if their electrons differ or are not kept."""
        half, electrons = groups.qubits // 2, int(np.bitwise_count(seeds[0]))
        if groups.qubits > sectors.MOST_QUBITS or math.comb(half, electrons // 2) > _MOST_STRINGS:
            return None
        if (up := up_wires(groups)) is None:
            return None
        all_wires = (1 << groups.qubits) - 1
        spins, listed = (up, all_wires ^ up), []
        for wires in spins:
            count, *others = np.unique(np.bitwise_count(seeds & wires)).tolist()
            if others or math.comb(wires.bit_count(), count) > _MOST_STRINGS:
                return None
            listed.append(_strings_on(wires, count))

        # Two states are of one symmetry if flips, or differences between seeds, lead from one to
        # the other. So an up and a down string belong together if their residues make the seed's.
        steps = np.concatenate([groups.flips[:, 0].astype(np.int64), seeds ^ seeds[0]])
        labels = _residues(steps, [listed[0] ^ seeds[0], listed[1]])
        shared, by_block = np.intersect1d(labels[0], labels[1]), []
        for own, label in zip(listed, labels, strict=True):
            order = np.argsort(label, kind="stable")
            kept = order[np.isin(label[order], shared)]
            by_block.append((own[kept], np.append(np.searchsorted(label[kept], shared), len(kept))))
        return cls(groups, Strings(spins, *zip(*by_block, strict=True)))

    def __len__(self) -> int:
        return int(self.strings.offsets[-1])

    @property
    def states(self) -> np.ndarray:  # type: ignore[override]
        """They are not sorted, and take half as much memory as a state, so they are not kept."""
        return np.concatenate([(up[:, None] | down).ravel() for up, down in self.strings.blocks()])

    def rows_of(self, states: np.ndarray) -> np.ndarray:
        strings = self.strings
        (block, row), (_, column) = (strings.find(k, states & strings.spins[k]) for k in (0, 1))
        return strings.offsets[block] + row * np.diff(strings.starts[1])[block] + column

    @cached_property
    def moved_shares(self) -> np.ndarray:
        """For each spin and group, the share of the strings that its flips take to another."""
        flips, shares = self.groups.flips[:, 0].astype(np.int64), []
        for wires, listed in zip(self.strings.spins, self.strings.listed, strict=True):
            size, filled = wires.bit_count(), int(listed[0]).bit_count()
            flipped = np.bitwise_count(flips & wires).astype(int)
            ways = special.comb(flipped, flipped // 2) * (flipped % 2 == 0)
            rest = special.comb(size - flipped, filled - flipped // 2)
            shares.append(ways * rest / math.comb(size, filled))
        return np.array(shares)

    @cached_property
    def pair_counts(self) -> np.ndarray:  # type: ignore[override]
        """These are what blocks of equal size would have."""
        return np.append(0, np.rint(len(self) * self.moved_shares.prod(axis=0)[1:] / 2))

    @cached_property
    def run_keys(self) -> np.ndarray:
        """A number for each group. Neighbours in a sweep that have the same one share a pass.

        For a group that flips both spins, it is the mask of its up flips, and so at least 3.
        """
        flips = self.groups.flips[:, 0].astype(np.int64)
        up, down = (flips & wires for wires in self.strings.spins)
        return np.select([flips == 0, up == 0, down == 0], [DIAGONAL, ONLY_DOWN, ONLY_UP], up)

    @property
    def bytes(self) -> int:
        """That of the diagonal. The tables are far smaller."""
        return 8 * len(self)

    @cached_property
    def pieces(self) -> Pieces:
        return pieces_of(self.groups, self.strings.spins)

    def _entries_for(self, groups: Groups) -> StringEntries:
        pieces = self.pieces if groups is self.groups else pieces_of(groups, self.strings.spins)
        return StringEntries.of(groups, pieces, self.strings)


def string_sector_of(groups: Groups, seeds: np.ndarray) -> StringSector | None:
    """``StringSector.around`` with a cache, so that a process builds its tables only once."""
    key = sectors.cache_key(groups, seeds)
    with sectors.BUILDING:
        found = _FOUND.pop(key) if key in _FOUND else StringSector.around(groups, seeds)
        _FOUND[key] = found
        if len(_FOUND) > _MOST_REMEMBERED:
            del _FOUND[next(iter(_FOUND))]
    return found


def large_sector_of(groups: Groups, seeds: np.ndarray) -> StringSector | None:
    """The sector as strings if a table of its pairs would be large, and otherwise None."""
    found = string_sector_of(groups, seeds) if groups.qubits >= _FEWEST_QUBITS else None
    if found is None or found.pair_counts.sum() < LEAST_PAIRS:
        return None
    # Further symmetries can keep a state within a tiny part of all those strings.
    return None if sectors.sector_of(groups, seeds, LEAST_PAIRS // 8) else found


def solvable_sector_of(groups: Groups, seeds: np.ndarray, most_pairs: int) -> AnySector | None:
    """A sector for an eigensolver, or None if it would take more than so many pairs in a table."""
    large = large_sector_of(groups, seeds) if most_pairs > LEAST_PAIRS else None
    if large:
        is_quick = large.pair_counts.sum() <= _PAIRS_FOR_ONE_IN_A_TABLE * most_pairs
        if is_quick and len(large) <= _MOST_SOLVED_STATES:
            return large
    return sectors.sector_of(groups, seeds, most_pairs)


def _strings_on(wires: int, count: int) -> np.ndarray:
    """All the ways to fill so many of these wires, in ascending order."""
    size, by_count = wires.bit_count(), {0: np.zeros(1, np.int64)}
    nothing = np.zeros(0, np.int64)
    for done, place in enumerate((k for k in range(wires.bit_length()) if wires >> k & 1), 1):
        # A string with too few ones could not be completed on the wires that are left.
        useful = range(max(count - (size - done), 0), min(count, done) + 1)
        by_count = {
            n: np.append(by_count.get(n, nothing), by_count.get(n - 1, nothing) | 1 << place)
            for n in useful
        }
    return by_count[count]


def _residues(steps: np.ndarray, arrays: Iterable[np.ndarray]) -> list[np.ndarray]:
    """The bit strings modulo all sums of ``steps``, by Gaussian elimination over GF(2)."""
    residues = list(arrays)
    while pivot := int(steps.max()):
        top = pivot.bit_length() - 1
        steps, *residues = (each ^ (each >> top & 1) * pivot for each in (steps, *residues))
    return residues
