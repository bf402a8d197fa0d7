"""Threads, processes and Dask give the same estimate. Nothing here leaves the machine."""

import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pennylane as qml
import pytest
from examples import coin, ignore_budget_warnings
from run_helpers import three_spins, wait_for_lines

import pl_rqsvt as rq

RUN = {"seed": 7, "batch_size": 300}


@pytest.mark.parametrize("shots", [None, 1000])
def test_threads_and_executors_change_nothing(shots):
    one, two = (
        rq.estimate(three_spins(), device=qml.device("rqsvt.qubit", threads=n), shots=shots, **RUN)
        for n in (1, 2)
    )
    with ThreadPoolExecutor(3) as pool:
        assert one == two == rq.estimate(three_spins(), executor=pool, shots=shots, **RUN)


def test_threads_take_turns_on_another_projects_device(qubit):
    settings = {"device": "lightning.qubit", "seed": 1, "batch_size": 10}
    with ThreadPoolExecutor(2) as pool:
        assert rq.estimate(qubit(error=0.3), executor=pool, **settings) == rq.estimate(
            qubit(error=0.3), **settings
        )


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_dask_gives_the_same_estimate_though_a_worker_is_killed(tmp_path, qubit):
    from distributed import Client, LocalCluster

    path, expected = tmp_path / "run.jsonl", rq.estimate(three_spins(), seed=7, batch_size=40)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        victim = min(client.run(os.getpid).values())
        killed_at = []

        def kill():
            wait_for_lines(path, 12)
            os.kill(victim, signal.SIGKILL)
            killed_at.append(path.read_bytes().count(b"\n"))

        killer = threading.Thread(target=kill)
        killer.start()
        result = rq.estimate(
            three_spins(), executor=client.get_executor(), checkpoint=path, seed=7, batch_size=40
        )
        killer.join()
        settings = {"device": "lightning.qubit", "seed": 1}
        assert rq.estimate(qubit(error=0.3), executor=client, **settings) == rq.estimate(
            qubit(error=0.3), **settings
        )
        sliced = qubit(error=0.01, evolution="trotter"), three_spins(rq.Partial(0))
        for each in sliced:
            assert rq.estimate(each, executor=client, seed=1) == rq.estimate(each, seed=1)
    assert killed_at[0] < path.read_bytes().count(b"\n")
    assert result == expected


@ignore_budget_warnings
def test_plugins_run_in_other_processes_or_are_refused_first():
    settings = {"shots": 100, "samples": 8, "seed": 1}
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        aer = qml.device("qiskit.aer", wires=1, seed_simulator=1)
        result = rq.estimate(coin(), device=aer, executor=pool, **settings)
        assert abs(result.value) < 4 / np.sqrt(800)
        with pytest.raises(TypeError, match="cannot be sent"):
            rq.estimate(coin(), device="cirq.simulator", executor=pool, **settings)


class FailsOnce(qml.devices.DefaultQubit):
    def execute(self, circuits, execution_config=None):
        if len(circuits) == 1:
            raise ConnectionError("the job failed")
        time.sleep(0.3)
        return super().execute(circuits, execution_config)


@ignore_budget_warnings
def test_dask_keeps_what_was_running_when_a_batch_failed(tmp_path):
    from distributed import Client

    local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    settings = {"shots": 10, "samples": 5, "batch_size": 2, "checkpoint": tmp_path / "run"}
    with (
        Client(processes=False, n_workers=1, threads_per_worker=3, **local) as client,
        pytest.raises(ConnectionError),
    ):
        rq.estimate(coin(), device=FailsOnce(), executor=client, seed=1, **settings)
    assert (tmp_path / "run").read_text().count('"mean"') == 2
