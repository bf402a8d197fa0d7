"""Tuning any program's angles down its gradient."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import autograd
import numpy as np
import pennylane as qml
from scipy import optimize

from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.hamiltonians.sampling import derive
from pl_rqsvt.program import Program, changed
from pl_rqsvt.tuning.means import Cost, DifferentiableMeans

MARGIN = 1.15
"""A penalty sets in this far above the floor."""


class Step(NamedTuple):
    """What one iteration measured, on its own draws, before it moved the angles."""

    value: float
    success_probability: float


@dataclass
class Search:
    """The state of one tuning. ``remaining`` counts tapes."""

    means: DifferentiableMeans
    seed: int
    given_floor: float | None
    cost: Cost | None
    remaining: float
    history: list[Step] = field(default_factory=list)

    @property
    def floor(self) -> float:
        """Unless it was given, half the first success probability that was seen."""
        if self.given_floor is not None or not self.means.plan.program.normalize:
            return self.given_floor or 0.0
        return max(self.history[0].success_probability / 2, 0.0)

    def cost_of(self, value: Any, success: Any) -> Any:
        return value if self.cost is None else self.cost(value, success)

    def record(self, numerator: Any, success: Any) -> None:
        seen = [float(qml.math.unwrap([each])[0]) for each in (numerator, success)]
        self.history.append(
            Step(self.means.plan.formula.value(seen[0], seen[1] or math.nan), seen[1])
        )

    def penalised(self, numerator: Any, success: Any) -> Any:
        """The cost in units of half the value's range, and a penalty near the floor."""
        plan, floor, shortfall = self.means.plan, self.floor, 0.0
        if floor and success < MARGIN * floor:
            shortfall = (MARGIN - success / floor) ** 2
        # A denominator near zero, or below it by noise, would reward the wrong direction.
        value = plan.formula.value(
            numerator, floor / 2 if floor and success < floor / 2 else success
        )
        return 2 * self.cost_of(value, success) / (plan.value_range or 1) + 10 * shortfall

    def program_with(self, angles: np.ndarray) -> Program:
        return changed(self.means.plan.program, angles=angles, design_error=None, min_success=None)


def by_gradient(search: Search, iterations: int, optimizer: Any, bar: Any) -> Program:
    """Every iteration draws new circuits, so that the optimiser cannot fit its own noise."""
    means, iteration = search.means, 0

    def cost(angles: Any) -> Any:
        search.remaining -= means.tapes_for(angles)
        if search.remaining < 0:
            raise TooLargeError(
                "budget ran out, as the optimizer calls the cost more than once a step"
            )
        numerator, success = means(angles, derive(search.seed, iteration))
        if len(search.history) == iteration:
            search.record(numerator, success)
            bar.update()
        return search.penalised(numerator, success)

    angles = qml.numpy.array(means.plan.program.angles, requires_grad=True)
    if optimizer is None and means.is_exact:
        best = (math.inf, angles.unwrap())

        def value_and_slope(flat: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal iteration, best
            if (iteration := len(search.history)) == iterations:
                raise StopIteration
            value, slope = autograd.value_and_grad(cost)(flat.reshape(angles.shape))
            best = min(best, (float(value), flat.reshape(angles.shape).copy()), key=lambda x: x[0])
            return float(value), np.ravel(slope)

        # Without noise, a quasi-Newton method converges and knows when it has.
        with suppress(StopIteration):
            optimize.minimize(value_and_slope, best[1].ravel(), jac=True, method="BFGS", tol=1e-7)
        return search.program_with(best[1])
    chosen = optimizer or qml.AdamOptimizer(beta2=0.95)
    for iteration in range(iterations):
        if optimizer is None:
            chosen.stepsize = _stepsize(iteration / iterations, angles.size)
        angles = chosen.step(cost, angles)
    return search.program_with(angles.unwrap())


def _stepsize(progress: float, parameters: int) -> float:
    # Adam moves every angle at once, so a longer sequence needs a shorter step.
    return 0.25 / math.sqrt(parameters + 4) * (0.02 + math.cos(math.pi / 2 * progress) ** 2)
