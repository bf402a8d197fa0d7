"""Each group's mean and deviation, as guessed before a run or as measured by its first pilot.

They decide where the shots go. A poor guess costs shots, and cannot bias a result.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from pl_rqsvt.hamiltonians import moments, words
from pl_rqsvt.hamiltonians.groups import Groups
from pl_rqsvt.hamiltonians.states import SparseState
from pl_rqsvt.measurement.observables import Group, Observables
from pl_rqsvt.measurement.tallies import GroupTallies, centred_means, shot_covariances
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.program import DesignedCircuit, alterations
from pl_rqsvt.support.several import listed

_LEAST_DEVIATION = 0.05
"""As a share of the coefficients' norm. A guess can be an eigenstate where the answer is not."""


class GroupStatistics(NamedTuple):
    """The axes are (member of a series, group, observable), or have length 1 where all agree.

    Attributes:
        means: Of the value v, over the kept shots.
        deviations: Of w·(v - mean) over one shot, where w is the shot's weight.
        ranges: The most that |v| can be.
        success: The mean of w, which is ⟨Π⟩.
        kept: The mean of w², which is ⟨Π⟩ too unless there is a selector.
        draw_variance: What a pilot saw the draws add to one circuit's value at the finest scale.
    """

    means: np.ndarray
    deviations: np.ndarray
    ranges: np.ndarray
    success: np.ndarray
    kept: np.ndarray
    draw_variance: float = 0.0


def guessed(plan: Plan, observables: Observables) -> GroupStatistics:
    """From the state that the application expects, or else from the coefficients' norm."""
    norms = _norms(observables, 2)
    means, deviations = np.zeros_like(norms), norms
    if (expected := _expected_state(plan)) is not None:
        state, wires = expected
        places = [plan.whole.wires.index(wire) for wire in wires]
        found = [_in_state(group, state, places) for group in observables.groups]
        means, deviations = np.transpose(found, (2, 0, 1))
        deviations = np.maximum(deviations, _LEAST_DEVIATION * norms)
    return _before_a_run(plan, means, deviations, _norms(observables, 1))


def guessed_without_groups(plan: Plan) -> GroupStatistics:
    """With each word as a group of its own, for observables that are too long to sort."""
    sizes = [np.abs(each.coefficients) for each in listed(plan.whole.observable)]
    columns = np.eye(len(sizes))
    norms = np.vstack([np.outer(own, columns[index]) for index, own in enumerate(sizes)])
    return _before_a_run(plan, np.zeros_like(norms), norms, norms)


def measured(
    plan: Plan, observables: Observables, pilot: GroupTallies, guess: GroupStatistics
) -> GroupStatistics:
    """From a pilot's tallies, which have a row for each member of a series."""
    shots = pilot.shots.sum(axis=1, keepdims=True)
    kept = np.maximum((pilot.shares * pilot.kept).sum(axis=1, keepdims=True), 1 / shots)
    # A success probability that is lost in the noise would ask for shots without limit.
    least = np.maximum((plan.program.min_success or 0) / 2, 2 * np.sqrt(kept / shots))
    success = np.minimum(np.maximum(np.abs(pilot.pooled_success), least), kept)
    means = pilot.kept_means(guess.means, fewest=1)
    # Two imagined shots of the usual size stand for rare outcomes that the pilot may have missed.
    count = pilot.kept * pilot.shots
    squares = pilot.variances(means) * pilot.shots + 2 * _norms(observables, 2) ** 2
    deviations = np.sqrt(kept * squares / (count + 2))
    return GroupStatistics(means, deviations, guess.ranges, success, kept)


def draw_variance(
    plan: Plan, pilot: GroupTallies, centres: np.ndarray, covariances: np.ndarray, circuits: int
) -> float:
    """The most by which any result varied between a pilot's circuits, beyond its shots' doing.

    Args:
        covariances: Of the pair of each (member of a series, observable) between the circuits.
    """
    of_shots = shot_covariances(pilot._replace(shots=pilot.shots / circuits), centres)
    measured_parts = [plan] * (centres.size // centres.shape[1]) if plan.sums else plan.parts
    # One result in many has a large spread by chance.
    chance = special.chdtri(circuits - 1, 0.1 / len(measured_parts)) / (circuits - 1)
    excesses = (covariances - chance * of_shots).reshape(-1, 2, 2)
    pairs = centred_means(pilot, centres).reshape(-1, 2)
    if plan.program.normalize and pairs[:, 1].min() <= (plan.program.min_success or 0) / 2:
        return 0.0  # A ratio with such a denominator tells nothing yet.
    directions = [
        part.formula.gradient(numerator, success)
        for part, (numerator, success) in zip(measured_parts, pairs, strict=True)
    ]
    variances = np.einsum("ij,ijk,ik->i", directions, excesses, directions)
    if plan.sums:
        variances = plan.sums.shares**2 @ variances.reshape(len(plan.members), -1)
    return max(float(variances.max()), 0.0)


def _before_a_run(
    plan: Plan, means: np.ndarray, deviations: np.ndarray, ranges: np.ndarray
) -> GroupStatistics:
    success = np.full((max(len(plan.members), 1), 1, 1), plan.error_budget().success)
    # The direct method keeps its failed shots, whose signs cancel.
    kept = success if plan.program.selector is None else np.ones_like(success)
    deviations = np.sqrt(kept) * deviations
    return GroupStatistics(means + 0 * deviations, deviations, ranges[None], success, kept)


def _norms(observables: Observables, order: int) -> np.ndarray:
    return np.array(
        [(np.abs(each.coefficients) ** order).sum(axis=0) for each in observables.groups]
    ) ** (1 / order)


def _expected_state(plan: Plan) -> tuple[SparseState, Sequence[Hashable]] | None:
    """The application's guess at the final state, if that has every measured wire."""
    circuit = plan.whole.circuit
    if not isinstance(circuit, DesignedCircuit) or "circuit" in alterations(plan.whole):
        return None
    if (expected := circuit.info.expected_state) is None:
        return None
    measured_wires = {wire for each in listed(plan.whole.observable) for wire in each.wires}
    return expected if measured_wires <= set(expected[1]) <= set(plan.whole.wires) else None


def _in_state(group: Group, state: SparseState, places: Sequence[int]) -> np.ndarray:
    """A row (mean, deviation) for each observable. The state's qubit k is wire ``places[k]``."""
    letters = np.array([words.LETTERS.index(letter) for letter in group.letters.values()])
    codes = (group.supports * letters)[:, places].astype(np.uint8)
    x, z = words.pack(codes & 1), words.pack(codes >> 1)
    rows = np.zeros((group.coefficients.shape[1], 2))
    for row, coefficients in zip(rows, group.coefficients.T, strict=True):
        if not coefficients.any():
            continue
        own = words.Words(x, z, coefficients).take(np.flatnonzero(coefficients))
        image = moments.applied(Groups.of(own, len(places)), state)
        if image is None:
            row[1] = np.linalg.norm(coefficients)
        elif len(image.bits):
            row[0] = state.overlap(image).real
            row[1] = np.sqrt(max(np.linalg.norm(image.amplitudes) ** 2 - row[0] ** 2, 0))
    return rows
