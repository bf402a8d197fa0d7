"""Gradients in a Hamiltonian's coefficients."""

import jax
import numpy as np
import pennylane as qml
import pytest
from oracles import central_difference, dense, evolution, function_of, mean, operator, word

import pl_rqsvt as rq

LABELS = ["XY", "ZI", "IZ", "ZZ", "YX", "II", "XI"]
VALUES = np.array([0.5, -0.8, 0.3, 0.0, 0.2, 0.6, 0.0])
START = np.kron([np.cos(0.4), np.sin(0.4)], [1, 0])
ANGLES = rq.gqsp_angles([0.45, 0, 0.45])
TEMPLATES = {
    "qdrift": lambda h, t: qml.ctrl(rq.QDriftEvolution(h, t, steps=12), 2),
    "adjoint": lambda h, t: qml.ctrl(qml.adjoint(rq.QDriftEvolution(h, -t, steps=12)), 2),
    "partial": lambda h, t: qml.ctrl(rq.PartialEvolution(h, t, deterministic=0.3, draws=3), 2),
    "trotter": lambda h, t: qml.ctrl(rq.PartialEvolution(h, t, deterministic=1), 2),
    "gqsp": lambda h, t: rq.GQSPqDRIFT(ANGLES, h, 2, time=t, steps=8),
    "gqsp, partial": lambda h, t: rq.GQSPqDRIFT(
        ANGLES, h, 2, time=t, steps=1, evolution=rq.Partial(0)
    ),
}


def qnode(name, device, build=qml.Hamiltonian):
    @qml.qnode(qml.device(device, wires=3))
    def circuit(values, time):
        qml.RY(0.8, 0)
        if "gqsp" not in name:
            qml.Hadamard(2)
        TEMPLATES[name](
            build(values, [operator({label: 1.0}).simplify() for label in LABELS]), time
        )
        flag = qml.Projector([0], 2) if "gqsp" in name else qml.X(2) + qml.Y(2)
        return qml.expval(flag @ (qml.X(0) + qml.Y(1)))

    return circuit


def exact(name, values, time=0.7):
    matrix, observable = dense(dict(zip(LABELS, values, strict=True))), word("XI") + word("IY")
    if "gqsp" in name:
        return mean(observable, function_of(lambda x: 0.9 * np.cos(time * x), matrix) @ START)
    amplitude = np.vdot(START, observable @ evolution(matrix, time) @ START)
    return amplitude.real + amplitude.imag


def gradient(circuit, **settings):
    averaged = rq.extrapolate(circuit, **settings)
    return np.hstack(qml.grad(averaged)(qml.numpy.array(VALUES), qml.numpy.array(0.7)))


@pytest.mark.parametrize("name", TEMPLATES)
def test_the_devices_agree_at_one_seed(name):
    own, *others = (
        gradient(qnode(name, device), scales=(1, 4), samples=2, seed=1)
        for device in ("rqsvt.qubit", "lightning.qubit", "default.qubit")
    )
    assert np.abs(others - own).max() < 1e-8 and np.abs(own).max() > 0.1


@pytest.mark.parametrize("name", TEMPLATES)
def test_they_are_those_of_the_exact_evolution_even_at_zero(name):
    runs = np.array(
        [
            gradient(qnode(name, "rqsvt.qubit"), scales=(4, 16, 64), samples=400, seed=k)
            for k in range(12)
        ]
    )
    wanted = central_difference(lambda x: exact(name, x[:-1], x[-1]), [*VALUES, 0.7])
    # Five standard errors, since each is itself estimated from twelve runs.
    doubt = 5 * runs.std(axis=0, ddof=1) / np.sqrt(len(runs)) + 1e-6
    assert (np.abs(runs.mean(axis=0) - wanted) < doubt).all()
    assert (np.abs(wanted) > doubt)[[3, 5, 6]].all()


