"""Measuring as a machine does: noisy gates change the basis, and bits are read with errors."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.measurements import (
    CountsMP,
    DensityMatrixMP,
    ExpectationMP,
    MeasurementProcess,
    ProbabilityMP,
    SampleMP,
    Shots,
    StateMeasurement,
    StateMP,
    VarianceMP,
)
from pennylane.operation import Operator

from pl_rqsvt.devices.noisy.gates import GateTable
from pl_rqsvt.devices.noisy.state import NoisyState
from pl_rqsvt.devices.readout import packed
from pl_rqsvt.support import checks
from pl_rqsvt.templates.base import constant
from pl_rqsvt.templates.gates import rotations_to_z

_FROM_BITS = (ExpectationMP, VarianceMP, ProbabilityMP, CountsMP, SampleMP)


class _Part(NamedTuple):
    """A measurement, or one term of an expectation value.

    Attributes:
        owner: The place of the measurement in its tape.
        values: The result for each bit string on ``wires``, or None if the bits are the result.
        basis: A letter for each wire, or else the observable whose eigenbasis is needed.
    """

    owner: int
    wires: tuple[Hashable, ...]
    values: np.ndarray | None
    basis: dict[Hashable, str] | Operator


@dataclass
class _Group:
    """Parts that share their shots. With ``letters`` they are Pauli words, and more may join."""

    letters: dict[Hashable, str] | None
    parts: list[_Part] = field(default_factory=list)

    def takes(self, part: _Part) -> bool:
        if self.letters is None or not isinstance(part.basis, dict):
            return False
        return all(self.letters.get(wire, own) == own for wire, own in part.basis.items())

    def rotations(self) -> list[Operator]:
        if isinstance(basis := self.parts[0].basis, Operator):
            return basis.diagonalizing_gates()
        return rotations_to_z(self.letters or {})

    @cached_property
    def wires(self) -> list[Hashable]:
        return list(dict.fromkeys(wire for part in self.parts for wire in part.wires))

    @cached_property
    def outcomes(self) -> list[np.ndarray]:
        """For each part, its own bit string within each of the group's. Both are integers."""
        bits = _bits(np.arange(1 << len(self.wires)), len(self.wires))
        columns = ([self.wires.index(wire) for wire in part.wires] for part in self.parts)
        return [bits[:, own] @ (1 << np.arange(len(own))[::-1]) for own in columns]


class Reader:
    """Gives the results of one list of measurements, for any final state.

    Attributes:
        wire_numbers: The numbers in ``table`` of all measured wires.
    """

    def __init__(self, measurements: Sequence[MeasurementProcess], table: GateTable) -> None:
        self._measurements = measurements
        self._groups: list[_Group] = []
        with qml.QueuingManager.stop_recording():
            for owner, measurement in enumerate(measurements):
                if isinstance(measurement, _FROM_BITS):
                    for part in _parts(owner, measurement):
                        self._join(part)
            self._rotations = [table.codes(group.rotations()) for group in self._groups]
        self.wire_numbers = table.numbered(wire for each in measurements for wire in each.wires)

    def _join(self, part: _Part) -> None:
        group = next((each for each in self._groups if each.takes(part)), None)
        if group is None:
            group = _Group({} if isinstance(part.basis, dict) else None)
            self._groups.append(group)
        if group.letters is not None:
            group.letters.update(part.basis)
        group.parts.append(part)

    def results(self, state: NoisyState, shots: Shots, rng: np.random.Generator) -> Any:
        """The results in PennyLane's nesting."""
        chances = [
            state.after(codes).probabilities(group.wires)
            for group, codes in zip(self._groups, self._rotations, strict=True)
        ]
        return packed([self._once(state, chances, each, rng) for each in list(shots) or [None]])

    def _once(
        self,
        state: NoisyState,
        chances: list[np.ndarray],
        shots: int | None,
        rng: np.random.Generator,
    ) -> Any:
        results = [_start(each, state, shots) for each in self._measurements]
        for group, exact in zip(self._groups, chances, strict=True):
            seen = rng.multinomial(shots, exact) if shots else exact
            in_order = None
            for part, outcomes in zip(group.parts, group.outcomes, strict=True):
                measurement = self._measurements[part.owner]
                if isinstance(measurement, SampleMP):
                    if in_order is None:
                        in_order = rng.permutation(np.repeat(np.arange(len(seen)), seen))
                    bits = _bits(outcomes[in_order], len(part.wires))
                    results[part.owner] = measurement.process_samples(bits, measurement.wires)
                    continue
                weights = np.bincount(outcomes, seen)
                if isinstance(measurement, CountsMP):
                    results[part.owner] = _counts(part, weights, measurement.all_outcomes)
                else:
                    results[part.owner] += _statistic(measurement, part, weights / (shots or 1))
        return packed(results)


