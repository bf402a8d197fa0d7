"""The compiled loops over a sector.

A basis state of the sector has two complex amplitudes, one for each value of the ancilla. They
fill one vector of four doubles, a quad.

A fragment G of the Hamiltonian couples the basis states in disjoint pairs (i, j), with an entry g
that is real or imaginary. So exp(iτG) rotates each pair by the angle τ|g|. The diagonal fragment
gives each state a phase instead. Arguments such as ``state`` are addresses.
"""

from typing import Any

import numba
import numpy as np

from pl_rqsvt.devices.step_order import ORDER_FIELDS, fill_kinds, random_bits
from pl_rqsvt.support.jit import compiled
from pl_rqsvt.support.lanes import (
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
FRAGMENT = np.dtype(
    [
        ("pairs", np.int64),  # An address, or zero for the diagonal.
        ("count", np.int64),
        ("values", np.int64),  # An address.
        ("is_imaginary", np.int64),
    ]
)
# In a row of ``step_order.KIND``, ``start`` is the index of the step's fragment, and ``numbers`` is
# the address of its cosines and sines.

_CHUNK = 256
# A thread that keeps us waiting for this many spins has probably lost its core, so we offer ours.
_SPINS_BEFORE_YIELD = 20_000
COUNTER_STRIDE = 16
"""The spacing of the threads' counters, which gives each one cache lines of its own."""


def gate_numbers(unitary: np.ndarray, generator: np.ndarray) -> np.ndarray:
    """Pack a gate on the ancilla, its inverse, and i times its generator, for ``_gate_times``.

    Each matrix takes four quads, or 128 bytes: the real and the imaginary part of its diagonal, and
    then those of its off-diagonal.
    """
    matrices = np.array([unitary, unitary.conj().T, 1j * generator])
    entries = np.stack([matrices[:, [0, 1], [0, 1]], matrices[:, [0, 1], [1, 0]]], axis=1)
    parts = np.stack([entries.real, entries.imag], axis=2)
    return (parts[..., None] * np.array([[1, 1], [-1, 1]])[:, None]).ravel()


def sign_numbers(signs: tuple[float, float]) -> np.ndarray:
    """Pack the signs of an evolution under signs[a]·H, where a is the ancilla's bit.

    A sign is 1, -1 or 0. The four quads are the factors of the sine for real entries and for
    imaginary ones, a mask of the lanes that evolve, and a mask of those that do not.
    """
    both = np.repeat(signs, 2)
    return np.concatenate([both * [-1, 1, -1, 1], both, np.abs(both), 1 - np.abs(both)])


@numba.njit(inline="always")
def _gate_times(gate: int, quad: Any) -> Any:
    """A basis state's two amplitudes, multiplied by the packed 2×2 matrix at ``gate``."""
    other = swap_halves(quad)
    total = quad_multiply(load_quad(gate, 0), quad)
    total = quad_multiply_add(load_quad(gate, 4), swap_neighbours(quad), total)
    total = quad_multiply_add(load_quad(gate, 8), other, total)
    return quad_multiply_add(load_quad(gate, 12), swap_neighbours(other), total)


@numba.njit(inline="always")
def _unpacked(packed: int, row_bits: int) -> tuple[Any, Any, Any]:
    """A packed pair as the offsets of its two quads, and the index of its matrix entry."""
    pair = np.uint64(packed)
    shift = np.uint64(row_bits)
    mask = (np.uint64(1) << shift) - np.uint64(1)
    rest = pair >> shift
    return 4 * np.int64(pair & mask), 4 * np.int64(rest & mask), np.int64(rest >> shift)


@numba.njit(inline="always")
def _rotate_real(state: int, pair: int, row_bits: int, cos_sin: int, times_i: Any) -> None:
    """Rotate one pair of basis states, for a real entry and no control."""
    i, j, value = _unpacked(pair, row_bits)
    cos_part = quad_of(load_one(cos_sin, 2 * value))
    sin_part = quad_multiply(quad_of(load_one(cos_sin, 2 * value + 1)), times_i)
    a, b = load_quad(state, i), load_quad(state, j)
    store_quad(
        state, i, quad_multiply_add(sin_part, swap_neighbours(b), quad_multiply(cos_part, a))
    )
    store_quad(
        state, j, quad_multiply_add(sin_part, swap_neighbours(a), quad_multiply(cos_part, b))
    )


@numba.njit(inline="always")
def _rotate(
    state: int,
    fragment: Any,
    first: int,
    end: int,
    row_bits: int,
    cos_sin: int,
    signs: int,
    direction: float,
) -> None:
    """Apply one step to a fragment's pairs ``first`` to ``end``, or to those diagonal entries."""
    pairs, is_imaginary = fragment.pairs, fragment.is_imaginary
    active, idle = load_quad(signs, 8), load_quad(signs, 12)
    times_i = quad_multiply(load_quad(signs, 4 * is_imaginary), quad_of(direction))
    if not pairs:
        for row in range(first, end):
            cos_part = quad_multiply_add(quad_of(load_one(cos_sin, 2 * row)), active, idle)
            sin_part = quad_multiply(quad_of(load_one(cos_sin, 2 * row + 1)), times_i)
            quad = load_quad(state, 4 * row)
            quad = quad_multiply_add(sin_part, swap_neighbours(quad), quad_multiply(cos_part, quad))
            store_quad(state, 4 * row, quad)
    elif not is_imaginary and load_one(signs, 12) == load_one(signs, 14):
        # Nearly all the time goes here: real entries, and no control.
        index = first
        while index + 4 <= end:
            # Read ahead of the stores, which a later load could otherwise have to wait for.
            one, two = load_integer(pairs, index), load_integer(pairs, index + 1)
            three, four = load_integer(pairs, index + 2), load_integer(pairs, index + 3)
            _rotate_real(state, one, row_bits, cos_sin, times_i)
            _rotate_real(state, two, row_bits, cos_sin, times_i)
            _rotate_real(state, three, row_bits, cos_sin, times_i)
            _rotate_real(state, four, row_bits, cos_sin, times_i)
            index += 4
        for rest in range(index, end):
            _rotate_real(state, load_integer(pairs, rest), row_bits, cos_sin, times_i)
    else:
        mirror = quad_of(-1.0 if is_imaginary else 1.0)
        for index in range(first, end):
            i, j, value = _unpacked(load_integer(pairs, index), row_bits)
            cos_part = quad_multiply_add(quad_of(load_one(cos_sin, 2 * value)), active, idle)
            sin_part = quad_multiply(quad_of(load_one(cos_sin, 2 * value + 1)), times_i)
            a, b = load_quad(state, i), load_quad(state, j)
            from_a, from_b = (a, b) if is_imaginary else (swap_neighbours(a), swap_neighbours(b))
            partner_sin = quad_multiply(sin_part, mirror)
            store_quad(state, i, quad_multiply_add(sin_part, from_b, quad_multiply(cos_part, a)))
            store_quad(state, j, quad_multiply_add(partner_sin, from_a, quad_multiply(cos_part, b)))


@compiled
def _overlap(
    left: int, right: int, fragment: Any, first: int, end: int, row_bits: int, signs: int
) -> float:
    """Re⟨left| i·sign·G |right⟩, over the pairs ``first`` to ``end`` of the fragment G."""
    sums = quad_of(0.0)
    for index in range(first, end):
        i, j, value = (4 * index, 4 * index, index)
        if fragment.pairs:
            i, j, value = _unpacked(load_integer(fragment.pairs, index), row_bits)
        a, b, entry = load_quad(right, i), load_quad(right, j), load_one(fragment.values, value)
        if not fragment.is_imaginary:
            a, b = swap_neighbours(a), swap_neighbours(b)
        sums = quad_multiply_add(quad_multiply(load_quad(left, i), b), quad_of(entry), sums)
        if fragment.pairs:
            mirrored = quad_of(-entry if fragment.is_imaginary else entry)
            sums = quad_multiply_add(quad_multiply(load_quad(left, j), a), mirrored, sums)
    return quad_total(quad_multiply(sums, load_quad(signs, 4 * fragment.is_imaginary)))


@compiled
def _wait_for_all(
    counters: np.ndarray, count: int, part: int, parts: int, stop: np.ndarray
) -> None:
    """A spinning barrier: return once all threads have reached barrier ``count``, or on stop."""
    address = np.int64(counters.ctypes.data)
    publish(address, COUNTER_STRIDE * part, count)
    for other in range(parts):
        spins = 0
        while published(address, COUNTER_STRIDE * other) < count and not stop[0]:
            spins += 1
            if spins > _SPINS_BEFORE_YIELD:
                yield_core()


@compiled
def run(
    instructions: np.ndarray,
    kinds: np.ndarray,
    fragments: np.ndarray,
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
    """Apply circuit ``circuits[k]`` to all the vectors ``states[k]``, in place.

    With ``backward``, the circuit is undone and differentiated, as in ``dense.kernels.run``.
    ``parts`` threads may call this together. Each then does its share of every step, waits for the
    others, and adds its share of the derivatives to ``gradients[part]``.
    """
    vectors, size = states.shape[1], states.shape[2]
    first_row, end_row = size * part // parts, size * (part + 1) // parts
    direction, kind_rows, barriers = -1.0 if backward else 1.0, np.empty(_CHUNK, np.int64), 0
    for sample in range(len(circuits)):
        state = np.int64(states.ctypes.data) + 32 * size * vectors * sample
        for position in range(len(instructions)):
            number = len(instructions) - 1 - position if backward else position
            instruction = instructions[number]
            observables = vectors - 1 if backward and instruction.parameter >= 0 else 0
            # A gate on the ancilla has no passes.
            if not instruction.passes:
                for vector in range(observables):
                    sums = quad_of(0.0)
                    for row in range(first_row, end_row):
                        moved = _gate_times(instruction.numbers + 256, load_quad(state, 4 * row))
                        left = load_quad(state, 4 * (size * (vector + 1) + row))
                        sums = quad_multiply_add(left, moved, sums)
                    gradients[part, vector, instruction.parameter] += (
                        2 * instruction.rate * quad_total(sums)
                    )
                gate = instruction.numbers + 128 * backward
                for vector in range(vectors):
                    for row in range(size * vector + first_row, size * vector + end_row):
                        store_quad(state, 4 * row, _gate_times(gate, load_quad(state, 4 * row)))
                if parts > 1:
                    barriers += 1
                    _wait_for_all(counters, barriers, part, parts, stop)
                continue
            # Anything else is a partial evolution.
            stream = random_bits(instruction.seed, circuits[sample])
            reverse = (instruction.reverse != 0) != backward
            signs = instruction.numbers
            for done in range(0, instruction.passes * instruction.slots, _CHUNK):
                for step in range(fill_kinds(instruction, kinds, stream, done, reverse, kind_rows)):
                    if stop[0]:
                        return
                    kind = kinds[np.uint64(kind_rows[np.uint64(step)])]
                    fragment = fragments[np.uint64(kind.start)]
                    first, end = 0, fragment.count
                    if parts > 1:
                        first, end = end * part // parts, end * (part + 1) // parts
                    for vector in range(observables):
                        left = state + 32 * size * (vector + 1)
                        overlap = _overlap(left, state, fragment, first, end, row_bits, signs)
                        gradients[part, vector, instruction.parameter] += 2 * kind.share * overlap
                    for vector in range(vectors):
                        address = state + 32 * size * vector
                        _rotate(
                            address, fragment, first, end, row_bits, kind.numbers, signs, direction
                        )
                    if parts > 1 and fragment.count:
                        barriers += 1
                        _wait_for_all(counters, barriers, part, parts, stop)
