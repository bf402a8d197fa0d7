"""How much of a state lies outside a promised spectrum, on a system too large for a matrix."""

from itertools import pairwise

import numpy as np
import pennylane as qml

from pl_rqsvt.applications.matrix_function.problem import FunctionProblem, Intervals
from pl_rqsvt.hamiltonians.levels import Levels
from pl_rqsvt.hamiltonians.moments import EnergyMoments
from pl_rqsvt.inputs import Preparation
from pl_rqsvt.spectra.spectral_weights import CHEAP_PAIRS, SpectralWeights, unchecked_note

# This many steps resolve about a hundredth of the spectrum's width, and far finer near its ends.
_LANCZOS_STEPS = 200


def weight_outside(problem: FunctionProblem, intervals: Intervals) -> tuple[float, tuple[str, ...]]:
    """A lower bound on the state's weight outside the intervals, and notes on what is unchecked.

    If the operator is not Hermitian, the intervals hold singular values, and its dilation is used.
    """
    terms, state, system = problem.terms, problem.state, problem.system
    if terms is None:
        # With its ancilla at 1, the state occupies the dilation's levels ±σ.
        assert problem.dilation is not None
        terms, system = problem.dilation, system + problem.dilation.wires[:1]
        with qml.QueuingManager.stop_recording():
            members = tuple((*gates, qml.X(system[-1])) for gates in state.members)
        state = Preparation(members, state.weights)
        intervals = sorted([*intervals, *((-high, -low) for low, high in intervals)])
    spectral = SpectralWeights(terms, state, system, CHEAP_PAIRS)
    slack = 1e-10 * spectral.operator.one_norm
    ends = np.array(intervals) - spectral.offset + [-slack, slack]
    levels = spectral.levels(lambda each: len(each.energies) >= _LANCZOS_STEPS)
    if levels is not None:
        return _from_levels(levels, ends), ()
    if spectral.moments is None:
        return 0.0, unchecked_note("spectrum")
    bounds = np.array(terms.bounds) - spectral.offset
    return _from_moments(spectral.moments, ends, bounds), unchecked_note("spectrum", "state")


def _from_levels(levels: Levels, ends: np.ndarray) -> float:
    """The weight of the Lanczos levels that are certainly outside the intervals ``ends``.

    A level counts if it is further out than twice its residual. It also counts if both its
    neighbours lie in the same outside region, since the weight that it stands for lies between them
    (the Chebyshev-Markov-Stieltjes inequalities).
    """
    energies = levels.energies[:, None]
    distances = np.maximum(ends[:, 0] - energies, energies - ends[:, 1]).min(axis=1)
    # Number the regions between the intervals from 0, and give -1 to a level inside an interval.
    region = np.where(distances > 0, (energies > ends[:, 1]).sum(axis=1), -1)
    previous, following = np.append(0, region[:-1]), np.append(region[1:], len(ends))
    is_flanked = (region >= 0) & (previous == region) & (following == region)
    return float(levels.weights[(distances > 2 * levels.residuals) | is_flanked].sum())


def _from_moments(moments: EnergyMoments, ends: np.ndarray, bounds: np.ndarray) -> float:
    """A lower bound on the weight outside, from the energy's mean m and variance σ² alone.

    The parabola (E - a)(E - b) has the mean σ² + (m - a)(m - b). For the intervals' outer ends a
    and b it is at most 0 on the intervals, so a positive mean must come from weight outside. That
    weight is at least the mean over the parabola's largest value. The same holds, with the opposite
    sign, for the two ends of each hole between intervals.
    """
    mean, variance = moments.mean, moments.deviation**2
    low, high = ends[0, 0], ends[:, 1].max()
    deepest = max(((bounds - low) * (bounds - high)).max(), 1e-300)
    weights = [0.0, (variance + (mean - low) * (mean - high)) / deepest]
    for (_, left), (right, _) in pairwise(np.maximum.accumulate(ends)):
        if left < right:
            weights.append(-4 * (variance + (mean - left) * (mean - right)) / (right - left) ** 2)
    return float(min(max(weights), 1))
