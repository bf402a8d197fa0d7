"""Sorting a sequence of Pauli rotations into layers whose members commute."""

import numpy as np

from pl_rqsvt.support.jit import compiled

_LONGEST_STRETCH = 1024
"""Only this many rotations are compared with each other, so that the work grows linearly."""


def commuting_layers(x: np.ndarray, z: np.ndarray, stretches: np.ndarray) -> np.ndarray:
    """The layer of each word. Applying the layers in turn gives the very same unitary.

    A rotation moves back past all that it commutes with, but never out of its stretch.

    Args:
        x: The words' packed X bits, in the order in which they act.
        z: Their packed Z bits.
        stretches: An ascending number for each word. Other gates lie between two stretches.
    """
    layers = np.zeros(len(x), np.int64)
    _fill_layers(np.ascontiguousarray(x), np.ascontiguousarray(z), stretches, layers)
    return layers


@compiled
def _fill_layers(x: np.ndarray, z: np.ndarray, stretches: np.ndarray, layers: np.ndarray) -> None:
    start, first_layer, highest = 0, 0, 0
    for word in range(len(x)):
        if stretches[word] != stretches[start] or word - start == _LONGEST_STRETCH:
            start, first_layer = word, highest + 1
        layer = first_layer
        for earlier in range(word - 1, start - 1, -1):
            if layers[earlier] >= layer and _anticommute(x, z, word, earlier):
                layer = layers[earlier] + 1
        layers[word] = layer
        highest = max(highest, layer)


@compiled
def _anticommute(x: np.ndarray, z: np.ndarray, left: int, right: int) -> bool:
    bits = np.uint64(0)
    for column in range(x.shape[1]):
        bits ^= (x[left, column] & z[right, column]) ^ (z[left, column] & x[right, column])
    # Folding the bits onto the lowest leaves their parity there.
    for shift in (32, 16, 8, 4, 2, 1):
        bits ^= bits >> np.uint64(shift)
    return bool(bits & np.uint64(1))
