"""An application's last step: letting a way to evolve choose the steps of its circuit."""

from dataclasses import replace
from typing import Any

from pl_rqsvt.accuracy.plan import Plan
from pl_rqsvt.evolutions.methods import DEFAULT, METHODS, name_of
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.program import DesignedCircuit, Program, changed
from pl_rqsvt.templates.evolution import Evolution

OUTLINE = {"name": DEFAULT}
"""The ``evolution`` setting to build a program with: one step for each evolution."""


def with_evolution(program: Program, evolution: Any) -> Program:
    """``program.circuit`` is a ``DesignedCircuit``."""
    recipe, name = program.circuit, name_of(evolution)
    assert isinstance(recipe, DesignedCircuit)

    def rebuilt(settings: dict[str, Any], variance_model: Any) -> Program:
        circuit = replace(
            recipe,
            settings={**recipe.settings, "evolution": settings},
            variance_model=variance_model,
        )
        circuit = replace(circuit, evolution=evolution)
        return changed(program, circuit=circuit, designed=None)

    outline = program if recipe.settings["evolution"] == OUTLINE else rebuilt(OUTLINE, None)
    plan = Plan.unscaled(outline, Schedule())
    if not plan.biased_methods:
        return program
    uses = [(piece, count) for piece, count in plan.pieces if isinstance(piece, Evolution)]
    settings, variance_model = METHODS[name].design(
        evolution, uses, plan.error_budget(), recipe.info
    )
    return rebuilt({"name": name, **settings}, variance_model)
