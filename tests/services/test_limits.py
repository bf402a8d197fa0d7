"""Runs on mocks that refuse any job beyond their service's limits."""

import numpy as np
import pennylane as qml
import pytest
from mock_services.machine import Machine
from mock_services.problems import TRIANGLE, holds, is_billed, level, quench

import pl_rqsvt as rq
from pl_rqsvt.devices.external.services.native_gates import native_gates
from pl_rqsvt.devices.external.tape_limits import TapeLimits
from pl_rqsvt.templates.gate_arrays import GateArrays

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
AUTO = {"shots": "auto", "seed": 1}
SERVICES = ["ibm", "ionq", "iqm", "rigetti", "program sets"]


def attributes_of(device):
    """As text, so that a change inside a dictionary shows."""
    return {key: repr(own) for key, own in vars(getattr(device, "target_device", device)).items()}


@pytest.mark.parametrize("name", SERVICES)
@pytest.mark.parametrize("mitigate", [False, True])
@pytest.mark.parametrize("problem", [quench, level])
def test_a_program_finishes_and_holds_the_exact_value(mock, name, mitigate, problem):
    # Without mitigation, this read-out would leave only 0.7 of the quench's value.
    machine = mock(name, readout_error=0.15 * mitigate)
    program, exact = quench(0.1, time=0.3) if problem is quench else level()
    device = machine.device(2)
    before, during = attributes_of(device), []
    machine.on_accepting = lambda: during.append(attributes_of(device))
    result = rq.estimate(program, device=device, mitigate=mitigate, budget=180, **AUTO)
    assert result.converged and holds(result, exact) and is_billed(result, machine)
    assert all(each == before for each in [*during, attributes_of(device)])


@pytest.mark.parametrize("name", ["ibm", "iqm"])
def test_a_triangle_is_routed_on_a_line_and_its_noise_removed(mock, name):
    program, exact = quench(0.4, TRIANGLE, 0.2)
    machine = mock(name, gate_error=0.005, readout_error=0.15)
    result = rq.estimate(program, device=machine.device(3), mitigate=True, budget=70, **AUTO)
    assert holds(result, exact) and abs(result.value - exact) < 0.3 * exact
    assert len({frozenset(read) for job in machine.jobs for _, read in job.circuits}) == 1


@pytest.mark.parametrize("has_prx", [True, False])
def test_native_gates_give_the_same_outcomes(has_prx):
    rng, gates = np.random.default_rng(1), [qml.X(2)]
    for _ in range(6):
        control, target, other = rng.permutation(3).tolist()
        gates += [qml.Rot(*rng.normal(size=3), other), qml.CNOT([control, target]), qml.Y(target)]
    stretches = [GateArrays.of(each, range(4)) for each in (gates[:7], gates[7:])]
    native = [gate for gate in native_gates(stretches, 4, has_prx) if gate.name != "barrier"]
    exact = np.abs(qml.matrix(qml.tape.QuantumScript(gates), wire_order=range(4))[:, 0]) ** 2
    assert np.allclose(Machine(0, 0).odds(native, range(4)), exact)
    assert {qubit for gate in native for qubit in gate.qubits} == {0, 1, 2, 3}


def test_braket_takes_the_best_pair_and_a_verbatim_device_works_without_mitigation(mock):
    machine, (program, exact) = mock("rigetti", readout_error=0), quench()
    result = rq.estimate(program, device=machine.device(2, verbatim=True), budget=50, **AUTO)
    assert holds(result, exact)
    assert {qubit for job in machine.jobs for _, read in job.circuits for qubit in read} == {4, 5}


def test_other_native_gates_are_refused_before_the_first_task(mock):
    machine, triangle = mock("ionq on braket"), quench(0.3, TRIANGLE)[0]
    with pytest.raises(ValueError, match=r"mitigate=True needs .* CZ with PRX.*\['gpi', 'ms'\]"):
        rq.estimate(quench()[0], device=machine.device(2), mitigate=True, budget=100)
    with pytest.raises(rq.TooLargeError, match="takes at most 2,000"):
        rq.estimate(triangle, device=machine.device(3), budget=100, steps=200, **AUTO)
    assert not machine.attempts


