"""Gates that put an observable on one flag wire, so that ⟨O⟩ = shift + size·⟨Z(flag)⟩.

O is taken without its identity part. Both encodings are exact. The calls that an error needs grow
in proportion to ``size``.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import ClassVar

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum
from pl_rqsvt.planning.gate_counts import GateCounter
from pl_rqsvt.templates.gates import Controls, inverted, rotations_to_z

_WIDEST_MATRIX = 4
_WIDEST_MULTIPLEXER = 8
_WIDEST_DIAGONAL = 20
_SAME_EIGENVALUE = 1e-12

Pieces = list[tuple[Operator, float]]
"""Gates, each with the number of those that cost the same."""


def counted(counter: GateCounter, pieces: Pieces) -> np.ndarray:
    """Their CNOTs, rotations and T gates."""
    with qml.QueuingManager.stop_recording():
        return sum((count * counter.gates([gate]) for gate, count in pieces), np.zeros(3))


@dataclass(frozen=True)
class WorkWires:
    """The wires that amplitude estimation adds to a program's.

    Attributes:
        clean: They start in 0, and every gate that borrows one gives it back so.
        dither: One wire if the circuits are random, and otherwise none. See ``draws``.
    """

    flag: Hashable
    index: Sequence[Hashable]
    clean: Sequence[Hashable]
    dither: Sequence[Hashable]

    @staticmethod
    def count(index_bits: int, is_dithered: bool) -> int:
        return 1 + index_bits + max(index_bits, 1) + is_dithered

    @classmethod
    def among(cls, wires: Sequence[Hashable], index_bits: int) -> "WorkWires":
        end = cls.count(index_bits, is_dithered=False)
        return cls(wires[0], wires[1 : 1 + index_bits], wires[1 + index_bits : end], wires[end:])


def flip_if(controls: Controls, target: Hashable, clean: Hashable) -> list[Operator]:
    """An X under any number of controls. One clean wire keeps its gates linear in that number."""
    if not controls:
        return [qml.X(target)]
    wires = [*(wire for wire, _ in controls), target]
    flip = qml.MultiControlledX(wires, work_wires=[clean], work_wire_type="zeroed")
    zeros = [qml.X(wire) for wire, bit in controls if not bit]
    return [*zeros, flip, *zeros]


class Encoding(ABC):
    """One observable's. Its gates must be made while PennyLane is not recording."""

    name: ClassVar[str]
    """Files store it."""
    shift: float
    size: float
    index_bits = 0

    def __init__(self, observable: PauliSum) -> None:
        self._observable = observable

    @property
    def applies(self) -> bool:
        return True

    @abstractmethod
    def gates(self, work: WorkWires) -> list[Operator]: ...

    def pieces(self, work: WorkWires) -> Pieces:
        """What ``gates`` cost."""
        return [(gate, 1) for gate in self.gates(work)]


class SumOfWords(Encoding):
    """A Hadamard test of one word, which an index register picks in superposition by its weight.

    The size is the one-norm. The index is decoded by unary iteration (arXiv:1805.03662).
    """

    name = "sum of words"

    def __init__(self, observable: PauliSum) -> None:
        super().__init__(observable)
        self.shift, self.size = 0.0, observable.one_norm
        self.index_bits = max(len(observable) - 1, 0).bit_length()

    def gates(self, work: WorkWires) -> list[Operator]:
        if not len(self._observable):
            return []
        letters = words.to_letters(self._observable.words, self._observable.wires)
        signed = list(zip((self._observable.coefficients < 0).tolist(), letters, strict=True))
        selected = _selected(signed, work.flag, work.index[: self.index_bits], work.clean)
        return [*self._index(work), qml.Hadamard(work.flag), *selected, qml.Hadamard(work.flag)]

    def pieces(self, work: WorkWires) -> Pieces:
        """A Hamiltonian can have a million words, whose gates are too many to list."""
        x, z, _ = self._observable.words
        letters, branches = int(words.count(x | z).sum()), max(len(x) - 1, 0)
        return [
            *((gate, 1) for gate in self._index(work)),
            (qml.Toffoli([0, 1, 2]), 2 * branches),
            (qml.CNOT([0, 1]), branches + letters),
        ]

    def _index(self, work: WorkWires) -> list[Operator]:
        if not self.index_bits:
            return []
        amplitudes = np.zeros(1 << self.index_bits)
        amplitudes[: len(self._observable)] = np.abs(self._observable.coefficients) / self.size
        return [qml.StatePrep(np.sqrt(amplitudes), work.index[: self.index_bits])]


