"""Bounds on the frequencies of the transitions that a coupling drives."""

import numpy as np
import pytest
from oracles import dense, operator

from pl_rqsvt.hamiltonians.frequencies import coupling_bounds
from pl_rqsvt.hamiltonians.terms import hermitian_terms


@pytest.mark.parametrize("seed", range(5))
def test_frequency_bounds_hold_for_every_transition(seed):
    rng = np.random.default_rng(seed)
    diagonal = {"".join(rng.choice(list("IZ"), 4)): 10 * rng.normal() for _ in range(6)}
    coupling = {"XXIZ": rng.normal(), "YYII": rng.normal(), "XXZI": rng.normal()}
    energies = dense(diagonal).diagonal().real
    largest = np.abs(energies[:, None] - energies)[np.abs(dense(coupling)) > 1e-12].max()
    bounds = coupling_bounds(hermitian_terms("H", operator(diagonal | coupling)))
    assert largest * (1 - 1e-12) <= bounds.frequencies[-1] < 3 * largest
