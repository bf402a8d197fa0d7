"""Time series and Green's functions from ``time_evolution``."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pennylane as qml
import pytest
from examples import BOTH_UP, OBSERVABLE_MATRICES, OBSERVABLES, TWO_SPINS, TWO_SPINS_MATRIX
from oracles import assert_answers, mean, random_state
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

import pl_rqsvt as rq

TIMES = [0.9, 0, -0.4]


def series(**settings):
    return rq.time_evolution(TWO_SPINS, [0, 0], OBSERVABLES, TIMES, **{"error": 0.05, **settings})


def assert_follows_the_evolution(results):
    for matrix, row in zip(OBSERVABLE_MATRICES, results.values(), strict=True):
        for time, result in zip(TIMES, row, strict=True):
            assert_answers(result, mean(matrix, expm(-1j * time * TWO_SPINS_MATRIX) @ BOTH_UP))


@pytest.mark.parametrize(
    ("evolution", "settings"),
    [
        ("qdrift", {}),
        ("qdrift", {"device": "rqsvt.mixed"}),
        ("trotter", {"device": "lightning.qubit"}),
        ("trotter", {"shots": 2000}),
        (rq.Partial(0), {}),
    ],
)
def test_a_series_follows_the_exact_evolution(evolution, settings):
    program = series(evolution=evolution)
    assert len(program.wires) == 2
    assert_follows_the_evolution(rq.estimate(program, seed=1, **settings))


def test_a_magnetisation_curve_on_twelve_spins():
    chain, times = rq.long_range_ising(12, field=1.0), np.linspace(0, 2.5, 50)
    magnetisation = qml.sum(*(qml.Z(k) for k in range(12))) / 12
    program = rq.time_evolution(
        chain, [0] * 12, magnetisation, times, error=0.01, evolution="trotter"
    )
    states = expm_multiply(-1j * chain.sparse_matrix(), np.eye(1, 4096)[0], 0, 2.5, 50)
    exact = np.abs(states) ** 2 @ (1 - np.bitwise_count(np.arange(4096)) / 6)
    assert np.ptp(exact) > 0.5
    for result, value in zip(rq.estimate(program), exact, strict=True):
        assert_answers(result, value)


def test_a_series_resumes_keeps_to_its_budget_and_runs_on_an_executor(tmp_path):
    path, settings = tmp_path / "series.jsonl", {"shots": 100, "seed": 1}
    with pytest.warns(rq.BudgetWarning):
        first = rq.estimate(series(), budget=900, checkpoint=path, **settings)
    assert 450 < first["x"][0].circuits <= 900
    whole = rq.estimate(series(), checkpoint=path, **settings)
    saved = path.read_bytes()
    assert rq.estimate(series(), checkpoint=path, **settings) == whole
    assert path.read_bytes() == saved
    assert_follows_the_evolution(whole)
    with ThreadPoolExecutor(2) as pool:
        assert rq.estimate(series(), executor=pool, **settings) == rq.estimate(series(), **settings)
    with pytest.raises(ValueError, match="another program"):
        other = rq.time_evolution(TWO_SPINS, [0, 0], OBSERVABLES, [0.9, 0.1, -0.4], error=0.05)
        rq.estimate(other, checkpoint=path, **settings)


def test_a_series_can_run_elsewhere():
    program = series(evolution="trotter", error=0.2)
    circuits = rq.Circuits(program, samples=4, shots=5000, seed=1)
    counts = qml.execute(list(circuits.tapes()), qml.device("lightning.qubit", wires=2, seed=1))
    assert len(counts) == rq.resources(program, samples=4, shots=5000).circuits
    assert_follows_the_evolution(circuits.combine(counts, order="pennylane"))


@pytest.mark.parametrize("evolution", ["qdrift", "trotter"])
@pytest.mark.parametrize("bra", [[1, 0], random_state(np.random.default_rng(1), 4)])
def test_a_greens_function_has_its_phase(bra, evolution):
    program = rq.matrix_function(
        lambda x: 1 / (0.5 + 1j - x), TWO_SPINS, [0, 0], bra=bra, error=0.01, evolution=evolution
    )
    left = np.eye(4)[2] if len(bra) == 2 else bra
    exact = np.vdot(left, np.linalg.solve((0.5 + 1j) * np.eye(4) - TWO_SPINS_MATRIX, BOTH_UP))
    result = rq.estimate(program, seed=1)
    assert min(abs(exact.real), abs(exact.imag)) > 0.02
    assert_answers(result["real"], exact.real)
    assert_answers(result["imag"], exact.imag)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rq.ground_state(TWO_SPINS, [0, 0], {}, error=1), "at least one operator"),
        (
            lambda: rq.ground_state(TWO_SPINS, [0, 0], {"a": 1j * qml.X(0)}, error=1),
            r"observable\['a'\]",
        ),
        (
            lambda: rq.ground_state(TWO_SPINS, [0, 0], [[qml.Z(0)], [qml.Z(1)]], error=1),
            "a flat list",
        ),
        (lambda: rq.ground_state(TWO_SPINS, [0, 0], map(qml.Z, (0, 1)), error=1), "a flat list"),
        (lambda: rq.time_evolution(TWO_SPINS, [0, 0], qml.Z(0), [], error=1), "times must"),
        (lambda: rq.time_evolution(TWO_SPINS, [0, 0], qml.Z(0), [1j], error=1), "times must"),
        (lambda: rq.matrix_function(np.exp, TWO_SPINS, [0, 0], error=1), "got neither"),
        (
            lambda: rq.matrix_function(np.exp, TWO_SPINS, [0, 0], bra=np.eye(4) / 4, error=1),
            "bra must be pure",
        ),
        (lambda: rq.tune(series()), "one value to minimise"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
