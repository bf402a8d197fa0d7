"""What every template owes PennyLane, and the matrices that the templates stand for."""

import pickle

import numpy as np
import pennylane as qml
import pytest
from oracles import dense, evolution, function_of, operator
from scipy.linalg import block_diag

import pl_rqsvt as rq
from pl_rqsvt.templates.gates import basic_gates
from pl_rqsvt.templates.nesting import unwrap_random_operations

TERMS = {"ZI": 0.7, "XY": -0.3, "II": 1.3}
COEFFICIENTS = np.array([0.1, 0.3j, 0.2, -0.1, 0.2])
ANGLES = rq.gqsp_angles(COEFFICIENTS[:3])


def make(name, wires=(0, 1, 2, 3), seed=4):
    hamiltonian = operator(TERMS, wires[:2])
    if name == "qdrift":
        return rq.QDriftEvolution(hamiltonian, 0.4, steps=3, seed=seed)
    if name == "general":
        return rq.QDriftEvolution(
            hamiltonian + qml.Projector([1, 0], wires[:2]), 0.4, steps=4, seed=seed
        )
    if name == "gqsp":
        return rq.GQSPqDRIFT(ANGLES, hamiltonian, wires[2], time=0.4, steps=2, seed=seed)
    if name == "direct":
        return rq.RandomizedQSVT(
            [0.1, 0.5], 1j * hamiltonian, wires[2], angle=0.3, steps=2, seed=seed
        )
    if name == "pair":
        parts = [(1, "even"), (-1j, "odd")]
        phases = [[0.1, 0.5], [0.3, 0.2]]
        return rq.RandomizedQSVT(
            phases, hamiltonian, wires[2], angle=0.3, selector=wires[3], parts=parts, seed=seed
        )
    attempt = [qml.RY(0.3, wires[0]), rq.QDriftEvolution(hamiltonian, 0.4, steps=1)]
    return rq.FixedPointAmplification(attempt, {wires[0]: 1}, success=0.3, seed=seed)


every_template = pytest.mark.parametrize(
    "name", ["qdrift", "general", "gqsp", "direct", "pair", "amplify"]
)


@every_template
def test_pennylane_finds_it_valid(name):
    qml.ops.functions.assert_valid(make(name))


@every_template
def test_labels_pickling_inversion_and_control(name):
    operation = make(name)
    matrix, wires = qml.matrix(operation), list(operation.wires)
    assert np.allclose(qml.matrix(make(name, ("b", "a", "x", 0))), matrix)
    assert np.allclose(qml.matrix(pickle.loads(pickle.dumps(operation))), matrix)
    for lazy in (True, False):
        assert np.allclose(qml.matrix(qml.adjoint(operation, lazy=lazy), wires), matrix.conj().T)
    blocks = [np.eye(len(matrix)), matrix]
    for bit in (0, 1):
        controlled = qml.matrix(qml.ctrl(operation, "c", bit), ["c", *wires])
        assert np.allclose(controlled, block_diag(*blocks[:: 1 if bit else -1]))


@every_template
def test_it_draws_and_counts_as_one_box(name):
    @qml.qnode(qml.device("lightning.qubit", wires=4))
    def circuit():
        make(name)
        return qml.expval(qml.Z(0))

    picture = qml.draw(circuit)()
    assert picture.count(make(name).short_name) == len(make(name).wires) and "M0" not in picture
    assert qml.specs(circuit, level=0)()["resources"].gate_types == {make(name).name: 1}


@pytest.mark.parametrize("controls", [3, 4, 7])
def test_a_phase_under_many_controls_needs_no_ancilla(controls):
    bits = [1, 0, 0, 1, 1, 0, 1][:controls]
    evolve = qml.ctrl(
        rq.QDriftEvolution(qml.Z(9) + 2 * qml.I(9), 0.3, steps=1), range(controls), bits
    )
    gates = basic_gates(unwrap_random_operations([evolve]))
    expected = np.ones([2] * (controls + 1), complex)
    expected[tuple(bits)] = np.exp([0.9j, 0.3j])
    tape = qml.tape.QuantumScript([*map(qml.H, evolve.wires), *gates], [qml.state()])
    (state,) = qml.execute([tape], qml.device("lightning.qubit", wires=evolve.wires))
    assert np.allclose(state / state[0], expected.ravel())
    assert len(gates) < 100 * controls**2


