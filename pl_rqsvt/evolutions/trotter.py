"""Second-order Trotter over the fragments of H, extrapolated in the slices (arXiv:2504.02385).

Scale k² has k times the slices. Nothing is drawn, so one circuit gives each scale's mean.

This file chooses the slices and the scales. The error is bounded in ``trotter_bounds``, on which
the interval rests. The fitted model in ``trotter_model`` only picks the scales to start from.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any, ClassVar, Self

import numpy as np

from pl_rqsvt.evolutions import trotter_bounds, trotter_model
from pl_rqsvt.evolutions.base import ErrorBudget, EvolutionCounts, EvolutionMethod, Scales
from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.evolutions.slices import EvolutionCall, Slices
from pl_rqsvt.evolutions.variance import VarianceModel
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.hamiltonians.frequencies import coupling_bounds
from pl_rqsvt.hamiltonians.splits import Fragments, Split, SplitStatistics
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.templates.partial import EvolutionLike, PartialEvolution, Slicing

MOST_SCALES = 4
_MANY_SLICES = 40


class Trotter(EvolutionMethod):
    """The Trotter evolutions of one circuit."""

    doubling = 4
    most_amplification: ClassVar[float] = 3.3
    """The most that the weights may amplify shot noise, at its square in cost. (1, 4, 9) passes."""

    def __init__(self, calls: Sequence[EvolutionCall]) -> None:
        self.slices = Slices(calls)

    @classmethod
    def of(cls, uses: EvolutionCounts) -> Self | None:
        calls = [
            EvolutionCall(abs(op.time), count, op.slicing, coupling_bounds(op.terms))
            for op, count in uses
            if isinstance(op, PartialEvolution) and bool(op.slicing.draws) == cls.is_random
        ]
        return cls(calls) if calls else None

    @classmethod
    def design(
        cls,
        choice: EvolutionLike,
        uses: EvolutionCounts,
        error_budget: ErrorBudget,
        info: ProblemInfo,
    ) -> tuple[dict[str, Any], VarianceModel | None]:
        return Trotter.shortest(uses, error_budget, info)[:2]

    @classmethod
    def shortest(
        cls, uses: EvolutionCounts, error_budget: ErrorBudget, info: ProblemInfo
    ) -> tuple[dict[str, Any], VarianceModel | None, "Trotter"]:
        """What ``design`` returns, and an instance for the circuit so designed."""
        variance_model = None if info.response is None else info.response.fixed
        # Start from the coarsest slices there are, with every fragment fixed.
        split = Split.of(info.fragments.ranks(len(info.fragments.ranked)), info.fragments)
        settings = settings_for(split, 1.0, info, uses, sweeps=1 if info.is_gqsp else 2, draws=0)
        settings["sweep_time"] = min(settings["sweep_time"], info.longest_sweep)
        scales = cls.outlined(settings, uses, split).shallowest_scales(
            error_budget.with_variance_model(variance_model), steps_by_hand=False
        )
        # Move the refinement that all the scales share into scale 1.
        settings["sweep_time"] /= math.gcd(*map(math.isqrt, scales))
        return settings, variance_model, cls.outlined(settings, uses, split)

    @classmethod
    def outlined(cls, settings: Mapping[str, Any], uses: EvolutionCounts, split: Split) -> Self:
        """An instance for trial settings, as if every evolution had the same Hamiltonian."""
        repeats: dict[float, float] = {}
        for op, count in uses:
            repeats[abs(op.time)] = repeats.get(abs(op.time), 0) + count
        couplings = coupling_bounds(uses[-1][0].terms)
        return cls(
            [
                EvolutionCall(time, count, _slicing(settings, split, time), couplings)
                for time, count in repeats.items()
            ]
        )

    @classmethod
    def steps(cls, settings: Mapping[str, Any], terms: Terms, time: float) -> Slicing:
        if "grades" in settings:
            # A file gives the bands back as lists, which are no keys for a cache.
            *numbers, frequencies, mean_squares = settings["roughness"]
            statistics = SplitStatistics._make([*numbers, tuple(frequencies), tuple(mean_squares)])
            order = tuple(settings["sweep_order"]) if "sweep_order" in settings else None
            split = _shared_split(tuple(settings["grades"]), statistics, order)
        else:
            fragments = Fragments.of(terms)
            fixed = round(settings["share"] * len(fragments.ranked))
            split = Split.of(fragments.ranks(fixed), fragments)
        return _slicing(settings, split, abs(time))

    @property
    def is_biased(self) -> bool:
        return any(call.slicing.slots > 1 or call.slicing.draws for call in self.slices.calls)

    def depth(self, scale: int) -> int:
        return self.slices.depth(scale)

    def fragment_counts(self, scale: int) -> np.ndarray:
        """How often one circuit applies each fragment. All evolutions must have the same ones."""
        counts = [
            call.repeats * call.slicing.rescaled(scale).fragment_counts()
            for call in self.slices.calls
        ]
        return np.sum(counts, axis=0)

    def leakage(self, scale: int) -> float:
        return 0.0

    def unmeasured_bias(self, scales: Scales, error_budget: ErrorBudget) -> float:
        return trotter_bounds.unmeasured_bias(self.slices, scales, error_budget)

    def measured_bias(
        self,
        scales: Scales,
        changes: Sequence[float],
        sampling_error: float,
        error_budget: ErrorBudget,
    ) -> float:
        return trotter_bounds.measured_bias(
            self.slices, scales, changes, sampling_error, error_budget
        )

    def _change(self, scales: Scales, error_budget: ErrorBudget) -> float:
        """The predicted difference between the last two orders of extrapolation."""
        weights = richardson.weights(scales) - richardson.lower_order_weights(scales)
        errors = trotter_model.predicted_errors(self.slices, scales, error_budget)
        return float(abs(weights @ errors))

    def _should_converge(self, scales: Scales, error_budget: ErrorBudget) -> bool:
        """Whether the bias would be small enough, if the run measured the predicted changes."""
        is_exact = not error_budget.is_sampled and not self.is_random
        allowed = error_budget.allowance if is_exact else self.bias_share * error_budget.allowance
        if self._amplifies_noise(scales, error_budget) or self.change_understatement(scales) != 1:
            return False
        if (unmeasured := self.unmeasured_bias(scales, error_budget)) > allowed:
            return False
        changes = [self._change(scales[-n:], error_budget) for n in range(2, len(scales) + 1)]
        guarded = self.measured_bias(
            scales, changes, error_budget.allowance - allowed, error_budget
        )
        return max(changes[-1], guarded) + unmeasured <= allowed

    def _scales_up_to(self, finest: int) -> Iterator[Scales]:
        """Sets of scales whose finest has about ``finest`` times the slices, the cheapest first.

        The slices are evenly spaced. Each number of scales comes with a wide and a close spacing.
        Close scales keep clear of resonances, but amplify shot noise.
        """
        for scale_count in range(2, min(finest, MOST_SCALES) + 1):
            wide, close = _spacing(finest, scale_count), _spacing(finest, scale_count + 2)
            for last, stride in [wide] if wide == close else [wide, close]:
                yield tuple((last - stride * k) ** 2 for k in reversed(range(scale_count)))

    def _converging_scales(self, error_budget: ErrorBudget) -> Iterator[Scales]:
        """Ever deeper sets of scales that should converge, and at last one that may not."""
        finest = 2
        while finest < 2**28:
            for scales in self._scales_up_to(finest):
                if self._should_converge(scales, error_budget):
                    yield scales
            finest = math.ceil(1.1 * finest)
        yield next(self._scales_up_to(finest))

    def shallowest_scales(self, error_budget: ErrorBudget, steps_by_hand: bool) -> Scales:
        return (1, 4, 9) if steps_by_hand else next(self._converging_scales(error_budget))

    def candidate_scales(self, error_budget: ErrorBudget) -> Iterator[Scales]:
        return islice(self._converging_scales(error_budget), 100)

    def deepened(self, scales: Scales, factor: int, error_budget: ErrorBudget) -> Scales:
        """Adds one finer scale, so that the circuits of the others need not run again.

        If that would amplify shot noise too much, every scale gets twice the slices instead.
        """
        if self.unmeasured_bias(scales, error_budget) > error_budget.allowance:
            # Stored scales can be far too coarse, and small strides would never get there.
            candidates = self._converging_scales(error_budget)
            return next(deeper for deeper in candidates if deeper[-1] > scales[-1])
        finest = math.isqrt(scales[-1])
        # A near miss adds a third to the finest scale's slices, and any other adds a half.
        added = finest // 3 if factor == 2 else finest // 2
        extended = (*scales, (finest + max(added, 1)) ** 2)[-MOST_SCALES:]
        if self._amplifies_noise(extended, error_budget):
            return tuple(4 * scale for scale in scales)
        return extended

    def _amplifies_noise(self, scales: Scales, error_budget: ErrorBudget) -> bool:
        """Whether the run has shot noise, and these scales would amplify it too much."""
        amplification = richardson.amplification(scales)
        return error_budget.is_sampled and amplification > self.most_amplification

    def change_understatement(self, scales: Scales) -> float:
        return 1.0

    def rare_events(
        self, scales: Scales, error_budget: ErrorBudget
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return iter(())


def _spacing(finest: int, parts: int) -> tuple[int, int]:
    """The finest scale's multiple of the slices, and a stride that divides it into ``parts``.

    A large multiple is rounded up, so that the scales have a common factor. That factor moves into
    scale 1, where the shorter times of a series can then take fewer slices.
    """
    last = finest if finest < _MANY_SLICES else parts * math.ceil(finest / parts)
    return last, max(last // parts, 1)


def settings_for(
    split: Split, share: float, info: ProblemInfo, uses: EvolutionCounts, sweeps: int, draws: int
) -> dict[str, Any]:
    """A circuit's design. With several Hamiltonians, ``share`` of each one's fragments are fixed.

    Args:
        sweeps: The number of sweeps in the longest evolution.
        draws: The number of draws in each slice of the longest evolution.
    """
    sweep_time = max(abs(op.time) for op, _ in uses) / sweeps
    whole_slices = bool(draws) or not info.is_gqsp
    return slice_settings(
        split if info.has_one_hamiltonian else share, sweep_time, whole_slices, draws
    )


def slice_settings(
    split: Split | float, sweep_time: float, whole_slices: bool, draws: int
) -> dict[str, Any]:
    """A design as plain JSON, for ``Trotter.steps``. Files store it under these keys.

    ``sweep_time`` is the longest that a sweep may last, and ``draws`` the draws in a slice of two
    such sweeps. ``grades`` and ``roughness`` hold a split's ranks and its statistics, and
    ``sweep_order`` any order of its own. With a share of fixed fragments in place of a split, each
    Hamiltonian is split anew.
    """
    settings: dict[str, Any] = {
        "sweep_time": sweep_time,
        "whole_slices": whole_slices,
        "draws": draws,
    }
    if not isinstance(split, Split):
        return settings | {"share": split}
    if split.sweep_order is not None:
        settings["sweep_order"] = split.sweep_order
    return settings | {"grades": split.listed_ranks, "roughness": list(split.statistics)}


@lru_cache(maxsize=8)
def _shared_split(
    ranks: tuple[int, ...], statistics: SplitStatistics, order: tuple[int, ...] | None
) -> Split:
    """A series has thousands of circuits with the same split, which can take megabytes."""
    return Split(np.array(ranks), statistics, order)


def _slicing(settings: Mapping[str, Any], split: Split, time: float) -> Slicing:
    """The sweeps and the draws of one evolution of this time, at scale 1."""
    stride = 2 if settings["whole_slices"] else 1
    sweeps = stride * max(math.ceil(time / settings["sweep_time"] / stride - 1e-9), 1)
    # A shorter slice needs fewer draws.
    draws = math.ceil(settings["draws"] * time / sweeps / settings["sweep_time"] - 1e-9)
    return Slicing(split, sweeps, max(draws, 1))
