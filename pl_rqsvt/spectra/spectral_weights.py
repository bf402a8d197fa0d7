"""What is cheap to learn classically about where a state lies in a Hamiltonian's spectrum."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from pennylane.wires import Wires

from pl_rqsvt.hamiltonians import moments, sectors, states, wick, words
from pl_rqsvt.hamiltonians.groups import Groups
from pl_rqsvt.hamiltonians.levels import Levels, levels, lowest_level, projection, rough_levels
from pl_rqsvt.hamiltonians.moments import EnergyMoments
from pl_rqsvt.hamiltonians.openings import Opening
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, as_pauli_sum
from pl_rqsvt.hamiltonians.sectors import AnySector, Sector
from pl_rqsvt.hamiltonians.slater import SlaterState
from pl_rqsvt.hamiltonians.splits import Reference
from pl_rqsvt.hamiltonians.states import SparseState
from pl_rqsvt.hamiltonians.strings.sector import StringSector, large_sector_of, solvable_sector_of
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.inputs import Preparation, preparation

_MOST_REFERENCE_PRODUCTS = 1 << 21
_SAMPLED_STRINGS = 4096
MOST_DENSE_QUBITS = 10
CHEAP_PAIRS = 1 << 24
"""Up to this many entries, a sector is diagonalised in seconds."""


class SpectralWeights:
    """A state's sector, levels and energy moments under a Hamiltonian, computed on demand.

    The *sector* is the set of basis states that the Hamiltonian connects to the state. All energies
    here are without ``offset``. Whatever would be too costly to compute is None.

    Args:
        terms: The Hamiltonian on its own wires, which may be fewer than ``wires``.
        most_pairs: The most matrix entries that the sector may have.
        diagonalises: If False, no eigensolver runs, so the sector is known but not its levels.
        target: The energy of the level that a filter keeps, if that is not the lowest.
    """

    def __init__(
        self,
        terms: Terms,
        state: Preparation,
        wires: Wires,
        most_pairs: int,
        diagonalises: bool = True,
        target: float | None = None,
    ) -> None:
        self.diagonalises, self._target = diagonalises, target
        # With the terms' own wires first, the groups are numbered as an evolution's are.
        self.terms, self._wires = terms, Wires.all_wires([terms.wires, wires])
        self.state, self.most_pairs = state, most_pairs

    @cached_property
    def operator(self) -> PauliSum:
        """The Hamiltonian as a Pauli sum on all the wires."""
        return as_pauli_sum("hamiltonian", self.terms.as_paulis(), self._wires)

    @property
    def offset(self) -> float:
        return float(self.operator.offset)

    @property
    def groups(self) -> Groups:
        return self.operator.groups

    @property
    def qubits(self) -> int:
        return len(self._wires)

    @property
    def spin_orbitals(self) -> int:
        """A molecule's spin orbitals: the Hamiltonian's own wires, which come first."""
        return len(self.terms.wires)

    @property
    def electrons(self) -> tuple[int, int] | None:
        """The electrons of each spin that a molecule declares."""
        return self.terms.paulis.electrons

    @cached_property
    def members(self) -> list[SparseState] | None:
        """The pure states of the mixture, unless one has too many bit strings."""
        vectors = [states.sparse_state(gates, self._wires) for gates in self.state.members]
        listed = [each for each in vectors if each is not None]
        return listed if len(listed) == len(vectors) else None

    @property
    def _opening(self) -> Opening | None:
        """The state, if it is pure and made of templates that are read without simulation."""
        return states.as_opening(self.state.members[0], self._wires) if self.state.is_pure else None

    @cached_property
    def seeds(self) -> np.ndarray:
        """The basis states that the state occupies, from which the sector is grown."""
        return np.unique(np.concatenate([each.integers for each in self.members or ()]))

    @property
    def sector(self) -> AnySector | None:
        """The state's sector. It is not kept here, so that a program holds no large tables."""
        if self.members is None:
            return None
        return solvable_sector_of(self.groups, self.seeds, self.most_pairs)

    @property
    def large_sector(self) -> StringSector | None:
        """The state's sector as strings, if it has that form and a table would be large."""
        if self.members is None or self.qubits > sectors.MOST_QUBITS:
            return None
        return large_sector_of(self.groups, self.seeds)

    @property
    def solvable_sector(self) -> AnySector | None:
        """The sector if an eigensolver may run on it, and otherwise None."""
        return self.sector if self.diagonalises else None

    def levels(self, settled: Callable[[Levels], bool]) -> Levels | None:
        """The sector's levels with the state's weights, or None if it is too large.

        Lanczos steps are added until ``settled`` accepts the levels.
        """
        if (sector := self.solvable_sector) is None:
            return None
        return levels(sector.entries, self.columns(sector), settled)

    def columns(self, sector: AnySector) -> np.ndarray:
        """A column √weight·vector for each member of the mixture, in the sector's basis."""
        vectors = [sector.vector(each.integers, each.amplitudes) for each in self.members or ()]
        return np.real_if_close(np.column_stack(vectors) * np.sqrt(self.state.weights), 10)

    def ground(self) -> SparseState | None:
        """The likeliest bit strings of the target or the lowest level, or else of the state."""
        if self.members is None:
            return None
        likeliest = int(np.argmax(self.state.weights))
        state = self.members[likeliest]
        if (sector := self.solvable_sector) is not None:
            if self._target is None:
                weights, vectors = rough_levels(sector.entries, self.columns(sector)[:, likeliest])
                vector = vectors(int(np.argmax(weights > 1e-6)))
            else:
                start = self.columns(sector).sum(axis=1)
                width = 1e-7 * self.operator.one_norm + math.ulp(self.offset)
                vector = projection(sector.entries, start, self._target - self.offset, width)
            state = SparseState(sector.states.astype(np.uint64)[:, None], vector)
        return state.largest(max(_MOST_REFERENCE_PRODUCTS // len(self.operator), 1))

    def reference(self) -> Reference | None:
        """The bit strings that the state visits as it evolves."""
        if self.members is None:
            return self._sampled_reference()
        if (sector := self.solvable_sector) is None:
            bits = np.vstack([each.bits for each in self.members])
            pairs = zip(self.members, self.state.weights, strict=True)
            probabilities = np.concatenate(
                [weight * np.abs(each.amplitudes) ** 2 for each, weight in pairs]
            )
            return Reference.around(self.groups, bits, probabilities)
        columns = self.columns(sector)
        weights, vectors = rough_levels(sector.entries, columns.sum(axis=1) + 1e-3 * columns[:, 0])
        probabilities = (np.abs(columns) ** 2).sum(axis=1) / 4
        for level in np.flatnonzero(weights > 1e-4):
            probabilities += weights[level] * np.abs(vectors(int(level))) ** 2
        return Reference.drawn(self.groups, sector.states.astype(np.uint64)[:, None], probabilities)

    def _sampled_reference(self) -> Reference | None:
        """The reference of a state that has too many bit strings to list, if it can be sampled."""
        if (opening := self._opening) is None:
            return None
        sample = words.pack(opening.sampled(_SAMPLED_STRINGS))
        bits, repeats = np.unique(sample, axis=0, return_counts=True)
        return Reference.around(self.groups, bits, repeats)

    @cached_property
    def moments(self) -> EnergyMoments | None:
        """The energy's moments, for a few bit strings, a product state or a Slater determinant."""
        of_members = []
        for index, gates in enumerate(self.state.members):
            member = moments.of_sparse(self.groups, self.members[index]) if self.members else None
            if not member:
                local = states.local_unitaries(gates, self._wires)
                member = None if local is None else moments.of_product(self.groups, local)
            if not member:
                return self._moments_of_templates()
            of_members.append(member)
        return moments.of_mixture(of_members, np.array(self.state.weights))

    def _moments_of_templates(self) -> EnergyMoments | None:
        """The moments of a Slater determinant or of a long superposition, which take seconds.

        Without them a design takes H's norm for the spread, which only a small system can afford.
        """
        opening = self._opening
        if opening is None or self.qubits <= states.MOST_SIMULATED_QUBITS:
            return None
        places, factor = opening.factors[0]
        if isinstance(factor, SlaterState) and places == list(range(self.qubits)):
            return wick.moments_of(self.groups, factor.orbitals)
        return moments.of_long_list(self.groups, self.members[0]) if self.members else None

    @property
    def is_eigenstate(self) -> bool:
        """Whether the state is pure, and its energy has no spread but what rounding leaves."""
        found = self.moments if self.state.is_pure else None
        return found is not None and bool(found.deviation <= 1e-12 * self.operator.one_norm)

    def lowest_of_all(self) -> float | None:
        """The lowest level in any sector, where that is cheap."""
        whole, size = self.sector, 1 << len(self._wires)
        if whole is not None and len(whole) < size:
            is_cheap = size * len(self.groups) <= 8 * CHEAP_PAIRS and size <= sectors.MOST_STATES
            whole = (
                Sector.around(self.groups, np.arange(size), 4 * CHEAP_PAIRS) if is_cheap else None
            )
        return None if whole is None else lowest_level(whole.entries)

    @property
    def has_declared_electrons(self) -> bool:
        """Whether the state has just the electrons and the spin that its molecule declares."""
        declared = self.electrons
        if declared is None or self.members is None:
            return False
        bits = np.vstack([each.bits for each in self.members])
        filled = words.unpack(bits, len(self.terms.wires))
        counts = np.column_stack([filled[:, spin::2].sum(axis=1) for spin in (0, 1)])
        return bool((np.sort(counts) == sorted(declared)).all())

    def untapered(self) -> tuple["SpectralWeights", float] | None:
        """The problem before ``taper``, and what to add to its energies to get those here.

        It is None if there is no such problem, or if terms have been dropped since.
        """
        own = self.terms.paulis
        if own.history.untapered is None:
            return None
        operator, tapering, bits = own.history.untapered
        if operator.discarded < own.discarded:
            return None
        wires = operator.wires
        own_bits = [bits[place] for place in tapering.old_wires.indices(wires)]
        state = preparation("guess", own_bits, wires, wires)
        whole = SpectralWeights(Terms(operator), state, wires, self.most_pairs)
        return whole, operator.offset - own.offset

    def sector_name(self) -> str:
        """The sector in words, for a note."""
        assert self.sector is not None
        name = f"{len(self.sector):,} of the {1 << len(self._wires):,} basis states"
        declared, ones = self.electrons, np.unique(np.bitwise_count(self.sector.states))
        if declared and self.has_declared_electrons:
            up, down = declared
            return f"{name}, with {up + down} electrons and 2·Sz = {abs(up - down)}"
        return f"{name}, with {ones[0]} of the wires at 1" if len(ones) == 1 else name


def all_levels(terms: Terms, state: Preparation, wires: Wires) -> tuple[np.ndarray, np.ndarray]:
    """Every energy of a small system, without the offset, and the state's weight on each."""
    matrix = terms.with_offset(0.0).sparse_matrix(wires).toarray()
    energies, vectors = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
    return energies, (np.abs(vectors.conj().T @ state.amplitudes(wires)) ** 2).sum(axis=1)


def computed_note(values: dict[str, object]) -> tuple[str, ...]:
    """A note that lists the promises that were computed, or none if there are none."""
    listed = ", ".join(
        f"{k}={v:.6g}" if isinstance(v, float) else f"{k}={v}" for k, v in values.items()
    )
    return (f"computed classically, by diagonalisation: {listed}",) if values else ()


def unchecked_note(
    names: str, moments_of: str | None = None, reason: str = "the system is too large"
) -> tuple[str, ...]:
    """A note that these promises were taken on trust.

    ``moments_of`` names the state, if the promises at least agree with its moments.
    """
    partly = f", but for the mean and the spread of the {moments_of}'s energy" if moments_of else ""
    return (f"{names} went unchecked{partly}: {reason}, so the interval trusts you",)
