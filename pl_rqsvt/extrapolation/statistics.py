"""Mergeable statistics, and the extrapolated value with its uncertainty."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from pl_rqsvt.extrapolation.richardson import change_weights, weights

FEWEST_FOR_A_SPREAD = 2
FEWEST_TO_SHOW_REPEATS = 4
"""Fewer circuits can have a tiny spread by chance."""


@dataclass(frozen=True, eq=False)
class Moments:
    """Count, mean and scatter of (⟨Π⊗O⟩, ⟨Π⟩) over circuits. They merge with ``+``.

    Π is the post-selection and O the observable. For several results, the mean and the scatter have
    a leading axis with one entry for each.

    Attributes:
        scatter: The sums of products of the deviations from the mean.
        shot_covariance: The sum of the circuits' covariances from shots alone. It is kept for
            other projects' devices, to notice one that repeats its shot noise.
    """

    count: int = 0
    mean: np.ndarray = field(default_factory=lambda: np.zeros(2))
    scatter: np.ndarray = field(default_factory=lambda: np.zeros((2, 2)))
    shot_covariance: np.ndarray | None = None

    @classmethod
    def of(cls, rows: np.ndarray) -> "Moments":
        """From one row for each circuit."""
        mean = rows.mean(axis=0)
        deviations = rows - mean
        return cls(len(rows), mean, np.einsum("i...j,i...k->...jk", deviations, deviations))

    def __add__(self, other: "Moments") -> "Moments":
        count = self.count + other.count
        share = other.count / max(count, 1)
        shift = other.mean - self.mean
        between = self.count * share * (shift[..., :, None] * shift[..., None, :])
        shot_covariances = [
            each.shot_covariance for each in (self, other) if each.shot_covariance is not None
        ]
        scatter = self.scatter + other.scatter + between
        return Moments(
            count,
            self.mean + share * shift,
            scatter,
            np.sum(shot_covariances, axis=0) if shot_covariances else None,
        )

    @classmethod
    def joined(cls, members: Sequence["Moments"]) -> "Moments":
        """The statistics of several results over the same circuits, side by side."""
        means = np.concatenate([each.mean.reshape(-1, 2) for each in members])
        scatters = np.concatenate([each.scatter.reshape(-1, 2, 2) for each in members])
        shot_covariances = [
            each.shot_covariance.reshape(-1, 2, 2)
            for each in members
            if each.shot_covariance is not None
        ]
        return cls(
            members[0].count,
            means,
            scatters,
            np.concatenate(shot_covariances) if shot_covariances else None,
        )

    def part(self, index: int) -> "Moments":
        if self.mean.ndim == 1:
            return self
        shot_covariance = None if self.shot_covariance is None else self.shot_covariance[index]
        return Moments(self.count, self.mean[index], self.scatter[index], shot_covariance)

    def repeats_shot_noise(self, direction: np.ndarray) -> bool:
        """Whether the circuits differ far less than their shots alone would make them."""
        if self.shot_covariance is None or self.count < FEWEST_TO_SHOW_REPEATS:
            return False
        least = min(special.chdtri(self.count - 1, 1 - 1e-6), self.count / 4) / self.count
        seen, expected = (
            direction @ each @ direction for each in (self.scatter, self.shot_covariance)
        )
        # Counts computed from exact probabilities, without sampling, have no noise to repeat.
        return bool(seen < least * expected and expected > 1e-10 * (direction @ direction))

    def deviation(self, direction: np.ndarray) -> float:
        """One circuit's standard deviation along ``direction``; zero for an exact mean.

        Repeated shot noise does not shrink with more circuits, so it counts √count times.
        """
        if self.shot_covariance is not None and self.repeats_shot_noise(direction):
            return math.sqrt(direction @ self.shot_covariance @ direction)
        return math.sqrt(max(direction @ self.scatter @ direction, 0) / max(self.count - 1, 1))


@dataclass(frozen=True)
class ValueFormula:
    """How the two means become the answer: factor·(offset + ⟨Π⊗O⟩/⟨Π⟩), or that times ⟨Π⟩.

    The observable's identity part, ``offset``, is held out of ⟨Π⊗O⟩, where it would only add
    variance.
    """

    offset: float
    normalize: bool
    factor: float

    def value(self, numerator: float, success: float) -> float:
        if self.normalize:
            return self.factor * (self.offset + numerator / success)
        return self.factor * (numerator + self.offset * success)

    def gradient(self, numerator: float, success: float) -> np.ndarray:
        if self.normalize:
            return self.factor * np.array([1, -numerator / success]) / success
        return self.factor * np.array([1, self.offset])


class Change(NamedTuple):
    """An error that is measured as the change between two orders, and its standard error."""

    error: float
    stderr: float

    def at_least(self, stderrs: float) -> float:
        return max(self.error - stderrs * self.stderr, 0.0)


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """The value at infinite depth, and what is known of its error."""

    value: float
    stderr: float
    sampling_error: float
    """The half-width of the confidence interval for sampling alone."""
    bias: float
    """The distance to the next lower order, which bounds the extrapolation's own error."""
    bias_stderr: float
    success: float
    success_error: float
    """Four standard errors and the distance to the next lower order."""
    weighted_deviations: np.ndarray
    """Each scale's |weight| times one circuit's deviation."""
    repeats_shot_noise: bool = False
    """Whether the device repeats its shot noise, so that more circuits would not help."""
    success_stderr: float = 0.0


