"""Whatever was paid for is kept and counted, wherever a run stops."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pennylane as qml
import pytest
from examples import coin, ignore_budget_warnings
from mock_services.problems import holds, is_billed, quench

import pl_rqsvt as rq
from pl_rqsvt.storage.checkpoint import Checkpoint

pytestmark = [ignore_budget_warnings, pytest.mark.filterwarnings("ignore::DeprecationWarning")]
RUNS = {
    "given shots": (
        lambda: quench(0.5, time=0.3, evolution="qdrift"),
        {"shots": 100, "samples": 4, "scales": (1, 2), "budget": 8, "batch_size": 2},
    ),
    "auto": (quench, {"shots": "auto", "budget": rq.Budget(12, 5000)}),
    "energy": (
        lambda: (rq.energy(qml.X(0), [0.6, -0.8], error=0.1, evolution="trotter"), -1),
        {"shots": "auto", "budget": 50},
    ),
    "mitigated": (
        lambda: quench(0.4, qml.X(0) @ qml.X(1), 0.3),
        {"shots": "auto", "mitigate": True, "budget": 60},
    ),
}


def probing_circuits(result):
    return result.circuits - 2 * sum(result.samples)


def stopped(run):
    """By one of the mocks' faults, and by nothing else."""
    with pytest.raises((Exception, KeyboardInterrupt)) as caught:
        run()
    assert caught.type is KeyboardInterrupt or caught.match("(?i)out of reach|failed|no counts")


# Braket takes a mitigated run in program sets, since 38 tasks would make 80 runs.
@pytest.mark.parametrize(
    ("name", "kind"),
    [*product(["ibm", "ionq", "program sets"], RUNS), *product(["iqm"], list(RUNS)[:-1])],
)
def test_a_run_resumes_after_a_fault_at_any_job(mock, tmp_path, name, kind):
    (program, exact), settings = RUNS[kind][0](), RUNS[kind][1]
    budget = settings["budget"]
    budget = budget if isinstance(budget, rq.Budget) else rq.Budget(budget, 10**9)
    machine = mock(name, readout_error=0.01)
    device = machine.device(2)
    unbroken = rq.estimate(program, device=device, seed=1, **settings)
    last = len(machine.jobs) - 1
    faults = {(k, fault) for k in range(last + 1) for fault in ("failed", "interrupted")}
    faults |= {(k, fault) for k in (0, last) for fault in ("refused", "interrupted early")}
    for position, fault in sorted(faults):
        machine.restart({position: fault})
        path = tmp_path / f"{position} {fault}"

        def run(path=path):
            return rq.estimate(program, device=device, seed=1, checkpoint=path, **settings)

        stopped(run)
        result = run()
        assert is_billed(result, machine) and holds(result, exact)
        assert result.circuits <= budget.circuits and result.total_shots <= budget.shots
        unfetched = [number for number, job in enumerate(machine.jobs) if not job.is_fetched]
        assert unfetched == [position] * (fault in ("failed", "interrupted early"))
        if not unfetched and kind == "mitigated":
            # Its rounds follow other shots, and it measures the read-out again in four circuits.
            assert probing_circuits(result) - probing_circuits(unbroken) in (0, 4)
        elif not unfetched:
            assert result.circuits == unbroken.circuits
    sent = machine.attempts
    assert run().value == pytest.approx(result.value) and machine.attempts == sent


def test_a_failure_near_the_end_of_the_budget_shortens_the_run(mock, tmp_path):
    machine = mock("iqm")
    machine.faults = {55: "failed"}
    settings = {"shots": 100, "samples": 60, "budget": 60, "checkpoint": tmp_path / "run"}
    with pytest.raises(qml.exceptions.DeviceError, match="FAILED: the machine went down"):
        rq.estimate(coin(), device=machine.device(1), **settings)
    result = rq.estimate(coin(), device=machine.device(1), **settings)
    assert (result.circuits, machine.circuits, result.samples) == (60, 60, (59,))


def test_a_loss_that_the_budget_cannot_bear_is_refused_and_loses_nothing(mock, tmp_path):
    machine = mock("iqm")
    machine.faults = {1: "failed"}
    settings = {"device": machine.device(1), "shots": 100, "samples": 2, "seed": 1}
    stopped(lambda: rq.estimate(coin(), budget=2, checkpoint=tmp_path / "run", **settings))
    with pytest.raises(rq.TooLargeError, match="has paid for about 2 circuits"):
        rq.estimate(coin(), budget=2, checkpoint=tmp_path / "run", **settings)
    result = rq.estimate(coin(), budget=3, checkpoint=tmp_path / "run", **settings)
    assert (result.circuits, machine.circuits, result.samples) == (3, 3, (2,))