def _parts(owner: int, measurement: MeasurementProcess) -> Iterator[_Part]:
    """The measurement itself, or the terms of an expectation value."""
    observable, wires = measurement.obs, tuple(measurement.wires)
    if isinstance(measurement, ExpectationMP) and observable is not None:
        yield from _terms(owner, observable, 1.0)
        return
    values = None if measurement.eigvals() is None else constant(measurement.eigvals()).real
    if observable is None:
        yield _Part(owner, wires, values, dict.fromkeys(wires, "Z"))
        return
    if values is not None and observable.pauli_rep and len(observable.pauli_rep) == 1:
        ((word, coefficient),) = observable.pauli_rep.items()
        # Factors that share a wire make PennyLane sort the eigenvalues in another order.
        if np.allclose(values, coefficient * _signs(word, wires), rtol=1e-12, atol=0):
            yield _Part(owner, wires, values, {wire: word.get(wire, "Z") for wire in wires})
            return
    yield _Part(owner, wires, values, observable)


def _terms(owner: int, observable: Operator, factor: float) -> Iterator[_Part]:
    """The terms of ``factor`` times an observable. A machine measures Pauli words one by one."""
    if observable.pauli_rep is not None:
        for word, coefficient in observable.pauli_rep.items():
            values = (factor * complex(coefficient)).real * _signs(word, tuple(word))
            yield _Part(owner, tuple(word), values, dict(word))
    elif isinstance(observable, qml.ops.Sum):
        for term in observable.operands:
            yield from _terms(owner, term, factor)
    elif isinstance(observable, qml.ops.SProd):
        yield from _terms(owner, observable.base, factor * observable.scalar)
    elif observable.has_diagonalizing_gates:
        values = (factor * constant(observable.eigvals())).real
        yield _Part(owner, tuple(observable.wires), values, observable)
    else:
        raise qml.exceptions.DeviceError(
            "rqsvt.mixed with error_rates needs gates that diagonalise an observable, got "
            f"{checks.brief(observable)}; write it as a sum of Pauli words"
        )


def _signs(word: qml.pauli.PauliWord, wires: Sequence[Hashable]) -> np.ndarray:
    """The word's eigenvalue for each bit string on ``wires``, once its letters are turned to Z."""
    mask = sum(1 << place for place, wire in enumerate(reversed(wires)) if wire in word)
    return 1.0 - 2 * (np.bitwise_count(np.arange(1 << len(wires)) & mask) & 1)


def _bits(outcomes: np.ndarray, width: int) -> np.ndarray:
    return outcomes[:, None] >> np.arange(width)[::-1] & 1


def _start(measurement: MeasurementProcess, state: NoisyState, shots: int | None) -> Any:
    """The result of a measurement of the state itself, or 0 for one that is read from bits."""
    if isinstance(measurement, _FROM_BITS) and (shots or isinstance(measurement, StateMeasurement)):
        return np.float64(0)
    if shots or not isinstance(measurement, StateMeasurement):
        raise qml.exceptions.DeviceError(
            f"rqsvt.mixed with error_rates cannot measure {checks.brief(measurement)} with "
            f"shots={shots}"
        )
    matrix = state.density_matrix(measurement.wires)
    if isinstance(measurement, StateMP | DensityMatrixMP):
        return matrix
    return measurement.process_density_matrix(matrix, measurement.wires)


def _statistic(measurement: MeasurementProcess, part: _Part, frequencies: np.ndarray) -> Any:
    """Probabilities, a mean or a variance."""
    if isinstance(measurement, ProbabilityMP) or part.values is None:
        return frequencies
    mean = frequencies @ part.values
    return frequencies @ (part.values - mean) ** 2 if isinstance(measurement, VarianceMP) else mean


def _counts(part: _Part, tallies: np.ndarray, all_outcomes: bool) -> dict[Any, int]:
    """How often each bit string or eigenvalue was seen."""
    counts: dict[Any, int] = {}
    for outcome, tally in enumerate(tallies.tolist()):
        if tally or all_outcomes:
            bits = format(outcome, f"0{len(part.wires)}b")
            key = bits if part.values is None else float(part.values[outcome])
            counts[key] = counts.get(key, 0) + int(tally)
    return counts
