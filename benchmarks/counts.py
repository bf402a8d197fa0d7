"""Rotations and CNOTs of the deepest circuit under each evolution, from ``resources`` alone."""

import resource
import time

import pennylane as qml
from problems import WATER, hydrogens

import pl_rqsvt as rq

LARGE = {
    "propane": (
        "C 0 0.5863 0; C 1.2681 -0.2626 0; C -1.2681 -0.2626 0; H 0 1.2449 0.8760;"
        "H -0.0003 1.2453 -0.8758; H -2.1576 0.3742 0; H 2.1576 0.3743 0; H -1.3271 -0.9014 0.88;"
        "H -1.3271 -0.9014 -0.88; H 1.3271 -0.9014 -0.88; H 1.3272 -0.9014 0.88",
        "sto-3g",
    ),
    "CO2": ("C 0 0 0; O 0 0 1.1621; O 0 0 -1.1621", "6-31g"),
    "ethane": (
        "C 0 0 0.768; C 0 0 -0.768; H -1.0192 0 1.1573; H 0.5096 0.8826 1.1573;"
        "H 0.5096 -0.8826 1.1573; H 1.0192 0 -1.1573; H -0.5096 0.8826 -1.1573;"
        "H -0.5096 -0.8826 -1.1573",
        "6-31g",
    ),
}


def large_molecule(geometry, basis):
    """The paper's gap. The overlap and the correlation energy are plausible guesses."""
    from pyscf import gto, scf

    hamiltonian, guess = rq.molecule(geometry, basis)
    energy = scf.RHF(gto.M(atom=geometry, basis=basis, verbose=0)).kernel() - 0.2
    return (
        hamiltonian.truncate(2.5e-5),
        guess,
        {"gap": 0.25, "threshold": energy + 0.125, "overlap": 0.85},
    )


def along_x():
    for wire in range(20):
        qml.Hadamard(wire)


PROBLEMS = {
    "H6": lambda: (*hydrogens(6, 1.0), {}),
    "LiH": lambda: (*rq.molecule("Li 0 0 0; H 0 0 1.6", "sto-3g"), {}),
    "H2O": lambda: (*rq.molecule(WATER, "sto-3g"), {}),
    "N2": lambda: (*rq.molecule("N 0 0 0; N 0 0 1.098", "sto-3g"), {}),
    "H2O, 24 qubits": lambda: (*rq.molecule(WATER, "6-31g", frozen=1), {}),
    "H2O, 26 qubits": lambda: (*rq.molecule(WATER, "6-31g"), {}),
    **{name: lambda each=each: large_molecule(*each) for name, each in LARGE.items()},
    "long-range chain, 20": lambda: (rq.long_range_ising(20), along_x, {"error": 0.01}),
    "hybrid chain, 20": lambda: (rq.hybrid_ising(20), [0] * 20, {"error": 0.01}),
}


def print_row(title, hamiltonian, guess, error=1.6e-3, **settings):
    """Returns the promises that the design used."""
    cells = []
    for evolution in ("qdrift", "partial", "trotter"):
        start = time.perf_counter()
        program = rq.ground_state(hamiltonian, guess, error=error, evolution=evolution, **settings)
        counted, seconds = rq.resources(program), time.perf_counter() - start
        cells.append(f"{counted.rotations:.1e} / {counted.cnots:.1e} ({seconds:.0f})")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    row = "".join(f"{cell:>26}" for cell in cells)
    print(f"{title:<22}{row}  {peak:.1f} GB so far", flush=True)
    return program.promises


def main(names=PROBLEMS):
    print("rotations / CNOTs (seconds to design and count), for qDRIFT, partial and Trotter")
    for name in names:
        hamiltonian, guess, settings = PROBLEMS[name]()
        promises = print_row(name, hamiltonian, guess, **settings)
        if "gap" not in settings:
            print_row(
                "  diagonalise=False", hamiltonian, guess, diagonalise=False, **settings, **promises
            )
