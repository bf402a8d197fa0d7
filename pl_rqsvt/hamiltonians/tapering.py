"""Removing one qubit for each Pauli symmetry (Bravyi, Gambetta, Mezzacapo and Temme, 1701.08213).

Let g|ψ⟩ = |ψ⟩, and let τ be a Pauli matrix on one qubit that anticommutes with g. The Clifford gate
(g + τ)/√2 then leaves that qubit in the state τ = 1, and the others in √2·⟨τ = 1|ψ⟩. A word P that
commutes with g becomes P or P·g, whichever commutes with τ, with 1 in place of τ. Any other word
has the mean 0 in every state that g leaves unchanged, and is dropped.

Removed qubits keep their columns, with zeros in them, until the last one has gone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pennylane.wires import Wires

from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.lineage import inherited
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, from_words, with_identity
from pl_rqsvt.hamiltonians.states import SparseState
from pl_rqsvt.hamiltonians.validity import Validity, keeps_validity, restricted
from pl_rqsvt.hamiltonians.words import Words

# Coefficients that a symmetry makes equal agree only to the digits that they were computed with.
_CANCELLED = 1e-12


class Removal(NamedTuple):
    """The symmetry g, as one signed word, and the qubit that goes with it."""

    symmetry: Words
    place: int

    @property
    def key(self) -> tuple[bytes, bytes, bool, int]:
        """Equal for two removals that do the same."""
        x, z, (sign,) = self.symmetry
        return x.tobytes(), z.tobytes(), bool(sign.real > 0), self.place

    def _has_bit(self, packed: np.ndarray) -> np.ndarray:
        return (packed[:, self.place // 64] >> np.uint64(self.place % 64) & np.uint64(1)) == 1

    def _cleared(self, packed: np.ndarray) -> np.ndarray:
        cleared = packed.copy()
        cleared[:, self.place // 64] &= ~np.uint64(1 << self.place % 64)
        return cleared

    @property
    def _flips(self) -> bool:
        """Whether g flips the qubit. τ is Z if it does, and X if it does not."""
        return bool(self._has_bit(self.symmetry.x)[0])

    def commutes_with(self, paulis: Words) -> np.ndarray:
        clashes = words.count(paulis.x & self.symmetry.z) + words.count(paulis.z & self.symmetry.x)
        return clashes % 2 == 0

    def of_words(self, paulis: Words) -> Words:
        """The words that commute with g, without the qubit. Equal ones are not merged."""
        kept = paulis.take(self.commutes_with(paulis))
        rows = self._has_bit(kept.x if self._flips else kept.z)
        x, z, values = words.joined(
            [kept.take(~rows), words.product(kept.take(rows), self.symmetry)]
        )
        return Words(self._cleared(x), self._cleared(z), values.real)

    def of_state(self, state: SparseState) -> SparseState:
        """√2·⟨τ = 1|ψ⟩."""
        if not self._flips:
            return SparseState.summed(self._cleared(state.bits), state.amplitudes)
        rows = ~self._has_bit(state.bits)
        return SparseState(state.bits[rows], np.sqrt(2) * state.amplitudes[rows])


def removals(hamiltonian: PauliSum, symmetries: Words) -> list[Removal]:
    """A removal for each symmetry, of the qubit that leaves H's words the fewest letters.

    A symmetry is passed over if H would be left a number, which no circuit could evolve.
    """
    paulis, chosen = hamiltonian.words, []
    while len(symmetries.coefficients):
        symmetry, symmetries = symmetries.take(np.array([0])), _after_the_first(symmetries)
        places = np.flatnonzero(words.unpack(symmetry.x | symmetry.z, len(hamiltonian.wires)))
        options = [Removal(symmetry, int(place)) for place in places[::-1]]
        best = min(options, key=lambda option: _letters(option.of_words(paulis)))
        if _letters(left := _merged(best.of_words(paulis))):
            paulis, symmetries = left, best.of_words(symmetries)
            chosen.append(best)
    return chosen


def kept_places(chosen: Sequence[Removal], qubits: int) -> np.ndarray:
    """The qubits that stay, in order."""
    return np.delete(np.arange(qubits), [removal.place for removal in chosen])


@inherited
@keeps_validity
def tapered(operator: PauliSum, chosen: Sequence[Removal]) -> PauliSum:
    """The operator on the qubits that stay, which become the wires 0, 1, 2 and so on."""
    paulis, qubits = with_identity(operator), len(operator.wires)
    dropped = 0.0
    for removal in chosen:
        dropped += np.abs(paulis.coefficients[~removal.commutes_with(paulis)]).sum()
        paulis = _merged(removal.of_words(paulis))
    kept = kept_places(chosen, qubits)
    x, z = (words.pack(words.unpack(packed, qubits)[:, kept]) for packed in (paulis.x, paulis.z))
    left = Words(x, z, paulis.coefficients)
    small = from_words("operator", left, Wires(range(len(kept))), discarded=operator.discarded)
    key = (tuple(operator.wires), *(removal.key for removal in chosen))
    validity = Validity(
        lacks_words=bool(dropped > _CANCELLED * operator.one_norm),
        taperings=frozenset([key] if chosen else []),
    )
    return restricted(small, validity)


def _after_the_first(paulis: Words) -> Words:
    return paulis.take(np.arange(1, len(paulis.coefficients)))


def _letters(paulis: Words) -> int:
    return int(words.count(paulis.x | paulis.z).sum())


def _merged(paulis: Words) -> Words:
    """Equal words added up, without those that cancel but for rounding."""
    x, z, values = paulis
    # The imaginary parts add up the magnitudes, against which the sums are judged.
    x, z, sums = words.merged(Words(x, z, values + 1j * np.abs(values)))
    is_identity = ~(x | z).any(axis=1)
    return Words(x, z, sums.real).take(is_identity | (np.abs(sums.real) > _CANCELLED * sums.imag))
