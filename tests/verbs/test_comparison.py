"""The paper's cost formulas for other methods."""

import itertools

import numpy as np
import pytest
from oracles import operator, word

import pl_rqsvt as rq


def test_the_papers_ratios_for_propane():
    depths = rq.compare_ground_state(435.98, 390_441, gap=0.25, overlap=0.1, error=1e-5).depths
    ours = depths["randomized QSVT"]
    assert ours == pytest.approx(1.0e15, rel=0.03)
    assert (
        round(depths["QETU, qDRIFT"] / ours) == 754
        and round(depths["QSVT, Trotter order 4"] / ours) == 35
    )
    assert depths["block-encoded QSVT"] == pytest.approx(1.1e12, rel=0.03)


def test_formulas_and_counts_never_share_a_column(qubit):
    counted = rq.resources(qubit(error=0.1))
    comparison = rq.compare_linear_system(3, 100, condition_number=10, error=0.1, counted=counted)
    header, ours, other, *_ = str(comparison).splitlines()
    assert (
        header.index("asymptotic gates")
        < header.index("counted depth")
        < ours.index(f"{counted.depth:.2e}")
    )
    assert len(other) < header.index("counted depth")
    lines = rq.plotting.plot_costs([1, 2], [comparison] * 2, xlabel="κ").lines
    assert [line.get_ydata()[0] for line in lines] == list(comparison.depths.values())


@pytest.mark.parametrize("order", [1, 2, 4])
def test_the_commutator_prefactor_equals_the_dense_sum(order):
    terms = {"XI": 0.5, "ZZ": -0.7, "IY": 0.2}
    total = 0
    for first, *rest in itertools.product(
        [value * word(label) for label, value in terms.items()], repeat=order + 1
    ):
        for term in rest:
            first = term @ first - first @ term
        total += np.linalg.norm(first, 2)
    assert rq.commutator_prefactor(operator(terms), order) == pytest.approx(
        total ** (1 / (order + 1))
    )
