"""The verb ``objective``, which gives a program's value as a function for any optimiser."""

import math
import sys
from collections.abc import Callable, Sequence

import autograd.numpy as anp
import numpy as np
import pennylane as qml

from pl_rqsvt.argument_types import DeviceLike, ShotsLike, Tensor
from pl_rqsvt.devices.external.plugins import name_of
from pl_rqsvt.devices.tracing import on_host, warn_if_jit_fixes_seed
from pl_rqsvt.errors import RQSVTWarning, TooLargeError, TuningWarning, warn
from pl_rqsvt.hamiltonians.sampling import checked_seed
from pl_rqsvt.program import Program
from pl_rqsvt.running.budget import Budget
from pl_rqsvt.running.notices import announce_calls
from pl_rqsvt.tuning.means import FLOOR_SHARE, Cost, DifferentiableMeans, checked_cost


def objective(
    program: Program,
    *,
    device: DeviceLike | None = None,
    samples: int | Sequence[int] = 64,
    seed: int | None = None,
    shots: ShotsLike = None,
    steps: int | None = None,
    scales: Sequence[int] | None = None,
    budget: Budget | int | None = None,
    batch_size: int | None = None,
    cost: Cost | None = None,
) -> Callable[..., Tensor]:
    """The extrapolated value as a function of the angles, for Autograd, JAX and Torch.

    ``f(angles)`` runs the same circuits at every call, so it is smooth, and an optimiser can
    overfit them. ``f(angles, seed)`` runs those of another seed: an integer or a JAX key, which may
    be traced. An optimiser can also drive the success to zero, which gives a
    :class:`TuningWarning`. :func:`tune` guards against both.

    Args:
        program: A :class:`Program` with one value.
        device: A device or its name. The default is ``rqsvt.qubit``.
        samples: Circuits at each scale for one call: one count, or one for each scale.
        seed: Names the circuits of ``f(angles)``. By default one is drawn, and kept for all calls.
        shots: As in :func:`estimate`, and so are ``steps``, ``scales`` and ``batch_size``.
        budget: A :class:`Budget` or a number of circuits, for all calls together. Any device but a
            known simulator needs one.
        cost: ``cost(value, success_probability)`` is returned in place of the value. It can
            penalise a low probability, or return both.

    Returns:
        The differentiable function ``f(angles, seed=None)``.

    Raises:
        ValueError: If the program has several values, or is from :func:`energy`.
        TooLargeError: If a budget is needed and missing. ``f`` raises it if a call would exceed
            what is left of the budget.

    >>> import pl_rqsvt as rq
    >>> program = rq.ground_state(rq.long_range_ising(2), [0, 0], error=0.1, degree=2)
    >>> qml.grad(objective(program, seed=1))(qml.numpy.array(program.angles)).shape
    (3, 5)
    """
    means = DifferentiableMeans(
        program, device, shots, batch_size, steps=steps, scales=scales, samples=samples
    )
    if means.shots and shots is None and not means.device.shots:
        # The function returns bare numbers, so nothing else would show their noise.
        warn(
            f"{name_of(means.device)} samples even with shots=None, so the values carry the noise "
            f"of {means.shots:,} shots a circuit; give shots, or use an exact simulator",
            RQSVTWarning,
        )
    return _Objective(means, seed, budget, checked_cost(cost))


class _Objective:
    """The function that ``objective`` returns. It keeps count of the budget across calls."""

    def __init__(
        self,
        means: DifferentiableMeans,
        seed: Tensor,
        budget: Budget | int | None,
        cost: Cost | None,
    ) -> None:
        self._means, self._cost, self._is_seeded = means, cost, seed is not None
        self._seed = seed if qml.math.is_abstract(seed) else checked_seed(seed)
        self._remaining = means.allowance(budget, gradients=1)
        announce_calls(means.forecast(gradients=1), means.device)
        promised = means.plan.program.min_success
        self._floor = promised and FLOOR_SHARE * promised
        self._is_watching = means.plan.program.normalize and bool(means.plan.program.postselect)

    def __call__(self, angles: Tensor, seed: Tensor = None) -> Tensor:
        if seed is None and not self._is_seeded and not self._means.is_exact:
            warn_if_jit_fixes_seed(
                [angles], "call f(angles, key) to draw afresh, or give objective a seed"
            )
        seed = self._seed if seed is None else seed
        if qml.math.is_abstract(seed):
            numerator, success = on_host(
                lambda parameters, key: anp.stack(self._run(parameters[0], key)), [angles], seed, 2
            )
        elif qml.math.is_abstract(angles) and self._remaining < math.inf:
            # A compiled function runs many times for one trace, so each run charges the budget.
            numerator, success = on_host(
                lambda parameters, _: anp.stack(self._run(parameters[0], checked_seed(seed))),
                [angles],
                np.int32(0),
                2,
            )
        else:
            numerator, success = self._run(angles, checked_seed(seed))
        value = self._means.plan.formula.value(numerator, success)
        return value if self._cost is None else self._cost(value, success)

    def _run(self, angles: Tensor, seed: int) -> tuple[Tensor, Tensor]:
        """Measures the two means, and charges their tapes to the budget."""
        tapes = self._means.tapes_for(angles)
        if tapes > self._remaining:
            raise TooLargeError(
                f"budget has {self._remaining:,} circuits left, and this call needs {tapes:,}"
            )
        self._remaining -= tapes
        numerator, success = self._means(angles, seed)
        if qml.math.is_abstract(success):
            sys.modules["jax"].debug.callback(self._warn_if_success_low, success)
        else:
            self._warn_if_success_low(qml.math.unwrap([success])[0])
        return numerator, success

    def _warn_if_success_low(self, success: Tensor) -> None:
        """Warns, once, when the success probability has fallen under the floor."""
        self._floor = self._floor or float(success) / 2
        # The user's cost may aim at a lower probability on purpose, so it gets more room.
        floor = 0.2 * self._floor if self._cost else self._floor
        if self._is_watching and success < floor:
            self._is_watching = False
            warn(
                f"the success probability has fallen to {float(success):.3g}. The value is "
                "divided by it, so an optimiser can drive that to nonsense. Penalise a low "
                "probability with cost=lambda value, success: ..., or use tune",
                TuningWarning,
            )
