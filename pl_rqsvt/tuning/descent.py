"""The state of a search for better angles, and gradient descent, which can tune any program."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import autograd
import numpy as np
import pennylane as qml
from scipy import optimize
from tqdm import tqdm

from pl_rqsvt.argument_types import Tensor
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.hamiltonians.sampling import derive
from pl_rqsvt.program import Program, changed
from pl_rqsvt.tuning.means import Cost, DifferentiableMeans

MARGIN = 1.15
"""The penalty starts when the success probability falls under this multiple of the floor."""


class Optimizer(Protocol):
    """What tuning needs of a PennyLane optimiser."""

    def step(self, cost: Callable[..., Tensor], angles: Tensor, /) -> Tensor: ...


class Step(NamedTuple):
    """What one iteration measured, on its own draws, before it moved the angles."""

    value: float
    success_probability: float


@dataclass
class Search:
    """The state of one tuning.

    Attributes:
        given_floor: The least success probability to allow, if that is known beforehand.
        cost: The user's cost, or None to minimise the value.
        remaining: The tapes that the search may still run.
    """

    means: DifferentiableMeans
    seed: int
    given_floor: float | None
    cost: Cost | None
    remaining: float
    history: list[Step] = field(default_factory=list)

    @property
    def floor(self) -> float:
        """The least success probability to allow: as given, or half the first one seen."""
        if self.given_floor is not None or not self.means.plan.program.normalize:
            return self.given_floor or 0.0
        return max(self.history[0].success_probability / 2, 0.0)

    def cost_of(self, value: Tensor, success: Tensor) -> Tensor:
        return value if self.cost is None else self.cost(value, success)

    def record(self, numerator: Tensor, success: Tensor) -> None:
        """Adds what one iteration measured to the history."""
        numerator, success = (float(qml.math.unwrap([mean])[0]) for mean in (numerator, success))
        value = self.means.plan.formula.value(numerator, success or math.nan)
        self.history.append(Step(value, success))

    def penalised(self, numerator: Tensor, success: Tensor) -> Tensor:
        """The cost in units of half the value's range, plus a penalty near the floor."""
        plan, floor, shortfall = self.means.plan, self.floor, 0.0
        if floor and success < MARGIN * floor:
            shortfall = (MARGIN - success / floor) ** 2
        # A denominator near zero, or below it by chance, would reward the wrong direction.
        value = plan.formula.value(
            numerator, floor / 2 if floor and success < floor / 2 else success
        )
        return 2 * self.cost_of(value, success) / (plan.value_range or 1) + 10 * shortfall

    def program_with(self, angles: np.ndarray) -> Program:
        """The program with these angles, and without the bounds that held for the old ones."""
        return changed(self.means.plan.program, angles=angles, design_error=None, min_success=None)


def by_gradient(search: Search, iterations: int, optimizer: Optimizer | None, bar: tqdm) -> Program:
    """The program with the angles that gradient descent arrives at.

    Every iteration draws new circuits, so that the optimiser cannot fit one set's sampling error.
    """
    angles = qml.numpy.array(search.means.plan.program.angles, requires_grad=True)
    if optimizer is None and search.means.is_exact:
        return search.program_with(_by_bfgs(search, np.asarray(angles.unwrap()), iterations, bar))
    adam = qml.AdamOptimizer(beta2=0.95)
    for iteration in range(iterations):
        adam.stepsize = _stepsize(iteration / iterations, angles.size)
        angles = (optimizer or adam).step(_cost_function(search, iteration, bar), angles)
    return search.program_with(angles.unwrap())


def _cost_function(search: Search, iteration: int, bar: tqdm) -> Callable[[Tensor], Tensor]:
    """The penalised cost on this iteration's circuits. Its first call enters the history."""

    def cost(angles: Tensor) -> Tensor:
        search.remaining -= search.means.tapes_for(angles)
        if search.remaining < 0:
            raise TooLargeError(
                "budget ran out, as the optimizer calls the cost more than once a step"
            )
        numerator, success = search.means(angles, derive(search.seed, iteration))
        if len(search.history) == iteration:
            search.record(numerator, success)
            bar.update()
        return search.penalised(numerator, success)

    return cost


def _by_bfgs(search: Search, start: np.ndarray, iterations: int, bar: tqdm) -> np.ndarray:
    """The best angles that BFGS visits. On exact means it converges, and knows when it has."""
    least, best = math.inf, start

    def value_and_gradient(flat: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal least, best
        if (iteration := len(search.history)) == iterations:
            raise StopIteration
        angles = flat.reshape(start.shape)
        value, gradient = autograd.value_and_grad(_cost_function(search, iteration, bar))(angles)
        if value < least:
            least, best = float(value), angles.copy()
        return float(value), np.ravel(gradient)

    with suppress(StopIteration):
        optimize.minimize(value_and_gradient, start.ravel(), jac=True, method="BFGS", tol=1e-7)
    return best


def _stepsize(progress: float, parameters: int) -> float:
    """Adam's step size, which decays as a squared cosine while ``progress`` goes from 0 to 1."""
    # Adam moves every angle at once, so a longer sequence needs a shorter step.
    return 0.25 / math.sqrt(parameters + 4) * (0.02 + math.cos(math.pi / 2 * progress) ** 2)
