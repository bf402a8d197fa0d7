"""Sectors: the basis states that a Hamiltonian connects to given ones, and its matrix on them.

Symmetries such as the particle number make a sector far smaller than the whole space. They need not
be known, since the sector is found by a breadth-first search. A basis state is an integer whose bit
k is wire k.
"""

import hashlib
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numba
import numpy as np
from scipy import special

from pl_rqsvt.hamiltonians.groups import Groups
from pl_rqsvt.support import memory
from pl_rqsvt.support.jit import compiled
from pl_rqsvt.support.lanes import parity

MOST_QUBITS = 62
MOST_STATES = 1 << 22
MOST_PAIRS = 1 << 29
_BLOCK = 512
_LONG_QUEUE = 64 * _BLOCK
"""From this many unexplored states on, the search also explores samples of its queue."""
_LEAST_NEW_SHARE = 0.02
"""It stops sampling once a smaller share of a sample's entries leads to new states."""
_MARGIN = 1.05
"""The search gives up early if a sample predicts this many times the allowed pairs."""
_MOST_REMEMBERED = 16
_REMEMBERED_STATES = 1 << 19
_MOST_IDLE_BYTES = 1 << 28

Value = TypeVar("Value")
_SECTORS: dict[Hashable, tuple["Sector | None", int]] = {}
"""Recent searches: the sector, or None if it was too large, and the limit that applied."""
BUILDING = threading.RLock()


class Matrix(Protocol):
    """An operator's matrix on a sector."""

    @property
    def diagonal(self) -> np.ndarray: ...

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """The matrix times a vector, or times each column of a matrix."""


