"""Running work on several threads, with ordered results, bounded memory and a prompt Ctrl-C."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

import numba
import numpy as np
from numba.np.ufunc import parallel

Item = TypeVar("Item")
Result = TypeVar("Result")


_LIMIT = threading.local()


@contextmanager
def limited_to(threads: int) -> Iterator[None]:
    """Within this block, ``usual_threads`` gives so many to the calling thread."""
    before, _LIMIT.threads = getattr(_LIMIT, "threads", None), threads
    try:
        yield
    finally:
        _LIMIT.threads = before


def usual_threads() -> int:
    """Numba's number of threads, unless a device has limited them."""
    if limit := getattr(_LIMIT, "threads", None):
        return limit
    # Asking Numba starts its pool, which fixes multiprocessing's start method for good.
    is_started = getattr(parallel, "_is_initialized", True)
    return numba.get_num_threads() if is_started else parallel.NUM_THREADS


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Team:
    """Shares one kernel call among threads.

    Each thread calls the kernel with two more arguments: its own index and the number of threads.
    """

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._pool = ThreadPoolExecutor(threads)  # Its threads start on first use.

    def __call__(self, kernel: Callable[..., None], *arguments: Any) -> None:
        parts = range(1, self._threads)
        others = [self._pool.submit(kernel, *arguments, part, self._threads) for part in parts]
        kernel(*arguments, 0, self._threads)
        for other in others:
            other.result()


@contextmanager
def stoppable_pool(threads: int) -> Iterator[tuple[ThreadPoolExecutor, np.ndarray]]:
    """A pool and a flag ``stop``. Work in the pool must return soon after ``stop[0]`` is set.

    Even one thread's work belongs in a pool. Otherwise the calling thread would be inside a
    compiled kernel, where it cannot see Ctrl-C.
    """
    pool, stop = ThreadPoolExecutor(threads), np.zeros(1, np.int64)
    try:
        yield pool, stop
    finally:
        stop[0] = 1
        pool.shutdown(cancel_futures=True)


def in_threads(
    work: Callable[[Item, np.ndarray], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Yield ``work(item, stop)`` in order, from a ``stoppable_pool``."""
    remaining = iter(items)
    with stoppable_pool(threads) as (pool, stop):
        pending = deque(pool.submit(work, item, stop) for item in islice(remaining, 3 * threads))
        while pending:
            result = pending.popleft().result()
            pending.extend(pool.submit(work, item, stop) for item in islice(remaining, 1))
            yield result
