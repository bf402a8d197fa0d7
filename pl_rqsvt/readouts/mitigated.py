"""``mitigate=True`` as a read-out that wraps another."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from pennylane.devices import Device

from pl_rqsvt.mitigation.experiment import Experiment
from pl_rqsvt.mitigation.offline import MitigatedExport
from pl_rqsvt.mitigation.strategy import MitigatedRun
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.program import numbered_wires
from pl_rqsvt.readouts.base import Labels, Loop, Readout
from pl_rqsvt.results.resources import Resources
from pl_rqsvt.running import targets
from pl_rqsvt.running.export import Export, ExportSizes
from pl_rqsvt.running.jobs import Job
from pl_rqsvt.running.runner import Runner
from pl_rqsvt.running.timing import Timer


@dataclass(frozen=True, eq=False)
class MitigatedReadout(Readout):
    """``kind`` is the read-out whose ``experiment`` is run."""

    kind: type[Readout] = field(kw_only=True)

    @classmethod
    def of(cls, plain: Readout) -> "MitigatedReadout":
        plain = plain.for_mitigation()
        return cls(plain.program, plain.settings, plain.shots or "auto", kind=type(plain))

    @property
    def _plain(self) -> Readout:
        # The fast schedule saves a simulator's time with deeper circuits, which noise forbids.
        return self.kind(self.program, replace(self.settings, fast=False), "auto")

    def experiment(self, labels: Labels, confidence: float) -> Experiment:
        return self._plain.experiment(labels, confidence)

    @property
    def numbered_experiment(self) -> Experiment:
        """On the wires 0, 1, …, for a forecast or an export."""
        return self.experiment(numbered_wires(self.program), self.program.confidence)

    def build(self, labels: Labels, seed: int, device: Device | None) -> tuple[Plan, Job]:
        experiment = self.experiment(labels, self.program.confidence)
        return experiment.plan, experiment.job(seed, self.shots)

    def loop(self, plan: Plan, runner: Runner, confidence: float) -> Loop:
        labels = targets.labels_on(runner.device, self.program)
        return MitigatedRun(self.experiment(labels, confidence), runner)

    def export(self, plan: Plan, job: Job, sizes: ExportSizes) -> Export:
        return MitigatedExport.of(plan, self.numbered_experiment, job, sizes)

    def source_of(
        self, counts: Sequence[dict[str, int]], export: Export, sizes: ExportSizes
    ) -> Export:
        assert isinstance(export, MitigatedExport)
        earlier = export.without_layers()
        return earlier if earlier.use.tapes == len(counts) else export

    def resources(self) -> Resources:
        """Those of the circuits before they are folded. ``mitigation.counts`` adds the rest."""
        return self._plain.resources()

    def seconds(self, timer: Timer) -> float:
        return self._plain.seconds(timer)

    def ideal(self, means: list[float]) -> Any:
        return self._plain.ideal(means)
