"""Extrapolating to no noise: which folds to run, with which weights, and at what cost in shots.

Under twirled noise a mean is a sum of terms c·e^{-x·λ}, where λ is the fold and x the term's
*exponent*, about the number of errors in one circuit. We divide out the usual exponent, which
leaves a nearly constant function of λ, and extrapolate that to λ = 0 by a polynomial. As with the
scales, the change from one order to the next measures what is left.
"""

from itertools import combinations

import numpy as np

_FOLDS = (1.5, 2, 2.5, 3, 4, 5, 7, 9, 13, 17, 25)
_MOST_FOLDED_CNOTS, _USUAL_FOLD = 1500, 9
"""Folds beyond the usual one save shots, but are left to circuits that stay short."""
_MOST_FOLDED_EXPONENT = 3.0
"""Beyond it, terms that fade more slowly than the usual ones are all that is left."""
_LEAST_GAIN = 0.97
"""Longer folds take longer to run, so they must save this much."""


def fold_weights(folds: tuple[float, ...]) -> np.ndarray:
    """Lagrange's weights for the value at λ = 0, which are Π_{j≠i} λ_j/(λ_j - λ_i)."""
    return np.array([np.prod([o / (o - fold) for o in folds if o != fold]) for fold in folds])


def change_weights(folds: tuple[float, ...]) -> np.ndarray:
    """For the change of the value when the longest fold is left out."""
    return fold_weights(folds) - np.append(fold_weights(folds[:-1]), 0)


def shot_deviation(exponent: np.ndarray | float, mixed_share: float = 1.0) -> np.ndarray:
    """One shot's deviation once a signal that has faded by e^{-exponent} is scaled back to 1.

    ``mixed_share`` is the share of the shots with an error that still count. Verification makes it
    small, so that the variance fades along with the signal.
    """
    left = np.exp(-np.minimum(exponent, 200))
    return np.sqrt(left + (1 - left) * mixed_share) / left


def mixed_share(qubits: int, is_verified: bool) -> float:
    """For an energy on this many qubits. Errors seldom scramble all of a wide system."""
    return max(0.5 ** (qubits - 1), 0.2) if is_verified else 1.0


def phase_readout(of_one_qubit: float, qubits: int, is_verified: bool) -> float:
    """The read-out's factor on an energy's signal. Verification needs every bit read right."""
    verified_qubits = qubits - 1 if is_verified else 0
    return of_one_qubit * ((1 + of_one_qubit) / 2) ** verified_qubits


def noise_gain(
    folds: tuple[float, ...], exponent: np.ndarray | float, mixed_share: float = 1.0
) -> np.ndarray:
    """The factor on the standard error, at equal shots in all, over a run without noise."""
    deviations = [shot_deviation(fold * exponent, mixed_share) for fold in folds]
    return np.tensordot(np.abs(fold_weights(folds)), deviations, 1)


def best_folds(
    exponent: float, cnots: float, count: int, mixed_share: float = 1.0
) -> tuple[float, ...]:
    """The ``count`` folds, the first of them 1, that take the fewest shots at this exponent."""
    longest = max(_USUAL_FOLD, _MOST_FOLDED_CNOTS / max(cnots, 1))
    usable = [f for f in _FOLDS if f * exponent <= _MOST_FOLDED_EXPONENT and f <= longest]
    usable = usable if len(usable) >= count - 1 else list(_FOLDS[: count - 1])
    choices = [(1, *longer) for longer in combinations(usable, count - 1)]
    gains = [float(noise_gain(folds, exponent, mixed_share)) for folds in choices]
    good = [f for f, gain in zip(choices, gains, strict=True) if _LEAST_GAIN * gain <= min(gains)]
    return min(good, key=sum)


def least_gain(exponents: np.ndarray, mixed_share: float) -> np.ndarray:
    """The ``noise_gain`` of the best two folds, for each of these exponents."""
    return np.min([noise_gain((1, fold), exponents, mixed_share) for fold in _FOLDS[:6]], axis=0)


def usual_exponent(
    folds: np.ndarray, means: np.ndarray, variances: np.ndarray, expected: float
) -> np.ndarray:
    """The exponent at which the means of the first two folds fade, along the first axis.

    A mean near zero says little about it, so the fit leans on the ``expected`` one. Any exponent
    gives the same extrapolation in the end; a good one only makes it converge sooner.
    """
    exponent, doubt = np.full(means.shape[1:], expected), 0.5 * expected
    folds = folds[:2].reshape(2, *[1] * exponent.ndim)
    for _ in range(3):
        gains = np.exp(exponent * folds)
        (first, second), slopes = gains * means[:2], folds * gains * means[:2]
        slope, variance = slopes[1] - slopes[0], (gains**2 * variances[:2]).sum(axis=0)
        mismatch = second - first + slope * (expected - exponent)
        exponent = expected - doubt**2 * slope * mismatch / (
            doubt**2 * slope**2 + variance + 1e-300
        )
        exponent = np.clip(exponent, 0, 1.5 * expected)
    return exponent


def noise_error(change: float, change_stderr: float, sampling_error: float) -> float:
    """The measured change, or twice it where no sampling error covers a chance agreement."""
    return max(change, 2 * (change - 2 * change_stderr) - sampling_error)
