"""Mergeable statistics, and the extrapolated value with its uncertainty."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from pl_rqsvt.extrapolation.richardson import lower_order_weights, weights


@dataclass(frozen=True, eq=False)
class Moments:
    """Count, mean and scatter of (⟨Π⊗O⟩, ⟨Π⟩) over circuits. They merge with ``+``.

    For several results, the mean and the scatter have a leading axis with one entry for each.

    Attributes:
        floor: The sum of the circuits' covariances from their shots alone, where a device's own
            randomness is to be checked.
    """

    count: int = 0
    mean: np.ndarray = field(default_factory=lambda: np.zeros(2))
    scatter: np.ndarray = field(default_factory=lambda: np.zeros((2, 2)))
    floor: np.ndarray | None = None

    @classmethod
    def of(cls, rows: np.ndarray) -> "Moments":
        mean = rows.mean(axis=0)
        deviations = rows - mean
        return cls(len(rows), mean, np.einsum("i...j,i...k->...jk", deviations, deviations))

    def __add__(self, other: "Moments") -> "Moments":
        count = self.count + other.count
        share = other.count / max(count, 1)
        shift = other.mean - self.mean
        between = self.count * share * (shift[..., :, None] * shift[..., None, :])
        floors = [each.floor for each in (self, other) if each.floor is not None]
        scatter = self.scatter + other.scatter + between
        return Moments(
            count, self.mean + share * shift, scatter, np.sum(floors, axis=0) if floors else None
        )

    @classmethod
    def joined(cls, members: Sequence["Moments"]) -> "Moments":
        means = np.concatenate([each.mean.reshape(-1, 2) for each in members])
        scatters = np.concatenate([each.scatter.reshape(-1, 2, 2) for each in members])
        floors = [each.floor.reshape(-1, 2, 2) for each in members if each.floor is not None]
        return cls(members[0].count, means, scatters, np.concatenate(floors) if floors else None)

    def part(self, index: int) -> "Moments":
        if self.mean.ndim == 1:
            return self
        floor = None if self.floor is None else self.floor[index]
        return Moments(self.count, self.mean[index], self.scatter[index], floor)

    def repeats(self, direction: np.ndarray) -> bool:
        """Whether the circuits differ far less than their shots alone would make them."""
        if self.floor is None or self.count < 4:
            return False
        least = min(special.chdtri(self.count - 1, 1 - 1e-6), self.count / 4) / self.count
        seen, expected = (direction @ each @ direction for each in (self.scatter, self.floor))
        # Counts that were made up from exact probabilities have no noise to repeat.
        return bool(seen < least * expected and expected > 1e-10 * (direction @ direction))

    def deviation(self, direction: np.ndarray) -> float:
        """One circuit's standard deviation along ``direction``; zero for an exact mean.

        Noise that repeats does not average out, so it counts as one circuit's in the whole mean.
        """
        if self.floor is not None and self.repeats(direction):
            return math.sqrt(direction @ self.floor @ direction)
        return math.sqrt(max(direction @ self.scatter @ direction, 0) / max(self.count - 1, 1))


@dataclass(frozen=True)
class Noise:
    """A prediction of how a ground-state value answers to the errors of a circuit.

    The first four are parts of one circuit's deviation, which add in quadrature.

    Attributes:
        first_order: For each unit of amplitude that strays from the exact evolution.
        second_order: For each unit of that amplitude squared.
        shot: Of one shot that passes the post-selection.
        selection: What one shot adds by passing it or not.
        drift: The bias for each unit of probability that strays.
        reach: The bias for each unit of amplitude that every circuit gets wrong alike.
        is_energy: Whether that amplitude also counts squared, times its excitation energy.
    """

    first_order: float
    second_order: float
    shot: float
    selection: float
    drift: float
    reach: float
    is_energy: bool

    def deviations(self, strays: np.ndarray, success: float, shots: int | None) -> np.ndarray:
        """``strays`` is the probability that strays, at each scale."""
        variances = self.first_order**2 * strays + (self.second_order * strays) ** 2
        if shots:
            variances += (self.shot**2 + self.selection**2 * (1 - success)) / success / shots
        return np.sqrt(variances)


@dataclass(frozen=True)
class Formula:
    """How the two means become the answer.

    The observable's identity part is held out of ⟨Π⊗O⟩, where it would only add noise.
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


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """The value at infinite depth, and what is known of its error."""

    value: float
    stderr: float
    noise: float
    """The half-width of the confidence interval for sampling alone."""
    bias: float
    """The distance to the next lower order, which bounds the extrapolation's own error."""
    bias_stderr: float
    success: float
    success_error: float
    """Four standard errors and the distance to the next lower order."""
    spreads: np.ndarray
    """Each scale's |weight| times one circuit's deviation."""
    repeats: bool = False
    """Whether the device repeats its shot noise, so that more circuits would not help."""
    success_stderr: float = 0.0


def extrapolated(
    scales: Sequence[int], moments: Sequence[Moments], formula: Formula, confidence: float
) -> Extrapolation:
    """Extrapolate numerator and success probability apart, and divide last."""
    means = np.array([each.mean for each in moments])
    counts = np.array([each.count for each in moments])
    full = weights(scales)
    change = full - lower_order_weights(scales) if len(scales) > 1 else np.zeros(1)

    def stderr(combination: np.ndarray, direction: np.ndarray) -> float:
        deviations = np.array([each.deviation(direction) for each in moments])
        return float(np.linalg.norm(combination * deviations / np.sqrt(counts)))

    numerator, success = map(float, full @ means)
    success_stderr = stderr(full, np.array([0.0, 1.0]))
    success_bias = abs(change @ means[:, 1])
    success_error = 4 * success_stderr + success_bias
    if formula.normalize and abs(success) < 1e-14:
        unknown = np.full(len(scales), math.inf)
        return Extrapolation(math.nan, math.inf, math.inf, 0, 0, success, success_error, unknown)

    direction = formula.gradient(numerator, success)
    spreads = np.abs(full) * [each.deviation(direction) for each in moments]
    variances = spreads**2 / counts
    freedom = math.inf
    if variances.any():
        shares = variances / variances.sum()
        freedom = 1 / np.sum(shares**2 / np.maximum(counts - 1, 1))  # Welch and Satterthwaite.
    quantile = float(special.stdtrit(freedom, (1 + confidence) / 2))
    error = stderr(full, direction)
    noise = quantile * error
    if formula.normalize:
        # An uncertain denominator widens a ratio's interval, without limit as it nears zero.
        certain = 1 - quantile * success_stderr / abs(success)
        noise = noise / certain if certain > 0 else math.inf
    # Rounding in the means is amplified like any other noise.
    rounding = 1e-13 * np.abs(full).sum() * (np.abs(direction) @ np.abs(means).max(axis=0))
    return Extrapolation(
        value=formula.value(numerator, success),
        stderr=error,
        noise=noise,
        bias=float(abs(change @ means @ direction) + rounding),
        bias_stderr=stderr(change, direction),
        success=success,
        success_error=float(success_error),
        spreads=spreads,
        success_stderr=success_stderr,
        repeats=any(each.repeats(direction) for each in moments),
    )


def allocate(spreads: np.ndarray, costs: np.ndarray, stderr: float) -> np.ndarray:
    """The cheapest sample counts that reach ``stderr``: in proportion to spread / √cost."""
    return spreads / np.sqrt(costs) * (spreads @ np.sqrt(costs)) / stderr**2
