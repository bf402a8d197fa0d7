"""Polynomials on the unit circle."""

import numpy as np
from numpy.polynomial import polynomial
from scipy import fft

_OVERSAMPLING = 8
_STENCIL = np.arange(-8, 9)


def on_circle(coefficients: np.ndarray, points: int) -> np.ndarray:
    """The values of Σ a_k z^k at the ``points``-th roots of unity, counterclockwise from 1."""
    return fft.ifft(coefficients, points, norm="forward")


def laurent(coefficients: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """Σ a_k e^{ik·angle} for coefficients centred on k = 0."""
    shift = np.exp(-0.5j * (len(coefficients) - 1) * angle)
    return polynomial.polyval(np.exp(1j * angle), coefficients) * shift


def peak_modulus(coefficients: np.ndarray) -> float:
    """The largest modulus on the circle, between grid points too, to about 1e-12.

    Around each high local maximum on a grid, |P|² is interpolated by a polynomial, whose peak
    Newton's method then finds.
    """
    points = fft.next_fast_len(_OVERSAMPLING * max(len(coefficients), 4))
    power = np.abs(on_circle(coefficients, points)) ** 2
    # By Bernstein's inequality the grid point nearest to the peak holds over 96 % of it.
    maxima = np.flatnonzero(
        (power >= 0.96 * power.max()) & (power >= np.roll(power, 1)) & (power >= np.roll(power, -1))
    )
    nodes = _STENCIL / _STENCIL[-1]
    interpolants = np.linalg.solve(
        polynomial.polyvander(nodes, len(nodes) - 1), power[(maxima + _STENCIL[:, None]) % points]
    )
    slope, curvature = polynomial.polyder(interpolants), polynomial.polyder(interpolants, 2)
    place = np.zeros(len(maxima))
    for _ in range(5):
        concavity = np.minimum(polynomial.polyval(place, curvature, tensor=False), -1e-30)
        step = polynomial.polyval(place, slope, tensor=False) / concavity
        place = np.clip(place - step, nodes[7], nodes[9])
    refined = polynomial.polyval(place, interpolants, tensor=False).max()
    return float(np.sqrt(max(refined, power.max())))


def rms_order(coefficients: np.ndarray) -> float:
    """The root mean square of the orders k, weighted by |a_k|², as a share of the degree."""
    orders = np.linspace(-1, 1, len(coefficients))
    return float(np.linalg.norm(orders * coefficients) / np.linalg.norm(coefficients))
