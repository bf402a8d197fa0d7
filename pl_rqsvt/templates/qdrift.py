"""One qDRIFT draw of a time evolution."""

from typing import Self

import numpy as np
from pennylane.operation import Operator

from pl_rqsvt.argument_types import OperatorLike, Tensor
from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.sampling import stream_bits
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.hamiltonians.trainable import trainable_terms
from pl_rqsvt.support import checks
from pl_rqsvt.templates.base import scalar_parameter
from pl_rqsvt.templates.evolution import Evolution, Steps, single_circuit
from pl_rqsvt.templates.gates import step_gates


class QDriftEvolution(Evolution):
    """One random circuit Π_j exp(i·λt/r·H_{k_j}), whose mean tends to e^{+iHt}.

    Each of the r steps draws term k of H = offset + Σ c_k H_k with probability |c_k|/λ, where
    λ = Σ|c_k|. The sign of c_k goes into the term, and the offset is applied as a phase. This is
    Campbell's qDRIFT (arXiv:1811.08017).

    Args:
        hamiltonian: H, as a PennyLane operator, a :class:`PauliSum` or a matrix. Hermitian summands
            with no Pauli form, such as projectors, are drawn whole. A Pauli sum's coefficients may
            be trainable: the probabilities are then held fixed, and the angles carry the
            coefficients.
        time: The time t. It may be trainable.
        steps: The number of steps r.
        seed: Fixes the draw. Without one, every operation draws afresh when it is made.

    Raises:
        ValueError: If H is not Hermitian, ``time`` is not one real number, or ``steps`` is no
            positive integer.
        TypeError: If ``hamiltonian`` is no operator, or ``time`` is not numeric.

    >>> import pennylane as qml
    >>> evolution = QDriftEvolution(0.9 * qml.X(0) - 0.1 * qml.Z(0), 1.0, steps=8, seed=1)
    >>> {abs(gate.data[0]) for gate in evolution.decomposition()}
    {0.25}
    """

    short_name = "qDRIFT"

    def __init__(
        self, hamiltonian: OperatorLike, time: Tensor, *, steps: int, seed: int | None = None
    ) -> None:
        terms, trainable = trainable_terms("hamiltonian", hamiltonian)
        self._describe(
            scalar_parameter("time", time),
            *trainable,
            wires=terms.wires,
            hamiltonian=terms,
            steps=checks.integer("steps", steps),
            seed=seed,
        )

    @property
    def steps(self) -> int:
        return self.hyperparameters["steps"] if len(self.terms) else 0

    @property
    def rate(self) -> float:
        """One step's angle for each unit of time: λ/r, or -λ/r for the inverse."""
        sign = -1 if self.modifiers.inverse else 1
        return sign * self.terms.one_norm / self.hyperparameters["steps"]

    def step_gates(self, kind: int) -> list[Operator]:
        angle = self.rate * self.data[0]
        angle = angle * self.multipliers[kind] if self.multipliers else angle
        return step_gates(self.terms, kind, angle, self.modifiers.controls)

    def _drawn_kinds(self) -> np.ndarray:
        return self.terms.table.pick(stream_bits(self.seed, single_circuit(self), self.steps))

    def word_gates(self) -> tuple[float, float]:
        (x, z, values), controls = self.terms.paulis.words, len(self.modifiers.controls)
        # Each subset of the controls gives one rotation, with a CNOT ladder on either side.
        counts = np.abs(values) * (2**controls * self.steps / (self.terms.one_norm or 1))
        return float(counts @ (2 * words.count(x | z) + controls - 2)), float(counts.sum())

    def general_steps(self) -> np.ndarray:
        terms = self.terms
        return self.steps * terms.weights[len(terms.paulis) :] / (terms.one_norm or 1)


class FixedSteps(QDriftEvolution):
    """A qDRIFT evolution whose number of steps extrapolation leaves alone.

    The direct method needs the mean of exactly these steps, and not the limit of many.
    """

    def rescaled(self, scale: int, steps: int | None = None) -> Self:
        return self


def evolution_of(terms: Terms, time: Tensor, steps: Steps) -> Evolution:
    """The evolution that ``steps`` describes: qDRIFT for a number, or the slicing's own."""
    if isinstance(steps, int):
        return QDriftEvolution(terms, time, steps=steps)
    return steps.operation(terms, time)
