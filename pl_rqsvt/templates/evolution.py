"""What all time evolutions share. They are the primitives that our devices run directly."""

from collections.abc import Iterator
from typing import Any, Protocol, Self

import numpy as np
from pennylane.operation import Operator

from pl_rqsvt import checks, memory
from pl_rqsvt.hamiltonians.sampling import Ensemble
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.templates.base import RandomOperation, constant
from pl_rqsvt.templates.gates import rotation


class Stepping(Protocol):
    """How an evolution other than qDRIFT is cut into steps."""

    def rescaled(self, scale: int, steps: int | None = None) -> Self: ...

    def operation(self, terms: Terms, time: object) -> "Evolution": ...


Steps = int | Stepping
"""A plain number counts qDRIFT's steps."""


class Evolution(RandomOperation):
    """A circuit of steps that tends to e^{+iHt}. Steps of one kind have the same gates.

    Its data is the time and, if H's coefficients are trainable, what ``trainable_terms`` gave.
    """

    draws_anything = True

    @property
    def terms(self) -> Terms:
        return self.hyperparameters["hamiltonian"]

    @property
    def time(self) -> float:
        return float(constant(self.data[0]))

    @property
    def offset(self) -> Any:
        return self.data[1] if len(self.data) > 1 else self.terms.offset

    @property
    def multipliers(self) -> tuple[Any, ...]:
        """A factor for each word's angle, or none."""
        return tuple(self.data[2:])

    @property
    def steps(self) -> int:
        """How many there are: none if only the identity is left."""
        raise NotImplementedError

    def step_gates(self, kind: int) -> list[Operator]:
        raise NotImplementedError

    def _drawn_kinds(self) -> np.ndarray:
        """The kind of every step, forwards."""
        raise NotImplementedError

    def word_gates(self) -> tuple[float, float]:
        """The expected CNOTs and rotations of the steps that are Pauli words."""
        raise NotImplementedError

    def general_steps(self) -> np.ndarray:
        """How often each of ``terms.others`` is expected to act."""
        raise NotImplementedError

    def in_layer(self, layer: int, seed: int) -> Self:
        """This evolution as one of the layers of a GQSP sequence."""
        return self.replaced(seed=seed)

    def phase_gates(self) -> list[Operator]:
        """The offset's share: a global phase, or a relative one under a control."""
        if not checks.is_traced(self.offset) and not self.offset:
            return []
        offset = -self.offset if self.modifiers.inverse else self.offset
        return rotation(offset * self.data[0], {}, self.modifiers.controls)

    def drawn_terms(self) -> np.ndarray:
        """The kind of every step, in the order in which they act."""
        memory.require(
            64 * self.steps, f"a list of {self.steps:,} steps", "use rqsvt.qubit or rqsvt.mixed"
        )
        drawn = self._drawn_kinds() if self.steps else np.empty(0, int)
        return drawn[::-1] if self.modifiers.inverse else drawn

    def pieces(self) -> list[Operator]:
        drawn = self.drawn_terms().tolist()
        gates = {kind: self.step_gates(kind) for kind in set(drawn)}
        return self.phase_gates() + [gate for kind in drawn for gate in gates[kind]]

    def piece_counts(self) -> Iterator[tuple[Operator, float]]:
        yield self, 1


def single_circuit(operation: RandomOperation) -> int:
    circuit = operation.modifiers.circuit
    if isinstance(circuit, Ensemble):
        raise ValueError(
            f"{operation.name} stands for {circuit.count} random circuits here and has no single "
            "decomposition. Apply transforms that decompose it to the tapes of extrapolate(tape)"
        )
    return circuit
