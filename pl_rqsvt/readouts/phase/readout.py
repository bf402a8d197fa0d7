"""The read-out of an ``energy`` program, as the verbs see it."""

from dataclasses import replace
from typing import Any

import numpy as np
from pennylane.devices import Device

from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.mitigation.experiment import Experiment
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.planning.workload import Workload
from pl_rqsvt.program import DesignedCircuit, Program, alterations
from pl_rqsvt.readouts.base import Labels, Loop, Readout
from pl_rqsvt.readouts.phase import counts
from pl_rqsvt.readouts.phase.allocation import (
    least_circuits,
    predicted_circuits,
    shots_per_circuit_within,
)
from pl_rqsvt.readouts.phase.interval import PhasePlan, points_of, signal_of
from pl_rqsvt.readouts.phase.jobs import PhaseJob, first_circuit
from pl_rqsvt.readouts.phase.level_fit import PhaseSettings, exact_energy
from pl_rqsvt.readouts.phase.limits import SHOTS_PER_CIRCUIT
from pl_rqsvt.readouts.phase.mitigated import EnergyExperiment
from pl_rqsvt.readouts.phase.report import conclude_energy
from pl_rqsvt.readouts.phase.strategy import PhaseStrategy
from pl_rqsvt.results.conclusion import RunRecord
from pl_rqsvt.results.estimate import Estimate
from pl_rqsvt.results.resources import Resources
from pl_rqsvt.running.export import Export, ExportSizes
from pl_rqsvt.running.jobs import Job
from pl_rqsvt.running.runner import Runner
from pl_rqsvt.running.timing import Timer

_DEFINING_FIELDS = {"angles", "observable", "series", "factor", "postselect"}


class PhaseReadout(Readout):
    @classmethod
    def applies_to(cls, program: Program) -> bool:
        is_designed = isinstance(program.circuit, DesignedCircuit)
        return is_designed and _DEFINING_FIELDS.isdisjoint(alterations(program))

    @property
    def _plan(self) -> PhasePlan:
        return PhasePlan.of(self.program, PhaseSettings.of(self.program), self.settings, self.shots)

    def build(self, labels: Labels, seed: int, device: Device | None) -> tuple[Plan, Job]:
        plan = self._plan
        return plan.series, PhaseJob.of(plan, labels, seed)

    def loop(self, plan: Plan, runner: Runner, confidence: float) -> Loop:
        own = self._plan.on_noisy_device() if plan.may_be_noisy else self._plan
        return PhaseStrategy(self, own, runner, confidence)

    def export(self, plan: Plan, job: Job, sizes: ExportSizes) -> Export:
        own, record = self._plan.on_noisy_device(), dict[str, Any]()
        if own.chooses_shots_per_circuit:
            own = own.with_shots_per_circuit(_shots_per_circuit(own, sizes))
            job = replace(job, shots=own.shots_per_circuit)
            record[SHOTS_PER_CIRCUIT] = own.shots_per_circuit
        if self.shots == "auto":
            record["shot table"] = None  # The shots follow from the samples.

        def conclude(
            _: Plan, moments: list[Moments], confidence: float, run: RunRecord
        ) -> Estimate:
            by_point = dict(zip(points_of(own).values(), moments, strict=True))
            return conclude_energy(own, signal_of(own, by_point), confidence, run)

        return Export(plan, job, _batches(own, job, sizes), conclude, record)

    def resources(self) -> Resources:
        return counts.resources(self._plan)

    def workload(self) -> Workload:
        return counts.workload(self._plan)

    def seconds(self, timer: Timer) -> float:
        plan = self._plan
        predicted = predicted_circuits(plan, self.program.confidence)
        return counts.PhaseTimer(timer.device, len(plan.times)).seconds(plan, predicted)

    def ideal(self, means: list[float]) -> float:
        signal = np.reshape(means, (-1, 2))
        return exact_energy(PhaseSettings.of(self.program), self.program.angles, signal)

    def experiment(self, labels: Labels, confidence: float) -> Experiment:
        return EnergyExperiment.of(self._plan.on_noisy_device(), labels, confidence)

    def require_tunable(self) -> None:
        raise ValueError(
            "program must have angles to tune, got one from energy, which has no filter; tune the "
            "energy of a ground_state program"
        )


def _shots_per_circuit(plan: PhasePlan, sizes: ExportSizes) -> int:
    if sizes.record:
        return sizes.record.get(SHOTS_PER_CIRCUIT, plan.readout.shots_per_circuit)
    return shots_per_circuit_within(plan, sizes.limits, *sizes.allowed, is_adaptive=False)


def _batches(plan: PhasePlan, job: Job, sizes: ExportSizes) -> list[Batch]:
    """One for each scale, time and part."""
    points = points_of(plan).values()
    starts = [Batch(scale, first_circuit(time, part), 0) for scale, time, part in points]
    wanted = predicted_circuits(plan, plan.program.confidence, is_adaptive=False).ravel()
    least = wanted if plan.samples else least_circuits(plan).ravel()
    if job.merges_circuits:
        least = np.maximum(least, sizes.limits.least_shots)
    is_given = plan.samples is not None
    return sizes.batches(job, starts, np.maximum(wanted, least), least, is_given=is_given)
