"""Ground states from Hamiltonian to result. Each runs in a process of its own, for its memory."""

import resource
import subprocess
import sys
import time

import numpy as np
import pennylane as qml
from problems import WATER

import pl_rqsvt as rq

CHEMICAL = 1.6e-3


def molecule(geometry, basis, exact, frozen=0):
    return lambda: (rq.molecule(geometry, basis, frozen=frozen), {"error": CHEMICAL}, exact)


def dipole():
    lih = qml.qchem.Molecule(["Li", "H"], np.array([[0, 0, 0], [0, 0, 3.0]]))
    hamiltonian, observable = (
        qml.qchem.molecular_hamiltonian(lih)[0],
        qml.qchem.dipole_moment(lih)()[2],
    )
    ground = lowest(rq.PauliSum(hamiltonian))
    exact = np.vdot(ground, observable.sparse_matrix(range(12)) @ ground).real
    return (hamiltonian, [1] * 4 + [0] * 8, observable), {"error": 0.01}, exact


def lowest(hamiltonian):
    from scipy.sparse.linalg import eigsh

    return eigsh(hamiltonian.sparse_matrix().real, 1, which="SA", tol=1e-9)[1][:, 0]


def along_x(sites):
    return lambda: [qml.Hadamard(wire) for wire in range(sites)]


def critical_ising():
    chain = -qml.sum(*(qml.Z(k) @ qml.Z(k + 1) for k in range(11)), *map(qml.X, range(12)))
    return (chain, along_x(12), qml.Z(0) @ qml.Z(1)), {"error": 0.01}, 0.507596


def long_range():
    chain = rq.long_range_ising(20)
    exact = (lowest(chain) ** 2).reshape(4, -1).sum(axis=1) @ [1, -1, -1, 1]
    return (chain, along_x(20), qml.Z(0) @ qml.Z(1)), {"error": 0.01}, exact


def hubbard():
    chain = qml.spin.fermi_hubbard("chain", [4], hopping=1, coulomb=4)
    return (chain, [1, 0, 0, 1] * 2), {"error": 0.01, "sector": "guess"}, -1.953145


def heisenberg():
    def singlets():
        for k in range(0, 10, 2):
            qml.X(k), qml.X(k + 1), qml.Hadamard(k), qml.CNOT([k, k + 1])

    chain = qml.spin.heisenberg("chain", [10], coupling=[1 / 27] * 3)
    return (chain, singlets), {"error": 0.013}, -0.630820


BOTH = ("trotter", "partial")
PROBLEMS = {
    "LiH": (molecule("Li 0 0 0; H 0 0 1.6", "sto-3g", -7.882324), BOTH),
    "H2O": (molecule(WATER, "sto-3g", -75.012578), BOTH),
    "N2": (molecule("N 0 0 0; N 0 0 1.098", "sto-3g", -107.653000), BOTH),
    "H2O, 24 qubits": (molecule(WATER, "6-31g", -76.119955, frozen=1), ("trotter",)),
    "LiH dipole": (dipole, BOTH),
    "critical Ising, 12": (critical_ising, BOTH),
    "long-range chain, 20": (long_range, ("trotter",)),
    "Hubbard, 4 sites": (hubbard, BOTH),
    "Heisenberg, 10": (heisenberg, BOTH),
    "H2O, 26 qubits": (molecule(WATER, "6-31g", -76.120874), ("trotter",)),
}


def run(name, evolution):
    # Loads the machine code, which is compiled once after installing.
    rq.estimate(rq.ground_state(rq.long_range_ising(10), [0] * 10, error=1, evolution="trotter"))
    problem, settings, exact = PROBLEMS[name][0]()
    start = time.process_time()
    program = rq.ground_state(*problem, evolution=evolution, **settings)
    result = rq.estimate(program, seed=1, progress=False)
    seconds, counted = time.process_time() - start, rq.resources(program, scales=result.scales)
    is_right = result.converged and result.interval[0] <= exact <= result.interval[1]
    print(
        f"{name:<22}{evolution:<9}{result.value - exact:>+10.1e}"
        f"{result.interval[1] - result.value:>10.1e}"
        f"{counted.rotations:>11,.0f}{counted.cnots:>11,.0f}{result.circuits:>9,}{seconds:>9.2f}"
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9:>6.2f}"
        f"{'' if is_right else '  MISSED'}",
        flush=True,
    )


def main():
    titles = zip(
        ("off by", "±", "rotations", "CNOTs", "circuits", "seconds", "GB"),
        (10, 10, 11, 11, 9, 9, 6),
        strict=True,
    )
    print(" " * 31 + "".join(f"{title:>{width}}" for title, width in titles), flush=True)
    for name, (_, evolutions) in PROBLEMS.items():
        for evolution in evolutions:
            subprocess.run([sys.executable, __file__, name, evolution], check=True)


if __name__ == "__main__":
    run(*sys.argv[1:])
