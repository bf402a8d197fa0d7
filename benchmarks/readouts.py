"""The filter, the phase and phase estimation of a quantum walk: shots and gates, all counted."""

import math
import time
from collections import Counter
from typing import NamedTuple

import numpy as np
import pennylane.estimator as qre
from counts import LARGE, large_molecule
from energies import CHEMICAL, MOLECULES
from scipy import integrate

import pl_rqsvt as rq

EVOLUTIONS = ("qdrift", "partial", "trotter")
CONFIDENCE = 0.95
CNOTS_IN = {"CNOT": 1, "CY": 1, "CZ": 1, "Toffoli": 6}
ROTATIONS = {"RX", "RY", "RZ", "PhaseShift"}
# ``total_gates`` leaves out Clifford and T gates on one qubit, so the walk's count does too.
UNCOUNTED = {"X", "Y", "Z", "S", "T", "Hadamard"}


class Cost(NamedTuple):
    qubits: int
    shots: int
    cnots: float
    total_gates: float


def counted(program):
    found = rq.resources(program, shots="auto")
    return Cost(found.qubits, found.total_shots, found.cnots, found.total_gates)


def uniform_window(steps):
    """The density of phase estimation's error, in steps of its grid."""
    return np.sinc(steps) ** 2


def sine_window(steps):
    return (np.sinc(steps - 0.5) + np.sinc(steps + 0.5)) ** 2 / 2


def reach_and_runs(window, weight):
    """For 1 to 30 runs, the grid steps within which the lowest outcome lies at ``CONFIDENCE``.

    It does if no run falls below the interval, and not all fall above. A run that finds another
    level is taken to fall below as often as one that finds the ground level.
    """
    steps = np.linspace(0, 200, 200_001)
    inside = 2 * integrate.cumulative_trapezoid(window(steps), steps, initial=0)
    not_below = (1 + inside) / 2
    for runs in range(1, 31):
        is_enough = not_below**runs - (not_below - weight * inside) ** runs >= CONFIDENCE
        if is_enough.any():
            yield steps[is_enough.argmax()], runs


def walk_of(hamiltonian):
    """The qubitized walk of the Pauli sum without its identity, and the sum's one-norm."""
    words = {word: abs(c) for word, c in hamiltonian.to_pennylane().pauli_rep.items() if word}
    letters = Counter("".join(sorted(word.values())) for word in words)
    select = qre.SelectPauli(qre.PauliHamiltonian(len(hamiltonian.wires), dict(letters)))
    # Multiplexed rotations load the coefficients exactly, at one CNOT and one rotation for each.
    layers = [
        qre.SelectPauliRot("Y", controls, wires=range(controls + 1))
        for controls in range(1, math.ceil(math.log2(len(words))))
    ]
    return qre.Qubitization(qre.Prod([qre.RY(wires=0), *layers]), select), sum(words.values())


def cost_of(circuit, runs):
    found = qre.estimate(circuit, gate_set={*CNOTS_IN, *ROTATIONS, *UNCOUNTED})
    gates = found.gate_counts
    cnots = sum(each * gates.get(name, 0) for name, each in CNOTS_IN.items())
    rotations = sum(gates.get(name, 0) for name in ROTATIONS)
    return Cost(found.total_wires, runs, cnots, runs * (cnots + rotations))


def phase_estimations(hamiltonian, overlap):
    """Two forms of it, each with the number of runs that takes the fewest walks in all.

    The walk's phase is arccos(E/λ), so an error of ε/λ in it moves the energy by at most ε.
    """
    walk, norm = walk_of(hamiltonian)
    phase_error = CHEMICAL / norm

    def cheapest(window, walks_for):
        options = [(walks_for(reach), runs) for reach, runs in reach_and_runs(window, overlap**2)]
        return min(options, key=math.prod)

    walks, runs = cheapest(
        uniform_window, lambda reach: 2 ** math.ceil(math.log2(2 * np.pi * reach / phase_error)) - 1
    )
    textbook = qre.QPE(walk, walks.bit_length())
    yield f"textbook QPE, {walks:,} walks", cost_of(textbook, runs)
    # Controlling between the walk and its inverse doubles the phase, and so halves the walks.
    walks, runs = cheapest(sine_window, lambda reach: math.ceil(np.pi * reach / phase_error))
    yield f"sine-window QPE, {walks:,} walks", cost_of(qre.UnaryIterationQPE(walk, walks), runs)


def print_row(molecule, readout, evolution, cost, remark=""):
    print(
        f"{molecule:<9}{readout:<36}{evolution:<9}{cost.qubits:>7}{cost.shots:>10.2g}"
        f"{cost.cnots:>10.1e}{cost.total_gates:>10.1e}  {remark}".rstrip(),
        flush=True,
    )


def print_phase_estimations(name, hamiltonian, overlap):
    for readout, cost in phase_estimations(hamiltonian, overlap):
        print_row(name, readout, "walk", cost)


def small_molecule(name):
    make, _, cap = MOLECULES[name]
    molecule = make()
    for evolution in EVOLUTIONS:
        settings = {"error": CHEMICAL, "evolution": evolution}
        filtered = rq.ground_state(*molecule, **settings)
        print_row(name, "filter", evolution, counted(filtered))
        blind = rq.ground_state(*molecule, diagonalise=False, **settings, **filtered.promises)
        print_row(name, "filter, diagonalise=False", evolution, counted(blind))
        phase = rq.energy(*molecule, **settings)
        print_row(name, "phase", evolution, counted(phase))
        readout = f"phase, max_cnots={cap:,}"
        try:
            capped = rq.energy(*molecule, max_cnots=cap, **settings)
        except rq.TooLargeError as refusal:
            print(f"{name:<9}{readout:<36}{evolution:<9}{str(refusal).split('; ')[-1]}")
        else:
            print_row(name, readout, evolution, counted(capped))
    print_phase_estimations(name, molecule[0], phase.promises["overlap"])


def paper_molecule(name):
    hamiltonian, guess, promises = large_molecule(*LARGE[name])
    gap, overlap = promises["gap"], promises["overlap"]
    for evolution in EVOLUTIONS:
        start = time.process_time()
        cost = counted(
            rq.energy(
                hamiltonian, guess, error=CHEMICAL, gap=gap, overlap=overlap, evolution=evolution
            )
        )
        seconds = time.process_time() - start
        remark = f"{seconds:.0f} CPU s{'  MISSED 60 s' if seconds > 60 else ''}"
        print_row(name, "phase", evolution, cost, remark)
    print_phase_estimations(name, hamiltonian, overlap)


def main(names=("H4", "LiH", "H2O", *LARGE)):
    print(f"{f'{CHEMICAL:g} Ha':<54}{'qubits':>7}{'shots':>10}{'CNOTs':>10}{'gates':>10}")
    for name in names:
        (paper_molecule if name in LARGE else small_molecule)(name)
