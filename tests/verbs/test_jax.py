"""Fresh draws in compiled JAX code."""

import jax
import numpy as np
import pennylane as qml
import pytest

import pl_rqsvt as rq

H = 0.6 * qml.X(0) + 0.8 * qml.Z(0) @ qml.Y(1)


@pytest.fixture(autouse=True)
def double_precision():
    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", before)


def qnode(device, measure=lambda: qml.expval(qml.Z(0))):
    @qml.qnode(qml.device(device, wires=2))
    def circuit(x):
        qml.RY(x[0], 0)
        rq.QDriftEvolution(H, x[1], steps=5)
        return measure()

    return circuit


@pytest.mark.parametrize("device", ["rqsvt.qubit", "lightning.qubit", "default.qubit"])
@pytest.mark.parametrize("make", [jax.random.key, jax.random.PRNGKey, int])
def test_a_traced_seed_names_the_circuits_that_it_would_untraced(device, make):
    def loss(x, seed):
        return rq.extrapolate(qnode(device), scales=(1, 2), samples=3, seed=seed)(x)

    x, step = jax.numpy.array([0.3, 0.9]), jax.jit(jax.value_and_grad(loss))
    results = [np.hstack(step(x, make(k))) for k in (1, 2)]
    assert np.allclose(results[1], np.hstack(jax.value_and_grad(loss)(x, make(2))), atol=1e-10)
    assert np.abs(results[0] - results[1]).max() > 1e-3


def test_results_of_any_shape_come_back():
    def measure():
        return qml.probs([1, 0]), qml.expval(qml.X(0)), qml.density_matrix([0])

    def results(x, seed):
        return rq.extrapolate(qnode("rqsvt.qubit", measure), scales=(1,), samples=3, seed=seed)(x)

    x = jax.numpy.array([0.3, 0.9])
    for compiled, plain in zip(jax.jit(results)(x, 4), results(np.array(x), 4), strict=True):
        assert np.allclose(compiled, plain) and np.shape(compiled) == np.shape(plain)


def test_a_scanned_loop_on_the_objective_draws_afresh_and_descends():
    program = rq.ground_state(rq.long_range_ising(3), [0, 0, 0], error=0.05, degree=1)
    loss = rq.objective(program, samples=16, cost=lambda value, success: value - 2 * success)

    def step(angles, key):
        value, slope = jax.value_and_grad(loss)(angles, key)
        return angles - 0.004 * slope, value

    keys = jax.random.split(jax.random.key(0), 40)
    start = jax.numpy.array(program.angles)
    angles, values = jax.jit(lambda own: jax.lax.scan(step, own, keys))(start)
    assert values[0] == pytest.approx(loss(program.angles, keys[0]), abs=1e-10)
    assert values[0] != pytest.approx(loss(program.angles, keys[1]), abs=1e-6)
    assert rq.ideal(program.with_angles(angles)) < rq.ideal(program) - 0.1


@pytest.mark.usefixtures("seeded_simulators")
def test_frozen_draws_are_not_silent():
    x = jax.numpy.array([0.3, 0.9])
    unseeded = rq.extrapolate(qnode("rqsvt.qubit"), scales=(1,), samples=2)
    program = rq.ground_state(rq.long_range_ising(2), [0, 0], error=0.5)
    for call in (
        lambda: jax.jit(unseeded)(x),
        jax.jit(lambda: unseeded(np.array([0.3, 0.9]))),
        lambda: jax.jit(rq.objective(program))(program.angles),
    ):
        with pytest.warns(rq.ExtrapolationWarning, match="jax.jit.*key"):
            call()
    assert unseeded(x) != jax.value_and_grad(unseeded)(x)[0]
    exact = rq.extrapolate(qnode("rqsvt.mixed"), scales=(1,), samples=1)
    assert jax.jit(lambda turn: exact([turn, 0.9]))(0.3) == pytest.approx(exact([0.3, 0.9]))
    with pytest.raises(ValueError, match="traced only in extrapolate"):
        jax.jit(lambda seed: rq.QDriftEvolution(H, 1.0, steps=1, seed=seed).data)(1)


@pytest.mark.parametrize("device", ["rqsvt.qubit", "lightning.qubit"])
def test_program_capture_says_what_to_use(device):
    circuit = rq.extrapolate(qnode(device), scales=(1,), samples=2, seed=1)
    qml.capture.enable()
    try:
        with pytest.raises(NotImplementedError, match=r"program capture.*jax\.jit"):
            circuit(jax.numpy.array([0.3, 0.9]))
        with pytest.raises(NotImplementedError, match=r"program capture.*jax\.jit"):
            rq.extrapolate(qnode(device), scales=(1,), samples=2)
    finally:
        qml.capture.disable()


def test_catalyst_says_what_to_use():
    pytest.importorskip("catalyst")
    for device in ("rqsvt.qubit", "lightning.qubit"):
        circuit = rq.extrapolate(qnode(device), scales=(1,), samples=2, seed=1)
        with pytest.raises(NotImplementedError, match=r"qjit.*jax\.jit"):
            qml.qjit(circuit)(jax.numpy.array([0.3, 0.9]))


@pytest.mark.parametrize("device", ["rqsvt.qubit", "rqsvt.mixed"])
def test_vmap_says_what_to_use_and_that_works(device):
    @qml.qnode(qml.device(device))
    def circuit(turn):
        qml.RY(turn, 0)
        return qml.expval(qml.Z(0))

    turns = jax.numpy.array([0.1, 0.7])
    for function, exact in [(circuit, np.cos(turns)), (jax.grad(circuit), -np.sin(turns))]:
        with pytest.raises(NotImplementedError, match=r"jax.jit\(jax.vmap\(f\)\)"):
            jax.vmap(function)(turns)
        assert np.allclose(jax.jit(jax.vmap(function))(turns), exact, atol=1e-6)
