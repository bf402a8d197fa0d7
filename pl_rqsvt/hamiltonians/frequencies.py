"""Bounds on how fast each part of a Hamiltonian oscillates under the others, in any state.

In the interaction picture a coupling G oscillates at the energy differences ω of the transitions
that it drives. Trotter slices of length δ sample it stroboscopically, so from ωδ = 2π on they can
turn a coupling that should average away into a resonant one.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.groups import DIAGONAL, Groups
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.hamiltonians.words import Words

# Beyond these sizes a looser bound is taken, so that counting a large molecule stays quick.
_MOST_COMPARISONS = 1 << 26
_MOST_GROUPS_BY_PATTERN = 4096
_MOST_FLIPS_BY_PATTERN = 6

_COMPARISONS_AT_ONCE = 1 << 20


class CouplingBounds(NamedTuple):
    """Upper bounds for each coupling: the Z words, the other groups of words, and general terms.

    Attributes:
        norms: A bound on each coupling's operator norm.
        frequencies: A bound on how fast each oscillates under the rest of the Hamiltonian.
    """

    norms: np.ndarray
    frequencies: np.ndarray

    def norm_above(self, frequency: float) -> float:
        """A bound on the norm of all the couplings that may oscillate faster than this."""
        return float(self.norms[self.frequencies > frequency].sum())


def coupling_bounds(terms: Terms) -> CouplingBounds:
    """Bounds on the norms and the frequencies of a Hamiltonian's couplings.

    A general term is taken to commute with nothing but itself. So it adds twice its norm to the
    frequency of every other coupling.
    """
    paulis = _pauli_bounds(terms.paulis.groups)
    if not terms.others:
        # Each circuit of a series holds the result, and thousands of copies would take gigabytes.
        return paulis
    general = terms.weights[len(terms.paulis) :]
    return CouplingBounds(
        np.append(paulis.norms, general),
        np.append(paulis.frequencies + 2 * general.sum(), 2 * (terms.one_norm - general)),
    )


@lru_cache(maxsize=8)
def _pauli_bounds(groups: Groups) -> CouplingBounds:
    """The bounds for a sum of Pauli words.

    Split H into the part A that anticommutes with a word P and the rest. Then [H, P] = 2AP, so P
    oscillates at a frequency of up to 2‖A‖. A group gets the most that any of its words has under
    the off-diagonal words, plus the most that its flips change the diagonal's energy.
    """
    diagonal_size = groups.starts[DIAGONAL + 1]
    diagonal = groups.words.take(np.arange(diagonal_size))
    flipping = groups.words.take(np.arange(diagonal_size, len(groups.signed)))
    under_flips = 2 * _anticommuting_norms(groups.words, flipping)
    norms, frequencies = np.abs(diagonal.coefficients), under_flips[:diagonal_size]
    group_frequencies = np.maximum.reduceat(under_flips, groups.starts[1:-1])
    group_frequencies += _diagonal_changes(groups, diagonal)
    return CouplingBounds(
        np.append(norms, groups.totals(np.abs(groups.signed))[1:]),
        np.append(frequencies, group_frequencies),
    )


def _anticommuting_norms(targets: Words, others: Words) -> np.ndarray:
    """For each target word, a bound on the norm of the sum of ``others`` that anticommute with it.

    Words that anticommute pairwise have ‖Σ c_j·P_j‖ = √Σc_j². So the largest of ``others`` are
    sorted into such sets, and the norms of the sets are added. Any that are too many to compare
    count in full.
    """
    sizes = np.abs(others.coefficients)
    if not len(sizes):
        return np.zeros(len(targets.x))
    # Sizes are compared coarsely, so that their last digits cannot change the order.
    order = np.argsort(np.rint(8 * np.log2(sizes.max() / sizes)), kind="stable")
    compared = max(_MOST_COMPARISONS // max(targets.x.size, others.x.size), 1)
    norms = np.full(len(targets.x), sizes[order[compared:]].sum())
    largest, starts = _anticommuting_sets(others.take(order[:compared]))
    squares = (largest.coefficients / sizes.max()) ** 2
    stride = max(_COMPARISONS_AT_ONCE // largest.x.size, 1)
    for start in range(0, len(norms), stride):
        rows = slice(start, start + stride)
        anticommutes = words.anticommute(targets.x[rows, None], targets.z[rows, None], largest)
        in_sets = np.add.reduceat(anticommutes * squares, starts, axis=1)
        norms[rows] += sizes.max() * np.sqrt(in_sets).sum(axis=1)
    return norms


def _anticommuting_sets(unsorted: Words) -> tuple[Words, np.ndarray]:
    """The words sorted greedily into sets that anticommute pairwise, and where each set starts."""
    if not unsorted.x.any():
        return unsorted, np.arange(len(unsorted.x))
    is_left, order, starts = np.ones(len(unsorted.x), bool), list[int](), []
    while len(candidates := np.flatnonzero(is_left)):
        starts.append(len(order))
        while len(candidates):
            row = int(candidates[0])
            order.append(row)
            is_left[row] = False
            candidates = candidates[
                words.anticommute(unsorted.x[row], unsorted.z[row], unsorted.take(candidates))
            ]
    return unsorted.take(np.array(order)), np.array(starts)


def _diagonal_changes(groups: Groups, diagonal: Words) -> np.ndarray:
    """For each group but the diagonal, the most that its flips change the diagonal's energy."""
    heads = groups.words.take(groups.starts[1:-1])
    changes = 2 * _anticommuting_norms(heads, diagonal)
    if len(groups) > _MOST_GROUPS_BY_PATTERN:
        return changes
    is_narrow = words.count(heads.x) <= _MOST_FLIPS_BY_PATTERN
    for index in np.flatnonzero(is_narrow & (changes > 0)):
        changes[index] = _change_by_pattern(groups, int(index) + 1, diagonal)
    return changes


def _change_by_pattern(groups: Groups, group: int, diagonal: Words) -> float:
    """A tighter bound on how far one group's flips change the diagonal's energy.

    It goes through every pattern of values of the flipped bits, and skips those that the group
    annihilates. So XX + YY under two strong fields gets their difference, and not their sum.
    """
    flips, rows = groups.flips[group], slice(*groups.starts[group : group + 2])
    places = np.flatnonzero(words.unpack(flips[None], groups.qubits)).tolist()
    patterns = words.pack_indices(np.arange(1 << len(places)), places[::-1], groups.qubits)
    entries = _bounds_by_pattern(groups.words.z[rows], groups.signed[rows], flips, patterns)
    changed = diagonal.take(words.count(diagonal.z & flips) & 1 == 1)
    changes = 2 * _bounds_by_pattern(changed.z, changed.coefficients, flips, patterns)
    return float(changes[entries > groups.negligible].max(initial=0))


def _bounds_by_pattern(
    z: np.ndarray, values: np.ndarray, flips: np.ndarray, patterns: np.ndarray
) -> np.ndarray:
    """For each pattern on ``flips``, a bound on |Σ values·(-1)^{b·z}| over the b that have it."""
    elsewhere = z & ~flips
    order = np.lexsort(elsewhere.T)
    firsts = np.flatnonzero(np.append(True, np.diff(elsewhere[order], axis=0).any(axis=1)))
    signs = 1 - 2 * (words.count(patterns[:, None] & z[order]) & 1)
    # Words that agree on the other qubits keep their relative signs, and so can cancel.
    return np.abs(np.add.reduceat(signs * values[order], firsts, axis=1)).sum(axis=1)
