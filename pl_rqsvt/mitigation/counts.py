"""Counts on a noisy machine, and whether a budget pays for them."""

import math
from dataclasses import replace

import numpy as np

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.devices.external.routing import is_backend
from pl_rqsvt.mitigation.experiment import Experiment, NoiseLevel
from pl_rqsvt.mitigation.forecast import USUAL_ROUNDS, NoisyForecast
from pl_rqsvt.mitigation.machines import ErrorRatesLike, rates_for
from pl_rqsvt.mitigation.orders import use_of
from pl_rqsvt.mitigation.sender import GATES_FOR_A_CNOT, tapes_in_a_call
from pl_rqsvt.mitigation.strategy import UNBUDGETED
from pl_rqsvt.program import Program
from pl_rqsvt.results.resources import Resources
from pl_rqsvt.running.budget import Budget, limits_of


def within_budget(
    counts: Resources, program: Program, budget: Budget, best_error: float | None
) -> Resources:
    """The verdict for a run without mitigation. By default its error falls as 1/√(its size)."""
    uses = [(counts.circuits, budget.circuits), (counts.total_shots, budget.shots)]
    excess = max((need / limit for need, limit in uses if need and limit), default=0)
    if excess <= 1:
        return replace(counts, feasible=counts.feasible is not False)
    return replace(
        counts, feasible=False, best_error=best_error or program.error * math.sqrt(excess)
    )


def unmitigated(counts: Resources, experiment: Experiment, machine: ErrorRatesLike) -> Resources:
    """Nothing then bounds the noise, so the run is feasible only if there is next to none."""
    rates, routing = rates_for(machine, experiment)
    experiment = experiment.under(NoiseLevel.of(rates, routing))
    # Without twirls, no one-qubit gates are merged.
    left = experiment.signal_left * (1 - rates.one_qubit_depolarising) ** counts.rotations
    widest = max(high - low for low, high in experiment.ranges())
    return replace(
        counts,
        cnots=routing * counts.cnots,
        total_cnots=routing * counts.total_cnots,
        total_gates=routing * counts.total_cnots + counts.total_rotations,
        signal_left=left,
        feasible=(1 - left) * widest <= experiment.plan.whole.error / 2,
        notes=(*counts.notes, "without mitigation, the interval will not cover the noise"),
    )


def mitigated(
    counts: Resources,
    experiment: Experiment,
    shots: ShotsLike,
    machine: ErrorRatesLike | None,
    budget: Budget | None,
) -> Resources:
    """``counts`` are those without noise, whose deepest circuit stays what it is until folded."""
    rates, routing = (None, 1.0) if machine is None else rates_for(machine, experiment)
    experiment = experiment.under(
        NoiseLevel.of(rates, routing) if rates else experiment.expected_noise
    )
    experiment = experiment.with_layer_of(rates) if rates else experiment
    allowed = limits_of(budget) if budget else UNBUDGETED
    forecast = NoisyForecast(experiment, shots, allowed)
    orders = forecast.orders()
    cnots = [routing * experiment.cnots_of(order.setting) for order in orders]
    total_cnots = float(np.dot([float(order.total_shots) for order in orders], cnots))
    calls = [
        2 * order.pairs / tapes_in_a_call(own, order.shots)
        for order, own in zip(orders, cnots, strict=True)
    ]
    # Qiskit's service takes the orders of a round together, if they have the same shots.
    is_joined = is_backend(machine) and shots != "auto"
    jobs = int(sum(calls)) + USUAL_ROUNDS if is_joined else sum(map(math.ceil, calls))
    use, pairs = use_of(orders), dict.fromkeys(experiment.plan.scales, 0)
    for order in orders:
        if order.setting.kind == "signal":
            pairs[order.setting.scale] += order.pairs
    found = replace(
        counts,
        cnots=routing * counts.cnots,
        circuits=int(use.tapes),
        total_shots=int(use.shots),
        total_gates=GATES_FOR_A_CNOT * total_cnots,
        total_cnots=total_cnots,
        total_rotations=(GATES_FOR_A_CNOT - 1) * total_cnots,
        samples=tuple(pairs.values()),
        jobs=jobs,
        signal_left=experiment.signal_left,
        feasible=forecast.fits(),
        notes=_notes(experiment, routing, is_assumed=rates is None),
    )
    if found.feasible:
        return found
    share = forecast.needed_share_of_errors
    rate = rates.two_qubit if rates else experiment.noise.infidelity
    return replace(found, best_error=forecast.best_error, needed_error_rate=share and share * rate)


def _notes(experiment: Experiment, routing: float, is_assumed: bool) -> tuple[str, ...]:
    notes = [
        "cnots, rotations and t_gates are for the deepest circuit, which mitigation folds to up to "
        f"{experiment.folds[-1]:g} times its length",
        "circuits, jobs and the totals are predictions for mitigate=True; a run measures the noise",
    ]
    if routing > 1:
        notes.append(f"routing multiplies the CNOTs by {routing:.2g}, which cnots includes")
    if is_assumed:
        notes.append(
            "with no error_rates given, a CNOT is taken to have an error of "
            f"{experiment.noise.infidelity:.1g}"
        )
    if experiment.is_lost:
        notes.append("the signal would be lost, and a run would stop after its first few circuits")
    return tuple(notes)
