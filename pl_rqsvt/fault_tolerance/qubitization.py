"""Phase estimation of a qubitized walk with double factorization (arXiv:2011.03494).

``pennylane.estimator`` counts one step of the walk. This file finds the ranks and the one-norm that
it needs, and the steps and the runs that give an interval.
"""

import math
from typing import NamedTuple

import numpy as np
from pennylane.estimator import DoubleFactorization
from scipy import integrate

from pl_rqsvt.chemistry.active_space import Integrals

_USUAL_ERROR, _USUAL_THRESHOLD = 1.6e-3, 1e-5
"""PennyLane drops factors and eigenvalues under this threshold, for this error in hartree."""
_USUAL_PRECISION, _COEFFICIENT_BITS, _ANGLE_BITS = 1.2e6, 10, 20
"""The paper found these bits enough up to this ratio of the one-norm to the error."""
_FINEST_ERROR = 1e-16
"""The share of the one-norm that double precision still resolves."""
_WIDEST_INTERVAL = 50.0
"""A half-width in steps of the phase's grid. Under a sine window, 1e-6 of the outcomes miss it."""


class Factorization(NamedTuple):
    """The one-norm, the number of factors, and their mean and largest number of eigenvalues."""

    one_norm: float
    factors: int
    mean_rank: float
    largest_rank: int


class PhaseEstimation(NamedTuple):
    """The steps of the walk in one run, that run's cost, and how many runs it takes."""

    steps: int
    toffolis: float
    logical_qubits: int
    runs: int


def factorized(integrals: Integrals, error: float) -> Factorization:
    """(pq|rs) = Σ ±L_pq·L_rs, without what is too small to matter for this error.

    PennyLane's ``factorize`` fails on a negative sign, as with an attraction or a symmetry shift.
    """
    # In these units the usual thresholds keep their proportion to the error.
    unit, size = error / _USUAL_ERROR, len(integrals.one_body)
    one_body, two_body = integrals.one_body / unit, integrals.two_body / unit
    pairs = two_body.reshape(size**2, size**2)
    used = np.flatnonzero(pairs.any(axis=0))
    weights, vectors = np.linalg.eigh(pairs[np.ix_(used, used)])
    kept = np.abs(weights) > _USUAL_THRESHOLD
    factors = np.zeros((kept.sum(), size**2))
    factors[:, used] = (vectors[:, kept] * np.sqrt(np.abs(weights[kept]))).T
    eigenvalues = np.linalg.eigvalsh(factors.reshape(-1, size, size))
    eigenvalues *= np.abs(eigenvalues) > _USUAL_THRESHOLD
    # The walk's circuit needs at least one factor, even for electrons that do not interact.
    ranks = np.count_nonzero(eigenvalues, axis=1) if kept.any() else np.ones(1)
    one_norm = unit * float(DoubleFactorization.norm(one_body, two_body, eigenvalues))
    return Factorization(one_norm, len(ranks), float(ranks.mean()), int(ranks.max()))


def phase_estimation(
    form: Factorization, spin_orbitals: int, error: float, overlap: float, confidence: float
) -> PhaseEstimation:
    """The runs of the fewest steps in all, whose lowest outcome is within the error."""
    if error < _FINEST_ERROR * form.one_norm:
        raise ValueError(
            f"error={error:g} is too small for a one-norm of {form.one_norm:.3g}: the integrals "
            "themselves are rounded by more than that"
        )
    half_width, runs = _half_width_and_runs(overlap, confidence)
    # The walk's phase is arccos(E/λ), and choosing between it and its inverse doubles that phase.
    steps = math.ceil(math.pi * half_width * form.one_norm / error)
    more_bits = max(math.ceil(math.log2(form.one_norm / error / _USUAL_PRECISION)), 0)
    ranks = (form.factors, form.mean_rank, form.largest_rank)
    bits = {"alpha": _COEFFICIENT_BITS + more_bits, "beta": _ANGLE_BITS + more_bits}
    toffolis = steps * float(DoubleFactorization.unitary_cost(spin_orbitals, *ranks, **bits))
    # PennyLane sizes the phase's register from an error, for which it would take πλ/2ε steps.
    same_steps = math.pi * form.one_norm / (2 * steps)
    qubits = DoubleFactorization.qubit_cost(
        spin_orbitals, form.one_norm, same_steps, *ranks, **bits
    )
    return PhaseEstimation(steps, toffolis, qubits, runs)


def _half_width_and_runs(overlap: float, confidence: float) -> tuple[float, int]:
    """The half-width in steps of the phase's grid, and the runs, with the least product.

    Each run finds the ground level with the probability overlap². The lowest outcome is right if
    no run falls below the interval, and not all fall above it. A run that finds another level is
    taken to fall below as often as one that finds the ground level.
    """
    half_widths = np.linspace(0, _WIDEST_INTERVAL, 50_001)
    # The density of an outcome's error under a sine window, on both sides together.
    density = (np.sinc(half_widths - 0.5) + np.sinc(half_widths + 0.5)) ** 2
    inside = np.minimum(integrate.cumulative_trapezoid(density, half_widths, initial=0), 1)
    not_below = (1 + inside) / 2
    if inside[-1] < confidence:
        raise ValueError(
            f"confidence={confidence} is too high: the tails of a run's outcomes are counted only "
            f"up to a confidence of {inside[-1]:.8f}"
        )
    # The floor keeps the runs finite. Even at the floor, no number of them is enough.
    weight = max(overlap**2, 1e-100)
    fewest = max(math.log(1 - confidence) / math.log1p(-min(weight, 1 - 1e-12)), 1)
    options = []
    for runs in np.unique(np.ceil(fewest * np.linspace(1, 4, 61))):
        is_enough = not_below**runs - (not_below - weight * inside) ** runs >= confidence
        if is_enough.any():
            options.append((float(half_widths[is_enough.argmax()]), int(runs)))
    if not options:
        raise ValueError(
            f"overlap={overlap:g} is too low for confidence={confidence}: among so many runs, "
            "the lowest outcome would be an outlier"
        )
    return min(options, key=math.prod)
