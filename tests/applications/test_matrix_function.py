"""The values, depths and refusals of ``matrix_function``, by both methods."""

import math

import numpy as np
import pennylane as qml
import pytest
from examples import both_methods
from oracles import (
    assert_answers,
    dense,
    function_of,
    mean,
    operator,
    random_state,
    word,
)
from scipy import sparse

import pl_rqsvt as rq

TERMS = {"ZI": -0.5, "XY": -0.3, "IX": 0.2, "II": 40.0}
STATE = random_state(np.random.default_rng(3), 4)
OBSERVABLE = dense({"ZI": 1.0, "YX": 0.5, "II": 0.3})


@both_methods
@pytest.mark.parametrize(
    "f", [np.cos, np.sin, lambda x: np.exp(-1.3j * x), lambda x: np.exp(-0.7 * (x - 40))]
)
def test_functions_with_negative_terms_and_a_large_offset(f, method):
    program = rq.matrix_function(f, operator(TERMS), STATE, OBSERVABLE, error=0.03, method=method)
    exact = mean(OBSERVABLE, function_of(f, dense(TERMS)) @ STATE)
    assert abs(rq.ideal(program) - exact) <= program.design_error
    assert_answers(rq.estimate(program, seed=1), exact)
    assert_answers(rq.estimate(program, device="rqsvt.mixed"), exact)


@both_methods
@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("normalize", [False, True])
def test_powers_keep_the_users_units(power, normalize, method):
    f, state, observable = (
        np.polynomial.Polynomial.basis(power),
        np.array([0.6, 0.8]),
        dense({"X": 1, "Z": 0.5}),
    )
    program = rq.matrix_function(
        f, np.diag([2, -1]), state, observable, error=0.05, method=method, normalize=normalize
    )
    assert_answers(
        rq.estimate(program, seed=1),
        mean(observable, np.array([2, -1]) ** power * state, normalize),
    )


@pytest.mark.parametrize(
    "matrix", [[[1, 0], [1, 1]], [[1, 2j, 0], [0.5, 0, -1]], [[1, 0], [1j, 1], [0, 2]]]
)
@pytest.mark.parametrize(("f", "odd"), [(np.sin, True), (lambda x: (1 + 1j) * np.cos(x), False)])
def test_the_direct_method_transforms_singular_values(matrix, f, odd):
    left, values, right = np.linalg.svd(matrix)
    state = random_state(np.random.default_rng(1), len(right))
    rank = len(values)
    if odd:
        result = left[:, :rank] * f(values) @ right[:rank] @ state
    else:
        result = right.conj().T * f(np.pad(values, (0, len(right) - rank))) @ right @ state
    observable = np.diag(np.arange(len(result)) - 0.5) + 0.3
    program = rq.matrix_function(
        f, sparse.csr_array(matrix), state, observable, error=0.05, method="direct"
    )
    assert abs(rq.ideal(program) - mean(observable, result)) <= program.design_error
    assert_answers(rq.estimate(program, seed=1), mean(observable, result))


def test_the_direct_method_is_short():
    terms = {"XI": 0.6, "ZY": 0.4}
    program = rq.matrix_function(
        lambda x: 0.5 * np.cos(10 * x),
        operator(terms),
        STATE,
        qml.Z(0),
        error=1e-3,
        method="direct",
        spectrum=(-1, 1),
    )
    result = rq.estimate(program, device="rqsvt.mixed")
    assert_answers(
        result, mean(word("ZI"), function_of(lambda x: 0.5 * np.cos(10 * x), dense(terms)) @ STATE)
    )
    assert result.depth <= 300  # Both draws together.


@both_methods
@pytest.mark.parametrize("device", ["rqsvt.qubit", "rqsvt.mixed"])
def test_a_mixed_input(method, device):
    density = 0.7 * np.outer(STATE, STATE.conj()) + 0.3 * np.diag([0, 1, 0, 0])
    transformed = function_of(np.sin, dense(TERMS))
    exact = np.trace(OBSERVABLE @ transformed @ density @ transformed).real
    program = rq.matrix_function(
        np.sin, operator(TERMS), density, OBSERVABLE, error=0.02, method=method
    )
    assert abs(rq.ideal(program) - exact) <= program.design_error
    assert_answers(rq.estimate(program, device=device, seed=1), exact)


