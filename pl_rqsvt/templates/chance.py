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

LOTS = 1 << 53


class Chance(RandomOperation):
    """``gate`` if the circuit's lot lies in ``lots``. Equal seeds share one lot in [0, LOTS)."""

    short_name = "Chance"

    def __init__(self, gate: Operator, lots: tuple[int, int], seed: int) -> None:
        qml.QueuingManager.remove(gate)
        skeleton, data = Skeleton.of([gate])
        self._describe(*data, wires=gate.wires, gate=skeleton, lots=lots, seed=seed)

    @property
    def lots(self) -> tuple[int, int]:
        return self.hyperparameters["lots"]

    def gates(self) -> list[Operator]:
        """What acts when the lot falls here."""
        with qml.QueuingManager.stop_recording():
            return self._applied(self.hyperparameters["gate"].filled(self.data))

    def holding(self, gate: Operator) -> "Chance":
        """Another gate on the same lots."""
        with qml.QueuingManager.stop_recording():
            return Chance(gate, self.lots, self.seed).drawn_in(self.modifiers.circuit)

    def acts(self) -> bool:
        lot = int(stream_bits(self.seed, single_circuit(self), 1)[0]) >> 11
        return self.lots[0] <= lot < self.lots[1]

    def pieces(self) -> list[Operator]:
        return self.gates() if self.acts() else []

    def draw_key(self) -> Hashable:
        return self.seed

    def rescaled(self, scale: int, steps: int | None = None) -> Self:
        return self

    def piece_counts(self) -> Iterator[tuple[Operator, float]]:
        return ((gate, (self.lots[1] - self.lots[0]) / LOTS) for gate in self.gates())


def share_out(weights: Sequence[float] | np.ndarray) -> list[tuple[int, int]]:
    """Adjacent ranges of lots, in proportion to ``weights``."""
    totals = np.cumsum([0, *weights])
    edges = [round(total / totals[-1] * LOTS) for total in totals]
    return list(pairwise(edges))
