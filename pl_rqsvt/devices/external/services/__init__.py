"""IBM's, IonQ's and Amazon's clouds, reached through the objects that the user's device holds.

A plugin's ``execute`` sends a job and waits in one call, so an error there loses the job's
identifier and any results that have arrived. A ``Service`` takes these steps apart.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
from pennylane.tape import QuantumScript

from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.devices.external import copies, plugins
from pl_rqsvt.devices.external.services.base import Service
from pl_rqsvt.devices.external.services.braket import BraketService
from pl_rqsvt.devices.external.services.ibm import IBMService
from pl_rqsvt.devices.external.services.ionq import IonQService
from pl_rqsvt.devices.external.tape_limits import NO_LIMITS, TapeLimits
from pl_rqsvt.devices.noisy import NoisyDevice

_BY_PLUGIN_CLASS: dict[tuple[str, str], type[Service]] = {
    ("pennylane_qiskit.qiskit_device", "QiskitDevice"): IBMService,
    ("pennylane_ionq.device", "IonQDevice"): IonQService,
    ("braket.pennylane_plugin.braket_device", "BraketAwsQubitDevice"): BraketService,
}
"""By name, since the plugins need not be installed."""
_SIMULATORS = ("default.", "lightning.", "reference.")
_MOST_SIMULATED_SHOTS = 1_000_000


def service_of(
    device: Any, wires: Sequence[Hashable] = (), is_mitigated: bool = False
) -> Service | None:
    """None for a local simulator, and for a plugin that we do not know."""
    for base in type(copies.plugin_of(device)).__mro__:
        if kind := _BY_PLUGIN_CLASS.get((base.__module__, base.__name__)):
            return kind(device, wires, is_mitigated)
    return None


def calls(device: Any, tapes: Sequence[QuantumScript], most_tapes: int) -> Iterator[slice]:
    """Cut ``tapes`` into slices that each fit in one job, where they go through the plugin."""
    most_tapes = 1 if plugins.sends_a_job_for_each_tape(device) else most_tapes
    service, start = service_of(device), 0
    # Only IonQ's plugin puts all the tapes of a call in one job, however large.
    if not isinstance(service, IonQService):
        yield from (slice(first, first + most_tapes) for first in range(0, len(tapes), most_tapes))
        return
    sizes = [emitted_gates(device, tape) for tape in tapes]
    service.tape_limits.require_gates(max(sizes, default=0), service.machine)
    while start < len(tapes):
        totals = np.cumsum(sizes[start : start + most_tapes])
        count = int(np.searchsorted(totals, service.job_limits.gates, "right"))
        yield slice(start, start + count)
        start += count


def emitted_gates(device: Any, tape: QuantumScript) -> int:
    """The number of gates in ``tape`` after the plugin's own decompositions."""
    transforms = device.preprocess()[0]
    decomposed_tapes, _ = transforms([tape])
    return sum(len(decomposed.operations) for decomposed in decomposed_tapes)


def limits_on(device: Any, is_mitigated: bool = False) -> TapeLimits:
    if isinstance(device, Simulator | NoisyDevice):
        return NO_LIMITS
    if service := service_of(device, is_mitigated=is_mitigated):
        return service.tape_limits
    if plugins.name_of(device).startswith(_SIMULATORS):
        return TapeLimits(most_shots=_MOST_SIMULATED_SHOTS)
    return TapeLimits(most_shots=plugins.stated_most_shots(device))
