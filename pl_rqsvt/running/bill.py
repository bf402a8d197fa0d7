"""Counting what a run has paid for, and shortening a round that no longer fits its budget.

A resumed run must plan each round as it did before, or it would not find its saved batches. So a
lost job is made up for afterwards, from the batches of its round that have not run.
"""

from collections.abc import Collection, Iterable, Sequence

from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.running.budget import Use, size_in_all
from pl_rqsvt.running.jobs import Job
from pl_rqsvt.running.ledger import Ledger

_SHOTS_KEPT_IN_A_STEP = 0.9

Round = Sequence[Sequence[Batch]]
"""The batches of each span."""


class Bill:
    """A service's jobs are in the ledger. All other batches are counted here as they are used."""

    def __init__(self, ledger: Ledger, allowed: Use) -> None:
        self._ledger, self._allowed = ledger, allowed
        self._not_in_the_ledger = Use()
        self._asked_for: list[Batch] = []
        self.spent = Use()
        """On the rounds so far, with their lost jobs. A replay of those rounds finds the same."""

    @property
    def paid(self) -> Use:
        """What is ``spent``, and all else that the checkpoint shows to have been sent."""
        return self._not_in_the_ledger.plus(self._ledger.paid())

    def add(self, job: Job, asked: Iterable[Sequence[int]], used: Round) -> None:
        """A finished round. Each ``asked`` span begins with its scale, start and size."""
        self._not_in_the_ledger = self._not_in_the_ledger.plus(self._added_by(job, used))
        self._asked_for += [Batch(*span[:3]) for span in asked]
        self.spent = self._not_in_the_ledger.plus(self._ledger.paid(self._asked_for))

    def _added_by(self, job: Job, batches: Round) -> Use:
        """What they take, apart from the tapes that a service has returned."""
        return Use.total(
            job.use_of(batch).minus(self._ledger.arrived_use(batch))
            for span in batches
            for batch in span
        )

    def affordable(
        self,
        job: Job,
        planned: Round,
        least: Sequence[int],
        missing: Collection[Batch],
        beside: Use,
    ) -> list[list[Batch]]:
        """The round without as many of its ``missing`` batches as the budget demands.

        Args:
            least: The circuits that each span has to keep.
            beside: What has to be left over.
        """
        kept, open_batches = [list(span) for span in planned], set(missing)
        left = self._allowed.minus(self.paid).minus(beside)
        while missing and not left.covers(self._added_by(job, kept)):
            if not (
                self._drop(kept, least, open_batches) or self._shrink(kept, least, open_batches)
            ):
                raise TooLargeError(
                    f"budget is too small to go on: the run has paid for {size_in_all(*self.paid)}"
                    ", lost jobs included, and its next round needs "
                    f"{size_in_all(*self._added_by(job, planned))}. Nothing that has arrived is "
                    "lost; raise budget"
                )
        return kept

    def _drop(self, kept: list[list[Batch]], least: Sequence[int], missing: set[Batch]) -> bool:
        """Leave out a batch of the largest span, if possible one of which nothing has arrived."""
        choices = []
        for index, span in enumerate(kept):
            circuits = sum(batch.size for batch in span)
            choices += [
                (not self._ledger.arrived(batch), circuits - batch.size, batch, index)
                for batch in span
                if batch in missing and circuits - batch.size >= least[index]
            ]
        if choices:
            *_, batch, index = max(choices)
            kept[index].remove(batch)
        return bool(choices)

    def _shrink(self, kept: list[list[Batch]], least: Sequence[int], missing: set[Batch]) -> bool:
        """Make the largest unsent batch smaller. Identical circuits then take fewer shots."""
        choices = [
            (batch.size, batch, index)
            for index, span in enumerate(kept)
            for batch in span
            if batch in missing and batch.size > least[index] and not self._ledger.arrived(batch)
        ]
        if choices:
            size, batch, index = max(choices)
            smaller = batch._replace(size=max(int(_SHOTS_KEPT_IN_A_STEP * size), least[index]))
            kept[index][kept[index].index(batch)] = smaller
            missing.add(smaller)
        return bool(choices)
