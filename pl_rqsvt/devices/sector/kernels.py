"""The compiled loops over a sector.

A basis state of the sector has two complex amplitudes, one for each value of the ancilla. They
fill one vector of four doubles, a quad.
"""

from typing import Any

import numba
import numpy as np

from pl_rqsvt.devices.step_order import ORDER_FIELDS, fill_kinds, random_bits
from pl_rqsvt.jit import compiled
from pl_rqsvt.lanes import (
    load_integer,
    load_one,
    load_quad,
    publish,
    published,
    quad_multiply,
    quad_multiply_add,
    quad_of,
    quad_total,
    store_quad,
    swap_halves,
    swap_neighbours,
    yield_core,
)

INSTRUCTION = np.dtype(
    [
        *ORDER_FIELDS,
        ("slot_bits", np.int64),
        ("seed", np.uint64),
        ("reverse", np.int64),
        ("numbers", np.int64),  # The address of what ``gate_numbers`` or ``sign_numbers`` gave.
        ("parameter", np.int64),  # Negative for a constant.
        ("rate", np.float64),
    ]
)
PIECE = np.dtype(
    [
        ("pairs", np.int64),  # An address, or zero for the diagonal.
        ("count", np.int64),
        ("values", np.int64),  # An address.
        ("is_imaginary", np.int64),
    ]
)
# In a kind of step, ``start`` is its piece and ``numbers`` the address of its cosines and sines.

_CHUNK = 256
# A thread that takes longer than this many looks has probably lost its core.
_PATIENCE = 20_000
COUNTER_STRIDE = 16
"""Each thread's counter has cache lines of its own."""


def gate_numbers(unitary: np.ndarray, generator: np.ndarray) -> np.ndarray:
    """Four quads each for a gate on the ancilla, its inverse, and i times its generator."""
    matrices = np.array([unitary, unitary.conj().T, 1j * generator])
    entries = np.stack([matrices[:, [0, 1], [0, 1]], matrices[:, [0, 1], [1, 0]]], axis=1)
    parts = np.stack([entries.real, entries.imag], axis=2)
    return (parts[..., None] * np.array([[1, 1], [-1, 1]])[:, None]).ravel()


def sign_numbers(signs: tuple[float, float]) -> np.ndarray:
    """Quads for an evolution under signs[a]·H where the ancilla holds a: 1, -1 or 0."""
    both = np.repeat(signs, 2)
    return np.concatenate([both * [-1, 1, -1, 1], both, np.abs(both), 1 - np.abs(both)])


@numba.njit(inline="always")
def _gate_times(gate: int, own: Any) -> Any:
    other = swap_halves(own)
    total = quad_multiply(load_quad(gate, 0), own)
    total = quad_multiply_add(load_quad(gate, 4), swap_neighbours(own), total)
    total = quad_multiply_add(load_quad(gate, 8), other, total)
    return quad_multiply_add(load_quad(gate, 12), swap_neighbours(other), total)


@numba.njit(inline="always")
def _unpacked(packed: int, row_bits: int) -> tuple[Any, Any, Any]:
    pair = np.uint64(packed)
    shift = np.uint64(row_bits)
    mask = (np.uint64(1) << shift) - np.uint64(1)
    rest = pair >> shift
    return 4 * np.int64(pair & mask), 4 * np.int64(rest & mask), np.int64(rest >> shift)


@numba.njit(inline="always")
def _rotate_real(state: int, pair: int, row_bits: int, turns: int, times_i: Any) -> None:
    i, j, value = _unpacked(pair, row_bits)
    stay = quad_of(load_one(turns, 2 * value))
    turn = quad_multiply(quad_of(load_one(turns, 2 * value + 1)), times_i)
    a, b = load_quad(state, i), load_quad(state, j)
    store_quad(state, i, quad_multiply_add(turn, swap_neighbours(b), quad_multiply(stay, a)))
    store_quad(state, j, quad_multiply_add(turn, swap_neighbours(a), quad_multiply(stay, b)))


@numba.njit(inline="always")
def _rotate(
    state: int, piece: Any, first: int, end: int, row_bits: int, turns: int, signs: int, way: float
) -> None:
    """One step on the pairs or, for the diagonal, the states ``first`` to ``end``."""
    pairs, is_imaginary = piece.pairs, piece.is_imaginary
    active, idle = load_quad(signs, 8), load_quad(signs, 12)
    times_i = quad_multiply(load_quad(signs, 4 * is_imaginary), quad_of(way))
    if not pairs:
        for row in range(first, end):
            stay = quad_multiply_add(quad_of(load_one(turns, 2 * row)), active, idle)
            turn = quad_multiply(quad_of(load_one(turns, 2 * row + 1)), times_i)
            own = load_quad(state, 4 * row)
            own = quad_multiply_add(turn, swap_neighbours(own), quad_multiply(stay, own))
            store_quad(state, 4 * row, own)
    elif not is_imaginary and load_one(signs, 12) == load_one(signs, 14):
        # Nearly all the time goes here: real entries, and no control.
        index = first
        while index + 4 <= end:
            # Read ahead of the stores, which a later load could otherwise have to wait for.
            one, two = load_integer(pairs, index), load_integer(pairs, index + 1)
            three, four = load_integer(pairs, index + 2), load_integer(pairs, index + 3)
            _rotate_real(state, one, row_bits, turns, times_i)
            _rotate_real(state, two, row_bits, turns, times_i)
            _rotate_real(state, three, row_bits, turns, times_i)
            _rotate_real(state, four, row_bits, turns, times_i)
            index += 4
        for rest in range(index, end):
            _rotate_real(state, load_integer(pairs, rest), row_bits, turns, times_i)
    else:
        mirror = quad_of(-1.0 if is_imaginary else 1.0)
        for index in range(first, end):
            i, j, value = _unpacked(load_integer(pairs, index), row_bits)
            stay = quad_multiply_add(quad_of(load_one(turns, 2 * value)), active, idle)
            turn = quad_multiply(quad_of(load_one(turns, 2 * value + 1)), times_i)
            a, b = load_quad(state, i), load_quad(state, j)
            from_a, from_b = (a, b) if is_imaginary else (swap_neighbours(a), swap_neighbours(b))
            back = quad_multiply(turn, mirror)
            store_quad(state, i, quad_multiply_add(turn, from_b, quad_multiply(stay, a)))
            store_quad(state, j, quad_multiply_add(back, from_a, quad_multiply(stay, b)))


