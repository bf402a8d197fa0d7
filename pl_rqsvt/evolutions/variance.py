"""Models of how a ground-state value responds to the errors of random circuits.

*Leakage* is the probability that one random circuit takes out of the exactly evolved state. These
models choose a run's first scales and predict its cost. A pilot then measures the real variance.
"""

from dataclasses import dataclass, replace

import numpy as np

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.hamiltonians.terms import Terms


@dataclass(frozen=True)
class VarianceModel:
    """One circuit's variance, and the bias of the mean, for a given leakage ε.

    The variance is (a·√ε)² + (b·ε)² + (c² + d²·(1 - p))/(p·shots), where a to d are the first four
    attributes and p is the success probability.

    Attributes:
        deviation_per_amplitude: a, for each unit of leaked amplitude.
        deviation_per_leakage: b, for each unit of leaked probability.
        shot_deviation: c, of one shot that passes the post-selection.
        postselection_deviation: d, which one shot adds by passing it or not.
        bias_per_leakage: The bias for each unit of leaked probability.
        bias_per_amplitude: The bias for each unit of amplitude that all circuits get wrong alike.
        is_energy: Whether that amplitude also counts squared, times its excitation energy.
    """

    deviation_per_amplitude: float
    deviation_per_leakage: float
    shot_deviation: float
    postselection_deviation: float
    bias_per_leakage: float
    bias_per_amplitude: float
    is_energy: bool

    def deviations(self, leakage: np.ndarray, success: float, shots: int | None) -> np.ndarray:
        """One circuit's standard deviation, for the leakage at each scale."""
        variances = self.deviation_per_amplitude**2 * leakage
        variances += (self.deviation_per_leakage * leakage) ** 2
        if shots:
            one_shot = self.shot_deviation**2 + self.postselection_deviation**2 * (1 - success)
            variances += one_shot / success / shots
        return np.sqrt(variances)


@dataclass(frozen=True, eq=False)
class LeakageResponse:
    """How far the value moves when the state leaks through each fragment of the Hamiltonian.

    Attributes:
        fixed: The part of the variance model that is the same however the fragments are drawn.
        changes: For each fragment, how far the value moves if the whole state leaks through it.
        couplings: ⟨v0|O·Q·P|v0⟩ for each word P, where Q projects the ground state v0 out.
        deviation_per_change: Turns ``changes`` into a deviation for each unit of leakage.
    """

    fixed: VarianceModel
    changes: np.ndarray
    couplings: np.ndarray
    deviation_per_change: float

    def group_couplings(self, terms: Terms) -> np.ndarray:
        """The size of ``couplings`` for each fragment. A general term gets 0."""
        groups = terms.paulis.groups
        return np.pad(np.abs(groups.totals(groups.signed * self.couplings)), (0, len(terms.others)))

    def variance_model(self, deviation_per_amplitude: float, shares: np.ndarray) -> VarianceModel:
        """The variance model for one choice of the probabilities with which fragments are drawn.

        Args:
            deviation_per_amplitude: The part of that attribute which depends on the probabilities.
            shares: The share of the leakage that each fragment causes. Their effects add up in
                the bias, and add in quadrature in the deviation.
        """
        fixed = self.fixed
        effects = (shares * self.changes)[1:]  # Without the diagonal.
        from_changes = self.deviation_per_change * np.linalg.norm(effects)
        return replace(
            fixed,
            deviation_per_amplitude=float(
                np.hypot(fixed.deviation_per_amplitude, deviation_per_amplitude)
            ),
            deviation_per_leakage=float(np.hypot(fixed.deviation_per_leakage, from_changes)),
            bias_per_leakage=float(
                fixed.bias_per_leakage + fitted.PASSING_LEAKAGE_SHARE * effects.sum()
            ),
        )
