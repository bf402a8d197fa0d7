"""Our two simulators, against PennyLane's and against dense linear algebra."""

import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pennylane as qml
import pytest
from oracles import PAULI, operator, qdrift_superoperator, random_hermitian, random_state, word

import pl_rqsvt as rq

TERMS = {"ZI": 0.7, "XY": -0.3, "YZ": 0.4, "IX": 0.2}
HERMITIAN = random_hermitian(np.random.default_rng(1), 4)


def signed(terms):
    return [(abs(value), np.sign(value) * word(label)) for label, value in terms.items()]


def assert_same(results, expected):
    for result, wanted in zip(results, expected, strict=True):
        assert np.shape(result) == np.shape(wanted) and np.allclose(result, wanted, atol=1e-11)


@pytest.mark.parametrize("wires", [None, ["b", 3, "a", 0, "unused"]])
def test_gates_and_measurements_agree_with_default_qubit(wires):
    def circuit():
        qml.StatePrep(random_state(np.random.default_rng(0), 4), ["a", 0])
        qml.QFT(["b", 3, 0])
        rq.QDriftEvolution(
            operator(TERMS, ["a", 3]) + qml.Hermitian(HERMITIAN, [0, "b"]), 0.7, steps=9, seed=1
        )
        qml.ctrl(qml.Rot(0.1, 0.2, 0.3, 0), ["a", "b"], [0, 1])
        qml.RX(np.array([0.1, 0.5]), 3)
        qml.DiagonalQubitUnitary(np.exp([1j, 2j]), "b")
        return (
            qml.state(),
            qml.probs(),
            qml.probs(op=qml.X(0) @ qml.Y("a")),
            qml.var(qml.Hermitian(HERMITIAN, [3, "a"])),
            qml.purity(["b"]),
        )

    results = [
        qml.QNode(circuit, qml.device(name, wires=wires))()
        for name in ("rqsvt.qubit", "default.qubit")
    ]
    assert_same(*results)


@pytest.mark.parametrize("name", ["rqsvt.qubit", "rqsvt.mixed"])
def test_one_wire_and_wires_out_of_order(name):
    def one():
        qml.RY(0.4, 0)
        return qml.probs(), qml.density_matrix(0)

    def two():
        qml.RY(0.4, 1)
        qml.RX(0.9, 0)
        return qml.probs(), qml.density_matrix([1, 0])

    for circuit in (one, two):
        assert_same(*(qml.QNode(circuit, qml.device(each))() for each in (name, "default.qubit")))


@pytest.mark.parametrize("name", ["rqsvt.qubit", "rqsvt.mixed"])
@pytest.mark.parametrize("postselect", [None, 1])
def test_measurements_between_random_operations(name, postselect):
    def circuit():
        rq.QDriftEvolution(qml.X(0) @ qml.Y(1), 0.6, steps=2)
        outcome = qml.measure(0, reset=True, postselect=postselect)
        qml.cond(outcome, qml.RX)(0.4, 1)
        rq.QDriftEvolution(qml.Y(0) @ qml.X(1), 0.3, steps=2)
        return qml.expval(qml.Z(1)), qml.expval(outcome), qml.probs([0, 1])

    assert_same(
        qml.QNode(circuit, qml.device(name, wires=2))(),
        qml.QNode(circuit, qml.device("default.qubit"))(),
    )


@pytest.mark.parametrize("name", ["rqsvt.qubit", "rqsvt.mixed"])
def test_counts_follow_the_state(name):
    @qml.qnode(qml.device(name, wires=2, seed=1), shots=10_000)
    def circuit():
        rq.QDriftEvolution(qml.X(1), 0.5, steps=1)
        return qml.counts()

    counts, odds = circuit(), np.sin(0.5) ** 2
    assert set(counts) == {"00", "01"}
    assert abs(counts["01"] / 10_000 - odds) < 4 * np.sqrt(odds * (1 - odds) / 10_000)


