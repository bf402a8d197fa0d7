"""Turning the gates of a search into CNOTs and one-qubit gates, with every sign accounted for.

After the Clifford gates C, the rotation exp(iθP) is exp(iθ·CPC†). C is the *frame*. Where CPC† lies
on one qubit, the rotation is a single RX, RY or RZ.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pl_rqsvt.compiling.search import anticommuting
from pl_rqsvt.compiling.undoing import undoing_gates

_X, _Z, _Y = 1, 2, 3
_ROTATION_ABOUT = {_X: "RX", _Z: "RZ", _Y: "RY"}
_SWAPPING = {_X: "RX", _Z: "RZ", _Y: "Hadamard"}
"""For each letter, a gate that keeps it and swaps the other two, up to signs."""


class Gate(NamedTuple):
    """A gate on numbered qubits.

    Attributes:
        name: The gate's name in PennyLane.
        qubits: The qubits that it acts on, with a CNOT's control first.
        sign: ±1 for an RX, RY or RZ, and else 0. Without a ``word``, the angle is this times π/2.
        word: The word P, if this stands for exp(iθP). The angle is then -2θ times ``sign``.
        step: The step that the word belongs to.
    """

    name: str
    qubits: tuple[int, ...]
    sign: int = 0
    word: int = 0
    step: int = 0


def mirrored(gates: Sequence[Gate]) -> list[Gate]:
    """The gates in reverse order. Clifford gates are inverted, and rotations keep their angles."""
    return [
        gate._replace(sign=-gate.sign) if gate.sign and not gate.word else gate
        for gate in reversed(gates)
    ]


class Frame:
    """What the gates so far make of some words, and of each qubit's X and Z.

    These are the *rows*: first the ``words``, and then X and Z of qubit 0, of qubit 1, and so on.
    Each qubit has an integer with the x bits of all the rows, and one with their z bits, so a gate
    takes a few operations. The rules are Aaronson and Gottesman's (arXiv:quant-ph/0406196).
    """

    def __init__(self, qubits: int, gates: Iterable[Gate], words: Sequence[int] = ()) -> None:
        self._words, self._qubits = words, qubits
        rows = [*words, *(letter << 2 * k for k in range(qubits) for letter in (_X, _Z))]
        columns = list(map(_as_bits, np.array(rows) >> np.arange(2 * qubits)[:, None] & 1))
        self._x, self._z, self._signs = columns[::2], columns[1::2], 0
        self._written: list[Gate] = []
        for gate in gates:
            if not gate.word:
                self._apply(gate)
        self._written = []
        # A change of basis is never undone, so the search's letters come to stand for others.
        self._letters = [[0, _X, _Z, _Y] for _ in range(qubits)]

    def images(self, first: int, count: int) -> np.ndarray:
        """What some rows have become, without their signs."""
        return np.array([self._image(row) for row in range(first, first + count)], np.int64)

    def follow(self, found: np.ndarray, steps: Sequence[int]) -> list[Gate]:
        """The gates of a search, with each word's rotation where it can first act."""
        # Sets of rows are the bits of an integer. A row is blocked by the earlier ones that
        # anticommute with it, for as long as they are waiting.
        waiting = (1 << len(self._words)) - 1
        words, blockers = np.array(self._words, np.int64), {}
        for gate in [None, *found.tolist()]:
            if gate:
                self._entangle(*gate)
            ready = waiting & self._on_one_qubit()
            while ready:
                row = (ready & -ready).bit_length() - 1  # The lowest bit, which is then cleared.
                ready &= ready - 1
                if row not in blockers:
                    blockers[row] = _as_bits(anticommuting(words[:row], self._words[row]))
                if not blockers[row] & waiting:
                    waiting ^= 1 << row
                    self._rotate(row, steps[row])
        assert not waiting
        return self._written

    def undone(self) -> list[Gate]:
        """Gates that lead back to the frame of no gates, up to a global phase."""
        first = len(self._words)
        for gate in undoing_gates(self.images(first, 2 * self._qubits)).tolist():
            self._entangle(*gate)
        for qubit in range(self._qubits):
            row = first + 2 * qubit
            self._turn(qubit, self._letter(row + 1, qubit), _Z)
            self._turn(qubit, self._letter(row, qubit), _X)
            if wrong_signs := self._signs >> row & 3:
                self._written.append(
                    Gate(("PauliZ", "PauliX", "PauliY")[wrong_signs - 1], (qubit,))
                )
        return self._written

    def _letter(self, row: int, qubit: int) -> int:
        return (self._x[qubit] >> row & 1) + 2 * (self._z[qubit] >> row & 1)

    def _image(self, row: int) -> int:
        return sum(self._letter(row, qubit) << 2 * qubit for qubit in range(self._qubits))

    def _on_one_qubit(self) -> int:
        """The set of the rows that act on exactly one qubit."""
        once = twice = 0
        for x, z in zip(self._x, self._z, strict=True):
            once, twice = once | x | z, twice | once & (x | z)
        return once & ~twice

    def _rotate(self, row: int, step: int) -> None:
        image = self._image(row)
        qubit, sign = (image.bit_length() - 1) // 2, 1 - 2 * (self._signs >> row & 1)
        name = _ROTATION_ABOUT[image >> 2 * qubit]
        self._written.append(Gate(name, (qubit,), sign, self._words[row], step))

    def _entangle(self, i: int, j: int, p: int, q: int) -> None:
        """The search's gate as a CNOT, in whichever direction takes fewer changes of basis."""
        p, q = self._letters[i][p], self._letters[j][q]
        if (q == _Z) + (p == _X) > (p == _Z) + (q == _X):
            i, j, p, q = j, i, q, p
        self._turn(i, p, _Z)
        self._turn(j, q, _X)
        self._apply(Gate("CNOT", (i, j)))

    def _turn(self, qubit: int, letter: int, wanted: int) -> None:
        """Change the qubit's basis so that ``letter`` becomes ``wanted``."""
        if letter != wanted:
            kept = letter ^ wanted
            self._apply(Gate(_SWAPPING[kept], (qubit,), int(kept != _Y)))
            swapped = {letter: wanted, wanted: letter}
            self._letters[qubit] = [swapped.get(each, each) for each in self._letters[qubit]]

    def _apply(self, gate: Gate) -> None:
        self._written.append(gate)
        k = gate.qubits[0]
        x, z = self._x[k], self._z[k]
        if gate.name == "CNOT":
            target = gate.qubits[1]
            self._signs ^= x & self._z[target] & ~(self._x[target] ^ z)
            self._x[target] ^= x
            self._z[k] ^= self._z[target]
        elif gate.name == "Hadamard":
            self._signs ^= x & z
            self._x[k], self._z[k] = z, x
        elif gate.name == "RZ":
            is_y, is_x = x & z, x & ~z
            self._signs ^= is_y if gate.sign > 0 else is_x
            self._z[k] ^= x
        elif gate.name == "RX":
            is_z, is_y = z & ~x, z & x
            self._signs ^= is_z if gate.sign > 0 else is_y
            self._x[k] ^= z
        else:
            self._signs ^= {"PauliX": z, "PauliY": x ^ z, "PauliZ": x}[gate.name]


def _as_bits(flags: np.ndarray) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")
