"""The ground energy of H2, from its Hartree-Fock state, to chemical accuracy."""

import numpy as np
import pennylane as qml

import pl_rqsvt as rq

bond = np.array([[0, 0, 0], [0, 0, 1.401]])  # In bohr.
hamiltonian, qubits = qml.qchem.molecular_hamiltonian(["H", "H"], bond)
guess = qml.qchem.hf_state(electrons=2, orbitals=qubits)

# A Program holds a filter that removes the excited states from the guess. You give the error, in
# hartree. The gap and the overlap were left out, so they are computed classically and noted.
program = rq.ground_state(hamiltonian, guess, error=1.6e-3)

# estimate() samples random circuits at a few depths and extrapolates to infinite depth.
result = rq.estimate(program, seed=1)

matrix = qml.matrix(hamiltonian, wire_order=range(qubits))
exact = np.linalg.eigvalsh(matrix)[0]
print(f"Hartree-Fock guess     {matrix[0b1100, 0b1100].real:.5f} Ha")
print(f"exact diagonalisation  {exact:.5f} Ha")
print(f"rqsvt.qubit            {result.value:.5f} Ha\n")
print(result)
assert abs(result.value - exact) < 1.6e-3

# Any PennyLane device runs the same problem. Stock lightning is slower, so ask for less.
loose = rq.estimate(
    rq.ground_state(hamiltonian, guess, error=0.02), device="lightning.qubit", seed=1
)
print(f"\n{loose}")
assert loose.interval[0] < exact < loose.interval[1]
