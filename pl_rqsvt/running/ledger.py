"""The record of every job that a run has sent to a service, and of the counts that came back.

A job is written down before it is sent, so that even a kill cannot hide one that may be paid for.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Any, NamedTuple

from pl_rqsvt.devices.external.services.base import Counts
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.running.budget import Use
from pl_rqsvt.storage.checkpoint import Checkpoint

Start = tuple[int, int]
"""A batch's scale and first circuit."""


class TapeKey(NamedTuple):
    batch: Batch
    number: int
    """Among the batch's tapes."""


@dataclass(eq=False)
class SentJob:
    """One of a service's jobs.

    Attributes:
        shots: Of each tape.
        qubits: Those that hold the measured wires.
        id: The service's, once it has answered.
    """

    name: str
    tapes: Sequence[TapeKey]
    shots: int
    qubits: Sequence[int]
    id: str | None = None
    is_refused: bool = False
    has_returned: bool = False


class Ledger:
    """All but refused jobs count as paid for, whether or not their results ever came."""

    def __init__(self, checkpoint: Checkpoint | None) -> None:
        self._checkpoint, self._jobs = checkpoint, list[SentJob]()
        self._arrived: dict[Batch, dict[int, tuple[Counts, int]]] = {}
        """The counts and the shots of each tape that has returned."""
        self._sizes: dict[Start, int] = {}
        if checkpoint:
            self._read(checkpoint)

    def _read(self, checkpoint: Checkpoint) -> None:
        for name in takewhile(checkpoint.has_chosen, map(_name, count())):
            record = checkpoint.choice(name)
            tapes = [TapeKey(Batch(*batch), number) for *batch, number in record["tapes"]]
            job = SentJob(
                name,
                tapes,
                record["shots"],
                record["qubits"],
                id=checkpoint.choice(f"{name} id"),
                is_refused=checkpoint.has_chosen(f"{name} refused"),
            )
            self._jobs.append(job)
            if checkpoint.has_chosen(f"{name} counts"):
                self._keep(job, checkpoint.choice(f"{name} counts"))

    @property
    def is_saved(self) -> bool:
        return self._checkpoint is not None

    @property
    def has_accepted_jobs(self) -> bool:
        return any(job.id for job in self._jobs)

    @property
    def _paid_jobs(self) -> list[SentJob]:
        return [job for job in self._jobs if not job.is_refused]

    def open(self, tapes: Sequence[TapeKey], shots: int, qubits: Sequence[int]) -> SentJob:
        job = SentJob(_name(len(self._jobs)), tapes, shots, qubits)
        keys = [[*batch, number] for batch, number in tapes]
        self._write(job.name, {"tapes": keys, "shots": shots, "qubits": list(qubits)})
        self._jobs.append(job)
        return job

    def note_id(self, job: SentJob, job_id: str) -> None:
        job.id = job_id
        self._write(f"{job.name} id", job_id)

    def note_refusal(self, job: SentJob) -> None:
        job.is_refused = True
        self._write(f"{job.name} refused", True)

    def note_counts(self, job: SentJob, counts: Sequence[Counts | None]) -> None:
        if len(counts) != len(job.tapes):
            raise ValueError(f"job {job.id} returned {len(counts)} results for {len(job.tapes)}")
        self._write(f"{job.name} counts", list(counts))
        self._keep(job, counts)

    def _write(self, name: str, value: Any) -> None:
        if self._checkpoint:
            self._checkpoint.chosen(name, lambda: value)

    def _keep(self, job: SentJob, counts: Sequence[Counts | None]) -> None:
        job.has_returned = True
        for (batch, number), own in zip(job.tapes, counts, strict=True):
            if own:
                self._arrived.setdefault(batch, {})[number] = own, job.shots
                self._sizes[batch.scale, batch.start] = batch.size

    def unsettled(self) -> list[SentJob]:
        """The jobs that may still be running, or whose results may still be fetched."""
        last_sent = {key: job for job in self._paid_jobs for key in job.tapes}
        waiting = [job for job in self._jobs if job.id and not job.has_returned]
        return [job for job in waiting if any(last_sent[key] is job for key in job.tapes)]

    def arrived(self, batch: Batch) -> dict[int, Counts]:
        """By the tape's number."""
        return {number: counts for number, (counts, _) in self._arrived.get(batch, {}).items()}

    def arrived_use(self, batch: Batch) -> Use:
        tapes = self._arrived.get(batch, {}).values()
        return Use(len(tapes), sum(shots for _, shots in tapes))

    def begun_size(self, scale: int, start: int, most: int) -> int:
        """The size of a batch of which some tapes have arrived, or 0 if none fits."""
        size = self._sizes.get((scale, start), 0)
        return size if size <= most else 0

    def paid(self, spans: Sequence[Batch] | None = None) -> Use:
        """For the batches that start within these spans, or for all."""
        by_start: dict[Start, Use] = {}
        for job in self._paid_jobs:
            for batch, _ in job.tapes:
                by_start[batch[:2]] = by_start.get(batch[:2], Use()).plus(Use(1, job.shots))
        if spans is None:
            return Use.total(by_start.values())
        return Use.total(
            use
            for (scale, start), use in by_start.items()
            if any(own.scale == scale and 0 <= start - own.start < own.size for own in spans)
        )


def _name(number: int) -> str:
    return f"job {number}"


def has_earlier_work(checkpoint: Checkpoint | None) -> bool:
    """Whether it holds or awaits results. To be asked before the run sends anything."""
    return checkpoint is not None and (
        checkpoint.has_results or Ledger(checkpoint).has_accepted_jobs
    )
