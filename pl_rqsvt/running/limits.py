"""Holding an estimate to its budget, and refusing one that is too slow with the way out."""

import math
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from pl_rqsvt.accuracy.plan import DEEPEST, Plan, make_plan
from pl_rqsvt.accuracy.steps import with_evolution
from pl_rqsvt.accuracy.strategy import SMALLEST_RUN
from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.devices.external import plugins
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.evolutions.methods import DEFAULT, METHODS
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.measurement.allocation import predicted_samples
from pl_rqsvt.program import DesignedCircuit, Program, changed
from pl_rqsvt.running import targets
from pl_rqsvt.running.budget import UNBUDGETED_SECONDS, allowed_tapes, size_of
from pl_rqsvt.running.jobs import Batch
from pl_rqsvt.running.runner import Runner
from pl_rqsvt.running.timing import Timer, duration


class RunLimits:
    """What the budget, the device and the clock allow one estimate.

    Making one refuses, before anything runs, a job that cannot fit.
    """

    def __init__(
        self, plan: Plan, confidence: float, exact: bool, runner: Runner, budget: Any
    ) -> None:
        self._runner, self._timer, scale_count = runner, runner.timer, len(plan.scales)
        counts = np.ones(scale_count) if exact else predicted_samples(plan, confidence)
        adaptive = plan.samples is None and not exact
        needed = (counts.sum() + adaptive * plan.pilot * scale_count) * self._timer.tapes
        self._allowed = allowed_tapes(budget, runner.device, runner.job.shots, needed)
        least = SMALLEST_RUN * scale_count if adaptive else counts.sum()
        if least > self.remaining(plan):
            raise TooLargeError(
                f"budget allows {self._allowed:,} circuits, but this job needs "
                f"{size_of(needed, runner.job.shots)} and cannot start with fewer than "
                f"{least * self._timer.tapes:,.0f}; raise budget, or loosen error or samples"
            )
        self._require_runnable(plan, counts, adaptive)

    def _require_runnable(self, plan: Plan, counts: np.ndarray, adaptive: bool) -> None:
        """Refuse circuits that are too deep for the device, or too many for the clock."""
        if plan.depth(max(plan.scales)) >= DEEPEST:
            raise TooLargeError(f"a depth of {plan.depths.max():.2g} cannot be run; loosen error")
        if not self.fits(plan):
            raise plugins.too_many_gates(self._runner.device, self._gates(plan))
        # A prediction from the range alone is rough, so leave close calls to the pilot.
        overestimate = 1 if plan.variance_model or not adaptive else 10
        if self.takes_too_long(plan, np.maximum(counts / overestimate, plan.pilot * adaptive)):
            raise self.refusal(plan, counts)

    def remaining(self, plan: Plan, requests: int = 1) -> float:
        return (self._allowed - self._runner.tapes) / self._timer.tapes

    def fits(self, plan: Plan) -> bool:
        limit = plugins.gate_limit(self._runner.device)
        return limit is None or self._gates(plan) <= limit

    def _gates(self, plan: Plan) -> float:
        """The gates in the deepest circuit, with room for other draws to be longer."""
        device, deepest = self._runner.device, max(plan.scales)
        if (depth := plan.depth(deepest)) > (plugins.gate_limit(device) or 0):
            return depth
        tapes = self._runner.job.tapes(Batch(deepest, 0, 1), device)
        tapes = tapes if plan.members else islice(tapes, 1)
        return 1.03 * max(plugins.emitted_gates(device, tape) for tape in tapes)

    def takes_too_long(self, plan: Plan, counts: np.ndarray) -> bool:
        return self._allowed == math.inf and self._seconds(plan, counts) > UNBUDGETED_SECONDS

    def _seconds(self, plan: Plan, counts: np.ndarray) -> float:
        return self._timer.circuits(plan, counts)

    def _size(self, plan: Plan, counts: np.ndarray) -> str:
        return size_of(counts.sum() * self._timer.tapes, self._runner.job.shots)

    def _advice(self, plan: Plan, seconds: float) -> str:
        return _ways_out(plan, self._timer, seconds)

    def refusal(self, plan: Plan, counts: np.ndarray) -> TooLargeError:
        seconds = self._seconds(plan, counts)
        return TooLargeError(
            f"error={plan.program.error:g} needs "
            f"{self._size(plan, counts)} at a depth of up to "
            f"{plan.depth(max(plan.scales)):,}, or roughly {duration(seconds)}. "
            f"{self._advice(plan, seconds)}, or give a budget to run it anyway"
        )


