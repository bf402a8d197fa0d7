"""The user's states and observables, placed on a system's wires."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires
from scipy import sparse

from pl_rqsvt import checks, several
from pl_rqsvt.design.quantum_functions import queued_gates
from pl_rqsvt.hamiltonians import matrices
from pl_rqsvt.hamiltonians.conversion import beside, is_from_qiskit, natural_order, qiskit_array
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, as_pauli_sum
from pl_rqsvt.hamiltonians.states import checked_density_matrix, checked_vector, state_vector
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.templates.base import constant
from pl_rqsvt.templates.chance import Chance, share_out
from pl_rqsvt.templates.gates import without_preparations
from pl_rqsvt.templates.nesting import exposed, is_random

_WIDEST_CHECKED_GATE = 8


@dataclass(frozen=True)
class Preparation:
    """A state, as a mixture of pure ones that gates prepare. Most have one member."""

    members: tuple[tuple[Operator, ...], ...]
    weights: tuple[float, ...] = (1.0,)

    @property
    def wires(self) -> Wires:
        return Wires.all_wires([gate.wires for member in self.members for gate in member])

    @property
    def is_pure(self) -> bool:
        return len(self.members) == 1

    def operations(self) -> list[Operator]:
        if self.is_pure:
            return list(self.members[0])
        with qml.QueuingManager.stop_recording():
            return [
                Chance(gate, lots, seed=0)
                for member, lots in zip(self.members, share_out(self.weights), strict=True)
                for gate in without_preparations(member)
            ]

    def queue(self) -> None:
        for operation in self.operations():
            qml.apply(operation)

    def amplitudes(self, wires: Sequence[Hashable]) -> np.ndarray:
        """Columns √weight·vector, so that the state is their product with their adjoint."""
        vectors = [state_vector(member, wires) for member in self.members]
        return np.column_stack(vectors) * np.sqrt(self.weights)


def is_matrix(value: Any) -> bool:
    return sparse.issparse(value) or isinstance(value, np.ndarray | list | tuple)


def square_operator(name: str, operator: Any) -> tuple[Any, tuple[int, int] | None]:
    """A matrix padded with zeros to a side of 2^n, and its own shape. Other operators pass."""
    if not is_matrix(operator):
        return operator, None
    matrix = matrices.as_sparse(name, operator)
    return matrices.padded(matrix, 1 << matrices.qubits_for(max(matrix.shape))), matrix.shape


def numbered(observable: Any, operator: Any) -> Any:
    """Puts observables from Cirq on the wires that their qubits have in the operator."""
    return several.converted(observable, lambda each: beside("observable", each, operator))


def system_wires(own: Wires, observable: Any, wires: Any) -> Wires:
    """The wires that a bit list or a vector refers to, in order."""
    if wires is not None:
        if not set(own) <= set(Wires(wires)):
            raise ValueError(
                f"wires must include the operator's {list(own)}, got {checks.brief(wires)}"
            )
        return Wires(wires)
    extra = [wire for each in several.listed(observable) for wire in getattr(each, "wires", [])]
    return own if set(extra) <= set(own) else natural_order([*own, *extra])


def preparation(
    name: str, state: Any, wires: Wires, own: Wires, size: int | None = None
) -> Preparation:
    """From a bit list, a vector, a density matrix, an operation or a quantum function.

    Args:
        wires: The system's wires.
        own: The operator's, which may be fewer.
        size: The length of a vector that has to be padded.
    """
    if isinstance(state, Operator) or callable(state):
        return _from_gates(name, state)
    if is_from_qiskit(state):
        return _from_qiskit(name, state, wires, own, size)
    array = checks.finite_array(name, state.toarray() if sparse.issparse(state) else state)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim in (1, 2) and len(array) == size:
        array = np.pad(array, (0, (1 << len(own)) - size))
    choices = [wires, own]
    if all(isinstance(wire, int) and 0 <= wire < 4096 for wire in wires):
        choices.append(Wires(range(max(wires, default=0) + 1)))
    with qml.QueuingManager.stop_recording():
        for choice in choices:
            if array.shape == (len(choice),) and np.isin(array, (0, 1)).all():
                return Preparation(((qml.BasisState(array.real.astype(int), choice),),))
            if array.shape == (1 << len(choice),):
                return Preparation(((qml.StatePrep(checked_vector(name, array), choice),),))
            if array.shape == (1 << len(choice),) * 2:
                return _mixture(checked_density_matrix(name, array, len(choice)), choice)
    raise ValueError(
        f"{name} must be {len(wires)} bits or a vector of {size or 1 << len(wires)} amplitudes, "
        f"for the wires {checks.brief(list(wires))}; got shape {array.shape}: {checks.brief(state)}"
    )


def _from_qiskit(name: str, state: Any, wires: Wires, own: Wires, size: int | None) -> Preparation:
    """Qubit k is wire k whatever the order of ``wires``, as it is in Qiskit's operators."""
    array, numbered = qiskit_array(name, state), Wires(range(state.num_qubits or 0))
    if numbered and set(own) <= set(numbered):
        wires = own = numbered
    elif len(array) not in (size, 1 << len(wires)):
        raise ValueError(
            f"{name} must be a state of {len(wires)} qubits, got {checks.brief(state)}"
        )
    return preparation(name, array, wires, own, size)


