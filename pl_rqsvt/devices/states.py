"""Measuring batches of state vectors, and density matrices, through one interface."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property, reduce

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.devices.dense import kernels
from pl_rqsvt.devices.dense.machine_code import MachineCode, Register
from pl_rqsvt.devices.lowering import Block, Node, lower, primitives
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, as_pauli_sum
from pl_rqsvt.hamiltonians.sampling import Ensemble
from pl_rqsvt.templates.base import constant

Action = Callable[[np.ndarray], np.ndarray]
"""A linear map, applied to every row of an array. The argument is left as it is."""
WIDEST_EXPANDED = 24
"""Up to this many qubits, a sector's state is measured as a vector of the whole register."""


def gate_action(nodes: Sequence[Node], register: Register) -> Action:
    """The action that applies the gates ``nodes`` to each row."""
    code = MachineCode(nodes, register)

    def act(rows: np.ndarray) -> np.ndarray:
        result = np.array(rows, complex, order="C")
        code.run(result[None])
        return result

    return act


def basis_change(gates: Sequence[Operator], register: Register) -> Action | None:
    """The action of a measurement's diagonalizing gates, or None if there are none."""
    return gate_action(lower(primitives(gates)), register) if gates else None


class Basis:
    """How to measure ``wires`` of a register. ``gates`` act on one wire each, before Z is read."""

    def __init__(
        self, wires: Sequence[Hashable], gates: Sequence[Operator], register: Register
    ) -> None:
        self.wires, self._gates, self.change = wires, gates, basis_change(gates, register)
        self.turned_wires = list(dict.fromkeys(gate.wires[0] for gate in gates))

    def change_on(self, register: Register) -> Action:
        """The gates on another register, which has the turned wires."""
        with qml.QueuingManager.stop_recording():
            return gate_action(lower(primitives(self._gates)), register)


def observable_action(observable: Operator | PauliSum, register: Register) -> Action:
    """The action that multiplies each row by ``observable``.

    Pauli sums, sparse matrices and projectors are applied without forming a dense matrix.
    """
    if isinstance(observable, PauliSum) or observable.pauli_rep is not None:
        return PauliAction(as_pauli_sum("observable", observable, hermitian=False), register)
    if isinstance(observable, qml.ops.SProd):
        base, scalar = observable_action(observable.base, register), constant(observable.scalar)
        return lambda rows: scalar * base(rows)
    if isinstance(observable, qml.ops.Sum | qml.ops.Prod):
        parts = [observable_action(operand, register) for operand in observable.operands]
        if isinstance(observable, qml.ops.Sum):
            return lambda rows: np.sum([part(rows) for part in parts], axis=0)
        return lambda rows: reduce(lambda so_far, factor: factor(so_far), reversed(parts), rows)
    if isinstance(observable, qml.SparseHamiltonian):
        matrix = observable.sparse_matrix(wire_order=list(register))
        return lambda rows: np.ascontiguousarray((matrix @ rows.T).T)
    if isinstance(observable, qml.ops.qubit.BasisStateProjector):
        return outcome_action(observable.wires, constant(observable.data[0]), register)
    dense = constant(qml.matrix(observable)).astype(complex)
    return gate_action([Block(dense, tuple(observable.wires))], register)


def outcome_action(
    wires: Sequence[Hashable], bits: Sequence[int] | np.ndarray, register: Register
) -> Action:
    """The projector onto one outcome of measuring ``wires``."""
    outcome = dict(zip(wires, map(int, bits), strict=True))
    keep = np.zeros((2,) * len(register), bool)
    keep[tuple(outcome.get(wire, slice(None)) for wire in register)] = True
    return lambda rows: rows * keep.ravel()


class PauliAction:
    """The action of a Pauli sum.

    It keeps the operator, so that the sector simulator can apply it without expanding its states to
    the whole register.
    """

    def __init__(self, operator: PauliSum, register: Register) -> None:
        self.operator, self._masks = operator, operator.masks(register)

    @cached_property
    def _words(self) -> list[np.ndarray]:
        values, forms = self.operator.coefficients, []
        # A coefficient a + ib contributes a·P and b·(iP), each a real signed permutation.
        for power, part in enumerate([values.real, values.imag]):
            x, z, signs = kernels.real_form(*self._masks, power)
            nonzero = part != 0
            forms.append((x[nonzero], z[nonzero], (signs * part)[nonzero]))
        return [np.concatenate(column) for column in zip(*forms, strict=True)]

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        rows = np.ascontiguousarray(rows, complex)
        result = self.operator.offset * rows
        kernels.add_words(rows.view(float).ravel(), result.view(float).ravel(), *self._words)
        return result


def sandwich(action: Action, rows: np.ndarray) -> np.ndarray:
    """UρU†, where ``action`` applies U and ``rows`` holds the columns of a Hermitian ρ."""
    return action(action(rows).conj().T)


