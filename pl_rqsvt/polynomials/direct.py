"""Polynomials for the direct method of arXiv:2510.06851.

One sampled step rotates the ancilla by an angle φ. On a singular value x of H/λ, where λ is the
one-norm, the step's mean is √(cos²φ + x²·sin²φ) times a rotation by θ(x) = arctan(x·tan φ). With d
blocks of r steps, the mean circuit is that envelope to the power rd, times ordinary quantum signal
processing in the angle rθ(x). The envelope is part of the fit, so it causes no bias.
"""

import math
from dataclasses import dataclass

import numpy as np

from pl_rqsvt.polynomials.circle import peak_modulus
from pl_rqsvt.polynomials.fitting import CEILING, Candidate, Target, cheapest, least_squares
from pl_rqsvt.polynomials.phases import tangents

# About rd·sin²φ. Less would deepen the circuit; more would shrink the envelope and cost samples.
_DAMPING = 1.2


@dataclass(frozen=True, eq=False)
class DirectFit(Candidate):
    """f ≈ scale·Σ weight·part, where each part is real and either even or odd.

    Attributes:
        series: A row for each part, of the real coefficients of e^{ik·rθ} at k = -d, -d + 2, …, d.
        parts: The weight and the parity of each part.
        angle: The angle φ of one step.
        steps: The number of steps r in a block.
    """

    series: np.ndarray
    parts: tuple[tuple[complex, str], ...]
    angle: float
    steps: int
    scale: float

    @property
    def degree(self) -> int:
        return self.series.shape[1] - 1

    @property
    def cost(self) -> float:
        """The steps in a circuit times scale⁴, which the number of samples grows with."""
        return self.degree * self.steps * self.scale**4

    def phases(self) -> np.ndarray:
        """A row of phases for each part. See ``RandomizedQSVT`` for what their mean gives."""
        return np.array([np.arctan(tangents(row.astype(complex)).real) for row in self.series])


def fit_direct(
    target: Target,
    center: float,
    one_norm: float,
    parity: str | None = None,
    degree: int | None = None,
) -> DirectFit:
    """The cheapest fit of ``target`` in x = (E - center)/one_norm, or the best of a given degree.

    It uses both parities unless ``parity`` is "even" or "odd".
    """
    largest_x = max(max(abs(end - center) for end in target.hull) / one_norm, 0.05)

    def attempt(degree: int, stretch: float, checked: bool) -> DirectFit:
        # A block rotates by about block_rate·x, which is π/(2·stretch) at the spectrum's end.
        block_rate = np.pi / (2 * stretch * largest_x)
        steps = max(math.ceil(block_rate**2 * degree / _DAMPING), math.ceil(block_rate / 0.7))
        angle = math.atan(math.tan(block_rate * largest_x / steps) / largest_x)
        orders = np.arange(degree, -1, -2)

        def basis(points: np.ndarray) -> np.ndarray:
            x = (points - center) / one_norm
            envelope = (1 - (1 - x**2) * math.sin(angle) ** 2) ** (degree * steps / 2)
            angles = np.outer(steps * np.arctan(x * math.tan(angle)), orders)
            both = [np.cos(angles) * (parity != "odd"), np.sin(angles) * (parity != "even")]
            return envelope[:, None] * np.hstack(both)

        solution = least_squares(target, basis, degree // 2 + 1, checked)
        negligible = 1e-3 * float(np.min(target.tolerance(target.grid(0))))
        rows, weights, parities = _real_parts(solution.coefficients, degree, negligible)
        scale = float(np.abs(weights).sum())
        parts = tuple((complex(w / scale), name) for w, name in zip(weights, parities, strict=True))
        # Each of the four parts that was dropped may add its negligible size to the error.
        return DirectFit(
            series=np.array(rows),
            parts=parts,
            angle=angle,
            steps=steps,
            scale=scale,
            error_ratio=solution.error_ratio + 1e-3 * (4 - len(parts)),
            worst_point=solution.worst_point,
        )

    return cheapest(attempt, degree)


def _real_parts(
    coefficients: np.ndarray, degree: int, negligible: float
) -> tuple[list[np.ndarray], list[complex], list[str]]:
    """Split a series of cosines and then sines into up to four real series of definite parity.

    Each is scaled to peak at ``CEILING``, and comes with its weight and its parity. A part that
    peaks below ``negligible`` is dropped.
    """
    rows, weights, parities = [], [], []
    cosines, sines = np.split(coefficients, 2)
    for parity, sign, amplitudes in (("even", 1, cosines), ("odd", -1, sines)):
        for unit, part in ((1, amplitudes.real), (1j, amplitudes.imag)):
            row = np.zeros(degree + 1)
            row[: len(part)] += sign * part / 2
            row[::-1][: len(part)] += part / 2
            if (peak := peak_modulus(row)) > negligible:
                rows.append(row * CEILING / peak)
                weights.append(unit * peak / CEILING)
                parities.append(parity)
    if not rows:
        return [np.zeros(degree + 1)], [negligible], ["even"]
    return rows, weights, parities