def test_one_term_evolves_exactly_with_a_plus_sign():
    terms = {"XY": -0.7, "II": 2.0}
    draw = rq.QDriftEvolution(operator(terms), 0.9, steps=5)
    assert np.allclose(qml.matrix(draw), evolution(dense(terms), 0.9))


def test_gqsp_holds_the_laurent_polynomial_and_equals_pennylanes_sequence():
    terms, angles = {"XY": -0.7, "II": 2.0}, rq.gqsp_angles(COEFFICIENTS)
    matrix = qml.matrix(rq.GQSPqDRIFT(angles, operator(terms), "c", time=0.8, steps=1))
    expected = function_of(
        lambda x: np.exp(0.8j * np.outer(x, range(-2, 3))) @ COEFFICIENTS, dense(terms)
    )
    assert np.allclose(matrix[:4, :4], expected)
    theirs = qml.GQSP(qml.QubitUnitary(evolution(dense(terms), 0.8), [0, 1]), angles, "c")
    shift = np.kron(np.eye(2), evolution(dense(terms), -1.6))
    assert np.allclose(matrix, shift @ qml.matrix(theirs, ["c", 0, 1]))


def test_each_evolution_of_a_sequence_draws_on_its_own():
    sequence = rq.GQSPqDRIFT(ANGLES, operator(TERMS), 2, time=1.0, steps=60, seed=1)
    first, second = (
        each.decomposition() for each in sequence.decomposition() if len(each.wires) > 1
    )
    assert first != second


def test_hashes_tell_long_and_nearly_equal_arrays_apart():
    angles = np.zeros((3, 1001))
    nudged = angles.copy()
    nudged[1, 500] = 1e-12
    hashes = [
        hash(rq.GQSPqDRIFT(each, qml.X(0), 1, time=1, steps=1, seed=1))
        for each in (angles, nudged, angles)
    ]
    assert hashes[0] == hashes[2] != hashes[1]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: rq.QDriftEvolution(qml.X(0), np.nan, steps=1), "time must be finite, got nan"),
        (lambda: rq.QDriftEvolution(qml.X(0), 1j, steps=1), "time must be real"),
        (lambda: rq.QDriftEvolution(qml.X(0), [1, 2], steps=1), "time must be one number"),
        (lambda: rq.QDriftEvolution(qml.X(0), 1, steps=0), "steps .* got 0"),
        (lambda: rq.QDriftEvolution(qml.X(0), 1, steps=2.5), "steps .* got 2.5"),
        (lambda: rq.QDriftEvolution(qml.X(0), 1, steps=1, seed=-1), "seed .* got -1"),
        (lambda: rq.QDriftEvolution(qml.S(0), 1, steps=1), "hamiltonian must be Hermitian"),
        (lambda: rq.GQSPqDRIFT(ANGLES, qml.X(0), 0, time=1, steps=1), "control .* got 0"),
        (lambda: rq.GQSPqDRIFT(ANGLES[:, :2], qml.X(0), 1, time=1, steps=1), r"angles .* \(3, 2\)"),
        (lambda: rq.RandomizedQSVT([0, 0], qml.X(0), 0, angle=0.1), "ancilla .* got 0"),
        (
            lambda: rq.RandomizedQSVT([0, 0], qml.X(0), 1, angle=0.1, selector=1),
            "selector .* got 1",
        ),
        (lambda: rq.RandomizedQSVT([0, 0], qml.X(0), 1, angle=2), "angle .* got 2"),
        (lambda: rq.FixedPointAmplification([qml.X(0)], {1: 0}, success=0.1), "postselect"),
        (lambda: rq.FixedPointAmplification([make("direct")], {0: 0}, success=0.1), "one unitary"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
