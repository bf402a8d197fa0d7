"""Resuming a checkpoint that records no shots, although its device sampled."""

from collections.abc import Callable

from pennylane.devices import Device

from pl_rqsvt.devices.external import probe
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.storage.checkpoint import Checkpoint

_MOST_SLOWDOWN = 10


def resumed(
    saved: Checkpoint, recorded: Plan, fresh: Plan, device: Device, seconds: Callable[[Plan], float]
) -> Plan:
    """The plan to go on with. Each saved mean then counts as one sample of its scale.

    Scales that were chosen for exact means can amplify shot noise so much that starting on others
    is far quicker.
    """
    # Without draws, the file has one mean at each scale, so there is no spread to understate.
    saved.adopt_shots(fresh.shots, not fresh.is_deterministic and probe.repeats_its_noise(device))
    return recorded if seconds(recorded) <= _MOST_SLOWDOWN * seconds(fresh) else fresh
