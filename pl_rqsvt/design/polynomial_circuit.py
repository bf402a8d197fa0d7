"""A designed polynomial as a circuit, by either method, and from there to a ``Program``."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from pennylane.wires import Wires

from pl_rqsvt import checks
from pl_rqsvt.accuracy.steps import OUTLINE, with_evolution
from pl_rqsvt.design import inputs
from pl_rqsvt.design.inputs import Measured, Preparation
from pl_rqsvt.evolutions.methods import DEFAULT, name_of, steps_of
from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.polynomials.direct import DirectFit
from pl_rqsvt.polynomials.phases import gqsp_angles
from pl_rqsvt.program import Deferred, DesignedCircuit, PlotTarget, Program
from pl_rqsvt.templates.amplification import TARGET, FixedPointAmplification
from pl_rqsvt.templates.direct import RandomizedQSVT
from pl_rqsvt.templates.gqsp import GQSPqDRIFT


def check_method(method: Any, amplify: Any, evolution: Any) -> None:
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
    """Applies a function of the operator where the ancilla reads 0."""

    terms: Terms
    settings: dict[str, Any]
    """What the design chose besides the angles."""
    angles: Deferred
    wires: Wires
    ancilla: Hashable
    selector: Hashable | None = None
    coefficients: np.ndarray | None = None
    """GQSP's coefficients."""

    def program(
        self,
        state: Preparation,
        observable: Measured,
        *,
        question: tuple,
        released: Callable[[], Program] | None = None,
        info: ProblemInfo,
        evolution: Any = DEFAULT,
        amplify: bool,
        min_success: float | None,
        plot_target: PlotTarget | None = None,
        flags: Mapping[Hashable, int] | None = None,
        **rest: Any,
    ) -> Program:
        """``flags`` are post-selected besides the ancilla."""
        amplified = min_success if amplify and min_success and min_success < TARGET else None
        if amplified and not state.is_pure:
            raise ValueError(
                "amplify=True needs a pure state to reflect about, got a density matrix"
            )
        recipe = DesignedCircuit(
            partial(_circuit, self.terms, self.ancilla, self.selector, state),
            {**self.settings, "success": amplified, "evolution": OUTLINE},
            (
                *question,
                self.terms,
                state.members,
                state.weights,
                *observable.question,
                amplify,
                repr(evolution),
            ),
            info,
            released,
            plot_target=plot_target,
        )
        program = Program(
            recipe,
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
    angles: Any,
    *,
    success: float | None,
    evolution: Mapping[str, Any],
    **settings: Any,
) -> None:
    def attempt() -> None:
        state.queue()
        if selector is None:
            time = settings["time"]
            steps = steps_of(evolution, terms, time / 2)
            GQSPqDRIFT(angles, terms, ancilla, time=time, steps=steps)
        else:
            parts = [(complex(*weight), parity) for *weight, parity in settings["parts"]]
            angle, steps = settings["angle"], settings["steps"]
            RandomizedQSVT(
                angles, terms, ancilla, angle=angle, steps=steps, selector=selector, parts=parts
            )

    if success is None:
        attempt()
    else:
        FixedPointAmplification(attempt, {ancilla: 0}, success=success)


def gqsp(
    terms: Terms, coefficients: np.ndarray, time: float, center: float, system: Wires
) -> PolynomialCircuit:
    """Σ a_k e^{ik·time·(H - center)}."""
    (control,) = inputs.ancillas(system, 1)
    angles = Deferred((3, len(coefficients)), partial(_shifted_angles, coefficients, time * center))
    wires = Wires([*system, control])
    return PolynomialCircuit(
        terms, {"time": float(time)}, angles, wires, control, coefficients=coefficients
    )


def _shifted_angles(coefficients: np.ndarray, shift: float) -> np.ndarray:
    angles = gqsp_angles(coefficients)
    # z → z·e^{-i·shift} is a phase before each evolution; the first gate takes back the total.
    degree = len(coefficients) // 2
    angles[2, 1:] -= math.remainder(shift, 2 * math.pi)
    angles[2, 0] += math.remainder(degree * math.remainder(shift, 2 * math.pi), 2 * math.pi)
    return angles


def direct(dilation: Terms, fit: DirectFit, system: Wires) -> PolynomialCircuit:
    """``dilation`` must have been made for the system's first ancilla."""
    ancilla, selector = inputs.ancillas(system, 2)
    parts = [[weight.real, weight.imag, parity] for weight, parity in fit.parts]
    settings = {"angle": fit.angle, "steps": fit.steps, "parts": parts}
    angles = Deferred((len(fit.parts), fit.degree + 1), fit.phases)
    wires = Wires([*system, ancilla, selector])
    return PolynomialCircuit(dilation, settings, angles, wires, ancilla, selector)
