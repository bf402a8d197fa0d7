"""
The direct method
=================

The direct method: singular values, no extrapolation, and why it takes two draws.
"""

import numpy as np
import pennylane as qml

import pl_rqsvt as rq

# %%
# Not Hermitian, so GQSP cannot take it. For an odd f,
# ``A = Σ σ|u⟩⟨v|`` becomes ``Σ f(σ)|u⟩⟨v|``.
A = np.array([[1.0, 0.0], [1.0, 1.0]])
state = np.array([0.6, 0.8])
program = rq.matrix_function(np.sin, A, state, qml.Z(0), error=0.005, method="direct")
result = rq.estimate(program, seed=1)

left, singular, right = np.linalg.svd(A)
transformed = left * np.sin(singular) @ right @ state
exact = transformed[0] ** 2 - transformed[1] ** 2
print(f"{result}\nexact: {exact:.4f}\n")
assert result.interval[0] < exact < result.interval[1]

# %%
# Underneath is RandomizedQSVT. Its mean E[U] is the circuit that is wanted, but measuring after one
# draw gives E[U†OU], which is something else. Two draws that interfere give E[U]†·O·E[U].
phases = [0.3, -0.7, 0.2]


@qml.qnode(qml.device("rqsvt.mixed"))
def success(selector):
    rq.RandomizedQSVT(phases, A, "ancilla", angle=0.4, steps=3, selector=selector)
    projector = qml.Projector([0], wires="ancilla")
    return qml.expval(projector if selector is None else qml.X(selector) @ projector)


c, s = np.cos(0.4) * np.eye(2), np.sin(0.4) * A / 2  # A's terms have a one-norm of 2.
block = np.linalg.matrix_power(np.block([[c, s], [-s.T, c]]), 3)
first, second, third = (np.diag(np.exp(1j * phase * np.array([1, 1, -1, -1]))) for phase in phases)
wanted = np.linalg.norm((third @ block @ second @ block @ first)[:2, 0]) ** 2
print(f"wanted {wanted:.6f}, two draws {success('selector'):.6f}, one draw {success(None):.6f}")
assert abs(success("selector") - wanted) < 1e-10
