"""The interface between a program's read-out and the verbs."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from pennylane.devices import Device

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.mitigation.experiment import Experiment
from pl_rqsvt.planning.plan import CURRENT_CONVENTIONS, Conventions, Plan
from pl_rqsvt.planning.workload import Workload
from pl_rqsvt.program import DesignedCircuit, Program
from pl_rqsvt.results.conclusion import RunRecord
from pl_rqsvt.results.estimate import Estimates
from pl_rqsvt.results.resources import Resources
from pl_rqsvt.running.budget import Budget
from pl_rqsvt.running.export import Export, ExportSizes
from pl_rqsvt.running.jobs import Job
from pl_rqsvt.running.runner import Runner
from pl_rqsvt.running.timing import Timer

Labels = Mapping[Hashable, Hashable]
"""The device's label for each of the program's wires."""

_MOST_TIMES = 12_000


class Loop(Protocol):
    """One run's choice of what to measure next. Making one refuses a run that cannot fit.

    Every choice must follow from the results and the checkpoint alone, so that a run can resume.
    """

    def run(self) -> None:
        """Ask the runner for circuits, until the intervals are narrow enough or a limit is met."""

    def conclude(self, run: RunRecord) -> Estimates:
        """The estimates from all that has run. It gives their warnings too."""


@dataclass(frozen=True, eq=False)
class Readout(ABC):
    """One kind of read-out, with the arguments of one call of a verb.

    Attributes:
        settings: The steps, scales and samples that the user has fixed.
        conventions: Those of this release, unless the call goes on with an earlier one's work.
    """

    IS_FASTER_AVERAGED: ClassVar[bool] = False
    """Whether a device that averages a density matrix exactly may be the quicker default."""

    program: Program
    settings: Schedule
    shots: ShotsLike
    conventions: Conventions = CURRENT_CONVENTIONS

    @classmethod
    def applies_to(cls, program: Program) -> bool:
        """False if the user has replaced a field that this kind rests on. Means are then read."""
        return True

    @classmethod
    def for_call(cls, program: Program, settings: Schedule, shots: ShotsLike) -> "Readout":
        """The read-out for these arguments. A kind may hand some of them to another."""
        return cls(program, settings, shots)

    def in_advance(self) -> "Readout":
        """The read-out to take where all the circuits must be known before any has run."""
        return self

    def for_mitigation(self) -> "Readout":
        """The read-out to take for ``mitigate=True``, which a kind may refuse."""
        return self.in_advance()

    def on(self, device: Device) -> "Readout":
        """The read-out to take on this device."""
        return self

    def within(self, budget: Budget | int | None) -> "Readout":
        """The read-out to take within this budget."""
        return self

    @property
    def simulated(self) -> Program:
        """What our simulators hold in memory. A kind may leave wires to other devices alone."""
        return self.program

    def allows(self, plan: Plan) -> bool:
        """Whether a run may go on to the deeper circuits of this plan."""
        return True

    def best_error(self, budget: Budget) -> float | None:
        """What too small a budget pays for. None says that the error falls as 1/√shots."""
        return None

    @abstractmethod
    def build(self, labels: Labels, seed: int, device: Device | None) -> tuple[Plan, Job]:
        """The circuits to start with. No device stands for an export."""

    @abstractmethod
    def loop(self, plan: Plan, runner: Runner, confidence: float) -> Loop:
        """For ``estimate``. The runner has the job from ``build``, which a loop may refine."""

    @abstractmethod
    def export(self, plan: Plan, job: Job, sizes: ExportSizes) -> Export:
        """For ``Circuits``: every batch in advance, and how their counts become estimates."""

    @abstractmethod
    def resources(self) -> Resources:
        """What a run without noise is predicted to take."""

    @abstractmethod
    def seconds(self, timer: Timer) -> float:
        """The core time that a whole run is predicted to take."""

    @abstractmethod
    def ideal(self, means: list[float]) -> Any:
        """The value from exact means: each observable's in the first circuit, then in the next."""

    def workload(self) -> Workload:
        """The circuits and the shots of a run under ``shots="auto"``, for counting Toffolis."""
        raise ValueError("program cannot be counted: its read-out does not predict its shots")

    def experiment(self, labels: Labels, confidence: float) -> Experiment:
        """What ``mitigate=True`` twirls and folds."""
        raise ValueError("mitigate=True does not take this program's read-out")

    def require_tunable(self) -> None:
        """Refuse unless the value is a mean, which ``tune`` and ``objective`` can minimise."""
        raise ValueError("program must have a mean to minimise, got one with another read-out")

    def source_of(
        self, counts: Sequence[dict[str, int]], export: Export, sizes: ExportSizes
    ) -> Export:
        """The export, or an earlier release's for this call. Counts without a design may be its."""
        return export

    def require_few_results(self, *, has_intervals: bool, way_out: str = "") -> None:
        """Refuse a program whose results alone would take minutes.

        Args:
            has_intervals: Whether the verb works out an interval for each result.
            way_out: Ends the advice.
        """
        program = self.program
        if program.series and len(program.angles) > _MOST_TIMES:
            argument = "times" if isinstance(program.circuit, DesignedCircuit) else "angles"
            raise TooLargeError(
                f"{argument} must have at most {_MOST_TIMES:,} entries, got "
                f"{len(program.angles):,}. Each is a circuit of its own, and takes milliseconds "
                "even to describe; take fewer and interpolate, or split them among several "
                f"calls{way_out}"
            )
