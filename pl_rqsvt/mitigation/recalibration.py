"""Measuring the read-out again when a run resumes, since the machine may have changed meanwhile.

Shots from before keep the factors that they were scored with, and later ones get only the new.
"""

from itertools import pairwise

import numpy as np
from scipy import special

from pl_rqsvt.mitigation import probe
from pl_rqsvt.mitigation.jobs import Order
from pl_rqsvt.mitigation.orders import OrderRules, use_of
from pl_rqsvt.mitigation.tallies import Mean, Tallies
from pl_rqsvt.running.budget import Use
from pl_rqsvt.support.display import percent

NOT_MEASURED_AGAIN = (
    "the run was stopped and resumed, and the budget did not pay for measuring the read-out again. "
    "The interval does not cover a drift of the machine in between"
)
_FALSE_ALARMS = 1e-4


def order_within(rules: OrderRules, shots: float, spare: Use) -> Order:
    """As good as ``shots`` if the budget has that to ``spare``, and at least as a first probe."""
    frugal = rules.frugal()
    choices = [
        probe.readout_order(rules, shots),
        probe.readout_order(frugal, shots),
        probe.readout_order(frugal, min(shots, spare.shots / 2)),
    ]
    affordable = (order for order in choices if spare.covers(use_of([order])))
    return next(affordable, probe.readout_order(frugal))


def drift_in_words(tallies: Tallies, width: int) -> str | None:
    """What to tell the user, if a new measurement differs from the one before beyond chance."""
    for before, after in pairwise(tallies.readouts):
        if _differ(before, after):
            old, new = (percent(1 - each.value[0, 0] ** (1 / width)) for each in (before, after))
            return (
                f"the read-out has drifted while the run was stopped: a qubit's error was about "
                f"{old}, and then {new}. It was measured again, and later shots use the new "
                "calibration. The interval may not cover a change in the gates' errors"
            )
    return None


def _differ(before: Mean, after: Mean) -> bool:
    changes = np.abs(after.value[:, 0] - before.value[:, 0])
    stderrs = np.sqrt(before.variances + after.variances)
    return bool((changes > special.ndtri(1 - _FALSE_ALARMS / 2 / len(changes)) * stderrs).any())
