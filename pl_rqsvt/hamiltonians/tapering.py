"""Removing one qubit for each Pauli symmetry (Bravyi, Gambetta, Mezzacapo and Temme, 1701.08213).

Let g|ψ⟩ = |ψ⟩, and let τ be a Pauli matrix on one qubit that anticommutes with g. The Clifford gate
(g + τ)/√2 then leaves that qubit in the state τ = 1, and the others in √2·⟨τ = 1|ψ⟩. A word P that
commutes with g becomes P or P·g, whichever commutes with τ, with 1 in place of τ. Any other word
has the mean 0 in every state that g leaves unchanged, and is dropped.

Removed qubits keep their columns, with zeros in them, until the last one has gone.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from pennylane.wires import Wires

from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.history import Untapered
from pl_rqsvt.hamiltonians.lineage import inherited
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, as_pauli_sum, from_words, with_identity
from pl_rqsvt.hamiltonians.states import SparseState
from pl_rqsvt.hamiltonians.words import Words

# Coefficients that a symmetry makes equal agree only to the digits that they were computed with.
_CANCELLED = 1e-12


class Removal(NamedTuple):
    """The symmetry g, as one signed word, and the qubit that goes with it."""

    symmetry: Words
    place: int

    @property
    def key(self) -> tuple[bytes, bytes, bool, int]:
        """A key that two removals share if they have the same effect."""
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
        return ~words.anticommute(self.symmetry.x, self.symmetry.z, paulis)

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
        symmetry, symmetries = symmetries.take(slice(1)), symmetries.take(slice(1, None))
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


@dataclass(frozen=True)
class Tapering:
    """Which qubits go, and what the others are called. Two that do the same are equal.

    Attributes:
        old_wires: The labels of all the qubits before, in the order of the removals' columns.
        new_wires: The labels of the qubits that stay, in the same order.
    """

    old_wires: Wires
    new_wires: Wires
    keys: tuple[Hashable, ...]
    removals: Sequence[Removal] = field(compare=False)

    @classmethod
    def of(cls, wires: Wires, chosen: Sequence[Removal]) -> "Tapering":
        """The qubits that stay become the wires 0, 1, 2 and so on."""
        new_wires = Wires(range(len(wires) - len(chosen)))
        return cls(wires, new_wires, tuple(removal.key for removal in chosen), tuple(chosen))

    @property
    def gone(self) -> set[Hashable]:
        """The labels that no longer stand for any qubit."""
        return set(self.old_wires) - set(self.new_wires)

    def map_wires(self, wire_map: Mapping[Hashable, Hashable]) -> "Tapering":
        return replace(self, new_wires=Wires([wire_map.get(wire, wire) for wire in self.new_wires]))


@inherited
def tapered(operator: PauliSum, tapering: Tapering, bits: tuple[int, ...]) -> PauliSum:
    """The operator on the qubits that stay. ``bits`` are those of ``Untapered``."""
    wires, history = tapering.old_wires, operator.history
    paulis = with_identity(as_pauli_sum("operator", operator, wires, hermitian=False))
    lost = 0.0
    for removal in tapering.removals:
        lost += np.abs(paulis.coefficients[~removal.commutes_with(paulis)]).sum()
        paulis = _merged(removal.of_words(paulis))
    kept = kept_places(tapering.removals, len(wires))
    x, z = (words.pack(words.unpack(packed, len(wires))[:, kept]) for packed in paulis[:2])

    changes_wires, surplus = tapering.new_wires != wires, history.surplus_electrons
    history = replace(
        history,
        dropped=None if history.dropped is None else tapered(history.dropped, tapering, bits),
        taperings=frozenset([tapering]) if changes_wires else history.taperings,
        untapered=Untapered(operator, tapering, bits),
        lacks_words=history.lacks_words or bool(lost > _CANCELLED * operator.one_norm),
        electrons=None,
        surplus_electrons=None if surplus is None else tapered(surplus, tapering, bits),
    )
    left = Words(x, z, paulis.coefficients)
    return from_words("operator", left, tapering.new_wires, history=history)


def _letters(paulis: Words) -> int:
    return int(words.count(paulis.x | paulis.z).sum())


def _merged(paulis: Words) -> Words:
    """Equal words added up, without those that cancel but for rounding."""
    x, z, values = paulis
    # The imaginary parts add up the magnitudes, against which the sums are judged.
    x, z, sums = words.merged(Words(x, z, values + 1j * np.abs(values)))
    is_identity = ~(x | z).any(axis=1)
    return Words(x, z, sums.real).take(is_identity | (np.abs(sums.real) > _CANCELLED * sums.imag))
