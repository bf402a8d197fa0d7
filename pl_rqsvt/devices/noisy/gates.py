"""Numbering the distinct gates of some tapes, and packing them with their noise for the kernel."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cache
from math import pi
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.devices.noisy.kernel import PackedGates
from pl_rqsvt.devices.noisy.noise import Channels, Labels, transfer_matrix
from pl_rqsvt.support import checks
from pl_rqsvt.templates.gates import basic_gates

# Up to a phase, each is U3(θ, φ, λ) = RZ(φ)·RY(θ)·RZ(λ) with these angles.
_EULER_ANGLES: dict[type, Callable[..., tuple[float, ...]]] = {
    qml.U3: lambda theta, phi, lam: (theta, phi, lam),
    qml.RX: lambda angle: (angle, -pi / 2, pi / 2),
    qml.RY: lambda angle: (angle, 0, 0),
    qml.RZ: lambda angle: (0, 0, angle),
    qml.Hadamard: lambda: (pi / 2, 0, pi),
    qml.X: lambda: (pi, 0, pi),
    qml.Y: lambda: (pi, 0, 0),
    qml.Z: lambda: (0, 0, pi),
}
_NATIVE = {*_EULER_ANGLES, qml.CNOT, qml.CZ, qml.IsingZZ, qml.Barrier}
_NO_GATES = (qml.ops.MidMeasure, qml.operation.Channel, qml.Projector, qml.QubitDensityMatrix)
_BARRIER = 0
_ROUNDING = 1e-15


def native_gates(operations: Iterable[Operator]) -> list[Operator]:
    """The operations as gates of which each is one noisy gate. Others become basic gates."""
    gates = []
    with qml.QueuingManager.stop_recording():
        for operation in operations:
            is_final = type(operation) in _NATIVE or isinstance(operation, _NO_GATES)
            gates += [operation] if is_final else basic_gates([operation])
    for gate in gates:
        if type(gate) not in _NATIVE:
            raise qml.exceptions.DeviceError(
                "rqsvt.mixed with error_rates runs only what decomposes into gates, got "
                f"{checks.brief(gate)}"
            )
    return gates


class GateTable:
    """Gives each distinct gate a code. A gate object that comes again costs one look-up.

    Attributes:
        numbers: A number for each wire that has been met.
    """

    def __init__(self) -> None:
        self.numbers: dict[Hashable, int] = {}
        self._by_id: dict[int, int] = {}
        self._by_value: dict[tuple, int] = {}
        # An id names an object only while that lives.
        self._alive: list[Operator] = []

    def codes(self, operations: Sequence[Operator]) -> np.ndarray:
        """The codes of the operations' gates, in their order."""
        try:
            return self._known_codes(operations)
        except KeyError:
            distinct = dict(zip(map(id, operations), operations, strict=True))
        new = [gate for key, gate in distinct.items() if key not in self._by_id]
        if not all(type(gate) in _NATIVE for gate in new):
            return self.codes(native_gates(operations))
        self._alive += new
        for gate in new:
            self._by_id[id(gate)] = self._code(gate)
        return self._known_codes(operations)

    def numbered(self, wires: Iterable[Hashable]) -> list[int]:
        return [self.numbers.setdefault(wire, len(self.numbers)) for wire in wires]

    def _known_codes(self, gates: Sequence[Operator]) -> np.ndarray:
        return np.fromiter(map(self._by_id.__getitem__, map(id, gates)), np.int64, len(gates))

    def _code(self, gate: Operator) -> int:
        if type(gate) is qml.Barrier:
            return _BARRIER
        value = (type(gate), gate.wires.labels, tuple(map(float, gate.data)))
        return self._by_value.setdefault(value, len(self._by_value) + 1)

    def packed(self, channels: Channels) -> PackedGates:
        """Every gate that has a code so far, followed by its noise."""
        wires, rows = [[-1, -1]], [0]
        angles: list[tuple[float, ...]] = []
        matrices: dict[int, list[np.ndarray]] = {1: [], 2: []}

        def add(labels: Labels, matrix: np.ndarray, euler: tuple[float, ...] = (0, 0, 0)) -> int:
            wires.append([*self.numbered(labels), -1][:2])
            rows.append(len(matrices[len(labels)]))
            matrices[len(labels)].append(matrix)
            if len(labels) == 1:
                angles.append(euler)
            return len(rows) - 1

        pairs: dict[Labels, list[int]] = {}
        for kind, labels, data in self._by_value:
            noise = channels.after_gate(*labels)
            if len(labels) == 1:
                add(labels, noise, _EULER_ANGLES[kind](*data))
            else:
                code = add(labels, noise @ _two_qubit_matrix(kind, *data))
                pairs.setdefault(labels, []).append(code)
        most = max((len(channels.crosstalk(*pair)) for pair in pairs), default=0)
        crosstalk = np.full((len(rows), most), _BARRIER)
        for pair, codes in pairs.items():
            for column, channel in enumerate(channels.crosstalk(*pair)):
                crosstalk[codes, column] = add(*channel)
        singles = np.reshape(matrices[1], (-1, 4, 4)) @ _rotations(np.reshape(angles, (-1, 3)))
        if not (np.isfinite(singles).all() and np.isfinite(matrices[2]).all()):
            raise ValueError("a gate's angles must be finite, got nan or inf")
        doubles = _sparse(matrices[2])
        return PackedGates(np.array(wires), np.array(rows), singles, *doubles, crosstalk)


def _rotations(angles: np.ndarray) -> np.ndarray:
    """The transfer matrices of RZ(φ)·RY(θ)·RZ(λ), for rows (θ, φ, λ)."""

    def turn(angle: np.ndarray, start: int, end: int) -> np.ndarray:
        """Rotations of the Bloch sphere that take the axis ``start`` towards ``end``."""
        matrices = np.tile(np.eye(4), (len(angle), 1, 1))
        matrices[:, start, start] = matrices[:, end, end] = np.cos(angle)
        matrices[:, end, start], matrices[:, start, end] = np.sin(angle), -np.sin(angle)
        return matrices

    theta, phi, lam = angles.T
    return turn(phi, 1, 2) @ turn(theta, 3, 1) @ turn(lam, 1, 2)


@cache
def _exact_matrix(kind: Any, *data: float) -> np.ndarray:
    """The transfer matrix of a Clifford gate, whose entries are 0 and ±1."""
    return np.rint(transfer_matrix([kind.compute_matrix(*data)], 2))


def _two_qubit_matrix(kind: Any, angle: float | None = None) -> np.ndarray:
    """A gate's transfer matrix. That of IsingZZ has the form A + B·cos(angle) + C·sin(angle)."""
    if angle is None:
        return _exact_matrix(kind)
    none, quarter, half = (_exact_matrix(kind, each) for each in (0.0, pi / 2, pi))
    fixed = (none + half) / 2
    return fixed + np.cos(angle) * (none - fixed) + np.sin(angle) * (quarter - fixed)


def _sparse(matrices: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ``starts``, ``entries`` and ``values`` of ``PackedGates``."""
    stack = np.reshape(matrices, (-1, 16, 16))
    is_kept = np.abs(stack) > _ROUNDING
    # The kernel writes only the rows that have an entry, so an empty one gets a zero.
    is_kept[:, :, 0] |= ~is_kept.any(axis=2)
    found = np.flatnonzero(is_kept)
    return np.searchsorted(found, 256 * np.arange(len(stack) + 1)), found % 256, stack[is_kept]
