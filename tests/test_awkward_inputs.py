"""Inputs of the kinds that have broken other qDRIFT, QSP and extrapolation libraries."""

import numpy as np
import pennylane as qml
import pytest
from oracles import assert_answers, dense, evolution, function_of, mean, operator, word

import pl_rqsvt as rq

DEVICES = ["rqsvt.qubit", "rqsvt.mixed", "lightning.qubit"]
both_methods = pytest.mark.parametrize("method", ["gqsp", "direct"])


def evolved(hamiltonian, time, observable, wire=0):
    def circuit(_):
        qml.RY(0.4, wire)
        rq.QDriftEvolution(hamiltonian, time, steps=1)

    return rq.Program(circuit, [], observable, error=0.005)


START = np.array([np.cos(0.2), np.sin(0.2)])


@pytest.mark.parametrize("time", [1.1, 0, 1e-9, -0.7])
@pytest.mark.parametrize("sign", [1, -1])
def test_signs_and_times(time, sign):
    terms = {"X": -0.7 * sign, "Z": 0.3 * sign}
    exact = mean(word("Y"), evolution(dense(terms), time) @ START)
    assert exact == pytest.approx(-mean(word("Y"), evolution(-dense(terms), time) @ START))
    for device in DEVICES[:2]:
        assert_answers(
            rq.estimate(evolved(operator(terms), time, qml.Y(0)), device=device, seed=1), exact
        )
    qml.ops.functions.assert_valid(rq.QDriftEvolution(operator(terms), time, steps=2))


def test_all_sampled_angles_have_one_magnitude():
    gates = rq.QDriftEvolution(
        0.9 * qml.X(0) + 0.1 * qml.Z(0), 2.0, steps=100, seed=1
    ).decomposition()
    assert {gate.hyperparameters["pauli_word"] for gate in gates} == {"X", "Z"}
    assert {abs(gate.data[0]) for gate in gates} == {0.04}


@both_methods
@pytest.mark.parametrize("offset", [5, -2885])
@pytest.mark.parametrize("terms", [{"Z": 1.0}, {"Z": 1.0, "X": 0.6}])
def test_an_offset_changes_neither_physics_nor_depth(terms, offset, method):
    plain, shifted = (
        rq.estimate(
            rq.ground_state(
                operator({**terms, "I": shift}), [0.6, -0.8], error=0.02, method=method
            ),
            seed=1,
        )
        for shift in (0, offset)
    )
    assert shifted.value - offset == pytest.approx(plain.value, abs=1e-7)
    assert (shifted.depth, shifted.circuits) == (plain.depth, plain.circuits)
    assert_answers(shifted, offset + np.linalg.eigvalsh(dense(terms))[0])


@both_methods
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_change_neither_the_relative_result_nor_depth(unit, method):
    plain, scaled = (
        rq.estimate(
            rq.ground_state(
                rq.long_range_ising(2, field=3 * k, coupling=k),
                [0, 0],
                error=0.2 * k,
                method=method,
            ),
            seed=1,
        )
        for k in (1, unit)
    )
    assert scaled.value / unit == pytest.approx(plain.value, rel=1e-7)
    assert (scaled.depth, scaled.circuits) == (plain.depth, plain.circuits)


@both_methods
@pytest.mark.parametrize(
    "hamiltonian",
    [
        -qml.Z(0) @ qml.Z(1),
        -qml.Z(0) @ qml.Z(1) + 0 * qml.X(0),
        qml.X(1) - qml.Z(0) @ qml.Z(1) - qml.X(1),
    ],
)
def test_one_term_with_zeros_and_cancellations(hamiltonian, method):
    program = rq.ground_state(
        hamiltonian, np.ones(4) / 2, qml.Z(0) @ qml.Z(1), error=0.02, method=method
    )
    assert_answers(rq.estimate(program, seed=1), 1.0)


@pytest.mark.parametrize(
    ("hamiltonian", "offset"), [(3 * qml.I(0), 3), (0 * qml.X(0), 0), (qml.X(0) - qml.X(0), 0)]
)
def test_nothing_but_the_identity(hamiltonian, offset):
    for device in DEVICES:

        @rq.extrapolate(scales=(1, 2), samples=2)
        @qml.qnode(qml.device(device, wires=2))
        def circuit():
            qml.Hadamard(1)
            qml.ctrl(rq.QDriftEvolution(hamiltonian, 0.3, steps=4), 1)
            return qml.expval(qml.Y(1))

        assert circuit() == pytest.approx(np.sin(0.3 * offset))
    with pytest.raises(ValueError, match="besides the identity"):
        rq.ground_state(hamiltonian, [0], error=0.1)


