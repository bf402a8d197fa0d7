"""How often the 95 % interval holds the exact value, over many seeds."""

import warnings

import numpy as np
import pennylane as qml
from scipy.linalg import expm

import pl_rqsvt as rq

SEEDS = 200
X, Z, ONE = np.array([[0, 1], [1, 0]]), np.diag([1, -1]), np.eye(2)


def expectation(observable, vector):
    return np.vdot(vector, observable @ vector).real / np.vdot(vector, vector).real


def ground(matrix, guess, observable, **settings):
    values, vectors = np.linalg.eigh(matrix)
    lowest = values[np.abs(vectors.conj().T @ guess) > 1e-8][0]
    space = vectors[:, np.abs(values - lowest) < 1e-9]
    exact = expectation(
        matrix if observable is None else observable, space @ space.conj().T @ guess
    )
    return rq.ground_state(matrix, guess, observable, sector="guess", **settings), exact


def random_ground(seed):
    """A new Hamiltonian for every seed, none of which the schedule was fitted on."""
    rng = np.random.default_rng([2026, seed])
    while True:
        matrix, other = rng.normal(size=(2, 4, 4, 2)) @ [1, 1j]
        values, vectors = np.linalg.eigh(matrix + matrix.conj().T)
        guess = vectors @ np.append(1, 0.6 * rng.normal(size=3))
        if values[1] - values[0] > 0.2 * np.ptp(values):
            observable = (other + other.conj().T) / np.linalg.norm(other + other.conj().T, 2)
            return ground(
                matrix + matrix.conj().T, guess / np.linalg.norm(guess), observable, error=0.03
            )


def diatomic(symbols, bohr, charge=0):
    molecule = qml.qchem.Molecule(symbols, np.array([[0, 0, 0], [0, 0, bohr]]), charge=charge)
    return qml.matrix(qml.qchem.molecular_hamiltonian(molecule)[0], wire_order=range(4))


def faint_level():
    """The guess has 0.04 % of its weight on a level that lies a twentieth of the way up the gap."""
    vectors = np.linalg.eigh(np.kron(X, Z) + 0.6 * np.kron(Z, ONE) + 0.3 * np.kron(ONE, X))[1]
    guess = vectors @ [0.85, 0.02, 0.45, 0.27]
    return vectors * [-1, -0.95, 0, 0.6] @ vectors.T, guess / np.linalg.norm(guess)


def rare_term(_):
    rq.QDriftEvolution(Z + 0.03 * X, 1.0, steps=1)


def rare_outcome(_):
    qml.RY(2 * np.arcsin(0.03**0.5), 0)
    qml.RY(2 * np.arcsin(0.1), 1)


