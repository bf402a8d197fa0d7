"""Each plugin on its real local simulator. Nothing here leaves the machine."""

import numpy as np
import pennylane as qml
import pytest
from oracles import assert_agrees
from scipy.linalg import expm

import pl_rqsvt as rq

pytestmark = [
    pytest.mark.filterwarnings("ignore::pl_rqsvt.RQSVTWarning", "ignore::DeprecationWarning"),
    pytest.mark.usefixtures("seeded_simulators"),
]


SMALL = {"steps": 2, "scales": (1, 2), "seed": 1}
PLUGINS = ["qiskit.aer", "qiskit.remote", "braket.local.qubit", "cirq.simulator"]


def plugin(name, wires):
    if name == "qiskit.aer":
        return qml.device(name, wires=wires, seed_simulator=1)
    if name != "qiskit.remote":
        return qml.device(name, wires=wires)
    from qiskit.providers.fake_provider import GenericBackendV2

    line = [[k + flip, k + 1 - flip] for k in range(wires - 1) for flip in (0, 1)]
    backend = GenericBackendV2(wires, coupling_map=line, noise_info=False, seed=1)
    backend.set_options(seed_simulator=1)
    return qml.device(name, wires=wires, backend=backend)


def ground():
    return rq.ground_state(
        -0.6 * qml.X("q") - 0.8 * qml.Z("q"), [0.96, -0.28], qml.X("q"), error=0.3, degree=1
    )


def assert_like_the_exact_mean(result):
    exact = rq.estimate(ground(), device="rqsvt.mixed", **SMALL).value
    assert abs(result.value - exact) < 4 * result.stderr < abs(exact + 0.5376)  # ⟨X⟩ in the guess.


@pytest.mark.parametrize("name", PLUGINS)
def test_a_ground_state_agrees_with_the_exact_mean(name):
    result = rq.estimate(
        ground(), device=plugin(name, 2), shots=200, samples=12, budget=24, **SMALL
    )
    assert_like_the_exact_mean(result)


@pytest.mark.parametrize("name", PLUGINS)
@pytest.mark.parametrize(
    "build",
    [
        lambda: rq.matrix_function(
            np.sin, [[1, 0], [1, 1]], [0.6, 0.8], qml.X(0), error=3, method="direct"
        ),
        lambda: rq.linear_system([[3, 1], [1, 3]], [1, 2j], qml.X(0), error=3),
        lambda: rq.ground_state(
            qml.Projector([0, 1], [0, 1]) + qml.X(0),
            [0, 0],
            qml.X(0),
            error=9,
            degree=1,
            amplify=True,
        ),
    ],
)
def test_every_application_gives_the_right_distribution(name, build):
    program, shots = build(), 4000
    wires = len(program.wires)
    tape = next(rq.Circuits(program, samples=2, shots=shots, steps=1, scales=(1,), seed=1).tapes())
    (odds,) = qml.execute(
        [tape.copy(measurements=[qml.probs(range(wires))], shots=None)], qml.device("default.qubit")
    )
    (counts,) = qml.execute([tape], plugin(name, wires))
    seen = np.array([counts.get(format(k, f"0{wires}b"), 0) for k in range(len(odds))]) / shots
    assert (np.abs(seen - odds) <= 5 * np.sqrt(odds * (1 - odds) / shots) + 2 / shots).all()
    assert odds.max() < 0.95


def test_a_qnode_and_its_gradient_run_on_a_plugin():
    def circuit(time):
        qml.Hadamard(1)
        qml.ctrl(rq.QDriftEvolution(0.6 * qml.X(0) + 0.8 * qml.Z(0), time, steps=1), 1)
        return qml.expval(qml.Y(1))

    def gradient(device, shots):
        averaged = rq.extrapolate(
            qml.QNode(circuit, device, shots=shots), scales=(1,), samples=3, seed=2
        )
        return qml.grad(averaged)(qml.numpy.array(0.3))

    exact = gradient(qml.device("rqsvt.qubit"), None)
    assert (
        abs(gradient(plugin("qiskit.aer", 2), 4000) - exact) < 4 * 2 / np.sqrt(12_000) < abs(exact)
    )


