"""Trotter slices in which the small groups are drawn (compare arXiv:2503.05647).

Scale k² has k times the slices and k times the draws in each, so both errors fall as 1/k².
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pl_rqsvt.evolutions.base import ErrorBudget, EvolutionCounts, Scales
from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.evolutions.trotter import MOST_SCALES, Trotter, settings_for
from pl_rqsvt.evolutions.variance import VarianceModel
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.extrapolation.statistics import allocate
from pl_rqsvt.hamiltonians.splits import Fragments, Split
from pl_rqsvt.templates.partial import Partial

# The most probability that may stray at the coarsest scale, and the largest angle of a draw there.
# Beyond them, two orders can agree and both be wrong.
_MOST_STRAYS = 0.4
_LARGEST_ANGLE = 2.5
# For strays ε the bias is drift·ε·(1 + g/2 + g²/6 + …), where g grows with ε and with the square of
# a slice's phase. The factors were fitted to long runs on LiH, at rest and stretched, and on water.
_STRAY_GROWTH = 0.7
_PHASE_GROWTH = 0.03
_GENERAL_DRIFT = 0.1
# Where a tuned filter has high lobes and so passes the strays, the bias has a part that goes as
# ε^1.5. No order removes that, and the check barely sees it. Fitted to tuned filters of LiH.
_LOBE_FACTOR, _MOST_LOBES = 0.6, 6.0
_NOISE_SHARE = 0.75
"""Of the spread that qDRIFT has for the same strays."""

# Shorter circuits take more of them. A run of this many core seconds counts as twice as deep.
_PATIENCE = 150.0
_LONGEST_RUN = 300.0
# Trotter needs one circuit a scale, so drawing has to save at least this factor.
_LEAST_GAIN = 1.2


class _Draws(NamedTuple):
    """At scale 1: all the strays, one draw's amplitude and angles, and the phase of a slice."""

    leakage: float
    jump: float
    angle: float
    usual_angle: float
    phase: float


