"""
Ground energies
===============

Ground energies to chemical accuracy: LiH, and H2 by the paper's own method.
"""

import numpy as np
import pennylane as qml
from scipy.sparse.linalg import eigsh

import pl_rqsvt as rq


def molecule(symbols, bohr, electrons):
    """The Hamiltonian, its Hartree-Fock state, and the exact energy to compare with."""
    bond = np.array([[0, 0, 0], [0, 0, bohr]])
    hamiltonian, qubits = qml.qchem.molecular_hamiltonian(symbols, bond)
    exact = eigsh(hamiltonian.sparse_matrix(), 1, which="SA")[0][0]
    return hamiltonian, qml.qchem.hf_state(electrons, qubits), exact


def show(title, result, exact):
    print(f"{title}; exact diagonalisation gives {exact:.5f} Ha\n{result}\n")
    assert result.converged and result.interval[0] < exact < result.interval[1]


# %%
# A ``Program`` holds a filter that removes the excited states from the guess. You give the error,
# in hartree. The gap and the overlap were left out, so they are computed classically and noted.
hamiltonian, guess, exact = molecule(["Li", "H"], 3.024, electrons=4)
program = rq.ground_state(hamiltonian, guess, error=1.6e-3, evolution="partial")

# %%
# ``estimate`` samples random circuits at a few depths and extrapolates to infinite depth.
show("LiH on 12 qubits, by partly random evolutions", rq.estimate(program, seed=1), exact)

# %%
# ``resources`` counts gates without running anything. Here it compares the three evolutions.
for evolution in ("qdrift", "trotter", "partial"):
    counted = rq.resources(rq.ground_state(hamiltonian, guess, error=1.6e-3, evolution=evolution))
    print(f"{evolution:<8}{counted.rotations:>10,.0f} rotations in the deepest circuit")

# %%
# The default is the paper's qDRIFT. Any PennyLane device runs it, though more slowly than ours.
hamiltonian, guess, exact = molecule(["H", "H"], 1.401, electrons=2)
program = rq.ground_state(hamiltonian, guess, error=1.6e-3)
show("\nH2 by qDRIFT", rq.estimate(program, seed=1), exact)
program = rq.ground_state(hamiltonian, guess, error=0.02)
show("H2 by qDRIFT on lightning", rq.estimate(program, device="lightning.qubit", seed=1), exact)
