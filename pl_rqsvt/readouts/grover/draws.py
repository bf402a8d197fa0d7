"""Amplitude estimation of random circuits, in which every draw runs ladders of its own.

Each draw has its own angle, and gives an estimate of its own means. From there on the run is that
of exact means. But many draws average an estimate's noise away and keep its bias, which wavers with
the angle. So each draw multiplies its marked probability by a *dither* α, uniform in [1/2, 1], and
divides the estimate by it.

The dither weighs the angles by w = 2·cot(θ/2), between two ends. The bias of a posterior mean,
averaged with a weight w, is minus the posterior covariance of w and p. To leading order, that is at
most the posterior variance of θ times ∫|w'|·|p'| dθ. Since w·p' ≤ 2, each end adds up to 2 to that
integral. The rest adds ln 2, which makes ``_DITHER_VARIATION``.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.hamiltonians.sampling import Ensemble, derive
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.planning.plan import DEEPEST, Plan, ShotNoise
from pl_rqsvt.readouts.grover.jobs import SequenceJob
from pl_rqsvt.readouts.grover.ladder import MOST_CALLS, calls_of, ladder_for
from pl_rqsvt.readouts.grover.posterior import Posterior
from pl_rqsvt.readouts.grover.sequences import LEAST_INFORMATION, USUAL_VARIANCE, Row, Sequences
from pl_rqsvt.readouts.means.allocation import draw_variances, predicted_samples

LEAST_DITHER = 0.5
_DITHER_VARIATION = 4.7
LARGEST_VARIANCE = 1.6
"""The angle's mean posterior variance times the information. It was measured at up to 1.4."""
BIAS_TIMES_INFORMATION = _DITHER_VARIATION * LARGEST_VARIANCE
_BIAS_SHARE = 0.2
"""Of the allowance."""
_DITHER_LOSS = 1.75
"""By how much the dither raises an estimate's variance."""
_HARMLESS_DEVIATION = 3
"""Of one draw, in allowances. However alike the draws are, a run averages dozens."""
_DRAWS_AT_ONCE = 64


def cheapest_scales(sequences: Sequences) -> tuple[int, ...]:
    """Deeper circuits differ less and need less extrapolation, so that far fewer draws will do."""
    plan = sequences.plan
    if not plan.may_deepen or len(plan.biased_methods) > 1:
        return plan.scales
    steps_in_the_cap = sequences.most_calls.min() * plan.depths.max()

    def steps_of_a_run(scales: tuple[int, ...]) -> float:
        own = sequences.at(plan.with_scales(scales))
        most_calls = int(min(steps_in_the_cap / own.plan.depths.max(), MOST_CALLS))
        if not most_calls:
            return np.inf
        informations = informations_of_a_draw(own)
        draws = predicted_samples(_with_errors(own, informations), plan.program.confidence)
        calls = sum(calls_of(ladder_for(each, most_calls)) for each in informations)
        return calls * float((draws + plan.pilot) @ own.plan.depths)

    candidates = plan.biased_methods[0].candidate_scales(plan.error_budget())
    runnable = [each for each in candidates if plan.depth(max(each)) < DEEPEST]
    # A last digit must not decide between two that cost the same.
    return min([plan.scales, *runnable], key=lambda each: float(f"{steps_of_a_run(each):.6g}"))


def informations_of_a_draw(sequences: Sequences) -> list[float]:
    """For each result. Its noise matches the spread between draws, unless its bias needs more."""
    plan = sequences.plan
    allowances = np.array([part.allowance for part in plan.parts])
    amplification = richardson.amplification(plan.scales)
    by_bias = amplification * _biases(sequences, 1.0) / (_BIAS_SHARE * allowances)
    between_draws = draw_variances(plan)[np.argmax(plan.scales)]
    spreads = np.maximum(between_draws, (_HARMLESS_DEVIATION * allowances) ** 2)
    by_spread = _variances(sequences, 1.0) / spreads
    return np.maximum(np.maximum(by_bias, by_spread), LEAST_INFORMATION).tolist()


