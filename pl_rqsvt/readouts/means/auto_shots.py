"""Starting an estimate under ``shots="auto"``: measure the groups, and then share the shots out.

A *shot table* gives the shots of each group in one sample; see ``shot_tables``. The first table
rests on guessed deviations. The *group pilot* measures them, and gives the table that the run
keeps. It comes before the loop's own pilot, which measures the spread at each scale.

If the plan ``draws_nothing``, all the samples of a scale are the same circuit. They then go out
together, as one tape for each group, which is split only if the device limits a tape's shots.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.readouts.alternatives import Option
from pl_rqsvt.readouts.base import Readout
from pl_rqsvt.readouts.means import group_statistics
from pl_rqsvt.readouts.means.allocation import predicted_samples
from pl_rqsvt.readouts.means.group_statistics import GroupStatistics, draw_variance
from pl_rqsvt.readouts.means.limits import SMALLEST_RUN, SampleLimits
from pl_rqsvt.readouts.means.numbering import GROUP_PILOT_START
from pl_rqsvt.readouts.means.shared_shots import GroupPilotJob, pilot_findings, with_shot_table
from pl_rqsvt.readouts.means.shot_tables import PILOT_CIRCUITS, ShotTable, pilot_table, shot_table
from pl_rqsvt.running.budget import Use, size_in_all
from pl_rqsvt.running.limits import Limits
from pl_rqsvt.running.mixed_shots import require_fresh_noise
from pl_rqsvt.running.runner import Runner
from pl_rqsvt.running.timing import SECONDS_FOR_A_SHOT

_SPARE_SHARE = 0.8
"""A table is made for this share of the budget. The rest pays for the pilot and for rounding."""
_LEAST_BUDGET_IN_PILOTS = 4
"""A budget that would not pay for this many group pilots is spent on the run alone."""


class AutoLimits(SampleLimits):
    """Counts the tapes and the shots that are really sent, and holds the run's shot table.

    Making one refuses, from guessed deviations, a job that cannot fit. ``start`` then runs the
    group pilot.
    """

    def __init__(self, readout: Readout, plan: Plan, runner: Runner, confidence: float) -> None:
        self._runner, self._timer, self._confidence = runner, runner.timer, confidence
        self._job, self._guess = runner.job, group_statistics.guessed(plan, runner.job.observables)
        self._readout, self._plan = readout, plan

        self._adopt(shot_table(plan, self._guess, confidence, is_forecast=True))
        counts = predicted_samples(self._plan, confidence)
        needed = size_in_all(*self._use(self._plan, counts))
        # ``SampleLimits.__init__`` is passed over, since it assumes equal shots on every tape.
        Limits.__init__(self, runner, needed)
        if plan.samples is None:
            self._plan = replace(plan, skips_pilots=not self._affords_pilots())
        self._adopt(self._table_for(self._guess))
        self._require_a_start(needed)
        self._require_runnable(
            self._plan, predicted_samples(self._plan, confidence), not plan.samples
        )
        if plan.draws_nothing:
            require_fresh_noise(runner.device)

    def start(self, plan: Plan) -> Plan:
        """Measure the groups, give the runner its job, and return the plan that goes with it."""
        saved = self._runner.checkpoint

        def chosen(name: str, choose: Callable[[], ShotTable]) -> ShotTable:
            """A resumed run takes the checkpoint's table, which its saved batches were run with."""
            if saved is None:
                return choose()
            return ShotTable.from_record(saved.chosen(name, lambda: choose().record()))

        plan, statistics = self._plan, self._guess
        # A run that began without this pilot keeps its table, so it has no use for one now.
        is_settled = saved and saved.has_chosen("shots") and not saved.has_chosen("pilot shots")
        if plan.samples is None and not plan.skips_pilots and not is_settled:
            table = chosen("pilot shots", self._pilot_table)
            self._runner.job = with_shot_table(self._job, table, plan.draws_nothing, GroupPilotJob)
            finest = replace(plan, scales=(max(plan.scales),))
            self.forecast(plan, [0] * (len(plan.scales) - 1) + [PILOT_CIRCUITS], "groups")
            (found,) = self._runner.run(finest, [GROUP_PILOT_START], [PILOT_CIRCUITS], "groups")
            tallies, covariances = pilot_findings(found, table)
            statistics = group_statistics.measured(plan, self._job.observables, tallies, statistics)
            if not plan.draws_nothing:
                of_draws = draw_variance(plan, tallies, table.centres, covariances, found.count)
                statistics = statistics._replace(draw_variance=of_draws)
        self._adopt(chosen("shots", lambda: self._table_for(statistics)))
        self._require_a_start(
            size_in_all(*self._use(plan, predicted_samples(self._plan, self._confidence)))
        )
        return self._plan

    def _adopt(self, table: ShotTable) -> None:
        """Make this the run's table, in the plan and in the runner's job."""
        self._table, self._plan = table, replace(self._plan, shot_noise=table.noise)
        self._runner.job = with_shot_table(self._job, table, self._plan.draws_nothing)

    def _table_for(self, statistics: GroupStatistics) -> ShotTable:
        """The table that comes closest to the error within what is left of the budget."""
        plan, (tapes, shots) = self._plan, self.left
        groups, share = self._job.tapes_per_circuit, 1 if plan.samples else _SPARE_SHARE
        samples = math.inf if plan.draws_nothing else share * tapes / groups
        if most_on_a_tape := self._job.limits.most_shots:
            if plan.draws_nothing:
                circuits, unsplit = len(plan.scales) * (1 + bool(plan.pilot)), 1
            else:
                circuits = unsplit = sum(plan.samples or [1])
            # Either no group's tape is split, or each spare tape takes all the shots it can.
            wanted = shot_table(plan, statistics, self._confidence, is_forecast=True)
            full_tapes = max(unsplit * wanted.total / wanted.shots.max(), tapes - groups * circuits)
            shots = min(shots, most_on_a_tape * full_tapes)
        least = self._job.limits.least_shots
        samples = samples if plan.draws_nothing else min(samples, share * shots / (groups * least))
        return shot_table(
            plan, statistics, self._confidence, share * shots, samples, least_shots=least
        )

    def _pilot_table(self) -> ShotTable:
        samples = predicted_samples(self._plan, self._confidence).sum()
        return pilot_table(self._plan, self._guess, self._table, samples)

    def _pilot_use(self) -> Use:
        """The tapes and the shots of the group pilot."""
        job = with_shot_table(self._job, self._pilot_table(), self._plan.draws_nothing)
        return job.use_of(Batch(1, 0, PILOT_CIRCUITS))

    def _use(self, plan: Plan, counts: np.ndarray, with_pilots: bool = True) -> Use:
        """The tapes and the shots of ``counts`` samples at each scale."""
        pilots = [plan.pilot] * len(counts) if with_pilots else []
        batches = [Batch(1, 0, size) for size in (*map(int, counts), *pilots) if size]
        has_pilot = with_pilots and plan.samples is None and not plan.skips_pilots
        pilot = self._pilot_use() if has_pilot else Use()
        return Use.total([pilot, *map(self._runner.job.use_of, batches)])

    def _affords_pilots(self) -> bool:
        """Whether the budget pays for the pilots and still leaves enough for the run itself."""
        self._adopt(self._table_for(self._guess))
        (tapes, shots), scale_count = self._pilot_use(), len(self._plan.scales)
        if self._plan.draws_nothing:
            # The loop's pilot and the run each send every group once at every scale.
            least = tapes + 2 * scale_count * self._job.tapes_per_circuit
        else:
            least = (
                _LEAST_BUDGET_IN_PILOTS * tapes
                + SMALLEST_RUN * scale_count * self._job.tapes_per_circuit
            )
        return least <= self.allowed.tapes and _LEAST_BUDGET_IN_PILOTS * shots <= self.allowed.shots

    def _require_a_start(self, needed: str) -> None:
        """Refuse a budget too small for the least run. ``needed`` words the whole run's size."""
        plan = self._plan
        least = np.array(plan.samples or [SMALLEST_RUN] * len(plan.scales))
        tapes, shots = self._use(plan, least, with_pilots=False)
        if plan.samples:
            is_paid = tapes <= self.allowed.tapes and shots <= self.allowed.shots
        else:
            is_paid = least.sum() <= self.remaining(plan, 1 + bool(plan.pilot))
        if not is_paid:
            limits = {"circuits": self.allowed.tapes, "shots": self.allowed.shots}
            allowed = " and ".join(f"{n:,} {name}" for name, n in limits.items() if n < math.inf)
            raise TooLargeError(
                f"budget allows {allowed}, but this job needs {needed} and cannot start with fewer "
                f"than {tapes:,} circuits and {shots:,} shots; raise budget, or loosen error or "
                "samples"
            )

    def remaining(self, plan: Plan, requests: int = 1) -> float:
        job = self._runner.job
        tapes, shots = self.left
        if not plan.draws_nothing:
            one = job.use_of(Batch(1, 0, 1))
            return max(min(shots / one.shots, tapes / one.tapes), 0)
        # A request sends every group at every scale, and more tapes only where one overflows.
        sent = requests * len(plan.scales) * job.tapes_per_circuit
        # Shots that only bring a tape up to the device's minimum buy no further samples.
        padding = sent * float(np.maximum(job.limits.least_shots - self._table.shots, 0).mean())
        if tapes < sent or shots < padding:
            return 0
        most_on_a_tape = job.limits.most_shots or math.inf
        without_splitting = most_on_a_tape / self._table.shots.max()
        by_shots = (shots - padding) / self._table.total
        by_spare_tapes = (tapes - sent) * most_on_a_tape / self._table.total if tapes > sent else 0
        return min(by_shots, max(without_splitting, by_spare_tapes))

    def _seconds(self, plan: Plan, counts: np.ndarray) -> float:
        if self._runner.abilities.runs_descriptions:
            return self._timer.circuits(
                plan, np.minimum(counts, 1) if plan.draws_nothing else counts
            )
        sent = [self._use(plan, np.array([count]), with_pilots=False) for count in counts]
        tapes, shots = np.array(sent, float).T
        circuits = tapes / self._timer.tapes
        timed_shots = 0 if self._runner.abilities.draws_shots_at_once else shots.sum()
        return self._timer.circuits(plan, circuits) + SECONDS_FOR_A_SHOT * timed_shots

    def _seconds_with(self, plan: Plan, option: Option) -> float:
        if option.timer.abilities.draws_shots_at_once:
            return option.seconds()
        _, shots = self._use(plan, predicted_samples(plan, self._confidence))
        return option.seconds() + SECONDS_FOR_A_SHOT * shots

    def _size(self, plan: Plan, counts: np.ndarray) -> str:
        return size_in_all(*self._use(plan, counts, with_pilots=False))

    def _advice(self, plan: Plan, seconds: float) -> str:
        if self._runner.abilities.runs_descriptions:
            return super()._advice(plan, seconds)
        # The other ways out are timed by their circuits, and here the shots may take the time.
        return 'Use device="rqsvt.qubit", which draws any number of shots at once; loosen error'
