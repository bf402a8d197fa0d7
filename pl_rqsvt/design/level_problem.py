"""Converts the arguments of ``ground_state`` and ``eigenstate``."""

from typing import NamedTuple

from pennylane.wires import Wires

from pl_rqsvt.argument_types import ObservableLike, OperatorLike, StateLike, WiresLike
from pl_rqsvt.design import inputs
from pl_rqsvt.design.inputs import Measured, Preparation
from pl_rqsvt.hamiltonians.pauli_sum import as_pauli_sum
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.hamiltonians.validity import validity_of

_SAME_ENERGY = 1e-5
"""In hartree. A converged CASSCF's energy is far closer than this to its Hamiltonian's level."""


class LevelProblem(NamedTuple):
    """The converted arguments. ``is_energy`` says that the observable is the Hamiltonian."""

    terms: Terms
    state: Preparation
    measured: Measured
    system: Wires
    is_energy: bool

    def require_valid_at(self, bounds: tuple[float, float]) -> None:
        """Refuses an observable that holds only in a level outside these bounds."""
        (low, high), slack = bounds, _SAME_ENERGY + self.terms.paulis.discarded
        for energy in {e for each in self.measured.each for e in validity_of(each).energies}:
            if not low - slack <= energy <= high + slack:
                raise ValueError(
                    "observable holds forces in CASSCF orbitals, which are right only in the state "
                    f"that those were optimised for, at {energy:.8g} Ha; got a level from "
                    f"{low:.8g} to {high:.8g}. Optimise the orbitals for this level, or use CASCI "
                    "in Hartree-Fock orbitals. The state is known by its energy, so do not shift "
                    "or scale the Hamiltonian"
                )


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
