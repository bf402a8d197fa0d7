"""What the rest of the library asks of a way to evolve."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from pl_rqsvt.evolutions.problem_info import Hints
from pl_rqsvt.extrapolation.schedule import BIAS_SHARE
from pl_rqsvt.extrapolation.statistics import Noise
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.templates.evolution import Steps

Scales = tuple[int, ...]
Uses = Sequence[tuple[Any, float]]
"""Each kind of evolution in a circuit, at scale 1, with how often it occurs."""


@dataclass(frozen=True)
class Goal:
    """What a program asks of its evolutions.

    Attributes:
        allowance: The error that is left for extrapolation and sampling.
        spread: The range of the value.
        sensitivity: How far the value can move for each unit of trace distance.
        success: The least probability of the post-selection.
        noise: The application's own prediction, if it made one.
        is_sampled: Whether shots or gates that act by chance add noise of their own.
        steepness: See ``Hints``.
        passing: By what factor strays count for more than they did with the designed angles.
    """

    allowance: float
    spread: float
    sensitivity: float
    success: float
    noise: Noise | None
    shots: int | None
    is_sampled: bool
    steepness: float
    passing: float

    @property
    def tolerance(self) -> float:
        """The bias that a sampled run may have, as a trace distance."""
        return BIAS_SHARE * self.allowance / max(self.sensitivity, 1e-300)

    def with_noise(self, noise: Noise | None) -> "Goal":
        return replace(self, noise=noise)

    def deviations(self, strays: np.ndarray) -> np.ndarray:
        """One circuit's predicted deviation, where ``strays`` of the probability goes astray."""
        if self.noise:
            return self.noise.deviations(strays, self.success, self.shots)
        # From the paper's chains and small molecules.
        odds = self.sensitivity / max(self.spread, 1e-300)
        variances = np.minimum(0.06**2 * strays, 0.25**2) + 0.25 / (self.shots or np.inf)
        return self.spread * np.sqrt(odds * variances)


class Way(ABC):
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
    def of(cls, uses: Uses) -> Self | None:
        """The model of those evolutions that are of this kind, if there are any."""

    @classmethod
    @abstractmethod
    def design(
        cls, choice: Any, uses: Uses, goal: Goal, hints: Hints
    ) -> tuple[dict[str, Any], Noise | None]:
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
    def strays(self, scale: int) -> float:
        """The probability that a random circuit takes out of the exact state."""

    @abstractmethod
    def practical(self, goal: Goal, steps_by_hand: bool) -> Scales:
        """The scales with the shortest deepest circuit."""

    @abstractmethod
    def ladders(self, goal: Goal) -> Iterator[Scales]:
        """Other scales that should pass the check, up to far deeper ones."""

    @abstractmethod
    def deepened(self, scales: Scales, factor: int, goal: Goal) -> Scales:
        """The scales to try after a failed check: by 2 for a near miss, and by 4 otherwise."""

    @abstractmethod
    def unseen_bias(self, scales: Scales, goal: Goal) -> float:
        """The bias that comparing two orders cannot reveal."""

    @abstractmethod
    def coarseness(self, scales: Scales) -> float:
        """By how much the change between two orders can understate the bias."""

    @abstractmethod
    def rare_events(self, scales: Scales, goal: Goal) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """How often a circuit of each scale sees some event, and its effect over sensitivity."""

    def checked_bias(
        self, scales: Scales, changes: Sequence[float], sampling_error: float, goal: Goal
    ) -> float:
        """The least bias that the measured changes allow, lest orders agree by accident.

        Args:
            changes: From the finest scale's value to that of two scales, from there to three, ….
        """
        return 0.0

    def provable(self, tolerance: float) -> Scales:
        raise ValueError(
            "schedule must not be 'provable' with this evolution: the theorem is about qDRIFT"
        )
