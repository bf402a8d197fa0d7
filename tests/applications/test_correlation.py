"""⟨a(t)·b⟩ for operators that are neither Hermitian nor unitary."""

import numpy as np
import pennylane as qml
import pytest
from oracles import assert_answers, dense, evolution, operator, random_state

import pl_rqsvt as rq

TERMS = {"XXI": 0.7, "IYY": -0.5, "ZIZ": 0.9, "IXI": 0.6, "IIZ": -0.4, "III": 3.0}
A = {"XII": 0.5, "YZI": -0.5j, "III": 0.2 + 0.1j}
B = {"YZX": 0.3 + 0.4j, "IZY": -0.6, "XIY": 0.2j, "ZII": 1e-5, "III": -0.25j}
STATE = random_state(np.random.default_rng(1), 8)
TIMES = [0.6, 0.0, -0.3]


def exact(density, a, b, time):
    forward = evolution(dense(TERMS), time)
    return np.trace(density @ forward @ a @ forward.conj().T @ b)


def assert_correlates(found, density, a, b, times=TIMES):
    for time, real, imag in zip(times, found["real"], found["imag"], strict=True):
        assert_answers(real, exact(density, a, b, time).real)
        assert_answers(imag, exact(density, a, b, time).imag)


@pytest.mark.parametrize(
    ("b", "asked", "running"),
    [
        (B, {"error": 1e-5}, {}),
        (B, {"error": 0.01}, {"device": "default.qubit"}),
        (B, {"error": 0.05}, {"shots": "auto"}),
        ({"YZX": 2j}, {"error": 0.1}, {"shots": 500}),
        ({"III": -1.5}, {"error": 0.05, "evolution": "qdrift"}, {}),
    ],
)
def test_a_correlation_agrees_with_dense_algebra(b, asked, running):
    program = rq.correlation(operator(TERMS), STATE, operator(A), operator(b), TIMES, **asked)
    found = rq.estimate(program, seed=1, **running)
    assert_correlates(found, np.outer(STATE, STATE.conj()), dense(A), dense(b))


def test_fermions_after_a_ground_state():
    ground = np.linalg.eigh(dense(TERMS))[1][:, 0]
    state = rq.ground_state(operator(TERMS), STATE, error=0.1)
    program = rq.correlation(
        operator(TERMS), state, qml.FermiA(1), qml.FermiC(2), TIMES, error=1e-3
    )
    removal, creation = dense({"ZXI": 0.5, "ZYI": 0.5j}), dense({"ZZX": 0.5, "ZZY": -0.5j})
    assert_correlates(rq.estimate(program), np.outer(ground, ground.conj()), removal, creation)
    assert rq.resources(program).qubits == 3 + 3


def test_matrices_and_a_density_matrix_at_a_single_time():
    density, rng = np.diag(np.arange(8) / 28), np.random.default_rng(2)
    a, b = rng.normal(size=(8, 8)), np.kron(rng.normal(size=(2, 2)), np.eye(4))
    found = rq.ideal(rq.correlation(dense(TERMS), density, a, b, 0.4, error=0.1))
    assert complex(found["real"], found["imag"]) == pytest.approx(exact(density, a, b, 0.4))


def test_dropped_terms_are_in_the_design_error():
    b = rq.PauliSum(operator(B), hermitian=False).truncate(0.21)
    program = rq.correlation(operator(TERMS), STATE, operator(A), b, 0.6, error=1)
    answer = exact(np.outer(STATE, STATE.conj()), dense(A), dense(B), 0.6)
    assert 1e-3 < abs(complex(*rq.ideal(program).values()) - answer) <= program.design_error


@pytest.mark.parametrize(
    ("changes", "kind", "message"),
    [
        ({"b": 0 * qml.X(0)}, ValueError, "b must not be zero"),
        ({"a": [qml.X(0), qml.Z(0)]}, TypeError, "a must be one operator"),
        ({"a": np.eye(3)}, ValueError, "a must be square with a side of 8"),
        ({"times": []}, ValueError, "times must be a real number"),
    ],
)
def test_bad_arguments_are_named(changes, kind, message):
    arguments = {"a": qml.X(0), "b": qml.X(0), "times": 1.0, **changes}
    with pytest.raises(kind, match=message):
        rq.correlation(operator(TERMS), STATE, error=0.1, **arguments)
