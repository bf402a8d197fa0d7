"""Lorentzian lines from one set of circuits, against sums over dense eigenvectors."""

import importlib

import numpy as np
import pennylane as qml
import pytest
from oracles import assert_answers, dense, mean, operator

import pl_rqsvt as rq
from pl_rqsvt.devices.qubit import QubitDevice

TERMS = {"XX": 0.4, "ZI": -0.7, "IZ": -0.3, "IX": 0.35, "II": 5.0}
RAISING = {"XI": 0.5, "YI": -0.5j, "IZ": 0.2}
LEVELS, VECTORS = np.linalg.eigh(dense(TERMS))
FREQUENCIES, BROADENING = np.linspace(-2.5, 3, 12), 0.8


def exact(vector, frequencies=FREQUENCIES):
    weights = np.abs(VECTORS.conj().T @ dense(RAISING) @ vector) ** 2
    distances = np.subtract.outer(frequencies, LEVELS - mean(dense(TERMS), vector))
    return BROADENING / np.pi / (distances**2 + BROADENING**2) @ weights


def lines(state=None, frequencies=FREQUENCIES, unit=1.0, **settings):
    hamiltonian = unit * operator(TERMS)
    state = rq.ground_state(hamiltonian, [0, 0], error=0.1 * unit) if state is None else state
    settings = {"error": 0.02 / unit, "broadening": unit * BROADENING, **settings}
    return rq.spectral_function(hamiltonian, state, operator(RAISING), frequencies, **settings)


@pytest.mark.parametrize(
    ("asked", "running"),
    [({"error": 1e-3}, {}), ({}, {"shots": "auto"}), ({"error": 0.05}, {"shots": 1000})],
)
def test_the_lines_of_a_ground_state(asked, running):
    results = rq.estimate(lines(**asked), seed=1, **running)
    for result, answer in zip(results, exact(VECTORS[:, 0]), strict=True):
        assert_answers(result, answer)


def test_random_circuits_give_the_same_lines():
    results = rq.estimate(lines(VECTORS[:, 1], error=0.1, evolution="qdrift"), seed=1)
    for result, answer in zip(results, exact(VECTORS[:, 1]), strict=True):
        assert_answers(result, answer)


def test_more_frequencies_take_no_more_circuits():
    few, many = (lines(frequencies=np.linspace(0, 2, count)) for count in (2, 500))
    assert rq.resources(few, shots="auto") == rq.resources(many, shots="auto")


def test_a_state_that_is_no_level_counts_from_its_mean_energy():
    program = lines([1, 0], error=2e-3)
    assert "count from its mean" in program.notes[0]
    for result, answer in zip(rq.estimate(program), exact(np.eye(4)[2]), strict=True):
        assert_answers(result, answer)


def test_an_excited_level_has_lines_below_zero_too():
    state = rq.eigenstate(operator(TERMS), np.ones(4) / 2, level=2, error=0.1)
    for result, answer in zip(rq.estimate(lines(state)), exact(VECTORS[:, 2]), strict=True):
        assert_answers(result, answer)


def test_a_thermal_state_averages_over_its_levels():
    weights = np.exp(-LEVELS) / np.exp(-LEVELS).sum()
    program = lines(VECTORS * weights @ VECTORS.conj().T)
    answers = weights @ np.array([exact(vector) for vector in VECTORS.T])
    assert np.abs(rq.ideal(program) - answers).max() <= program.design_error


@pytest.mark.parametrize("unit", [1e-6, 1e5])
def test_a_single_frequency_in_other_units(unit):
    result = rq.estimate(lines(frequencies=1.5 * unit, unit=unit))
    assert_answers(result, exact(VECTORS[:, 0], 1.5) / unit)


def test_the_forecast_of_the_shots_is_near_what_a_run_takes():
    program = lines(error=0.005)
    used = rq.estimate(program, shots="auto", seed=1)[0].total_shots
    assert 1 / 3 < rq.resources(program, shots="auto").total_shots / used < 3


def test_a_checkpoint_resumes_and_refuses_another_broadening(tmp_path, monkeypatch):
    settings = {"shots": "auto", "checkpoint": tmp_path / "run.jsonl"}
    first = rq.estimate(lines(error=0.05), seed=3, **settings)
    with pytest.raises(ValueError, match="program"):
        rq.estimate(lines(error=0.05, broadening=0.7), **settings)
    monkeypatch.setattr(QubitDevice, "_code", lambda *_: pytest.fail("a circuit ran again"))
    assert rq.estimate(lines(error=0.05), **settings) == first


def test_what_has_no_spectral_function_is_refused():
    with pytest.raises(ValueError, match="state must be a level of hamiltonian"):
        lines(rq.ground_state(qml.Z(0) + qml.X(1), [1, 0], error=0.1))
    with pytest.raises(ValueError, match="state must commute with hamiltonian"):
        lines(np.diag([0.5, 0.5, 0, 0]))
    with pytest.raises(rq.TooLargeError, match="broadening=1e-05 needs"):
        lines(broadening=1e-5)
    with pytest.raises(ValueError, match="frequencies must be a real number"):
        lines(frequencies=[1j])


def test_a_program_that_passes_several_levels_is_refused():
    between = LEVELS[1] - 0.01, LEVELS[2] + 0.01
    both = rq.eigenstate(operator(TERMS), np.full(4, 0.5), level=1, between=between, error=0.01)
    with pytest.raises(ValueError, match="state must be one level"):
        lines(both)


def test_the_ideal_lines_run_the_filter_once(monkeypatch):
    verb, starts = importlib.import_module("pl_rqsvt.verbs.ideal"), []
    start = verb.initial_state
    monkeypatch.setattr(verb, "initial_state", lambda *given: starts.append(1) or start(*given))
    program = lines(error=1e-3)
    assert rq.ideal(program) == pytest.approx(exact(VECTORS[:, 0]), abs=program.design_error)
    assert len(starts) <= 2 < len(program.angles)
