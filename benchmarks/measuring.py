"""Timing two things side by side, and printing the ratio against its target."""

import time
import tracemalloc

import numba


def best_times(*jobs, rounds=3):
    """The fastest of several interleaved runs of each job, so that drift hits all alike."""
    times = [float("inf")] * len(jobs)
    for _ in range(rounds):
        for index, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            times[index] = min(times[index], time.perf_counter() - start)
    return times


@numba.njit(fastmath=True)
def bare_passes(values, factor, count):
    for _ in range(count):
        for index in range(len(values)):
            values[index] *= factor


def peak_memory(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def report(what, ratio, detail="", *, at_least=None, at_most=None):
    target = f">= {at_least}" if at_least else f"<= {at_most}" if at_most else ""
    missed = (at_least and ratio < at_least) or (at_most and ratio > at_most)
    shown = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"
    print(f"{what:<62}{shown:>8}  {target:<8}{'MISSED' if missed else '':<7}{detail}", flush=True)
