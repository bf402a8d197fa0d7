"""What a mitigated run would take on a machine, before anything runs."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.devices.external.tape_limits import USUAL_LIMITS
from pl_rqsvt.mitigation import layers, probe
from pl_rqsvt.mitigation.experiment import Experiment
from pl_rqsvt.mitigation.jobs import Order
from pl_rqsvt.mitigation.orders import OrderRules, use_of
from pl_rqsvt.mitigation.strategy import FIRST_SHARE, fixed_orders, for_draws
from pl_rqsvt.running.budget import Use

USUAL_ROUNDS = 9
"""Of a run, with those of its probe."""
_MOST_UNFOLDED_SHARE = 0.75
_LATER_ROUNDS = (0.5, 0.15, 0.15)
"""The usual shares of the predicted shots that follow the first round."""


class NoisyForecast(NamedTuple):
    """For an experiment that is ``under`` the machine's noise level."""

    experiment: Experiment
    shots: ShotsLike
    allowed: Use

    def orders(self, error_share: float = 1.0) -> list[Order]:
        experiment = self.experiment
        rules = OrderRules(self.shots, USUAL_LIMITS).within(self.allowed.tapes)
        readout = probe.readout_order(rules, experiment.calibration_shots() / error_share**2)
        orders = [
            readout,
            *probe.echo_orders(experiment, rules),
            layers.echo_orders(experiment, rules)[0],
        ]
        if experiment.samples or rules.saves_tapes:
            # A run that has few circuits tries to do with one round.
            return orders + fixed_orders(experiment, rules, error_share)
        rules = for_draws(experiment, rules)
        least, wanted = experiment.least_shots(), experiment.predicted_shots(error_share)
        first = {key: max(FIRST_SHARE * shots, least[key]) for key, shots in wanted.items()}
        orders += rules.orders(first)
        for share in _LATER_ROUNDS:
            share /= sum(_LATER_ROUNDS)
            orders += rules.orders({key: share * (wanted[key] - own) for key, own in first.items()})
        return orders

    def fits(self, error_share: float = 1.0) -> bool:
        experiment = self.experiment
        if experiment.is_lost or experiment.unfolded_share > _MOST_UNFOLDED_SHARE * error_share:
            return False
        orders, wanted = self.orders(error_share), experiment.predicted_shots(error_share)
        if experiment.samples and isinstance(self.shots, int):
            # Neyman's allocation has n ∝ deviation, so this is the variance over the planned one.
            signals = [each for each in orders if each.setting in wanted]
            variances = sum(wanted[each.setting] ** 2 / each.total_shots for each in signals)
            if variances > sum(wanted.values()):
                return False
        return self.allowed.covers(use_of(orders))

    @property
    def best_error(self) -> float:
        """The half-width that these circuits reach within the budget, if they reach any."""
        program = self.experiment.plan.whole
        if (share := _least(self.fits, 1.0, 1e4)) is None:
            return math.inf
        lasting = program.design_error or 0
        return lasting + share * (program.error - min(lasting, program.error / 2))

    @property
    def needed_share_of_errors(self) -> float | None:
        """By what factor the gates' errors would have to fall, or None if that would not do."""
        noise = self.experiment.noise

        def fits_if_lower_by(factor: float) -> bool:
            quieter = self.experiment.under(noise._replace(decay=noise.decay / factor))
            quieter = replace(quieter, layer_chance=quieter.layer_chance / factor)
            return self._replace(experiment=quieter).fits()

        factor = _least(fits_if_lower_by, 1.0, 1e12)
        return factor and 1 / factor


def _least(holds: Callable[[float], bool], low: float, high: float) -> float | None:
    """To 3 %, for a condition that holds from some number on."""
    if not holds(high):
        return None
    while high > 1.03 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
