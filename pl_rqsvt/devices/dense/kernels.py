"""The compiled loops over state vectors.

A complex state is treated as a real array whose lowest index bit tells real from imaginary. There
i·P is a real signed permutation for every Pauli word, (iPv)[j] = ±(-1)^{|j & z|} v[j ^ x], so one
loop serves diagonal, real and imaginary words alike. Masks here are on that real index.
A rotation is then exp(iθP)v = cos(θ)·v + sin(θ)·iPv.

Arguments such as ``state`` are addresses, and ``size`` counts doubles. A control is a ``mask`` of
index bits and the ``value`` that they must have.
"""

import math
from typing import Any

import numba
import numpy as np

from pl_rqsvt.devices.step_order import ORDER_FIELDS, fill_kinds, random_bits
from pl_rqsvt.support.jit import compiled
from pl_rqsvt.support.lanes import (
    WIDTH,
    load,
    load_one,
    multiply,
    multiply_add,
    parity,
    permute,
    select,
    splat,
    store,
    store_one,
    total,
)

INSTRUCTION = np.dtype(
    [
        ("steps", np.int64),
        ("first_term", np.int64),
        ("slot_bits", np.int64),  # Zero for a gate, which has one term and draws nothing.
        ("seed", np.uint64),
        ("reverse", np.int64),
        ("control_mask", np.int64),
        ("control_value", np.int64),
        ("cosine", np.float64),
        ("sine", np.float64),
        ("chance_seed", np.uint64),
        ("chance_start", np.int64),
        ("chance_end", np.int64),  # Zero for an instruction that always acts.
        ("parameter", np.int64),  # Negative for a constant.
        ("rate", np.float64),  # d(angle)/d(parameter).
        ("has_term_parameters", np.int64),  # Whether any term's coefficient is trainable.
        *ORDER_FIELDS,
    ]
)
TERM = np.dtype(
    [
        ("keep", np.uint64),
        ("alias", np.int64),
        ("x", np.int64),  # For a matrix: the mask of its wires.
        ("z", np.int64),  # For a matrix: where its index offsets start.
        ("sign", np.float64),
        ("side", np.int64),  # Zero for a Pauli word.
        ("entries", np.int64),
        ("inverse_entries", np.int64),
    ]
)

# In a row of ``step_order.KIND``, ``start`` and ``end`` delimit the step's terms, and ``numbers``
# is a position in the pool. There each term has _ROW numbers: the cosine and the sine of its angle,
# the angle's derivative in the instruction's parameter, its derivative in the term's own parameter,
# and the index of that parameter or -1. After the last term comes the position of the step's table
# of phases, or -1 if it has none.
_ROW = 5

# Steps are drawn this many at a time, so that the cache misses of a large table overlap.
_CHUNK = 64
# The bits of an index that select a lane within a vector.
_LOW = WIDTH - 1
# Byte z has bit k set where k & z has odd parity.
_ODD_LANES = 0x963C5AF066CCAA00 - (1 << 64)
# The odd lanes, which hold imaginary parts.
IMAGINARY_LANES = 0xAA


@numba.njit(inline="always")
def _odd_lanes(index: int, z: int) -> int:
    """A mask with bit k set where (index + k) & z has odd parity, so that lane k is negated."""
    return (_ODD_LANES >> 8 * (z & _LOW)) ^ -parity(index & z)


@compiled
def _controlled_lanes(mask: int, value: int) -> int:
    """A mask of the lanes that satisfy those controls which lie within a vector."""
    lanes = 0
    for lane in range(WIDTH):
        lanes |= ((lane ^ value) & mask & _LOW == 0) << lane
    return lanes


@numba.njit(inline="always")
def _rotate_pair(
    state: int, index: int, x: int, cos_part: Any, sin_part: Any, partner_sin: Any
) -> None:
    """Rotate the vector at ``index`` and the vector that ``x`` pairs it with into each other."""
    partner = index ^ (x & ~_LOW)
    values, other = load(state, index), load(state, partner)
    store(state, index, multiply_add(sin_part, permute(other, x), multiply(cos_part, values)))
    store(state, partner, multiply_add(partner_sin, permute(values, x), multiply(cos_part, other)))


