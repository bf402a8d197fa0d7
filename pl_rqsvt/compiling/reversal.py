"""Evolving under Z⊗H without the ancilla, where a Pauli word K anticommutes with every word of H.

Then K·H·K = -H, so exp(it·Z⊗H) is exp(itH) between two copies of K that the ancilla controls (Dong,
Lin and Tong, arXiv:2204.05955). That holds for each step too, and so for every draw.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.hamiltonians import pauli_sum, words
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.gates import inverted


class Reversal(NamedTuple):
    """``evolution``, between two copies of the word ``letters`` that its first wire controls."""

    evolution: Evolution
    letters: str

    @property
    def cnots(self) -> int:
        return 2 * (len(self.letters) - self.letters.count("I"))

    @property
    def gates(self) -> list[Operator]:
        """One copy of the controlled word."""
        wires, controlled = self.evolution.wires, []
        for wire, letter in zip(wires, self.letters, strict=True):
            if letter != "I":
                to_x = {"Y": [qml.RZ(-np.pi / 2, wire)], "Z": [qml.Hadamard(wire)]}.get(letter, [])
                controlled += [*to_x, qml.CNOT([wires[0], wire]), *inverted(to_x)]
        return controlled


def reversal_of(evolution: Evolution) -> Reversal | None:
    """The evolution's reversal, or None unless it is under Z⊗H and some word K reverses H."""
    found = None if evolution.modifiers.controls else _reversed_terms(evolution.terms)
    if found is None:
        return None
    terms, letters = found
    return Reversal(evolution.replaced(hamiltonian=terms), letters)


@lru_cache(maxsize=8)
def _reversed_terms(terms: Terms) -> tuple[Terms, str] | None:
    """The terms of 1⊗H in the same order, and K's letters."""
    (x, z, values), qubits = terms.paulis.words, len(terms.wires)
    if terms.others or not len(values) or (x[:, 0] & 1).any() or not (z[:, 0] & 1).all():
        return None
    z = z.copy()
    z[:, 0] ^= np.uint64(1)
    if (letters := _anticommuting_word(x, z, qubits)) is None:
        return None
    paulis = pauli_sum.from_words("hamiltonian", words.Words(x, z, values), terms.wires)
    return replace(terms, paulis=pauli_sum.with_offset(paulis, terms.offset)), letters


def _anticommuting_word(x: np.ndarray, z: np.ndarray, qubits: int) -> str | None:
    """The letters of a word that anticommutes with all the words (x_k, z_k), or None.

    Its bits x and z solve x_k·z + z_k·x = 1 (mod 2) for all k. An equation is one integer: bit 0 is
    its right side, and the factors of x and then of z follow. Gaussian elimination keeps one
    equation for each leading bit. It stops at the first contradiction, which comes early for a
    molecule. The bits that stay free are set to 0.
    """
    pivots: dict[int, int] = {}
    for own_x, own_z in zip(x, z, strict=True):
        low, high = (int.from_bytes(bits.tobytes(), "little") for bits in (own_z, own_x))
        equation = (high << qubits | low) << 1 | 1
        while equation.bit_length() in pivots:
            equation ^= pivots[equation.bit_length()]
        if equation == 1:  # It reads 0 = 1.
            return None
        if equation:
            pivots[equation.bit_length()] = equation
    solution = 1
    for length, equation in sorted(pivots.items()):
        solution |= (equation & solution).bit_count() % 2 << length - 1
    codes = [(solution >> 1 + k & 1) + 2 * (solution >> 1 + qubits + k & 1) for k in range(qubits)]
    return "".join(words.LETTERS[code] for code in codes)