@both_methods
@pytest.mark.parametrize("wires", [("a", "b"), ("b", "a"), (1, 0), (7, 3)])
def test_an_odd_function_on_any_wires(wires, method):
    terms, (first, second) = {"ZI": 1.0, "XY": 0.3}, wires

    def state():
        qml.RY(0.8, first)
        qml.RX(1.1, second)

    vector = np.kron([np.cos(0.4), np.sin(0.4)], [np.cos(0.55), -1j * np.sin(0.55)])
    observable = qml.X(first) + 0.5 * qml.Y(second)
    program = rq.matrix_function(
        np.sin, operator(terms, wires), state, observable, error=0.02, method=method
    )
    exact = mean(dense({"XI": 1, "IY": 0.5}), function_of(np.sin, dense(terms)) @ vector)
    assert_answers(rq.estimate(program, seed=1), exact)


@pytest.mark.parametrize(
    ("guess", "idle"),
    [([0], 1), ([0, 1], -1), (lambda: qml.RY(1.0, 1), np.cos(1.0)), (lambda: qml.X("spare"), 1)],
)
def test_wires_that_the_hamiltonian_does_not_touch(guess, idle):
    program = rq.ground_state(
        -0.6 * qml.X(0) - 0.8 * qml.Z(0), guess, qml.X(0) @ qml.Z(1), error=0.02
    )
    assert_answers(rq.estimate(program, seed=1), 0.6 * idle)


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("averaged", [False, True])
def test_a_draw_and_its_adjoint_are_the_identity(device, averaged):
    @qml.qnode(qml.device(device, wires=3))
    def circuit():
        draw = rq.GQSPqDRIFT(np.ones((3, 3)), rq.long_range_ising(2), 2, time=1.0, steps=3)
        qml.adjoint(qml.apply(draw))
        return qml.probs()

    result = rq.extrapolate(circuit, scales=(1, 2), samples=2)() if averaged else circuit()
    assert result[0] == pytest.approx(1)


def test_equal_operations_without_a_seed_draw_independently():
    first, second = (rq.QDriftEvolution(qml.X(0) + qml.Z(0), 1.0, steps=80) for _ in range(2))
    assert first.decomposition() != second.decomposition() and first != second

    @rq.extrapolate(scales=(1,), samples=4000, seed=1)
    @qml.qnode(qml.device("rqsvt.qubit"))
    def circuit():
        for _ in range(2):
            rq.QDriftEvolution(qml.X(0) + qml.Z(0), np.pi / 4, steps=1)
        return qml.expval(qml.Z(0))

    # Each applies X or Z. Equal draws would give 1; independent ones give 0.
    assert abs(circuit()) < 4 / np.sqrt(4000)


def test_a_function_just_above_one_is_rescaled_in_the_open():
    def bump(x):
        return (1 + 1e-6) * np.cos(x - 0.123456)

    program = rq.matrix_function(bump, qml.X(0), [0], qml.I(0), error=1e-4)
    assert program.factor > 1
    assert rq.ideal(program) == pytest.approx((bump(1) ** 2 + bump(-1) ** 2) / 2, abs=1e-5)


@pytest.mark.parametrize("device", DEVICES[:2])
def test_twenty_even_scales_warn_and_keep_an_honest_interval(qubit, device):
    with pytest.warns(rq.RQSVTWarning) as caught:
        result = rq.estimate(
            qubit(error=0.01), device=device, scales=range(1, 21), samples=20, seed=1
        )
    assert rq.NoiseAmplificationWarning in {each.category for each in caught}
    assert result.interval[0] <= 0.6 <= result.interval[1]
    assert result.converged == (result.interval[1] - result.value <= 0.01)


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: np.array(x, int),
        lambda x: np.array(x, np.float32),
        lambda x: np.array(x, complex),
        lambda x: qml.numpy.array(x, float),
    ],
)
def test_number_types_do_not_matter(convert):
    def results(number):
        coefficients, matrix, state = number([2, -1]), number([[3, 1], [1, 2]]), number([0, 1])
        hamiltonian = qml.dot(coefficients, [qml.X(0), qml.Z(0)])
        programs = [
            rq.ground_state(hamiltonian, state, error=number(1), gap=number(4)),
            rq.matrix_function(np.cos, matrix, state, matrix, error=number(1), method="direct"),
            rq.linear_system(
                matrix, coefficients, matrix, error=number(1), condition_number=number(3)
            ),
            evolved(hamiltonian, number(1), qml.Y(0)),
        ]

        @qml.qnode(qml.device("rqsvt.mixed"))
        def circuit():
            rq.GQSPqDRIFT(number(np.ones((3, 3))), hamiltonian, 1, time=number(1), steps=3)
            return qml.expval(qml.X(1))

        return [circuit(), *(rq.estimate(each, device="rqsvt.mixed").value for each in programs)]

    assert results(convert) == pytest.approx(results(lambda x: np.array(x, float)), abs=1e-12)
