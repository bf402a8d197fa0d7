"""Two Dask workers against one, on a job of about a minute."""

import time

import pennylane as qml
from distributed import Client, LocalCluster
from measuring import report

import pl_rqsvt as rq


def main():
    program = rq.ground_state(rq.long_range_ising(6), [0] * 6, qml.Z(0) @ qml.Z(1), error=0.004)
    times, values = [], []
    for workers in (1, 2):
        options = {
            "n_workers": workers,
            "threads_per_worker": 1,
            "host": "127.0.0.1",
            "dashboard_address": None,
        }
        with LocalCluster(**options) as cluster, Client(cluster) as client:
            client.run(warm_up)
            start = time.perf_counter()
            values.append(rq.estimate(program, executor=client, seed=1).value)
            times.append(time.perf_counter() - start)
    assert values[0] == values[1]
    report(
        "two Dask workers over one", times[0] / times[1], f"{times[0]:.0f} s on one", at_least=1.6
    )


def warm_up():
    rq.estimate(rq.ground_state(qml.X(0), [0], error=0.5))
