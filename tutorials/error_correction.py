"""
Water on an error-corrected machine
===================================

From the geometry of water to the physical qubits and the hours that its ground energy would take,
in a basis of 48 spin orbitals. Nothing is simulated.

Needs the chem, qec and plot extras, and writes error_correction.png.
"""

import pl_rqsvt as rq

geometry = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"
water = rq.molecule(geometry, "cc-pvdz")
machine = rq.SurfaceCode(error_rate=1e-3, cycle_time=1e-6)

# %%
# A problem of this size is not diagonalised, so we promise a gap and an overlap. The counts are
# only as good as those two. ``rq.reduce_cost`` can lower them further, and takes a minute here.
error, gap, overlap = 1.6e-3, 0.25, 0.9
costs = {}
for evolution in ("partial", "qdrift"):
    program = rq.energy(
        *water, error=error, gap=gap, overlap=overlap, evolution=evolution, minimize="toffolis"
    )
    costs[evolution] = rq.fault_tolerant_resources(program, machine=machine)
print(costs["partial"])

# %%
# The usual alternative is phase estimation of a block encoding. Here it has the same error,
# confidence and overlap.
rival = rq.qubitization_resources(water, error=error, overlap=overlap, machine=machine)
print(rival)

# %%
# It is much faster, on a much larger machine. Our shots are independent, so several small machines
# can share them: the dotted lines end at the time of the deepest circuit.
ax = rq.plotting.plot_costs({**costs, "double factorization": rival})
ax.figure.savefig("error_correction.png", dpi=100)
assert costs["partial"].physical_qubits < rival.physical_qubits / 4
assert rival.hours < costs["partial"].hours < costs["qdrift"].hours
