"""``rqsvt.mixed`` with error rates, against Aer and against PennyLane's own channels."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import FrozenInstanceError
from functools import reduce

import numpy as np
import pennylane as qml
import pytest
from pennylane.tape import QuantumScript
from scipy.stats import unitary_group

import pl_rqsvt as rq
from pl_rqsvt.devices.external.relay import execute
from pl_rqsvt.devices.noisy import NoisyDevice
from pl_rqsvt.devices.noisy.noise import GateNoise

RATES = rq.ErrorRates(0.03, 0.01, (0.02, 0.07))
CONFUSION = np.array([[0.98, 0.07], [0.02, 0.93]])
QISKIT_NAMES = {
    qml.U3: "u",
    qml.RX: "rx",
    qml.RY: "ry",
    qml.RZ: "rz",
    qml.Hadamard: "h",
    qml.X: "x",
    qml.Y: "y",
    qml.Z: "z",
    qml.CNOT: "cx",
    qml.CZ: "cz",
    qml.IsingZZ: "rzz",
}


def noisy(rates=RATES, **options):
    return qml.device("rqsvt.mixed", error_rates=rates, **options)


def random_gates(wires, count, seed):
    rng = np.random.default_rng(seed)
    kinds = [kind for kind in QISKIT_NAMES if kind.num_wires <= len(wires)]
    return [qml.RY(1.0, wire) for wire in wires] + [
        kind(
            *rng.uniform(-3, 3, kind.num_params),
            wires=[wires[k] for k in rng.choice(len(wires), kind.num_wires, replace=False)],
        )
        for kind in (kinds * count)[:count]
    ]


def measured(gates, *measurements, shots=None, device=None):
    return qml.execute([QuantumScript(gates, measurements, shots=shots)], device or noisy())[0]


def by_aer(gates, qubits, rates=RATES):
    aer = pytest.importorskip("qiskit_aer")
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import average_gate_fidelity

    model, circuit = aer.noise.NoiseModel(), QuantumCircuit(qubits)
    for width, rate in ((1, rates.one_qubit), (2, rates.two_qubit)):
        error = aer.noise.depolarizing_error(rate / (1 - 2**-width), width)
        assert 1 - average_gate_fidelity(error) == pytest.approx(rate)
        names = [name for kind, name in QISKIT_NAMES.items() if kind.num_wires == width]
        model.add_all_qubit_quantum_error(error, names)
    for gate in gates:
        places = [qubits - 1 - wire for wire in gate.wires]
        getattr(circuit, QISKIT_NAMES[type(gate)])(*map(float, gate.data), *places)
    circuit.save_density_matrix()
    simulator = aer.AerSimulator(method="density_matrix", noise_model=model)
    return np.asarray(simulator.run(circuit, shots=1).result().data()["density_matrix"])


def read_out(matrix):
    return reduce(np.kron, [CONFUSION] * (len(matrix).bit_length() - 1)) @ matrix.diagonal().real


@pytest.mark.parametrize("qubits", [1, 2, 3, 6])
def test_the_state_is_aers(qubits):
    gates = random_gates(range(qubits), 44, qubits)
    state, probabilities = measured([*gates, qml.Barrier(0)], qml.state(), qml.probs())
    expected = by_aer(gates, qubits)
    assert np.abs(state - expected).max() < 1e-10
    assert np.abs(probabilities - read_out(expected)).max() < 1e-10


# One scale keeps the circuit known, and leaves nothing to extrapolate from.
@pytest.mark.filterwarnings("ignore::pl_rqsvt.ExtrapolationWarning")
def test_the_noise_falls_on_the_gates_that_hardware_gets():
    program = rq.time_evolution(
        rq.long_range_ising(3), [0, 1, 0], qml.Y(0), 0.5, error=0.1, evolution="trotter"
    )
    tape = next(rq.Circuits(program, shots=10, scales=(1,), samples=2).tapes())
    expected = by_aer(tape.operations, 3)
    assert np.abs(measured(tape.operations, qml.state()) - expected).max() < 1e-10

    shots = 10**12
    result = rq.estimate(program, device=noisy(), shots=shots, scales=(1,), samples=2, seed=1)
    mean = read_out(expected) @ np.repeat([1, -1], 4)
    # The noise must move this circuit's mean by far more than the tolerance below.
    assert abs(mean - rq.estimate(program, scales=(1,)).value) > 100 * 5 / shots**0.5
    assert result.value == pytest.approx(mean, abs=5 / shots**0.5)
    exact = rq.estimate(program, device=noisy(), scales=(1,))
    assert exact.value == pytest.approx(mean, abs=1e-10) and exact.shots is None


def test_any_channels_act_as_they_do_on_default_mixed():
    wires = ["b", 3, "a"]

    def channel(side, seed):
        return list(unitary_group.rvs(2 * side, random_state=seed)[:, :side].reshape(2, side, side))

    def mixed_in(kraus):
        return [0.9**0.5 * np.eye(len(kraus[0])), *(0.1**0.5 * each for each in kraus)]

    everywhere = [*wires, "far"]
    place = everywhere.index
    noise = GateNoise(
        one_qubit=lambda wire: None if wire == 3 else mixed_in(channel(2, place(wire))),
        two_qubit=lambda a, b: mixed_in(channel(4, 3 * place(a) + place(b))),
        idle=lambda wire: mixed_in(channel(2, 10 + place(wire))),
        readout=lambda wire: (0.1, 0.3) if wire == "a" else (0, 0),
        crosstalk=lambda a, b: (
            {(b, "far"): mixed_in(channel(4, 20)), ("a",): mixed_in(channel(2, 21))}
            if a == "b"
            else {(a, "far"): mixed_in(channel(4, 22))}
        ),
    )
    gates, written = random_gates(wires, 22, 5), []
    for gate in gates:
        kraus = (noise.one_qubit if len(gate.wires) == 1 else noise.two_qubit)(*gate.wires)
        written += [gate, qml.QubitChannel(kraus, gate.wires)] if kraus else [gate]
        if len(gate.wires) == 2:
            written += [qml.QubitChannel(noise.idle(wire), wire) for wire in everywhere]
            written += [qml.QubitChannel(k, own) for own, k in noise.crosstalk(*gate.wires).items()]
    asked = [qml.density_matrix(["a", "b"]), qml.purity(wires), qml.expval(qml.Z("a"))]
    state, purity, mean = measured(gates, *asked, device=NoisyDevice(noise=noise))
    expected = measured(written, *asked, device=qml.device("default.mixed", wires=everywhere))
    assert np.abs(state - expected[0]).max() < 1e-12
    assert (purity, mean) == pytest.approx((expected[1], 0.2 + 0.6 * expected[2]), abs=1e-12)


def test_a_gate_that_leaves_nothing_gives_the_fully_mixed_state():
    gates = [qml.X(0), qml.CNOT([0, 1]), qml.CZ([0, 1])]
    assert np.allclose(
        measured(gates, qml.state(), device=noisy(rq.ErrorRates(0.75))), np.eye(4) / 4
    )


def test_without_errors_every_measurement_is_default_qubits():
    gates = [
        qml.StatePrep(unitary_group.rvs(4, random_state=1)[0], ["q", 1]),
        qml.CRX(np.array([0.3, 1.1]), [1, 0]),
        qml.Toffoli([0, "q", 1]),
        rq.QDriftEvolution(qml.X(0) @ qml.Y(1) + 0.4 * qml.Z("q"), 0.7, steps=5, seed=2),
    ]
    hermitian = qml.Hermitian(np.array([[1, 2j], [-2j, 0.5]]), 1)
    asked = [
        qml.expval(0.3 * qml.Y(0) @ qml.X("q") - qml.Z(0) + 2),
        qml.expval(2 * (hermitian @ qml.X(0) + qml.Projector([1], "q"))),
        qml.expval(qml.Hamiltonian([0.5, 2], [hermitian, qml.Hadamard(0)])),
        qml.var(-2 * qml.Y(1) @ qml.Z(0)),
        qml.var(qml.X(0) + qml.Z(1)),
        qml.var(qml.X(0) @ qml.Y(1) @ qml.Z(0) @ qml.Y(0)),
        qml.probs(op=qml.Y(1) @ qml.X("q")),
        qml.probs([0, "q"]),
        qml.probs(),
        qml.vn_entropy(0),
    ]
    ours = measured(gates, *asked, device=noisy(rq.ErrorRates(0)))
    theirs = measured(gates, *asked, device=qml.device("default.qubit"))
    for own, expected in zip(ours, theirs, strict=True):
        assert np.abs(own - expected).max() < 1e-9


def test_shots_are_shared_and_follow_the_noisy_probabilities():
    gates, shots = random_gates(range(3), 11, 1), 20_000
    asked = [qml.sample(wires=[2, 0]), qml.counts(wires=[2, 0]), qml.sample(-2 * qml.Z(0))]
    asked += [qml.counts(qml.Z(0)), qml.probs([2, 0]), qml.expval(qml.X(0) + qml.Y(1))]
    results = measured(gates, *asked, shots=(shots, 3), device=noisy(seed=1))
    bits, counts, values, signs, probabilities, mean = results[0]
    tallies = np.bincount(bits @ [2, 1])
    assert list(counts.items()) == list(zip(["00", "01", "10", "11"], tallies, strict=True))
    assert np.array_equal(values, 4 * bits[:, 1] - 2) and signs[-1] == bits[:, 1].sum()
    assert np.allclose(probabilities, tallies / shots) and results[1][0].shape == (3, 2)
    assert abs(np.corrcoef(bits[1:, 0], bits[:-1, 0])[0, 1]) < 4 / shots**0.5
    exact = measured(gates, *asked[-2:])
    assert np.abs(probabilities - exact[0]).max() < 2 / shots**0.5
    assert abs(mean - exact[1]) < 8 / shots**0.5


def test_gradients_and_extrapolation_see_the_noise():
    @qml.qnode(noisy())
    def turned(angle):
        qml.RY(angle, 0)
        return qml.expval(qml.Z(0))

    slope = qml.grad(turned)(qml.numpy.array(0.4))
    assert slope == pytest.approx(-0.91 * 0.98 * np.sin(0.4))

    def evolved(device):
        @rq.extrapolate(scales=(1, 2), samples=3, seed=1)
        @qml.qnode(device)
        def circuit():
            rq.QDriftEvolution(0.6 * qml.X(0) + 0.8 * qml.Z(0), 0.5, steps=4)
            return qml.expval(qml.Z(0))

        return circuit()

    flipping = noisy(rq.ErrorRates(0, readout=0.1))
    assert evolved(flipping) == pytest.approx(0.8 * evolved(qml.device("rqsvt.qubit")))


def test_a_seed_fixes_the_shots_on_any_copy_of_the_device():
    tapes = [QuantumScript([qml.RY(1.0, 0)], [qml.counts()], shots=10**6)] * 2
    device = noisy()
    first = execute(tapes, device, 1, diff_method=None)
    copy = pickle.loads(pickle.dumps(device))
    assert first == execute(tapes, copy, 1, diff_method=None) and first[0] != first[1]
    assert first != execute(tapes, device, 2, diff_method=None)
    assert (copy.name, copy.error_rates) == ("rqsvt.mixed", RATES)


@pytest.mark.parametrize("application", [rq.energy, rq.ground_state])
def test_a_checkpoint_resumes_only_under_its_own_rates(application, tmp_path):
    program = application(-0.6 * qml.X(0) - 0.8 * qml.Z(0), [0], error=0.1, evolution="trotter")

    def run(rates, **options):
        path = tmp_path / "run.jsonl"
        return rq.estimate(
            program, device=noisy(rates), shots="auto", seed=1, checkpoint=path, **options
        )

    first = run(rq.ErrorRates(1e-5, readout=1e-4))
    assert first.interval[0] < -1 < first.interval[1]
    with ThreadPoolExecutor(1) as executor:
        assert run(rq.ErrorRates(1e-5, 0, (1e-4, 1e-4)), executor=executor).value == first.value
    for other in (rq.ErrorRates(2e-5, readout=1e-4), rq.ErrorRates(1e-5), None):
        with pytest.raises(ValueError, match="another device"):
            run(other)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((-1e-3,), "two_qubit must be a fraction from 0 to 0.75, got -0.001"),
        ((0.999,), "two_qubit.*0.999"),
        ((0, float("nan")), "one_qubit must be finite"),
        ((0, 0, (0.1, 2)), "readout.*got 2"),
        ((0, 0, (0.1, 0.1, 0.1)), "readout must be a number or a pair"),
    ],
)
def test_bad_rates_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        rq.ErrorRates(*arguments)


def test_rates_are_frozen_values():
    assert {rq.ErrorRates(np.float64(0.03), 0.01, [0.02, 0.07])} == {RATES}
    with pytest.raises(FrozenInstanceError):
        RATES.two_qubit = 0
    with pytest.raises(TypeError, match=r"error_rates must be an ErrorRates.*got 0\.001"):
        noisy(1e-3)


def test_what_no_machine_runs_is_refused():
    for operation in (qml.BitFlip(0.1, 0), qml.Projector([0], 0), qml.ops.MidMeasure(0)):
        with pytest.raises(qml.exceptions.DeviceError, match="decomposes into gates"):
            measured([operation], qml.probs(0))
    for measurement, shots in ((qml.state(), 10), (qml.sample(wires=0), None)):
        with pytest.raises(qml.exceptions.DeviceError, match="cannot measure"):
            measured([qml.X(0)], measurement, shots=shots)
    with pytest.raises(rq.TooLargeError, match="30 qubits"):
        measured([], qml.probs(0), qml.purity(range(30)))
