"""Running an ``energy`` program's points within a budget."""

import math
import sys
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.extrapolation.statistics import FEWEST_FOR_A_SPREAD, Moments
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.readouts.alternatives import Option, faster_ways
from pl_rqsvt.readouts.base import Readout
from pl_rqsvt.readouts.phase.allocation import (
    first_circuits,
    least_circuits,
    predicted_circuits,
    shots_per_circuit_within,
)
from pl_rqsvt.readouts.phase.counts import PhaseTimer
from pl_rqsvt.readouts.phase.interval import PhasePlan, SignalPoint
from pl_rqsvt.readouts.phase.jobs import CIRCUITS_IN_A_RANGE, first_circuit
from pl_rqsvt.running.budget import Budget, Use, limits_of, size_in_all
from pl_rqsvt.running.ledger import has_earlier_work
from pl_rqsvt.running.limits import Limits
from pl_rqsvt.running.mixed_shots import require_fresh_noise
from pl_rqsvt.running.notices import Forecast
from pl_rqsvt.running.runner import Runner, Span
from pl_rqsvt.running.timing import duration

SHOTS_PER_CIRCUIT = "shots per circuit"
"""The key under which a file keeps those of random circuits."""


class PhaseLimits(Limits):
    """Making one refuses, before anything runs, a job that cannot fit.

    Its ``plan`` is the given one, with the shots for each circuit that the budget asks for.
    """

    def __init__(
        self, readout: Readout, plan: PhasePlan, runner: Runner, confidence: float
    ) -> None:
        self._readout, self._runner, self._confidence = readout, runner, confidence
        self._designed_shots, budget = plan.shots_per_circuit, runner.budget
        if plan.chooses_shots_per_circuit:
            plan = plan.with_shots_per_circuit(_shots_per_circuit(plan, runner))
            runner.job = replace(runner.job, shots=plan.shots_per_circuit)
        self.plan, self._timer = plan, PhaseTimer(runner.device, len(plan.times))
        predicted = predicted_circuits(plan, confidence)
        super().__init__(runner, needs := size_in_all(*self._use(plan, predicted)))
        if isinstance(budget, Budget):
            budget.tapes(plan.shots_per_circuit)  # Refuses a budget that limits nothing.
        least = first_circuits(plan, confidence) if plan.samples else least_circuits(plan)
        if self._share_within_budget(plan, least) < 1:
            raise TooLargeError(
                f"budget={budget} is too small: this job needs {needs}, and cannot start with less "
                f"than {size_in_all(*self._use(plan, least))}; raise budget, or loosen error"
            )
        if self._takes_too_long(plan, predicted) or predicted.max() >= CIRCUITS_IN_A_RANGE / 100:
            raise TooLargeError(
                f"error={plan.program.error:g} needs {needs} at a depth of up to "
                f"{plan.depths.max():,.0f}, or roughly "
                f"{duration(self._timer.seconds(plan, predicted))}. "
                'Loosen error, try evolution="trotter", or give a budget to run it anyway'
            )
        self.require_gates(self._gates(plan))
        if plan.shots and (plan.is_deterministic or plan.shots_per_circuit == 1):
            # The variance is then taken from the mean, and could not show noise that repeats.
            require_fresh_noise(runner.device)

    def record_the_shots(self) -> None:
        saved, shots = self._runner.checkpoint, self.plan.shots_per_circuit
        if saved and shots != self._designed_shots:
            saved.chosen(SHOTS_PER_CIRCUIT, lambda: shots)

    def measure(
        self, plan: PhasePlan, ranges: dict[SignalPoint, range], stage: str
    ) -> list[Moments]:
        """The statistics of the circuits of these numbers, for each point."""
        seconds, spans, counts = self._timer.by_time(plan), [], np.zeros(plan.shape)
        for (scale, time, part), numbers in ranges.items():
            row, start = plan.scales.index(scale), first_circuit(time, part) + numbers.start
            tapes = self._runner.tapes_in_a_call(Batch(scale, start, 1), seconds[row, time])
            size = sys.maxsize if self._timer.has_one_state(plan) else tapes
            counts[row, time, part] = len(numbers)
            depth = int(plan.depths[row, time])
            least = 0 if numbers.start else min(len(numbers), FEWEST_FOR_A_SPREAD)
            spans.append(Span(scale, start, len(numbers), size, tapes, depth, least))
        self._runner.forecast = self._forecast(plan, counts)
        return self._runner.run_spans(spans, stage)

    def affordable(self, plan: PhasePlan, more: np.ndarray) -> np.ndarray:
        """As many of these further circuits as the budget and the clock allow."""
        if self._takes_too_long(plan, more):
            return 0 * more
        share = self._share_within_budget(plan, more)
        if share >= 1:
            return self._padded(more)
        # The first round must still give every stage what it needs.
        least = (
            0 * more if self._runner.bill.spent.tapes else np.minimum(least_circuits(plan), more)
        )
        while share > 1e-9:
            fewer = least + np.floor(share * (more - least))
            if self._share_within_budget(plan, fewer) >= 1:
                return self._padded(fewer)
            share *= 0.9
        return self._padded(least)

    def fits(self, plan: PhasePlan) -> bool:
        return self.takes_gates(self._gates(plan))

    def _padded(self, counts: np.ndarray) -> np.ndarray:
        """Identical circuits are the shots of one tape, which may have to be a least number."""
        job = self._runner.job
        if not job.merges_circuits:
            return counts
        return np.where(counts > 0, np.maximum(counts, job.limits.least_shots), 0)

    def _use(self, plan: PhasePlan, counts: np.ndarray) -> Use:
        """The tapes and the shots that these circuits go out as."""
        shots = float(self._padded(counts).sum()) * (plan.shots_per_circuit or 0)
        if not self._runner.job.merges_circuits:
            return Use(float(counts.sum()), shots)
        limit = self._runner.job.limits.most_shots or math.inf
        tapes = np.maximum(np.ceil(counts[counts > 0] / limit), 1)
        return Use(float(tapes.sum()), shots)

    def _share_within_budget(self, plan: PhasePlan, more: np.ndarray) -> float:
        """What is left of the budget, over what these circuits take."""
        uses = zip(self.left, self._use(plan, more), strict=True)
        return min((left / wanted for left, wanted in uses if wanted), default=math.inf)

    def _forecast(self, plan: PhasePlan, counts: np.ndarray) -> Forecast:
        """Of these circuits, and in the first round of the others that are predicted."""
        later = 0.0
        if not self._runner.bill.spent.tapes:
            rest = np.maximum(predicted_circuits(plan, self._confidence) - counts, 0)
            later = self._timer.seconds(plan, rest * min(self._share_within_budget(plan, rest), 1))
        advice = partial(faster_ways, self._readout, self._timer, Option.seconds)
        return Forecast(plan.program, self._timer.seconds(plan, counts), later, advice)

    def _takes_too_long(self, plan: PhasePlan, counts: np.ndarray) -> bool:
        return self.watches_the_clock and self.is_too_long(self._timer.seconds(plan, counts))

    def _gates(self, plan: PhasePlan) -> float:
        deepest = Batch(max(plan.scales), first_circuit(int(plan.times.argmax()), 0), 1)
        tapes = self._runner.job.tapes(deepest, self._runner.device)
        return self.gates_in(plan.depths.max(), islice(tapes, 1))


def _shots_per_circuit(plan: PhasePlan, runner: Runner) -> int:
    """A checkpoint's circuits all have the same, whatever the budget is now."""
    saved = runner.checkpoint
    if saved and (has_earlier_work(saved) or saved.has_chosen(SHOTS_PER_CIRCUIT)):
        return saved.choice(SHOTS_PER_CIRCUIT) or plan.readout.shots_per_circuit
    return shots_per_circuit_within(plan, runner.job.limits, *limits_of(runner.budget))
