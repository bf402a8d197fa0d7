"""Sharing a run's circuits, and with them its shots, out among the scales.

Scale k gets circuits in proportion to |b_k|·σ_k/√depth_k, where b_k is its extrapolation weight and
σ_k one circuit's standard deviation. That is Neyman's allocation, which has the least work for a
given standard error. A number of ``shots`` goes to every group of every circuit. Under ``"auto"``,
``shot_tables`` shares them out within a circuit.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.extrapolation.statistics import allocate
from pl_rqsvt.measurement.tallies import FEWEST_KEPT
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.program import starts_mixed
from pl_rqsvt.templates.evolution import Evolution

FEWEST_SAMPLES = 48
# Deep circuits vary little and nearly normally, so a few of them make an honest interval.
_FEWEST_FAST_SAMPLES = 10
SAFETY = 1.15
"""More samples than the pilot asks for, so that a second round is rare."""
_OFTEN_ENOUGH = 25
_NOMINAL_SAMPLES = 500
"""At each scale under ``"auto"``, for predictions that are made before the shots are shared out."""


def _rare_events(plan: Plan) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each kind of rare event: how often a circuit of each scale sees it, and its largest
    effect.

    A rare term, a faint member of a mixed state or a rare outcome shows no variance until it is
    seen.
    """
    ones, weights = np.ones(len(plan.scales)), np.abs(richardson.weights(plan.scales))
    # Round rates ask for whole numbers of circuits, which a last digit must not raise by one.
    is_from_old_file = any(
        isinstance(p, Evolution) and p.terms.has_first_rounding for p, _ in plan.pieces
    )
    slack = 1.0 if is_from_old_file else 1 + 1e-12
    for method in plan.methods:
        for rate, effect in method.rare_events(plan.scales, plan.error_budget()):
            yield slack * rate, weights * np.minimum(effect, 1)
    if plan.rarest_gate < 1:
        yield slack * plan.rarest_gate * ones, weights
    if isinstance(plan.shots, int):
        yield 0 * ones, weights / plan.shots
    elif plan.shot_noise:
        yield 0 * ones, weights * max(each.largest_effect for each in plan.shot_noise)


def shots_against_rare_outcomes(plan: Plan, confidence: float) -> float:
    """A group's shots over a whole run, for each unit by which one of them could move the value.

    With these, an outcome that was never seen adds at most a fifth of the sampling error.
    """
    weights = np.abs(richardson.weights(plan.scales))
    effect = math.sqrt(len(weights)) * weights.sum() * _poisson_allowance(confidence)
    return float(5 * effect / (plan.allowance - plan.bias_allowance))


def allowed_stderr(sampling_error: float, confidence: float) -> float:
    return float(sampling_error / special.ndtri((1 + confidence) / 2))


def rare_event_error(plan: Plan, counts: np.ndarray, confidence: float) -> float:
    """The half-width that unseen rare events could add, for each unit of sensitivity."""
    worst = np.zeros(len(counts))
    for rate, effect in _rare_events(plan):
        worst = np.maximum(worst, effect * (rate * counts < _OFTEN_ENOUGH))
    return _poisson_allowance(confidence) * float(np.linalg.norm(worst / counts))


def samples_for(
    plan: Plan,
    weighted_deviations: np.ndarray,
    sampling_error: float,
    confidence: float,
    success: float | None = None,
) -> np.ndarray:
    """Circuits at each scale for a sampling half-width of ``sampling_error``, as floats."""
    stderr = allowed_stderr(sampling_error, confidence)
    fewest = _FEWEST_FAST_SAMPLES if plan.settings.fast else FEWEST_SAMPLES
    wanted = np.maximum(SAFETY * allocate(weighted_deviations, plan.depths, stderr), fewest)
    # Either see a rare event often, or keep what it could hide to a third of the noise.
    circuits_per_effect = (
        3 * math.sqrt(len(plan.scales)) * plan.error_budget(success).sensitivity / sampling_error
    )
    for rate, effect in _rare_events(plan):
        harmless = circuits_per_effect * _poisson_allowance(confidence) * effect
        wanted = np.maximum(wanted, np.minimum(harmless, _OFTEN_ENOUGH / np.maximum(rate, 1e-300)))
    return np.ceil(wanted)


