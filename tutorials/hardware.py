"""
H2 on a noisy machine
=====================

The dissociation curve of H2 on a snapshot of IBM's Manila, raw and mitigated. Aer simulates the
snapshot's gate errors, relaxation and read-out errors, so nothing leaves this computer.

Needs the chem, plot and qiskit extras. With ``--quick`` it takes one point.
"""

import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
from pyscf import fci, gto, scf
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pl_rqsvt as rq

# The seeds make every run the same. Without them Aer takes its circuits in batches, and is faster.
backend = FakeManilaV2()
device = qml.device(
    "qiskit.aer",
    wires=2,
    noise_model=NoiseModel.from_backend(backend),
    compile_backend=backend,
    seed_simulator=1,
    seed_transpiler=1,
)
# A simulator needs no budget. Any other device is refused without one. The circuits are limited
# too, since a service may charge for each.
run = {"device": device, "seed": 1, "budget": rq.Budget(circuits=250, shots=200_000)}


def molecule(bond):
    """Symmetries fix three of the four qubits, so one is left."""
    return rq.taper(*rq.molecule(f"H 0 0 0; H 0 0 {bond}", "sto-3g"))


def exact_energy(bond):
    field = scf.RHF(gto.M(atom=f"H 0 0 0; H 0 0 {bond}", basis="sto-3g", verbose=0)).run()
    return fci.FCI(field).kernel()[0]


# %%
# Ask first whether the machine can do it, and at what cost.

program = rq.energy(*molecule(0.74), error=1.6e-3, error_rates=backend)
print(rq.resources(program, error_rates=backend, budget=run["budget"]), "\n")

# %%
# The raw run filters the ground state out and measures H on it. Noise pulls that energy up, and
# the result says that its interval does not cover this. The mitigated run reads the energy from
# the ancilla's phase, which noise hardly moves, and measures what is left.

bonds = [0.75] if "--quick" in sys.argv else [0.5, 0.75, 1.1, 1.5]
raw, mitigated = [], []
with warnings.catch_warnings():
    warnings.simplefilter("ignore", rq.RQSVTWarning)  # Each result keeps its warnings too.
    for bond in bonds:
        filtered = rq.ground_state(*molecule(bond), error=0.01, evolution="trotter")
        raw.append(rq.estimate(filtered, shots="auto", **run))
        program = rq.energy(*molecule(bond), error=1.6e-3, error_rates=backend)
        mitigated.append(rq.estimate(program, mitigate=True, **run))
print(raw[-1], mitigated[-1], sep="\n\n")

exact = np.array([exact_energy(bond) for bond in bonds])
assert np.median(np.abs([result.value for result in mitigated] - exact)) < 3e-3

# %%
# The grey band is chemical accuracy. Where a raw run notices that its success probability has
# faded, it warns and widens its interval to all that the energy could be.

figure, (top, bottom) = plt.subplots(2, sharex=True, layout="constrained")
grid = np.linspace(0.45, 1.55, 23)
top.plot(grid, [exact_energy(bond) for bond in grid], color="k", label="full CI")
bottom.axhspan(-1.6, 1.6, color="0.92")
for label, results, marker in (("raw", raw, "s"), ("mitigated", mitigated, "o")):
    values = np.array([result.value for result in results])
    widths = np.array([result.interval[1] for result in results]) - values
    top.plot(bonds, values, marker, label=label)
    bottom.errorbar(bonds, 1e3 * (values - exact), 1e3 * widths, fmt=marker, capsize=3)
top.set(ylabel="energy (Ha)")
top.legend()
bottom.set(xlabel="bond length (Å)", ylabel="error (mHa)", ylim=(-5, 50))
figure.savefig("hardware.png", dpi=100)
