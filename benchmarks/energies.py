"""``energy``: the coverage of its intervals, and its shots, gates and seconds."""

import time
import warnings

import numpy as np
import pennylane as qml
from problems import WATER, basis_state, hydrogens, pauli_sum, product_state

import pl_rqsvt as rq

CHEMICAL = 1.6e-3
SEEDS = 200


def occupied_levels(hamiltonian, guess):
    """The energies of which the guess has a weight of 1e-4 or more, by dense algebra."""
    hamiltonian = rq.PauliSum(hamiltonian)
    values, vectors = np.linalg.eigh(hamiltonian.sparse_matrix().toarray())
    state = basis_state(guess) if len(guess) == len(hamiltonian.wires) else guess
    energies, level = np.unique(values.round(9), return_inverse=True)
    return energies[np.bincount(level, np.abs(vectors.conj().T @ state) ** 2) >= 1e-4]


def problem(hamiltonian, guess, error, level=0, **settings):
    exact = occupied_levels(hamiltonian, guess)[level]
    return rq.energy(hamiltonian, guess, error=error, level=level, **settings), exact


def problems():
    rng = np.random.default_rng(2029)
    twisted = rq.PauliSum(pauli_sum(rng, 4, 25))
    vectors = np.linalg.eigh(twisted.sparse_matrix().toarray())[1]

    def mixed(*amplitudes):
        state = vectors[:, : len(amplitudes)] @ amplitudes
        return state / np.linalg.norm(state)

    chain, tilted = rq.long_range_ising(5), product_state(*[[0.8, 0.6]] * 5)
    beryllium = rq.molecule("Be 0 0 0; H 0 0 1.3", "sto-3g", charge=1, active=4)
    lih = rq.molecule("Li 0 0 0; H 0 0 1.45", "sto-3g", frozen=1)
    return {
        "H2, qDRIFT": lambda: problem(*hydrogens(2, 0.9), 0.01, evolution="qdrift"),
        "H4 at 1.1 Å": lambda: problem(*hydrogens(4, 1.1), CHEMICAL),
        "H4 at 1.1 Å, capped": lambda: problem(*hydrogens(4, 1.1), CHEMICAL, max_cnots=30_000),
        "H4 at 2.0 Å, overlap 0.69": lambda: problem(*hydrogens(4, 2.0), CHEMICAL),
        "BeH+, with its core": lambda: problem(*beryllium, CHEMICAL, evolution="trotter"),
        "BeH+, drawn and capped": lambda: problem(*beryllium, 5e-3, max_cnots=10_000),
        "LiH, frozen core, drawn": lambda: problem(*lih, 4e-3, evolution=rq.Partial(0.1)),
        "chain of 5": lambda: problem(chain, tilted, 0.01),
        "complex Pauli sum": lambda: problem(twisted, mixed(1, 0.2, 0.2j, 0.1), 5e-3),
        "a faint level below": lambda: problem(twisted, mixed(0.15, 1, 0.3), 5e-3),
        "the main level above it": lambda: problem(twisted, mixed(0.15, 1, 0.3), 5e-3, level=1),
        "H4, first excited level": lambda: problem(*hydrogens(4, 1.5), CHEMICAL, level=1),
    }


def fresh_problems():
    """No constant was chosen on these."""
    rng = np.random.default_rng(3105)
    twisted = rq.PauliSum(pauli_sum(rng, 4, 20))
    vectors = np.linalg.eigh(twisted.sparse_matrix().toarray())[1]
    spins = qml.spin.transverse_ising("chain", [5], coupling=1, h=0.8)
    electrons = qml.spin.fermi_hubbard("chain", [3], hopping=1, coulomb=6)

    def weighted(*weights):
        return vectors[:, : len(weights)] @ np.sqrt(weights)

    def reduced(molecule, error, **settings):
        exact = occupied_levels(*molecule)[0]
        cheaper = rq.reduce_cost(molecule, error=error, evolution="qdrift")
        return rq.energy(*cheaper, error=error, **settings), exact

    return {
        "weight 0.3 under one of 0.7": lambda: problem(twisted, weighted(0.3, 0.7), 0.01),
        "weight 0.45 over one of 0.4": lambda: problem(twisted, weighted(0.4, 0.45, 0.15), 4e-3, 1),
        "weight 0.2, trusted": lambda: problem(
            twisted, weighted(0.2, 0.6, 0.2), 0.01, gap=0.05, overlap=0.44
        ),
        "Ising chain, weight 0.6": lambda: problem(spins, np.full(32, 32**-0.5), 0.02),
        "Hubbard chain, Néel state": lambda: problem(
            electrons, [1, 0, 0, 1, 1, 0], 5e-3, sector="guess"
        ),
        "H3, reduced, for Toffolis": lambda: reduced(
            hydrogens(3, 1.0, spin=1), 3e-3, minimize="toffolis"
        ),
        "H3, reduced, qDRIFT": lambda: reduced(hydrogens(3, 1.3, spin=1), 0.03, evolution="qdrift"),
    }


def calibrate(listed, seeds=SEEDS):
    print(
        f"{f'energy, {seeds} seeds':<34}{'covered':>8}{'converged':>11}"
        f"{'width':>7}{'shots':>10}  predicted"
    )
    for name, make in listed.items():
        program, exact = make()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rq.RQSVTWarning)
            runs = [
                rq.estimate(program, shots="auto", seed=s, progress=False) for s in range(seeds)
            ]
        misses, widths, converged, shots = np.array(
            [
                (abs(r.value - exact), r.interval[1] - r.value, r.converged, r.total_shots)
                for r in runs
            ]
        ).T
        print(
            f"{name:<34}{np.mean(misses <= widths):>8.1%}{converged.mean():>11.1%}"
            f"{np.median(widths) / np.quantile(misses, 0.95):>7.2f}{np.median(shots):>10.2g}"
            f"{rq.resources(program, shots='auto').total_shots:>11.2g}",
            flush=True,
        )


MOLECULES = {
    "H4": (lambda: hydrogens(4, 1.0), -2.166387, 6_000),
    "LiH": (lambda: rq.molecule("Li 0 0 0; H 0 0 1.6", "sto-3g"), -7.882324, 74_000),
    "H2O": (lambda: rq.molecule(WATER, "sto-3g"), -75.012578, 140_000),
    "H2O, 24 qubits": (lambda: rq.molecule(WATER, "6-31g", frozen=1), -76.119955, 20_000_000),
}


def run_molecules(names=MOLECULES):
    print(
        f"{'':<16}{'max_cnots':>11}{'CNOTs':>10}{'shots':>10}{'gates':>10}"
        f"{'off by':>10}{'seconds':>9}"
    )
    for name in names:
        make, exact, max_cnots = MOLECULES[name]
        molecule, start = make(), time.perf_counter()
        program = rq.energy(*molecule, error=CHEMICAL, max_cnots=max_cnots)
        result = rq.estimate(program, shots="auto", seed=1, progress=False)
        seconds, counted = time.perf_counter() - start, rq.resources(program, shots="auto")
        gates = counted.total_gates * result.total_shots / counted.total_shots
        is_right = result.converged and result.interval[0] <= exact <= result.interval[1]
        print(
            f"{name:<16}{max_cnots:>11}{counted.cnots:>10.2g}"
            f"{result.total_shots:>10.2g}{gates:>10.2g}"
            f"{result.value - exact:>+10.1e}{seconds:>9.1f}"
            f"{'' if is_right else '  MISSED'}",
            flush=True,
        )


def main():
    run_molecules()
    calibrate(problems())
    calibrate(fresh_problems())
