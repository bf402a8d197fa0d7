"""Measuring states that are held in a sector."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from pl_rqsvt import memory
from pl_rqsvt.devices.sector.circuit import SectorCircuit
from pl_rqsvt.devices.states import Action, PauliAction, PureStates, States, gate_action
from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.groups import Groups
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, with_identity
from pl_rqsvt.hamiltonians.sectors import Entries


class SectorStates(States):
    """Expectations are taken in the sector. Anything else is read from the whole register."""

    def __init__(self, amplitudes: np.ndarray, circuit: SectorCircuit) -> None:
        self._amplitudes, self._circuit, self.register = amplitudes, circuit, circuit.register

    @classmethod
    def of(cls, amplitudes: np.ndarray, circuit: SectorCircuit) -> States:
        """The states after the circuit's closing gates."""
        states = cls(amplitudes, circuit)
        return states.expanded if circuit.closing else states

    def __len__(self) -> int:
        return len(self._amplitudes)

    @cached_property
    def expanded(self) -> PureStates:
        rows, closing = _expanded(self._amplitudes, self._circuit), self._circuit.closing
        return PureStates(
            gate_action(closing, self.register)(rows) if closing else rows, self.register
        )

    @property
    def rows(self) -> np.ndarray:  # type: ignore[override]
        return self.expanded.rows

    def expectation(self, observable: Action) -> np.ndarray:
        image = in_sector(observable, self._circuit)(self._amplitudes)
        return np.einsum("ijk,ijk->i", self._amplitudes.conj(), image).real

    def _populations(self, change: Action | None) -> np.ndarray:
        return self.expanded._populations(change)

    def density_matrix(self, wires: Sequence[Hashable]) -> np.ndarray:
        return self.expanded.density_matrix(wires)


def in_sector(observable: Action, circuit: SectorCircuit) -> Action:
    """The observable on a sector's states. What it sends out of the sector meets nothing."""
    if not isinstance(observable, PauliAction):
        return lambda rows: _restricted(observable(_expanded(rows, circuit)), circuit)
    parts = _by_ancilla(observable.operator, circuit)

    def act(rows: np.ndarray) -> np.ndarray:
        columns = rows.transpose(1, 0, 2)
        result = np.zeros_like(columns)
        for entries, matrix in parts:
            used = matrix.any(axis=0)
            image = columns[..., used] if entries is None else entries.times(columns[..., used])
            result += image @ matrix[:, used].T
        return result.transpose(1, 0, 2)

    return act


def _expanded(rows: np.ndarray, circuit: SectorCircuit) -> np.ndarray:
    qubits = len(circuit.register)
    memory.require(
        64 * len(rows) << qubits,
        f"measuring this on the whole of {qubits} qubits",
        "measure Pauli observables without shots, which stays in the sector",
    )
    vectors = np.zeros((len(rows), 1 << qubits), complex)
    vectors[:, circuit.indices] = rows[:, :, : circuit.indices.shape[1]]
    return vectors


def _restricted(vectors: np.ndarray, circuit: SectorCircuit) -> np.ndarray:
    rows = np.zeros((len(vectors), *circuit.initial.shape), complex)
    rows[:, :, : circuit.indices.shape[1]] = vectors[:, circuit.indices]
    return rows


def _by_ancilla(
    operator: PauliSum, circuit: SectorCircuit
) -> list[tuple[Entries | None, np.ndarray]]:
    """The operator as Σ entries ⊗ (a matrix on the ancilla), where None stands for the identity."""

    def make() -> list[tuple[Entries | None, np.ndarray]]:
        found = with_identity(operator)
        bits = np.zeros((2, len(found.x), len(circuit.system) + 1), np.uint8)
        places = [[*circuit.system, circuit.ancilla].index(wire) for wire in operator.wires]
        for target, packed in zip(bits, found[:2], strict=True):
            target[:, places] = words.unpack(packed, len(places))
        x, z = (words.pack(each[:, :-1]) for each in bits)
        letters, is_scalar = bits[0, :, -1] + 2 * bits[1, :, -1], ~(x | z).any(axis=1)
        matrices: dict[Entries | None, np.ndarray] = {}
        for letter, pauli in enumerate(words.MATRICES):
            values = found.coefficients.real * (letters == letter)
            parts: list[tuple[Entries | None, float]] = [(None, values[is_scalar].sum())]
            if (own := (values != 0) & ~is_scalar).any():
                groups = Groups.of(words.Words(x, z, values).take(own), len(circuit.system))
                parts.append(circuit.sector.entries_of(groups))
            for entries, factor in parts:
                matrices[entries] = matrices.get(entries, 0) + factor * pauli
        return [(entries, matrix) for entries, matrix in matrices.items() if matrix.any()]

    return circuit.sector.remembered((operator, circuit.system, circuit.ancilla), make)
