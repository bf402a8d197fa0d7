"""A plan's design as plain JSON, so that stored work outlives a change of the default design."""

from dataclasses import replace
from typing import Any

from pl_rqsvt.accuracy.plan import Plan
from pl_rqsvt.extrapolation.statistics import Noise
from pl_rqsvt.program import Program, Recipe, alterations, changed, solved
from pl_rqsvt.running.fingerprints import agree, fingerprint

_RECORDED = ("factor", "design_error", "min_success", "promises", "notes")


def design_of(plan: Plan) -> dict[str, Any]:
    """The scales and, for an application's program, everything that the application chose."""
    design: dict[str, Any] = {"asked": plan.asked, "scales": list(plan.scales)}
    if isinstance(plan.program.circuit, Recipe):
        design["question"] = fingerprint(plan.program.circuit.question, plan.program.wires)
        design["choices"] = _choices(plan.whole)
    return design


def as_recorded(program: Program, design: dict[str, Any]) -> Program | None:
    """The program with the recorded choices, if they were made for the same question."""
    if not isinstance(program.circuit, Recipe) or "question" not in design:
        return None
    if not agree(design["question"], fingerprint(program.circuit.question, program.wires)):
        # It may have been made by the route that this program's was preferred to.
        earlier = as_released(program)
        is_other = earlier is not None and earlier.wires != program.wires
        return as_recorded(earlier, design) if earlier and is_other else None
    return _with_choices(program, design["choices"])


def as_released(program: Program) -> Program | None:
    """The program as release 0.1 designed it, if that differs and did not refuse it."""
    if not isinstance(program.circuit, Recipe) or program.circuit.released is None:
        return None
    try:
        released = program.circuit.released()
    except ValueError:
        return None
    assert isinstance(released.circuit, Recipe)
    if released.circuit.settings.keys() != program.circuit.settings.keys():
        return changed(released, **alterations(program))  # It took another route altogether.
    return _with_choices(program, _choices(released))


def with_recorded_scales(plan: Plan, design: dict[str, Any] | None) -> Plan:
    """Unless the call now asks for another schedule."""
    if design is None or design["asked"] != plan.asked:
        return plan
    return plan.with_scales(design["scales"])


def _choices(program: Program) -> dict[str, Any]:
    designed = vars(program)["designed"]
    return {
        "settings": designed["circuit"].settings,
        "noise": designed["circuit"].noise and vars(designed["circuit"].noise),
        "angles": solved(designed["angles"]).tolist(),
        **{name: designed[name] for name in _RECORDED},
    }


def _with_choices(program: Program, choices: dict[str, Any]) -> Program | None:
    """What the user has changed since the application returned stays changed."""
    designed, altered = vars(program)["designed"], alterations(program)
    if "circuit" in altered:
        return None
    fields = {name: choices[name] for name in ("angles", *_RECORDED)}
    fields["circuit"] = replace(
        designed["circuit"],
        settings=choices["settings"],
        noise=choices["noise"] and Noise(**choices["noise"]),
    )
    return changed(changed(program, **designed | fields, designed=None), **altered)
