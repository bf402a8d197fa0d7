"""Two phase sequences in closed form, both from Chebyshev polynomials."""

import math

import numpy as np


def _least_odd(bound: float) -> int:
    return 2 * max(0, math.ceil((bound - 1) / 2 - 1e-9)) + 1


def amplification_phases(success: float, target: float) -> np.ndarray:
    """The α_j of Yoder, Low and Chuang (arXiv:1409.3305) that lift ``success`` to ``target``."""
    if success >= target:
        return np.empty(0)
    reach = math.acosh(1 / math.sqrt(1 - target))
    uses = _least_odd(reach / math.atanh(math.sqrt(success)))
    rounds = np.arange(1, uses // 2 + 1)
    return 2 * np.arctan2(1, np.tan(2 * np.pi * rounds / uses) * math.tanh(reach / uses))


def null_space_filter(condition_number: float, leak: float) -> tuple[float, np.ndarray]:
    """The time and the phases of a filter that is 1 at zero and small on 1/κ ≤ |x| ≤ 1."""
    reach = math.acosh(1 / leak)
    copies = _least_odd(
        reach / math.acosh(1 / max(math.cos(math.pi / (condition_number + 1)), 1e-16))
    )
    width = math.acos(1 / math.cosh(reach / copies))
    phases = np.arctan(math.sin(width) * np.tan(np.arange(1, copies) * np.pi / copies))
    return condition_number * width, phases
