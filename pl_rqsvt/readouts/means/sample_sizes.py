"""How large ``shots="auto"`` makes one sample, as the variance s² that its shots may leave.

Small samples make the pilots cheap. But each sample of a random evolution is a new circuit, so a
run should not need many more of them than the draws themselves ask for.
"""

import math

import numpy as np

from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.readouts.means.allocation import (
    FEWEST_SAMPLES,
    SAFETY,
    allowed_stderr,
    draw_variances,
)

_SHOT_TO_DRAW_VARIANCE = 3.0
"""The draws then add a third to the shots, and the run has four times an exact run's circuits."""
_PILOTS_IN_A_RUN = 10
_PILOTS_IN_A_MERGED_RUN = 40
"""Identical circuits go out once, so there the number of samples costs nothing."""
_LEAST_SHOT_SHARE = 0.25
"""Of the allowed variance, where the circuits are too few for the draws to leave that much."""


def sample_size(
    plan: Plan,
    confidence: float,
    shots_for_unit_variance: float,
    draw_variance: float,
    most_samples: float,
) -> tuple[float, float]:
    """The variance s², and the samples that the run is expected to have over all its scales.

    With weights b and n_k samples at scale k, the value's variance is Σ b_k²·(D_k² + s²)/n_k.
    D_k is the deviation that the draws give one circuit.

    Args:
        shots_for_unit_variance: Those of an average group.
        draw_variance: The D² that a pilot saw at the finest scale. It may raise the model's.
    """
    weights, draws = np.abs(richardson.weights(plan.scales)), draw_variances(plan)
    modelled = draws[np.argmax(plan.scales)]
    relative_to_finest = draws / modelled if modelled else 1
    draws = np.maximum(draws, draw_variance * relative_to_finest)
    allowed = allowed_stderr(plan.allowance - plan.bias_allowance, confidence) ** 2 / SAFETY
    if plan.samples is not None:
        gains = weights**2 / plan.samples
        left = max(allowed - gains @ draws, _LEAST_SHOT_SHARE * allowed)
        return float(left / gains.sum()), sum(plan.samples)

    # Under Neyman's allocation, n samples of variance v leave the value v·amplification/n.
    amplification = (weights @ plan.depths**0.5) * (weights @ plan.depths**-0.5)
    of_draws, per_sample = weights @ draws / weights.sum(), allowed / amplification
    pilot = FEWEST_SAMPLES * len(plan.scales)
    pilots_in_a_run = _PILOTS_IN_A_MERGED_RUN if plan.draws_nothing else _PILOTS_IN_A_RUN
    samples: float = pilot * pilots_in_a_run
    # Each sample rounds its groups' shots up, and the pilot's samples do not count. The two losses
    # are equal at the geometric mean.
    samples = min(samples, math.sqrt(3 * pilot * shots_for_unit_variance / per_sample))
    samples = max(samples, pilot, (1 + _SHOT_TO_DRAW_VARIANCE) * of_draws / per_sample)
    samples = max(min(samples, most_samples), 1)
    variance = max(samples * per_sample - of_draws, _LEAST_SHOT_SHARE * samples * per_sample)
    return float(variance), float(samples)
