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
    """Find the settings with which :class:`RandomizedQSVT` applies a function of an operator.

    Averaged over its draws, the template then applies f(operator)/scale where its ancilla reads 0.

    Args:
        f: A callable or a NumPy polynomial, in the operator's own units. If the operator is not
            Hermitian, f acts on its singular values. It must then be even or odd, unless
            ``spectrum`` lies above zero.
        operator: The operator that the template will be given. The phases depend on its one-norm.
        error: The most by which the mean block times ``scale`` may differ from f.
        spectrum: (low, high), or a list of such intervals, on which f is fitted. It is not checked.
            By default it is an interval that surely holds the whole spectrum.

    Returns:
        The named tuple ``(phases, angle, steps, parts, scale)``. The first four are the template's
        arguments.

    Raises:
        TypeError: If f is not callable, or the operator cannot be converted.
        ValueError: If the operator is zero, f lacks the parity that it needs or cannot be fitted,
            or another argument is out of range.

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
