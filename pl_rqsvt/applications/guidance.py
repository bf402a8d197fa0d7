"""What the applications tell a way to evolve about their state."""

import math
from functools import cached_property

import numpy as np

from pl_rqsvt.applications.occupation import Occupation
from pl_rqsvt.applications.promises import GroundPromises
from pl_rqsvt.evolutions.hints import Hints, Response
from pl_rqsvt.extrapolation.statistics import Noise
from pl_rqsvt.hamiltonians import moments, words
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, as_pauli_sum
from pl_rqsvt.hamiltonians.states import SparseState


class GroundHints(Hints):
    """``observable`` is None for the energy, and ``miss`` is the design's error.

    The factors were fitted to the measured spreads of 30 small molecules, spin models and random
    Pauli sums, each with three observables. Two in three spreads lie within 35 % of the fit.
    """

    def __init__(
        self, known: Occupation, observable: PauliSum | None, promises: GroundPromises, miss: float
    ) -> None:
        self._known, self._observable = known, observable
        self._promises, self._miss = promises, miss

    @cached_property
    def response(self) -> Response | None:
        if not self._known.has_own_groups:
            return None
        return self._of_energy() if self._observable is None else self._of(self._observable)

    def _of_energy(self) -> Response:
        """The energy is at its minimum, so a stray amplitude counts squared, or with the leak."""
        known, gap = self._known, self._promises.gap
        x, _, values = known.operator.words
        fixed = Noise(
            first_order=0.42 * math.sqrt(self._miss * gap),
            second_order=0.49 * gap * math.sqrt(1 - self._promises.trusted_overlap**2),
            shot=0.45 * float(np.linalg.norm(values[x.any(axis=1)])),
            selection=abs(self._promises.passing[1] - known.offset) * (len(known.groups) > 1),
        )
        return Response(fixed, known.groups.frequencies, np.zeros(len(values)), 0.69)

    def _of(self, observable: PauliSum) -> Response | None:
        """None if the ground state has too many bit strings to list."""
        known, state = self._known, self._known.reference
        observable = as_pauli_sum("observable", observable, known.operator.wires)
        if state is None or np.linalg.norm(state.amplitudes) < 0.9:
            return None
        if (image := moments.applied(observable.groups, state)) is None:
            return None
        rest = image.plus(state, -state.overlap(image).real)
        deviation, size = map(np.linalg.norm, (rest.amplitudes, observable.coefficients))
        fixed = Noise(0.0, 0.0, shot=0.92 * float(deviation), selection=0.84 * float(size))
        changes = known.groups.changes_in(observable.words)
        return Response(fixed, changes, self._couplings(rest, state), 0.32)

    def _couplings(self, left: SparseState, right: SparseState) -> np.ndarray:
        """⟨left|P|right⟩ for each word P, without the phase that ``Groups.signed`` holds."""
        groups = self._known.groups
        partners = (right.bits[:, None] ^ groups.flips).reshape(-1, right.bits.shape[1])
        products = left.at(partners).conj().reshape(-1, len(groups)) * right.amplitudes[:, None]
        signs = 1 - 2 * (words.count(right.bits[:, None] & groups.words.z) & 1)
        return (products[:, groups.owners] * signs).sum(axis=0)
