"""Localising orbitals from their integrals alone, so that a molecule needs no atoms for it.

Edmiston and Ruedenberg's orbitals have the largest Σ_p (pp|pp). Most integrals between distant ones
are tiny, which lowers the one-norm of a long molecule (arXiv:2103.14753).
"""

import itertools
import math

import numpy as np
from scipy.sparse.csgraph import laplacian

from pl_rqsvt.chemistry.active_space import Integrals

_NEGLIGIBLE = 1e-11
"""Of the largest integral. A smaller slope is rounding, and must not pick a mirror image."""
_MOST_SWEEPS = 300
_DECIMALS = 7


def localising_rotation(integrals: Integrals, blocks: np.ndarray) -> np.ndarray:
    """The orthogonal matrix whose columns are the local orbitals in terms of the given ones.

    Args:
        blocks: A label for each orbital. Only those with the same label are mixed.
    """
    size = len(blocks)
    weights, vectors = np.linalg.eigh(integrals.two_body.reshape(size**2, size**2))
    weights /= np.abs(weights).max() or 1
    kept = np.abs(weights) > _NEGLIGIBLE
    # (pq|rs) = Σ_k weight_k·L_pqk·L_rsk, and a rotation changes only two rows and columns of L.
    weights, factors = weights[kept], vectors[:, kept].reshape(size, size, -1)
    pairs = [(p, q) for p, q in itertools.combinations(range(size), 2) if blocks[p] == blocks[q]]
    rotation = np.eye(size)
    for _ in range(_MOST_SWEEPS):
        angles = [_turn(p, q, weights, factors, rotation) for p, q in pairs]
        if not any(angles):
            break
    return rotation


def _turn(p: int, q: int, weights: np.ndarray, factors: np.ndarray, rotation: np.ndarray) -> float:
    """Rotate two orbitals in place by Jacobi's best angle θ, and return it.

    The sum changes by A·(1 - cos 4θ) + B·sin 4θ, where A = (pq|pq) - (pp - qq|pp - qq)/4 and
    B = (pq|pp - qq).
    """
    mixed, difference = factors[p, q], factors[p, p] - factors[q, q]
    a, b = weights @ (mixed**2 - difference**2 / 4), weights @ (mixed * difference)
    if abs(b) < _NEGLIGIBLE:
        angle = math.pi / 4 if a > 100 * _NEGLIGIBLE else 0.0
    else:
        angle = math.atan2(b, -a) / 4
    if angle:
        cos, sin = math.cos(angle), math.sin(angle)
        for rows in (factors, factors.swapaxes(0, 1), rotation.T):
            rows[p], rows[q] = cos * rows[p] + sin * rows[q], cos * rows[q] - sin * rows[p]
    return angle


def neighbours_together(integrals: Integrals) -> np.ndarray:
    """An order of the orbitals in which those that exchange most lie close, and so words are short.

    It sorts them by the second eigenvector of the exchange integrals' Laplacian (Fiedler's).
    """
    couplings = np.abs(np.einsum("pqpq->pq", integrals.two_body))
    if len(couplings) < 3:
        return np.arange(len(couplings))
    _, vectors = np.linalg.eigh(laplacian(couplings))
    places = np.round(vectors[:, 1], _DECIMALS)
    # The vector's sign is arbitrary, so its first entry that is not zero is made negative.
    return np.argsort(-np.sign(places[np.flatnonzero(places)[0]]) * places, kind="stable")


def rotated(integrals: Integrals, rotation: np.ndarray) -> Integrals:
    """The integrals over the orbitals that are the rotation's columns."""
    two_body = integrals.two_body
    for _ in range(4):
        two_body = np.tensordot(two_body, rotation, (0, 0))
    return Integrals(integrals.constant, rotation.T @ integrals.one_body @ rotation, two_body)
