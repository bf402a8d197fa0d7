"""Pauli words as packed bits: X sets a wire's x bit, Z its z bit and Y both.

Wire k is bit k % 64 of column k // 64, so any number of wires fits.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

LETTERS = "IXZY"
"""A letter's index here, and in ``MATRICES``, is its x bit plus twice its z bit."""
MATRICES = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])
POWERS_OF_I = np.array([1, 1j, -1, -1j])


class Words(NamedTuple):
    """Pauli words as rows of packed x bits and z bits, with a coefficient each."""

    x: np.ndarray
    z: np.ndarray
    coefficients: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Words":
        """The words that a slice, an array of indices or a Boolean mask selects."""
        return Words(self.x[rows], self.z[rows], self.coefficients[rows])


def columns(qubits: int) -> int:
    """How many 64-bit integers a row of this many qubits takes."""
    return max(1, -(-qubits // 64))


def pack(bits: np.ndarray) -> np.ndarray:
    """Rows of zeros and ones, with a column for each wire, as rows of 64-bit integers."""
    packed = np.zeros((len(bits), 8 * columns(bits.shape[1])), np.uint8)
    packed[:, : -(-bits.shape[1] // 8)] = np.packbits(bits, axis=1, bitorder="little")
    return packed.view("<u8")


def unpack(packed: np.ndarray, qubits: int) -> np.ndarray:
    """The inverse of ``pack``."""
    as_bytes = np.ascontiguousarray(packed, "<u8").view(np.uint8)
    return np.unpackbits(as_bytes, axis=1, count=qubits, bitorder="little")


def pack_indices(indices: np.ndarray, places: Sequence[int], qubits: int) -> np.ndarray:
    """Packed rows from integers, whose most significant bit belongs on wire ``places[0]``."""
    packed = np.zeros((len(indices), columns(qubits)), np.uint64)
    for shift, place in enumerate(reversed(places)):
        packed[:, place // 64] |= (indices >> shift & 1).astype(np.uint64) << np.uint64(place % 64)
    return packed


def from_factors(
    rows: ArrayLike, places: ArrayLike, letters: str, coefficients: np.ndarray, qubits: int
) -> Words:
    """Words from their factors: term ``rows[k]`` has ``letters[k]`` on wire ``places[k]``."""
    row, place = np.asarray(rows, np.int64), np.asarray(places, np.int64)
    letter = np.frombuffer(letters.encode("ascii"), np.uint8)
    bit = np.uint64(1) << (place % 64).astype(np.uint64)
    x, z = np.zeros((2, len(coefficients), columns(qubits)), np.uint64)
    for packed, plain in ((x, "X"), (z, "Z")):
        sets_bit = (letter == ord(plain)) | (letter == ord("Y"))
        np.bitwise_or.at(packed, (row[sets_bit], place[sets_bit] // 64), bit[sets_bit])
    return Words(x, z, coefficients)


def from_labels(labels: Sequence[str], coefficients: np.ndarray) -> Words:
    """Words from equally long strings of IXYZ, with wire 0 leftmost."""
    letters = np.frombuffer("".join(labels).encode("ascii"), np.uint8).reshape(len(labels), -1)
    is_y = letters == ord("Y")
    return Words(
        pack(is_y | (letters == ord("X"))), pack(is_y | (letters == ord("Z"))), coefficients
    )


def to_labels(words: Words, qubits: int) -> list[str]:
    """The words as strings of IXYZ, with wire 0 leftmost."""
    codes = unpack(words.x, qubits) + 2 * unpack(words.z, qubits)
    letters = np.frombuffer(LETTERS.encode(), np.uint8)[codes]
    return [row.tobytes().decode() for row in letters]


def to_letters(words: Words, wires: Sequence[Hashable]) -> list[dict[Hashable, str]]:
    """The words as dicts from each wire that they act on to their letter there."""
    return [
        {wire: letter for wire, letter in zip(wires, label, strict=True) if letter != "I"}
        for label in to_labels(words, len(wires))
    ]


def joined(parts: Sequence[Words]) -> Words:
    """All the parts' words in order, without merging equal ones."""
    return Words(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def merged(words: Words) -> Words:
    """Sort the words, add up equal ones, and drop those that cancel."""
    keys = np.hstack([words.z, words.x])
    order = np.lexsort(keys.T)
    keys, coefficients = keys[order], words.coefficients[order]
    starts = np.flatnonzero(np.append(True, (keys[1:] != keys[:-1]).any(axis=1))[: len(keys)])
    sums = np.add.reduceat(coefficients, starts)
    survives = np.abs(sums) > 4e-16 * np.add.reduceat(np.abs(coefficients), starts)
    rows = order[starts[survives]]
    return Words(words.x[rows], words.z[rows], sums[survives])


def product(left: Words, right: Words) -> Words:
    """The row-by-row product of two lists of words. Its coefficients are complex.

    A word is i^{|x∧z|} X^x Z^z, where |·| counts the bits that are set. Moving the left Zs past the
    right Xs adds the sign (-1)^{|z_left∧x_right|}.
    """
    x, z = left.x ^ right.x, left.z ^ right.z
    power = (
        count(left.x & left.z)
        + count(right.x & right.z)
        - count(x & z)
        + 2 * count(left.z & right.x)
    )
    return Words(x, z, left.coefficients * right.coefficients * POWERS_OF_I[power % 4])


def anticommute(x: np.ndarray, z: np.ndarray, others: Words) -> np.ndarray:
    """Whether the word with these packed X and Z bits anticommutes with each of ``others``."""
    return count((x & others.z) ^ (z & others.x)) & 1 == 1


def count(packed: np.ndarray) -> np.ndarray:
    """The number of bits that are set in each row."""
    return np.bitwise_count(packed).sum(axis=-1, dtype=np.int64)


def index_masks(packed: np.ndarray, bits: Sequence[int]) -> np.ndarray:
    """Rows as masks on a state's index, where wire k is bit ``bits[k]``."""
    return unpack(packed, len(bits)).astype(np.int64) @ (1 << np.array(bits, np.int64))


def commutator_size(many: Words, few: Words) -> float:
    """The largest coefficient of half the commutator of two sums of words."""
    parts = [many.take(np.arange(0))]
    for row in range(len(few.coefficients)):
        clashing = many.take(anticommute(few.x[row], few.z[row], many))
        parts.append(product(clashing, few.take(np.array([row]))))
    return float(np.abs(merged(joined(parts)).coefficients).max(initial=0))
