"""How ``estimate`` meets an error, keeps to its settings, and reports when it cannot."""

import dataclasses
import json
import pickle

import numpy as np
import pennylane as qml
import pytest
from examples import DEVICES, ZZ
from oracles import (
    CHAIN_ENERGY,
    CHAIN_ZZ,
    assert_agrees,
    assert_answers,
)

import pl_rqsvt as rq


def test_one_seed_gives_one_estimate_on_every_device(qubit):
    devices = ["rqsvt.qubit", "lightning.qubit", qml.device("default.qubit", wires=["a", "b", "c"])]
    results = [rq.estimate(qubit(error=0.3), device=device, seed=3) for device in devices]
    assert np.ptp([each.value for each in results]) < 1e-10
    assert len({each.circuits for each in results}) == 1
    assert_answers(results[0], 0.6)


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


@pytest.mark.usefixtures("seeded_simulators")
def test_programs_and_estimates_are_frozen_and_can_be_stored(qubit, tmp_path):
    program = qubit(error=0.05)
    result = rq.estimate(program)
    assert rq.estimate(pickle.loads(pickle.dumps(program)), seed=result.seed) == result
    result.save(tmp_path / "estimate.json")
    assert rq.Estimate.load(tmp_path / "estimate.json") == result
    endless = dataclasses.replace(result, stderr=np.inf)
    assert json.loads(endless.to_json())["stderr"] == "inf"
    assert rq.Estimate.from_json(endless.to_json()) == endless
    with pytest.raises(ValueError, match="version 3"):
        rq.Estimate.from_json(result.to_json().replace('"version": 2', '"version": 3'))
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


@pytest.mark.parametrize("device", DEVICES[:2])
def test_twenty_even_scales_warn_and_keep_an_honest_interval(qubit, device):
    with pytest.warns(rq.RQSVTWarning) as caught:
        result = rq.estimate(
            qubit(error=0.01), device=device, scales=range(1, 21), samples=20, seed=1
        )
    assert rq.NoiseAmplificationWarning in {each.category for each in caught}
    assert result.interval[0] <= 0.6 <= result.interval[1]
    assert result.converged == (result.interval[1] - result.value <= 0.01)
