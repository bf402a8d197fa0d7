"""The differentiable cost that ``objective`` hands to an optimiser."""

import numpy as np
import pennylane as qml
import pytest
from oracles import central_difference

import pl_rqsvt as rq


def test_the_objective_warns_when_an_optimiser_starves_it():
    program = rq.ground_state(rq.long_range_ising(3), [0, 0, 0], error=0.05, degree=3)

    def descend(cost):
        function = rq.objective(program, samples=8, seed=1, cost=cost)
        optimizer, angles = qml.AdamOptimizer(0.03), qml.numpy.array(program.angles)
        for _ in range(50):
            angles = optimizer.step(function, angles)
        return rq.objective(program, seed=1, cost=lambda *both: both)(angles)

    with pytest.warns(rq.TuningWarning, match="success probability has fallen"):
        descend(None)
    value, success = descend(lambda value, success: value - 10 * qml.math.log(success))
    assert success > program.min_success / 2 and value > -9.3


def test_the_floor_holds_against_an_optimiser_that_would_starve_it():
    # The value is least in the excited state, which is only 0.23 of the guess.
    program = rq.ground_state(-qml.X(0), [0.96, 0.28], qml.X(0), error=0.1, degree=1)
    held, free = (
        rq.tune(
            program, device="rqsvt.mixed", min_success=floor, iterations=60, cost=lambda v, _: v
        ).after
        for floor in (0.5, 0.01)
    )
    assert free.success_probability < 0.3 < 0.5 <= held.success_probability
    assert free.value < held.value < rq.ideal(program) - 0.5


@pytest.mark.parametrize("device", ["rqsvt.qubit", "rqsvt.mixed", "lightning.qubit"])
def test_pennylanes_optimisers_work_on_every_device(device):
    program = rq.ground_state(rq.long_range_ising(2), [0, 0], error=0.5, degree=1)
    optimizer = qml.MomentumOptimizer(0.03)
    tuning = rq.tune(program, device=device, optimizer=optimizer, iterations=8, samples=4, seed=1)
    assert rq.ideal(tuning.program) < rq.ideal(program) - 0.1


def programs():
    hamiltonian = 0.6 * qml.X(0) - 0.8 * qml.Z(0)
    return {
        "ground": lambda: rq.ground_state(hamiltonian, [0], qml.X(0), error=0.5),
        "amplified": lambda: rq.ground_state(
            hamiltonian, [0.6, 0.8], qml.X(0), error=2, amplify=True, degree=1
        ),
        "direct": lambda: rq.matrix_function(
            np.exp, hamiltonian, [0], qml.X(0), error=3, method="direct"
        ),
        "linear": lambda: rq.linear_system([[3, 1], [1, 3]], [1, 0], qml.X(0), error=0.5),
    }


@pytest.mark.filterwarnings("ignore::pl_rqsvt.RQSVTWarning")
@pytest.mark.parametrize("name", programs())
def test_the_objective_is_the_estimate_and_has_its_gradient(name):
    program = programs()[name]()
    settings = {"samples": 3, "seed": 4, "steps": 2}
    angles = qml.numpy.array(program.angles)
    gradients = {}
    for device in ("rqsvt.qubit", "rqsvt.mixed", "lightning.qubit"):
        function = rq.objective(program, device=device, **settings)
        value = rq.estimate(program, device=device, **settings).value
        assert function(program.angles) == pytest.approx(value, abs=1e-10)
        gradients[device] = qml.grad(function)(angles)
        if device != "lightning.qubit":
            direction = np.random.default_rng(0).normal(size=angles.shape)
            slope = central_difference(
                lambda t, f=function, d=direction: f(program.angles + t * d), 0.0, 1e-6
            )
            assert np.sum(gradients[device] * direction) == pytest.approx(slope, rel=1e-6)
    assert np.allclose(gradients["rqsvt.qubit"], gradients["lightning.qubit"], rtol=0, atol=1e-8)


@pytest.mark.parametrize("device", ["rqsvt.qubit", "rqsvt.mixed", "default.qubit"])
def test_parameter_shift_with_shots_estimates_the_gradient(qubit, device):
    program, shots = qubit(error=0.5, degree=1), 200_000
    angles = qml.numpy.array(program.angles + 0.2)
    settings = {"device": qml.device(device, seed=1), "samples": 2, "scales": (1,), "seed": 1}
    settings["cost"] = lambda value, _: value
    exact = qml.grad(rq.objective(program, **settings))(angles)
    noisy = qml.grad(rq.objective(program, shots=shots, **settings))(angles)
    # A ratio of two means of variance at most 1, over a success probability above 1/2.
    assert 0 < np.abs(noisy - exact).max() < 4 * 6 / np.sqrt(2 * shots) < np.abs(exact).max() / 5
