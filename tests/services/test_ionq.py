import numpy as np
import pennylane as qml
import pytest
from examples import coin, ignore_budget_warnings
from mock_services.problems import holds, quench
from pennylane_ionq.api_client import JobExecutionError

import pl_rqsvt as rq

pytestmark = ignore_budget_warnings
RANDOM = {"shots": 200, "samples": 8, "steps": 4, "scales": (1, 2), "seed": 1}


def drifting():
    return quench(time=0.3, evolution="qdrift")[0]


def test_jobs_hold_a_batch_and_need_a_budget(mock):
    machine = mock("ionq")
    settings = {"device": machine.device(2), "batch_size": 5, **RANDOM}
    with pytest.raises(rq.TooLargeError, match="about 16 circuits"):
        rq.estimate(drifting(), **settings)
    assert not machine.attempts
    rq.estimate(drifting(), budget=rq.Budget(16, 3200), **settings)
    assert [(len(job.circuits), job.shots) for job in machine.jobs] == [(5, 200)] * 3 + [(1, 200)]


@pytest.mark.filterwarnings("ignore::pl_rqsvt.ExtrapolationWarning")
def test_it_gets_its_native_zz_gate(mock):
    machine = mock("ionq")
    program = rq.time_evolution(rq.long_range_ising(2), [0, 0], qml.Z(0), 1.0, error=0.5)
    settings = {"samples": 2, "steps": 20, "scales": (1,), "seed": 1}
    device = machine.device(2, "ionq.simulator")
    result = rq.estimate(program, device=device, shots=10_000, budget=2, **settings)
    exact = rq.estimate(program, **settings).value
    assert result.value == pytest.approx(exact, abs=4 / 20_000**0.5)
    names = {gate[0] for gates, _ in machine.jobs[0].circuits for gate in gates}
    assert "zz" in names and "cnot" not in names


@pytest.mark.parametrize("is_wrapped", [False, True])
def test_jobs_are_sized_by_their_gates(mock, monkeypatch, is_wrapped):
    machine = mock("ionq")
    settings = {"device": (device := machine.device(2)), "budget": 16, **RANDOM}
    if is_wrapped:
        device.execute = device.execute
    with pytest.raises(rq.TooLargeError, match="at most 150,000"):
        rq.estimate(drifting(), **settings | {"scales": (1, 10**5)})
    assert not machine.attempts
    machine.most_gates = 60
    monkeypatch.setattr("pl_rqsvt.devices.external.services.ionq._GATES_IN_A_JOB", 60)
    rq.estimate(drifting(), **settings)
    sizes = [sum(len(gates) for gates, _ in job.circuits) for job in machine.jobs]
    assert len(sizes) > 2 and max(sizes) > 30


@pytest.mark.filterwarnings("ignore::pennylane.exceptions.PennyLaneDeprecationWarning")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shots": 5000}, "must equal the 5000"),
        ({"sharpen": True}, "biases every mean; got sharpen=True"),
        ({"dry_run": True}, "returns no results; got dry_run=True"),
        ({"error_mitigation": {"debiasing": True}}, "at least 500 for IonQ's qpu.aria-1, got 10"),
    ],
)
def test_settings_that_cannot_give_the_mean_are_refused(mock, qubit, options, message):
    machine = mock("ionq")
    for verb in (rq.estimate, rq.tune):
        with pytest.raises(ValueError, match=message):
            verb(qubit(error=0.5), device=machine.device(2, **options), shots=10, budget=10**4)
    assert not machine.attempts


def test_debiasing_and_the_compiler_are_off_under_mitigation(mock):
    machine, (program, exact) = mock("ionq"), quench(0.05)
    device = machine.device(2, error_mitigation={"debiasing": True})
    assert holds(rq.estimate(program, device=device, mitigate=True, budget=80, seed=1), exact)
    assert max(job.shots for job in machine.jobs) > 500
    assert not any(job.settings["is_debiased"] for job in machine.jobs)
    assert {job.settings["settings"]["compilation"]["opt"] for job in machine.jobs} == {0}


@pytest.mark.parametrize(
    ("options", "is_wrapped"),
    [
        ({}, False),
        ({"noise_model": "aria-1", "noise_seed": 7}, False),
        ({"noise_model": "aria-1"}, True),
    ],
)
def test_a_simulators_shots_are_drawn_exactly_once(mock, options, is_wrapped):
    machine, circuits = mock("ionq"), 200
    device = machine.device(1, "ionq.simulator", **options)
    if is_wrapped:
        device.execute = device.execute
    result = rq.estimate(coin(), device=device, shots=50, samples=circuits, budget=999, seed=1)
    # Sampling twice would give √2 times as much.
    assert result.stderr == pytest.approx((50 * circuits) ** -0.5, rel=4 / np.sqrt(2 * circuits))
    if "noise_seed" in options:
        assert len({job.settings["noise"]["seed"] for job in machine.jobs}) == circuits


@pytest.mark.parametrize("fault", ["cancelled", "failed"])
def test_a_job_that_ends_without_results_is_an_error(mock, qubit, fault):
    machine = mock("ionq")
    machine.faults = {0: fault, 1: fault}
    with pytest.raises(JobExecutionError, match=f"job 0 ended as {fault[:6]}"):
        rq.estimate(coin(), device=machine.device(1), shots=50, samples=2, budget=9)
    value = rq.objective(qubit(error=0.5), device=machine.device(2), shots=50, budget=10**4)
    with pytest.raises(JobExecutionError, match=f"job 1 ended as {fault[:6]}"):
        value(qubit(error=0.5).angles)
