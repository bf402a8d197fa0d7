"""Polynomials for the direct method.

One sampled step turns the ancilla by ``angle``. On singular value x of H/λ its mean is
√(cos² + x² sin²) times a rotation by θ(x) = arctan(x·tan(angle)). With d blocks of r steps, the
mean circuit is that envelope to the power rd, times ordinary QSP in the angle rθ(x).
"""

import math
from dataclasses import dataclass

import numpy as np

from pl_rqsvt.polynomials.circle import peak_modulus
from pl_rqsvt.polynomials.fitting import CEILING, Target, cheapest, least_squares
from pl_rqsvt.polynomials.phases import tangents

# m·sin²(angle). Less would deepen the circuit; more would shrink the envelope and cost samples.
_DAMPING = 1.2


@dataclass(frozen=True, eq=False)
class DirectFit:
    """f ≈ scale·Σ weight·part, where each part is real and either even or odd."""

    series: np.ndarray
    """For each part, the real coefficients of e^{ik·rθ} at k = -d, -d + 2, ..., d."""
    parts: tuple[tuple[complex, str], ...]
    angle: float
    steps: int
    scale: float
    miss: float
    where: float

    @property
    def degree(self) -> int:
        return self.series.shape[1] - 1

    @property
    def cost(self) -> float:
        return self.degree * self.steps * self.scale**4

    def phases(self) -> np.ndarray:
        """One row for each part. See ``RandomizedQSVT`` for what their mean gives."""
        return np.array([np.arctan(tangents(row.astype(complex)).real) for row in self.series])


def fit_direct(
    target: Target,
    center: float,
    one_norm: float,
    parity: str | None = None,
    degree: int | None = None,
) -> DirectFit:
    """Fit in x = (E - center)/one_norm, with both parities unless one is named."""
    reach = max(max(abs(end - center) for end in target.hull) / one_norm, 0.05)

    def attempt(degree: int, stretch: float, checked: bool) -> DirectFit:
        turn = np.pi / (2 * stretch * reach)
        steps = max(math.ceil(turn**2 * degree / _DAMPING), math.ceil(turn / 0.7))
        angle = math.atan(math.tan(turn * reach / steps) / reach)
        orders = np.arange(degree, -1, -2)

        def basis(points: np.ndarray) -> np.ndarray:
            x = (points - center) / one_norm
            envelope = (1 - (1 - x**2) * math.sin(angle) ** 2) ** (degree * steps / 2)
            angles = np.outer(steps * np.arctan(x * math.tan(angle)), orders)
            both = [np.cos(angles) * (parity != "odd"), np.sin(angles) * (parity != "even")]
            return envelope[:, None] * np.hstack(both)

        found = least_squares(target, basis, degree // 2 + 1, checked)
        negligible = 1e-3 * float(np.min(target.tolerance(target.grid(0))))
        rows, weights, parities = [], [], []
        for name, sign, amplitudes in zip(
            ("even", "odd"), (1, -1), np.split(found.coefficients, 2), strict=True
        ):
            for unit, part in ((1, amplitudes.real), (1j, amplitudes.imag)):
                row = np.zeros(degree + 1)
                row[: len(part)] += sign * part / 2
                row[::-1][: len(part)] += part / 2
                if (peak := peak_modulus(row)) > negligible:
                    rows.append(row * CEILING / peak)
                    weights.append(unit * peak / CEILING)
                    parities.append(name)
        if not rows:
            rows, weights, parities = [np.zeros(degree + 1)], [negligible], ["even"]
        scale = float(np.abs(weights).sum())
        parts = tuple((complex(w / scale), name) for w, name in zip(weights, parities, strict=True))
        miss = found.miss + 1e-3 * (4 - len(parts))
        return DirectFit(np.array(rows), parts, angle, steps, scale, miss, found.where)

    return cheapest(attempt, degree)
