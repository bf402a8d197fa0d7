"""``gqsp_angles`` gives angles that rebuild their polynomial."""

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.polynomial import polyval
from oracles import gqsp_value
from strategies import seeded

import pl_rqsvt as rq

CIRCLE = np.exp(1j * np.random.default_rng(0).uniform(0, 2 * np.pi, 300))


def rebuilding_error(coefficients):
    points = np.append(CIRCLE, [1, -1])
    return np.abs(
        gqsp_value(rq.gqsp_angles(coefficients), points) - polyval(points, coefficients)
    ).max()


def random_polynomial(degree, peak=0.9):
    values = np.random.default_rng(degree).normal(size=(degree + 1, 2)) @ [1, 1j]
    return peak * values / np.abs(np.fft.fft(values, 64 * len(values))).max()


@pytest.mark.parametrize("degree", [*range(10), 192, 193, 500, 10_000])
def test_angles_rebuild_a_random_polynomial(degree):
    assert rebuilding_error(random_polynomial(degree)) < 1e-10


@pytest.mark.parametrize("peak", [0.9, 0.9999, 1])
def test_angles_rebuild_a_gaussian(peak):
    gaussian = np.exp(-(np.arange(-64, 65) ** 2) / 200)
    assert rebuilding_error(peak * gaussian / gaussian.sum()) < 1e-10


@pytest.mark.parametrize(
    "coefficients",
    [[1e-17, 0.3, 0.4j, 0.2, 1e-17], [0, 0, 0], [0.5, 0.5], [0.5, 0, 0.5], [0, 0, 1], [1], [-1j]],
)
def test_angles_rebuild_vanishing_ends_and_touching_moduli(coefficients):
    assert rebuilding_error(np.array(coefficients)) < 1e-10


def test_a_long_touching_polynomial_reaches_a_millionth():
    assert rebuilding_error(np.eye(1, 1001, 700)[0]) < 1e-6


def test_pennylane_takes_the_angles_unchanged():
    coefficients = random_polynomial(4)
    block = qml.matrix(qml.GQSP(qml.RZ(0.8, 1), rq.gqsp_angles(coefficients), 0), [0, 1])[:2, :2]
    assert np.allclose(np.diag(block), polyval(np.exp([-0.4j, 0.4j]), coefficients), atol=1e-12)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ([0.9, 0, -0.9], r"peak of 1 \+ 0.8"),
        ([], "non-empty"),
        ([[0.1]], "1-D"),
        ([np.nan], "finite"),
    ],
)
def test_bad_coefficients_are_refused(bad, message):
    with pytest.raises(ValueError, match=message):
        rq.gqsp_angles(bad)


def test_a_peak_between_grid_points_is_refused():
    narrow = np.exp(0.123456j * np.arange(200)) / 200
    with pytest.raises(ValueError, match=r"peak of 1 \+ 1e-06"):
        rq.gqsp_angles((1 + 1e-6) * narrow)


@pytest.mark.parametrize(
    "coefficients", [[-0.2, -0.1, 0.3, -0.1, -0.2], [0.2, 0, -0.3, 0, 0.2], [0.1j, -0.5, -0.1j]]
)
def test_last_digits_turn_no_angle_from_pi_to_minus_pi(coefficients):
    rng, angles = np.random.default_rng(0), rq.gqsp_angles(coefficients)
    for _ in range(10):
        noise = 1e-16 * rng.normal(size=(len(coefficients), 2)) @ [1, 1j]
        assert rq.gqsp_angles(coefficients + noise) == pytest.approx(angles, abs=1e-12)


@seeded
@given(st.lists(st.complex_numbers(max_magnitude=1), min_size=1, max_size=40), st.floats(0, 0.99))
def test_phases_rebuild_their_polynomial(values, peak):
    coefficients = np.array(values) * peak / max(np.abs(np.fft.fft(values, 8192)).max(), 1e-9)
    points = np.exp(1j * np.arange(100))
    assert (
        np.abs(
            gqsp_value(rq.gqsp_angles(coefficients), points) - polyval(points, coefficients)
        ).max()
        < 1e-10
    )


def test_angles_that_fail_on_a_long_polynomial_blame_its_length(monkeypatch):
    monkeypatch.setattr("pl_rqsvt.polynomials.phases._LONGEST_RELIABLE", 2)
    monkeypatch.setattr("pl_rqsvt.polynomials.phases._TOLERANCE", -1)
    with pytest.raises(rq.TooLargeError, match="degree 2 is too long for its angles"):
        rq.gqsp_angles([0.1, 0.2, 0.3])
