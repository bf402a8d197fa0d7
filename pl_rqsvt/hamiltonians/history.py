"""How a ``PauliSum`` differs from the operator that the user stated, and where it holds.

Arithmetic carries a history along. ``problems/problem.py`` checks the histories of a Hamiltonian, a
state and the observables against each other.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from pl_rqsvt.hamiltonians.pauli_sum import PauliSum
    from pl_rqsvt.hamiltonians.tapering import Tapering

FIRST_ORBITALS = "first"


class Untapered(NamedTuple):
    """What ``taper`` started from.

    Attributes:
        bits: The guess's likeliest basis state, with a bit for each of the tapering's old wires.
    """

    operator: "PauliSum"
    tapering: "Tapering"
    bits: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class History:
    """By default, the operator is the one that was stated, and it holds everywhere.

    Attributes:
        discarded: The one-norm of the terms that truncation dropped.
        dropped: Those terms. They are tapered along with the rest.
        taperings: Those that gave the wires their meaning. Only a mistaken sum has several.
        untapered: It is None after a sum with an operator that was not tapered.
        lacks_words: Whether tapering dropped words. The mean is then right, and products are not.
        electrons: How many of each spin a molecule or an FCIDUMP declared.
        energies: Those of the only levels that its parts hold in, as forces in CASSCF orbitals do.
        surplus_electrons: N - n, if a symmetry shift has made it right for n electrons only.
        orbitals: Names the orbitals of a molecule's observable, or of a Hamiltonian that
            ``reduce_cost`` has rotated. Those from before any rotation are ``FIRST_ORBITALS``.
    """

    discarded: float = 0.0
    dropped: "PauliSum | None" = None
    taperings: frozenset["Tapering"] = frozenset()
    untapered: Untapered | None = None
    lacks_words: bool = False
    electrons: tuple[int, int] | None = None
    energies: frozenset[float] = frozenset()
    surplus_electrons: "PauliSum | None" = None
    orbitals: str | None = None

    @property
    def has_false_symmetry(self) -> bool:
        """Whether tapering used a symmetry that only truncation had made."""
        return self.dropped is not None and self.dropped.history.lacks_words

    def plus(self, other: "History") -> "History":
        """The history of a sum, but for its electrons, which depend on the wires."""
        if self.dropped is None:
            dropped = other.dropped
        elif other.dropped is None:
            dropped = self.dropped
        else:
            dropped = self.dropped + other.dropped
        own, theirs, untapered = self.untapered, other.untapered, None
        if own and theirs and own.tapering == theirs.tapering:
            untapered = own._replace(operator=own.operator + theirs.operator)
        surplus = self.surplus_electrons
        if surplus is None:
            surplus = other.surplus_electrons
        elif other.surplus_electrons not in (None, surplus):
            raise ValueError(
                "the summands must be for one number of electrons, got two that reduce_cost has "
                "shifted for different ones; add the Hamiltonians from before reduce_cost"
            )
        self.require_orbitals_of(other, "a summand")
        return History(
            discarded=self.discarded + other.discarded,
            dropped=dropped,
            taperings=self.taperings | other.taperings,
            untapered=untapered,
            lacks_words=self.lacks_words or other.lacks_words,
            energies=self.energies | other.energies,
            surplus_electrons=surplus,
            orbitals=self.orbitals or other.orbitals,
        )

    def require_orbitals_of(self, other: "History", name: str) -> None:
        """Refuse to combine operators of which ``reduce_cost`` has rotated only one."""
        if self.orbitals and other.orbitals and self.orbitals != other.orbitals:
            raise ValueError(
                f"{name} must be in the same orbitals, got one from before reduce_cost and one "
                "from after it; take both from the molecule that it returned"
            )

    def shifted(self, constant: complex) -> "History":
        """The history of the operator plus a multiple of the identity."""
        if self.untapered is None:
            return self
        operator = self.untapered.operator + constant
        return replace(self, untapered=self.untapered._replace(operator=operator))

    def scaled(self, factor: complex) -> "History":
        """The history of a multiple. Zero times any operator holds everywhere."""
        untapered = self.untapered
        if untapered is not None:
            untapered = untapered._replace(operator=factor * untapered.operator)
        if not factor:
            return History(taperings=self.taperings, untapered=untapered, electrons=self.electrons)
        dropped = None if self.dropped is None else factor * self.dropped
        discarded = abs(factor) * self.discarded
        return replace(self, discarded=discarded, dropped=dropped, untapered=untapered)

    def truncated(self, dropped: "PauliSum") -> "History":
        """The history after these terms were dropped too."""
        if not len(dropped):
            return self
        every = dropped if self.dropped is None else self.dropped + dropped
        return replace(self, discarded=self.discarded + dropped.one_norm, dropped=every)

    def map_wires(self, wire_map: Mapping[Hashable, Hashable]) -> "History":
        """The history of the same operator on other labels."""
        untapered, surplus = self.untapered, self.surplus_electrons
        if untapered is not None:
            untapered = untapered._replace(tapering=untapered.tapering.map_wires(wire_map))
        return replace(
            self,
            dropped=None if self.dropped is None else self.dropped.map_wires(wire_map),
            taperings=frozenset(each.map_wires(wire_map) for each in self.taperings),
            surplus_electrons=None if surplus is None else surplus.map_wires(wire_map),
            untapered=untapered,
        )
