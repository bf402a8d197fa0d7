"""The direct randomization of QSVT (arXiv:2510.06851), which samples the block encoding."""

import cmath
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.argument_types import OperatorLike, Tensor, WiresLike
from pl_rqsvt.hamiltonians.terms import dilated_terms
from pl_rqsvt.support import checks
from pl_rqsvt.templates.base import RandomOperation, real_parameter, spare_wire
from pl_rqsvt.templates.chance import Chance, probability_intervals
from pl_rqsvt.templates.gates import Controls, rotation
from pl_rqsvt.templates.qdrift import FixedSteps


class RandomizedQSVT(RandomOperation):
    """One draw of U = e^{iφ_d Z} W ⋯ W e^{iφ_0 Z}, where each W is r sampled steps.

    A step draws a unitary term G of A = Σ c_k G_k, with its phase, at probability |c_k|/λ, and is
    [[c, sG], [-sG†, c]] on the ancilla, with c = cos(angle) and s = sin(angle). The mean of U is
    the same sequence in A/λ, so it transforms A's singular values.

    Measuring after one draw is biased, since E[U†OU] ≠ E[U]† O E[U]. With a ``selector``, the
    operation puts that wire in |+⟩ and applies an independent draw on each of its branches. Then
    ⟨X(selector) ⊗ O⟩ averages to ⟨ψ|E[U]† O E[U]|ψ⟩, for pure and mixed states alike.

    Args:
        phases: φ_0 ... φ_d, or one such row for each of ``parts``. They may be trainable.
            :func:`direct_phases` gives them for a function, with the other settings.
        operator: The operator A, as anything that :class:`PauliSum` takes. It need not be
            Hermitian. Unitary summands with no Pauli form are drawn whole.
        ancilla: The wire that the phases act on.
        angle: One step's rotation, in (0, π/2).
        steps: The number of steps r in each W.
        selector: The second ancilla, which must start in 0.
        parts: Pairs (weight, ``"even"`` or ``"odd"``). A draw picks a row with probability in
            proportion to |weight|, and a sign for its phases. The mean's ancilla-0 block is then
            Σ weight·f_row/Σ|weight|, where f_row(σ) is the imaginary part of the mean U's upper
            left (even) or upper right (odd) entry. It acts as Σ f(σ)|v⟩⟨v| or Σ f(σ)|u⟩⟨v|.
        seed: Fixes the draw. Without one, every operation draws afresh when it is made.

    Raises:
        ValueError: If A is zero or trainable, if ``ancilla`` or ``selector`` is not one wire of its
            own, if ``phases`` has the wrong shape, if a number is out of its range, or if ``parts``
            has another parity or only weights of zero.
        TypeError: If ``operator`` is no operator, or a number is not numeric.

    >>> draw = RandomizedQSVT([0.0, 0.0], 2 * qml.X(0), "a", angle=0.1, steps=3)
    >>> bool(np.allclose(qml.matrix(draw)[:2, 2:], np.sin(0.3) * qml.matrix(qml.X(0))))
    True
    """

    num_params = 1
    short_name = "rQSVT"
    wire_arguments = ("ancilla", "selector")

    def __init__(
        self,
        phases: Tensor,
        operator: OperatorLike,
        ancilla: WiresLike,
        *,
        angle: float,
        steps: int = 1,
        selector: WiresLike | None = None,
        parts: Sequence[tuple[complex, str]] | None = None,
        seed: int | None = None,
    ) -> None:
        ancilla = spare_wire("ancilla", ancilla, qml.wires.Wires([]))
        terms = dilated_terms("operator", operator, ancilla)
        if not len(terms):
            raise ValueError(f"operator must not be zero, got {checks.brief(operator)}")
        selector = None if selector is None else spare_wire("selector", selector, terms.wires)
        if not checks.positive("angle", angle) < np.pi / 2:
            raise ValueError(f"angle must be in (0, π/2), got {angle}")
        phases = real_parameter("phases", phases)
        shape = tuple(qml.math.shape(phases))
        leading = () if parts is None else (len(parts),)
        if not shape or shape[:-1] != leading or 0 in shape:
            rows = "" if parts is None else f"{len(parts)}, "
            raise ValueError(f"phases must have shape ({rows}d + 1), got {shape}")
        self._describe(
            phases,
            wires=terms.wires if selector is None else [selector, *terms.wires],
            operator=terms,
            ancilla=ancilla,
            angle=float(angle),
            steps=checks.integer("steps", steps),
            selector=selector,
            parts=None if parts is None else _checked_parts(parts),
            seed=seed,
        )

    @property
    def ndim_params(self) -> tuple[int]:
        return (1 if self.hyperparameters["parts"] is None else 2,)

    def rescaled(self, scale: int, steps: int | None = None) -> Self:
        return self

    def _pieces(self) -> list[Operator]:
        selector = self.hyperparameters["selector"]
        if selector is None:
            return self._draw(0, ())
        # RY, unlike a Hadamard, is a rotation and so stays plain under a control.
        opening = qml.RY(np.pi / 2, selector)
        return [opening, *self._draw(0, ((selector, 0),)), *self._draw(1, ((selector, 1),))]

    def _draw(self, branch: int, controls: Controls) -> list[Operator]:
        """One draw of U under ``controls``. Each ``branch`` of the selector has its own seeds."""
        settings, phases = self.hyperparameters, self.data[0]
        terms, ancilla, steps, parts = (
            settings[key] for key in ("operator", "ancilla", "steps", "parts")
        )
        block = FixedSteps(terms, steps * settings["angle"] / terms.one_norm, steps=steps, seed=0)
        # All the Chance gates of a branch share this seed, and so one choice of row and sign.
        choice_seed = self._child_seed(branch, "lot")
        choices = [(row, sign) for row in range(len(parts or ())) for sign in (1, -1)]
        intervals = (
            probability_intervals([abs(parts[row][0]) for row, _ in choices]) if parts else []
        )

        def by_chance(gates_for: Callable[[int, int], list[Operator]]) -> list[Operator]:
            """``gates_for(row, sign)`` for every choice. A circuit applies only the one it drew."""
            return [
                Chance(gate, interval, choice_seed)
                for choice, interval in zip(choices, intervals, strict=True)
                for gate in gates_for(*choice)
            ]

        def phase(layer: int) -> list[Operator]:
            if parts is None:
                return rotation(phases[layer], {ancilla: "Z"}, controls)
            return by_chance(
                lambda row, sign: rotation(sign * phases[row, layer], {ancilla: "Z"}, controls)
            )

        def flip() -> list[Operator]:
            return rotation(-np.pi / 2, {ancilla: "Y"}, controls)

        def closing(row: int, sign: int) -> list[Operator]:
            """The phase of the row's weight, and for an even part a flip of the ancilla to 0."""
            weight, parity = parts[row]
            # (U(φ) - U(-φ))/2i is the imaginary part.
            weight_phase = rotation(cmath.phase(weight) - sign * np.pi / 2, {}, controls)
            return weight_phase + flip() if parity == "even" else weight_phase

        # The right singular vectors belong to the ancilla's 1. An odd part ends in 0 by itself.
        pieces = flip() + phase(0) if parts else phase(0)
        for layer in range(1, qml.math.shape(phases)[-1]):
            pieces += [
                block.replaced(seed=self._child_seed(branch, layer)).under(controls),
                *phase(layer),
            ]
        return pieces + by_chance(closing)


def _checked_parts(parts: Sequence[tuple[complex, str]]) -> tuple[tuple[complex, str], ...]:
    """``parts`` as a hashable tuple of (weight, parity), with some weight that is not zero."""
    checked = []
    for weight, parity in parts:
        checks.one_of("the parity of each of parts", parity, "even", "odd")
        checked.append(
            (complex(checks.finite_array("the weight of each of parts", weight)), parity)
        )
    if not any(weight for weight, _ in checked):
        raise ValueError(f"parts must have a weight that is not zero, got {checks.brief(parts)}")
    return tuple(checked)
