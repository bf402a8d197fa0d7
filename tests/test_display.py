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


def test_a_slice_a_copy_and_a_stored_difference_keep_the_table():
    results = rq.estimate(ground_state([qml.X(0), qml.Z(1), qml.Z(0)]))
    assert results[1:].to_pandas()["value"].tolist() == [each.value for each in results][1:]
    assert results[:0].to_pandas().empty and cells(results.copy()) == cells(results)
    named = rq.estimate(ground_state(OBSERVABLES)).copy()
    named["gap"] = gap = named["<x>"] - named["z"]
    assert named.to_pandas().loc["gap", ["low", "high"]].tolist() == list(gap.interval)
    assert float(cells(named)[-1][1]) == pytest.approx(gap.value, abs=0.01)
    named["other"] = [gap, 3]
    with pytest.raises(TypeError, match=r"got 3 at \[other, 1\]"):
        named.to_pandas()


@pytest.mark.parametrize("mitigate", [False, True])
def test_counts_that_ran_elsewhere_give_a_table(mitigate):
    program = rq.time_evolution(TWO_SPINS, [0, 0], OBSERVABLES, 0.2, error=1, evolution="trotter")
    circuits = rq.Circuits(program, shots=200, samples=8, seed=1, mitigate=mitigate)
    counts = qml.execute(list(circuits.tapes()), qml.device("default.qubit", seed=1))
    results = circuits.combine(counts, order="pennylane")
    assert list(results.to_pandas().index) == list(OBSERVABLES) and "e+02%" not in str(results)


def test_an_array_shows_its_notes_and_sums_to_a_combination():
    results = rq.estimate(ground_state(np.array([qml.X(0), qml.Z(1)], object)))
    results[1] = replace(results[1], confidence=0.6, notes=("noise is not covered",))
    assert "[1] noise is not covered" in str(results) and "[1] at 60% conf" in str(results)
    assert results.to_pandas()["value"].tolist() == results.value.tolist()
    assert results.sum().interval == (results[0] + results[1]).interval
    assert "noise is not covered" in str(np.mean(results)) and np.mean(results).confidence == 0.6
    assert (2 * results).value == pytest.approx(2 * results.value)


def test_small_values_do_not_print_as_zero():
    def evolved(observable, error):
        settings = {"error": error, "evolution": "trotter"}
        return rq.estimate(rq.time_evolution(qml.X(0), [0], observable, 0.5, **settings))

    _, tiny, _ = cells(evolved({"tiny": 1e-9 * qml.Z(0), "one": qml.Z(0)}, 0.02))
    assert float(tiny[1]) == pytest.approx(1e-9 * np.cos(1), rel=1e-3)
    array = evolved(np.array([1e-9 * qml.Z(0), 1e-9 * qml.Y(0)], object), 1e-11)
    shown = np.array(str(array).splitlines()[0].strip("[]").split(), float)
    assert 1e9 * shown == pytest.approx([np.cos(1), -np.sin(1)], rel=1e-3)


def test_a_spectrum_shows_close_levels_at_a_large_energy():
    hamiltonian = 1e-3 * qml.X(0) - 2000 * qml.I(0)
    found = rq.spectrum(hamiltonian, [0], resolution=1e-3, evolution="trotter")
    energies = np.array(cells(found)[1:], float)[:, 0]
    assert energies + 2000 == pytest.approx([-1e-3, 1e-3], abs=1e-5)


def test_the_success_and_its_floor_are_drawn_clear_of_the_values():
    tuning = rq.tune(ground_state(error=0.5, degree=1), iterations=3, seed=1)
    left, right = rq.plotting.plot_tuning(tuning, exact=tuning.after.value).figure.axes

    def heights(ax):
        low, high = ax.get_ylim()
        return (np.concatenate([line.get_ydata() for line in ax.lines]) - low) / (high - low)

    assert heights(right).max() < heights(left).min()
