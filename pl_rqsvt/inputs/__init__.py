"""Converts the user's operators, states and observables.

This file turns a state into a ``Preparation``, and holds the observables as ``Measured``.

- ``quantum_functions`` reads a state that is given as a function.
- ``precision`` refuses arguments whose sizes lie too far apart.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires
from scipy import sparse

from pl_rqsvt.argument_types import OperatorLike, StateLike
from pl_rqsvt.hamiltonians import matrices
from pl_rqsvt.hamiltonians.conversion import is_from_qiskit, qiskit_array
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum
from pl_rqsvt.hamiltonians.states import checked_density_matrix, checked_vector, state_vector
from pl_rqsvt.hamiltonians.tapering import Tapering
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.inputs.quantum_functions import queued_gates
from pl_rqsvt.program import Program
from pl_rqsvt.support import checks, several
from pl_rqsvt.templates.base import constant
from pl_rqsvt.templates.chance import Chance, probability_intervals
from pl_rqsvt.templates.gates import without_preparations
from pl_rqsvt.templates.nesting import is_random, unwrap_random_operations

_WIDEST_CHECKED_GATE = 8


@dataclass(frozen=True)
class Preparation:
    """A state, as a mixture of pure ones that gates prepare. Most have one member.

    Attributes:
        taperings: The tapering that gave the wires their meaning, if ``taper`` returned this state.
    """

    members: tuple[tuple[Operator, ...], ...]
    weights: tuple[float, ...] = (1.0,)
    taperings: frozenset[Tapering] = frozenset()

    @property
    def wires(self) -> Wires:
        return Wires.all_wires([gate.wires for member in self.members for gate in member])

    @property
    def is_pure(self) -> bool:
        return len(self.members) == 1

    def operations(self) -> list[Operator]:
        """The gates to queue. For a mixture, each circuit draws one member by its weight."""
        if self.is_pure:
            return list(self.members[0])
        with qml.QueuingManager.stop_recording():
            return [
                Chance(gate, share, seed=0)
                for member, share in zip(
                    self.members, probability_intervals(self.weights), strict=True
                )
                for gate in without_preparations(member)
            ]

    def queue(self) -> None:
        for operation in self.operations():
            qml.apply(operation)

    def amplitudes(self, wires: Sequence[Hashable]) -> np.ndarray:
        """The matrix M with the columns √weight·vector, so that the density matrix is M·M†."""
        vectors = [state_vector(member, wires) for member in self.members]
        return np.column_stack(vectors) * np.sqrt(self.weights)


class TaperedBits(list[int]):
    """The bit list that ``taper`` returns, which knows what its wires stand for."""

    taperings: frozenset[Tapering] = frozenset()


def is_matrix(value: object) -> bool:
    return sparse.issparse(value) or isinstance(value, np.ndarray | list | tuple)


def square_operator(
    name: str, operator: OperatorLike
) -> tuple[OperatorLike, tuple[int, int] | None]:
    """Pads a matrix with zeros to a side of 2^n, and returns it with its original shape.

    Any other operator is returned as it is, with None for the shape.
    """
    if not is_matrix(operator):
        return operator, None
    matrix = matrices.as_sparse(name, operator)
    return matrices.padded(matrix, 1 << matrices.qubits_for(max(matrix.shape))), matrix.shape


def require_a_term(name: str, terms: Terms, reason: str) -> None:
    if not len(terms):
        raise ValueError(
            f"{name} must have a term besides the identity, got {terms.offset:g} times the "
            f"identity, {reason}"
        )


def preparation(
    name: str, state: StateLike, wires: Wires, own: Wires, size: int | None = None
) -> Preparation:
    """Converts a bit list, a vector, a density matrix, an operation or a quantum function.

    Args:
        name: The argument's name, for error messages.
        wires: The system's wires.
        own: The operator's wires, which may be fewer.
        size: The length of a vector that has to be padded.
    """
    if isinstance(state, Preparation):
        return state
    if isinstance(owner := getattr(state, "__self__", None), Preparation):
        return owner  # The quantum function that taper returns is its method.
    if state is None:
        raise TypeError(
            f"{name} must be a bit for each wire, a vector, a density matrix, an operation or a "
            "quantum function, got None"
        )
    if isinstance(state, Program):
        raise TypeError(
            f"{name} must be a state, got a Program. Only time_evolution, matrix_function, "
            "spectrum, correlation and spectral_function take one as their state"
        )
    if isinstance(state, Operator) or callable(state):
        return _from_gates(name, state)
    if is_from_qiskit(state):
        return _from_qiskit(name, state, wires, own, size)
    array = checks.finite_array(name, _dense(state))
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim in (1, 2) and len(array) == size:
        array = np.pad(array, (0, (1 << len(own)) - size))
    # The array may be for the system, for the operator alone, or for all the integer wires up to
    # the highest. Its length tells which.
    choices = [wires, own]
    if all(isinstance(wire, int) and 0 <= wire < 4096 for wire in wires):
        choices.append(Wires(range(max(wires, default=0) + 1)))
    with qml.QueuingManager.stop_recording():
        for choice in choices:
            if array.shape == (len(choice),) and np.isin(array, (0, 1)).all():
                gate = qml.BasisState(array.real.astype(int), choice)
                taperings = state.taperings if isinstance(state, TaperedBits) else frozenset()
                return Preparation(((gate,),), taperings=taperings)
            if array.shape == (1 << len(choice),):
                return Preparation(((qml.StatePrep(checked_vector(name, array), choice),),))
            if array.shape == (1 << len(choice),) * 2:
                return _mixture(checked_density_matrix(name, array, len(choice)), choice)
    raise ValueError(
        f"{name} must be {len(wires)} bits or a vector of {size or 1 << len(wires)} amplitudes, "
        f"for the wires {checks.brief(list(wires))}; got shape {array.shape}: {checks.brief(state)}"
    )


def _dense(array: Any) -> Any:
    return array.toarray() if sparse.issparse(array) else array


def _from_qiskit(name: str, state: Any, wires: Wires, own: Wires, size: int | None) -> Preparation:
    """Converts a Qiskit state. Qubit k is wire k in any order of ``wires``, as for operators."""
    array, numbered = qiskit_array(name, state), Wires(range(state.num_qubits or 0))
    if numbered and set(own) <= set(numbered):
        wires = own = numbered
    elif len(array) not in (size, 1 << len(wires)):
        raise ValueError(
            f"{name} must be a state of {len(wires)} qubits, got {checks.brief(state)}"
        )
    return preparation(name, array, wires, own, size)


def _from_gates(name: str, state: Operator | Callable[[], object]) -> Preparation:
    """Converts an operation or a quantum function, whose gates must be finite and unitary."""
    gates = [state] if isinstance(state, Operator) else queued_gates(name, state)
    if len(gates) == 1 and isinstance(gates[0], qml.QubitDensityMatrix):
        density = checked_density_matrix(name, constant(gates[0].data[0]), len(gates[0].wires))
        return _mixture(density, gates[0].wires)
    for gate in unwrap_random_operations(gates):
        for value in gate.data:
            entries = value.data if sparse.issparse(value) else value
            checks.finite_array(f"the parameters of {name}", entries)
        if not _is_unitary(gate):
            raise ValueError(f"{name} must be prepared by unitary gates, got {checks.brief(gate)}")
        if isinstance(gate, qml.StatePrep) and not sparse.issparse(gate.data[0]):
            checked_vector(name, constant(gate.data[0]))
    # A constant qml.numpy parameter would be shifted and differentiated with the angles.
    (tape,), _ = qml.transforms.convert_to_numpy_parameters(qml.tape.QuantumScript(gates))
    return Preparation((tuple(tape.operations),))


def _is_unitary(gate: Operator) -> bool:
    """Checks the matrix of a narrow gate, and judges any other gate by its class."""
    if is_random(gate) or isinstance(gate, qml.ops.MidMeasure | qml.operation.Channel):
        return False
    if not gate.has_matrix or len(gate.wires) > _WIDEST_CHECKED_GATE:
        return not isinstance(gate, qml.Projector | qml.Hermitian | qml.ops.Sum)
    matrix = constant(gate.matrix())
    return matrix.ndim == 2 and np.allclose(
        matrix @ matrix.conj().T, np.eye(len(matrix)), atol=1e-6
    )


def _mixture(density: np.ndarray, wires: Wires) -> Preparation:
    """A density matrix as the mixture of its eigenvectors."""
    weights, vectors = np.linalg.eigh(density)
    kept = weights > 1e-14
    with qml.QueuingManager.stop_recording():
        members = tuple((qml.StatePrep(vector, wires),) for vector in vectors.T[kept])
    return Preparation(members, tuple(weights[kept] / weights[kept].sum()))


@dataclass(frozen=True, eq=False)
class Measured:
    """The observable as a ``PauliSum``, or a list or a dict of them.

    One design has to serve them all, so each bound below is the worst over the observables.

    Attributes:
        untapered: The observables before a tapering whose symmetries only truncation had made. The
            dropped terms lead to other sectors, so the bounds have to hold there too.
    """

    given: Any
    untapered: tuple[PauliSum, ...] = ()

    @property
    def each(self) -> list[PauliSum]:
        return [] if self.given is None else several.listed(self.given)

    @property
    def _bounds(self) -> list[tuple[float, float]]:
        return [each.bounds for each in (*self.each, *self.untapered)]

    @property
    def value_range(self) -> float:
        """A bound on the highest eigenvalue minus the lowest."""
        return max(high - low for low, high in self._bounds)

    @property
    def size(self) -> float:
        """A bound on the operator norm."""
        return max(abs(end) for ends in self._bounds for end in ends)

    @property
    def untapered_range(self) -> float:
        """A bound on the range of the untapered observables and of their multiples of at most 1."""
        return 2 * self.size if self.untapered else 0.0

    @property
    def discarded(self) -> float:
        """The one-norm of the terms that truncation dropped."""
        return max(each.discarded for each in self.each)

    @property
    def call_key(self) -> tuple[Terms, ...]:
        """The observables, in the form that a stored file identifies them by."""
        return tuple(map(Terms, self.each))


def ancillas(taken: Wires, count: int) -> list[Hashable]:
    """Unused wires: the next integers if all labels are integers, and otherwise new names."""
    if all(isinstance(wire, int) for wire in taken):
        return list(range(max(taken, default=-1) + 1, max(taken, default=-1) + 1 + count))
    names = (f"ancilla{k}" for k in range(len(taken) + count))
    free: list[Hashable] = [name for name in names if name not in taken]
    return free[:count]
