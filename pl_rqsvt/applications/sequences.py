"""A designed polynomial as a circuit, by either method, and from there to a ``Program``."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from pennylane.wires import Wires

from pl_rqsvt import checks
from pl_rqsvt.applications import inputs
from pl_rqsvt.applications.inputs import Preparation
from pl_rqsvt.applications.promises import GroundPromises
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.polynomials.direct import DirectFit, fit_direct
from pl_rqsvt.polynomials.fitting import Target
from pl_rqsvt.polynomials.phases import gqsp_angles
from pl_rqsvt.program import Deferred, Program
from pl_rqsvt.templates.amplification import TARGET, FixedPointAmplification
from pl_rqsvt.templates.direct import RandomizedQSVT
from pl_rqsvt.templates.gqsp import GQSPqDRIFT


def check_method(method: Any, amplify: Any) -> None:
    checks.one_of("method", method, "gqsp", "direct")
    if checks.flag("amplify", amplify) and method == "direct":
        raise ValueError(
            "amplify=True needs method='gqsp': a direct circuit is right only on average over two "
            "interfering draws, so there is no state that reflections could amplify"
        )


@dataclass(frozen=True)
class Sequence:
    """Applies a function of the operator where the ancilla reads 0."""

    apply: Callable[[Any, float], Any]
    """Takes the angles and the steps for each unit of λ|t|."""
    angles: Deferred
    wires: Wires
    ancilla: Hashable
    selector: Hashable | None = None

    def program(
        self,
        state: Preparation,
        observable: PauliSum,
        *,
        amplify: bool,
        min_success: float | None,
        **rest: Any,
    ) -> Program:
        amplified = min_success if amplify and min_success and min_success < TARGET else None
        if amplified and not state.is_pure:
            raise ValueError(
                "amplify=True needs a pure state to reflect about, got a density matrix"
            )
        program = Program(
            partial(_circuit, self, state, amplified),
            self.angles,
            observable,
            postselect={self.ancilla: 0},
            selector=self.selector,
            min_success=TARGET if amplified else min_success,
            wires=self.wires,
            **rest,
        )
        return inputs.with_planned_steps(program)


def _circuit(
    sequence: Sequence,
    state: Preparation,
    success: float | None,
    angles: Any,
    *,
    density: float = 0.0,
) -> None:
    def attempt() -> None:
        state.queue()
        sequence.apply(angles, density)

    if success is None:
        attempt()
    else:
        FixedPointAmplification(attempt, {sequence.ancilla: 0}, success=success)


def gqsp(
    terms: Terms, coefficients: np.ndarray, time: float, center: float, system: Wires
) -> Sequence:
    """Σ a_k e^{ik·time·(H - center)}."""
    (control,) = inputs.ancillas(system, 1)
    angles = Deferred((3, len(coefficients)), partial(_shifted_angles, coefficients, time * center))
    return Sequence(
        partial(_apply_gqsp, terms, control, time), angles, Wires([*system, control]), control
    )


def _shifted_angles(coefficients: np.ndarray, shift: float) -> np.ndarray:
    angles = gqsp_angles(coefficients)
    # z → z·e^{-i·shift} is a phase before each evolution; the first gate takes back the total.
    degree = len(coefficients) // 2
    angles[2, 1:] -= math.remainder(shift, 2 * math.pi)
    angles[2, 0] += math.remainder(degree * math.remainder(shift, 2 * math.pi), 2 * math.pi)
    return angles


def _apply_gqsp(terms: Terms, control: Hashable, time: float, angles: Any, density: float) -> None:
    steps = steps_for(density, terms.one_norm * time / 2)
    GQSPqDRIFT(angles, terms, control, time=time, steps=steps)


def steps_for(density: float, action: float) -> int:
    return max(1, math.ceil(density * action - 1e-9))


def direct(dilation: Terms, fit: DirectFit, system: Wires) -> Sequence:
    """``dilation`` must have been made for the system's first ancilla."""
    ancilla, selector = inputs.ancillas(system, 2)
    apply = partial(_apply_direct, dilation, ancilla, selector, fit)
    angles = Deferred((len(fit.parts), fit.degree + 1), fit.phases)
    return Sequence(apply, angles, Wires([*system, ancilla, selector]), ancilla, selector)


def _apply_direct(
    terms: Terms, ancilla: Hashable, selector: Hashable, fit: DirectFit, phases: Any, _: float
) -> None:
    RandomizedQSVT(
        phases, terms, ancilla, angle=fit.angle, steps=fit.steps, parts=fit.parts, selector=selector
    )


def direct_filter(
    terms: Terms, promises: GroundPromises, leak: float, degree: int | None, system: Wires
) -> tuple[Sequence, float, float]:
    """A ground-state filter by the direct method, its least on the pass band, and its leak."""
    below, above = promises.threshold - promises.gap / 2, promises.threshold + promises.gap / 2
    low, high = terms.bounds
    dip = 0.1
    target = Target(
        lambda energy: 1.0 * (energy < promises.threshold),
        [(min(low, below), below), (above, max(high, above))],
        lambda energy: np.where(energy < promises.threshold, dip, (1 - dip) * min(leak, 0.5)),
    )
    dilation = terms.dilated(inputs.ancillas(system, 1)[0])
    fit = fit_direct(target, terms.offset, dilation.one_norm, degree=degree)
    least = 1 - dip * fit.miss
    sequence = direct(dilation, fit, system)
    if least <= 0.05:
        return sequence, 1e-3, math.inf
    return sequence, least / fit.scale, fit.miss * (1 - dip) * min(leak, 0.5) / least
