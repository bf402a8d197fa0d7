"""Sharing an ``energy`` run's circuits out among its scales, times and parts.

The stages that locate the level get just enough to tell one turn of the phase from the next. The
final window gets the rest, by Neyman's allocation.
"""

import numpy as np
from scipy import special

from pl_rqsvt.devices.external.tape_limits import TapeLimits
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.extrapolation.statistics import allocate, rounded_up
from pl_rqsvt.readouts.phase.interval import EnergyFit, PhasePlan, Signal
from pl_rqsvt.readouts.phase.level_fit import SEARCH_SIGNAL_TO_NOISE, STAGE_SIGNAL_TO_NOISE, Stage

_FIRST_SHARE = 0.1
"""Of the predicted circuits, which run before the phase is known."""
_FEWEST_RANDOM_CIRCUITS = 4
"""For a time and a part, so that their variance can be measured."""
_FEWEST_FINAL_CIRCUITS = 48
"""Random ones for a scale and a part, over all the final window's times."""
_ADAPTIVE_GAIN = 0.75
"""Of the variance, once the phase is known and the more telling part gets more of the circuits."""
_CHANGE_NOISE = 1.15
"""The measured change between orders is noisy, and so takes room from the sampling error."""
_MOST_SHOTS_PER_CIRCUIT = 1 << 20
_SPARE_CIRCUITS = 1.25
"""The budget over the predicted circuits, which leaves room for a run that needs more."""
_NOTABLE_GAIN = 1.1


def least_circuits(plan: PhasePlan) -> np.ndarray:
    """The circuits that every stage needs for a clear signal."""
    if plan.is_deterministic and not plan.shots:
        return np.ones(plan.shape)
    readout, variances = plan.readout, _predicted_variances(plan)
    final = Stage(
        readout.final.indices, (readout.final.weights * plan.times[readout.final.indices])
    )
    stages = [
        (stage, STAGE_SIGNAL_TO_NOISE / readout.weight) for stage in (*readout.narrowing, final)
    ]
    if readout.search:
        stages.append((readout.search, SEARCH_SIGNAL_TO_NOISE / readout.faintest))

    counts = np.ones(plan.shape[:2])
    for (indices, weights), precision in stages:
        sizes = np.abs(weights)
        for row, scale in enumerate(plan.scales):
            surviving = sizes @ readout.surviving(plan.times[indices], scale) / sizes.sum()
            wanted = sizes * sizes.sum() * variances[row, indices] * (precision / surviving) ** 2
            counts[row, indices] = np.maximum(counts[row, indices], wanted)
    if not plan.is_deterministic and plan.shots_per_circuit != 1:
        shares = np.abs(final.weights) / np.abs(final.weights).sum()
        counts[:, final.indices] = np.maximum(
            counts[:, final.indices], _FEWEST_FINAL_CIRCUITS * shares
        )
        counts = np.maximum(counts, _FEWEST_RANDOM_CIRCUITS)
    return rounded_up(np.repeat(counts[..., None], 2, axis=2))


def predicted_circuits(plan: PhasePlan, confidence: float, is_adaptive: bool = True) -> np.ndarray:
    """What a run is expected to take. One that is not adaptive measures both parts alike."""
    if plan.samples is not None and (plan.shots or not plan.is_deterministic):
        return np.full(plan.shape, float(plan.samples))
    readout, gradient = plan.readout, np.zeros(plan.shape[:2])
    indices, weights = readout.final.indices, np.array(readout.final.weights)
    for row, scale in enumerate(plan.scales):
        times = plan.times[indices]
        slope = readout.weight * np.abs(weights * times) @ readout.surviving(times, scale)
        gradient[row, indices] = weights * np.abs(weights * times).sum() / slope
    gradient *= richardson.weights(plan.scales)[:, None]
    # At an unknown phase, each part carries half of the gradient's square.
    variances = _predicted_variances(plan) / 2
    variances = variances * _ADAPTIVE_GAIN if is_adaptive else variances
    deviations = np.repeat((np.abs(gradient) * np.sqrt(variances))[..., None], 2, axis=2)
    left = max(plan.allowance - readout.change - readout.resonance_error, plan.allowance / 4)
    # A run that cannot add circuits later needs room for a change that is larger by chance.
    margin = _CHANGE_NOISE if is_adaptive else _CHANGE_NOISE**3
    wanted = _neyman(plan, deviations, left / margin, confidence)
    # Nor can it repeat a stage whose signal came out weak by chance.
    is_final = not is_adaptive and (plan.shots or not plan.is_deterministic)
    repeats = 2 if is_final else 1
    return np.maximum(wanted, repeats * least_circuits(plan))


