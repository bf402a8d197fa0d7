"""The settings of ``RandomizedQSVT`` for a function."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pl_rqsvt.applications.matrix_function.problem import (
    check_function,
    checked_intervals,
    parity_of,
    singular_range,
)
from pl_rqsvt.argument_types import OperatorLike
from pl_rqsvt.hamiltonians.pauli_sum import as_pauli_sum
from pl_rqsvt.hamiltonians.terms import dilated_terms
from pl_rqsvt.polynomials.direct import fit_direct
from pl_rqsvt.polynomials.fitting import Target
from pl_rqsvt.support import checks


class DirectPhases(NamedTuple):
    """The outcome of :func:`direct_phases`.

    The first four fields are arguments of :class:`RandomizedQSVT`. Averaged over its draws, that
    template then applies f/``scale``.
    """

    phases: np.ndarray
    angle: float
    steps: int
    parts: tuple[tuple[complex, str], ...]
    scale: float


def direct_phases(
    f: Callable[[np.ndarray], np.ndarray],
    operator: OperatorLike,
    *,
    error: float,
    spectrum: ArrayLike | None = None,
) -> DirectPhases:
    """What :class:`RandomizedQSVT` needs to apply f(operator)/scale where its ancilla reads 0.

    Args:
        f: As for :func:`matrix_function`. Even or odd, unless the operator is Hermitian.
        operator: The one that the template will be given. The phases depend on its one-norm.
        error: The most by which the mean block times ``scale`` may differ from f.
        spectrum: As for :func:`matrix_function`, but unchecked. By default, safe bounds.

    >>> import pennylane as qml, pl_rqsvt as rq
    >>> A = 0.6 * qml.X(0) + 0.8 * qml.Z(0)
    >>> phases, angle, steps, parts, scale = direct_phases(np.cos, A, error=1e-5)
    >>> @qml.qnode(qml.device("rqsvt.mixed"))
    ... def circuit():
    ...     rq.RandomizedQSVT(phases, A, "a", angle=angle, steps=steps, parts=parts, selector="s")
    ...     return qml.expval(qml.X("s") @ qml.Projector([0], "a"))
    >>> print(f"{scale**2 * circuit():.4f} {np.cos(1) ** 2:.4f}")
    0.2919 0.2919
    """
    error = checks.positive("error", error)
    check_function(f)
    one_norm = dilated_terms("operator", operator, object()).one_norm
    if not one_norm:
        raise ValueError(f"operator must not be zero, got {checks.brief(operator)}")

    whole = as_pauli_sum("operator", operator, hermitian=False)
    is_hermitian = not np.iscomplexobj(whole.coefficients) and not np.iscomplex(whole.offset)
    if spectrum is not None:
        intervals = checked_intervals(spectrum)
    else:
        intervals = [whole.bounds if is_hermitian else singular_range(whole)]
    parity = None if is_hermitian else parity_of(f, intervals)

    fit = fit_direct(Target(f, intervals, lambda _: error), 0.0, one_norm, parity)
    return DirectPhases(fit.phases(), fit.angle, fit.steps, fit.parts, fit.scale)
