"""Which pieces of a Hamiltonian act in every sweep, and the odds with which the rest are drawn.

The pieces are the groups of Pauli words, the diagonal first, and then the general terms. Any
positive odds are unbiased. The error follows Σ⟨G²⟩/p in the running state, and most excitations
annihilate most of that state, so a piece is drawn by its effect on a reference state.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.groups import DIAGONAL, Groups
from pl_rqsvt.hamiltonians.sampling import AliasTable
from pl_rqsvt.hamiltonians.terms import Terms

ABSENT, FIXED = -1, 0
# Every piece counts as doing this share of the most that it can, so that no angle is huge.
_LEAST_EFFECT = 0.04
_RANKS_IN_A_HALVING = 8
_PRODUCTS_AT_ONCE = 1 << 22


class Reference(NamedTuple):
    """Rows of packed bits that stand for a state, with a probability each."""

    bits: np.ndarray
    probabilities: np.ndarray

    @classmethod
    def drawn(cls, groups: Groups, bits: np.ndarray, weights: np.ndarray) -> "Reference":
        """As many of the rows as are cheap to evaluate, evenly spaced in probability."""
        count = int(np.clip(_PRODUCTS_AT_ONCE // (len(groups.signed) + 1), 256, 4096))
        if len(weights) <= count:
            return cls(bits, weights / weights.sum())
        totals = np.cumsum(weights)
        rows = np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1])
        rows, repeats = np.unique(rows, return_counts=True)
        return cls(bits[rows], repeats / count)

    @classmethod
    def around(cls, groups: Groups, bits: np.ndarray, weights: np.ndarray) -> "Reference":
        """The likeliest rows with their admixture by first-order perturbation theory."""
        own = cls.drawn(groups, bits, weights)
        rows = np.argsort(-own.probabilities)[
            : max(_PRODUCTS_AT_ONCE // (len(groups.signed) + 1), 1)
        ]
        entries = groups.entries(own.bits[rows])[:, 1:]
        admixed = entries**2 / (entries**2 + groups.frequencies[1:] ** 2 + 1e-300)
        admixed *= own.probabilities[rows, None] / own.probabilities[rows].sum()
        partners = (own.bits[rows, None] ^ groups.flips[1:]).reshape(-1, bits.shape[1])
        return cls.drawn(
            groups, np.vstack([own.bits, partners]), np.append(own.probabilities, admixed)
        )


@dataclass(frozen=True, eq=False)
class Fragments:
    """For each piece: its rotations, a bound on its norm, its frequency, and ⟨G²⟩ in some state.

    ``bands`` has rows of frequencies and activities: the same, sorted finely by frequency. It
    counts the diagonal by its variance, since its mean only turns the phase.
    """

    sizes: np.ndarray
    norms: np.ndarray
    frequencies: np.ndarray
    mean_squares: np.ndarray
    bands: np.ndarray

    @classmethod
    def of(cls, terms: Terms, reference: Reference | None = None) -> "Fragments":
        """Without a reference, for a typical bit string."""
        groups, general = terms.paulis.groups, terms.weights[len(terms.paulis) :]
        frequencies, squares = groups.frequencies.copy(), groups.totals(groups.signed**2)
        # Every clash of the diagonal with a group is also one of that group with the diagonal.
        clashes = squares[1:] @ frequencies[1:] ** 2
        frequencies[DIAGONAL] = np.sqrt(clashes / squares[DIAGONAL]) if squares[DIAGONAL] else 0
        others = 2 * np.sqrt(np.maximum((terms.weights**2).sum() - general**2, 0))
        frequencies = np.append(np.hypot(frequencies, 2 * np.linalg.norm(general)), others)
        mean_squares = np.append(squares, general**2)
        bands = _banded(frequencies, mean_squares)
        if reference is not None and not terms.others:
            mean_squares, bands = _in_reference(groups, reference, frequencies[DIAGONAL])
        return cls(
            np.append(groups.sizes, [len(each.term.diagonal) for each in terms.others]),
            np.append(groups.totals(np.abs(groups.signed)), general),
            frequencies,
            mean_squares,
            bands,
        )

    @cached_property
    def merits(self) -> np.ndarray:
        """The odds that give the least error for the rotations, up to a factor."""
        effects = self.mean_squares + (_LEAST_EFFECT * self.norms) ** 2
        return np.sqrt(effects / np.maximum(self.sizes, 1))

    @cached_property
    def ranked(self) -> np.ndarray:
        """The pieces that can be drawn, the likeliest first."""
        fragments = np.flatnonzero(self.norms[1:] > 0) + 1
        return fragments[np.argsort(_ranks(self.merits[fragments]), kind="stable")]

    def ranks(self, fixed: int) -> np.ndarray:
        """For a split in which the diagonal and the ``fixed`` likeliest pieces are not drawn."""
        ranks = np.where(self.norms > 0, FIXED, ABSENT)
        drawn = self.ranked[fixed:]
        # One piece alone would be drawn every time.
        ranks[drawn] = _ranks(self.merits[drawn]) * (len(drawn) > 1)
        return ranks

    def worth_fixing(self, draws: int) -> int:
        """How many pieces a slice would draw twice or more, which is what fixing one costs."""
        merits = self.merits[self.ranked]
        is_rare = draws * merits < 2 * np.cumsum(merits[::-1])[::-1]
        return int(is_rare.argmax()) if is_rare.any() else len(merits)


def _ranks(merits: np.ndarray) -> np.ndarray:
    """Whole numbers, so that rounding in a reference cannot change which circuits a seed names."""
    halvings = np.log2(merits.max(initial=0) / merits)
    return 1 + np.rint(_RANKS_IN_A_HALVING * halvings).astype(np.int64)


def _banded(frequencies: np.ndarray, mean_squares: np.ndarray) -> np.ndarray:
    moving = (frequencies > 0) & (mean_squares > 0)
    frequencies, mean_squares = frequencies[moving], mean_squares[moving]
    bands = _ranks(frequencies)
    totals = np.bincount(bands, mean_squares)
    sums = np.bincount(bands, mean_squares * frequencies)
    return np.array([sums[totals > 0] / totals[totals > 0], totals[totals > 0]])


def _in_reference(
    groups: Groups, reference: Reference, diagonal_frequency: float
) -> tuple[np.ndarray, np.ndarray]:
    """The activities and the bands. Here a frequency has the true change of the diagonal."""
    count, (bits, probabilities) = groups.starts[1], reference
    diagonal, rest = (
        groups.words.take(each) for each in np.split(np.arange(len(groups.signed)), [count])
    )
    levels = diagonal.coefficients * (1 - 2 * (words.count(bits[:, None] & diagonal.z) & 1))
    energies, flipping = levels.sum(axis=1), groups.changes_in(rest)
    mean_squares = np.zeros(len(groups))
    mean_squares[DIAGONAL] = probabilities @ (energies - probabilities @ energies) ** 2
    bands = [np.array([[diagonal_frequency], mean_squares[:1]])]
    stride = max(_PRODUCTS_AT_ONCE // 16 // (bits.size + diagonal.z.size), 1)
    for first in range(1, len(groups), stride):
        own = groups.part(first, first + stride)
        weights = probabilities[:, None] * own.entries(bits) ** 2
        changes = 2 * levels @ (words.count(diagonal.z[:, None] & own.flips) & 1)
        mean_squares[first : first + stride] = weights.sum(axis=0)
        bands.append(_banded(np.hypot(changes, flipping[first : first + stride]), weights))
    return mean_squares, _banded(*np.hstack(bands))


class SplitStatistics(NamedTuple):
    """What a split's errors depend on, in plain numbers.

    Attributes:
        leakage: Σ⟨G²⟩/p over the drawn pieces.
        jump: The most of √⟨G²⟩/p, which is the amplitude that one draw moves in unit time.
        angle: The most of ‖G‖/p.
        usual_angle: Its root mean square, with each piece weighted by its strays.
        usual_frequency: Likewise, with each piece weighted by the energy that its strays add.
        frequencies: With ``mean_squares``, the bands of ``Fragments``.
    """

    leakage: float
    jump: float
    angle: float
    usual_angle: float
    usual_frequency: float
    frequencies: tuple[float, ...]
    mean_squares: tuple[float, ...]


_UNJUDGED = SplitStatistics(0, 0, 0, 0, 0, (), ())


@dataclass(frozen=True, eq=False, repr=False)
class Split:
    """``ranks`` is ``ABSENT`` or ``FIXED`` for each piece, or from 1 up for ever lower odds."""

    ranks: np.ndarray
    statistics: SplitStatistics = _UNJUDGED

    @classmethod
    def of(cls, ranks: np.ndarray, trusted: Fragments) -> "Split":
        """The errors are judged by ``trusted``, whichever reference gave the odds."""
        drawn, probabilities = cls(ranks).drawn, cls(ranks).probabilities
        leakage, angles = (
            trusted.mean_squares[drawn] / probabilities,
            trusted.norms[drawn] / probabilities,
        )
        frequencies = trusted.frequencies[drawn]
        statistics = SplitStatistics(
            float(leakage.sum()),
            float(np.sqrt(leakage / probabilities).max(initial=0)),
            float(angles.max(initial=0)),
            float(np.sqrt(leakage @ angles**2 / (leakage.sum() or 1))),
            float(np.sqrt(leakage @ frequencies**3 / (leakage @ frequencies or 1))),
            *(tuple(row) for row in trusted.bands.tolist()),
        )
        return cls(ranks, statistics)

    @cached_property
    def fixed(self) -> np.ndarray:
        return np.flatnonzero(self.ranks == FIXED)

    @cached_property
    def drawn(self) -> np.ndarray:
        return np.flatnonzero(self.ranks > FIXED)

    @cached_property
    def probabilities(self) -> np.ndarray:
        weights = 2.0 ** (-self.ranks[self.drawn] / _RANKS_IN_A_HALVING)
        return weights / weights.sum()

    @cached_property
    def table(self) -> AliasTable:
        return AliasTable(self.probabilities)

    def only(self, fragments: np.ndarray) -> "Split":
        """These pieces, fixed, and no others."""
        ranks = np.full(len(self.ranks), ABSENT)
        ranks[fragments] = FIXED
        return Split(ranks)

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(self.ranks.astype("<i8").tobytes()).hexdigest()[:32]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Split) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __deepcopy__(self, memo: dict) -> "Split":
        return self

    def __repr__(self) -> str:
        return f"Split({len(self.fixed)} fixed, {len(self.drawn)} drawn, {self._digest})"


def reference_of(groups: Groups, state: np.ndarray) -> Reference:
    """From a bit for each qubit, or from a state vector."""
    if len(state) == groups.qubits and np.isin(state, (0, 1)).all():
        return Reference.around(groups, words.pack(state.real.astype(bool)[None]), np.ones(1))
    if len(state) != 1 << groups.qubits or not state.any():
        raise ValueError(
            f"reference must be {groups.qubits} bits or a vector of {1 << groups.qubits} "
            f"amplitudes, got {len(state)} entries of norm {np.linalg.norm(state):.3g}"
        )
    indices = np.flatnonzero(state)
    bits = words.pack((indices[:, None] >> np.arange(groups.qubits)[::-1] & 1).astype(bool))
    return Reference.around(groups, bits, np.abs(state[indices]) ** 2)
