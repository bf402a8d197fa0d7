"""Tunes a filter's energy: measures, refits the state's weights, and takes the best filter."""

from dataclasses import replace
from typing import Any

import autograd
import numpy as np
from pennylane.operation import Operator
from scipy import optimize
from tqdm import tqdm

from pl_rqsvt.hamiltonians.pauli_sum import as_pauli_sum
from pl_rqsvt.hamiltonians.sampling import derive
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.planning.steps import with_evolution
from pl_rqsvt.program import DesignedCircuit, Program, changed
from pl_rqsvt.templates.gqsp import GQSPqDRIFT
from pl_rqsvt.tuning.descent import Search
from pl_rqsvt.tuning.means import DifferentiableMeans
from pl_rqsvt.tuning.weight_model import Reading, Weights

# The linear program's time grows as the cube of the degree.
_HIGHEST_DEGREE = 60
# Each round's share of the circuits. Early rounds need few, since they only locate the levels.
_SHARES = np.array([2, 2, 2, 4, 4, 6, 8, 12, 16, 24, 32]) / 150
_MOST_EXACT_ROUNDS = 30
_ABOVE_THE_FLOOR = 1.04
_TIME_FACTORS = (1.0, 0.85, 0.93, 1.07, 1.15)


def measures_energy(program: Program, terms: Terms) -> bool:
    """Whether the observable is this Hamiltonian, up to a constant."""
    wires = [wire for wire in program.wires if wire in {*terms.wires, *program.observable.wires}]
    observable, hamiltonian = (
        as_pauli_sum("observable", each, wires) for each in (program.observable, terms.as_paulis())
    )
    return observable.labels() == hamiltonian.labels() and np.allclose(
        observable.coefficients, hamiltonian.coefficients, 1e-9, 0
    )


def energy_filter(program: Program) -> GQSPqDRIFT | None:
    """The program's GQSP filter if refitting can tune it, and otherwise None.

    It must be the last operation and hold all the angles, and the value must be the energy after
    it.
    """
    *earlier, last = program.operations() or [None]
    if not isinstance(last, GQSPqDRIFT) or last.modifiers.inverse or last.modifiers.controls:
        return None
    control, terms = last.hyperparameters["control"], last.hyperparameters["hamiltonian"]
    is_plain = _has_all_the_angles(program, earlier, last) and not any(
        control in operation.wires for operation in earlier
    )
    is_filtered = (
        program.normalize and program.postselect == {control: 0} and program.selector is None
    )
    is_short = 1 < program.angles.shape[-1] <= 2 * _HIGHEST_DEGREE + 1 and last.data[1] > 0
    if is_plain and is_filtered and is_short and measures_energy(program, terms):
        return last
    return None


def _has_all_the_angles(program: Program, earlier: list[Operator], last: GQSPqDRIFT) -> bool:
    """Whether the angles are those of ``last``, and shifting them changes no other parameter."""
    shifted = program.angles + 0.1
    expected = [*earlier, last.with_data([shifted, *last.data[1:]])]
    actual = program.operations(shifted)
    if len(actual) != len(expected) or not np.array_equal(last.data[0], program.angles):
        return False
    return all(
        np.array_equal(a, b)
        for one, other in zip(expected, actual, strict=True)
        for a, b in zip(one.data, other.data, strict=True)
    )


def by_refitting(
    search: Search, iterations: int, vary_time: bool, settings: dict[str, Any], bar: tqdm
) -> list[Program]:
    """The program that each round proposed, in order.

    A round measures the means and their gradients, fits the state's weights to all readings so far,
    and proposes the best angles for those weights. If ``vary_time`` changes the evolution time,
    earlier proposals are dropped. The list is empty if the budget does not cover one round.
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
    angles, time, settled_rounds = program.angles, first_time, 0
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
        # Stop after two rounds in a row that gain little, if the model is precise enough to say so.
        small_gain = 1e-3 * enough if is_exact else 0.03 * enough
        is_precise = is_exact or weights.stderr < 0.1 * enough
        settled_rounds = settled_rounds + 1 if abs(gain) < small_gain and is_precise else 0
        if settled_rounds == 2:
            break
    return [search.program_with(each) for each in proposed]


def _measured(search: Search, angles: np.ndarray, repeats: int) -> np.ndarray | None:
    """The means and their gradients, or None if the budget does not cover them.

    Unless they are exact, they are measured twice, so that the difference shows their error.
    """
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
    """The cost that the fitted weights predict, and its gradient if the user gave a cost."""
    rows = weights.rows(angles, time)
    if search.cost is None:
        return float(rows[0, 0] / rows[1, 0]), 0 * rows[0, 1:]
    value, slopes = autograd.value_and_grad(lambda means: search.penalised(*means))(rows[:, 0])
    return float(value), slopes @ rows[:, 1:]


def _best(search: Search, weights: Weights, angles: np.ndarray, time: float) -> np.ndarray:
    """The angles that minimise the predicted cost at this evolution time."""
    floor = _ABOVE_THE_FLOOR * max(search.floor, 1e-3)
    least = weights.best_angles(angles.shape[1] // 2, time, floor)
    if search.cost is None:
        return least
    # The user's cost need not be lowest at the least energy. So we descend on the model, both from
    # the present angles and from those of the least energy.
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
    """The means of the program redesigned for this time. A checkpoint sees another call."""
    program = means.plan.program
    circuit = program.circuit
    assert isinstance(circuit, DesignedCircuit)
    circuit = replace(
        circuit,
        settings={**circuit.settings, "time": time},
        call_key=(*circuit.call_key, time),
        released=None,
    )
    program = with_evolution(
        changed(program, circuit=circuit, design_error=None, designed=None), circuit.evolution
    )
    return DifferentiableMeans(program, means.device, means.shots, means.batch_size, **settings)
