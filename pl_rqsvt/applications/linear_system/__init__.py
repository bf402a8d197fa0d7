"""Linear systems, by whichever of two routes is predicted to cost less."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pennylane.wires import Wires

from pl_rqsvt import checks
from pl_rqsvt.applications.linear_system import adiabatic, inversion
from pl_rqsvt.applications.linear_system.conditioning import Problem, condition
from pl_rqsvt.design import inputs
from pl_rqsvt.design.inputs import Preparation
from pl_rqsvt.design.spectral_weights import MOST_DENSE_QUBITS
from pl_rqsvt.evolutions.methods import DEFAULT, name_of
from pl_rqsvt.hamiltonians.pauli_sum import as_pauli_sum
from pl_rqsvt.program import DesignedCircuit, Program, changed
from pl_rqsvt.several import is_several

# Work that takes a simulator seconds. Below it the paper's route stays, whatever the other costs.
_LITTLE_WORK = 3e5


def linear_system(
    matrix: Any,
    rhs: Any,
    observable: Any,
    *,
    error: float,
    condition_number: float | None = None,
    confidence: float = 0.95,
    wires: Any = None,
    evolution: Any = "qdrift",
    method: str | None = None,
) -> Program:
    """⟨x|O|x⟩ for x = A⁻¹b/‖A⁻¹b‖, on at most log2(N) + 3 qubits.

    Args:
        matrix: A, invertible and of any norm: dense, sparse, a PennyLane operator or a
            :class:`PauliSum`. A size that is not a power of two is padded.
        rhs: b, as a vector of any norm, an operation or a quantum function. With an operator it
            may also be a bit list.
        observable: O, or a list or a dict of them. A matrix may have A's own size.
        error: Absolute, in the observable's units.
        condition_number: κ, at least ‖A‖·‖A⁻¹‖. Computed, or checked, if the system is small or
            diagonally dominant.
        confidence: The share of runs whose interval should hold the answer.
        wires: As for :func:`ground_state`.
        evolution: Likewise.
        method: ``"adiabatic"`` is the paper's, and succeeds often whatever b is. ``"polynomial"``
            applies 1/x, and its steps are plain rotations. By default the cheaper.

    >>> import pl_rqsvt as rq
    >>> program = linear_system([[2, 1], [1, 3]], [3, 4], np.diag([1, 0]), error=0.01)
    >>> round(rq.ideal(program), 2)
    0.5
    """
    error = checks.positive("error", error)
    if method is not None:
        checks.one_of("method", method, "adiabatic", "polynomial")
    is_sampled = name_of(evolution) == DEFAULT
    system = condition(matrix, condition_number, wires)
    own, observable = system.operator.wires, inputs.numbered(observable, matrix)
    order = inputs.system_wires(own, observable, wires)
    state = _right_hand_side(rhs, order, own, system.size)
    measured = inputs.observable_on(observable, order, own, system.size)
    order = Wires.all_wires([order, own, state.wires, measured.wires])
    operator = as_pauli_sum("matrix", system.operator, order, hermitian=False)
    problem = Problem(system, operator, state, measured, error, confidence, evolution)
    promised = condition_number is None or system.condition_number

    work = adiabatic.work(problem)
    # On a large operator the polynomial's success cannot be predicted, so the paper's route stays.
    is_large = system.size is None and len(order) > MOST_DENSE_QUBITS
    is_enough = len(operator) <= adiabatic.MOST_WORDS if is_large else work < _LITTLE_WORK
    if method == "adiabatic" or (method is None and is_sampled and is_enough):
        return adiabatic.program(problem, promised)
    program = inversion.program(problem, promised)
    if method is not None or not is_sampled:
        return program
    if work < inversion.work(program):
        return adiabatic.program(problem, promised)
    if is_several(observable):
        return program
    assert isinstance(program.circuit, DesignedCircuit)
    recipe = replace(program.circuit, released=partial(adiabatic.program, problem, promised))
    return changed(program, circuit=recipe, designed=None)


def _right_hand_side(rhs: Any, wires: Wires, own: Wires, size: int | None) -> Preparation:
    if inputs.is_matrix(rhs):
        array = checks.finite_array("rhs", rhs.toarray() if hasattr(rhs, "toarray") else rhs)
        array = array.ravel() if array.ndim == 2 and 1 in array.shape else array
        lengths = {size} if size else {1 << len(wires), 1 << len(own)}
        if array.ndim == 1 and len(array) in lengths:
            if not array.any():
                raise ValueError(f"rhs must not be zero, got {checks.brief(array)}")
            array = array / np.abs(array).max()
            rhs = array / np.linalg.norm(array)
        elif size or array.ndim != 1:
            raise ValueError(
                f"rhs must be a vector of {max(lengths)} entries, got shape {array.shape}"
            )
    state = inputs.preparation("rhs", rhs, wires, own, size)
    if not state.is_pure:
        raise ValueError("rhs must be a vector, got a density matrix")
    return state
