"""Drawing shots from a state in a sector, without a vector of the whole register.

The wires that are read in Z come first, and are sampled from the sector's probabilities. Each of
their outcomes leaves a state of the other wires, which are few, since most letters of a molecule's
words are Z. That state is turned into its basis and sampled in turn.
"""

from collections.abc import Hashable, Sequence

import numpy as np

from pl_rqsvt.devices.dense.machine_code import bit_of, padded_register
from pl_rqsvt.devices.sector.circuit import SectorCircuit
from pl_rqsvt.devices.states import Basis
from pl_rqsvt.support import memory

_AMPLITUDES_AT_ONCE = 1 << 22
_BYTES_FOR_AN_AMPLITUDE = 80


def sampled(
    state: np.ndarray, circuit: SectorCircuit, basis: Basis, shots: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Outcomes on ``basis.wires``, and how often each came. Unread wires make them repeat."""
    turned, register = basis.turned_wires, circuit.register
    memory.require(
        _BYTES_FOR_AN_AMPLITUDE * (state.size + (1 << len(turned))),
        f"sampling {len(state):,} states with {len(turned)} wires in X or Y",
        "take exact means, or use energy, which measures one wire",
    )
    masks = [bit_of(register, wire) for wire in turned]
    indices, amplitudes = circuit.indices.ravel(), state[:, : circuit.indices.shape[1]].ravel()
    probabilities = np.abs(amplitudes) ** 2
    drawn = rng.multinomial(shots, probabilities / probabilities.sum())
    in_z, seen = indices & ~sum(masks), np.flatnonzero(drawn)
    outcomes, owners = np.unique(in_z[seen], return_inverse=True)
    counts = np.bincount(owners, drawn[seen]).astype(np.int64)
    if turned:
        # Each amplitude belongs to the row of its outcome in Z, if any shot gave that.
        rows = np.minimum(np.searchsorted(outcomes, in_z), len(outcomes) - 1)
        kept = np.flatnonzero(outcomes[rows] == in_z)
        left = (rows[kept], _packed(indices[kept], masks), amplitudes[kept])
        rows, columns, counts = _sampled_rest(*left, counts, basis, rng)
        bits = columns[:, None] >> np.arange(len(masks))[::-1] & 1
        outcomes = outcomes[rows] | bits @ np.array(masks)
    return _packed(outcomes, [bit_of(register, wire) for wire in basis.wires]), counts


def marginal(state: np.ndarray, circuit: SectorCircuit, wires: Sequence[Hashable]) -> np.ndarray:
    """The probability of each outcome of reading these wires in Z."""
    memory.require(16 << len(wires), f"the probabilities of {len(wires)} wires", "measure fewer")
    outcomes = _packed(circuit.indices.ravel(), [bit_of(circuit.register, wire) for wire in wires])
    probabilities = np.abs(state[:, : circuit.indices.shape[1]].ravel()) ** 2
    return np.bincount(outcomes, probabilities, minlength=1 << len(wires))


def _packed(indices: np.ndarray, masks: list[int]) -> np.ndarray:
    """These bits of each index, with the first most significant."""
    packed = np.zeros_like(indices)
    for mask in masks:
        packed = 2 * packed + (indices & mask != 0)
    return packed


def _sampled_rest(
    rows: np.ndarray,
    columns: np.ndarray,
    amplitudes: np.ndarray,
    shots: np.ndarray,
    basis: Basis,
    rng: np.random.Generator,
) -> list[np.ndarray]:
    """The row, the outcome and the count of what is seen in the rows of a sparse matrix.

    Each row is a state of the turned wires, and has its own number of ``shots``.
    """
    register, found = padded_register(basis.turned_wires), []
    change, step = basis.change_on(register), max(_AMPLITUDES_AT_ONCE >> len(register), 1)
    order = np.argsort(rows, kind="stable")
    ends = np.searchsorted(rows[order], np.arange(step, len(shots), step))
    for first, own in zip(range(0, len(shots), step), np.split(order, ends), strict=True):
        states = np.zeros((len(shots[first : first + step]), 1 << len(register)), complex)
        states[rows[own] - first, columns[own]] = amplitudes[own]
        probabilities = np.abs(change(states)) ** 2
        probabilities /= probabilities.sum(axis=1, keepdims=True)
        seen = rng.multinomial(shots[first : first + step], probabilities)
        row, outcome = np.nonzero(seen)
        found.append((first + row, outcome, seen[row, outcome]))
    return [np.concatenate(each) for each in zip(*found, strict=True)]
