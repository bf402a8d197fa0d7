"""Between matrices and Pauli words, by Walsh-Hadamard transforms.

Words with one x mask make up the entries M[i, i ^ x], so each such stripe converts on its own.
"""

from typing import Any

import numpy as np
from scipy import sparse

from pl_rqsvt import checks, memory
from pl_rqsvt.hamiltonians.words import POWERS_OF_I, Words, pack

_ADVICE = "give the operator as a sum of Pauli words on fewer qubits"


def walsh(rows: np.ndarray) -> np.ndarray:
    """Σ_i (-1)^{i·z} rows[:, i] for every z."""
    rows = np.array(rows, order="C")
    half = rows.shape[1] // 2
    while half:
        pairs = rows.reshape(-1, 2, half)
        pairs[:, 0], pairs[:, 1] = pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]
        half //= 2
    return rows


def as_sparse(name: str, matrix: Any) -> sparse.coo_array:
    """A dense or sparse matrix, checked and in double precision."""
    if not sparse.issparse(matrix):
        matrix = checks.finite_array(name, matrix)
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise ValueError(f"{name} must be an operator or a 2-D matrix, got shape {matrix.shape}")
    entries = sparse.coo_array(matrix, copy=True)
    entries.data = checks.finite_array(name, entries.data)
    entries.sum_duplicates()
    return entries


def qubits_for(size: int) -> int:
    return max(1, (size - 1).bit_length())


def padded(matrix: sparse.coo_array, size: int) -> sparse.coo_array:
    return sparse.coo_array((matrix.data, (matrix.row, matrix.col)), shape=(size, size))


def words_of_matrix(name: str, matrix: sparse.coo_array) -> Words:
    size = matrix.shape[0]
    qubits = qubits_for(size)
    if matrix.shape != (1 << qubits, 1 << qubits):
        raise ValueError(f"{name} must be square with a side of 2^n, got shape {matrix.shape}")
    flips, stripe = np.unique(matrix.row ^ matrix.col, return_inverse=True)
    memory.require(96 * len(flips) * size, f"the Pauli form of {name}", _ADVICE)
    entries = np.zeros((len(flips), size), complex)
    entries[stripe, matrix.row] = matrix.data
    amplitudes = walsh(entries) / size
    rounding = 2e-16 * np.abs(entries).max(axis=1, keepdims=True)
    stripe, z = np.nonzero(np.abs(amplitudes) > rounding)
    x = flips[stripe]
    coefficients = amplitudes[stripe, z] * POWERS_OF_I[np.bitwise_count(x & z) % 4]

    def packed(masks: np.ndarray) -> np.ndarray:
        shifts = range(qubits - 1, -1, -1)
        return pack(np.column_stack([(masks >> shift & 1).astype(bool) for shift in shifts]))

    return Words(packed(x), packed(z), coefficients)


def stripes(
    x: np.ndarray, z: np.ndarray, weights: np.ndarray, qubits: int
) -> tuple[np.ndarray, np.ndarray]:
    """The distinct masks of ``x``, and for each Σ weight·(-1)^{i·z} over its words, at every i."""
    flips, stripe = np.unique(x, return_inverse=True)
    memory.require(64 * len(flips) << qubits, f"a matrix on {qubits} qubits", _ADVICE)
    table = np.zeros((len(flips), 1 << qubits), weights.dtype)
    table[stripe, z] = weights
    return flips, walsh(table)


def phased(x: np.ndarray, z: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """The w for which a term's entry [i, i ^ x] is w·(-1)^{i·z}."""
    return coefficients * POWERS_OF_I[np.bitwise_count(x & z) % 4].conj()


def matrix_of_masks(
    x: np.ndarray, z: np.ndarray, coefficients: np.ndarray, qubits: int
) -> sparse.csr_array:
    flips, entries = stripes(x, z, phased(x, z, coefficients), qubits)
    stripe, row = np.nonzero(entries)
    shape = (1 << qubits, 1 << qubits)
    return sparse.csr_array((entries[stripe, row], (row, row ^ flips[stripe])), shape=shape)
