"""The state that ``qml.BasisRotation`` makes of a bit string, which is a Slater determinant."""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pennylane as qml
from scipy.sparse.csgraph import connected_components

from pl_rqsvt.hamiltonians.superpositions import ListedState

# Thousands of Givens rotations leave entries up to this size where there should be none.
_ROUNDING = 1e-13
_MINORS_AT_ONCE = 1 << 14


class SlaterState(NamedTuple):
    """A determinant of ``orbitals``, which has a row for each wire and a column for each particle.

    A bit string's amplitude is the minor of the rows that it fills.
    """

    orbitals: np.ndarray

    @classmethod
    def of(cls, gate: qml.BasisRotation, filled: np.ndarray) -> "SlaterState":
        """What the gate makes of the bit string ``filled``."""
        matrix = np.asarray(gate.data[0])
        return cls(_on_one_particle(matrix.tobytes(), matrix.dtype, len(matrix))[:, filled])

    def listed(self, most_rows: int) -> ListedState | None:
        """All the bit strings that keep each block's particles, or None if they are too many."""
        return _listed(self.orbitals.tobytes(), self.orbitals.dtype, len(self.orbitals), most_rows)

    def sampled(self, uniforms: np.ndarray) -> np.ndarray:
        """A measured bit string for each row of numbers in [0, 1), which has one for each wire.

        The wires are measured in turn. With c a wire's row of the orbitals, it is filled with the
        probability p = c·M·c†, where M starts as the identity. An outcome b then takes
        M·c†·c·M/(p + b - 1) from M, which is the Schur complement of a determinantal process.
        """
        identity = np.eye(self.orbitals.shape[1], dtype=self.orbitals.dtype)
        metrics, bits = np.tile(identity, (len(uniforms), 1, 1)), np.zeros(uniforms.shape, bool)
        for place, row in enumerate(self.orbitals):
            images = metrics @ row.conj()
            probabilities = (images @ row).real
            bits[:, place] = uniforms[:, place] < probabilities
            scaled = images / (probabilities + bits[:, place] - 1)[:, None]
            metrics -= scaled[:, :, None] * images.conj()[:, None]
        return bits


@lru_cache(maxsize=8)
def _on_one_particle(entries: bytes, dtype: np.dtype, side: int) -> np.ndarray:
    """The matrix by which a ``BasisRotation`` with these entries moves a single particle.

    It is multiplied up from the gates, since those are what other devices run. For a complex
    argument u they give uᵀ, but for a real one (-1)^(p + q)·u[q, p] at [p, q].
    """
    argument = np.frombuffer(entries, dtype).reshape(side, side)
    product = np.eye(side, dtype=complex)
    with qml.QueuingManager.stop_recording(), np.errstate(invalid="ignore"):
        for gate in qml.BasisRotation.compute_decomposition(argument, range(side)):
            places = list(gate.wires)
            with_one_particle = 1 << np.arange(len(places))[::-1]
            block = gate.matrix()[np.ix_(with_one_particle, with_one_particle)]
            product[places] = block @ product[places]
    if not np.isfinite(product).all():
        raise ValueError(
            "PennyLane finds no gates for this BasisRotation, as for most complex matrices with "
            "zeros; give it a real matrix, or rotate each block of wires on its own"
        )
    product[np.abs(product) < _ROUNDING] = 0
    return np.real_if_close(product)


@lru_cache(maxsize=2)
def _listed(entries: bytes, dtype: np.dtype, side: int, most_rows: int) -> ListedState | None:
    """``SlaterState.listed``, remembered because every circuit of a run starts from it.

    The orbitals fall into blocks that share no wire, such as the two spins. A minor is the product
    of one minor from each block, times the signs that sort its rows and its columns by block.
    """
    orbitals = np.frombuffer(entries, dtype).reshape(side, -1)
    is_used = orbitals != 0
    count, labels = connected_components(is_used.T @ is_used, directed=False)
    blocks = [is_used[:, labels == label].any(axis=1) for label in range(count)]
    if math.prod(map(math.comb, map(np.sum, blocks), np.bincount(labels))) > most_rows:
        return None
    column_swaps = np.triu(labels[:, None] > labels).sum()
    bits, amplitudes = np.zeros((1, side), bool), np.array([(-1.0) ** column_swaps])
    for label, is_in_block in enumerate(blocks):
        own, minors = _minors(orbitals[:, labels == label], np.flatnonzero(is_in_block))
        # The earlier blocks' particles pass those of this block that lie on lower wires.
        row_swaps = bits.astype(np.uint8) @ np.cumsum(own, axis=1, dtype=np.uint8).T
        amplitudes = (np.outer(amplitudes, minors) * np.where(row_swaps & 1, -1, 1)).ravel()
        bits = (bits[:, None] | own).reshape(-1, side)
    return ListedState(bits, amplitudes)


def _minors(orbitals: np.ndarray, places: np.ndarray) -> ListedState:
    """Every way to put the orbitals' particles on ``places``, with its minor."""
    side, particles = orbitals.shape
    choices = np.fromiter(itertools.combinations(places, particles), (np.int16, (particles,)))
    bits = np.zeros((len(choices), side), bool)
    np.put_along_axis(bits, choices, True, axis=1)
    parts = np.array_split(choices, len(choices) // _MINORS_AT_ONCE + 1)
    return ListedState(bits, np.concatenate([np.linalg.det(orbitals[rows]) for rows in parts]))
