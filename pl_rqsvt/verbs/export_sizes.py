"""How many circuits and shots ``Circuits`` exports: a design's, or what a budget allows."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.devices.external.tape_limits import USUAL_MOST_SHOTS, TapeLimits
from pl_rqsvt.errors import BudgetWarning, TooLargeError, warn
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.readouts.means import group_statistics
from pl_rqsvt.readouts.means.allocation import predicted_samples
from pl_rqsvt.readouts.means.shot_tables import ShotTable, shot_table
from pl_rqsvt.readouts.phase.allocation import (
    least_circuits,
    predicted_circuits,
    shots_per_circuit_within,
)
from pl_rqsvt.readouts.phase.interval import PhasePlan
from pl_rqsvt.readouts.phase.jobs import first_circuit
from pl_rqsvt.readouts.phase.strategy import settings_of
from pl_rqsvt.running.budget import Budget, Use, limits_of, size_in_all
from pl_rqsvt.running.jobs import Batch, Job
from pl_rqsvt.running.runner import FEWEST_FOR_A_SPREAD
from pl_rqsvt.support import checks
from pl_rqsvt.support.display import percent

_SAMPLES_KEPT_IN_A_STEP = 0.97
_NOTABLE_CUT = 0.6
"""A design has room to spare, so one that keeps more than this share is not warned of."""


def checked_limits(
    min_shots: int | None,
    max_shots: int | None,
    max_gates: int | None,
    shots: ShotsLike,
    record: dict[str, Any] | None,
) -> TapeLimits:
    """Under ``"auto"`` the range of shots shapes the tapes, so a design's ``record`` fixes it."""
    least = 1 if min_shots is None else checks.integer("min_shots", min_shots)
    most = None if max_shots is None else checks.integer("max_shots", max_shots, least)
    gates = None if max_gates is None else checks.integer("max_gates", max_gates)
    if isinstance(shots, int):
        TapeLimits(least, most).require_shots(shots, "the given min_shots and max_shots")
        return TapeLimits(least, most, gates)
    if record is None:
        return TapeLimits(least, most or max(USUAL_MOST_SHOTS, least), gates)
    least, most = record.get("shot range", (1, USUAL_MOST_SHOTS))
    for name, given, own in (("min_shots", min_shots, least), ("max_shots", max_shots, most)):
        if given not in (None, own):
            raise ValueError(f"design was made with {name}={own}, got {given}")
    return TapeLimits(least, most, gates)


@dataclass
class ExportSizes:
    """With the ``record`` of a design, all is read from there.

    Attributes:
        kept_share: What the budget has left of the samples that the error is predicted to need.
    """

    limits: TapeLimits
    budget: Budget | int | None
    record: dict[str, Any] | None
    kept_share: float = 1.0

    @property
    def allowed(self) -> Use:
        return limits_of(self.budget)

    @property
    def _stored_samples(self) -> list[int]:
        return [size for _, size in self.record["scales and samples"]] if self.record else []

    def with_shots_per_circuit(self, plan: PhasePlan) -> PhasePlan:
        if not plan.chooses_shots_per_circuit:
            return plan
        if self.record:
            shots = self.record.get("shots per circuit", plan.readout.shots_per_circuit)
        else:
            shots = shots_per_circuit_within(plan, self.limits, *self.allowed, is_adaptive=False)
        return plan.with_shots_per_circuit(shots)

    def phase_batches(self, plan: PhasePlan, job: Job) -> list[Batch]:
        """For an ``energy``: one for each scale, time and part."""
        batches = partial(_phase_batches, plan)
        wanted = predicted_circuits(plan, plan.program.confidence, is_adaptive=False).ravel()
        if plan.samples is None and len(self._stored_samples) == len(wanted):
            return batches(self._stored_samples)
        least = wanted if plan.samples else least_circuits(plan).ravel()
        if job.merges_circuits:
            least = np.maximum(least, self.limits.least_shots)
        return batches(self._within_budget(np.maximum(wanted, least), least, job, batches))

    def shot_table(self, plan: Plan, job: Job) -> ShotTable:
        """No pilot can run, so the groups' deviations are guessed."""
        if self.record:
            return ShotTable.from_record(self.record["shot table"])
        guess, (tapes, shots) = group_statistics.guessed(plan, job.observables), self.allowed
        samples = math.inf if plan.draws_nothing else tapes / job.tapes_per_circuit
        confidence, least = plan.program.confidence, self.limits.least_shots
        return shot_table(plan, guess, confidence, shots, samples, least_shots=least)

    def samples(self, plan: Plan, job: Job) -> tuple[int, ...]:
        if self.record:
            if len(self._stored_samples) != len(plan.scales):
                raise ValueError(
                    "design was made with the scales and samples "
                    f"{self.record['scales and samples']}, got {list(plan.scales)}"
                )
            return tuple(self._stored_samples)
        wanted = predicted_samples(plan, plan.program.confidence)
        least = np.minimum(wanted, FEWEST_FOR_A_SPREAD)
        return tuple(map(int, self._within_budget(wanted, least, job, partial(by_scale, plan))))

    def _within_budget(
        self, wanted: np.ndarray, least: np.ndarray, job: Job, batches: Callable[..., list[Batch]]
    ) -> np.ndarray:
        """The wanted counts, or fewer in the same proportions, but at least ``least``."""
        counts, share = wanted, 1.0
        while not self.allowed.covers(_use(job, batches(counts))) and (counts > least).any():
            share *= _SAMPLES_KEPT_IN_A_STEP
            counts = np.maximum(np.floor(share * wanted), least)
        self.kept_share = float(counts.sum() / wanted.sum())
        return counts

    def check_the_budget(self, job: Job, batches: list[Batch]) -> None:
        if not self.allowed.covers(use := _use(job, batches)):
            raise TooLargeError(
                f"budget={self.budget} is too small: these circuits cannot be fewer than "
                f"{size_in_all(*use)}; raise budget, or loosen error or samples"
            )
        if self.kept_share < _NOTABLE_CUT:
            warn(
                f"budget={self.budget} pays for only {percent(self.kept_share)} of the planned "
                "samples, so the interval may come out wider than the program's error",
                BudgetWarning,
            )


def by_scale(plan: Plan, samples: Iterable[float]) -> list[Batch]:
    return [Batch(scale, 0, int(count)) for scale, count in zip(plan.scales, samples, strict=True)]


def _phase_batches(plan: PhasePlan, sizes: Iterable[float]) -> list[Batch]:
    return [
        Batch(scale, first_circuit(time, part), int(size))
        for (scale, time, part), size in zip(settings_of(plan).values(), sizes, strict=True)
    ]


def _use(job: Job, batches: list[Batch]) -> Use:
    return Use.total(map(job.use_of, batches))
