"""Limits on a run, and rough costs to hold against them."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pl_rqsvt import checks
from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.devices.writer import WIDEST_FUSED, takes_matrices
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.planning import Plan, make_plan
from pl_rqsvt.program import Program, changed
from pl_rqsvt.templates.nesting import leaves
from pl_rqsvt.templates.qdrift import FixedSteps, QDriftEvolution
from pl_rqsvt.workflow import targets

UNBUDGETED_SECONDS = 2 * 3600
"""The core time that a simulator may take when no budget is given."""


@dataclass(frozen=True)
class Budget:
    """The most that a run may use, pilot circuits included. A limit left out does not bind.

    Attributes:
        circuits: Tapes executed. With shots, a random circuit takes one for each commuting group.
        shots: Shots over all circuits.

    >>> Budget(circuits=1000, shots=50_000).tapes(shots=100)
    500
    """

    circuits: int | None = None
    shots: int | None = None

    def __post_init__(self) -> None:
        if self.circuits is None and self.shots is None:
            raise ValueError("a Budget must limit circuits or shots, got neither")
        for name, value in vars(self).items():
            if value is not None:
                object.__setattr__(self, name, checks.integer(f"the budget of {name}", value))

    def tapes(self, shots: int | None) -> int:
        """How many tapes of ``shots`` shots each it pays for."""
        limits = [self.circuits, self.shots // shots if self.shots and shots else None]
        if limits == [None, None]:
            raise ValueError(f"budget must limit circuits when there are no shots, got {self}")
        return min(limit for limit in limits if limit is not None)


def allowed_tapes(budget: Any, device: Any, shots: int | None, needed: float) -> float:
    """Refuses a device that may send a bill, unless the budget is explicit."""
    if budget is not None:
        return (budget if isinstance(budget, Budget) else Budget(budget)).tapes(shots)
    if not targets.is_local_simulator(device):
        raise TooLargeError(
            f"{targets.name_of(device)} is not a known simulator, so it runs only within "
            f"budget=Budget(circuits=..., shots=...). This job needs {size_of(needed, shots)}"
        )
    return math.inf


def size_of(tapes: float, shots: int | None) -> str:
    def count(number: float) -> str:
        return f"{number:,.0f}" if number < 1e12 else f"{number:.2g}"

    return f"about {count(tapes)} circuits" + (
        f" and {count(tapes * shots)} shots" if shots else ""
    )


def too_slow(
    plan: Plan, device: Any, groups: int, shots: int | None, tapes: float, seconds: float
) -> TooLargeError:
    """``groups`` is the tapes that one circuit takes."""
    return TooLargeError(
        f"error={plan.program.error:g} needs {size_of(tapes, shots)} at a depth of up to "
        f"{plan.depth(max(plan.scales)):,}, or roughly {duration(seconds)}. "
        f"{_ways_out(plan, device, groups, shots, seconds)}, or give a budget to run it anyway"
    )


def duration(seconds: float) -> str:
    size, unit = next(
        (each for each in ((3600, "hours"), (60, "minutes")) if seconds >= 2 * each[0]),
        (1, "seconds"),
    )
    count = float(f"{seconds / size:.2g}")
    return f"{count:,.0f} core {unit}" if 10 <= count < 1e9 else f"{count:.2g} core {unit}"


def _ways_out(plan: Plan, device: Any, groups: int, shots: int | None, seconds: float) -> str:
    def time_of(program: Program, target: Any, settings: Schedule) -> float:
        timer = partial(predicted_seconds, device=target, groups=groups, shots=shots)
        return timer(make_plan(program, settings, 1, timer))

    program, own = plan.program, targets.name_of(device)
    ways = []
    for target in [device, *targets.own_devices_for(program, but=own)]:
        for name in ("practical", "fast"):
            settings = Schedule(fast=name == "fast")
            changes = [] if target is device else [f'device="{target.name}"']
            if settings != plan.settings:
                changes += [f'schedule="{name}"'] if settings.fast else ["the default schedule"]
            ways.append((time_of(program, target, settings), changes, target, settings))
    # A way that takes fewer changes wins unless another saves a minute and half the time.
    bar = 2 * min(way[0] for way in ways) + 60
    least, changes, target, settings = min(
        ways, key=lambda way: (way[0] > bar, len(way[1]), way[0])
    )
    if not changes or least > seconds / 2:
        least, changes, target, settings = seconds, [], device, plan.settings
    way = f"The cheapest way out is {' with '.join(changes)}: roughly {duration(least)}. " * bool(
        changes
    )
    if least > UNBUDGETED_SECONDS:
        for error in (float(f"{program.error * 2**k:.1g}") for k in range(1, 21)):
            if (
                loose := time_of(changed(program, error=error), target, settings)
            ) < UNBUDGETED_SECONDS:
                return (
                    f"{way}Loosen error{' as well' * bool(way)}, to {error:g} for {duration(loose)}"
                )
    return f"{way}Loosen error{' otherwise' * bool(way)}"


def predicted_seconds(plan: Plan, device: Any, groups: int, shots: int | None) -> float:
    """A whole estimate's core time, with its pilot."""
    if targets.averages_exactly(device) and not shots:
        return core_seconds(plan, device, groups, np.ones(len(plan.scales)))
    counts = plan.predicted_samples(plan.program.confidence, shots) + plan.pilot
    return core_seconds(plan, device, groups, counts)


def core_seconds(plan: Plan, device: Any, tapes: int, counts: Any) -> float:
    """For ``counts`` random circuits at each scale, of ``tapes`` tapes each."""
    if targets.averages_exactly(device):
        return len(plan.scales) * _seconds_for_exact_mean(plan) + 1e-6 * tapes * sum(counts)
    pairs = zip(plan.scales, counts, strict=True)
    return float(
        sum(count * seconds_per_circuit(plan, scale, device, tapes) for scale, count in pairs)
    )


def seconds_per_circuit(plan: Plan, scale: int, device: Any, tapes: int) -> float:
    """Rough core time, from counts alone, so that batches and refusals are the same everywhere."""
    amplitudes = 2.0 ** min(len(plan.program.wires), 200)
    compiled = isinstance(device, Simulator)
    gate = 2e-8 + 4e-10 * amplitudes
    call = 0 if compiled else 2e-4 + 5 * gate if takes_matrices(device) else 1e-3 + 5 * gate
    total = tapes * (10 * gate + 2e-8 * amplitudes + 10 * call)
    for piece, count in leaves(plan.outline):
        if not isinstance(piece, QDriftEvolution):
            total += count * (gate + tapes * call)
            continue
        steps = piece.steps * (1 if isinstance(piece, FixedSteps) else scale)
        width = max((2 ** len(each.places) / 2 for each in piece.terms.others), default=1)
        if compiled:
            total += count * steps * gate * width
        elif takes_matrices(device) and len(piece.wires) <= WIDEST_FUSED:
            total += count * (tapes * call + steps * width * 4e-10 * 4 ** len(piece.wires))
        else:
            total += count * steps * tapes * call
    return total


def _seconds_for_exact_mean(plan: Plan) -> float:
    """The same for one scale on ``rqsvt.mixed``."""
    entries = 4.0 ** min(len(plan.program.wires), 200)
    total = 0.0
    for piece, count in leaves(plan.outline):
        if isinstance(piece, QDriftEvolution):
            general = sum(2 ** len(each.places) for each in piece.terms.others)
            products = 12 * abs(piece.rate * piece.data[0]) * piece.steps + 8
            total += (
                count * products * (1e-5 + 3e-10 * entries * (len(piece.terms.paulis) + general))
            )
    return total
