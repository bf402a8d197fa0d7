"""An application's last step: letting an evolution method choose the steps of its circuit."""

from dataclasses import replace
from typing import Any

from pl_rqsvt.evolutions.methods import DEFAULT, METHODS, name_of
from pl_rqsvt.evolutions.variance import VarianceModel
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.program import DesignedCircuit, Program, changed
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.partial import EvolutionLike

OUTLINE = {"name": DEFAULT}
"""The ``evolution`` setting to build a program with: one step for each evolution."""


def with_evolution(program: Program, evolution: EvolutionLike) -> Program:
    """An application's program, with its steps designed for ``evolution``."""
    designed, name = program.circuit, name_of(evolution)
    assert isinstance(designed, DesignedCircuit)
    if designed.redesign:
        return designed.redesign(program, evolution)

    def rebuilt(settings: dict[str, Any], variance_model: VarianceModel | None) -> Program:
        circuit = replace(
            designed,
            settings={**designed.settings, "evolution": settings},
            variance_model=variance_model,
            evolution=evolution,
        )
        return changed(program, circuit=circuit, designed=None)

    outline = program if designed.settings["evolution"] == OUTLINE else rebuilt(OUTLINE, None)
    plan = Plan.of_deepest(outline, Schedule())
    if not plan.biased_methods:
        return program
    calls = [(piece, count) for piece, count in plan.pieces if isinstance(piece, Evolution)]
    settings, variance_model = METHODS[name].design(
        evolution, calls, plan.error_budget(), designed.info
    )
    return rebuilt({"name": name, **settings}, variance_model)
