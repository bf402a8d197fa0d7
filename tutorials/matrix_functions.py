"""
Matrix functions
================

Functions of a Hamiltonian: time evolution, a Gibbs weight and a step.
"""

import numpy as np
import pennylane as qml

import pl_rqsvt as rq

H = -qml.Z(0) @ qml.Z(1) - 0.6 * qml.X(0) - 0.4 * qml.X(1) + 3 * qml.I(0)
energies, vectors = np.linalg.eigh(qml.matrix(H, wire_order=[0, 1]))


def show(title, f, observable, **settings):
    """Estimate ⟨00|f(H)† O f(H)|00⟩, and check it densely."""
    result = rq.estimate(
        rq.matrix_function(f, H, [0, 0], observable, error=0.01, **settings), seed=1
    )
    state = vectors @ (f(energies) * vectors[0].conj())
    state = state / np.linalg.norm(state) if settings.get("normalize") else state
    exact = np.vdot(state, qml.matrix(observable, wire_order=[0, 1]) @ state).real
    print(f"{title}\n  {result}\n  exact: {exact:.4f}\n")
    assert abs(result.value - exact) < 0.01


# %%
# f is in H's own units, and may be complex. The library fits it, scales it under 1 and scales back.
show("Time evolution", lambda energy: np.exp(-1.5j * energy), qml.Z(0))
show(
    "The same by the direct method",
    lambda energy: np.exp(-1.5j * energy),
    qml.Z(0),
    method="direct",
)

# %%
# ``normalize=True`` divides the result by ‖f(H)ψ‖², so a constant factor in f drops out.
show("A Gibbs weight", lambda energy: np.exp(-0.5 * energy), qml.X(0), normalize=True)

# %%
# A jump cannot be fitted, so say where the eigenvalues are. They are 3 ± 1.02 and 3 ± 1.41.
show("The weight below 3", lambda energy: energy < 3, qml.I(0), spectrum=[(1.5, 2.0), (4.0, 4.5)])
