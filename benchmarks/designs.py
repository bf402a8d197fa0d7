"""Counts that the manual quotes to compare two ways of designing the same program."""

import noisy_problems
import numpy as np
import pennylane as qml
from problems import hydrogens

import pl_rqsvt as rq


def ground_state_methods():
    """The example of the page on ground states."""
    problem = rq.long_range_ising(4), [0] * 4, qml.Z(0) @ qml.Z(1)
    print(f"{'':<28}{'CNOTs':>10}{'circuits':>10}{'shots':>10}")
    for name, settings in {
        "GQSP with qDRIFT": {},
        "direct": {"method": "direct"},
        "GQSP with Trotter": {"evolution": "trotter"},
        "the same, amplified": {"evolution": "trotter", "amplify": True},
    }.items():
        cost = rq.resources(rq.ground_state(*problem, error=0.01, **settings), shots="auto")
        print(f"{name:<28}{cost.cnots:>10.2g}{cost.circuits:>10.2g}{cost.total_shots:>10.2g}")


def tapering():
    for name in ("H2", "HeH+", "H3+", "LiH"):
        before, after = (len(noisy_problems.molecular(name, each)[1]) for each in (False, True))
        print(f"{name} tapers from {before} qubits to {after}")


def direct_steps():
    hamiltonian = 0.6 * qml.X(0) + 0.4 * qml.Z(0) @ qml.Y(1)
    settings = {"error": 1e-3, "method": "direct", "spectrum": (-1, 1)}
    program = rq.matrix_function(
        lambda x: 0.5 * np.cos(10 * x), hamiltonian, [0, 0], qml.Z(0), **settings
    )
    print(f"0.5·cos(10x) by the direct method: {rq.resources(program).depth // 2} steps a draw")


def provable_schedule():
    program = rq.ground_state(*hydrogens(4, 1.0), error=1.6e-3)
    practical, provable = (rq.resources(program, schedule=s) for s in ("practical", "provable"))
    print(f"H4: the provable schedule is {provable.depth / practical.depth:,.0f} times deeper")


def main():
    ground_state_methods()
    tapering()
    direct_steps()
    provable_schedule()
