"""The pictures show the data that they are given."""

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
import pytest

import pl_rqsvt as rq

CHAIN, MATRIX = rq.long_range_ising(2), np.array([[3, 1], [0.5, 2]])


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def curve(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_data()


def assert_legend_is_outside(ax):
    ax.figure.canvas.draw()
    assert ax.get_legend().get_window_extent().y0 >= ax.get_window_extent().y1


@pytest.mark.parametrize("method", ["gqsp", "direct"])
def test_a_function_is_drawn_with_its_phase(method):
    def f(x):
        return np.exp((0.1 - 0.3j) * x)

    program = rq.matrix_function(f, CHAIN, [0, 0], qml.Z(0), error=0.05, method=method)
    ax = rq.plotting.plot_filter(program)
    (energies, heights), (_, phases) = curve(ax, "filter"), curve(ax.figure.axes[1], "phase")
    inside = np.abs(energies) < 6
    drawn = program.factor**0.5 * heights * np.exp(1j * phases)
    assert np.abs(drawn - f(energies))[inside].max() < 0.01
    assert sum(each[1, 1] for each in ax.collections[0].get_segments()) == pytest.approx(1)
    assert_legend_is_outside(ax)


def test_both_routes_to_a_linear_system_are_drawn():
    arguments = {"matrix": MATRIX, "rhs": [1, 0], "observable": qml.Z(0), "error": 0.01}
    small, large = np.linalg.svd(MATRIX, compute_uv=False)[::-1]
    ax = rq.plotting.plot_filter(rq.linear_system(**arguments, method="polynomial"))
    heights = np.interp([small, large], *curve(ax, "filter"))
    assert heights[0] / heights[1] == pytest.approx(large / small, rel=0.01)
    ax = rq.plotting.plot_filter(rq.linear_system(**arguments, method="adiabatic"))
    values, heights = curve(ax, "filter")
    assert heights[values == 0] == pytest.approx(1) and heights[values > small / large].max() < 1e-3


def test_a_series_and_a_spectrum_are_drawn():
    times = [0.1, 0.2, 0.4]
    program = rq.time_evolution(CHAIN, [0, 0], qml.Z(0), times, error=0.01, evolution="trotter")
    ax = rq.plotting.plot_series(times, results := rq.estimate(program))
    assert list(ax.lines[0].get_ydata()) == [each.value for each in results]
    assert_legend_is_outside(ax)
    energies, phases = curve(rq.plotting.plot_filter(program).figure.axes[1], "phase")
    assert np.exp(1j * phases) == pytest.approx(np.exp(-0.4j * energies))
    found = rq.spectrum(qml.X(0), [0], resolution=1, evolution="trotter")
    assert curve(rq.plotting.plot_spectrum(found), "peaks")[0] == pytest.approx([-1, 1], abs=1e-3)


def test_a_program_draws_as_a_circuit():
    lines = rq.ground_state(CHAIN, [0, 0], error=0.1).draw().splitlines()
    assert len(lines) == 3 and "GQSP" in lines[2] and "|0⟩⟨0|" in lines[2]
