"""Two phase sequences in closed form, both from Chebyshev polynomials."""

import math

import numpy as np


def _least_odd(bound: float) -> int:
    """The smallest positive odd integer that is at least ``bound``, up to rounding."""
    return 2 * max(0, math.ceil((bound - 1) / 2 - 1e-9)) + 1


def amplification_phases(success: float, target: float) -> np.ndarray:
    """The phases α_j of fixed-point amplitude amplification, from arXiv:1409.3305.

    They lift any probability of at least ``success`` to at least ``target``. In Yoder, Low and
    Chuang's notation, α_j = 2·arccot(tan(2πj/L)·√(1 - γ²)) for j = 1 … (L - 1)/2. Here L is the odd
    number of uses of the circuit, and 1/γ = cosh(arccosh(1/δ)/L) with δ² = 1 - target.
    """
    if success >= target:
        return np.empty(0)
    growth = math.acosh(1 / math.sqrt(1 - target))
    uses = _least_odd(growth / math.atanh(math.sqrt(success)))
    rounds = np.arange(1, uses // 2 + 1)
    return 2 * np.arctan2(1, np.tan(2 * np.pi * rounds / uses) * math.tanh(growth / uses))


def null_space_filter(condition_number: float, leak: float) -> tuple[float, np.ndarray]:
    """The time and the phases of a filter that is 1 at zero and at most ``leak`` on 1/κ ≤ |x| ≤ 1.

    It is a Dolph-Chebyshev window. A Chebyshev polynomial grows as cosh(L·arccosh(y)) outside [-1,
    1], and L is the least odd degree at which that growth reaches 1/leak.
    """
    growth = math.acosh(1 / leak)
    copies = _least_odd(
        growth / math.acosh(1 / max(math.cos(math.pi / (condition_number + 1)), 1e-16))
    )
    width = math.acos(1 / math.cosh(growth / copies))
    phases = np.arctan(math.sin(width) * np.tan(np.arange(1, copies) * np.pi / copies))
    return condition_number * width, phases
