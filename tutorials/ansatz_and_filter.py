"""
Train an ansatz with a filter
=============================

A shallow ansatz and a short filter, trained together in one QNode on lightning.
"""

import numpy as np
import pennylane as qml
from autograd import value_and_grad
from scipy.optimize import minimize

import pl_rqsvt as rq

# %%
# An Ising chain near its critical field, where no product state is close to the ground state.
H = rq.long_range_ising(4, field=1.0).to_pennylane()
exact = np.linalg.eigvalsh(qml.matrix(H))[0]

# %%
# A filter of degree 2 is far too short for this guess. Training will make up for that.
program = rq.ground_state(H, [0, 0, 0, 0], error=0.01, degree=2, evolution="trotter")
kept = qml.Projector(list(program.postselect.values()), wires=list(program.postselect))
device = qml.device("lightning.qubit", wires=program.wires)


def ansatz(turns):
    for wire, turn in enumerate(turns):
        qml.RY(turn, wire)


@qml.qnode(device)
def ansatz_energy(turns):
    ansatz(turns)
    return qml.expval(H)


@qml.qnode(device)
def circuit(turns, angles):
    ansatz(turns)
    program.operation(angles)
    return qml.expval(kept @ H), qml.expval(kept)


# %%
# Trotter draws nothing, so one circuit at each scale is enough.
filtered = rq.extrapolate(circuit, scales=rq.resources(program).scales, samples=1)


def cost(parameters):
    """The filtered energy, with a penalty that keeps the post-selection from becoming rare."""
    weighted, success = filtered(parameters[:4], parameters[4:].reshape(program.angles.shape))
    return weighted / success - 0.02 * qml.numpy.log(success)


def trained(function, start):
    both = value_and_grad(function)
    return minimize(both, start, jac=True, method="L-BFGS-B", options={"maxfun": 20}).x


turns = trained(ansatz_energy, np.full(4, 0.3))
print(qml.draw(circuit)(turns, program.angles))
together = trained(cost, np.append(turns, program.angles))

errors = {"ansatz alone": ansatz_energy(turns) - exact}
print(f"\n{'ansatz alone':<22} error {errors['ansatz alone']:.4f}")
for name, parameters in {
    "filter alone": (np.zeros(4), program.angles),
    "one after the other": (turns, program.angles),
    "trained together": (together[:4], together[4:].reshape(program.angles.shape)),
}.items():
    weighted, success = filtered(*parameters)
    errors[name] = weighted / success - exact
    print(f"{name:<22} error {errors[name]:.4f}, success probability {success:.2f}")
assert abs(errors.pop("trained together")) < min(errors.values()) / 2
