"""
Relax a molecule
================

Relax water to its equilibrium shape, with energies and forces from the circuits.

Needs the chem extra. The oxygen's 1s orbital is frozen, which leaves 12 qubits.
"""

import numpy as np
from pyscf import gto, mcscf, scf
from scipy.optimize import minimize

import pl_rqsvt as rq

BOHR = 0.529177  # In ångström. Geometries are in ångström, and forces in hartree per bohr.


def atoms(position):
    """The oxygen stays at the origin, and the hydrogens are mirror images."""
    y, z = position
    return [("O", (0, 0, 0)), ("H", (0, y, z)), ("H", (0, -y, z))]


def energy_and_gradient(position):
    water = rq.molecule(atoms(position), "sto-3g", frozen=1)
    # The forces run over x, y and z of each atom in turn, so these two are the first hydrogen's.
    wanted = [water.hamiltonian, *water.forces[4:6]]
    program = rq.ground_state(*water, wanted, error=1e-4, evolution="trotter")
    energy, *force = (result.value for result in rq.estimate(program))
    bond, angle = np.hypot(*position), 2 * np.degrees(np.arctan2(*position))
    print(f"{bond:.4f} Å, {angle:6.2f}°: {energy:.5f} Ha, force {np.hypot(*force):.4f} Ha/bohr")
    return energy, -2 * np.array(force) / BOHR  # Both hydrogens move.


# %%
# SciPy's optimiser moves the atoms. Each line of output is one run of the circuits.
relaxed = minimize(energy_and_gradient, [0.8, 0.5], jac=True, method="SLSQP", tol=1e-6)

# %%
# PySCF's own gradient of the exact energy vanishes there too.
field = scf.RHF(gto.M(atom=atoms(relaxed.x), basis="sto-3g", verbose=0)).run()
largest = np.abs(mcscf.CASCI(field, 6, 8).run().Gradients().kernel()).max()
print(f"PySCF's largest force at the last shape: {largest:.1e} Ha/bohr")
assert relaxed.success and largest < 1e-3
