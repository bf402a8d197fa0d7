"""Pauli words from the operators of PennyLane, OpenFermion, Qiskit and Cirq, and from matrices."""

import importlib
import os
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import ArrayLike
from pennylane.wires import Wires

from pl_rqsvt.hamiltonians import matrices, words
from pl_rqsvt.hamiltonians.input_types import (
    CirqOperator,
    ConvertibleOperator,
    OpenFermionOperator,
    PennyLaneOperator,
    WiresLike,
)
from pl_rqsvt.hamiltonians.words import Words
from pl_rqsvt.support import checks, memory

Factors = Iterable[tuple[Hashable, str]]
"""One Pauli word, as pairs of a wire and its letter."""
_FERMIONIC = {
    "FermionOperator",
    "InteractionOperator",
    "DiagonalCoulombHamiltonian",
    "MajoranaOperator",
    "QuadraticHamiltonian",
}


def natural_order(wires: Iterable[Hashable]) -> Wires:
    """The distinct wires, ascending if all are integers and otherwise in order of appearance."""
    labels: list[Any] = list(dict.fromkeys(wires))
    if all(isinstance(label, int | np.integer) for label in labels):
        labels = sorted(map(int, labels))
    return Wires(labels)


def require_constant(name: str, operator: qml.operation.Operator) -> None:
    """Raise if any of the operator's coefficients is being differentiated."""
    if any(map(checks.is_traced, operator.data)):
        raise ValueError(
            f"the coefficients of {name} can be differentiated only for a Pauli sum in "
            "QDriftEvolution, PartialEvolution or GQSPqDRIFT; got trainable ones in "
            f"{checks.brief(operator)}"
        )


def to_words(
    name: str, operator: ConvertibleOperator, wires: WiresLike | None = None
) -> tuple[Words, Wires]:
    """The operator's Pauli words, unmerged, and the wires that their bits stand for.

    These are ``wires`` if given, and otherwise the operator's own. Errors call the operator
    ``name``.
    """
    if isinstance(operator, qml.operation.Operator):
        qml.QueuingManager.remove(operator)
        require_constant(name, operator)
        if isinstance(operator, qml.ops.CompositeOp) and not operator.operands:
            raise ValueError(f"{name} must have at least one term, got an empty operator")
    if isinstance(operator, qml.fermi.FermiSentence | qml.fermi.FermiWord):
        wires = range(max(operator.wires, default=0) + 1) if wires is None else wires
        operator = qml.jordan_wigner(operator, ps=True)
    if isinstance(operator, qml.operation.Operator | qml.pauli.PauliSentence | qml.pauli.PauliWord):
        register = natural_order(operator.wires) if wires is None else Wires(wires)
        return _from_sentence(name, _sentence(name, operator), register), register

    paulis, qubits = _on_numbered_qubits(name, operator)
    register = Wires(range(qubits) if wires is None else wires)
    if len(register) != qubits:
        raise ValueError(
            f"{name} acts on {qubits} qubits, got the {len(register)} wires {list(register)}"
        )
    return paulis, register


def is_from_qiskit(value: object) -> bool:
    return any(kind.__module__.startswith("qiskit.") for kind in type(value).__mro__)


def qiskit_array(name: str, value: Any) -> np.ndarray:
    """The vector or matrix of a Qiskit object, with its qubits in PennyLane's order.

    Qiskit has qubit 0 in the lowest bit of an index, and PennyLane has wire 0 in the highest.
    """
    if not hasattr(value, "__array__"):
        raise TypeError(
            f"{name} must be a SparsePauliOp, Pauli, Operator, Statevector or DensityMatrix if it "
            f"comes from Qiskit, got {checks.brief(value)}"
        )
    array = checks.finite_array(name, value)
    qubits = value.num_qubits or 0
    if not qubits or set(array.shape) != {1 << qubits}:
        return array
    mirrored = np.arange(1 << qubits).reshape([2] * qubits).T.ravel()
    return array[np.ix_(*[mirrored] * array.ndim)]


def _class_names(value: object) -> set[str]:
    """The names of the value's class and its bases, which identify it without an import."""
    return {kind.__name__ for kind in type(value).__mro__}


def _on_numbered_qubits(name: str, operator: Any) -> tuple[Words, int]:
    """The words and the number of qubits of a matrix or of another library's operator."""
    kinds = _class_names(operator)
    if kinds & _FERMIONIC:
        openfermion = importlib.import_module("openfermion")
        if "QuadraticHamiltonian" in kinds:
            operator = openfermion.get_fermion_operator(operator)
        return _on_numbered_qubits(name, openfermion.jordan_wigner(operator))
    if "SparseObservable" in kinds:
        sums = importlib.import_module("qiskit.quantum_info").SparsePauliOp
        return _on_numbered_qubits(name, sums.from_sparse_observable(operator))
    if _is_from_cirq(operator):
        return _from_cirq(name, importlib.import_module("cirq").PauliSum.wrap(operator))
    if kinds & {"QubitOperator", "IsingOperator"}:
        return _from_openfermion(name, operator)
    if "SparsePauliOp" in kinds:
        paulis = operator.paulis
        values = checks.finite_array(name, operator.coeffs) * (-1j) ** paulis.phase
        return Words(words.pack(paulis.x), words.pack(paulis.z), values), operator.num_qubits
    if is_from_qiskit(operator):
        if "Pauli" in kinds:
            x, z = words.pack(operator.x[None]), words.pack(operator.z[None])
            return Words(x, z, np.array([(-1j) ** operator.phase])), operator.num_qubits
        operator = qiskit_array(name, operator)
    if isinstance(operator, str | os.PathLike | dict) or "Molecule" in kinds:
        advice = "unpack it with *" if "Molecule" in kinds else "read_hamiltonian reads a file"
        raise TypeError(
            f"{name} must be an operator or a matrix, got {checks.brief(operator)}; {advice}"
        )
    matrix = matrices.as_sparse(name, operator)
    return matrices.words_of_matrix(name, matrix), matrices.qubits_for(matrix.shape[0])