class PartiallyRandomized(Trotter):
    is_random = True
    # More than qDRIFT's, since circuits are short and so samples are cheap.
    bias_share = 0.6
    most_amplification = math.inf  # Its own ladders are never close.

    @classmethod
    def design(
        cls, choice: Any, uses: EvolutionCounts, error_budget: ErrorBudget, info: ProblemInfo
    ) -> tuple[dict[str, Any], VarianceModel | None]:
        """The fewest rotations in the deepest circuit, of a run that still finishes."""
        choice = choice if isinstance(choice, Partial) else Partial()
        settings, variance_model, trotter = Trotter.shortest(uses, error_budget, info)
        scales = trotter.shallowest_scales(error_budget.with_variance_model(variance_model), False)
        counts = np.array([trotter.fragment_counts(scale) for scale in scales])
        may_be_trotter = choice.deterministic is None and choice.draws is None
        least = counts[-1] @ info.fragments.sizes / _LEAST_GAIN if may_be_trotter else math.inf
        trotter_seconds = counts.sum(axis=0) @ info.fragment_seconds
        fragments = choice.fragments(info.terms, info.fragments)
        longest_slice = settings["sweep_time"] * 2 * math.isqrt(scales[0])
        slices = max(round(max(abs(each.time) for each, _ in uses) / longest_slice), 1)

        for fixed in _fixed_counts(choice, fragments):
            split = Split.of(fragments.ranks(fixed), info.fragments)
            own_model = _variance_model(split, info)
            own_budget = error_budget.with_variance_model(own_model)
            for sweeps in sorted({2 * math.ceil(slices * k) for k in (0.5, 0.75, 1, 1.5, 2)}):
                trial = settings_for(split, fixed / len(fragments.ranked), info, uses, sweeps, 1)
                for draws in _draw_counts(choice, cls.outlined(trial, uses, split)):
                    trial = trial | {"draws": draws}
                    model = cls.outlined(trial, uses, split)
                    if model.fragment_counts(9) @ fragments.sizes >= least:
                        break
                    cost = model._cost(own_budget, info, trotter_seconds, may_be_trotter)
                    if cost < least:
                        least, settings, variance_model = cost, trial, own_model
        return settings, variance_model

    def _cost(
        self,
        error_budget: ErrorBudget,
        info: ProblemInfo,
        trotter_seconds: float,
        must_finish: bool,
    ) -> float:
        scales = self.shallowest_scales(error_budget, False)
        counts = np.array([self.fragment_counts(scale) for scale in scales])
        rotations = float(counts[-1] @ info.fragments.sizes)
        if trotter_seconds > 100 * _LONGEST_RUN:
            return rotations  # No simulator will run this, whatever is chosen.
        seconds = counts @ info.fragment_seconds
        leakage = np.array([self.leakage(scale) for scale in scales])
        weighted_deviations = np.abs(richardson.weights(scales)) * error_budget.deviations(leakage)
        samples = allocate(
            weighted_deviations, seconds, (1 - self.bias_share) * error_budget.allowance / 2
        )
        total = float((np.maximum(samples, 48) + 48) @ seconds)
        if must_finish and total > _LONGEST_RUN:
            return math.inf
        return rotations * (1 + total / _PATIENCE)

    @cached_property
    def _draws(self) -> _Draws:
        leakage, most = 0.0, np.zeros(4)
        for time, repeats, slicing, _ in self._calls:
            each, rough = time / (slicing.sweeps // 2 * slicing.draws), slicing.split.statistics
            leakage += repeats * time * each * rough.leakage
            rates = (
                rough.jump,
                rough.angle,
                rough.usual_angle,
                slicing.draws * rough.usual_frequency,
            )
            most = np.maximum(most, each * np.array(rates))
        return _Draws(leakage, *most.tolist())

    def leakage(self, scale: int) -> float:
        return self._draws.leakage / scale

    def _draw_bias(self, scales: Scales, error_budget: ErrorBudget) -> float:
        """The bias that the draws leave after extrapolating from ``scales``."""
        leakage = np.array([self.leakage(scale) for scale in scales])
        growth = _STRAY_GROWTH * self._draws.leakage + _PHASE_GROWTH * self._draws.phase**2
        growing = self._draws.leakage * growth ** (len(scales) - 1) / math.prod(scales)
        growing /= math.factorial(len(scales))
        # A draw by a large angle strays by its sine, which is less than the series expects.
        shortfalls = 1 - np.sinc(self._draws.usual_angle / np.array(scales, float) / np.pi) ** 2
        return _rate(error_budget) * (
            growing + abs(richardson.weights(scales) @ (leakage * shortfalls))
        )

    def _change(self, scales: Scales, error_budget: ErrorBudget) -> float:
        return super()._change(scales, error_budget) + self._draw_bias(scales[1:], error_budget)

    def _expected_draw_bias(self, scales: Scales, error_budget: ErrorBudget) -> float:
        """A model of the next order in the draws. It widens the interval, and never narrows it."""
        leakage = np.array([self.leakage(scale) for scale in scales])
        lobes = _LOBE_FACTOR * min(error_budget.transmission - 1, _MOST_LOBES) * _rate(error_budget)
        return self._draw_bias(scales, error_budget) + lobes * abs(
            richardson.weights(scales) @ leakage**1.5
        )

    def unmeasured_bias(self, scales: Scales, error_budget: ErrorBudget) -> float:
        return super().unmeasured_bias(scales, error_budget) + self._expected_draw_bias(
            scales, error_budget
        )

    def guarded_bias(
        self,
        scales: Scales,
        changes: Sequence[float],
        sampling_error: float,
        error_budget: ErrorBudget,
    ) -> float:
        """The guard against accidents is for the slices, so it gets what the draws cannot explain.

        The last change is in the interval in full, whatever this returns.
        """
        ascending = tuple(sorted(scales))
        of_slices = [
            max(change - 2 * self._draw_bias(ascending[-order:], error_budget), 0.0)
            for order, change in enumerate(changes, 1)
        ]
        return super().guarded_bias(scales, of_slices, sampling_error, error_budget)

    def change_understatement(self, scales: Scales) -> float:
        excess = max(self._draws.leakage / _MOST_STRAYS, self._draws.angle / _LARGEST_ANGLE)
        return max(excess / min(scales), 1.0)

    def _scales_up_to(self, finest: int) -> Iterator[Scales]:
        # Two scales would need a tiny bias, and closer ones would amplify the noise.
        for scale_count in range(3, MOST_SCALES + 1):
            if finest % scale_count == 0 or finest > 3 * scale_count:
                yield tuple((finest * k // scale_count) ** 2 for k in range(1, scale_count + 1))

    def deepened(self, scales: Scales, factor: int, error_budget: ErrorBudget) -> Scales:
        if factor == 2 and len(scales) < MOST_SCALES:
            return super().deepened(scales, factor, error_budget)
        return tuple(4 * scale for scale in scales[: 3 if factor == 2 else None])

    def rare_events(
        self, scales: Scales, error_budget: ErrorBudget
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Some group is always rare, but one draw moves only so much."""
        moved = self._draws.jump / np.array(scales, float)
        effect = 2 * moved
        if error_budget.variance_model and error_budget.variance_model.is_energy:
            effect = (
                2 * moved * error_budget.variance_model.bias_per_amplitude
                + moved**2 * error_budget.value_range
            ) / error_budget.sensitivity
        yield 0 * moved, effect


def _rate(error_budget: ErrorBudget) -> float:
    """The bias for each unit of probability that strays."""
    return (
        error_budget.variance_model.bias_per_leakage
        if error_budget.variance_model
        else _GENERAL_DRIFT * error_budget.sensitivity
    )


def _fixed_counts(choice: Partial, fragments: Fragments) -> list[int]:
    """How many pieces besides the diagonal to try fixing. At least two must be left to draw."""
    count = len(fragments.ranked)
    if choice.deterministic is None:
        tried = {0, *np.rint(count * np.geomspace(0.003, 0.9, 40)).astype(int).tolist()}
    else:
        tried = {round(choice.deterministic * count)}
    return sorted(each for each in tried if each <= count - 2)


def _draw_counts(choice: Partial, one_draw: PartiallyRandomized) -> list[int]:
    if choice.draws is not None:
        return [choice.draws]
    fewest = one_draw.change_understatement((1,))
    return sorted({math.ceil(fewest * 1.08**k) for k in range(45)})


def _variance_model(split: Split, info: ProblemInfo) -> VarianceModel | None:
    if info.response is None:
        return None
    shares, variance = np.zeros(len(split.ranks)), split.statistics.leakage or 1.0
    shares[split.drawn] = info.fragments.mean_squares[split.drawn] / split.probabilities / variance
    couplings = info.response.group_couplings(info.terms)[split.drawn]
    variance_model = info.response.variance_model(
        math.sqrt((couplings**2 / split.probabilities).sum() / variance), shares
    )
    return replace(
        variance_model, deviation_per_leakage=_NOISE_SHARE * variance_model.deviation_per_leakage
    )
