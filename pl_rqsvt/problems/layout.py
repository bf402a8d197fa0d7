"""Decides which wires the user's bit lists, vectors and matrices refer to, and puts them there."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial

from pennylane.wires import Wires

from pl_rqsvt.argument_types import ObservableLike, OperatorLike, StateLike, WiresLike
from pl_rqsvt.hamiltonians import matrices
from pl_rqsvt.hamiltonians.conversion import (
    align_cirq_qubits,
    natural_order,
    unnumbered_cirq_qubits,
)
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, as_pauli_sum
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.inputs import Measured, Preparation, is_matrix, preparation
from pl_rqsvt.problems.filtered_state import FilteredState
from pl_rqsvt.support import checks, several


@dataclass(frozen=True, eq=False)
class Layout:
    """The wires of one call.

    Attributes:
        name: The operator's argument, for error messages.
        terms: The operator, whose wires may be fewer than the system's.
        wires: The system's wires, in the order that a bit list or a vector refers to.
        has_named_wires: Whether the user passed ``wires``.
        cirq_qubits: What the wires stand for, if the operator was on unnumbered qubits of Cirq.
        observable: The user's observable, with any Cirq qubits turned into wires.
        filtered: The state, if that is a program.
    """

    name: str
    terms: Terms
    wires: Wires
    has_named_wires: bool
    cirq_qubits: tuple[Hashable, ...]
    observable: ObservableLike | None
    filtered: FilteredState | None

    @classmethod
    def of(
        cls,
        name: str,
        operator: OperatorLike,
        terms: Terms,
        observable: ObservableLike | None,
        wires: WiresLike | None,
        filtered: FilteredState | None = None,
    ) -> "Layout":
        """Chooses the system's wires for the user's ``operator``, whose terms are ``terms``.

        The system has the user's ``wires`` if given. Otherwise it has those of a state that is a
        program, if they are enough, and else those of the operator and the observable.
        """
        has_named_wires = wires is not None
        if filtered and wires is None and is_matrix(operator):
            terms, wires = _on_the_states_wires(name, operator, terms, filtered.info.system)
        # An observable from Cirq takes the wires that its qubits have in the operator.
        observable = several.converted(
            observable, lambda each: align_cirq_qubits("observable", each, operator)
        )
        system = _system_wires(terms.wires, observable, wires)
        if filtered and wires is None and set(system) <= set(filtered.wires):
            system = filtered.info.system
        cirq_qubits = unnumbered_cirq_qubits(operator)
        return cls(name, terms, system, has_named_wires, cirq_qubits, observable, filtered)

    def state(self, name: str, state: StateLike, size: int | None = None) -> Preparation:
        """The gates that prepare a state. A vector of length ``size`` is padded."""
        return preparation(name, state, self.wires, self.terms.wires, size)

    def measured(self, size: int | None = None) -> Measured:
        """The observables as Pauli sums. A matrix with a side of ``size`` is padded."""
        placed = partial(self.operator, "observable", size=size, hermitian=True)
        return Measured(several.converted(self.observable, placed))

    def operator(
        self, name: str, operator: OperatorLike, size: int | None = None, hermitian: bool = False
    ) -> PauliSum:
        """Any operator as a Pauli sum. A matrix acts on the system's wires or the Hamiltonian's."""
        if not is_matrix(operator):
            return as_pauli_sum(name, operator, hermitian=hermitian)
        matrix = matrices.as_sparse(name, operator)
        for wires in (self.wires, self.terms.wires):
            side = 1 << len(wires)
            if matrix.shape in ((side, side), (size, size)):
                return as_pauli_sum(name, matrices.padded(matrix, side), wires, hermitian=hermitian)
        raise ValueError(
            f"{name} must be square with a side of {size or 1 << len(self.wires)}, got shape "
            f"{matrix.shape}"
        )


def _on_the_states_wires(
    name: str, matrix: OperatorLike, terms: Terms, system: Wires
) -> tuple[Terms, Wires | None]:
    """A matrix has no wires of its own, so it takes the state's if it has as many qubits."""
    if len(terms.wires) == len(system):
        return terms.map_wires(dict(zip(terms.wires, system, strict=True))), system
    if list(system) == list(range(len(system))):
        return terms, None
    raise ValueError(
        f"wires must say where {name} acts, got None: a matrix of shape "
        f"{matrices.as_sparse(name, matrix).shape} does not fit the state's wires "
        f"{checks.brief(list(system))}"
    )


def _system_wires(own: Wires, observable: object, wires: WiresLike | None) -> Wires:
    if wires is not None:
        if not set(own) <= set(Wires(wires)):
            raise ValueError(
                f"wires must include the operator's {list(own)}, got {checks.brief(wires)}"
            )
        return Wires(wires)
    extra = [wire for each in several.listed(observable) for wire in getattr(each, "wires", [])]
    return own if set(extra) <= set(own) else natural_order([*own, *extra])
