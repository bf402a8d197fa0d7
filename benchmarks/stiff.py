"""Coverage of Trotter's and partial's intervals where energy scales lie far apart or are round.

``python benchmarks/stiff.py 3 200`` takes 200 problems of each family from the seed 3.
"""

import sys
import warnings
from functools import reduce

import numpy as np
import pennylane as qml
from problems import basis_state, pauli_sum, product_state

import pl_rqsvt as rq

LETTERS = {"X": qml.X, "Y": qml.Y, "Z": qml.Z}


def pairs(letters, sites):
    return [LETTERS[each](k) @ LETTERS[each](k + 1) for k in range(sites - 1) for each in letters]


def chain(fields, axis, coupling, letters):
    couplings = pairs(letters, len(fields))
    words = [LETTERS[axis](k) for k in range(len(fields))] + couplings
    return qml.Hamiltonian([*fields, *[coupling] * len(couplings)], words)


# Each family gives a Hamiltonian, and the time over which its weak part acts.


def weak_couplings(rng):
    fields, coupling = rng.uniform(1, 5, rng.integers(2, 6)), 10 ** rng.uniform(-3.5, -0.5)
    letters = rng.choice(["X", "XY", "XYZ", "Y"])
    return chain(fields, "Z", coupling, letters), 10 ** rng.uniform(-1.7, 0.3) / coupling


def round_numbers(rng):
    fields = np.pi * rng.integers(2, 60, rng.integers(2, 5)) / rng.choice([1, 2, 10])
    coupling = np.pi * 10.0 ** -rng.integers(0, 4) * rng.choice([1, 2, 5])
    time = rng.choice([1, 2, 5, 6, 12, 24]) * 10.0 ** np.floor(-np.log10(coupling) - 0.5)
    return chain(fields, "Z", coupling, rng.choice(["X", "XY", "XYZ"])), max(time, 1.0)


def transmons(rng):
    """Two four-level oscillators in GHz and ns, with their counter-rotating terms."""
    lower, one = np.diag(np.sqrt([1, 2, 3]), 1), np.eye(4)
    number, charge = lower.T @ lower, lower + lower.T
    first = np.round(rng.uniform(4, 6), rng.integers(1, 4))
    frequencies = first, first + rng.choice([0, 0.05, 0.1, 0.25, rng.uniform(0, 1)])
    own = [each * number - 0.125 * number @ (number - one) for each in frequencies]
    coupling = rng.choice([0.002, 0.005, 0.02, rng.uniform(0.001, 0.05)])
    matrix = np.kron(own[0], one) + np.kron(one, own[1]) + coupling * np.kron(charge, charge)
    return 2 * np.pi * matrix, float(rng.integers(1, 21) * 10)


def nmr(rng):
    """Shifts of kHz and couplings of Hz, in seconds."""
    shifts = np.round(rng.uniform(-1, 1, rng.integers(2, 5)) * 10 ** rng.uniform(2, 4), -1) + 5
    hamiltonian = chain(np.pi * shifts, "Z", np.pi / 2 * rng.integers(2, 20), "XYZ")
    return hamiltonian, rng.choice([0.01, 0.02, 0.05, 0.1, 0.25, rng.uniform(0.01, 0.3)])


def stiff_qubit(rng):
    """One qubit, along any axis, is 10 to 10,000 times faster than the rest."""
    rest = rq.PauliSum(pauli_sum(rng, 3, int(rng.integers(2, 8))))
    fast = LETTERS[rng.choice(list("ZZXY"))](int(rng.integers(3)))
    weak = qml.X(0) @ qml.Z(1) + qml.Z(0) @ qml.Y(2) + qml.X(1) @ qml.X(2)
    strength = np.round(10 ** rng.uniform(1, 4), rng.integers(0, 3))
    return rest + strength * fast + 10 ** rng.uniform(-2, 0) * weak, rng.uniform(0.3, 5)


def transverse_fields(rng):
    """The strong part is not diagonal."""
    fields, coupling = rng.integers(1, 9, rng.integers(2, 5)) / 2, 10 ** rng.uniform(-3, -1)
    hamiltonian = chain(fields, rng.choice(["X", "Y"]), coupling, rng.choice(["Z", "XZ", "XYZ"]))
    return hamiltonian, np.pi * np.ceil(10 ** rng.uniform(-2, 0) / coupling)


