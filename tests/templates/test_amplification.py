"""Amplitude amplification, as an operation and inside the applications."""

import numpy as np
import pennylane as qml
import pytest
from oracles import assert_answers, dense, function_of, mean, operator, word

import pl_rqsvt as rq

TERMS = {"ZI": -1.0, "IZ": -0.7, "XX": 0.4, "XI": 0.3}
VECTORS = np.linalg.eigh(dense(TERMS))[1]
GUESS = VECTORS @ [0.2, 0.8, 0.4, 0.4]


@pytest.mark.parametrize("success", [0.04, 0.05, 0.2, 0.6, 1.0])
@pytest.mark.parametrize("target", [0.7, 0.99])
def test_it_never_overshoots_and_keeps_the_selected_state(success, target):
    def attempt():
        qml.RY(2 * np.arcsin(np.sqrt(success)), "flag")
        qml.CRX(0.8, ["flag", 0])
        qml.Hadamard(1)
        qml.X(2)

    @qml.qnode(qml.device("default.qubit"))
    def circuit():
        rq.FixedPointAmplification(attempt, {"flag": 1}, success=0.04, target=target)
        return qml.probs(["flag", 0])

    odds = circuit()[2:]
    assert odds.sum() >= target and odds[1] / odds.sum() == pytest.approx(np.sin(0.4) ** 2)


@pytest.mark.parametrize("device", ["rqsvt.qubit", "rqsvt.mixed"])
def test_a_low_overlap_is_lifted(device):
    plain, amplified = (
        rq.estimate(
            rq.ground_state(operator(TERMS), GUESS, qml.X(0), error=0.03, amplify=flag),
            device=device,
            seed=1,
        )
        for flag in (False, True)
    )
    assert plain.success_probability == pytest.approx(0.04, abs=0.006)
    assert amplified.success_probability > 0.5
    assert_answers(amplified, mean(word("XI"), VECTORS[:, 0]))


def test_a_normalised_matrix_function_can_be_amplified():
    def gibbs(energy):
        return np.exp(-1.5 * energy)

    program = rq.matrix_function(
        gibbs, operator(TERMS), GUESS, qml.Z(0), error=0.01, normalize=True, amplify=True
    )
    result = rq.estimate(program, device="rqsvt.mixed")
    assert_answers(
        result, mean(word("ZI"), function_of(gibbs, dense(TERMS)) @ GUESS, normalize=True)
    )
    assert result.success_probability > 0.5


def test_every_use_draws_afresh():
    attempt = [rq.QDriftEvolution(operator(TERMS), 1.0, steps=3, seed=1)]
    pieces = rq.FixedPointAmplification(attempt, {0: 1}, success=0.04).decomposition()
    seeds = [each.seed for each in pieces if isinstance(each, rq.QDriftEvolution)]
    assert len(seeds) == len(set(seeds)) == 7
