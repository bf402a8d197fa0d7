import dataclasses
import json
import pickle

import numpy as np
import pennylane as qml
import pytest
import scipy.sparse.linalg
from oracles import (
    CHAIN_ENERGY,
    CHAIN_OVERLAP,
    CHAIN_ZZ,
    assert_agrees,
    assert_answers,
    dense,
    ground_value,
    operator,
    word,
)

import pl_rqsvt as rq

ZZ = qml.Z(0) @ qml.Z(1)
PROMISES = {"gap": 4.3, "threshold": -10.107, "overlap": 0.65}


def test_the_chain_is_solved_at_a_practical_depth(chain):
    result = rq.estimate(chain(ZZ, error=0.01), seed=1)
    assert_answers(result, CHAIN_ZZ)
    assert abs(result.value - CHAIN_ZZ) < 0.01 and result.depth <= 8000
    assert result.success_probability == pytest.approx(CHAIN_OVERLAP**2, rel=0.15)


@pytest.mark.parametrize(("error", "depth"), [(1e-3, 25_000), (1e-6, 300_000)])
def test_depth_grows_slowly_with_precision(chain, error, depth):
    exact = ground_value(
        rq.long_range_ising(4).sparse_matrix().toarray(), np.ones(16), word("ZZII")
    )
    result = rq.estimate(chain(ZZ, error=error), device="rqsvt.mixed")
    assert_answers(result, exact)
    assert result.depth <= depth


def test_ideal_stays_within_the_design_error(chain):
    for observable, exact in ((ZZ, CHAIN_ZZ), (None, CHAIN_ENERGY)):
        program = chain(observable, error=0.01)
        assert abs(rq.ideal(program) - exact) <= program.design_error <= 0.001 * (1 + 1e-9)


def test_one_seed_gives_one_estimate_on_every_device(qubit):
    devices = ["rqsvt.qubit", "lightning.qubit", qml.device("default.qubit", wires=["a", "b", "c"])]
    results = [rq.estimate(qubit(error=0.3), device=device, seed=3) for device in devices]
    assert np.ptp([each.value for each in results]) < 1e-10
    assert len({each.circuits for each in results}) == 1
    assert_answers(results[0], 0.6)


def test_diagonalisation_only_fills_in_promises_and_says_so(chain, monkeypatch):
    computed, centred = chain(error=0.1, gap=4.0, threshold=-10.1).notes
    assert computed == "computed classically, by diagonalisation: overlap=0.658871"
    assert "centred on a classically computed ground energy" in centred
    for name in ("eigh", "eigvalsh", "eig", "svd"):
        monkeypatch.setattr(np.linalg, name, None)
    program = chain(ZZ, error=0.05, **PROMISES)
    assert program.notes == (centred,)
    assert_answers(rq.estimate(program, seed=1), CHAIN_ZZ)


def test_promises_are_found_sparsely_and_then_asked_for():
    hamiltonian = rq.long_range_ising(11)
    values, vectors = scipy.sparse.linalg.eigsh(hamiltonian.sparse_matrix().real, 2, which="SA")
    promises = rq.ground_state(hamiltonian, [0] * 11, error=0.1).promises
    assert promises["gap"] == pytest.approx(values[1] - values[0])
    assert promises["overlap"] == pytest.approx(abs(vectors[0, 0]))
    with pytest.raises(ValueError, match="threshold and overlap must be supplied"):
        rq.ground_state(rq.long_range_ising(30), [0] * 30, error=0.1, gap=3)


@pytest.mark.parametrize(
    "guess",
    [
        [1, 0],
        [0, 0, 1, 0],
        np.diag([0.1, 0, 0.9, 0]),
        qml.X(0),
        qml.BasisState([0, 1], [1, 0]),
        lambda: (qml.RY(2.5, 0), qml.CRY(0.3, [0, 1])),
    ],
)
def test_every_kind_of_guess(guess):
    terms = {"IZ": -0.4, "ZI": 1.0, "XY": 0.3, "YI": 0.2}
    hamiltonian = -0.4 * qml.Z(1) + qml.Z(0) + 0.3 * qml.X(0) @ qml.Y(1) + 0.2 * qml.Y(0)
    program = rq.ground_state(hamiltonian, guess, word("YI"), error=0.02)
    assert_answers(rq.estimate(program, seed=1), ground_value(dense(terms), np.ones(4), word("YI")))


