"""Generalized quantum signal processing on qDRIFT, Trotter or partial evolutions."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.argument_types import OperatorLike, Tensor, WiresLike
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.hamiltonians.trainable import trainable_terms
from pl_rqsvt.support import checks
from pl_rqsvt.templates.base import RandomOperation, real_parameter, scalar_parameter, spare_wire
from pl_rqsvt.templates.evolution import Evolution, Steps
from pl_rqsvt.templates.partial import EvolutionLike, Partial
from pl_rqsvt.templates.qdrift import evolution_of


class GQSPqDRIFT(RandomOperation):
    """One random circuit whose mean tends to P(e^{iHt}) in the control's 0 block.

    P(z) = Σ a_k z^k runs over k = -d ... d. The circuit alternates rotations of the control with
    2d independent draws of exp(i·t/2·Z⊗H). The controlled evolutions of arXiv:2510.06851 give the
    same P, but take more rotations for the same error.

    Args:
        angles: Shape ``(3, 2d + 1)``, from :func:`gqsp_angles`. They may be trainable.
        hamiltonian: The Hermitian H, as a PennyLane operator, a :class:`PauliSum` or a matrix.
            Summands with no Pauli form stay whole. A Pauli sum's coefficients may be trainable.
        control: The ancilla's wire.
        time: The time t. It may be trainable.
        steps: The sampled steps in each evolution, or the slices of a partial one.
        evolution: ``"qdrift"``, ``"partial"``, ``"trotter"`` or a :class:`Partial`. See
            :class:`PartialEvolution` for the last three.
        seed: Fixes the draw. Without one, every operation draws afresh when it is made.

    Raises:
        ValueError: If ``angles`` has another shape, H is not Hermitian, ``control`` is not one wire
            outside H, ``time`` is not one real number, ``steps`` is no positive integer, or
            ``evolution`` is none of the above.
        TypeError: If ``hamiltonian`` is no operator, or a number is not numeric.

    >>> from pl_rqsvt import gqsp_angles
    >>> cosine = GQSPqDRIFT(gqsp_angles([0.5, 0, 0.5]), qml.X(0), "c", time=1.0, steps=1)
    >>> bool(np.allclose(qml.matrix(cosine)[:2, :2], np.cos(1.0) * np.eye(2)))
    True
    """

    wire_arguments = ("control",)

    def __init__(
        self,
        angles: Tensor,
        hamiltonian: OperatorLike,
        control: WiresLike,
        *,
        time: Tensor,
        steps: Any,
        evolution: EvolutionLike = "qdrift",
        seed: int | None = None,
    ) -> None:
        terms, trainable = trainable_terms("hamiltonian", hamiltonian)
        control = spare_wire("control", control, terms.wires)
        angles = real_parameter("angles", angles)
        shape = tuple(qml.math.shape(angles))
        if len(shape) != 2 or shape[0] != 3 or shape[1] % 2 == 0:
            raise ValueError(f"angles must have shape (3, 2d + 1), got {shape}")
        self._describe(
            angles,
            scalar_parameter("time", time),
            *trainable,
            wires=[control, *terms.wires],
            hamiltonian=terms,
            control=control,
            steps=steps if hasattr(steps, "operation") else _steps(evolution, terms, steps),
            seed=seed,
        )

    @property
    def name(self) -> str:
        return f"GQSP{self._evolution_name}"

    @property
    def short_name(self) -> str:
        return f"GQSP-{self._evolution_name}"

    @property
    def _evolution_name(self) -> str:
        steps = self.hyperparameters["steps"]
        return "qDRIFT" if isinstance(steps, int) else steps.name

    @property
    def layers(self) -> int:
        """The number of evolutions, 2d."""
        return qml.math.shape(self.data[0])[1] - 1

    def evolution(self) -> Evolution:
        """One layer's evolution exp(i·t/2·Z⊗H), without H's offset and not yet seeded."""
        settings = self.hyperparameters
        terms = settings["hamiltonian"].signed(settings["control"])
        evolution = evolution_of(terms, self.data[1] / 2, settings["steps"]).replaced(seed=0)
        if len(self.data) == 2:
            return evolution
        # Z⊗H has H's words in the same order, and no offset.
        return evolution.with_data([*evolution.data, 0.0, *self.data[3:]])

    def _pieces(self) -> list[Operator]:
        angles, time, *trainable = self.data
        offset = trainable[0] if trainable else self.hyperparameters["hamiltonian"].offset
        control = self.hyperparameters["control"]
        theta, phi, lam = angles[0], angles[1], angles[2]
        # qml.GQSP's gate is e^{i(φ+λ+π)/2} RZ(-φ) RY(2θ) RZ(π-λ). The RZs on both sides of an
        # evolution commute with it, so they merge, and the offset's Z rotation joins them.
        z_angles = np.pi - phi[:-1] - lam[1:] - offset * time
        y_angles = 2 * theta
        evolution = self.evolution()
        pieces = [qml.RZ(np.pi - lam[0], control), qml.RY(y_angles[0], control)]
        for layer in range(self.layers):
            pieces += [
                evolution.in_layer(layer, self._child_seed(layer)),
                qml.RZ(z_angles[layer], control),
                qml.RY(y_angles[layer + 1], control),
            ]
        phase = qml.math.sum(phi + lam) / 2 + np.pi / 2 * ((self.layers + 1) % 4)
        return [*pieces, qml.RZ(-phi[-1], control), qml.GlobalPhase(-phase)]

    def piece_counts(self) -> Iterator[tuple[Operator, float]]:
        with qml.QueuingManager.stop_recording():
            control_rotation = qml.RZ(1.0, self.hyperparameters["control"])
            kinds = [(control_rotation, 2 * self.layers + 3), (qml.GlobalPhase(1.0), 1)]
            kinds += [(self.evolution(), self.layers)] if self.layers else []
            return iter([(piece, n) for kind, n in kinds for piece in self._applied([kind])])


def _steps(evolution: EvolutionLike, terms: Terms, steps: object) -> Steps:
    """The ``steps`` hyperparameter: a number for qDRIFT, and a ``Slicing`` otherwise."""
    count = checks.integer("steps", steps)
    if isinstance(evolution, Partial):
        return evolution.slicing(terms, count)
    checks.one_of("evolution", evolution, "qdrift", "partial", "trotter")
    if evolution == "qdrift":
        return count
    settings = Partial(deterministic=1) if evolution == "trotter" else Partial()
    return settings.slicing(terms, count)