@pytest.mark.parametrize(("budget", "samples", "sent"), [(9, 6, [6, 1]), (6, 5, [6])])
def test_the_rest_of_a_program_set_is_kept_if_one_circuit_fails(
    mock, tmp_path, budget, samples, sent
):
    machine = mock("program sets")
    machine.failing_circuit = 0
    settings = {"shots": 100, "samples": 6, "budget": budget, "checkpoint": tmp_path / "run"}
    stopped(lambda: rq.estimate(coin(), device=machine.device(1), **settings))
    assert rq.estimate(coin(), device=machine.device(1), **settings).samples == (samples,)
    assert [len(job.circuits) for job in machine.jobs] == sent


def test_a_job_in_flight_outlasts_a_second_run_and_a_dropped_connection(mock, tmp_path):
    machine, errors = mock("iqm"), [ConnectionError("the line has dropped")]
    machine.faults = {0: "interrupted"}
    settings = {"shots": 100, "samples": 2, "budget": 9, "checkpoint": tmp_path / "run"}
    stopped(lambda: rq.estimate(coin(), device=machine.device(1), **settings))

    def drop_once():
        if errors:
            raise errors.pop()

    machine.on_awaiting = drop_once
    (other_run := Checkpoint(tmp_path / "run")).lock()
    with pytest.raises(ValueError, match="in use by another run"):
        rq.estimate(coin(), device=machine.device(1), **settings)
    other_run.close()
    assert errors
    with qml.Tracker(device := machine.device(1)) as tracker:
        result = rq.estimate(coin(), device=device, **settings)
    assert result.circuits == machine.circuits == tracker.totals["executions"] == 2


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="no signal reaches a thread")
def test_ctrl_c_does_not_wait_for_the_jobs_of_a_pool(mock, tmp_path, request):
    # A process that was started in the background ignores the signal.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    machine, queue_clears = mock("ibm"), threading.Event()
    main = threading.main_thread().ident

    def wait_in_the_queue():
        machine.on_awaiting = lambda: queue_clears.wait(60)
        signal.pthread_kill(main, signal.SIGINT)
        queue_clears.wait(60)

    machine.on_awaiting = wait_in_the_queue
    settings = {"shots": 100, "samples": 2, "budget": 9, "checkpoint": tmp_path / "run"}
    with pytest.raises(KeyboardInterrupt), ThreadPoolExecutor(2) as pool:
        rq.estimate(coin(), device=machine.device(1), executor=pool, **settings)
    assert not machine.jobs[0].is_fetched
    queue_clears.set()
    assert (
        rq.estimate(coin(), device=machine.device(1), **settings).circuits == machine.circuits == 2
    )


@pytest.mark.parametrize("name", ["ibm", "ionq", "iqm"])
def test_an_interrupted_job_is_cancelled_if_nothing_could_fetch_it(mock, name):
    machine = mock(name)
    machine.faults = {0: "interrupted"}
    with pytest.raises(KeyboardInterrupt):
        rq.estimate(coin(), device=machine.device(1), shots=100, samples=2, budget=9)
    assert [job.state for job in machine.jobs] == ["cancelled"]


@pytest.mark.parametrize("name", ["ibm", "ionq", "iqm"])
def test_a_thread_pool_has_several_jobs_in_flight(mock, tmp_path, name):
    machine, together = mock(name), threading.Barrier(3, timeout=60)
    machine.faults, machine.on_accepting = {1: "failed"}, together.wait
    settings = {"shots": 100, "samples": 3, "budget": 4, "batch_size": 1}
    settings |= {"device": machine.device(1), "checkpoint": tmp_path / "run"}
    with ThreadPoolExecutor(3) as pool:
        if name == "iqm":
            settings["device"], pool = machine.device(1, parallel=True), None
        stopped(lambda: rq.estimate(coin(), executor=pool, **settings))
    machine.on_accepting = lambda: None
    assert rq.estimate(coin(), **settings).circuits == machine.circuits == 4


