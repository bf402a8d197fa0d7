"""
Learn a Hamiltonian
===================

Learn a chain's couplings from time series, by gradient descent through random circuits.

With ``--quick`` it takes fewer steps.
"""

import sys

import numpy as np
import pennylane as qml
from scipy.linalg import expm

import pl_rqsvt as rq

WORDS = [qml.Z(0) @ qml.Z(1), qml.Z(1) @ qml.Z(2), qml.X(0), qml.X(1), qml.X(2)]
OBSERVED = [qml.Y(0), qml.Y(1), qml.Y(2), qml.X(0), qml.X(2)]
TRUE = np.array([0.9, -0.5, 0.7, 0.4, 0.6])
TIMES = (0.4, 0.8, 1.2)

# %%
# The "experiment": every spin starts in 0, and evolves under the true Hamiltonian.
matrix = qml.matrix(qml.dot(TRUE, WORDS), wire_order=range(3))
states = [expm(-1j * matrix * time)[:, 0] for time in TIMES]
data = [[np.vdot(s, qml.matrix(o, wire_order=range(3)) @ s).real for o in OBSERVED] for s in states]


@qml.qnode(qml.device("rqsvt.qubit"))
def circuit(couplings, time):
    # The couplings are trainable, so the odds of the draws are held and the angles carry them.
    # qml.dot would drop a coupling of exactly 1, and its gradient with it.
    rq.QDriftEvolution(qml.Hamiltonian(couplings, WORDS), -time, steps=30)
    return [qml.expval(each) for each in OBSERVED]


def misfit(couplings, seed):
    model = rq.extrapolate(circuit, scales=(1, 4), samples=300, seed=seed)
    return sum(
        ((qml.numpy.stack(model(couplings, time)) - np.array(seen)) ** 2).sum()
        for time, seen in zip(TIMES, data, strict=True)
    )


# %%
# A coupling may start at zero: its word is still drawn, so it has a gradient.
couplings = qml.numpy.array([0.0, 0.0, 0.5, 0.5, 0.5])
optimizer, steps = qml.AdamOptimizer(), 60 if "--quick" in sys.argv else 150
for step in range(steps):
    optimizer.stepsize = 0.1 * (1 - step / steps)
    # A new seed at every step keeps the optimiser from fitting its own draws.
    couplings, left = optimizer.step_and_cost(lambda c, step=step: misfit(c, step), couplings)
    if step % 15 == 0:
        print(f"step {step:>3}: misfit {left:.5f}, couplings {np.round(couplings, 3)}")
print(f"learnt {np.round(couplings, 3)}\ntrue   {TRUE}")
assert np.abs(couplings - TRUE).max() < 0.05
