"""Whole calls from states that are awkward to simulate: a UCCSD circuit and the mixed state."""

import time

import numpy as np
import pennylane as qml
from measuring import report

import pl_rqsvt as rq


def core_seconds(job, *arguments):
    """Of a second call, since the first may compile."""
    job(*arguments)
    start = time.process_time()
    job(*arguments)
    return time.process_time() - start


def from_uccsd(application, hamiltonian):
    singles, doubles = qml.qchem.excitations_to_wires(*qml.qchem.excitations(4, 12))
    weights = 0.02 * np.random.default_rng(0).normal(size=len(singles) + len(doubles))
    guess = qml.UCCSD(weights, range(12), singles, doubles, init_state=qml.qchem.hf_state(4, 12))
    rq.estimate(application(hamiltonian, guess, error=1.6e-3, evolution="trotter"), seed=1)


def thermal_energy(beta):
    chain, mixed = rq.long_range_ising(6), np.eye(64) / 64
    program = rq.matrix_function(
        lambda energy: np.exp(-beta * energy / 2), chain, mixed, chain, error=0.05, normalize=True
    )
    rq.estimate(program, seed=1)


def main():
    hamiltonian, _ = rq.molecule("Li 0 0 0; H 0 0 1.6", "sto-3g")
    for application in (rq.ground_state, rq.energy):
        seconds = core_seconds(from_uccsd, application, hamiltonian)
        report(f"LiH from UCCSD by {application.__name__}, seconds", seconds, at_most=3)
    for beta in (0.2, 0.5):
        seconds = core_seconds(thermal_energy, beta)
        report(f"thermal energy of 6 spins at beta={beta}, seconds", seconds, at_most=10)