def test_jax_gives_the_same_and_under_jit_the_same_mean():
    with jax.experimental.enable_x64():
        settings = {"scales": (1, 4), "samples": 2000, "seed": 1}
        circuit = qnode("qdrift", "rqsvt.qubit")
        slope = jax.grad(rq.extrapolate(circuit, **settings))
        own = gradient(circuit, **settings)[:-1]
        assert np.allclose(slope(jax.numpy.array(VALUES), 0.7), own, atol=1e-10)
        wanted = central_difference(lambda x: exact("qdrift", x), VALUES)
        # One circuit's derivative varies by under 1, and extrapolation amplifies that 1.4 times.
        assert np.abs(
            jax.jit(slope)(jax.numpy.array(VALUES), 0.7) - wanted
        ).max() < 4 * 1.4 / np.sqrt(2000)


def precession(build):
    """⟨Y⟩ after one qubit evolves under a·X + b·Z."""

    @qml.qnode(qml.device("rqsvt.qubit"))
    def circuit(values):
        rq.PartialEvolution(build(values, [qml.X(0), qml.Z(0)]), 0.7, deterministic=1)
        return qml.expval(qml.Y(0))

    return rq.extrapolate(circuit, scales=(16, 64, 256), samples=1, seed=1)


SLOPES = {
    "autograd": lambda f, x: qml.grad(f)(qml.numpy.array(x)),
    "jax": lambda f, x: jax.grad(f)(jax.numpy.array(x)),
    "jit": lambda f, x: jax.jit(jax.grad(f))(jax.numpy.array(x)),
}


@pytest.mark.parametrize("values", [[1.0, 0.0], [1.0, 1.0], [0.5, 1.0]])
@pytest.mark.parametrize("framework", SLOPES)
def test_a_hamiltonian_keeps_coefficients_of_one_and_zero(framework, values):
    def closed_form(x):
        return x[0] * np.sin(1.4 * np.hypot(*x)) / np.hypot(*x)

    with jax.experimental.enable_x64():
        found = SLOPES[framework](precession(qml.Hamiltonian), values)
    assert np.allclose(found, central_difference(closed_form, values), atol=1e-4)


@pytest.mark.parametrize("framework", ["autograd", "jax"])
@pytest.mark.parametrize("build", [qml.dot, lambda *given: 2 * qml.dot(*given) + qml.Y(0)])
def test_a_coefficient_that_dot_dropped_gives_a_warning(framework, build):
    with (
        jax.experimental.enable_x64(),
        pytest.warns(rq.RQSVTWarning, match=r"none on \[.*Z\(0\).*qml.Hamiltonian") as caught,
    ):
        SLOPES[framework](precession(build), [0.5, 1.0])
    assert caught[0].filename == __file__


def test_sums_that_lost_nothing_give_no_warning():
    with jax.experimental.enable_x64():
        SLOPES["autograd"](precession(qml.dot), [0.5, 0.0])
        SLOPES["jit"](precession(qml.dot), [0.5, 1.0])
        SLOPES["jax"](precession(lambda c, words: c[0] * words[0] + 1.0 * words[1]), [0.5, 1.0])
        SLOPES["jax"](precession(lambda c, words: c[0] * (words[0] + words[1])), [0.5, 1.0])


def test_what_cannot_be_differentiated_says_so():
    with pytest.raises(qml.exceptions.QuantumFunctionError, match="Hamiltonian's coefficients"):
        gradient(qnode("qdrift", "rqsvt.mixed"), scales=(1,), samples=1)
    with pytest.raises(ValueError, match="operator cannot be differentiated"):
        qml.grad(lambda c: rq.RandomizedQSVT([0, 0], c * qml.X(0), 1, angle=0.1))(
            qml.numpy.array(1.0)
        )


def test_a_product_that_autograd_cannot_follow_names_the_remedy():
    with pytest.raises(ValueError, match=r"qml\.Hamiltonian"):
        qml.grad(lambda c: rq.QDriftEvolution(c * qml.X(0), 1, steps=1))(qml.numpy.array(0.5))
