"""Bounding the noise of the layer of one-qubit gates that folding leaves out.

A twirled circuit has one gate on each wire before each of its CNOTs, and one more at the end. Folds
multiply the CNOTs, so one layer's noise stays however far they are extrapolated. With no CNOT, that
layer is the whole circuit. Its effect depends on the state, so it is bounded and not removed: by
the chance of an error in a layer, times the most that an error can do.

Echoes of many layers measure that chance. Barriers keep a compiler from merging their gates.
"""

import math

from pl_rqsvt.mitigation.experiment import Experiment
from pl_rqsvt.mitigation.jobs import Order, Setting
from pl_rqsvt.mitigation.orders import OrderRules
from pl_rqsvt.mitigation.tallies import Tallies

_SHOTS = 2048
_LAYERS_FOR_A_SHARE = 0.5
"""Times ``Experiment.layer_sensitivity``. Shot noise then takes about 5 % of the allowance."""
_FEWEST_LAYERS, _MOST_LAYERS = 2, 512
_MOST_GATES_FOR_ONE = 8
"""That a machine makes of a one-qubit gate and its share of the barriers."""
_SHORTENING = 8
_MOST_LOSS = 0.5
"""An echo that has lost more of its signal gives a loose bound, so a shorter one follows."""


def echo_orders(experiment: Experiment, rules: OrderRules) -> list[Order]:
    """From the longest down. The first is enough on all but a very noisy device."""
    wanted = min(_LAYERS_FOR_A_SHARE * experiment.layer_sensitivity, _MOST_LAYERS)
    if rules.limits.gates:
        wanted = min(wanted, rules.limits.gates / (_MOST_GATES_FOR_ONE * len(experiment.labels)))
    halves = [max(round(wanted / 2), _FEWEST_LAYERS // 2)]
    while halves[-1] >= _SHORTENING:
        halves.append(halves[-1] // _SHORTENING)
    return [
        rules.order(Setting("layers", fold=2 * half), _SHOTS, rules.probe_pairs) for half in halves
    ]


def is_measured_well(tallies: Tallies, width: int) -> bool:
    return any(_loss(tallies, echo, width) < _MOST_LOSS for echo in _echoes(tallies))


def error_chance(tallies: Tallies, width: int) -> float | None:
    """An upper bound on the chance of an error in one layer, or None if no echo has run.

    Random gates turn any error into a depolarising one. One that leaves the share f of a qubit's
    signal is a Pauli error with the chance 3(1 - f)/4, and n layers leave fⁿ.
    """
    chances = []
    for echo in _echoes(tallies):
        loss = _loss(tallies, echo, width)
        exponent = -math.log1p(-loss) if loss < 1 else math.inf
        chances.append(min(0.75 * exponent / echo.fold, 1.0))
    return min(chances, default=None)


def _echoes(tallies: Tallies) -> list[Setting]:
    return [setting for setting in tallies if setting.kind == "layers"]


def _loss(tallies: Tallies, echo: Setting, width: int) -> float:
    """1 - fⁿ plus two standard errors, in the worst case, which is that one qubit has all errors.

    With the read-out's factor r, that qubit is read as 0 with the chance (1 + r·fⁿ)/2.
    """
    start, end = tallies.readout_for(echo), tallies[echo]
    before, after = start.value[0, 0], end.value[0, 0]
    fall = max(before - after, 0) + 2 * math.sqrt(start.variances[0] + end.variances[0])
    readout = 2 * before ** (1 / width) - 1
    return float(fall / before * (1 + readout) / readout) if readout > 0 else math.inf
