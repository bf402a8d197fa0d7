"""Estimates from shots: their groups, their number and their standard error."""

import numpy as np
import pennylane as qml
import pytest
from oracles import assert_agrees, assert_answers, dense, ground_value, operator

import pl_rqsvt as rq

TERMS = {"ZI": -1.0, "IZ": -0.7, "ZZ": 0.2, "XX": 0.4, "XI": 0.3, "YY": -0.2}
ENERGY = ground_value(dense(TERMS), np.ones(4), dense(TERMS))
by_hand = pytest.mark.filterwarnings("ignore::pl_rqsvt.RQSVTWarning")


@pytest.mark.parametrize("device", ["rqsvt.qubit", "rqsvt.mixed"])
@pytest.mark.parametrize(("shots", "method"), [(1, "gqsp"), (100, "gqsp"), (10, "direct")])
def test_the_error_is_met_from_one_shot_a_circuit_upwards(device, shots, method):
    program = rq.ground_state(operator(TERMS), [0, 0], error=0.03, method=method)
    assert_answers(rq.estimate(program, device=device, shots=shots, seed=1), ENERGY)


@by_hand
@pytest.mark.parametrize("device", ["rqsvt.qubit", "lightning.qubit", "default.qubit"])
def test_terms_share_tapes_in_commuting_groups(device):
    program = rq.ground_state(operator(TERMS), [0, 0], error=0.5)
    result = rq.estimate(program, device=device, shots=50, samples=12, seed=1)
    assert result.circuits == 3 * 12 * len(result.scales)
    assert_agrees(result, ENERGY)
    assert rq.estimate(program, device=device, shots=50, samples=12, seed=1) == result


@by_hand
@pytest.mark.parametrize("shots", [1, 1000])
def test_the_standard_error_is_the_true_scatter(qubit, shots):
    program, runs = qubit(error=0.5), 100
    results = [
        rq.estimate(program, shots=shots, samples=200, steps=2, seed=seed) for seed in range(runs)
    ]
    ratio = np.std([each.value for each in results], ddof=1) / np.mean(
        [each.stderr for each in results]
    )
    assert abs(ratio - 1) < 4 / np.sqrt(2 * runs)


def test_a_device_keeps_its_own_shots(qubit):
    with pytest.warns(qml.exceptions.PennyLaneDeprecationWarning):
        device = qml.device("rqsvt.qubit", shots=20)
    assert rq.estimate(qubit(error=0.2), device=device, seed=1).shots == 20


@by_hand
def test_a_few_failed_shots_do_not_contradict_a_low_overlap():
    program = rq.ground_state(qml.Z(0), [np.sqrt(0.9975), 0.05], qml.Z(0), error=0.5)
    results = [rq.estimate(program, shots=1, samples=20, seed=seed) for seed in range(10)]
    assert not any("promises" in warning for each in results for warning in each.warnings)
    assert all(each.interval[0] <= -1 and not each.converged for each in results)


def test_an_uncertain_denominator_does_not_inflate_the_run():
    program = rq.ground_state(qml.Z(0), [0.96**0.5, 0.2], qml.Z(0) + qml.X(0), error=0.3)
    circuits = [rq.estimate(program, shots=1, seed=seed).circuits for seed in range(12)]
    assert max(circuits) < 4 * min(circuits)
