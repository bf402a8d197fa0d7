"""Compiled code that takes a state's Pauli components through noisy gates.

The letter on the qubit at place k is the k-th digit, in base four, of a component's index. Indices
are unsigned, which spares Numba's test for negative ones.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64

from pl_rqsvt.support.jit import compiled


class PackedGates(NamedTuple):
    """Distinct gates, each with its noise. A gate's code is its row in ``wires`` and ``rows``.

    Attributes:
        wires: The numbers of a gate's two wires, with -1 for one that it lacks.
        rows: A gate's row in ``one_qubit``, or in ``starts`` if it has two wires.
        one_qubit: Transfer matrices of 4×4.
        starts: Where each two-qubit gate begins in ``entries`` and ``values``, and the last ends.
        entries: The place, 16·row + column, of each entry that is not zero in a transfer matrix.
        values: Those entries.
        crosstalk: For each gate, the codes of the further channels that follow it, padded with a
            barrier's. They come after the codes of all gates.
    """

    wires: np.ndarray
    rows: np.ndarray
    one_qubit: np.ndarray
    starts: np.ndarray
    entries: np.ndarray
    values: np.ndarray
    crosstalk: np.ndarray


@compiled
def evolve(
    state: np.ndarray, codes: np.ndarray, gates: PackedGates, places: np.ndarray, idle: np.ndarray
) -> np.ndarray:
    """The state after the gates with these codes. The given state is left as it is.

    One-qubit channels are multiplied together, and touch the state only when a two-qubit gate or
    the end needs their qubit.

    Args:
        places: The place in the state of each wire number.
        idle: For each place, the channel that follows any two-qubit gate. Empty if there is none.
    """
    wires, rows, one_qubit, starts, entries, values, crosstalk = gates
    qubits = round(np.log2(len(state))) // 2
    state, spare = state.copy(), np.empty_like(state)
    pending, is_pending = np.empty((qubits, 4, 4)), np.zeros(qubits, np.bool_)
    others = _other_digits(qubits)
    for code in codes:
        if wires[code, 0] < 0:
            continue
        first, row = places[wires[code, 0]], rows[code]
        if wires[code, 1] < 0:
            _defer(one_qubit, row, pending, is_pending, first)
            continue
        second = places[wires[code, 1]]
        _apply_pending(state, pending, is_pending, first)
        _apply_pending(state, pending, is_pending, second)
        low, high = min(first, second), max(first, second)
        pair = high * (high - 1) // 2 + low
        last_row = -1
        for k in range(starts[row], starts[row + 1]):
            entry, value = entries[k], values[k]
            target = uint64((entry >> 6 << 2 * first) + ((entry >> 4 & 3) << 2 * second))
            source = uint64(((entry >> 2 & 3) << 2 * first) + ((entry & 3) << 2 * second))
            if entry >> 4 == last_row:
                for rest in range(others.shape[1]):
                    base = others[pair, rest]
                    spare[base + target] += value * state[base + source]
            else:
                for rest in range(others.shape[1]):
                    base = others[pair, rest]
                    spare[base + target] = value * state[base + source]
            last_row = entry >> 4
        state, spare = spare, state
        # Crosstalk takes no time of its own.
        for place in range(len(idle) if code < len(crosstalk) else 0):
            _defer(idle, place, pending, is_pending, place)
    for place in range(qubits):
        _apply_pending(state, pending, is_pending, place)
    return state


@compiled
def _other_digits(qubits: int) -> np.ndarray:
    """For each pair of places, the indices whose digits are zero at both."""
    indices = np.empty((qubits * (qubits - 1) // 2, 1 << 2 * max(qubits - 2, 0)), np.uint64)
    for high in range(qubits):
        for low in range(high):
            for rest in range(indices.shape[1]):
                index = rest
                for place in (low, high):
                    below = index & (1 << 2 * place) - 1
                    index = (index - below << 2) + below
                indices[high * (high - 1) // 2 + low, rest] = index
    return indices


@compiled
def _defer(
    channels: np.ndarray, row: int, pending: np.ndarray, is_pending: np.ndarray, place: int
) -> None:
    """Multiply ``channels[row]`` onto what waits at ``place``. All first rows are (1, 0, 0, 0)."""
    if not is_pending[place]:
        is_pending[place] = True
        for i in range(1, 4):
            for j in range(4):
                pending[place, i, j] = channels[row, i, j]
        return
    for j in range(4):
        x, y, z = pending[place, 1, j], pending[place, 2, j], pending[place, 3, j]
        for i in range(1, 4):
            turned = channels[row, i, 1] * x + channels[row, i, 2] * y + channels[row, i, 3] * z
            pending[place, i, j] = turned + channels[row, i, 0] if j == 0 else turned


@compiled
def _apply_pending(
    state: np.ndarray, pending: np.ndarray, is_pending: np.ndarray, place: int
) -> None:
    """Apply the channel that waits at ``place``, if there is one."""
    if not is_pending[place]:
        return
    is_pending[place] = False
    xi, xx, xy, xz = _row(pending, place, 1)
    yi, yx, yy, yz = _row(pending, place, 2)
    zi, zx, zy, zz = _row(pending, place, 3)
    stride = uint64(1 << 2 * place)
    for rest in range(len(state) >> 2):
        below = rest & (1 << 2 * place) - 1
        at_i = uint64((rest - below << 2) + below)
        at_x = at_i + stride
        at_y = at_x + stride
        at_z = at_y + stride
        i, x, y, z = state[at_i], state[at_x], state[at_y], state[at_z]
        state[at_x] = (xi * i + xx * x) + (xy * y + xz * z)
        state[at_y] = (yi * i + yx * x) + (yy * y + yz * z)
        state[at_z] = (zi * i + zx * x) + (zy * y + zz * z)


@compiled
def _row(pending: np.ndarray, place: int, i: int) -> tuple[float, float, float, float]:
    return pending[place, i, 0], pending[place, i, 1], pending[place, i, 2], pending[place, i, 3]
