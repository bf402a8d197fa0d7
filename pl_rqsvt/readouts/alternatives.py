"""Advice for a slow run: other evolutions, devices and schedules, with their predicted times."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from pl_rqsvt.devices.external.writer import is_transformed
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.evolutions.methods import DEFAULT, METHODS
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.planning.steps import with_evolution
from pl_rqsvt.program import DesignedCircuit, changed
from pl_rqsvt.readouts.base import Readout
from pl_rqsvt.running import targets
from pl_rqsvt.running.budget import UNBUDGETED_SECONDS
from pl_rqsvt.running.timing import Timer, duration

_WORTH_NAMING = 10
"""A notice names an alternative that is this many times faster."""
_WORTH_A_SEARCH = 600.0
"""A partial evolution's design is a search of some seconds, so only a longer run waits for it."""


class Option(NamedTuple):
    """A way to run a job. ``change`` says which arguments it takes."""

    readout: Readout
    timer: Timer
    change: str

    def seconds(self) -> float:
        return self.readout.seconds(self.timer)


Timed = list[tuple[float, Option]]


def faster_ways(
    readout: Readout,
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

    def fast_ones(*options: Option) -> Timed:
        return [each for each in _timed(options, seconds_of) if each[0] <= seconds / _WORTH_NAMING]

    trotter = _other_evolutions(readout, timer, ["trotter"])
    found = fast_ones(*trotter, *_other_devices_and_schedules(readout, timer, takes_schedules))
    if not found and seconds > _WORTH_A_SEARCH:
        found = fast_ones(*_other_evolutions(readout, timer, ["partial"]))
    return f"Far faster: {_listed(found)}." if found else ""


def ways_out(readout: Readout, timer: Timer, seconds: float) -> str:
    """Advice for a refusal: the changes that halve its ``seconds``, and an error that would do."""
    options = [*_other_evolutions(readout, timer), *_other_devices_and_schedules(readout, timer)]
    timed = [each for each in _timed(options, Option.seconds) if each[0] <= seconds / 2]
    best, advice, also = Option(readout, timer, ""), "", ""
    if timed:
        # The user's own evolution stays, unless another saves a minute and half the time.
        near = [each for each in timed if each[0] <= 2 * timed[0][0] + 60]
        seconds, best = min(near, key=lambda each: each[1].readout.program is not readout.program)
        rest = [each for each in timed if each[1] is not best]
        advice, also = (
            f"The cheapest way out is {best.change}: roughly {duration(seconds)}. ",
            " as well",
        )
        if rest:
            advice += f"{_listed(rest)}. "
    if seconds <= UNBUDGETED_SECONDS:
        return f"{advice}Loosen error otherwise"
    for doublings in range(1, 21):
        error = float(f"{readout.program.error * 2**doublings:.1g}")
        loose = replace(best.readout, program=changed(best.readout.program, error=error))
        if (seconds := loose.seconds(best.timer)) < UNBUDGETED_SECONDS:
            return f"{advice}Loosen error{also}, to {error:g} for {duration(seconds)}"
    return f"{advice}Loosen error{also}"


def require_memory(readout: Readout, timer: Timer) -> None:
    """Refuse a program that does not fit in a simulator, and name the evolutions that would."""
    program = readout.simulated
    try:
        timer.device.check_circuit(program.outline(), program.wires[::-1])
    except TooLargeError as error:
        if timed := _timed(_other_evolutions(readout, timer), Option.seconds):
            raise TooLargeError(f"{error}. Other evolutions fit: {_listed(timed)}") from None
        raise


def _other_evolutions(
    readout: Readout, timer: Timer, names: Iterable[str] = tuple(METHODS)
) -> Iterator[Option]:
    """For an application's program, those of these evolutions that fit in memory."""
    program, settings = readout.program, readout.settings
    if not isinstance(program.circuit, DesignedCircuit) or program.selector is not None:
        return
    # Scales are an evolution's own, and so are steps and a count of samples for each scale.
    samples = settings.samples if isinstance(settings.samples, int) else None
    portable = Schedule(samples=samples, fast=settings.fast)
    also = "" if portable == settings else " with the default steps and scales"
    for name in sorted({*names} - {program.circuit.settings["evolution"]["name"], DEFAULT}):
        with suppress(TooLargeError):
            other = with_evolution(program, name)
            if timer.abilities.runs_descriptions:
                timer.device.check_circuit(other.outline(), other.wires[::-1])
            yield Option(
                replace(readout, program=other, settings=portable),
                timer,
                f'evolution="{name}"{also}',
            )


def _other_devices_and_schedules(
    readout: Readout, timer: Timer, takes_schedules: bool = True
) -> Iterator[Option]:
    # Noise is what such a run is for. Another device lacks it, and deeper circuits add to it.
    if timer.abilities.models_noise or is_transformed(timer.device):
        return
    for device in targets.own_devices_for(readout.program, targets.name_of(timer.device)):
        yield Option(readout, Timer(device, timer.tapes), f'device="{device.name}"')
    if takes_schedules and readout.settings in (Schedule(), Schedule(provable=True)):
        yield Option(replace(readout, settings=Schedule(fast=True)), timer, 'schedule="fast"')


def _timed(options: Iterable[Option], seconds_of: Callable[[Option], float]) -> Timed:
    """From the fastest up."""
    return sorted(((seconds_of(option), option) for option in options), key=lambda each: each[0])


def _listed(timed: Timed) -> str:
    return "; ".join(
        f"{option.change} takes roughly {duration(seconds)}" for seconds, option in timed
    )
