"""Measuring states that are held in a sector."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from pl_rqsvt.devices.sector.circuit import SectorCircuit
from pl_rqsvt.devices.states import Action, PauliAction, PureStates, States, gate_action
from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.groups import Groups
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, with_identity
from pl_rqsvt.hamiltonians.sectors import Entries
from pl_rqsvt.support import memory


class SectorStates(States):
    """Final states that are held as amplitudes on a sector's basis states.

    Expectation values are taken in the sector. Anything else expands them to the whole register.
    """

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
        """The states as vectors of the whole register, after the closing gates."""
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

    def probabilities(self, wires: Sequence[Hashable], change: Action | None = None) -> np.ndarray:
        return self.expanded.probabilities(wires, change)

    def density_matrix(self, wires: Sequence[Hashable]) -> np.ndarray:
        return self.expanded.density_matrix(wires)


def in_sector(observable: Action, circuit: SectorCircuit) -> Action:
    """The action of an observable, projected onto the circuit's sector.

    The part that leaves the sector is dropped, since it has no overlap with any state inside.
    """
    if not isinstance(observable, PauliAction):
        return lambda rows: _restricted(observable(_expanded(rows, circuit)), circuit)
    parts = _by_ancilla(observable.operator, circuit)

    def act(rows: np.ndarray) -> np.ndarray:
        result = np.zeros_like(rows)
        for entries, matrix in parts:
            if entries is None:
                result += rows @ matrix.T
            else:
                used = matrix.any(axis=0)
                image = entries.times(rows.transpose(1, 0, 2)[..., used])
                result += image.transpose(1, 0, 2) @ matrix[:, used].T
        return result

    return act


def _expanded(rows: np.ndarray, circuit: SectorCircuit) -> np.ndarray:
    """Amplitudes on the sector, as vectors of the whole register."""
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
    """The amplitudes that vectors of the whole register have on the sector."""
    rows = np.zeros((len(vectors), *circuit.initial.shape), complex)
    rows[:, :, : circuit.indices.shape[1]] = vectors[:, circuit.indices]
    return rows


def _by_ancilla(
    operator: PauliSum, circuit: SectorCircuit
) -> list[tuple[Entries | None, np.ndarray]]:
    """Write the operator as Σ_k A_k ⊗ M_k, with A_k on the sector and M_k on the ancilla.

    Returns the pairs (A_k, M_k), where None stands for the identity. The sector caches them.
    """

    def make() -> list[tuple[Entries | None, np.ndarray]]:
        all_words = with_identity(operator)
        bits = np.zeros((2, len(all_words.x), len(circuit.system) + 1), np.uint8)
        places = [[*circuit.system, circuit.ancilla].index(wire) for wire in operator.wires]
        for target, packed in zip(bits, all_words[:2], strict=True):
            target[:, places] = words.unpack(packed, len(places))
        x, z = (words.pack(plane[:, :-1]) for plane in bits)
        # Sort the words by their letter on the ancilla, which is the last column of bits.
        letters, is_scalar = bits[0, :, -1] + 2 * bits[1, :, -1], ~(x | z).any(axis=1)
        matrices: dict[Entries | None, np.ndarray] = {}
        for letter, pauli in enumerate(words.MATRICES):
            values = all_words.coefficients.real * (letters == letter)
            parts: list[tuple[Entries | None, float]] = [(None, values[is_scalar].sum())]
            if (is_selected := (values != 0) & ~is_scalar).any():
                groups = Groups.of(words.Words(x, z, values).take(is_selected), len(circuit.system))
                parts.append(circuit.sector.entries_of(groups))
            for entries, factor in parts:
                matrices[entries] = matrices.get(entries, 0) + factor * pauli
        return [(entries, matrix) for entries, matrix in matrices.items() if matrix.any()]

    return circuit.sector.remembered((operator, circuit.system, circuit.ancilla), make)
