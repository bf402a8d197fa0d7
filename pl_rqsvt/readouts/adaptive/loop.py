"""Running the rounds of an adaptive run, within its limits and with its checkpoint."""

import math
from functools import partial

import numpy as np

from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.readouts.adaptive.counts import RoundTimer
from pl_rqsvt.readouts.adaptive.jobs import RoundJob
from pl_rqsvt.readouts.adaptive.plan import AdaptivePlan
from pl_rqsvt.readouts.adaptive.report import conclude_energy
from pl_rqsvt.readouts.adaptive.rounds import Round
from pl_rqsvt.readouts.adaptive.strategy import AdaptiveStrategy
from pl_rqsvt.readouts.alternatives import Option, faster_ways
from pl_rqsvt.readouts.base import Readout
from pl_rqsvt.results.conclusion import RunRecord
from pl_rqsvt.results.estimate import Estimate
from pl_rqsvt.running.budget import Use, size_in_all
from pl_rqsvt.running.limits import Limits
from pl_rqsvt.running.notices import Forecast
from pl_rqsvt.running.runner import Runner, Span
from pl_rqsvt.running.timing import duration

SPARE_SHOTS = 1.15
"""A run plans for its budget over this, since it may take more than predicted."""
_MOST_EXCESS = 30
"""Without a budget, a run gives up once it has this many times the predicted shots."""


class AdaptiveLoop:
    """See ``readouts.base.Loop``."""

    def __init__(self, readout: Readout, plan: AdaptivePlan, runner: Runner) -> None:
        self._readout, self._plan, self._runner = readout, plan, runner
        shots, self._timer = plan.prediction.shots, RoundTimer(plan, runner.timer)
        self._limits = Limits(runner, needs := size_in_all(shots, shots))
        self._seconds_left = self._timer.of_run()
        if self._limits.is_too_long(self._seconds_left):
            depth = plan.series.depth(plan.readout.scales[-1])
            raise TooLargeError(
                f"error={plan.program.error:g} needs {needs} at a depth of up to {depth:,}, or "
                f"roughly {duration(self._seconds_left)}. "
                'Loosen error, try evolution="trotter", or give a budget to run it anyway'
            )
        affordable = plan.error_for(min(self._limits.allowed) / SPARE_SHOTS)
        if affordable == math.inf:
            raise TooLargeError(
                f"budget={runner.budget} is too small: this job needs {needs}, and cannot start "
                "with much less; raise budget"
            )
        self._strategy = AdaptiveStrategy(
            plan.readout, plan.series.allowance, affordable, plan.confidence, runner.job.seed
        )
        self._shots, self._limit_met = 0, ""

    def conclude(self, run: RunRecord) -> Estimate:
        return conclude_energy(self._plan, self._strategy, run, self._limit_met)

    def run(self) -> None:
        while sent := self._next_round():
            self._strategy.add(sent, self._outcomes(sent))

    def _next_round(self) -> Round | None:
        """A saved round stands as it is, since another processor might round its choice apart."""
        saved, name = self._runner.checkpoint, f"shots of round {len(self._strategy.finished)}"
        if saved and saved.has_chosen(name):
            return Round.from_list(saved.choice(name))
        sent = self._strategy.next_round()
        self._limit_met = self._limit_for(sent) if sent else ""
        if sent is None or self._limit_met:
            return None
        if saved:
            saved.chosen(name, sent.to_list)
        return sent

    def _limit_for(self, sent: Round) -> str:
        """In words, what keeps the round from running. It is empty if nothing does."""
        shots, limits = len(sent.times), self._limits
        if not limits.watches_the_clock:
            return "" if limits.left.covers(Use(shots, shots)) else "the budget ran out"
        is_hopeless = self._shots + shots > _MOST_EXCESS * self._plan.prediction.shots
        if is_hopeless or limits.is_too_long(self._seconds(sent)):
            return "the run would take far more than predicted, which it does only within a budget"
        return ""

    def _seconds(self, sent: Round) -> float:
        times = sent.times
        return self._timer.of_round(sent.scale, times.mean(), times.max(), len(times))

    def _outcomes(self, sent: Round) -> np.ndarray:
        runner, first = self._runner, self._shots
        assert isinstance(runner.job, RoundJob)
        runner.job = runner.job.for_round(sent, first)
        self._shots += len(sent.times)
        starts = range(first, self._shots, runner.job.shots_in_a_batch)
        # The circuits are deep, so another project's device gets one at a time.
        spans = [Span(sent.scale, start, 1, 1, 1, 1, 1) for start in starts]

        seconds = self._seconds(sent)
        self._seconds_left = max(self._seconds_left - seconds, 0)
        advice = partial(faster_ways, self._readout, runner.timer, Option.seconds)
        runner.forecast = Forecast(self._plan.program, seconds, self._seconds_left, advice)
        found = runner.run_spans(spans, sent.purpose)
        return np.concatenate([moments.mean[:, 0] for moments in found])
