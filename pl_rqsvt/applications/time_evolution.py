"""Expectation values over time."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.wires import Wires

from pl_rqsvt import checks
from pl_rqsvt.accuracy.steps import OUTLINE, with_evolution
from pl_rqsvt.design import inputs
from pl_rqsvt.design.inputs import Preparation
from pl_rqsvt.design.spectral_weights import CHEAP_PAIRS, Occupation
from pl_rqsvt.design.state_info import StateHints
from pl_rqsvt.evolutions.methods import name_of, steps_of
from pl_rqsvt.hamiltonians.terms import Terms, hermitian_terms
from pl_rqsvt.program import Program, Recipe
from pl_rqsvt.templates.qdrift import evolution_of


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
        recipe_for(
            Occupation(terms, prepared, system, CHEAP_PAIRS),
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
        design_error=measured.spread * drift + measured.discarded,
        wires=system,
    )
    return with_evolution(program, evolution) if moments.any() else program


def system_of(
    hamiltonian: Any, state: Any, observable: Any, wires: Any
) -> tuple[Terms, Wires, Preparation]:
    matrix_wires = wires if inputs.is_matrix(hamiltonian) else None
    terms = hermitian_terms("hamiltonian", hamiltonian, matrix_wires)
    if not len(terms):
        raise ValueError(
            f"hamiltonian must have a term besides the identity, got {terms.offset:g} times the "
            "identity, under which nothing evolves"
        )
    system = inputs.system_wires(terms.wires, observable, wires)
    return terms, system, inputs.preparation("state", state, system, terms.wires)


def recipe_for(
    known: Occupation, terms: Terms, state: Preparation, ancilla: Hashable | None, question: tuple
) -> Recipe:
    """With an ``ancilla``, its ⟨X⟩ + i⟨Y⟩ is ⟨ψ|e^{i(H - offset)t}|ψ⟩."""
    return Recipe(
        partial(_circuit, terms, state, ancilla),
        {"evolution": OUTLINE},
        ("time_evolution", terms, state.members, state.weights, *question),
        StateHints(terms, known, is_amplified=False, series=None),
    )


def _circuit(
    terms: Terms,
    state: Preparation,
    ancilla: Hashable | None,
    time: Any,
    *,
    evolution: Mapping[str, Any],
) -> None:
    state.queue()
    if ancilla is not None:
        qml.Hadamard(ancilla)
        time = time / 2
    length = abs(float(qml.math.unwrap([time])[0]))
    generator = terms if ancilla is None else terms.signed(ancilla)
    evolution_of(generator, -time, steps_of(evolution, terms, length))