def test_a_seeded_simulator_does_not_repeat_its_shot_noise():
    program = rq.Program(lambda _: qml.Hadamard(0), [], qml.Z(0), error=1)
    device = plugin("qiskit.aer", 1)
    result = rq.estimate(program, device=device, shots=100, samples=16, batch_size=1, seed=1)
    assert abs(result.stderr / (0.1 / 4) - 1) < 4 / np.sqrt(2 * 15)
    assert device.run_args["seed_simulator"] == 1


def test_a_device_that_may_send_a_bill_needs_a_budget(monkeypatch):
    device = plugin("qiskit.remote", 2)
    monkeypatch.setattr(device, "execute", None)
    with pytest.raises(rq.TooLargeError, match="about 16 circuits and 1,600 shots"):
        rq.estimate(ground(), device=device, shots=100, samples=8, **SMALL)
    with pytest.raises(rq.TooLargeError, match="budget allows 15 circuits"):
        rq.estimate(
            ground(), device=device, shots=100, samples=8, budget=rq.Budget(99, 1599), **SMALL
        )
    for verb in (rq.estimate, rq.objective, rq.tune):
        with pytest.raises(rq.TooLargeError, match="not a known simulator"):
            verb(ground(), device=device, shots=100)


def test_the_qasm_export_loads_in_qiskit_and_its_counts_combine():
    from qiskit import qasm2
    from qiskit.quantum_info import Statevector

    program = ground()
    circuits = rq.Circuits(program, samples=6, shots=100, **SMALL)
    counts = []
    for text in circuits.qasm():
        state = Statevector(qasm2.loads(text).remove_final_measurements(inplace=False))
        counts.append(
            {str(key): round(1e12 * odds) for key, odds in state.probabilities_dict().items()}
        )
    combined = circuits.combine(counts, order="qiskit")
    assert combined.value == pytest.approx(rq.estimate(program, samples=6, **SMALL).value, abs=1e-9)
    with pytest.raises(ValueError, match="each of 12 tapes, got 11"):
        circuits.combine(counts[1:], order="qiskit")
    with pytest.raises(ValueError, match="strings of 2 bits, got '0x1'"):
        circuits.combine([{"0x1": 5}] * 12, order="qiskit")


def test_exported_tapes_combine_into_the_same_estimate():
    device = qml.device("reference.qubit", wires=2, seed=1)
    circuits = rq.Circuits(ground(), samples=8, shots=200, **SMALL)
    result = circuits.combine(qml.execute(list(circuits.tapes()), device), order="pennylane")
    assert_like_the_exact_mean(result)
    assert_agrees(result, 0.6)
    assert result.circuits == len(circuits) == 16


@pytest.mark.parametrize("wires", [None, [1, 0]])
def test_qiskits_objects_all_put_qubit_k_on_wire_k(wires):
    from qiskit.quantum_info import DensityMatrix, Operator, Pauli, SparsePauliOp, Statevector

    hamiltonian = SparsePauliOp(["IZ", "ZI", "XY"], [-1, 0.7, 0.3])
    vector = Statevector([0.1, 0.3j, 0.9, 0.3])
    evolved = Statevector(expm(-1j * hamiltonian.to_matrix()) @ vector.data)
    for state in (vector, DensityMatrix(vector)):
        for observable in (Pauli("IZ"), Pauli("-XY"), Operator(Pauli("IZ"))):
            program = rq.matrix_function(
                lambda x: np.exp(-1j * x), hamiltonian, state, observable, error=1e-3, wires=wires
            )
            exact = evolved.expectation_value(observable).real
            assert rq.ideal(program) == pytest.approx(exact, abs=1e-4)
