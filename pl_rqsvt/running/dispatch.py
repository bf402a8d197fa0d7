"""Packing tapes into a service's jobs, and seeing each of those through to its counts."""

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from pennylane.devices import Device
from pennylane.exceptions import DeviceError

from pl_rqsvt.devices.external.services.base import Counts, Gates, Service
from pl_rqsvt.devices.external.services.faults import is_outage, may_have_arrived
from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.hamiltonians.sampling import derive
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.running.jobs import PENNYLANE_LOCK, Job
from pl_rqsvt.running.ledger import Ledger, SentJob, TapeKey

_JOBS_FOR_AN_EXECUTOR = 8
"""In flight at once, if the executor does not say how many workers it has."""
_FETCHES = 3


@dataclass
class _Parcel:
    """The tapes of one job, which all have the same shots."""

    shots: int
    tapes: list[TapeKey] = field(default_factory=list)
    circuits: list[Gates] = field(default_factory=list)
    gates: int = 0


class Dispatcher:
    """Only the calling thread writes tapes and the ledger. Other threads talk to the service.

    Args:
        executor: It gives only the number of jobs in flight. Its workers would have nothing to
            compute, and one that waits for a queue would keep Ctrl-C from ending the program.
        batch_size: The most tapes in one job.
    """

    def __init__(
        self, service: Service, ledger: Ledger, seed: int, executor: Any, batch_size: int | None
    ) -> None:
        self._service, self._ledger, self._seed = service, ledger, seed
        self.inherited_jobs = ledger.unsettled()
        """Those that an earlier run left in flight."""
        self._at_once = service.jobs_at_once
        if executor is not None:
            self._at_once = getattr(executor, "_max_workers", _JOBS_FOR_AN_EXECUTOR)
        limits = service.job_limits
        self._limits = limits._replace(circuits=min(limits.circuits, batch_size or limits.circuits))

    def fetch_inherited_jobs(self) -> None:
        while self.inherited_jobs:
            sent = self.inherited_jobs.pop(0)
            if (counts := self._counts_if_any(sent)) is None:
                self._cancel(sent)
            else:
                self._keep(sent, counts)

    def _counts_if_any(self, sent: SentJob) -> list[Counts | None] | None:
        """None for a job that has failed, or that the service no longer knows."""
        for tries_left in reversed(range(_FETCHES)):
            try:
                return self._counts(sent)
            except Exception as error:
                if not is_outage(error):
                    break
                if isinstance(error, TimeoutError) or not tries_left:
                    error.add_note(f"The job {sent.id} is kept, and the same call will fetch it.")
                    raise
        return None

    def run(
        self, job: Job, device: Device, batches: Mapping[Batch, list[Counts]]
    ) -> Iterator[tuple[Batch, Moments]]:
        """Each batch as it is complete. It comes with the counts of its first tapes, if any."""
        waiting = dict(batches)

        def complete(candidates: Iterable[Batch]) -> Iterator[tuple[Batch, Moments]]:
            for batch in [each for each in dict.fromkeys(candidates) if each in waiting]:
                counts = dict(enumerate(waiting[batch])) | self._ledger.arrived(batch)
                if len(counts) == job.tapes_in(batch):
                    del waiting[batch]
                    yield batch, job.moments_in(batch, [counts[n] for n in sorted(counts)])

        yield from complete(batches)
        for sent in self._send(self._parcels(job, device, dict(waiting))):
            yield from complete(batch for batch, _ in sent.tapes)

    def _parcels(
        self, job: Job, device: Device, batches: Mapping[Batch, list[Counts]]
    ) -> Iterator[_Parcel]:
        parcels: dict[int, _Parcel] = {}
        for batch, first_counts in batches.items():
            for key, shots, gates in self._unsent(job, device, batch, len(first_counts)):
                job.limits.require_gates(len(gates), self._service.machine)
                self._require_shots(shots)
                if shots in parcels and parcels[shots].gates + len(gates) > self._limits.gates:
                    yield parcels.pop(shots)
                parcel = parcels.setdefault(shots, _Parcel(shots))
                parcel.tapes.append(key)
                parcel.circuits.append(gates)
                parcel.gates += len(gates)
                one_more = len(parcel.tapes) + 1
                if one_more > self._limits.circuits or one_more * shots > self._limits.shots:
                    yield parcels.pop(shots)
        yield from parcels.values()

    def _require_shots(self, shots: int) -> None:
        try:
            self._service.require_shots(shots)
        except ValueError as error:
            raise ValueError(
                f"checkpoint was begun for another range of shots, and its next tape has {shots:,}"
                f", which {self._service.machine} no longer takes. Restore the device's settings, "
                "such as a reservation, or take a new file"
            ) from error

    def _unsent(
        self, job: Job, device: Device, batch: Batch, first: int
    ) -> list[tuple[TapeKey, int, Gates]]:
        arrived = self._ledger.arrived(batch)
        with PENNYLANE_LOCK:
            return [
                (TapeKey(batch, number), tape.shots.total_shots, self._service.gates_of(tape))
                for number, tape in enumerate(job.tapes(batch, device))
                if number >= first and number not in arrived
            ]

    def _send(self, parcels: Iterator[_Parcel]) -> Iterator[SentJob]:
        """The jobs as they return. After a failure, no more are sent."""
        running: dict[Future, SentJob] = {}
        opened, failure = list[SentJob](), None
        try:
            while True:
                while not failure and len(running) < self._at_once:
                    if (parcel := next(parcels, None)) is None:
                        break
                    seed = derive(self._seed, *parcel.tapes[0].batch, parcel.tapes[0].number)
                    payload = self._service.request(parcel.circuits, parcel.shots, seed)
                    opened.append(
                        self._ledger.open(parcel.tapes, parcel.shots, self._service.qubits)
                    )
                    running[self._start(self._service.submit, payload)] = opened[-1]
                if not running:
                    break
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    sent = running.pop(future)
                    error = self._note(sent, future)
                    failure = failure or error
                    if sent.has_returned:
                        yield sent
                    elif not error:
                        running[self._start(self._counts, sent)] = sent
            if failure:
                raise failure
        finally:
            self._abandon(running, opened)

    def _start(self, function: Callable[[Any], Any], argument: Any) -> Future:
        """With one job at a time, the call is made in this thread, where an interrupt reaches it.

        Otherwise it gets a daemon thread, not a pool's, so the program can end while it waits.
        """
        future: Future = Future()

        def call(caught: type[BaseException]) -> None:
            try:
                future.set_result(function(argument))
            except caught as error:
                future.set_exception(error)

        if self._at_once > 1:
            threading.Thread(target=call, args=[BaseException], daemon=True).start()
        else:
            call(Exception)
        return future

    def _note(self, sent: SentJob, step: Future) -> BaseException | None:
        """Record the outcome of a job's submission or of the wait for it. Returns its error."""
        if error := step.exception():
            if sent.id is None and not may_have_arrived(error):
                self._ledger.note_refusal(sent)
            return error
        if sent.id is None:
            self._ledger.note_id(sent, step.result())
            return None
        counts = step.result()
        self._keep(sent, counts)
        if all(counts):
            return None
        return DeviceError(f"some circuits of job {sent.id} returned no counts")

    def _keep(self, sent: SentJob, counts: list[Counts | None]) -> None:
        assert sent.id is not None
        self._ledger.note_counts(sent, counts)
        self._service.track(sent.id, len(sent.tapes), sent.shots)

    def _abandon(self, running: dict[Future, SentJob], opened: list[SentJob]) -> None:
        """Leave the jobs in flight for a resumed run to fetch, or cancel them if none could."""
        for future, sent in running.items():
            if sent.id is None:
                self._note(sent, future)
        if not (self._ledger.is_saved and self._service.keeps_jobs):
            for sent in opened:
                self._cancel(sent)

    def _counts(self, sent: SentJob) -> list[Counts | None]:
        assert sent.id is not None
        seed = derive(self._seed, sent.name)
        return list(self._service.counts(sent.id, sent.shots, sent.qubits, seed))

    def _cancel(self, sent: SentJob) -> None:
        if sent.id is not None and not sent.has_returned:
            with suppress(Exception):  # It may have ended, or the service may be out of reach.
                self._service.cancel(sent.id)
