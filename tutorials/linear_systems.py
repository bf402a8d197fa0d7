"""
Linear systems
==============

Expectation values in the solution of Ax = b.
"""

import numpy as np

import pl_rqsvt as rq

rhs = np.array([1.0, -1.0, 2.0])
first_entry = np.diag([1.0, 0.0, 0.0])  # ⟨x|O|x⟩ = |x_0|² for the normalised solution.
definite = np.array([[3.0, 1.0, 0.0], [1.0, 2.0, 0.5], [0.0, 0.5, 2.0]])
general = np.array([[2.0, 1.0, 0.0], [-0.5, 2.0, 1.0], [0.0, 0.0, -1.5]])

# %%
# A matrix that is not definite takes one more qubit and a longer path. rqsvt.mixed gives the mean
# over all circuits at a cost that does not grow with their depth.
for matrix, device in ((definite, "rqsvt.qubit"), (general, "rqsvt.mixed")):
    program = rq.linear_system(matrix, rhs, first_entry, error=0.02)
    result = rq.estimate(program, device=device, seed=1)
    solution = np.linalg.solve(matrix, rhs)
    exact = solution[0] ** 2 / (solution @ solution)
    print(f"{len(program.wires)} qubits: {result}\n  exact: {exact:.4f}\n")
    assert abs(result.value - exact) < 0.02

# %%
# Depth grows with the square of the condition number. Ask before you run.
for kappa in (4, 16, 64):
    program = rq.linear_system(definite, rhs, first_entry, error=0.02, condition_number=kappa)
    print(f"condition number {kappa:>2}: depth {rq.resources(program).depth:,}")
