"""The circuit for ⟨ψ|e^{iHt}·a·e^{-iHt}·b|ψ⟩, where a and b are any sums of Pauli words.

It is a Hadamard test (Somma and others, arXiv:quant-ph/0108146). An ancilla, the *branch*, is put
into |+⟩ and applies b where it is 1. Both branches evolve, and |0⟩⟨1| ⊗ a is measured.

b = Σ b_j·P_j need not be unitary. A register of further ancillas holds Σ √(|b_j|/λ)·|j⟩, with
λ = Σ|b_j|, and selects the word P_j with the phase of b_j. The register is never read, which
averages over j and so gives b/λ with no post-selection.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from pl_rqsvt import inputs
from pl_rqsvt.argument_types import OperatorLike, StateLike, Tensor, WiresLike
from pl_rqsvt.design.even_slices import with_shared_pass
from pl_rqsvt.design.evolution_circuit import queue_evolution
from pl_rqsvt.hamiltonians import pauli_sum, words
from pl_rqsvt.hamiltonians.conversion import align_cirq_qubits
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.inputs import Measured, Preparation
from pl_rqsvt.planning.steps import OUTLINE, with_evolution
from pl_rqsvt.polynomials.lorentzian import LorentzianTransform
from pl_rqsvt.problems.electron_number import require_one_keeps_electrons
from pl_rqsvt.problems.filtered_state import FilteredState
from pl_rqsvt.problems.problem import Problem, hamiltonian_layout
from pl_rqsvt.program import DesignedCircuit, Program
from pl_rqsvt.spectra.spectral_weights import CHEAP_PAIRS, SpectralWeights
from pl_rqsvt.spectra.state_info import StateInfo
from pl_rqsvt.support import checks, several
from pl_rqsvt.templates.gates import basic_gates
from pl_rqsvt.templates.partial import EvolutionLike

_CONTROLLED = {"X": qml.CNOT, "Y": qml.CY, "Z": qml.CZ}
_ROUNDING = 1e-14
"""Words this small, such as those that sin π leaves, would only take ancillas and groups."""


@dataclass(frozen=True, eq=False)
class CorrelationProblem:
    """The converted arguments. The operators that ``problem`` measures are a and b."""

    problem: Problem
    a: PauliSum
    b: PauliSum

    @classmethod
    def of(
        cls,
        hamiltonian: OperatorLike,
        state: StateLike | Program,
        operators: Mapping[str, OperatorLike],
        wires: WiresLike | None,
    ) -> "CorrelationProblem":
        """``operators`` has a and b under their arguments' names; or b alone, and then a is b†."""
        for name, operator in operators.items():
            if several.is_several(operator):
                raise TypeError(f"{name} must be one operator, got {checks.brief(operator)}")
        given = {k: align_cirq_qubits(k, each, hamiltonian) for k, each in operators.items()}
        filtered = FilteredState.of(state)
        layout = hamiltonian_layout(hamiltonian, list(given.values()), wires, filtered)
        prepared = filtered.guess if filtered else layout.state("state", state)
        placed = {name: layout.operator(name, each) for name, each in given.items()}
        # If either operator keeps the symmetries, the other's dropped words have the mean 0.
        if all(each.history.lacks_words for each in placed.values()):
            raise ValueError(
                f"{' or '.join(operators)} must keep the symmetries that taper used, got "
                f"{checks.brief(list(operators.values())[-1])}, which has lost the words that "
                "reach other sectors; use the hamiltonian and the operators untapered"
            )
        require_one_keeps_electrons(layout.terms.paulis, placed)
        tidied = [_tidied(name, each) for name, each in placed.items()]
        first, b = tidied[0], tidied[-1]
        problem = Problem.of_parts(layout, prepared, Measured([first, b]))
        return cls(problem, first if len(tidied) == 2 else _adjoint(b), b)

    @property
    def size(self) -> float:
        """A bound on ‖a‖·‖b‖, which no value of the correlation exceeds."""
        return math.prod(self._norms)

    @property
    def _norms(self) -> list[float]:
        """Of a and b, as they were stated if H's dropped terms leave the tapered sector."""
        measured = self.problem.measured
        return [_one_norm(each) for each in measured.untapered or measured.each]

    def truncation_error(self, time: float) -> float:
        """What the terms that were dropped from H, a and b can change up to this time."""
        (of_a, of_b), (a, b) = self._norms, self.problem.measured.each
        whole = (of_a + a.discarded) * (of_b + b.discarded)
        return whole - self.size + 2 * whole * self.problem.history.discarded * time

    def program(
        self,
        times: np.ndarray,
        phases: Sequence[complex] | Mapping[str, complex],
        *,
        call_key: tuple,
        evolution: EvolutionLike,
        factor: float = 1.0,
        energy: float | None = None,
        readout: type | None = None,
        transform: LorentzianTransform | None = None,
        notes: tuple[str, ...] = (),
        **rest: Any,
    ) -> Program:
        """The program for the real part of the correlation times each of ``phases``.

        Args:
            energy: If given, the bra does not evolve, and is multiplied by e^{-i·energy·t} instead.
            **rest: Further arguments of ``Program``.
        """
        problem, system = self.problem, self.problem.system
        count = len(self.b) + bool(self.b.offset)
        branch, *register = inputs.ancillas(system, 1 + (count - 1).bit_length())
        with qml.QueuingManager.stop_recording():
            opening = [qml.Hadamard(branch), *_selection(self.b, branch, register, system)]
        terms, state, control = problem.terms, problem.state, None
        if energy is not None:
            terms, control = terms.with_offset(terms.offset - energy), branch
        weights = SpectralWeights(problem.terms, state, system, CHEAP_PAIRS)
        asked = (problem.terms, state.members, state.weights, _key(self.a), _key(self.b))
        circuit = DesignedCircuit(
            partial(_circuit, terms, problem.opening, opening, control),
            {"evolution": OUTLINE},
            (*call_key, *asked, repr(evolution)),
            StateInfo(problem.terms, weights, is_amplified=False, series=None),
            readout=readout,
            transform=transform,
        )

        def real_part(phase: complex) -> PauliSum:
            return pauli_sum.tensor(branch, {"X": phase, "Y": 1j * phase}, self.a)

        program = Program(
            circuit,
            times,
            {name: real_part(phase) for name, phase in phases.items()}
            if isinstance(phases, Mapping)
            else list(map(real_part, phases)),
            series=bool(times.ndim),
            factor=factor * _one_norm(self.b),
            notes=problem.notes + notes,
            wires=[*system, branch, *register],
            **rest,
        )
        if problem.filtered:
            # The program's factor holds the norm of b.
            least_range = 2 * self.size / _one_norm(self.b) if problem.measured.untapered else 0.0
            program = problem.filtered.before(program, least_range)
        return with_shared_pass(with_evolution(program, evolution))


