"""Sizes that lie far apart get an answer, or a refusal that names the argument."""

import numpy as np
import pennylane as qml
import pytest
from oracles import assert_answers

import pl_rqsvt as rq

X, Z = qml.X(0), qml.Z(0)
H = rq.PauliSum(Z + 0.5 * X)
SETTINGS = {"error": 1e-3, "evolution": "trotter"}


@pytest.mark.parametrize("offset", [3e7, -7e9, 1e11])
def test_a_large_constant_changes_no_observable(offset):
    ground = rq.ground_state(H + offset, [0], Z, **SETTINGS)
    excited = rq.eigenstate(H + offset, [0], Z, level=1, **SETTINGS)
    evolved = rq.time_evolution(H + offset, ground, Z, 1.0, **SETTINGS)
    for program, sign in [(ground, -1), (excited, 1), (evolved, -1)]:
        assert_answers(rq.estimate(program), sign / np.sqrt(1.25))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rq.time_evolution(H, [0], Z, 1e300, error=0.01), r"times .* got 1e\+300"),
        (lambda: rq.time_evolution(Z, [0], X, [1, -1e15], error=0.01), r"times .* got 1e\+15"),
        (lambda: rq.correlation(H, [0], Z, X, 1e300, error=0.01), "times must be at most"),
        (lambda: rq.ground_state(H, [0], overlap=1e-200, error=0.01), "overlap .* got 1e-200"),
        (lambda: rq.energy(H, [0], overlap=1e-200, error=0.01), "overlap .* got 1e-200"),
        (lambda: rq.eigenstate(H, [0], level=1, error=1e-200), "error .* got 1e-200"),
        (lambda: rq.energy(H, [0], error=1e-30), "error .* got 1e-30"),
        (lambda: rq.ground_state(H, [0], gap=1e-30, error=0.01), "gap .* got 1e-30"),
        (lambda: rq.energy(H, [0], gap=1e-30, overlap=0.2, error=0.01), "gap .* got 1e-30"),
        (lambda: rq.ground_state(H + 1e17, [0], Z, error=0.01), "subtract the constant"),
        (lambda: rq.ground_state(1e100 * H, [0], Z, error=0.01), "hamiltonian .* other units"),
        (lambda: rq.time_evolution(H, [0], 1e300 * Z, 1, error=1), "observable .* other units"),
        (
            lambda: rq.spectral_function(H, [0], X, 1, broadening=1e300, error=0.01),
            r"broadening .* got 1e\+300",
        ),
        (
            lambda: rq.spectral_function(H, [0], X, 1, broadening=1e-300, error=0.01),
            "broadening .* got 1e-300",
        ),
    ],
)
def test_what_double_precision_cannot_hold_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_an_eigenstate_may_be_promised_any_gap():
    program = rq.energy(Z, [1], gap=1e30, overlap=1, error=0.05)
    assert rq.ideal(program) == pytest.approx(-1, abs=0.05)
