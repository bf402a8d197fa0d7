"""Which Grover sequences a plan needs, and what one of them costs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml

from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.planning.gate_counts import GateCounter
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.program import numbered_wires
from pl_rqsvt.readouts.grover.cap import require_within, room_for_draws
from pl_rqsvt.readouts.grover.encodings import Pieces, counted
from pl_rqsvt.readouts.grover.ladder import MOST_CALLS, ladder_for
from pl_rqsvt.readouts.grover.marking import Marking
from pl_rqsvt.readouts.means.allocation import allowed_stderr

USUAL_VARIANCE = 1.35
"""The angle's variance times the ladder's Fisher information. The Cramér-Rao bound is 1."""
LEAST_INFORMATION = 200.0
"""Even a ladder that hardly counts must show a success probability that is far too low."""
_PILOT_SHARE = 1 / 400
"""Of the planned information. Such a pilot takes a twentieth of the calls."""
_SPARE_INFORMATION = 2.0
"""For a side lobe, and for noise in the change between the orders of extrapolation."""


class Row(NamedTuple):
    """The shots of one sequence, which marks one bit for one result."""

    result: int
    bit: int
    calls: int
    shots: int


Tables = Mapping[int, Sequence[Row]]
"""The rows of each scale."""


def tables_from(stored: Sequence[Any]) -> Tables:
    """From a file's pairs of a scale and its rows."""
    return {scale: [Row(*row) for row in rows] for scale, rows in stored}


