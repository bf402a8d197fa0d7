"""Sizes that cannot be run are refused at once, with the argument that is their cause."""

import numpy as np
import pennylane as qml
import pytest
from stored_calls import PAIR, level, selected

import pl_rqsvt as rq
from pl_rqsvt.readouts import base

X, Z = qml.X, qml.Z


def precise(error, evolution="trotter"):
    return rq.ground_state(PAIR, [1, 1], Z(0) + X(0) @ X(1), error=error, evolution=evolution)


def spectral(count, broadening=0.3):
    frequencies = np.linspace(-3, 3, count)
    return rq.spectral_function(PAIR, [0, 0], X(0), frequencies, broadening=broadening, error=0.01)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"shots": 10**20}, "shots must be at most"),
        ({"shots": 10**13, "device": "default.qubit"}, "shots=10,000,000,000,000 on default"),
        ({"samples": 10**400}, "samples must be at most"),
        ({"samples": 10**20}, "with samples=100000000000000000000 needs"),
        ({"samples": 10**14, "budget": 10**20}, "batches"),
        ({"steps": 10**20}, "lower steps or scales"),
        ({"steps": 10**400}, "steps must be at most"),
        ({"scales": [1, 10**400]}, "scales must be at most"),
        ({"scales": range(1, 10**9)}, "scales must be at most 100 integers"),
        ({"budget": 10**400}, "budget of circuits must be at most"),
    ],
)
def test_a_huge_argument_is_named(settings, cause):
    with pytest.raises(ValueError, match=cause):
        rq.estimate(selected(), progress=False, **settings)


def test_the_most_shots_that_can_be_counted_give_the_value():
    result = rq.estimate(level(), shots=2**63 - 1, seed=1)
    assert result.interval[0] < -(2**0.5) < result.interval[1]


@pytest.mark.parametrize(
    ("evolution", "settings", "cause"),
    [
        ("trotter", {"shots": "auto"}, "error=1e-06 needs"),
        ("qdrift", {"shots": "auto"}, "error=1e-06 needs"),
        ("trotter", {"shots": "auto", "mitigate": True}, "error=1e-06 needs"),
        ("qdrift", {"shots": 10, "samples": 10**12}, "samples=1000000000000 make"),
    ],
)
def test_too_many_circuits_are_counted_but_not_exported(evolution, settings, cause):
    circuits = rq.Circuits(precise(1e-6, evolution), **settings)
    assert len(circuits) > 10**7
    for export in (lambda: circuits.shots, lambda: next(circuits.qasm())):
        with pytest.raises(rq.TooLargeError, match=f"{cause} about .* circuits"):
            export()


def test_too_many_frequencies_are_refused():
    with pytest.raises(rq.TooLargeError, match=r"frequencies .* 20,000 entries, got 100,000"):
        rq.estimate(spectral(10**5))
    with pytest.raises(rq.TooLargeError, match=r"frequencies .* would take gigabytes"):
        rq.ideal(spectral(10**5, broadening=0.01))


def test_too_many_times_run_only_with_a_budget_or_from_a_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(base, "_MOST_TIMES", 2)
    program = rq.correlation(PAIR, [0, 0], X(0), X(0), [0.1, 0.2, 0.3], error=0.01)
    for verb in (rq.estimate, rq.ideal, rq.resources, lambda each: rq.Circuits(each, shots="auto")):
        with pytest.raises(rq.TooLargeError, match="times must have at most 2 entries, got 3"):
            verb(program)
    results = rq.estimate(program, budget=1000, checkpoint=tmp_path / "run")
    assert rq.estimate(program, checkpoint=tmp_path / "run") == results
