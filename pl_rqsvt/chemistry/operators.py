"""Operators on electrons that need no integrals: one-body operators, density matrices and S².

All are built from the spin-summed excitations E_pq = Σ_σ a†_pσ a_qσ. Spin orbital (p, σ) is wire
2p + σ, as in ``fermions``.
"""

import itertools

import numpy as np
from pennylane.wires import Wires

from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, from_words
from pl_rqsvt.hamiltonians.words import Words
from pl_rqsvt.support import memory

_BYTES_PER_ELEMENT = 1000


def one_body_operator(matrix: np.ndarray) -> PauliSum:
    """Σ matrix[p, q]·E_pq, which is Hermitian if the matrix is."""
    p, q = np.indices(matrix.shape).reshape(2, -1)
    terms = _weighted(_excitations(len(matrix), p, q), matrix.ravel())
    return from_words("matrix", _flat(terms), Wires(range(2 * len(matrix))), hermitian=False)


def spin_squared(orbitals: int) -> PauliSum:
    """S² on this many spatial orbitals. A state of total spin S has the eigenvalue S(S + 1).

    S² = Σ_p (2 + n)/2·E_pp - Σ_pq (E_pq E_qp/2 + E_pp E_qq/4), where n counts the orbitals.

    >>> spin_squared(1).labels(), spin_squared(1).offset
    (['ZZ'], 0.375)
    """
    p, q = np.indices((orbitals, orbitals)).reshape(2, -1)
    exchange = _products(_excitations(orbitals, p, q), _excitations(orbitals, q, p))
    direct = _products(_excitations(orbitals, p, p), _excitations(orbitals, q, q))
    number = _excitations(orbitals, np.arange(orbitals), np.arange(orbitals))
    parts = [(number, 1 + orbitals / 2), (exchange, -1 / 2), (direct, -1 / 4)]
    return _hermitian_part(orbitals, [_flat(_weighted(*part)) for part in parts])


def one_particle_density(orbitals: int) -> np.ndarray:
    """An array of operators, with the Hermitian part of E_pq at [p, q] and at [q, p]."""
    density = np.empty((orbitals, orbitals), object)
    for p, q in itertools.combinations_with_replacement(range(orbitals), 2):
        excitation = _excitations(orbitals, np.array([p]), np.array([q]))
        density[p, q] = density[q, p] = _hermitian_part(orbitals, [_flat(excitation)])
    return density


def two_particle_density(orbitals: int) -> np.ndarray:
    """An array of operators, with the Hermitian part of E_pq E_rs - δ_qr E_ps at [p, q, r, s].

    That is Σ_στ a†_pσ a†_rτ a_sτ a_qσ. Equal elements are one object.
    """
    memory.require(
        _BYTES_PER_ELEMENT * orbitals**4, f"rdm(2) of {orbitals} orbitals", "use an active space"
    )
    pairs = np.indices((orbitals, orbitals)).reshape(2, -1)
    singles = _excitations(orbitals, *pairs)
    density = np.empty((orbitals,) * 4, object)
    for p, q, r, s in itertools.product(range(orbitals), repeat=4):
        if density[p, q, r, s] is not None:
            continue
        first, second, joined = (
            singles.take(np.array([a * orbitals + b])) for a, b in ((p, q), (r, s), (p, s))
        )
        parts = [_products(first, second), _weighted(joined, -float(q == r))]
        element = _hermitian_part(orbitals, list(map(_flat, parts)))
        for image in ((p, q, r, s), (r, s, p, q), (q, p, s, r), (s, r, q, p)):
            density[image] = element
    return density


# Below, ``Words`` hold several operators: the first axis counts them, and the second their words.


def _excitations(orbitals: int, p: np.ndarray, q: np.ndarray) -> Words:
    """E_pq for each pair of indices."""
    spins = [
        _products(_ladders(orbitals, 2 * p + spin, -1j), _ladders(orbitals, 2 * q + spin, 1j))
        for spin in (0, 1)
    ]
    return Words(*(np.concatenate(column, axis=1) for column in zip(*spins, strict=True)))


def _ladders(orbitals: int, wires: np.ndarray, phase: complex) -> Words:
    """(X + phase·Y)/2 on each wire, with Z on those below. It is a† for -i, and a for i."""
    at_wire = words.pack(np.arange(2 * orbitals) == wires[:, None])
    below = words.pack(np.arange(2 * orbitals) < wires[:, None])
    return Words(
        np.stack([at_wire, at_wire], axis=1),
        np.stack([below, below | at_wire], axis=1),
        np.tile([0.5, 0.5 * phase], (len(wires), 1)),
    )


def _products(left: Words, right: Words) -> Words:
    """Each left operator times the right one in the same place."""
    table = words.product(
        Words(*(part[:, :, None] for part in left)), Words(*(part[:, None] for part in right))
    )
    return Words(*(part.reshape(len(part), -1, *part.shape[3:]) for part in table))


def _weighted(operators: Words, weights: np.ndarray | float) -> Words:
    return operators._replace(coefficients=operators.coefficients * np.reshape(weights, (-1, 1)))


def _flat(operators: Words) -> Words:
    """The words of the operators' sum."""
    return Words(*(part.reshape(-1, *part.shape[2:]) for part in operators))


def _hermitian_part(orbitals: int, parts: list[Words]) -> PauliSum:
    x, z, values = words.joined(parts)
    return from_words("the operator", Words(x, z, values.real), Wires(range(2 * orbitals)))