@pytest.mark.parametrize(("least", "most"), [(1, 7), (3, 7), (100, 150), (5, 5)])
def test_shots_are_split_within_the_range(least, most):
    limits = TapeLimits(least, most)
    for shots in range(1, 400):
        tapes = limits.split(shots)
        assert least <= min(tapes) and max(tapes) <= most and len(tapes) == -(-shots // most)
        assert sum(tapes) == max(shots, least * len(tapes)) == limits.padded(shots)


@pytest.mark.parametrize(
    "problem",
    [
        lambda: quench(0.05, observable=qml.Z(0) + 0.1 * qml.X(0) @ qml.Y(1)),
        lambda: quench(0.5, time=0.3, evolution="qdrift"),
        lambda: level(0.1, "qdrift"),
    ],
)
def test_auto_keeps_within_a_narrow_range_of_shots(mock, problem):
    machine = mock("program sets", shots_range=(100, 2000), gate_error=0, readout_error=0)
    program, exact = problem()
    result = rq.estimate(program, device=machine.device(2), budget=1000, **AUTO)
    assert result.converged and holds(result, exact) and is_billed(result, machine)


def test_given_shots_outside_the_range_are_refused(mock):
    machine, program = mock("iqm"), quench()[0]
    for shots, message in [(99, "at least 100 for arn"), (20_001, "at most 20,000 for arn")]:
        with pytest.raises(ValueError, match=f"shots must be {message}.*got {shots}"):
            rq.estimate(program, device=machine.device(2), shots=shots, budget=100)
    debiased = {"device_parameters": {"errorMitigation": []}}
    for options, least in [({}, "2,500"), ({"reservation_arn": "arn"}, "500")]:
        with pytest.raises(ValueError, match=f"at least {least} for"):
            rq.estimate(program, device=machine.device(2, **debiased, **options), shots=499)
    assert not machine.attempts


def test_a_fold_that_is_too_long_is_refused_before_the_first_task(mock):
    machine, triangle = mock("rigetti"), quench(0.3, TRIANGLE)[0]
    with pytest.raises(rq.TooLargeError, match="takes at most 20,000"):
        rq.estimate(triangle, device=machine.device(3), mitigate=True, budget=999, steps=100)
    assert not machine.attempts


def test_fractional_gates_get_angles_that_they_take(mock):
    hamiltonian = -1.3 * qml.Z(0) @ qml.Z(1) + qml.X(0) + 0.5 * qml.X(1)
    machine = mock("ibm", fractional=True, gate_error=0, readout_error=0)
    program, exact = quench(0.1, hamiltonian, 1.0)
    result = rq.estimate(program, device=machine.device(2), budget=50, **AUTO)
    names = {gate[0] for job in machine.jobs for gates, _ in job.circuits for gate in gates}
    assert holds(result, exact) and "zz" in names


def test_ibms_own_mitigation_is_off_under_ours(mock):
    machine = mock("ibm")
    own = {"twirling": {"enable_gates": True}, "dynamical_decoupling": {"enable": True}}
    device = machine.device(2, options=own)
    rq.estimate(quench(0.5)[0], device=device, mitigate=True, budget=60, **AUTO)
    options = [job.settings["options"] for job in machine.jobs]
    assert not any(
        True in (o.twirling.enable_gates, o.dynamical_decoupling.enable) for o in options
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"approximation_degree": 0.9}, "got approximation_degree=0.9"),
        ({"execution": {"init_qubits": False}}, "got init_qubits=False"),
        ({"execution": {"meas_type": "kerneled"}}, "got meas_type='kerneled'"),
    ],
)
def test_ibms_settings_that_would_bias_a_mean_are_refused(mock, options, message):
    with pytest.raises(ValueError, match=message):
        rq.estimate(quench()[0], device=mock("ibm").device(2, **options), budget=99, **AUTO)


def test_a_replaced_execute_sees_the_tapes_of_a_mitigated_run(mock):
    machine, (program, exact) = mock("ibm", readout_error=0.15), quench(time=0.3)
    device, seen = machine.device(2, initial_layout=list(np.arange(2, 4))), []
    execute = device.execute
    device.execute = lambda tapes, **config: seen.extend(tapes) or execute(tapes, **config)
    before = attributes_of(device)
    result = rq.estimate(program, device=device, mitigate=True, budget=60, **AUTO)
    assert holds(result, exact) and len(seen) == machine.circuits == result.circuits
    assert attributes_of(device) == before
