"""The mean and the spread of a Slater determinant's energy, by Wick's theorem.

With the Majorana operators γ_2p = Z⋯Z·X_p and γ_2p+1 = Z⋯Z·Y_p, each word of a molecule is a
product of two or four. The determinant is the vacuum of its holes and its excited particles. H
takes it to itself, to states with two of those, and to states with four.
"""

import itertools

import numpy as np
from scipy import linalg, sparse

from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.groups import Groups
from pl_rqsvt.hamiltonians.moments import EnergyMoments

_MOST_QUBITS = 64
"""The memory grows as the fourth power of the qubits, and is about 1 GB here."""
_PAIRINGS = ((1, [0, 1], [2, 3]), (-1, [0, 2], [1, 3]), (1, [0, 3], [1, 2]))
"""The ways to split four operators into two pairs, each with the sign of its reordering."""


def moments_of(groups: Groups, orbitals: np.ndarray) -> EnergyMoments | None:
    """The moments in the determinant of these columns, or None unless H is like a molecule's."""
    qubits = groups.qubits
    if qubits > _MOST_QUBITS:
        return None
    has_factor, coefficients = _as_majoranas(groups)
    degrees = has_factor.sum(axis=1)
    if not np.isin(degrees, (2, 4)).all():
        return None
    twos, fours = (np.nonzero(has_factor[degrees == k])[1].reshape(-1, k) for k in (2, 4))
    quartic = coefficients[degrees == 4].real

    # Everything below is indexed by ascending pairs. A contraction is ⟨γ_μ·γ_ν⟩.
    creation, (lower, upper) = _creation_parts(orbitals), np.tril_indices(2 * qubits, -1)[::-1]
    contractions = (creation.conj() @ creation.T)[lower, upper]
    quadratic = np.zeros(len(lower), complex)
    quadratic[_pair_index(twos)] = coefficients[degrees == 2]
    mean = quadratic @ contractions
    for sign, first, second in _PAIRINGS:
        left, right = _pair_index(fours[:, first]), _pair_index(fours[:, second])
        mean += sign * quartic @ (contractions[left] * contractions[right])
        np.add.at(quadratic, left, sign * quartic * contractions[right])
        np.add.at(quadratic, right, sign * quartic * contractions[left])

    # The amplitude with which a pair of Majorana operators creates each pair of excitations.
    b, a = np.tril_indices(qubits, -1)
    minors = creation[:, a][lower] * creation[:, b][upper]
    minors -= creation[:, b][lower] * creation[:, a][upper]
    with_two = quadratic @ minors
    with_four = _with_four_excitations(fours, quartic, minors, qubits)
    deviation = np.hypot(np.linalg.norm(with_two), np.linalg.norm(with_four))
    return EnergyMoments(float(mean.real), float(deviation))


def _as_majoranas(groups: Groups) -> tuple[np.ndarray, np.ndarray]:
    """Which γ each word holds, and the coefficient of their ascending product."""
    x, z = (words.unpack(part, groups.qubits) for part in groups.words[:2])
    flips_above = np.bitwise_xor.accumulate(x[:, ::-1], axis=1)[:, ::-1] ^ x
    has_odd = z ^ flips_above
    has_factor = np.stack([x ^ has_odd, has_odd], axis=2).reshape(len(x), 2 * groups.qubits)
    powers = (x & z).sum(axis=1, dtype=int) - has_odd.sum(axis=1, dtype=int)
    return has_factor, groups.words.coefficients * words.POWERS_OF_I[powers % 4]


def _creation_parts(orbitals: np.ndarray) -> np.ndarray:
    """The amplitude with which each γ, in a row, creates each hole and each excited particle."""
    empty = linalg.null_space(orbitals.conj().T).conj()
    even, odd = np.hstack([orbitals, empty]), np.hstack([-1j * orbitals, 1j * empty])
    return np.stack([even, odd], axis=1).reshape(2 * len(orbitals), -1)


def _with_four_excitations(
    fours: np.ndarray, quartic: np.ndarray, minors: np.ndarray, qubits: int
) -> np.ndarray:
    """Their amplitudes. Each is a sum of 4 × 4 minors, which Laplace's rule splits into 2 × 2."""
    places = _pair_index(fours[:, :2]), _pair_index(fours[:, 2:])
    products = minors.T @ (sparse.csr_array((quartic, places), (len(minors),) * 2) @ minors)
    products = products + products.T
    excited = np.fromiter(itertools.combinations(range(qubits), 4), (int, 4))
    amplitudes = np.zeros(len(excited), complex)
    for sign, first, second in _PAIRINGS:
        left, right = _pair_index(excited[:, first]), _pair_index(excited[:, second])
        amplitudes += sign * products[left, right]
    return amplitudes


def _pair_index(pairs: np.ndarray) -> np.ndarray:
    """The place of each ascending pair in the order (0, 1), (0, 2), (1, 2), (0, 3), …"""
    return pairs[:, 1] * (pairs[:, 1] - 1) // 2 + pairs[:, 0]
