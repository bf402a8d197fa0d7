"""The complement Q of P: |P|² + |Q|² = 1 on the circle, with Q(0) > 0 and no zero in the disc."""

import numpy as np
from scipy import fft, linalg

from pl_rqsvt.polynomials.circle import on_circle

# The error in Q is about the square of what the logarithm's series has left at half the grid.
_TAIL = 3e-8


def complement_by_fft(coefficients: np.ndarray, most_points: int) -> np.ndarray:
    """Q's coefficients, by the method of Berntson and Sünderhauf (arXiv:2406.04246).

    log Q is the analytic half of the Fourier series of log(1 - |P|²), which is called the cepstrum.
    The grid doubles until that series has decayed, or until it would pass ``most_points``.
    """
    length = len(coefficients)
    coarse = fft.next_fast_len(2 * length, real=True)
    # 1 - |P|² is real, so its coefficients reach the finer grids at half the cost.
    deficit = fft.rfft(1 - np.abs(on_circle(coefficients, coarse)) ** 2, norm="forward")[:length]
    points = 2 * fft.next_fast_len(4 * max(length, 8), real=True)
    while True:
        logarithm = np.log(np.maximum(fft.irfft(deficit, points, norm="forward"), 1e-300))
        cepstrum = fft.rfft(logarithm, norm="forward")[:-1]
        if np.linalg.norm(cepstrum[-max(length, 8) :]) < _TAIL or 2 * points > most_points:
            break
        points *= 2
    cepstrum[0] /= 2
    return fft.fft(np.exp(on_circle(cepstrum, points)), norm="forward")[:length]


def complement_by_newton(coefficients: np.ndarray) -> np.ndarray:
    """Q's coefficients, by Wilson's iteration: Newton's method on |Q|² = 1 - |P|².

    Its cost is cubic in the degree, but it keeps its accuracy when |P| comes close to 1.
    """
    length = len(coefficients)
    target = -_autocorrelation(coefficients)
    target[0] += 1
    complement = np.zeros(length, complex)
    complement[0] = np.sqrt(target[0].real)
    for _ in range(60):
        residual = target - _autocorrelation(complement)
        if np.abs(residual).sum() < 1e-15:
            break
        plain = np.triu(linalg.toeplitz(complement))
        conjugated = linalg.hankel(complement)
        total, difference = plain + conjugated, plain - conjugated
        jacobian = np.block([[total.real, -difference.imag], [total.imag, difference.real]])
        jacobian[length, length] = 1  # An empty equation: use it to keep Q(0) real.
        step = np.linalg.solve(jacobian, np.concatenate([residual.real, residual.imag]))
        complement += step[:length] + 1j * step[length:]
    return complement


def _autocorrelation(coefficients: np.ndarray) -> np.ndarray:
    """The Fourier coefficients of |P|² on the circle, from order 0 upwards."""
    return np.correlate(coefficients, coefficients, "full")[len(coefficients) - 1 :]
