"""Cutting work into batches, and running them in turn or on an executor."""

import pickle
import sys
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from contextlib import closing
from itertools import islice
from typing import Any, NamedTuple

from pennylane.devices import Device
from pennylane.tape import QuantumScript
from tqdm import tqdm

from pl_rqsvt.devices.abilities import abilities_of
from pl_rqsvt.devices.external import plugins, services
from pl_rqsvt.devices.external.tape_limits import TapeLimits
from pl_rqsvt.devices.external.writer import writer_for
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.extrapolation.statistics import FEWEST_FOR_A_SPREAD, Moments
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.running import targets
from pl_rqsvt.running.bill import Bill
from pl_rqsvt.running.budget import NOTHING, Budget, Use, limits_of
from pl_rqsvt.running.dispatch import Dispatcher
from pl_rqsvt.running.jobs import MOST_LISTED_TAPES, Job, run_batch, run_on_worker
from pl_rqsvt.running.ledger import Ledger, Start
from pl_rqsvt.running.notices import Forecast, Notice
from pl_rqsvt.running.saved_batches import SavedBatches
from pl_rqsvt.running.timing import Timer
from pl_rqsvt.storage.checkpoint import Checkpoint
from pl_rqsvt.storage.fingerprints import digest

_SECONDS_IN_A_BATCH = 1.0
_SHOT_RANGE = "shot range"
_IN_FLIGHT = 256
_MOST_BATCHES = 3_000_000
"""Their list takes about a gigabyte."""


class _Bar(tqdm):
    # tqdm's own lock is for processes, and making it would fix multiprocessing's start method.
    _lock = threading.RLock()


def progress_bar(total: int, stage: str, wanted: bool | None) -> tqdm:
    """A bar that, unless ``wanted`` decides, shows after two seconds in a terminal or notebook."""
    watched = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
    return _Bar(
        total=total,
        desc=stage,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
        leave=False,
        disable=not (watched if wanted is None else wanted),
        delay=0 if wanted else 2,
    )


class Span(NamedTuple):
    """Circuits ``start`` to ``start + circuits`` at one scale, to be run in batches.

    Attributes:
        batch_size: The most circuits in one batch.
        tapes_in_a_call: The most tapes that the device gets at once.
        depth: One circuit's steps, by which the progress bar advances.
        least: The circuits that must run even if a lost job has taken a part of the budget.
    """

    scale: int
    start: int
    circuits: int
    batch_size: int
    tapes_in_a_call: int
    depth: int
    least: int


def _tape_limits(job: Job, device: Device, checkpoint: Checkpoint | None) -> TapeLimits:
    """A checkpoint's tapes are found by their numbers, so it keeps the range that split them."""
    limits = services.limits_on(device, job.is_mitigated)
    if saved := checkpoint and checkpoint.choice(_SHOT_RANGE):
        return limits._replace(least_shots=saved[0], most_shots=saved[1])
    return limits