@pytest.mark.parametrize(("time", "steps"), [(0.7, 1), (0.7, 13), (-25.0, 3), (12.0, 1000)])
@pytest.mark.parametrize("controlled", [False, True])
def test_the_exact_mean_equals_a_dense_superoperator(time, steps, controlled):
    rng = np.random.default_rng(2)
    density = sum(np.outer(v, v.conj()) / 2 for v in (random_state(rng, 8), random_state(rng, 8)))
    centred = HERMITIAN - np.linalg.eigvalsh(HERMITIAN)[[0, -1]].mean() * np.eye(4)
    norm = np.linalg.norm(centred, 2)
    swap = np.eye(4)[[0, 2, 1, 3]]
    terms = [*signed(TERMS), (norm, swap @ centred @ swap / norm)]
    front = np.diag([1, 0]) if controlled else PAULI["I"]
    channel = qdrift_superoperator([(w, np.kron(front, term)) for w, term in terms], time, steps)

    @qml.qnode(qml.device("rqsvt.mixed", wires=["c", 0, 1]))
    def circuit():
        qml.QubitDensityMatrix(density, ["c", 0, 1])
        draw = rq.QDriftEvolution(
            operator(TERMS) + qml.Hermitian(centred, [1, 0]), time, steps=steps
        )
        if controlled:
            qml.ctrl(draw, "c", 0)
        return qml.state()

    assert np.abs(circuit().ravel() - channel @ density.ravel()).max() < 1e-10


def test_the_sampled_mean_agrees_with_the_exact_one(chain):
    program = chain(qml.Z(0) @ qml.Z(1), error=1.0)
    with pytest.warns(rq.ExtrapolationWarning):
        sampled, exact = (
            rq.estimate(program, device=name, steps=4, scales=(1,), samples=20_000, seed=1)
            for name in ("rqsvt.qubit", "rqsvt.mixed")
        )
    assert (
        abs(sampled.value - exact.value) < 4 * sampled.stderr < abs(exact.value - rq.ideal(program))
    )


def test_a_vast_step_count_costs_the_exact_mean_nothing():
    @qml.qnode(qml.device("rqsvt.mixed"))
    def circuit():
        rq.QDriftEvolution(0.6 * qml.X(0) + 0.8 * qml.Z(0), 1.0, steps=10**15)
        return qml.expval(qml.Y(0))

    assert circuit() == pytest.approx(0.6 * np.sin(2), abs=1e-12)


def test_memory_does_not_grow_with_depth_or_samples():
    def peak(steps, samples):
        @rq.extrapolate(scales=(1,), samples=samples)
        @qml.qnode(qml.device("rqsvt.qubit", threads=1))
        def circuit():
            rq.QDriftEvolution(rq.long_range_ising(5), 1.0, steps=steps)
            return qml.expval(qml.Z(0))

        circuit()
        tracemalloc.start()
        circuit()
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    base = peak(10, 40_000)
    assert peak(10, 400_000) < 1.5 * base and peak(1_000_000, 2) < base


@pytest.mark.parametrize(("name", "qubits"), [("rqsvt.qubit", 45), ("rqsvt.mixed", 22)])
def test_a_register_too_large_for_memory_is_refused(name, qubits):
    program = rq.ground_state(
        rq.long_range_ising(qubits),
        [0] * qubits,
        error=1,
        gap=3,
        threshold=-3 * qubits,
        overlap=0.01,
    )
    with pytest.raises(rq.TooLargeError, match=f"{qubits + 1} qubits .*needs .* GiB"):
        rq.estimate(program, device=name)


def test_the_portable_kernels_give_the_same_numbers(tmp_path):
    script = """
import pennylane as qml, pl_rqsvt as rq
program = rq.ground_state(rq.hybrid_ising(3), [0, 0, 0], qml.X(0) @ qml.X(1), error=0.1)
for device in ("rqsvt.qubit", "rqsvt.mixed"):
    gradient = qml.grad(rq.objective(program, device=device, seed=1))
    print(gradient(qml.numpy.array(program.angles))[0, 1])
"""
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | generic, text=True
    )
    native = []
    exec(script, {"print": native.append})
    assert list(map(float, printed.split())) == pytest.approx(native, abs=1e-10)