def _biases(sequences: Sequences, informations: Any) -> np.ndarray:
    """The most that each of a draw's values can be off on average, at the promised success."""
    slopes = sequences.value_slopes(sequences.guessed_probabilities()).sum(axis=1)
    return slopes * BIAS_TIMES_INFORMATION / informations


def _variances(sequences: Sequences, informations: Any) -> np.ndarray:
    """What its shots are predicted to add to the variance of one draw's values."""
    probabilities = sequences.guessed_probabilities()
    by_angle = (
        sequences.value_slopes(probabilities) ** 2 * probabilities[0] * (1 - probabilities[0])
    )
    return _DITHER_LOSS * USUAL_VARIANCE * by_angle.sum(axis=1) / informations


def rows_of_a_draw(sequences: Sequences) -> list[Row]:
    """All scales have those of the finest, which the cap binds most."""
    informations = np.array(sequences.marking.choices.informations)[:, None]
    tables = sequences.tables(np.broadcast_to(informations, sequences.shape))
    return tables[max(tables)]


def with_ladder_errors(sequences: Sequences) -> Plan:
    """The plan, with the noise and the bias that a draw's ladders add to each result."""
    return _with_errors(sequences, sequences.marking.choices.informations)


def _with_errors(sequences: Sequences, informations: Sequence[float]) -> Plan:
    plan = sequences.plan
    sensitivities = np.array([part.error_budget().sensitivity for part in plan.parts])
    biases = _biases(sequences, informations) / np.maximum(sensitivities, 1e-300)
    noise = tuple(ShotNoise(each, 0.0) for each in _variances(sequences, informations).tolist())
    return replace(plan, shot_noise=noise, sample_biases=tuple(biases.tolist()))


@dataclass(frozen=True, eq=False)
class DrawsJob(SequenceJob):
    """A batch is a range of draws. Its statistics are those of their estimated means."""

    rows_of_a_draw: Sequence[Row] = ()

    def rows(self, scale: int) -> Sequence[Row]:
        return self.rows_of_a_draw

    def _identity(self) -> list[Any]:
        return [*super()._identity(), self.rows_of_a_draw]

    @property
    def tapes_per_circuit(self) -> int:
        return self.tapes_in(Batch(1, 0, 1))

    def dithers(self, batch: Batch) -> np.ndarray:
        family = derive(self.seed, "dither", batch.scale)
        keys = Ensemble(family, batch.start, batch.size).circuits()
        return LEAST_DITHER + (1 - LEAST_DITHER) * keys / 2.0**64

    def _means(self, device: Simulator, batch: Batch) -> np.ndarray:
        found = [member.exact_means(device, batch) for member in self.members]
        return np.concatenate([each.reshape(batch.size, -1, 2) for each in found], axis=1)

    def _moments(self, batch: Batch, marked: np.ndarray, shots: np.ndarray) -> Moments:
        rows, ladders = self.rows_of_a_draw, []
        for _, numbers in groupby(range(len(rows)), lambda number: rows[number][:2]):
            own = list(numbers)
            calls = np.array([rows[number].calls for number in own])
            ladders.append(estimates_of(calls, shots[:, own], marked[:, own]) / self.dithers(batch))
        by_result = np.reshape(ladders, (-1, len(self.marking.bits), batch.size))
        means = [self.marking.means(result, each.T) for result, each in enumerate(by_result)]
        return Moments.of(np.stack(means, axis=1))


def estimates_of(calls: np.ndarray, shots: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """Each draw's probability. A few at a time share their grid of angles."""
    blocks = [slice(k, k + _DRAWS_AT_ONCE) for k in range(0, len(marked), _DRAWS_AT_ONCE)]
    return np.concatenate([Posterior.of(calls, shots[each], marked[each]).means for each in blocks])
