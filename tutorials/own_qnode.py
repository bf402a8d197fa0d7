"""
Your own QNode
==============

Random operations in a QNode of your own, averaged, extrapolated and differentiated.
"""

import numpy as np
import pennylane as qml

import pl_rqsvt as rq

H = 0.8 * qml.X(0) @ qml.X(1) - 0.5 * qml.Z(0) + 0.3 * qml.Z(1)
kick = qml.Y(0) + 0.4 * qml.Z(0) @ qml.X(1)

# %%
# Coefficients of z⁻¹, 1 and z, where z = exp(iHt). These give P = 0.9·cos(Ht).
angles = rq.gqsp_angles([0.45, 0, 0.45])


def circuit(angles, turn):
    qml.RY(turn, 0)
    rq.QDriftEvolution(kick, 0.5, steps=8)  # Tends to e^{+i·kick·0.5}.
    rq.GQSPqDRIFT(angles, H, control=2, time=0.8, steps=8)
    # P(H) has been applied where the control reads 0, so project onto that.
    return qml.expval(qml.Projector([0], wires=2) @ qml.Z(0))


# %%
# Each call of a plain QNode is one random circuit.
plain = qml.QNode(circuit, qml.device("lightning.qubit", wires=3))
print(qml.draw(plain)(angles, 0.3))
print("\nthree single circuits:", np.round([plain(angles, 0.3) for _ in range(3)], 3))

# %%
# ``extrapolate`` averages over circuits with 1, 2 and 8 times the steps, and removes the bias.
# One seed names the same circuits on every device; ``rqsvt.mixed`` averages over all of them.
for name in ("lightning.qubit", "rqsvt.qubit", "rqsvt.mixed"):
    qnode = qml.QNode(circuit, qml.device(name, wires=3))
    averaged = rq.extrapolate(qnode, scales=(1, 2, 8), samples=100, seed=1)
    _, slope = qml.grad(averaged)(qml.numpy.array(angles), qml.numpy.array(0.3))
    print(f"{name:<16} value {averaged(angles, 0.3):.5f}, derivative in the turn {slope:.5f}")


# %%
# ``extrapolate`` gives no error bar. For one, wrap the same gates in a Program.
def gates(angles):
    qml.RY(0.3, 0)
    rq.QDriftEvolution(kick, 0.5, steps=1)
    rq.GQSPqDRIFT(angles, H, control=2, time=0.8, steps=1)


program = rq.Program(gates, angles, qml.Z(0), postselect={2: 0}, normalize=False, error=0.002)
result = rq.estimate(program, seed=1)
print(f"\n{result}\nwith exact evolutions: {rq.ideal(program):.5f}")
assert abs(result.value - rq.ideal(program)) < program.error
