"""Converts a linear system's matrix, and finds or checks its norm and its condition number."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pl_rqsvt.argument_types import OperatorLike, WiresLike
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.hamiltonians import matrices
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, as_pauli_sum
from pl_rqsvt.inputs import Measured, Preparation, is_matrix
from pl_rqsvt.spectra.spectral_weights import MOST_DENSE_QUBITS, computed_note, unchecked_note
from pl_rqsvt.support import checks
from pl_rqsvt.templates.partial import EvolutionLike

_SINGULAR_CONDITION = 1e12
_LARGEST_CONDITION = 1e5
_LONGEST_SIDE = 1 << 15
"""A banded matrix has as many Pauli words as rows, and each word touches every row."""


@dataclass(frozen=True)
class Conditioned:
    """The matrix A with its bounds. A/norm has singular values in [1/condition_number, 1]."""

    operator: PauliSum
    norm: float
    """It is negative for a negative definite matrix, whose solution differs only in sign."""
    condition_number: float
    is_definite: bool
    size: int | None
    """The side of the matrix before padding, if it came as a matrix."""
    notes: tuple[str, ...]
    is_hermitian: bool
    matrix: sparse.sparray | None
    """The operator as a sparse matrix, where that is at hand."""


class LinearProblem(NamedTuple):
    """The converted arguments that both routes take. ``operator`` is A on all the wires."""

    system: Conditioned
    operator: PauliSum
    state: Preparation
    measured: Measured
    error: float
    confidence: float
    evolution: EvolutionLike

    @property
    def truncation_error(self) -> float:
        """2κη, the most that terms of relative size η dropped from A can rotate x."""
        system = self.system
        return 2 * system.condition_number * system.operator.discarded / abs(system.norm)


def condition(matrix: OperatorLike, promised: float | None, wires: WiresLike | None) -> Conditioned:
    """Converts A, and bounds its norm and its condition number κ.

    A small matrix is diagonalised. A large one is bounded by its diagonal if that dominates, and
    otherwise the ``promised`` κ is trusted.
    """
    promised = None if promised is None else checks.real("condition_number", promised)
    if promised is not None and promised < 1:
        raise ValueError(f"condition_number must be at least 1, got {promised}")
    operator, entries, size = _converted(matrix, wires)
    is_hermitian = not np.iscomplexobj(operator.coefficients) and not np.iscomplex(operator.offset)
    if len(operator.wires) <= MOST_DENSE_QUBITS:
        entries = operator.sparse_matrix()
        norm, kappa, (low, high) = _by_diagonalising(entries.toarray(), is_hermitian, promised)
        notes = computed_note({"condition_number": kappa} if promised is None else {})
    elif bounds := _by_gershgorin(entries, is_hermitian, promised):
        norm, kappa, (low, high) = bounds
        notes = (f"bounded by the matrix's dominant diagonal: condition_number={kappa:.6g}",)
    else:
        norm, kappa, (low, high) = _by_promise(operator, entries, is_hermitian, promised)
        notes = unchecked_note("condition_number")
    if kappa > _LARGEST_CONDITION:
        raise ValueError(
            f"the condition number must be at most {_LARGEST_CONDITION:g}, got {kappa:.3g}"
        )
    norm = -norm if high < 0 else norm
    is_definite = low > 0 or high < 0
    return Conditioned(operator, norm, kappa, is_definite, size, notes, is_hermitian, entries)


def _converted(
    matrix: OperatorLike, wires: WiresLike | None
) -> tuple[PauliSum, sparse.sparray | None, int | None]:
    """A as a Pauli sum and, if it came as a matrix, its padded entries and its original side."""
    size = entries = None
    if is_matrix(matrix):
        given = matrices.as_sparse("matrix", matrix)
        size = given.shape[0]
        if given.shape != (size, size):
            raise ValueError(f"matrix must be square, got shape {given.shape}")
        if size > _LONGEST_SIDE:
            raise TooLargeError(
                f"matrix must have a side of at most {_LONGEST_SIDE:,}, got {size:,}; give a "
                "larger one as a sum of Pauli words"
            )
        entries = _padded(given)
        operator = as_pauli_sum("matrix", entries, wires, hermitian=False)
    else:
        operator = as_pauli_sum("matrix", matrix, hermitian=False)
    if not len(operator) and not operator.offset:
        raise ValueError("matrix must be invertible, got zero, which is singular")
    return operator, entries, size


def _padded(matrix: sparse.coo_array) -> sparse.coo_array:
    """Pads to a side of 2^n, with a diagonal value among the singular values so that κ stays."""
    size = matrix.shape[0]
    extra = (1 << matrices.qubits_for(size)) - size
    if not extra:
        return matrix
    entries = matrix.tocsr()
    # The singular values' root mean square is such a value. The sign keeps A definite if it was.
    largest = np.abs(entries.data).max(initial=1e-300)
    value = largest * np.linalg.norm(entries.data / largest) / np.sqrt(size)
    sign = -1 if entries.diagonal().real.sum() < 0 else 1
    return sparse.coo_array(sparse.block_diag([entries, sign * value * sparse.eye_array(extra)]))


_Measures = tuple[float, float, tuple[float, float]]
"""The norm, the condition number, and an interval for the eigenvalues, or (0, 0)."""


def _by_diagonalising(dense: np.ndarray, is_hermitian: bool, promised: float | None) -> _Measures:
    """The exact measures. Refuses a singular matrix, or a promise that is too small."""
    values = np.linalg.eigvalsh(dense) if is_hermitian else np.linalg.svd(dense, compute_uv=False)
    norm, least = float(np.abs(values).max()), float(np.abs(values).min())
    if least * _SINGULAR_CONDITION <= norm:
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


def _discs(entries: sparse.sparray) -> tuple[np.ndarray, np.ndarray]:
    """The centres and radii of Gershgorin's discs. A radius averages its row's and its column's."""
    sizes, diagonal = abs(entries), entries.diagonal()
    return diagonal, np.ravel(sizes.sum(axis=0) + sizes.sum(axis=1)) / 2 - np.abs(diagonal)


