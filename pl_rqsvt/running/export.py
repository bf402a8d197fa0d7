"""Circuits that are all fixed in advance, as ``Circuits`` exports them, and their sizes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.devices.external.tape_limits import USUAL_MOST_SHOTS, TapeLimits
from pl_rqsvt.errors import BudgetWarning, TooLargeError, warn
from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.results.conclusion import RunRecord
from pl_rqsvt.results.estimate import Estimates
from pl_rqsvt.running.budget import Budget, Use, limits_of, size_in_all
from pl_rqsvt.running.jobs import Job
from pl_rqsvt.support import checks
from pl_rqsvt.support.display import percent

_SAMPLES_KEPT_IN_A_STEP = 0.97
_NOTABLE_CUT = 0.6
"""A design has room to spare, so one that keeps more than this share is not warned of."""


@dataclass(frozen=True, eq=False)
class Export:
    """A job's batches, with the way from their counts to estimates.

    Attributes:
        conclude: Takes the plan, each batch's statistics, the confidence, and the run's record. A
            subclass that has its own ``combine`` needs none.
        record: What the design has to hold of the read-out's own choices.
        shows_repeated_noise: Whether a seed that all tapes share would show in their spread.
    """

    plan: Plan
    job: Job
    batches: list[Batch]
    conclude: Callable[[Plan, list[Moments], float, RunRecord], Estimates] | None
    record: dict[str, Any] = field(default_factory=dict)
    shows_repeated_noise: bool = False

    @property
    def use(self) -> Use:
        return _use(self.job, self.batches)

    @property
    def shots(self) -> list[int]:
        """Of each tape."""
        return [shots for batch in self.batches for shots in self.job.tape_shots(batch)]

    def by_batch(self, counts: Sequence[dict[str, int]]) -> list[list[dict[str, int]]]:
        waiting = iter(counts)
        return [list(islice(waiting, self.job.tapes_in(batch))) for batch in self.batches]

    def combine(self, counts: Sequence[dict[str, int]], run: RunRecord) -> Estimates:
        assert self.conclude is not None
        moments = list(map(self.job.moments_in, self.batches, self.by_batch(counts)))
        return self.conclude(self.plan, moments, self.plan.program.confidence, run)

    def has_reversed_bits(self, counts: Sequence[dict[str, int]]) -> bool:
        """Whether the counts show that their bits are in the other order. Most cannot."""
        return False


@dataclass(frozen=True)
class ExportSizes:
    """What decides how many circuits and shots there are: a design's ``record``, or the budget."""

    limits: TapeLimits
    budget: Budget | int | None
    record: dict[str, Any] | None

    @property
    def allowed(self) -> Use:
        return limits_of(self.budget)

    def batches(
        self,
        job: Job,
        starts: list[Batch],
        wanted: np.ndarray,
        least: np.ndarray,
        *,
        is_given: bool,
    ) -> list[Batch]:
        """The batches at these ``starts``, with their ``wanted`` sizes as far as the budget pays.

        A smaller budget keeps their proportions, down to the ``least`` sizes. A design's sizes
        replace the wanted ones, unless those are what the user has ``given``.
        """

        def sized(sizes: Iterable[float]) -> list[Batch]:
            return [start._replace(size=int(n)) for start, n in zip(starts, sizes, strict=True)]

        if self.record and not is_given and len(self.record["scales and samples"]) == len(starts):
            return sized(size for _, size in self.record["scales and samples"])
        sizes, share = wanted, 1.0
        while not self.allowed.covers(_use(job, sized(sizes))) and (sizes > least).any():
            share *= _SAMPLES_KEPT_IN_A_STEP
            sizes = np.maximum(np.floor(share * wanted), least)
        self.check(_use(job, sized(sizes)), float(sizes.sum() / wanted.sum()))
        return sized(sizes)

    def check(self, use: Use, kept_share: float = 1.0) -> None:
        """Refuse a use beyond the budget, and warn if it pays for few of the planned samples."""
        if not self.allowed.covers(use):
            raise TooLargeError(
                f"budget={self.budget} is too small: these circuits cannot be fewer than "
                f"{size_in_all(*use)}; raise budget, or loosen error or samples"
            )
        if kept_share < _NOTABLE_CUT:
            warn(
                f"budget={self.budget} pays for only {percent(kept_share)} of the planned "
                "samples, so the interval may come out wider than the program's error",
                BudgetWarning,
            )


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


def _use(job: Job, batches: list[Batch]) -> Use:
    return Use.total(map(job.use_of, batches))
