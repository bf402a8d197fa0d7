"""A linear system's matrix: padded, measured, and held against the promised condition number."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pl_rqsvt import checks
from pl_rqsvt.applications import inputs
from pl_rqsvt.applications.occupation import MOST_DENSE_QUBITS, computed_note, unchecked_note
from pl_rqsvt.hamiltonians import matrices
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, as_pauli_sum

_SINGULAR = 1e12
_LARGEST = 1e5


@dataclass(frozen=True)
class Conditioned:
    """operator/norm has singular values in [1/condition_number, 1]."""

    operator: PauliSum
    norm: float
    """Negative for a negative definite matrix, whose solution differs only in sign."""
    condition_number: float
    is_definite: bool
    size: int | None
    """The side of the matrix before padding, if it came as a matrix."""
    notes: tuple[str, ...]


def condition(matrix: Any, promised: Any, wires: Any) -> Conditioned:
    if promised is not None and (promised := checks.real("condition_number", promised)) < 1:
        raise ValueError(f"condition_number must be at least 1, got {promised}")
    size = None
    if inputs.is_matrix(matrix):
        given = matrices.as_sparse("matrix", matrix)
        size = given.shape[0]
        if given.shape != (size, size):
            raise ValueError(f"matrix must be square, got shape {given.shape}")
        operator = as_pauli_sum("matrix", _padded(given), wires, hermitian=False)
    else:
        operator = as_pauli_sum("matrix", matrix, hermitian=False)
    if not len(operator) and not operator.offset:
        raise ValueError("matrix must be invertible, got zero, which is singular")
    is_hermitian = not np.iscomplexobj(operator.coefficients) and not np.iscomplex(operator.offset)
    measure = _measured if len(operator.wires) <= MOST_DENSE_QUBITS else _bounded
    norm, kappa, (low, high) = measure(operator, is_hermitian, promised)
    if kappa > _LARGEST:
        raise ValueError(f"the condition number must be at most {_LARGEST:g}, got {kappa:.3g}")
    notes = computed_note({"condition_number": kappa} if promised is None else {})
    notes += unchecked_note("condition_number") if measure is _bounded else ()
    return Conditioned(
        operator, -norm if high < 0 else norm, kappa, low > 0 or high < 0, size, notes
    )


def _padded(matrix: sparse.coo_array) -> sparse.coo_array:
    """Extend the diagonal by a value that lies among the singular values, which keeps κ."""
    size = matrix.shape[0]
    extra = (1 << matrices.qubits_for(size)) - size
    if not extra:
        return matrix
    entries = matrix.tocsr()
    # Their root mean square always does. The sign keeps a definite matrix definite.
    largest = np.abs(entries.data).max(initial=1e-300)
    value = largest * np.linalg.norm(entries.data / largest) / np.sqrt(size)
    sign = -1 if entries.diagonal().real.sum() < 0 else 1
    return sparse.coo_array(sparse.block_diag([entries, sign * value * sparse.eye_array(extra)]))


_Measures = tuple[float, float, tuple[float, float]]
"""The norm, the condition number, and an interval for the eigenvalues, or (0, 0)."""


def _measured(operator: PauliSum, is_hermitian: bool, promised: float | None) -> _Measures:
    dense = operator.sparse_matrix().toarray()
    values = np.linalg.eigvalsh(dense) if is_hermitian else np.linalg.svd(dense, compute_uv=False)
    norm, least = float(np.abs(values).max()), float(np.abs(values).min())
    if least * _SINGULAR <= norm:
        raise ValueError(
            "matrix must be invertible, got a singular one: its singular values run from "
            f"{least:.3g} to {norm:.3g}"
        )
    # A promise rounded in its fourth digit is corrected, not refused.
    if promised is not None and promised < 0.999 * norm / least:
        raise ValueError(
            f"condition_number must be at least the true {norm / least:.6g}, got {promised}"
        )
    ends = (values[0], values[-1]) if is_hermitian else (0, 0)
    return norm, max(promised or 1, norm / least), ends


def _bounded(operator: PauliSum, is_hermitian: bool, promised: float | None) -> _Measures:
    if promised is None:
        raise ValueError(
            f"condition_number must be supplied: {len(operator.wires)} qubits are too many to "
            "diagonalise"
        )
    ends = operator.bounds if is_hermitian else (0, 0)
    norm = max(map(abs, ends)) if is_hermitian else operator.one_norm + abs(operator.offset)
    # The true norm is unknown, but at least the root mean square of the singular values.
    least = float(np.linalg.norm(np.append(operator.coefficients, operator.offset))) / promised
    if ends[0] * ends[1] > 0:
        least = max(least, min(map(abs, ends)))
    return norm, norm / least, ends
