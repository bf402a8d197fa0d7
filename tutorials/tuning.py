"""
Tune a filter
=============

Make a short filter nearly as good as a long one, by gradient descent on the energy.

Needs the plot extra, and writes tuning.png.
"""

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pl_rqsvt as rq

chain = rq.long_range_ising(4)
exact = np.linalg.eigvalsh(chain.sparse_matrix().toarray())[0]


def guess():
    for wire in chain.wires:
        qml.RY(0.6, wire)


# %%
# A designed filter must damp the whole range that the guess reaches above the gap. A tuned one
# need only damp the levels in it, each as far as its weight matters.
designed = rq.ground_state(chain, guess, error=0.01)
short = rq.ground_state(chain, guess, error=0.01, degree=3)
tuning = rq.tune(short, seed=1)

for name, program in (("designed", designed), ("degree 3", short), ("tuned", tuning.program)):
    error, depth = rq.ideal(program) - exact, rq.resources(program).depth
    print(f"{name:<10} energy error {error:.5f} at depth {depth:,}")
assert rq.ideal(tuning.program) - exact < (rq.ideal(short) - exact) / 10

# %%
# The tuned program claims no bound on its polynomial: its interval covers its own exact value,
# which for an energy lies above the true one.
result = rq.estimate(tuning.program, seed=2)
print(f"\n{result}\nexact: {exact:.4f}")

# %%
# The three filters, the course of the tuning, and the extrapolation of the last estimate.
figure, axes = plt.subplots(3, figsize=(8, 11), layout="constrained")
rq.plotting.plot_filter(designed, ax=axes[0], label="designed")
rq.plotting.plot_filter(short, ax=axes[0], label="degree 3")
rq.plotting.plot_filter(tuning.program, ax=axes[0], label="degree 3, tuned")
rq.plotting.plot_tuning(tuning, exact=exact, ax=axes[1])
rq.plotting.plot_extrapolation(result, exact=exact, ax=axes[2])
figure.savefig("tuning.png", dpi=90)
