"""Holding an estimate to its budget, and refusing one that is too slow with the way out."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.planning.plan import DEEPEST, Plan
from pl_rqsvt.program import Program
from pl_rqsvt.readouts.alternatives import Option, faster_ways, listed, other_evolutions, ways_out
from pl_rqsvt.readouts.means.allocation import predicted_samples
from pl_rqsvt.readouts.means.strategy import SMALLEST_RUN
from pl_rqsvt.running import targets
from pl_rqsvt.running.budget import UNBUDGETED_SECONDS, allowed_tapes, size_of
from pl_rqsvt.running.jobs import Batch
from pl_rqsvt.running.notices import LONG_RUN_SECONDS, Forecast
from pl_rqsvt.running.runner import Runner
from pl_rqsvt.running.timing import Timer, duration

GATE_MARGIN = 1.03
"""Other draws and other bases make circuits this much longer than the one that is counted."""
_ROUGH_OVERESTIMATE = 10
"""Circuits that are predicted from the value's range alone can be this many times too many."""


class RunLimits:
    """What the budget, the device and the clock allow one estimate.

    Making one refuses, before anything runs, a job that cannot fit.
    """

    def __init__(
        self, plan: Plan, confidence: float, exact: bool, runner: Runner, budget: Any
    ) -> None:
        self._runner, self._timer, scale_count = runner, runner.timer, len(plan.scales)
        self._confidence = confidence
        counts = np.ones(scale_count) if exact else predicted_samples(plan, confidence)
        adaptive = plan.samples is None and not exact
        needed = (counts.sum() + adaptive * plan.pilot * scale_count) * self._timer.tapes
        self._allowed = allowed_tapes(budget, runner.device, runner.job.shots, needed)
        least = SMALLEST_RUN * scale_count if adaptive else counts.sum()
        if least > self.remaining(plan):
            raise TooLargeError(
                f"budget allows {self._allowed:,} circuits, but this job needs "
                f"{size_of(needed, runner.job.shots)} and cannot start with fewer than "
                f"{least * self._timer.tapes:,.0f}; raise budget, or loosen error or samples"
            )
        self._require_runnable(plan, counts, adaptive)

    def _require_runnable(self, plan: Plan, counts: np.ndarray, adaptive: bool) -> None:
        """Refuse circuits that are too deep for the device, or too many for the clock."""
        if plan.depth(max(plan.scales)) >= DEEPEST:
            remedy = "lower steps or scales" if _has_given_depth(plan) else "loosen error"
            raise TooLargeError(f"a depth of {plan.depths.max():.2g} cannot be run; {remedy}")
        runner = self._runner
        runner.job.limits.require_gates(self._gates(plan), targets.name_of(runner.device))
        # A prediction from the range alone is rough, so leave close calls to the pilot.
        overestimate = 1 if plan.variance_model or not adaptive else _ROUGH_OVERESTIMATE
        if self.takes_too_long(plan, np.maximum(counts / overestimate, plan.pilot * adaptive)):
            raise self.refusal(plan, counts)

    def remaining(self, plan: Plan, requests: int = 1) -> float:
        return (self._allowed - self._runner.bill.spent.tapes) / self._timer.tapes

    def fits(self, plan: Plan) -> bool:
        return self._runner.job.limits.takes_gates(self._gates(plan))

    def _gates(self, plan: Plan) -> float:
        """The gates in the deepest circuit, with room for other draws to be longer."""
        job, deepest = self._runner.job, max(plan.scales)

        def count() -> float:
            tapes = job.tapes(Batch(deepest, 0, 1), self._runner.device)
            tapes = tapes if plan.members else islice(tapes, 1)
            return GATE_MARGIN * max(map(self._runner.gates_in, tapes))

        return job.limits.counted_gates(plan.depth(deepest), count)

    def takes_too_long(self, plan: Plan, counts: np.ndarray) -> bool:
        return self._allowed == math.inf and self._seconds(plan, counts) > UNBUDGETED_SECONDS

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
        advice = partial(faster_ways, plan, self._timer, partial(self._seconds_with, plan))
        self._runner.forecast = Forecast(plan.whole, seconds, later, advice)

    def _seconds_with(self, plan: Plan, option: Option) -> float:
        return option.seconds(plan.shots)

    def _size(self, plan: Plan, counts: np.ndarray) -> str:
        return size_of(counts.sum() * self._timer.tapes, self._runner.job.shots)

    def _advice(self, plan: Plan, seconds: float) -> str:
        return ways_out(plan, self._timer, seconds)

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


def _has_given_depth(plan: Plan) -> bool:
    return bool(plan.settings.steps or plan.settings.scales)


def _given_sizes(plan: Plan) -> str:
    """The arguments that were set by hand, and so may be why a run is too large."""
    settings = plan.settings
    sizes = {"steps": settings.steps, "scales": settings.scales, "samples": settings.samples}
    sizes["shots"] = plan.shots if isinstance(plan.shots, int) else None
    return " and ".join(f"{name}={size}" for name, size in sizes.items() if size is not None)


def require_memory(program: Program, device: Simulator, shots: ShotsLike) -> None:
    """Refuse a program that does not fit in memory, and name the evolutions that would."""
    try:
        device.check_circuit(program.outline(), program.wires[::-1])
    except TooLargeError as error:
        if options := other_evolutions(program, Timer(device, 1)):
            timed = [(option.seconds(shots), option) for option in options]
            raise TooLargeError(f"{error}. Other evolutions fit: {listed(timed)}") from None
        raise
