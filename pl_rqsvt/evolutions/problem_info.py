"""What an application knows of its state. It guides the sampling and never enters a result."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pl_rqsvt.extrapolation.statistics import Noise
from pl_rqsvt.hamiltonians.splits import Pieces, Reference
from pl_rqsvt.hamiltonians.terms import Terms

# The share of the strays that pass a ground-state filter, fitted to the bias of molecules.
_PASSING = 0.4


@dataclass(frozen=True, eq=False)
class Response:
    """How a ground-state value answers to strays through each piece of the Hamiltonian.

    Attributes:
        fixed: The part of the noise that is the same however the pieces are drawn.
        changes: For each piece, how far the value moves if the whole state strays through it.
        couplings: ⟨v0|O·Q·P|v0⟩ for each word P, where Q projects the ground state out.
        jolt: Takes ``changes`` to a second-order deviation.
    """

    fixed: Noise
    changes: np.ndarray
    couplings: np.ndarray
    jolt: float

    def group_couplings(self, terms: Terms) -> np.ndarray:
        groups = terms.paulis.groups
        return np.pad(np.abs(groups.totals(groups.signed * self.couplings)), (0, len(terms.others)))

    def noise(self, first_order: float, shares: np.ndarray) -> Noise:
        """``shares`` divides the strays among the pieces, whose effects add in quadrature."""
        own, effects = self.fixed, (shares * self.changes)[1:]
        return replace(
            own,
            first_order=float(np.hypot(own.first_order, first_order)),
            second_order=float(np.hypot(own.second_order, self.jolt * np.linalg.norm(effects))),
            drift=float(own.drift + _PASSING * effects.sum()),
        )


class Hints:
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
    def response(self) -> Response | None:
        return None

    @property
    def reference(self) -> Reference | None:
        return None

    def extra_passing(self, angles: np.ndarray) -> float:
        """How much more of a stray these angles pass than the design, times its success."""
        return 0.0

    @cached_property
    def pieces(self) -> Pieces:
        return Pieces.of(self.terms, self.reference)

    @cached_property
    def piece_seconds(self) -> np.ndarray:
        """Rough core time for one step of each piece on ``rqsvt.qubit``."""
        widths = [2 ** len(each.places) / 2 for each in self.terms.others]
        passes = np.concatenate([[1], self.terms.paulis.groups.sizes[1:], widths])
        return passes * (2e-8 + 3e-10 * 2.0 ** min(self.qubits, 200))
