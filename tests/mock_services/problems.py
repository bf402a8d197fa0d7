"""Small programs with their exact values, from dense linear algebra."""

import numpy as np
import pennylane as qml
from scipy.linalg import expm

import pl_rqsvt as rq

PAIR = qml.X(0) @ qml.X(1) + qml.Z(0)
TRIANGLE = qml.dot(
    [1, 0.4, 0.3, 0.3], [qml.X(0), qml.Y(0) @ qml.Y(1), qml.Z(1) @ qml.Z(2), qml.X(2) @ qml.Z(0)]
)


def quench(error=0.2, hamiltonian=PAIR, time=0.7, observable=None, evolution="trotter"):
    """From 0…01, so that a mirrored order of the bits would give the other sign."""
    wires, observable = range(len(hamiltonian.wires)), observable or qml.Z(0)
    state = expm(-1j * time * qml.matrix(hamiltonian, wire_order=wires))[:, 1]
    exact = np.real(state.conj() @ qml.matrix(observable, wire_order=wires) @ state)
    bits = [0] * (len(wires) - 1) + [1]
    program = rq.time_evolution(
        hamiltonian, bits, observable, time, error=error, evolution=evolution
    )
    return program, exact


def level(error=0.05, evolution="trotter"):
    return rq.energy(-qml.X(0) - qml.Z(0), [0], error=error, evolution=evolution), -np.sqrt(2)


def holds(result, exact):
    """Within the interval, widened from two standard errors to four."""
    return abs(result.value - exact) <= result.interval[1] - result.value + 2 * result.stderr


def is_billed(result, machine):
    return (result.circuits, result.total_shots) == (machine.circuits, machine.shots)