def strong_bonds(rng):
    """Ising bonds of a few radians a slice, under fields that barely move the state."""
    bonds = pairs("Z", int(rng.integers(2, 5)))
    strengths = np.round(rng.uniform(2, 8, len(bonds)), rng.integers(0, 3))
    fields = [LETTERS[axis](k) for k in range(len(bonds) + 1) for axis in "XZ"]
    sizes = 10 ** rng.uniform(-1.7, -0.3, len(fields))
    return qml.Hamiltonian([*strengths, *sizes], bonds + fields), rng.uniform(2, 8)


def many_scales(rng):
    """Random words whose sizes spread over four decades."""
    words = rq.PauliSum(pauli_sum(rng, 4, int(rng.integers(5, 14)))).to_pennylane().terms()[1]
    sizes = rng.choice([-1, 1], len(words)) * 10 ** rng.uniform(-2, 2, len(words))
    return qml.Hamiltonian(sizes, words), 10 ** rng.uniform(-1, 1.3)


def one_scale(rng):
    """Long times with nothing stiff."""
    return pauli_sum(rng, 4, int(rng.integers(4, 20))), 10 ** rng.uniform(0, 2.3)


FAMILIES = (
    weak_couplings,
    round_numbers,
    transmons,
    nmr,
    stiff_qubit,
    transverse_fields,
    many_scales,
    one_scale,
    strong_bonds,
)


def question(family, seed):
    """A program, the settings of its estimate, and its exact value."""
    rng = np.random.default_rng(seed)
    hamiltonian, time = family(rng)
    hamiltonian = rq.PauliSum(hamiltonian)
    wires, error = list(hamiltonian.wires), 10 ** rng.uniform(-2.7, -1.5)
    matrix = qml.matrix(hamiltonian.to_pennylane(), wire_order=wires)
    values, vectors = np.linalg.eigh(matrix)
    state = basis_state(rng.integers(2, size=len(wires)))
    if rng.random() < 0.4:
        state = product_state(*[[np.cos(a), np.sin(a)] for a in rng.uniform(0, 2, len(wires))])
    sites = rng.choice(len(wires), rng.integers(1, 3), replace=False)
    letter = LETTERS[rng.choice(list("XZ"))]
    observable = reduce(qml.prod, [letter(int(site)) for site in sites])
    measured = qml.matrix(observable, wire_order=wires)
    kind, manner = rng.choice(["time", "time", "function", "energy", "ground"]), rng.random()
    evolution = "trotter" if manner < 0.8 else "partial" if manner < 0.9 else rq.Partial(0.5)
    running = {"shots": 10**5} if manner < 0.15 else {}
    settings = {"error": max(error, 0.01) if manner >= 0.9 else error, "evolution": evolution}

    if kind == "time":
        program = rq.time_evolution(hamiltonian, state, observable, time, **settings)
        factors = np.exp(-1j * time * values)
    elif kind == "function":
        time = min(time, 1000 / np.ptp(values))
        program = rq.matrix_function(
            lambda x: np.cos(time * x), hamiltonian, state, observable, **settings
        )
        factors = np.cos(time * values)
    else:
        state = np.eye(len(matrix))[np.argmax(np.abs(vectors[:, 0]))]
        asked, measured = (None, matrix) if kind == "energy" else (observable, measured)
        if running and kind == "energy":
            settings["error"] = max(error, 1e-4 * hamiltonian.one_norm)
        program = rq.ground_state(hamiltonian, state, asked, sector="guess", **settings)
        factors = values - values[0] < 1e-9 * hamiltonian.one_norm
        factors = factors / np.linalg.norm(factors * (vectors.conj().T @ state))
    after = vectors @ (factors * (vectors.conj().T @ state))
    return program, running, np.vdot(after, measured @ after).real


def outcome(family, seed):
    """Whether the run converged, and its miss over its half-width. A refusal has neither."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rq.RQSVTWarning)
        try:
            program, running, exact = question(family, seed)
            counted = rq.resources(program, **running)
            # A run of more steps than this is given up, and counts as not converged.
            if counted.depth * (1 if running else counted.circuits) > 3e9:
                return False, 0.0
            result = rq.estimate(program, seed=seed[-1], progress=False, **running)
        except rq.TooLargeError:
            return False, 0.0
    return result.converged, abs(result.value - exact) / (result.interval[1] - result.value)


def main(seed=2028, count=125):
    print(f"{f'{count} problems each':<22}{'converged':>10}{'of those, held':>16}{'worst':>8}")
    for number, family in enumerate(FAMILIES):
        converged, misses = np.array([outcome(family, [seed, number, k]) for k in range(count)]).T
        misses = misses[converged == 1]
        print(
            f"{family.__name__:<22}{converged.mean():>10.1%}{np.mean(misses <= 1):>16.1%}"
            f"{misses.max():>8.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
