"""The error budget of ``matrix_function``, against dense algebra."""

import numpy as np
import pennylane as qml
import pytest
from oracles import function_of, mean, random_hermitian, random_state

import pl_rqsvt as rq
from pl_rqsvt.applications.matrix_function.circuit import FunctionCircuit
from pl_rqsvt.applications.matrix_function.error_budget import FunctionBudget
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE
from pl_rqsvt.hamiltonians.pauli_sum import as_pauli_sum
from pl_rqsvt.inputs import Measured

Z = np.diag([1.0, -1.0])
MEASURED = Measured(as_pauli_sum("observable", qml.Z(0)))


def test_a_sideways_error_reaches_the_bound_of_a_normalised_value():
    budget = FunctionBudget(0.01, MEASURED, largest=3.0, norm=0.5, normalize=True)
    exact, sideways = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    actual = mean(Z, 0.5 * exact + budget.tolerance * sideways, normalize=True)
    bound = budget.design_error(budget.tolerance)
    assert 0.99 * bound <= actual <= bound
    assert bound == pytest.approx(DESIGN_SHARE * 0.01)


@pytest.mark.parametrize("error", [1e-3, 1e3])
def test_a_lengthwise_error_nearly_reaches_the_bound_of_an_unnormalised_value(error):
    budget = FunctionBudget(error, MEASURED, largest=3.0, norm=None, normalize=False)
    actual = mean(Z, np.array([3.0 + budget.tolerance, 0])) - 3.0**2
    bound = budget.design_error(budget.tolerance)
    assert 0.95 * bound <= actual <= bound <= 1.001 * DESIGN_SHARE * error


def test_an_amplitude_is_off_by_the_state_error():
    budget = FunctionBudget(0.01, None, largest=3.0, norm=None, normalize=False)
    assert budget.design_error(budget.tolerance) == pytest.approx(DESIGN_SHARE * 0.01)


def test_the_state_error_covers_the_fit_the_weight_outside_and_dropped_terms():
    budget = FunctionBudget(0.1, None, largest=1.0, norm=None, normalize=False)
    outside, discarded, shift = 0.004, 0.003, 0.5 * budget.tolerance
    energies, state = np.array([0.0, np.pi / 2]), np.array([np.sqrt(1 - outside**2), outside])
    # The polynomial is a little off at the first level, and has the wrong sign at the second.
    made = np.array([np.sin(energies[0]) + shift, -1.0]) * state
    wanted = function_of(np.sin, np.diag(energies) - discarded * Z) @ state
    circuit = FunctionCircuit(None, scale=1.0, error_ratio=0.5, slope=1.0)
    bound = budget.state_error(circuit, outside, discarded)
    assert 0.7 * bound <= np.linalg.norm(made - wanted) <= bound


def test_the_least_success_is_that_of_the_shortest_vector_within_the_state_error():
    budget = FunctionBudget(0.01, MEASURED, largest=3.0, norm=0.5, normalize=True)
    shortest = np.array([0.3, 0.4]) * (1 - 0.01 / 0.5)
    assert budget.least_success(0.01, 4.0) == pytest.approx(np.linalg.norm(shortest / 4.0) ** 2)
    assert FunctionBudget(0.01, MEASURED, 3.0, None, False).least_success(0.01, 4.0) is None


@pytest.mark.parametrize("normalize", [True, False])
@pytest.mark.parametrize("method", ["gqsp", "direct"])
def test_a_fitted_program_stays_within_its_bound_and_its_share(method, normalize):
    rng, error = np.random.default_rng(1), 0.02
    operator, observable = random_hermitian(rng, 4), random_hermitian(rng, 4)
    state = random_state(rng, 4)
    program = rq.matrix_function(
        np.cos, operator, state, observable, error=error, method=method, normalize=normalize
    )
    exact = mean(observable, function_of(np.cos, operator) @ state, normalize)
    assert abs(rq.ideal(program) - exact) <= program.design_error <= 1.01 * DESIGN_SHARE * error
