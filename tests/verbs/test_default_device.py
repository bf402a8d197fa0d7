import numpy as np
import pennylane as qml
import pytest
from examples import ignore_budget_warnings
from oracles import function_of, random_hermitian

import pl_rqsvt as rq
from pl_rqsvt.verbs.default_device import default_device

pytestmark = ignore_budget_warnings


def thermal(sites, state=None, **settings):
    """The program for the energy at β = 0.2, and its exact value."""
    chain = rq.long_range_ising(sites)
    state = np.eye(2**sites) / 2**sites if state is None else state
    matrix = qml.matrix(chain.to_pennylane(), wire_order=range(sites))
    root = function_of(lambda energy: np.exp(-0.1 * energy), matrix)
    cooled = root @ state @ root
    program = rq.matrix_function(
        lambda energy: np.exp(-0.1 * energy), chain, state, chain, normalize=True, **settings
    )
    return program, np.trace(cooled @ matrix).real / np.trace(cooled).real


def test_a_density_matrix_that_is_slow_to_sample_is_averaged_exactly(tmp_path):
    program, exact = thermal(5, error=0.02)
    result = rq.estimate(program, checkpoint=tmp_path / "run")
    assert result.device == "rqsvt.mixed" and result.converged
    assert result.interval[0] < exact < result.interval[1]
    assert rq.estimate(program, checkpoint=tmp_path / "run").value == result.value


def test_whatever_asks_for_sampled_circuits_keeps_the_sampling_device():
    program, _ = thermal(3, error=0.002)
    for settings in [{"samples": 4}, {"budget": 100}, {"shots": 5, "samples": 4}]:
        assert rq.estimate(program, seed=1, **settings).device == "rqsvt.qubit"
    assert rq.estimate(thermal(2, error=0.5)[0], seed=1).device == "rqsvt.qubit"


def test_a_checkpoint_keeps_its_device(tmp_path, monkeypatch):
    program, _ = thermal(2, error=0.5)
    begun = rq.estimate(program, seed=1, checkpoint=tmp_path / "run")
    monkeypatch.setattr("pl_rqsvt.verbs.default_device._SHORT_RUN_SECONDS", 0)
    monkeypatch.setattr("pl_rqsvt.verbs.default_device._LEAST_GAIN", 0)
    assert rq.estimate(program).device == "rqsvt.mixed"
    assert rq.estimate(program, checkpoint=tmp_path / "run").value == begun.value


@pytest.mark.filterwarnings("ignore::pl_rqsvt.ExtrapolationWarning")
@pytest.mark.parametrize("is_diagonal", [True, False])
def test_a_mixture_is_simulated_as_its_gates_would_be(is_diagonal):
    state = function_of(np.exp, random_hermitian(np.random.default_rng(1), 4))
    state = np.diag([0.1, 0.2, 0.7, 0]) if is_diagonal else state / np.trace(state)
    program, exact = thermal(2, state, error=0.01)
    assert rq.ideal(program) == pytest.approx(exact, abs=0.01)
    assert rq.estimate(program, device="rqsvt.mixed").value == pytest.approx(exact, abs=0.01)
    ours, theirs = (
        rq.estimate(program, device=device, seed=1, samples=4).value
        for device in ("rqsvt.qubit", "default.qubit")
    )
    assert ours == pytest.approx(theirs, abs=1e-9)


@pytest.mark.parametrize("evolution", ["trotter", "partial"])
def test_the_spread_between_a_mixtures_members_counts_without_random_steps(evolution):
    lattice = qml.spin.heisenberg("rectangle", [2, 3], coupling=[0.25] * 3)
    program = rq.matrix_function(
        lambda energy: np.exp(-energy / 2),
        *(lattice, np.eye(64) / 64, lattice),
        normalize=True,
        error=0.01,
        evolution=evolution,
    )
    assert default_device(program, None, rq.Schedule(), None, None) == "rqsvt.mixed"
    levels = np.linalg.eigvalsh(qml.matrix(lattice))
    low, high = rq.estimate(program).interval
    assert low < np.average(levels, weights=np.exp(-levels)) < high
