"""From the shots that each setting should get to orders of twirls, within a budget."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.devices.external.tape_limits import TapeLimits
from pl_rqsvt.extrapolation.statistics import rounded_up
from pl_rqsvt.mitigation.experiment import Shots
from pl_rqsvt.mitigation.jobs import Order, Setting
from pl_rqsvt.running.budget import Use

FEWEST_PAIRS = 2
"""So that the spread between twirls can be measured."""
_PAIRS_IN_A_ROUND = 32
_USUAL_TAPES = 400
"""Of a small run that no budget holds back."""
_ROUNDS_IN_A_BUDGET = 6
"""With the probes, which take about as many tapes as one."""
_PROBE_PAIRS = 4
_FEWEST_SHOTS = 12
"""For a tape, whose own variance has to be measured."""
_SHOTS_FOR_A_TAPE = 30
"""What one more tape is taken to cost, where more twirls would save shots."""


def use_of(orders: Sequence[Order]) -> Use:
    return Use.total(Use(2 * order.pairs, order.total_shots) for order in orders)


@dataclass(frozen=True)
class OrderRules:
    """How shots are cut into tapes.

    Attributes:
        given_shots: For each tape, or ``"auto"``.
        correlation: Between two shots of a pair of twirls; see ``Tallies.correlation``.
        saves_tapes: Whether a budget makes tapes scarce.
        round_pairs: Over all settings, unless twirls or draws differ or tapes run out of shots.
    """

    given_shots: ShotsLike
    limits: TapeLimits
    correlation: float = 0.0
    saves_tapes: bool = False
    round_pairs: float = _PAIRS_IN_A_ROUND

    def within(self, tapes: float) -> "OrderRules":
        """For a run of at most so many tapes. If they are few, each takes more shots."""
        if tapes >= _USUAL_TAPES:
            return self
        round_pairs = min(tapes / 2 / _ROUNDS_IN_A_BUDGET, _PAIRS_IN_A_ROUND / 2)
        return replace(self, saves_tapes=True, round_pairs=round_pairs)

    def frugal(self) -> "OrderRules":
        """With the fewest tapes that an order can have."""
        return self.within(0)

    @property
    def probe_pairs(self) -> int:
        """For a circuit that measures the device's noise."""
        return FEWEST_PAIRS if self.saves_tapes else _PROBE_PAIRS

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
            usual = pairs or max(_whole(share * self.round_pairs), FEWEST_PAIRS)
            shots = _whole(worth / 2 / usual)
            if self.correlation and not pairs:
                shots = min(shots, _whole(math.sqrt(_SHOTS_FOR_A_TAPE / 2 / self.correlation)))
            shots = max(shots, _FEWEST_SHOTS, self.limits.least_shots)
            shots = min(shots, self.limits.most_shots or 2**62)
        needed = _whole(worth * (0.5 / shots + self.correlation))
        return Order(setting, max(pairs or needed, FEWEST_PAIRS), shots)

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
            if left.covers(use_of(orders := self.orders(wanted))):
                return orders
            if self.given_shots == "auto" and use_of(orders).tapes > left.tapes:
                orders = self._squeezed(orders, wanted, least, left.tapes)
                if left.covers(use_of(orders)):
                    return orders
            if all(share * worth <= max(least.get(key, 0), 1) for key, worth in more.items()):
                return []
            share *= max(min(0.9, left.shots / use_of(orders).shots), 0.1)

    def _squeezed(
        self, orders: list[Order], wanted: Shots, least: Shots, tapes: float
    ) -> list[Order]:
        """The same shots in so many tapes. If that cannot be, small orders without need go."""
        needless = [order for order in orders if least.get(order.setting, 0) < 1]
        needless.sort(key=lambda order: wanted[order.setting])
        surplus = max(len(orders) - int(tapes / 2 / FEWEST_PAIRS), 0)
        orders = [order for order in orders if order not in needless[:surplus]]
        further = [order.pairs - FEWEST_PAIRS for order in orders]
        kept = max(tapes / 2 - FEWEST_PAIRS * len(orders), 0) / max(sum(further), 1)
        return [
            self.order(order.setting, wanted[order.setting], FEWEST_PAIRS + int(kept * own))
            for order, own in zip(orders, further, strict=True)
        ]


def _whole(count: float) -> int:
    return int(rounded_up(count))
