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
_POINTS_IN_A_PERIOD = 16
"""Of the fastest oscillation of |P|²."""
_MOST_POINTS = 4000
# What extrapolation leaves makes even exact means a little wrong, in proportion to their size.
_RELATIVE_DOUBT = 0.01


@dataclass(frozen=True, eq=False)
class Reading:
    """One measurement. A row is a value, and then its derivative in each of the flattened angles.

    Attributes:
        rows: For ⟨Π⊗(H - offset)⟩ and for ⟨Π⟩.
        doubts: The standard error of a typical entry of ``excess``, and of the second row.
    """

    angles: np.ndarray
    time: float
    rows: np.ndarray
    level: float
    doubts: np.ndarray

    @classmethod
    def of(
        cls, angles: np.ndarray, time: float, parts: np.ndarray, bounds: Sequence[float]
    ) -> "Reading":
        """From the rows of one exact part, or of two with independent noise."""
        rows = parts.mean(axis=0)
        level = float(np.clip(rows[0, 0] / max(rows[1, 0], 1e-9), bounds[0], bounds[1]))
        centred = np.array([[1, -level], [0, 1]])
        noise, size = (
            np.sqrt(((centred @ each) ** 2).mean(axis=1))
            for each in ((parts[0] - parts[-1]) / 2, rows)
        )
        doubts = np.hypot(noise, _RELATIVE_DOUBT * size) + 1e-9 * np.array([np.ptp(bounds), 1])
        return cls(angles, time, rows, level, doubts)

    @property
    def excess(self) -> np.ndarray:
        """The row of ⟨Π⊗(H - level)⟩, in which most of the noise cancels."""
        return self.rows[0] - self.level * self.rows[1]


def response(angles: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """|P|² at z = e^{i·phase}, and below it the derivative in each of the flattened angles."""
    theta, phi, lam = angles
    cosine, sine, z = np.cos(theta), np.sin(theta), np.exp(1j * phases)
    gates, turned = (
        np.array([[np.exp(1j * (lam + phi)) * a, np.exp(1j * phi) * b], [np.exp(1j * lam) * b, -a]])
        for a, b in ((cosine, sine), (-sine, cosine))
    )
    signal, state, entering = np.array([z, 1 + 0 * z]), np.array([1 + 0 * z, 0 * z]), []
    for layer in range(len(theta)):
        entering.append(state * signal if layer else state)
        state = gates[..., layer] @ entering[-1]
    slopes, back = np.empty((3, len(theta), len(z))), np.array([2 * state[0].conj(), 0 * z])
    for layer in reversed(range(len(theta))):
        gate, own = gates[..., layer], entering[layer]
        slopes[0, layer] = (back * (turned[..., layer] @ own)).sum(axis=0).real
        slopes[1, layer] = -(back[0] * (gate[0] @ own)).imag
        back = gate.T @ back
        slopes[2, layer] = -(back[0] * own[0]).imag
        back = back * signal
    return np.vstack([np.abs(state[0]) ** 2, slopes.reshape(-1, len(z))])


@dataclass(frozen=True, eq=False)
class Weights:
    """Energies without H's ``offset``, each with a weight. ``doubt`` is the fit's noise."""

    energies: np.ndarray
    weights: np.ndarray
    offset: float
    doubt: float

    @classmethod
    def fitted(
        cls, readings: Sequence[Reading], bounds: Sequence[float], offset: float
    ) -> "Weights":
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
                row / doubt
                for r in readings
                for row, doubt in zip((r.excess, r.rows[1]), r.doubts, strict=True)
            ]
        )
        # The weights add up to 1, which is known better than anything that was measured.
        certainty = 10 / min(each.doubts[1] for each in readings)
        for refinement in range(1, 6):
            blocks = [np.full((1, len(energies)), certainty)]
            for each in readings:
                rows = response(each.angles, each.time * (energies + offset))
                blocks += [rows * (energies - each.level) / each.doubts[0], rows / each.doubts[1]]
            weights = _non_negative_fit(np.vstack(blocks), np.append(certainty, wanted))
            found, weights = energies[weights > 0], weights[weights > 0]
            energies = np.unique(np.add.outer(found, spacing / 2**refinement * np.arange(-2, 3)))
        return cls(
            found, weights, offset, float(sum(each.doubts[0] ** -2 for each in readings) ** -0.5)
        )

    def rows(self, angles: np.ndarray, time: float) -> np.ndarray:
        """What a ``Reading`` would have."""
        rows = response(angles, time * (self.energies + self.offset))
        return np.array([rows @ (self.weights * self.energies), rows @ self.weights])

    def energy(self, angles: np.ndarray, time: float) -> float:
        numerator, success = self.rows(angles, time)[:, 0]
        return float(numerator / max(success, 1e-300))

    def best_angles(self, degree: int, time: float, floor: float) -> np.ndarray:
        """The filter of the least energy that succeeds with probability ``floor`` or more."""
        phases = np.remainder(time * (self.energies + self.offset), 2 * np.pi)
        lowest, orders = self.energies[self.weights.argmax()], np.arange(1, 2 * degree + 1)

        def basis(points: np.ndarray) -> np.ndarray:
            turns = np.outer(points, orders)
            return np.column_stack([np.ones(len(points)), np.cos(turns), np.sin(turns)])

        # The unknown is |P|² over the success probability. Weight that the noise could hide may
        # be anywhere, so its mean over the circle has a price.
        costs = (self.weights * (self.energies - lowest)) @ basis(phases)
        costs[0] += self.doubt / 2
        most = _CEILING**2 / min(floor, 0.99)
        points = np.append(np.linspace(0, 2 * np.pi, 16 * degree + 8, endpoint=False), phases)
        series = np.eye(1, 2 * len(orders) + 1)[0]
        for _ in range(6):
            found = optimize.milp(
                costs / np.abs(costs).max(),
                constraints=[(basis(points), 0, most), (self.weights @ basis(phases), 1, 1)],
                bounds=(-np.inf, np.inf),
            )
            series = series if found.x is None else found.x
            halves = np.append(
                series[0], (series[1 : len(orders) + 1] - 1j * series[len(orders) + 1 :]) / 2
            )
            values = fft.irfft(halves, 2048 * (degree + 32), norm="forward")
            # The bounds held only on the points, so add those where they are broken most.
            excess = np.maximum(-values, (values - most) / 1e4)
            worst = (
                (excess > 1e-7) & (excess >= np.roll(excess, 1)) & (excess >= np.roll(excess, -1))
            )
            if not worst.any():
                break
            points = np.append(points, 2 * np.pi * np.flatnonzero(worst) / len(values))
        coefficients = _square_root(values - min(values.min(), 0) + 2e-7, 2 * degree + 1)
        return gqsp_angles(_CEILING * coefficients / peak_modulus(coefficients))


def _non_negative_fit(matrix: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Most rows repeat others, so they are first reduced to as many as there are columns."""
    if len(matrix) > matrix.shape[1]:
        reduced = np.asarray(np.linalg.qr(np.column_stack([matrix, wanted]), "r"))
        matrix, wanted = reduced[:, :-1], reduced[:, -1]
    return optimize.nnls(matrix, wanted, maxiter=100 * matrix.shape[1])[0]


def _square_root(power: np.ndarray, length: int) -> np.ndarray:
    """A polynomial with this |P|² on the circle, from the analytic half of the logarithm."""
    cepstrum = fft.rfft(np.log(power), norm="forward")[:-1]
    cepstrum[0] /= 2
    return fft.fft(np.exp(on_circle(cepstrum, len(power))), norm="forward")[:length]