@compiled
def _rotate(state: int, size: int, x: int, z: int, cosine: float, sine: float) -> None:
    """Apply cosine + sine·iP in place, for the Pauli word P with masks ``x`` and ``z``."""
    cos_part, plus, minus = splat(cosine), splat(sine), splat(-sine)
    high = x & ~_LOW
    if high == 0:  # Diagonal words, and those that flip only within a vector.
        for index in range(0, size, WIDTH):
            values = load(state, index)
            sin_part = select(_odd_lanes(index, z), minus, plus)
            store(
                state, index, multiply_add(sin_part, permute(values, x), multiply(cos_part, values))
            )
        return
    # Visit each pair once, from the member whose lowest flipped bit is 0.
    upper = -(high & -high)
    if z <= _LOW:  # No sign differs from one vector to the next, as for a transverse field.
        sin_part = select(_odd_lanes(0, z), minus, plus)
        for pair in range(0, size >> 1, WIDTH):
            index = pair + (pair & upper)
            _rotate_pair(state, index, x, cos_part, sin_part, sin_part)
        return
    across = -parity(high & z)
    for pair in range(0, size >> 1, WIDTH):
        index = pair + (pair & upper)
        odd = _odd_lanes(index, z)
        _rotate_pair(
            state, index, x, cos_part, select(odd, minus, plus), select(odd ^ across, minus, plus)
        )


@compiled
def _rotate_controlled(
    state: int, size: int, x: int, z: int, cosine: float, sine: float, mask: int, value: int
) -> None:
    """Apply cosine + sine·iP in place, to the amplitudes whose index satisfies the controls."""
    lanes = _controlled_lanes(mask, value)
    cos_part = select(lanes, splat(cosine), splat(1.0))
    plus, minus = select(lanes, splat(sine), splat(0.0)), select(lanes, splat(-sine), splat(0.0))
    high = x & ~_LOW
    fixed = (mask & ~_LOW) | (high & -high)
    free = 0
    while free < size:
        index = free | (value & ~_LOW)
        sin_part = select(_odd_lanes(index, z), minus, plus)
        partner_sin = select(_odd_lanes(index ^ high, z), minus, plus)
        _rotate_pair(state, index, x, cos_part, sin_part, partner_sin)
        # Count up in the bits that are not fixed: setting the others lets the carry pass them.
        free = ((free | fixed) + WIDTH) & ~fixed


@compiled
def _overlap(left: int, right: int, size: int, x: int, z: int, mask: int, value: int) -> float:
    """Re⟨left| iP |right⟩ where the controls hold."""
    lanes = _controlled_lanes(mask, value)
    plus, minus = select(lanes, splat(1.0), splat(0.0)), select(lanes, splat(-1.0), splat(0.0))
    sums = splat(0.0)
    for index in range(0, size, WIDTH):
        if (index ^ value) & mask & ~_LOW == 0:
            moved = permute(load(right, index ^ (x & ~_LOW)), x)
            signed = multiply(select(_odd_lanes(index, z), minus, plus), moved)
            sums = multiply_add(load(left, index), signed, sums)
    return total(sums)


@compiled
def _multiply_matrix(
    state: int, size: int, side: int, entries: int, offsets: int, fixed: int, value: int, spare: int
) -> None:
    """Apply a complex matrix of ``side`` rows to some wires, in place.

    ``entries`` holds its columns one after another, each padded to whole pairs of vectors.
    ``offsets`` gives the index offset of each row. ``fixed`` masks the matrix's wires and the
    controls, and ``spare`` is scratch space.
    """
    height = max(2 * side, 2 * WIDTH)
    result = spare + 8 * height
    times_i = select(IMAGINARY_LANES, splat(1.0), splat(-1.0))
    free = 0
    while free < size:
        corner = free | value
        for row in range(side):
            index = corner + int(load_one(offsets, row))
            store_one(spare, 2 * row, load_one(state, index))
            store_one(spare, 2 * row + 1, load_one(state, index + 1))
        # Four sums at once keep the multipliers busy.
        for row in range(0, height, 2 * WIDTH):
            upper = upper_imaginary = lower = lower_imaginary = splat(0.0)
            for column in range(side):
                real_part, imaginary_part = (
                    splat(load_one(spare, 2 * column)),
                    splat(load_one(spare, 2 * column + 1)),
                )
                top, bottom = (
                    load(entries, column * height + row),
                    load(entries, column * height + row + WIDTH),
                )
                upper = multiply_add(real_part, top, upper)
                lower = multiply_add(real_part, bottom, lower)
                upper_imaginary = multiply_add(imaginary_part, top, upper_imaginary)
                lower_imaginary = multiply_add(imaginary_part, bottom, lower_imaginary)
            store(result, row, multiply_add(times_i, permute(upper_imaginary, 1), upper))
            store(result, row + WIDTH, multiply_add(times_i, permute(lower_imaginary, 1), lower))
        for row in range(side):
            index = corner + int(load_one(offsets, row))
            store_one(state, index, load_one(result, 2 * row))
            store_one(state, index + 1, load_one(result, 2 * row + 1))
        free = ((free | fixed) + 2) & ~fixed


