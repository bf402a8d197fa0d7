"""The read-outs of an ``amplitude_estimation`` program, as the verbs see them."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from pennylane.devices import Device

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.devices.abilities import abilities_of
from pl_rqsvt.devices.external.tape_limits import NO_LIMITS, TapeLimits
from pl_rqsvt.error_rates import ErrorRates
from pl_rqsvt.extrapolation.richardson import checked_samples
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.extrapolation.statistics import FEWEST_FOR_A_SPREAD, Moments
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.planning.gate_counts import GateCounter
from pl_rqsvt.planning.plan import Plan, make_plan
from pl_rqsvt.planning.workload import Workload
from pl_rqsvt.program import Program
from pl_rqsvt.readouts.base import Labels, Loop, Readout
from pl_rqsvt.readouts.grover import counts, draws
from pl_rqsvt.readouts.grover.cap import require_within, room_for_draws
from pl_rqsvt.readouts.grover.jobs import SequenceJob, limits_for
from pl_rqsvt.readouts.grover.loop import LadderLoop, paid_share, planned_use
from pl_rqsvt.readouts.grover.marking import Choices, require_choices_to_fit, without_work_wires
from pl_rqsvt.readouts.grover.sequences import Row, Sequences, Tables, tables_from
from pl_rqsvt.readouts.grover.tallies import LadderTallies, concluded
from pl_rqsvt.readouts.means.allocation import predicted_samples
from pl_rqsvt.readouts.means.readout import MeansReadout, sample_batches
from pl_rqsvt.readouts.means.strategy import Strategy
from pl_rqsvt.results.conclusion import RunRecord
from pl_rqsvt.results.estimate import Estimates
from pl_rqsvt.results.resources import Resources
from pl_rqsvt.running import targets
from pl_rqsvt.running.budget import Budget, limits_of
from pl_rqsvt.running.export import Export, ExportSizes
from pl_rqsvt.running.jobs import Job
from pl_rqsvt.running.runner import Runner
from pl_rqsvt.running.timing import Timer

_TABLES = "sequences"
"""Their key in a design."""


class AmplitudeReadout(MeansReadout):
    """The kind that a circuit stores. It runs plain shots, or ``for_call`` picks a subclass."""

    IS_FASTER_AVERAGED = False

    @classmethod
    def for_call(cls, program: Program, settings: Schedule, shots: ShotsLike) -> "AmplitudeReadout":
        choices, kind = Choices.of(program), AmplitudeReadout
        if choices.encodings:
            require_choices_to_fit(program)
            kind = _DrawsReadout if choices.informations else _LadderReadout
        return kind(program, settings, shots or "auto")

    def for_mitigation(self) -> Readout:
        raise ValueError(
            "mitigate=True and error_rates do not take a program of amplitude_estimation: its "
            "sequences are for error-corrected machines, and too deep for any signal to outlast "
            "noise. Pass the program that it was made from"
        )

    def plan(self, timer: Timer | None, fewest: int = 1) -> Plan:
        plan = super().plan(timer, fewest)
        if (cap := Choices.of(self.program).max_cnots) is not None:
            require_within(cap, _most_cnots(plan))
        return plan

    def allows(self, plan: Plan) -> bool:
        cap = Choices.of(self.program).max_cnots
        return cap is None or _most_cnots(plan).max() <= cap

    def resources(self) -> Resources:
        found = super().resources()
        return replace(
            found, notes=(*found.notes, "these are plain shots, and no Grover sequences")
        )

    def seconds(self, timer: Timer) -> float:
        # Advice on another evolution puts in a program that is designed anew.
        return self.for_call(self.program, self.settings, self.shots)._own_seconds(timer)

    def _own_seconds(self, timer: Timer) -> float:
        return super().seconds(timer)

    def require_tunable(self) -> None:
        raise ValueError(
            "program must not be of amplitude_estimation, whose sequences have no gradient; tune "
            "the program that it was made from, and call that function last"
        )


def _most_cnots(plan: Plan) -> np.ndarray:
    counter = GateCounter()
    return counter.by_member(plan)[..., 0] + room_for_draws(counter, plan)


class _SequenceReadout(AmplitudeReadout):
    """What the two kinds of sequences share."""

    @property
    def simulated(self) -> Program:
        return without_work_wires(self.program)

    @cached_property
    def _sequences(self) -> Sequences:
        return self._sequences_of(self._plan())

    def _sequences_of(self, plan: Plan) -> Sequences:
        sequences = Sequences.of(plan, self.shots if isinstance(self.shots, int) else 1)
        sequences.require_a_call()
        return sequences

    @abstractmethod
    def _plan(self) -> Plan: ...

    @abstractmethod
    def _prediction(self) -> counts.Prediction: ...

    @property
    def _tape_limits(self) -> TapeLimits:
        return limits_for(self.shots, NO_LIMITS)

    def source_of(
        self, counts: Sequence[dict[str, int]], export: Export, sizes: ExportSizes
    ) -> Export:
        """There are no older formats to try."""
        return export

    def resources(self) -> Resources:
        return counts.resources(self._prediction())

    def workload(self) -> Workload:
        return counts.workload(self._prediction())

    def _own_seconds(self, timer: Timer) -> float:
        if timer.abilities.averages_exactly and not self._sequences.plan.draws_nothing:
            return math.inf
        sequences, tables, circuits, _ = self._prediction()
        own, plan = counts.SequenceTimer(timer.device), sequences.plan
        return sum(circuits[each] * own.of_rows(plan, each, tables[each]) for each in tables)


class _LadderReadout(_SequenceReadout):
    """For circuits that draw nothing."""

    def _plan(self) -> Plan:
        # Given samples repeat each sequence, and must not be rescaled as those of plain shots are.
        plan = make_plan(self.program, replace(self.settings, samples=None), "auto")
        return replace(plan, settings=self.settings)

    def _sequences_of(self, plan: Plan) -> Sequences:
        sequences = super()._sequences_of(plan)
        if self.settings.samples is None:
            return sequences
        samples = checked_samples(self.settings.samples, len(plan.scales), 1)
        return replace(sequences, multiple=sequences.multiple * max(samples))

    def _prediction(self) -> counts.Prediction:
        sequences = self._sequences
        planned = sequences.planned_informations(self.program.confidence)
        tables = sequences.tables(planned)
        tapes = counts.use_of(tables, self._tape_limits).tapes
        if self.shots == "auto" and not self.settings.samples:
            tapes += counts.use_of(sequences.pilot_tables(planned), self._tape_limits).tapes
        once = dict.fromkeys(sequences.plan.scales, 1)
        return counts.Prediction(sequences, tables, once, int(tapes))

    def best_error(self, budget: Budget) -> float | None:
        planned = self._sequences.planned_informations(self.program.confidence)
        use_at = partial(planned_use, self._sequences, planned, self._tape_limits)
        share = paid_share(use_at, limits_of(budget))
        return self.program.error / math.sqrt(share) if share else math.inf

    def build(self, labels: Labels, seed: int, device: Device | None) -> tuple[Plan, Job]:
        plan = self._sequences.plan
        return plan, SequenceJob.of(plan, labels, seed, self.shots)

    def loop(self, plan: Plan, runner: Runner, confidence: float) -> Loop:
        return LadderLoop(self, self._within(plan, runner.job.limits), runner, confidence)

    def _within(self, plan: Plan, limits: TapeLimits) -> Sequences:
        """A tape may have to take a least number of shots, which then need not be wasted."""
        sequences = self._sequences_of(plan)
        return replace(sequences, multiple=max(sequences.multiple, limits.least_shots))

    def export(self, plan: Plan, job: Job, sizes: ExportSizes) -> Export:
        assert isinstance(job, SequenceJob)
        sequences = self._within(plan, job.limits)
        if sizes.record:
            tables = tables_from(sizes.record[_TABLES])
        else:
            tables = _exported_tables(sequences, job.tape_limits, sizes)
        combined = partial(_combined, sequences, tables)
        batches = [Batch(scale, 0, 1) for scale in tables]
        record = {_TABLES: list(tables.items())}
        return Export(plan, replace(job, tables=tables), batches, combined, record)


def _combined(
    sequences: Sequences,
    tables: Tables,
    _: Plan,
    found: list[Moments],
    confidence: float,
    run: RunRecord,
) -> Estimates:
    tallies = LadderTallies(confidence)
    for (scale, rows), moments in zip(tables.items(), found, strict=True):
        tallies.add(scale, rows, moments)
    return tallies.estimates(sequences, run)


def _exported_tables(sequences: Sequences, limits: TapeLimits, sizes: ExportSizes) -> Tables:
    """For the costliest probabilities, since no pilot can run."""
    planned = sequences.planned_informations(sequences.plan.program.confidence, is_final=True)
    use_at = partial(planned_use, sequences, planned, limits)
    share = paid_share(use_at, sizes.allowed)
    sizes.check(use_at(share), share)
    return sequences.tables(share * planned)


class _DrawsReadout(_SequenceReadout):
    """For random circuits."""

    def _plan(self) -> Plan:
        plan = make_plan(self.program, self.settings, None)
        if self.settings.steps or self.settings.scales or self.settings.provable:
            return plan
        return plan.with_scales(Choices.of(self.program).scales, FEWEST_FOR_A_SPREAD)

    @cached_property
    def _rows(self) -> list[Row]:
        return draws.rows_of_a_draw(self._sequences)

    def on(self, device: Device) -> Readout:
        if abilities_of(device).averages_exactly:
            raise ValueError(
                f"device must not be {targets.name_of(device)}, which averages over the draws, "
                "since a Grover sequence keeps one draw; use rqsvt.qubit"
            )
        return self

    def allows(self, plan: Plan) -> bool:
        most_calls = self._sequences.at(plan).most_calls.min(axis=0)
        return all(row.calls <= most_calls[row.result] for row in self._rows)

    def _prediction(self) -> counts.Prediction:
        plan = draws.with_ladder_errors(self._sequences)
        samples = predicted_samples(plan, self.program.confidence) + plan.pilot
        circuits = dict(zip(plan.scales, map(int, samples), strict=True))
        tapes = counts.use_of({1: self._rows}, self._tape_limits).tapes * sum(circuits.values())
        tables = dict.fromkeys(plan.scales, self._rows)
        return counts.Prediction(self._sequences, tables, circuits, int(tapes))

    def build(self, labels: Labels, seed: int, device: Device | None) -> tuple[Plan, Job]:
        plan = draws.with_ladder_errors(self._sequences)
        job = draws.DrawsJob.of(plan, labels, seed, self.shots)
        return plan, replace(job, rows_of_a_draw=self._rows)

    def loop(self, plan: Plan, runner: Runner, confidence: float) -> Loop:
        # The budget is counted in tapes of one size, which is their mean here.
        use = runner.job.use_of(Batch(1, 0, 1))
        runner.job = replace(runner.job, shots=math.ceil(use.shots / use.tapes))
        runner.timer = counts.SequenceTimer(runner.device, int(use.tapes), self._rows)
        return _DrawsStrategy(self, plan, runner, confidence)

    def export(self, plan: Plan, job: Job, sizes: ExportSizes) -> Export:
        batches = sample_batches(plan, job, sizes)
        plan = replace(plan, samples=tuple(batch.size for batch in batches))
        return Export(plan, job, batches, self.estimates)

    def estimates(
        self,
        plan: Plan,
        moments: list[Moments],
        confidence: float,
        run: RunRecord,
        rates: ErrorRates | None = None,
    ) -> Estimates:
        circuits = run.total_shots // sum(row.shots for row in self._rows)
        sent = [(max(plan.scales), row._replace(shots=circuits * row.shots)) for row in self._rows]
        sequences = replace(self._sequences, plan=plan)
        return concluded(sequences, sent, moments, confidence, run, rates)


class _DrawsStrategy(Strategy):
    def __init__(
        self, readout: _DrawsReadout, plan: Plan, runner: Runner, confidence: float
    ) -> None:
        super().__init__(readout, plan, runner, confidence)
        self._estimates = readout.estimates

    def conclude(self, run: RunRecord) -> Estimates:
        rates = targets.stated_rates(self._runner.device)
        return self._estimates(self.plan, self.moments, self._confidence, run, rates)
