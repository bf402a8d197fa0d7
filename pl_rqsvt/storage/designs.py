"""A plan's design as plain JSON, so that stored work outlives a change of the default design."""

from collections.abc import Iterator
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from pl_rqsvt.accuracy.plan import Plan
from pl_rqsvt.evolutions.variance import VarianceModel
from pl_rqsvt.polynomials.phases import gqsp_polynomial
from pl_rqsvt.program import DesignedCircuit, Program, alterations, changed, solved
from pl_rqsvt.storage.fingerprints import FIRST_RESOLUTION, Fingerprint

_RECORDED = ("factor", "design_error", "min_success", "promises", "notes")
_MODEL_KEYS = ("first_order", "second_order", "shot", "selection", "drift", "reach", "is_energy")
"""What files call the fields of a ``VarianceModel``, in their order."""


def design_of(plan: Plan) -> dict[str, Any]:
    """The scales and, for an application's program, everything that the application chose."""
    design: dict[str, Any] = {"asked": plan.asked, "scales": list(plan.scales)}
    if isinstance(plan.program.circuit, DesignedCircuit):
        design["question"] = question_of(plan.program).record
        design["choices"] = _choices(plan.whole)
    return design


def question_of(program: Program, kind: type[Fingerprint] = Fingerprint) -> Fingerprint:
    assert isinstance(program.circuit, DesignedCircuit)
    return kind(program.circuit.question, program.wires)


def routes(program: Program) -> Iterator[Program]:
    """The program, and then the route that its own was preferred to."""
    yield program
    earlier = as_released(program)
    if earlier is not None and earlier.wires != program.wires:
        yield earlier


def fits_tiny_numbers(program: Program, design: dict[str, Any]) -> bool:
    """Tiny times, or tiny values of f, were once recorded as zeros. The choices still tell."""
    assert isinstance(program.circuit, DesignedCircuit)
    arrays = [each for each in program.circuit.question if isinstance(each, np.ndarray)]
    if not any(0 < np.abs(each).max(initial=0) <= FIRST_RESOLUTION for each in arrays):
        return True
    own, recorded = _choices(program), design["choices"]
    left, right = np.array(own["angles"]), np.array(recorded["angles"])
    if left.shape != right.shape or not np.isclose(own["factor"], recorded["factor"], 1e-6, 0):
        return False
    if program.circuit.question[0] == "time_evolution":
        return bool(np.allclose(left, right, 1e-12, 0))
    if "time" in own["settings"]:
        left, right = gqsp_polynomial(left), gqsp_polynomial(right)
    return bool(np.allclose(left, right, 0, 1e-6))


def with_trotter_choices(program: Program, choices: dict[str, Any]) -> Program | None:
    """For a Hamiltonian that may lack some groups of mere noise, which no sweep would miss."""
    assert isinstance(program.circuit, DesignedCircuit)
    settings = program.circuit.settings
    own, recorded = settings["evolution"], choices["settings"]["evolution"]
    is_trotter = own["name"] == recorded["name"] == "trotter" and "grades" in own
    if not is_trotter or settings.keys() != choices["settings"].keys():
        return None
    if not _asks_the_same(program, choices):
        return None
    evolution = {**recorded, "grades": own["grades"]}
    return with_choices(
        program, {**choices, "settings": {**choices["settings"], "evolution": evolution}}
    )


def _asks_the_same(program: Program, choices: dict[str, Any]) -> bool:
    """A replay runs the recorded angles, so it cannot tell whether they are for this call."""
    assert isinstance(program.circuit, DesignedCircuit)
    if program.circuit.question[0] == "time_evolution":
        own, recorded = program.angles, np.array(choices["angles"])
        return own.shape == recorded.shape and np.allclose(own, recorded, 1e-12, 0)
    promises = choices["promises"]
    return (
        program.circuit.question[0] == "ground_state"
        and promises.keys() == program.promises.keys()
        and all(np.isclose(promises[name], program.promises[name], 1e-5, 0) for name in promises)
    )


def as_released(program: Program) -> Program | None:
    """The program as release 0.1 designed it, if that differs and did not refuse it."""
    if not isinstance(program.circuit, DesignedCircuit) or program.circuit.released is None:
        return None
    try:
        released = program.circuit.released()
    except ValueError:
        return None
    assert isinstance(released.circuit, DesignedCircuit)
    if released.circuit.settings.keys() != program.circuit.settings.keys():
        return changed(released, **alterations(program))  # It took another route altogether.
    return with_choices(program, _choices(released))


def with_recorded_scales(plan: Plan, design: dict[str, Any] | None) -> Plan:
    """Unless the call now asks for another schedule."""
    if design is None or design["asked"] != plan.asked:
        return plan
    return plan.with_scales(design["scales"])


def _choices(program: Program) -> dict[str, Any]:
    designed = vars(program)["designed"]
    return {
        "settings": designed["circuit"].settings,
        "noise": _stored_model(designed["circuit"].variance_model),
        "angles": solved(designed["angles"]).tolist(),
        **{name: designed[name] for name in _RECORDED},
    }


def with_choices(program: Program, choices: dict[str, Any]) -> Program | None:
    """What the user has changed since the application returned stays changed."""
    designed, altered = vars(program)["designed"], alterations(program)
    if "circuit" in altered:
        return None
    fields = {name: choices[name] for name in ("angles", *_RECORDED)}
    fields["circuit"] = replace(
        designed["circuit"],
        settings=choices["settings"],
        variance_model=_loaded_model(choices["noise"]),
    )
    return changed(changed(program, **designed | fields, designed=None), **altered)


def _stored_model(model: VarianceModel | None) -> dict[str, Any] | None:
    return None if model is None else dict(zip(_MODEL_KEYS, astuple(model), strict=True))


def _loaded_model(stored: dict[str, Any] | None) -> VarianceModel | None:
    return None if stored is None else VarianceModel(*(stored[key] for key in _MODEL_KEYS))
