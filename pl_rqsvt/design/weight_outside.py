"""How much of a state lies outside a promised spectrum, on a system too large for a matrix."""

from itertools import pairwise

import numpy as np
import pennylane as qml
from pennylane.wires import Wires

from pl_rqsvt.design.inputs import Preparation
from pl_rqsvt.design.spectral_weights import CHEAP_PAIRS, SpectralWeights, unchecked_note
from pl_rqsvt.hamiltonians.levels import Levels
from pl_rqsvt.hamiltonians.moments import EnergyMoments
from pl_rqsvt.hamiltonians.terms import Terms

# These resolve about a hundredth of the spectrum's width, and far less near its ends.
_LANCZOS_STEPS = 200


def weight_outside(
    terms: Terms | None,
    dilation: Terms | None,
    state: Preparation,
    system: Wires,
    intervals: list[tuple[float, float]],
) -> tuple[float, tuple[str, ...]]:
    """A lower bound on the weight, and notes. Without ``terms``, it is for singular values."""
    if terms is None:
        # With its ancilla at 1, the state occupies the dilation's levels ±σ.
        assert dilation is not None
        terms, system = dilation, system + dilation.wires[:1]
        with qml.QueuingManager.stop_recording():
            members = tuple((*gates, qml.X(system[-1])) for gates in state.members)
        state = Preparation(members, state.weights)
        intervals = sorted([*intervals, *((-high, -low) for low, high in intervals)])
    known = SpectralWeights(terms, state, system, CHEAP_PAIRS)
    slack = 1e-10 * known.operator.one_norm
    ends = np.array(intervals) - known.offset + [-slack, slack]
    found = known.levels(lambda each: len(each.energies) >= _LANCZOS_STEPS)
    if found is not None:
        return _from_levels(found, ends), ()
    if known.moments is None:
        return 0.0, unchecked_note("spectrum")
    bounds = np.array(terms.bounds) - known.offset
    return _from_moments(known.moments, ends, bounds), unchecked_note("spectrum", "state")


def _from_levels(found: Levels, ends: np.ndarray) -> float:
    energies = found.energies[:, None]
    distances = np.maximum(ends[:, 0] - energies, energies - ends[:, 1]).min(axis=1)
    # A level's weight lies between its two neighbours (Chebyshev, Markov and Stieltjes).
    region = np.where(distances > 0, (energies > ends[:, 1]).sum(axis=1), -1)
    is_flanked = (np.append(0, region[:-1]) == region) & (
        np.append(region[1:], len(ends)) == region
    )
    return float(
        found.weights[(distances > 2 * found.residuals) | (is_flanked & (region >= 0))].sum()
    )


def _from_moments(moments: EnergyMoments, ends: np.ndarray, bounds: np.ndarray) -> float:
    """A parabola that is positive on the intervals can have a negative mean only through strays."""
    mean, variance = moments.mean, moments.deviation**2
    low, high = ends[0, 0], ends[:, 1].max()
    deepest = max(((bounds - low) * (bounds - high)).max(), 1e-300)
    weights = [0.0, (variance + (mean - low) * (mean - high)) / deepest]
    for (_, left), (right, _) in pairwise(np.maximum.accumulate(ends)):
        if left < right:
            weights.append(-4 * (variance + (mean - left) * (mean - right)) / (right - left) ** 2)
    return float(min(max(weights), 1))