class Runner:
    """Runs a job's batches, here or on an executor, and saves them to a checkpoint.

    Batches depend on the job alone and merge in order, so the result is the same however they run.
    """

    def __init__(
        self,
        job: Job,
        device: Device,
        batch_size: int | None,
        executor: Any,
        checkpoint: Checkpoint | None,
        progress: bool | None,
        budget: Budget | int | None,
    ) -> None:
        self.job = job.within(_tape_limits(job, device, checkpoint))
        self.device, self.budget, self.batch_size = device, budget, batch_size
        self.abilities = abilities_of(device)
        self.service = services.service_of(device, job.observables.wires, job.is_mitigated)
        self._ledger = Ledger(checkpoint)
        self.bill = Bill(self._ledger, limits_of(budget))
        self._dispatcher = None
        if self.service and self.service.takes_our_jobs:
            self._dispatcher = Dispatcher(
                self.service, self._ledger, job.seed, executor, batch_size
            )
        # A Dask client is not an executor, but has one.
        self._executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
        if self._executor is not None and not hasattr(self._executor, "submit"):
            raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r}")
        is_dask = type(self._executor).__module__.startswith("distributed.")
        self._cluster, self._device_for_workers = (
            getattr(self._executor, "_client", None) if is_dask else None,
            device,
        )
        has_processes = is_dask or isinstance(executor, ProcessPoolExecutor)
        if has_processes and not self.abilities.runs_descriptions and not self._dispatcher:
            self._device_for_workers = targets.for_workers(
                device, (sys.modules["cloudpickle"] if is_dask else pickle).dumps
            )
        self.checkpoint, self._begun = checkpoint, dict[Batch, list[Any]]()
        self._progress, self.timer = progress, Timer(device, job.tapes_per_circuit)
        self._rounds = 0
        self._ends: set[Start] = set()
        """Of the spans so far. A span that starts at one adds to results, and could be left out."""
        self._used_early: set[Batch] = set()
        """Batches of a shortened round. Its gaps would make the next round ask for them again."""
        self.forecast: Forecast | None = None
        """Of the next spans, to be announced as far as the checkpoint does not hold them."""
        self._notice = Notice(device, progress)

    def gates_in(self, tape: QuantumScript) -> int:
        """As the device counts them."""
        if self.service and self.service.takes_our_jobs:
            return len(self.service.gates_of(tape))
        return services.emitted_gates(self.device, tape)

    def tapes_in_a_call(self, batch: Batch, seconds: float) -> int:
        """The most tapes that the device gets at once, if one such circuit takes ``seconds``."""
        if plugins.sends_a_job_for_each_tape(self.device):
            return 1
        if self.batch_size:
            return self.batch_size
        if self.abilities.runs_descriptions:
            circuits = max(8, int(_SECONDS_IN_A_BATCH / seconds) // 8 * 8)
            return self.job.tapes_per_circuit * circuits
        return writer_for(self.job.description(batch), self.device).batch_size()

    def run(
        self, plan: Plan, starts: Sequence[int], counts: Sequence[int], stage: str
    ) -> list[Moments]:
        """The statistics of ``counts[k]`` circuits from ``starts[k]`` on, at each scale."""
        spans = []
        for scale, start, count in zip(plan.scales, starts, counts, strict=True):
            if self.timer.evolves_once(plan):
                tapes = self.batch_size or sys.maxsize
            else:
                tapes = self.tapes_in_a_call(
                    Batch(scale, 0, 1), self.timer.one_circuit(plan, scale)
                )
            size = count if self.job.merges_circuits else tapes // self.job.tapes_per_circuit
            least = 0 if (scale, start) in self._ends else min(count, FEWEST_FOR_A_SPREAD)
            depth = max(plan.depth(scale), 1)
            spans.append(Span(scale, start, count, max(size, 1), tapes, depth, least))
        return self.run_spans(spans, stage)

    def saved_batches(self) -> SavedBatches:
        saved = self.checkpoint.batches() if self.checkpoint else ()
        return SavedBatches(batch for batch, _ in saved)

    def run_spans(self, spans: Sequence[Span], stage: str) -> list[Moments]:
        """Each span's statistics, from the checkpoint as far as it has them."""
        self.fetch_jobs_in_flight()
        planned, results = self._planned(spans)
        batches = self._affordable(spans, planned, results)
        missing = {
            batch: span
            for span, each in zip(spans, batches, strict=True)
            for batch in each
            if batch not in results
        }
        if missing and self.checkpoint:
            self.checkpoint.lock()
            if self.service and self.job.asked_shots == "auto" and not self.job.is_mitigated:
                self.checkpoint.chosen(_SHOT_RANGE, lambda: self.job.limits[:2])
        total = sum(batch.size * span.depth for batch, span in missing.items())
        forecast, self.forecast = self.forecast, None
        if forecast and total:
            share = total / sum(span.circuits * span.depth for span in spans)
            self._notice.before(forecast._replace(seconds=share * forecast.seconds))
        with progress_bar(total, stage, self._progress) as bar, closing(self._run(missing)) as run:
            for batch, moments in run:
                if self.checkpoint:
                    self.checkpoint.save(batch, moments)
                results[batch] = moments
                bar.update(batch.size * missing[batch].depth)
        self.bill.add(self.job, spans, batches)
        if self.checkpoint and batches != planned:
            # A later round may run what was left out here, and a replay must not use it early.
            self.checkpoint.chosen(self._name_if_shortened(spans), lambda: batches)
        self._rounds += 1
        for span, each in zip(spans, batches, strict=True):
            circuits = sum(batch.size for batch in each)
            self._ends.add((span.scale, span.start + circuits))
            if circuits < span.circuits:
                self._used_early.update(each)
        return [sum((results[batch] for batch in each), Moments()) for each in batches]

    def fetch_jobs_in_flight(self) -> None:
        """Wait for those that an earlier run has left with a service. Only the first call acts."""
        if self._dispatcher and self.checkpoint and self._dispatcher.inherited_jobs:
            self.checkpoint.lock()  # Otherwise they may be those of a run that is still going.
            self._dispatcher.fetch_inherited_jobs()

    def arrived_tapes(self, spans: Sequence[Span]) -> dict[Batch, set[int]]:
        """For each batch that the checkpoint lacks, the numbers of the tapes that it does have."""
        planned, results = self._planned(spans)
        return {
            batch: {*range(len(self._begun[batch])), *self._ledger.arrived(batch)}
            for each in self._affordable(spans, planned, results)
            for batch in each
            if batch not in results
        }

    def affords(self, spans: Sequence[Span], beside: Use) -> bool:
        """Whether the budget pays for that use and then for the spans, if they are shortened."""
        try:
            self._affordable(spans, *self._planned(spans), beside)
        except TooLargeError:
            return False
        return True

    def _affordable(
        self,
        spans: Sequence[Span],
        planned: list[list[Batch]],
        results: dict[Batch, Moments],
        beside: Use = NOTHING,
    ) -> list[list[Batch]]:
        if targets.is_local_simulator(self.device):
            return planned
        unsaved = {batch for each in planned for batch in each} - results.keys()
        return self.bill.affordable(
            self.job, planned, [span.least for span in spans], unsaved, beside
        )

    def _name_if_shortened(self, spans: Sequence[Span]) -> str:
        return f"round {self._rounds} of {digest([span[:3] for span in spans])}"

    def _planned(self, spans: Sequence[Span]) -> tuple[list[list[Batch]], dict[Batch, Moments]]:
        """Each span's batches, and the statistics of those that were saved."""
        kept = self.checkpoint.choice(self._name_if_shortened(spans)) if self.checkpoint else None
        if self.checkpoint and kept:
            batches = [[Batch(*batch) for batch in each] for each in kept]
            saved = {batch: self.checkpoint.find(*batch) for each in batches for batch in each}
            return batches, {batch: moments for batch, moments in saved.items() if moments}
        if self._dispatcher and not self.job.merges_circuits:
            # A job then holds many batches, and any of them can be left out or saved by itself.
            spans = [span._replace(batch_size=1) for span in spans]
        self._require_room(spans)
        found = [dict(self._batches(span)) for span in spans]
        results = {batch: saved for each in found for batch, saved in each.items() if saved}
        return [
            [batch for batch in each if batch not in self._used_early] for each in found
        ], results

    def _run(self, batches: dict[Batch, Span]) -> Generator[tuple[Batch, Moments], None, None]:
        if self._dispatcher:
            begun = {batch: self._begun.pop(batch, []) for batch in batches}
            yield from self._dispatcher.run(self.job, self.device, begun)
        elif self._executor is None:
            yield from self._run_here(batches)
        else:
            yield from self._run_on_executor(batches)

    def _require_room(self, spans: Sequence[Span]) -> None:
        """Refuse more batches, or more tapes in one of them, than can be listed."""
        batches = sum(-(-span.circuits // span.batch_size) for span in spans)
        if batches > _MOST_BATCHES:
            raise TooLargeError(
                f"this run needs {sum(span.circuits for span in spans):.2g} more circuits in "
                f"{batches:.2g} batches, and can keep track of {_MOST_BATCHES:,}; lower budget or "
                "samples, loosen error, or raise batch_size"
            )
        if self.abilities.runs_descriptions:
            return
        for span in filter(lambda span: span.circuits, spans):
            batch = Batch(span.scale, span.start, min(span.circuits, span.batch_size))
            tapes = self.job.tapes_in(batch)
            if tapes > MOST_LISTED_TAPES:
                raise TooLargeError(
                    f"one batch of this run has {tapes:.2g} circuits, and the most that can be "
                    f"written out is {MOST_LISTED_TAPES:,}; lower budget, or loosen error"
                )

    def _batches(self, span: Span) -> Iterator[tuple[Batch, Moments | None]]:
        """Cut a span into batches, each with its statistics if they were saved.

        A batch in the checkpoint keeps its size, whether it was finished or only begun.
        """
        checkpoint, scale, size = self.checkpoint, span.scale, span.batch_size
        start, end = span.start, span.start + span.circuits
        while start < end:
            saved = checkpoint.find(scale, start, end - start) if checkpoint else None
            begun, tapes = checkpoint.begun(scale, start, end - start) if checkpoint else (0, [])
            begun = begun or self._ledger.begun_size(scale, start, end - start)
            batch = Batch(scale, start, saved.count if saved else min(begun or size, end - start))
            if saved is None:
                self._begun[batch] = tapes
            yield batch, saved
            start += batch.size

    def _run_here(self, batches: dict[Batch, Span]) -> Iterator[tuple[Batch, Moments]]:
        """Run the batches here, one after another."""
        for batch, span in batches.items():
            try:
                moments = run_batch(
                    self.job, self.device, batch, span.tapes_in_a_call, self._begun.pop(batch, [])
                )
            except BaseException as error:
                self._keep_what_finished(batch, error)
                raise
            yield batch, moments

    def _run_on_executor(self, batches: dict[Batch, Span]) -> Iterator[tuple[Batch, Moments]]:
        """The batches as they finish. After a failure, no more are sent."""
        waiting = iter(batches)
        running: dict[Future, Batch] = {}
        failure = None
        try:
            while True:
                for batch in islice(
                    waiting, 0 if failure else max(self._in_flight() - len(running), 0)
                ):
                    arguments = (
                        self.job,
                        self._device_for_workers,
                        batch,
                        batches[batch].tapes_in_a_call,
                        self._begun.pop(batch, []),
                    )
                    running[self._executor.submit(run_on_worker, *arguments)] = batch
                if not running:
                    break
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    batch = running.pop(future)
                    if future.exception() is None:
                        yield batch, future.result()
                    else:
                        # What other workers have begun may be paid for, so wait and keep it.
                        failure = failure or future.exception()
                        self._keep_what_finished(batch, future.exception())
                if failure and not self._cluster:
                    running = {each: batch for each, batch in running.items() if not each.cancel()}
        finally:
            for future in running:
                future.cancel()
        if failure:
            raise failure

    def _in_flight(self) -> int:
        """Dask cancels running tasks too, so it gets only a few, which are left to finish."""
        return max(2 * sum(self._cluster.nthreads().values()), 2) if self._cluster else _IN_FLIGHT

    def _keep_what_finished(self, batch: Batch, error: BaseException | None) -> None:
        if self.checkpoint:
            self.checkpoint.save_begun(batch, getattr(error, "finished_tapes", []))
