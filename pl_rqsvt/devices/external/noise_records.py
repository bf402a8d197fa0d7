"""What tells two devices of one name apart, so that a checkpoint does not mix their results.

A device is typed ``Any`` here, since these functions read attributes that only some plugins have.
"""

import re
from typing import Any

import numpy as np

from pl_rqsvt.devices.external.plugins import name_of
from pl_rqsvt.devices.external.writer import is_transformed

_ADDRESS = re.compile(r"0x[0-9a-fA-F]+")
_SET = re.compile(r"(?<=In\(\[|Eq\(\[)[^][]*(?=\])|(?<=\{)[^{}:]*(?=\})")
"""The members of a printed set, or of a PennyLane condition such as ``WiresIn([0, 1])``."""
_DECIMALS = 7
"""Few enough to be the same on every processor."""


def noise_record(device: Any) -> list[str]:
    """Its transforms, and a Qiskit backend's name or noise model."""
    record = []
    while is_transformed(device):
        record.append(_printed_transform(device))
        device = device.original_device
    if name_of(device).startswith("qiskit.") and hasattr(device, "backend"):
        backend = device.backend
        if not type(backend).__module__.startswith("qiskit_aer"):
            record.append(backend.name)
        elif (model := backend.options.get("noise_model")) is not None:
            record += sorted(repr(_reproducible(error)) for error in model.to_dict()["errors"])
    return record


def without_addresses(printed: str) -> str:
    return _ADDRESS.sub("", printed)


def _printed_transform(device: Any) -> str:
    """Without what differs between processes: an object's address, and the order of a set."""
    name = getattr(device.transform, "__name__", "")
    printed = without_addresses(f"{name} {device.targs} {device.tkwargs}")
    return _SET.sub(lambda members: ", ".join(sorted(members[0].split(", "))), printed)


def _reproducible(part: Any) -> Any:
    """A part of an Aer noise model, with rounded numbers and without its random identifiers."""
    if isinstance(part, dict):
        if part.get("name") == "kraus":
            # The Kraus operators come from an eigensolver, and this sum is the same for any choice.
            part = {**part, "params": sum(np.kron(each, each.conj()) for each in part["params"])}
        return {key: _reproducible(value) for key, value in part.items() if key != "id"}
    if isinstance(part, list | tuple):
        return [_reproducible(each) for each in part]
    if isinstance(part, np.ndarray | float | complex):
        return (np.round(part, _DECIMALS) + 0j).tolist()  # Adding zero turns -0.0 into 0.0.
    return part
