"""Finding a program's device, and what may be assumed about it."""

import math
import pickle
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from typing import Any

import pennylane as qml
from pennylane.devices import Device

from pl_rqsvt.argument_types import DeviceLike, ShotsLike
from pl_rqsvt.devices.abilities import abilities_of
from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.devices.external import probe, services
from pl_rqsvt.devices.external.plugins import always_samples
from pl_rqsvt.devices.external.plugins import name_of as name_of
from pl_rqsvt.devices.external.writer import is_transformed
from pl_rqsvt.devices.mixed import MixedDevice
from pl_rqsvt.devices.qubit import QubitDevice
from pl_rqsvt.error_rates import ErrorRates
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.program import Program
from pl_rqsvt.support import checks, memory
from pl_rqsvt.templates.nesting import draws_anything

_OWN = {"rqsvt.qubit": QubitDevice, "rqsvt.mixed": MixedDevice}
_LOCAL_SIMULATORS = {
    *_OWN,
    "rqsvt.gpu",
    *(f"default.{kind}" for kind in ("qubit", "mixed", "tensor")),
    *(f"lightning.{kind}" for kind in ("qubit", "kokkos", "gpu", "tensor")),
    "reference.qubit",
    "qiskit.aer",
    "qiskit.basicsim",
    "braket.local.qubit",
    "cirq.simulator",
    "cirq.mixedsimulator",
}
_FREE_BACKENDS = ("qiskit_aer.", "qiskit.providers.basic_provider.", "cirq.sim.")
_EXTRAS = ("qiskit", "braket", "cirq", "ionq")
_MOST_SHOTS = 2**63 - 1
_BYTES_FOR_A_BIT = 16
"""Of one listed outcome: an integer, and a copy of it."""
_UNASKED_SHOTS = 1024
"""For a simulator that cannot help sampling. Qiskit's plugin takes as many."""


def resolve(device: DeviceLike | None, program: Program) -> Device:
    """A device from its name, or the device itself."""
    return _made(device, len(program.wires))


def _made(device: DeviceLike | None, wires: int) -> Device:
    device = "rqsvt.qubit" if device is None else device
    if isinstance(device, qml.devices.Device):
        return device
    if isinstance(device, qml.devices.LegacyDevice):
        return qml.devices.LegacyDeviceFacade(device)
    if not isinstance(device, str):
        raise TypeError(
            f"device must be a PennyLane device or its name, got {checks.brief(device)}"
        )
    if device in _OWN:
        return _OWN[device]()
    if device.startswith(("default.", "lightning.")) and not device.endswith("tensor"):
        qubits = 2 * wires if device == "default.mixed" else wires
        memory.require(32 << qubits, f"{device} on {wires} qubits", "use fewer")
    try:
        return qml.device(device, wires=wires)
    except qml.exceptions.DeviceError as error:
        extra = device.split(".")[0]
        hint = f'; its plugin installs with pip install ".[{extra}]"' if extra in _EXTRAS else ""
        raise qml.exceptions.DeviceError(
            f"device {device!r} cannot be made{hint}: {error}"
        ) from error


def require_untransformed(device: Device) -> None:
    """Our devices get no tapes from ``estimate``, so a transform on them would never act."""
    if abilities_of(device).runs_descriptions and is_transformed(device):
        raise ValueError(
            f"device must not be {device.name} under a transform, which would never see a gate; "
            f"got {device.transform}. Put it on default.mixed, default.qubit or lightning.qubit"
        )


def own_devices_for(program: Program, but: str) -> Iterator[Simulator]:
    """Those of our devices that have the memory for it."""
    for device in (kind() for name, kind in _OWN.items() if name != but):
        with suppress(TooLargeError):
            device.check_circuit(program.outline(), program.wires[::-1])
            yield device


def is_local_simulator(device: Device) -> bool:
    """Whether running on it is sure to cost nothing but time."""
    name = name_of(device)
    # These plugins run whatever object they were given.
    holder = {"qiskit": "backend", "cirq": "_simulator"}.get(name.split(".")[0])
    is_free = not holder or type(getattr(device, holder, None)).__module__.startswith(
        _FREE_BACKENDS
    )
    return name in _LOCAL_SIMULATORS and is_free


def may_be_noisy(device: Device) -> bool:
    """False only for simulators that are known to apply every gate and read-out exactly."""
    if abilities_of(device).runs_descriptions:
        return False
    is_plain = not is_transformed(device) and "execute" not in vars(device)
    is_known = type(device).__module__.startswith(("pennylane.devices.", "pennylane_lightning."))
    is_facade = isinstance(device, qml.devices.LegacyDeviceFacade)
    return is_facade or not (is_plain and is_known) or bool(getattr(device, "readout_err", None))


