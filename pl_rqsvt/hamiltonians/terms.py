"""The terms that a random operation draws from, with their probabilities.

A term is a Pauli word or a general term. It is drawn in proportion to its weight, which is the
magnitude of its coefficient.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires
from scipy import sparse

from pl_rqsvt.hamiltonians import pauli_sum, words
from pl_rqsvt.hamiltonians.conversion import natural_order, require_constant
from pl_rqsvt.hamiltonians.general_terms import DilatedUnitary, HermitianTerm, SignedTerm, Term
from pl_rqsvt.hamiltonians.input_types import WiresLike
from pl_rqsvt.hamiltonians.matrices import embedded
from pl_rqsvt.hamiltonians.pauli_sum import AnyOperator, PauliSum, as_pauli_sum
from pl_rqsvt.hamiltonians.sampling import AliasTable
from pl_rqsvt.support import checks, memory


class Placed(NamedTuple):
    """A general term and its positive weight. ``places`` are indices into the sum's wires."""

    weight: float
    term: Term
    places: tuple[int, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Terms:
    """H = offset + Σ c_k H_k, where k counts through the Pauli words and then the general terms."""

    paulis: PauliSum
    others: tuple[Placed, ...] = ()
    has_first_rounding: bool = False
    """Whether rounding breaks ties in the alias table, as it did in the first two releases."""

    @property
    def wires(self) -> Wires:
        return self.paulis.wires

    @property
    def offset(self) -> float:
        return self.paulis.offset

    @cached_property
    def weights(self) -> np.ndarray:
        """The |c_k|."""
        return np.append(
            np.abs(self.paulis.coefficients), [placed.weight for placed in self.others]
        )

    @cached_property
    def one_norm(self) -> float:
        """λ = Σ|c_k|."""
        return float(self.weights.sum())

    @cached_property
    def table(self) -> AliasTable:
        """The table that draws term k with probability |c_k|/λ."""
        return AliasTable(self.weights, 0.0 if self.has_first_rounding else 1e-12)

    @cached_property
    def identity(self) -> tuple:
        """The values that decide equality and the hash."""
        others = tuple((float(weight), term.digest, places) for weight, term, places in self.others)
        return (
            self.paulis.digest,
            float(self.offset),
            tuple(self.wires),
            others,
            self.has_first_rounding,
        )

    @property
    def bounds(self) -> tuple[float, float]:
        """An interval that holds the spectrum."""
        low, high = self.paulis.bounds
        rest = sum(placed.weight for placed in self.others)
        return low - rest, high + rest

    def __len__(self) -> int:
        return len(self.paulis) + len(self.others)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Terms) and self.identity == other.identity

    def __hash__(self) -> int:
        return hash(self.identity)

    def __deepcopy__(self, memo: dict[int, object]) -> "Terms":
        return self

    def __repr__(self) -> str:
        return f"Terms({len(self)} on {len(self.wires)} wires, one_norm={self.one_norm:.6g})"

    def map_wires(self, wire_map: Mapping[Hashable, Hashable]) -> "Terms":
        if all(wire_map.get(wire, wire) == wire for wire in self.wires):
            return self
        return replace(self, paulis=self.paulis.map_wires(wire_map))

    def with_offset(self, offset: float) -> "Terms":
        return replace(self, paulis=pauli_sum.with_offset(self.paulis, offset))

    @cached_property
    def traceless(self) -> "Terms":
        """The terms without the offset."""
        return self.with_offset(0.0)

    def signed(self, wire: Hashable) -> "Terms":
        """The terms of Z(wire) ⊗ (H - offset), cached since each evolution in a circuit asks."""
        cache = vars(self).setdefault("_signed", {})
        if wire not in cache:
            traceless = pauli_sum.with_offset(self.paulis, 0.0)
            others = tuple(
                Placed(weight, SignedTerm(term), _with_ancilla(places))
                for weight, term, places in self.others
            )
            paulis = pauli_sum.tensor(wire, {"Z": 1}, traceless)
            cache[wire] = replace(self, paulis=paulis, others=others)
        return cache[wire]

    def dilated(self, ancilla: Hashable) -> "Terms":
        """The terms of Y(ancilla) ⊗ (H - offset), all of them unitary, for the direct method.

        A general term that is not unitary is expanded into Pauli words.
        """
        unitary, expanded = [], []
        for placed in self.others:
            weight, term, places = placed
            if _is_close(term.matrix @ term.matrix, np.eye(len(term.matrix))):
                unitary.append(Placed(weight, DilatedUnitary(term.matrix), _with_ancilla(places)))
            else:
                expanded.append(placed)
        total = Terms(pauli_sum.with_offset(self.paulis, 0.0), tuple(expanded)).as_paulis()
        return Terms(pauli_sum.tensor(ancilla, {"Y": 1}, total), tuple(unitary))

    def as_paulis(self) -> PauliSum:
        """The same operator with the general terms expanded."""
        if not self.others:
            return self.paulis
        parts = [self.paulis]
        for weight, term, places in self.others:
            local = as_pauli_sum("a term", weight * term.matrix, [self.wires[k] for k in places])
            parts.append(pauli_sum.on_wires("a term", local, self.wires))
        summed = words.joined([pauli_sum.with_identity(part) for part in parts])
        return pauli_sum.from_words("operator", summed, self.wires)

    def sparse_matrix(self, wire_order: Sequence[Hashable]) -> sparse.csr_array:
        """H's matrix, with the first of ``wire_order`` as the most significant bit."""
        total, order = self.paulis.sparse_matrix(wire_order), list(wire_order)
        for weight, term, places in self.others:
            qubits = [order.index(self.wires[place]) for place in places]
            total = total + embedded(weight * term.matrix, qubits, len(order))
        return total