def _from_openfermion(name: str, operator: OpenFermionOperator) -> tuple[Words, int]:
    if not operator.terms:
        raise ValueError(f"{name} must have at least one term, got an empty operator")
    qubits = 1 + max((place for term in operator.terms for place, _ in term), default=0)
    memory.require(
        (200 + len(operator.terms)) * qubits, f"{name} on {qubits} qubits", "check its indices"
    )
    values = list(operator.terms.values())
    return _from_terms(name, list(operator.terms), values, range(qubits)), qubits


def _is_from_cirq(value: object) -> bool:
    is_pauli = bool(_class_names(value) & {"PauliSum", "PauliString"})
    return is_pauli and type(value).__module__.startswith("cirq.")


def _is_on_a_line(operator: CirqOperator) -> bool:
    return all(type(qubit).__name__ == "LineQubit" and qubit.x >= 0 for qubit in operator.qubits)


def _cirq_places(operator: CirqOperator) -> dict[Hashable, int]:
    """The wire of each qubit: k for ``LineQubit(k)``, and otherwise its rank in Cirq's order."""
    is_line = _is_on_a_line(operator)
    return {qubit: qubit.x if is_line else k for k, qubit in enumerate(sorted(operator.qubits))}


def unnumbered_cirq_qubits(operator: Any) -> tuple[Hashable, ...]:
    """A Cirq operator's qubits in the order of their wires, if those go by rank. Otherwise none."""
    is_ranked = _is_from_cirq(operator) and not _is_on_a_line(operator)
    return tuple(_cirq_places(operator)) if is_ranked else ()


def align_cirq_qubits(name: str, operator: Any, main: Any) -> Any:
    """Put a Cirq operator's qubits on the wires that they have in the Hamiltonian ``main``.

    Qubits such as ``GridQubit`` have no number, so numbering each operator alone could put one
    qubit on two different wires. Any other operator is returned as it is.
    """
    if not (qubits := unnumbered_cirq_qubits(operator)):
        return operator
    cirq = importlib.import_module("cirq")
    places = _cirq_places(main) if _is_from_cirq(main) else {}
    if missing := [qubit for qubit in qubits if qubit not in places]:
        raise ValueError(
            f"{name} acts on {missing[0]!r}, whose wire is unknown; use cirq.LineQubit, or give "
            "the Hamiltonian as a Cirq operator that acts on this qubit"
        )
    as_sum = cirq.PauliSum.wrap(operator)
    return as_sum.with_qubits(*(cirq.LineQubit(places[qubit]) for qubit in as_sum.qubits))


def _from_cirq(name: str, operator: Any) -> tuple[Words, int]:
    places = _cirq_places(operator)
    terms: list[Factors] = [[(places[q], str(p)) for q, p in term.items()] for term in operator]
    count = max(places.values(), default=0) + 1
    return _from_terms(name, terms, [term.coefficient for term in operator], range(count)), count


def _sentence(name: str, operator: PennyLaneOperator) -> qml.pauli.PauliSentence:
    """The operator's ``pauli_rep``. Parts that have none are expanded from their matrices."""
    if operator.pauli_rep is not None:
        return operator.pauli_rep
    if isinstance(operator, qml.ops.LinearCombination | qml.ops.Sum):
        total = qml.pauli.PauliSentence()
        for operand in operator.operands:
            total += _sentence(name, operand)
        return total
    if isinstance(operator, qml.ops.SProd):
        scalar = complex(checks.finite_array(name, operator.scalar))
        return _sentence(name, operator.base) * scalar
    if isinstance(operator, qml.ops.Prod):
        total = _sentence(name, operator.operands[0])
        for operand in operator.operands[1:]:
            total = total @ _sentence(name, operand)
        return total
    is_sparse = isinstance(operator, qml.SparseHamiltonian)
    matrix = operator.sparse_matrix() if is_sparse else qml.matrix(operator)
    paulis = matrices.words_of_matrix(name, matrices.as_sparse(name, matrix))
    keys = map(qml.pauli.PauliWord, words.to_letters(paulis, operator.wires))
    return qml.pauli.PauliSentence(dict(zip(keys, paulis.coefficients, strict=True)))


def _from_sentence(name: str, sentence: qml.pauli.PauliSentence, wires: Wires) -> Words:
    return _from_terms(name, [word.items() for word in sentence], list(sentence.values()), wires)


def _from_terms(
    name: str, terms: list[Factors], values: ArrayLike, wires: Sequence[Hashable]
) -> Words:
    """Pack words that are listed factor by factor, after checking wires and coefficients."""
    position = {wire: place for place, wire in enumerate(wires)}
    rows, places, letters = [], [], []
    for row, factors in enumerate(terms):
        for wire, letter in factors:
            if wire not in position:
                raise ValueError(f"{name} acts on wire {wire!r}, which is not in {list(wires)}")
            rows.append(row)
            places.append(position[wire])
            letters.append(letter)
    coefficients = checks.finite_array(f"the coefficients of {name}", values)
    if coefficients.ndim != 1:
        raise ValueError(f"{name} must have scalar coefficients, got shape {coefficients.shape}")
    return words.from_factors(rows, places, "".join(letters), coefficients, len(wires))
