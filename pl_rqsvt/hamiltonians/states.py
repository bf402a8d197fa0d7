"""States: checks on those that come as arrays, and the amplitudes of those that come as gates."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator, StatePrepBase

from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.excitations import short_decomposition
from pl_rqsvt.hamiltonians.input_types import MatrixLike
from pl_rqsvt.hamiltonians.openings import Opening, is_state_template
from pl_rqsvt.hamiltonians.superpositions import ListedState
from pl_rqsvt.support import checks, memory

# Loose enough for single precision, and for amplitudes typed to five digits.
_NORM_TOLERANCE = 1e-4
_WIDEST_MATRIX = 6
_MOST_SPARSE_ROWS = 1 << 12
MOST_SIMULATED_QUBITS = 22
# Rounding leaves amplitudes of this size where a gate such as RY(π) should leave none.
_ROUNDING = 1e-15


class SparseState(NamedTuple):
    """A state as distinct bit strings, packed in rows as in ``words``, with an amplitude each."""

    bits: np.ndarray
    amplitudes: np.ndarray

    @classmethod
    def summed(cls, bits: np.ndarray, amplitudes: np.ndarray) -> "SparseState":
        """The state from rows that may repeat, whose amplitudes then add up."""
        merged = words.merged(words.Words(bits, bits[:, :0], amplitudes))
        return cls(merged.x, merged.coefficients)

    @property
    def integers(self) -> np.ndarray:
        """The rows as integers, which is how a sector names its basis states."""
        return self.bits[:, 0].astype(np.int64)

    def at(self, bits: np.ndarray) -> np.ndarray:
        """The state's amplitude at each row of ``bits``, which is 0 for a row that it lacks."""
        listed, asked = _as_keys(self.bits), _as_keys(bits)
        order = np.argsort(listed)
        rows = np.append(order, len(order))[np.searchsorted(listed[order], asked)]
        is_listed = np.append(listed, asked[:1])[rows] == asked
        return np.append(self.amplitudes, 0)[rows] * is_listed

    def overlap(self, other: "SparseState") -> complex:
        """⟨self|other⟩."""
        return complex(np.vdot(self.amplitudes, other.at(self.bits)))

    def plus(self, other: "SparseState", factor: complex) -> "SparseState":
        """|self⟩ + factor·|other⟩."""
        return SparseState.summed(
            np.vstack([self.bits, other.bits]),
            np.append(self.amplitudes, factor * other.amplitudes),
        )

    def largest(self, count: int) -> "SparseState":
        """The ``count`` rows with the largest amplitudes, not normalised again."""
        rows = np.argsort(-np.abs(self.amplitudes), kind="stable")[:count]
        return SparseState(self.bits[rows], self.amplitudes[rows])


def _as_keys(bits: np.ndarray) -> np.ndarray:
    """One sortable value for each row of packed bits."""
    if bits.shape[1] == 1:
        return bits[:, 0]
    return np.ascontiguousarray(bits).view(f"V{8 * bits.shape[1]}").ravel()


def state_vector(gates: Sequence[Operator], wires: Sequence[Hashable]) -> np.ndarray:
    """The state that the gates prepare from all zeros, with the first wire most significant."""
    memory.require(64 << len(wires), f"a state of {len(wires)} qubits", "use fewer qubits")
    with qml.QueuingManager.stop_recording():
        tape = qml.tape.QuantumScript(gates, [qml.state()])
        (vector,) = qml.execute([tape], qml.device("default.qubit", wires=list(wires), seed=0))
    return np.asarray(vector, complex)


def sparse_state(gates: Sequence[Operator], wires: Sequence[Hashable]) -> SparseState | None:
    """The state that the gates prepare from all zeros, as a list of bit strings.

    If the list grows long, or a gate has no matrix, a dense simulation takes over. The result is
    None if there are too many wires for that.
    """
    most_rows = _MOST_SPARSE_ROWS
    remaining: Iterable[Operator]
    if gates and isinstance(gates[0], qml.StatePrep):
        vector = gates[0].state_vector()
        vector = np.ravel(vector.toarray() if hasattr(vector, "toarray") else vector)
        state = _from_vector(vector, [wires.index(wire) for wire in gates[0].wires], len(wires))
        remaining = gates[1:]
    else:
        opening = Opening.of(_small_gates(gates, keeps_templates=True), wires)
        if (listed := opening.listed()) is None:
            return _simulated(gates, wires)
        state, remaining = _from_list(listed), opening.rest
        # Gates on an ancilla may still double a list that is long already.
        most_rows = max(most_rows, 2 * len(state.bits))
    for gate in _small_gates(remaining):
        if len(state.bits) > most_rows or not gate.has_matrix:
            return _simulated(gates, wires)
        state = _after_gate(gate, state, wires)
    return state


