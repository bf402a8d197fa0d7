"""Guards for sending tapes with different numbers of shots to another project's device."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.tape import QuantumScript

from pl_rqsvt.devices.abilities import abilities_of
from pl_rqsvt.devices.external.relay import execute
from pl_rqsvt.running import targets

_HONOUR_EACH_TAPE = ("default.", "lightning.", "reference.", "rqsvt.")
_PROBE_TAPES, _PROBE_SHOTS = 8, 1000


def of_equal_shots(tapes: Sequence[QuantumScript], device: Device) -> Iterator[list[QuantumScript]]:
    """The tapes in order, cut where their shots change. Some plugins give a call the first's."""
    if targets.name_of(device).startswith(_HONOUR_EACH_TAPE):
        return iter([list(tapes)])
    return (list(alike) for _, alike in groupby(tapes, lambda tape: tape.shots))


def require_the_asked_shots(
    tapes: Sequence[QuantumScript], results: Sequence[object], device: Device
) -> None:
    """Stop at a device that uses shots of its own. Hardware may lose some, or round them."""
    for tape, counts in zip(tapes, results, strict=True):
        asked = tape.shots.total_shots
        if not isinstance(counts, Mapping) or not asked:
            continue
        given = sum(counts.values())
        if not asked / 2 <= given <= 1.1 * asked:
            raise ValueError(
                f"shots='auto' needs a device that takes each tape's own shots, but "
                f"{targets.name_of(device)} returned {given:,} for a tape of {asked:,}; make the "
                "device without shots, or give a number of shots"
            )


def require_fresh_noise(device: Device) -> None:
    """Refuse a simulator that gives every tape the same shot noise, even when it is lent a seed.

    The groups' errors would add up in step, and merged circuits have no spread to show that. A
    device that may cost money is not probed.
    """
    is_trusted = targets.name_of(device).startswith(_HONOUR_EACH_TAPE) and type(
        device
    ).__module__.startswith(("pennylane.devices.", "pennylane_lightning.", "pl_rqsvt."))
    if abilities_of(device).runs_descriptions or not targets.is_local_simulator(device):
        return
    if is_trusted and "execute" not in vars(device):
        return
    wire = device.wires[0] if device.wires else 0
    with qml.QueuingManager.stop_recording():
        tape = QuantumScript([qml.RY(1.5, wire)], [qml.counts(wires=[wire])], shots=_PROBE_SHOTS)
    # Noise may repeat within a call, or from one call to the next.
    calls = [execute([tape] * _PROBE_TAPES, device, seed, diff_method=None) for seed in (0, 1)]
    ones = np.array([[counts.get("1", 0) for counts in call] for call in calls])
    if not np.ptp(ones[0]) or np.array_equal(*ones):
        raise ValueError(
            f"this run needs independent shots, but {targets.name_of(device)} repeats its shot "
            "noise; do not seed it"
        )
