"""What the rest of the library asks of a way to evolve."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.evolutions.variance import VarianceModel
from pl_rqsvt.extrapolation.schedule import BIAS_SHARE
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.templates.evolution import Steps

Scales = tuple[int, ...]
EvolutionCounts = Sequence[tuple[Any, float]]
"""Each kind of evolution in a circuit, at scale 1, with how often it occurs."""


@dataclass(frozen=True)
class ErrorBudget:
    """What a program asks of its evolutions.

    Attributes:
        allowance: The error that is left for extrapolation and sampling.
        value_range: The range of the value.
        sensitivity: How far the value can move for each unit of trace distance.
        success: The least probability of the post-selection.
        variance_model: The application's own prediction, if it made one.
        is_sampled: Whether shots or gates that act by chance add noise of their own.
        steepness: See ``ProblemInfo``.
        transmission: By what factor strays count for more than they did with the designed angles.
    """

    allowance: float
    value_range: float
    sensitivity: float
    success: float
    variance_model: VarianceModel | None
    shots: int | None
    is_sampled: bool
    steepness: float
    transmission: float

    @property
    def tolerance(self) -> float:
        """The bias that a sampled run may have, as a trace distance."""
        return BIAS_SHARE * self.allowance / max(self.sensitivity, 1e-300)

    def with_variance_model(self, variance_model: VarianceModel | None) -> "ErrorBudget":
        return replace(self, variance_model=variance_model)

    def deviations(self, leakage: np.ndarray) -> np.ndarray:
        """One circuit's predicted deviation, where ``leakage`` of the probability goes astray."""
        if self.variance_model:
            return self.variance_model.deviations(leakage, self.success, self.shots)
        # From the paper's chains and small molecules.
        probabilities = self.sensitivity / max(self.value_range, 1e-300)
        variances = np.minimum(0.06**2 * leakage, 0.25**2) + 0.25 / (self.shots or np.inf)
        return self.value_range * np.sqrt(probabilities * variances)


class EvolutionMethod(ABC):
    """How e^{iHt} becomes gates, and how its error falls with the scale.

    The class designs an application's evolutions. An instance models those of one circuit.
    """

    is_random: ClassVar[bool] = False
    bias_share: ClassVar[float] = BIAS_SHARE
    """The part of the allowance that a sampled run plans for extrapolation."""
    doubling: ClassVar[int] = 2
    """The least factor by which all scales can be multiplied."""

    @classmethod
    @abstractmethod
    def of(cls, uses: EvolutionCounts) -> Self | None:
        """The model of those evolutions that are of this kind, if there are any."""

    @classmethod
    @abstractmethod
    def design(
        cls, choice: Any, uses: EvolutionCounts, error_budget: ErrorBudget, info: ProblemInfo
    ) -> tuple[dict[str, Any], VarianceModel | None]:
        """Settings in plain numbers for the evolutions that ``uses`` outlines, and their noise."""

    @classmethod
    @abstractmethod
    def steps(cls, settings: Mapping[str, Any], terms: Terms, time: float) -> Steps:
        """One evolution's steps at scale 1."""

    @property
    @abstractmethod
    def is_biased(self) -> bool:
        """Whether there is anything to extrapolate."""

    @abstractmethod
    def depth(self, scale: int) -> int: ...

    @abstractmethod
    def leakage(self, scale: int) -> float:
        """The probability that a random circuit takes out of the exact state."""

    @abstractmethod
    def shallowest_scales(self, error_budget: ErrorBudget, steps_by_hand: bool) -> Scales:
        """The scales with the shortest deepest circuit."""

    @abstractmethod
    def candidate_scales(self, error_budget: ErrorBudget) -> Iterator[Scales]:
        """Other scales that should pass the check, up to far deeper ones."""

    @abstractmethod
    def deepened(self, scales: Scales, factor: int, error_budget: ErrorBudget) -> Scales:
        """The scales to try after a failed check: by 2 for a near miss, and by 4 otherwise."""

    @abstractmethod
    def unmeasured_bias(self, scales: Scales, error_budget: ErrorBudget) -> float:
        """The bias that comparing two orders cannot reveal."""

    @abstractmethod
    def change_understatement(self, scales: Scales) -> float:
        """By how much the change between two orders can understate the bias."""

    @abstractmethod
    def rare_events(
        self, scales: Scales, error_budget: ErrorBudget
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """How often a circuit of each scale sees some event, and its effect over sensitivity."""

    def guarded_bias(
        self,
        scales: Scales,
        changes: Sequence[float],
        sampling_error: float,
        error_budget: ErrorBudget,
    ) -> float:
        """The least bias that the measured changes allow, lest orders agree by accident.

        Args:
            changes: From the finest scale's value to that of two scales, from there to three, ….
        """
        return 0.0

    def provable_scales(self, tolerance: float) -> Scales:
        raise ValueError(
            "schedule must not be 'provable' with this evolution: the theorem is about qDRIFT"
        )