def as_opening(gates: Sequence[Operator], wires: Sequence[Hashable]) -> Opening | None:
    """The gates as an ``Opening``, or None unless they hold a template and nothing follows."""
    if gates and isinstance(gates[0], qml.StatePrep):
        return None
    opening = Opening.of(_small_gates(gates, keeps_templates=True), wires)
    return opening if opening.factors and next(opening.rest, None) is None else None


def local_unitaries(gates: Sequence[Operator], wires: Sequence[Hashable]) -> np.ndarray | None:
    """The gates as one 2 × 2 unitary for each wire, or None if any acts on several wires."""
    unitaries = np.tile(np.eye(2, dtype=complex), (len(wires), 1, 1))
    for gate in _small_gates(gates, keeps_templates=True):
        if len(gate.wires) > 1 or not gate.has_matrix:
            return None
        for wire in gate.wires:
            unitaries[wires.index(wire)] = gate.matrix() @ unitaries[wires.index(wire)]
    return unitaries


def _small_gates(gates: Iterable[Operator], keeps_templates: bool = False) -> Iterator[Operator]:
    """The gates, with state preparations, wide gates and those without a matrix decomposed."""
    for gate in gates:
        is_wide = len(gate.wires) > _WIDEST_MATRIX and not isinstance(gate, qml.QubitUnitary)
        if keeps_templates and is_state_template(gate):
            yield gate
        elif gate.has_decomposition and (
            is_wide or not gate.has_matrix or isinstance(gate, StatePrepBase)
        ):
            with qml.QueuingManager.stop_recording():
                pieces = short_decomposition(gate)
            yield from _small_gates(pieces, keeps_templates)
        else:
            yield gate


def _simulated(gates: Sequence[Operator], wires: Sequence[Hashable]) -> SparseState | None:
    """The state from a dense simulation, or None if there are too many wires for that."""
    if len(wires) > MOST_SIMULATED_QUBITS:
        return None
    return _from_vector(state_vector(gates, wires), range(len(wires)), len(wires))


def _from_list(listed: ListedState) -> SparseState:
    """The strings with an amplitude, packed.

    A design depends on their order. So it is the one that simulating the gates would give: that of
    ``summed`` for a short list, and that of a state vector for a long one.
    """
    kept = np.abs(listed.amplitudes) > _ROUNDING
    bits, amplitudes = listed.bits[kept], listed.amplitudes[kept]
    if len(bits) <= _MOST_SPARSE_ROWS:
        return SparseState.summed(words.pack(bits), amplitudes)
    order = np.lexsort(np.packbits(bits, axis=1).T[::-1])
    return SparseState(words.pack(bits)[order], amplitudes[order])


def _from_vector(vector: np.ndarray, places: Sequence[int], qubits: int) -> SparseState:
    """A dense vector on the qubits ``places`` as a sparse state, with the other qubits at 0."""
    indices = np.flatnonzero(np.abs(vector) > _ROUNDING)
    return SparseState(words.pack_indices(indices, places, qubits), vector[indices].astype(complex))


def _after_gate(gate: Operator, state: SparseState, wires: Sequence[Hashable]) -> SparseState:
    """The state after one gate, without the amplitudes that rounding alone leaves."""
    places = [wires.index(wire) for wire in gate.wires]
    before = words.unpack(state.bits, len(wires))[:, places] @ (1 << np.arange(len(places))[::-1])
    images = np.asarray(gate.matrix())[:, before] * state.amplitudes
    after, row = np.nonzero(images)
    changes = words.pack_indices(after ^ before[row], places, len(wires))
    bits, amplitudes = SparseState.summed(state.bits[row] ^ changes, images[after, row])
    kept = np.abs(amplitudes) > _ROUNDING
    return SparseState(bits[kept], amplitudes[kept])


def checked_vector(name: str, vector: np.ndarray) -> np.ndarray:
    """The vector normalised exactly. It raises unless the norm is already close to 1."""
    norm = np.linalg.norm(vector)
    if abs(norm - 1) > _NORM_TOLERANCE:
        raise ValueError(
            f"{name} must be a bit for each wire or a normalised vector, got a vector of "
            f"{len(vector)} entries and norm {norm:.6g}"
        )
    return vector / norm


def checked_density_matrix(name: str, value: MatrixLike, qubits: int) -> np.ndarray:
    """The matrix made exactly Hermitian with trace 1. It raises unless it is close to a state."""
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
