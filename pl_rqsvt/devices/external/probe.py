"""Measuring whether a simulator samples although it is given no shots.

Running one circuit twice would not tell, since a seeded simulator repeats its noise. Nor would a
known value, since gate noise shifts an exact mean. But an exact mean is smooth in a gate's angle,
and a count of outcomes is not.
"""

import warnings

import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript

from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.devices.external import plugins
from pl_rqsvt.devices.external.writer import is_transformed
from pl_rqsvt.devices.noisy import NoisyDevice

# Uneven, so that no staircase of counts lies on a smooth curve.
_ANGLES = 1.5 + 0.04 * np.sqrt([0, 1, 2, 3, 5, 7, 11, 13])
# Above single precision's rounding, and below the noise of ten billion shots.
_SMOOTHNESS_TOLERANCE = 2e-6
_WELL_KNOWN_MODULES = ("pennylane.devices.", "pennylane_lightning.", "pennylane_qiskit.")


def samples_unasked(device: qml.devices.Device) -> bool:
    """Whether the device's means have shot noise on tapes that ask for no shots.

    This may run a few one-gate circuits on the device.
    """
    if plugins.always_samples(device):
        return True
    if isinstance(device, Simulator | NoisyDevice) or _is_well_known(device):
        return False
    means = _means(device)
    smooth = np.polynomial.Polynomial.fit(_ANGLES, means, 3)(_ANGLES)
    # A few seeded shots can give the same outcomes at every angle.
    return bool(
        np.abs(means - smooth).max() > _SMOOTHNESS_TOLERANCE
        or np.ptp(means) < _SMOOTHNESS_TOLERANCE
    )


def repeats_its_noise(device: qml.devices.Device) -> bool:
    """Whether a device that samples unasked gives the same means again."""
    return np.array_equal(_means(device), _means(device))


def _is_well_known(device: qml.devices.Device) -> bool:
    """Whether this is an unmodified device of PennyLane, Lightning or Qiskit.

    A subclass keeps its parent's name, so we go by the module that defines the class.
    """
    if is_transformed(device) or "execute" in vars(device):
        return False
    return type(getattr(device, "target_device", device)).__module__.startswith(_WELL_KNOWN_MODULES)


def _means(device: qml.devices.Device) -> np.ndarray:
    """The device's ⟨Z⟩ after RY(angle), for each of the probe's angles."""
    wire = device.wires[0] if device.wires else 0
    with qml.QueuingManager.stop_recording(), warnings.catch_warnings():
        # Qiskit's plugin warns that it samples, which is no news about the user's own circuits.
        warnings.simplefilter("ignore", UserWarning)
        tapes = [
            QuantumScript([qml.RY(angle, wire)], [qml.expval(qml.Z(wire))])
            for angle in _ANGLES.tolist()
        ]
        return np.array(qml.execute(tapes, device, diff_method=None), float)
