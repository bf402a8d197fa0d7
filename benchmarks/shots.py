"""``shots="auto"``: the shots and the time that it takes, and how often its intervals hold.

``python benchmarks/shots.py`` prints both tables. Name ``molecules``, ``forecasts``, ``plain`` or
``coverage`` for one of them. The exact values come from SciPy, on dense or sparse matrices.
"""

import sys
import time
import warnings

import numpy as np
import pennylane as qml
from counts import LARGE, large_molecule
from problems import WATER, basis_state, hydrogens, pauli_sum, product_state
from scipy import linalg

import pl_rqsvt as rq

CHEMICAL = 1.6e-3
LIH = "Li 0 0 0; H 0 0 1.6"
MOLECULES = {
    "H2": (lambda: hydrogens(2, 0.74), None),
    "H4": (lambda: hydrogens(4, 1.0), 4e8),
    "LiH": (lambda: rq.molecule(LIH, "sto-3g"), 1e8),
    "H2O": (lambda: rq.molecule(WATER, "sto-3g"), 1.5e9),
}


def timed(job):
    start = time.process_time()
    return job(), time.process_time() - start


def molecules():
    """The energy after the filter, by Trotter. Shots and seconds are the medians of five seeds."""
    print(f"{'':<6}{'shots':>9}{'at most':>9}{'forecast':>9}{'circuits':>9}{'seconds':>9}")
    for name, (make, target) in MOLECULES.items():
        program = rq.ground_state(*make(), error=CHEMICAL, evolution="trotter")
        runs = [
            timed(lambda p=program, k=k: rq.estimate(p, shots="auto", seed=k)) for k in range(5)
        ]
        shots, circuits, seconds = np.median(
            [(each.total_shots, each.circuits, seconds) for each, seconds in runs], axis=0
        )
        forecast = rq.resources(program, shots="auto").total_shots
        missed = (target and shots > target) or not all(each.converged for each, _ in runs)
        print(
            f"{name:<6}{shots:>9.2g}{f'{target:.2g}' if target else '':>9}{forecast:>9.2g}"
            f"{circuits:>9,.0f}{seconds:>9.2f}{'  MISSED' * bool(missed)}",
            flush=True,
        )


def forecasts():
    """The paper's three molecules, which can only be counted."""
    for name, (geometry, basis) in LARGE.items():
        hamiltonian, guess, promises = large_molecule(geometry, basis)
        program = rq.ground_state(
            hamiltonian, guess, error=CHEMICAL, evolution="trotter", **promises
        )
        counted, seconds = timed(lambda program=program: rq.resources(program, shots="auto"))
        print(
            f"{name:<10}{counted.total_shots:>9.2g} shots, counted in {seconds:.1f} s", flush=True
        )


def plain():
    """A number of shots for each tape: what removing the groups' luck saves."""
    for name in ("H2", "H4", "LiH"):
        program = rq.ground_state(*MOLECULES[name][0](), error=CHEMICAL, evolution="trotter")
        result = rq.estimate(program, shots=10_000, seed=1)
        forecast = rq.resources(program, shots=10_000).total_shots
        print(f"{name:<6}{result.total_shots:>9.2g} shots, forecast {forecast:.2g}", flush=True)


def matrix(operator, qubits):
    if isinstance(operator, rq.PauliSum):
        operator = operator.to_pennylane()
    return operator.sparse_matrix(wire_order=range(qubits)).toarray()


def ground(hamiltonian, guess, observable=None, **settings):
    """A program for the lowest level that the guess occupies, and its exact values."""
    vector = basis_state(guess) if set(np.ravel(guess)) <= {0, 1} else guess
    qubits = len(vector).bit_length() - 1
    energies, vectors = np.linalg.eigh(matrix(hamiltonian, qubits))
    amplitudes = vectors.conj().T @ vector
    lowest = np.abs(energies - energies[np.argmax(np.abs(amplitudes) > 1e-6)]) < 1e-9
    state = vectors[:, lowest] @ amplitudes[lowest] / np.linalg.norm(amplitudes[lowest])
    measured = observable if isinstance(observable, list) else [observable or hamiltonian]
    exact = [np.vdot(state, matrix(each, qubits) @ state).real for each in measured]
    return rq.ground_state(hamiltonian, guess, observable, sector="guess", **settings), exact


def tilted(sites):
    return product_state(*[[np.cos(0.5), np.sin(0.5)]] * sites)


def complex_hamiltonian():
    rng = np.random.default_rng(3)
    hamiltonian = pauli_sum(rng, 4, 14)
    guess = np.linalg.eigh(matrix(hamiltonian, 4))[1][:, 0] + 0.15 * rng.normal(size=16)
    return ground(hamiltonian, guess / np.linalg.norm(guess), error=0.01, evolution="trotter")


def faint_level():
    """The guess has an amplitude of 0.15 on the ground state, and most of the rest on the next."""
    hamiltonian = pauli_sum(np.random.default_rng(4), 3, 10)
    guess = np.linalg.eigh(matrix(hamiltonian, 3))[1][:, :3] @ [0.15, 1, 0.3]
    return ground(hamiltonian, guess / np.linalg.norm(guess), error=0.01, evolution="trotter")


