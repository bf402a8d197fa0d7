"""The settings that decide a device's results, as far as they can be seen without running it.

A function of the user's cannot be compared, so it is called on a fixed list of gates, and what it
returns is compared. Checkpoints hold digests of all this, so neither that list nor the form of a
setting may change.

A device is typed ``Any`` here, since these functions read attributes that only some plugins have.
"""

import sys
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import permutations
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.devices.external.noise_records import without_addresses
from pl_rqsvt.devices.external.plugins import name_of
from pl_rqsvt.devices.external.services import service_of
from pl_rqsvt.devices.external.writer import is_transformed
from pl_rqsvt.devices.noisy import NoisyDevice

Wires = Sequence[Hashable]

_ANGLE = 0.7
_DIGITS = 7
"""Few enough to be the same on every processor."""
_ROUNDING = 1e-13
_PENNYLANES_OWN = ("pennylane.devices.", "pennylane_lightning.")


def device_settings(device: Any, wires: Wires) -> dict[str, str | None]:
    """Each setting as text, or None if it cannot be seen, under a name that suits a message."""
    settings = {}
    transformed = []
    while is_transformed(device):
        transformed.append(device)
        device = device.original_device
    if transformed:
        settings["the noise that the transforms insert"] = _seen(_inserted, transformed, wires)
    if service := service_of(device):
        settings["the machine"] = service.machine
    return settings | _own_settings(device, wires)


def _own_settings(device: Any, wires: Wires) -> dict[str, str | None]:
    name = name_of(device)
    if isinstance(device, Simulator):
        return {}
    if isinstance(device, NoisyDevice):
        # Error rates are part of the name that a checkpoint records.
        return {} if device.error_rates else {"the noise model": _seen(_channels, device, wires)}
    if name.startswith("cirq.") and hasattr(getattr(device, "_simulator", None), "noise"):
        return {"the Cirq simulator's noise": _seen(_cirq_noise, device)}
    if name == "braket.local.qubit":
        return {"the Braket backend and noise model": _seen(_braket_backend, device)}
    if name in ("qiskit.aer", "qiskit.basicsim"):
        return {"the transpiler's settings": _seen(_transpiler_settings, device)}
    is_pennylanes = type(device).__module__.startswith(_PENNYLANES_OWN)
    is_facade = isinstance(device, qml.devices.LegacyDeviceFacade)
    # A tensor network's results depend on how it is truncated.
    is_exact = is_pennylanes and not is_facade and not name.endswith(".tensor")
    return {} if is_exact else {"the plugin's settings": None}


def _seen(describe: Callable[..., Any], *arguments: Any) -> str | None:
    """The description, unless it changes from call to call, as random noise does, or fails."""
    try:
        with qml.QueuingManager.stop_recording():
            first, second = (without_addresses(repr(describe(*arguments))) for _ in range(2))
    except Exception:  # A function of the user's need not take gates that its run never has.
        return None
    return first if first == second else None


def _inserted(transformed: list[Any], wires: Wires) -> list[Any]:
    """The probe's gates after the transforms. The outermost device comes first, and acts last."""
    gates = list(_probe_gates(wires))
    means = [qml.expval(pauli(wire)) for wire in wires for pauli in (qml.X, qml.Y, qml.Z)]
    tapes = [QuantumScript(gates, [qml.counts(wires=wires)], shots=1), QuantumScript([], means)]
    for device in reversed(transformed):
        tapes, _ = device.transform(tapes, *device.targs, **device.tkwargs)
    return [
        [
            (gate.name, gate.wires.tolist(), list(map(_rounded, gate.data)))
            for gate in tape.operations
        ]
        for tape in tapes
    ]


def _probe_gates(wires: Wires) -> Iterator[Operator]:
    """The kinds of gate that a transformed device is sent, on every wire and pair of wires."""
    for wire in wires:
        yield from (gate(wire) for gate in (qml.X, qml.Y, qml.Z, qml.H, qml.S))
        yield from (gate(_ANGLE, wire) for gate in (qml.RX, qml.RY, qml.RZ, qml.PhaseShift))
        yield qml.U3(_ANGLE, _ANGLE, _ANGLE, wire)
    for pair in permutations(wires, 2):
        yield qml.CNOT(pair)
        yield qml.IsingZZ(_ANGLE, pair)
        yield qml.MultiRZ(_ANGLE, pair)
        yield qml.PauliRot(_ANGLE, "XY", pair)


def _channels(device: Any, wires: Wires) -> list[Any]:
    """The matrices of all the noise that ``rqsvt.mixed`` can apply on these wires."""
    channels, found = device._channels, list[str]()
    for wire in wires:
        found += map(_rounded, (channels.after_gate(wire), channels.idle(wire)))
        found.append(_rounded(channels.reading(wire)))
    for pair in permutations(wires, 2):
        found.append(_rounded(channels.after_gate(*pair)))
        found += [repr(own) + _rounded(matrix) for own, matrix in channels.crosstalk(*pair)]
    return found


def _cirq_noise(device: Any) -> list[Any]:
    cirq, qubits = sys.modules["cirq"], device.qubits
    kinds = [cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.rx(_ANGLE), cirq.ry(_ANGLE), cirq.rz(_ANGLE)]
    circuit = cirq.Circuit(
        [gate.on_each(qubits) for gate in kinds],
        [cirq.CNOT(*pair) for pair in permutations(qubits, 2)],
        [cirq.measure(qubit) for qubit in qubits],
    )
    noisy = circuit.with_noise(device._simulator.noise)
    return [
        (str(gate.qubits), list(map(_rounded, cirq.kraus(gate, ()))))
        for gate in noisy.all_operations()
    ]


def _braket_backend(device: Any) -> list[Any]:
    instructions = device._noise_model.instructions if device._noise_model else []
    # A criterion prints its gates and qubits as sets, whose order differs between processes.
    return [
        device._device.name,
        *(
            (list(map(_rounded, each.noise.to_matrix())), _sorted_lists(each.criteria.to_dict()))
            for each in instructions
        ),
    ]


def _sorted_lists(record: dict[str, Any]) -> dict[str, Any]:
    return {
        key: sorted(map(str, value)) if isinstance(value, list) else value
        for key, value in record.items()
    }


def _transpiler_settings(device: Any) -> list[Any]:
    return sorted(
        (key, str(value))
        for key, value in device.transpile_args.items()
        if key in ("basis_gates", "coupling_map", "initial_layout", "optimization_level")
    )


def _rounded(values: Any) -> str:
    """A rate of 1e-9 keeps its digits, and what rounding leaves of a zero has none."""
    parts = np.array(values, complex).ravel().view(float)
    return " ".join(f"{part:.{_DIGITS}g}" if abs(part) > _ROUNDING else "0" for part in parts)