@pytest.mark.parametrize("name", ["ibm", "iqm"])
def test_a_recalibrated_machine_keeps_its_qubits_and_is_measured_again(mock, tmp_path, name):
    machine, (program, exact) = mock(name), quench(0.05, time=0.3)
    settings = {"shots": "auto", "mitigate": True, "budget": 200, "seed": 1}
    rq.estimate(program, device=machine.device(2), **settings)
    # The stop comes among the program's own circuits, which are the last that a run sends.
    machine.restart({len(machine.jobs) * 3 // 4: "interrupted"})
    settings["checkpoint"] = tmp_path / "run"
    stopped(lambda: rq.estimate(program, device=machine.device(2), **settings))

    machine.readout_errors[:], machine.best_pair = 0.1, (1, 2)
    if name == "ibm":
        machine.backend = machine.calibrated_backend(seed=4)
    with pytest.warns(rq.NoiseWarning, match=r"drifted .* about [12][.\d]*%, and then (9|1\d)"):
        result = rq.estimate(program, device=machine.device(2), **settings)
    # The old calibration would leave 0.8 / 0.96 of the later circuits' signal.
    assert holds(result, exact) and result.interval[1] - result.value < 0.07 * exact
    assert is_billed(result, machine)
    (used,) = {frozenset(read) for job in machine.jobs for _, read in job.circuits}

    machine.restart({1: "refused"})
    stopped(lambda: rq.estimate(program, device=machine.device(2), mitigate=True, budget=99))
    assert set(machine.jobs[0].circuits[0][1]) != used  # A new run picks other qubits.


def test_a_checkpoint_is_refused_if_its_qubits_are_no_longer_connected(mock, tmp_path):
    machine = mock("ibm")
    machine.faults = {1: "refused"}
    settings = {"mitigate": True, "budget": 99, "checkpoint": tmp_path / "run"}
    stopped(lambda: rq.estimate(quench()[0], device=machine.device(2), **settings))
    with pytest.raises(ValueError, match=r"another initial_layout .* now \[4, 2\]"):
        rq.estimate(quench()[0], device=machine.device(2, initial_layout=[4, 2]), **settings)
    machine.backend = machine.calibrated_backend(1, [[0, 2], [2, 4], [4, 1], [1, 3]])
    with pytest.raises(ValueError, match="another coupling map"):
        rq.estimate(quench()[0], device=machine.device(2), **settings)


@pytest.mark.parametrize(
    ("name", "first", "other"),
    [
        ("iqm", {}, {"machine": "Two"}),
        ("ionq", {}, {"backend": "forte-1"}),
        ("ionq", {"name": "ionq.simulator"}, {"name": "ionq.simulator", "noise_model": "aria-1"}),
    ],
)
def test_a_checkpoint_of_another_machine_is_refused(mock, tmp_path, name, first, other):
    machine = mock(name)
    settings = {"shots": 100, "samples": 2, "budget": 9, "checkpoint": tmp_path / "run"}
    result = rq.estimate(coin(), device=machine.device(1, **first), **settings)
    with pytest.raises(ValueError, match="another device, which differed in the machine"):
        rq.estimate(coin(), device=machine.device(1, **other), **settings)
    again = rq.estimate(coin(), device=machine.device(1, **first), **settings)
    assert np.isclose(again.value, result.value) and machine.circuits == 2


def test_a_fetched_task_is_read_on_the_qubits_that_it_was_sent_to(mock, tmp_path):
    machine, (program, exact) = mock("program sets"), quench(time=0.3)
    machine.faults = {0: "interrupted"}
    settings = {"shots": 2000, "samples": 4, "budget": 8, "checkpoint": tmp_path / "run"}
    stopped(lambda: rq.estimate(program, device=machine.device(2, verbatim=True), **settings))
    machine.best_pair = (1, 2)
    result = rq.estimate(program, device=machine.device(2, verbatim=True), **settings)
    assert holds(result, exact) and len(machine.jobs) == 1


def test_a_checkpoint_keeps_the_range_that_split_its_tapes(mock, tmp_path):
    machine = mock("iqm", shots_range=(100, 1000), readout_error=0)
    program, exact = quench(0.08, time=0.3, observable=qml.Z(0) + qml.X(0) @ qml.Y(1))
    settings = {"shots": "auto", "budget": 99, "seed": 1}
    unbroken = rq.estimate(program, device=machine.device(2), **settings)
    machine.restart({len(machine.jobs) - 3: "refused"})
    settings["checkpoint"] = tmp_path / "run"
    stopped(lambda: rq.estimate(program, device=machine.device(2), **settings))
    machine.shots_range = (100, 101)
    with pytest.raises(ValueError, match="begun for another range of shots"):
        rq.estimate(program, device=machine.device(2), **settings)
    machine.shots_range = (1, 20_000)
    result = rq.estimate(program, device=machine.device(2), **settings)
    assert result.value == unbroken.value and holds(result, exact) and is_billed(result, machine)


def test_an_outage_keeps_the_job_for_the_next_call(mock, tmp_path):
    machine = mock("iqm")
    machine.faults = {0: "interrupted"}
    settings = {"device": machine.device(1), "shots": 100, "samples": 2, "budget": 2}
    stopped(lambda: rq.estimate(coin(), checkpoint=tmp_path / "run", **settings))

    def fail():
        raise ConnectionError("out of reach")

    machine.on_awaiting = fail
    stopped(lambda: rq.estimate(coin(), checkpoint=tmp_path / "run", **settings))
    machine.on_awaiting = lambda: None
    assert rq.estimate(coin(), checkpoint=tmp_path / "run", **settings).samples == (2,)


def test_a_budget_without_room_for_a_new_read_out_finishes_with_a_warning(mock, tmp_path):
    machine, (program, exact) = mock("ionq"), quench(0.4, qml.X(0) @ qml.X(1), 0.3)
    settings = {"device": machine.device(2), "mitigate": True, "budget": 24, "seed": 1}
    machine.faults = {3: "refused"}
    stopped(lambda: rq.estimate(program, checkpoint=tmp_path / "run", **settings))
    for _ in range(2):
        with pytest.warns(rq.NoiseWarning, match="did not pay for measuring the read-out again"):
            result = rq.estimate(program, checkpoint=tmp_path / "run", **settings)
        assert holds(result, exact) and result.circuits == machine.circuits == 24
