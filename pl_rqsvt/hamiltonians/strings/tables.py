"""The strings of both spins, and the tables of the pairs of strings that a flip joins."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

MOST_PATTERNED_FLIPS = 4


class FlipTable(NamedTuple):
    """The strings of one spin that some flips take to another of the sector's strings.

    Attributes:
        rows: Block by block, a string's place in its block, its image's place, and its pattern.
        bounds: For each block, the start, the middle and the end of its rows, and the images'
            block. Up to the middle each image is the larger string, which lists each pair once.
        sources: The string of each row.
    """

    rows: np.ndarray
    bounds: np.ndarray
    sources: np.ndarray


def patterns_of(flips: int) -> np.ndarray:
    """The ways to fill half of the flipped wires, in ascending order."""
    patterns = np.zeros(1, np.int64)
    for place in (k for k in range(flips.bit_length()) if flips >> k & 1):
        patterns = np.append(patterns, patterns | 1 << place)
    return patterns[2 * np.bitwise_count(patterns) == flips.bit_count()]


@dataclass(frozen=True, eq=False)
class Strings:
    """A string is a basis state that has no ones on the other spin's wires. Spin 0 is up.

    Attributes:
        spins: The wires of each spin, as masks.
        listed: Each spin's strings, block by block.
        starts: Where each block starts among them, and where the last one ends.
    """

    spins: tuple[int, int]
    listed: tuple[np.ndarray, ...]
    starts: tuple[np.ndarray, ...]

    @cached_property
    def offsets(self) -> np.ndarray:
        """Where each block starts among the states, and where the last one ends."""
        return np.append(0, np.cumsum(np.diff(self.starts[0]) * np.diff(self.starts[1])))

    def blocks(self) -> Iterator[tuple[np.ndarray, ...]]:
        """The strings of each block's rows, and those of its columns."""
        return zip(*(np.split(self.listed[k], self.starts[k][1:-1]) for k in (0, 1)), strict=True)

    @cached_property
    def _orders(self) -> list[np.ndarray]:
        return [np.argsort(each) for each in self.listed]

    def find(self, spin: int, strings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The block of each string, or -1 if it is not in the sector, and its place there."""
        listed, order, starts = self.listed[spin], self._orders[spin], self.starts[spin]
        found = order[np.minimum(np.searchsorted(listed, strings, sorter=order), len(listed) - 1)]
        block = np.searchsorted(starts, found, side="right") - 1
        return np.where(listed[found] == strings, block, -1), found - starts[block]

    def table(self, spin: int, flips: int) -> FlipTable:
        """Without any flips, it lists every string as its own image."""
        listed, starts = self.listed[spin], self.starts[spin]
        moved = np.flatnonzero(2 * np.bitwise_count(listed & flips) == flips.bit_count())
        to_block, to_place = self.find(spin, listed[moved] ^ flips)
        moved, to_block, to_place = (each[to_block >= 0] for each in (moved, to_block, to_place))
        block, sources = np.searchsorted(starts, moved, side="right") - 1, listed[moved]
        patterns = np.zeros(len(moved), int)
        if flips.bit_count() <= MOST_PATTERNED_FLIPS:
            patterns = np.searchsorted(patterns_of(flips), sources & flips)

        halves = 2 * block + ((sources ^ flips) < sources)
        order = np.argsort(halves, kind="stable")
        rows = np.column_stack([moved - starts[block], to_place, patterns])[order]
        bounds = np.zeros((len(starts) - 1, 4), np.int64)
        first_halves = 2 * np.arange(len(bounds))[:, None]
        bounds[:, :3] = np.searchsorted(halves[order], first_halves + np.arange(3))
        bounds[block, 3] = to_block
        return FlipTable(rows.astype(np.int32), bounds, sources[order])
