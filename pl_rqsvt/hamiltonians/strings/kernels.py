"""The compiled loops over a sector of strings. ``pieces`` explains their entries.

A *run* is pieces with the same outer flips. They all join the same pairs of outer strings, which
are rows of the state's matrix, or columns. A *lane* is such a pair, in one branch of the ancilla.
Eight lanes at a time are copied side by side into a buffer, which stays in the cache while the
whole run acts on it. One entry of an inner table then rotates eight pairs of amplitudes.

A state has a row for each basis state, and a column for each branch. Threads take different lanes,
so the result does not depend on their number. Arguments such as ``first`` are addresses.
"""

import math

import numba
import numpy as np

from pl_rqsvt.support.jit import compiled
from pl_rqsvt.support.lanes import (
    WIDTH,
    copy_complex,
    load,
    multiply,
    multiply_add,
    parity,
    splat,
    store,
    swap_parts,
)

PIECE = np.dtype(
    [
        ("outer_spin", np.int64),
        ("outer", np.int64),  # The number of the outer flips' table.
        ("inner", np.int64),
        ("is_inside", np.int64),  # Zero for an observable's piece that leaves the sector.
        ("z", np.int64),
        ("is_imaginary", np.int64),
        ("g_start", np.int64),
        ("g_count", np.int64),
        ("f_start", np.int64),  # Negative if f is zero, and g goes by patterns.
    ]
)
LANES = 8
_DOUBLES = 2 * LANES
"""In one slot of a buffer, which holds an inner string's amplitude in each lane."""
_BYTES = 8 * _DOUBLES
# The rows of the lanes' integers, and those of their factors, which have two doubles for a lane.
_FIRST, _SECOND, _STRING, _BRANCH = range(4)
_SIGN, _COSINE, _SINE = range(3)


@compiled
def _aligned_buffers(starts: np.ndarray, inner_spin: int, count: int) -> tuple[np.ndarray, ...]:
    """Memory for so many buffers, and the address of each. Each starts on a cache line."""
    slots = np.diff(starts[inner_spin]).max()
    room = np.empty(_DOUBLES * (count * slots + 1))
    start = np.int64(room.ctypes.data)
    return room, start + -start % _BYTES + _BYTES * slots * np.arange(count)