class States(ABC):
    """The final states of some circuits. Every result has one row for each circuit."""

    def __init__(self, rows: np.ndarray, register: Register) -> None:
        self.rows, self.register = rows, register

    def __len__(self) -> int:
        return len(self.rows)

    @abstractmethod
    def expectation(self, observable: Action) -> np.ndarray:
        """The expectation value of a Hermitian observable in each state."""

    @abstractmethod
    def probabilities(self, wires: Sequence[Hashable], change: Action | None = None) -> np.ndarray:
        """The probability of each outcome on ``wires``, after an optional change of basis."""

    @abstractmethod
    def density_matrix(self, wires: Sequence[Hashable]) -> np.ndarray:
        """The reduced state, averaged over the circuits."""

    def sampled(
        self, basis: Basis, shots: int, rng: np.random.Generator, copies: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """The outcomes that any shot gave, and their counts in each copy of each state."""
        probabilities = np.repeat(self.probabilities(basis.wires, basis.change), copies, axis=0)
        seen = rng.multinomial(shots, probabilities / probabilities.sum(axis=1, keepdims=True))
        outcomes = np.flatnonzero(seen.any(axis=0))
        return outcomes, seen[:, outcomes]

    def _marginal(self, populations: np.ndarray, wires: Sequence[Hashable]) -> np.ndarray:
        """The probability of each outcome on ``wires``, from that of every basis state."""
        return np.maximum(self._grouped(populations, wires).sum(axis=2), 0)

    def _grouped(self, rows: np.ndarray, wires: Sequence[Hashable]) -> np.ndarray:
        """``rows`` with the axes (row, outcome on ``wires``, outcome on the other wires)."""
        axes = [1 + self.register.index(wire) for wire in wires]
        qubits = rows.reshape(len(rows), *[2] * len(self.register))
        moved = np.moveaxis(qubits, axes, range(1, 1 + len(axes)))
        return moved.reshape(len(rows), 1 << len(axes), -1)


class PureStates(States):
    """One state vector in each row."""

    def expectation(self, observable: Action) -> np.ndarray:
        # On real views, the dot product is Re⟨ψ|Oψ⟩.
        bras = np.ascontiguousarray(self.rows).view(float)
        kets = np.ascontiguousarray(observable(self.rows)).view(float)
        return np.einsum("ij,ij->i", bras, kets)

    def probabilities(self, wires: Sequence[Hashable], change: Action | None = None) -> np.ndarray:
        amplitudes = self.rows if change is None else change(self.rows)
        return self._marginal(np.abs(amplitudes) ** 2, wires)

    def density_matrix(self, wires: Sequence[Hashable]) -> np.ndarray:
        grouped = self._grouped(self.rows, wires)
        return np.tensordot(grouped, grouped.conj(), ([0, 2], [0, 2])) / len(grouped)


class Copies(States):
    """One state that stands for many circuits, because it is their mean or they are all alike."""

    def __init__(self, state: States, copies: int) -> None:
        self._state, self._copies, self.register = state, copies, state.register

    def __len__(self) -> int:
        return self._copies

    @property
    def rows(self) -> np.ndarray:  # type: ignore[override]
        return self._state.rows

    def expectation(self, observable: Action) -> np.ndarray:
        return np.broadcast_to(self._state.expectation(observable), self._copies)

    def probabilities(self, wires: Sequence[Hashable], change: Action | None = None) -> np.ndarray:
        shape = (self._copies, 1 << len(wires))
        return np.broadcast_to(self._state.probabilities(wires, change), shape)

    def density_matrix(self, wires: Sequence[Hashable]) -> np.ndarray:
        return self._state.density_matrix(wires)

    def sampled(
        self, basis: Basis, shots: int, rng: np.random.Generator, copies: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        return self._state.sampled(basis, shots, rng, copies * self._copies)


def as_copies(state: States, circuits: Ensemble | int) -> Iterator[tuple[States, int]]:
    """Repeat ``state`` for all ``circuits``, in blocks of bounded size.

    Each block comes with the index of its first circuit.
    """
    ensemble = circuits if isinstance(circuits, Ensemble) else Ensemble(0, 0, 1)
    for block in ensemble.split(max(1, 2**22 >> len(state.register))):
        yield Copies(state, block.count), block.start


class MeanState(States):
    """The mean state of all circuits: one density matrix, held with its columns as rows."""

    def expectation(self, observable: Action) -> np.ndarray:
        return np.array([np.trace(observable(self.rows)).real])

    def probabilities(self, wires: Sequence[Hashable], change: Action | None = None) -> np.ndarray:
        matrix = self.rows if change is None else sandwich(change, self.rows)
        return self._marginal(matrix.diagonal().real[None], wires)

    def density_matrix(self, wires: Sequence[Hashable]) -> np.ndarray:
        indices = [self.register.index(wire) for wire in wires]
        return qml.math.reduce_dm(self.rows.T, indices)