class AnySector(ABC):
    """Basis states that every group maps among themselves. ``strings`` has the other kind.

    Attributes:
        pair_counts: How many pairs of states each group joins.
    """

    groups: Groups
    states: np.ndarray
    pair_counts: np.ndarray

    @abstractmethod
    def __len__(self) -> int: ...

    @property
    @abstractmethod
    def bytes(self) -> int:
        """About the memory that ``entries`` takes."""

    @abstractmethod
    def rows_of(self, states: np.ndarray) -> np.ndarray:
        """The places of these basis states, which must be in the sector."""

    @abstractmethod
    def _entries_for(self, groups: Groups) -> Matrix:
        """The matrix of these groups, without the entries that lead to other states."""

    @property
    def entries(self) -> Any:
        """The Hamiltonian's matrix on this sector, built on first use."""
        with BUILDING:
            if "_entries" not in vars(self):
                vars(self)["_entries"] = self._entries_for(self.groups)
            return vars(self)["_entries"]

    def entries_of(self, groups: Groups) -> tuple[Matrix, float]:
        """Another operator's matrix on this sector, as entries and a factor that multiplies them.

        Operators that are multiples of each other, or of the Hamiltonian, share their tables.
        """
        hamiltonian, other = self.groups.words, groups.words
        if np.array_equal(hamiltonian.x, other.x) and np.array_equal(hamiltonian.z, other.z):
            ratios = other.coefficients / hamiltonian.coefficients
            if np.ptp(ratios) <= 1e-15 * abs(ratios[0]):
                return self.entries, float(ratios[0])
        factor = float(groups.words.coefficients[0])
        unit = replace(groups, words=other._replace(coefficients=other.coefficients / factor))
        return self.remembered(unit.digest, lambda: self._entries_for(unit)), factor

    def remembered(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """The result of ``make()``, cached under ``key`` among the most recently used ones."""
        with BUILDING:
            cache = vars(self).setdefault("_cache", {})
            cache[key] = cache.pop(key) if key in cache else make()
            # A small sector's tables are small, and a run may measure many observables.
            most = max(_MOST_REMEMBERED, min(_REMEMBERED_STATES // len(self), 4096))
            while len(cache) > (most if len(self) <= MOST_STATES else 2):
                del cache[next(iter(cache))]
            return cache[key]

    def evolved(self, columns: np.ndarray, times: np.ndarray) -> np.ndarray:
        """e^{iHt} applied to each column, with its own t from ``times``. ``ideal`` relies on it.

        With H = c + r·X and the spectrum of X in [-1, 1], the Jacobi-Anger expansion gives
        e^{iHt} = e^{ict}·(J_0(rt) + 2 Σ_k i^k J_k(rt) T_k(X)). The Bessel functions J_k vanish
        quickly beyond k = rt, and the Chebyshev polynomials T_k follow from their recurrence.
        """
        entries = self.entries
        coupling = np.abs(self.groups.signed[self.groups.starts[1] :]).sum()
        center = (entries.diagonal.max() + entries.diagonal.min()) / 2
        radius = np.ptp(entries.diagonal) / 2 + coupling or 1.0
        phase = radius * np.abs(times).max()
        previous, current = 0 * columns, columns
        total = special.jv(0, radius * times) * columns
        for order in range(1, int(phase + 12 * phase ** (1 / 3)) + 12):
            image = (entries.times(current) - center * current) / radius
            factor = 2 if order > 1 else 1  # T_1 = X·T_0, and then T_k = 2X·T_(k-1) - T_(k-2).
            previous, current = current, factor * image - previous
            total = total + 2 * 1j ** (order % 4) * special.jv(order, radius * times) * current
        return total * np.exp(1j * center * times)

    def vector(self, states: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        """The vector on this sector that has ``amplitudes`` at the basis states ``states``."""
        vector = np.zeros(len(self), amplitudes.dtype)
        vector[self.rows_of(states)] = amplitudes
        return vector


@dataclass(frozen=True, eq=False)
class Sector(AnySector):
    """Sorted basis states, with a table of the pairs that each group joins."""

    groups: Groups
    states: np.ndarray
    pair_counts: np.ndarray

    @classmethod
    def around(cls, groups: Groups, seeds: np.ndarray, most_pairs: int) -> "Sector | None":
        """The smallest sector that holds the basis states ``seeds``, or None if it is too large.

        ``most_pairs`` limits the pairs of states that the groups may join.
        """
        most = _most_states(groups, most_pairs)
        if groups.qubits > MOST_QUBITS or len(seeds) > most:
            return None
        states = np.empty(most + 1, np.int64)
        states[: len(seeds)] = seeds
        slots = _slots(states[: len(seeds)], most)
        entry_counts = np.zeros(len(groups), np.int64)
        # The states from ``explored`` up to ``count`` are the search's queue.
        explored, count, is_growing = 0, len(seeds), True
        while explored < count:
            end = min(explored + _BLOCK, count)
            count = _reach(
                *_tables(groups), states[explored:end], states, count, slots, entry_counts
            )
            explored = end
            if not _fits(groups, count, entry_counts.sum() / 2, most_pairs):
                return None
            if is_growing and count - explored > _LONG_QUEUE:
                # A sample from the whole queue finds new states far sooner than its head does,
                # so a sector that is too large is given up early.
                sample = states[np.linspace(explored, count - 1, _BLOCK).astype(int)]
                sampled, before = np.zeros(len(groups), np.int64), count
                count = _reach(*_tables(groups), sample, states, count, slots, sampled)
                expected = (entry_counts.sum() + (before - explored) * sampled.sum() / _BLOCK) / 2
                if not _fits(groups, count, expected / _MARGIN, most_pairs):
                    return None
                is_growing = count - before > _LEAST_NEW_SHARE * sampled.sum()
        return cls(groups, np.sort(states[:count]), entry_counts // 2)

    def __len__(self) -> int:
        return len(self.states)

    @cached_property
    def bytes(self) -> int:
        """An upper bound on the memory that ``entries`` takes."""
        several_words = self.groups.sizes > 1
        values = np.minimum(self.pair_counts, 2.0 ** np.minimum(self.groups.sizes, 62))
        return int(8 * self.pair_counts.sum() + 16 * values @ several_words) + 64 * len(self)

    def rows_of(self, states: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.states, states)

    def _entries_for(self, groups: Groups) -> "Entries":
        most = self.pair_counts if groups is self.groups else np.full(len(groups), len(self) // 2)
        return Entries.between(groups, self.states, most)


def cache_key(groups: Groups, seeds: np.ndarray) -> Hashable:
    return groups.digest, groups.qubits, hashlib.blake2b(seeds.tobytes()).digest()


def sector_of(groups: Groups, seeds: np.ndarray, most_pairs: int) -> Sector | None:
    """``Sector.around`` with a cache, so that a process builds a problem's tables only once."""
    key = cache_key(groups, seeds)
    with BUILDING:
        sector, limit = _SECTORS.pop(key, (None, 0))
        if sector is None and limit < most_pairs:
            sector, limit = Sector.around(groups, seeds, most_pairs), most_pairs
        held = sum(cached.bytes for cached, _ in _SECTORS.values() if cached)
        while held > _MOST_IDLE_BYTES or len(_SECTORS) >= _MOST_REMEMBERED:
            oldest, _ = _SECTORS.pop(next(iter(_SECTORS)))
            held -= oldest.bytes if oldest else 0
        _SECTORS[key] = sector, limit
    # A cached sector may have been found under a higher limit. Check it against this call's, so
    # that the answer does not depend on earlier calls.
    if sector and _fits(groups, len(sector), sector.pair_counts.sum(), most_pairs):
        return sector
    return None


def diagonal_energies(groups: Groups, states: np.ndarray) -> np.ndarray:
    """⟨b|H|b⟩ for each basis state b, without H's offset."""
    _, starts, z, signed, _ = _tables(groups)
    energies = np.empty(len(states))
    _evaluate(states, z[: starts[1]], signed[: starts[1]], energies)
    return energies


def _most_states(groups: Groups, most_pairs: int) -> int:
    # The search evaluates every word on every state.
    return min(MOST_STATES, 1 << groups.qubits, 256 * most_pairs // (len(groups.signed) + 1))


def _fits(groups: Groups, states: int, pairs: float, most_pairs: int) -> bool:
    return states <= _most_states(groups, most_pairs) and pairs <= most_pairs


@dataclass(frozen=True, eq=False)
class Entries:
    """An operator's matrix between sorted basis states, as a list of pairs for each group.

    A pair packs, from its lowest bit up, the row i, the row j and the index of ⟨j|G|i⟩ among its
    group's values. Most groups have only a few values, and so need only a few sines.
    """

    diagonal: np.ndarray
    pairs: np.ndarray
    pair_starts: np.ndarray
    values: np.ndarray
    value_starts: np.ndarray
    is_imaginary: np.ndarray
    row_bits: int

    @classmethod
    def between(cls, groups: Groups, states: np.ndarray, most_pairs: np.ndarray) -> "Entries":
        """The matrix of ``groups`` on ``states``, without the entries that lead to other states.

        ``most_pairs`` holds an upper bound on each group's number of pairs.
        """
        total = int(most_pairs.sum())
        memory.require(
            12 * total + 64 * len(states),
            f"the tables of a sector of {len(states):,} states",
            "use fewer qubits, or ask resources() what the run would cost",
        )
        row_bits = max(1, (len(states) - 1).bit_length())
        flips, starts, z, signed, negligible = _tables(groups)
        slots, column = _slots(states, len(states)), np.empty(len(states))
        pairs, values = np.empty(total, np.uint64), [np.empty(0)]
        pair_starts = np.zeros(len(groups) + 1, np.int64)
        for group in range(1, len(groups)):
            rows, first = slice(*starts[group : group + 2]), pair_starts[group]
            _evaluate(states, z[rows], signed[rows], column)
            most_values = int(min(most_pairs[group], 2 ** min(int(rows.stop - rows.start), 30)))
            value_slots = np.full(2 << most_values.bit_length(), -1, np.int32)
            distinct = np.empty(most_values)
            count, kinds = _pair_up(
                states, slots, flips[group], column, negligible, row_bits, value_slots, distinct,
                pairs[first:],
            )  # fmt: skip
            # Rows take at most 44 bits, and a group of k words has at most 2^k values.
            if kinds >> (64 - 2 * row_bits):
                raise ValueError(f"a group with {kinds:,} different entries cannot be tabulated")
            pair_starts[group + 1] = first + count
            values.append(distinct[:kinds].copy())
        value_starts = np.cumsum([0, *map(len, values)])
        return cls(
            diagonal_energies(groups, states),
            pairs[: pair_starts[-1]],
            pair_starts,
            np.concatenate(values),
            value_starts,
            groups.is_imaginary,
            row_bits,
        )

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """The matrix times a vector, or times each column of a matrix."""
        kind = complex if self.is_imaginary.any() or np.iscomplexobj(vectors) else float
        columns = np.ascontiguousarray(vectors, kind).reshape(len(vectors), -1)
        result = self.diagonal[:, None] * columns
        tables = (self.pairs, self.pair_starts, self.values, self.value_starts, self.is_imaginary)
        _add_products(*tables, self.row_bits, columns.view(float), result.view(float))
        return result.reshape(vectors.shape)


def _tables(groups: Groups) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]:
    """The groups as the kernels take them, with one integer for each mask."""
    flips, z = (np.array(packed[:, 0], np.int64) for packed in (groups.flips, groups.words.z))
    return flips, groups.starts, z, groups.signed, groups.negligible


def _slots(states: np.ndarray, capacity: int) -> np.ndarray:
    """A hash table from a basis state to its row, with linear probing and -1 in empty slots."""
    slots = np.full(2 << capacity.bit_length(), -1, np.int32)
    _enter(states, slots)
    return slots


@numba.njit(inline="always")
def _slot_of(key: int, keys: np.ndarray, slots: np.ndarray) -> Any:
    """The slot that holds the key's row, or the empty one where it belongs."""
    last = np.uint64(len(slots) - 1)
    mixed = np.uint64(key) ^ (np.uint64(key) >> np.uint64(31))
    slot = (mixed * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(36)) & last
    while slots[slot] >= 0 and keys[np.uint64(slots[slot])] != key:
        slot = (slot + np.uint64(1)) & last
    return slot


@compiled
def _enter(states: np.ndarray, slots: np.ndarray) -> None:
    """Put the row of every state into the hash table ``slots``."""
    for row in range(len(states)):
        slots[_slot_of(states[row], states, slots)] = row


@compiled
def _evaluate(states: np.ndarray, z: np.ndarray, signed: np.ndarray, column: np.ndarray) -> None:
    """Write Σ_k signed[k]·(-1)^{b·z[k]} into ``column``, for each basis state b."""
    for start in range(0, len(states), _BLOCK):
        block, sums = states[start : start + _BLOCK], column[start : start + _BLOCK]
        for row in range(len(block)):
            sums[row] = 0.0
        for word in range(len(z)):
            mask, value = z[word], signed[word]
            for row in range(len(block)):
                sums[row] += -value if parity(block[row] & mask) else value


@compiled
def _reach(
    flips: np.ndarray,
    starts: np.ndarray,
    z: np.ndarray,
    signed: np.ndarray,
    negligible: float,
    sources: np.ndarray,
    states: np.ndarray,
    count: int,
    slots: np.ndarray,
    entry_counts: np.ndarray,
) -> int:
    """Append the new states that ``sources`` couple to, and return the new number of states.

    ``states`` holds ``count`` states so far. ``entry_counts`` gains each group's nonzero entries.
    The search stops early if ``states`` is full.
    """
    column = np.empty(len(sources))
    for group in range(1, len(flips)):
        low, high = starts[group], starts[group + 1]
        _evaluate(sources, z[low:high], signed[low:high], column)
        for row in range(len(sources)):
            if abs(column[row]) > negligible:
                entry_counts[group] += 1
                partner = sources[row] ^ flips[group]
                slot = _slot_of(partner, states, slots)
                if slots[slot] < 0:
                    slots[slot], states[count] = count, partner
                    count += 1
                    if count == len(states):
                        return count
    return count


@compiled
def _pair_up(
    states: np.ndarray,
    slots: np.ndarray,
    flip: int,
    column: np.ndarray,
    negligible: float,
    row_bits: int,
    value_slots: np.ndarray,
    distinct: np.ndarray,
    pairs: np.ndarray,
) -> tuple[int, int]:
    """Fill in one group's ``pairs`` and its ``distinct`` values, and return how many of each.

    ``column`` has the group's entry for each state. ``value_slots`` is an empty hash table, which
    finds a value among the distinct ones by its bit pattern.
    """
    patterns, distinct_patterns = column.view(np.int64), distinct.view(np.int64)
    count = kinds = 0
    for row in range(len(states)):
        partner = states[row] ^ flip
        if partner > states[row] and abs(column[row]) > negligible:
            other = np.int64(slots[_slot_of(partner, states, slots)])
            if other >= 0:
                slot = _slot_of(patterns[row], distinct_patterns, value_slots)
                if value_slots[slot] < 0:
                    value_slots[slot], distinct[kinds] = kinds, column[row]
                    kinds += 1
                pairs[count] = row | (other | np.int64(value_slots[slot]) << row_bits) << row_bits
                count += 1
    return count, kinds


@compiled
def _add_products(
    pairs: np.ndarray,
    pair_starts: np.ndarray,
    values: np.ndarray,
    value_starts: np.ndarray,
    is_imaginary: np.ndarray,
    row_bits: int,
    source: np.ndarray,
    target: np.ndarray,
) -> None:
    """Add the off-diagonal entries times ``source`` to ``target``.

    Both are real views, in which a complex column is two neighbouring ones. Multiplying by i swaps
    those two and changes one sign.
    """
    shift, width = np.uint64(row_bits), source.shape[1]
    mask = (np.uint64(1) << shift) - np.uint64(1)
    flat_source, flat_target = source.ravel(), target.ravel()
    for group in range(1, len(is_imaginary)):
        group_values, imaginary = values[value_starts[group] :], is_imaginary[group]
        group_pairs = pairs[pair_starts[group] : pair_starts[group + 1]]
        if width == 1:
            for pair in group_pairs:
                i, j, value = (
                    pair & mask,
                    pair >> shift & mask,
                    group_values[pair >> shift >> shift],
                )
                flat_target[j] += value * flat_source[i]
                flat_target[i] += value * flat_source[j]
            continue
        for pair in group_pairs:
            i, j, value = pair & mask, pair >> shift & mask, group_values[pair >> shift >> shift]
            if not imaginary:
                for part in range(width):
                    target[j, part] += value * source[i, part]
                    target[i, part] += value * source[j, part]
                continue
            for part in range(width):
                signed_value = value if part & 1 else -value
                target[j, part] += signed_value * source[i, part ^ 1]
                target[i, part] -= signed_value * source[j, part ^ 1]
