"""A Hamiltonian as H = D + Σ G_x, where G_x gathers the words that flip the same qubits x.

D holds the Z words, which flip none. The words of a group commute, so exp(iθG_x) is exactly the
product of their rotations. G_x has just H's entries between the basis states |b⟩ and |b⊕x⟩, so it
keeps every diagonal symmetry of H, such as the particle number, in any encoding.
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
    """Pauli words sorted into groups. Group g has the rows ``starts[g]`` to ``starts[g + 1]``.

    Words with an odd number of Ys, which make the imaginary entries, form groups of their own.
    """

    words: Words
    starts: np.ndarray
    flips: np.ndarray
    """The x of each group, as packed bits."""
    is_imaginary: np.ndarray
    qubits: int
    origins: np.ndarray
    """The row that each word had before sorting."""

    @classmethod
    def of(cls, paulis: Words, qubits: int) -> "Groups":
        """Sort the words ``paulis`` into groups, with the diagonal group first."""
        odd_ys = words.count(paulis.x & paulis.z) % 2
        # In the order of a Gray code, neighbouring words differ on few qubits and share CNOTs.
        z_from_top = words.unpack(paulis.z, qubits)[:, ::-1]
        gray_rank = np.bitwise_xor.accumulate(z_from_top, axis=1)[:, ::-1]
        order = np.lexsort([*words.pack(gray_rank).T, odd_ys, *paulis.x.T])
        paulis = paulis.take(order)

        # A group starts wherever the key changes. A leading zero key opens the diagonal group.
        keys = np.column_stack([paulis.x, odd_ys[order].astype(np.uint64)])
        keys = np.vstack([np.zeros((1, keys.shape[1]), np.uint64), keys])
        changes = np.flatnonzero((keys[1:] != keys[:-1]).any(axis=1))
        group_keys = keys[np.append(0, changes + 1)]
        starts = np.concatenate([[0], changes, [len(order)]]).astype(np.int64)
        return cls(paulis, starts, group_keys[:, :-1], group_keys[:, -1] == 1, qubits, order)

    def __len__(self) -> int:
        return len(self.flips)

    def part(self, first: int, end: int) -> "Groups":
        """The groups from ``first`` up to ``end``, to evaluate a bounded number at a time."""
        starts = self.starts[first : end + 1]
        rows = np.arange(starts[0], starts[-1])
        return Groups(
            self.words.take(rows),
            starts - starts[0],
            self.flips[first:end],
            self.is_imaginary[first:end],
            self.qubits,
            self.origins[rows],
        )

    @property
    def sizes(self) -> np.ndarray:
        """The number of words in each group."""
        return np.diff(self.starts)

    @cached_property
    def owners(self) -> np.ndarray:
        """The group of each word."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @cached_property
    def signed(self) -> np.ndarray:
        """Each word's coefficient s_k with the sign that its Ys bring.

        A group's entries are ⟨b⊕x|G|b⟩ = Σ s_k·(-1)^{b·z_k}, times i in an imaginary group.
        """
        x, z, values = self.words
        return values * (1 - (words.count(x & z) & 2))

    @cached_property
    def negligible(self) -> float:
        """The size up to which a matrix entry counts as zero."""
        sizes = np.abs(self.signed)
        return _CANCELLED * float(sizes[self.starts[1] :].sum() + sizes.max(initial=0))

    @cached_property
    def frequencies(self) -> np.ndarray:
        """How fast each group oscillates under the others: about the energy that it transfers."""
        return self.changes_in(self.words)

    @cached_property
    def digest(self) -> str:
        """A hash of the words and their coefficients."""
        return hashlib.blake2b(b"".join(part.tobytes() for part in self.words)).hexdigest()

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Sum ``values``, whose last axis runs over the words, within each group."""
        padded = np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)
        return np.add.reduceat(padded, self.starts[:-1], axis=-1) * (self.sizes > 0)

    def entries(self, bits: np.ndarray) -> np.ndarray:
        """⟨b⊕x|G|b⟩ without its factor of i, for each row b of packed bits and each group."""
        odd = words.count(bits[:, None] & self.words.z) & 1
        return self.totals(self.signed * (1 - 2 * odd))

    def changes_in(self, other: Words) -> np.ndarray:
        """For each group, how far applying one of its words moves ⟨other⟩ in a typical state.

        A Pauli word flips the sign of every term c_k P_k that it anticommutes with, so the estimate
        is 2·√(Σ c_k²) over those terms. A group's first word stands for the group, and only the
        largest terms of a long operator are compared.
        """
        most = max(_MOST_COMPARISONS // len(self) // other.x.shape[1], 2 * self.qubits)
        largest = other.take(np.argsort(-np.abs(other.coefficients), kind="stable")[:most])
        if not len(self.signed):
            return np.zeros(len(self))
        first_words = self.words.take(np.minimum(self.starts[:-1], len(self.signed) - 1))
        anticommutes = words.anticommute(first_words.x[:, None], first_words.z[:, None], largest)
        return 2 * np.sqrt(anticommutes @ largest.coefficients**2)
