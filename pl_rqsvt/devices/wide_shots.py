"""The shots of a tape that is too wide for PennyLane's code, which needs the whole state vector."""

import copy
from collections.abc import Hashable
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import (
    ExpectationMP,
    MeasurementProcess,
    ProbabilityMP,
    SampleMeasurement,
)
from pennylane.tape import QuantumScript

from pl_rqsvt.devices.readout import packed
from pl_rqsvt.devices.states import Basis, States
from pl_rqsvt.templates.gates import rotations_to_z

_Letters = dict[Hashable, str]


def can_be_sampled(tape: QuantumScript) -> bool:
    """Whether it measures only wires, Pauli words, and the means of their sums."""

    def is_simple(measured: MeasurementProcess) -> bool:
        if not isinstance(measured, SampleMeasurement) or measured.mv is not None:
            return False
        if measured.obs is None:
            return True
        words = measured.obs.pauli_rep
        # Probabilities in an observable's eigenbasis need all its wires, and not their parity.
        if words is None or isinstance(measured, ProbabilityMP):
            return False
        return isinstance(measured, ExpectationMP) or len(words) == 1

    return bool(tape.shots) and all(map(is_simple, tape.measurements))


def sampled_results(state: States, tape: QuantumScript, rng: np.random.Generator) -> Any:
    """Measurements that commute wire by wire share their shots, as on ``default.qubit``."""
    with qml.QueuingManager.stop_recording():
        (split,), combine = qml.transforms.split_to_single_terms(tape)
    bases: list[_Letters] = []
    owners = [_joined(bases, _letters(measured)) for measured in split.measurements]
    samples = [_bits(state, basis, tape.shots.total_shots, rng) for basis in bases]

    def results(first: int, end: int) -> Any:
        pairs = zip(split.measurements, owners, strict=True)
        return packed([_result(each, bases[k], samples[k][first:end]) for each, k in pairs])

    return combine([packed([results(*ends) for ends in tape.shots.bins()])])


def _letters(measured: MeasurementProcess) -> _Letters:
    if measured.obs is None:
        return dict.fromkeys(measured.wires, "Z")
    (word,) = measured.obs.pauli_rep
    return dict(word)


def _joined(bases: list[_Letters], letters: _Letters) -> int:
    """Adds the letters to the first basis that they fit, or to a new one. Returns its number."""
    for number, basis in enumerate(bases):
        if all(basis.get(wire, letter) == letter for wire, letter in letters.items()):
            basis.update(letters)
            return number
    bases.append(letters)
    return len(bases) - 1


def _bits(state: States, letters: _Letters, shots: int, rng: np.random.Generator) -> np.ndarray:
    """A row for each shot, and a column for each of the letters' wires."""
    with qml.QueuingManager.stop_recording():
        basis = Basis(list(letters), rotations_to_z(letters), state.register)
    outcomes, (counts,) = state.sampled(basis, shots, rng)
    listed = rng.permutation(np.repeat(outcomes, counts))
    return listed[:, None] >> np.arange(len(letters))[::-1] & 1


def _result(measured: Any, basis: _Letters, bits: np.ndarray) -> Any:
    wires = qml.wires.Wires(list(basis))
    if measured.obs is None:
        return measured.process_samples(bits, wires)
    # PennyLane would list all of a long word's eigenvalues, so its parity stands in for it.
    ((word, coefficient),) = measured.obs.pauli_rep.items()
    parities = bits[:, wires.indices(list(word))].sum(axis=1, keepdims=True) % 2
    on_one_wire = copy.copy(measured)
    with qml.QueuingManager.stop_recording():
        on_one_wire.obs = np.real(coefficient) * qml.Z(0)
    return on_one_wire.process_samples(parities, qml.wires.Wires(0))