@both_methods
@pytest.mark.parametrize("f", [lambda x: 1 / x, lambda x: x > 0])
def test_the_spectrum_that_matters_lets_f_jump_and_diverge(f, method):
    terms = {"ZI": 1.0, "XY": 0.4, "IX": 0.2}
    arguments = (f, operator(terms), STATE, OBSERVABLE)
    program = rq.matrix_function(
        *arguments, error=0.02, method=method, spectrum=[(-1.3, -0.8), (0.8, 1.3)]
    )
    assert_answers(
        rq.estimate(program, device="rqsvt.mixed"),
        mean(OBSERVABLE, function_of(f, dense(terms)) @ STATE),
    )
    with pytest.raises(ValueError, match="the state has weight"):
        rq.matrix_function(*arguments, error=0.02, method=method, spectrum=(0.8, 1.3))


def test_a_function_that_cannot_be_fitted_says_where():
    with pytest.raises(ValueError, match=r"near 0\.(29|3).*spectrum="):
        rq.matrix_function(lambda x: x > 0.3, qml.X(0), [0], qml.Z(0), error=0.01)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"f": np.log}, "f must be finite on the spectrum, got nan at -1"),
        ({"f": lambda x: x[:2]}, "f must map an array"),
        ({"operator": [[1, 0], [1, 1]]}, "Hermitian.*method='direct'"),
        ({"operator": [[1, 0], [1, 1]], "method": "direct"}, "even or odd"),
        ({"operator": 3 * np.eye(2)}, "besides the identity"),
        ({"spectrum": (1, -1)}, r"spectrum .* \(1, -1\)"),
        ({"amplify": True}, "normalize=True"),
        ({"amplify": True, "normalize": True, "method": "direct"}, "method='gqsp'"),
        (
            {"f": lambda x: x - 1, "operator": qml.Z(0), "normalize": True, "spectrum": (-1, 1)},
            "annihilate",
        ),
    ],
)
def test_bad_problems_are_named(settings, message):
    problem = {
        "f": np.exp,
        "operator": qml.X(0),
        "state": [0],
        "observable": qml.Z(0),
        "error": 0.1,
    }
    with pytest.raises(ValueError, match=message):
        rq.matrix_function(**{**problem, **settings})


def test_a_degree_in_the_thousands():
    matrix, state, time = np.diag([-1.0, 0.3]) + 0.2, np.array([0.6, 0.8]), 3000
    program = rq.matrix_function(
        lambda x: np.exp(-1j * time * x), matrix, state, qml.Z(0), error=0.01
    )
    values, vectors = np.linalg.eigh(matrix)
    exact = np.abs(vectors @ (np.exp(-1j * time * values) * (state @ vectors))) ** 2 @ [1, -1]
    assert program.angles.shape[1] > 1000 and abs(rq.ideal(program) - exact) <= program.design_error


def test_the_root_of_a_rectangular_matrix():
    matrix = np.array([[1, 0.2, 0], [0, 0.7, 0.3]])
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    state, settings = [0.6, 0.8] @ right, {"method": "direct", "spectrum": (0.58, 1.3)}
    program = rq.matrix_function(np.sqrt, matrix, state, np.diag([1, 0]), error=0.01, **settings)
    exact = (left[0] @ (np.sqrt(values) * [0.6, 0.8])) ** 2
    assert abs(rq.ideal(program) - exact) <= program.design_error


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


def test_a_function_just_above_one_is_rescaled_in_the_open():
    def bump(x):
        return (1 + 1e-6) * np.cos(x - 0.123456)

    program = rq.matrix_function(bump, qml.X(0), [0], qml.I(0), error=1e-4)
    assert program.factor > 1
    assert rq.ideal(program) == pytest.approx((bump(1) ** 2 + bump(-1) ** 2) / 2, abs=1e-5)


def test_a_function_of_one_number():
    program = rq.matrix_function(math.exp, qml.Z(0), [0.6, 0.8], qml.Z(0), error=0.01)
    assert rq.ideal(program) == pytest.approx(0.36 * math.e**2 - 0.64 / math.e**2, abs=1e-3)
    with pytest.raises(ValueError, match="f must be finite"):
        rq.matrix_function(math.log, qml.Z(0), [0.6, 0.8], qml.Z(0), error=0.01)
