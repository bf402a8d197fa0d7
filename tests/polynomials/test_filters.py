"""The ground-state filters keep their bounds at the least degree."""

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval
from scipy import signal

from pl_rqsvt.polynomials.filters import ground_state_filter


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
    pass_edge, stop_edge = design.time * 1.5, design.time * 5.5
    bands = np.array([0, pass_edge, stop_edge, np.pi]) / (2 * np.pi)
    # Parks and McClellan's design, one degree lower, for the same ripples.
    taps = signal.remez(
        2 * design.degree - 1, bands, [0.975, 0], weight=[1 / 0.025, 1 / 3.8e-4], grid_density=64
    )
    assert np.abs(polyval(np.exp(1j * np.linspace(stop_edge, np.pi, 2000)), taps)).max() > 3.8e-4
