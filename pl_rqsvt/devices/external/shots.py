"""How many shots another project's device takes at once."""

from pennylane.devices import Device

from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.devices.external.plugins import name_of
from pl_rqsvt.devices.noisy import NoisyDevice

_USUAL_LIMIT = 100_000
"""What most services accept. A simulator that lists every outcome needs a limit too."""
_SIMULATOR_LIMIT = 1_000_000
_SIMULATORS = ("default.", "lightning.", "reference.")


def most_shots(device: Device | None) -> int | None:
    """The most shots for one tape, or None for our own devices. No device stands for hardware."""
    if isinstance(device, Simulator | NoisyDevice):
        return None
    if device is not None and name_of(device).startswith(_SIMULATORS):
        return _SIMULATOR_LIMIT
    backend = getattr(device, "backend", None)
    configuration = getattr(backend, "configuration", lambda: None)()
    stated = [getattr(each, "max_shots", None) for each in (device, backend, configuration)]
    return min([limit for limit in stated if isinstance(limit, int) and limit] or [_USUAL_LIMIT])


def tape_count(shots: int, device: Device | None) -> int:
    """The length of ``split_shots``, which may be too long to list."""
    return -(-shots // (most_shots(device) or shots))


def split_shots(shots: int, device: Device | None) -> list[int]:
    """The shots of the fewest tapes that add up to ``shots``."""
    limit = most_shots(device) or shots
    whole, rest = divmod(shots, limit)
    return [limit] * whole + [rest] * bool(rest)
