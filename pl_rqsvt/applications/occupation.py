"""What is cheap to learn classically about where a state lies in a Hamiltonian's spectrum."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from pennylane.wires import Wires

from pl_rqsvt.applications.inputs import Preparation
from pl_rqsvt.hamiltonians import moments, sectors, states, words
from pl_rqsvt.hamiltonians.levels import Levels, levels, lowest_level, lowest_occupied
from pl_rqsvt.hamiltonians.moments import EnergyMoments
from pl_rqsvt.hamiltonians.pauli_sum import as_pauli_sum
from pl_rqsvt.hamiltonians.sectors import Sector
from pl_rqsvt.hamiltonians.states import SparseState
from pl_rqsvt.hamiltonians.terms import Terms

_MOST_REFERENCE_PRODUCTS = 1 << 21
MOST_DENSE_QUBITS = 10
CHEAP_PAIRS = 1 << 24
"""Up to this many entries, a sector is diagonalised in seconds."""


class Occupation:
    """Energies here are without ``offset``. ``most_pairs`` limits the sector that is looked for."""

    def __init__(self, terms: Terms, state: Preparation, wires: Wires, most_pairs: int) -> None:
        # With the terms' own wires first, the groups are numbered as an evolution's are.
        wires, self.has_own_groups = Wires.all_wires([terms.wires, wires]), not terms.others
        self.operator = as_pauli_sum("hamiltonian", terms.as_paulis(), wires)
        self.offset, self.groups = float(self.operator.offset), self.operator.groups
        self._state, self._wires, self._most_pairs = state, wires, most_pairs
        self._electrons = terms.paulis.electrons, wires.indices(terms.wires)

    @cached_property
    def members(self) -> list[SparseState] | None:
        """The pure states of the mixture, unless one has too many bit strings."""
        found = [states.sparse_state(gates, self._wires) for gates in self._state.members]
        listed = [each for each in found if each is not None]
        return listed if len(listed) == len(found) else None

    @cached_property
    def sector(self) -> Sector | None:
        if self.members is None:
            return None
        seeds = np.unique(np.concatenate([each.integers for each in self.members]))
        return Sector.around(self.groups, seeds, self._most_pairs)

    def levels(self, settled: Callable[[Levels], bool]) -> Levels | None:
        """The sector's levels with the state's weights, or None if it is too large."""
        if self.sector is None or self.members is None:
            return None
        columns = np.column_stack(
            [self.sector.vector(each.integers, each.amplitudes) for each in self.members]
        ) * np.sqrt(self._state.weights)
        return levels(self.sector.entries, np.real_if_close(columns, 10), settled)

    @cached_property
    def reference(self) -> SparseState | None:
        """The likeliest bit strings of the lowest occupied level, or failing that of the state."""
        if self.members is None:
            return None
        state = self.members[int(np.argmax(self._state.weights))]
        if self.sector is not None:
            start = np.real_if_close(self.sector.vector(state.integers, state.amplitudes), 10)
            vector = lowest_occupied(self.sector.entries, start, 1e-6)
            state = SparseState(self.sector.states.astype(np.uint64)[:, None], vector)
        return state.largest(max(_MOST_REFERENCE_PRODUCTS // len(self.operator), 1))

    @cached_property
    def moments(self) -> EnergyMoments | None:
        """For a few bit strings or a product state, on any number of qubits."""
        found = []
        for index, gates in enumerate(self._state.members):
            own = self.members and moments.of_sparse(self.groups, self.members[index])
            if not own and (local := states.local_unitaries(gates, self._wires)) is not None:
                own = moments.of_product(self.groups, local)
            if not own:
                return None
            found.append(own)
        return moments.of_mixture(found, np.array(self._state.weights))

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
        declared, places = self._electrons
        if declared is None or self.members is None:
            return False
        bits = np.vstack([each.bits for each in self.members])
        filled = words.unpack(bits, len(self._wires))[:, places]
        counts = np.column_stack([filled[:, spin::2].sum(axis=1) for spin in (0, 1)])
        return bool((np.sort(counts) == sorted(declared)).all())

    def sector_name(self) -> str:
        assert self.sector is not None
        name = f"{len(self.sector):,} of the {1 << len(self._wires):,} basis states"
        declared, ones = self._electrons[0], np.unique(np.bitwise_count(self.sector.states))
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
    listed = ", ".join(
        f"{k}={v:.6g}" if isinstance(v, float) else f"{k}={v}" for k, v in values.items()
    )
    return (f"computed classically, by diagonalisation: {listed}",) if values else ()


def unchecked_note(names: str, moments_of: str | None = None) -> tuple[str, ...]:
    """``moments_of`` names the state, if the promises at least agree with its moments."""
    partly = f", but for the mean and the spread of the {moments_of}'s energy" if moments_of else ""
    return (f"{names} went unchecked{partly}: the system is too large, so the interval trusts you",)
