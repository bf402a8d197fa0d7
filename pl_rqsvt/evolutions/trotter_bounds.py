"""Where the Trotter error is bounded: the two parts that the slices add to an interval.

A slice is one Trotter step, of length δ. A coupling is a part of H that connects basis states whose
diagonal energies differ by ω. The two resonate from ωδ = 2π on. Below that, the slice resolves the
coupling: the error is a convergent series in δ², and the changes between the orders of
extrapolation measure what is left of it (``measured_bias``). Above it, all scales can agree on a
wrong value, so those couplings are bounded by their norms (``unmeasured_bias``). No fitted constant
enters either.
"""

import math
from collections.abc import Sequence

import numpy as np

from pl_rqsvt.evolutions.base import ErrorBudget, Scales
from pl_rqsvt.evolutions.slices import Slices
from pl_rqsvt.extrapolation import richardson

RESOLVED_PHASE = 2 * math.pi - 0.6
"""The largest ωδ at which a slice still resolves a coupling: somewhat short of the resonance."""
_MOST_ACCUMULATED_PHASE = 1.0
"""If shifted levels turn the state by more than this, two scales can agree by accident."""
_ROUNDING_PER_STEP = 1e-14


def unmeasured_bias(slices: Slices, scales: Scales, error_budget: ErrorBudget) -> float:
    """The bias that comparing orders cannot reveal, because every scale may share it.

    Let the couplings that the two finest scales do not resolve have the norm v. They move a state
    by at most v·t in a time t (Duhamel's formula), in the exact evolution and in each scale's. With
    the extrapolation's weights b, they change the result by a trace distance of (1 + Σ|b|)·v·t.

    Shifted levels also turn the state by a phase φ_k at each of the n scales. Extrapolating e^{iφ}
    leaves Lagrange's remainder Πφ_k/n!. These phases come from perturbation theory, so this part
    is an estimate and not a bound.
    """
    if len(scales) == 1:
        return error_budget.value_range  # There is no second scale to compare with.
    ascending = tuple(sorted(scales))
    phases = error_budget.steepness * slices.accumulated_phases(ascending)
    if phases[-2] > _MOST_ACCUMULATED_PHASE:
        return error_budget.value_range
    remainder = math.prod(phases) / math.factorial(len(scales))
    if error_budget.measures_one_level:
        remainder = 0.0  # The phase of a single level moves no value.
    # Rounding errors add up like a random walk.
    rounding = _ROUNDING_PER_STEP * math.sqrt(slices.depth(ascending[-1]))
    per_circuit = _unresolved_distance(slices, ascending[-2]) + rounding
    amplification = richardson.amplification(scales)
    distance = (1 + amplification) * per_circuit + remainder
    bias = distance * error_budget.sensitivity + _missed_notches(slices, scales, error_budget)
    return float(min(bias, error_budget.value_range))


def _missed_notches(slices: Slices, scales: Scales, error_budget: ErrorBudget) -> float:
    """What extrapolation leaves of the levels that the slices shift out of a filter's notches.

    Their weight goes as the shift squared, and can cancel the first order in the change between
    two scales. The shifts come from perturbation theory, so this too is an estimate.
    """
    if not error_budget.notch_curvature:
        return 0.0
    shifts = slices.accumulated_phases(scales) / sum(c.time * c.repeats for c in slices.calls)
    left = error_budget.notch_curvature * abs(richardson.weights(scales) @ shifts**2)
    # For an energy, the curvature already includes how far the levels move the value.
    return float(left if error_budget.measures_energy else left * error_budget.value_range)


def _unresolved_distance(slices: Slices, scale: int) -> float:
    """Σv·t over the evolutions, where v is the norm of the couplings that may resonate."""
    return sum(
        call.time
        * call.repeats
        * call.couplings.norm_above(RESOLVED_PHASE / call.slice_length(scale))
        for call in slices.calls
        if call.time
    )


def measured_bias(
    slices: Slices,
    scales: Scales,
    changes: Sequence[float],
    sampling_error: float,
    error_budget: ErrorBudget,
) -> float:
    """The bias of the resolved couplings, from the measured changes between the orders.

    The whole half-width is made at least twice the last change. But that change may be small only
    because two terms cancel by accident, so it may not fall faster than the series in δ² converges.
    The series has its first pole at ωδ = 2π, so a term can be (ωδ/2π)² times the one before. The
    phase that shifted levels accumulate is added to that ratio.

    The arguments are those of ``EvolutionMethod.measured_bias``.
    """
    finest_first = tuple(sorted(scales, reverse=True))
    if len(scales) == 2 and not error_budget.is_sampled:
        # Neither a sampling error nor an earlier change covers an accident here. So the bias is
        # taken as twice the difference of the two values, which is larger than the change.
        return 2 * changes[0] * (finest_first[0] / finest_first[1] - 1)
    phases = error_budget.steepness * slices.accumulated_phases(finest_first)
    change = changes[0]
    for order in range(1, len(changes)):
        if slices.largest_phase(finest_first[order + 1]) <= RESOLVED_PHASE:
            ratio = (slices.largest_phase(finest_first[order]) / (2 * np.pi)) ** 2 + phases[order]
            change = max(changes[order], min(ratio, 1) * change)
        else:
            change += changes[order]  # A scale that resonates adds its own error, and removes none.
    return max(change, 2 * changes[-1] - sampling_error)
