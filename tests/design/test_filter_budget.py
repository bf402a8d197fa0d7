"""The ground-state filter's error budget, against dense algebra."""

import math

import numpy as np
import pytest
from oracles import mean, random_hermitian, random_state
from pennylane.wires import Wires

from pl_rqsvt.design.filter_budget import FilterBudget, allowed_contamination, faint_tolerance
from pl_rqsvt.design.filter_circuit import FilterCircuit, gqsp_filter
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE
from pl_rqsvt.hamiltonians.terms import hermitian_terms
from pl_rqsvt.spectra.promises import Cluster, GroundPromises, truncation_tilt

X = np.array([[0.0, 1.0], [1.0, 0.0]])


def true_promises(energies, amplitudes, **changes):
    """The tightest promises for a guess with these amplitudes on the levels."""
    overlap = abs(amplitudes[0])
    fields = {
        "gap": energies[1] - energies[0],
        "threshold": (energies[0] + energies[1]) / 2,
        "overlap": overlap,
        "trusted_overlap": overlap,
        "ground_bounds": (energies[0], energies[0]),
        "top": energies[-1],
        "excess": np.abs(amplitudes) ** 2 @ energies - energies[0],
    }
    return GroundPromises(**fields | changes)


def flat_filter(leak, ripple=0.0, floor=1.0):
    return FilterCircuit(None, floor, leak, ripple, np.ones_like)


@pytest.mark.parametrize("is_energy", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_a_filter_made_to_the_budget_stays_within_its_bound_and_its_share(seed, is_energy):
    rng, error = np.random.default_rng(seed), 0.01
    hamiltonian = random_hermitian(rng, 4)
    energies, vectors = np.linalg.eigh(hamiltonian)
    amplitudes = random_state(rng, 4)
    observable = hamiltonian if is_energy else random_hermitian(rng, 4)
    value_range = np.ptp(np.linalg.eigvalsh(observable))
    budget = FilterBudget(true_promises(energies, amplitudes), error, value_range, is_energy)

    terms = hermitian_terms("hamiltonian", hamiltonian)
    circuit = gqsp_filter(terms, budget.specification, None, Wires([0, 1]))
    filtered = vectors @ (circuit.heights(energies) * amplitudes)

    actual = abs(mean(observable, filtered, normalize=True) - mean(observable, vectors[:, 0]))
    assert actual <= budget.design_error(circuit) <= 1.001 * DESIGN_SHARE * error
    assert np.linalg.norm(filtered) ** 2 >= 0.999 * budget.least_success(circuit)


@pytest.mark.parametrize("is_energy", [True, False])
def test_the_bound_is_reached_by_one_excited_level_at_the_full_leak(is_energy):
    energies, amplitudes, leak = np.array([0.0, 2.0]), np.array([0.6, 0.8]), 0.01
    observable = np.diag(energies) if is_energy else X
    budget = FilterBudget(true_promises(energies, amplitudes), 0.01, 2.0, is_energy)
    actual = mean(observable, amplitudes * [1, leak], normalize=True)
    bound = budget.design_error(flat_filter(leak))
    assert 0.999 * bound <= actual <= bound


def test_faint_levels_that_pass_in_full_fit_into_the_share():
    error, energies = 0.01, np.array([0.0, 1.0, 0.3])
    faint = faint_tolerance(error, 1.0, True, discarded=0.0).amount
    weights = np.array([0.5, 0.5 - 0.5 * faint / 0.3, 0.5 * faint / 0.3])
    promises = true_promises(energies, np.sqrt(weights), top=1.0, faint=faint)
    budget = FilterBudget(promises, error, 1.0, True)
    filtered = np.sqrt(weights) * [0.95, 0.95 * budget.leak, 1]
    bound = budget.design_error(flat_filter(budget.leak, floor=0.95))
    assert 0.99 * bound <= mean(np.diag(energies), filtered, normalize=True) <= bound
    assert bound == pytest.approx(DESIGN_SHARE * error)


def test_after_truncation_only_the_energy_may_ignore_faint_levels():
    assert faint_tolerance(0.01, 2.0, False, discarded=1e-6).amount == 0
    assert faint_tolerance(0.01, 2.0, True, discarded=1e-6).amount > 0


def test_a_loose_error_still_leaves_mostly_the_ground_state():
    assert math.sqrt(allowed_contamination(100.0, 2.0, False)) == 0.25


def test_the_bound_covers_the_ground_state_of_the_untruncated_hamiltonian():
    energies, discarded = np.array([0.0, 1.0]), 0.01
    promises = true_promises(energies, np.array([0.8, 0.6]))
    budget = FilterBudget(promises, 0.01, 2.0, False, discarded)
    levels, vectors = np.linalg.eigh(np.diag(energies) + discarded * X)
    assert abs(vectors[1, 0]) <= budget.tilt
    bound = budget.design_error(flat_filter(0.0))
    assert 0.95 * bound <= abs(mean(X, vectors[:, 0])) <= bound
    assert budget.pass_band[0] <= levels[0] <= budget.pass_band[1]
    assert budget.stop_band[0] <= levels[1] <= budget.stop_band[1]


def test_truncation_that_could_close_the_gap_is_refused():
    with pytest.raises(ValueError, match="truncate less"):
        truncation_tilt(0.5, gap=1.0, overlap=0.9)


def test_the_allowed_ripple_reweights_a_cluster_by_no_more_than_its_share():
    promises = true_promises(np.array([0.0, 1.0]), np.array([1.0, 0.0]), cluster=Cluster(1e-3))
    budget = FilterBudget(promises, 0.01, 2.0, False)
    actual = mean(np.diag([-1.0, 1.0]), np.array([1, 1 + budget.ripple]), normalize=True)
    bound = budget.design_error(flat_filter(0.0, budget.ripple))
    assert 0.99 * bound <= actual <= bound
    assert bound == pytest.approx(DESIGN_SHARE * 0.01)


def test_an_unseen_level_moves_an_observable_by_at_most_the_unseen_error():
    unseen, overlap = 1e-4, 0.6
    promises = true_promises(np.array([0.0, 1.0]), np.array([overlap, 0.8]))
    budget = FilterBudget(promises, 0.01, 2.0, False, unseen=unseen)
    actual = mean(X, np.array([overlap, math.sqrt(unseen)]), normalize=True)
    assert 0.99 * budget.unseen_error <= actual <= budget.unseen_error
