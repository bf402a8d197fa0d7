"""Linear systems, by the adiabatic sequence and filter of arXiv:2504.02385, section 5.1.

Write A/‖A‖ = Σ|c_j|·G_j with signed Pauli words G_j, and let |β⟩ be the state of b. With
Q = 1 - |β⟩⟨β| and T[G] = |0⟩⟨1| ⊗ GQ + h.c., the null vector of

    H(f) = (1 - f)·T[G_0] + f·Σ|c_j|·T[G_j]

moves from b to x as f goes from 0 to 1. The circuit follows that path roughly, and then filters
onto the null space of H(1). G_0 is the identity. A matrix that is not definite is dilated on one
more qubit, and G_0 is then Z on that qubit.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.applications.linear_system.conditioning import LinearProblem
from pl_rqsvt.argument_types import Tensor
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.evolutions.methods import steps_of
from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE
from pl_rqsvt.hamiltonians import pauli_sum
from pl_rqsvt.hamiltonians.general_terms import Parity, Term
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, as_pauli_sum
from pl_rqsvt.hamiltonians.terms import Placed, Terms
from pl_rqsvt.inputs import Preparation, ancillas
from pl_rqsvt.planning.steps import OUTLINE, with_evolution
from pl_rqsvt.polynomials.chebyshev import null_space_filter
from pl_rqsvt.program import DesignedCircuit, PlotTarget, Program
from pl_rqsvt.support import memory
from pl_rqsvt.templates.base import array_digest
from pl_rqsvt.templates.gates import inverted, without_preparations
from pl_rqsvt.templates.qdrift import evolution_of

# Each pair has the path's unit-time steps for each unit of κ, and the least success probability
# that this gave on random systems. That probability is not proved, so every estimate checks it.
_DEFINITE_PATH = fitted.ADIABATIC_DEFINITE_RATE, fitted.ADIABATIC_DEFINITE_SUCCESS
_GENERAL_PATH = fitted.ADIABATIC_GENERAL_RATE, fitted.ADIABATIC_GENERAL_SUCCESS
MOST_WORDS = 1 << 16
# Every point of the path has terms of its own, and more than these take seconds even to list.
_MOST_PATH_TERMS = 20_000


def work(problem: LinearProblem) -> float:
    """A cost to compare with the polynomial route's: (λ·T)²·2^n/success^1.5.

    λ is the one-norm and T the total evolution time, so that (λ·T)² counts qDRIFT's steps. Each
    step is weighted by the size 2^n of the system, since a projected word is no single rotation.
    """
    system, operator = problem.system, problem.operator
    rate, success = _DEFINITE_PATH if system.is_definite else _GENERAL_PATH
    if len(operator) * rate * system.condition_number > _MOST_PATH_TERMS:
        return math.inf
    one_norm = (operator.one_norm + abs(operator.offset)) / abs(system.norm)
    time = system.condition_number * (rate + math.acosh(1 / _leak(problem, success)))
    return (one_norm * time) ** 2 * 2.0 ** min(len(operator.wires), 200) / success**1.5


def _leak(problem: LinearProblem, success: float) -> float:
    """The most amplitude that the filter may pass outside the null space.

    After post-selection, a leak rotates x by at most leak/√success. That times the observable's
    range has to stay within the design's share of the error.
    """
    share = DESIGN_SHARE * problem.error / max(problem.measured.value_range, 1e-300)
    return min(share * math.sqrt(success), 0.05)


def program(problem: LinearProblem, promised: float) -> Program:
    """The program that follows the path and then filters.

    ``promised`` is the condition number as the call key records it.
    """
    system, operator, state, measured, error, confidence, evolution = problem
    order = operator.wires
    if len(operator) > MOST_WORDS:
        raise TooLargeError(
            f'method="adiabatic" takes a matrix of up to {MOST_WORDS:,} Pauli words, got '
            f'{len(operator):,}; use method="polynomial"'
        )
    flag, control, *dilating = ancillas(order, 2 if system.is_definite else 3)
    start = "I" * len(order)
    if dilating:
        operator = pauli_sum.tensor(dilating[0], {"X": 1, "Y": 1j}, operator)
        start = "Z" + start
    kappa = system.condition_number
    rate, success = _DEFINITE_PATH if system.is_definite else _GENERAL_PATH
    leak = _leak(problem, success)
    time, phases = null_space_filter(kappa, leak)
    path = _Path.of(operator, start, state, flag, system.norm)
    rotation = leak / math.sqrt(success) + problem.truncation_error
    fractions = _schedule(kappa, math.ceil(rate * kappa - 1e-9))
    call_key = (Terms(operator), state.members, *measured.call_key, error, promised)
    points = np.array([0, np.nan, 1 / kappa, 1])
    circuit = DesignedCircuit(
        partial(_circuit, state, path, control),
        {"fractions": fractions.tolist(), "time": time, "evolution": OUTLINE},
        ("linear_system", *call_key, repr(evolution)),
        ProblemInfo(path.at(1.0), len(order) + 2 + len(dilating), is_gqsp=False),
        plot_target=PlotTarget(points, np.array([1, np.nan, 0, 0]), filters_null_space=True),
    )
    program = Program(
        circuit,
        phases,
        measured.given,
        error=error,
        postselect={flag: 0, control: 0, **dict.fromkeys(dilating, 1)},
        confidence=confidence,
        design_error=measured.value_range * rotation + measured.discarded,
        min_success=success,
        promises={"condition_number": kappa},
        notes=system.notes,
        wires=[*order, flag, control, *dilating],
    )
    return with_evolution(program, evolution)


def _schedule(kappa: float, count: int) -> np.ndarray:
    """The fractions f at which the path is visited, closer together where the gap is small.

    f(s) = κ/(κ - 1)·(1 - (1 + s·(√κ - 1))⁻²), at the midpoints s of ``count`` equal steps. Its
    speed is proportional to the gap 1 - f + f/κ to the power 3/2.
    """
    progress = (np.arange(count) + 0.5) / count
    if kappa < 1 + 1e-6:
        return progress
    return kappa / (kappa - 1) * (1 - (1 + progress * (math.sqrt(kappa) - 1)) ** -2.0)


class _RightHandSide:
    """The state β on numbered qubits. All the path's terms share one, and so its caches."""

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

    def __init__(self, label: str, sign: float, source: _RightHandSide) -> None:
        self._label, self._sign, self._source = label, sign, source

    @cached_property
    def digest(self) -> str:
        return f"{self._sign}{self._label}{self._source.digest}"

    @cached_property
    def cost_key(self) -> Hashable:
        return "".join(sorted(self._label)), self._source.digest

    @cached_property
    def matrix(self) -> np.ndarray:
        vector = self._source.vector
        word = qml.pauli.PauliWord(dict(enumerate(self._label))).to_mat(range(len(self._label)))
        block = self._sign * (word - np.outer(word @ vector, vector.conj()))
        return np.block([[0 * block, block], [block.conj().T, 0 * block]])

    @property
    def diagonal(self) -> list[Parity]:
        """The term in its own basis: sign·Z on the flag, except where all other qubits are 0."""
        at_zero = tuple((place + 1, 0) for place in range(len(self._label)))
        return [Parity(self._sign, (0,)), Parity(-self._sign, (0,), at_zero)]

    def basis(self, wires: Sequence[Hashable]) -> list[Operator]:
        """The gates that take the term to its ``diagonal`` form."""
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
    """The Hamiltonians H(f).

    Attributes:
        no_words: An empty Pauli sum, which only carries the wires.
        start: The one term of H(0).
        end: The terms of H(1).
    """

    no_words: PauliSum
    start: Placed
    end: tuple[Placed, ...]
    _points: dict[float, Terms] = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def of(
        cls, operator: PauliSum, start: str, state: Preparation, flag: Hashable, norm: float
    ) -> "_Path":
        source = _RightHandSide(state, operator.wires)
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
        """The terms of H(fraction). They are kept, since a circuit is described many times."""
        if fraction not in self._points:
            shares = [(1 - fraction, self.start), *((fraction, each) for each in self.end)]
            scaled = [each._replace(weight=share * each.weight) for share, each in shares if share]
            self._points[fraction] = Terms(self.no_words, tuple(scaled))
        return self._points[fraction]


def _circuit(
    state: Preparation,
    path: _Path,
    control: Hashable,
    phases: Tensor,
    *,
    fractions: list[float],
    time: float,
    evolution: Mapping[str, Any],
) -> None:
    """Prepares b, evolves for unit time at each point of the path, and applies the filter."""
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
