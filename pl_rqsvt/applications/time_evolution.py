"""Expectation values over time."""

import numpy as np
from numpy.typing import ArrayLike

from pl_rqsvt.argument_types import ObservableLike, OperatorLike, StateLike, WiresLike
from pl_rqsvt.design.even_slices import with_even_slices, with_shared_pass
from pl_rqsvt.design.evolution_circuit import evolution_circuit
from pl_rqsvt.inputs.precision import require_attainable, require_known_phase
from pl_rqsvt.planning.steps import with_evolution
from pl_rqsvt.problems.filtered_state import UNSTATED, evolution_for
from pl_rqsvt.problems.problem import Problem
from pl_rqsvt.program import Program
from pl_rqsvt.spectra.spectral_weights import CHEAP_PAIRS, SpectralWeights
from pl_rqsvt.support import checks
from pl_rqsvt.templates.partial import EvolutionLike


def time_evolution(
    hamiltonian: OperatorLike,
    state: StateLike | Program,
    observable: ObservableLike,
    times: ArrayLike,
    *,
    error: float,
    confidence: float = 0.95,
    wires: WiresLike | None = None,
    evolution: EvolutionLike = UNSTATED,
) -> Program:
    """Design a program for ⟨O⟩ after e^{-iHt}, at each of several times.

    The evolution takes no ancilla.

    Args:
        hamiltonian: A PennyLane operator, a :class:`PauliSum` or a matrix. It must be Hermitian.
        state: A bit list, a vector, a density matrix, an operation or a quantum function; or a
            program from :func:`ground_state` or :func:`eigenstate`, for any Hamiltonian. Its filter
            then runs first, and is designed again for this ``error``.
        observable: O, or a list, a dict or an array of them.
        times: One real number, or a list of them in any order.
        error: The absolute error to aim for at each time, in the observable's units.
        confidence: The share of runs whose interval should hold the answer.
        wires: The order of a bit list's or a vector's wires. By default integer labels ascend and
            others keep the Hamiltonian's order.
        evolution: How e^{-iHt} becomes gates in the whole circuit, which is ``"qdrift"``,
            ``"trotter"``, ``"partial"`` or a :class:`Partial`. The default is qDRIFT, or the method
            of a ``state`` that is a program.

    Returns:
        A :class:`Program`, for which the verbs give a list with a result for each time. Several
        observables give such a list each, and a single number as ``times`` gives a single result.

    Raises:
        TypeError: If the observable is missing, or an operator or the state cannot be converted.
        ValueError: If an argument is out of range, or the operators and the state do not fit each
            other's wires.
        TooLargeError: If a time is so long that rounding would lose the phase.

    >>> import pennylane as qml, pl_rqsvt as rq
    >>> program = time_evolution(qml.X(0) + qml.Z(0), [0], qml.Z(0), [0, 0.5, 1], error=0.01)
    >>> np.round(rq.ideal(program), 2).tolist()
    [1.0, 0.58, 0.02]
    """
    error = checks.positive("error", error)
    evolution = evolution_for(state, evolution)
    times = checks.real_numbers("times", times)

    if observable is None:
        raise TypeError("observable must be an operator, or a list or a dict of them, got None")
    problem = Problem.of_state(hamiltonian, state, observable, wires)
    terms, prepared, system = problem.terms, problem.opening, problem.system
    measured = problem.measured
    require_attainable(error, measured.size)
    longest = float(np.abs(times).max())
    relative_error = error / measured.value_range if measured.value_range else 1.0
    require_known_phase(longest, terms, relative_error)

    weights = SpectralWeights(terms, prepared, system, CHEAP_PAIRS)
    call_key = (error, times, *measured.call_key, repr(evolution))
    # Terms of norm η that were dropped from H move the state by at most η·t.
    state_error = terms.paulis.discarded * longest
    program = Program(
        evolution_circuit(weights, terms, prepared, None, call_key),
        times.astype(float),
        measured.given,
        error=error,
        series=bool(times.ndim),
        confidence=confidence,
        design_error=measured.value_range * state_error + measured.discarded,
        notes=problem.notes,
        wires=system,
    )
    if problem.filtered:
        program = problem.filtered.before(program, measured.untapered_range)
        return with_shared_pass(with_evolution(program, evolution))
    return with_even_slices(with_evolution(program, evolution)) if times.any() else program
