"""The read-out of an ``energy`` program, as the verbs see it.

A program has the fixed times of ``readouts.phase``, and the adaptive design as its alternative. If
no fixed list can separate its level, it has the adaptive design alone. A read-out's own program has
just one of the two, and so does a stored design.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn

from pennylane.devices import Device

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.devices.abilities import abilities_of
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.planning.workload import Workload
from pl_rqsvt.program import DesignedCircuit, Program, alterations, keeping_design
from pl_rqsvt.readouts.adaptive import counts
from pl_rqsvt.readouts.adaptive.jobs import RoundJob
from pl_rqsvt.readouts.adaptive.loop import SPARE_SHOTS, AdaptiveLoop
from pl_rqsvt.readouts.adaptive.plan import AdaptivePlan
from pl_rqsvt.readouts.adaptive.settings import ADAPTIVE
from pl_rqsvt.readouts.base import Labels, Loop, Readout
from pl_rqsvt.readouts.phase.readout import PhaseReadout
from pl_rqsvt.results.resources import Resources
from pl_rqsvt.running import targets
from pl_rqsvt.running.budget import Budget, limits_of
from pl_rqsvt.running.export import Export, ExportSizes
from pl_rqsvt.running.jobs import Job
from pl_rqsvt.running.runner import Runner
from pl_rqsvt.running.timing import Timer

_SPARE_CIRCUITS = 1.5
"""A budget of fewer times the predicted circuits goes to the fixed times, which can share them."""


@dataclass(frozen=True, eq=False)
class AdaptiveReadout(Readout):
    """``windows`` reads the same program at its fixed times, if it has any."""

    windows: Readout | None = field(default=None, kw_only=True)

    @classmethod
    def applies_to(cls, program: Program) -> bool:
        return PhaseReadout.applies_to(program)

    @classmethod
    def for_call(cls, program: Program, settings: Schedule, shots: ShotsLike) -> Readout:
        circuit = program.circuit
        assert isinstance(circuit, DesignedCircuit)
        is_by_hand = replace(settings, fast=False) != Schedule()
        if ADAPTIVE in circuit.settings:
            if is_by_hand or isinstance(shots, int):
                _refuse(f"shots={shots!r} with {settings}" if is_by_hand else f"shots={shots}")
            return cls(program, settings, "auto")
        if circuit.alternative is None:
            return PhaseReadout(program, settings, shots)

        alone = replace(circuit, alternative=None)
        windows = PhaseReadout(keeping_design(program, circuit=alone), settings, shots)
        if shots != "auto" or is_by_hand or alterations(program):
            return windows
        own_settings, angles, design_error = circuit.alternative
        own = replace(alone, settings=own_settings)
        program = keeping_design(program, circuit=own, angles=angles, design_error=design_error)
        return cls(program, settings, shots, windows=windows)

    def in_advance(self) -> Readout:
        if self.windows is None:
            _refuse("Circuits, ideal, mitigate or error_rates")
        return self.windows

    def on(self, device: Device) -> Readout:
        may_be_noisy = targets.may_be_noisy(device)
        if self.windows is None:
            if may_be_noisy:
                _refuse(f"{targets.name_of(device)}, which may be noisy,")
            return self
        # A device that averages takes all of a time's draws and shots from one density matrix.
        return self.windows if may_be_noisy or abilities_of(device).averages_exactly else self

    def within(self, budget: Budget | int | None) -> Readout:
        if self.windows is None or budget is None:
            return self
        circuits, shots = limits_of(budget)
        is_short = circuits < min(_SPARE_CIRCUITS * self._plan.prediction.shots, shots)
        return self.windows if is_short else self

    def best_error(self, budget: Budget) -> float | None:
        allowance = self._plan.error_for(min(limits_of(budget)) / SPARE_SHOTS)
        return allowance + (self.program.design_error or 0)

    @cached_property
    def _plan(self) -> AdaptivePlan:
        return AdaptivePlan.of(self.program, self.program.confidence)

    def build(self, labels: Labels, seed: int, device: Device | None) -> tuple[Plan, Job]:
        series = self._plan.series
        return series, RoundJob.of(series, labels, seed)

    def loop(self, plan: Plan, runner: Runner, confidence: float) -> Loop:
        return AdaptiveLoop(self, replace(self._plan, confidence=confidence), runner)

    def export(self, plan: Plan, job: Job, sizes: ExportSizes) -> Export:
        _refuse("Circuits")

    def resources(self) -> Resources:
        return counts.resources(self._plan)

    def workload(self) -> Workload:
        return counts.workload(self._plan)

    def seconds(self, timer: Timer) -> float:
        assert isinstance(self.program.circuit, DesignedCircuit)
        if ADAPTIVE not in self.program.circuit.settings:
            # Advice on another evolution has put in a program that is designed anew.
            return self.for_call(self.program, self.settings, self.shots).seconds(timer)
        return counts.RoundTimer(self._plan, timer).of_run()

    def ideal(self, means: list[float]) -> Any:
        _refuse("ideal")

    def require_tunable(self) -> None:
        PhaseReadout(self.program, self.settings, self.shots).require_tunable()


def _refuse(use: str) -> NoReturn:
    raise TooLargeError(
        f"{use} would need a fixed list of times, and this design has none. Either no list is "
        "short enough to separate the level, or a checkpoint was begun with adaptive shots. Use "
        'shots="auto" without noise, or take a guess whose energies spread less'
    )
