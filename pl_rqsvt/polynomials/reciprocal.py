"""A Fourier series for 1/x on 1/κ ≤ |x| ≤ 1, to a relative error, at any condition number κ."""

import math
from bisect import bisect_left

import numpy as np
from scipy import fft, special

from pl_rqsvt.polynomials.fitting import LaurentFit, Target, fit_laurent

# Up to here a least-squares fit is quick, and shorter than the closed form.
_MOST_FITTED = 8
_ROOM = 0.15
"""The least room on each side of the spectrum, in which the series tapers off to be periodic."""


def fit_reciprocal(kappa: float, is_definite: bool, tolerance: float) -> LaurentFit:
    """The series of 1/x to the relative error ``tolerance``, for positive x only if definite.

    A small κ gets a least-squares fit. A larger one gets the closed form (1 - K(x))/x, tapered
    outside the spectrum and truncated at the least degree that will do. The Dolph-Chebyshev kernel
    K(x) = cos(b·√(κ²x² - 1))/cosh(b) is 1 at zero and at most 1/cosh(b) from 1/κ on, and has the
    least bandwidth of any such function.
    """
    low = 1 / kappa
    intervals = [(low, 1.0)] if is_definite else [(-1.0, -low), (low, 1.0)]
    if kappa <= _MOST_FITTED:
        return fit_laurent(Target(np.reciprocal, intervals, lambda x: tolerance / np.abs(x)), 0.5)
    growth, steepness = math.acosh(1 / (0.6 * tolerance)), special.erfcinv(tolerance / 10)
    room = max(_ROOM, min(4 / math.sqrt(kappa), 1.0))
    center, half = (0.5, 0.5) if is_definite else (0.0, 1.0)
    period = 2 * (half + room)
    highest_degree = math.ceil((growth * kappa + 8 * steepness**2 / room) * period / (2 * np.pi))
    count = fft.next_fast_len(32 * highest_degree)
    x = center + period * fft.fftfreq(count)
    kernel = np.cos(growth * np.sqrt((kappa * x) ** 2 - 1 + 0j)).real / math.cosh(growth)
    taper = special.erfc(steepness * (2 * (np.abs(x - center) - half) / room - 1)) / 2
    spectrum = fft.rfft((1 - kernel) / np.where(x == 0, 1, x) * taper, norm="forward")
    # A neighbour on each side too, since the ends of the spectrum lie between grid points.
    slack = period / count
    distance = np.maximum(x, 0) if is_definite else np.abs(x)
    inside = (distance >= low - slack) & (np.abs(x) <= 1 + slack)

    def error_ratio(degree: int) -> float:
        values = fft.irfft(spectrum[: degree + 1], count, norm="forward")
        return 1.03 * float(np.abs(values * x - 1)[inside].max()) / tolerance

    degree = bisect_left(range(highest_degree), True, key=lambda trial: error_ratio(trial) <= 1)
    series = np.concatenate([spectrum[degree:0:-1].conj(), spectrum[: degree + 1]])
    return LaurentFit.of(series, 2 * np.pi / period, center, error_ratio(degree), low)
