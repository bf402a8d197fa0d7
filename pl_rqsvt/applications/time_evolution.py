"""Expectation values over time."""

from typing import Any

import numpy as np
from pennylane.wires import Wires

from pl_rqsvt import checks
from pl_rqsvt.accuracy.steps import with_evolution
from pl_rqsvt.design import inputs
from pl_rqsvt.design.evolution_circuit import evolution_circuit, system_of
from pl_rqsvt.design.spectral_weights import CHEAP_PAIRS, SpectralWeights
from pl_rqsvt.evolutions.methods import name_of
from pl_rqsvt.program import Program


def time_evolution(
    hamiltonian: Any,
    state: Any,
    observable: Any,
    times: Any,
    *,
    error: float,
    confidence: float = 0.95,
    wires: Any = None,
    evolution: Any = "qdrift",
) -> Program:
    """⟨O⟩ after e^{-iHt}, with no ancilla. The verbs give a list with a result for each time.

    Several observables give such a list for each. The other arguments are those of
    :func:`matrix_function`.

    Args:
        times: Any real numbers, in any order. A single number gives a single result.

    >>> import pl_rqsvt as rq
    >>> program = time_evolution(qml.X(0) + qml.Z(0), [0], qml.Z(0), [0, 0.5, 1], error=0.01)
    >>> np.round(rq.ideal(program), 2).tolist()
    [1.0, 0.58, 0.02]
    """
    error = checks.positive("error", error)
    name_of(evolution)
    moments = checks.finite_array("times", times)
    if moments.ndim > 1 or not moments.size or np.iscomplexobj(moments):
        raise ValueError(
            f"times must be a real number or a list of them, got {checks.brief(times)}"
        )
    observable = inputs.numbered(observable, hamiltonian)
    terms, system, prepared = system_of(hamiltonian, state, observable, wires)
    measured = inputs.observable_on(observable, system, terms.wires)
    system = Wires.all_wires([system, terms.wires, prepared.wires, measured.wires])
    # Dropped terms of norm η move the state by at most η·t.
    drift = terms.paulis.discarded * float(np.abs(moments).max())
    program = Program(
        evolution_circuit(
            SpectralWeights(terms, prepared, system, CHEAP_PAIRS),
            terms,
            prepared,
            None,
            (error, moments, *measured.question, repr(evolution)),
        ),
        moments.astype(float),
        measured.given,
        error=error,
        series=bool(moments.ndim),
        confidence=confidence,
        design_error=measured.value_range * drift + measured.discarded,
        wires=system,
    )
    return with_evolution(program, evolution) if moments.any() else program
