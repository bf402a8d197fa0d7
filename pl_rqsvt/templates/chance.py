"""A gate that acts in some circuits and not in others."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise
from typing import Self

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.hamiltonians.sampling import stream_bits
from pl_rqsvt.templates.base import RandomOperation
from pl_rqsvt.templates.evolution import single_circuit
from pl_rqsvt.templates.nesting import Skeleton

# A draw is a uniform integer below this. A double holds every such integer exactly.
DRAW_RANGE = 1 << 53


class Chance(RandomOperation):
    """A gate that acts with some probability.

    Each circuit draws one uniform integer in [0, DRAW_RANGE) for each seed, and the gate acts if
    that integer lies in the half-open ``interval``. Operations with equal seeds share the integer.
    So gates with the same interval act together, and gates with disjoint intervals exclude each
    other.
    """

    short_name = "Chance"

    def __init__(self, gate: Operator, interval: tuple[int, int], seed: int) -> None:
        qml.QueuingManager.remove(gate)
        skeleton, data = Skeleton.of([gate])
        # Stored files hash the hyperparameters' keys, so the interval's key must stay "lots".
        self._describe(*data, wires=gate.wires, gate=skeleton, lots=interval, seed=seed)

    @property
    def interval(self) -> tuple[int, int]:
        return self.hyperparameters["lots"]

    def gates(self) -> list[Operator]:
        """The gates to apply in a circuit where this operation acts."""
        with qml.QueuingManager.stop_recording():
            return self._applied(self.hyperparameters["gate"].filled(self.data))

    def with_gate(self, gate: Operator) -> "Chance":
        """An operation that applies another gate in exactly the same circuits."""
        with qml.QueuingManager.stop_recording():
            return Chance(gate, self.interval, self.seed).drawn_in(self.modifiers.circuit)

    def acts(self) -> bool:
        """Whether the gate acts in the circuit that this operation is drawn in."""
        # Keep the top 53 of the 64 random bits.
        draw = int(stream_bits(self.seed, single_circuit(self), 1)[0]) >> 11
        return self.interval[0] <= draw < self.interval[1]

    def pieces(self) -> list[Operator]:
        return self.gates() if self.acts() else []

    def draw_key(self) -> Hashable:
        return self.seed

    def rescaled(self, scale: int, steps: int | None = None) -> Self:
        return self

    def piece_counts(self) -> Iterator[tuple[Operator, float]]:
        return ((gate, (self.interval[1] - self.interval[0]) / DRAW_RANGE) for gate in self.gates())


def probability_intervals(weights: Sequence[float] | np.ndarray) -> list[tuple[int, int]]:
    """Split [0, DRAW_RANGE) into adjacent intervals with lengths in proportion to ``weights``."""
    totals = np.cumsum([0, *weights])
    edges = [round(total / totals[-1] * DRAW_RANGE) for total in totals]
    return list(pairwise(edges))
