"""Layer stripping in O(d log² d): the inverse nonlinear FFT of arXiv:2505.12615.

With G(F) = [[1, F], [-F*, 1]] / √(1 + |F|²) and A = diag(z, 1), the tangents F_k satisfy
(P, Q) = G(F_0) A G(F_1) A ⋯ G(F_d) (0, 1).
"""

import numpy as np
from scipy import fft

from pl_rqsvt.support.jit import compiled

_LEAF = 192
"""Up to this many layers, the quadratic method is the faster one."""

Stripped = tuple[np.ndarray, np.ndarray, np.ndarray]


def strip_layers(top: np.ndarray, bottom: np.ndarray) -> Stripped:
    """The first ``len(top)`` tangents of (P, Q), and the pair that those layers alone produce.

    ``top`` and ``bottom`` are the coefficients of P and Q. The first half of the tangents depends
    only on the first half of those. So that half is solved first, its layers are divided out by
    FFTs, and what remains gives the second half.
    """
    length = len(top)
    if length <= _LEAF:
        return _strip_one_by_one(top.copy(), bottom.copy())
    half = length // 2
    first, first_top, first_bottom = strip_layers(top[:half], bottom[:half])
    points = fft.next_fast_len(length + 1)
    b, a, b_flipped, a_flipped = fft.fft(
        [first_top, first_bottom, first_top[::-1].conj(), first_bottom[::-1].conj()], points
    )
    # The circular products wrap round only into coefficients that are not read.
    p, q = fft.fft([top, bottom], points)
    rest_top, rest_bottom = fft.ifft([a * p - b * q, b_flipped * p + a_flipped * q])
    second, second_top, second_bottom = strip_layers(
        rest_top[half:length], rest_bottom[half - 1 : length - 1]
    )
    p, q = fft.fft(np.append(0, second_top), points), fft.fft(second_bottom, points)
    whole_top, whole_bottom = fft.ifft([a_flipped * p + b * q, a * q - b_flipped * p])
    return np.concatenate([first, second]), whole_top[:length], whole_bottom[:length]


@compiled
def _strip_one_by_one(top: np.ndarray, bottom: np.ndarray) -> Stripped:
    """``strip_layers`` in O(d²). It overwrites both arguments."""
    length = len(top)
    tangents = np.empty(length, np.complex128)
    for layer in range(length):
        tangents[layer] = top[layer] / bottom[0]
        _rotate(top[layer:], bottom, -tangents[layer])
    # Apply those layers to (0, 1) again, for the pair that they alone produce.
    for index in range(length):
        top[index] = bottom[index] = 0
    bottom[0] = 1
    for layer in range(length - 1, -1, -1):
        _rotate(top[layer:], bottom, tangents[layer])
    return tangents, top, bottom


@compiled
def _rotate(top: np.ndarray, bottom: np.ndarray, tangent: complex) -> None:
    """Multiply the pair (top, bottom) by G(tangent), in place."""
    cosine = 1 / np.sqrt(1 + abs(tangent) ** 2)
    sine = tangent * cosine
    for index in range(len(top)):
        upper, lower = top[index], bottom[index]
        top[index] = cosine * upper + sine * lower
        bottom[index] = cosine * lower - sine.conjugate() * upper
