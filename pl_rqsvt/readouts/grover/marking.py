"""A program's marked outcomes: their probabilities, and the gates of their Grover sequences."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.hamiltonians import pauli_sum
from pl_rqsvt.program import DesignedCircuit, Program, alterations, keeping_design
from pl_rqsvt.readouts.base import Labels
from pl_rqsvt.readouts.grover.encodings import ENCODINGS, Encoding, Pieces, WorkWires, flip_if
from pl_rqsvt.support import checks, several
from pl_rqsvt.templates.gates import Controls

GROVER = "grover"
"""The key of ``Choices`` among a circuit's settings."""


class Choices(NamedTuple):
    """What ``amplitude_estimation`` chose. Files store it under these names.

    Attributes:
        encodings: The name of each observable's. There are none if plain shots are used.
        informations: If the circuits are random, that of each result's ladders in one draw.
        scales: If they are random, the scales to start from.
        least_error: If they are random, the error that the ladders' bias leaves room for.
    """

    max_cnots: int | None
    encodings: Sequence[str] = ()
    index_bits: int = 0
    informations: Sequence[float] = ()
    scales: Sequence[int] = ()
    least_error: float = 0.0

    @classmethod
    def of(cls, program: Program) -> "Choices":
        assert isinstance(program.circuit, DesignedCircuit)
        return cls(**program.circuit.settings[GROVER])

    @property
    def work_wires(self) -> int:
        return WorkWires.count(self.index_bits, bool(self.informations)) if self.encodings else 0


def without_work_wires(program: Program) -> Program:
    """The circuit that is called, which is all that our simulators need to run."""
    own = len(program.wires) - Choices.of(program).work_wires
    return keeping_design(program, wires=program.wires[:own])


def require_choices_to_fit(program: Program) -> None:
    """Refuse a program whose fields were replaced by ones that its sequences cannot serve."""
    choices, altered = Choices.of(program), alterations(program)
    if "wires" in altered:
        name, rule = "wires", "end with the work wires"
    elif "observable" in altered and not _can_encode(program, choices):
        name, rule = "observable", "fit the encoding"
    elif program.error < choices.least_error:
        name, rule = "error", "not be under that"
    else:
        return
    raise ValueError(
        f"{name} must {rule} of amplitude_estimation, got {checks.brief(getattr(program, name))}; "
        "change it first, and call that function last"
    )


def _can_encode(program: Program, choices: Choices) -> bool:
    observables, own = several.listed(program.observable), without_work_wires(program).wires
    if len(observables) != len(choices.encodings):
        return False
    for name, observable in zip(choices.encodings, observables, strict=True):
        encoding = ENCODINGS[name](observable)
        is_inside = own.contains_wires(observable.wires)
        if not (is_inside and encoding.applies and encoding.index_bits <= choices.index_bits):
            return False
    return True


@dataclass(frozen=True, eq=False)
class Marking:
    """On a device's labels. Results are numbered as the program's ``parts``.

    Attributes:
        wires: The program's own, and then the work wires.
    """

    wires: Sequence[Hashable]
    postselect: Mapping[Hashable, int]
    encodings: Sequence[Encoding]
    choices: Choices

    @classmethod
    def of(cls, program: Program, labels: Labels) -> "Marking":
        choices, observables = Choices.of(program), several.listed(program.observable)
        encodings = [
            ENCODINGS[name](pauli_sum.with_offset(each, 0.0).map_wires(labels))
            for name, each in zip(choices.encodings, observables, strict=True)
        ]
        postselect = {labels[wire]: bit for wire, bit in program.postselect.items()}
        return cls([labels[wire] for wire in program.wires], postselect, encodings, choices)

    @cached_property
    def work(self) -> WorkWires:
        return WorkWires.among(self.wires[-self.choices.work_wires :], self.choices.index_bits)

    @property
    def bits(self) -> tuple[int, ...]:
        """Those that are marked in turn. With no post-selection, one gives the other's chance."""
        return (1, 0) if self.postselect else (1,)

    def member(self, result: int) -> int:
        """The circuit of a series that the result is of."""
        return result // len(self.encodings)

    def encoding(self, result: int) -> Encoding:
        return self.encodings[result % len(self.encodings)]

    def probabilities(self, result: int, means: np.ndarray) -> np.ndarray:
        """Those of ``bits``, from (⟨Π⊗O⟩, ⟨Π⟩). Both are on the last axis."""
        encoding, numerator, success = self.encoding(result), means[..., 0], means[..., 1]
        sign = (numerator - encoding.shift * success) / encoding.size if encoding.size else success
        both = np.stack([success - sign, success + sign], axis=-1) / 2
        return both[..., : len(self.bits)].clip(0, 1)

    def slopes(self, result: int) -> np.ndarray:
        """The derivatives of (⟨Π⊗O⟩, ⟨Π⟩), with a row for the probability of each of ``bits``."""
        shift, size = self.encoding(result).shift, self.encoding(result).size
        if self.postselect:
            return np.array([[shift - size, 1], [shift + size, 1]])
        return np.array([[-2 * size, 0]])

    def means(self, result: int, probabilities: np.ndarray) -> np.ndarray:
        """The inverse of ``probabilities``."""
        means, encoding = probabilities @ self.slopes(result), self.encoding(result)
        if not self.postselect:
            means += [encoding.shift + encoding.size, 1]
        return means

    def marked(self, bit: int) -> Controls:
        dither = ((wire, 0) for wire in self.work.dither)
        return (*self.postselect.items(), *dither, (self.work.flag, bit))

    def closing(self, result: int, dither: float) -> list[Operator]:
        """The gates after the circuit. They multiply the marked probability by ``dither``."""
        return [*self.encoding(result).gates(self.work), *self._dithering(dither)]

    def closing_pieces(self, result: int) -> Pieces:
        # Any angle that is no multiple of π/4 costs the same.
        dithering = ((gate, 1) for gate in self._dithering(0.7))
        return [*self.encoding(result).pieces(self.work), *dithering]

    def _dithering(self, dither: float) -> list[Operator]:
        return [qml.RY(2 * math.acos(math.sqrt(dither)), wire) for wire in self.work.dither]

    def reflections(self, bit: int) -> tuple[list[Operator], list[Operator]]:
        """Gates that flip the sign of the marked outcomes, and gates that flip that of 0…0."""
        start = tuple((wire, 0) for wire in self.wires if wire not in self.work.clean)
        return self._sign_flip(self.marked(bit)), self._sign_flip(start)

    def _sign_flip(self, held: Controls) -> list[Operator]:
        last, bit = held[-1]
        to_x = [qml.Hadamard(last)] if bit else [qml.X(last), qml.Hadamard(last)]
        return [*to_x, *flip_if(held[:-1], last, self.work.clean[0]), *to_x[::-1]]
