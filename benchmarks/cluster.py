"""Two Dask workers against one, on a job of about half a minute."""

import time

import pennylane as qml
from distributed import Client, LocalCluster
from measuring import report

import pl_rqsvt as rq


def main():
    program = rq.ground_state(rq.long_range_ising(6), [0] * 6, qml.Z(0) @ qml.Z(1), error=0.0035)
    times, values = {1: [], 2: []}, set()
    for workers in (1, 2, 1, 2):
        options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster) as client:
            client.run(warm_up)
            start = time.perf_counter()
            values.add(rq.estimate(program, executor=client, progress=False, seed=1).value)
            times[workers].append(time.perf_counter() - start)
    assert len(values) == 1
    one, two = min(times[1]), min(times[2])
    report("two Dask workers over one", one / two, f"{one:.0f} s on one", at_least=1.6)


def warm_up():
    rq.estimate(rq.ground_state(qml.X(0), [0], error=0.5))
