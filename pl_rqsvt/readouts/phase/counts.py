"""What an ``energy`` program would take."""

import numpy as np

from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE
from pl_rqsvt.planning.gate_counts import GateCounter, t_gates_of_a_rotation
from pl_rqsvt.planning.workload import CircuitUse, Workload
from pl_rqsvt.readouts.phase.allocation import predicted_circuits
from pl_rqsvt.readouts.phase.interval import PhasePlan
from pl_rqsvt.results.resources import Resources
from pl_rqsvt.running.timing import Timer

_ROUNDS = 3
"""How often a run usually comes back to a time of the final window."""


def predicted_use(plan: PhasePlan) -> tuple[np.ndarray, int]:
    """The circuits for each scale, time and part, and the tapes that they go out as."""
    counts = predicted_circuits(plan, plan.program.confidence)
    if not plan.is_deterministic or isinstance(plan.shots, int):
        return counts, int(counts.sum())
    is_adaptive = bool(plan.shots) and plan.samples is None
    repeated = is_adaptive * (_ROUNDS - 1) * counts[:, plan.readout.final.indices].size
    return counts, counts.size + repeated


def resources(plan: PhasePlan) -> Resources:
    gates, (counts, tapes) = GateCounter().by_member(plan.series), predicted_use(plan)
    cnots, rotations, exact_t = gates.reshape(-1, 3)[np.argmax(plan.depths)].tolist()
    # An error of η in the signal moves the energy by η·Σ|a_k|/weight.
    sensitivity = np.abs(plan.readout.final.weights).sum() / plan.readout.weight
    synthesis = DESIGN_SHARE * min(plan.program.error / sensitivity, 1) / max(rotations, 1)
    runs = counts.sum(axis=2) * (plan.shots_per_circuit or 1)
    total_cnots, total_rotations, _ = np.tensordot(runs, gates, 2).tolist()
    return Resources(
        qubits=len(plan.program.wires),
        depth=int(plan.depths.max()),
        cnots=cnots,
        rotations=rotations,
        t_gates=exact_t + rotations * t_gates_of_a_rotation(synthesis),
        synthesis_error=float(synthesis),
        circuits=tapes,
        total_gates=total_cnots + total_rotations,
        total_cnots=total_cnots,
        total_rotations=total_rotations,
        scales=plan.scales,
        samples=tuple(map(int, counts.sum(axis=(1, 2)))),
        notes=(
            "cnots, rotations and t_gates are expectations over the draws, for the deepest circuit",
            "circuits, total_gates and total_shots are predictions; a run measures the signal",
        ),
        total_shots=int(runs.sum()) if plan.shots else None,
    )


def workload(plan: PhasePlan) -> Workload:
    readout, members = plan.readout, plan.series.members
    shots = predicted_circuits(plan, plan.program.confidence).sum(axis=2) * plan.shots_per_circuit
    circuits = [
        CircuitUse(member, time, scale, float(shots[row, time]))
        for row, scale in enumerate(plan.scales)
        for time, member in enumerate(members)
    ]
    # A trace distance η moves the signal by 2η, and so one scale's energy by 2η·Σ|a_k| over the
    # level's height, which the draws have damped.
    times, sizes = plan.times[readout.final.indices], np.abs(readout.final.weights)
    heights = [
        readout.weight * np.average(readout.surviving(times, scale), weights=sizes)
        for scale in plan.scales
    ]
    sensitivity = 2 * sizes.sum() * np.sum(np.abs(richardson.weights(plan.scales)) / heights)
    return Workload(circuits, float(sensitivity), readout.faintest)


class PhaseTimer(Timer):
    """Its ``tapes`` are the times of the series."""

    def seconds(self, plan: PhasePlan, counts: np.ndarray) -> float:
        """The seconds of a count of circuits for each scale, time and part."""
        if self.abilities.averages_exactly:
            return self.circuits(plan.series, np.ones(len(plan.scales)))
        if self._reads_one_state(plan):
            return float(np.sum(counts.any(axis=2) * self.by_time(plan)))
        evolutions = np.minimum(counts, 1) if self.has_one_state(plan) else counts
        return float(np.sum(evolutions * self.by_time(plan)[..., None]))

    def has_one_state(self, plan: PhasePlan) -> bool:
        """Whether the circuits of one scale, time and part are evolved only once, however many."""
        if not self.abilities.runs_descriptions:
            return plan.is_deterministic and plan.shots == "auto"
        return self.evolves_once(plan.series)

    def _reads_one_state(self, plan: PhasePlan) -> bool:
        """Whether both parts are the ancilla's exact means in one state, which cost little."""
        return self.abilities.runs_descriptions and plan.is_deterministic

    def by_time(self, plan: PhasePlan) -> np.ndarray:
        """One circuit's seconds for each scale and time, in proportion to its depth."""
        seconds = self._evolving if self._reads_one_state(plan) else self.one_circuit
        of_all_times = [seconds(plan.series, scale) for scale in plan.scales]
        return np.array(of_all_times)[:, None] * plan.depths / plan.depths.sum(axis=1)[:, None]
