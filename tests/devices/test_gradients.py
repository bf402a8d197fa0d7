"""Derivatives on our devices, by each method and in each framework."""

import numpy as np
import pennylane as qml
import pytest
from oracles import central_difference, operator

import pl_rqsvt as rq

TERMS = {"ZI": 0.7, "XY": -0.3, "IX": 0.4, "II": 1.3}
ANGLES = rq.gqsp_angles([0.3, 0.4j, -0.2])
OWN = ["rqsvt.qubit", "rqsvt.mixed"]
POINT = np.append(ANGLES, [0.3, 0.8])


def body(x):
    angles = qml.math.reshape(x[:9], (3, 3))
    qml.BasisState([1, 0], [0, 1])
    qml.Rot(x[9], 0.2, x[10], 0)
    qml.Hadamard(3)
    rq.GQSPqDRIFT(angles, operator(TERMS), 2, time=0.4, steps=3, seed=1)
    qml.CRX(x[9], [3, 1])
    qml.adjoint(rq.GQSPqDRIFT(angles, operator(TERMS), 3, time=0.9, steps=2, seed=2))
    qml.ctrl(rq.GQSPqDRIFT(angles, operator(TERMS), 2, time=0.2, steps=2, seed=3), 3)
    rq.RandomizedQSVT(x[8:], 1j * qml.X(0) + qml.Z(1), 2, angle=0.2, steps=2, seed=4)
    qml.SingleExcitation(x[10], [0, 1])


def circuit(device, averaged=True, measure=None, **settings):
    @qml.qnode(qml.device(device, wires=4), **settings)
    def function(x):
        body(x)
        return measure() if measure else qml.expval(qml.Projector([0], 2) @ (qml.X(3) + qml.Z(0)))

    return rq.extrapolate(function, scales=(1, 2), samples=2, seed=5) if averaged else function


def gradient(function, point=POINT):
    return qml.grad(function)(qml.numpy.array(point))


@pytest.mark.parametrize("averaged", [False, True])
def test_adjoint_backprop_and_finite_differences_agree(averaged):
    own = circuit("rqsvt.qubit", averaged)
    expected = gradient(own)
    assert np.allclose(expected, central_difference(own, POINT), rtol=0, atol=1e-8)
    for device, settings in [
        ("lightning.qubit", {"diff_method": "adjoint"}),
        ("lightning.qubit", {"diff_method": "adjoint", "device_vjp": True}),
        ("default.qubit", {"diff_method": "backprop"}),
        ("rqsvt.qubit", {"device_vjp": True}),
        ("rqsvt.qubit", {"diff_method": "parameter-shift"}),
    ]:
        assert np.allclose(
            gradient(circuit(device, averaged, **settings)), expected, rtol=0, atol=1e-8
        )


def test_the_exact_means_gradient_matches_finite_differences():
    function = circuit("rqsvt.mixed")
    assert np.allclose(gradient(function), central_difference(function, POINT), rtol=0, atol=1e-8)


@pytest.mark.parametrize("device", OWN)
@pytest.mark.parametrize("device_vjp", [False, True])
def test_jacobians_of_several_measurements(device, device_vjp):
    def measure():
        return qml.probs([2, 0]), qml.expval(qml.Y(1)), qml.probs(op=qml.X(3))

    function = circuit(device, measure=measure, device_vjp=device_vjp)

    def scalar(x):
        return qml.math.dot(qml.math.hstack(list(function(x))), np.arange(7.0) ** 2 / 30)

    assert np.allclose(gradient(scalar), central_difference(scalar, POINT), rtol=0, atol=1e-8)


@pytest.mark.parametrize("device", [*OWN, "lightning.qubit"])
@pytest.mark.parametrize("jit", [False, True])
def test_jax(device, jit):
    import jax

    jax.config.update("jax_enable_x64", True)
    function = circuit(device)
    derivative = jax.jit(jax.grad(function)) if jit else jax.grad(function)
    assert np.allclose(derivative(jax.numpy.array(POINT)), gradient(function), rtol=0, atol=1e-8)


@pytest.mark.parametrize("device", [*OWN, "lightning.qubit"])
def test_torch(device):
    torch = pytest.importorskip("torch")
    torch.set_default_dtype(torch.float64)  # Lightning's results take this type.
    function, point = circuit(device), torch.tensor(POINT, requires_grad=True)
    function(point).backward()
    assert np.allclose(point.grad, gradient(function), rtol=0, atol=1e-8)


def timed(device, **settings):
    @rq.extrapolate(scales=(1, 2), samples=2, seed=1)
    @qml.qnode(qml.device(device, wires=3), **settings)
    def function(time):
        qml.Hadamard(2)
        qml.ctrl(qml.adjoint(rq.QDriftEvolution(operator(TERMS), time, steps=3)), 2)
        rq.GQSPqDRIFT(ANGLES, operator(TERMS), 2, time=time, steps=2)
        return qml.expval(qml.X(2) + qml.Y(0))

    return function


@pytest.mark.parametrize("device", ["rqsvt.qubit", "lightning.qubit", "default.qubit"])
def test_time_is_differentiable(device):
    function = timed(device)
    assert gradient(function, 0.7) == pytest.approx(central_difference(function, 0.7), abs=1e-8)


@pytest.mark.parametrize("method", ["best", "parameter-shift"])
def test_time_on_the_exact_mean_raises(method):
    with pytest.raises(qml.exceptions.QuantumFunctionError, match="time"):
        gradient(timed("rqsvt.mixed", diff_method=method), 0.7)


@pytest.mark.parametrize("device", OWN)
@pytest.mark.parametrize(
    "use",
    [
        lambda x: (rq.QDriftEvolution(x * qml.X(0) + qml.Z(0), 1.0, steps=2), qml.expval(qml.Z(0))),
        lambda x: (qml.Hadamard(0), qml.expval(qml.s_prod(x, qml.X(0)))),
        lambda x: (qml.StatePrep(qml.math.stack([x, (1 - x**2) ** 0.5]), 0), qml.expval(qml.Z(0))),
        lambda x: (qml.QubitUnitary(qml.RX.compute_matrix(x), 0), qml.expval(qml.Z(0))),
        lambda x: (qml.RX(x, 0), qml.measure(0, postselect=1), qml.expval(qml.Z(0))),
    ],
)
def test_what_cannot_be_differentiated_raises(device, use):
    function = qml.QNode(lambda x: use(x)[-1], qml.device(device))
    with pytest.raises((ValueError, qml.exceptions.QuantumFunctionError), match="differentiate"):
        gradient(function, 0.6)


def test_second_derivatives_raise_or_are_right():
    def function(x):
        qml.RX(x, 0)
        return qml.expval(qml.Z(0))

    device = qml.device("rqsvt.qubit")
    with pytest.raises(qml.exceptions.QuantumFunctionError, match="max_diff"):
        gradient(qml.grad(qml.QNode(function, device)), 0.3)
    assert gradient(qml.grad(qml.QNode(function, device, max_diff=2)), 0.3) == pytest.approx(
        -np.cos(0.3)
    )


@pytest.mark.parametrize("device", OWN)
@pytest.mark.parametrize("framework", ["jax", "torch"])
def test_other_frameworks_second_derivatives_are_never_a_silent_zero(device, framework):
    module = pytest.importorskip(framework)
    with pytest.raises(qml.exceptions.QuantumFunctionError, match="max_diff"):
        if framework == "jax":
            module.hessian(circuit(device))(POINT)
        else:
            module.autograd.functional.hessian(circuit(device), module.tensor(POINT))
