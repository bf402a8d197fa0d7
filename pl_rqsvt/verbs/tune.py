"""The verb ``tune``."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import pennylane as qml

from pl_rqsvt import checks
from pl_rqsvt.accuracy.plan import Plan
from pl_rqsvt.accuracy.result import Estimate
from pl_rqsvt.errors import RQSVTWarning, TooLargeError, TuningWarning
from pl_rqsvt.hamiltonians.sampling import derive, fresh_or
from pl_rqsvt.program import Program, changed
from pl_rqsvt.running.budget import size_of
from pl_rqsvt.running.runner import progress_bar
from pl_rqsvt.verbs.estimate import estimate
from pl_rqsvt.verbs.objective import Means

# Half the squared overlap, given that a designed filter passes at least 0.95 of the amplitude.
_FLOOR_SHARE = 0.56
_MARGIN = 1.15
_JUDGING_SAMPLES = 8


class Step(NamedTuple):
    """What one iteration measured, on its own draws, before it moved the angles."""

    value: float
    success_probability: float


@dataclass(frozen=True)
class Tuning:
    """The outcome of :func:`tune`.

    Attributes:
        program: The program with the tuned angles. Its ``design_error`` is ``None``.
        history: A (value, success_probability) for each iteration.
        before: The original angles, on fresh draws with twice the steps.
        after: The tuned angles, likewise. Quote this, not the history.
        floor: The least success probability that was allowed.
    """

    program: Program
    history: tuple[Step, ...]
    before: Estimate
    after: Estimate
    floor: float


def tune(
    program: Program,
    *,
    device: Any = None,
    seed: int | None = None,
    iterations: int = 150,
    optimizer: Any = None,
    samples: Any = 16,
    min_success: float | None = None,
    shots: int | None = None,
    steps: int | None = None,
    scales: Any = None,
    budget: Any = None,
    batch_size: int | None = None,
    progress: bool | None = None,
) -> Tuning:
    """Minimise the program's value over its angles, by gradient descent.

    Each iteration draws new circuits, a penalty holds the success probability up, and the result
    is judged on fresh draws with twice the steps. Only a variational value, such as an energy, gets
    closer to the truth by being minimised. The other arguments are those of :func:`estimate`.

    Args:
        optimizer: A PennyLane optimiser with ``step(cost, angles)``. The cost is in units of half
            the observable's range. By default, Adam with a shrinking step.
        samples: Circuits at each scale in each iteration.
        min_success: The floor. By default half the squared overlap, or half the first value seen.

    >>> import pl_rqsvt as rq
    >>> program = rq.ground_state(rq.long_range_ising(2), [0, 0], error=0.05, degree=1)
    >>> tuning = tune(program, device="rqsvt.mixed", iterations=30)
    >>> tuning.after.value < tuning.before.value
    True
    """
    means = Means(program, device, shots, batch_size, steps=steps, scales=scales, samples=samples)
    plan, seed = means.plan, fresh_or(seed)
    iterations = checks.integer("iterations", iterations)
    if not program.angles.size:
        raise ValueError("program must have angles to tune, got none")
    if optimizer is not None and not hasattr(optimizer, "step"):
        raise TypeError(f"optimizer must have a step method, got {checks.brief(optimizer)}")
    floor = None if min_success is None else checks.fraction("min_success", min_success)
    judging = _JUDGING_SAMPLES * means.value_tapes
    needed = iterations * means.gradient_tapes + 2 * judging
    remaining = means.allowance(budget, iterations, 2 * _JUDGING_SAMPLES)
    if needed > remaining:
        raise TooLargeError(
            f"budget allows {remaining:,} circuits, but tuning needs "
            f"{size_of(needed, means.shots)}; lower iterations or samples"
        )
    remaining -= 2 * judging

    unbounded = changed(program, design_error=None, min_success=None)
    before = _judged(unbounded, means, derive(seed, "before"), judging)
    if floor is None and program.normalize:
        promised = program.min_success
        floor = _FLOOR_SHARE * promised if promised else before.success_probability / 2
    floor = max(floor or 0.0, 0.0)
    history: dict[int, Step] = {}

    def cost(angles: Any) -> Any:
        nonlocal remaining
        remaining -= means.tapes_for(angles)
        if remaining < 0:
            raise TooLargeError(
                "budget ran out, as the optimizer calls the cost more than once a step"
            )
        numerator, success = means(angles, derive(seed, iteration))
        seen = [float(qml.math.unwrap([each])[0]) for each in (numerator, success)]
        history.setdefault(
            iteration, Step(plan.formula.value(seen[0], seen[1] or math.nan), seen[1])
        )
        return _penalised(plan, numerator, success, floor)

    chosen = optimizer or qml.AdamOptimizer(beta2=0.95)
    angles = qml.numpy.array(program.angles, requires_grad=True)
    with progress_bar(iterations, "tuning", progress) as bar:
        for iteration in range(iterations):
            if optimizer is None:
                chosen.stepsize = _stepsize(iteration / iterations, angles.size)
            angles = chosen.step(cost, angles)
            bar.update()

    note = "the angles were tuned, so the design's error bound no longer holds"
    tuned = changed(unbounded, angles=angles.unwrap(), notes=(*program.notes, note))
    after = _judged(tuned, means, derive(seed, "after"), judging)
    _warn_if_no_better(before, after, floor)
    return Tuning(
        changed(tuned, min_success=min(floor, 1) or None),
        tuple(history.values()),
        before,
        after,
        floor,
    )


def _stepsize(progress: float, parameters: int) -> float:
    # Adam moves every angle at once, so a longer sequence needs a shorter step.
    return 0.25 / math.sqrt(parameters + 4) * (0.02 + math.cos(math.pi / 2 * progress) ** 2)


def _penalised(plan: Plan, numerator: Any, success: Any, floor: float) -> Any:
    shortfall = 0.0
    if floor and success < _MARGIN * floor:
        shortfall = (_MARGIN - success / floor) ** 2
    if floor and success < floor / 2:
        # A denominator near zero, or below it by noise, would reward the wrong direction.
        success = floor / 2
    return 2 * plan.formula.value(numerator, success) / (plan.spread or 1) + 10 * shortfall


def _judged(program: Program, means: Means, seed: int, tapes: int) -> Estimate:
    plan = means.plan
    with warnings.catch_warnings():
        # A quick comparison need not reach the program's error; its interval says so.
        warnings.simplefilter("ignore", RQSVTWarning)
        return estimate(
            program,
            device=means.device,
            shots=means.shots,
            seed=seed >> 11,
            steps=plan.steps,
            scales=plan.refined().scales,
            samples=[_JUDGING_SAMPLES * count for count in plan.samples or ()],
            budget=tapes,
            batch_size=means.batch_size,
            progress=False,
        )


def _warn_if_no_better(before: Estimate, after: Estimate, floor: float) -> None:
    doubt = (
        3 * math.hypot(before.stderr, after.stderr)
        + before.extrapolation_error
        + after.extrapolation_error
    )
    if not after.value <= before.value + doubt:
        message = f"tuning raised the value from {before.value:.6g} to {after.value:.6g}"
    elif after.success_probability < 0.9 * floor:
        message = f"the success probability {after.success_probability:.3g} is under {floor:.3g}"
    else:
        return
    warnings.warn(f"{message}; use more samples or a smaller step", TuningWarning, stacklevel=3)
