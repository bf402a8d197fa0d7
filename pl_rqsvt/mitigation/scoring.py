"""What a shot's bits are worth, once the errors of the read-out are divided out.

With every bit flipped at random before it is read, read-out errors only multiply the mean of each
product of Z by a factor, whether they are uneven or correlated. Circuits with no gates but those
flips measure the factors (van den Berg, Minev and Temme, arXiv:2012.09738).

A scoring gives, for each row of bits and each result, the pair (Π⊗O, Π) of ``Observables``.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Protocol, Self

import numpy as np

from pl_rqsvt.measurement.observables import Observables

_MOST_POSTSELECTED = 8


class Scoring(Protocol):
    def calibrated(self, factors: np.ndarray) -> Self:
        """With the means of ``readout_scores`` on the state of all zeros."""

    def readout_scores(self, bits: np.ndarray) -> np.ndarray:
        """A column for each factor that is needed. Without errors, all would be 1."""

    def scores(self, basis: int, bits: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class GroupScoring:
    """For observables. A basis is a group, and Π is multiplied out into products of Z."""

    observables: Observables
    factors: np.ndarray | None = None

    def __post_init__(self) -> None:
        if (count := len(self.observables.postselect)) > _MOST_POSTSELECTED:
            raise ValueError(
                f"mitigate=True post-selects at most {_MOST_POSTSELECTED} wires, got {count}"
            )

    @property
    def mixed_success(self) -> float:
        """⟨Π⟩ in the fully mixed state, to which noise takes it."""
        has_selector = self.observables.selector is not None
        return 0.0 if has_selector else 0.5 ** len(self.observables.postselect)

    @cached_property
    def _projector(self) -> tuple[np.ndarray, np.ndarray]:
        """The wires of each product of Z in Π, and its coefficient."""
        measured = self.observables
        subsets = np.array(list(product((0, 1), repeat=len(measured.postselect))), int)
        supports = np.zeros((len(subsets), len(measured.wires)), int)
        supports[:, [measured.wires.index(wire) for wire in measured.postselect]] = subsets
        if measured.selector is not None:
            supports[:, measured.wires.index(measured.selector)] = 1
        signs = (-1.0) ** (subsets @ np.array(list(measured.postselect.values()), int))
        return supports, signs / len(subsets)

    def _products(self, basis: int, bits: np.ndarray) -> np.ndarray:
        """For each row of bits, each product in Π, and each of the group's words and then 1."""
        words = self.observables.groups[basis].supports.astype(int)
        of_words = np.column_stack([1.0 - 2 * (bits @ words.T & 1), np.ones(len(bits))])
        return (1.0 - 2 * (bits @ self._projector[0].T & 1))[..., None] * of_words[:, None]

    @cached_property
    def _starts(self) -> np.ndarray:
        sizes = [len(group.supports) + 1 for group in self.observables.groups]
        return np.append(0, np.cumsum(sizes)) * len(self._projector[1])

    def of_group(self, values: np.ndarray, basis: int) -> np.ndarray:
        """One group's part of an array with an entry for each factor, shaped as its products."""
        return values[slice(*self._starts[basis : basis + 2])].reshape(len(self._projector[1]), -1)

    def effects_of(self, errors: np.ndarray, observable: int) -> np.ndarray:
        """The most that these relative errors of the factors can move ⟨Π⊗O⟩ and ⟨Π⟩."""
        groups, total = self.observables.groups, np.zeros(2)
        for basis, group in enumerate(groups):
            *of_words, of_one = np.abs(self._projector[1]) @ self.of_group(errors, basis)
            total += [np.abs(group.coefficients[:, observable]) @ of_words, of_one / len(groups)]
        return total

    def calibrated(self, factors: np.ndarray) -> Self:
        return replace(self, factors=factors)

    def readout_scores(self, bits: np.ndarray) -> np.ndarray:
        bases = range(len(self.observables.groups))
        return np.hstack([self._products(basis, bits).reshape(len(bits), -1) for basis in bases])

    def scores(self, basis: int, bits: np.ndarray) -> np.ndarray:
        assert self.factors is not None
        products = self._products(basis, bits) / self.of_group(self.factors, basis)
        projected = np.einsum("ijk,j->ik", products, self._projector[1])
        values = projected[:, :-1] @ self.observables.groups[basis].coefficients
        return np.stack(np.broadcast_arrays(values, projected[:, -1:]), axis=-1)


@dataclass(frozen=True)
class PhaseScoring:
    """For an ``energy``, whose circuits turn the ancilla's X or Y to Z.

    Attributes:
        is_verified: Whether the guess is undone, and a shot counts as zero unless the system is
            back in the state of all zeros (O'Brien and others, arXiv:2010.02538).
    """

    ancilla: int
    is_verified: bool
    factor: float = 1.0

    def calibrated(self, factors: np.ndarray) -> Self:
        return replace(self, factor=float(factors[0]))

    def readout_scores(self, bits: np.ndarray) -> np.ndarray:
        signs = 1.0 - 2 * bits[:, [self.ancilla]]
        is_back = ~np.delete(bits, self.ancilla, axis=1).any(axis=1, keepdims=True)
        return signs * is_back if self.is_verified else signs

    def scores(self, basis: int, bits: np.ndarray) -> np.ndarray:
        values = self.readout_scores(bits) / self.factor
        return np.stack([values, np.ones_like(values)], axis=-1)