class _Option(NamedTuple):
    """Another way to run a refused job, with the ``changes`` of arguments that it takes."""

    program: Program
    timer: Timer
    settings: Schedule
    changes: list[str]

    def seconds(self, shots: ShotsLike) -> float:
        plan = make_plan(self.program, self.settings, shots, 1, self.timer.whole_run)
        return self.timer.whole_run(plan)


def _ways_out(plan: Plan, timer: Timer, seconds: float) -> str:
    """Advice for a job that would take ``seconds``: the cheapest change, and what it would take."""
    program, options = plan.whole, []
    for device in [timer.device, *targets.own_devices_for(program, targets.name_of(timer.device))]:
        for settings in (Schedule(), Schedule(fast=True)):
            changes = [] if device is timer.device else [f'device="{device.name}"']
            if settings != plan.settings:
                changes += ['schedule="fast"' if settings.fast else "the default schedule"]
            options.append(_Option(program, Timer(device, timer.tapes), settings, changes))
    evolutions = _other_evolutions(program, timer)
    options += evolutions
    timed = [(option.seconds(plan.shots), option) for option in options]
    # A way that takes fewer changes wins unless another saves a minute and half the time.
    slowest_acceptable = 2 * min(each for each, _ in timed) + 60
    least, best = min(
        timed,
        key=lambda e: (
            e[0] > slowest_acceptable,
            len(e[1].changes),
            e[1].program is not program,
            e[0],
        ),
    )
    advice = f"The cheapest way out is {' with '.join(best.changes)}: roughly {duration(least)}. "
    if not best.changes or least > seconds / 2:
        least, best, advice = seconds, _Option(program, timer, plan.settings, []), ""
    if rest := [each for each in timed[len(timed) - len(evolutions) :] if each[1] is not best]:
        advice += f"{_listed(rest)}. "
    if least > UNBUDGETED_SECONDS:
        for error in (float(f"{program.error * 2**k:.1g}") for k in range(1, 21)):
            loose = best._replace(program=changed(best.program, error=error)).seconds(plan.shots)
            if loose < UNBUDGETED_SECONDS:
                also = " as well" * bool(best.changes)
                return f"{advice}Loosen error{also}, to {error:g} for {duration(loose)}"
    return f"{advice}Loosen error{' otherwise' * bool(best.changes)}"


def _other_evolutions(program: Program, timer: Timer) -> list[_Option]:
    """For an application's program, every other evolution that fits in memory."""
    if not isinstance(program.circuit, DesignedCircuit) or program.selector is not None:
        return []
    options = []
    for name in METHODS.keys() - {program.circuit.settings["evolution"]["name"], DEFAULT}:
        other = with_evolution(program, name)
        with suppress(TooLargeError):
            if isinstance(timer.device, Simulator):
                timer.device.check_circuit(other.outline(), other.wires[::-1])
            options.append(_Option(other, timer, Schedule(), [f'evolution="{name}"']))
    return sorted(options, key=lambda option: option.changes)


def _listed(timed: list[tuple[float, _Option]]) -> str:
    return "; ".join(f"{each.changes[0]} takes roughly {duration(time)}" for time, each in timed)


def require_memory(program: Program, device: Simulator, shots: ShotsLike) -> None:
    """Refuse a program that does not fit in memory, and name the evolutions that would."""
    try:
        device.check_circuit(program.outline(), program.wires[::-1])
    except TooLargeError as error:
        if options := _other_evolutions(program, Timer(device, 1)):
            timed = [(option.seconds(shots), option) for option in options]
            raise TooLargeError(f"{error}. Other evolutions fit: {_listed(timed)}") from None
        raise