def test_a_degenerate_level_gives_the_guess_projected_onto_it():
    terms, guess = {"ZZ": -1.0, "XI": 0.5}, np.array([0.8, 0, 0, 0.6])
    program = rq.ground_state(operator(terms), guess, qml.X(0) @ qml.X(1) + qml.Z(0), error=0.01)
    exact = ground_value(dense(terms), guess, word("XX") + word("ZI"))
    assert_answers(rq.estimate(program, device="rqsvt.mixed"), exact)


@pytest.mark.parametrize("method", ["gqsp", "direct"])
def test_projectors_are_terms_too(method):
    hamiltonian = (
        -2 * qml.Projector([1, 0], [0, 1]) + 0.5 * qml.X(0) + qml.Hermitian(0.3 * word("Y"), 1)
    )
    matrix = -2 * np.diag([0, 0, 1, 0]) + dense({"XI": 0.5, "IY": 0.3})
    program = rq.ground_state(hamiltonian, [1, 0], qml.X(0), error=0.03, method=method)
    assert_answers(rq.estimate(program, seed=1), ground_value(matrix, np.ones(4), word("XI")))


def test_truncation_is_counted_in_the_error():
    terms = {"ZI": -1.0, "IZ": -0.8, "XX": 0.4, "XI": 0.004}
    kept = rq.PauliSum(operator(terms)).truncate(0.005)
    result = rq.estimate(rq.ground_state(kept, [0, 0], qml.X(0), error=0.02), device="rqsvt.mixed")
    exact = ground_value(dense(terms), np.ones(4), word("XI"))
    assert len(kept) == 3 and abs(result.value - exact) > 0.002
    assert_answers(result, exact)


def test_a_failed_check_deepens_the_circuits():
    # A user's program promises no success probability, so its first plan is too shallow.
    own = rq.Program(
        lambda a: rq.GQSPqDRIFT(a, 0.6 * qml.X(0) + 0.8 * qml.Z(0), 1, time=np.pi / 2, steps=1),
        rq.gqsp_angles([0.45, 0.1, 0.45]),
        qml.Y(0) + qml.Z(0),
        error=0.2,
        postselect={1: 0},
    )
    for device in ("rqsvt.mixed", "rqsvt.qubit"):
        result = rq.estimate(own, device=device, seed=1)
        assert result.depth > rq.resources(own).depth
        assert_answers(result, rq.ideal(own))


def test_settings_by_hand_are_kept_and_judged(chain):
    program = chain(ZZ, error=0.01)
    with pytest.warns(rq.RQSVTWarning) as caught:
        result = rq.estimate(program, steps=2, scales=(1, 2, 4), samples=30, seed=1)
    assert rq.ExtrapolationWarning in {each.category for each in caught}
    assert (result.depth, result.circuits) == (8 * (program.angles.shape[1] - 1), 90)
    assert not result.converged and result.interval[0] < CHAIN_ZZ < result.interval[1]


def test_the_provable_schedule_runs_exactly_and_is_refused_for_sampling(chain):
    program = chain(ZZ, error=0.01)
    result = rq.estimate(program, device="rqsvt.mixed", schedule="provable")
    assert_answers(result, CHAIN_ZZ)
    assert result.depth > 5e7 and result.depth == rq.resources(program, schedule="provable").depth
    with pytest.raises(rq.TooLargeError, match="core hours"):
        rq.estimate(program, schedule="provable", samples=10**5)


def test_a_wrong_overlap_is_found_out():
    program = rq.ground_state(rq.long_range_ising(4), [0] * 4, ZZ, error=0.02, overlap=0.9)
    with pytest.warns(rq.OverlapWarning, match="overlap"):
        result = rq.estimate(program, seed=1)
    assert not result.converged and result.interval[0] < CHAIN_ZZ < result.interval[1]


def test_a_budget_binds(chain):
    program = chain(ZZ, error=0.01)
    with pytest.warns(rq.BudgetWarning):
        result = rq.estimate(program, budget=500, seed=1)
    assert not result.converged and 490 <= result.circuits <= 500
    assert_agrees(result, CHAIN_ZZ)
    with pytest.raises(rq.TooLargeError, match=r"budget allows 5 circuits.*needs about"):
        rq.estimate(program, budget=5)
    with pytest.raises(rq.TooLargeError, match=r"error=1e-06 needs about .* Loosen error"):
        rq.estimate(chain(ZZ, error=1e-6))


