"""Finding the circuits of a series that share their starts, so that one pass can serve them all.

Two Trotter circuits do if they open with the same gates, followed by sweeps of one length. The
longer one then has the other's sweeps and some more, except that it merges the two steps at the
seam into one, which changes no state.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeGuard

import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.templates.base import RandomOperation
from pl_rqsvt.templates.nesting import draws_anything, is_random
from pl_rqsvt.templates.partial import PartialEvolution

# Evenly spaced times are multiples of their spacing only up to a few roundings.
_SAME_LENGTH = 2e-15


class SlicedCircuit(NamedTuple):
    """A circuit of a series, in the parts that decide what it can share.

    Attributes:
        member: Its place in the series.
        opening: Operations that draw nothing, such as a state's gates and its filter.
        slices: The evolution that follows them.
        remainder: A further evolution under the same Hamiltonian, which no other circuit shares.
    """

    member: int
    opening: Sequence[Operator]
    slices: PartialEvolution
    remainder: PartialEvolution | None

    @property
    def sweeps(self) -> int:
        return self.slices.slicing.sweeps

    @property
    def sweep_time(self) -> float:
        return self.slices.time / self.sweeps

    def last_sweeps(self, count: int) -> PartialEvolution:
        """The end of ``slices``, as an evolution of its own."""
        with qml.QueuingManager.stop_recording():
            shortened = self.slices.with_data([self.sweep_time * count])
        slicing = self.slices.slicing
        follows_half_a_slice = (self.sweeps - count) % 2 == 1
        backward = slicing.backward != follows_half_a_slice
        return shortened.replaced(steps=replace(slicing, sweeps=count, backward=backward))


def chains(circuits: Sequence[Sequence[Operator]]) -> list[list[SlicedCircuit]]:
    """The sets of two or more circuits that share their starts, each with its shortest first."""
    sliced = filter(None, (_sliced(*each) for each in enumerate(circuits)))
    found: list[list[SlicedCircuit]] = []
    for circuit in sorted(sliced, key=lambda each: each.sweep_time):
        if found and _start_alike(found[-1][0], circuit):
            found[-1].append(circuit)
        else:
            found.append([circuit])
    return [sorted(chain, key=lambda each: each.sweeps) for chain in found if len(chain) > 1]


def repeats_a_slice(operation: Operator) -> TypeGuard[PartialEvolution]:
    """Whether it is a Trotter evolution with constant coefficients. It may end within a slice."""
    if not isinstance(operation, PartialEvolution) or len(operation.data) > 1:
        return False
    # The inverse of such an evolution begins with the half slice.
    if operation.modifiers.inverse and operation.slicing.sweeps % 2:
        return False
    return bool(operation.steps) and not operation.slicing.draws


def _sliced(member: int, circuit: Sequence[Operator]) -> SlicedCircuit | None:
    """The circuit in its parts, or None unless it draws nothing and ends with Trotter slices."""
    last = circuit[-1] if circuit else None
    if not repeats_a_slice(last) or draws_anything(filter(is_random, circuit)):
        return None
    before = circuit[-2] if len(circuit) > 1 else None
    if repeats_a_slice(before) and _act_alike(before, last):
        return SlicedCircuit(member, circuit[:-2], slices=before, remainder=last)
    return SlicedCircuit(member, circuit[:-1], slices=last, remainder=None)


def _start_alike(left: SlicedCircuit, right: SlicedCircuit) -> bool:
    return (
        math.isclose(left.sweep_time, right.sweep_time, rel_tol=_SAME_LENGTH)
        and _act_alike(left.slices, right.slices)
        and are_same_gates(left.opening, right.opening)
    )


def are_same_gates(left: Sequence[Operator], right: Sequence[Operator]) -> bool:
    """Whether two lists of operations are equal, apart from what they may draw."""
    return len(left) == len(right) and all(map(_is_same_gate, left, right))


def _act_alike(left: PartialEvolution, right: PartialEvolution) -> bool:
    """Whether two evolutions differ at most in their time and the number of their slices."""
    return (
        left.terms == right.terms
        and replace(left.slicing, sweeps=right.slicing.sweeps) == right.slicing
        and left.modifiers._replace(circuit=0) == right.modifiers._replace(circuit=0)
    )


def _is_same_gate(left: Operator, right: Operator) -> bool:
    if isinstance(left, RandomOperation) and isinstance(right, RandomOperation):
        # They draw nothing, so it does not matter in which circuits they are drawn.
        left, right = left.drawn_in(0), right.drawn_in(0)
    try:
        return left is right or qml.equal(left, right, rtol=0, atol=0)
    except (NotImplementedError, TypeError, ValueError):
        return False  # PennyLane cannot compare every gate, and running each alone is always right.
