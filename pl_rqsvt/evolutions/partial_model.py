"""A fitted model of the errors that the draws add to a partial evolution.

It chooses the draws and the first scales. Its next order is also added to the interval, on top of
the measured change between the orders. Its factors are in ``fitted_constants``.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.evolutions.base import ErrorBudget, Scales
from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.evolutions.slices import Slices
from pl_rqsvt.evolutions.variance import VarianceModel
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.hamiltonians.splits import Split


class Draws(NamedTuple):
    """The draws of one circuit at scale 1.

    Attributes:
        leakage: The probability that all of them together take out of the exact state.
        jump: The largest amplitude that one draw moves.
        angle: The largest angle of one draw.
        usual_angle: The angle of a draw that is typical of the leakage.
        phase: The phase that a typical drawn coupling gains in one slice.
    """

    leakage: float
    jump: float
    angle: float
    usual_angle: float
    phase: float

    @classmethod
    def of(cls, slices: Slices) -> "Draws":
        leakage, largest = 0.0, np.zeros(4)
        for time, repeats, slicing, _ in slices.calls:
            statistics = slicing.split.statistics
            time_per_draw = time / (slicing.sweeps // 2 * slicing.draws)
            leakage += repeats * time * time_per_draw * statistics.leakage
            rates = (
                statistics.jump,
                statistics.angle,
                statistics.usual_angle,
                slicing.draws * statistics.usual_frequency,
            )
            largest = np.maximum(largest, time_per_draw * np.array(rates))
        return cls(leakage, *largest.tolist())

    def series_bias(self, scales: Scales, error_budget: ErrorBudget) -> float:
        """The bias that the draws leave after extrapolating from ``scales``.

        At the leakage ε the bias is r·ε·(1 + g/2 + g²/6 + …), where r is the bias per leakage and g
        grows in proportion to ε. With n scales s_k, the first term that is left is
        r·ε·g^(n - 1)/(n!·Πs_k), where ε and g are those of scale 1.
        """
        growth = fitted.PARTIAL_LEAKAGE_GROWTH * self.leakage
        growth += fitted.PARTIAL_PHASE_GROWTH * self.phase**2
        remainder = self.leakage * growth ** (len(scales) - 1) / math.prod(scales)
        remainder /= math.factorial(len(scales))
        # A draw by a large angle θ leaks sin²θ, which is less than the θ² that the series expects.
        sizes = np.array(scales, float)
        shortfalls = 1 - np.sinc(self.usual_angle / sizes / np.pi) ** 2
        remainder += abs(richardson.weights(scales) @ (self.leakage / sizes * shortfalls))
        return _bias_per_leakage(error_budget) * remainder

    def lobe_bias(self, scales: Scales, error_budget: ErrorBudget) -> float:
        """The bias that a tuned filter's side lobes add. It is 0 with the designed angles.

        Tuning leaves high lobes where the guess has no weight, and those pass the leakage. The bias
        then has a part that goes as ε^1.5. No order of extrapolation removes it, and the change
        between two orders barely shows it.
        """
        transmission = min(error_budget.transmission, fitted.PARTIAL_LARGEST_TRANSMISSION)
        rate = fitted.PARTIAL_LOBE_FACTOR * transmission * _bias_per_leakage(error_budget)
        leakage = self.leakage / np.array(scales, float)
        return rate * abs(richardson.weights(scales) @ leakage**1.5)


def _bias_per_leakage(error_budget: ErrorBudget) -> float:
    if error_budget.variance_model:
        return error_budget.variance_model.bias_per_leakage
    return fitted.PARTIAL_GENERAL_BIAS * error_budget.sensitivity


def variance_model_of(split: Split, info: ProblemInfo) -> VarianceModel | None:
    """The variance model of circuits that draw by this split, if the application allows one."""
    if info.response is None:
        return None
    total_leakage = split.statistics.leakage or 1.0
    shares = np.zeros(len(split.ranks))
    shares[split.drawn] = (
        info.fragments.mean_squares[split.drawn] / split.probabilities / total_leakage
    )
    couplings = info.response.group_couplings(info.terms)[split.drawn]
    deviation_per_amplitude = math.sqrt((couplings**2 / split.probabilities).sum() / total_leakage)
    model = info.response.variance_model(deviation_per_amplitude, shares)
    return replace(
        model, deviation_per_leakage=fitted.PARTIAL_DEVIATION_SHARE * model.deviation_per_leakage
    )
