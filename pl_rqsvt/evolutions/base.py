"""The interface of an evolution method, and the error budget that it has to meet.

A method, such as qDRIFT or Trotter, turns e^{iHt} into steps. A run takes the circuit at several
*scales*, which multiply the steps, and extrapolates the results to infinitely many steps. Each
further scale raises the *order* of that extrapolation, and the change from one order to the next
measures the bias that is left. *Leakage* is the weight that a random circuit loses from the exact
state. It sets the spread between circuits.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.evolutions.variance import VarianceModel
from pl_rqsvt.extrapolation.schedule import BIAS_SHARE
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.templates.evolution import Evolution, Steps
from pl_rqsvt.templates.partial import EvolutionLike

Scales = tuple[int, ...]
"""The refinements that a run extrapolates from. The error at scale s falls as 1/s."""
EvolutionCounts = Sequence[tuple[Evolution, float]]
"""Each kind of evolution in a circuit, at scale 1, with how often it occurs."""


@dataclass(frozen=True)
class ErrorBudget:
    """The accuracy that a program needs from its evolutions, and how its value responds to them.

    Attributes:
        allowance: The error that is left for extrapolation and sampling, after the polynomial's.
        value_range: The largest possible value minus the smallest.
        sensitivity: How far the value can move for each unit of trace distance in the final state.
        success: The probability of the post-selection: as measured, or else the least promised.
        variance_model: The application's prediction of the spread between circuits, if it made one.
            It is only a prediction, so no error term may be left out on account of it.
        shots: The shots of each circuit, or None for exact expectation values.
        is_sampled: Whether shots, or gates that act by chance, make the value random.
        steepness: If a level shifts by ΔE, the state turns by about steepness·ΔE·t, where t is the
            time of all the evolutions together.
        notch_curvature: A filter has notches, or zeros, at unwanted levels. If those levels shift
            by ΔE, it leaves notch_curvature·ΔE² of them.
        measures_energy: Whether the observable is the Hamiltonian whose level a filter picks. It is
            False once the observable or its factor has been changed.
        measures_one_level: Whether a filter ends the circuit, and no phase of what passes moves the
            value. It is False once anything that sets the value has been changed.
        transmission: How many times more of the leakage reaches the value than with the designed
            angles. It is 0 unless the angles have been changed, as by tuning.
    """

    allowance: float
    value_range: float
    sensitivity: float
    success: float
    variance_model: VarianceModel | None
    shots: int | None
    is_sampled: bool
    steepness: float
    notch_curvature: float
    measures_energy: bool
    measures_one_level: bool
    transmission: float

    @property
    def tolerance(self) -> float:
        """The bias that a sampled run may have, as a trace distance."""
        return BIAS_SHARE * self.allowance / max(self.sensitivity, 1e-300)

    def with_variance_model(self, variance_model: VarianceModel | None) -> "ErrorBudget":
        return replace(self, variance_model=variance_model)

    def deviations(self, leakage: np.ndarray) -> np.ndarray:
        """One circuit's predicted standard deviation, for the leakage at each scale."""
        if self.variance_model:
            return self.variance_model.deviations(leakage, self.success, self.shots)
        inverse_success = self.sensitivity / max(self.value_range, 1e-300)
        between_circuits = np.minimum(
            fitted.GENERAL_DEVIATION_PER_AMPLITUDE**2 * leakage, fitted.GENERAL_LARGEST_DEVIATION**2
        )
        # One shot of a quantity whose range is 1 has a variance of at most 1/4.
        between_shots = 0.25 / (self.shots or np.inf)
        return self.value_range * np.sqrt(inverse_success * (between_circuits + between_shots))


