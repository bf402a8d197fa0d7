"""Cutting work into batches, and running them in turn or on an executor."""

import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import Any

from tqdm import tqdm

from pl_rqsvt.accuracy.plan import Plan
from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.devices.writer import writer_for
from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.running.checkpoint import Checkpoint
from pl_rqsvt.running.jobs import Batch, Job, run_batch, run_on_worker
from pl_rqsvt.running.timing import Timer

_SECONDS_IN_A_BATCH = 1.0
_IN_FLIGHT = 256


def progress_bar(total: int, stage: str, wanted: bool | None) -> tqdm:
    """Unless asked, it shows only after two seconds, and only where someone is watching."""
    watched = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
    return tqdm(
        total=total,
        desc=stage,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
        leave=False,
        disable=not (watched if wanted is None else wanted),
        delay=0 if wanted else 2,
    )


class Runner:
    """Batches depend on the job alone and merge in order, so every way to run gives one result."""

    def __init__(
        self,
        job: Job,
        device: Any,
        batch_size: int | None,
        executor: Any,
        checkpoint: Checkpoint | None,
        progress: bool | None,
    ) -> None:
        self.job, self.device, self._batch_size = job, device, batch_size
        # A Dask client is not an executor, but has one.
        self._executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
        if self._executor is not None and not hasattr(self._executor, "submit"):
            raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r}")
        self._checkpoint = checkpoint
        self._progress, self.timer = progress, Timer(device, job.tapes_per_circuit)
        self.tapes = 0
        """How many tapes the results so far rest on, saved ones included."""

    def _tapes_in_a_call(self, plan: Plan, scale: int) -> int:
        tapes = self.job.tapes_per_circuit
        if self._batch_size:
            return self._batch_size
        if self.timer.evolves_once(plan):
            return sys.maxsize
        if isinstance(self.device, Simulator):
            seconds = self.timer.one_circuit(plan, scale)
            return tapes * max(8, int(_SECONDS_IN_A_BATCH / seconds) // 8 * 8)
        description = self.job.description(Batch(scale, 0, 1))
        return writer_for(description, self.device).batch_size()

    def run(
        self, plan: Plan, starts: Sequence[int], counts: Sequence[int], stage: str
    ) -> list[Moments]:
        """The statistics of ``counts[k]`` circuits from ``starts[k]`` on, at each scale."""
        calls = {scale: self._tapes_in_a_call(plan, scale) for scale in plan.scales}
        done: dict[Batch, Moments] = {}
        missing = []
        for scale, start, count in zip(plan.scales, starts, counts, strict=True):
            end = start + count
            while start < end:
                saved = self._checkpoint and self._checkpoint.find(scale, start, end - start)
                size = max(calls[scale] // self.job.tapes_per_circuit, 1)
                batch = Batch(scale, start, saved.count if saved else min(size, end - start))
                if saved:
                    done[batch] = saved
                else:
                    missing.append(batch)
                start += batch.size

        total = sum(batch.size * max(plan.depth(batch.scale), 1) for batch in missing)
        with progress_bar(total, stage, self._progress) as bar:
            for batch, moments in self._finished(missing, calls):
                if self._checkpoint:
                    self._checkpoint.save(batch, moments)
                done[batch] = moments
                bar.update(batch.size * max(plan.depth(batch.scale), 1))
        self.tapes += sum(counts) * self.job.tapes_per_circuit
        return [
            sum((done[batch] for batch in sorted(done) if batch.scale == scale), Moments())
            for scale in plan.scales
        ]

    def _finished(
        self, batches: list[Batch], calls: dict[int, int]
    ) -> Iterator[tuple[Batch, Moments]]:
        if self._executor is None:
            for batch in batches:
                yield batch, run_batch(self.job, self.device, batch, calls[batch.scale])
            return
        waiting = iter(batches)
        running: dict[Future, Batch] = {}
        failure = None
        try:
            while True:
                for batch in islice(waiting, 0 if failure else _IN_FLIGHT - len(running)):
                    arguments = (self.job, self.device, batch, calls[batch.scale])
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
                if failure:
                    running = {each: batch for each, batch in running.items() if not each.cancel()}
        finally:
            for future in running:
                future.cancel()
        if failure:
            raise failure
