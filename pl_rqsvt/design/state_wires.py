"""Makes a program's state, and the operator that acts on it next, mean the same qubits."""

from dataclasses import replace

from pennylane.wires import Wires

from pl_rqsvt import checks, several
from pl_rqsvt.argument_types import ObservableLike, OperatorLike, WiresLike
from pl_rqsvt.design.filtered_state import FilteredState
from pl_rqsvt.design.inputs import Layout, is_matrix
from pl_rqsvt.hamiltonians import matrices
from pl_rqsvt.hamiltonians.conversion import unnumbered_cirq_qubits
from pl_rqsvt.hamiltonians.validity import has_other_tapering, validity_of


def wires_for(
    name: str, operator: OperatorLike, state: FilteredState | None, wires: WiresLike | None
) -> WiresLike | None:
    """The user's ``wires``. A matrix, which has none of its own, otherwise gets the state's."""
    if state is None:
        return wires
    _require_same_cirq_qubits(name, operator, state)
    if wires is not None or not is_matrix(operator):
        return wires
    shape, system = matrices.as_sparse(name, operator).shape, state.info.system
    if matrices.qubits_for(max(shape)) == len(system):
        return system
    if list(system) == list(range(len(system))):
        return None
    raise ValueError(
        f"wires must say where {name} acts, got None: a matrix of shape {shape} does not fit the "
        f"state's wires {checks.brief(list(system))}"
    )


def layout_for(
    name: str,
    operator: OperatorLike,
    operator_wires: Wires,
    observable: ObservableLike | None,
    wires: WiresLike | None,
    state: FilteredState | None,
) -> Layout:
    """The layout, in the state's order of wires unless the user gave one or needs more wires."""
    layout = Layout.of(operator, operator_wires, observable, wires)
    if state is None:
        return layout
    _require_same_tapering(name, operator, layout, state, names_wires=wires is not None)
    fits = wires is None and set(layout.wires) <= set(state.wires)
    return replace(layout, wires=state.info.system) if fits else layout


def _require_same_tapering(
    name: str, operator: OperatorLike, layout: Layout, state: FilteredState, names_wires: bool
) -> None:
    """With ``names_wires``, the user has said that the wires beyond the state's are meant."""
    own = state.info.hamiltonian.paulis
    original = own.untapered.hamiltonian.wires if own.untapered and not names_wires else ()
    uses_removed_wire = bool((set(original) - set(state.wires)) & set(layout.wires))
    is_tapered = bool(validity_of(operator).taperings)
    has_fewer_qubits = is_tapered and len(layout.operator_wires) < len(own.wires)
    operators = [operator, *several.listed(layout.observable)]
    if uses_removed_wire or has_fewer_qubits or any(has_other_tapering(o, own) for o in operators):
        raise ValueError(
            f"{name} and the observable must be tapered along with the state's Hamiltonian, got "
            f"{checks.brief(operator)} and {checks.brief(layout.observable)}, whose wires stand "
            "for other qubits; call taper(hamiltonian, guess, [other_hamiltonian, observable])"
        )


def _require_same_cirq_qubits(name: str, operator: OperatorLike, state: FilteredState) -> None:
    theirs, ours = state.info.cirq_qubits, unnumbered_cirq_qubits(operator)
    if theirs and ours and theirs != ours:
        raise ValueError(
            f"{name} must act on the state's Cirq qubits {checks.brief(theirs)}, got "
            f"{checks.brief(ours)}, which would be numbered differently; use cirq.LineQubit"
        )
