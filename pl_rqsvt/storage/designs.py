"""A plan's design as plain JSON, so that stored work outlives a change of the default design."""

from collections.abc import Iterator
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from pl_rqsvt.evolutions.variance import VarianceModel
from pl_rqsvt.planning.plan import Plan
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
        design["question"] = call_fingerprint_of(plan.program).record
        design["choices"] = _choices(plan.whole)
    return design


def call_fingerprint_of(program: Program, kind: type[Fingerprint] = Fingerprint) -> Fingerprint:
    """The fingerprint of the arguments that the application was called with."""
    assert isinstance(program.circuit, DesignedCircuit)
    return kind(program.circuit.call_key, program.wires)


def routes(program: Program) -> Iterator[Program]:
    """The program, and then release 0.1's program if that took another route, on other wires."""
    yield program
    earlier = as_released(program)
    if earlier is not None and earlier.wires != program.wires:
        yield earlier


def fits_tiny_numbers(program: Program, design: dict[str, Any]) -> bool:
    """Whether a stored design can be for this program, as far as tiny numbers go.

    The first releases recorded tiny times, or tiny values of f, as zeros. If the call has such
    numbers, the stored angles are compared with the program's instead.
    """
    assert isinstance(program.circuit, DesignedCircuit)
    arrays = [each for each in program.circuit.call_key if isinstance(each, np.ndarray)]
    if not any(0 < np.abs(each).max(initial=0) <= FIRST_RESOLUTION for each in arrays):
        return True
    current, recorded = _choices(program), design["choices"]
    left, right = np.array(current["angles"]), np.array(recorded["angles"])
    if left.shape != right.shape or not np.isclose(current["factor"], recorded["factor"], 1e-6, 0):
        return False
    if program.circuit.call_key[0] == "time_evolution":
        return bool(np.allclose(left, right, 1e-12, 0))
    if "time" in current["settings"]:
        left, right = gqsp_polynomial(left), gqsp_polynomial(right)
    return bool(np.allclose(left, right, 0, 1e-6))


def with_trotter_choices(program: Program, choices: dict[str, Any]) -> Program | None:
    """The program with a stored Trotter design but its own ranks of the groups, or None.

    This is for a molecule whose Hamiltonian differs from the file's by groups that are only
    rounding errors. Those do not change a Trotter step, but the stored ranks no longer line up.
    """
    assert isinstance(program.circuit, DesignedCircuit)
    settings = program.circuit.settings
    current, recorded = settings["evolution"], choices["settings"]["evolution"]
    is_trotter = current["name"] == recorded["name"] == "trotter" and "grades" in current
    if not is_trotter or settings.keys() != choices["settings"].keys():
        return None
    if not _asks_the_same(program, choices):
        return None
    evolution = {**recorded, "grades": current["grades"]}
    return with_choices(
        program, {**choices, "settings": {**choices["settings"], "evolution": evolution}}
    )


def _asks_the_same(program: Program, choices: dict[str, Any]) -> bool:
    """Whether the stored times or promises are those of this call.

    A replay runs the stored angles, so it cannot tell that.
    """
    assert isinstance(program.circuit, DesignedCircuit)
    if program.circuit.call_key[0] == "time_evolution":
        current, recorded = program.angles, np.array(choices["angles"])
        return current.shape == recorded.shape and np.allclose(current, recorded, 1e-12, 0)
    promises = choices["promises"]
    return (
        program.circuit.call_key[0] == "ground_state"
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
    """The plan with the stored scales, unless the call now asks for another schedule."""
    if design is None or design["asked"] != plan.asked:
        return plan
    return plan.with_scales(design["scales"])


def _choices(program: Program) -> dict[str, Any]:
    """What the application chose, as JSON, before any change by the user."""
    designed = vars(program)["designed"]
    return {
        "settings": designed["circuit"].settings,
        "noise": _stored_model(designed["circuit"].variance_model),
        "angles": solved(designed["angles"]).tolist(),
        **{name: designed[name] for name in _RECORDED},
    }


def with_choices(program: Program, choices: dict[str, Any]) -> Program | None:
    """The program with the stored choices in place of its application's.

    What the user has changed since the application returned stays changed. If that is the circuit
    itself, the choices cannot apply, and it returns None.
    """
    designed, altered = vars(program)["designed"], alterations(program)
    if "circuit" in altered:
        return None
    fields = {name: choices[name] for name in ("angles", *_RECORDED)}
    fields["circuit"] = replace(
        designed["circuit"],
        settings=choices["settings"],
        variance_model=_loaded_model(choices["noise"]),
        alternative=None,
    )
    return changed(changed(program, **designed | fields, designed=None), **altered)


def _stored_model(model: VarianceModel | None) -> dict[str, Any] | None:
    return None if model is None else dict(zip(_MODEL_KEYS, astuple(model), strict=True))


def _loaded_model(stored: dict[str, Any] | None) -> VarianceModel | None:
    return None if stored is None else VarianceModel(*(stored[key] for key in _MODEL_KEYS))
