"""H = D + Σ G_x: the words that flip the same qubits, gathered.

The words of a group commute, so exp(iθG_x) is exactly their rotations in a row. G_x has just H's
own entries between |b⟩ and |b⊕x⟩, so it keeps every diagonal symmetry of H, in any encoding.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.words import Words

DIAGONAL = 0
"""The group of the Z words. It is there even if it is empty."""

# Entries that cancel by a symmetry do so only to the digits that the coefficients were given with.
_CANCELLED = 1e-12
_MOST_COMPARISONS = 1 << 22


@dataclass(frozen=True, eq=False)
class Groups:
    """Group g is the rows ``starts[g]`` to ``starts[g + 1]`` of ``words``.

    Words with an odd number of Ys, which make the imaginary entries, form groups of their own.
    """

    words: Words
    starts: np.ndarray
    flips: np.ndarray
    is_imaginary: np.ndarray
    qubits: int
    origins: np.ndarray
    """The row that each word had before."""

    @classmethod
    def of(cls, found: Words, qubits: int) -> "Groups":
        odd = words.count(found.x & found.z) % 2
        # In the order of a Gray code, neighbouring words differ on few qubits and share CNOTs.
        rank = np.bitwise_xor.accumulate(words.unpack(found.z, qubits)[:, ::-1], axis=1)[:, ::-1]
        order = np.lexsort([*words.pack(rank).T, odd, *found.x.T])
        found = found.take(order)
        keys = np.column_stack([found.x, odd[order].astype(np.uint64)])
        keys = np.vstack([np.zeros((1, keys.shape[1]), np.uint64), keys])
        firsts = np.flatnonzero((keys[1:] != keys[:-1]).any(axis=1))
        heads = keys[np.append(0, firsts + 1)]
        starts = np.concatenate([[0], firsts, [len(order)]]).astype(np.int64)
        return cls(found, starts, heads[:, :-1], heads[:, -1] == 1, qubits, order)

    def __len__(self) -> int:
        return len(self.flips)

    def part(self, first: int, end: int) -> "Groups":
        """Some of the groups, to evaluate a bounded number at a time."""
        starts = self.starts[first : end + 1]
        rows, own = np.arange(starts[0], starts[-1]), slice(first, end)
        kinds = self.flips[own], self.is_imaginary[own]
        return Groups(
            self.words.take(rows), starts - starts[0], *kinds, self.qubits, self.origins[rows]
        )

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.starts)

    @cached_property
    def owners(self) -> np.ndarray:
        """The group of each word."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @cached_property
    def signed(self) -> np.ndarray:
        """The s_k with ⟨b⊕x|G|b⟩ = Σ s_k·(-1)^{b·z_k}, times i in an imaginary group."""
        x, z, values = self.words
        return values * (1 - (words.count(x & z) & 2))

    @cached_property
    def negligible(self) -> float:
        """An entry up to this size counts as zero."""
        sizes = np.abs(self.signed)
        return _CANCELLED * float(sizes[self.starts[1] :].sum() + sizes.max(initial=0))

    @cached_property
    def frequencies(self) -> np.ndarray:
        """How fast each group's effect turns under the others: about the energy that it adds."""
        return self.changes_in(self.words)

    @cached_property
    def digest(self) -> str:
        return hashlib.blake2b(b"".join(part.tobytes() for part in self.words)).hexdigest()

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Sums over each group, along the last axis, of one value for each word."""
        padded = np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)
        return np.add.reduceat(padded, self.starts[:-1], axis=-1) * (self.sizes > 0)

    def entries(self, bits: np.ndarray) -> np.ndarray:
        """⟨b⊕x|G|b⟩ without its factor of i, for each row b of packed bits and each group."""
        odd = words.count(bits[:, None] & self.words.z) & 1
        return self.totals(self.signed * (1 - 2 * odd))

    def changes_in(self, other: Words) -> np.ndarray:
        """How far a word of each group moves another operator's value in a typical state."""
        most = max(_MOST_COMPARISONS // len(self) // other.x.shape[1], 2 * self.qubits)
        x, z, values = other.take(np.argsort(-np.abs(other.coefficients), kind="stable")[:most])
        if not len(self.signed):
            return np.zeros(len(self))
        heads = self.words.take(np.minimum(self.starts[:-1], len(self.signed) - 1))
        clashes = words.count((heads.x[:, None] & z) ^ (heads.z[:, None] & x)) & 1
        return 2 * np.sqrt(clashes @ values**2)
