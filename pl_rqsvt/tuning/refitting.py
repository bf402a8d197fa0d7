"""Tuning a filter's energy: measure, refit the state's weights, and take their best filter."""

from dataclasses import replace
from typing import Any

import autograd
import numpy as np
from scipy import optimize

from pl_rqsvt.accuracy.steps import with_evolution
from pl_rqsvt.hamiltonians.pauli_sum import as_pauli_sum
from pl_rqsvt.hamiltonians.sampling import derive
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.program import DesignedCircuit, Program, changed
from pl_rqsvt.templates.gqsp import GQSPqDRIFT
from pl_rqsvt.tuning.descent import Search
from pl_rqsvt.tuning.means import DifferentiableMeans
from pl_rqsvt.tuning.weight_model import Reading, Weights

# The linear program's time grows as the cube of the degree.
_HIGHEST_DEGREE = 60
# Gradients' worth of circuits in each round, as a share of all. Early rounds only find the way.
_SHARES = np.array([2, 2, 2, 4, 4, 6, 8, 12, 16, 24, 32]) / 150
_MOST_EXACT_ROUNDS = 30
_ABOVE_THE_FLOOR = 1.04
_TIME_FACTORS = (1.0, 0.85, 0.93, 1.07, 1.15)


def measures_energy(program: Program, terms: Terms) -> bool:
    wires = [wire for wire in program.wires if wire in {*terms.wires, *program.observable.wires}]
    own, other = (
        as_pauli_sum("observable", each, wires) for each in (program.observable, terms.as_paulis())
    )
    return own.labels() == other.labels() and np.allclose(
        own.coefficients, other.coefficients, 1e-9, 0
    )


def energy_filter(program: Program) -> GQSPqDRIFT | None:
    """The last operation, if the angles are all its own and the value is its filtered energy."""
    *rest, last = program.operations() or [None]
    *moved, other = program.operations(program.angles + 0.1) or [None]
    if (
        not isinstance(last, GQSPqDRIFT)
        or last.modifiers.inverse
        or last.modifiers.controls
        or len(rest) != len(moved)
    ):
        return None
    control, terms = last.hyperparameters["control"], last.hyperparameters["hamiltonian"]
    fixed = zip(
        [*rest, last.with_data([program.angles + 0.1, *last.data[1:]])],
        [*moved, other],
        strict=True,
    )
    is_plain = (
        np.array_equal(last.data[0], program.angles)
        and all(np.array_equal(a, b) for x, y in fixed for a, b in zip(x.data, y.data, strict=True))
        and not any(control in each.wires for each in rest)
    )
    is_energy = (
        program.normalize and program.postselect == {control: 0} and program.selector is None
    )
    is_short = 1 < program.angles.shape[-1] <= 2 * _HIGHEST_DEGREE + 1 and last.data[1] > 0
    return last if is_plain and is_energy and is_short and measures_energy(program, terms) else None


def by_refitting(
    search: Search, iterations: int, vary_time: bool, settings: dict[str, Any], bar: Any
) -> list[Program]:
    """What each round proposed at the final time, in order.

    It is empty if the circuits allowed do not cover one measurement.
    """
    program = search.means.plan.program
    sequence = energy_filter(program)
    assert sequence is not None
    terms, first_time = sequence.hyperparameters["hamiltonian"], float(sequence.data[1])
    bounds = [end - terms.offset for end in terms.bounds]
    is_exact, enough = search.means.is_exact, program.error / program.factor
    rounds = (
        [1] * min(iterations, _MOST_EXACT_ROUNDS) if is_exact else np.ceil(_SHARES * iterations / 2)
    )
    angles, time, calm = program.angles, first_time, 0
    readings: list[Reading] = []
    proposed: list[np.ndarray] = []
    for repeats in map(int, rounds):
        parts = _measured(search, angles, repeats)
        if parts is None:
            break
        bar.update(repeats * len(parts))
        readings.append(Reading.of(angles, time, parts, bounds))
        weights = Weights.fitted(readings, bounds, terms.offset)
        factors = _TIME_FACTORS if vary_time and len(readings) > 1 else (1.0,)
        times = [each * time for each in factors if 0.5 <= each * time / first_time <= 2]
        options = [(_best(search, weights, angles, each), each) for each in times]
        best, best_time = min(options, key=lambda option: _cost(search, weights, *option)[0])
        gain = weights.energy(angles, time) - weights.energy(best, best_time)
        if best_time != time:
            search.means = _at_time(search.means, best_time, settings)
            proposed.clear()
        angles, time = best, best_time
        proposed.append(angles)
        is_calm = abs(gain) < (1e-3 if is_exact else 0.03) * enough
        calm = calm + 1 if is_calm and (is_exact or weights.doubt < 0.1 * enough) else 0
        if calm == 2:
            break
    return [search.program_with(each) for each in proposed]


def _measured(search: Search, angles: np.ndarray, repeats: int) -> np.ndarray | None:
    """Two independent parts, whose difference shows the noise; or None if they cost too much."""
    means, number = search.means, len(search.history)
    count = 1 if means.is_exact else 2
    if (tapes := count * repeats * means.gradient_tapes) > search.remaining:
        return None
    search.remaining -= tapes
    parts = np.array(
        [means.with_jacobian(angles, derive(search.seed, number, k), repeats) for k in range(count)]
    )
    search.record(*parts.mean(axis=0)[:, 0])
    return parts


def _cost(
    search: Search, weights: Weights, angles: np.ndarray, time: float
) -> tuple[float, np.ndarray]:
    """In the model, with its gradient."""
    rows = weights.rows(angles, time)
    if search.cost is None:
        return float(rows[0, 0] / rows[1, 0]), 0 * rows[0, 1:]
    value, slopes = autograd.value_and_grad(lambda means: search.penalised(*means))(rows[:, 0])
    return float(value), slopes @ rows[:, 1:]


def _best(search: Search, weights: Weights, angles: np.ndarray, time: float) -> np.ndarray:
    floor = _ABOVE_THE_FLOOR * max(search.floor, 1e-3)
    least = weights.best_angles(angles.shape[1] // 2, time, floor)
    if search.cost is None:
        return least
    # A cost of one's own need not want the least energy, so descend on the model from both ends.
    descents = [
        optimize.minimize(
            lambda flat: _cost(search, weights, flat.reshape(angles.shape), time),
            start.ravel(),
            jac=True,
            options={"maxiter": 200},
        )
        for start in (angles, least)
    ]
    return min(descents, key=lambda each: each.fun).x.reshape(angles.shape)


def _at_time(
    means: DifferentiableMeans, time: float, settings: dict[str, Any]
) -> DifferentiableMeans:
    """The program is designed anew for this time, so it is another question to a checkpoint."""
    program = means.plan.program
    recipe = program.circuit
    assert isinstance(recipe, DesignedCircuit)
    recipe = replace(
        recipe,
        settings={**recipe.settings, "time": time},
        question=(*recipe.question, time),
        released=None,
    )
    program = with_evolution(
        changed(program, circuit=recipe, design_error=None, designed=None), recipe.evolution
    )
    return DifferentiableMeans(program, means.device, means.shots, means.batch_size, **settings)