@dataclass(frozen=True, eq=False)
class Sequences:
    """Arrays over the ladders have the axes (scale, result, bit).

    Attributes:
        plan: That of the circuit which is called, with the work wires among its program's.
        multiple: The shots of each sequence are a multiple of this.
    """

    plan: Plan
    marking: Marking
    multiple: int = 1
    _counter: GateCounter = field(default_factory=GateCounter)

    @classmethod
    def of(cls, plan: Plan, multiple: int = 1) -> "Sequences":
        return cls(plan, Marking.of(plan.whole, numbered_wires(plan.whole)), multiple)

    def at(self, plan: Plan) -> "Sequences":
        return self if plan.scales == self.plan.scales else replace(self, plan=plan)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.plan.scales), self.plan.result_count, len(self.marking.bits)

    @cached_property
    def _closings(self) -> list[Pieces]:
        with qml.QueuingManager.stop_recording():
            return list(map(self.marking.closing_pieces, range(len(self.marking.encodings))))

    @cached_property
    def _reflections(self) -> Pieces:
        """Both bits' cost the same."""
        with qml.QueuingManager.stop_recording():
            return [(gate, 1) for gates in self.marking.reflections(1) for gate in gates]

    @cached_property
    def call_gates(self) -> np.ndarray:
        """The CNOTs, rotations and T gates of one call, for each scale and result."""
        circuits = self._counter.by_member(self.plan)[:, :, None]
        closings = np.array([counted(self._counter, each) for each in self._closings])
        return (circuits + closings).reshape(*self.shape[:2], 3)

    @cached_property
    def _reflection_gates(self) -> np.ndarray:
        return counted(self._counter, self._reflections)

    def gates(self, scale: int, row: Row) -> np.ndarray:
        """Those of one shot."""
        call = self.call_gates[self.plan.scales.index(scale), row.result]
        return row.calls * call + row.calls // 2 * self._reflection_gates

    def plan_of(self, row: Row) -> Plan:
        """A plan with the pieces of the whole sequence, for counting them."""
        own = self.plan.parts[row.result]
        call = [*own.pieces, *self._closings[row.result % len(self._closings)]]
        pieces = [(piece, row.calls * count) for piece, count in call]
        pieces += [(gate, row.calls // 2) for gate, _ in self._reflections]
        return replace(own, pieces=pieces)

    @cached_property
    def _capped_cnots(self) -> np.ndarray:
        """The most that one call may have."""
        room = room_for_draws(self._counter, self.plan)
        return self.call_gates[..., 0] + np.repeat(room, len(self.marking.encodings), axis=1)

    @cached_property
    def most_calls(self) -> np.ndarray:
        """For each scale and result. It is 0 where even one call exceeds the cap."""
        if (cap := self.marking.choices.max_cnots) is None:
            return np.full(self.shape[:2], MOST_CALLS)
        reflections = self._reflection_gates[0]
        pairs = (cap - self._capped_cnots) // (2 * self._capped_cnots + reflections)
        return np.clip(2 * pairs + 1, 0, MOST_CALLS).astype(int)

    def require_a_call(self) -> None:
        if (cap := self.marking.choices.max_cnots) is not None:
            require_within(cap, self._capped_cnots)

    def guessed_probabilities(self, success: float | None = None) -> np.ndarray:
        """The costliest value lies in the middle of its range, where the two bits are as likely."""
        success = success or self.plan.error_budget().success
        return np.full(self.shape, success / 2 if self.marking.postselect else 0.5)

    def value_slopes(self, probabilities: np.ndarray) -> np.ndarray:
        """How much each result's value moves with the probability of each of its bits."""
        found = []
        for result, part in enumerate(self.plan.parts):
            numerator, success = self.marking.means(result, probabilities[-1, result])
            gradient = part.formula.gradient(numerator, max(success, 1e-100))
            found.append(np.abs(self.marking.slopes(result) @ gradient))
        return np.array(found)

    def gains(self, probabilities: np.ndarray) -> np.ndarray:
        """How much the extrapolated value moves with each ladder's angle."""
        weights = np.abs(richardson.weights(self.plan.scales))[:, None, None]
        by_angle = np.sqrt(probabilities * (1 - probabilities))
        return weights * self.value_slopes(probabilities) * by_angle

    def informations(
        self, probabilities: np.ndarray, rooms: np.ndarray, confidence: float
    ) -> np.ndarray:
        """The information for each ladder that reaches these sampling errors in the fewest gates.

        A ladder with the information I costs c·√I, and adds g²/I to the variance for its gain g.
        The sum of the costs is least where I is in proportion to (g²/c)^(2/3).
        """
        gains = self.gains(probabilities)
        costs = (self.call_gates + self._reflection_gates / 2)[..., :2].sum(-1, keepdims=True) + 1
        total = np.sum((costs * gains) ** (2 / 3), axis=(0, 2), keepdims=True)
        stderrs = rooms[:, None] * allowed_stderr(1, confidence)
        wanted = USUAL_VARIANCE * (gains**2 / costs) ** (2 / 3) * total / stderrs**2
        return np.maximum(wanted, LEAST_INFORMATION)

    def planned_informations(self, confidence: float, is_final: bool = False) -> np.ndarray:
        """As ``informations``, before any shot. They are final if no later round can add more."""
        rooms = np.array([part.allowance - part.bias_allowance for part in self.plan.parts])
        if not is_final and not self.plan.settings.samples:
            return self.informations(self.guessed_probabilities(), rooms, confidence)
        # A value that is not divided by the success probability costs most where that is high.
        guess = self.guessed_probabilities(None if self.plan.program.normalize else 1.0)
        return _SPARE_INFORMATION * self.informations(guess, rooms, confidence)

    def pilot_tables(self, planned: np.ndarray) -> dict[int, list[Row]]:
        return self.tables(np.maximum(_PILOT_SHARE * planned, LEAST_INFORMATION))

    def tables(self, informations: np.ndarray) -> dict[int, list[Row]]:
        tables: dict[int, list[Row]] = {scale: [] for scale in self.plan.scales}
        for (place, result, column), information in np.ndenumerate(informations):
            most_calls, bit = int(self.most_calls[place, result]), self.marking.bits[column]
            ladder = ladder_for(information, most_calls, self.multiple)
            tables[self.plan.scales[place]] += [Row(result, bit, *rung) for rung in ladder.items()]
        return tables
