"""Fits of a degree too high for a dense solve, by iterating with FFTs.

On an even grid, nearly all singular values of the fit are 0 or 1, so a few dozen iterations do. As
they start from zero, the series stays small where it is not fitted.
"""

import math

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, lsqr

from pl_rqsvt.polynomials.fitting import (
    HIGHEST_DEGREE,
    LaurentFit,
    NoFitError,
    Target,
    fit_laurent,
)

LONGEST = 100_000
_STRETCH = 1.3
_ITERATIONS = 60
_EDGE_OFFSETS = np.array([0, 0.25, 0.5, 1.5])
"""A fit's error peaks at an interval's ends, so further points lie this many grid steps inside."""


def fit_series(target: Target, least_width: float) -> LaurentFit:
    """A Fourier series that fits ``target``, of any degree up to ``LONGEST``.

    It is that of ``fit_laurent`` where a low degree will do, and otherwise an iterative fit.
    """
    closest, degree = None, 0
    if not _is_resolved(target, 1 << 14):
        degree = _least_degree(target)
    if not 2 * HIGHEST_DEGREE < degree <= LONGEST:
        try:
            return fit_laurent(target, least_width)
        except NoFitError as error:
            closest, degree = error.closest, degree or HIGHEST_DEGREE
    # The estimate is good to a small factor, so a function that needs more will never fit.
    most = min(16 * degree, LONGEST)
    while degree <= most:
        closest = _attempt(target, degree)
        if closest.error_ratio <= 1:
            return closest
        degree = min(math.ceil(1.4 * degree), most) if degree < most else most + 1
    assert closest is not None
    raise NoFitError(closest, LONGEST)


def _is_resolved(target: Target, count: int) -> bool:
    """Whether ``count`` evenly spaced points across the spectrum resolve the function.

    They do if its eighth differences, which measure the error of interpolating it, are small.
    """
    low, high = target.hull
    for start, end in target.intervals:
        points = np.linspace(start, end, 9 + int(count * (end - start) / (high - low or 1)))
        roughness = np.abs(np.diff(target.values(points), 8)) / 16
        if (roughness > target.tolerance(points[4:-4])).any():
            return False
    return True


def _least_degree(target: Target) -> int:
    """A low estimate of the degree needed, or more than ``LONGEST`` if none will do.

    The search goes from fine grids to coarse ones, since a coarse grid can alias the function.
    """
    count = 32 * LONGEST
    while count > 1 << 14 and _is_resolved(target, count):
        count //= 2
    return LONGEST + 1 if count == 32 * LONGEST else count // 16


def _attempt(target: Target, degree: int) -> LaurentFit:
    """The least-squares fit of this degree, by LSQR with FFTs for the matrix and its adjoint."""
    low, high = target.hull
    center, period = (low + high) / 2, _STRETCH * (high - low)
    orders = np.arange(-degree, degree + 1)

    def grid(count: int) -> tuple[np.ndarray, np.ndarray]:
        points = center + period * fft.fftfreq(count)
        inside = np.any([(a <= points) & (points <= b) for a, b in target.intervals], axis=0)
        return points[inside], inside

    def on_grid(series: np.ndarray, inside: np.ndarray) -> np.ndarray:
        padded = np.zeros(len(inside), complex)
        padded[orders] = series
        return fft.ifft(padded, norm="forward", overwrite_x=True)[inside]

    count = fft.next_fast_len(5 * degree)
    points, inside = grid(count)
    offsets = _EDGE_OFFSETS * period / count
    ends = np.concatenate(
        [np.clip([*(a + offsets), *(b - offsets)], a, b) for a, b in target.intervals]
    )
    at_ends = np.exp(2j * np.pi / period * np.outer(ends - center, orders))

    def forward(series: np.ndarray) -> np.ndarray:
        return np.append(on_grid(series, inside), at_ends @ series)

    def backward(values: np.ndarray) -> np.ndarray:
        padded = np.zeros(count, complex)
        padded[inside] = values[: len(points)]
        return (
            fft.fft(padded, overwrite_x=True)[orders]
            + (values[len(points) :].conj() @ at_ends).conj()
        )

    everywhere = np.append(points, ends)
    wanted, allowed = target.values(everywhere), np.min(target.tolerance(everywhere))
    fitting = LinearOperator((len(wanted), len(orders)), forward, backward, dtype=complex)
    enough = 0.5 * allowed / np.linalg.norm(wanted)
    series = lsqr(fitting, wanted, atol=0, btol=enough, conlim=0, iter_lim=_ITERATIONS)[0]

    # Measure the error on a finer grid than the one that was fitted.
    points, inside = grid(fft.next_fast_len(24 * degree))
    points, fitted = np.append(points, ends), np.append(on_grid(series, inside), at_ends @ series)
    ratios = 1.05 * np.abs(fitted - target.values(points)) / target.tolerance(points)
    worst_point = float(points[ratios.argmax()])
    return LaurentFit.of(series, 2 * np.pi / period, center, float(ratios.max()), worst_point)
