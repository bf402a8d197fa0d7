"""One qDRIFT draw of a time evolution: the primitive that the devices run directly."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from pennylane.operation import Operator

from pl_rqsvt import checks, memory
from pl_rqsvt.hamiltonians.sampling import Ensemble, stream_bits
from pl_rqsvt.hamiltonians.terms import Terms, hermitian_terms
from pl_rqsvt.templates.base import RandomOperation, scalar_parameter
from pl_rqsvt.templates.gates import rotation, step_gates


class QDriftEvolution(RandomOperation):
    """One random circuit Π_j exp(i·λt/r·H_{k_j}), whose mean tends to e^{+iHt}.

    Each of the r steps draws term k of H = offset + Σ c_k H_k with probability |c_k|/λ, where
    λ = Σ|c_k|. The sign of c_k goes into the term, and the offset is applied as a phase.

    Args:
        hamiltonian: A PennyLane operator, a :class:`PauliSum` or a matrix. Hermitian summands
            with no Pauli form, such as projectors, are drawn whole.
        time: t. It may be trainable.
        steps: r.
        seed: Fixes the draw. Without one, every operation draws afresh when it is made.

    >>> import pennylane as qml
    >>> evolution = QDriftEvolution(0.9 * qml.X(0) - 0.1 * qml.Z(0), 1.0, steps=8, seed=1)
    >>> {abs(gate.data[0]) for gate in evolution.decomposition()}
    {0.25}
    """

    num_params = 1
    ndim_params = (0,)
    short_name = "qDRIFT"

    def __init__(self, hamiltonian: Any, time: Any, *, steps: int, seed: int | None = None) -> None:
        terms = hermitian_terms("hamiltonian", hamiltonian)
        self._describe(
            scalar_parameter("time", time),
            wires=terms.wires,
            hamiltonian=terms,
            steps=checks.integer("steps", steps),
            seed=seed,
        )

    @property
    def terms(self) -> Terms:
        return self.hyperparameters["hamiltonian"]

    @property
    def steps(self) -> int:
        """The number of sampled steps: none if only the identity is left."""
        return self.hyperparameters["steps"] if len(self.terms) else 0

    @property
    def rate(self) -> float:
        """One step's angle for each unit of time."""
        return (-1 if self.use.inverse else 1) * self.terms.one_norm / self.hyperparameters["steps"]

    def phase_gates(self) -> list[Operator]:
        """The offset's share: a global phase, or a relative one under a control."""
        offset = -self.terms.offset if self.use.inverse else self.terms.offset
        return rotation(offset * self.data[0], {}, self.use.controls) if offset else []

    def step_gates(self, index: int) -> list[Operator]:
        return step_gates(self.terms, index, self.rate * self.data[0], self.use.controls)

    def drawn_terms(self) -> np.ndarray:
        """The term of every step, in the order in which they act."""
        memory.require(
            64 * self.steps, f"a list of {self.steps:,} steps", "use rqsvt.qubit or rqsvt.mixed"
        )
        if not self.steps:
            return np.empty(0, int)
        drawn = self.terms.table.pick(stream_bits(self.seed, single_circuit(self), self.steps))
        return drawn[::-1] if self.use.inverse else drawn

    def pieces(self) -> list[Operator]:
        drawn = self.drawn_terms().tolist()
        gates = {index: self.step_gates(index) for index in set(drawn)}
        return self.phase_gates() + [gate for index in drawn for gate in gates[index]]

    def census(self) -> Iterator[tuple[Operator, float]]:
        yield self, 1


class FixedSteps(QDriftEvolution):
    """Steps whose mean is wanted as it is, so that extrapolation leaves their number alone."""

    def rescaled(self, scale: int, steps: int | None = None) -> Self:
        return self


def single_circuit(operation: RandomOperation) -> int:
    circuit = operation.use.circuit
    if isinstance(circuit, Ensemble):
        raise ValueError(
            f"{operation.name} stands for {circuit.count} random circuits here and has no single "
            "decomposition. Apply transforms that decompose it to the tapes of extrapolate(tape)"
        )
    return circuit
