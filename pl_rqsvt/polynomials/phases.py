"""The angles of generalised quantum signal processing (GQSP) for a polynomial P.

P is completed to a pair (P, Q) with |P|² + |Q|² = 1, and layer stripping gives one complex tangent
for each rotation. Every result is verified by rebuilding P from it.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.polynomials.circle import on_circle, peak_modulus
from pl_rqsvt.polynomials.complement import complement_by_fft, complement_by_newton
from pl_rqsvt.polynomials.stripping import strip_layers
from pl_rqsvt.support import checks, memory

_TOLERANCE = 1e-10
_TOUCHING_TOLERANCE = 1e-6
"""The tolerance where |P| comes within 1e-4 of 1, which makes the angles ill-conditioned."""
_LONGEST_FOR_NEWTON = 600
_LONGEST_RELIABLE = 50_000
_BRANCH_CUT = -3.1
"""Phases run from here and not from -π, since the phase of a negative tangent lies at ±π."""
_RAW_PHASES: deque[tuple[bytes, np.ndarray]] = deque(maxlen=64)
"""For recent results, the bytes of their rows θ and φ, and the φ as first solved."""


def gqsp_angles(coefficients: ArrayLike) -> np.ndarray:
    """Angles whose GQSP sequence holds P(z) = Σ a_k z^k in the control's 0 block.

    The polynomial is rebuilt from the angles and compared on the unit circle. It agrees to 1e-10,
    or to 1e-6 where |P| comes within 1e-4 of 1; otherwise this raises.

    Args:
        coefficients: The a_k in ascending order, with |P| ≤ 1 on the unit circle. For
            :class:`GQSPqDRIFT`, the 2d + 1 Laurent coefficients a_{-d} ... a_d.

    Returns:
        Rows θ, φ, λ, shape ``(3, len(coefficients))``, as ``qml.GQSP`` takes them.

    Raises:
        ValueError: If the coefficients are not a non-empty list of finite numbers, if |P| exceeds
            1, or if it comes so close to 1 that the angles miss the accuracy above.
        TypeError: If the coefficients are not numeric.
        TooLargeError: If the polynomial is too long for the memory, or for that accuracy.

    >>> gqsp_angles([0.25, 0.4, 0.25]).shape
    (3, 3)
    """
    target = checks.finite_array("coefficients", coefficients).astype(complex)
    if target.ndim != 1 or not target.size:
        raise ValueError(f"coefficients must be a non-empty 1-D array, got shape {target.shape}")
    return _reproducible_angles(tangents(target))


def _reproducible_angles(layer_tangents: np.ndarray) -> np.ndarray:
    """The angles for these tangents, without the choices that rounding would make.

    Those are the sign of a phase of π, and the phase of a tangent that is zero.
    """
    raw = _angles(layer_tangents)
    phi = np.where(raw[1] < _BRANCH_CUT, raw[1] + 2 * np.pi, raw[1])
    phi[np.abs(layer_tangents[::-1]) < _TOLERANCE / 10 / len(layer_tangents)] = 0
    angles = np.array([raw[0], phi, np.append(0, np.pi - phi[1:])])
    if (phi != raw[1]).any():
        _RAW_PHASES.appendleft((angles[:2].tobytes(), raw[1]))
    return angles


def as_first_solved(angles: np.ndarray) -> np.ndarray:
    """Recently solved angles as they were before ``_reproducible_angles`` adjusted them.

    Files of the first two releases identify angles in that form. The row λ may have been shifted
    since. Any other array is returned as it is.
    """
    if angles.ndim != 2 or len(angles) != 3:
        return angles
    key = angles[:2].tobytes()
    for stored_key, phi in list(_RAW_PHASES):
        if stored_key == key:
            return np.array([angles[0], phi, angles[2] + np.append(0, (angles[1] - phi)[1:])])
    return angles


def tangents(target: np.ndarray) -> np.ndarray:
    """The verified tangents F_k, as ``stripping`` defines them, of the polynomial ``target``.

    Real coefficients give real tangents.
    """
    memory.require(
        3000 * len(target), f"solving for {len(target):,} angles", "use a shorter polynomial"
    )
    peak = peak_modulus(target)
    if peak > 1 + 1e-11:
        raise ValueError(
            "coefficients must keep |P| at most 1 on the unit circle, got a peak of 1 + "
            f"{peak - 1:.3g}; divide them by it"
        )
    points = fft.next_fast_len(2 * len(target))
    best, least = target, np.inf
    for shrunk, complement in _completions(target, peak):
        layer_tangents = strip_layers(shrunk, complement)[0]
        residual = np.abs(
            on_circle(gqsp_polynomial(_angles(layer_tangents)) - target, points)
        ).max()
        if residual < least:
            best, least = layer_tangents, residual
        if least < _TOLERANCE / 2:
            break
    if not least <= (_TOUCHING_TOLERANCE if peak > 1 - 1e-4 else _TOLERANCE):
        if len(target) > _LONGEST_RELIABLE:
            raise TooLargeError(
                f"a polynomial of degree {len(target) - 1:,} is too long for its angles, which "
                f"rebuild it only to {least:.1e}; a filter needs that if levels lie very close, so "
                "loosen error, or give a gap that lets them count as one"
            )
        raise ValueError(
            f"the angles rebuild these {len(target)} coefficients only to {least:.1e}, because |P| "
            f"peaks at {peak:.12g}; multiply the coefficients by 0.99"
        )
    return best


def _completions(target: np.ndarray, peak: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield pairs (P, Q) to try, the cheapest first. A P that touches 1 is shrunk slightly."""
    short = len(target) <= _LONGEST_FOR_NEWTON
    most_points = 2**17 if short else max(2**23, 64 * len(target))
    if peak < 1 - 1e-7:
        yield target, complement_by_fft(target, most_points)
    if short:
        shrunk = target / max(1, peak + 1e-11)
        yield shrunk, complement_by_newton(shrunk)
    if peak > 1 - 5e-7:
        shrunk = target / (peak + 5e-7)
        yield shrunk, complement_by_fft(shrunk, 2**23)


