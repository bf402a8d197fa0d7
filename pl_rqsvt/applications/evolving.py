"""An application's last step: letting a way to evolve choose the steps of its circuit."""

from dataclasses import replace
from typing import Any

from pl_rqsvt.accuracy.plan import Plan
from pl_rqsvt.evolutions.hints import Hints
from pl_rqsvt.evolutions.table import DEFAULT, WAYS
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.program import Program, changed

OUTLINE = {"name": DEFAULT}
"""The ``evolution`` setting to build a program with: one step for each evolution."""


def with_evolution(program: Program, hints: Hints) -> Program:
    """``program.circuit`` is a ``Recipe`` whose ``evolution`` is ``OUTLINE``."""
    recipe: Any = program.circuit
    plan = Plan.unscaled(program, Schedule())
    if not plan.biased_ways:
        return program
    settings, noise = WAYS[DEFAULT].design(DEFAULT, plan.biased_ways[0].uses, plan.goal(), hints)
    settings = {**recipe.settings, "evolution": {"name": DEFAULT, **settings}}
    return changed(program, circuit=replace(recipe, settings=settings, noise=noise), designed=None)