def shots_per_circuit_within(
    plan: PhasePlan,
    limits: TapeLimits,
    most_circuits: float,
    most_shots: float,
    is_adaptive: bool = True,
) -> int:
    """The shots of each random circuit: the design's, or more if the circuits would run out.

    More shots save circuits only until the draws' own spread is all that is left.
    """

    def paid_shares(shots: int) -> tuple[float, float]:
        """Of the circuits that a run needs to start, and of those that it is predicted to take."""
        own, paid = plan.with_shots_per_circuit(shots), min(most_circuits, most_shots / shots)
        predicted = predicted_circuits(own, plan.program.confidence, is_adaptive)
        return paid / least_circuits(own).sum(), paid / predicted.sum()

    most = limits.most_shots or _MOST_SHOTS_PER_CIRCUIT
    best = shots = min(max(plan.readout.shots_per_circuit, limits.least_shots), most)
    of_start, of_run = paid_shares(best)
    if plan.samples is not None or of_run >= 1:
        return best
    while of_run < _SPARE_CIRCUITS and 2 * shots <= most:
        shots *= 2
        shares = paid_shares(shots)
        helps_to_start = of_start < min(shares[0], 1)
        if helps_to_start or shares[1] > _NOTABLE_GAIN * of_run:
            best, (of_start, of_run) = shots, shares
    return best


def wanted_circuits(
    plan: PhasePlan, signal: Signal, fit: EnergyFit, sampling_error: float, confidence: float
) -> np.ndarray:
    """The circuits for this sampling error, from the measured phases and variances."""
    deviations = np.abs(fit.gradient) * np.sqrt(signal.variances)
    wanted = _neyman(plan, deviations, sampling_error, confidence)
    # What has been spent beyond its share lowers the need elsewhere.
    is_spent = wanted <= signal.counts
    stderr = sampling_error / special.ndtri((1 + confidence) / 2)
    left = 1 - np.sum(deviations[is_spent] ** 2 / signal.counts[is_spent]) / stderr**2
    if left > 0.1 and not is_spent.all():
        wanted = _neyman(plan, deviations * ~is_spent, sampling_error * left**0.5, confidence)
    return np.maximum(wanted, signal.counts)


def _neyman(
    plan: PhasePlan, deviations: np.ndarray, sampling_error: float, confidence: float
) -> np.ndarray:
    """Under a cap the shots are least, and otherwise the gates."""
    cost_of_a_circuit = 1 if plan.readout.is_capped else plan.depths[..., None]
    costs = np.ones(plan.shape) * cost_of_a_circuit
    stderr = sampling_error / special.ndtri((1 + confidence) / 2)
    return rounded_up(allocate(deviations.ravel(), costs.ravel(), stderr).reshape(plan.shape))


def _predicted_variances(plan: PhasePlan) -> np.ndarray:
    """Of one circuit's mean, for each scale and time."""
    readout, shots = plan.readout, plan.shots_per_circuit
    leakage = readout.damping * plan.times / np.array(plan.scales, float)[:, None]
    from_draws = np.minimum(readout.draw_variance * leakage, 0.5)
    return from_draws + (1 - from_draws) / shots if shots else from_draws


def first_circuits(plan: PhasePlan, confidence: float) -> np.ndarray:
    """What runs before anything is known."""
    predicted = predicted_circuits(plan, confidence)
    if plan.samples is not None:
        return predicted
    return np.maximum(np.ceil(_FIRST_SHARE * predicted - 1e-6), least_circuits(plan))
