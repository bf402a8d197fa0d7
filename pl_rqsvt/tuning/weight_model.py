"""A state's weights over energy, fitted to what filters measured, and the best filter for them.

With weights w ≥ 0 on a grid of energies, ⟨Π⟩ = Σ w·|P(E)|² and ⟨Π⊗H⟩ = Σ w·E·|P(E)|². Both, and
their derivatives in the angles, are linear in w, so least squares pools every measurement. The
ratio is badly conditioned in the angles, but minimising it over |P|² is a linear program.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, optimize

from pl_rqsvt.polynomials.circle import on_circle, peak_modulus
from pl_rqsvt.polynomials.phases import gqsp_angles

_CEILING = 0.998
"""The most that |P| may be. GQSP needs it under 1."""
_POINTS_IN_A_PERIOD = 16
"""The grid's energies in one period of the fastest oscillation of |P|²."""
_MOST_POINTS = 4000
# Even exact means keep some extrapolation error, which we take to be this share of their size.
_RELATIVE_ERROR = 0.01


@dataclass(frozen=True, eq=False)
class Reading:
    """One measurement. A row is a value, and then its derivative in each of the flattened angles.

    Attributes:
        rows: For ⟨Π⊗(H - offset)⟩ and for ⟨Π⟩.
        level: The energy that this reading alone gives, without the offset.
        stderrs: The standard error of a typical entry of ``excess``, and of the second row.
    """

    angles: np.ndarray
    time: float
    rows: np.ndarray
    level: float
    stderrs: np.ndarray

    @classmethod
    def of(
        cls, angles: np.ndarray, time: float, parts: np.ndarray, bounds: Sequence[float]
    ) -> "Reading":
        """Averages the ``parts``: one exact measurement, or two with independent errors."""
        rows = parts.mean(axis=0)
        level = float(np.clip(rows[0, 0] / max(rows[1, 0], 1e-9), bounds[0], bounds[1]))
        centred = np.array([[1, -level], [0, 1]])
        spread, size = (
            np.sqrt(((centred @ each) ** 2).mean(axis=1))
            for each in ((parts[0] - parts[-1]) / 2, rows)
        )
        stderrs = np.hypot(spread, _RELATIVE_ERROR * size) + 1e-9 * np.array([np.ptp(bounds), 1])
        return cls(angles, time, rows, level, stderrs)

    @property
    def excess(self) -> np.ndarray:
        """The row of ⟨Π⊗(H - level)⟩, in which most of the sampling error cancels."""
        return self.rows[0] - self.level * self.rows[1]


