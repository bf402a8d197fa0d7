"""The direct method's operation, ``RandomizedQSVT``."""

import numpy as np
import pennylane as qml
import pytest
from oracles import PAULI, dense, operator, random_state, word
from scipy.linalg import expm

import pl_rqsvt as rq

PHASES, ANGLE, STEPS = np.array([0.3, -0.7, 0.2, 1.1]), 0.4, 2
HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
CASES = {
    "Hermitian": (
        lambda: operator({"XZ": 0.5, "YI": -0.3, "II": 0.2}),
        dense({"XZ": 0.5, "YI": -0.3, "II": 0.2}),
        1.0,
    ),
    "complex": (
        lambda: operator({"XZ": 0.5j, "YI": 0.3 - 0.4j}),
        dense({"XZ": 0.5j, "YI": 0.3 - 0.4j}),
        1.2,
    ),
    "unitary terms": (
        lambda: 0.5j * qml.SWAP([0, 1]) @ qml.Hadamard(0) - 0.3 * qml.RX(0.4, 1) + 0.2 * qml.Y(0),
        0.5j * np.eye(4)[[0, 2, 1, 3]] @ np.kron(HADAMARD, PAULI["I"])
        - 0.3 * expm(-0.2j * word("IX"))
        + 0.2 * word("YI"),
        1.0,
    ),
}


def alternating_sequence(matrix):
    c, s = np.cos(ANGLE) * np.eye(4), np.sin(ANGLE) * matrix
    block = np.linalg.matrix_power(np.block([[c, s], [-s.conj().T, c]]), STEPS)
    total = expm(1j * PHASES[0] * word("ZII"))
    for phase in PHASES[1:]:
        total = expm(1j * phase * word("ZII")) @ block @ total
    return total


@pytest.mark.parametrize("name", CASES)
def test_two_draws_give_the_sequence_in_the_mean_operator(name):
    build, matrix, one_norm = CASES[name]
    rng = np.random.default_rng(1)
    density = sum(np.outer(v, v.conj()) / 2 for v in (random_state(rng, 8), random_state(rng, 8)))

    @qml.qnode(qml.device("rqsvt.mixed", wires=["s", "a", 0, 1]))
    def circuit():
        qml.QubitDensityMatrix(density, ["a", 0, 1])
        rq.RandomizedQSVT(PHASES, build(), "a", angle=ANGLE, steps=STEPS, selector="s")
        return qml.state()

    sequence = alternating_sequence(matrix / one_norm)
    assert np.abs(2 * circuit()[:8, 8:] - sequence @ density @ sequence.conj().T).max() < 1e-10


def test_the_exact_mean_ignores_equal_seeds():
    @qml.qnode(qml.device("rqsvt.mixed"))
    def circuit(seeds):
        for seed in seeds:
            rq.RandomizedQSVT([PHASES], qml.X(0), "a", angle=ANGLE, parts=[(1, "even")], seed=seed)
        return qml.state()

    assert np.allclose(circuit((1, 1)), circuit((1, 2)))


def test_one_draw_is_biased_and_two_are_not():
    build, matrix, _ = CASES["Hermitian"]

    def samples(selector):
        @qml.qnode(qml.device("rqsvt.qubit"))
        def circuit():
            rq.RandomizedQSVT(PHASES, build(), "a", angle=ANGLE, steps=STEPS, selector=selector)
            success = qml.Projector([0], "a")
            return qml.expval(qml.X("s") @ success if selector else success)

        return rq.extrapolate(circuit, scales=(1,), samples=40_000, seed=1)()

    exact = np.sum(np.abs(alternating_sequence(matrix)[:4, 0]) ** 2)
    assert abs(samples("s") - exact) < 4 / np.sqrt(40_000) < abs(samples(None) - exact) / 4
