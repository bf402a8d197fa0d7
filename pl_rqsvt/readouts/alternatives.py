"""Other evolutions, devices and schedules for a slow job, with their predicted times."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.devices.external.writer import is_transformed
from pl_rqsvt.devices.noisy import NoisyDevice
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.evolutions.methods import DEFAULT, METHODS
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.planning.plan import Plan, make_plan
from pl_rqsvt.planning.steps import with_evolution
from pl_rqsvt.program import DesignedCircuit, Program, changed
from pl_rqsvt.readouts.phase.allocation import predicted_circuits
from pl_rqsvt.readouts.phase.interval import PhasePlan
from pl_rqsvt.readouts.phase.level_fit import readout_of
from pl_rqsvt.running import targets
from pl_rqsvt.running.budget import UNBUDGETED_SECONDS
from pl_rqsvt.running.timing import Timer, duration

_WORTH_NAMING = 10
"""A notice names an alternative that is this many times faster."""
_WORTH_A_SEARCH = 600.0
"""A partial evolution's design is a search of some seconds, so only a longer run waits for it."""


class Option(NamedTuple):
    """A way to run a job, with the ``changes`` of arguments that it takes."""

    program: Program
    timer: Timer
    settings: Schedule
    changes: list[str]

    def seconds(self, shots: ShotsLike) -> float:
        """Of a whole estimate."""
        if readout := readout_of(self.program):
            phase = PhasePlan.of(self.program, readout, self.settings, shots)
            counts = predicted_circuits(phase, self.program.confidence)
            return Timer(self.timer.device, len(phase.times)).phase_circuits(phase, counts)
        plan = make_plan(self.program, self.settings, shots, 1, self.timer.whole_run)
        running = self.timer.whole_run(plan) + self.timer.mixture(plan)
        return running + self.timer.describing(plan, len(plan.scales)) + self.timer.concluding(plan)


Timed = list[tuple[float, Option]]


def faster_ways(
    plan: Plan,
    timer: Timer,
    seconds_of: Callable[[Option], float],
    seconds: float,
    *,
    takes_schedules: bool = True,
) -> str:
    """Advice for a notice: each single change that is far faster than ``seconds``, with its time.

    Args:
        seconds_of: Predicts the verb's time with an option.
        takes_schedules: Whether the verb has the argument ``schedule``.
    """
    program, settings, device = plan.whole, plan.settings, timer.device
    # Scales are an evolution's own, and so are steps and a count of samples for each scale.
    samples = settings.samples if isinstance(settings.samples, int) else None
    portable = Schedule(samples=samples, fast=settings.fast)

    def fast_ones(options: Iterator[Option]) -> Timed:
        timed = ((seconds_of(option), option) for option in options)
        return [each for each in timed if each[0] <= seconds / _WORTH_NAMING]

    def evolutions(name: str) -> Iterator[Option]:
        also = ["the default steps and scales"] * (portable != settings)
        for option in other_evolutions(program, timer, {name}):
            yield option._replace(settings=portable, changes=option.changes + also)

    def devices_and_schedules() -> Iterator[Option]:
        # Noise is what such a run is for. Another device lacks it, and deeper circuits add to it.
        if isinstance(device, NoisyDevice) or is_transformed(device):
            return
        for own in targets.own_devices_for(program, targets.name_of(device)):
            yield Option(program, Timer(own, timer.tapes), settings, [f'device="{own.name}"'])
        if takes_schedules and settings in (Schedule(), Schedule(provable=True)):
            yield Option(program, timer, Schedule(fast=True), ['schedule="fast"'])

    found = fast_ones(evolutions("trotter")) + fast_ones(devices_and_schedules())
    if not found and seconds > _WORTH_A_SEARCH:
        found = fast_ones(evolutions("partial"))
    return f"Far faster: {listed(sorted(found, key=lambda each: each[0]))}." if found else ""


def ways_out(plan: Plan, timer: Timer, seconds: float) -> str:
    """Advice for a refusal: the cheapest change, and what it would take."""
    program, options = plan.whole, []
    for device in [timer.device, *targets.own_devices_for(program, targets.name_of(timer.device))]:
        for settings in (Schedule(), Schedule(fast=True)):
            changes = [] if device is timer.device else [f'device="{device.name}"']
            if settings != plan.settings:
                changes += ['schedule="fast"' if settings.fast else "the default schedule"]
            options.append(Option(program, Timer(device, timer.tapes), settings, changes))
    evolutions = other_evolutions(program, timer)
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
        least, best, advice = seconds, Option(program, timer, plan.settings, []), ""
    if rest := [each for each in timed[len(timed) - len(evolutions) :] if each[1] is not best]:
        advice += f"{listed(rest)}. "
    if least > UNBUDGETED_SECONDS:
        for error in (float(f"{program.error * 2**k:.1g}") for k in range(1, 21)):
            loose = best._replace(program=changed(best.program, error=error)).seconds(plan.shots)
            if loose < UNBUDGETED_SECONDS:
                also = " as well" * bool(best.changes)
                return f"{advice}Loosen error{also}, to {error:g} for {duration(loose)}"
    return f"{advice}Loosen error{' otherwise' * bool(best.changes)}"


def other_evolutions(
    program: Program, timer: Timer, names: Iterable[str] = tuple(METHODS)
) -> list[Option]:
    """For an application's program, those of these evolutions that fit in memory."""
    circuit = program.circuit
    if not isinstance(circuit, DesignedCircuit) or program.selector is not None:
        return []
    options = []
    for name in sorted({*names} - {circuit.settings["evolution"]["name"], DEFAULT}):
        with suppress(TooLargeError):
            other = with_evolution(program, name)
            if isinstance(timer.device, Simulator):
                timer.device.check_circuit(other.outline(), other.wires[::-1])
            options.append(Option(other, timer, Schedule(), [f'evolution="{name}"']))
    return options


def listed(timed: Timed) -> str:
    return "; ".join(
        f"{' with '.join(option.changes)} takes roughly {duration(seconds)}"
        for seconds, option in timed
    )
