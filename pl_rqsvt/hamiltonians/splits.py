"""Splitting a Hamiltonian into fragments that act in every slice and fragments that are drawn.

The *fragments* are the groups of Pauli words, the diagonal first, and then the general terms. A
fragment G that is drawn with probability p acts for 1/p times as long, so any positive
probabilities are unbiased to first order. The error grows with Σ⟨G²⟩/p in the evolving state. Most
excitations annihilate most of that state, so a fragment is drawn by its effect on a reference
state, and not by its norm.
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
"""The ranks of a fragment that is left out, and of one that acts in every slice."""
_LEAST_EFFECT = 0.04
"""Every fragment counts as having at least this share of its norm, so that no angle is huge."""
_RANKS_IN_A_HALVING = 8
"""A fragment whose rank is higher by this much is drawn half as often."""
_PRODUCTS_AT_ONCE = 1 << 22


class Reference(NamedTuple):
    """Bit strings that stand for a state: rows of packed bits, with a probability each."""

    bits: np.ndarray
    probabilities: np.ndarray

    @classmethod
    def drawn(cls, groups: Groups, bits: np.ndarray, weights: np.ndarray) -> "Reference":
        """A reference from weighted bit strings, sampled systematically if they are too many."""
        count = int(np.clip(_PRODUCTS_AT_ONCE // (len(groups.signed) + 1), 256, 4096))
        if len(weights) <= count:
            return cls(bits, weights / weights.sum())
        totals = np.cumsum(weights)
        rows = np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1])
        rows, repeats = np.unique(rows, return_counts=True)
        return cls(bits[rows], repeats / count)

    @classmethod
    def around(cls, groups: Groups, bits: np.ndarray, weights: np.ndarray) -> "Reference":
        """A reference from weighted bit strings and the strings that H couples them to.

        A group with the entry h and the frequency ω admixes its partner with the probability
        h²/(h² + ω²). That is first-order perturbation theory, kept finite at a resonance. Only the
        likeliest strings get partners.
        """
        bare = cls.drawn(groups, bits, weights)
        most_rows = max(_PRODUCTS_AT_ONCE // (len(groups.signed) + 1), 1)
        rows = np.argsort(-bare.probabilities)[:most_rows]
        entries = groups.entries(bare.bits[rows])[:, 1:]
        admixed = entries**2 / (entries**2 + groups.frequencies[1:] ** 2 + 1e-300)
        admixed *= bare.probabilities[rows, None] / bare.probabilities[rows].sum()
        partners = (bare.bits[rows, None] ^ groups.flips[1:]).reshape(-1, bits.shape[1])
        return cls.drawn(
            groups, np.vstack([bare.bits, partners]), np.append(bare.probabilities, admixed)
        )


@dataclass(frozen=True, eq=False)
class Fragments:
    """The cost of each fragment G of a Hamiltonian, and its effect on some state.

    Attributes:
        sizes: The rotations that one step of G takes.
        norms: A bound on ‖G‖.
        frequencies: The typical frequency at which G oscillates under the other fragments. This is
            an estimate; ``frequencies.coupling_bounds`` has bounds.
        mean_squares: ⟨G²⟩ in the state. With a reference, the diagonal counts by its variance,
            since its mean only turns the global phase.
        bands: A histogram of ⟨G²⟩ over the frequencies, in two rows: each band's mean frequency,
            and its sum of ⟨G²⟩.
        off_diagonal_share: The share of Σ⟨G²⟩·ω that is owed to other fragments than the diagonal.
            It is 0 without a reference.
        sweep_keys: A number for each fragment, by which a sweep is sorted if it is given.
    """

    sizes: np.ndarray
    norms: np.ndarray
    frequencies: np.ndarray
    mean_squares: np.ndarray
    bands: np.ndarray
    off_diagonal_share: float = 0.0
    sweep_keys: np.ndarray | None = None

    @classmethod
    def of(cls, terms: Terms, reference: Reference | None = None) -> "Fragments":
        """The fragments in the reference state, or else averaged over all bit strings."""
        groups, general = terms.paulis.groups, terms.weights[len(terms.paulis) :]
        frequencies, squares = groups.frequencies.copy(), groups.totals(groups.signed**2)
        # A commutator has the same size seen from either side, so the other groups' frequencies
        # give the diagonal's.
        commutators = squares[1:] @ frequencies[1:] ** 2
        frequencies[DIAGONAL] = np.sqrt(commutators / squares[DIAGONAL]) if squares[DIAGONAL] else 0
        # A general term is taken to commute with nothing but itself.
        of_general = 2 * np.sqrt(np.maximum((terms.weights**2).sum() - general**2, 0))
        frequencies = np.append(np.hypot(frequencies, 2 * np.linalg.norm(general)), of_general)
        mean_squares = np.append(squares, general**2)
        bands, share = _banded(frequencies, mean_squares), 0.0
        if reference is not None and not terms.others:
            mean_squares, bands, share = _in_reference(groups, reference, frequencies[DIAGONAL])
        return cls(
            np.append(groups.sizes, [len(placed.term.diagonal) for placed in terms.others]),
            np.append(groups.totals(np.abs(groups.signed)), general),
            frequencies,
            mean_squares,
            bands,
            share,
        )

    @cached_property
    def merits(self) -> np.ndarray:
        """The best probabilities to draw with, up to a factor: p ∝ √(⟨G²⟩/size).

        By the Cauchy-Schwarz inequality, these minimise the error Σ⟨G²⟩/p times the cost Σp·size.
        """
        effects = self.mean_squares + (_LEAST_EFFECT * self.norms) ** 2
        return np.sqrt(effects / np.maximum(self.sizes, 1))

    @cached_property
    def ranked(self) -> np.ndarray:
        """The indices of the fragments that can be drawn, the likeliest first."""
        fragments = np.flatnonzero(self.norms[1:] > 0) + 1
        return fragments[np.argsort(_ranks(self.merits[fragments]), kind="stable")]

    def ranks(self, fixed: int) -> np.ndarray:
        """The ranks of a ``Split`` that fixes the diagonal and the ``fixed`` likeliest others."""
        ranks = np.where(self.norms > 0, FIXED, ABSENT)
        drawn = self.ranked[fixed:]
        # A single fragment would be drawn every time, so it is fixed instead.
        ranks[drawn] = _ranks(self.merits[drawn]) if len(drawn) > 1 else FIXED
        return ranks

    def worth_fixing(self, draws: int) -> int:
        """How many fragments a slice of ``draws`` draws would hold twice or more.

        A fixed fragment acts twice in a slice, so fixing these costs nothing.
        """
        merits = self.merits[self.ranked]
        is_rare = draws * merits < 2 * np.cumsum(merits[::-1])[::-1]
        return int(is_rare.argmax()) if is_rare.any() else len(merits)


def _ranks(merits: np.ndarray) -> np.ndarray:
    """Positive numbers on a logarithmic scale, from rank 1 for the largest.

    Ranks are whole, so that rounding errors in a reference cannot change the circuits of a seed.
    """
    halvings = np.log2(merits.max(initial=0) / merits)
    return 1 + np.rint(_RANKS_IN_A_HALVING * halvings).astype(np.int64)


def _banded(frequencies: np.ndarray, mean_squares: np.ndarray) -> np.ndarray:
    """``Fragments.bands``, from merging the couplings whose frequencies have the same rank."""
    moving = (frequencies > 0) & (mean_squares > 0)
    frequencies, mean_squares = frequencies[moving], mean_squares[moving]
    bands = _ranks(frequencies)
    totals = np.bincount(bands, mean_squares)
    sums = np.bincount(bands, mean_squares * frequencies)
    return np.array([sums[totals > 0] / totals[totals > 0], totals[totals > 0]])


def _in_reference(
    groups: Groups, reference: Reference, diagonal_frequency: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """The ``mean_squares``, ``bands`` and ``off_diagonal_share`` in a reference state.

    Each bit string and group is a transition. Its frequency is the true change of the diagonal's
    energy, added in quadrature to the group's typical frequency under the off-diagonal words.
    """
    bits, probabilities = reference
    diagonal = groups.words.take(np.arange(groups.starts[1]))
    off_diagonal = groups.words.take(np.arange(groups.starts[1], len(groups.signed)))
    word_energies = diagonal.coefficients * (1 - 2 * (words.count(bits[:, None] & diagonal.z) & 1))
    energies, flipping = word_energies.sum(axis=1), groups.changes_in(off_diagonal)
    mean_squares = np.zeros(len(groups))
    mean_squares[DIAGONAL] = probabilities @ (energies - probabilities @ energies) ** 2
    bands = [np.array([[diagonal_frequency], mean_squares[:1]])]
    off_diagonal_part = 0.0
    stride = max(_PRODUCTS_AT_ONCE // 16 // (bits.size + diagonal.z.size), 1)
    for first in range(1, len(groups), stride):
        block = groups.part(first, first + stride)
        weights = probabilities[:, None] * block.entries(bits) ** 2
        changes = 2 * word_energies @ (words.count(diagonal.z[:, None] & block.flips) & 1)
        mean_squares[first : first + stride] = weights.sum(axis=0)
        own = flipping[first : first + stride]
        frequencies = np.hypot(changes, own)
        bands.append(_banded(frequencies, weights))
        off_diagonal_part += np.sum(weights * own * (own / np.maximum(frequencies, 1e-300)))
    merged = _banded(*np.hstack(bands))
    return mean_squares, merged, float(off_diagonal_part / (merged[0] @ merged[1] or 1))


class SplitStatistics(NamedTuple):
    """What a split's errors depend on. Files store these numbers, in this order.

    G is a drawn fragment, and p its probability. One draw that stands for a time τ applies G for
    the time τ/p.

    Attributes:
        leakage: Σ⟨G²⟩/p. One draw leaks τ² times this probability out of the exact state.
        jump: The largest √⟨G²⟩/p. One draw moves an amplitude of up to τ times this.
        angle: The largest ‖G‖/p. One draw rotates by up to τ times this.
        usual_angle: The root mean square of ‖G‖/p, with each G weighted by its leakage.
        usual_frequency: The root mean square of the frequencies, with each G weighted by the
            energy that it leaks.
        frequencies: The frequency of each of ``Fragments.bands``, which cover fixed fragments too.
        mean_squares: The sum of ⟨G²⟩ in each of those bands.
    """

    leakage: float
    jump: float
    angle: float
    usual_angle: float
    usual_frequency: float
    frequencies: tuple[float, ...]
    mean_squares: tuple[float, ...]


_NO_STATISTICS = SplitStatistics(0, 0, 0, 0, 0, (), ())


@dataclass(frozen=True, eq=False, repr=False)
class Split:
    """Which fragments are fixed, and how likely each of the others is to be drawn.

    Attributes:
        ranks: For each fragment ``ABSENT``, ``FIXED``, or a number from 1 up for ever lower
            probabilities. Splits with the same ranks and order are equal.
        statistics: What the error models need to know. They do not change the circuits.
        sweep_order: The fixed fragments in the order of a forward sweep, unless they ascend.
    """

    ranks: np.ndarray
    statistics: SplitStatistics = _NO_STATISTICS
    sweep_order: tuple[int, ...] | None = None

    @classmethod
    def of(cls, ranks: np.ndarray, trusted: Fragments) -> "Split":
        """The split with these ranks, and with its statistics in the state of ``trusted``.

        The ranks may come from a user's reference, which is not trusted to predict the errors.
        """
        drawn, probabilities = cls(ranks).drawn, cls(ranks).probabilities
        leakage = trusted.mean_squares[drawn] / probabilities
        angles = trusted.norms[drawn] / probabilities
        frequencies = trusted.frequencies[drawn]
        statistics = SplitStatistics(
            leakage=float(leakage.sum()),
            jump=float(np.sqrt(leakage / probabilities).max(initial=0)),
            angle=float(angles.max(initial=0)),
            usual_angle=float(np.sqrt(leakage @ angles**2 / (leakage.sum() or 1))),
            usual_frequency=float(np.sqrt(leakage @ frequencies**3 / (leakage @ frequencies or 1))),
            frequencies=tuple(trusted.bands[0].tolist()),
            mean_squares=tuple(trusted.bands[1].tolist()),
        )
        if trusted.sweep_keys is None:
            return cls(ranks, statistics)
        fixed = cls(ranks).fixed
        order = fixed[np.argsort(trusted.sweep_keys[fixed], kind="stable")]
        return cls(ranks, statistics, tuple(order.tolist()))

    @cached_property
    def fixed(self) -> np.ndarray:
        if self.sweep_order is not None:
            return np.array(self.sweep_order, np.int64)
        return np.flatnonzero(self.ranks == FIXED)

    @cached_property
    def drawn(self) -> np.ndarray:
        return np.flatnonzero(self.ranks > FIXED)

    @cached_property
    def probabilities(self) -> np.ndarray:
        """The probability of each fragment in ``drawn``."""
        weights = 2.0 ** (-self.ranks[self.drawn] / _RANKS_IN_A_HALVING)
        return weights / weights.sum()

    @cached_property
    def listed_ranks(self) -> list[int]:
        """The ranks as a list. It is cached, since it can be long and many designs share it."""
        return self.ranks.tolist()

    @cached_property
    def table(self) -> AliasTable:
        return AliasTable(self.probabilities)

    def only(self, fragments: np.ndarray) -> "Split":
        """A split in which these fragments are fixed, and all others are absent."""
        ranks = np.full(len(self.ranks), ABSENT)
        ranks[fragments] = FIXED
        return Split(
            ranks, sweep_order=None if self.sweep_order is None else tuple(fragments.tolist())
        )

    @cached_property
    def _digest(self) -> str:
        numbers = np.append(self.ranks, self.sweep_order or [])
        return hashlib.sha256(numbers.astype("<i8").tobytes()).hexdigest()[:32]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Split) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __deepcopy__(self, memo: dict) -> "Split":
        return self

    def __repr__(self) -> str:
        return f"Split({len(self.fixed)} fixed, {len(self.drawn)} drawn, {self._digest})"


def reference_of(groups: Groups, state: np.ndarray) -> Reference:
    """The reference for a user's state, given as a bit for each qubit or as a state vector."""
    if len(state) == groups.qubits and np.isin(state, (0, 1)).all():
        return Reference.around(groups, words.pack(state.real.astype(bool)[None]), np.ones(1))
    if len(state) != 1 << groups.qubits or not state.any():
        raise ValueError(
            f"reference must be {groups.qubits} bits or a vector of {1 << groups.qubits} "
            f"amplitudes, got {len(state)} entries of norm {np.linalg.norm(state):.3g}"
        )
    indices = np.flatnonzero(state)
    bits = words.pack_indices(indices, range(groups.qubits), groups.qubits)
    return Reference.around(groups, bits, np.abs(state[indices]) ** 2)