def _from_gates(name: str, state: Any) -> Preparation:
    if isinstance(state, qml.QubitDensityMatrix):
        given = checked_density_matrix(name, constant(state.data[0]), len(state.wires))
        return _mixture(given, state.wires)
    gates = [state] if isinstance(state, Operator) else queued_gates(name, state)
    if len(gates) == 1 and isinstance(gates[0], qml.QubitDensityMatrix):
        return _from_gates(name, gates[0])
    for gate in exposed(gates):
        for value in gate.data:
            checks.finite_array(
                f"the parameters of {name}", value.data if sparse.issparse(value) else value
            )
        if not _is_unitary(gate):
            raise ValueError(f"{name} must be prepared by unitary gates, got {checks.brief(gate)}")
        if isinstance(gate, qml.StatePrep) and not sparse.issparse(gate.data[0]):
            checked_vector(name, constant(gate.data[0]))
    # A constant qml.numpy parameter would be shifted and differentiated with the angles.
    (tape,), _ = qml.transforms.convert_to_numpy_parameters(qml.tape.QuantumScript(gates))
    return Preparation((tuple(tape.operations),))


def _is_unitary(gate: Operator) -> bool:
    if is_random(gate) or isinstance(gate, qml.ops.MidMeasure | qml.operation.Channel):
        return False
    if not gate.has_matrix or len(gate.wires) > _WIDEST_CHECKED_GATE:
        return not isinstance(gate, qml.Projector | qml.Hermitian | qml.ops.Sum)
    matrix = constant(gate.matrix())
    return matrix.ndim == 2 and np.allclose(
        matrix @ matrix.conj().T, np.eye(len(matrix)), atol=1e-6
    )


def _mixture(density: np.ndarray, wires: Wires) -> Preparation:
    weights, vectors = np.linalg.eigh(density)
    kept = weights > 1e-14
    with qml.QueuingManager.stop_recording():
        members = tuple((qml.StatePrep(vector, wires),) for vector in vectors.T[kept])
    return Preparation(members, tuple(weights[kept] / weights[kept].sum()))


@dataclass(frozen=True, eq=False)
class Measured:
    """An observable, or a list or a dict of them. One design has to serve them all."""

    given: Any

    @property
    def each(self) -> list[PauliSum]:
        return several.listed(self.given)

    @property
    def wires(self) -> Wires:
        return Wires.all_wires([each.wires for each in self.each])

    @property
    def value_range(self) -> float:
        return max(each.bounds[1] - each.bounds[0] for each in self.each)

    @property
    def size(self) -> float:
        return max(abs(end) for each in self.each for end in each.bounds)

    @property
    def discarded(self) -> float:
        return max(each.discarded for each in self.each)

    @property
    def question(self) -> tuple[Terms, ...]:
        return tuple(map(Terms, self.each))


def observable_on(observable: Any, wires: Wires, own: Wires, size: int | None = None) -> Measured:
    """A matrix acts on the system's wires, and one of the user's own ``size`` is padded."""
    return Measured(several.converted(observable, lambda each: _placed(each, wires, own, size)))


def _placed(observable: Any, wires: Wires, own: Wires, size: int | None) -> PauliSum:
    if not is_matrix(observable):
        return as_pauli_sum("observable", observable)
    matrix = matrices.as_sparse("observable", observable)
    for choice in (wires, own):
        side = 1 << len(choice)
        if matrix.shape in ((side, side), (size, size)):
            return as_pauli_sum("observable", matrices.padded(matrix, side), choice)
    raise ValueError(
        f"observable must be square with a side of {size or 1 << len(wires)}, got shape "
        f"{matrix.shape}"
    )


def ancillas(taken: Wires, count: int) -> list[Hashable]:
    """The next integers after integer labels, and otherwise unused names."""
    if all(isinstance(wire, int) for wire in taken):
        return list(range(max(taken, default=-1) + 1, max(taken, default=-1) + 1 + count))
    names = (f"ancilla{k}" for k in range(len(taken) + count))
    free: list[Hashable] = [name for name in names if name not in taken]
    return free[:count]
