"""Fitting a function on part of the spectrum, by a series that stays small everywhere else."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from pl_rqsvt.polynomials.circle import peak_modulus
from pl_rqsvt.support import checks, memory

HIGHEST_DEGREE = 256
CEILING = 0.99
"""Room under 1, which keeps the phase solver's grids small."""
_STRETCHES = (1.15, 1.5, 2.2, 3.5)
"""The period, in units of the spectrum's width. More room lets a series wrap around gently."""
_RIDGES = np.logspace(0, -14, 43)
"""The regularisations to try, relative to the largest singular value and the strongest first."""


@dataclass(frozen=True)
class Target:
    """A function to fit, the intervals on which it matters, and the error allowed at each point."""

    function: Callable[[np.ndarray], np.ndarray]
    intervals: Sequence[tuple[float, float]]
    tolerance: Callable[[np.ndarray], np.ndarray | float]

    @property
    def hull(self) -> tuple[float, float]:
        """The smallest interval that holds all the others."""
        return min(low for low, _ in self.intervals), max(high for _, high in self.intervals)

    def grid(self, count: int) -> np.ndarray:
        """About ``count`` points, crowded towards each interval's ends as a fit's ripples are."""
        width = sum(high - low for low, high in self.intervals) or 1
        pieces = []
        for low, high in self.intervals:
            share = np.sin(np.linspace(0, np.pi / 2, 12 + round(count * (high - low) / width))) ** 2
            pieces.append(np.clip(low + (high - low) * share, low, high))
        return np.concatenate(pieces)

    def values(self, points: np.ndarray) -> np.ndarray:
        """The function at ``points``, checked and complex. It may take arrays or single numbers."""
        with np.errstate(all="ignore"):
            try:
                values = np.asarray(self.function(points.copy()))
            except (TypeError, ValueError):
                values = np.array([self._value(point) for point in points.tolist()])
        if values.dtype.kind not in "biufc" or values.shape not in ((), points.shape):
            raise ValueError(f"f must map an array to as many numbers, got {checks.brief(values)}")
        values = np.broadcast_to(values, points.shape).astype(complex)
        if not np.isfinite(values).all():
            worst = np.argmin(np.isfinite(values))
            raise ValueError(
                f"f must be finite on the spectrum, got {values[worst].real} at "
                f"{points[worst]:.6g}; pass spectrum= with intervals that leave that point out"
            )
        return values

    def _value(self, point: Any) -> Any:
        """The function at one number, or NaN where it raises, as NumPy's functions would give."""
        try:
            return self.function(point)
        except (ArithmeticError, ValueError):
            return math.nan


@dataclass(frozen=True, eq=False)
class Solution:
    """The coefficients of a least-squares fit, and how well they do."""

    coefficients: np.ndarray
    error_ratio: float
    """The worst error, in units of the tolerance."""
    worst_point: float
    """The point at which the worst error occurs."""


