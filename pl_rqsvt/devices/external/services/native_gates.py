"""Rewriting CNOTs and one-qubit gates as CZ with PRX, or as CZ with RX and RZ.

A CNOT is a CZ between two Hadamards on its target, and those merge into the gates beside them. Any
one-qubit gate is a pulse about an axis in the XY plane, and then a rotation about Z. That rotation
commutes with CZ and with the read-out, so it is carried forward and never sent.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pl_rqsvt.templates.gate_arrays import NO_WIRE, GateArrays

GATES_FOR_A_PULSE = 5
"""On a machine that has RX and RZ in place of PRX."""
_HADAMARD = np.array([[1, 1], [1, -1]]) * -1j / np.sqrt(2)
"""With the phase that makes its determinant 1."""
_NO_TURN = 1e-12


class NativeGate(NamedTuple):
    """``name`` is that of the method of Braket's ``Circuit``."""

    name: str
    qubits: tuple[int, ...]
    angles: tuple[float, ...] = ()


def native_gates(stretches: Sequence[GateArrays], width: int, has_prx: bool) -> list[NativeGate]:
    """Gates that give the same outcomes, with a barrier between any two stretches."""
    waiting, written = [np.eye(2, dtype=complex) for _ in range(width)], list[NativeGate]()

    def flush(qubits: Iterable[int]) -> None:
        for qubit in qubits:
            angle, axis, waiting[qubit] = _as_a_pulse(waiting[qubit])
            if angle > _NO_TURN:
                written.extend(_pulse(qubit, angle, axis, has_prx))

    for index, (wires, columns) in enumerate(stretches):
        if index:
            written.append(NativeGate("barrier", tuple(range(width))))
        for (first, second), (a, b) in zip(wires.tolist(), columns.tolist(), strict=True):
            if second == NO_WIRE:
                waiting[first] = (
                    np.array([[a, -b.conjugate()], [b, a.conjugate()]]) @ waiting[first]
                )
                continue
            waiting[second] = _HADAMARD @ waiting[second]
            flush((first, second))
            written.append(NativeGate("cz", (first, second)))
            waiting[second] = _HADAMARD @ waiting[second]
        flush(range(width))
    return written + list(_for_idle_qubits(written, width, has_prx))


def _as_a_pulse(matrix: np.ndarray) -> tuple[float, float, np.ndarray]:
    """The angle θ, the axis φ and the Z rotation R for which the matrix is R·PRX(θ, φ).

    The first column of PRX(θ, φ) is (cos θ/2, -i·e^{iφ}·sin θ/2).
    """
    a, b = matrix[:, 0]
    phase = np.exp(1j * np.angle(a)) if abs(a) > _NO_TURN else 1.0
    angle, axis = 2 * np.arctan2(abs(b), abs(a)), np.angle(1j * b * phase)
    return float(angle), float(axis), np.diag([phase, np.conj(phase)])


def _pulse(qubit: int, angle: float, axis: float, has_prx: bool) -> list[NativeGate]:
    if has_prx:
        return [NativeGate("prx", (qubit,), (angle, axis))]
    # These machines turn about X only by multiples of π/2.
    turns = [
        ("rz", np.pi / 2 - axis),
        ("rx", np.pi / 2),
        ("rz", angle),
        ("rx", -np.pi / 2),
        ("rz", axis - np.pi / 2),
    ]
    return [NativeGate(name, (qubit,), (own,)) for name, own in turns]


def _for_idle_qubits(
    gates: Sequence[NativeGate], width: int, has_prx: bool
) -> Iterator[NativeGate]:
    """Braket reads out only the qubits that have a gate."""
    used = {qubit for gate in gates if gate.name != "barrier" for qubit in gate.qubits}
    name, angles = ("prx", (0.0, 0.0)) if has_prx else ("rz", (0.0,))
    return (NativeGate(name, (qubit,), angles) for qubit in range(width) if qubit not in used)
