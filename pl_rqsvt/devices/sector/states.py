"""Measuring states that are held in a sector."""

from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property

import numpy as np

from pl_rqsvt.devices.sector.circuit import SectorCircuit
from pl_rqsvt.devices.sector.shots import marginal, sampled
from pl_rqsvt.devices.states import (
    WIDEST_EXPANDED,
    Action,
    Basis,
    PauliAction,
    PureStates,
    States,
    gate_action,
)
from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.groups import Groups
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, with_identity
from pl_rqsvt.hamiltonians.sectors import Matrix
from pl_rqsvt.support import memory

_STATES_AT_ONCE = 1 << 18


class SectorStates(States):
    """Final states that are held as amplitudes on a sector's basis states.

    Expectation values are taken in the sector. On a wide register, so are shots and the
    probabilities of bit strings. Anything else expands the states to the whole register.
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
        rows, total = self._amplitudes, np.zeros(len(self))
        for block, image in _images(observable, self._circuit, rows):
            total += np.einsum("ijk,ijk->i", rows[:, block].conj(), image).real
        return total

    def sampled(
        self, basis: Basis, shots: int, rng: np.random.Generator, copies: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        if len(self.register) <= WIDEST_EXPANDED:
            return super().sampled(basis, shots, rng, copies)
        states = np.repeat(np.arange(len(self)), copies)
        found = [sampled(self._amplitudes[k], self._circuit, basis, shots, rng) for k in states]
        outcomes = np.unique(np.concatenate([own for own, _ in found]))
        counts = np.zeros((len(found), len(outcomes)), np.int64)
        for row, (own, seen) in zip(counts, found, strict=True):
            np.add.at(row, np.searchsorted(outcomes, own), seen)
        return outcomes, counts

    def probabilities(self, wires: Sequence[Hashable], change: Action | None = None) -> np.ndarray:
        if change is not None or len(self.register) <= WIDEST_EXPANDED:
            return self.expanded.probabilities(wires, change)
        return np.array([marginal(each, self._circuit, wires) for each in self._amplitudes])

    def density_matrix(self, wires: Sequence[Hashable]) -> np.ndarray:
        return self.expanded.density_matrix(wires)


def in_sector(observable: Action, circuit: SectorCircuit) -> Action:
    """The action of an observable, projected onto the circuit's sector.

    The part that leaves the sector is dropped, since it has no overlap with any state inside.
    """

    def act(rows: np.ndarray) -> np.ndarray:
        result = np.zeros(rows.shape, complex)
        for block, image in _images(observable, circuit, rows):
            result[:, block] += image
        return result

    return act


def _images(
    observable: Action, circuit: SectorCircuit, rows: np.ndarray
) -> Iterator[tuple[slice, np.ndarray]]:
    """Parts that add up to the observable times the states, each on a block of the basis states.

    A state can take gigabytes, so only one further array of its size is made at a time.
    """
    if not isinstance(observable, PauliAction):
        yield slice(None), _restricted(observable(_expanded(rows, circuit)), circuit)
        return
    for entries, matrix in _by_ancilla(observable.operator, circuit):
        used = np.flatnonzero(matrix.any(axis=0))
        columns = rows[..., used[0] : used[-1] + 1].transpose(1, 0, 2)
        image = columns if entries is None else entries.times(columns)
        for start in range(0, len(image), _STATES_AT_ONCE):
            block = slice(start, start + _STATES_AT_ONCE)
            yield block, image[block].transpose(1, 0, 2) @ matrix[:, used].T


def _expanded(rows: np.ndarray, circuit: SectorCircuit) -> np.ndarray:
    """Amplitudes on the sector, as vectors of the whole register."""
    qubits = len(circuit.register)
    memory.require(
        64 * len(rows) << qubits,
        f"measuring this on the whole of {qubits} qubits",
        "use estimate, or measure Pauli observables without shots, which stays in the sector",
    )
    vectors = np.zeros((len(rows), 1 << qubits), complex)
    vectors[:, circuit.indices] = rows[:, :, : circuit.indices.shape[1]]
    return vectors


def _restricted(vectors: np.ndarray, circuit: SectorCircuit) -> np.ndarray:
    """The amplitudes that vectors of the whole register have on the sector."""
    rows = np.zeros((len(vectors), *circuit.shape), complex)
    rows[:, :, : circuit.indices.shape[1]] = vectors[:, circuit.indices]
    return rows


def _by_ancilla(
    operator: PauliSum, circuit: SectorCircuit
) -> list[tuple[Matrix | None, np.ndarray]]:
    """Write the operator as Σ_k A_k ⊗ M_k, with A_k on the sector and M_k on the ancilla.

    Returns the pairs (A_k, M_k), where None stands for the identity. The sector caches them.
    """
    width = circuit.shape[1]

    def make() -> list[tuple[Matrix | None, np.ndarray]]:
        all_words = with_identity(operator)
        bits = np.zeros((2, len(all_words.x), len(circuit.system) + 1), np.uint8)
        places = [[*circuit.system, circuit.ancilla].index(wire) for wire in operator.wires]
        for target, packed in zip(bits, all_words[:2], strict=True):
            target[:, places] = words.unpack(packed, len(places))
        x, z = (words.pack(plane[:, :-1]) for plane in bits)
        # Sort the words by their letter on the ancilla, which is the last column of bits.
        letters, is_scalar = bits[0, :, -1] + 2 * bits[1, :, -1], ~(x | z).any(axis=1)
        matrices: dict[Matrix | None, np.ndarray] = {}
        for letter, pauli in enumerate(words.MATRICES):
            values = all_words.coefficients.real * (letters == letter)
            parts: list[tuple[Matrix | None, float]] = [(None, values[is_scalar].sum())]
            if (is_selected := (values != 0) & ~is_scalar).any():
                groups = Groups.of(words.Words(x, z, values).take(is_selected), len(circuit.system))
                parts.append(circuit.sector.entries_of(groups))
            for entries, factor in parts:
                matrices[entries] = matrices.get(entries, 0) + factor * pauli
        kept = {entries: matrix[:width, :width] for entries, matrix in matrices.items()}
        return [(entries, matrix) for entries, matrix in kept.items() if matrix.any()]

    return circuit.sector.remembered((operator, circuit.system, circuit.ancilla), make)
