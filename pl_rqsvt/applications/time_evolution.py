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
    """⟨O⟩ after e^{-iHt}, with no ancilla. The verbs give a list with a result for each time.

    Several observables give such a list for each. The other arguments are those of
    :func:`matrix_function`.

    Args:
        times: Any real numbers, in any order. A single number gives a single result.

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
