"""Holding an estimate to its budget, and refusing one that is too slow with the way out."""

from collections.abc import Sequence
from functools import partial
from itertools import islice

import numpy as np

from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.planning.plan import DEEPEST, Plan
from pl_rqsvt.readouts.alternatives import Option, faster_ways, ways_out
from pl_rqsvt.readouts.base import Readout
from pl_rqsvt.readouts.means.allocation import predicted_samples
from pl_rqsvt.running.budget import allowed_tapes, size_of
from pl_rqsvt.running.limits import Limits
from pl_rqsvt.running.notices import LONG_RUN_SECONDS, Forecast
from pl_rqsvt.running.runner import Runner
from pl_rqsvt.running.timing import duration

SMALLEST_RUN = 8
"""The fewest samples at a scale with which an adaptive run starts."""
_ROUGH_OVERESTIMATE = 10
"""Circuits that are predicted from the value's range alone can be this many times too many."""


class SampleLimits(Limits):
    """The limits in samples, each of which is one circuit of every group and member.

    Making one refuses, before anything runs, a job that cannot fit.
    """

    def __init__(
        self, readout: Readout, plan: Plan, runner: Runner, confidence: float, exact: bool
    ) -> None:
        self._readout, self._timer, self._confidence = readout, runner.timer, confidence
        scale_count, shots = len(plan.scales), runner.job.shots
        counts = np.ones(scale_count) if exact else predicted_samples(plan, confidence)
        adaptive = plan.samples is None and not exact
        needed = (counts.sum() + adaptive * plan.pilot * scale_count) * self._timer.tapes
        super().__init__(runner, size_of(needed, shots))
        self._allowed_tapes = allowed_tapes(runner.budget, runner.device, shots, needed)
        least = SMALLEST_RUN * scale_count if adaptive else counts.sum()
        if least > self.remaining(plan):
            raise TooLargeError(
                f"budget allows {self._allowed_tapes:,} circuits, but this job needs "
                f"{size_of(needed, shots)} and cannot start with fewer than "
                f"{least * self._timer.tapes:,.0f}; raise budget, or loosen error or samples"
            )
        self._require_runnable(plan, counts, adaptive)

    def _require_runnable(self, plan: Plan, counts: np.ndarray, adaptive: bool) -> None:
        """Refuse circuits that are too deep for the device, or too many for the clock."""
        if plan.depth(max(plan.scales)) >= DEEPEST:
            is_given = plan.settings.steps or plan.settings.scales
            remedy = "lower steps or scales" if is_given else "loosen error"
            raise TooLargeError(f"a depth of {plan.depths.max():.2g} cannot be run; {remedy}")
        self.require_gates(self._gates(plan))
        # A prediction from the range alone is rough, so leave close calls to the pilot.
        overestimate = 1 if plan.variance_model or not adaptive else _ROUGH_OVERESTIMATE
        if self.takes_too_long(plan, np.maximum(counts / overestimate, plan.pilot * adaptive)):
            raise self.refusal(plan, counts)

    def remaining(self, plan: Plan, requests: int = 1) -> float:
        """Samples that the budget still pays for, if they are asked for in so many requests."""
        return (self._allowed_tapes - self._runner.bill.spent.tapes) / self._timer.tapes

    def start(self, plan: Plan) -> Plan:
        """Run what has to come before the samples, and return the plan to go on with."""
        return plan

    def fits(self, plan: Plan) -> bool:
        return self._readout.allows(plan) and self.takes_gates(self._gates(plan))

    def _gates(self, plan: Plan) -> float:
        deepest = max(plan.scales)
        tapes = self._runner.job.tapes(Batch(deepest, 0, 1), self._runner.device)
        if not self._runner.job.TAPES_DIFFER_IN_DEPTH:
            tapes = islice(tapes, 1)
        return self.gates_in(plan.depth(deepest), tapes)

    def takes_too_long(self, plan: Plan, counts: np.ndarray) -> bool:
        return self.watches_the_clock and self.is_too_long(self._seconds(plan, counts))

    def _seconds(self, plan: Plan, counts: np.ndarray) -> float:
        return self._timer.circuits(plan, counts)

    def forecast(self, plan: Plan, counts: Sequence[int], stage: str) -> None:
        """Tell the runner how long these circuits will take, and those that follow a pilot."""
        later = 0.0
        if stage in ("groups", "pilot"):
            wanted = predicted_samples(plan, self._confidence)
            later = self._seconds(plan, wanted * min(self.remaining(plan) / wanted.sum(), 1))
            if not plan.variance_model and later < _ROUGH_OVERESTIMATE * LONG_RUN_SECONDS:
                later = 0.0  # The pilot will tell.
        seconds = self._seconds(plan, np.array(counts, float))
        describing = self._timer.describing(plan, int(np.count_nonzero(counts)))
        seconds, later = seconds + describing, later and later + describing
        later += self._timer.concluding(plan)
        advice = partial(faster_ways, self._readout, self._timer, partial(self._seconds_with, plan))
        self._runner.forecast = Forecast(plan.whole, seconds, later, advice)

    def _seconds_with(self, plan: Plan, option: Option) -> float:
        return option.seconds()

    def _size(self, plan: Plan, counts: np.ndarray) -> str:
        return size_of(counts.sum() * self._timer.tapes, self._runner.job.shots)

    def _advice(self, plan: Plan, seconds: float) -> str:
        return ways_out(self._readout, self._timer, seconds)

    def refusal(self, plan: Plan, counts: np.ndarray) -> TooLargeError:
        seconds = self._seconds(plan, counts)
        cause = f"error={plan.program.error:g}"
        if given := _given_sizes(plan):
            cause += f" with {given}"
        return TooLargeError(
            f"{cause} needs "
            f"{self._size(plan, counts)} at a depth of up to "
            f"{plan.depth(max(plan.scales)):,}, or roughly {duration(seconds)}. "
            f"{self._advice(plan, seconds)}, or give a budget to run it anyway"
        )


def _given_sizes(plan: Plan) -> str:
    """The arguments that were set by hand, and so may be why a run is too large."""
    settings = plan.settings
    sizes = {"steps": settings.steps, "scales": settings.scales, "samples": settings.samples}
    sizes["shots"] = plan.shots if isinstance(plan.shots, int) else None
    return " and ".join(f"{name}={size}" for name, size in sizes.items() if size is not None)
