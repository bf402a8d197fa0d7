"""One slice length for all the times of a series, so that its circuits share their starts."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.planning.plan import Plan, make_plan
from pl_rqsvt.program import DesignedCircuit, Program, changed, leading_part
from pl_rqsvt.templates.partial import PartialEvolution

_MOST_SPACINGS = 100_000
_MOST_EXTRA_DEPTH = 1.25


def with_even_slices(program: Program) -> Program:
    """The series with a slice that divides all its times, if that costs little depth.

    Only circuits that draw nothing can share their starts, so any other program stays as it is.
    """
    spacings = _spacings(program.angles) if program.series else None
    if spacings is None or not _is_sliced(program):
        return program
    plan = _deepest_plan(program)
    *_, evolution = (piece for piece, _ in plan.pieces if isinstance(piece, PartialEvolution))
    slices = evolution.slicing.sweeps / 2 / spacings
    # With fewer slices in a spacing than were designed, finer scales make up for them.
    options = [
        _with_settings(program, sweep_time=abs(evolution.time) / (2 * spacings * count))
        for count in sorted({math.ceil(slices), max(math.floor(slices), 1), 1}, reverse=True)
    ]
    depths = [_deepest_plan(each).depths.max() for each in options]
    if min(depths) > _MOST_EXTRA_DEPTH * plan.depths.max():
        return program
    return options[int(np.argmin(depths))]


def with_remainders(program: Program) -> Program:
    """The series with the designed slice for every time, and one shorter slice for what is left.

    This is for times that lie closer than a slice is long, where a slice that divides them all
    would make the circuits several times as deep. Here each keeps its number of slices.
    """
    return _with_settings(program, remainder=True) if _is_sliced(program) else program


def with_shared_pass(program: Program) -> Program:
    """The series with even slices, or else with remainders. It is for circuits that open dearly."""
    even = with_even_slices(program)
    return with_remainders(program) if even is program and program.series else even


def _spacings(times: np.ndarray) -> int | None:
    """Into how many equal parts the longest time must be cut to reach all the others, if any."""
    lengths = np.unique(np.abs(times[times != 0]))
    if len(lengths) < 2:
        return None
    count, shares = 1, lengths / lengths[-1]
    while True:
        is_missed = np.abs(np.rint(shares * count) / count - shares) > 1e-15 * shares
        if not is_missed.any():
            return count
        fraction = Fraction(shares[is_missed][0]).limit_denominator(_MOST_SPACINGS)
        finer = math.lcm(count, fraction.denominator)
        if finer == count or finer > _MOST_SPACINGS:
            return None
        count = finer


def _is_sliced(program: Program) -> bool:
    """Whether its circuits draw nothing, and have slices whose length matters."""
    plan = Plan.unscaled(leading_part(program), Schedule())
    return plan.is_deterministic and bool(plan.biased_methods)


def _deepest_plan(program: Program) -> Plan:
    return make_plan(leading_part(program), Schedule(), None)


def _with_settings(program: Program, **settings: Any) -> Program:
    circuit = program.circuit
    assert isinstance(circuit, DesignedCircuit)
    evolution = {**circuit.settings["evolution"], **settings}
    circuit = replace(circuit, settings={**circuit.settings, "evolution": evolution})
    return changed(program, circuit=circuit, designed=None)
