"""Few two-qubit gates that undo a Clifford frame, but for one-qubit gates.

A frame is given by the words that it makes of each qubit's X and Z. One qubit at a time, the
cheapest first, both words are brought back onto that qubit (Bravyi et al., arXiv:2105.02291).
Among the gates that get nearer to that, the one is taken that leaves all the words lightest.
"""

import numpy as np

from pl_rqsvt.compiling.search import all_gates, clashes, conjugated, weight
from pl_rqsvt.hamiltonians.sampling import stream_bits
from pl_rqsvt.support.jit import compiled

_EFFORT = 40_000
"""The number of attempts, times the fourth power of the qubits."""
_NOISE_LENGTH = 1021
"""Each attempt breaks ties with this many random bytes, which it uses over and over."""


def undoing_gates(images: np.ndarray) -> np.ndarray:
    """Rows (i, j, P, Q) for the frame whose X and Z of qubit k are ``images[2k]`` and the next."""
    qubits = len(images) // 2
    gates, room = all_gates(qubits), qubits * (2 * qubits + 3)
    attempts = int(np.clip(_EFFORT // qubits**4, 1, 64))
    noise = (stream_bits(0, 0, attempts * _NOISE_LENGTH) >> np.uint64(56)).astype(np.int64)
    noise[:_NOISE_LENGTH] = 0  # The first attempt is purely greedy.
    found = []
    for own_noise in noise.reshape(attempts, _NOISE_LENGTH):
        kinds = np.empty(room, np.int64)
        count = _undo(images.copy(), gates, own_noise, kinds)
        found.append(kinds[:count])
    return gates[min(found, key=len)]


@compiled
def _distance(x: int, z: int, qubit: int) -> int:
    """The number of gates that bring two anticommuting words onto this qubit.

    Each other qubit on which their letters commute takes one, and each two on which they
    anticommute take three. They must end on the right qubit, which takes up to a swap.
    """
    a, b = x >> 2 * qubit & 3, z >> 2 * qubit & 3
    to_gather = weight(x | z) - 1 + clashes(x, z) // 2
    if clashes(a, b):  # They anticommute on this qubit, so they can be gathered on it.
        return to_gather
    to_move = 1 if a | b else 3
    return to_gather + to_move


@compiled
def _undo(images: np.ndarray, gates: np.ndarray, noise: np.ndarray, kinds: np.ndarray) -> int:
    """Write the gates' numbers to ``kinds`` and return their count. ``noise`` breaks ties."""
    count, drawn = 0, 0
    while True:
        qubit, least = -1, 1 << 30
        for k in range(len(images) // 2):
            distance, drawn = _distance(images[2 * k], images[2 * k + 1], k), drawn + 1
            if distance and 128 * distance + noise[drawn % len(noise)] < least:
                qubit, least = k, 128 * distance + noise[drawn % len(noise)]
        if qubit < 0:
            return count
        for distance in range(_distance(images[2 * qubit], images[2 * qubit + 1], qubit), 0, -1):
            x, z, least = images[2 * qubit], images[2 * qubit + 1], 1 << 30
            for kind in range(len(gates)):
                i, j, p, q = gates[kind, 0], gates[kind, 1], gates[kind, 2], gates[kind, 3]
                after = _distance(conjugated(x, i, j, p, q), conjugated(z, i, j, p, q), qubit)
                if after < distance:
                    score, drawn = noise[drawn % len(noise)], drawn + 1
                    for k in range(0, len(images), 2):
                        own_x = conjugated(images[k], i, j, p, q)
                        own_z = conjugated(images[k + 1], i, j, p, q)
                        score += 128 * _distance(own_x, own_z, k // 2)
                    if score < least:
                        kinds[count], least = kind, score
            best = gates[kinds[count]]
            for k in range(len(images)):
                images[k] = conjugated(images[k], best[0], best[1], best[2], best[3])
            count += 1
