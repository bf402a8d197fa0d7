"""What an application tells an evolution method about its problem.

It guides the choice of steps, draws and scales, and states the facts by which an interval may leave
an error term out. It never enters the estimated value.
"""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.evolutions.variance import LeakageResponse
from pl_rqsvt.hamiltonians.splits import Fragments, Reference
from pl_rqsvt.hamiltonians.states import SparseState
from pl_rqsvt.hamiltonians.terms import Terms


class ProblemInfo:
    """Knows only the Hamiltonian. An application that knows its state uses a subclass.

    Args:
        terms: The Hamiltonian.
        qubits: The width of the circuit, with its ancillas.
        is_gqsp: Whether the circuit is GQSP, in which two layers can share one Trotter slice.
        steepness: If a level shifts by ΔE, the state turns by about steepness·ΔE·t, where t is the
            time of all the evolutions together. It is 1 for a bare evolution, and less for a
            polynomial that varies slowly.
    """

    has_one_hamiltonian = False
    """Whether every evolution is under ``terms``. Otherwise they stand for several Hamiltonians."""
    has_verified_promises = False
    """Whether diagonalisation has confirmed the promises, so that they cannot be at fault."""
    starts_from_guess = False
    """Whether the initial state is only a guess at the level that the answer belongs to."""
    seeks_lowest_level = False
    """Whether that level is the lowest, so that a lower energy is a better one."""
    measures_energy = False
    """Whether the observable is the Hamiltonian whose level a filter picks."""
    measures_one_level = False
    """Whether the circuit ends with a filter, and what passes has no phases that move the value.

    That holds for a single level. For close levels that count as one, it holds only for the energy.
    """
    notch_curvature = 0.0
    """If levels shift by ΔE, a filter's notches miss them, and leave this times ΔE² of them.

    It is a weight, which for an energy counts times the distance from the wanted level.
    """
    longest_sweep = math.inf
    """The longest time that a Trotter sweep may last.

    Where many short evolutions stand beside a long one, this is half of a short one. Each of those
    takes a whole slice at any scale, so longer slices elsewhere would only raise the scales.
    """

    def __init__(self, terms: Terms, qubits: int, is_gqsp: bool, steepness: float = 0.0) -> None:
        self.terms, self.qubits, self.is_gqsp, self.steepness = terms, qubits, is_gqsp, steepness

    @property
    def response(self) -> LeakageResponse | None:
        """How the value responds to leakage, if the application can tell."""
        return None

    @property
    def starts_mixed(self) -> bool:
        """Whether the initial state is known to be a mixture."""
        return False

    def highest_energy(self, level: int) -> float:
        """A bound from above on this level of those that the state occupies, without the offset."""
        return math.inf

    @property
    def starts_in_eigenstate(self) -> bool:
        """Whether the initial state is known to lie in a single level of the Hamiltonian."""
        return False

    @property
    def reference(self) -> Reference | None:
        """Bit strings that stand for the evolving state, if it is known."""
        return None

    @property
    def expected_state(self) -> tuple[SparseState, Sequence[Hashable]] | None:
        """A guess at the state that is measured, with its wires, by which to share out shots."""
        return None

    def extra_transmission(self, angles: np.ndarray) -> float:
        """``ErrorBudget.transmission`` for these angles, times the success probability.

        It is 0 where the application cannot tell.
        """
        return 0.0

    @cached_property
    def fragments(self) -> Fragments:
        """The Hamiltonian's fragments, with their effects on the reference state."""
        return Fragments.of(self.terms, self.reference)

    @cached_property
    def fragment_seconds(self) -> np.ndarray:
        """The rough core time of one step of each fragment on ``rqsvt.qubit``."""
        # The diagonal takes one pass over the state, and any other group one for each word.
        general_passes = [2 ** len(placed.places) / 2 for placed in self.terms.others]
        passes = np.concatenate([[1], self.terms.paulis.groups.sizes[1:], general_passes])
        amplitudes = 2.0 ** min(self.qubits, 200)
        return passes * (
            fitted.ROTATION_SECONDS + fitted.FRAGMENT_SECONDS_PER_AMPLITUDE * amplitudes
        )
