"""What tells two devices of one name apart, so that a checkpoint does not mix their results.

A device is typed ``Any`` here, since these functions read attributes that only some plugins have.
"""

import re
from typing import Any

import numpy as np

from pl_rqsvt.devices.external.plugins import name_of
from pl_rqsvt.devices.external.writer import is_transformed


def noise_record(device: Any) -> list[str]:
    """Its transforms, and a Qiskit backend's name or noise model."""
    record = []
    while is_transformed(device):
        record += _transform_words(device)
        device = device.original_device
    if name_of(device).startswith("qiskit.") and hasattr(device, "backend"):
        backend = device.backend
        if not type(backend).__module__.startswith("qiskit_aer"):
            record.append(backend.name)
        elif (model := backend.options.get("noise_model")) is not None:
            record += sorted(map(_aer_error, model.to_dict()["errors"]))
    return record


def _transform_words(device: Any) -> list[str]:
    """The words of its printed arguments, without what differs between processes.

    That is an object's address, and the order of a set.
    """
    name = getattr(device.transform, "__name__", "")
    printed = re.sub(r"0x[0-9a-fA-F]+", "", f"{name} {device.targs} {device.tkwargs}")
    return sorted(re.findall(r"[\w.-]+", printed))


def _aer_error(error: dict[str, Any]) -> str:
    """A channel enters by Σ|tr K|², which is the same for any choice of its Kraus operators K."""
    parts = [
        (step["name"], _rounded(sum(_squared_trace(each) for each in step.get("params", ()))))
        for branch in error.get("instructions", ())
        for step in branch
    ]
    places = error["operations"], error.get("gate_qubits")
    return f"{places} {_rounded(error['probabilities'])} {parts}"


def _squared_trace(parameter: Any) -> float:
    return float(abs(np.trace(parameter)) ** 2) if np.ndim(parameter) == 2 else 0.0


def _rounded(numbers: Any) -> list[str]:
    """To digits that do not differ between processors."""
    return [f"{each:.7f}" for each in np.abs(np.ravel(numbers))]
