"""Results as a notebook, a terminal and pandas show them."""

import pickle
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pennylane as qml
import pytest
from examples import TWO_SPINS

import pl_rqsvt as rq

OBSERVABLES = {"<x>": qml.X(0), "z": qml.Z(1)}


def cells(shown):
    """The rows of its HTML table, which must be well formed."""
    page = ElementTree.fromstring(shown._repr_html_())
    return [[cell.text or "" for cell in row] for row in page.iter("tr")]


def ground_state(observable=None, **settings):
    settings = {"error": 0.05, "evolution": "trotter", **settings}
    return rq.ground_state(TWO_SPINS, [0, 0], observable, **settings)


def test_each_result_is_a_table_in_a_notebook():
    program = ground_state()
    result, counts = rq.estimate(program), rq.resources(program)
    assert float(dict(cells(result))["value"].split()[0]) == pytest.approx(result.value, abs=0.01)
    assert dict(cells(2 * result))["converged"] == "yes"
    assert float(dict(cells(program))["gap"]) == pytest.approx(program.promises["gap"], rel=1e-5)
    assert dict(cells(counts))["depth"] == f"{counts.depth:,}"
    found = rq.spectrum(qml.X(0), [0], resolution=1, evolution="trotter")
    assert np.allclose(np.array(cells(found)[1:], float), [[-1, 0.5], [1, 0.5]], atol=0.01)
    tuning = rq.tune(ground_state(error=0.5, degree=1), iterations=2, seed=1)
    assert [row[0] for row in cells(tuning)] == ["", "before", "after"]


def test_a_drawing_shows_as_it_prints():
    drawing = ground_state().draw()
    assert isinstance(drawing, str) and repr(drawing).count("\n") == 2
    assert ElementTree.fromstring(drawing._repr_html_()).text == drawing


def test_an_exact_row_does_not_widen_a_table():
    program = rq.time_evolution(
        TWO_SPINS, [0, 0], qml.Z(0), [0, 1], error=0.05, evolution="trotter"
    )
    _, start, later = cells(rq.estimate(program))
    assert float(start[1]) == 1 and len(start[1]) <= len(later[1]) + 2


def test_a_dict_prints_a_row_each_and_shared_notes_once():
    program = ground_state(OBSERVABLES)
    results = rq.estimate(program)
    assert isinstance(results, dict) and pickle.loads(pickle.dumps(results)) == dict(results)
    assert [row[0] for row in cells(results)] == ["", "<x>", "z"]
    assert all(str(results).count(note) == 1 for note in program.notes)
    results["z"] = replace(results["z"], converged=False, warnings=("it ran out",))
    assert "1 did NOT converge" in str(results) and "[z] it ran out" in str(results)
    results["other"] = 3
    assert repr(results) == repr(dict(results)) and results._repr_html_() is None


def test_a_series_goes_into_pandas_and_a_long_one_prints_its_ends():
    times = np.linspace(0.1, 0.4, 31)
    program = rq.time_evolution(
        TWO_SPINS, [0, 0], OBSERVABLES, times, error=0.1, evolution="trotter"
    )
    results = rq.estimate(program)
    frame, last = results.to_pandas(), results["z"][30]
    assert frame.loc[("z", 30), ["low", "high"]].tolist() == list(last.interval)
    assert isinstance(results["z"], list)
    assert results["z"].to_pandas()["value"].tolist() == [each.value for each in results["z"]]
    labels = [row[0] for row in cells(results)]
    assert len(frame) == 62 and labels[30:33] == ["<x>, 29", "...", "z, 1"]


def test_arrays_among_the_results_are_listed_by_their_indices():
    array = np.array([rq.PauliSum(qml.X(0)), rq.PauliSum(qml.Z(1))], object)
    frame = rq.estimate(ground_state({"one": qml.X(0), "both": array})).to_pandas()
    assert list(frame.index) == [("one", ""), ("both", 0), ("both", 1)]


def test_the_success_and_its_floor_are_drawn_clear_of_the_values():
    tuning = rq.tune(ground_state(error=0.5, degree=1), iterations=3, seed=1)
    left, right = rq.plotting.plot_tuning(tuning, exact=tuning.after.value).figure.axes

    def heights(ax):
        low, high = ax.get_ylim()
        return (np.concatenate([line.get_ydata() for line in ax.lines]) - low) / (high - low)

    assert heights(right).max() < heights(left).min()
