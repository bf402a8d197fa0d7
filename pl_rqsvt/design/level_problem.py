"""Converts the arguments of ``ground_state`` and ``eigenstate``."""

from typing import NamedTuple

from pennylane.wires import Wires

from pl_rqsvt.argument_types import ObservableLike, OperatorLike, StateLike, WiresLike
from pl_rqsvt.design import inputs
from pl_rqsvt.design.inputs import Measured, Preparation
from pl_rqsvt.hamiltonians.pauli_sum import as_pauli_sum
from pl_rqsvt.hamiltonians.terms import Terms


class LevelProblem(NamedTuple):
    """The converted arguments. ``is_energy`` says that the observable is the Hamiltonian."""

    terms: Terms
    state: Preparation
    measured: Measured
    system: Wires
    is_energy: bool


def converted(
    hamiltonian: OperatorLike,
    guess: StateLike,
    observable: ObservableLike | None,
    wires: WiresLike | None,
) -> LevelProblem:
    terms = inputs.hamiltonian_terms(hamiltonian, wires, "whose every state is a ground state")
    layout = inputs.Layout.of(hamiltonian, terms.wires, observable, wires)
    state = layout.state("guess", guess)
    if observable is None:
        energy = as_pauli_sum("hamiltonian", hamiltonian) if terms.others else terms.paulis
        measured, is_energy = Measured(energy), True
    else:
        measured = layout.measured()
        is_energy = not terms.others and measured.each == [terms.paulis]
    return LevelProblem(terms, state, measured, layout.all_wires(state, measured), is_energy)
