"""Linear systems, by either of two routes.

``conditioning`` converts the matrix and checks its condition number. ``adiabatic`` is the paper's
route, and ``inversion`` applies a polynomial for 1/x.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from pl_rqsvt.applications.linear_system import adiabatic, inversion
from pl_rqsvt.applications.linear_system.conditioning import LinearProblem, condition
from pl_rqsvt.argument_types import ObservableLike, OperatorLike, StateLike, WiresLike
from pl_rqsvt.evolutions.methods import DEFAULT, name_of
from pl_rqsvt.hamiltonians.pauli_sum import as_pauli_sum
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.inputs import Preparation, is_matrix
from pl_rqsvt.inputs.precision import require_attainable
from pl_rqsvt.problems.layout import Layout
from pl_rqsvt.problems.problem import Problem
from pl_rqsvt.program import DesignedCircuit, Program, changed
from pl_rqsvt.spectra.spectral_weights import MOST_DENSE_QUBITS
from pl_rqsvt.support import checks, several
from pl_rqsvt.templates.partial import EvolutionLike

# A simulator does this much work in seconds. Below it we keep the paper's adiabatic route, even if
# the polynomial would be cheaper.
_LITTLE_WORK = 3e5


def linear_system(
    matrix: OperatorLike,
    rhs: StateLike,
    observable: ObservableLike,
    *,
    error: float,
    condition_number: float | None = None,
    confidence: float = 0.95,
    wires: WiresLike | None = None,
    evolution: EvolutionLike = "qdrift",
    method: str | None = None,
) -> Program:
    """Design a program for ⟨x|O|x⟩, where x = A⁻¹b/‖A⁻¹b‖.

    It takes at most three ancillas beside the ⌈log2 N⌉ qubits of an N × N matrix.

    Args:
        matrix: A, invertible and of any norm: dense, sparse, a PennyLane operator or a
            :class:`PauliSum`. A size that is not a power of two is padded.
        rhs: b, as a vector of any norm, an operation or a quantum function. With an operator it
            may also be a bit list.
        observable: O, or a list, a dict or an array of them. A matrix may have A's own size.
        error: The absolute error to aim for, in the observable's units.
        condition_number: κ, an upper bound on ‖A‖·‖A⁻¹‖. It is computed or checked if the system
            is small or diagonally dominant. Otherwise it is needed, and is trusted.
        confidence: The share of runs whose interval should hold the answer.
        wires: The order of a bit list's or a vector's wires. By default integer labels ascend and
            others keep the operator's order.
        evolution: How e^{iHt} becomes gates, which is ``"qdrift"``, ``"trotter"``, ``"partial"``
            or a :class:`Partial`. :func:`ground_state` compares them.
        method: ``"adiabatic"`` is the paper's, and succeeds often whatever b is. ``"polynomial"``
            applies 1/x, and its steps are plain rotations. With Trotter or partial evolutions the
            default is the polynomial. With qDRIFT it is the adiabatic method for a small job, even
            where the polynomial takes far fewer gates, and for an operator of over ten qubits and
            at most 65,536 words. Otherwise it is the one that is predicted to simulate faster.

    Returns:
        A :class:`Program`, for which the verbs give a result for each observable. Its ``promises``
        hold the condition number that the design used.

    Raises:
        TypeError: If an operator or ``rhs`` is of a kind that cannot be converted.
        ValueError: If A is singular or not square, b is zero, mixed or of another size, or another
            argument is out of range. Also if κ is over 1e5, is found to be false, or is missing and
            cannot be computed.
        TooLargeError: If a matrix has more than 32,768 rows, or the adiabatic method is given more
            than 65,536 Pauli words.

    >>> import pl_rqsvt as rq
    >>> program = linear_system([[2, 1], [1, 3]], [3, 4], np.diag([1, 0]), error=0.01)
    >>> round(rq.ideal(program), 2)
    0.5
    """
    error = checks.positive("error", error)
    if method is not None:
        checks.one_of("method", method, "adiabatic", "polynomial")
    is_qdrift = name_of(evolution) == DEFAULT

    system = condition(matrix, condition_number, wires)
    layout = Layout.of("matrix", matrix, Terms(system.operator), observable, wires)
    state = _right_hand_side(rhs, layout, system.size)
    checked = Problem.of_parts(layout, state, layout.measured(system.size))
    require_attainable(error, checked.measured.size)
    system = replace(system, notes=checked.notes + system.notes)
    operator = as_pauli_sum("matrix", system.operator, checked.system, hermitian=False)
    problem = LinearProblem(system, operator, state, checked.measured, error, confidence, evolution)
    # The call key has True if κ was left to us, and otherwise its value.
    promised = True if condition_number is None else system.condition_number

    if method == "adiabatic":
        return adiabatic.program(problem, promised)
    if method == "polynomial" or not is_qdrift:
        return inversion.program(problem, promised)
    return _by_cheaper_route(problem, promised)


def _by_cheaper_route(problem: LinearProblem, promised: float) -> Program:
    """The adiabatic program, unless it is costly and the polynomial is predicted to cost less."""
    work, operator = adiabatic.work(problem), problem.operator
    # On a large operator the polynomial's success cannot be predicted, so the paper's route stays.
    is_large = problem.system.size is None and len(operator.wires) > MOST_DENSE_QUBITS
    is_affordable = len(operator) <= adiabatic.MOST_WORDS if is_large else work < _LITTLE_WORK
    if is_affordable:
        return adiabatic.program(problem, promised)
    program = inversion.program(problem, promised)
    if work < inversion.work(program):
        return adiabatic.program(problem, promised)
    if several.is_several(problem.measured.given):
        return program
    # Files from before the polynomial route hold adiabatic circuits, and must still open.
    assert isinstance(program.circuit, DesignedCircuit)
    circuit = replace(program.circuit, released=partial(adiabatic.program, problem, promised))
    return changed(program, circuit=circuit, designed=None)


def _right_hand_side(rhs: StateLike, layout: Layout, size: int | None) -> Preparation:
    """The gates that prepare b/‖b‖. ``size`` is the side of A, if it came as a matrix."""
    if is_matrix(rhs):
        array = checks.finite_array("rhs", rhs.toarray() if hasattr(rhs, "toarray") else rhs)
        array = array.ravel() if array.ndim == 2 and 1 in array.shape else array
        lengths = {size} if size else {1 << len(layout.wires), 1 << len(layout.terms.wires)}
        if array.ndim == 1 and len(array) in lengths:
            if not array.any():
                raise ValueError(f"rhs must not be zero, got {checks.brief(array)}")
            # Dividing by the largest entry first keeps the norm from overflowing.
            array = array / np.abs(array).max()
            rhs = array / np.linalg.norm(array)
        elif size or array.ndim != 1:
            raise ValueError(
                f"rhs must be a vector of {max(lengths)} entries, got shape {array.shape}"
            )
    state = layout.state("rhs", rhs, size)
    if not state.is_pure:
        raise ValueError("rhs must be a vector, got a density matrix")
    return state