@compiled
def _multiply_phases(state: int, size: int, length: int, phases: int, backward: bool) -> None:
    """Multiply each state of ``length`` doubles by a table of phases, conjugated if backward."""
    direction = -1.0 if backward else 1.0
    times_i = select(IMAGINARY_LANES, splat(direction), splat(-direction))
    for index in range(0, size, WIDTH):
        values, phase = load(state, index), load(phases, index & (length - 1))
        other = permute(phase, 1)
        cos_part, sin_part = (
            select(IMAGINARY_LANES, other, phase),
            select(IMAGINARY_LANES, phase, other),
        )
        cross_term = multiply(multiply(sin_part, times_i), permute(values, 1))
        store(state, index, multiply_add(cos_part, values, cross_term))


@compiled
def _apply(
    state: int,
    size: int,
    term: Any,
    cosine: float,
    sine: float,
    instruction: Any,
    backward: bool,
    pool: int,
    spare: int,
) -> None:
    """Apply one term under the instruction's controls, as a matrix or as a Pauli rotation."""
    mask, value = instruction.control_mask, instruction.control_value
    if term.side:
        start = term.inverse_entries if backward else term.entries
        entries, offsets = pool + 8 * start, pool + 8 * term.z
        _multiply_matrix(state, size, term.side, entries, offsets, term.x | mask, value, spare)
    elif mask:
        _rotate_controlled(state, size, term.x, term.z, cosine, sine * term.sign, mask, value)
    else:
        _rotate(state, size, term.x, term.z, cosine, sine * term.sign)


@compiled
def _angle_derivative(state: int, length: int, vector: int, term: Any, instruction: Any) -> float:
    """The derivative of observable number ``vector`` in a word's angle: 2·Re⟨co-state|iP|ψ⟩."""
    costate, mask, value = (
        state + 8 * length * (vector + 1),
        instruction.control_mask,
        instruction.control_value,
    )
    return 2 * term.sign * _overlap(costate, state, length, term.x, term.z, mask, value)


