"""What a program measures: Π⊗O and Π, where Π is the post-selection and O the observable."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.hamiltonians import pauli_sum, words
from pl_rqsvt.hamiltonians.lineage import is_molecular
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum
from pl_rqsvt.program import Program
from pl_rqsvt.support.several import listed
from pl_rqsvt.templates.gates import rotations_to_z


@dataclass(frozen=True, eq=False)
class Group:
    """Words of O that commute qubit by qubit, so that one set of shots serves them and Π."""

    letters: Mapping[Hashable, str]
    supports: np.ndarray
    """For each word, which of the measured wires it acts on."""
    coefficients: np.ndarray
    """A row for each word, and a column for each observable."""

    def rotations(self) -> list[Operator]:
        """The gates that turn the group's letters into Z."""
        with qml.QueuingManager.stop_recording():
            return rotations_to_z(self.letters)

    def values(self, bits: np.ndarray) -> np.ndarray:
        """The group's part of each observable, for each row of outcome bits."""
        parities = (bits.astype(float) @ self.supports.T).astype(np.int64) & 1
        return (1.0 - 2 * parities) @ self.coefficients


@dataclass(frozen=True, eq=False)
class Observables:
    """What is measured, on the labels of the device that measures it.

    Results come as pairs (⟨Π⊗O⟩, ⟨Π⟩) on the last axis, after an axis of observables if several.
    """

    wires: tuple[Hashable, ...]
    traceless: tuple[PauliSum, ...]
    postselect: Mapping[Hashable, int]
    selector: Hashable | None

    @classmethod
    def of(cls, program: Program, labels: Mapping[Hashable, Hashable]) -> "Observables":
        return cls(
            tuple(labels[wire] for wire in program.wires),
            tuple(
                pauli_sum.with_offset(each, 0.0).map_wires(labels)
                for each in listed(program.observable)
            ),
            {labels[wire]: bit for wire, bit in program.postselect.items()},
            None if program.selector is None else labels[program.selector],
        )

    @cached_property
    def projected(self) -> tuple[PauliSum, ...]:
        """Π⊗O for each O, and then Π."""
        first = self.traceless[0]
        one = pauli_sum.with_offset(first.truncate(2 * first.one_norm), 1.0)
        return tuple(map(self._projected, (*self.traceless, one)))

    @staticmethod
    def paired(values: np.ndarray) -> np.ndarray:
        """Pairs (⟨Π⊗O⟩, ⟨Π⟩), from values of ``projected`` on the last axis."""
        if values.shape[-1] == 2:
            return values
        return np.stack(np.broadcast_arrays(values[..., :-1], values[..., -1:]), axis=-1)

    def _projected(self, operator: PauliSum) -> PauliSum:
        for wire, bit in self.postselect.items():
            operator = pauli_sum.tensor(wire, {"I": 0.5, "Z": 0.5 - bit}, operator)
        if self.selector is not None:
            operator = pauli_sum.tensor(self.selector, {"X": 1.0}, operator)
        return operator

    def expectations(self) -> list[qml.measurements.ExpectationMP]:
        """The measurements for a device that gives exact means."""
        with qml.QueuingManager.stop_recording():
            return [qml.expval(each.to_pennylane()) for each in self.projected]

    @cached_property
    def groups(self) -> list[Group]:
        """The words, sorted into groups that can share their shots.

        Each word, from the largest coefficient down, joins the first group that it fits into.
        """
        codes, coefficients = self._words()
        bases = np.zeros((1, len(self.wires)), np.uint8)
        group_of = np.zeros(len(codes), int)
        sizes = np.abs(coefficients).max(axis=1)
        # Stored counts rely on this order, so it can be steadied only for today's molecules.
        is_steady = any(map(is_molecular, self.traceless))
        for row in (
            pauli_sum.argsort_with_ties(-sizes) if is_steady else np.argsort(-sizes, kind="stable")
        ):
            fits = ((bases == codes[row]) | (bases == 0) | (codes[row] == 0)).all(axis=1)
            group_of[row] = fits.argmax() if fits.any() else len(bases)
            bases = bases if fits.any() else np.vstack([bases, codes[row]])
            bases[group_of[row]] |= codes[row]
        if self.selector is not None:
            bases[:, self.wires.index(self.selector)] = words.LETTERS.index("X")
        return [
            Group(
                {wire: words.LETTERS[code] for wire, code in zip(self.wires, basis, strict=True)},
                codes[group_of == index] > 0,
                coefficients[group_of == index],
            )
            for index, basis in enumerate(bases)
        ]

    @property
    def bases(self) -> list[str]:
        """The letters that each group is measured in."""
        return ["".join(group.letters.values()) for group in self.groups]

    @property
    def has_near_ties(self) -> bool:
        """Whether noise in the coefficients may have set the order of the groups."""
        steps = np.diff(np.unique(np.abs(self._words()[1]).max(axis=1)))
        return bool((steps < 1e-9 * steps.sum()).any())

    def _words(self) -> tuple[np.ndarray, np.ndarray]:
        """The letters of each distinct word, and its coefficient in each observable."""
        blocks = []
        for operator in self.traceless:
            x, z = (words.unpack(part, len(operator.wires)) for part in operator.words[:2])
            blocks.append(np.zeros((len(operator), len(self.wires)), np.uint8))
            blocks[-1][:, [self.wires.index(wire) for wire in operator.wires]] = x + 2 * z
        if len(blocks) == 1:
            return blocks[0], self.traceless[0].coefficients[:, None]
        codes, rows = np.unique(np.vstack(blocks), axis=0, return_inverse=True)
        owners = np.repeat(np.arange(len(blocks)), [len(each) for each in blocks])
        coefficients = np.zeros((len(codes), len(blocks)))
        values = np.concatenate([each.coefficients for each in self.traceless])
        coefficients[rows.ravel(), owners] = values
        return codes, coefficients

    def scores(self, group: Group, bits: np.ndarray) -> np.ndarray:
        """What each row of outcome bits adds to ``projected``. A circuit's groups add up."""
        weight = self.weights(bits)
        return np.column_stack([weight[:, None] * group.values(bits), weight / len(self.groups)])

    def weights(self, bits: np.ndarray) -> np.ndarray:
        """The value of Π for each row of outcome bits: 0 or 1, times the selector's sign."""
        weight = np.ones(len(bits))
        for wire, bit in self.postselect.items():
            weight *= bits[:, self.wires.index(wire)] == bit
        if self.selector is not None:
            weight *= 1.0 - 2 * bits[:, self.wires.index(self.selector)]
        return weight

    @property
    def has_luck(self) -> bool:
        """Whether the groups of one circuit can see different values of ⟨Π⟩."""
        return (bool(self.postselect) or self.selector is not None) and len(self.groups) > 1

    def bits_of(self, outcomes: np.ndarray) -> np.ndarray:
        """Outcomes given as integers, with the first wire most significant, as rows of bits."""
        return outcomes[:, None] >> np.arange(len(self.wires))[::-1] & 1

    def scores_at(self, group: Group, outcomes: np.ndarray) -> np.ndarray:
        """``scores`` for outcomes given as integers."""
        return self.scores(group, self.bits_of(outcomes))

    def mean_score(self, group: Group, counts: Mapping[str, int]) -> tuple[np.ndarray, np.ndarray]:
        """The mean over the shots, and the covariance of each of its pairs."""
        bits = np.array([[digit == "1" for digit in outcome] for outcome in counts], np.uint8)
        tallies, scores = np.array(list(counts.values()), float), self.scores(group, bits)
        mean = tallies @ scores / tallies.sum()
        deviations = self.paired(scores - mean)
        return mean, np.einsum(
            "i,i...j,i...k->...jk", tallies, deviations, deviations
        ) / tallies.sum() ** 2
