"""The error budget of a ground-state filter: what it may let through, and what that can cost.

After the filter, the state is the ground state plus an admixture of relative amplitude η. That
moves an observable by up to its range times sin(atan η). It moves the energy by η² times the
admixture's excitation energy. *Contamination* is η², times that energy if the energy is asked for.
"""

import math
from dataclasses import dataclass

import numpy as np

from pl_rqsvt.design.filter_circuit import Band, FilterCircuit
from pl_rqsvt.design.promises import GroundPromises, truncation_tilt
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE
from pl_rqsvt.polynomials.filters import PASS_FLOOR


def allowed_contamination(error: float, value_range: float, is_energy: bool) -> float:
    """What keeps the polynomial within its share of ``error``, for an observable of this range."""
    share = DESIGN_SHARE * error
    return share if is_energy else min(share / max(value_range, 1e-300), 0.25) ** 2


@dataclass(frozen=True)
class FilterBudget:
    """What a filter has to do for one question, and the error that a given filter leaves.

    Attributes:
        value_range: The observable's range.
        discarded: The one-norm of the terms that truncation dropped from the Hamiltonian.
        unseen: The weight of a level that may lie anywhere in the gap, or 0.
    """

    promises: GroundPromises
    error: float
    value_range: float
    is_energy: bool
    discarded: float = 0.0
    unseen: float = 0.0

    @property
    def tilt(self) -> float:
        """How far truncation can turn the ground state."""
        return truncation_tilt(self.discarded, self.promises.gap, self.promises.trusted_overlap)

    @property
    def _hidden_tilt(self) -> float:
        """The same towards levels that the guess does not occupy, which the filter never sees."""
        room = self.promises.isolation - 2 * self.discarded
        return self.discarded and (self.discarded / room if room > self.discarded else 1.0)

    @property
    def unseen_error(self) -> float:
        """What a level that a measured spectrum overlooked could add, beyond ``design_error``."""
        return 0.0 if self.is_energy else self.value_range * math.sqrt(self.unseen) / self.overlap

    @property
    def overlap(self) -> float:
        """γ, for the truncated Hamiltonian."""
        return self.promises.trusted_overlap - self.tilt

    @property
    def _allowed(self) -> float:
        return allowed_contamination(self.error, self.value_range, self.is_energy)

    @property
    def unfiltered(self) -> float:
        """The guess's own contamination: (1 - γ²)/γ², or (⟨H⟩ - E0)/γ² for the energy."""
        excited = self.promises.excess + 2 * self.discarded
        amount = excited if self.is_energy else 1 - self.overlap**2
        return max(amount / self.overlap**2, 1e-6 * self._allowed)

    @property
    def leak(self) -> float:
        """The stop band's height, over the pass band's, that meets the budget."""
        left = self._allowed - self.promises.faint / PASS_FLOOR**2
        return math.sqrt(max(left, self._allowed / 4) / self.unfiltered)

    @property
    def ripple(self) -> float:
        """By what share the pass band may vary, without reweighting a cluster's levels too much."""
        if not self._ripple_cost:
            return math.inf
        return DESIGN_SHARE * self.error / self._ripple_cost

    @property
    def _ripple_cost(self) -> float:
        """Amplitudes that vary by a share r turn a state by under r/2, and so move it by r/2."""
        width = self.promises.cluster.width
        if not width or (self.is_energy and self.promises.cluster.is_within_error):
            return 0.0
        return (width if self.is_energy else self.value_range) / 2

    @property
    def passing(self) -> Band:
        low, high = self.promises.passing
        return low - self.discarded, high + self.discarded

    @property
    def stopping(self) -> Band:
        promises, below = self.promises, self.passing[1]
        above = promises.threshold + promises.gap / 2 - self.discarded
        if self.unseen and self.is_energy:
            # An unseen level in the gap costs in proportion to the gap, so a narrower one can pay.
            ample = self.error * self.overlap**2 / (self.unseen * promises.gap)
            share_of_gap = np.clip(max(ample, min(2 * ample, 1 / 8)), 1 / 32, 1)
            above = below + share_of_gap * (above - below)
        return above, promises.top + self.discarded

    def least_success(self, circuit: FilterCircuit) -> float:
        return ((self.promises.overlap - self.tilt) * circuit.floor) ** 2

    def design_error(self, circuit: FilterCircuit) -> float:
        """A bound on how far this filter leaves the value from the answer."""
        contamination = circuit.leak**2 * self.unfiltered + self._faint(circuit) / circuit.floor**2
        error = self._ripple_cost and self._ripple_cost * circuit.ripple
        if not self.is_energy:
            turned = math.sin(math.atan(contamination**0.5)) + max(self.tilt, self._hidden_tilt)
            return error + self.value_range * turned
        cluster = self.promises.cluster
        if cluster.is_within_error:
            error += min(cluster.excess / circuit.floor**2, cluster.width)
        return min(error + contamination, self.value_range)

    def _faint(self, circuit: FilterCircuit) -> float:
        """The contamination by levels outside both bands, after the filter."""
        if not self.unseen:
            return self.promises.faint
        # The worst place for such a level is part of the way up the gap, where the filter falls.
        inside = np.linspace(self.passing[1], self.stopping[0], 64)
        worst = float(np.max(circuit.heights(inside) ** 2 * (inside - inside[0])))
        return self.is_energy * self.unseen / self.overlap**2 * worst
