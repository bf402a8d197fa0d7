"""What an adaptive ``energy`` run would take."""

import numpy as np

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE
from pl_rqsvt.planning.gate_counts import GateCounter, t_gates_of_a_rotation
from pl_rqsvt.planning.workload import CircuitUse, Workload
from pl_rqsvt.readouts.adaptive.plan import AdaptivePlan
from pl_rqsvt.results.resources import Resources
from pl_rqsvt.running.timing import Timer

_ASSUMPTIONS = (
    "the counts assume that gap and overlap hold, and that the steps shift and damp the level as "
    "they do the guess. A run measures that, and takes more if it must"
)


def workload(plan: AdaptivePlan) -> Workload:
    readout = plan.readout
    circuits = [
        CircuitUse(plan.circuit(time, scale), number, scale, shots)
        for number, (time, scale, shots) in enumerate(plan.prediction.circuits(readout))
    ]
    # A trace distance η moves a shot's mean by 2η.
    return Workload(circuits, 2 * plan.prediction.sensitivity, readout.faintest, (_ASSUMPTIONS,))


def resources(plan: AdaptivePlan) -> Resources:
    uses, counter = workload(plan).circuits, GateCounter()
    gates = np.vstack([counter.circuits(use.plan) for use in uses])
    shots, depths = np.array([(use.shots, use.plan.depth(use.scale)) for use in uses], int).T
    cnots, rotations, exact_t = gates[depths.argmax()].tolist()
    synthesis = DESIGN_SHARE * min(plan.program.error / plan.prediction.sensitivity, 1)
    synthesis /= max(rotations, 1)
    total_cnots, total_rotations, _ = (shots @ gates).tolist()
    scales = np.array([use.scale for use in uses])
    return Resources(
        qubits=len(plan.program.wires),
        depth=int(depths.max()),
        cnots=cnots,
        rotations=rotations,
        t_gates=exact_t + rotations * t_gates_of_a_rotation(synthesis),
        synthesis_error=synthesis,
        circuits=int(shots.sum()),
        total_gates=total_cnots + total_rotations,
        total_cnots=total_cnots,
        total_rotations=total_rotations,
        scales=plan.readout.scales,
        samples=tuple(int(shots[scales == scale].sum()) for scale in plan.readout.scales),
        notes=(
            "cnots, rotations and t_gates are expectations over the draws, for the deepest circuit",
            _ASSUMPTIONS,
            "each shot is chosen from those before. Circuits and noisy devices need a fixed list "
            "of times instead, which takes more",
        ),
        total_shots=int(shots.sum()),
    )


class RoundTimer:
    """Predicts the core seconds of rounds on one device."""

    def __init__(self, plan: AdaptivePlan, timer: Timer) -> None:
        self._plan, self._timer = plan, Timer(timer.device, 1)
        self._longest = float(plan.program.angles[0])
        self._shares_pass = plan.series.is_deterministic and timer.abilities.shares_starts
        self._deepest = plan.circuit(self._longest, 1)

    def of_round(self, scale: int, mean_time: float, longest_time: float, shots: float) -> float:
        evolved = longest_time if self._shares_pass else shots * mean_time
        evolving = self._timer.one_circuit(self._deepest, scale) * evolved / self._longest
        return evolving + shots * fitted.ADAPTIVE_SHOT_SECONDS

    def of_run(self) -> float:
        return sum(self.of_round(*each) for each in self._plan.prediction.rounds)
