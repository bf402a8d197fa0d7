"""Running the rounds of an adaptive run, within its limits and with its checkpoint."""

from functools import partial

import numpy as np

from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.readouts.adaptive.counts import RoundTimer
from pl_rqsvt.readouts.adaptive.forecast import predicted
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

_BUDGET_MARGIN = 1.15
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
        self._strategy = AdaptiveStrategy(
            plan.readout,
            plan.series.allowance,
            self._affordable_allowance(needs),
            plan.confidence,
            runner.job.seed,
        )
        self._shots, self._is_out_of_budget = 0, False

    def _affordable_allowance(self, needs: str) -> float:
        """The error that the budget pays for with some room. A tiny budget is refused."""
        plan, (low, high) = self._plan, self._plan.readout.bounds
        allowance, shots = plan.series.allowance, plan.prediction.shots
        while _BUDGET_MARGIN * shots > min(self._limits.allowed):
            if allowance > (high - low) / 20:
                least = size_in_all(_BUDGET_MARGIN * shots, _BUDGET_MARGIN * shots)
                raise TooLargeError(
                    f"budget={self._runner.budget} is too small: this job needs {needs}, and "
                    f"cannot start with less than {least}; raise budget"
                )
            allowance *= 2
            shots = predicted(plan.readout, allowance, plan.confidence).shots
        return allowance

    def conclude(self, run: RunRecord) -> Estimate:
        return conclude_energy(self._plan, self._strategy, run, self._is_out_of_budget)

    def run(self) -> None:
        while sent := self._next_round():
            self._strategy.add(sent, self._outcomes(sent))

    def _next_round(self) -> Round | None:
        """A saved round stands as it is, since another processor might round its choice apart."""
        saved, name = self._runner.checkpoint, f"shots of round {len(self._strategy.finished)}"
        if saved and saved.has_chosen(name):
            return Round.from_list(saved.choice(name))
        sent = self._strategy.next_round()
        if sent is None or not self._may_run(sent):
            return None
        if saved:
            saved.chosen(name, sent.to_list)
        return sent

    def _may_run(self, sent: Round) -> bool:
        shots, limits = len(sent.times), self._limits
        if not limits.watches_the_clock:
            self._is_out_of_budget = not limits.left.covers(Use(shots, shots))
            return not self._is_out_of_budget
        is_hopeless = self._shots + shots > _MOST_EXCESS * self._plan.prediction.shots
        return not (is_hopeless or limits.is_too_long(self._seconds(sent)))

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
