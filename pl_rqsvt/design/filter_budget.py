"""The error budget of a ground-state filter: what it may let through, and what that can cost.

After the filter, the state is the ground state plus an admixture of relative amplitude η. That
moves an observable by up to its range times sin(atan η). It moves the energy by η² times the
admixture's excitation energy. *Contamination* is η², times that energy if the energy is asked for.
"""

import math
from dataclasses import dataclass

import numpy as np

from pl_rqsvt.design.filter_circuit import Band, FilterCircuit, FilterSpecification
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE
from pl_rqsvt.polynomials.filters import PASS_FLOOR
from pl_rqsvt.spectra.ground_level import Tolerance
from pl_rqsvt.spectra.promises import GroundPromises, tilt_bound, truncation_tilt

_FAINT_SHARE = 0.5
"""This much of the allowed contamination may go to faint levels that the filter ignores."""


def allowed_contamination(error: float, value_range: float, is_energy: bool) -> float:
    """The most contamination that keeps the filter within its share ε of ``error``.

    It is ε for the energy. For another observable it is (ε/range)², with η kept to at most 1/4.
    """
    share = DESIGN_SHARE * error
    return share if is_energy else min(share / max(value_range, 1e-300), 0.25) ** 2


def faint_tolerance(
    error: float, value_range: float, is_energy: bool, discarded: float
) -> Tolerance:
    """The contamination that may come from levels too faint to be worth filtering.

    Terms dropped from H can mix in even the faintest level. That moves any observable but the
    energy at first order, so the gap must then span no level at all.
    """
    share = 0 if discarded and not is_energy else _FAINT_SHARE
    return Tolerance(share * allowed_contamination(error, value_range, is_energy), is_energy)


@dataclass(frozen=True)
class FilterBudget:
    """What a filter has to do for one problem, and the error that a given filter leaves.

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
        """A bound on the angle by which the dropped terms rotate the ground state."""
        return truncation_tilt(self.discarded, self.promises.gap, self.promises.trusted_overlap)

    @property
    def _hidden_tilt(self) -> float:
        """A bound on the rotation towards unoccupied levels, which may lie closer than the gap."""
        return min(tilt_bound(self.discarded, self.promises.isolation), 1.0)

    @property
    def unseen_error(self) -> float:
        """range·√unseen/γ: what an overlooked level could add beyond ``design_error``.

        For the energy it is 0, since ``design_error`` covers such a level.
        """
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
        """The most that |P| may be on the stop band, relative to the pass band.

        A filter multiplies the guess's contamination by leak². So leak = √(allowed/unfiltered),
        after the faint levels have taken their part of what is allowed, up to three quarters.
        """
        left = self._allowed - self.promises.faint / PASS_FLOOR**2
        return math.sqrt(max(left, self._allowed / 4) / self.unfiltered)

    @property
    def ripple(self) -> float:
        """The share by which |P| may vary over the pass band. It matters only for a cluster."""
        if not self._ripple_cost:
            return math.inf
        return DESIGN_SHARE * self.error / self._ripple_cost

    @property
    def _ripple_cost(self) -> float:
        """The error in the value for each unit of ripple.

        Amplitudes that vary by a share r rotate a cluster's state by under r/2. That moves the
        value by r/2 times its range, which for the energy is the cluster's width.
        """
        width = self.promises.cluster.width
        if not width or (self.is_energy and self.promises.cluster.is_within_error):
            return 0.0
        value_range = width if self.is_energy else self.value_range
        return value_range / 2

    @property
    def pass_band(self) -> Band:
        """The band that holds the ground level, widened by what truncation can shift it."""
        low, high = self.promises.ground_bounds
        return low - self.discarded, high + self.discarded

    @property
    def stop_band(self) -> Band:
        """The band that holds the excited levels, widened by what truncation can shift them."""
        promises, below = self.promises, self.pass_band[1]
        above = promises.threshold + promises.gap / 2 - self.discarded
        if self.unseen and self.is_energy:
            # An unseen level inside the gap passes partly, and adds an error in proportion to the
            # gap. So the stop band starts lower if that error would be too large.
            affordable = self.error * self.overlap**2 / (self.unseen * promises.gap)
            share_of_gap = np.clip(max(affordable, min(2 * affordable, 1 / 8)), 1 / 32, 1)
            above = below + share_of_gap * (above - below)
        return above, promises.top + self.discarded

    @property
    def specification(self) -> FilterSpecification:
        """What a filter has to achieve to stay within this budget."""
        return FilterSpecification(self.pass_band, self.stop_band, self.leak, self.ripple)

    def least_success(self, circuit: FilterCircuit) -> float:
        """(γ·floor)², a lower bound on the probability that the post-selection succeeds."""
        return ((self.promises.overlap - self.tilt) * circuit.floor) ** 2

    def design_error(self, circuit: FilterCircuit) -> float:
        """A bound on how far this filter leaves the value from the answer.

        The contamination is c = leak²·unfiltered + faint/floor². The energy is off by at most c,
        and another observable by range·(sin(atan √c) + tilt). A cluster adds its ripple's cost.
        """
        contamination = circuit.leak**2 * self.unfiltered + self._faint(circuit) / circuit.floor**2
        error = self._ripple_cost * circuit.ripple if self._ripple_cost else 0.0
        if not self.is_energy:
            sine = math.sin(math.atan(contamination**0.5)) + max(self.tilt, self._hidden_tilt)
            return error + self.value_range * sine
        cluster = self.promises.cluster
        if cluster.is_within_error:
            error += min(cluster.excess / circuit.floor**2, cluster.width)
        return min(error + contamination, self.value_range)

    def _faint(self, circuit: FilterCircuit) -> float:
        """The contamination by levels outside both bands, after the filter."""
        if not self.unseen:
            return self.promises.faint
        # The worst place for such a level is part of the way up the gap, where the filter falls.
        inside = np.linspace(self.pass_band[1], self.stop_band[0], 64)
        worst = float(np.max(circuit.heights(inside) ** 2 * (inside - inside[0])))
        # For any other observable, ``unseen_error`` reports such a level instead.
        return self.unseen / self.overlap**2 * worst if self.is_energy else 0.0
