"""Gates for a group of commuting words that share one change of basis and one CNOT ladder.

CNOTs from one flipped qubit, the pivot, to the other flipped ones leave every word with X or Y on
the pivot and Z elsewhere. With the pivot turned to Z, further CNOTs gather each word's parity on
it. Going from word to word then costs only the qubits on which the two differ.
"""

from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.groups import Groups
from pl_rqsvt.templates.gates import Controls, inverted, rotation


class CnotLadders(NamedTuple):
    """For each word its pivot and the parity to gather; for each group its CNOTs, either way."""

    order: np.ndarray
    pivots: np.ndarray
    parities: np.ndarray
    shared_cnots: np.ndarray
    separate_cnots: np.ndarray

    def cnots(self, groups: Groups, controls: int) -> np.ndarray:
        """Each subset of the controls gives a rotation of its own."""
        is_shared = self.shared_cnots < self.separate_cnots
        own = np.where(is_shared, self.shared_cnots, 2**controls * self.separate_cnots)
        return own + controls * 2**controls * groups.sizes


@lru_cache(maxsize=4)
def ladders_of(groups: Groups) -> CnotLadders:
    x, z, _ = groups.words
    # A diagonal word flips nothing, so its pivot is its first qubit.
    pivots = words.unpack(np.where(x.any(axis=1, keepdims=True), x, z), groups.qubits).argmax(
        axis=1
    )
    parities = z.copy()
    parities[np.arange(len(z)), pivots // 64] &= ~(np.uint64(1) << (pivots % 64).astype(np.uint64))
    order = np.lexsort([pivots, groups.owners])
    runs = np.column_stack([groups.owners, pivots])[order]
    follows = np.zeros(len(z), bool)
    follows[1:] = ~np.diff(runs, axis=0).any(axis=1)
    path = parities[order]
    moves = words.count(path ^ np.roll(path, 1, axis=0) * follows[:, None])
    returns = words.count(path) * ~np.roll(follows, -1)
    fans = 2 * np.maximum(words.count(groups.flips) - 1, 0)
    separate = groups.totals(2 * (words.count(x | z) - 1))
    return CnotLadders(order, pivots, parities, fans + groups.totals(moves + returns), separate)


def group_gates(
    groups: Groups,
    group: int,
    wires: Sequence[Hashable],
    time: Any,
    controls: Controls,
    multipliers: Sequence[Any] = (),
) -> list[Operator]:
    """exp(i·time·G) where the controls hold, as plain Pauli rotations if sharing saves nothing.

    ``multipliers`` scale the words' angles, in the order that the words had before grouping.
    """

    def turn(row: int, value: float, word: dict[Hashable, str]) -> list[Operator]:
        angle = time * float(value)
        return rotation(
            angle * multipliers[groups.origins[row]] if multipliers else angle, word, controls
        )

    ladders = ladders_of(groups)
    rows = ladders.order[slice(*groups.starts[group : group + 2])]
    gates: list[Operator] = []
    if ladders.shared_cnots[group] >= ladders.separate_cnots[group]:
        own = groups.words.take(rows)
        for row, label in zip(rows, words.to_labels(own, len(wires)), strict=True):
            word = {w: letter for w, letter in zip(wires, label, strict=True) if letter != "I"}
            gates += turn(row, groups.words.coefficients[row], word)
        return gates

    def wires_in(packed: np.ndarray) -> list[Hashable]:
        return [
            wires[int(place)] for place in np.flatnonzero(words.unpack(packed[None], len(wires)))
        ]

    for place in np.unique(ladders.pivots[rows]):
        pivot, gathered = wires[place], np.zeros_like(groups.flips[group])
        for row in rows[ladders.pivots[rows] == place]:
            gates += [
                qml.CNOT([wire, pivot]) for wire in wires_in(gathered ^ ladders.parities[row])
            ]
            gates += turn(row, groups.signed[row], {pivot: "Z"})
            gathered = ladders.parities[row]
        gates += [qml.CNOT([wire, pivot]) for wire in wires_in(gathered)]
    if not (flipped := wires_in(groups.flips[group])):
        return gates
    basis = [qml.CNOT([pivot, wire]) for wire in flipped[1:]]
    basis.append(qml.RX(np.pi / 2, pivot) if groups.is_imaginary[group] else qml.Hadamard(pivot))
    return basis + gates + inverted(basis)
