"""Trotter slices in which the small fragments are drawn at random (compare arXiv:2503.05647).

Scale k² has k times the slices and k times the draws in each, so both errors fall as 1/k². The
changes between the orders measure the two together, and ``trotter_bounds`` guards them as if the
slices made all of each. The model of the draws in ``partial_model`` only adds to that.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from pl_rqsvt.evolutions.base import ErrorBudget, EvolutionCounts, Scales
from pl_rqsvt.evolutions.partial_model import Draws, variance_model_of
from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.evolutions.trotter import MOST_SCALES, Trotter, settings_for
from pl_rqsvt.evolutions.variance import VarianceModel
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.extrapolation.statistics import allocate
from pl_rqsvt.hamiltonians.splits import Fragments, Split
from pl_rqsvt.templates.partial import EvolutionLike, Partial

# The most leakage, and the largest angle of a draw, that the coarsest scale may have. Beyond them,
# two orders can agree and both be wrong.
_MOST_LEAKAGE = 0.4
_LARGEST_ANGLE = 2.5

_SECONDS_WORTH_TWICE_THE_DEPTH = 150.0
"""Shorter circuits need more samples. A run of this many core seconds counts as twice as deep."""
_LONGEST_RUN = 300.0
"""The core seconds beyond which Trotter is preferred, unless the user has asked for draws."""
_LEAST_GAIN = 1.2
"""Trotter needs only one circuit a scale, so drawing has to save this factor in rotations."""
_PILOT = 48
"""The circuits of a pilot at each scale, which is also the fewest that follow it."""


class PartiallyRandomized(Trotter):
    """The partial evolutions of one circuit."""

    is_random = True
    bias_share = 0.6  # More than qDRIFT's, since circuits are short and so samples are cheap.
    most_amplification = math.inf  # The scales that this class proposes are never close.

    @classmethod
    def design(
        cls,
        choice: EvolutionLike,
        uses: EvolutionCounts,
        error_budget: ErrorBudget,
        info: ProblemInfo,
    ) -> tuple[dict[str, Any], VarianceModel | None]:
        """Searches the splits, slices and draws for the least ``_cost``.

        Plain Trotter is the design to beat, unless the user has set the split or the draws.
        """
        choice = choice if isinstance(choice, Partial) else Partial()
        may_be_trotter = choice.deterministic is None and choice.draws is None
        settings, variance_model, trotter = Trotter.shortest(uses, error_budget, info)
        scales = trotter.shallowest_scales(error_budget.with_variance_model(variance_model), False)
        counts = np.array([trotter.fragment_counts(scale) for scale in scales])
        trotter_seconds = counts.sum(axis=0) @ info.fragment_seconds
        least_cost = counts[-1] @ info.fragments.sizes / _LEAST_GAIN if may_be_trotter else math.inf

        fragments = choice.fragments(info.terms, info.fragments)
        sweep_counts = _sweep_counts(uses, settings["sweep_time"] * 2 * math.isqrt(scales[0]))
        for fixed in _fixed_counts(choice, fragments):
            split = Split.of(fragments.ranks(fixed), info.fragments)
            split_budget = error_budget.with_variance_model(variance_model_of(split, info))
            for sweeps in sweep_counts:
                trial = settings_for(split, fixed / len(fragments.ranked), info, uses, sweeps, 1)
                for draws in _draw_counts(choice, cls.outlined(trial, uses, split)):
                    trial = trial | {"draws": draws}
                    method = cls.outlined(trial, uses, split)
                    # The finest scale is at least 9, and more draws only add rotations.
                    if method.fragment_counts(9) @ fragments.sizes >= least_cost:
                        break
                    cost = method._cost(split_budget, info, trotter_seconds, may_be_trotter)
                    if cost < least_cost:
                        least_cost, settings = cost, trial
                        variance_model = split_budget.variance_model
        return settings, variance_model

    def _cost(
        self,
        error_budget: ErrorBudget,
        info: ProblemInfo,
        trotter_seconds: float,
        must_finish: bool,
    ) -> float:
        """The rotations of the deepest circuit, with a penalty for the time of the whole run."""
        scales = self.shallowest_scales(error_budget, False)
        counts = np.array([self.fragment_counts(scale) for scale in scales])
        rotations = float(counts[-1] @ info.fragments.sizes)
        if trotter_seconds > 100 * _LONGEST_RUN:
            return rotations  # No simulator will run this, whatever is chosen.
        circuit_seconds = counts @ info.fragment_seconds
        leakage = np.array([self.leakage(scale) for scale in scales])
        weighted_deviations = np.abs(richardson.weights(scales)) * error_budget.deviations(leakage)
        stderr = (1 - self.bias_share) * error_budget.allowance / 2
        samples = allocate(weighted_deviations, circuit_seconds, stderr)
        run_seconds = float((np.maximum(samples, _PILOT) + _PILOT) @ circuit_seconds)
        if must_finish and run_seconds > _LONGEST_RUN:
            return math.inf
        return rotations * (1 + run_seconds / _SECONDS_WORTH_TWICE_THE_DEPTH)

    @cached_property
    def draws(self) -> Draws:
        return Draws.of(self.slices)

    def leakage(self, scale: int) -> float:
        return self.draws.leakage / scale

    def _change(self, scales: Scales, error_budget: ErrorBudget) -> float:
        of_draws = self.draws.series_bias(scales[1:], error_budget)
        return super()._change(scales, error_budget) + of_draws

    def unmeasured_bias(self, scales: Scales, error_budget: ErrorBudget) -> float:
        """The bound for the slices, widened by the model's next order in the draws."""
        of_draws = self.draws.series_bias(scales, error_budget)
        of_draws += self.draws.lobe_bias(scales, error_budget)
        return super().unmeasured_bias(scales, error_budget) + of_draws

    def change_understatement(self, scales: Scales) -> float:
        excess = max(self.draws.leakage / _MOST_LEAKAGE, self.draws.angle / _LARGEST_ANGLE)
        return max(excess / min(scales), 1.0)

    def _scales_up_to(self, finest: int) -> Iterator[Scales]:
        # Two scales would need a tiny bias, and closer ones would amplify the variance.
        for scale_count in range(3, MOST_SCALES + 1):
            if finest % scale_count == 0 or finest > 3 * scale_count:
                yield tuple((finest * k // scale_count) ** 2 for k in range(1, scale_count + 1))

    def deepened(self, scales: Scales, factor: int, error_budget: ErrorBudget) -> Scales:
        """Adds a scale after a near miss, if there is room. Otherwise it doubles the slices.

        A near miss needs less, so it then keeps only the three coarsest scales.
        """
        if factor == 2 and len(scales) < MOST_SCALES:
            return super().deepened(scales, factor, error_budget)
        kept = scales[:3] if factor == 2 else scales
        return tuple(4 * scale for scale in kept)

    def rare_events(
        self, scales: Scales, error_budget: ErrorBudget
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Drawing the least likely fragment. One draw moves only a limited amplitude."""
        sizes = np.array(scales, float)
        yield self._rarest_draw * sizes, 2 * self.draws.jump / sizes

    @cached_property
    def _rarest_draw(self) -> float:
        """How often one circuit of scale 1 draws the fragment that it draws least."""
        draws = defaultdict[Split, float](float)
        for _, repeats, slicing, _ in self.slices.calls:
            draws[slicing.split] += repeats * (slicing.sweeps // 2) * slicing.draws
        return min(count * split.probabilities.min(initial=1) for split, count in draws.items())


def _sweep_counts(uses: EvolutionCounts, trotter_slice: float) -> list[int]:
    """The sweeps to try in the longest evolution: from half to twice those of plain Trotter."""
    slices = max(round(max(abs(op.time) for op, _ in uses) / trotter_slice), 1)
    return sorted({2 * math.ceil(slices * factor) for factor in (0.5, 0.75, 1, 1.5, 2)})


def _fixed_counts(choice: Partial, fragments: Fragments) -> list[int]:
    """How many fragments to try fixing, besides the diagonal. Two must be left to draw from."""
    count = len(fragments.ranked)
    if choice.deterministic is None:
        tried = {0, *np.rint(count * np.geomspace(0.003, 0.9, 40)).astype(int).tolist()}
    else:
        tried = {round(choice.deterministic * count)}
    return sorted(fixed for fixed in tried if fixed <= count - 2)


def _draw_counts(choice: Partial, one_draw: PartiallyRandomized) -> list[int]:
    """The draws to try in a slice, from the fewest that keep the leakage and the angles small."""
    if choice.draws is not None:
        return [choice.draws]
    fewest = one_draw.change_understatement((1,))
    return sorted({math.ceil(fewest * 1.08**k) for k in range(45)})
