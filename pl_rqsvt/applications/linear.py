"""Linear systems, by the adiabatic sequence and filter of arXiv:2504.02385, section 5.1.

With Q = 1 - |β⟩⟨β| and T[G] = |0⟩⟨1| ⊗ GQ + h.c., the null vector of
H(f) = (1 - f)·T[G_0] + f·Σ|c_j|·T[G_j] moves from b to x as f goes from 0 to 1. A matrix that is
not definite is dilated on one more qubit.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from pl_rqsvt import checks, memory
from pl_rqsvt.accuracy.evolving import OUTLINE, with_evolution
from pl_rqsvt.applications import inputs
from pl_rqsvt.applications.conditioning import condition
from pl_rqsvt.applications.inputs import Preparation
from pl_rqsvt.evolutions.hints import Hints
from pl_rqsvt.evolutions.table import steps_of
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE
from pl_rqsvt.hamiltonians import pauli_sum
from pl_rqsvt.hamiltonians.general import Parity, Term
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, as_pauli_sum
from pl_rqsvt.hamiltonians.terms import Placed, Terms
from pl_rqsvt.polynomials.chebyshev import null_space_filter
from pl_rqsvt.program import Program, Recipe
from pl_rqsvt.templates.base import array_digest
from pl_rqsvt.templates.gates import inverted, without_preparations
from pl_rqsvt.templates.qdrift import evolution_of

# Unit-time steps for each unit of κ, and the success that they gave at least on random systems.
# The latter is not proved, so every estimate checks it.
_DEFINITE_PATH, _GENERAL_PATH = (1, 0.4), (4, 0.25)


def linear_system(
    matrix: Any,
    rhs: Any,
    observable: Any,
    *,
    error: float,
    condition_number: float | None = None,
    confidence: float = 0.95,
    wires: Any = None,
    evolution: Any = "qdrift",
) -> Program:
    """⟨x|O|x⟩ for x = A⁻¹b/‖A⁻¹b‖, on at most log2(N) + 3 qubits.

    Args:
        matrix: A, invertible and of any norm: dense, sparse, a PennyLane operator or a
            :class:`PauliSum`. A size that is not a power of two is padded.
        rhs: b, as a vector of any norm, an operation or a quantum function. With an operator it
            may also be a bit list.
        observable: O. A matrix may have A's own size.
        error: Absolute, in the observable's units.
        condition_number: κ, at least ‖A‖·‖A⁻¹‖. Computed, or checked, if the system is small.
        confidence: The share of runs whose interval should hold the answer.
        wires: As for :func:`ground_state`.
        evolution: Likewise.

    >>> import pl_rqsvt as rq
    >>> program = linear_system([[2, 1], [1, 3]], [3, 4], np.diag([1, 0]), error=0.01)
    >>> round(rq.ideal(program), 2)
    0.5
    """
    error = checks.positive("error", error)
    system = condition(matrix, condition_number, wires)
    own = system.operator.wires
    order = inputs.system_wires(own, observable, wires)
    state = _right_hand_side(rhs, order, own, system.size)
    measured = inputs.observable_on(observable, order, own, system.size)
    order = Wires.all_wires([order, own, state.wires, measured.wires])
    operator = as_pauli_sum("matrix", system.operator, order, hermitian=False)

    flag, control, *dilating = inputs.ancillas(order, 2 if system.is_definite else 3)
    start = "I" * len(order)
    if dilating:
        operator = pauli_sum.tensor(dilating[0], {"X": 1, "Y": 1j}, operator)
        start = "Z" + start
    kappa = system.condition_number
    rate, success = _DEFINITE_PATH if system.is_definite else _GENERAL_PATH
    spread = measured.bounds[1] - measured.bounds[0]
    leak = min(DESIGN_SHARE * error / max(spread, 1e-300) * math.sqrt(success), 0.05)
    time, phases = null_space_filter(kappa, leak)
    path = _Path.of(operator, start, state, flag, system.norm)
    # Dropping terms of relative size η turns x by at most 2κη.
    truncation = 2 * kappa * system.operator.discarded / system.norm
    fractions = _schedule(kappa, math.ceil(rate * kappa - 1e-9))
    asked = (
        Terms(operator),
        state.members,
        Terms(measured),
        error,
        condition_number is None or kappa,
    )
    recipe = Recipe(
        partial(_circuit, state, path, control),
        {"fractions": fractions.tolist(), "time": time, "evolution": OUTLINE},
        ("linear_system", *asked, repr(evolution)),
        Hints(path.at(1.0), len(order) + 2 + len(dilating), is_gqsp=False),
    )
    program = Program(
        recipe,
        phases,
        measured,
        error=error,
        postselect={flag: 0, control: 0, **dict.fromkeys(dilating, 1)},
        confidence=confidence,
        design_error=spread * (leak / math.sqrt(success) + truncation) + measured.discarded,
        min_success=success,
        promises={"condition_number": kappa},
        notes=system.notes,
        wires=[*order, flag, control, *dilating],
    )
    return with_evolution(program, evolution)


def _right_hand_side(rhs: Any, wires: Wires, own: Wires, size: int | None) -> Preparation:
    if inputs.is_matrix(rhs):
        array = checks.finite_array("rhs", rhs.toarray() if hasattr(rhs, "toarray") else rhs)
        array = array.ravel() if array.ndim == 2 and 1 in array.shape else array
        lengths = {size} if size else {1 << len(wires), 1 << len(own)}
        if array.ndim == 1 and len(array) in lengths:
            if not array.any():
                raise ValueError(f"rhs must not be zero, got {checks.brief(array)}")
            array = array / np.abs(array).max()
            rhs = array / np.linalg.norm(array)
        elif size or array.ndim != 1:
            raise ValueError(
                f"rhs must be a vector of {max(lengths)} entries, got shape {array.shape}"
            )
    state = inputs.preparation("rhs", rhs, wires, own, size)
    if not state.is_pure:
        raise ValueError("rhs must be a vector, got a density matrix")
    return state


def _schedule(kappa: float, count: int) -> np.ndarray:
    """Slow where the gap is small."""
    progress = (np.arange(count) + 0.5) / count
    if kappa < 1 + 1e-6:
        return progress
    return kappa / (kappa - 1) * (1 - (1 + progress * (math.sqrt(kappa) - 1)) ** -2.0)


class _Source:
    """β on numbered qubits, shared by all the terms."""

    def __init__(self, state: Preparation, wires: Wires) -> None:
        numbers = {wire: place for place, wire in enumerate(wires)}
        with qml.QueuingManager.stop_recording():
            self._state = Preparation(
                (tuple(gate.map_wires(numbers) for gate in state.members[0]),)
            )
        self.qubits = len(wires)

    @cached_property
    def vector(self) -> np.ndarray:
        memory.require(1024 << 2 * self.qubits, "a linear system's term", "use resources()")
        return self._state.amplitudes(range(self.qubits))[:, 0]

    @cached_property
    def unpreparation(self) -> list[Operator]:
        with qml.QueuingManager.stop_recording():
            return inverted(without_preparations(self._state.members[0]))

    @cached_property
    def digest(self) -> str:
        gates = self._state.members[0]
        return repr([(each.name, each.wires, *map(array_digest, each.data)) for each in gates])


class _ProjectedWord(Term):
    """T[G] for G = sign·word, on the flag qubit and then the word's."""

    def __init__(self, label: str, sign: float, source: _Source) -> None:
        self._label, self._sign, self._source = label, sign, source

    @cached_property
    def digest(self) -> str:
        return f"{self._sign}{self._label}{self._source.digest}"

    @cached_property
    def matrix(self) -> np.ndarray:
        vector = self._source.vector
        word = qml.pauli.PauliWord(dict(enumerate(self._label))).to_mat(range(len(self._label)))
        block = self._sign * (word - np.outer(word @ vector, vector.conj()))
        return np.block([[0 * block, block], [block.conj().T, 0 * block]])

    @property
    def diagonal(self) -> list[Parity]:
        at_zero = tuple((place + 1, 0) for place in range(len(self._label)))
        return [Parity(self._sign, (0,)), Parity(-self._sign, (0,), at_zero)]

    def basis(self, wires: Sequence[Hashable]) -> list[Operator]:
        flag, *rest = wires
        gates = {"X": qml.CNOT, "Y": qml.CY, "Z": qml.CZ}
        word = [
            gates[letter]([flag, wire])
            for wire, letter in zip(rest, self._label, strict=True)
            if letter != "I"
        ]
        undo = [gate.map_wires(dict(enumerate(rest))) for gate in self._source.unpreparation]
        return [qml.X(flag), *word, qml.X(flag), *undo, qml.Hadamard(flag)]