@compiled
def _batches(outer_bounds: np.ndarray, branches: int, part: int, parts: int) -> np.ndarray:
    """This thread's batches of lanes, each as its block and the number of its first lane there."""
    counts = ((outer_bounds[:, 1] - outer_bounds[:, 0]) * branches + LANES - 1) // LANES
    batches, done = np.empty((counts.sum(), 2), np.int64), 0
    for block, count in enumerate(counts):
        batches[done : done + count, 0] = block
        batches[done : done + count, 1] = LANES * np.arange(count)
        done += count
    return batches[done * part // parts : done * (part + 1) // parts]


@compiled
def _place_lanes(
    lanes: np.ndarray,
    rows: np.ndarray,
    outer_bounds: np.ndarray,
    starts: np.ndarray,
    offsets: np.ndarray,
    spin: int,
    block: int,
    first_lane: int,
    branches: np.ndarray,
    width: int,
) -> tuple[tuple[int, int], tuple[int, int]]:
    """Fill in ``lanes``. Returns the slots of both strings of a pair, and their strides in bytes.

    A last batch repeats its last lane, whose copies all compute and write the same numbers.
    """
    low, high, _, image = outer_bounds[block]
    columns = (starts[1, block + 1] - starts[1, block], starts[1, image + 1] - starts[1, image])
    for lane in range(LANES):
        number = min(first_lane + lane, (high - low) * len(branches) - 1)
        row, branch = rows[low + number // len(branches)], branches[number % len(branches)]
        for side, own in enumerate((block, image)):
            place = row[side] if spin else row[side] * columns[side]
            lanes[side, lane] = 16 * ((offsets[own] + place) * width + branch)
        lanes[_STRING, lane], lanes[_BRANCH, lane] = starts[spin, block] + row[0], branch
    inner = starts[1 - spin]
    strides = (columns[0], columns[1]) if spin else (1, 1)
    first_slots, second_slots = inner[block + 1] - inner[block], inner[image + 1] - inner[image]
    return (first_slots, second_slots), (16 * width * strides[0], 16 * width * strides[1])


@compiled
def _gather(buffer: int, state: int, lanes: np.ndarray, slots: int, stride: int) -> None:
    places = (lanes[0], lanes[1], lanes[2], lanes[3], lanes[4], lanes[5], lanes[6], lanes[7])
    for slot in range(slots):
        for lane in range(LANES):
            copy_complex(buffer + _BYTES * slot + 16 * lane, state + stride * slot + places[lane])


@compiled
def _scatter(buffer: int, state: int, lanes: np.ndarray, slots: int, stride: int) -> None:
    places = (lanes[0], lanes[1], lanes[2], lanes[3], lanes[4], lanes[5], lanes[6], lanes[7])
    for slot in range(slots):
        for lane in range(LANES):
            copy_complex(state + stride * slot + places[lane], buffer + _BYTES * slot + 16 * lane)


@numba.njit(inline="always")
def _turn(
    source: int, image: int, vector: int, cosine: object, sine: object, is_imaginary: int
) -> None:
    """Rotate one vector of two slots. For a real entry, ``sine`` holds the signs of a factor i."""
    a, b = load(source, vector), load(image, vector)
    if is_imaginary:
        store(source, vector, multiply_add(sine, b, multiply(cosine, a)))
        store(image, vector, multiply_add(multiply(sine, splat(-1.0)), a, multiply(cosine, b)))
    else:
        store(source, vector, multiply_add(sine, swap_parts(b), multiply(cosine, a)))
        store(image, vector, multiply_add(sine, swap_parts(a), multiply(cosine, b)))


@compiled
def _rotate_by_patterns(
    first: int,
    second: int,
    rows: np.ndarray,
    strings: np.ndarray,
    z: int,
    turns: np.ndarray,
    factors: int,
    is_imaginary: int,
) -> None:
    """Nearly all the time goes here. ``turns`` has a cosine, a sine and its negative."""
    for number in range(len(rows)):
        place, pattern = np.uint64(rows[number, 0]), np.uint64(rows[number, 2])
        source, image = (
            first + _BYTES * np.int64(place),
            second + _BYTES * np.int64(rows[number, 1]),
        )
        cosine = splat(turns[pattern, 0])
        sine = splat(turns[pattern, np.uint64(1 + parity(strings[place] & z))])
        for vector in range(0, _DOUBLES, WIDTH):
            _turn(
                source, image, vector, cosine, multiply(sine, load(factors, vector)), is_imaginary
            )


@compiled
def _rotate_by_sums(
    buffer: int,
    rows: np.ndarray,
    strings: np.ndarray,
    z: int,
    turns: np.ndarray,
    factors: int,
    is_imaginary: int,
) -> None:
    """The angle is a lane's part plus a row's, so the addition theorems give its sine."""
    for number in range(len(rows)):
        place = np.uint64(rows[number, 0])
        source, image = (
            buffer + _BYTES * np.int64(place),
            buffer + _BYTES * np.int64(rows[number, 1]),
        )
        sign = splat(1.0 - 2 * parity(strings[place] & z))
        cos_g, sin_g, minus_sin_g = turns[number, 0], turns[number, 1], turns[number, 2]
        for vector in range(0, _DOUBLES, WIDTH):
            cos_f = load(factors, _COSINE * _DOUBLES + vector)
            sin_f = load(factors, _SINE * _DOUBLES + vector)
            cosine = multiply_add(sin_f, splat(minus_sin_g), multiply(cos_f, splat(cos_g)))
            sine = multiply_add(cos_f, splat(sin_g), multiply(sin_f, splat(cos_g)))
            sine = multiply(multiply(sine, sign), load(factors, vector))
            _turn(source, image, vector, cosine, sine, is_imaginary)


@compiled
def _turns_of(
    pieces: np.ndarray, values: np.ndarray, run: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cosine of each time·g in the run, its sine and minus that, and where each step starts."""
    starts = np.zeros(len(run) + 1, np.int64)
    for step in range(len(run)):
        starts[step + 1] = starts[step] + pieces[run[step]].g_count
    turns = np.empty((starts[-1], 3))
    for step in range(len(run)):
        for row in range(starts[step], starts[step + 1]):
            angle = times[step] * values[pieces[run[step]].g_start + row - starts[step]]
            turns[row, 0], turns[row, 1] = math.cos(angle), math.sin(angle)
            turns[row, 2] = -turns[row, 1]
    return turns, starts


@compiled
def rotate(
    pieces: np.ndarray,
    rows: np.ndarray,
    bounds: np.ndarray,
    values: np.ndarray,
    strings: np.ndarray,
    starts: np.ndarray,
    offsets: np.ndarray,
    run: np.ndarray,
    times: np.ndarray,
    signs: np.ndarray,
    state: np.ndarray,
    stop: np.ndarray,
    part: int,
    parts: int,
) -> None:
    """Apply exp(i·sign·time·G) for each piece G of the run in turn, with a sign for each branch."""
    spin, outer_bounds = pieces[run[0]].outer_spin, bounds[pieces[run[0]].outer]
    branches, address = np.flatnonzero(signs), np.int64(state.ctypes.data)
    turns, turn_starts = _turns_of(pieces, values, run, times)
    room, buffers = _aligned_buffers(starts, 1 - spin, 2)
    lanes, factors = np.empty((4, LANES), np.int64), np.empty((3, LANES, 2))
    for block, lane in _batches(outer_bounds, len(branches), part, parts):
        if stop[0]:
            break
        slots, strides = _place_lanes(
            lanes, rows, outer_bounds, starts, offsets, spin, block, lane, branches, state.shape[1]
        )
        has_two = lanes[_FIRST, 0] != lanes[_SECOND, 0]
        for side in range(1 + has_two):
            _gather(buffers[side], address, lanes[side], slots[side], strides[side])
        inner_strings = strings[starts[1 - spin, block] :]
        for step in range(len(run)):
            piece, own = pieces[run[step]], turns[turn_starts[step] :]
            for k in range(LANES):
                flipped = parity(strings[lanes[_STRING, k]] & piece.z)
                sign = signs[lanes[_BRANCH, k]] * (1 - 2 * flipped)
                factors[_SIGN, k, 0] = sign if piece.is_imaginary else -sign
                factors[_SIGN, k, 1] = sign
            low, high = bounds[piece.inner, block, 0], bounds[piece.inner, block, 1 + has_two]
            common = (rows[low:high], inner_strings, piece.z)
            ending = (np.int64(factors.ctypes.data), piece.is_imaginary)
            if piece.f_start < 0:
                _rotate_by_patterns(buffers[0], buffers[np.int64(has_two)], *common, own, *ending)
                continue
            for k in range(LANES):
                angle = times[step] * values[piece.f_start + lanes[_STRING, k] - starts[spin, 0]]
                factors[_COSINE, k], factors[_SINE, k] = math.cos(angle), math.sin(angle)
            _rotate_by_sums(buffers[0], *common, own[low - bounds[piece.inner, 0, 0] :], *ending)
        for side in range(1 + has_two):
            _scatter(buffers[side], address, lanes[side], slots[side], strides[side])
    # Numba frees an array after its last use, and the buffers are reached only by their addresses.
    room[0] = factors[0, 0, 0]


@compiled
def turn_phases(
    diagonal: np.ndarray, time: float, signs: np.ndarray, state: np.ndarray, part: int, parts: int
) -> None:
    """Apply exp(i·sign·time·D), with a sign for each branch."""
    for row in range(len(state) * part // parts, len(state) * (part + 1) // parts):
        cosine, sine = math.cos(time * diagonal[row]), math.sin(time * diagonal[row])
        for branch in range(len(signs)):
            if signs[branch]:
                state[row, branch] *= complex(cosine, signs[branch] * sine)


@compiled
def mix_branches(matrix: np.ndarray, state: np.ndarray, part: int, parts: int) -> None:
    """Apply a gate to the ancilla."""
    for row in range(len(state) * part // parts, len(state) * (part + 1) // parts):
        zero, one = state[row, 0], state[row, 1]
        state[row, 0] = matrix[0, 0] * zero + matrix[0, 1] * one
        state[row, 1] = matrix[1, 0] * zero + matrix[1, 1] * one


@compiled
def _add_piece(
    buffers: np.ndarray,
    second: int,
    rows: np.ndarray,
    strings: np.ndarray,
    z: int,
    g: np.ndarray,
    has_patterns: bool,
    factors: int,
    is_imaginary: int,
) -> None:
    """Buffers 0 and ``second`` hold the vector, and those two further on hold its image."""
    first_start, second_start, further = buffers[0], buffers[second], buffers[2] - buffers[0]
    for number in range(len(rows)):
        place = np.uint64(rows[number, 0])
        source = first_start + _BYTES * np.int64(place)
        image = second_start + _BYTES * np.int64(rows[number, 1])
        sign = 1.0 - 2 * parity(strings[place] & z)
        index = np.int64(rows[number, 2]) if has_patterns else number
        value = splat(sign * g[np.uint64(index)])
        for vector in range(0, _DOUBLES, WIDTH):
            entry = multiply_add(load(factors, _DOUBLES + vector), splat(sign), value)
            entry = back = multiply(entry, load(factors, vector))
            a, b = load(source, vector), load(image, vector)
            if is_imaginary:
                a, b, back = swap_parts(a), swap_parts(b), multiply(entry, splat(-1.0))
            store(image + further, vector, multiply_add(entry, a, load(image + further, vector)))
            store(source + further, vector, multiply_add(back, b, load(source + further, vector)))


@compiled
def add_products(
    pieces: np.ndarray,
    rows: np.ndarray,
    bounds: np.ndarray,
    values: np.ndarray,
    strings: np.ndarray,
    starts: np.ndarray,
    offsets: np.ndarray,
    run: np.ndarray,
    columns: np.ndarray,
    result: np.ndarray,
    part: int,
    parts: int,
) -> None:
    """Add the run's pieces times ``columns`` to ``result``."""
    spin, outer_bounds = pieces[run[0]].outer_spin, bounds[pieces[run[0]].outer]
    branches = np.arange(columns.shape[1])
    source, target = np.int64(columns.ctypes.data), np.int64(result.ctypes.data)
    room, buffers = _aligned_buffers(starts, 1 - spin, 4)
    # The factors are each lane's sign and its f.
    lanes, factors = np.empty((4, LANES), np.int64), np.empty((2, LANES, 2))
    for block, lane in _batches(outer_bounds, len(branches), part, parts):
        slots, strides = _place_lanes(
            lanes, rows, outer_bounds, starts, offsets, spin, block, lane, branches, len(branches)
        )
        second = np.int64(lanes[_FIRST, 0] != lanes[_SECOND, 0])
        for side in range(1 + second):
            _gather(buffers[side], source, lanes[side], slots[side], strides[side])
            _gather(buffers[2 + side], target, lanes[side], slots[side], strides[side])
        inner_strings = strings[starts[1 - spin, block] :]
        for number in run:
            piece = pieces[number]
            if not piece.is_inside:
                continue
            low, high = bounds[piece.inner, block, 0], bounds[piece.inner, block, 1 + second]
            has_patterns, g = piece.f_start < 0, values[piece.g_start :]
            if not has_patterns:
                g = g[low - bounds[piece.inner, 0, 0] :]
            for k in range(LANES):
                sign = 1 - 2 * parity(strings[lanes[_STRING, k]] & piece.z)
                factors[0, k, 0], factors[0, k, 1] = -sign if piece.is_imaginary else sign, sign
                f_place = piece.f_start + lanes[_STRING, k] - starts[spin, 0]
                factors[1, k, 0] = factors[1, k, 1] = 0.0 if has_patterns else values[f_place]
            inner = (rows[low:high], inner_strings, piece.z, g, has_patterns)
            _add_piece(buffers, second, *inner, np.int64(factors.ctypes.data), piece.is_imaginary)
        for side in range(1 + second):
            _scatter(buffers[2 + side], target, lanes[side], slots[side], strides[side])
    # As in ``rotate``, this keeps the two arrays alive.
    room[0] = factors[0, 0, 0]
