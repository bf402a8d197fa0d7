import numpy as np
import pennylane as qml
import pytest
import qiskit.qasm2
import qiskit.quantum_info
from mock_services.problems import holds, quench
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import noise
from scipy import linalg

import pl_rqsvt as rq

TRIANGLE = qml.dot(
    [1, 0.4, 0.3, 0.3],
    [qml.X(0), qml.Y(0) @ qml.Y(1), qml.Z(1) @ qml.Z(2), qml.X(2) @ qml.Z(0)],
)
STATE = linalg.expm(-0.5j * qml.matrix(TRIANGLE, wire_order=range(3)))[:, 1]
EXACT = (STATE.conj() @ qml.matrix(qml.Z(0), wire_order=range(3)) @ STATE).real
FEW = {"mitigate": True, "seed": 1, "samples": 8, "shots": 500, "budget": 1000}
LINE = [[k, k + 1] for k in range(4)]


@pytest.fixture(scope="module")
def program():
    return rq.time_evolution(TRIANGLE, [0, 0, 1], qml.Z(0), 0.5, error=0.4, evolution="trotter")


def is_right(result):
    return abs(result.value - EXACT) < 4 * result.stderr + 0.02 < 0.3


@pytest.mark.usefixtures("seeded_simulators")
@pytest.mark.parametrize("name", ["qiskit.basicsim", "cirq.simulator", "braket.local.qubit"])
def test_every_local_plugin_takes_mitigated_circuits(name):
    program, exact = quench(0.4, qml.X(0) @ qml.X(1), 0.6)
    result = rq.estimate(program, device=qml.device(name, wires=2), **FEW | {"samples": 4})
    assert holds(result, exact) and result.converged


def test_qiskits_transpiler_keeps_the_folds_and_its_options(program, monkeypatch):
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.01, 2), ["cx"])
    device = qml.device(
        "qiskit.aer", wires=3, noise_model=model, optimization_level=3, seed_simulator=1
    )
    sent, run = [], device.backend.run

    def recording(circuits, **options):
        sent.extend(each.count_ops().get("cx", 0) for each in circuits)
        return run(circuits, **options)

    monkeypatch.setattr(device.backend, "run", recording)
    result = rq.estimate(program, device=device, **FEW)
    longest = float(result.notes[-1].split(";")[0].split()[-1])
    assert max(sent) == pytest.approx(longest * rq.resources(program).cnots, abs=2) and longest > 2
    assert is_right(result) and device.transpile_args["optimization_level"] == 3


def test_circuits_are_routed_before_they_are_twirled(program):
    backend = GenericBackendV2(5, coupling_map=LINE + [pair[::-1] for pair in LINE], seed=1)
    device = qml.device("qiskit.aer", wires=3, compile_backend=backend, seed_simulator=1)
    assert is_right(rq.estimate(program, device=device, **FEW))
    forecast = rq.resources(program, error_rates=backend)
    assert forecast.cnots > 1.2 * rq.resources(program).cnots and forecast.signal_left < 1


def test_the_remote_plugin_gets_few_jobs_and_keeps_each_that_finished(program, tmp_path):
    backend = GenericBackendV2(3, noise_info=False, seed=1)
    device, jobs, run = qml.device("qiskit.remote", wires=3, backend=backend), [], backend.run

    class Failing(type(backend)):
        def run(self, circuits, **options):
            jobs.append(len(circuits))
            if len(jobs) == 4:
                raise ConnectionError("the queue closed")
            return run(circuits, **options | {"seed_simulator": 10**6 * len(jobs)})

    backend.__class__ = Failing
    options = FEW | {"device": device, "batch_size": 30, "checkpoint": tmp_path / "run.jsonl"}
    with pytest.raises(ConnectionError):
        rq.estimate(program, **options)
    result = rq.estimate(program, **options)
    assert is_right(result) and "execute" not in vars(device)
    assert sum(jobs) == result.circuits and 16 < max(jobs) <= 30


def test_qasm_keeps_its_cnots_through_a_full_optimisation(program):
    circuits = rq.Circuits(program, samples=4, shots=100, mitigate=True, seed=1)
    pairs = zip(circuits.qasm(), circuits.tapes(), strict=True)
    text, tape = max(pairs, key=lambda pair: pair[0].count("cx "))
    circuit = qiskit.qasm2.loads(text)
    optimised = qiskit.transpile(circuit, basis_gates=["cx", "u"], optimization_level=3)
    assert optimised.count_ops()["cx"] == sum(gate.name == "CNOT" for gate in tape.operations)

    state = qiskit.quantum_info.Statevector(circuit.remove_final_measurements(inplace=False))
    exact = qml.tape.QuantumScript(tape.operations, [qml.probs([2, 1, 0])])
    (ours,) = qml.execute([exact], qml.device("default.qubit"))
    assert np.allclose(state.probabilities(), ours)
