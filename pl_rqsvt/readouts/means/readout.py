"""The read-out of expectation values, as the verbs see it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pennylane.devices import Device

from pl_rqsvt.devices.abilities import abilities_of
from pl_rqsvt.extrapolation.statistics import FEWEST_FOR_A_SPREAD, FEWEST_TO_SHOW_REPEATS
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.measurement.observables import Observables
from pl_rqsvt.mitigation.experiment import Experiment
from pl_rqsvt.planning.plan import Plan, Sums, make_plan
from pl_rqsvt.planning.workload import Workload
from pl_rqsvt.program import Program, arranged, numbered_wires
from pl_rqsvt.readouts.base import Labels, Loop, Readout
from pl_rqsvt.readouts.means import counts, group_statistics
from pl_rqsvt.readouts.means.allocation import predicted_samples
from pl_rqsvt.readouts.means.mitigated import ValueExperiment
from pl_rqsvt.readouts.means.report import conclude
from pl_rqsvt.readouts.means.shared_shots import with_shot_table
from pl_rqsvt.readouts.means.shot_tables import ShotTable, shot_table
from pl_rqsvt.readouts.means.strategy import Strategy
from pl_rqsvt.results.resources import Resources
from pl_rqsvt.running.export import Export, ExportSizes
from pl_rqsvt.running.jobs import Job, make_job
from pl_rqsvt.running.runner import Runner
from pl_rqsvt.running.timing import Timer
from pl_rqsvt.storage import earlier_counts


class MeansReadout(Readout):
    IS_FASTER_AVERAGED = True

    @property
    def sums(self) -> Sums | None:
        """How a series' means add up to the results, if they are no results themselves."""
        return None

    def plan(self, timer: Timer | None, fewest: int = 1) -> Plan:
        """The ``timer`` guides the fast schedule. Fewer samples than ``fewest`` are refused."""
        unscaled = Plan.unscaled(self.program, self.settings, self.shots)
        plan = replace(unscaled, conventions=self.conventions, sums=self.sums)
        seconds = partial(counts.run_seconds, timer) if timer else None
        return plan.with_chosen_scales(fewest, seconds)

    def build(self, labels: Labels, seed: int, device: Device | None) -> tuple[Plan, Job]:
        timer = None
        if device is not None:
            # Only the fast schedule weighs the time that the groups' tapes take.
            is_timed = self.shots and self.settings.fast
            timer = Timer(
                device, len(Observables.of(self.program, labels).groups) if is_timed else 1
            )
        has_exact_means = abilities_of(device).averages_exactly and not self.shots
        plan = self.plan(timer, 1 if has_exact_means else FEWEST_FOR_A_SPREAD)
        return plan, make_job(plan, labels, seed)

    def loop(self, plan: Plan, runner: Runner, confidence: float) -> Loop:
        return Strategy(self, plan, runner, confidence)

    def export(self, plan: Plan, job: Job, sizes: ExportSizes) -> Export:
        record = {}
        if self.shots == "auto":
            table = _shot_table(plan, job, sizes)
            plan, record = replace(plan, shot_noise=table.noise), {"shot table": table.record()}
            job = with_shot_table(job, table, plan.draws_nothing)
        batches = sample_batches(plan, job, sizes)
        plan = replace(plan, samples=tuple(batch.size for batch in batches))
        is_telling = self.shots != "auto" and min(plan.samples or ()) >= FEWEST_TO_SHOW_REPEATS
        return Export(plan, job, batches, conclude, record, shows_repeated_noise=is_telling)

    def source_of(
        self, counts: Sequence[dict[str, int]], export: Export, sizes: ExportSizes
    ) -> Export:
        if self.shots == "auto":
            return export

        def export_of(program: Program) -> Export:
            earlier = replace(self, program=program, conventions=earlier_counts.CONVENTIONS)
            plan, job = earlier.build(numbered_wires(program), export.job.seed, None)
            return earlier.export(replace(plan, may_be_noisy=True), job, sizes)

        return earlier_counts.likeliest_source(counts, self.program, export_of)

    def resources(self) -> Resources:
        return counts.resources(self.program, self.shots, self.plan)

    def workload(self) -> Workload:
        return counts.workload(self.program, self.plan)

    def seconds(self, timer: Timer) -> float:
        plan = self.plan(timer)
        running = counts.run_seconds(timer, plan) + counts.mixture_seconds(timer, plan)
        return running + timer.describing(plan, len(plan.scales)) + timer.concluding(plan)

    def ideal(self, means: list[float]) -> Any:
        return arranged(self.program, means)

    def experiment(self, labels: Labels, confidence: float) -> Experiment:
        plan = make_plan(self.program, self.settings, self.shots)
        return ValueExperiment.of(replace(plan, may_be_noisy=True), labels, confidence)

    def require_tunable(self) -> None:
        """Any mean can be minimised."""


def _shot_table(plan: Plan, job: Job, sizes: ExportSizes) -> ShotTable:
    """The design's. Otherwise no pilot can run, so the groups' deviations are guessed."""
    if sizes.record:
        return ShotTable.from_record(sizes.record["shot table"])
    guess, (tapes, shots) = group_statistics.guessed(plan, job.observables), sizes.allowed
    samples = np.inf if plan.draws_nothing else tapes / job.tapes_per_circuit
    confidence, least = plan.program.confidence, sizes.limits.least_shots
    return shot_table(plan, guess, confidence, shots, samples, least_shots=least)


def sample_batches(plan: Plan, job: Job, sizes: ExportSizes) -> list[Batch]:
    """One for each scale, with the given samples, the design's, or those of the budget."""
    starts = [Batch(scale, 0, 0) for scale in plan.scales]
    wanted = predicted_samples(plan, plan.program.confidence)
    least = wanted if plan.samples else np.minimum(wanted, FEWEST_FOR_A_SPREAD)
    return sizes.batches(job, starts, wanted, least, is_given=plan.samples is not None)