def response(angles: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """|P|² at z = e^{i·phase}, and below it the derivative in each of the flattened angles."""
    theta, phi, lam = angles
    cosine, sine, z = np.cos(theta), np.sin(theta), np.exp(1j * phases)
    gates, derivatives = (
        np.array([[np.exp(1j * (lam + phi)) * a, np.exp(1j * phi) * b], [np.exp(1j * lam) * b, -a]])
        for a, b in ((cosine, sine), (-sine, cosine))
    )
    # The forward pass keeps the ancilla's state as it enters each gate.
    signal, state, entering = np.array([z, 1 + 0 * z]), np.array([1 + 0 * z, 0 * z]), []
    for layer in range(len(theta)):
        entering.append(state * signal if layer else state)
        state = gates[..., layer] @ entering[-1]
    # The backward pass carries the derivative of |P|² through the gates, as in backpropagation.
    slopes, back = np.empty((3, len(theta), len(z))), np.array([2 * state[0].conj(), 0 * z])
    for layer in reversed(range(len(theta))):
        gate, incoming = gates[..., layer], entering[layer]
        slopes[0, layer] = (back * (derivatives[..., layer] @ incoming)).sum(axis=0).real
        slopes[1, layer] = -(back[0] * (gate[0] @ incoming)).imag
        back = gate.T @ back
        slopes[2, layer] = -(back[0] * incoming[0]).imag
        back = back * signal
    return np.vstack([np.abs(state[0]) ** 2, slopes.reshape(-1, len(z))])


@dataclass(frozen=True, eq=False)
class Weights:
    """The fitted weights of a state, at energies without H's ``offset``.

    ``stderr`` is the standard error of ⟨Π⊗(H - level)⟩, with all the readings pooled.
    """

    energies: np.ndarray
    weights: np.ndarray
    offset: float
    stderr: float

    @classmethod
    def fitted(
        cls, readings: Sequence[Reading], bounds: Sequence[float], offset: float
    ) -> "Weights":
        """Fits weights to all the readings, by non-negative least squares between ``bounds``."""
        time, layers = max(each.time for each in readings), readings[0].angles.shape[1]
        spacing = 2 * np.pi / (time * layers * _POINTS_IN_A_PERIOD)
        energies = np.linspace(
            bounds[0], bounds[1], int(np.clip(np.ptp(bounds) / spacing, 16, 10**6)) + 1
        )
        if len(energies) > _MOST_POINTS:
            # A filter cannot tell energies a period apart, so those at the ends stand for all.
            period = 2 * np.pi / min(each.time for each in readings)
            is_end = np.minimum(energies - bounds[0], bounds[1] - energies) <= period
            energies = energies[is_end]
        wanted = np.concatenate(
            [
                row / stderr
                for r in readings
                for row, stderr in zip((r.excess, r.rows[1]), r.stderrs, strict=True)
            ]
        )
        # The weights add up to 1, which is known better than anything that was measured.
        certainty = 10 / min(each.stderrs[1] for each in readings)
        # Each pass keeps the energies that got weight, and lays a grid twice as fine around them.
        for refinement in range(1, 6):
            blocks = [np.full((1, len(energies)), certainty)]
            for each in readings:
                rows = response(each.angles, each.time * (energies + offset))
                blocks += [rows * (energies - each.level) / each.stderrs[0], rows / each.stderrs[1]]
            weights = _non_negative_fit(np.vstack(blocks), np.append(certainty, wanted))
            occupied, weights = energies[weights > 0], weights[weights > 0]
            energies = np.unique(np.add.outer(occupied, spacing / 2**refinement * np.arange(-2, 3)))
        return cls(
            occupied,
            weights,
            offset,
            float(sum(each.stderrs[0] ** -2 for each in readings) ** -0.5),
        )

    def rows(self, angles: np.ndarray, time: float) -> np.ndarray:
        """The rows that a ``Reading`` would have, if these weights were the true ones."""
        rows = response(angles, time * (self.energies + self.offset))
        return np.array([rows @ (self.weights * self.energies), rows @ self.weights])

    def energy(self, angles: np.ndarray, time: float) -> float:
        """The energy that these weights predict after the filter."""
        numerator, success = self.rows(angles, time)[:, 0]
        return float(numerator / max(success, 1e-300))

    def best_angles(self, degree: int, time: float, floor: float) -> np.ndarray:
        """The filter of the least energy that succeeds with probability ``floor`` or more.

        Let Q be |P|² over the success probability. Then the energy is Σ w·E·Q, with Σ w·Q = 1 and 0
        ≤ Q ≤ 1/floor. That is a linear program in the Fourier coefficients of Q.
        """
        phases = np.remainder(time * (self.energies + self.offset), 2 * np.pi)
        lowest, orders = self.energies[self.weights.argmax()], np.arange(1, 2 * degree + 1)

        # The fit may have missed a small weight at any energy. So the mean of Q over the circle,
        # which is its constant coefficient, is given a cost too.
        costs = (self.weights * (self.energies - lowest)) @ _basis(phases, orders)
        costs[0] += self.stderr / 2
        most = _CEILING**2 / min(floor, 0.99)
        points = np.append(np.linspace(0, 2 * np.pi, 16 * degree + 8, endpoint=False), phases)
        values = _least_series(costs, self.weights @ _basis(phases, orders), most, points, degree)
        coefficients = _square_root(values - min(values.min(), 0) + 2e-7, 2 * degree + 1)
        return gqsp_angles(_CEILING * coefficients / peak_modulus(coefficients))


def _basis(phases: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """For each phase a row: 1, then cos(k·phase) for each order k, then sin(k·phase)."""
    arguments = np.outer(phases, orders)
    return np.column_stack([np.ones(len(phases)), np.cos(arguments), np.sin(arguments)])


def _least_series(
    costs: np.ndarray, normalisation: np.ndarray, most: float, points: np.ndarray, degree: int
) -> np.ndarray:
    """The Fourier series Q of least cost, as its values on a fine grid around the circle.

    Its coefficients q minimise costs·q, subject to normalisation·q = 1 and 0 ≤ Q ≤ ``most``. The
    bounds are imposed at ``points`` first.
    """
    orders = np.arange(1, 2 * degree + 1)
    series = np.eye(1, 2 * len(orders) + 1)[0]
    for _ in range(6):
        solution = optimize.milp(
            costs / np.abs(costs).max(),
            constraints=[(_basis(points, orders), 0, most), (normalisation, 1, 1)],
            bounds=(-np.inf, np.inf),
        )
        series = series if solution.x is None else solution.x
        halves = np.append(
            series[0], (series[1 : len(orders) + 1] - 1j * series[len(orders) + 1 :]) / 2
        )
        values = fft.irfft(halves, 2048 * (degree + 32), norm="forward")
        # The bounds held only on the points, so add those where they are broken most.
        excess = np.maximum(-values, (values - most) / 1e4)
        worst = (excess > 1e-7) & (excess >= np.roll(excess, 1)) & (excess >= np.roll(excess, -1))
        if not worst.any():
            break
        points = np.append(points, 2 * np.pi * np.flatnonzero(worst) / len(values))
    return values


def _non_negative_fit(matrix: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The w ≥ 0 that minimises ‖matrix·w - wanted‖. A QR step first removes surplus rows."""
    if len(matrix) > matrix.shape[1]:
        reduced = np.asarray(np.linalg.qr(np.column_stack([matrix, wanted]), "r"))
        matrix, wanted = reduced[:, :-1], reduced[:, -1]
    return optimize.nnls(matrix, wanted, maxiter=100 * matrix.shape[1])[0]


def _square_root(power: np.ndarray, length: int) -> np.ndarray:
    """The coefficients of a polynomial P whose |P|² on the circle is ``power``.

    P is the exponential of the analytic half of log(power), which is spectral factorisation.
    """
    cepstrum = fft.rfft(np.log(power), norm="forward")[:-1]
    cepstrum[0] /= 2
    return fft.fft(np.exp(on_circle(cepstrum, len(power))), norm="forward")[:length]