def stated_rates(device: Device) -> ErrorRates | None:
    return device.error_rates if abilities_of(device).models_noise else None


def recorded_name(device: Device) -> str:
    """The device as a checkpoint names it. Results under other noise must not be mixed in."""
    noise = f" with {device.noise_label}" if abilities_of(device).models_noise else ""
    return name_of(device) + noise


def for_workers(device: Device, dumps: Callable[[Any], bytes]) -> Any:
    """What another process can wrap as this device. PennyLane's facade cannot be unpickled."""
    sent = device.target_device if isinstance(device, qml.devices.LegacyDeviceFacade) else device
    try:
        pickle.loads(dumps(sent))
    except Exception as error:
        raise TypeError(
            f"device {name_of(device)} cannot be sent to the executor's workers ({error!r}); leave "
            "executor out, or use a ThreadPoolExecutor"
        ) from error
    return sent


def averages_exactly(device: DeviceLike | None) -> bool:
    if isinstance(device, str) and device in _OWN:
        return _OWN[device].abilities.averages_exactly
    return abilities_of(device).averages_exactly


def labels_on(device: Device, program: Program) -> dict[Hashable, Hashable]:
    """A program keeps its labels if the device has them, and otherwise takes the first wires."""
    available = range(len(program.wires)) if device.wires is None else device.wires
    if len(available) < len(program.wires):
        raise ValueError(
            f"device must have at least the program's {len(program.wires)} wires, got "
            f"{len(available)}"
        )
    if set(program.wires) <= set(available):
        return {wire: wire for wire in program.wires}
    return dict(zip(program.wires, available, strict=False))


def samples_unasked(device: DeviceLike | None, shots: ShotsLike) -> bool:
    """Whether ``shots_on`` supplies shots that nobody gave, for a device or its name."""
    if shots is not None or (isinstance(device, str) and device not in _LOCAL_SIMULATORS):
        return False
    made = _made(device, 1)
    return not made.shots and is_local_simulator(made) and probe.samples_unasked(made)


def checked_shots(shots: object) -> ShotsLike:
    """A positive integer, ``"auto"`` or None."""
    if not isinstance(shots, str):
        return None if shots is None else _countable(checks.integer("shots", shots))
    if shots != "auto":
        raise ValueError(f"shots must be an integer of at least 1 or 'auto', got {shots!r}")
    return "auto"


def _countable(shots: int) -> int:
    if shots > _MOST_SHOTS:
        raise TooLargeError(
            f"shots must be at most {_MOST_SHOTS:.2g}, which is all that a device can count, got "
            f"about 1e{math.log10(shots):.0f}; for exact means on a simulator, leave shots out"
        )
    return shots


def lists_outcomes(device: Device) -> bool:
    """Whether it is a simulator that draws its shots one by one. Ours draw any number at once."""
    return is_local_simulator(device) and not abilities_of(device).draws_shots_at_once


def shots_on(
    device: Device, shots: ShotsLike, program: Program, is_mitigated: bool = False
) -> ShotsLike:
    """The shots that were asked for, or else the device's own.

    A simulator that would sample anyway is given shots, so that their noise is counted.
    """
    own = device.shots.total_shots
    shots = checked_shots(own if shots is None else shots)
    if isinstance(shots, int) and lists_outcomes(device):
        memory.require(
            _BYTES_FOR_A_BIT * shots * len(program.wires),
            f"shots={shots:,} on {name_of(device)}, which lists every outcome,",
            'use fewer, or device="rqsvt.qubit", which draws any number at once',
        )
    if is_local_simulator(device):
        return _UNASKED_SHOTS if shots is None and _needs_shots(device, program) else shots
    if shots is None:
        raise ValueError(f"shots must be given for the device {name_of(device)}, got None")
    if service := services.service_of(device, is_mitigated=is_mitigated):
        service.require_usable()
        if isinstance(shots, int):
            service.require_shots(shots)
    # IonQ's plugin sends the device's shots and not the tape's, which would break the budget.
    if name_of(device).startswith("ionq.") and own not in (None, shots):
        raise ValueError(f"shots must equal the {own} that the device was made with, got {shots!r}")
    return shots


def _needs_shots(device: Device, program: Program) -> bool:
    """A wrapped ``execute`` may count jobs, so it is probed only if no spread would show noise."""
    is_wrapped = "execute" in vars(device) and not always_samples(device)
    if is_wrapped and draws_anything(program.outline()):
        return False
    return probe.samples_unasked(device)