def _norm_bound(entries: sparse.sparray) -> float:
    """√(‖A‖₁·‖A‖∞), an upper bound on the norm."""
    return float(np.sqrt(abs(entries).sum(axis=0).max() * abs(entries).sum(axis=1).max()))


def _by_gershgorin(
    entries: sparse.sparray | None, is_hermitian: bool, promised: float | None
) -> _Measures | None:
    """Measures from Johnson's bound: no singular value is under min(|centre| - radius).

    Returns None without ``entries``, or if the bound gives a condition number above twice the
    promise. If there is no promise, it may reach the limit.
    """
    if entries is None:
        return None
    (diagonal, radii), norm = _discs(entries), _norm_bound(entries)
    least = float((np.abs(diagonal) - radii).min())
    most_condition = 2 * promised if promised else _LARGEST_CONDITION
    if least * most_condition < norm:
        return None
    ends = (diagonal.real - radii).min(), (diagonal.real + radii).max()
    return norm, norm / least, ends if is_hermitian else (0, 0)


def _by_promise(
    operator: PauliSum, entries: sparse.sparray | None, is_hermitian: bool, promised: float | None
) -> _Measures:
    """Measures that trust the promised condition number, widened since ‖A‖ is only bounded."""
    if promised is None:
        raise ValueError(
            f"condition_number must be supplied: {len(operator.wires)} qubits are too many to "
            "diagonalise"
        )
    ends = operator.bounds if is_hermitian else (0, 0)
    norm = max(map(abs, ends)) if is_hermitian else operator.one_norm + abs(operator.offset)
    if entries is not None:
        (diagonal, radii), norm = _discs(entries), min(norm, _norm_bound(entries))
        # If no Gershgorin disc crosses zero, the eigenvalues share a sign. A is promised to be
        # invertible, so it is then definite.
        if (
            is_hermitian
            and (np.abs(diagonal) >= radii).all()
            and np.ptp(np.sign(diagonal.real)) == 0
        ):
            ends = tuple(sorted(np.sign(diagonal.real[0]) * np.array([1e-300, norm])))
    # The true norm is unknown, but at least the root mean square of the singular values.
    least = float(np.linalg.norm(np.append(operator.coefficients, operator.offset))) / promised
    if ends[0] > 0 or ends[1] < 0:
        least = max(least, min(map(abs, ends)))
    return norm, norm / least, ends
