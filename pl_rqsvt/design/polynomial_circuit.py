"""A designed polynomial as a circuit, by either method, and from there to a ``Program``."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from pennylane.wires import Wires

from pl_rqsvt.argument_types import Tensor
from pl_rqsvt.evolutions.methods import DEFAULT, name_of, steps_of
from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.inputs import Measured, Preparation, ancillas
from pl_rqsvt.planning.steps import OUTLINE, with_evolution
from pl_rqsvt.polynomials.direct import DirectFit
from pl_rqsvt.polynomials.phases import gqsp_angles
from pl_rqsvt.program import Deferred, DesignedCircuit, PlotTarget, Program
from pl_rqsvt.support import checks
from pl_rqsvt.templates.amplification import TARGET, FixedPointAmplification
from pl_rqsvt.templates.base import RandomOperation
from pl_rqsvt.templates.direct import RandomizedQSVT
from pl_rqsvt.templates.gqsp import GQSPqDRIFT
from pl_rqsvt.templates.partial import EvolutionLike


def check_method(method: str, amplify: bool, evolution: EvolutionLike) -> None:
    """Refuses an unknown method, and the options that the direct method cannot have."""
    checks.one_of("method", method, "gqsp", "direct")
    if name_of(evolution) != DEFAULT and method == "direct":
        raise ValueError(
            f"evolution={checks.brief(evolution)} needs method='gqsp': the direct method applies "
            "single terms and no evolution"
        )
    if checks.flag("amplify", amplify) and method == "direct":
        raise ValueError(
            "amplify=True needs method='gqsp': a direct circuit is right only on average over two "
            "interfering draws, so there is no state that reflections could amplify"
        )


@dataclass(frozen=True)
class PolynomialCircuit:
    """A sequence that applies a polynomial of the operator where the ancilla reads 0.

    Attributes:
        settings: What the design chose besides the angles, as plain numbers that a file can hold.
        selector: The direct method's second ancilla, or None for GQSP.
        coefficients: The polynomial's coefficients, for GQSP only.
    """

    terms: Terms
    settings: dict[str, Any]
    angles: Deferred
    wires: Wires
    ancilla: Hashable
    selector: Hashable | None = None
    coefficients: np.ndarray | None = None

    @property
    def operation(self) -> Callable[..., RandomOperation]:
        """Makes the sequence alone, from the angles and a ``DesignedCircuit``'s settings."""
        return partial(_operation, self.terms, self.ancilla, self.selector)

    def program(
        self,
        state: Preparation,
        observable: Measured,
        *,
        call_key: tuple,
        released: Callable[[], Program] | None = None,
        info: ProblemInfo,
        evolution: EvolutionLike = "qdrift",
        amplify: bool,
        min_success: float | None,
        plot_target: PlotTarget | None = None,
        flags: Mapping[Hashable, int] | None = None,
        **rest: Any,
    ) -> Program:
        """The program that prepares the state, applies the polynomial and measures.

        Args:
            call_key: The application's arguments. The operator, state and observable are added.
            released: This goes to the ``DesignedCircuit``, and so do ``info`` and ``plot_target``.
            amplify: Amplifies the post-selection, unless ``min_success`` is high enough already.
            flags: Wires to post-select besides the ancilla, each with its bit.
            **rest: Further arguments of ``Program``.
        """
        amplified = min_success if amplify and min_success and min_success < TARGET else None
        if amplified and not state.is_pure:
            raise ValueError(
                "amplify=True needs a pure state to reflect about, got a density matrix"
            )
        circuit = DesignedCircuit(
            partial(_circuit, self.terms, self.ancilla, self.selector, state),
            {**self.settings, "success": amplified, "evolution": OUTLINE},
            (
                *call_key,
                self.terms,
                state.members,
                state.weights,
                *observable.call_key,
                amplify,
                repr(evolution),
            ),
            info,
            released,
            plot_target=plot_target,
            polynomial=self.operation,
        )
        program = Program(
            circuit,
            self.angles,
            observable.given,
            postselect={self.ancilla: 0, **(flags or {})},
            selector=self.selector,
            min_success=TARGET if amplified else min_success,
            wires=self.wires,
            **rest,
        )
        return with_evolution(program, evolution)


def _circuit(
    terms: Terms,
    ancilla: Hashable,
    selector: Hashable | None,
    state: Preparation,
    angles: Tensor,
    *,
    success: float | None,
    **settings: Any,
) -> None:
    """Queues the state and the sequence, amplified if a ``success`` probability is given."""

    def attempt() -> None:
        state.queue()
        _operation(terms, ancilla, selector, angles, **settings)

    if success is None:
        attempt()
    else:
        FixedPointAmplification(attempt, {ancilla: 0}, success=success)


def _operation(
    terms: Terms,
    ancilla: Hashable,
    selector: Hashable | None,
    angles: Tensor,
    *,
    evolution: Mapping[str, Any],
    **settings: Any,
) -> RandomOperation:
    """The sequence as one operation: GQSP, or the direct method's if there is a ``selector``."""
    if selector is None:
        time = settings["time"]
        steps = steps_of(evolution, terms, time / 2)
        return GQSPqDRIFT(angles, terms, ancilla, time=time, steps=steps)
    parts = [(complex(*weight), parity) for *weight, parity in settings["parts"]]
    angle, steps = settings["angle"], settings["steps"]
    return RandomizedQSVT(
        angles, terms, ancilla, angle=angle, steps=steps, selector=selector, parts=parts
    )


def gqsp(
    terms: Terms, coefficients: np.ndarray, time: float, center: float, system: Wires
) -> PolynomialCircuit:
    """The GQSP sequence that applies Σ a_k·e^{ik·time·(H - center)}, for the coefficients a_k."""
    (control,) = ancillas(system, 1)
    angles = Deferred((3, len(coefficients)), partial(_shifted_angles, coefficients, time * center))
    wires = Wires([*system, control])
    return PolynomialCircuit(
        terms, {"time": float(time)}, angles, wires, control, coefficients=coefficients
    )


def _shifted_angles(coefficients: np.ndarray, shift: float) -> np.ndarray:
    """GQSP's angles for the polynomial P(z·e^{-i·shift}), where P has these coefficients."""
    angles = gqsp_angles(coefficients)
    # The shift is a phase on the ancilla before each evolution. Together those leave a global
    # phase, which the first gate takes back.
    degree = len(coefficients) // 2
    angles[2, 1:] -= math.remainder(shift, 2 * math.pi)
    angles[2, 0] += math.remainder(degree * math.remainder(shift, 2 * math.pi), 2 * math.pi)
    return angles


def direct(dilation: Terms, fit: DirectFit, system: Wires) -> PolynomialCircuit:
    """The direct method's sequence. ``dilation`` must be on the system's first ancilla."""
    ancilla, selector = ancillas(system, 2)
    parts = [[weight.real, weight.imag, parity] for weight, parity in fit.parts]
    settings = {"angle": fit.angle, "steps": fit.steps, "parts": parts}
    angles = Deferred((len(fit.parts), fit.degree + 1), fit.phases)
    wires = Wires([*system, ancilla, selector])
    return PolynomialCircuit(dilation, settings, angles, wires, ancilla, selector)
