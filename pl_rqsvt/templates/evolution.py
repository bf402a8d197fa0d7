"""The base class of the time evolutions, which the library's devices run without decomposing."""

from abc import abstractmethod
from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Self, TypeAlias

import numpy as np
from pennylane.operation import Operator

from pl_rqsvt.argument_types import Tensor
from pl_rqsvt.hamiltonians.sampling import Ensemble
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.support import checks, memory
from pl_rqsvt.templates.base import RandomOperation, constant
from pl_rqsvt.templates.gates import rotation

if TYPE_CHECKING:
    from pl_rqsvt.templates.partial import Slicing

Steps: TypeAlias = "int | Slicing"
"""The number of steps of a qDRIFT evolution, or the slicing of a partial one."""


class Evolution(RandomOperation):
    """A sequence of steps whose mean tends to e^{+iHt} as the steps get shorter.

    Each step has an integer kind, and steps of one kind have the same gates. For qDRIFT, the kind
    is the index of the drawn term.

    ``data`` holds the time. If H's coefficients are trainable, the offset and the multipliers from
    ``trainable_terms`` follow it.
    """

    draws_anything = True

    @property
    def terms(self) -> Terms:
        return self.hyperparameters["hamiltonian"]

    @property
    def time(self) -> float:
        return float(constant(self.data[0]))

    @property
    def offset(self) -> Tensor:
        """The coefficient of the identity in H."""
        return self.data[1] if len(self.data) > 1 else self.terms.offset

    @property
    def multipliers(self) -> tuple[Tensor, ...]:
        """A trainable factor for each word's angle. Empty if H's coefficients are constant."""
        return tuple(self.data[2:])

    @property
    @abstractmethod
    def steps(self) -> int:
        """The number of steps, which is zero if H is a multiple of the identity."""

    @property
    def gates_key(self) -> Hashable:
        """A key that two living evolutions share if their kinds of step have the same gates."""
        data = tuple(value if isinstance(value, float) else id(value) for value in self.data)
        return self.terms, self.hyperparameters["steps"], *self.modifiers[1:], data

    @abstractmethod
    def step_gates(self, kind: int) -> list[Operator]:
        """The gates of one step of this kind, with the modifiers applied."""

    @abstractmethod
    def _drawn_kinds(self) -> np.ndarray:
        """The kind of every step, in the order of the evolution that is not inverted."""

    @abstractmethod
    def word_gates(self) -> tuple[float, float]:
        """The expected numbers of CNOTs and of rotations, in the steps made of Pauli words."""

    @abstractmethod
    def general_steps(self) -> np.ndarray:
        """The expected number of steps of each term that has no Pauli form (``terms.others``)."""

    def in_layer(self, layer: int, seed: int) -> Self:
        """A copy with this seed, to serve as layer number ``layer`` of a GQSP sequence."""
        return self.replaced(seed=seed)

    def phase_gates(self) -> list[Operator]:
        """Gates for e^{i·offset·t}: a global phase, or a relative one under a control."""
        if not checks.is_traced(self.offset) and not self.offset:
            return []
        offset = -self.offset if self.modifiers.inverse else self.offset
        return rotation(offset * self.data[0], {}, self.modifiers.controls)

    def step_kinds(self) -> np.ndarray:
        """The kind of every step, in the order in which they act."""
        memory.require(
            64 * self.steps, f"a list of {self.steps:,} steps", "use rqsvt.qubit or rqsvt.mixed"
        )
        drawn = self._drawn_kinds() if self.steps else np.empty(0, int)
        return drawn[::-1] if self.modifiers.inverse else drawn

    def pieces(self) -> list[Operator]:
        drawn = self.step_kinds().tolist()
        gates = {kind: self.step_gates(kind) for kind in set(drawn)}
        return self.phase_gates() + [gate for kind in drawn for gate in gates[kind]]

    def piece_counts(self) -> Iterator[tuple[Operator, float]]:
        yield self, 1


def single_circuit(operation: RandomOperation) -> int:
    """The key of the one circuit that the operation is drawn in. An ensemble is refused."""
    circuit = operation.modifiers.circuit
    if isinstance(circuit, Ensemble):
        raise ValueError(
            f"{operation.name} stands for {circuit.count} random circuits here and has no single "
            "decomposition. Apply transforms that decompose it to the tapes of extrapolate(tape)"
        )
    return circuit
