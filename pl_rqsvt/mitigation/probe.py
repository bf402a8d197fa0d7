"""The first circuits of a mitigated run, which measure how noisy the device is.

Circuits with no gates measure the read-out. An *echo* is a stretch of the program's circuit and
then its inverse, which should end with all qubits in 0. Echoes grow until they have faded enough to
give the rate, so a hopeless device is found out within a few thousand shots.
"""

import math
from collections.abc import Iterator

import numpy as np

from pl_rqsvt.mitigation.experiment import Experiment, NoiseLevel
from pl_rqsvt.mitigation.jobs import READOUT, Order, Setting
from pl_rqsvt.mitigation.orders import OrderRules
from pl_rqsvt.mitigation.tallies import Tallies

_SHOTS = 1024
_ECHO_CNOTS = (16, 64, 256, 1024)
_ENOUGH_FADING = 0.25
"""The exponent of an echo that gives the rate to about a fifth."""


def readout_order(rules: OrderRules, shots: float = _SHOTS) -> Order:
    has_few_pairs = shots <= _SHOTS or rules.saves_tapes
    return rules.order(READOUT, max(shots, _SHOTS), rules.probe_pairs if has_few_pairs else None)


def echo_orders(experiment: Experiment, rules: OrderRules) -> Iterator[Order]:
    """From the shortest up. An echo can be twice as long as the circuit that it is cut from."""
    source, longest = experiment.setting_with(_ECHO_CNOTS[-1]), 2 * int(experiment.cnots.max())
    for length in sorted({min(each, longest) for each in _ECHO_CNOTS} - {0}):
        yield rules.order(source._replace(kind="echo", fold=length), _SHOTS, rules.probe_pairs)


def has_faded(tallies: Tallies, echo: Setting, width: int) -> bool:
    return _exponent(tallies, echo, width)[0] > _ENOUGH_FADING


def noise_level(tallies: Tallies, width: int, routing: float) -> NoiseLevel:
    """From the read-out and the echoes that have run. ``routing`` multiplies a circuit's CNOTs."""
    # A qubit that is read wrongly with the chance p has the factor 1 - 2p.
    readout = max(2 * tallies[READOUT].value[0, 0] ** (1 / width) - 1, 0.0)
    echoes = [setting for setting in tallies if setting.kind == "echo"]
    if not echoes or not readout:
        return NoiseLevel(0.0, readout)
    lengths = np.array([setting.fold for setting in echoes], float)
    exponents, variances = np.array([_exponent(tallies, each, width) for each in echoes]).T
    weights = lengths / variances
    return NoiseLevel(max(routing * float(weights @ exponents / (weights @ lengths)), 0.0), readout)


def _exponent(tallies: Tallies, echo: Setting, width: int) -> tuple[float, float]:
    """The x in P(all 0) = mixed + (P(all 0 without gates) - mixed)·e^{-x}, and its variance."""
    mixed, found, start = 0.5**width, tallies[echo], tallies.readout_for(echo)
    before, after = (max(each.value[0, 0] - mixed, 0.01) for each in (start, found))
    variances = [each.from_shots[0, 0, 0] + each.shots**-2.0 for each in (start, found)]
    return math.log(before / after), variances[0] / before**2 + variances[1] / after**2
