"""Conversion between matrices and Pauli words, by Walsh-Hadamard transforms.

A word is a pair of bit masks (x, z) on a state's index. The words with one x make up the entries
M[i, i ^ x], which we call a stripe. A stripe is the Walsh-Hadamard transform of those words'
coefficients over z, so each stripe converts on its own.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from pl_rqsvt.hamiltonians.input_types import MatrixLike
from pl_rqsvt.hamiltonians.words import POWERS_OF_I, Words, pack_indices
from pl_rqsvt.support import checks, memory

_ADVICE = "give the operator as a sum of Pauli words on fewer qubits"


def walsh(rows: np.ndarray) -> np.ndarray:
    """The unnormalised Walsh-Hadamard transform of each row: Σ_i (-1)^{i·z} row[i] for every z."""
    rows = np.array(rows, order="C")
    half = rows.shape[1] // 2
    while half:
        pairs = rows.reshape(-1, 2, half)
        pairs[:, 0], pairs[:, 1] = pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]
        half //= 2
    return rows


def embedded(matrix: np.ndarray, qubits: Sequence[int], count: int) -> sparse.csr_array:
    """A matrix on some of ``count`` qubits, times the identity on the rest. Qubit 0 is the highest.

    PennyLane's ``expand_matrix`` multiplies by one swap after another, which is far slower.
    """
    indices = np.arange(1 << count).reshape((2,) * count)
    # Row k lists the basis states in which these qubits spell k.
    indices = np.moveaxis(indices, qubits, range(len(qubits))).reshape(len(matrix), -1)
    rows, columns = np.nonzero(matrix)
    values = np.repeat(matrix[rows, columns], indices.shape[1])
    places = indices[rows].ravel(), indices[columns].ravel()
    return sparse.csr_array((values, places), shape=(1 << count, 1 << count))


def as_sparse(name: str, matrix: MatrixLike) -> sparse.coo_array:
    """A checked sparse copy of a dense or sparse matrix, in double precision."""
    array: Any = matrix if sparse.issparse(matrix) else checks.finite_array(name, matrix)
    if array.ndim != 2 or 0 in array.shape:
        raise ValueError(f"{name} must be an operator or a 2-D matrix, got shape {array.shape}")
    entries = sparse.coo_array(array, copy=True)
    entries.data = checks.finite_array(name, entries.data)
    entries.sum_duplicates()
    return entries


def qubits_for(size: int) -> int:
    """The fewest qubits, at least one, that have ``size`` basis states."""
    return max(1, (size - 1).bit_length())


def padded(matrix: sparse.coo_array, size: int) -> sparse.coo_array:
    """The matrix with zeros added below and to the right, up to ``size`` rows and columns."""
    return sparse.coo_array((matrix.data, (matrix.row, matrix.col)), shape=(size, size))


def words_of_matrix(name: str, matrix: sparse.coo_array) -> Words:
    """The Pauli expansion of a 2^n × 2^n matrix, without the words that rounding alone makes."""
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
    wires = range(qubits)
    return Words(pack_indices(x, wires, qubits), pack_indices(z, wires, qubits), coefficients)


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
    """The w for which each term's entry [i, i ^ x] is w·(-1)^{i·z}. It holds the Ys' phases."""
    return coefficients * POWERS_OF_I[np.bitwise_count(x & z) % 4].conj()


def matrix_of_masks(
    x: np.ndarray, z: np.ndarray, coefficients: np.ndarray, qubits: int
) -> sparse.csr_array:
    """The sparse matrix of a sum of distinct Pauli words, given as masks on a state's index."""
    flips, entries = stripes(x, z, phased(x, z, coefficients), qubits)
    stripe, row = np.nonzero(entries)
    shape = (1 << qubits, 1 << qubits)
    return sparse.csr_array((entries[stripe, row], (row, row ^ flips[stripe])), shape=shape)
