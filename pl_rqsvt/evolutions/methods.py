"""Finding an evolution method by its name, or from the operations of a circuit."""

from collections.abc import Iterable, Mapping
from typing import Any

from pennylane.operation import Operator

from pl_rqsvt.evolutions.base import EvolutionMethod
from pl_rqsvt.evolutions.partial import PartiallyRandomized
from pl_rqsvt.evolutions.qdrift import QDrift
from pl_rqsvt.evolutions.trotter import Trotter
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.support import checks
from pl_rqsvt.templates.evolution import Evolution, Steps
from pl_rqsvt.templates.partial import Partial

DEFAULT = "qdrift"
METHODS: dict[str, type[EvolutionMethod]] = {
    "qdrift": QDrift,
    "trotter": Trotter,
    "partial": PartiallyRandomized,
}
"""In a circuit that mixes them, the last one here chooses the scales."""


def name_of(evolution: object) -> str:
    """The name of the method that an ``evolution`` argument asks for. Others are refused."""
    if isinstance(evolution, Partial):
        return "partial"
    if not isinstance(evolution, str) or evolution not in METHODS:
        raise ValueError(
            f"evolution must be {', '.join(map(repr, METHODS))} or a Partial, got "
            f"{checks.brief(evolution)}"
        )
    return evolution


def steps_of(settings: Mapping[str, Any], terms: Terms, time: float) -> Steps:
    """The steps of one evolution, from the settings that a method's ``design`` chose."""
    return METHODS[settings["name"]].steps(settings, terms, time)


def methods_in(pieces: Iterable[tuple[Operator, float]]) -> tuple[EvolutionMethod, ...]:
    """An instance of each method that occurs among a circuit's operations and their counts."""
    uses = [(piece, n) for piece, n in pieces if isinstance(piece, Evolution) and piece.steps]
    instances = (method.of(uses) for method in METHODS.values())
    return tuple(instance for instance in instances if instance is not None)