def hermitian_terms(
    name: str, operator: Terms | AnyOperator, wires: WiresLike | None = None
) -> Terms:
    """The terms for qDRIFT. A Hermitian summand with no Pauli form stays one term."""
    if isinstance(operator, Terms):
        return operator
    paulis, matrices = _separate_paulis(name, operator, wires)
    if not all(_is_close(matrix, matrix.conj().T) for matrix, _ in matrices):
        return Terms(as_pauli_sum(name, operator, wires))
    paulis = as_pauli_sum(name, paulis)
    offset, others = paulis.offset, []
    for matrix, places in matrices:
        # Centring the spectrum shrinks the norm: a projector's by half.
        low, high = np.linalg.eigvalsh(matrix)[[0, -1]]
        center, radius = float(low + high) / 2, float(high - low) / 2
        offset += center
        if radius > 1e-14 * abs(center):
            unit = (matrix - center * np.eye(len(matrix))) / radius
            others.append(Placed(radius, HermitianTerm(unit), places))
    return Terms(pauli_sum.with_offset(paulis, offset) if matrices else paulis, tuple(others))


def dilated_terms(
    name: str, operator: Terms | AnyOperator, ancilla: Hashable, wires: WiresLike | None = None
) -> Terms:
    """The terms of [[0, -iA], [iA†, 0]] for the direct method, with A's identity among them.

    A unitary summand with no Pauli form stays one term. The real and imaginary parts of a Pauli
    coefficient are drawn apart, so that every step is one Pauli rotation.
    """
    if isinstance(operator, Terms):
        return operator
    paulis, matrices = _separate_paulis(name, operator, wires)
    if ancilla in paulis.wires:
        raise ValueError(f"ancilla must not be one of the wires of {name}, got {ancilla!r}")
    others: list[Placed] = []
    for matrix, places in matrices:
        weight = float(np.linalg.norm(matrix[0]))
        if not weight or not _is_close(matrix @ matrix.conj().T, weight**2 * np.eye(len(matrix))):
            paulis, others = as_pauli_sum(name, operator, wires, hermitian=False), []
            break
        others.append(Placed(weight, DilatedUnitary(matrix / weight), _with_ancilla(places)))
    return Terms(pauli_sum.tensor(ancilla, {"Y": 1, "X": -1j}, paulis), tuple(others))


def _with_ancilla(places: tuple[int, ...]) -> tuple[int, ...]:
    """A term's places once it also acts on a new first wire."""
    return (0, *(place + 1 for place in places))


def _is_close(left: np.ndarray, right: np.ndarray) -> bool:
    return bool(np.abs(left - right).max() <= 1e-12 * np.abs(right).max())


def _separate_paulis(
    name: str, operator: AnyOperator, wires: WiresLike | None
) -> tuple[PauliSum, list[tuple[np.ndarray, tuple[int, ...]]]]:
    """The summands that have a Pauli form, and the matrix and places of each of the others."""
    if not isinstance(operator, Operator) or operator.pauli_rep is not None or not operator.wires:
        return as_pauli_sum(name, operator, wires, hermitian=False), []
    qml.QueuingManager.remove(operator)
    require_constant(name, operator)
    register = natural_order(operator.wires) if wires is None else Wires(wires)
    if missing := [wire for wire in operator.wires if wire not in register]:
        raise ValueError(f"{name} acts on wire {missing[0]!r}, which is not in {list(register)}")
    sentence, matrices = qml.pauli.PauliSentence(), []
    for scalar, summand in _summands(name, operator, 1.0):
        if summand.pauli_rep is not None:
            sentence += summand.pauli_rep * scalar
        elif isinstance(summand, qml.SparseHamiltonian):
            expanded = as_pauli_sum(name, summand, hermitian=False)
            sentence += expanded.to_pennylane().pauli_rep * scalar
        else:
            memory.require(64 << 2 * len(summand.wires), f"a term of {name}", "split it")
            matrix = scalar * checks.finite_array(name, qml.matrix(summand))
            matrices.append((matrix.astype(complex), tuple(register.indices(summand.wires))))
    return as_pauli_sum(name, sentence, register, hermitian=False), matrices


def _summands(name: str, operator: Operator, scalar: complex) -> Iterator[tuple[complex, Operator]]:
    """Yield the summands of nested sums, each with the product of the scalars around it."""
    if isinstance(operator, qml.ops.Sum):
        for operand in operator.operands:
            yield from _summands(name, operand, scalar)
    elif isinstance(operator, qml.ops.SProd):
        factor = checks.finite_array(f"the coefficients of {name}", operator.scalar).item()
        yield from _summands(name, operator.base, scalar * factor)
    else:
        yield scalar, operator
