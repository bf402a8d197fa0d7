"""
A dissociation curve
====================

The dissociation curve of LiH, out to where Hartree-Fock is a poor guess.

Needs the chem and plot extras, and writes dissociation.png. With ``--quick`` it takes three points.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from pyscf import fci, gto, scf

import pl_rqsvt as rq

# %%
# At each bond length, filter the Hartree-Fock state and compare with PySCF's full CI.
bonds = [1.2, 1.6, 3.2] if "--quick" in sys.argv else np.linspace(1.0, 4.0, 16)
rows = []
for bond in bonds:
    geometry = f"Li 0 0 0; H 0 0 {bond}"
    # Trotter draws nothing, so a simulator needs one circuit for each depth.
    program = rq.ground_state(*rq.molecule(geometry, "sto-3g"), error=1.6e-3, evolution="trotter")
    result = rq.estimate(program)

    field = scf.RHF(gto.M(atom=geometry, basis="sto-3g", verbose=0)).run()
    exact = fci.FCI(field).kernel()[0]
    rows.append((result.value, result.interval[1] - result.value, exact, field.e_tot))
    print(
        f"{bond:.1f} Å: {result.value:.5f} Ha, off by {result.value - exact:+.1e}; overlap "
        f"{program.promises['overlap']:.2f}, gap {program.promises['gap']:.3f}"
    )
    assert result.converged and result.interval[0] < exact < result.interval[1]

# %%
# The guess gets worse as the bond stretches, and the estimate stays within chemical accuracy.
values, widths, exact, hartree_fock = np.array(rows).T
figure, (top, bottom) = plt.subplots(2, sharex=True, height_ratios=(2, 1), layout="constrained")
top.plot(bonds, hartree_fock, ":", color="0.4", label="Hartree-Fock guess")
top.plot(bonds, exact, color="k", label="full CI")
top.plot(bonds, values, "o", label="estimate")
top.set(ylabel="energy (Ha)")
top.legend(loc="upper left")
bottom.axhspan(-1.6, 1.6, color="0.92")
bottom.axhline(0, color="k", lw=0.8)
bottom.errorbar(bonds, 1e3 * (values - exact), 1e3 * widths, fmt="o", capsize=3)
bottom.set(xlabel="bond length (Å)", ylabel="error (mHa)", ylim=(-2.5, 2.5))
figure.savefig("dissociation.png", dpi=100)