def predicted_samples(plan: Plan, confidence: float) -> np.ndarray:
    """What a pilot is expected to ask for, to within a small factor."""
    if plan.samples is not None:
        return np.array(plan.samples, float)
    if plan.is_exact:
        return np.ones(len(plan.scales))
    variances = _variances(plan)
    if plan.shot_noise:
        variances += max(each.variance for each in plan.shot_noise)
    weighted_deviations = np.abs(richardson.weights(plan.scales)) * np.sqrt(variances)
    wanted = samples_for(
        plan, weighted_deviations, plan.allowance - plan.bias_allowance, confidence
    )
    is_unshared = plan.shots == "auto" and not plan.shot_noise
    return np.maximum(4 * wanted, _NOMINAL_SAMPLES) if is_unshared else wanted


def samples_for_mixture(plan: Plan, confidence: float) -> np.ndarray:
    """The circuits that a mixed state adds to ``predicted_samples``, very roughly.

    Each circuit starts in one member of the state, with the chance p_i. We take the observable's
    words to vary independently between members, which gives the variance (1 - Σ p_i²)·Σ c², and
    that over the success probability for a ratio. Only forecasts count this: a run measures it.
    """
    program, none = plan.program, np.zeros(len(plan.scales))
    if not starts_mixed(program) or plan.samples is not None:
        return none
    chances = np.array([count for piece, count in plan.pieces if not isinstance(piece, Evolution)])
    chances = chances[chances < 1]
    impurity = min(float(chances @ (1 - chances)), 1.0)
    variance = impurity * float(np.sum((program.factor * program.observable.coefficients) ** 2))
    if program.normalize:
        variance /= plan.error_budget().success
    if not variance:
        return none
    deviations = np.abs(richardson.weights(plan.scales)) * math.sqrt(variance)
    stderr = allowed_stderr(plan.allowance - plan.bias_allowance, confidence)
    return np.floor(allocate(deviations, plan.depths, stderr))


def draw_variances(plan: Plan) -> np.ndarray:
    """The predicted variance between the exact means of a scale's circuits."""
    return _variances(replace(plan, shots=None))


def _variances(plan: Plan) -> np.ndarray:
    """One circuit's predicted variance at each scale, with a number of shots or none."""
    error_budget = plan.error_budget()
    model, shots = error_budget.variance_model, error_budget.shots
    if model and shots and plan.conventions.is_centred:
        # The luck in the post-selection stays only in groups that keep too few shots.
        too_few = (
            special.pdtr(FEWEST_KEPT, shots * error_budget.success) if shots > FEWEST_KEPT else 1
        )
        left = model.postselection_deviation * math.sqrt(too_few)
        error_budget = error_budget.with_variance_model(
            replace(model, postselection_deviation=left)
        )
    leakage = [sum(method.leakage(scale) for method in plan.methods) for scale in plan.scales]
    variances = error_budget.deviations(np.array(leakage, float)) ** 2
    if any(method.is_random and not method.is_biased for method in plan.methods):
        # The direct method's draws vary by a fixed share of the range.
        variances += (fitted.DIRECT_DEVIATION * error_budget.sensitivity) ** 2
    if shots and plan.program.selector is not None:
        # The direct method's failed shots are not discarded. They cancel, which adds variance.
        sensitivity = error_budget.sensitivity
        variances += 0.25 * sensitivity * (sensitivity - error_budget.value_range) / shots
    # The terms of a sum are independent, so their noise partly cancels.
    return variances * np.sum(plan.sums.shares**2) if plan.sums else variances


def _poisson_allowance(confidence: float) -> float:
    """Sightings that, added in quadrature, stretch a normal interval over Poisson's upper limit."""
    return 1.3 * float(special.ndtri((1 + confidence) / 2)) ** 2
