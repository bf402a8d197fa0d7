"""Telling when a device's noise has faded the long sequences, so that their shots prove nothing.

Shots that are fully faded look like those of a value in the middle of its range. So the shots alone
cannot always tell, and the device's error rates are used too where it states them.
"""

import math

import numpy as np
from scipy import special

from pl_rqsvt.error_rates import ErrorRates
from pl_rqsvt.errors import NoiseWarning

UNSEEN_NOISE = (
    "a sequence adds up the noise of all its calls. Noise that fades it pulls the value towards "
    "the middle of its range, and the shots may not show that"
)
MISFIT = (
    "the shots of short and long sequences fit no common angle, so the device's noise has faded "
    "the long ones, or the counts are not of these circuits. Lower max_cnots, or use a quieter "
    "device"
)
_FALSE_ALARM = 1e-5
_FEW_SHOTS_EXCESS = 1.2
"""A rung of few shots has a larger deviance than χ² says."""
_MOST_ERRORS = 0.05
"""In one sequence."""


def fit_one_angle(
    probability: float, calls: np.ndarray, shots: np.ndarray, marked: np.ndarray, ladders: int
) -> bool:
    """Whether a ladder's shots agree with its likeliest probability, among so many ``ladders``.

    The lowest rungs are judged by themselves too, since they have faded least.
    """
    expected = shots * np.sin(calls * math.asin(math.sqrt(probability))) ** 2
    seen, expected = np.array([marked, shots - marked]), np.array([expected, shots - expected])
    deviances = np.cumsum(2 * special.rel_entr(seen, expected.clip(1e-12)).sum(axis=0))
    limits = special.chdtri(np.arange(len(calls)) + 1, _FALSE_ALARM / ladders)
    return bool((deviances < _FEW_SHOTS_EXCESS * limits).all())


def stated_fading(rates: ErrorRates, gates: np.ndarray) -> NoiseWarning | None:
    """A warning if these rates fade a sequence with so many CNOTs and rotations."""
    errors = rates.two_qubit * gates[0] + rates.one_qubit * gates[1]
    if errors < _MOST_ERRORS:
        return None
    return NoiseWarning(
        f"at the device's error rates, the longest sequence has about {errors:.2g} gate errors, "
        "so its shots prove nothing. Lower max_cnots, or use a quieter device"
    )
