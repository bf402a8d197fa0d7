"""Pauli twirling, flipped read-outs and folding. None of them changes what a circuit computes.

Twirling puts a random Pauli word before each CNOT, and the word that undoes it after. On average,
any error of the gate then acts as random Pauli errors, which damp a signal and add no phase to it
(Wallman and Emerson, arXiv:1512.01098). The words merge into the one-qubit gates beside them.

Twirls come in pairs. The partner has every qubit flipped after each CNOT and at the read-out, so
a detuned qubit turns the opposite way, and the read-out errs the opposite way.

A qubit that waits through many CNOTs of others is flipped halfway, so that its detuning cancels
(dynamical decoupling). An energy's ancilla may wait through a whole circuit.

Folding follows a stretch of gates by its inverse and by itself again, which multiplies the noise.
"""

from collections.abc import Hashable, Sequence

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.hamiltonians.sampling import derive, stream_bits
from pl_rqsvt.support.jit import compiled
from pl_rqsvt.templates.gate_arrays import BETWEEN_BARRIERS, NO_WIRE, GateArrays, euler_angles

_PAULI_COLUMNS = np.array([[1, 0], [0, -1j], [-1j, 0], [0, 1]])
"""I, X, Z and Y. In a Pauli's number, bit 0 says that it flips and bit 1 that it has a sign."""
_SHORTEST_WAIT = 8
"""In CNOTs. Wide circuits run many at once, so the wait must also be twice their qubits."""
_HASH_FACTORS = np.array([derive("gate", k) | 1 for k in range(5)], np.uint64)


def uniform(key: int, count: int) -> np.ndarray:
    """Numbers in [0, 1) that are the same on every machine."""
    return (stream_bits(key, 0, count) >> np.uint64(11)) / 2.0**53


def folded(gates: GateArrays, fold: float, key: int) -> GateArrays:
    """The same circuit with ``fold`` times the gates, on average over the keys.

    What is left after whole folds is one stretch at a random place. It may wrap round the end, so
    that every gate is folded equally often.
    """
    place, rounding = uniform(key, 2)
    ends, inverse = np.append(0, gates.cnot_rows + 1), gates.inverse()
    if not (count := len(ends) - 1):
        return gates
    whole, rest = divmod(int((fold - 1) / 2 * count + rounding), count)
    first = int(place * count)
    head = gates.take(slice(ends[max(first + rest - count, 0)]))
    stretch = gates.take(slice(ends[first], ends[min(first + rest, count)]))
    return GateArrays.joined(
        head,
        head.inverse(),
        gates.take(slice(ends[first])),
        stretch,
        stretch.inverse(),
        gates.take(slice(ends[first], None)),
        *[inverse, gates] * whole,
    )