def extrapolated(
    scales: Sequence[int], moments: Sequence[Moments], formula: ValueFormula, confidence: float
) -> Extrapolation:
    """Extrapolate numerator and success probability apart, and divide last."""
    means = np.array([each.mean for each in moments])
    counts = np.array([each.count for each in moments])
    richardson_weights = weights(scales)
    to_change = change_weights(scales)

    def deviations_along(direction: np.ndarray) -> np.ndarray:
        return np.array([each.deviation(direction) for each in moments])

    def stderr(combination: np.ndarray, deviations: np.ndarray) -> float:
        return float(np.linalg.norm(combination * deviations / np.sqrt(counts)))

    numerator, success = map(float, richardson_weights @ means)
    success_stderr = stderr(richardson_weights, deviations_along(np.array([0.0, 1.0])))
    success_bias = abs(to_change @ means[:, 1])
    success_error = 4 * success_stderr + success_bias
    if formula.normalize and abs(success) < 1e-14:
        unknown = np.full(len(scales), math.inf)
        return Extrapolation(math.nan, math.inf, math.inf, 0, 0, success, success_error, unknown)

    direction = formula.gradient(numerator, success)
    deviations = deviations_along(direction)
    weighted_deviations = np.abs(richardson_weights) * deviations
    quantile = welch_quantile(weighted_deviations**2 / counts, counts, confidence)
    error = stderr(richardson_weights, deviations)
    sampling_error = quantile * error
    if formula.normalize:
        # An uncertain denominator widens a ratio's interval, without limit as it nears zero.
        certain_share = 1 - quantile * success_stderr / abs(success)
        sampling_error = sampling_error / certain_share if certain_share > 0 else math.inf
    # Rounding in the means is amplified like any other noise.
    rounding = (
        1e-13 * np.abs(richardson_weights).sum() * (np.abs(direction) @ np.abs(means).max(axis=0))
    )
    return Extrapolation(
        value=formula.value(numerator, success),
        stderr=error,
        sampling_error=sampling_error,
        bias=float(abs(to_change @ means @ direction) + rounding),
        bias_stderr=stderr(to_change, deviations),
        success=success,
        success_error=float(success_error),
        weighted_deviations=weighted_deviations,
        success_stderr=success_stderr,
        repeats_shot_noise=any(each.repeats_shot_noise(direction) for each in moments),
    )


def welch_quantile(variances: np.ndarray, counts: np.ndarray, confidence: float) -> float:
    """Student's two-sided quantile for a sum of independent means with measured variances.

    A mean of n_k samples adds the variance v_k to the sum. Welch and Satterthwaite's degrees of
    freedom are then (Σ v_k)² / Σ v_k²/(n_k - 1).
    """
    freedom = math.inf
    if variances.any():
        shares = variances / variances.sum()
        freedom = 1 / np.sum(shares**2 / np.maximum(counts - 1, 1))
    return float(special.stdtrit(freedom, (1 + confidence) / 2))


def allocate(weighted_deviations: np.ndarray, costs: np.ndarray, stderr: float) -> np.ndarray:
    """The cheapest sample counts that reach ``stderr``, by Neyman's allocation.

    With weighted deviations s_k and costs c_k they are n_k = (s_k/√c_k)·Σ_j s_j·√c_j / stderr².
    """
    return weighted_deviations / np.sqrt(costs) * (weighted_deviations @ np.sqrt(costs)) / stderr**2


def rounded_up(counts: np.ndarray | float) -> np.ndarray:
    """To whole numbers, but not by a last digit."""
    return np.ceil(np.asarray(counts) * (1 - 1e-9))
