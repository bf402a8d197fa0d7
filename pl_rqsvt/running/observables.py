"""What a program measures: Π⊗O and Π, exactly or from shots."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.hamiltonians import pauli_sum, words
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum
from pl_rqsvt.program import Program


@dataclass(frozen=True, eq=False)
class Group:
    """Words of O that commute qubit by qubit, so that one set of shots serves them and Π."""

    letters: Mapping[Hashable, str]
    supports: np.ndarray
    """For each word, which of the measured wires it acts on."""
    coefficients: np.ndarray

    def rotations(self) -> list[Operator]:
        with qml.QueuingManager.stop_recording():
            return [
                qml.Hadamard(wire) if letter == "X" else qml.RX(np.pi / 2, wire)
                for wire, letter in self.letters.items()
                if letter in "XY"
            ]


@dataclass(frozen=True, eq=False)
class Observables:
    """The two measured quantities, on the labels of the device that measures them."""

    wires: tuple[Hashable, ...]
    traceless: PauliSum
    postselect: Mapping[Hashable, int]
    selector: Hashable | None

    @classmethod
    def of(cls, program: Program, labels: Mapping[Hashable, Hashable]) -> "Observables":
        return cls(
            tuple(labels[wire] for wire in program.wires),
            pauli_sum.with_offset(program.observable, 0.0).map_wires(labels),
            {labels[wire]: bit for wire, bit in program.postselect.items()},
            None if program.selector is None else labels[program.selector],
        )

    @cached_property
    def pair(self) -> tuple[PauliSum, PauliSum]:
        """Π⊗O and Π."""
        one = pauli_sum.with_offset(self.traceless.truncate(2 * self.traceless.one_norm), 1.0)
        return self._projected(self.traceless), self._projected(one)

    def _projected(self, operator: PauliSum) -> PauliSum:
        for wire, bit in self.postselect.items():
            operator = pauli_sum.tensor(wire, {"I": 0.5, "Z": 0.5 - bit}, operator)
        if self.selector is not None:
            operator = pauli_sum.tensor(self.selector, {"X": 1.0}, operator)
        return operator

    def expectations(self) -> list[qml.measurements.ExpectationMP]:
        with qml.QueuingManager.stop_recording():
            return [qml.expval(each.to_pennylane()) for each in self.pair]

    @cached_property
    def groups(self) -> list[Group]:
        """First fit, from the largest coefficient down."""
        operator = self.traceless
        x, z = (words.unpack(part, len(operator.wires)) for part in operator.words[:2])
        codes = np.zeros((len(operator), len(self.wires)), np.uint8)
        codes[:, [self.wires.index(wire) for wire in operator.wires]] = x + 2 * z
        bases = np.zeros((1, len(self.wires)), np.uint8)
        homes = np.zeros(len(operator), int)
        for row in np.argsort(-np.abs(operator.coefficients), kind="stable"):
            fits = ((bases == codes[row]) | (bases == 0) | (codes[row] == 0)).all(axis=1)
            homes[row] = fits.argmax() if fits.any() else len(bases)
            bases = bases if fits.any() else np.vstack([bases, codes[row]])
            bases[homes[row]] |= codes[row]
        if self.selector is not None:
            bases[:, self.wires.index(self.selector)] = words.LETTERS.index("X")
        return [
            Group(
                {wire: words.LETTERS[code] for wire, code in zip(self.wires, basis, strict=True)},
                codes[homes == index] > 0,
                operator.coefficients[homes == index],
            )
            for index, basis in enumerate(bases)
        ]

    def scores(self, group: Group, bits: np.ndarray) -> np.ndarray:
        """What each row of outcome bits adds to (⟨Π⊗O⟩, ⟨Π⟩). A circuit's groups add up."""
        signs = 1.0 - 2 * (bits.astype(float) @ group.supports.T % 2)
        weight = np.ones(len(bits))
        for wire, bit in self.postselect.items():
            weight *= bits[:, self.wires.index(wire)] == bit
        if self.selector is not None:
            weight *= 1.0 - 2 * bits[:, self.wires.index(self.selector)]
        return np.column_stack([weight * (signs @ group.coefficients), weight / len(self.groups)])

    def scores_at(self, group: Group, outcomes: np.ndarray) -> np.ndarray:
        """``scores`` for outcomes given as integers, with the first wire most significant."""
        return self.scores(group, outcomes[:, None] >> np.arange(len(self.wires))[::-1] & 1)

    def mean_score(self, group: Group, counts: Mapping[str, int]) -> np.ndarray:
        bits = np.array([[digit == "1" for digit in outcome] for outcome in counts], np.uint8)
        tallies = np.array(list(counts.values()), float)
        return tallies @ self.scores(group, bits) / tallies.sum()
