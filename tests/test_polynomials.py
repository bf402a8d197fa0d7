import numpy as np
import pennylane as qml
import pytest
from numpy.polynomial.polynomial import polyval
from oracles import gqsp_value
from scipy import signal

import pl_rqsvt as rq
from pl_rqsvt.polynomials.filters import ground_state_filter

CIRCLE = np.exp(1j * np.random.default_rng(0).uniform(0, 2 * np.pi, 300))


def miss(coefficients):
    points = np.append(CIRCLE, [1, -1])
    return np.abs(
        gqsp_value(rq.gqsp_angles(coefficients), points) - polyval(points, coefficients)
    ).max()


def random_polynomial(degree, peak=0.9):
    values = np.random.default_rng(degree).normal(size=(degree + 1, 2)) @ [1, 1j]
    return peak * values / np.abs(np.fft.fft(values, 64 * len(values))).max()


@pytest.mark.parametrize("degree", [*range(10), 192, 193, 500, 10_000])
def test_angles_rebuild_a_random_polynomial(degree):
    assert miss(random_polynomial(degree)) < 1e-10


@pytest.mark.parametrize("peak", [0.9, 0.9999, 1])
def test_angles_rebuild_a_gaussian(peak):
    gaussian = np.exp(-(np.arange(-64, 65) ** 2) / 200)
    assert miss(peak * gaussian / gaussian.sum()) < 1e-10


@pytest.mark.parametrize(
    "coefficients",
    [[1e-17, 0.3, 0.4j, 0.2, 1e-17], [0, 0, 0], [0.5, 0.5], [0.5, 0, 0.5], [0, 0, 1], [1], [-1j]],
)
def test_angles_rebuild_vanishing_ends_and_touching_moduli(coefficients):
    assert miss(np.array(coefficients)) < 1e-10


def test_a_long_touching_polynomial_reaches_a_millionth():
    assert miss(np.eye(1, 1001, 700)[0]) < 1e-6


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
    ("bounds", "threshold", "gap", "leak"),
    [
        ((-15, 15), -10, 4, 4e-4),
        ((-15, 15), -10, 4, 1e-9),
        ((-1, 1), 0, 2, 1e-3),
        ((-80, 80), -60, 1, 1e-5),
    ],
)
def test_a_filter_keeps_its_bounds(bounds, threshold, gap, leak):
    design = ground_state_filter(bounds, threshold, gap, leak)

    def heights(low, high):
        points = np.exp(1j * design.time * (np.linspace(low, high, 40_001) - design.center))
        return np.abs(polyval(points, design.coefficients))

    assert heights(bounds[0], threshold - gap / 2).min() >= design.floor - 1e-4 > 0.94
    assert heights(threshold + gap / 2, bounds[1]).max() <= design.leak * design.floor + 1e-15
    assert design.leak <= leak and heights(0, 2 * np.pi / design.time).max() < 1


def test_no_shorter_filter_exists():
    design = ground_state_filter((-15, 15), -10, 4, 4e-4)
    passing, stopping = design.time * 1.5, design.time * 5.5
    bands = np.array([0, passing, stopping, np.pi]) / (2 * np.pi)
    # Parks and McClellan's design, one degree lower, for the same ripples.
    taps = signal.remez(
        2 * design.degree - 1, bands, [0.975, 0], weight=[1 / 0.025, 1 / 3.8e-4], grid_density=64
    )
    assert np.abs(polyval(np.exp(1j * np.linspace(stopping, np.pi, 2000)), taps)).max() > 3.8e-4
