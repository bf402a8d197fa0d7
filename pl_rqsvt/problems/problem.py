"""One value for a call's Hamiltonian, state and observables, checked against each other.

Every application builds a ``Problem``. Truncation and tapering give each operator a history, and
this is the one place that asks whether the histories fit together.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from pennylane.wires import Wires

from pl_rqsvt.argument_types import ObservableLike, OperatorLike, StateLike, WiresLike
from pl_rqsvt.errors import DesignWarning, warn
from pl_rqsvt.hamiltonians.history import History
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, as_pauli_sum, before_tapering, untruncated
from pl_rqsvt.hamiltonians.tapering import Tapering
from pl_rqsvt.hamiltonians.terms import Terms, hermitian_terms
from pl_rqsvt.inputs import Measured, Preparation, is_matrix, require_a_term
from pl_rqsvt.inputs.precision import require_attainable, require_usual_units, unresolved_norm
from pl_rqsvt.problems.electron_number import require_own_electrons
from pl_rqsvt.problems.filtered_state import NO_GATES, FilteredState
from pl_rqsvt.problems.layout import Layout
from pl_rqsvt.program import Program
from pl_rqsvt.spectra.spectral_weights import CHEAP_PAIRS, SpectralWeights
from pl_rqsvt.support import checks, several

_SAME_ENERGY = 1e-5
"""A converged CASSCF's energy is far closer to its Hamiltonian's level than this, in hartree."""
_SAME_STATE = 1e-3
"""The energy of a converged CASSCF's own state spreads by less than this, in hartree."""
_ONLY_ONE_STATE = (
    "observable holds forces in CASSCF orbitals, which are right only in the state that those "
    "were optimised for"
)


