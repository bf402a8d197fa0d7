"""Choosing an ``energy`` program's steps and its fixed list of times.

The error has three shares: the other levels' bias, the change between the two scales, and sampling.
A window with Σ|a_k| = A and a level of weight w take N ≈ (z·B·A/(w·s))² shots for a sampling error
s, where z is the normal quantile and B the extrapolation's gain. A is at least 1/T, so shots fall
as 1/T² and total gates as 1/T, until the draws damp the signal or too few shots are left.
On a noisy machine the shots are least where the gates have faded the signal by about 1/e.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pl_rqsvt.applications.energy.steps import MOST_CHANGE, Minimized, StepChoice
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.mitigation import zero_noise
from pl_rqsvt.mitigation.experiment import NoiseLevel
from pl_rqsvt.polynomials.phase_windows import MOST_TURN, OtherLevels, Window, best_window
from pl_rqsvt.readouts.phase.level_fit import (
    SEARCH_RIPPLE,
    SEARCH_SIGNAL_TO_NOISE,
    STAGE_SIGNAL_TO_NOISE,
)

_LONGEST_TIME = 0.8
"""Beyond this time over the error, the shots that merely keep the phase clear are enough."""
_BIAS_SHARES = (0.03, 0.08, 0.15, 0.22, 0.3, 0.4)
"""The shares of the error to try for the other levels."""
_MOST_DAMPING = 1.0
"""Beyond this exponent of decay at the coarser scale, the bias is no longer linear in 1/scale."""
_SHORTLIST = 6
_PATIENCE = 60.0
"""A simulation of this many core seconds counts as twice the cost, if one is possible at all."""
_HOPELESS_SECONDS = 1e4
_DRAW_COST = 0.12
"""The share of further shots that may come from running each random circuit several times."""
_ENOUGH_CIRCUITS = 2000


class DesignNoise(NamedTuple):
    """The machine that a design is for.

    Attributes:
        other_cnots: What a circuit has besides its evolution.
    """

    level: NoiseLevel
    qubits: int
    is_verified: bool
    other_cnots: float

    def gain(self, cnots: np.ndarray) -> np.ndarray:
        """The factor on the standard error of a mitigated signal, for evolutions of these CNOTs."""
        exponents = self.level.decay * (cnots + self.other_cnots)
        mixed = zero_noise.mixed_share(self.qubits, self.is_verified)
        readout = zero_noise.phase_readout(self.level.readout, self.qubits, self.is_verified)
        return zero_noise.least_gain(np.minimum(exponents, 20), mixed) / max(readout, 0.01)


@dataclass(frozen=True)
class PhaseProblem:
    """What the design has to meet.

    Attributes:
        error: What is left after truncation and after close levels that count as one.
        search_time: The longest time of the search for the peak, or 0 if there is none.
        search_weight: The least weight that the search has to see.
        max_cnots: The cap on the CNOTs of the evolution alone, or None.
    """

    others: OtherLevels
    error: float
    confidence: float
    search_time: float
    search_weight: float
    max_cnots: float | None
    minimize: Minimized = "gates"
    noise: DesignNoise | None = None


class PhaseDesign(NamedTuple):
    """``cost`` is in shots under a cap and otherwise in gates. ``seconds`` are a simulation's."""

    steps: StepChoice
    window: Window
    change: float
    shots_per_circuit: int
    cost: float
    seconds: float


def best_design(problem: PhaseProblem, choices: list[StepChoice]) -> PhaseDesign | None:
    """The fewest shots under a cap, and otherwise the fewest gates. None if no choice will do.

    A rough formula for the window ranks all the choices, and the best few get real windows.
    """
    is_for_a_machine = problem.noise is not None or problem.minimize == "toffolis"
    minds_time = not is_for_a_machine and _can_be_simulated(problem, choices)
    ranked = sorted(
        (each for steps in choices if (each := _rough_design(problem, steps, minds_time))),
        # Rounding keeps the last digits from deciding between equal costs.
        key=lambda each: round(math.log(each[0]), 6),
    )
    # The rough formula is least sure of short times, so the longest is always tried too.
    longest = sorted(ranked, key=lambda each: -round(math.log(each[2] * each[1].unit), 6))[:1]
    designs = [
        design
        for _, steps, units in ranked[:_SHORTLIST] + longest
        for share in _BIAS_SHARES
        if (design := _design(problem, steps, units, share))
    ]

    def rank(design: PhaseDesign) -> float:
        return round(math.log(with_waiting(design.cost, design.seconds, minds_time)), 6)

    return min(designs, key=rank, default=None)


def with_waiting(cost: Any, seconds: Any, minds_time: bool) -> Any:
    """A design's cost, raised by the time that its simulation takes if that matters."""
    return cost * (1 + seconds / _PATIENCE) if minds_time else cost


def _can_be_simulated(problem: PhaseProblem, choices: list[StepChoice]) -> bool:
    time = max(4 / problem.others.gap, problem.search_time)
    return min(each.seconds[-1] / each.unit for each in choices) * time < _HOPELESS_SECONDS


def _design(
    problem: PhaseProblem, steps: StepChoice, units: int, share: float
) -> PhaseDesign | None:
    window = best_window(problem.others, steps.unit, units, share * problem.error / steps.gain)
    if window is None:
        return None
    sizes = np.abs(window.weights)
    typical = float(sizes @ window.multiples / sizes.sum())
    cost, seconds, change, repeats = _costs(
        problem, steps, np.array(typical), np.array(sizes.sum()), window.bias
    )
    if not cost < np.inf:
        return None
    return PhaseDesign(steps, window, float(change), int(repeats), float(cost), float(seconds))


