"""Gates for a group of commuting words that share one change of basis and one CNOT ladder.

The words all have X or Y on the same qubits, which they flip. CNOTs from one of those, the pivot,
to the others leave every word with X or Y on the pivot and Z elsewhere. With the pivot rotated to
Z, further CNOTs gather each word's parity on it. Going from word to word then costs only the qubits
on which the two differ.
"""

from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.argument_types import Tensor
from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.groups import Groups
from pl_rqsvt.templates.gates import Controls, inverted, rotation


class CnotLadders(NamedTuple):
    """The layout of each group's CNOT ladder, and what it costs.

    Attributes:
        order: The words, sorted by group and then by pivot.
        pivots: For each word, the qubit that its rotation acts on.
        parities: For each word, the packed bits of the qubits whose parity the pivot gathers.
        shared_cnots: For each group, its CNOTs if the words share a ladder.
        separate_cnots: For each group, its CNOTs if every word has a ladder of its own.
    """

    order: np.ndarray
    pivots: np.ndarray
    parities: np.ndarray
    shared_cnots: np.ndarray
    separate_cnots: np.ndarray

    def cnots(self, groups: Groups, controls: int) -> np.ndarray:
        """The CNOTs in one step of each group, under this number of controls.

        Each subset of the controls gives a rotation of its own, which repeats a separate ladder but
        not a shared one.
        """
        is_shared = self.shared_cnots < self.separate_cnots
        ladder_cnots = np.where(is_shared, self.shared_cnots, 2**controls * self.separate_cnots)
        return ladder_cnots + controls * 2**controls * groups.sizes


@lru_cache(maxsize=4)
def cnot_ladders_of(groups: Groups) -> CnotLadders:
    """Lay out the shared CNOT ladders of all the groups, and count their gates."""
    x, z, _ = groups.words
    # A diagonal word flips nothing, so its pivot is its first qubit.
    candidates = np.where(x.any(axis=1, keepdims=True), x, z)
    pivots = words.unpack(candidates, groups.qubits).argmax(axis=1)
    parities = z.copy()
    parities[np.arange(len(z)), pivots // 64] &= ~(np.uint64(1) << (pivots % 64).astype(np.uint64))
    order = np.lexsort([pivots, groups.owners])
    # A word with the group and pivot of the one before it continues that word's ladder, and pays
    # only for the difference in parity. The last word of such a run undoes the ladder.
    runs = np.column_stack([groups.owners, pivots])[order]
    follows = np.zeros(len(z), bool)
    follows[1:] = ~np.diff(runs, axis=0).any(axis=1)
    path = parities[order]
    step_cnots = words.count(path ^ np.roll(path, 1, axis=0) * follows[:, None])
    closing_cnots = words.count(path) * ~np.roll(follows, -1)
    basis_cnots = 2 * np.maximum(words.count(groups.flips) - 1, 0)
    separate = groups.totals(2 * (words.count(x | z) - 1))
    shared = basis_cnots + groups.totals(step_cnots + closing_cnots)
    return CnotLadders(order, pivots, parities, shared, separate)


def group_gates(
    groups: Groups,
    group: int,
    wires: Sequence[Hashable],
    time: Tensor,
    controls: Controls,
    multipliers: Sequence[Tensor] = (),
) -> list[Operator]:
    """Gates for exp(i·time·G), where G is the sum of a group's words and the controls hold.

    They are plain Pauli rotations if a shared CNOT ladder saves nothing.
    ``multipliers`` scale the words' angles, in the order that the words had before grouping.
    """
    layout = cnot_ladders_of(groups)
    if layout.shared_cnots[group] >= layout.separate_cnots[group]:
        return separate_gates(groups, group, wires, time, controls, multipliers)
    rows = layout.order[slice(*groups.starts[group : group + 2])]
    gates: list[Operator] = []

    def wires_in(packed: np.ndarray) -> list[Hashable]:
        return [
            wires[int(place)] for place in np.flatnonzero(words.unpack(packed[None], len(wires)))
        ]

    # Gather each word's parity on the pivot, and rotate the pivot.
    for place in np.unique(layout.pivots[rows]):
        pivot, gathered = wires[place], np.zeros_like(groups.flips[group])
        for row in rows[layout.pivots[rows] == place]:
            gates += [qml.CNOT([wire, pivot]) for wire in wires_in(gathered ^ layout.parities[row])]
            angle = _multiplied(time * float(groups.signed[row]), multipliers, groups.origins[row])
            gates += rotation(angle, {pivot: "Z"}, controls)
            gathered = layout.parities[row]
        gates += [qml.CNOT([wire, pivot]) for wire in wires_in(gathered)]
    if not (flipped := wires_in(groups.flips[group])):
        return gates
    # The change of basis makes every word of the group diagonal.
    basis = [qml.CNOT([pivot, wire]) for wire in flipped[1:]]
    basis.append(qml.RX(np.pi / 2, pivot) if groups.is_imaginary[group] else qml.Hadamard(pivot))
    return basis + gates + inverted(basis)


def separate_gates(
    groups: Groups,
    group: int,
    wires: Sequence[Hashable],
    time: Tensor,
    controls: Controls,
    multipliers: Sequence[Tensor],
) -> list[Operator]:
    """Gates for exp(i·time·G) where the controls hold, as a plain Pauli rotation for each word."""
    rows = cnot_ladders_of(groups).order[slice(*groups.starts[group : group + 2])]
    gates = []
    for row, word in zip(rows, words.to_letters(groups.words.take(rows), wires), strict=True):
        angle = time * float(groups.words.coefficients[row])
        gates += rotation(_multiplied(angle, multipliers, groups.origins[row]), word, controls)
    return gates


def _multiplied(angle: Tensor, multipliers: Sequence[Tensor], word: int) -> Tensor:
    return angle * multipliers[word] if multipliers else angle
