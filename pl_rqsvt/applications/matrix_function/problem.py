"""Converts the arguments of ``matrix_function``. ``direct_phases`` shares the checks of f."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pennylane.wires import Wires

from pl_rqsvt.argument_types import ObservableLike, OperatorLike, StateLike, WiresLike
from pl_rqsvt.errors import NotHermitianError
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, as_pauli_sum
from pl_rqsvt.hamiltonians.terms import Terms, dilated_terms, hermitian_terms
from pl_rqsvt.inputs import (
    Measured,
    Preparation,
    ancillas,
    is_matrix,
    require_a_term,
    square_operator,
)
from pl_rqsvt.polynomials.fitting import Target
from pl_rqsvt.problems.filtered_state import FilteredState
from pl_rqsvt.problems.layout import Layout
from pl_rqsvt.problems.problem import Problem
from pl_rqsvt.program import Program
from pl_rqsvt.support import checks

Function = Callable[[np.ndarray], np.ndarray]
Intervals = list[tuple[float, float]]


@dataclass(frozen=True, eq=False)
class FunctionProblem:
    """An operator A, a state, and either observables or a bra, all placed on ``system``.

    Attributes:
        terms: A's terms, or None if it is not Hermitian and f acts on its singular values.
        dilation: For the direct method, the terms of |0⟩⟨1| ⊗ A + h.c. on one more wire.
        parity: ``"even"`` or ``"odd"`` if f acts on singular values, and otherwise None.
        discarded: The one-norm of the terms that truncation dropped from A.
        filtered: The user's state, if that is a program. ``state`` then only checks promises.
        knows_state: Whether ``state`` is the one that f acts on, and not just a filter's guess.
        notes: What the program's notes should say about these arguments.
    """

    terms: Terms | None
    dilation: Terms | None
    parity: str | None
    discarded: float
    state: Preparation
    measured: Measured | None
    bra: Preparation | None
    system: Wires
    filtered: FilteredState | None
    knows_state: bool
    notes: tuple[str, ...]


def function_problem(
    f: Function,
    operator: OperatorLike,
    state: StateLike | Program,
    observable: ObservableLike | None,
    bra: StateLike | Program | None,
    wires: WiresLike | None,
    method: str,
    intervals: Intervals | None,
) -> FunctionProblem:
    """Converts the operator, the states and the observables. A matrix of any shape is padded."""
    filtered, came_as_matrix = FilteredState.of(state), is_matrix(operator)
    operator, shape = square_operator("operator", operator)
    rows, columns = shape or (None, None)
    terms, is_hermitian = _terms(operator, shape, wires if came_as_matrix else None, method)
    layout = Layout.of("operator", operator, terms, observable, wires, filtered)
    terms = layout.terms
    ket = filtered.guess if filtered else layout.state("state", state, columns)

    parity = None if is_hermitian else parity_of(f, intervals or [singular_range(terms.paulis)])
    measured, left = Measured(None), None
    if bra is None:
        # An odd f takes the state to the left singular vectors, and an even f to the right ones.
        measured = layout.measured(rows if parity == "odd" else columns)
    else:
        left = ket if filtered else layout.state("bra", bra, rows)
    problem = Problem.of_parts(layout, ket, measured, left)

    (ancilla,) = ancillas(problem.system, 1)
    if is_hermitian:
        require_a_term("operator", terms, "of which f is just a number")
        dilation = terms.dilated(ancilla) if method == "direct" else None
    else:
        dilation = dilated_terms(
            "operator", operator, ancilla, terms.wires if came_as_matrix else None
        )
    projected = filtered.projected_guess() if filtered else None
    return FunctionProblem(
        terms=terms if is_hermitian else None,
        dilation=dilation,
        parity=parity,
        discarded=problem.history.discarded,
        state=projected or ket,
        measured=problem.measured if bra is None else None,
        bra=left,
        system=problem.system,
        filtered=filtered,
        knows_state=bool(projected or not filtered),
        notes=problem.notes + _singular_value_notes(parity),
    )


def _terms(
    operator: OperatorLike, shape: tuple[int, int] | None, wires: WiresLike | None, method: str
) -> tuple[Terms, bool]:
    """The operator's terms, and whether it is Hermitian. Only the direct method takes any other."""
    try:
        if shape and shape[0] != shape[1]:
            raise NotHermitianError(f"operator must be Hermitian, got shape {shape}")
        return hermitian_terms("operator", operator, wires), True
    except NotHermitianError as error:
        if method != "direct":
            raise NotHermitianError(
                f"{error}; method='direct' transforms singular values"
            ) from None
        return Terms(as_pauli_sum("operator", operator, wires, hermitian=False)), False


def _singular_value_notes(parity: str | None) -> tuple[str, ...]:
    if parity is None:
        return ()
    transformed = "Σ f(σ)|u⟩⟨v|" if parity == "odd" else "Σ f(σ)|v⟩⟨v|"
    return (
        "the operator is not Hermitian, so f acts on its singular values and not on its "
        f"eigenvalues: Σ σ|u⟩⟨v| becomes {transformed}",
    )


def singular_range(operator: PauliSum) -> tuple[float, float]:
    """An interval that holds every singular value."""
    return 0.0, operator.one_norm + abs(operator.offset)


def check_function(f: object) -> None:
    if not callable(f):
        raise TypeError(f"f must be a callable or a NumPy polynomial, got {checks.brief(f)}")


def checked_intervals(spectrum: ArrayLike) -> Intervals:
    """The ``spectrum`` argument as a sorted list of (low, high)."""
    ends = np.atleast_2d(checks.finite_array("spectrum", spectrum))
    if (
        ends.ndim != 2
        or ends.shape[1] != 2
        or np.iscomplexobj(ends)
        or (ends[:, 0] > ends[:, 1]).any()
    ):
        raise ValueError(
            f"spectrum must be (low, high) or a list of such, got {checks.brief(spectrum)}"
        )
    return sorted((low, high) for low, high in ends.tolist())


def parity_of(f: Function, intervals: Intervals) -> str:
    """Whether f is ``"even"`` or ``"odd"``, judged on sample points. Any other f is refused.

    On intervals above zero any f can be continued to an odd function, so there it counts as odd
    unless it is even.
    """
    probe = Target(f, intervals, lambda _: 1.0)
    points = probe.grid(200)
    right, is_positive = probe.values(points), points.min() > 0
    try:
        left = probe.values(-points)
    except ValueError:
        if is_positive:
            return "odd"
        raise
    for name, mirrored in (("even", left), ("odd", -left)):
        if np.abs(right - mirrored).max() <= 1e-9 * np.abs(right).max():
            return name
    if is_positive:
        return "odd"
    worst = np.argmax(np.minimum(np.abs(right - left), np.abs(right + left)))
    raise ValueError(
        "f must be even or odd for an operator that is not Hermitian, got "
        f"f({points[worst]:.3g}) = {right[worst]:.3g} and f({-points[worst]:.3g}) = "
        f"{left[worst]:.3g}. A spectrum above zero lifts this"
    )
