import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pennylane as qml
import pytest

import pl_rqsvt as rq
from pl_rqsvt.running import runner

RUN = {"seed": 7, "batch_size": 300}
SCRIPT = """
import sys, pennylane as qml, pl_rqsvt as rq
program = rq.ground_state(rq.long_range_ising(3), [0, 0, 0], qml.X(0), error=0.01)
"""


def program(evolution="qdrift"):
    chain = rq.long_range_ising(3)
    return rq.ground_state(chain, [0, 0, 0], qml.X(0), error=0.01, evolution=evolution)


def wait_for_lines(path, count):
    deadline = time.monotonic() + 120
    while not path.exists() or path.read_bytes().count(b"\n") < count:
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture
def batches_run(monkeypatch):
    seen, run_batch = [], runner.run_batch
    monkeypatch.setattr(
        runner, "run_batch", lambda *given: seen.append(given[2]) or run_batch(*given)
    )
    return seen


@pytest.mark.parametrize("shots", [None, 1000])
def test_threads_and_executors_change_nothing(shots):
    one, two = (
        rq.estimate(program(), device=qml.device("rqsvt.qubit", threads=n), shots=shots, **RUN)
        for n in (1, 2)
    )
    with ThreadPoolExecutor(3) as pool:
        assert one == two == rq.estimate(program(), executor=pool, shots=shots, **RUN)


def test_threads_take_turns_on_another_projects_device(qubit):
    settings = {"device": "lightning.qubit", "seed": 1, "batch_size": 10}
    with ThreadPoolExecutor(2) as pool:
        assert rq.estimate(qubit(error=0.3), executor=pool, **settings) == rq.estimate(
            qubit(error=0.3), **settings
        )


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_dask_gives_the_same_estimate_though_a_worker_is_killed(tmp_path, qubit):
    from distributed import Client, LocalCluster

    path, expected = tmp_path / "run.jsonl", rq.estimate(program(), seed=7, batch_size=40)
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
            program(), executor=client.get_executor(), checkpoint=path, seed=7, batch_size=40
        )
        killer.join()
        settings = {"device": "lightning.qubit", "seed": 1}
        assert rq.estimate(qubit(error=0.3), executor=client, **settings) == rq.estimate(
            qubit(error=0.3), **settings
        )
        sliced = qubit(error=0.01, evolution="trotter"), program(rq.Partial(0))
        for each in sliced:
            assert rq.estimate(each, executor=client, seed=1) == rq.estimate(each, seed=1)
    assert killed_at[0] < path.read_bytes().count(b"\n")
    assert result == expected


def test_a_killed_run_resumes_without_redoing_anything(tmp_path, batches_run):
    path = tmp_path / "run.jsonl"
    command = SCRIPT + "rq.estimate(program, seed=7, batch_size=40, checkpoint=sys.argv[1])"
    with subprocess.Popen([sys.executable, "-c", command, path]) as process:
        wait_for_lines(path, 12)
        process.kill()
    path.write_bytes(path.read_bytes()[:-30])  # As if the kill had come in the middle of a write.
    saved = path.read_bytes().count(b"\n") - 1
    expected = rq.estimate(program(), seed=7, batch_size=40)
    total = len(batches_run)
    for _ in range(2):
        assert rq.estimate(program(), batch_size=40, checkpoint=path) == expected
        assert len(batches_run) == 2 * total - saved > total


@pytest.mark.parametrize("keep", [0, 5, 60])
def test_a_header_cut_short_starts_afresh(tmp_path, qubit, keep):
    path = tmp_path / "run.jsonl"
    expected = rq.estimate(qubit(error=0.1), seed=1, checkpoint=path)
    path.write_bytes(path.read_bytes()[:keep])
    assert rq.estimate(qubit(error=0.1), seed=1, checkpoint=path) == expected


def test_a_failing_device_loses_no_finished_batch(tmp_path, qubit, monkeypatch):
    device, calls = qml.device("lightning.qubit", wires=2), []
    execute = device.execute

    def flaky(*arguments, **settings):
        calls.append(1)
        if len(calls) == 3:
            raise ConnectionError("the queue closed")
        return execute(*arguments, **settings)

    monkeypatch.setattr(device, "execute", flaky)
    settings = {"seed": 1, "batch_size": 24, "checkpoint": tmp_path / "run.jsonl"}
    with pytest.raises(ConnectionError):
        rq.estimate(qubit(error=0.3), device=device, **settings)
    assert settings["checkpoint"].read_text().count("\n") == 3
    result = rq.estimate(qubit(error=0.3), device=device, **settings)
    assert len(calls) == settings["checkpoint"].read_text().count("\n")
    assert result == rq.estimate(qubit(error=0.3), device="lightning.qubit", seed=1, batch_size=24)


def test_another_runs_file_is_refused_and_left_untouched(tmp_path, qubit):
    path = tmp_path / "run.jsonl"
    rq.estimate(qubit(error=0.1), seed=1, checkpoint=path)
    content = path.read_text()
    other_guess = rq.ground_state(-0.6 * qml.X(0) - 0.8 * qml.Z(0), [1], qml.X(0), error=0.1)
    nudged = rq.ground_state(-0.600001 * qml.X(0) - 0.8 * qml.Z(0), [0], qml.X(0), error=0.1)
    header, first, *_ = map(json.loads, content.splitlines())
    for text, other, settings, message in [
        (content, qubit(error=0.1), {"seed": 2}, r"another seed \(1, and now 2\)"),
        (content, qubit(error=0.1), {"shots": 5}, "another shots"),
        (content, qubit(error=0.1), {"device": "rqsvt.mixed"}, "another device"),
        (content, other_guess, {}, "another program"),
        (content, nudged, {}, "another program"),
        ("my notes", qubit(error=0.1), {}, "not a file of this library"),
        (json.dumps({**header, "version": 9}) + "\n", qubit(error=0.1), {}, "version 9"),
        (content + json.dumps({**first, "count": 9}) + "\n", qubit(error=0.1), {}, "altered"),
    ]:
        path.write_text(text)
        with pytest.raises(ValueError, match=f"run.jsonl .*{message}"):
            rq.estimate(other, checkpoint=path, **settings)
        assert path.read_text() == text


def test_ctrl_c_stops_a_kernel_that_would_run_for_days(tmp_path):
    path = tmp_path / "run.jsonl"
    command = SCRIPT + (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "rq.estimate(program, scales=(1, 10**10), samples=2, budget=4, checkpoint=sys.argv[1])"
    )
    with subprocess.Popen([sys.executable, "-c", command, path], stderr=subprocess.PIPE) as process:
        try:
            wait_for_lines(path, 2)
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert path.read_text().count("\n") == 2