def dynamics(evolution, error):
    chain, times = rq.long_range_ising(4), [0.2, 0.6, 1.0]
    observables = [qml.Z(0), qml.X(0) @ qml.X(1) + 0.5 * qml.Y(1) @ qml.Z(2)]
    states = [linalg.expm(-1j * t * matrix(chain, 4))[:, 0] for t in times]
    exact = [np.vdot(own, matrix(each, 4) @ own).real for each in observables for own in states]
    program = rq.time_evolution(
        chain, [0] * 4, observables, times, error=error, evolution=evolution
    )
    return program, exact


def thermal_weight():
    chain, observable = (
        rq.long_range_ising(3),
        qml.Z(0) @ qml.Z(1) + 0.5 * qml.X(2) + 1.0 * qml.I(0),
    )
    image = linalg.expm(-0.1 * matrix(chain, 3)) @ tilted(3)
    program = rq.matrix_function(
        lambda energy: np.exp(-0.1 * energy),
        chain,
        tilted(3),
        observable,
        error=0.02,
        normalize=False,
        evolution="trotter",
    )
    return program, [np.vdot(image, matrix(observable, 3) @ image).real]


def linear_system():
    operator = 2.0 * qml.I(0) + 0.6 * qml.X(0) + 0.5 * qml.Z(0) @ qml.Z(1) + 0.3 * qml.X(1)
    observable = qml.Z(0) + 0.5 * qml.X(1)
    solution = np.linalg.solve(matrix(operator, 2), basis_state([0, 0]))
    exact = (
        np.vdot(solution, matrix(observable, 2) @ solution).real / np.vdot(solution, solution).real
    )
    return rq.linear_system(operator, [0, 0], observable, error=0.02, evolution="trotter"), [exact]


TROTTER = {"error": CHEMICAL, "evolution": "trotter"}
PAIR = -qml.Z(0) - 0.7 * qml.Z(1) + 0.4 * qml.X(0) @ qml.X(1) + 0.3 * qml.X(0)
PROBLEMS = {
    "H2": lambda: ground(*hydrogens(2, 0.74), **TROTTER),
    "H4": lambda: ground(*hydrogens(4, 1.0), **TROTTER),
    "H4 at 2.2 Å, low overlap": lambda: ground(*hydrogens(4, 2.2), **TROTTER),
    "LiH, 3 active orbitals": lambda: ground(
        *rq.molecule(LIH, "sto-3g", frozen=1, active=3), **TROTTER
    ),
    "BeH+, with its core": lambda: ground(
        *rq.molecule("Be 0 0 0; H 0 0 1.3", "sto-3g", charge=1, active=4), **TROTTER
    ),
    "H2, an excited level": lambda: ground(hydrogens(2, 0.74)[0], [1, 0, 0, 1], **TROTTER),
    "a faint level below": faint_level,
    "spin chain, 2 observables": lambda: ground(
        rq.long_range_ising(5),
        tilted(5),
        [qml.Z(0) @ qml.Z(1), qml.X(2) + 0.3 * qml.Y(0) @ qml.Y(1)],
        error=0.01,
        evolution="trotter",
    ),
    "complex Hamiltonian": complex_hamiltonian,
    "dynamics, 6 results": lambda: dynamics("trotter", 0.01),
    "e^(-H/10), not normalised": thermal_weight,
    "linear system": linear_system,
    "H2, qDRIFT": lambda: ground(*hydrogens(2, 0.74), error=0.01),
    "H3, partial": lambda: ground(
        *hydrogens(3, 1.0, spin=1), error=0.01, evolution=rq.Partial(draws=2)
    ),
    "two spins, direct method": lambda: ground(PAIR, [0, 0], error=0.05, method="direct"),
    "dynamics, qDRIFT": lambda: dynamics("qdrift", 0.03),
}


SLOW = {"H4", "H3, partial", "dynamics, qDRIFT"}
"""These run 100 seeds, and the others 200."""


def coverage(names=PROBLEMS):
    """The width is the median half-width over the 95th percentile of the errors."""
    print(f"{'':<28}{'covered':>8}{'converged':>10}{'width':>7}{'shots':>9}{'forecast':>9}")
    for name in names:
        (program, exact), seeds = PROBLEMS[name](), 100 if name in SLOW else 200
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rq.RQSVTWarning)
            runs = [np.ravel(rq.estimate(program, shots="auto", seed=k)) for k in range(seeds)]
        values, lows, highs, converged, shots = np.array(
            [[(e.value, *e.interval, e.converged, e.total_shots) for e in run] for run in runs]
        ).transpose(2, 0, 1)
        covered = ((lows <= exact) & (exact <= highs)).mean(axis=0).min()
        errors = np.percentile(np.abs(values - exact), 95, axis=0)
        width = (np.median(highs - lows, axis=0) / 2 / errors).max()
        forecast = rq.resources(program, shots="auto").total_shots
        is_missed = bool(covered < 0.93 or width > 2.5)
        print(
            f"{name:<28}{covered:>8.1%}{converged.mean():>10.1%}{width:>7.2f}"
            f"{np.median(shots):>9.2g}{forecast:>9.2g}{'  MISSED' * is_missed}",
            flush=True,
        )


def main(parts=("molecules", "forecasts", "plain", "coverage")):
    for part in parts:
        globals()[part]()


if __name__ == "__main__":
    main(*[sys.argv[1:]] * bool(sys.argv[1:]))