def echo(gates: GateArrays, cnots: int, width: int, key: int) -> GateArrays:
    """A random stretch of the circuit and its inverse, with this even number of CNOTs in all.

    It starts from a random product state, so that it feels every kind of error, and it should end
    with every qubit in 0.
    """
    place, *numbers = uniform(key, 1 + 2 * width)
    start = _random_columns(*np.reshape(numbers, (2, width)))
    ends = np.append(0, gates.cnot_rows + 1)
    length = min(cnots // 2, len(ends) - 1)
    first = int(place * (len(ends) - length))
    there = GateArrays.joined(
        GateArrays.on_each_wire(start), gates.take(slice(ends[first], ends[first + length]))
    )
    return GateArrays.joined(there, there.inverse())


def layer_echo(layers: int, width: int, key: int) -> GateArrays:
    """An even number of layers of random one-qubit gates, whose second half undoes the first."""
    heights, turns = np.reshape(uniform(derive(key, "layers"), layers * width), (2, -1))
    columns = _random_columns(heights, turns).reshape(-1, width, 2)
    a, b = np.moveaxis(columns[::-1], -1, 0)
    both_ways = np.concatenate([columns, np.stack([a.conj(), -b], axis=-1)])
    # A barrier spans all wires, so those around each layer's last gate part the whole layers.
    one_layer = np.column_stack([np.arange(width), np.full(width, NO_WIRE)])
    one_layer[-1, 1] = BETWEEN_BARRIERS
    return GateArrays(np.tile(one_layer, (layers, 1)), both_ways.reshape(-1, 2))


def _random_columns(heights: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """Gates that take 0 to states spread evenly over the Bloch sphere, from uniform numbers."""
    return np.column_stack([np.sqrt(heights), np.sqrt(1 - heights) * np.exp(2j * np.pi * turns)])


def readout_flips(key: int, width: int, is_partner: bool) -> np.ndarray:
    """The bits that a twirled circuit flips before they are read, whatever its gates."""
    return ((stream_bits(key, 1, width) >> np.uint64(63)).astype(np.uint8)) ^ is_partner


def twirled(gates: GateArrays, width: int, key: int, is_partner: bool) -> GateArrays:
    """One twirl, with at most one gate on a wire between its CNOTs, and with ``readout_flips``."""
    # An X on the control before a CNOT is an X on both of its qubits afterwards.
    words = (stream_bits(key, 2, gates.cnots) >> np.uint64(60)).astype(np.int64) ^ is_partner
    flips = readout_flips(key, width, is_partner).astype(np.int64)
    wires, columns = map(np.ascontiguousarray, gates)
    halfway = _halfway_points(wires[gates.cnot_rows], width, max(_SHORTEST_WAIT, 2 * width))
    return GateArrays(*_twirl(wires, columns, words, flips, halfway, _PAULI_COLUMNS))


@compiled
def _halfway_points(pairs: np.ndarray, width: int, shortest: int) -> np.ndarray:
    """For both qubits of each CNOT: the count of CNOTs at the middle of a long wait, or else -1."""
    points, next_use = np.full(pairs.shape, -1), np.full(width, len(pairs) - 1)
    for index in range(len(pairs) - 1, -1, -1):
        for side in range(2):
            wait = next_use[pairs[index, side]] - index
            if wait >= shortest:
                points[index, side] = index + 1 + wait // 2
            next_use[pairs[index, side]] = index
    return points


@compiled
def _product(left: np.ndarray, a: complex, b: complex) -> tuple[complex, complex]:
    """The first column of ``left`` times the gate whose first column is (a, b)."""
    return left[0] * a - np.conj(left[1]) * b, left[1] * a + np.conj(left[0]) * b


@compiled
def _is_identity(a: complex, b: complex) -> bool:
    return abs(a.imag) + abs(b) < 1e-12


@compiled
def _twirl(
    wires: np.ndarray,
    columns: np.ndarray,
    words: np.ndarray,
    flips: np.ndarray,
    halfway: np.ndarray,
    paulis: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """``words`` has, for each CNOT, its control's Pauli number plus four times its target's."""
    room, size, cnots = 5 * len(words) + len(flips), 0, 0
    new_wires, new_columns = np.full((room, 2), NO_WIRE), np.zeros((room, 2), np.complex128)
    # The gate that each wire still has to get, and the row of its last CNOT.
    waiting, last_cnot = np.zeros((len(flips), 2), np.complex128), np.full(len(flips), -1)
    waiting[:, 0], flipped_at = 1, np.full(len(flips), -1)
    for row in range(len(wires)):
        control, target = wires[row]
        if target == NO_WIRE:
            a, b = _product(columns[row], waiting[control, 0], waiting[control, 1])
            waiting[control, 0], waiting[control, 1] = a, b
            continue
        on_control, on_target, before = words[cnots] & 3, words[cnots] >> 2, size
        for wire, pauli in ((control, on_control), (target, on_target)):
            a, b = _product(paulis[pauli], waiting[wire, 0], waiting[wire, 1])
            if not _is_identity(a, b):
                new_wires[size, 0], new_columns[size, 0], new_columns[size, 1] = wire, a, b
                size += 1
        if size == before and last_cnot[control] == last_cnot[target] >= 0:
            # Any compiler would cancel two CNOTs with nothing between them, so take another word.
            on_control ^= 1
            new_wires[size, 0], new_columns[size, 1] = control, paulis[1, 1]
            size += 1
        new_wires[size, 0], new_wires[size, 1] = control, target
        last_cnot[control] = last_cnot[target] = size
        flipped_at[control], flipped_at[target] = halfway[cnots, 0], halfway[cnots, 1]
        size, cnots = size + 1, cnots + 1
        # A CNOT copies a flip from its control to its target, and a sign the other way.
        for part in range(2):
            waiting[control, part] = paulis[on_control ^ (on_target & 2), part]
            waiting[target, part] = paulis[on_target ^ (on_control & 1), part]
        for wire in range(len(flips)):
            if flipped_at[wire] == cnots:
                new_wires[size, 0], new_wires[size, 1] = wire, BETWEEN_BARRIERS
                new_columns[size, 1] = paulis[1, 1]
                a, b = _product(waiting[wire], paulis[1, 0], paulis[1, 1])
                waiting[wire, 0], waiting[wire, 1], size = a, b, size + 1
    for wire in range(len(flips)):
        a, b = _product(paulis[flips[wire]], waiting[wire, 0], waiting[wire, 1])
        if not _is_identity(a, b):
            new_wires[size, 0], new_columns[size, 0], new_columns[size, 1] = wire, a, b
            size += 1
    return new_wires[:size], new_columns[:size]


class GateMaker:
    """Turns ``GateArrays`` into PennyLane's gates. Each distinct gate is made once, and shared.

    Args:
        takes_u3: Whether the device has U3. Others would make five gates of it, and three of Rot.
        with_barriers: Whether a barrier follows each CNOT, for a compiler that we cannot restrain.
        all_wires: The device's, since Qiskit's plugin takes a barrier only across them all.
    """

    def __init__(
        self,
        wires: Sequence[Hashable],
        takes_u3: bool,
        with_barriers: bool,
        all_wires: Sequence[Hashable] | None = None,
    ) -> None:
        self._all_wires = all_wires or wires
        self._wires, self._takes_u3, self._with_barriers = wires, takes_u3, with_barriers
        self._made: dict[int, list[Operator]] = {}

    def gates(self, arrays: GateArrays) -> list[Operator]:
        if not len(arrays.wires) and not self._takes_u3:
            # Some plugins fail on an empty circuit, as a read-out with no flips would be.
            arrays = GateArrays.on_each_wire(np.array([[1, 0]], complex))
        angles = euler_angles(arrays.columns)
        numbers = np.column_stack([arrays.wires, np.rint(angles * 2.0**40).astype(np.int64)])
        keys = (numbers.view(np.uint64) @ _HASH_FACTORS).tolist()
        with qml.QueuingManager.stop_recording():
            for key, row in dict(zip(keys, range(len(keys)), strict=True)).items():
                if key not in self._made:
                    self._made[key] = self._make(*arrays.wires[row].tolist(), *angles[row].tolist())
        return [gate for key in keys for gate in self._made[key]]

    def _make(
        self, first: int, second: int, theta: float, phi: float, lam: float
    ) -> list[Operator]:
        wire, barrier = self._wires[first], qml.Barrier(self._all_wires)
        if second >= 0:
            cnot = qml.CNOT([wire, self._wires[second]])
            return [cnot, barrier] if self._with_barriers else [cnot]
        gate = qml.U3(theta, phi, lam, wire) if self._takes_u3 else qml.Rot(lam, theta, phi, wire)
        return [gate] if second == NO_WIRE else [barrier, gate, barrier]