@dataclass(frozen=True, eq=False)
class Problem:
    """The converted arguments of an application.

    Attributes:
        state: The user's state, or the guess of a program that stands for it.
        measured: The observables. A level's default is the Hamiltonian, and otherwise none.
        system: The layout's wires, followed by any others that a state or an observable touches.
        is_energy: Whether the one observable is the Hamiltonian.
        isolation: The distance from the wanted level to the next that the guess occupies before
            truncation, if that has been computed.
        notes: What the program's notes should say about these arguments.
    """

    layout: Layout
    state: Preparation
    measured: Measured
    system: Wires
    is_energy: bool = False
    isolation: float | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of_state(
        cls,
        hamiltonian: OperatorLike,
        state: StateLike | Program,
        observable: ObservableLike | None,
        wires: WiresLike | None,
    ) -> "Problem":
        """Converts the arguments of an application that evolves a state, which may be a program."""
        layout = hamiltonian_layout(hamiltonian, observable, wires, FilteredState.of(state))
        prepared = layout.filtered.guess if layout.filtered else layout.state("state", state)
        measured = Measured(None) if observable is None else layout.measured()
        return cls.of_parts(layout, prepared, measured)

    @classmethod
    def of_guess(
        cls,
        hamiltonian: OperatorLike,
        guess: StateLike,
        observable: ObservableLike | None,
        wires: WiresLike | None,
    ) -> "Problem":
        """Converts the arguments of an application that seeks a level.

        The application must call ``require_valid_at`` once it knows where the level lies.
        """
        layout = hamiltonian_layout(hamiltonian, observable, wires)
        terms, state = layout.terms, layout.state("guess", guess)
        if observable is None:
            energy = as_pauli_sum("hamiltonian", hamiltonian) if terms.others else terms.paulis
            measured, is_energy = Measured(energy), True
        else:
            measured = layout.measured()
            is_energy = not terms.others and measured.each == [terms.paulis]
        return replace(cls._matched(layout, state, measured), is_energy=is_energy)

    @classmethod
    def of_parts(
        cls, layout: Layout, state: Preparation, measured: Measured, bra: Preparation | None = None
    ) -> "Problem":
        """Checks a state and observables that an application has put on the wires itself."""
        problem = cls._matched(layout, state, measured, bra)
        return replace(problem, notes=problem._forces_notes())

    @classmethod
    def _matched(
        cls, layout: Layout, state: Preparation, measured: Measured, bra: Preparation | None = None
    ) -> "Problem":
        """Refuses parts whose wires stand for different qubits."""
        hamiltonian, filtered = layout.terms.paulis, layout.filtered
        _require_all_words(layout.name, hamiltonian)
        require_usual_units(layout.name, layout.terms.one_norm)
        for observable in measured.each:
            hamiltonian.history.require_orbitals_of(observable.history, "the observable")
            # A tiny observable is harmless: its mean is zero within any error.
            require_usual_units("observable", max(observable.one_norm, 1))
        history = hamiltonian.history
        parts = [_Part(layout.name, hamiltonian.wires, history.taperings, spans_system=True)]
        histories = [history]
        if filtered:
            _require_same_cirq_qubits(layout, filtered)
            state_history = filtered.info.hamiltonian.paulis.history
            histories.append(state_history)
            taperings = state_history.taperings
            parts.append(_Part("the state's program", filtered.wires, taperings, spans_system=True))
        else:
            parts.append(_Part("the state", state.wires, state.taperings))
        if bra is not None and not filtered:
            parts.append(_Part("bra", bra.wires, bra.taperings))
        parts += [_Part("the observable", o.wires, o.history.taperings) for o in measured.each]
        _require_same_tapering(layout, parts)
        require_own_electrons(layout.name, layout.terms, state, measured.each)

        if any(each.has_false_symmetry for each in histories):
            measured = replace(measured, untapered=tuple(map(_as_stated, measured.each)))
        system = Wires.all_wires([layout.wires, *(part.wires for part in parts)])
        return cls(layout, state, measured, system)

    @property
    def terms(self) -> Terms:
        return self.layout.terms

    @property
    def history(self) -> History:
        """The Hamiltonian's history tells how it was truncated and tapered."""
        return self.terms.paulis.history

    @property
    def filtered(self) -> FilteredState | None:
        return self.layout.filtered

    @property
    def opening(self) -> Preparation:
        """What to build the circuit on. A program's filter is put before it afterwards."""
        return NO_GATES if self.filtered else self.state

    def untruncated(self) -> "Problem":
        """Puts back the terms that truncation dropped from the Hamiltonian."""
        whole = untruncated(self.terms.paulis)
        layout = replace(self.layout, terms=replace(self.terms, paulis=whole))
        measured = self.measured
        if self.is_energy:
            measured = Measured(several.converted(measured.given, lambda _: whole))
        return replace(self, layout=layout, measured=measured)

    def resolved_to(self, error: float) -> "Problem":
        """Refuses an unattainable error, and warns of terms too small to split levels."""
        require_attainable(error, self.measured.size)
        norm = unresolved_norm(self.terms.paulis)
        if not norm or (self.is_energy and norm < error / 10):
            return self
        note = (
            f"hamiltonian has terms of norm {norm:.2g} beside a one-norm of "
            f"{self.terms.one_norm:.2g}, so levels that only they split count as one. If the large "
            "terms are conserved, call taper first; if they are a penalty, make it smaller"
        )
        warn(note, DesignWarning)
        return replace(self, notes=(*self.notes, note))

    def require_valid_at(self, bounds: tuple[float, float]) -> None:
        """Refuses an observable that holds only in a level outside these bounds."""
        (low, high), slack = bounds, _SAME_ENERGY + self.history.discarded
        for energy in self._valid_energies:
            if not low - slack <= energy <= high + slack:
                raise ValueError(
                    f"{_ONLY_ONE_STATE}, at {energy:.8g} Ha; got a level from {low:.8g} to "
                    f"{high:.8g}. Optimise the orbitals for this level, or use CASCI in "
                    "Hartree-Fock orbitals. The state is known by its energy, so do not shift or "
                    "scale the Hamiltonian"
                )

    @property
    def _valid_energies(self) -> list[float]:
        return sorted({energy for each in self.measured.each for energy in each.history.energies})

    def _forces_notes(self) -> tuple[str, ...]:
        """Refuses a program for another level. Warns if the state may leave the right one."""
        if not self._valid_energies:
            return ()
        if self.filtered:
            self.require_valid_at(self.filtered.energies)
            stays = self.filtered.shift_to(self.terms) is not None
        else:
            stays = all(map(self._is_level_at, self._valid_energies))
        if stays:
            return ()
        note = (
            f"{_ONLY_ONE_STATE}, at {self._valid_energies[0]:.8g} Ha. The measured state is not "
            "known to be that one, and in any other the result is not a force"
        )
        warn(note, DesignWarning)
        return (note,)

    def _is_level_at(self, energy: float) -> bool:
        """Whether the state is an eigenstate of this energy, by its mean and its spread."""
        if np.iscomplexobj(self.terms.paulis.coefficients):
            return False
        weights = SpectralWeights(self.terms, self.state, self.system, CHEAP_PAIRS)
        if (moments := weights.moments) is None:
            return False
        distance, slack = abs(weights.offset + moments.mean - energy), self.history.discarded
        return distance <= _SAME_ENERGY + slack and moments.deviation <= _SAME_STATE + slack


