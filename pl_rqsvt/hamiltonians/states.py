"""Checks on states that come as arrays."""

from typing import Any

import numpy as np

from pl_rqsvt import checks

# Loose enough for single precision, and for amplitudes typed to five digits.
_NORM_TOLERANCE = 1e-4


def checked_vector(name: str, vector: np.ndarray) -> np.ndarray:
    norm = np.linalg.norm(vector)
    if abs(norm - 1) > _NORM_TOLERANCE:
        raise ValueError(
            f"{name} must be a bit for each wire or a normalised vector, got a vector of "
            f"{len(vector)} entries and norm {norm:.6g}"
        )
    return vector / norm


def checked_density_matrix(name: str, value: Any, qubits: int) -> np.ndarray:
    matrix = checks.finite_array(name, value)
    if matrix.shape != (1 << qubits, 1 << qubits):
        raise ValueError(f"{name} must have a side of {1 << qubits}, got shape {matrix.shape}")
    trace, lowest = np.trace(matrix).real, np.linalg.eigvalsh(matrix)[0]
    skew = np.abs(matrix - matrix.conj().T).max()
    if abs(trace - 1) > _NORM_TOLERANCE or lowest < -1e-6 or skew > 1e-6:
        raise ValueError(
            f"{name} must be Hermitian and positive with trace 1, got trace {trace:.6g}, lowest "
            f"eigenvalue {lowest:.3g} and an anti-Hermitian part of {skew:.3g}"
        )
    return (matrix + matrix.conj().T) / (2 * trace)
