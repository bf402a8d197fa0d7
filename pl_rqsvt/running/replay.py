"""Running a saved batch again, to tell whether it is of these circuits."""

import numpy as np
import pennylane as qml

from pl_rqsvt.devices.abilities import abilities_of
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.running import targets
from pl_rqsvt.running.jobs import Job, run_batch
from pl_rqsvt.storage.checkpoint import Checkpoint
from pl_rqsvt.support import several

# Fewer outcomes than this could repeat for other circuits by chance.
_FEWEST_SHOTS = 1000
_EXACT_SIMULATORS = ("default.", "lightning.", "reference.", "rqsvt.")


def repeats(
    saved: Checkpoint, device: qml.devices.Device, plan: Plan, job: Job, tolerance: float
) -> bool | None:
    """Whether the cheapest batch gives its saved means, or None if that would prove nothing.

    It never runs on a device that may cost money.
    """
    batches = [
        (batch, moments)
        for batch, moments in saved.batches()
        if not job.shots or batch.size * job.shots >= _FEWEST_SHOTS
    ]
    # Under "auto" or mitigation, the job does not yet know the shots of the batch's tapes.
    if job.asked_shots == "auto" or job.is_mitigated:
        return None
    if not batches or not targets.is_local_simulator(device):
        return None
    batch, moments = min(batches, key=lambda each: each[0].size * plan.depth(each[0].scale))
    means = run_batch(job, device, batch, batch.size * job.tapes_per_circuit).mean
    if means.shape != moments.mean.shape:
        return False
    value_range = max(
        each.bounds[1] - each.bounds[0] for each in several.listed(plan.whole.observable)
    )
    if (np.abs(means - moments.mean) <= tolerance * np.array([value_range, 1])).all():
        return True
    # Another project's shot noise need not repeat.
    is_repeatable = abilities_of(device).runs_descriptions or (
        not job.shots and targets.name_of(device).startswith(_EXACT_SIMULATORS)
    )
    return False if is_repeatable else None
