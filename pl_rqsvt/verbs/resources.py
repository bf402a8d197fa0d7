"""The verb ``resources``."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pennylane as qml

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.devices.qubit import QubitDevice
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE, Schedule
from pl_rqsvt.measurement.observables import Observables
from pl_rqsvt.measurement.tallies import FEWEST_KEPT
from pl_rqsvt.mitigation import counts as noisy_counts
from pl_rqsvt.mitigation.machines import ErrorRatesLike, checked_machine
from pl_rqsvt.planning.gate_counts import GateCounter
from pl_rqsvt.planning.plan import Plan, chosen_schedule, make_plan
from pl_rqsvt.program import Program
from pl_rqsvt.readouts.means import group_statistics
from pl_rqsvt.readouts.means.allocation import predicted_samples, samples_for_mixture
from pl_rqsvt.readouts.means.shot_tables import PILOT_CIRCUITS, even_table, pilot_table, shot_table
from pl_rqsvt.readouts.phase.counts import gates_by_time, predicted_use
from pl_rqsvt.readouts.phase.interval import PhasePlan
from pl_rqsvt.readouts.phase.level_fit import readout_of
from pl_rqsvt.results.resources import Resources
from pl_rqsvt.running.budget import Budget
from pl_rqsvt.running.long_series import require_short_series
from pl_rqsvt.running.targets import checked_shots
from pl_rqsvt.running.timing import Timer
from pl_rqsvt.support import checks
from pl_rqsvt.support.several import listed

_MOST_TERMS_TO_GROUP = 5000


def resources(
    program: Program,
    *,
    schedule: str | Schedule | None = None,
    steps: int | None = None,
    scales: Sequence[int] | None = None,
    samples: int | Sequence[int] | None = None,
    shots: ShotsLike = None,
    mitigate: bool | None = None,
    error_rates: ErrorRatesLike | None = None,
    budget: Budget | int | None = None,
) -> Resources:
    """Count what :func:`estimate` would run, with no circuit, state vector or phase angles.

    The arguments are those of :func:`estimate`. Without ``shots``, each circuit is taken to give
    exact expectations, as on a simulator; use ``shots="auto"`` for a run on hardware.

    Args:
        mitigate: By default, whether ``error_rates`` are given.
        error_rates: An :class:`ErrorRates`, or a Qiskit backend, whose routing is counted too.
        budget: Sets ``feasible``. With ``error_rates`` and no budget, 1e9 shots are allowed.

    >>> import pl_rqsvt as rq
    >>> chain = rq.long_range_ising(50)
    >>> program = rq.ground_state(chain, [0] * 50, error=0.01, gap=3, threshold=-152, overlap=0.1)
    >>> resources(program).qubits
    51
    """
    settings = chosen_schedule(program, schedule, steps=steps, scales=scales, samples=samples)
    shots = checked_shots(shots)
    require_short_series(program, has_intervals=False)
    machine = None if error_rates is None else checked_machine(error_rates)
    budget = budget if budget is None or isinstance(budget, Budget) else Budget(budget)
    if machine is not None if mitigate is None else checks.flag("mitigate", mitigate):
        counts = _without_noise(program, replace(settings, fast=False), "auto")
        return noisy_counts.mitigated(counts, program, settings, shots or "auto", machine, budget)
    counts = _without_noise(program, settings, shots)
    if machine is not None:
        counts = noisy_counts.unmitigated(counts, program, settings, machine)
    return counts if budget is None else noisy_counts.within_budget(counts, program, budget)


def _without_noise(program: Program, settings: Schedule, shots: ShotsLike) -> Resources:
    if readout := readout_of(program):
        return _of_energy(PhasePlan.of(program, readout, settings, shots))
    groups = sum(map(len, listed(program.observable))) if shots else 1
    is_grouped = groups <= _MOST_TERMS_TO_GROUP
    observables = None
    if shots and is_grouped:
        observables = Observables.of(program, {wire: wire for wire in program.wires})
        groups = len(observables.groups)
    plan = make_plan(program, settings, shots, 1, Timer(QubitDevice(), groups).whole_run)
    with qml.QueuingManager.stop_recording():
        gates = GateCounter().circuits(plan)
    cnots, rotations, exact_t = gates[np.argmax(plan.scales)].tolist()
    synthesis = (
        DESIGN_SHARE
        * min(program.error / max(plan.error_budget().sensitivity, 1e-300), 1)
        / max(rotations, 1)
    )

    use = (
        _shared_use(plan, observables)
        if isinstance(shots, str)
        else _even_use(plan, observables, groups, shots)
    )
    notes = [
        "cnots, rotations and t_gates are expectations over the draws, for the deepest circuit"
    ]
    if not plan.samples:
        notes.append("circuits and total_gates are predictions; a run measures the spread")
    if not is_grouped:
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
        t_gates=exact_t + rotations * math.ceil(3 * math.log2(1 / synthesis)),
        synthesis_error=synthesis,
        circuits=use.tapes,
        total_shots=use.shots if shots else None,
        total_gates=float(use.executions @ gates[:, :2].sum(axis=1)),
        scales=plan.scales,
        samples=tuple(map(int, use.samples)),
        notes=tuple(notes),
    )


class _Use(NamedTuple):
    """What a run sends. ``executions`` counts the shots at each scale in deepest circuits."""

    samples: np.ndarray
    tapes: int
    shots: int
    executions: np.ndarray


def _even_use(plan: Plan, observables: Observables | None, groups: int, shots: int | None) -> _Use:
    """With the same shots for every tape. An exact mean counts as one execution."""
    keeps_enough = (shots or 0) * plan.error_budget().success >= 2 * FEWEST_KEPT
    if shots and observables and plan.variance_model and keeps_enough:
        # With the luck removed, the groups' own deviations are all that the shots add.
        table = even_table(plan, group_statistics.guessed(plan, observables), shots)
        plan = replace(plan, shots="auto", shot_noise=table.noise)
    confidence = plan.program.confidence
    counts = predicted_samples(plan, confidence) + samples_for_mixture(plan, confidence)
    draws, shots = counts + plan.pilot, shots or 1
    tapes = int(draws.sum()) * groups * max(len(plan.members), 1)
    return _Use(counts, tapes, tapes * shots, draws * plan.series_cost * groups * shots)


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
    depths = np.array(
        [max(each.depth(plan.scales[0]), 1) for each in plan.members or [plan]], float
    )
    return _Use(
        counts, circuits * table.shots.size, int(shots.sum()), shots @ depths / depths.max()
    )


def _of_energy(plan: PhasePlan) -> Resources:
    gates, (counts, tapes) = gates_by_time(plan), predicted_use(plan)
    cnots, rotations, exact_t = gates.reshape(-1, 3)[np.argmax(plan.depths)].tolist()
    # An error of η in the signal moves the energy by η·Σ|a_k|/weight.
    sensitivity = np.abs(plan.readout.final.weights).sum() / plan.readout.weight
    synthesis = DESIGN_SHARE * min(plan.program.error / sensitivity, 1) / max(rotations, 1)
    runs = counts.sum(axis=2) * (plan.shots_per_circuit or 1)
    return Resources(
        qubits=len(plan.program.wires),
        depth=int(plan.depths.max()),
        cnots=cnots,
        rotations=rotations,
        t_gates=exact_t + rotations * math.ceil(3 * math.log2(1 / synthesis)),
        synthesis_error=float(synthesis),
        circuits=tapes,
        total_gates=float(np.sum(runs * gates[..., :2].sum(axis=2))),
        scales=plan.scales,
        samples=tuple(map(int, counts.sum(axis=(1, 2)))),
        notes=(
            "cnots, rotations and t_gates are expectations over the draws, for the deepest circuit",
            "circuits, total_gates and total_shots are predictions; a run measures the signal",
        ),
        total_shots=int(runs.sum()) if plan.shots else None,
    )
