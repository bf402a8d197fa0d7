"""Decides whether tuned angles beat the original ones, on circuits that tuning never saw."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pennylane as qml

from pl_rqsvt.errors import RQSVTWarning, TuningWarning, warn
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.hamiltonians.sampling import derive
from pl_rqsvt.program import Program, changed
from pl_rqsvt.results.estimate import Estimate
from pl_rqsvt.running.budget import Budget
from pl_rqsvt.tuning.descent import Search
from pl_rqsvt.tuning.means import DifferentiableMeans
from pl_rqsvt.verbs.estimate import estimate

REPEATS = 8
"""A program is first measured with this many times the circuits that one value takes."""
_GROWTH, _MOST_REPEATS = 3, 2000
# A close call is repeated with this many times the steps. Near a ground state that pays, since the
# energy's spread between circuits falls as 1/steps and not as its root.
_CLOSE_CALL_FACTOR = 4


class Trial(NamedTuple):
    """Tuned angles and the original ones, measured on the same draws."""

    tuned: Program
    before: Estimate
    after: Estimate

    @property
    def margin(self) -> float:
        """How far the difference of the two values may be off."""
        return _narrow_margin(self.before) + _narrow_margin(self.after)


@dataclass
class Judge:
    """Measures the original and the tuned program, with more circuits while the call is close.

    Attributes:
        means: The original program's means. The search's own may be for another evolution time.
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
        """The tuned program if it is better, with the estimates before and after tuning.

        Otherwise it returns None, and the original's estimate twice. ``proposed`` has each round's
        program in order. With ``must_be_clear``, a gain has to exceed the sampling error.
        """
        if not proposed:
            before = self._measure(original, self.means, REPEATS, 1)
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
            warn(
                f"tuning {harm}, so the original angles are kept; use more samples or a smaller "
                "step",
                TuningWarning,
            )
        elif persists and self._is_undecided(trial):
            warn(
                f"tuning is undecided: the circuits ran out with {trial.before.value:.6g} for the "
                f"original angles and {trial.after.value:.6g} for the new, and a doubt of "
                f"{trial.margin:.2g}. The original angles are kept, and may miss "
                f"error={original.error:g}; give a larger budget",
                TuningWarning,
            )
        return None, trial.before, trial.before

    @property
    def _scale_factor(self) -> int:
        """By how much a close call multiplies the steps. More steps do not reduce shot noise."""
        return 1 if self.means.shots else _CLOSE_CALL_FACTOR

    @property
    def _repeats_left(self) -> int:
        return int(self.remaining // self.means.value_tapes)

    def _first_trial(self, original: Program, tuned: Program, must_be_clear: bool) -> Trial:
        """Compares the two programs, repeating a close call while the planned circuits last."""
        trial = self._trial(original, tuned, REPEATS, 1)
        left, repeats = self.spare / 2 // self.means.value_tapes - REPEATS, REPEATS
        # With shots one gradient costs as much as many values, so many more repeats are affordable.
        most = _MOST_REPEATS if self.means.shots else _GROWTH * REPEATS
        left = min(left, most) if must_be_clear and not self.means.is_exact else 0
        while left >= REPEATS / 2 and self._is_close(trial.before, trial.after):
            repeats = _grown(repeats, left)
            trial = self._trial(original, tuned, repeats, self._scale_factor)
            left -= repeats
        return trial

    def _is_worth_more(self, original: Program) -> bool:
        """Whether to measure beyond the plan, because the old angles may miss ``error``.

        That is no reason if the user gave a cost, to which ``error`` does not apply.
        """
        may_miss = original.design_error is None or original.design_error > original.error
        return may_miss and self.search.cost is None and not self.means.is_exact

    def _last_trial(self, original: Program, proposed: Sequence[Program], trial: Trial) -> Trial:
        """Measures the most promising angles until the matter is decided, or the circuits end."""
        repeats = sum(trial.before.samples) // sum(self.means.plan.samples or ())
        tuned = self._most_promising(proposed, trial.before, max(repeats, REPEATS))
        while tuned is not trial.tuned or self._is_undecided(trial):
            # Fewer circuits than the last time would tell less about the same angles.
            least = repeats if tuned is trial.tuned else REPEATS
            repeats = _grown(repeats, self._repeats_left // 2)
            if repeats < least:
                break
            trial = self._trial(original, tuned, repeats, self._scale_factor, "judging again")
        return trial

    def _most_promising(self, proposed: Sequence[Program], before: Estimate, most: int) -> Program:
        """The proposal whose value, plus its margin, is lowest on a screening run.

        Sampling error can mislead a search's last round, so every round's angles are measured. The
        winner's luck would flatter it, so these draws take no part in the verdict.
        """
        repeats = min(most, self._repeats_left // (3 * len(proposed)))
        if len(proposed) == 1 or repeats < REPEATS / 2:
            return proposed[-1]
        values = []
        for each in proposed:
            seen = self._measure(each, self.search.means, repeats, self._scale_factor, "screening")
            is_fit = not self._succeeds_too_seldom(before, seen) and math.isfinite(seen.value)
            values.append(seen.value + _narrow_margin(seen) if is_fit else math.inf)
        return proposed[values.index(min(values))]

    def _is_undecided(self, trial: Trial) -> bool:
        """Whether a gain of ``error`` is neither shown nor ruled out."""
        if self._harm(trial) or self._is_better(trial, must_be_clear=True):
            return False
        return trial.before.value - trial.after.value + trial.margin > trial.before.error

    def _trial(
        self, original: Program, tuned: Program, repeats: int, factor: int, stage: str = "judging"
    ) -> Trial:
        before = self._measure(original, self.means, repeats, factor, stage)
        return Trial(tuned, before, self._measure(tuned, self.search.means, repeats, factor, stage))

    def _is_close(self, one: Estimate, other: Estimate) -> bool:
        """Whether the two costs overlap within their wide margins."""
        return (
            max(
                self._clear_excess(one, other, _wide_margin),
                self._clear_excess(other, one, _wide_margin),
            )
            < 0
        )

    def _measure(
        self,
        program: Program,
        means: DifferentiableMeans,
        repeats: int,
        factor: int,
        stage: str = "judging",
    ) -> Estimate:
        """Estimates a program with ``repeats`` values' worth of circuits.

        The steps are multiplied by ``factor``. At one ``stage`` all programs draw the same
        circuits, so that much of the sampling error cancels in their difference.
        """
        plan, repeats = means.plan, repeats * self.means.value_tapes // means.value_tapes
        samples = means.pooled_samples(repeats, richardson.weights(plan.scales))
        tapes, is_shared = max(repeats, 2) * means.value_tapes, means.shots == "auto"
        # Under "auto" the error sets the shots, so it has to fall as the repeats grow.
        error = program.error / math.sqrt(max(repeats, 1)) if is_shared else program.error
        with warnings.catch_warnings():
            # A quick comparison need not reach the program's error; its interval says so.
            warnings.simplefilter("ignore", RQSVTWarning)
            result = estimate(
                changed(program, design_error=None, min_success=None, error=error),
                device=means.device,
                shots=means.shots,
                seed=derive(self.search.seed, stage, repeats, factor) >> 11,
                steps=plan.steps,
                scales=[factor * scale for scale in plan.refined().scales],
                samples=[max(count, 2) for count in samples],
                budget=Budget(tapes, means.tape_shots and tapes * means.tape_shots),
                batch_size=means.batch_size,
                progress=False,
            )
        assert isinstance(result, Estimate)
        # Merged circuits are charged in full, since their tapes carry all the repeats' shots.
        self.remaining -= tapes if is_shared else result.circuits
        return _held_to(program.error, result) if is_shared else result

    def _costs(self, result: Estimate, margin: float) -> list[float]:
        """The cost at the value minus the margin, and at the value plus the margin."""
        return [
            float(qml.math.unwrap([self.search.cost_of(value, result.success_probability)])[0])
            for value in (result.value - margin, result.value + margin)
        ]

    def _clear_excess(
        self, higher: Estimate, lower: Estimate, margin: Callable[[Estimate], float]
    ) -> float:
        """What is left of the difference in cost when each value may be off by its margin."""
        return min(self._costs(higher, margin(higher))) - max(self._costs(lower, margin(lower)))

    def _succeeds_too_seldom(self, before: Estimate, after: Estimate) -> bool:
        return after.success_probability < min(0.9 * self.search.floor, before.success_probability)

    def _harm(self, trial: Trial) -> str | None:
        """What the tuned angles clearly made worse, in words, or None."""
        _, before, after = trial
        if self._succeeds_too_seldom(before, after):
            return f"took the success probability down to {after.success_probability:.3g}"
        if math.isnan(after.value) or self._clear_excess(after, before, _wide_margin) > 0:
            costs = [self._costs(each, 0)[0] for each in (before, after)]
            return f"raised the cost from {costs[0]:.6g} to {costs[1]:.6g}"
        return None

    def _is_better(self, trial: Trial, must_be_clear: bool) -> bool:
        margin = _narrow_margin if must_be_clear else lambda _: 0
        return not self._harm(trial) and self._clear_excess(trial.before, trial.after, margin) >= 0


def _held_to(error: float, result: Estimate) -> Estimate:
    """An estimate that aimed at a smaller error, judged by this one."""
    is_within = result.interval[1] - result.value <= error
    left = tuple(each for each in result.warnings if not (is_within and "half-width" in each))
    return replace(result, error=error, converged=not left, warnings=left)


def _grown(repeats: int, left: float) -> int:
    """The next trial's repeats: all that are left, unless a larger trial could still follow."""
    return _GROWTH * repeats if left >= _GROWTH**2 * repeats else int(left)


def _wide_margin(result: Estimate) -> float:
    """How far a value may be off: two standard errors and the extrapolation's error."""
    return 2 * result.stderr + result.extrapolation_error


def _narrow_margin(result: Estimate) -> float:
    """A margin such that those of two values add up to two standard errors of their difference.

    An exact value takes its extrapolation error instead, since a search can exploit that too.
    """
    return 0.7 * result.stderr or result.extrapolation_error
