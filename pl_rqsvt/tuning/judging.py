"""Whether tuned angles beat the original ones, on draws that tuning never saw."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pennylane as qml

from pl_rqsvt.errors import RQSVTWarning, TuningWarning
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.hamiltonians.sampling import derive
from pl_rqsvt.program import Program, changed
from pl_rqsvt.results.estimate import Estimate
from pl_rqsvt.tuning.descent import Search
from pl_rqsvt.tuning.means import DifferentiableMeans
from pl_rqsvt.verbs.estimate import estimate

REPEATS = 8
"""Values' worth of circuits in the first judgement of each program."""
_GROWTH, _MOST_REPEATS = 3, 2000
# Near a ground state, the draws' noise in the energy falls as 1/steps, not as its root.
_CLOSE_CALL_FACTOR = 4


class Trial(NamedTuple):
    """Tuned angles and the original ones, measured on the same draws."""

    tuned: Program
    before: Estimate
    after: Estimate


@dataclass
class Judge:
    """``means`` are the original program's.

    Attributes:
        spare: The tapes that the search has left of those that were planned.
        remaining: The most tapes that may still run, if no clear answer comes sooner.
    """

    search: Search
    means: DifferentiableMeans
    spare: float
    remaining: float

    def verdict(
        self, original: Program, proposed: Sequence[Program], must_be_clear: bool
    ) -> tuple[Program | None, Estimate, Estimate]:
        """The better program, before and after; or None, and the same estimate twice."""
        if not proposed:
            before = self._judged(original, self.means, REPEATS, 1)
            return None, before, before
        trial = self._first_trial(original, proposed[-1], must_be_clear)
        if self._is_better(trial, must_be_clear):
            return trial
        persists = self._is_worth_more(original)
        if persists:
            trial = self._last_trial(original, proposed, trial)
            if self._is_better(trial, must_be_clear=True):
                return trial
        if harm := self._harm(trial):
            warnings.warn(
                f"tuning {harm}, so the original angles are kept; use more samples or a smaller "
                "step",
                TuningWarning,
                stacklevel=3,
            )
        elif persists and self._is_open(trial):
            warnings.warn(
                f"tuning is undecided: the circuits ran out with {trial.before.value:.6g} for the "
                f"original angles and {trial.after.value:.6g} for the new, and a doubt of "
                f"{_chance(trial.before) + _chance(trial.after):.2g}. The original angles are "
                f"kept, and may miss error={original.error:g}; give a larger budget",
                TuningWarning,
                stacklevel=3,
            )
        return None, trial.before, trial.before

    @property
    def _factor(self) -> int:
        """Of the scales, in a close call."""
        return 1 if self.means.shots else _CLOSE_CALL_FACTOR

    @property
    def _repeats_left(self) -> int:
        return int(self.remaining // self.means.value_tapes)

    def _first_trial(self, original: Program, tuned: Program, must_be_clear: bool) -> Trial:
        """Within the circuits that were planned."""
        trial = self._trial(original, tuned, REPEATS, 1)
        left, repeats = self.spare / 2 // self.means.value_tapes - REPEATS, REPEATS
        # A gradient by parameter shift costs many values, so with shots there are many to spare.
        most = _MOST_REPEATS if self.means.shots else _GROWTH * REPEATS
        left = min(left, most) if must_be_clear and not self.means.is_exact else 0
        while left >= REPEATS / 2 and self._is_close(trial.before, trial.after):
            repeats = _grown(repeats, left)
            trial = self._trial(original, tuned, repeats, self._factor)
            left -= repeats
        return trial

    def _is_worth_more(self, original: Program) -> bool:
        """Whether the old angles may miss ``error``, which says nothing of a cost of one's own."""
        may_miss = original.design_error is None or original.design_error > original.error
        return may_miss and self.search.cost is None and not self.means.is_exact

    def _last_trial(self, original: Program, proposed: Sequence[Program], trial: Trial) -> Trial:
        """Measures the most promising angles until the matter is decided, or the circuits end."""
        repeats = sum(trial.before.samples) // sum(self.means.plan.samples or ())
        tuned = self._most_promising(proposed, trial.before, max(repeats, REPEATS))
        while tuned is not trial.tuned or self._is_open(trial):
            # Fewer circuits than the last time would tell less about the same angles.
            least = repeats if tuned is trial.tuned else REPEATS
            repeats = _grown(repeats, self._repeats_left // 2)
            if repeats < least:
                break
            trial = self._trial(original, tuned, repeats, self._factor, "judging again")
        return trial

    def _most_promising(self, proposed: Sequence[Program], before: Estimate, most: int) -> Program:
        """Noise can mislead a search's last round, so every round's angles are measured.

        The winner's luck would flatter it, so these draws take no part in the verdict.
        """
        repeats = min(most, self._repeats_left // (3 * len(proposed)))
        if len(proposed) == 1 or repeats < REPEATS / 2:
            return proposed[-1]
        values = []
        for each in proposed:
            seen = self._judged(each, self.search.means, repeats, self._factor, "screening")
            is_fit = not self._starves(before, seen) and math.isfinite(seen.value)
            values.append(seen.value + _chance(seen) if is_fit else math.inf)
        return proposed[values.index(min(values))]

    def _is_open(self, trial: Trial) -> bool:
        """Whether a gain of ``error`` is neither shown nor ruled out."""
        if self._harm(trial) or self._is_better(trial, must_be_clear=True):
            return False
        _, before, after = trial
        return before.value - after.value + _chance(before) + _chance(after) > before.error

    def _trial(
        self, original: Program, tuned: Program, repeats: int, factor: int, stage: str = "judging"
    ) -> Trial:
        before = self._judged(original, self.means, repeats, factor, stage)
        return Trial(tuned, before, self._judged(tuned, self.search.means, repeats, factor, stage))

    def _is_close(self, one: Estimate, other: Estimate) -> bool:
        return max(self._gap(one, other, _doubt), self._gap(other, one, _doubt)) < 0

    def _judged(
        self,
        program: Program,
        means: DifferentiableMeans,
        repeats: int,
        factor: int,
        stage: str = "judging",
    ) -> Estimate:
        """All programs draw the same circuits, so that much of their noise cancels."""
        plan, repeats = means.plan, repeats * self.means.value_tapes // means.value_tapes
        samples = means.pooled_samples(repeats, richardson.weights(plan.scales))
        with warnings.catch_warnings():
            # A quick comparison need not reach the program's error; its interval says so.
            warnings.simplefilter("ignore", RQSVTWarning)
            result = estimate(
                changed(program, design_error=None, min_success=None),
                device=means.device,
                shots=means.shots,
                seed=derive(self.search.seed, stage, repeats, factor) >> 11,
                steps=plan.steps,
                scales=[factor * scale for scale in plan.refined().scales],
                samples=[max(count, 2) for count in samples],
                budget=max(repeats, 2) * means.value_tapes,
                batch_size=means.batch_size,
                progress=False,
            )
        self.remaining -= result.circuits
        return result

    def _costs(self, each: Estimate, margin: float) -> list[float]:
        return [
            float(qml.math.unwrap([self.search.cost_of(value, each.success_probability)])[0])
            for value in (each.value - margin, each.value + margin)
        ]

    def _gap(self, higher: Estimate, lower: Estimate, margin: Callable[[Estimate], float]) -> float:
        """What is left of the difference in cost when each value may be off by its margin."""
        return min(self._costs(higher, margin(higher))) - max(self._costs(lower, margin(lower)))

    def _starves(self, before: Estimate, after: Estimate) -> bool:
        return after.success_probability < min(0.9 * self.search.floor, before.success_probability)

    def _harm(self, trial: Trial) -> str | None:
        """What the tuned angles made worse beyond doubt."""
        _, before, after = trial
        if self._starves(before, after):
            return f"took the success probability down to {after.success_probability:.3g}"
        if math.isnan(after.value) or self._gap(after, before, _doubt) > 0:
            costs = [self._costs(each, 0)[0] for each in (before, after)]
            return f"raised the cost from {costs[0]:.6g} to {costs[1]:.6g}"
        return None

    def _is_better(self, trial: Trial, must_be_clear: bool) -> bool:
        margin = _chance if must_be_clear else lambda _: 0
        return not self._harm(trial) and self._gap(trial.before, trial.after, margin) >= 0


def _grown(repeats: int, left: float) -> int:
    """The next trial's repeats: all that are left, unless a larger trial could still follow."""
    return _GROWTH * repeats if left >= _GROWTH**2 * repeats else int(left)


def _doubt(each: Estimate) -> float:
    return 2 * each.stderr + each.extrapolation_error


def _chance(each: Estimate) -> float:
    """With the other's, two errors of their difference. A search also finds extrapolation's."""
    return 0.7 * each.stderr or each.extrapolation_error