@compiled
def run(
    instructions: np.ndarray,
    kinds: np.ndarray,
    terms: np.ndarray,
    pool: np.ndarray,
    circuits: np.ndarray,
    states: np.ndarray,
    spare: np.ndarray,
    backward: bool,
    gradient: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Apply circuit ``circuits[k]`` to all the vectors ``states[k]``, in place.

    With ``backward``, this is the adjoint method: the circuit is redrawn and undone. Vector 0 is
    then the state, vector 1 + m is observable m times the state (its co-state), and
    ``gradient[m]`` gains that observable's derivatives.

    The function returns early, with the states unfinished, once ``stop[0]`` is set.
    """
    length = states.shape[2]
    size = states.shape[1] * length
    base, scratch = np.int64(pool.ctypes.data), np.int64(spare.ctypes.data)
    drawn, kind_rows = np.empty(_CHUNK, terms.dtype), np.empty(_CHUNK, np.int64)
    for sample in range(len(circuits)):
        state = np.int64(states.ctypes.data) + 8 * size * sample
        for position in range(len(instructions)):
            index = len(instructions) - 1 - position if backward else position
            instruction = instructions[index]
            # A gate that acts by chance is skipped unless this circuit's draw is in its interval.
            if instruction.chance_end:
                bits = random_bits(
                    random_bits(instruction.chance_seed, circuits[sample]), np.uint64(0)
                )
                if (
                    not instruction.chance_start
                    <= np.int64(bits >> np.uint64(11))
                    < instruction.chance_end
                ):
                    continue
            stream = random_bits(instruction.seed, circuits[sample])
            steps, first = instruction.steps, instruction.first_term
            slot_bits, mask = instruction.slot_bits, instruction.control_mask
            cosine = instruction.cosine
            sine = -instruction.sine if backward else instruction.sine
            reverse = (instruction.reverse != 0) != backward
            differentiate = backward and instruction.parameter >= 0
            # The steps of a partial evolution. Other instructions have no passes.
            for done in range(0, instruction.passes * instruction.slots, _CHUNK):
                for step in range(fill_kinds(instruction, kinds, stream, done, reverse, kind_rows)):
                    if stop[0]:
                        return
                    kind = kinds[kind_rows[step]]
                    table = np.int64(pool[kind.numbers + _ROW * (kind.end - kind.start)])
                    if table >= 0 and not (
                        differentiate or (backward and instruction.has_term_parameters)
                    ):
                        _multiply_phases(state, size, length, base + 8 * table, backward)
                        continue
                    for row in range(kind.start, kind.end):
                        numbers, term = kind.numbers + _ROW * (row - kind.start), terms[row]
                        parameter = np.int64(pool[numbers + 4]) if backward else -1
                        needs_slope = differentiate or parameter >= 0
                        for vector in range(len(gradient) if needs_slope else 0):
                            slope = _angle_derivative(state, length, vector, term, instruction)
                            if differentiate:
                                gradient[vector, instruction.parameter] += pool[numbers + 2] * slope
                            if parameter >= 0:
                                gradient[vector, parameter] += pool[numbers + 3] * slope
                        term_sine = -pool[numbers + 1] if backward else pool[numbers + 1]
                        _apply(
                            state,
                            size,
                            term,
                            pool[numbers],
                            term_sine,
                            instruction,
                            backward,
                            base,
                            scratch,
                        )
            # The steps of qDRIFT, or the single step of a gate: draw a chunk, then apply it.
            coin_bits = np.uint64(64 - slot_bits)
            for done in range(0, steps, _CHUNK):
                count = min(_CHUNK, steps - done)
                for step in range(done, done + count):
                    pick = np.int64(0)
                    if slot_bits:
                        bits = random_bits(stream, np.uint64(steps - 1 - step if reverse else step))
                        pick = np.int64(bits >> coin_bits)
                        slot = terms[np.uint64(first + pick)]
                        coin = bits ^ (np.uint64(pick) << coin_bits)
                        # Arithmetic, since a branch on a coin is mispredicted half the time.
                        pick += (slot.alias - pick) * (coin >= slot.keep)
                    drawn[np.uint64(step - done)] = terms[np.uint64(first + pick)]
                for step in range(count):
                    if stop[0]:
                        return
                    term = drawn[np.uint64(step)]
                    for vector in range(len(gradient) if differentiate else 0):
                        slope = _angle_derivative(state, length, vector, term, instruction)
                        gradient[vector, instruction.parameter] += instruction.rate * slope
                    if term.side or mask:
                        _apply(
                            state, size, term, cosine, sine, instruction, backward, base, scratch
                        )
                    else:
                        _rotate(state, size, term.x, term.z, cosine, sine * term.sign)


@compiled
def add_words(
    source: np.ndarray, target: np.ndarray, x: np.ndarray, z: np.ndarray, weights: np.ndarray
) -> None:
    """target += Σ weight·(signed permutation of source), over flat real arrays."""
    read, write = np.int64(source.ctypes.data), np.int64(target.ctypes.data)
    for word in range(len(weights)):
        flips, signs = x[word], z[word]
        plus, minus = splat(weights[word]), splat(-weights[word])
        for index in range(0, len(source), WIDTH):
            moved = permute(load(read, index ^ (flips & ~_LOW)), flips)
            weight = select(_odd_lanes(index, signs), minus, plus)
            store(write, index, multiply_add(weight, moved, load(write, index)))


def real_form(
    x: np.ndarray, z: np.ndarray, power: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The masks and sign of i^power·P as a signed permutation of the real array."""
    quarter_turns = (power - np.bitwise_count(x & z).astype(np.int64)) % 4
    swaps = quarter_turns & 1
    return 2 * x + swaps, 2 * z + swaps, np.array([1.0, -1.0, -1.0, 1.0])[quarter_turns]


def aligned_empty(*shape: int) -> np.ndarray:
    """A complex array that starts on a cache line, so that no vector straddles two."""
    count = math.prod(shape)
    raw = np.empty(2 * count + 8)
    skip = -raw.__array_interface__["data"][0] % 64 // 8
    return raw[skip : skip + 2 * count].view(complex).reshape(shape)