def hamiltonian_layout(
    hamiltonian: OperatorLike,
    observable: ObservableLike | None,
    wires: WiresLike | None,
    filtered: FilteredState | None = None,
) -> Layout:
    """The layout around a Hamiltonian. A multiple of the identity is refused."""
    matrix_wires = wires if is_matrix(hamiltonian) else None
    terms = hermitian_terms("hamiltonian", hamiltonian, matrix_wires)
    require_a_term("hamiltonian", terms, "whose every state is an eigenstate")
    return Layout.of("hamiltonian", hamiltonian, terms, observable, wires, filtered)


class _Part(NamedTuple):
    """An operator or a state. ``spans_system`` is set for a Hamiltonian, and for its level."""

    name: str
    wires: Wires
    taperings: frozenset[Tapering]
    spans_system: bool = False


def _require_all_words(name: str, operator: PauliSum) -> None:
    """A function of an operator holds its powers, which need the words that tapering dropped."""
    if operator.history.lacks_words:
        raise ValueError(
            f"{name} must keep the symmetries that taper used, got {checks.brief(operator)}, which "
            "has lost the words that reach other sectors; solve the problem untapered"
        )


def _require_same_tapering(layout: Layout, parts: list[_Part]) -> None:
    """A part with no history may be a copy of a tapered one, so it is judged by its wires."""
    first = next((part for part in parts if part.taperings), None)
    if first is None:
        return
    tapering, *_ = first.taperings
    for part in parts:
        gone = _removed_wires_in(part, tapering, layout)
        if part.taperings - {tapering}:
            found = "one from another tapering"
        elif gone:
            found = f"one on wire {gone[0]!r}, which is gone"
        else:
            continue
        raise ValueError(
            f"{part.name} must be tapered along with {first.name}, got {found}; take all of them "
            "from one call of taper(hamiltonian, guess, [other_hamiltonian, observable]), or none"
        )


def _removed_wires_in(part: _Part, tapering: Tapering, layout: Layout) -> list[Hashable]:
    """The part's wires that tapering removed, unless the user means them as new qubits."""
    removed = [wire for wire in part.wires if wire in tapering.gone]
    has_all_old_wires = set(tapering.old_wires) <= set(part.wires)
    if part.spans_system and has_all_old_wires and not part.taperings:
        return removed  # This is the Hamiltonian from before tapering.
    # A wire that the user names, or adds to a tapered Hamiltonian, is meant as a new qubit.
    new_qubits = set(layout.wires) if layout.has_named_wires else set()
    if layout.terms.paulis.history.taperings and not layout.filtered:
        new_qubits |= set(layout.terms.wires)
    return [wire for wire in removed if wire not in new_qubits]


def _require_same_cirq_qubits(layout: Layout, state: FilteredState) -> None:
    theirs, ours = state.info.cirq_qubits, layout.cirq_qubits
    if theirs and ours and theirs != ours:
        raise ValueError(
            f"{layout.name} must act on the state's Cirq qubits {checks.brief(theirs)}, got "
            f"{checks.brief(ours)}, which would be numbered differently; use cirq.LineQubit"
        )


def _as_stated(observable: PauliSum) -> PauliSum:
    """The observable as it was stated, for a Hamiltonian whose dropped terms leave the sector."""
    observable = before_tapering(observable)
    if observable.history.taperings:
        raise ValueError(
            "the observable must be tapered as a whole, since truncation made a symmetry that "
            f"taper used; got {checks.brief(observable)}, a sum with an operator that was not"
        )
    return observable