def least_squares(
    target: Target, basis: Callable[[np.ndarray], np.ndarray], degree: int, fine_grid: bool = False
) -> Solution:
    """The smallest coefficients that meet the tolerance, or failing that the closest fit.

    Small coefficients keep the series small where it is not fitted. ``fine_grid`` judges the fit
    on a grid fine enough to catch a narrow feature of the function.
    """

    def system(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        points = target.grid(count)
        weights = 1 / np.broadcast_to(target.tolerance(points), points.shape)
        return points, basis(points) * weights[:, None], target.values(points) * weights

    memory.require(4000 * degree**2, f"a fit of degree {degree:,}", "lower degree")
    # Ridge regression: one SVD gives the solution for every strength of the regularisation.
    _, matrix, wanted = system(6 * degree + 40)
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    damped = singular[:, None] / (singular[:, None] ** 2 + (_RIDGES * singular[0]) ** 2)
    trials = right.conj().T @ (damped * (left.conj().T @ wanted)[:, None])

    # Judge those solutions on a finer grid, and take the most regularised one that is good enough.
    points, matrix, wanted = system(max(32 * degree, 20_001) if fine_grid else 16 * degree + 201)
    errors = np.abs(matrix @ trials - wanted[:, None])
    ratios = 1.03 * errors.max(axis=0)  # The error can peak a little between grid points.
    meets = ratios <= (1 if fine_grid else 0.97)
    best = meets.argmax() if meets.any() else (ratios <= 1.2 * ratios.min()).argmax()
    return Solution(trials[:, best], float(ratios[best]), float(points[errors[:, best].argmax()]))


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidate(ABC):
    """What ``cheapest`` needs to know of a fit.

    Attributes:
        error_ratio: The worst error, in units of the tolerance.
        worst_point: The point at which the worst error occurs.
    """

    error_ratio: float
    worst_point: float

    @property
    @abstractmethod
    def cost(self) -> float:
        """The circuit's depth times its samples, which grow as the normalisation⁴."""


Fit = TypeVar("Fit", bound=Candidate)


class NoFitError(ValueError):
    """No degree up to the limit meets the tolerance. ``closest`` is the best fit tried."""

    def __init__(self, closest: Candidate, degree: int) -> None:
        self.closest = closest
        super().__init__(
            f"f cannot be fitted to the error with a degree of up to {degree:,}: near "
            f"{closest.worst_point:.6g} the best fit tried is off by {closest.error_ratio:.3g} "
            "times what is allowed. If f jumps or diverges there, pass spectrum= with intervals "
            "that leave it out; otherwise loosen error"
        )


def cheapest(attempt: Callable[[int, float, bool], Fit], degree: int | None = None) -> Fit:
    """The cheapest fit that meets the tolerance, over all degrees and periods.

    ``attempt(degree, stretch, fine_grid)`` makes one fit, whose period is ``stretch`` times the
    spectrum's width. For each period the degree rises until three more fits bring no saving. The
    cheapest few are then checked on a fine grid. If ``degree`` is given, only the period varies,
    and the result may miss the tolerance.
    """
    if degree is not None:
        fits = [attempt(degree, stretch, True) for stretch in _STRETCHES]
        return min(fits, key=lambda fit: (max(fit.error_ratio, 1), fit.cost))
    accurate: list[tuple[Fit, int, float]] = []
    closest = None
    for stretch in _STRETCHES:
        best, patience = None, 3
        for trial in _degrees():
            fit = attempt(trial, stretch, False)
            closest = fit if closest is None or fit.error_ratio < closest.error_ratio else closest
            if fit.error_ratio <= 1:
                accurate.append((fit, trial, stretch))
                if best is None or fit.cost < best.cost:
                    best, patience = fit, 3
                else:
                    patience -= 1
            if not patience:
                break
        if best is None and stretch > _STRETCHES[0]:
            break  # A longer period only needs a higher degree still.
    for _, trial, stretch in sorted(accurate, key=lambda entry: entry[0].cost)[:6]:
        closest = attempt(trial, stretch, True)
        if closest.error_ratio <= 1:
            return closest
    assert closest is not None
    raise NoFitError(closest, HIGHEST_DEGREE)


def _degrees() -> Iterator[int]:
    """The degrees to try, in geometric steps up to the highest."""
    degree = 1
    while degree < HIGHEST_DEGREE:
        yield degree
        growth = 1.1 if degree < 64 else 1.25
        degree = math.ceil(growth * degree)
    yield HIGHEST_DEGREE


@dataclass(frozen=True, eq=False)
class LaurentFit(Candidate):
    """f(E) ≈ scale·Σ a_k e^{ik·time·(E - center)}, with the sum under 1 on the whole circle."""

    coefficients: np.ndarray
    time: float
    center: float
    scale: float

    @classmethod
    def of(
        cls, series: np.ndarray, time: float, center: float, error_ratio: float, worst_point: float
    ) -> "LaurentFit":
        """The fit for f ≈ Σ series_k e^{ik·time·(E - center)}, scaled to peak at ``CEILING``."""
        scale = max(peak_modulus(series) / CEILING, 1e-150)
        return cls(
            series / scale, time, center, scale, error_ratio=error_ratio, worst_point=worst_point
        )

    @property
    def cost(self) -> float:
        return (self.time * (len(self.coefficients) // 2)) ** 2 * self.scale**4

    @property
    def slope(self) -> float:
        """A Lipschitz constant of the fit as a function of the operator: scale·time·Σ|k·a_k|."""
        orders = np.abs(np.arange(len(self.coefficients)) - len(self.coefficients) // 2)
        return float(self.scale * self.time * orders @ np.abs(self.coefficients))


def fit_laurent(target: Target, least_width: float) -> LaurentFit:
    """The cheapest Fourier series that fits ``target``, of a degree up to ``HIGHEST_DEGREE``.

    ``least_width`` keeps the time finite when the spectrum that matters is one point.
    """
    low, high = target.hull
    center = (low + high) / 2

    def attempt(degree: int, stretch: float, fine_grid: bool) -> LaurentFit:
        time = 2 * np.pi / (stretch * max(high - low, least_width))
        orders = np.arange(1, degree + 1)

        def basis(points: np.ndarray) -> np.ndarray:
            angles = np.outer(time * (points - center), orders)
            return np.column_stack([np.full(len(points), 0.5**0.5), np.cos(angles), np.sin(angles)])

        solution = least_squares(target, basis, degree, fine_grid)
        constant, cosines, sines = np.split(solution.coefficients, [1, degree + 1])
        series = (
            np.concatenate([(cosines + 1j * sines)[::-1], 2**0.5 * constant, cosines - 1j * sines])
            / 2
        )
        return LaurentFit.of(series, time, center, solution.error_ratio, solution.worst_point)

    return cheapest(attempt)
