"""Estimates with the qDRIFT evolution, against the exact evolution."""

import numpy as np
import pennylane as qml
import pytest
from examples import DEVICES, evolved_qubit
from oracles import assert_answers, dense, evolution, mean, operator, word

import pl_rqsvt as rq

START = np.array([np.cos(0.2), np.sin(0.2)])


@pytest.mark.parametrize("time", [1.1, 0, 1e-9, -0.7])
@pytest.mark.parametrize("sign", [1, -1])
def test_signs_and_times(time, sign):
    terms = {"X": -0.7 * sign, "Z": 0.3 * sign}
    exact = mean(word("Y"), evolution(dense(terms), time) @ START)
    assert exact == pytest.approx(-mean(word("Y"), evolution(-dense(terms), time) @ START))
    for device in DEVICES[:2]:
        assert_answers(
            rq.estimate(evolved_qubit(operator(terms), time, qml.Y(0)), device=device, seed=1),
            exact,
        )
    qml.ops.functions.assert_valid(rq.QDriftEvolution(operator(terms), time, steps=2))