@compiled
def _overlap(
    left: int, right: int, piece: Any, first: int, end: int, row_bits: int, signs: int
) -> float:
    """Re⟨left| i·sign·G |right⟩."""
    sums = quad_of(0.0)
    for index in range(first, end):
        i, j, value = (4 * index, 4 * index, index)
        if piece.pairs:
            i, j, value = _unpacked(load_integer(piece.pairs, index), row_bits)
        a, b, entry = load_quad(right, i), load_quad(right, j), load_one(piece.values, value)
        if not piece.is_imaginary:
            a, b = swap_neighbours(a), swap_neighbours(b)
        sums = quad_multiply_add(quad_multiply(load_quad(left, i), b), quad_of(entry), sums)
        if piece.pairs:
            mirrored = quad_of(-entry if piece.is_imaginary else entry)
            sums = quad_multiply_add(quad_multiply(load_quad(left, j), a), mirrored, sums)
    return quad_total(quad_multiply(sums, load_quad(signs, 4 * piece.is_imaginary)))


@compiled
def _wait_for_all(
    counters: np.ndarray, count: int, part: int, parts: int, stop: np.ndarray
) -> None:
    address = np.int64(counters.ctypes.data)
    publish(address, COUNTER_STRIDE * part, count)
    for other in range(parts):
        spins = 0
        while published(address, COUNTER_STRIDE * other) < count and not stop[0]:
            spins += 1
            if spins > _PATIENCE:
                yield_core()


@compiled
def run(
    instructions: np.ndarray,
    kinds: np.ndarray,
    pieces: np.ndarray,
    row_bits: int,
    circuits: np.ndarray,
    states: np.ndarray,
    backward: bool,
    gradients: np.ndarray,
    stop: np.ndarray,
    counters: np.ndarray,
    part: int,
    parts: int,
) -> None:
    """As the dense ``run``. ``parts`` threads may share each step, and fill ``gradients[part]``."""
    vectors, size = states.shape[1], states.shape[2]
    first_row, end_row = size * part // parts, size * (part + 1) // parts
    way, found, meetings = -1.0 if backward else 1.0, np.empty(_CHUNK, np.int64), 0
    for sample in range(len(circuits)):
        state = np.int64(states.ctypes.data) + 32 * size * vectors * sample
        for position in range(len(instructions)):
            this = instructions[len(instructions) - 1 - position if backward else position]
            observables = vectors - 1 if backward and this.parameter >= 0 else 0
            if not this.passes:
                for vector in range(observables):
                    sums = quad_of(0.0)
                    for row in range(first_row, end_row):
                        moved = _gate_times(this.numbers + 256, load_quad(state, 4 * row))
                        left = load_quad(state, 4 * (size * (vector + 1) + row))
                        sums = quad_multiply_add(left, moved, sums)
                    gradients[part, vector, this.parameter] += 2 * this.rate * quad_total(sums)
                gate = this.numbers + 128 * backward
                for vector in range(vectors):
                    for row in range(size * vector + first_row, size * vector + end_row):
                        store_quad(state, 4 * row, _gate_times(gate, load_quad(state, 4 * row)))
                if parts > 1:
                    meetings += 1
                    _wait_for_all(counters, meetings, part, parts, stop)
                continue
            stream, reverse = (
                random_bits(this.seed, circuits[sample]),
                (this.reverse != 0) != backward,
            )
            signs = this.numbers
            for done in range(0, this.passes * this.slots, _CHUNK):
                for step in range(fill_kinds(this, kinds, stream, done, reverse, found)):
                    if stop[0]:
                        return
                    kind = kinds[np.uint64(found[np.uint64(step)])]
                    piece = pieces[np.uint64(kind.start)]
                    first, end = 0, piece.count
                    if parts > 1:
                        first, end = end * part // parts, end * (part + 1) // parts
                    for vector in range(observables):
                        left = state + 32 * size * (vector + 1)
                        overlap = _overlap(left, state, piece, first, end, row_bits, signs)
                        gradients[part, vector, this.parameter] += 2 * kind.share * overlap
                    for vector in range(vectors):
                        own = state + 32 * size * vector
                        _rotate(own, piece, first, end, row_bits, kind.numbers, signs, way)
                    if parts > 1 and piece.count:
                        meetings += 1
                        _wait_for_all(counters, meetings, part, parts, stop)
