"""Levels that lie close together count as one ground level."""

import numpy as np
import pennylane as qml
import pytest
from oracles import assert_answers

import pl_rqsvt as rq


@pytest.mark.parametrize("way", ["qdrift", "trotter"])
def test_levels_closer_than_the_error_count_as_one(way):
    hubbard = qml.spin.fermi_hubbard("chain", [4], hopping=0.005, coulomb=0.55)
    program = rq.ground_state(hubbard, [1, 0, 0, 1] * 2, error=1e-3, sector="guess", evolution=way)
    half_filled = [k for k in range(256) if k.bit_count() == 4]
    matrix = qml.matrix(hubbard, wire_order=range(8))[np.ix_(half_filled, half_filled)]
    assert_answers(result := rq.estimate(program, seed=1), np.linalg.eigvalsh(matrix)[0])
    assert result.depth < 1000 and "count as one" in str(result)


def test_an_ordered_chain_answers_for_the_projection():
    chain = -qml.sum(
        *(qml.Z(k) @ qml.Z(k + 1) for k in range(9)), *(0.2 * qml.X(k) for k in range(10))
    )
    problem, settings = (chain, [0] * 10, qml.Z(0) @ qml.Z(9)), {"evolution": "trotter"}
    with pytest.warns(rq.DesignWarning, match="projection"):
        unasked = rq.ground_state(*problem, error=0.01, **settings)
    asked = rq.ground_state(*problem, error=0.01, gap=1, **settings)
    for program in (unasked, asked):
        # Pfeuty's end-to-end correlation, 1 - h².
        assert_answers(result := rq.estimate(program), 0.96)
        assert "projection" in str(result)


@pytest.mark.parametrize("method", ["gqsp", "direct"])
def test_a_given_gap_spans_a_cluster_without_reweighting_it(method):
    levels, guess = np.diag([0, 0.08, 1.1, 2]), np.array([0.6, 0.6, 0.4, 0.12**0.5])
    program = rq.ground_state(levels, guess, qml.Z(1), error=0.02, gap=1, method=method)
    assert abs(rq.ideal(program)) <= program.design_error < 0.005
    with pytest.raises(ValueError, match=r"gap=1\.0 contradicts"):
        rq.ground_state(np.diag([0, 0.3, 1.4, 2]), guess, qml.Z(1), error=0.02, gap=1)
