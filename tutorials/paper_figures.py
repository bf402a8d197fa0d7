"""
The paper's figures
===================

The numerical section of arXiv:2510.06851, regenerated.

Needs the chem and plot extras, takes a few minutes, and writes its figures as PNG files. With
``--quick``, as on the site, it builds propane only and diagonalises up to 12 spins, not 20.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse.linalg import eigsh

import pl_rqsvt as rq

QUICK = "--quick" in sys.argv
GAP, OVERLAP, ERROR = 0.25, 0.1, 0.01
MOLECULES = {  # The authors' geometries in ångström, the basis, and the paper's L and λ.
    "propane": (
        "C 0 0.5863 0; C 1.2681 -0.2626 0; C -1.2681 -0.2626 0; H 0 1.2449 0.8760;"
        "H -0.0003 1.2453 -0.8758; H -2.1576 0.3742 0; H 2.1576 0.3743 0; H -1.3271 -0.9014 0.88;"
        "H -1.3271 -0.9014 -0.88; H 1.3271 -0.9014 -0.88; H 1.3272 -0.9014 0.88",
        "sto-3g",
        (390_441, 435.98),
    ),
    "CO2": ("C 0 0 0; O 0 0 1.1621; O 0 0 -1.1621", "6-31g", (182_953, 679.04)),
    "ethane": (
        "C 0 0 0.768; C 0 0 -0.768; H -1.0192 0 1.1573; H 0.5096 0.8826 1.1573;"
        "H 0.5096 -0.8826 1.1573; H 1.0192 0 -1.1573; H -0.5096 0.8826 -1.1573;"
        "H -0.5096 -0.8826 -1.1573",
        "6-31g",
        (301_718, 711.67),
    ),
}


def hartree_fock_energy(hamiltonian, bits):
    occupied = [wire for wire, bit in enumerate(bits) if bit]
    return hamiltonian.offset + sum(
        value * (-1) ** sum(label[wire] == "Z" for wire in occupied)
        for label, value in zip(hamiltonian.labels(), hamiltonian.coefficients, strict=True)
        if "X" not in label and "Y" not in label
    )


# %%
# The molecules: depth against the error, and all gates against the overlap.
for name in ["propane"] if QUICK else MOLECULES:
    geometry, basis, printed = MOLECULES[name]
    whole, guess = rq.molecule(geometry, basis)
    H = whole.truncate(ERROR * OVERLAP * GAP)
    print(f"\n{name}: {len(H.wires)} qubits, L = {len(H):,}, λ = {H.one_norm:.2f}; paper {printed}")

    def compare(H=H, error=ERROR, overlap=OVERLAP, counted=None):
        return rq.compare_ground_state(
            H.one_norm, len(H), gap=GAP, overlap=overlap, error=error, counted=counted
        )

    # The true threshold is unknown at this size. The cost hardly depends on it.
    promises = {"gap": GAP, "overlap": OVERLAP, "threshold": hartree_fock_energy(H, guess)}
    program = rq.ground_state(H, guess, error=ERROR, amplify=True, **promises)
    counted = rq.resources(program)
    print(f"error {ERROR}:\n{compare(counted=counted)}\n{counted}")
    depths = compare(error=1e-5).depths
    ratios = {
        method: f"{depth / depths['randomized QSVT']:.3g}" for method, depth in depths.items()
    }
    print(f"depth over randomized QSVT's at error 1e-5: {ratios}")

    figure, axes = plt.subplots(2, figsize=(9, 8), layout="constrained")
    errors, overlaps = np.geomspace(1e-5, 1e-1, 9), np.geomspace(1e-4, 0.5, 9)
    rq.plotting.plot_costs(
        errors, [compare(error=each) for each in errors], xlabel="error ε", ax=axes[0]
    )
    by_overlap = [compare(overlap=each) for each in overlaps]
    rq.plotting.plot_costs(
        overlaps, by_overlap, xlabel="overlap γ", quantity="total_gates", ax=axes[1]
    )
    figure.suptitle(name)
    figure.savefig(f"paper_{name}.png")

# %%
# The spin chains: depth against their length, and the gap that those formulas assume.
figure, axes = plt.subplots(3, figsize=(9, 12), layout="constrained")
sizes = [10, 30, 100] if QUICK else [10, 30, 100, 300, 600]
for row, (model, gap) in enumerate([(rq.long_range_ising, 3.0), (rq.hybrid_ising, 2.0)]):
    # The sum over nested commutators grows linearly with the chain, so two short ones fix it.
    sums = {
        p: [rq.commutator_prefactor(model(n), p) ** (p + 1) for n in (8, 10)] for p in (1, 2, 4)
    }
    comparisons = []
    for n in sizes:
        H = model(n)
        prefactors = {p: (a + (b - a) * (n - 8) / 2) ** (1 / (p + 1)) for p, (a, b) in sums.items()}
        comparisons.append(
            rq.compare_ground_state(
                H.one_norm, len(H), gap=gap, overlap=OVERLAP, error=ERROR, commutators=prefactors
            )
        )
    print(f"\n{model.__name__}({n}):\n{comparisons[-1]}")
    rq.plotting.plot_costs(sizes, comparisons, xlabel="spins n", ax=axes[row])
    axes[row].set_title(model.__name__)

lengths = range(4, 13 if QUICK else 21, 2)
gaps = [
    np.ptp(eigsh(rq.long_range_ising(n).sparse_matrix().real, 2, which="SA", tol=1e-8)[0])
    for n in lengths
]
print(
    "\ngap of the long-range chain:",
    {n: round(float(gap), 4) for n, gap in zip(lengths, gaps, strict=True)},
)
axes[2].plot(lengths, gaps, "o-", label="sparse diagonalisation")
axes[2].axhline(2 * (3 - 1.2020569), color="k", ls=":", label="first order: 2(h - Jζ(3))")
axes[2].set(xlabel="spins n", ylabel="gap", title="long_range_ising", xticks=lengths)
axes[2].legend()
figure.savefig("paper_chains.png")

# %%
# The same comparison for a linear system.
print(f"A linear system with λ = 5, L = 10,000 and κ = 20, at error {ERROR}:")
print(rq.compare_linear_system(5, 10_000, condition_number=20, error=ERROR))
