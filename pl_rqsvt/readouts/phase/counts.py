"""What an ``energy`` program would take."""

import numpy as np
import pennylane as qml

from pl_rqsvt.planning.gate_counts import GateCounter
from pl_rqsvt.readouts.phase.allocation import predicted_circuits
from pl_rqsvt.readouts.phase.interval import PhasePlan

_ROUNDS = 3
"""How often a run usually comes back to a time of the final window."""


def gates_by_time(plan: PhasePlan) -> np.ndarray:
    """The expected (CNOTs, rotations, T gates) of one circuit, for each scale and time."""
    counter = GateCounter()
    with qml.QueuingManager.stop_recording():
        rows = [counter.circuits(each.with_scales(plan.scales)) for each in plan.series.members]
    return np.stack(rows, axis=1)


def predicted_use(plan: PhasePlan) -> tuple[np.ndarray, int]:
    """The circuits for each scale, time and part, and the tapes that they go out as."""
    counts = predicted_circuits(plan, plan.program.confidence)
    if not plan.is_deterministic or isinstance(plan.shots, int):
        return counts, int(counts.sum())
    is_adaptive = bool(plan.shots) and plan.samples is None
    repeated = is_adaptive * (_ROUNDS - 1) * counts[:, plan.readout.final.indices].size
    return counts, counts.size + repeated
