"""Running an ``energy`` program's settings within a budget."""

import math
import sys
from functools import partial

import numpy as np

from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.devices.external import plugins
from pl_rqsvt.devices.external.writer import writer_for
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.readouts.alternatives import faster_ways
from pl_rqsvt.readouts.means.limits import GATE_MARGIN
from pl_rqsvt.readouts.phase.allocation import least_circuits, predicted_circuits
from pl_rqsvt.readouts.phase.interval import PhasePlan
from pl_rqsvt.readouts.phase.jobs import CIRCUITS_IN_A_RANGE, first_circuit
from pl_rqsvt.readouts.phase.strategy import Setting, first_circuits
from pl_rqsvt.running import targets
from pl_rqsvt.running.budget import UNBUDGETED_SECONDS, Budget, allowed_use, size_in_all
from pl_rqsvt.running.jobs import Batch
from pl_rqsvt.running.mixed_shots import require_fresh_noise
from pl_rqsvt.running.notices import Forecast
from pl_rqsvt.running.runner import FEWEST_FOR_A_SPREAD, Runner, Span
from pl_rqsvt.running.timing import Timer, duration

_SECONDS_IN_A_BATCH = 1.0


class PhaseRunner:
    """Making one refuses, before anything runs, a job that cannot fit."""

    def __init__(
        self,
        plan: PhasePlan,
        confidence: float,
        runner: Runner,
        budget: Budget | int | None,
        batch_size: int | None,
    ) -> None:
        self._runner, self._device, self._batch_size = runner, runner.device, batch_size
        self._timer, self._confidence = Timer(self._device, len(plan.times)), confidence
        predicted = predicted_circuits(plan, confidence)
        needs, self._has_budget = self._size_of(plan, predicted), budget is not None
        self._most_tapes, self._most_shots = allowed_use(budget, self._device, needs)
        if isinstance(budget, Budget):
            budget.tapes(plan.shots_per_circuit)  # Refuses a budget that limits nothing.
        least = first_circuits(plan, confidence) if plan.samples else least_circuits(plan)
        if self._share_within_budget(plan, least) < 1:
            raise TooLargeError(
                f"budget={budget} is too small: this job needs {needs}, and cannot start with less "
                f"than {self._size_of(plan, least)}; raise budget, or loosen error"
            )
        if self._takes_too_long(plan, predicted) or predicted.max() >= CIRCUITS_IN_A_RANGE / 100:
            raise TooLargeError(
                f"error={plan.program.error:g} needs {needs} at a depth of up to "
                f"{plan.depths.max():,.0f}, or roughly {duration(self._seconds(plan, predicted))}. "
                'Loosen error, try evolution="trotter", or give a budget to run it anyway'
            )
        runner.job.limits.require_gates(self._gates(plan), targets.name_of(self._device))
        if plan.shots and (plan.is_deterministic or plan.shots_per_circuit == 1):
            # The variance is then taken from the mean, and could not show noise that repeats.
            require_fresh_noise(self._device)

    def measure(self, plan: PhasePlan, ranges: dict[Setting, range], stage: str) -> list[Moments]:
        """The statistics of the circuits of these numbers, for each setting."""
        seconds, spans, counts = self._timer.one_phase_circuit(plan), [], np.zeros(plan.shape)
        for (scale, time, part), numbers in ranges.items():
            row, start = plan.scales.index(scale), first_circuit(time, part) + numbers.start
            tapes = self._tapes_in_a_call(Batch(scale, start, 1), seconds[row, time])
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
        return self._runner.job.limits.takes_gates(self._gates(plan))

    def _padded(self, counts: np.ndarray) -> np.ndarray:
        """Identical circuits are the shots of one tape, which may have to be a least number."""
        job = self._runner.job
        if not job.merges_circuits:
            return counts
        return np.where(counts > 0, np.maximum(counts, job.limits.least_shots), 0)

    def _tapes_in_a_call(self, batch: Batch, seconds: float) -> int:
        if plugins.sends_a_job_for_each_tape(self._device):
            return 1
        if self._batch_size:
            return self._batch_size
        if isinstance(self._device, Simulator):
            return max(8, int(_SECONDS_IN_A_BATCH / seconds) // 8 * 8)
        return writer_for(self._runner.job.description(batch), self._device).batch_size()

    def _tapes(self, plan: PhasePlan, counts: np.ndarray) -> float:
        if not self._runner.job.merges_circuits:
            return float(counts.sum())
        limit = self._runner.job.limits.most_shots or math.inf
        shots = counts[counts > 0]
        return float(np.maximum(np.ceil(shots / limit), 1).sum())

    def _shots(self, plan: PhasePlan, counts: np.ndarray) -> float:
        return float(self._padded(counts).sum()) * (plan.shots_per_circuit or 0)

    def _size_of(self, plan: PhasePlan, counts: np.ndarray) -> str:
        return size_in_all(self._tapes(plan, counts), self._shots(plan, counts))

    def _share_within_budget(self, plan: PhasePlan, more: np.ndarray) -> float:
        """What is left of the budget, over what these circuits take."""
        uses = [
            (self._most_tapes, self._runner.bill.spent.tapes, self._tapes(plan, more)),
            (self._most_shots, self._runner.bill.spent.shots, self._shots(plan, more)),
        ]
        shares = [(limit - spent) / wanted for limit, spent, wanted in uses if wanted]
        return min(shares, default=math.inf)

    def _forecast(self, plan: PhasePlan, counts: np.ndarray) -> Forecast:
        """Of these circuits, and in the first round of the others that are predicted."""
        later = 0.0
        if not self._runner.bill.spent.tapes:
            rest = np.maximum(predicted_circuits(plan, self._confidence) - counts, 0)
            later = self._seconds(plan, rest * min(self._share_within_budget(plan, rest), 1))
        advice = partial(faster_ways, plan.series, self._timer, lambda way: way.seconds(plan.shots))
        return Forecast(plan.program, self._seconds(plan, counts), later, advice)

    def _seconds(self, plan: PhasePlan, counts: np.ndarray) -> float:
        return self._timer.phase_circuits(plan, counts)

    def _takes_too_long(self, plan: PhasePlan, counts: np.ndarray) -> bool:
        return not self._has_budget and self._seconds(plan, counts) > UNBUDGETED_SECONDS

    def _gates(self, plan: PhasePlan) -> float:
        """In the deepest circuit, with room for other draws to be longer."""
        job = self._runner.job
        deepest = Batch(max(plan.scales), first_circuit(int(plan.times.argmax()), 0), 1)

        def count() -> float:
            return GATE_MARGIN * self._runner.gates_in(next(job.tapes(deepest, self._device)))

        return job.limits.counted_gates(plan.depths.max(), count)
