"""From the groups' shots to (⟨Π⊗O⟩, ⟨Π⟩), with each group's luck in the post-selection removed.

A shot of group g gives a weight w and a value v. The weight is 1 if the post-selection passes and
0 if not, times the selector's sign if there is one. The plain sum Σ_g mean(w·v) has a flaw: a group
that happens to keep more shots than the others counts its whole mean for more. So we use

    N = Σ_g [mean_g(w·v) + c_g·(S - mean_g(w))],

where S is the mean of w over all groups' shots. All groups have the same ⟨Π⟩, so the added term
has mean zero for any *centre* c_g. It cancels the luck when c_g is the mean of the kept shots.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pl_rqsvt.measurement.observables import Group, Observables

FEWEST_KEPT = 4
"""With fewer kept shots, a group's own mean adds more noise than it removes."""


class GroupTallies(NamedTuple):
    """Means over each group's shots. The axes are (circuit, group, observable).

    The first three fields are the same for all observables, and have a last axis of length 1.

    Attributes:
        shots: How many there were.
        success: The mean of w.
        kept: The mean of w².
        score: The mean of w·v.
        kept_value: The mean of w²·v.
        kept_square: The mean of w²·v².
    """

    shots: np.ndarray
    success: np.ndarray
    kept: np.ndarray
    score: np.ndarray
    kept_value: np.ndarray
    kept_square: np.ndarray

    @classmethod
    def of(
        cls, observables: Observables, group: Group, bits: np.ndarray, counts: np.ndarray
    ) -> "GroupTallies":
        """For one group. ``counts[i, j]`` is how often circuit i gave the outcome ``bits[j]``."""
        weights, values = observables.weights(bits)[:, None], group.values(bits)
        shots = counts.sum(axis=1, keepdims=True, dtype=float)
        columns = (
            weights,
            weights**2,
            weights * values,
            weights**2 * values,
            (weights * values) ** 2,
        )
        # Unlike a matrix product, einsum adds in one order on any number of threads.
        means = [np.einsum("ij,jk->ik", counts / shots, each) for each in columns]
        return cls(*(each[:, None] for each in (shots, *means)))

    @classmethod
    def of_counts(
        cls, observables: Observables, group: Group, counts: Mapping[str, int]
    ) -> "GroupTallies":
        """For one group in one circuit, from a device's dictionary."""
        bits = np.array([[digit == "1" for digit in outcome] for outcome in counts], np.uint8)
        return cls.of(observables, group, bits, np.array([list(counts.values())], float))

    @classmethod
    def of_groups(cls, groups: Sequence["GroupTallies"]) -> "GroupTallies":
        return cls(*(np.concatenate(field, axis=1) for field in zip(*groups, strict=True)))

    @classmethod
    def of_circuits(cls, circuits: Sequence["GroupTallies"]) -> "GroupTallies":
        return cls(*(np.concatenate(field) for field in zip(*circuits, strict=True)))

    @property
    def shares(self) -> np.ndarray:
        """Each group's share of its circuit's shots."""
        return self.shots / self.shots.sum(axis=1, keepdims=True)

    @property
    def pooled_success(self) -> np.ndarray:
        return (self.shares * self.success).sum(axis=1, keepdims=True)

    def kept_means(self, otherwise: np.ndarray | float, fewest: float = FEWEST_KEPT) -> np.ndarray:
        """Each group's mean over its kept shots, where there are ``fewest`` of them."""
        has_enough = self.kept * self.shots > fewest - 0.5
        return np.where(has_enough, self.kept_value / np.maximum(self.kept, 1e-300), otherwise)

    def variances(self, centres: np.ndarray) -> np.ndarray:
        """The variance of w·(v - centre) over one shot."""
        square = self.kept_square - 2 * centres * self.kept_value + centres**2 * self.kept
        variances = square - (self.score - centres * self.success) ** 2
        # What rounding leaves of a constant is no variance.
        return np.where(variances > 1e-14 * self.kept_square, variances, 0.0)


def centred_means(tallies: GroupTallies, centres: np.ndarray | float = 0.0) -> np.ndarray:
    """Unbiased pairs (⟨Π⊗O⟩, ⟨Π⟩), with the axes (circuit, observable, 2).

    ``centres`` were chosen before these shots. A group that kept enough shots uses their mean
    instead. Each shot is then centred on the mean of the *other* kept shots, of which it is
    independent, so the result has no bias for any number of shots.
    """
    shots, success, kept, score, kept_value, _ = tallies
    pooled, shares = tallies.pooled_success, tallies.shares
    fixed = score + centres * (pooled - success)

    # What is left of the values after the fixed centres.
    score, kept_value = score - centres * success, kept_value - centres * kept
    count = np.rint(kept * shots)
    for_discarded = (count >= FEWEST_KEPT) * kept_value / np.maximum(kept, 1e-300)
    has_others = count > FEWEST_KEPT
    # The means over all shots of a shot's own centre, and of that times its weight.
    centre = (1 - kept) * for_discarded + has_others * kept_value
    weighted = has_others * (shots * success * kept_value - score) / np.maximum(count - 1, 1)
    learnt = centre * (pooled - shares * success) - (1 - shares) * weighted

    numerators = (fixed + learnt).sum(axis=1)
    return np.stack(np.broadcast_arrays(numerators, pooled[:, 0]), axis=-1)


def shot_covariances(
    tallies: GroupTallies, centres: np.ndarray | float = 0.0, lost_shots: int = 0
) -> np.ndarray:
    """The covariance that the shots give each pair of ``centred_means``, to first order.

    A shot of a group with the share f adds (w·(v - a), f·w) to the pair, with a = c - f·Σ_g c_g.
    A group's covariance is divided by its shots less ``lost_shots``, which is 1 for Bessel's
    correction.
    """
    shots, success, kept, score, kept_value, _ = tallies
    own, shares = tallies.kept_means(centres), tallies.shares
    shifted = own - shares * own.sum(axis=1, keepdims=True)
    mixed = shares * (kept_value - shifted * kept - (score - shifted * success) * success)
    of_success = shares**2 * np.maximum(kept - success**2, 0)
    entries = np.broadcast_arrays(tallies.variances(shifted), mixed, mixed, of_success)
    sums = (np.stack(entries, axis=-1) / np.maximum(shots - lost_shots, 1)[..., None]).sum(axis=1)
    return sums.reshape(*sums.shape[:-1], 2, 2)
