"""A mixed initial state in a form that is quick to simulate.

A program prepares a density matrix by drawing one of its eigenvectors in each circuit. Written out
as gates, the 64 eigenvectors of 6 qubits take seconds to lower, which every batch would pay.
"""

from collections.abc import Sequence
from itertools import takewhile

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.templates.base import constant
from pl_rqsvt.templates.chance import DRAW_RANGE, Chance


def with_simple_mixture(operations: Sequence[Operator], averages: bool) -> list[Operator]:
    """A circuit that gives the same results from all zeros. Its parameters must be constants.

    If the device ``averages`` over all circuits, an opening mixture becomes one density matrix.
    Otherwise those of its members that are basis states become X gates.
    """
    with qml.QueuingManager.stop_recording():
        members = list(takewhile(_is_drawn_state, operations))
        rest = list(operations[len(members) :])
        if not members or not _is_one_mixture(members, rest):
            return list(operations)
        if not averages:
            return [gate for member in members for gate in _as_flips(member)] + rest
        vectors = np.array([constant(member.data[0]) for member in members])
        weights = np.diff([member.interval for member in members]) / DRAW_RANGE
        density = (weights * vectors).T @ vectors.conj()
        return [qml.QubitDensityMatrix(density, members[0].wires), *rest]


def _is_drawn_state(operation: Operator) -> bool:
    if not isinstance(operation, Chance):
        return False
    return [type(gate) for gate in operation.gates()] == [qml.MottonenStatePreparation]


def _is_one_mixture(members: list[Chance], rest: list[Operator]) -> bool:
    """Whether every circuit applies exactly one member, by a draw that nothing else reads."""
    first = members[0]
    starts, ends = zip(*(member.interval for member in members), strict=True)
    return (
        (*starts, DRAW_RANGE) == (0, *ends)
        and all((each.seed, each.wires) == (first.seed, first.wires) for each in members)
        and not any(isinstance(each, Chance) and each.seed == first.seed for each in rest)
    )


def _as_flips(member: Chance) -> list[Chance]:
    """X gates for a member that is a basis state, whose phase is global. Others stay."""
    occupied = np.flatnonzero(constant(member.data[0]))
    if len(occupied) != 1:
        return [member]
    bits = np.binary_repr(occupied[0], len(member.wires))
    flipped = [wire for wire, bit in zip(member.wires, bits, strict=True) if bit == "1"]
    return [member.with_gate(qml.X(wire)) for wire in flipped]