def _rough_design(
    problem: PhaseProblem, steps: StepChoice, minds_time: bool
) -> tuple[float, StepChoice, int] | None:
    """The least cost of these steps, and the longest time in units that it takes."""
    others, longest = problem.others, _LONGEST_TIME / problem.error
    separating_time = 20 / others.gap if others.weight < 0.999 else 0.0
    longest = max(longest, 1.2 * problem.search_time, separating_time)
    most = min(longest, steps.longest_time) / steps.unit
    if steps.damping:
        most = min(most, _MOST_DAMPING / steps.damping / steps.unit)
    if problem.max_cnots is not None:
        most = min(most, steps.longest_within(problem.max_cnots))
    units = np.unique(np.floor(most * 0.85 ** np.arange(40) + 1e-9))
    units = units[(units >= 1) & (units * steps.unit >= problem.search_time)]
    if not len(units):
        return None

    times = units * steps.unit
    bias = problem.error / steps.gain * np.array(_BIAS_SHARES)[:, None]
    leak = others.weight * np.minimum(bias * times, MOST_TURN)
    aliased = others.weight_beyond(2 * math.pi / steps.unit - others.gap) + others.faint
    ripple = np.maximum(leak - aliased, 1e-30) / max(1 - others.weight, 1e-30)
    half_width = np.arccosh(np.maximum(1 / ripple, 1)) / others.gap
    # A window loses about its half-width of the time, and far more once that is most of it.
    filled = half_width / times
    amplification = (1 + filled + filled**2 + 2 * filled**6) / times
    amplification = np.where(leak > aliased, amplification, np.inf)
    amplification = np.where(leak >= 1 - others.weight, 1 / times, amplification)
    with np.errstate(invalid="ignore"):
        gates, seconds, _, _ = _costs(problem, steps, units / (1 + filled / 2), amplification, bias)
        costs = with_waiting(gates, seconds, minds_time)
    best = np.unravel_index(np.argmin(costs), costs.shape)
    return (float(costs[best]), steps, int(units[best[1]])) if costs[best] < np.inf else None


def _costs(
    problem: PhaseProblem,
    steps: StepChoice,
    units: np.ndarray,
    amplification: np.ndarray,
    bias: np.ndarray | float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The cost, its seconds, the change between the scales, and the shots of a random circuit.

    ``units`` is the window's typical time, and ``amplification`` its Σ|a_k|. If a shot at scale k
    has the deviation σ_k and the price p_k, the cheapest way to a standard error s gives that scale
    σ_k/√p_k·Σ_j σ_j·√p_j/s² shots (Neyman's allocation).
    """
    weight, is_capped = problem.others.weight, problem.max_cnots is not None
    change = steps.shift + steps.phase * amplification
    sampling_error = (problem.error - steps.gain * bias - change - steps.resonance_error) / 1.15
    stderr = np.maximum(sampling_error, 1e-9 * problem.error) / special.ndtri(
        (1 + problem.confidence) / 2
    )
    exponent = steps.damping * steps.unit * units
    gains = np.abs(richardson.weights(steps.scales))
    gates = steps.price(problem.minimize)
    prices = np.ones(len(gains)) if is_capped else gates / gates[0]
    fading = [np.exp(exponent / scale) / weight for scale in steps.scales]
    if problem.noise:
        cnots = [each * units + steps.end_cnots for each in steps.cnots]
        fading = [each * problem.noise.gain(own) for each, own in zip(fading, cnots, strict=True)]
    deviations = [
        gain * each * amplification * 1.2 for gain, each in zip(gains, fading, strict=True)
    ]
    total = sum(each * math.sqrt(price) for each, price in zip(deviations, prices, strict=True))

    from_draws = steps.draw_variance * exponent / steps.scales[-1]
    repeats = np.ones_like(total)
    if is_capped and steps.damping:
        repeats = np.minimum(_DRAW_COST / from_draws, (total / stderr) ** 2 / _ENOUGH_CIRCUITS)
        repeats = np.floor(np.clip(np.nan_to_num(repeats), 1, 1000))

    search = 2 * (SEARCH_SIGNAL_TO_NOISE / problem.search_weight) ** 2 if problem.search_time else 0
    cost, seconds = np.zeros_like(total), np.zeros_like(total)
    for k in range(len(steps.scales)):
        clear = 2 * (STAGE_SIGNAL_TO_NOISE * fading[k]) ** 2
        final = np.maximum(deviations[k] / math.sqrt(prices[k]) * total / stderr**2, clear)
        final = final * (1 + from_draws * (repeats - 1))
        # The narrowing stages are a third as long each, and the search's times a third of its own.
        shot_units = (final + clear / 2) * units + search * problem.search_time / 3 / steps.unit
        cost += final + 6 * clear + search if is_capped else shot_units * gates[k]
        # Without draws, a circuit is simulated once however many shots it has.
        simulated_units = shot_units / repeats if steps.damping else 5 * units
        seconds += steps.seconds[k] * simulated_units
    return np.where(change <= MOST_CHANGE * problem.error, cost, np.inf), seconds, change, repeats


def search_time(resolution: float, faintest: float) -> float:
    """The longest time of a Dolph-Chebyshev transform whose peaks end ``resolution`` away."""
    return math.acosh(1 / (SEARCH_RIPPLE * faintest)) / resolution
