"""Terms that are not Pauli words, each known both as a matrix and as gates."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.hamiltonians.matrices import walsh


class Parity(NamedTuple):
    """The diagonal operator weight · Z⊗…⊗Z on the qubits ``places``.

    ``controls`` holds pairs (qubit, bit). The operator is zero unless each such qubit holds its
    bit.
    """

    weight: float
    places: tuple[int, ...]
    controls: tuple[tuple[int, int], ...] = ()


class Term(ABC):
    """A Hermitian G of norm at most 1 on qubits 0, 1, …, known as a matrix and as gates.

    G = B† D B, where the gates B are ``basis`` and D is the sum of ``diagonal``. To control
    exp(iθG) only D needs the control.
    """

    @property
    @abstractmethod
    def matrix(self) -> np.ndarray:
        """G as a dense matrix, with qubit 0 most significant."""

    @property
    @abstractmethod
    def diagonal(self) -> list[Parity]:
        """The summands of D."""

    @abstractmethod
    def basis(self, wires: Sequence[Hashable]) -> list[Operator]:
        """The gates B that diagonalise G, with qubit k on ``wires[k]``."""

    @cached_property
    def digest(self) -> str:
        """A hash that identifies the term."""
        return hashlib.blake2b(self.matrix.tobytes()).hexdigest()[:32]

    @cached_property
    def cost_key(self) -> Hashable:
        """A key that is equal for terms that take the same number of gates."""
        return self.digest

    @cached_property
    def eigensystem(self) -> tuple[np.ndarray, np.ndarray]:
        """G's eigenvalues, and its eigenvectors as columns. A diagonal G keeps its order."""
        if not np.any(self.matrix - np.diag(self.matrix.diagonal())):
            return self.matrix.diagonal().real, np.eye(len(self.matrix))
        return np.linalg.eigh(self.matrix)

    def change(self, angle: float) -> np.ndarray:
        """exp(i·angle·G) - 1, accurate for tiny angles too."""
        values, vectors = self.eigensystem
        return (vectors * np.expm1(1j * angle * values)) @ vectors.conj().T


class HermitianTerm(Term):
    """Any Hermitian matrix of norm at most 1."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._matrix = matrix

    @property
    def matrix(self) -> np.ndarray:
        return self._matrix

    @property
    def diagonal(self) -> list[Parity]:
        values = self.eigensystem[0]
        qubits = len(values).bit_length() - 1
        return [
            Parity(float(weight), tuple(k for k in range(qubits) if mask >> (qubits - 1 - k) & 1))
            for mask, weight in enumerate(walsh(values[None])[0] / len(values))
            if abs(weight) > 1e-15
        ]

    def basis(self, wires: Sequence[Hashable]) -> list[Operator]:
        vectors = self.eigensystem[1]
        if np.array_equal(vectors, np.eye(len(vectors))):
            return []
        return [qml.QubitUnitary(vectors.conj().T.astype(complex), wires)]


class DilatedUnitary(Term):
    """[[0, -iU], [iU†, 0]], which is Y⊗U when the unitary U is Hermitian."""

    def __init__(self, unitary: np.ndarray) -> None:
        self._unitary = unitary

    @cached_property
    def matrix(self) -> np.ndarray:
        zero = np.zeros_like(self._unitary)
        return np.block([[zero, -1j * self._unitary], [1j * self._unitary.conj().T, zero]])

    @property
    def diagonal(self) -> list[Parity]:
        return [Parity(1.0, (0,))]

    def basis(self, wires: Sequence[Hashable]) -> list[Operator]:
        size = len(self._unitary)
        controlled = np.eye(2 * size, dtype=complex)
        controlled[size:, size:] = self._unitary
        return [qml.QubitUnitary(controlled, wires), qml.RX(np.pi / 2, wires[0])]


class SignedTerm(Term):
    """Z⊗G, which is G or -G according to a new first qubit."""

    def __init__(self, inner: Term) -> None:
        self._inner = inner

    @cached_property
    def digest(self) -> str:
        return "Z" + self._inner.digest

    @cached_property
    def cost_key(self) -> Hashable:
        return "Z", self._inner.cost_key

    @cached_property
    def matrix(self) -> np.ndarray:
        return np.kron(np.diag([1, -1]), self._inner.matrix)

    @property
    def diagonal(self) -> list[Parity]:
        return [
            Parity(
                weight,
                (0, *(place + 1 for place in places)),
                tuple((place + 1, bit) for place, bit in controls),
            )
            for weight, places, controls in self._inner.diagonal
        ]

    def basis(self, wires: Sequence[Hashable]) -> list[Operator]:
        return self._inner.basis(wires[1:])
