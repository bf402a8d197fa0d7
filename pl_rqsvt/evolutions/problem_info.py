"""What an application knows of its state. It guides the sampling and never enters a result."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from pl_rqsvt.evolutions.variance import LeakageResponse
from pl_rqsvt.hamiltonians.splits import Fragments, Reference
from pl_rqsvt.hamiltonians.states import SparseState
from pl_rqsvt.hamiltonians.terms import Terms


class ProblemInfo:
    """This one knows only a Hamiltonian. An application overrides what more it can tell.

    Args:
        is_gqsp: Whether the circuit is GQSP, whose layers can share a slice.
        steepness: The share of the circuit's whole time for which a level's shift turns the state:
            1 for a bare evolution, and less for a polynomial that varies slowly.
    """

    has_one_hamiltonian = False
    """Whether every evolution is under just these terms. Otherwise they stand for several."""
    has_verified_promises = False
    """Whether diagonalisation has confirmed the promises, so that they cannot be at fault."""

    def __init__(self, terms: Terms, qubits: int, is_gqsp: bool, steepness: float = 0.0) -> None:
        self.terms, self.qubits, self.is_gqsp, self.steepness = terms, qubits, is_gqsp, steepness

    @property
    def response(self) -> LeakageResponse | None:
        return None

    @property
    def reference(self) -> Reference | None:
        return None

    @property
    def expected_state(self) -> tuple[SparseState, Sequence[Hashable]] | None:
        """A guess at the state that is measured, with its wires, by which to share out shots."""
        return None

    def extra_transmission(self, angles: np.ndarray) -> float:
        """How much more of a stray these angles pass than the design, times its success."""
        return 0.0

    @cached_property
    def fragments(self) -> Fragments:
        return Fragments.of(self.terms, self.reference)

    @cached_property
    def fragment_seconds(self) -> np.ndarray:
        """Rough core time for one step of each piece on ``rqsvt.qubit``."""
        widths = [2 ** len(each.places) / 2 for each in self.terms.others]
        passes = np.concatenate([[1], self.terms.paulis.groups.sizes[1:], widths])
        return passes * (2e-8 + 3e-10 * 2.0 ** min(self.qubits, 200))
