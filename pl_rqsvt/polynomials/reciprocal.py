"""1/x on 1/κ ≤ |x| ≤ 1, to a relative error, at any κ."""

import math
from bisect import bisect_left

import numpy as np
from scipy import fft, special

from pl_rqsvt.polynomials.circle import peak_modulus
from pl_rqsvt.polynomials.fitting import CEILING, LaurentFit, Target, fit_laurent

# Up to here a least-squares fit is quick, and shorter than the closed form.
_MOST_FITTED = 8
_ROOM = 0.15
"""On each side of the spectrum, for the series to turn round in."""


def fit_reciprocal(kappa: float, is_definite: bool, tolerance: float) -> LaurentFit:
    """A definite matrix needs only positive x.

    The closed form is (1 - K(x))/x for Dolph and Chebyshev's K, which is 1 at zero and small from
    1/κ on. It has the least bandwidth of any such function.
    """
    low = 1 / kappa
    intervals = [(low, 1.0)] if is_definite else [(-1.0, -low), (low, 1.0)]
    if kappa <= _MOST_FITTED:
        return fit_laurent(Target(np.reciprocal, intervals, lambda x: tolerance / np.abs(x)), 0.5)
    reach, edge = math.acosh(1 / (0.6 * tolerance)), special.erfcinv(tolerance / 10)
    room = max(_ROOM, min(4 / math.sqrt(kappa), 1.0))
    center, half = (0.5, 0.5) if is_definite else (0.0, 1.0)
    period = 2 * (half + room)
    most = math.ceil((reach * kappa + 8 * edge**2 / room) * period / (2 * np.pi))
    count = fft.next_fast_len(32 * most)
    x = center + period * fft.fftfreq(count)
    kernel = np.cos(reach * np.sqrt((kappa * x) ** 2 - 1 + 0j)).real / math.cosh(reach)
    taper = special.erfc(edge * (2 * (np.abs(x - center) - half) / room - 1)) / 2
    spectrum = fft.rfft((1 - kernel) / np.where(x == 0, 1, x) * taper, norm="forward")
    # A neighbour on each side too, since the ends of the spectrum lie between grid points.
    slack = period / count
    inside = (np.abs(x if not is_definite else np.maximum(x, 0)) >= low - slack) & (
        np.abs(x) <= 1 + slack
    )

    def miss(degree: int) -> float:
        values = fft.irfft(spectrum[: degree + 1], count, norm="forward")
        return 1.03 * float(np.abs(values * x - 1)[inside].max()) / tolerance

    degree = bisect_left(range(most), True, key=lambda each: miss(each) <= 1)
    series = np.concatenate([spectrum[degree:0:-1].conj(), spectrum[: degree + 1]])
    scale = peak_modulus(series) / CEILING
    return LaurentFit(series / scale, 2 * np.pi / period, center, scale, miss(degree), low)
