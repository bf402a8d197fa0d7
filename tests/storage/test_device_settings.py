"""A checkpoint sees the settings that decide a device's results, or says that it cannot."""

import shutil

import numpy as np
import pennylane as qml
import pytest
import stored_calls as calls
from examples import ignore_budget_warnings
from sample_files import STORED

import pl_rqsvt as rq
from pl_rqsvt.devices.noisy import NoisyDevice
from pl_rqsvt.devices.noisy.noise import GateNoise, depolarising

pytestmark = ignore_budget_warnings


def circuit(angles):
    qml.RY(angles[0], 0)
    qml.CNOT([0, 1])


def run(device, path):
    program = rq.Program(circuit, [1.0], qml.Z(1), error=0.5)
    return rq.estimate(program, device=device, shots=50, samples=2, seed=1, checkpoint=path)


def after_cnots(rate):
    def noise(gate, **_):
        qml.BitFlip(rate(), gate.wires[1])

    model = qml.NoiseModel({qml.noise.op_eq(qml.CNOT): noise})
    return qml.add_noise(qml.device("default.mixed", wires=2), model)


def in_a_function(rate):
    return after_cnots(lambda: rate)


def tiny_and_inserted(rate):
    def noise(wires):
        qml.AmplitudeDamping(1e-8 * rate, wires)

    return qml.noise.insert(qml.device("default.mixed", wires=2), noise, ())


def before_a_measurement(rate):
    def noise(measurement, **_):
        qml.BitFlip(rate, 1)

    model = qml.NoiseModel({}, {qml.noise.meas_eq(qml.counts): noise})
    return qml.add_noise(qml.device("default.mixed", wires=2), model)


def in_our_model(rate):
    return NoisyDevice(noise=GateNoise(two_qubit=lambda *_: depolarising(rate, 2)))


def on_cirq(rate):
    cirq = pytest.importorskip("cirq")
    simulator = cirq.DensityMatrixSimulator(noise=cirq.depolarize(rate))
    return qml.device("cirq.simulator", wires=2, simulator=simulator)


def on_braket(rate):
    circuits = pytest.importorskip("braket.circuits")
    models = pytest.importorskip("braket.circuits.noise_model")
    criteria = models.GateCriteria([circuits.Gate.Ry, circuits.Gate.H, circuits.Gate.X])
    model = models.NoiseModel().add_noise(circuits.Noise.BitFlip(rate), criteria)
    return qml.device("braket.local.qubit", wires=2, backend="braket_dm", noise_model=model)


def in_the_transpiler(rate):
    pytest.importorskip("qiskit_aer")
    return qml.device("qiskit.aer", wires=2, optimization_level=round(10 * rate))


@pytest.mark.parametrize(
    "device",
    [
        *(in_a_function, tiny_and_inserted, before_a_measurement, in_our_model),
        *(on_cirq, on_braket, in_the_transpiler),
    ],
)
def test_another_rate_is_refused(device, tmp_path):
    path = tmp_path / "run.jsonl"
    first, saved = run(device(0.1), path), path.read_bytes()
    assert run(device(0.1), path) == first
    with pytest.raises(ValueError, match="another device, which differed in"):
        run(device(0.2), path)
    assert path.read_bytes() == saved


@pytest.mark.parametrize(
    "observable",
    [{"a": qml.Z(0), "b": qml.Z(1)}, np.array([[qml.Z(0), qml.Z(1)]], object)],
    ids=["dict", "array"],
)
def test_random_noise_resumes_with_a_note(observable, tmp_path):
    rng, path = np.random.default_rng(1), tmp_path / "run.jsonl"
    program = rq.Program(circuit, [1.0], observable, error=0.5)
    first, resumed = (
        rq.estimate(program, device=after_cnots(rng.random), shots=50, samples=2, checkpoint=path)
        for _ in range(2)
    )
    assert type(resumed) is type(first) and np.shape(resumed) == np.shape(first)
    assert "cannot check the noise that the transforms insert" in repr(resumed)
    assert "cannot check" not in repr(first)


@pytest.mark.filterwarnings("ignore::pl_rqsvt.RQSVTWarning")
@pytest.mark.parametrize(("name", "has_note"), [("transformed-v3", True), ("noisy-v3", False)])
def test_an_older_file_says_what_it_did_not_record(name, has_note, tmp_path):
    make, settings = calls.THIRD_CHECKPOINTS[name]
    path = shutil.copy(STORED / f"{name}.jsonl", tmp_path)
    result = rq.estimate(make(), checkpoint=path, **calls.with_device(settings))
    assert ("cannot check" in repr(result)) == has_note
