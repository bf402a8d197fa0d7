"""Hamiltonians and states as dense arrays, and the levels that a state occupies."""

import itertools
from dataclasses import dataclass
from functools import reduce

import numpy as np
import oracles

import pl_rqsvt as rq

COUNTED_WEIGHT, OCCUPIED_WEIGHT = 1e-4, 1e-10
"""The manual's rules for ``level``, and for the level of ``ground_state``."""


@dataclass
class System:
    """A stated Hamiltonian.

    Attributes:
        unit: Of its energies.
        weak_norm: That of the weak terms, which a truncation is meant to drop.
        molecule: The library's own form of it, if it is of electrons.
    """

    matrix: np.ndarray
    unit: float
    weak_norm: float
    molecule: rq.PauliSum | None = None
    electrons: int = 0

    @property
    def qubits(self):
        return len(self.matrix).bit_length() - 1


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def chance(rng, probability):
    return rng.random() < probability


def random_label(rng, qubits):
    while set(label := "".join(rng.choice(list("IXYZ"), qubits))) == {"I"}:
        pass
    return label


def random_operator(rng, qubits, count, symmetry=None):
    """A sum of Pauli words that commute with ``symmetry``. Some have round coefficients."""
    is_round, terms = chance(rng, 0.3), {}
    for _ in range(4 * count):
        label = random_label(rng, qubits)
        matrix = oracles.word(label)
        if len(terms) < count and (
            symmetry is None or np.allclose(matrix @ symmetry, symmetry @ matrix)
        ):
            size = pick(rng, 0.5, 1, 1, 2) if is_round else rng.uniform(0.3, 1.2)
            terms[label] = size * pick(rng, -1, 1)
    return oracles.dense(terms or {"Z" * qubits: 1.0})


def spins(rng):
    """Up to three qubits, often with a symmetry that only weak terms break."""
    qubits = pick(rng, 1, 2, 2, 2, 3, 3)
    symmetry = None
    if qubits > 1 and chance(rng, 0.7):
        letters = ["Z", *rng.choice(list("IZ"), qubits - 1)]
        symmetry = oracles.word("".join(rng.permutation(letters)))
    matrix, weak_norm = random_operator(rng, qubits, rng.integers(2, 6), symmetry), 0.0
    if chance(rng, 0.5):
        weak_norm = 10 ** rng.uniform(-5, -2.5)
        matrix = matrix + weak_norm * oracles.word(random_label(rng, qubits))
    if qubits > 1 and chance(rng, 0.2):
        matrix = matrix + rng.uniform(0.02, 0.1) * oracles.word(random_label(rng, qubits))
    unit = pick(rng, 1, 1, 1, 1e-5, 27.2, 1e6)
    offset = pick(rng, 0, 0, 0, -7.5, 1e3, 3e7)
    return System(unit * (matrix + offset * np.eye(len(matrix))), unit, unit * weak_norm)


def annihilators(qubits):
    """Jordan and Wigner's, with wire 0 as the most significant bit."""
    lower, sign = np.array([[0, 1], [0, 0]]), np.diag([1, -1])
    return [
        reduce(np.kron, [sign] * wire + [lower] + [np.eye(2)] * (qubits - wire - 1))
        for wire in range(qubits)
    ]


def spin_components(qubits):
    modes = annihilators(qubits)
    raising = sum(up.T @ down for up, down in zip(modes[::2], modes[1::2], strict=True))
    return (
        (raising + raising.T) / 2,
        (raising - raising.T) / 2j,
        (raising @ raising.T - raising.T @ raising) / 2,
    )


def electrons(rng):
    """Two or three orbitals with random integrals, sometimes in a field or nearly symmetric."""
    orbitals = pick(rng, 2, 2, 2, 3)
    one_body = np.diag(np.arange(orbitals) - 2.0) + 0.15 * rng.normal(size=(orbitals,) * 2)
    factors = 0.15 * rng.normal(size=(2, orbitals, orbitals)) + 0.5 * np.eye(orbitals)
    factors = (factors + factors.transpose(0, 2, 1)) / 2
    one_body = (one_body + one_body.T) / 2
    two_body = np.einsum("kpq,krs->pqrs", factors, factors)
    # The last orbital's parity is a symmetry if integrals that have it an odd number of times go.
    breaking = pick(rng, 1.0, 0.0, 10 ** rng.uniform(-4, -2.5))
    for integrals in (one_body, two_body):
        is_odd = (np.indices(integrals.shape) == orbitals - 1).sum(axis=0) % 2 == 1
        integrals[is_odd] *= breaking
    count = int(rng.integers(2, 2 * orbitals))
    molecule = rq.molecule_from_integrals(one_body, two_body, electrons=count, spin=count % 2)

    modes, places = annihilators(2 * orbitals), range(orbitals)
    moves = np.array(
        [
            [sum(modes[2 * p + s].T @ modes[2 * q + s] for s in (0, 1)) for q in places]
            for p in places
        ]
    )
    matrix = np.einsum("pq,pqab->ab", one_body - np.einsum("prrq->pq", two_body) / 2, moves)
    for p, q in itertools.product(places, places):
        matrix += moves[p, q] @ np.einsum("rs,rsab->ab", two_body[p, q], moves) / 2
    hamiltonian = molecule.hamiltonian
    if chance(rng, 0.3):
        field = rng.uniform(-0.3, 0.3) * spin_components(2 * orbitals)[pick(rng, 0, 2, 2)]
        matrix, hamiltonian = matrix + field, hamiltonian + field
    return System(
        matrix, 1.0, (0 if breaking == 1 else breaking) * pick(rng, 0.2, 1), hamiltonian, count
    )


def random_bits(rng, system):
    if not system.electrons:
        return rng.integers(0, 2, system.qubits).tolist()
    return rng.permutation(np.arange(system.qubits) < system.electrons).astype(int).tolist()


def basis_vector(bits):
    return np.eye(1 << len(bits))[int("".join(map(str, bits)), 2)]


def with_faint_levels(rng, system):
    """A vector whose weights lie on both sides of the least that counts."""
    _, vectors = np.linalg.eigh(traceless(system.matrix))
    weights = rng.choice([0, 2e-5, 5e-5, 3e-4, 0.3, 0.5], len(vectors))
    weights[rng.integers(len(weights))] = 0.5
    return vectors @ np.sqrt(weights / weights.sum())


def traceless(matrix):
    return matrix - np.trace(matrix) / len(matrix) * np.eye(len(matrix))


def occupied_levels(system, density, least_weight, spin=None):
    """Each level's energy, and the state's projection onto it, from the lowest up."""
    offset, matrix = np.trace(system.matrix).real / len(system.matrix), traceless(system.matrix)
    basis = np.eye(len(matrix))
    if spin is not None:
        squares, basis = np.linalg.eigh(sum(s @ s for s in spin_components(system.qubits)))
        basis = basis[:, np.abs(squares - spin / 2 * (spin / 2 + 1)) < 1e-6]
    energies, vectors = np.linalg.eigh(basis.conj().T @ matrix @ basis)
    numbers = np.cumsum(np.diff(energies, prepend=-np.inf) > 3e-9 * system.unit)
    found = []
    for number in np.unique(numbers):
        space = basis @ vectors[:, numbers == number]
        projected = space @ (space.conj().T @ density @ space) @ space.conj().T
        if (weight := np.trace(projected).real) >= least_weight:
            found.append((offset + energies[numbers == number].mean(), projected / weight))
    return found
