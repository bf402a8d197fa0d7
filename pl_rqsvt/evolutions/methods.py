"""The ways to evolve, by name."""

from collections.abc import Iterable, Mapping
from typing import Any

from pennylane.operation import Operator

from pl_rqsvt import checks
from pl_rqsvt.evolutions.base import EvolutionMethod
from pl_rqsvt.evolutions.partial import PartiallyRandomized
from pl_rqsvt.evolutions.qdrift import QDrift
from pl_rqsvt.evolutions.trotter import Trotter
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.templates.evolution import Evolution, Steps
from pl_rqsvt.templates.partial import Partial

DEFAULT = "qdrift"
METHODS: dict[str, type[EvolutionMethod]] = {
    "qdrift": QDrift,
    "trotter": Trotter,
    "partial": PartiallyRandomized,
}
"""In a circuit that mixes them, the last one here chooses the scales."""


def name_of(evolution: Any) -> str:
    """Checks an application's argument."""
    if isinstance(evolution, Partial):
        return "partial"
    if not isinstance(evolution, str) or evolution not in METHODS:
        raise ValueError(
            f"evolution must be {', '.join(map(repr, METHODS))} or a Partial, got "
            f"{checks.brief(evolution)}"
        )
    return evolution


def steps_of(settings: Mapping[str, Any], terms: Terms, time: float) -> Steps:
    """One evolution's steps, from what a way has designed."""
    return METHODS[settings["name"]].steps(settings, terms, time)


def methods_in(pieces: Iterable[tuple[Operator, float]]) -> tuple[EvolutionMethod, ...]:
    """A model for each kind of evolution among a circuit's pieces."""
    uses = [call for call in pieces if isinstance(call[0], Evolution) and call[0].steps]
    return tuple(model for method in METHODS.values() if (model := method.of(uses)) is not None)
