"""The ways to evolve, by name."""

from collections.abc import Iterable, Mapping
from typing import Any

from pennylane.operation import Operator

from pl_rqsvt.evolutions.base import Way
from pl_rqsvt.evolutions.qdrift import QDrift
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.templates.evolution import Steps

DEFAULT = "qdrift"
WAYS: dict[str, type[Way]] = {
    "qdrift": QDrift,
}
"""In a circuit that mixes them, the last one here chooses the scales."""


def steps_of(settings: Mapping[str, Any], terms: Terms, time: float) -> Steps:
    """One evolution's steps, from what a way has designed."""
    return WAYS[settings["name"]].steps(settings, terms, time)


def ways_in(pieces: Iterable[tuple[Operator, float]]) -> tuple[Way, ...]:
    """A model for each kind of evolution among a circuit's pieces."""
    pieces = list(pieces)
    found = []
    for operation, way in {way.operation: way for way in WAYS.values()}.items():
        if uses := [use for use in pieces if isinstance(use[0], operation) and use[0].steps]:
            found.append(way(uses))
    return tuple(found)
