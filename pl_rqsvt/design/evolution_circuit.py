"""A time evolution as a circuit, bare or read by an ancilla."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import pennylane as qml
from pennylane.wires import Wires

from pl_rqsvt.accuracy.steps import OUTLINE
from pl_rqsvt.design import inputs
from pl_rqsvt.design.inputs import Preparation
from pl_rqsvt.design.spectral_weights import SpectralWeights
from pl_rqsvt.design.state_info import StateInfo
from pl_rqsvt.evolutions.methods import steps_of
from pl_rqsvt.hamiltonians.terms import Terms, hermitian_terms
from pl_rqsvt.program import DesignedCircuit
from pl_rqsvt.templates.qdrift import evolution_of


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


def evolution_circuit(
    known: SpectralWeights,
    terms: Terms,
    state: Preparation,
    ancilla: Hashable | None,
    question: tuple,
) -> DesignedCircuit:
    """With an ``ancilla``, its ⟨X⟩ + i⟨Y⟩ is ⟨ψ|e^{i(H - offset)t}|ψ⟩."""
    return DesignedCircuit(
        partial(_circuit, terms, state, ancilla),
        {"evolution": OUTLINE},
        ("time_evolution", terms, state.members, state.weights, *question),
        StateInfo(terms, known, is_amplified=False, series=None),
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