def _selected(
    signed: Sequence[tuple[bool, dict[Hashable, str]]],
    control: Hashable,
    index: Sequence[Hashable],
    clean: Sequence[Hashable],
) -> Iterator[Operator]:
    """Where ``control`` is 1, the word whose number the index holds."""
    if not index:
        ((is_negative, letters),) = signed
        if is_negative:
            yield qml.Z(control)
        for wire, letter in letters.items():
            to_x = {"X": [], "Y": [qml.RZ(-np.pi / 2, wire)], "Z": [qml.Hadamard(wire)]}[letter]
            yield from [*to_x, qml.CNOT([control, wire]), *inverted(to_x)]
        return
    top, half = index[0], 1 << len(index) - 1
    if len(signed) <= half:
        # The index never holds the numbers of the upper half.
        yield from _selected(signed, control, index[1:], clean)
        return
    both = qml.Toffoli([control, top, clean[0]])
    yield from [qml.X(top), both, qml.X(top)]
    yield from _selected(signed[:half], clean[0], index[1:], clean[1:])
    yield qml.CNOT([control, clean[0]])
    yield from _selected(signed[half:], clean[0], index[1:], clean[1:])
    yield both


class Eigenbasis(Encoding):
    """A change to the eigenbasis, where each eigenvector turns the flag by its own angle.

    The size is half the range of the eigenvalues, which is the least that any encoding can have.
    The gates grow exponentially with the wires, except for a projector onto an eigenstate of X, Y
    or Z on each wire.
    """

    name = "eigenbasis"

    def __init__(self, observable: PauliSum) -> None:
        super().__init__(observable)
        x, z = (words.unpack(part, len(observable.wires)) for part in observable.words[:2])
        is_used = (x | z).any(axis=0)
        self._wires = [wire for wire, used in zip(observable.wires, is_used, strict=True) if used]
        self._codes = (x + 2 * z)[:, is_used]
        self._basis = self._codes.max(axis=0, initial=0)
        self._has_one_basis = bool(((self._codes == self._basis) | (self._codes == 0)).all())

    @property
    def applies(self) -> bool:
        if len(self._observable) < 2:
            return False
        if not self._has_one_basis:
            return len(self._wires) <= _WIDEST_MATRIX
        if len(self._wires) <= _WIDEST_MULTIPLEXER:
            return True
        return len(self._wires) <= _WIDEST_DIAGONAL and self._lone_eigenvector is not None

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The eigenvalues, and the eigenvectors unless they are product states."""
        count, coefficients = len(self._wires), self._observable.coefficients
        if not self._has_one_basis:
            matrices = [reduce(np.kron, words.MATRICES[row]) for row in self._codes]
            return np.linalg.eigh(np.tensordot(coefficients, matrices, 1))
        # The eigenvalues of Z words are the Walsh transform of their coefficients.
        values: np.ndarray = np.zeros([2] * count)
        values[tuple((self._codes > 0).astype(int).T)] = coefficients
        for _ in range(count):
            values = np.tensordot(values, [[1, 1], [1, -1]], (0, 0))
        return values.ravel(), None

    @cached_property
    def shift(self) -> float:  # type: ignore[override]
        return float(self._spectrum[0].max() + self._spectrum[0].min()) / 2

    @cached_property
    def size(self) -> float:  # type: ignore[override]
        return float(np.ptp(self._spectrum[0])) / 2

    @cached_property
    def _chances(self) -> np.ndarray:
        """Of a 1 on the flag, for each eigenvector."""
        return np.clip((1 - (self._spectrum[0] - self.shift) / self.size) / 2, 0, 1)

    @cached_property
    def _lone_eigenvector(self) -> int | None:
        """The number of the one whose eigenvalue differs, if all the others share theirs."""
        others = np.flatnonzero(np.abs(self._chances - np.median(self._chances)) > _SAME_EIGENVALUE)
        return int(others[0]) if len(others) == 1 else None

    def gates(self, work: WorkWires) -> list[Operator]:
        wires, vectors = self._wires, self._spectrum[1]
        if vectors is None:
            letters = (words.LETTERS[code] for code in self._basis)
            change = rotations_to_z(dict(zip(wires, letters, strict=True)))
        else:
            change = [qml.QubitUnitary(vectors.conj().T, wires)]
        if (lone := self._lone_eigenvector) is None:
            angles = 2 * np.arcsin(np.sqrt(self._chances))
            return [*change, qml.SelectPauliRot(angles, wires, work.flag, "Y")]
        bits = tuple(zip(wires, map(int, f"{lone:0{len(wires)}b}"), strict=True))
        gates = [*change, *flip_if(bits, work.flag, work.clean[0])]
        if self._chances[lone] < 0.5:
            gates.append(qml.X(work.flag))  # The highest eigenvalue has a 0 on the flag.
        return gates


ENCODINGS: dict[str, type[Encoding]] = {kind.name: kind for kind in (SumOfWords, Eigenbasis)}
