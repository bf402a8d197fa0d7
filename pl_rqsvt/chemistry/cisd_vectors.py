"""PySCF's flat CISD vectors as lists of determinants, without the full CI matrix.

Strings and signs are as in ``ci_vectors``. The strings are Python's integers, which have any width.
"""

import itertools
import math

import numpy as np

_Determinants = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The strings of spin up, those of spin down, and the amplitudes."""


def sizes(orbitals: int, electrons: tuple[int, int]) -> list[int]:
    """The length of PySCF's restricted vector, if the shells are closed, and of its other one."""
    up, down = (count * (orbitals - count) for count in electrons)
    same_spin = sum(math.comb(count, 2) * math.comb(orbitals - count, 2) for count in electrons)
    unrestricted = 1 + up + down + up * down + same_spin
    return [1 + up + up**2, unrestricted] if electrons[0] == electrons[1] else [unrestricted]


def determinants(vector: np.ndarray, orbitals: int, electrons: tuple[int, int]) -> _Determinants:
    """The determinants of a restricted or an unrestricted vector, which its length tells apart."""
    if len(vector) != sizes(orbitals, electrons)[-1]:
        vector = _unrestricted(vector, electrons[0], orbitals - electrons[0])
    up, down = ([_excited(orbitals, count, rank) for rank in range(3)] for count in electrons)

    # The vector has a block for each of these numbers of excited electrons of the two spins.
    blocks = []
    for up_rank, down_rank in ((0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (0, 2)):
        (up_strings, up_signs), (down_strings, down_signs) = up[up_rank], down[down_rank]
        # A block's axes are the holes of each spin, and then the particles of each spin.
        block = np.broadcast_arrays(
            up_strings[:, None, :, None],
            down_strings[None, :, None, :],
            np.outer(up_signs, down_signs)[:, :, None, None],
        )
        blocks.append([part.ravel() for part in block])
    all_up, all_down, signs = map(np.concatenate, zip(*blocks, strict=True))
    return all_up, all_down, signs * vector


def _unrestricted(vector: np.ndarray, filled: int, empty: int) -> np.ndarray:
    """The unrestricted vector of the same state as a restricted one."""
    reference, singles, doubles = np.split(vector, [1, 1 + filled * empty])
    pairs = doubles.reshape(filled, filled, empty, empty)
    (i, j), (a, b) = np.tril_indices(filled, -1), np.tril_indices(empty, -1)
    same_spin = (pairs[i, j] - pairs[j, i])[:, a, b].ravel()
    return np.concatenate([reference, singles, singles, doubles, same_spin, same_spin])


def _excited(orbitals: int, electrons: int, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """The strings with ``rank`` excited electrons, with a row for each choice of the holes.

    Also returns each row's sign, from moving the excited electrons past those above them.
    """
    holes, particles = _choices(range(electrons), rank), _choices(range(electrons, orbitals), rank)
    emptied, filled = (
        np.array([sum(1 << p for p in choice) for choice in choices], object)
        for choices in (holes, particles)
    )
    swaps = [sum(electrons - 1 - p for p in choice) - math.comb(rank, 2) for choice in holes]
    return (1 << electrons) - 1 - emptied[:, None] + filled, (-1.0) ** np.array(swaps)


def _choices(orbitals: range, count: int) -> list[tuple[int, ...]]:
    """All choices of ``count`` orbitals, in the ascending order of their strings."""
    return list(itertools.combinations(orbitals[::-1], count))[::-1]
