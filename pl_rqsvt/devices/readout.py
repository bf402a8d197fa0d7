"""A tape's measurements, read from the final states of many circuits."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import DensityMatrixMP, ExpectationMP, MeasurementProcess, ProbabilityMP
from pennylane.tape import QuantumScript

from pl_rqsvt.devices.dense.machine_code import Register
from pl_rqsvt.devices.lowering import not_differentiable
from pl_rqsvt.devices.states import (
    WIDEST_EXPANDED,
    Action,
    States,
    basis_change,
    observable_action,
    outcome_action,
)
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum
from pl_rqsvt.support import memory
from pl_rqsvt.templates.base import constant
from pl_rqsvt.templates.gates import inverted


def packed(results: Sequence[Any]) -> Any:
    """Nest results as PennyLane does: one result stands alone, and several make a tuple."""
    return results[0] if len(results) == 1 else tuple(results)


def used_wires(register: Register) -> list[Any]:
    """The register without the idle wires that ``padded_register`` added."""
    return [wire for wire in register if not (isinstance(wire, tuple) and wire[0] == "idle")]


def standard_order(wires: Sequence[Any]) -> list[Any]:
    """Wires as PennyLane orders them where a device has none: 0 to n - 1, or as they were met."""
    return sorted(wires) if set(wires) == set(range(len(wires))) else list(wires)


def with_explicit_wires(tape: QuantumScript, wires: Sequence[Any] | None = None) -> QuantumScript:
    """The tape, with ``wires`` or else its own in measurements that name none, like ``probs()``."""
    if all(measured.wires or measured.obs is not None for measured in tape.measurements):
        return tape
    (filled,), _ = qml.devices.preprocess.validate_device_wires(
        tape, qml.wires.Wires(wires or standard_order(tape.wires))
    )
    filled.trainable_params = tape.trainable_params
    return filled


def _diagonalizing_gates(measurement: MeasurementProcess) -> list[Any]:
    with qml.QueuingManager.stop_recording():
        return [] if measurement.obs is None else measurement.obs.diagonalizing_gates()


def output_actions(measurement: MeasurementProcess, register: Register) -> list[Action]:
    """The observable behind each number that a measurement returns."""
    if isinstance(measurement, ExpectationMP) and measurement.obs is not None:
        return [observable_action(measurement.obs, register)]
    if not isinstance(measurement, ExpectationMP | ProbabilityMP):
        raise not_differentiable(str(measurement))
    wires = measurement.wires
    memory.require(
        64 << len(wires) + len(register), f"the Jacobian of {measurement}", "measure fewer wires"
    )
    outcomes = [outcome_action(wires, bits, register) for bits in np.ndindex(*[2] * len(wires))]
    if isinstance(measurement, ExpectationMP):
        pairs = list(zip(constant(measurement.eigvals()), outcomes, strict=True))
        return [
            lambda rows: np.sum([value * projector(rows) for value, projector in pairs], axis=0)
        ]
    gates = _diagonalizing_gates(measurement)
    with qml.QueuingManager.stop_recording():
        into, back = basis_change(gates, register), basis_change(inverted(gates), register)
    if into is None or back is None:
        return outcomes

    def in_eigenbasis(outcome: Action) -> Action:
        return lambda rows: back(outcome(into(rows)))

    return list(map(in_eigenbasis, outcomes))


def frequencies(probabilities: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
    """The observed frequencies of ``shots`` samples from each row of ``probabilities``."""
    return rng.multinomial(shots, probabilities / probabilities.sum(axis=1, keepdims=True)) / shots


def _is_mean_of_a_word(measurement: MeasurementProcess) -> bool:
    words = getattr(measurement.obs, "pauli_rep", None)
    return isinstance(measurement, ExpectationMP) and len(words or ()) == 1


def _word_reader(
    measurement: MeasurementProcess, register: Register, shots: int
) -> Callable[[States, np.random.Generator], Any]:
    """A word has two outcomes, whose probabilities follow from its exact mean."""
    ((word, coefficient),) = measurement.obs.pauli_rep.items()
    action = observable_action(PauliSum(qml.pauli.PauliSentence({word: 1.0})), register)

    def read(states: States, rng: np.random.Generator) -> Any:
        plus = rng.binomial(shots, np.clip((1 + states.expectation(action)) / 2, 0, 1))
        return np.real(coefficient) * (2 * plus.mean() / shots - 1)

    return read


class MeanReader:
    """Averages a tape's linear measurements over circuits, each with its own shots."""

    def __init__(self, tape: QuantumScript, register: Register, seed: int) -> None:
        self._tape, self._seed = tape, seed
        self._readers = [
            self._reader(measurement, register, shots)
            for shots in (list(tape.shots) or [None])
            for measurement in tape.measurements
        ]

    @staticmethod
    def _reader(
        measurement: MeasurementProcess, register: Register, shots: int | None
    ) -> Callable[[States, np.random.Generator], Any]:
        """A function that gives the mean of one measurement over a block of states."""
        if isinstance(measurement, DensityMatrixMP):
            return lambda states, _: states.density_matrix(measurement.wires)
        if isinstance(measurement, ExpectationMP) and measurement.obs is not None and not shots:
            action = observable_action(measurement.obs, register)
            return lambda states, _: states.expectation(action).mean()
        if shots and len(register) > WIDEST_EXPANDED and _is_mean_of_a_word(measurement):
            return _word_reader(measurement, register, shots)
        change = basis_change(_diagonalizing_gates(measurement), register)
        values = (
            constant(measurement.eigvals()).real if isinstance(measurement, ExpectationMP) else None
        )

        def read(states: States, rng: np.random.Generator) -> Any:
            probabilities = states.probabilities(measurement.wires, change)
            mean = (frequencies(probabilities, shots, rng) if shots else probabilities).mean(axis=0)
            return mean if values is None else mean @ values

        return read

    def __call__(self, states: States, start: int) -> tuple[int, list[Any]]:
        """The number of circuits in a block, and the block's mean for every measurement."""
        rng = np.random.default_rng([self._seed, start])
        return len(states), [read(states, rng) for read in self._readers]

    def mean(self, blocks: Iterable[tuple[int, list[Any]]]) -> Any:
        """Combine the blocks' means, weighted by their sizes, into the tape's result."""
        circuits, sums = 0, [0.0] * len(self._readers)
        for count, means in blocks:
            circuits += count
            sums = [total + count * mean for total, mean in zip(sums, means, strict=True)]
        width = len(self._tape.measurements)
        results = [total / circuits for total in sums]
        return packed([packed(results[k : k + width]) for k in range(0, len(results), width)])