def _one_norm(operator: PauliSum) -> float:
    return operator.one_norm + abs(operator.offset)


def _tidied(name: str, operator: PauliSum) -> PauliSum:
    if not _one_norm(operator):
        raise ValueError(f"{name} must not be zero, got {operator!r}")
    return operator.truncate(_ROUNDING * _one_norm(operator))


def _adjoint(operator: PauliSum) -> PauliSum:
    x, z, values = pauli_sum.with_identity(operator)
    conjugate = words.Words(x, z, values.conj())
    return pauli_sum.from_words("operator", conjugate, operator.wires, hermitian=False)


def _key(operator: PauliSum) -> tuple[Terms, np.ndarray]:
    """The operator as a stored file identifies it. ``Terms`` takes only a real offset."""
    return Terms(pauli_sum.with_offset(operator, 0.0)), np.array(operator.offset)


def _selection(
    operator: PauliSum, branch: Hashable, register: list[Hashable], system: Wires
) -> list[Operator]:
    """Gates that prepare the register, and apply word j where it holds j and the branch is 1."""
    labels, values = operator.labels(), np.zeros(1 << len(register), complex)
    values[: len(labels)] = operator.coefficients
    values[len(labels) : len(labels) + 1] = operator.offset
    gates: list[Operator] = []
    if register:
        amplitudes = np.sqrt(np.abs(values) / np.abs(values).sum())
        gates += basic_gates([qml.MottonenStatePreparation(amplitudes, register)])
    if np.angle(values).any():
        diagonal = np.append(np.ones(len(values)), np.exp(1j * np.angle(values)))
        gates += basic_gates([qml.DiagonalQubitUnitary(diagonal, [branch, *register])])
    for index, label in enumerate(labels):
        word = {w: letter for w, letter in zip(operator.wires, label, strict=True) if letter != "I"}
        bits = [1, *(index >> shift & 1 for shift in reversed(range(len(register))))]
        gates += _controlled_word(word, [branch, *register], bits, system)
    return gates


def _controlled_word(
    word: dict[Hashable, str], controls: list[Hashable], bits: list[int], system: Wires
) -> list[Operator]:
    """One X under all the controls, between gates that turn it into the word."""
    if len(controls) == 1:
        return [_CONTROLLED[letter]([*controls, wire]) for wire, letter in word.items()]
    (first, letter), *others = word.items()

    def turn(sign: int) -> list[Operator]:
        basis = {"X": [], "Y": [qml.RZ(sign * np.pi / 2, first)], "Z": [qml.Hadamard(first)]}
        return [_CONTROLLED[each]([first, wire]) for wire, each in others] + basis[letter]

    # Without borrowed wires, PennyLane's decomposition has far more gates.
    spare = [wire for wire in system if wire != first][: max(len(controls) - 2, 0)]
    flip = qml.MultiControlledX([*controls, first], bits, spare, work_wire_type="borrowed")
    return [*turn(-1)[::-1], flip, *turn(1)]


def _circuit(
    terms: Terms,
    state: Preparation,
    opening: list[Operator],
    control: Hashable | None,
    time: Tensor,
    *,
    evolution: Mapping[str, Any],
) -> None:
    state.queue()
    for gate in opening:
        # With no copy made, the circuits of a series are quickly seen to start alike.
        qml.QueuingManager.append(gate)
    evolve = queue_evolution if control is None else qml.ctrl(queue_evolution, control)
    evolve(terms, terms, time, evolution)