def _angles(layer_tangents: np.ndarray) -> np.ndarray:
    """The rows θ, φ and λ for these tangents. The circuit applies the last tangent first."""
    tilt, phi = np.arctan(np.abs(layer_tangents[::-1])), np.angle(layer_tangents[::-1])
    angles = np.array([np.pi - tilt, phi, np.pi - phi])
    # The first gate also takes the control from 0 to the 1 that the stripping starts from.
    angles[0, 0], angles[2, 0] = np.pi / 2 - tilt[0], 0
    return angles


def gqsp_gates(angles: np.ndarray) -> np.ndarray:
    """The control's 2 × 2 gates, with the layer as the last index."""
    theta, phi, lam = angles
    return np.array(
        [
            [np.exp(1j * (lam + phi)) * np.cos(theta), np.exp(1j * phi) * np.sin(theta)],
            [np.exp(1j * lam) * np.sin(theta), -np.cos(theta)],
        ]
    )


def gqsp_polynomial(angles: np.ndarray) -> np.ndarray:
    """The coefficients that ``angles`` produce, by a product tree of 2 × 2 polynomial matrices."""
    gates = gqsp_gates(angles)
    count = gates.shape[2]
    layers = np.zeros((2, 2, count, 2), complex)  # Row, column, layer, power of z.
    layers[:, 0, :, 1], layers[:, 1, :, 0] = gates[:, 0], gates[:, 1]
    while layers.shape[2] > 1:
        if layers.shape[2] % 2:
            identity = np.zeros_like(layers[:, :, :1])
            identity[:, :, 0, 0] = np.eye(2)
            layers = np.concatenate([layers, identity], axis=2)
        length = 2 * layers.shape[3] - 1
        values = fft.fft(layers, fft.next_fast_len(length))
        later, earlier = values[:, :, 1::2], values[:, :, ::2]
        layers = fft.ifft(later[:, :1] * earlier[:1] + later[:, 1:] * earlier[1:])[..., :length]
    return layers[0, 0, 0, 1 : count + 1]