def test_a_degree_too_low_is_reported(chain):
    with pytest.warns(rq.DesignWarning):
        result = rq.estimate(chain(error=0.01, degree=2), device="rqsvt.mixed")
    assert not result.converged and result.interval[0] < CHAIN_ENERGY < result.value - 0.1


def test_higher_confidence_takes_more_circuits(qubit):
    usual, surer = (
        rq.estimate(qubit(error=0.01, confidence=level), seed=1) for level in (0.95, 0.999)
    )
    assert surer.sampling_error / surer.stderr == pytest.approx(3.29, abs=0.05)
    assert surer.circuits > 2 * usual.circuits


def test_programs_and_estimates_are_frozen_and_can_be_stored(qubit, tmp_path):
    program = qubit(error=0.05)
    result = rq.estimate(program)
    assert rq.estimate(pickle.loads(pickle.dumps(program)), seed=result.seed) == result
    result.save(tmp_path / "estimate.json")
    assert rq.Estimate.load(tmp_path / "estimate.json") == result
    endless = dataclasses.replace(result, stderr=np.inf)
    assert json.loads(endless.to_json())["stderr"] == "inf"
    assert rq.Estimate.from_json(endless.to_json()) == endless
    with pytest.raises(ValueError, match="version 2"):
        rq.Estimate.from_json(result.to_json().replace('"version": 1', '"version": 2'))
    for value in (program, result):
        with pytest.raises(dataclasses.FrozenInstanceError):
            value.error = 1
    with pytest.raises(ValueError, match="read-only"):
        program.angles[0, 0] = 1
    assert "computed classically" in str(result) and f"depth {result.depth}" in str(result)


def test_the_progress_bar_shows_only_when_wanted(qubit, capsys):
    rq.estimate(qubit(error=0.1), seed=1)
    assert not capsys.readouterr().err
    rq.estimate(qubit(error=0.1), seed=1, progress=True)
    assert "sampling" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"gap": -0.3}, "gap must be positive, got -0.3"),
        ({"error": 0}, "error must be positive, got 0"),
        ({"error": np.nan}, "error must be finite, got nan"),
        ({"overlap": 1.2}, r"overlap must be in \(0, 1\], got 1.2"),
        ({"overlap": 0}, "overlap .* got 0"),
        ({"guess": [0, 0, 0]}, r"guess must be 2 bits .* shape \(3,\)"),
        ({"guess": [1, 1, 0, 0]}, "guess .* norm 1.41"),
        ({"guess": [0, 2]}, "guess must be 2 bits"),
        ({"sector": "lowest"}, "sector must be 'guess', got 'lowest'"),
        ({"observable": np.eye(8)}, r"observable .* \(8, 8\)"),
        ({"observable": qml.S(0)}, "observable must be Hermitian"),
        ({"guess": 2 * qml.X(0)}, "guess must be prepared by unitary gates"),
        ({"wires": ["a", "b"]}, r"wires must include the operator's \[0, 1\]"),
        ({"amplify": "no"}, "amplify must be True or False, got 'no'"),
        ({"gap": 40}, "gap=40.0 contradicts"),
        ({"threshold": -9}, "threshold=-9.0 contradicts"),
        ({"method": "qsvt"}, "method .* 'qsvt'"),
        ({"degree": 0}, "degree .* got 0"),
        ({"method": "direct", "amplify": True}, "no state that reflections could amplify"),
    ],
)
def test_bad_problems_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        rq.ground_state(rq.long_range_ising(2), **{"guess": [0, 0], "error": 0.1, **settings})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scales": (2, 2)}, r"scales .* \(2, 2\)"),
        ({"samples": 1}, "samples .* at least 2, got 1"),
        ({"shots": 0}, "shots .* got 0"),
        ({"confidence": 95}, "confidence .* got 95"),
        ({"schedule": "quick"}, "schedule .* 'quick'"),
        ({"device": qml.device("default.qubit", wires=1)}, "program's 2 wires, got 1"),
    ],
)
def test_bad_runs_are_named(qubit, settings, message):
    with pytest.raises(ValueError, match=message):
        rq.estimate(qubit(error=0.1), **settings)
