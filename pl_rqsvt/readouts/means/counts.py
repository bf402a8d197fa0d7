"""The gates, circuits, shots and time that a run for means is predicted to take."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pennylane as qml

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.devices.qubit import QubitDevice
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE
from pl_rqsvt.measurement.observables import Observables
from pl_rqsvt.measurement.tallies import FEWEST_KEPT
from pl_rqsvt.planning.gate_counts import GateCounter, t_gates_of_a_rotation
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.planning.workload import CircuitUse, Workload
from pl_rqsvt.program import Program, numbered_wires
from pl_rqsvt.readouts.means import group_statistics
from pl_rqsvt.readouts.means.allocation import predicted_samples, samples_for_mixture
from pl_rqsvt.readouts.means.shot_tables import PILOT_CIRCUITS, even_table, pilot_table, shot_table
from pl_rqsvt.results.resources import Resources
from pl_rqsvt.running.timing import Timer
from pl_rqsvt.support.several import listed

_MOST_TERMS_TO_GROUP = 5000
_MERGED_STAGES = 3
"""Identical circuits are sent once for each of two pilots, and once for the run itself."""


def run_seconds(timer: Timer, plan: Plan) -> float:
    """Of a whole estimate, with its pilot."""
    if timer.abilities.averages_exactly and not plan.shots:
        return timer.circuits(plan, np.ones(len(plan.scales)))
    if plan.shots == "auto" and plan.draws_nothing:
        return _MERGED_STAGES * timer.circuits(plan, np.ones(len(plan.scales)))
    return timer.circuits(plan, predicted_samples(plan, plan.program.confidence) + plan.pilot)


def mixture_seconds(timer: Timer, plan: Plan) -> float:
    """What ``run_seconds`` leaves out, for sampling a density matrix's members."""
    if timer.abilities.averages_exactly:
        return 0.0
    more = samples_for_mixture(plan, plan.program.confidence)
    return timer.circuits(plan, more) if more.any() else 0.0


def resources(program: Program, shots: ShotsLike, plan_for: Callable[[Timer], Plan]) -> Resources:
    """``plan_for`` takes a timer, by which the fast schedule chooses its scales."""
    plan, use = _predicted(program, shots, plan_for)
    with qml.QueuingManager.stop_recording():
        gates = GateCounter().circuits(plan)
    cnots, rotations, exact_t = gates[np.argmax(plan.scales)].tolist()
    synthesis = (
        DESIGN_SHARE
        * min(program.error / max(plan.error_budget().sensitivity, 1e-300), 1)
        / max(rotations, 1)
    )
    # A member of a series is counted as the deepest circuit, times its share of the depth.
    depths = np.array(
        [max(each.depth(plan.scales[0]), 1) for each in plan.members or [plan]], float
    )
    total_cnots, total_rotations, _ = (use.executions @ (depths / depths.max()) @ gates).tolist()

    notes = [
        "cnots, rotations and t_gates are expectations over the draws, for the deepest circuit"
    ]
    if not plan.samples:
        notes.append("circuits and total_gates are predictions; a run measures the spread")
    if shots and not _is_grouped(program):
        notes.append("each term of the observable is counted as a group of its own, an upper bound")
    if shots == "auto":
        notes.append(
            "total_shots rests on guessed deviations, and a device's limit on the shots of a job "
            "can add circuits"
        )
    return Resources(
        qubits=len(program.wires),
        depth=plan.depth(max(plan.scales)),
        cnots=cnots,
        rotations=rotations,
        t_gates=exact_t + rotations * t_gates_of_a_rotation(synthesis),
        synthesis_error=synthesis,
        circuits=use.tapes,
        total_shots=sum(map(int, use.executions.flat)) if shots else None,
        total_gates=total_cnots + total_rotations,
        total_cnots=total_cnots,
        total_rotations=total_rotations,
        scales=plan.scales,
        samples=tuple(map(int, use.samples)),
        notes=tuple(notes),
    )


def workload(program: Program, plan_for: Callable[[Timer], Plan]) -> Workload:
    plan, use = _predicted(program, "auto", plan_for)
    circuits = [
        CircuitUse(each, member, scale, float(use.executions[row, member]))
        for row, scale in enumerate(plan.scales)
        for member, each in enumerate(plan.members or [plan])
    ]
    success = plan.error_budget().success
    # Post-selection and the direct method's selector put a zero or both signs among the outcomes.
    observables = listed(program.observable)
    if program.normalize and program.selector is None:
        widest = max(np.ptp(each.bounds) for each in observables)
    else:
        widest = 2 * max(np.abs(each.bounds).max() for each in observables)
    gain = richardson.amplification(plan.scales)
    sensitivity = gain * program.factor * widest
    if program.normalize:
        sensitivity /= success
    return Workload(circuits, float(sensitivity), success)


class _Use(NamedTuple):
    """What a run sends. ``executions`` has the shots for each scale and member of a series."""

    samples: np.ndarray
    tapes: int
    executions: np.ndarray


def _predicted(
    program: Program, shots: ShotsLike, plan_for: Callable[[Timer], Plan]
) -> tuple[Plan, _Use]:
    groups, observables = 1, None
    if shots and _is_grouped(program):
        observables = Observables.of(program, numbered_wires(program))
        groups = len(observables.groups)
    elif shots:
        groups = sum(map(len, listed(program.observable)))
    plan = plan_for(Timer(QubitDevice(), groups))
    if isinstance(shots, str):
        return plan, _shared_use(plan, observables)
    return plan, _even_use(plan, observables, groups, shots)


def _is_grouped(program: Program) -> bool:
    return sum(map(len, listed(program.observable))) <= _MOST_TERMS_TO_GROUP


def _even_use(plan: Plan, observables: Observables | None, groups: int, shots: int | None) -> _Use:
    """With the same shots for every tape. An exact mean counts as one execution."""
    keeps_enough = (shots or 0) * plan.error_budget().success >= 2 * FEWEST_KEPT
    if shots and observables and plan.variance_model and keeps_enough:
        # With the luck removed, the groups' own deviations are all that the shots add.
        table = even_table(plan, group_statistics.guessed(plan, observables), shots)
        plan = replace(plan, shots="auto", shot_noise=table.noise)
    confidence = plan.program.confidence
    counts = predicted_samples(plan, confidence) + samples_for_mixture(plan, confidence)
    draws, members = counts + plan.pilot, max(len(plan.members), 1)
    executions = np.outer(draws, np.full(members, float(groups * (shots or 1))))
    return _Use(counts, int(draws.sum()) * groups * members, executions)


def _shared_use(plan: Plan, observables: Observables | None) -> _Use:
    """Under ``"auto"``. Without ``observables``, each word is a group."""
    if observables is None:
        guess = group_statistics.guessed_without_groups(plan)
    else:
        guess = group_statistics.guessed(plan, observables)
    table = shot_table(plan, guess, plan.program.confidence, is_forecast=True)
    counts = predicted_samples(replace(plan, shot_noise=table.noise), plan.program.confidence)
    draws = counts + plan.pilot
    # The shots at each scale, for each member of a series.
    shots = np.outer(draws, table.shots.sum(axis=1))
    circuits = len(counts) * (1 + bool(plan.pilot)) if plan.draws_nothing else int(draws.sum())
    if plan.samples is None:
        pilot = pilot_table(plan, guess, table, counts.sum())
        shots[np.argmax(plan.scales)] += PILOT_CIRCUITS * pilot.shots.sum(axis=1)
        circuits += 1 if plan.draws_nothing else PILOT_CIRCUITS
    return _Use(counts, circuits * table.shots.size, shots)
