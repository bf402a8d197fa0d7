"""From the shots that each setting should get to orders of twirls, within a budget."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.measurement.phase_allocation import rounded_up
from pl_rqsvt.mitigation.experiment import Shots
from pl_rqsvt.mitigation.jobs import Order, Setting

_FEWEST_PAIRS = 2
"""So that the spread between twirls can be measured."""
_PAIRS_IN_A_ROUND = 32
"""Over all settings, unless twirls or draws differ or the device limits a tape's shots."""
_FEWEST_SHOTS = 12
"""For a tape, whose own variance has to be measured."""
_SHOTS_FOR_A_TAPE = 30
"""What one more tape is taken to cost, where more twirls would save shots."""


class Use(NamedTuple):
    tapes: float
    shots: float

    @classmethod
    def of(cls, orders: Sequence[Order]) -> "Use":
        return cls(sum(2 * each.pairs for each in orders), sum(each.total_shots for each in orders))

    def minus(self, other: "Use") -> "Use":
        return Use(self.tapes - other.tapes, self.shots - other.shots)

    def covers(self, orders: Sequence[Order]) -> bool:
        return all(need <= own for need, own in zip(Use.of(orders), self, strict=True))


@dataclass(frozen=True)
class OrderRules:
    """How shots are cut into tapes.

    Attributes:
        given_shots: For each tape, or ``"auto"``.
        most_shots: The device's limit for a tape.
        correlation: Between two shots of a pair of twirls; see ``Tallies.correlation``.
    """

    given_shots: ShotsLike
    most_shots: int | None
    correlation: float = 0.0

    def order(
        self, setting: Setting, worth: float, pairs: int | None = None, share: float = 0.25
    ) -> Order:
        """An order that is as good as ``worth`` independent shots, or one of so many pairs.

        ``share`` is its part of the round's shots. With the correlation ρ, a pair of n
        shots each is worth 1/(1/2n + ρ). If a tape costs C shots, the cheapest n is √(C/2ρ).
        """
        if isinstance(self.given_shots, int):
            shots = self.given_shots
        else:
            usual = pairs or max(_whole(share * _PAIRS_IN_A_ROUND), _FEWEST_PAIRS)
            shots = min(max(_whole(worth / 2 / usual), _FEWEST_SHOTS), self.most_shots or 2**62)
            if self.correlation and not pairs:
                cheapest = _whole(math.sqrt(_SHOTS_FOR_A_TAPE / 2 / self.correlation))
                shots = min(shots, max(cheapest, _FEWEST_SHOTS))
        needed = _whole(worth * (0.5 / shots + self.correlation))
        return Order(setting, max(pairs or needed, _FEWEST_PAIRS), shots)

    def orders(self, more: Shots) -> list[Order]:
        wanted = {setting: worth for setting, worth in more.items() if worth >= 1}
        total = sum(wanted.values())
        return [self.order(key, worth, share=worth / total) for key, worth in wanted.items()]

    def orders_within(self, more: Shots, least: Shots, left: Use) -> list[Order]:
        """As much of ``more`` as is ``left``, with at least ``least``. Empty if that is too much.

        If tapes are what is scarce, each takes more shots.
        """
        share = 1.0
        while True:
            wanted = {key: max(share * worth, least.get(key, 0)) for key, worth in more.items()}
            if left.covers(orders := self.orders(wanted)):
                return orders
            if (
                self.given_shots == "auto"
                and (fewer := left.tapes / max(Use.of(orders).tapes, 1)) < 1
            ):
                squeezed = [
                    self.order(each.setting, wanted[each.setting], max(int(fewer * each.pairs), 1))
                    for each in orders
                ]
                if left.covers(squeezed):
                    return squeezed
            if all(share * worth <= max(least.get(key, 0), 1) for key, worth in more.items()):
                return []
            share *= max(min(0.9, left.shots / Use.of(orders).shots), 0.1)


def _whole(count: float) -> int:
    return int(rounded_up(count))