class EvolutionMethod(ABC):
    """How e^{iHt} becomes gates, and how its error falls with the scale.

    The class methods design an application's evolutions. An instance describes all the evolutions
    of this kind in one circuit. It proposes the scales to run, and supplies the parts of the
    interval that the results alone cannot: ``unmeasured_bias``, ``measured_bias``,
    ``change_understatement`` and ``rare_events``.
    """

    is_random: ClassVar[bool] = False
    """Whether the circuits of one scale differ from each other."""
    bias_share: ClassVar[float] = BIAS_SHARE
    """The part of the allowance that a sampled run plans for extrapolation."""
    doubling: ClassVar[int] = 2
    """The factor on the scales that doubles the steps, or the slices of a Trotter evolution."""

    @classmethod
    @abstractmethod
    def of(cls, uses: EvolutionCounts) -> Self | None:
        """An instance for those of ``uses`` that are of this kind, or None if there are none."""

    @classmethod
    @abstractmethod
    def design(
        cls,
        choice: EvolutionLike,
        uses: EvolutionCounts,
        error_budget: ErrorBudget,
        info: ProblemInfo,
    ) -> tuple[dict[str, Any], VarianceModel | None]:
        """Choose the steps of a circuit's evolutions.

        Args:
            choice: The user's ``evolution`` argument.
            uses: The evolutions of the circuit's outline, in which each has a single step.

        Returns:
            Settings for ``steps``, as plain JSON because files store them, and the variance model
            of the resulting circuits if ``info`` allows one.
        """

    @classmethod
    @abstractmethod
    def steps(cls, settings: Mapping[str, Any], terms: Terms, time: float) -> Steps:
        """The steps of one evolution at scale 1, from the settings that ``design`` chose."""

    @property
    @abstractmethod
    def is_biased(self) -> bool:
        """Whether there is anything to extrapolate."""

    @abstractmethod
    def depth(self, scale: int) -> int:
        """The number of steps in one circuit of this scale."""

    @abstractmethod
    def leakage(self, scale: int) -> float:
        """The weight that a random circuit of this scale loses from the exact state."""

    @abstractmethod
    def shallowest_scales(self, error_budget: ErrorBudget, steps_by_hand: bool) -> Scales:
        """The scales with the shortest deepest circuit that is predicted to meet the budget.

        With ``steps_by_hand`` the user has set the steps at scale 1, so the scales start at 1.
        """

    @abstractmethod
    def candidate_scales(self, error_budget: ErrorBudget) -> Iterator[Scales]:
        """Other scales that should meet the budget, for the fast schedule to choose from."""

    @abstractmethod
    def deepened(self, scales: Scales, factor: int, error_budget: ErrorBudget) -> Scales:
        """Deeper scales to try. A run passes a ``factor`` of 2 after a near miss, or else 4."""

    @abstractmethod
    def unmeasured_bias(self, scales: Scales, error_budget: ErrorBudget) -> float:
        """The bias that comparing two orders cannot reveal, which the interval adds in full."""

    @abstractmethod
    def change_understatement(self, scales: Scales) -> float:
        """The factor, at least 1, by which a change between orders can understate the bias."""

    @abstractmethod
    def rare_events(
        self, scales: Scales, error_budget: ErrorBudget
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Random draws that may be too rare to show in the measured spread.

        Each item is two arrays over the scales: how often one circuit makes the draw, and how far
        that can move the circuit's value, in units of the sensitivity.
        """

    def measured_bias(
        self,
        scales: Scales,
        changes: Sequence[float],
        sampling_error: float,
        error_budget: ErrorBudget,
    ) -> float:
        """The least bias that the interval must allow for, since orders can agree by accident.

        Args:
            changes: How far the extrapolated value moves with each further scale, from the finest
                alone to the finest two, from there to the finest three, and so on.
            sampling_error: The half-width that the interval already has for sampling.
        """
        return 0.0

    def provable_scales(self, tolerance: float) -> Scales:
        """Scales for which a theorem bounds the bias by ``tolerance``, as a trace distance."""
        raise ValueError(
            "schedule must not be 'provable' with this evolution: the theorem is about qDRIFT"
        )