@dataclass(frozen=True)
class _Path:
    no_words: PauliSum
    start: Placed
    end: tuple[Placed, ...]

    @classmethod
    def of(
        cls, operator: PauliSum, start: str, state: Preparation, flag: Hashable, norm: float
    ) -> "_Path":
        source = _Source(state, operator.wires)
        places = tuple(range(1 + len(operator.wires)))
        words = [
            *zip(operator.labels(), operator.coefficients, strict=True),
            ("I" * len(start), operator.offset),
        ]
        end = tuple(
            Placed(
                abs(value / norm),
                _ProjectedWord(label, float(np.sign(value / norm)), source),
                places,
            )
            for label, value in words
            if value
        )
        no_words = as_pauli_sum("matrix", qml.pauli.PauliSentence(), [flag, *operator.wires])
        return cls(no_words, Placed(1.0, _ProjectedWord(start, 1.0, source), places), end)

    def at(self, fraction: float) -> Terms:
        shares = [(1 - fraction, self.start), *((fraction, each) for each in self.end)]
        return Terms(
            self.no_words,
            tuple(each._replace(weight=share * each.weight) for share, each in shares if share),
        )


def _circuit(
    state: Preparation,
    path: _Path,
    control: Hashable,
    phases: Any,
    *,
    fractions: list[float],
    time: float,
    evolution: Mapping[str, Any],
) -> None:
    state.queue()
    for terms in map(path.at, fractions):
        evolution_of(terms, 1.0, steps_of(evolution, terms, 1.0))
    # The filter alternates exp(iτ·X⊗H) with exp(iφ·Z); Hadamards swap X and Z on its ancilla.
    signed = path.at(1.0).signed(control)
    qml.Hadamard(control)
    for layer in range(len(phases) + 1):
        if layer:
            qml.RX(-2 * phases[layer - 1], control)
        evolution_of(signed, time, steps_of(evolution, signed, time))
    qml.Hadamard(control)
