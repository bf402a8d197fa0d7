"""States: checks on those that come as arrays, and the amplitudes of those that come as gates."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator, StatePrepBase

from pl_rqsvt import checks, memory
from pl_rqsvt.hamiltonians import words

# Loose enough for single precision, and for amplitudes typed to five digits.
_NORM_TOLERANCE = 1e-4
_WIDEST_MATRIX = 6
_MOST_SPARSE_ROWS = 1 << 12
_MOST_DENSE_QUBITS = 22
# Rounding leaves amplitudes of this size where a gate such as RY(π) should leave none.
_ROUNDING = 1e-15


class SparseState(NamedTuple):
    """Distinct rows of packed bits, as in ``words``, with an amplitude each."""

    bits: np.ndarray
    amplitudes: np.ndarray

    @classmethod
    def summed(cls, bits: np.ndarray, amplitudes: np.ndarray) -> "SparseState":
        """From rows that may repeat."""
        merged = words.merged(words.Words(bits, bits[:, :0], amplitudes))
        return cls(merged.x, merged.coefficients)

    @property
    def integers(self) -> np.ndarray:
        """The rows as a sector's basis states."""
        return self.bits[:, 0].astype(np.int64)

    def at(self, bits: np.ndarray) -> np.ndarray:
        """The amplitude of each row."""
        own, asked = (_as_keys(each) for each in (self.bits, bits))
        order = np.argsort(own)
        rows = np.append(order, len(order))[np.searchsorted(own[order], asked)]
        is_listed = np.append(own, asked[:1])[rows] == asked
        return np.append(self.amplitudes, 0)[rows] * is_listed

    def overlap(self, other: "SparseState") -> complex:
        return complex(np.vdot(self.amplitudes, other.at(self.bits)))

    def plus(self, other: "SparseState", factor: complex) -> "SparseState":
        return SparseState.summed(
            np.vstack([self.bits, other.bits]),
            np.append(self.amplitudes, factor * other.amplitudes),
        )

    def largest(self, count: int) -> "SparseState":
        rows = np.argsort(-np.abs(self.amplitudes), kind="stable")[:count]
        return SparseState(self.bits[rows], self.amplitudes[rows])


def _as_keys(bits: np.ndarray) -> np.ndarray:
    if bits.shape[1] == 1:
        return bits[:, 0]
    return np.ascontiguousarray(bits).view(f"V{8 * bits.shape[1]}").ravel()


def state_vector(gates: Sequence[Operator], wires: Sequence[Hashable]) -> np.ndarray:
    """What the gates make of all zeros, with the first wire most significant."""
    memory.require(64 << len(wires), f"a state of {len(wires)} qubits", "use fewer qubits")
    with qml.QueuingManager.stop_recording():
        tape = qml.tape.QuantumScript(gates, [qml.state()])
        (vector,) = qml.execute([tape], qml.device("default.qubit", wires=list(wires), seed=0))
    return np.asarray(vector, complex)


def sparse_state(gates: Sequence[Operator], wires: Sequence[Hashable]) -> SparseState | None:
    """The same as a list of bit strings, or None if there are too many."""
    state = SparseState(np.zeros((1, words.columns(len(wires))), np.uint64), np.ones(1, complex))
    starts_dense = bool(gates) and isinstance(gates[0], qml.StatePrep)
    if starts_dense:
        vector = gates[0].state_vector()
        vector = np.ravel(vector.toarray() if hasattr(vector, "toarray") else vector)
        state = _listed(vector, [wires.index(wire) for wire in gates[0].wires], len(wires))
    for gate in _narrow(gates[starts_dense:]):
        if len(state.bits) > _MOST_SPARSE_ROWS or not gate.has_matrix:
            if len(wires) > _MOST_DENSE_QUBITS:
                return None
            return _listed(state_vector(gates, wires), range(len(wires)), len(wires))
        state = _after(gate, state, wires)
    return state


def local_unitaries(gates: Sequence[Operator], wires: Sequence[Hashable]) -> np.ndarray | None:
    """One 2 × 2 matrix for each wire, if no gate entangles."""
    unitaries = np.tile(np.eye(2, dtype=complex), (len(wires), 1, 1))
    for gate in _narrow(gates):
        if len(gate.wires) > 1 or not gate.has_matrix:
            return None
        for wire in gate.wires:
            unitaries[wires.index(wire)] = gate.matrix() @ unitaries[wires.index(wire)]
    return unitaries


def _narrow(gates: Sequence[Operator]) -> Iterator[Operator]:
    for gate in gates:
        is_wide = len(gate.wires) > _WIDEST_MATRIX and not isinstance(gate, qml.QubitUnitary)
        if gate.has_decomposition and (
            is_wide or not gate.has_matrix or isinstance(gate, StatePrepBase)
        ):
            with qml.QueuingManager.stop_recording():
                pieces = gate.decomposition()
            yield from _narrow(pieces)
        else:
            yield gate


def _placed(indices: np.ndarray, places: Sequence[int], qubits: int) -> np.ndarray:
    """Packed rows from indices whose most significant bit belongs at ``places[0]``."""
    bits = np.zeros((len(indices), words.columns(qubits)), np.uint64)
    for shift, place in enumerate(reversed(places)):
        bits[:, place // 64] |= (indices >> shift & 1).astype(np.uint64) << np.uint64(place % 64)
    return bits


def _listed(vector: np.ndarray, places: Sequence[int], qubits: int) -> SparseState:
    indices = np.flatnonzero(np.abs(vector) > _ROUNDING)
    return SparseState(_placed(indices, places, qubits), vector[indices].astype(complex))


def _after(gate: Operator, state: SparseState, wires: Sequence[Hashable]) -> SparseState:
    places = [wires.index(wire) for wire in gate.wires]
    before = words.unpack(state.bits, len(wires))[:, places] @ (1 << np.arange(len(places))[::-1])
    images = np.asarray(gate.matrix())[:, before] * state.amplitudes
    after, row = np.nonzero(images)
    changes = _placed(after ^ before[row], places, len(wires))
    bits, amplitudes = SparseState.summed(state.bits[row] ^ changes, images[after, row])
    kept = np.abs(amplitudes) > _ROUNDING
    return SparseState(bits[kept], amplitudes[kept])


def checked_vector(name: str, vector: np.ndarray) -> np.ndarray:
    norm = np.linalg.norm(vector)
    if abs(norm - 1) > _NORM_TOLERANCE:
        raise ValueError(
            f"{name} must be a bit for each wire or a normalised vector, got a vector of "
            f"{len(vector)} entries and norm {norm:.6g}"
        )
    return vector / norm


def checked_density_matrix(name: str, value: Any, qubits: int) -> np.ndarray:
    matrix = checks.finite_array(name, value)
    if matrix.shape != (1 << qubits, 1 << qubits):
        raise ValueError(f"{name} must have a side of {1 << qubits}, got shape {matrix.shape}")
    trace, lowest = np.trace(matrix).real, np.linalg.eigvalsh(matrix)[0]
    skew = np.abs(matrix - matrix.conj().T).max()
    if abs(trace - 1) > _NORM_TOLERANCE or lowest < -1e-6 or skew > 1e-6:
        raise ValueError(
            f"{name} must be Hermitian and positive with trace 1, got trace {trace:.6g}, lowest "
            f"eigenvalue {lowest:.3g} and an anti-Hermitian part of {skew:.3g}"
        )
    return (matrix + matrix.conj().T) / (2 * trace)
