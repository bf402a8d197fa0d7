"""The cost of a gradient, and what fusing gains on stock lightning."""

from functools import partial

import numpy as np
import pennylane as qml
from measuring import best_times, report

import pl_rqsvt as rq


def gradient_over_value():
    for sites, samples, device in (
        (4, 3000, "rqsvt.qubit"),
        (8, 200, "rqsvt.qubit"),
        (12, 16, "rqsvt.qubit"),
        (6, 1, "rqsvt.mixed"),
    ):
        guess = np.ones(2**sites) / 2 ** (sites / 2)
        program = rq.ground_state(rq.long_range_ising(sites), guess, error=0.1, degree=8)
        function = rq.objective(
            program, device=device, samples=samples, steps=50, scales=(1, 2, 4), seed=1
        )
        angles = qml.numpy.array(program.angles)
        value, gradient = best_times(
            partial(function, program.angles), partial(qml.grad(function), angles)
        )
        report(
            f"{device}, {sites + 1} qubits: gradient over value",
            gradient / value,
            f"{value:.2f} s a value",
            at_most=5,
        )


def fusing():
    chain, device = rq.long_range_ising(4), qml.device("lightning.qubit", wires=5)
    angles = rq.ground_state(chain, [0] * 4, error=0.01, degree=5).angles
    settings = {"scales": (1, 2, 8), "samples": 2, "seed": 1}  # As planned for this chain.

    def body(angles):
        rq.GQSPqDRIFT(angles, chain, 4, time=0.18, steps=40)
        return qml.expval(qml.Projector([0], 4) @ qml.Z(0) @ qml.Z(1))

    def gate_by_gate(angles):
        tapes, combine = rq.extrapolate(qml.tape.make_qscript(body)(angles), **settings)
        method = None if isinstance(angles, np.ndarray) else "adjoint"
        return combine(qml.execute(tapes, device, diff_method=method))

    fused = rq.extrapolate(qml.QNode(body, device), **settings)
    assert abs(fused(angles) - gate_by_gate(angles)) < 1e-10
    trainable = qml.numpy.array(angles)
    for name, wrap, point in (("value", lambda f: f, angles), ("gradient", qml.grad, trainable)):
        fast, slow = best_times(partial(wrap(fused), point), partial(wrap(gate_by_gate), point))
        report(
            f"extrapolate on lightning, {name}: speed over gate by gate",
            slow / fast,
            f"{fast:.2f} s",
            at_least=20,
        )


def main():
    gradient_over_value()
    fusing()
