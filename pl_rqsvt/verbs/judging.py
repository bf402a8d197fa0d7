"""Whether tuned angles beat the original ones, on draws that tuning never saw."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import pennylane as qml

from pl_rqsvt.accuracy.result import Estimate
from pl_rqsvt.errors import RQSVTWarning, TuningWarning
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.hamiltonians.sampling import derive
from pl_rqsvt.program import Program, changed
from pl_rqsvt.running.descent import Search
from pl_rqsvt.running.means import Means
from pl_rqsvt.verbs.estimate import estimate

REPEATS = 8
"""Values' worth of circuits in the first judgement of each program."""
_GROWTH, _MOST_REPEATS = 3, 2000
# Near a ground state, the draws' noise in the energy falls as 1/steps, not as its root.
_CLOSE_CALL_FACTOR = 4


@dataclass(frozen=True)
class Judge:
    """``means`` are the original program's, and ``spare`` is the tapes that are left."""

    search: Search
    means: Means
    spare: float

    def compare(
        self, original: Program, tuned: Program | None, must_be_clear: bool
    ) -> tuple[Estimate, Estimate]:
        """Before and after. They are one object unless ``tuned`` is better."""
        before = self._judged(original, self.means, REPEATS, 1)
        if tuned is None:
            return before, before
        after = self._judged(tuned, self.search.means, REPEATS, 1)
        left, repeats = self.spare / 2 // self.means.value_tapes - REPEATS, REPEATS
        factor = 1 if self.means.shots else _CLOSE_CALL_FACTOR
        # A gradient by parameter shift costs many values, so with shots there are many to spare.
        most = _MOST_REPEATS if self.means.shots else _GROWTH * REPEATS
        left = min(left, most) if must_be_clear and not self.means.is_exact else 0
        while left >= REPEATS / 2 and self._is_close(before, after):
            repeats = _GROWTH * repeats if left >= _GROWTH**2 * repeats else int(left)
            before = self._judged(original, self.means, repeats, factor)
            after = self._judged(tuned, self.search.means, repeats, factor)
            left -= repeats
        return before, after if self._is_better(before, after, must_be_clear) else before

    def _is_close(self, one: Estimate, other: Estimate) -> bool:
        return max(self._gap(one, other, _doubt), self._gap(other, one, _doubt)) < 0

    def _judged(self, program: Program, means: Means, repeats: int, factor: int) -> Estimate:
        """Both programs draw the same circuits, so that much of their noise cancels."""
        plan, repeats = means.plan, repeats * self.means.value_tapes // means.value_tapes
        samples = means.pooled_samples(repeats, richardson.weights(plan.scales))
        with warnings.catch_warnings():
            # A quick comparison need not reach the program's error; its interval says so.
            warnings.simplefilter("ignore", RQSVTWarning)
            return estimate(
                changed(program, design_error=None, min_success=None),
                device=means.device,
                shots=means.shots,
                seed=derive(self.search.seed, "judging", repeats, factor) >> 11,
                steps=plan.steps,
                scales=[factor * scale for scale in plan.refined().scales],
                samples=[max(count, 2) for count in samples],
                budget=max(repeats, 2) * means.value_tapes,
                batch_size=means.batch_size,
                progress=False,
            )

    def _costs(self, each: Estimate, margin: float) -> list[float]:
        return [
            float(qml.math.unwrap([self.search.cost_of(value, each.success_probability)])[0])
            for value in (each.value - margin, each.value + margin)
        ]

    def _gap(self, higher: Estimate, lower: Estimate, margin: Callable[[Estimate], float]) -> float:
        """What is left of the difference in cost when each value may be off by its margin."""
        return min(self._costs(higher, margin(higher))) - max(self._costs(lower, margin(lower)))

    def _is_better(self, before: Estimate, after: Estimate, must_be_clear: bool) -> bool:
        """Warns if it is worse beyond doubt."""
        least = min(0.9 * self.search.floor, before.success_probability)
        if after.success_probability < least:
            problem = f"took the success probability down to {after.success_probability:.3g}"
        elif math.isnan(after.value) or self._gap(after, before, _doubt) > 0:
            costs = [self._costs(each, 0)[0] for each in (before, after)]
            problem = f"raised the cost from {costs[0]:.6g} to {costs[1]:.6g}"
        else:
            return self._gap(before, after, _chance if must_be_clear else lambda _: 0) >= 0
        warnings.warn(
            f"tuning {problem}, so the original angles are kept; use more samples or a smaller "
            "step",
            TuningWarning,
            stacklevel=4,
        )
        return False


def _doubt(each: Estimate) -> float:
    return 2 * each.stderr + each.extrapolation_error


def _chance(each: Estimate) -> float:
    """With the other's, two errors of their difference. A search also finds extrapolation's."""
    return 0.7 * each.stderr or each.extrapolation_error
