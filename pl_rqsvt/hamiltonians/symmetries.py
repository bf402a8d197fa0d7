"""The Pauli words that commute with every word of a Hamiltonian and leave a given state unchanged.

Each function returns independent generators, with the sign as coefficient that makes g|ψ⟩ = |ψ⟩.
Two words commute if x·z' + z·x' is even, so the generators are a null space modulo 2.
"""

from collections.abc import Iterator

import numpy as np
import pennylane as qml

from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.states import SparseState
from pl_rqsvt.hamiltonians.words import Words

ROUNDING = 1e-12
"""A smaller amplitude counts as zero."""
_UNCHANGED = 1e-10
"""How far a symmetry may move a state, in norm."""
_PROBES = 8


def of_product(hamiltonian: Words, factors: np.ndarray) -> Words:
    """The generators for a product state, given as a row of two amplitudes for each wire.

    A word leaves the state unchanged if it commutes with every letter that has a nonzero mean.
    """
    qubits = len(factors)
    means = np.einsum("wi,lij,wj->wl", factors.conj(), words.MATRICES, factors).real
    wire, letter = np.nonzero(np.abs(means) > ROUNDING)
    single = np.eye(qubits, dtype=np.uint8)[wire]
    letters = np.hstack([single * (letter & 1)[:, None], single * (letter >> 1)[:, None]])
    z, x = np.hsplit(_null_space(np.vstack([_bit_rows(hamiltonian, qubits), letters])), 2)
    signs = np.sign(means[np.arange(qubits), x + 2 * z]).prod(axis=1)
    return Words(words.pack(x), words.pack(z), signs)


def of_sparse(hamiltonian: Words, state: SparseState, qubits: int) -> Words:
    """The generators for a list of bit strings. Bits beyond the qubits' columns are never flipped.

    Words of Zs must have one parity on all the strings. Any other word X^a·Z^b maps the likeliest
    string to another one, which leaves few a to try, and b then solves a linear system.
    """
    state = state.largest(len(state.amplitudes))
    term_x, term_z = np.hsplit(_echelon(_bit_rows(hamiltonian, qubits)), 2)
    strings = words.unpack(state.bits, qubits)
    changes = strings ^ strings[0]
    z = _null_space(np.vstack([term_x, changes]))
    x, signs = np.zeros_like(z), 1.0 - 2 * (z @ strings[0] & 1)

    # A flip has to commute with the products of H's words that are made of Zs.
    is_allowed = ~(changes @ term_z[~term_x.any(axis=1)].T & 1).any(axis=1)
    for row in _likely_images(state, is_allowed, qubits):
        flip = changes[row]
        if not flip.any():
            continue
        image = state.at(state.bits ^ state.bits[0] ^ state.bits[row])
        ratio = image[0] / state.amplitudes[0]
        is_negated = (image * np.conj(ratio * state.amplitudes)).real < 0
        if np.linalg.norm(image - ratio * (1 - 2 * is_negated) * state.amplitudes) > _UNCHANGED:
            continue
        parities = np.append(term_z @ flip & 1, is_negated)
        equations = np.column_stack(
            [np.vstack([term_x, changes * (image != 0)[:, None]]), parities]
        )
        solutions = _null_space(equations)
        if solutions[:, -1].any():
            phases = solutions[-1, :-1]
            power = int((flip & phases).sum()) + 2 * int(phases @ strings[0] & 1)
            x, z = np.vstack([x, flip]), np.vstack([z, phases])
            signs = np.append(signs, np.sign((words.POWERS_OF_I[power % 4] / ratio).real))
            # Of two flips that differ by this one, only one has to be tried.
            is_allowed &= changes[:, np.argmax(flip)] == 0
    return Words(words.pack(x), words.pack(z), signs)


def _likely_images(state: SparseState, is_allowed: np.ndarray, qubits: int) -> Iterator[int]:
    """The rows that a symmetry may map row 0 to. ``is_allowed`` may shrink between two of them.

    A symmetry multiplies the squares of all amplitudes by one phase, which a few rows can refute.
    """
    width = words.columns(qubits)
    is_alike = np.abs(state.amplitudes) > np.abs(state.amplitudes[0]) - _UNCHANGED
    is_same_member = (state.bits[:, width:] == state.bits[0, width:]).all(axis=1)
    rows = np.flatnonzero(is_allowed & is_alike & is_same_member)
    for probe in np.linspace(0, len(state.bits) - 1, _PROBES).astype(int):
        images = state.at(state.bits[rows] ^ state.bits[0] ^ state.bits[probe])
        expected = state.amplitudes[rows] / state.amplitudes[0] * state.amplitudes[probe]
        rows = rows[np.abs(images**2 - expected**2) < _UNCHANGED]
    return (int(row) for row in rows if is_allowed[row])


def _bit_rows(paulis: Words, qubits: int) -> np.ndarray:
    """A row for each word, of its x bits and then its z bits."""
    return np.hstack([words.unpack(paulis.x, qubits), words.unpack(paulis.z, qubits)])


def _echelon(rows: np.ndarray) -> np.ndarray:
    """The nonzero rows of the reduced row echelon form, modulo 2."""
    reduced = qml.math.binary_finite_reduced_row_echelon(rows.astype(np.uint8))
    return reduced[reduced.any(axis=1)]


def _null_space(rows: np.ndarray) -> np.ndarray:
    """A basis of the v with rows·v = 0 modulo 2, with one row for each free column, in order."""
    reduced = _echelon(rows)
    pivots = reduced.argmax(axis=1)
    free = np.setdiff1d(np.arange(rows.shape[1]), pivots)
    basis = np.eye(rows.shape[1], dtype=np.uint8)[free]
    basis[:, pivots] = reduced[:, free].T
    return basis