def problems():
    """For each name, a program with its exact value (or a function of the seed), and settings."""
    chain = rq.long_range_ising(4).sparse_matrix().toarray()
    tilted = np.prod(np.array([np.cos(0.3), np.sin(0.3)])[list(np.ndindex(2, 2, 2, 2))], axis=1)
    h2, filled = diatomic(["H", "H"], 1.4), np.eye(16)[0b1100]
    pair = -np.kron(Z, ONE) - 0.7 * np.kron(ONE, Z) + 0.4 * np.kron(X, X) + 0.3 * np.kron(X, ONE)
    faint = np.linalg.eigh(pair)[1] @ [0.2, 0.8, 0.4, 0.4]
    twofold = -np.kron(Z, Z) + 0.5 * np.kron(X, ONE)
    state, first = np.array([0.6, 0, 0.8, 0]), np.kron(X, ONE)
    matrix, rhs = np.array([[3, 1, 0], [1, 2, 0.5], [0, 0.5, 2]]), np.array([1, -1, 2])
    skewed, weights = np.array([[1, 0.8], [-0.2, 1]]), np.diag([1, -1, 0.5])

    def function(f, result, **settings):
        value = expectation(first, result) * (
            1 if settings.get("normalize") else np.vdot(result, result).real
        )
        return rq.matrix_function(f, pair, state, first, **{"error": 0.03, **settings}), value

    evolution = (lambda x: np.exp(-1j * x), expm(-1j * pair) @ state)
    gibbs = (lambda x: np.exp(-0.5 * x), expm(-0.5 * pair) @ state)
    return {
        "chain, ⟨Z0 Z1⟩": (
            ground(chain, tilted, np.kron(np.kron(Z, Z), np.eye(4)), error=0.02),
            {},
        ),
        "H2 energy": (ground(h2, filled, None, error=1.6e-3), {}),
        "H2 energy, 1 shot": (ground(h2, filled, None, error=0.03), {"shots": 1}),
        "H2 energy, direct": (ground(h2, filled, None, error=0.01, method="direct"), {}),
        "H2 energy, fast": (ground(h2, filled, None, error=1.6e-3), {"schedule": "fast"}),
        "HeH+ energy": (ground(diatomic(["He", "H"], 1.46, 1), filled, None, error=1.6e-3), {}),
        "H2 energy at 3 Å": (ground(diatomic(["H", "H"], 5.67), filled, None, error=3e-3), {}),
        "faint level inside the gap": (ground(*faint_level(), None, error=5e-3), {}),
        "overlap 0.2": (ground(pair, faint, first, error=0.08), {}),
        "overlap 0.2, 10 shots": (ground(pair, faint, first, error=0.1), {"shots": 10}),
        "overlap 0.2, amplified": (ground(pair, faint, first, error=0.1, amplify=True), {}),
        "degenerate ground level": (
            ground(twofold, np.array([0.8, 0, 0, 0.6]), np.kron(Z, ONE) + first, error=0.02),
            {},
        ),
        "random Hamiltonians": (random_ground, {}),
        "random Hamiltonians, exact mean": (random_ground, {"device": "rqsvt.mixed"}),
        "faint member of a mixed state": (
            (rq.matrix_function(evolution[0], 0.3 * Z, np.diag([0.99, 0.01]), Z, error=0.01), 0.98),
            {},
        ),
        "rare term": (
            (
                rq.Program(rare_term, [], Z, error=0.002),
                expectation(Z, expm(1j * (Z + 0.03 * X))[:, 0]),
            ),
            {},
        ),
        "rare outcome, success 0.01, 10 shots": (
            (rq.Program(rare_outcome, [], Z, error=0.02, postselect={1: 1}), 0.94),
            {"shots": 10},
        ),
        "time evolution": (function(*evolution), {}),
        "time evolution, direct, 1 shot": (
            function(*evolution, method="direct", error=0.15),
            {"shots": 1},
        ),
        "Gibbs weight, 100 shots": (function(*gibbs, normalize=True), {"shots": 100}),
        "Gibbs weight, direct": (function(*gibbs, normalize=True, method="direct"), {}),
        "linear system, 3 × 3": (
            (
                rq.linear_system(matrix, rhs, weights, error=0.05),
                expectation(weights, np.linalg.solve(matrix, rhs)),
            ),
            {},
        ),
        "linear system, general, 1 shot": (
            (
                rq.linear_system(skewed, [1, 2], Z, error=0.1),
                expectation(Z, np.linalg.solve(skewed, [1, 2])),
            ),
            {"shots": 1},
        ),
    }


def calibrate(problem, settings, seeds):
    """The shares that covered and converged, and the mean half-width over the one needed."""
    misses, widths, converged = [], [], []
    for seed in range(seeds):
        program, exact = problem(seed) if callable(problem) else problem
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rq.RQSVTWarning)
            result = rq.estimate(program, seed=seed, progress=False, **settings)
        misses.append(abs(result.value - exact))
        widths.append(result.interval[1] - result.value)
        converged.append(result.converged)
        assert not result.converged or widths[-1] <= program.error * (1 + 1e-12)
    covered = np.mean(np.array(misses) <= widths)
    return covered, np.mean(converged), np.mean(widths) / np.quantile(misses, 0.95)


def main():
    print_table(problems())


def print_table(studies):
    print(f"{f'calibration, {SEEDS} seeds':<38}{'covered':>8}{'converged':>11}{'width/needed':>14}")
    for name, (problem, settings) in studies.items():
        covered, converged, excess = calibrate(problem, settings, SEEDS)
        flag = "  MISSED" if covered < 0.93 else ""
        print(f"{name:<38}{covered:>8.1%}{converged:>11.1%}{excess:>14.2f}{flag}", flush=True)
