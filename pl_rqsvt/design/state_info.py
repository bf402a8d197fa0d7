"""What the applications tell a way to evolve about their state."""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from pl_rqsvt.design.promises import GroundPromises
from pl_rqsvt.design.spectral_weights import SpectralWeights
from pl_rqsvt.devices.sector.machine_code import fragment_seconds
from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.evolutions.variance import LeakageResponse, VarianceModel
from pl_rqsvt.hamiltonians import moments, words
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, as_pauli_sum
from pl_rqsvt.hamiltonians.splits import Fragments, Reference
from pl_rqsvt.hamiltonians.states import SparseState
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.polynomials.circle import usual_order
from pl_rqsvt.polynomials.filters import PASS_FLOOR
from pl_rqsvt.polynomials.phases import gqsp_polynomial


class StateInfo(ProblemInfo):
    """For a known state. Amplification reflects about it, and so leaves its sector."""

    has_one_hamiltonian = True

    def __init__(
        self, terms: Terms, known: SpectralWeights, is_amplified: bool, series: np.ndarray | None
    ) -> None:
        """``series`` has GQSP's coefficients, and is None for a bare evolution."""
        steepness = 1.0 if series is None else usual_order(series)
        super().__init__(terms, known.qubits + 1, series is not None, steepness)
        self.known, self._is_amplified = known, is_amplified

    @property
    def reference(self) -> Reference | None:
        if (found := self.known.reference()) is None:
            return None
        return found._replace(bits=found.bits[:, : words.columns(len(self.terms.wires))])

    @cached_property
    def fragment_seconds(self) -> np.ndarray:
        keeps_to_it = self.known.is_pure and not self._is_amplified and not self.terms.others
        sector = self.known.sector if keeps_to_it else None
        return fragment_seconds(sector) if sector else super().fragment_seconds


class GroundStateInfo(StateInfo):
    """``observable`` is None for the energy, and ``miss`` is the design's error.

    The factors were fitted to the measured spreads of 30 small molecules, spin models and random
    Pauli sums, each with three observables. Two in three spreads lie within 35 % of the fit.
    """

    def __init__(
        self,
        terms: Terms,
        known: SpectralWeights,
        is_amplified: bool,
        observable: PauliSum | None,
        promises: GroundPromises,
        miss: float,
        series: np.ndarray | None,
    ) -> None:
        super().__init__(terms, known, is_amplified, series)
        self._observable, self._promises, self._miss = observable, promises, miss
        self.has_verified_promises = promises.is_verified
        self._power = None if series is None else float(np.linalg.norm(series)) ** 2

    @cached_property
    def expected_state(self) -> tuple[SparseState, Sequence[Hashable]] | None:
        state = None if self.terms.others else self.known.ground()
        # A few of a spread-out state's bit strings say little about its variances.
        if state is None or (norm := np.linalg.norm(state.amplitudes)) < 0.98:
            return None
        return SparseState(state.bits, state.amplitudes / norm), list(self.known.operator.wires)

    def extra_transmission(self, angles: np.ndarray) -> float:
        if not self._power:
            return 0.0
        designed = (PASS_FLOOR * self._promises.trusted_overlap) ** 2
        return float(np.linalg.norm(gqsp_polynomial(angles))) ** 2 / self._power * designed

    @cached_property
    def response(self) -> LeakageResponse:
        return self._of_energy() if self._observable is None else self._of(self._observable)

    def _of_energy(self) -> LeakageResponse:
        """The energy is at its minimum, so a stray amplitude counts squared, or with the leak."""
        known, gap = self.known, self._promises.gap
        (x, _, values), leak = known.operator.words, math.sqrt(self._miss * gap)
        excited = 1 - self._promises.trusted_overlap**2
        fixed = VarianceModel(
            deviation_per_amplitude=0.42 * leak,
            deviation_per_leakage=0.49 * gap * math.sqrt(excited),
            shot_deviation=0.45 * float(np.linalg.norm(values[x.any(axis=1)])),
            postselection_deviation=abs(self._promises.passing[1] - known.offset)
            * (len(known.groups) > 1),
            bias_per_leakage=0.4 * gap * excited,
            bias_per_amplitude=10 * leak,
            is_energy=True,
        )
        changes = Fragments.of(self.terms).frequencies
        return LeakageResponse(fixed, changes, np.zeros(len(self.terms.paulis)), 0.69)

    def _of(self, observable: PauliSum) -> LeakageResponse:
        state = None if self.terms.others else self.known.ground()
        observable = as_pauli_sum("observable", observable, self.known.operator.wires)
        size, overlap = (
            float(np.linalg.norm(observable.coefficients)),
            self._promises.trusted_overlap,
        )
        is_listed = state is not None and np.linalg.norm(state.amplitudes) > 0.9
        image = moments.applied(observable.groups, state) if state and is_listed else None
        if state is None or image is None:
            # Too many bit strings to list, so take the state to be a typical one.
            deviation_per_amplitude, deviation = 0.12 * size / overlap, size
            couplings = np.zeros(len(self.terms.paulis))
        else:
            rest = image.plus(state, -state.overlap(image).real)
            deviation_per_amplitude, deviation = 0.0, float(np.linalg.norm(rest.amplitudes))
            couplings = self._couplings(rest, state)
        bias_per_leakage, bias_per_amplitude = 0.4 * size * (1 - overlap**2), 2 * size
        fixed = VarianceModel(
            deviation_per_amplitude,
            0.0,
            0.92 * deviation,
            0.84 * size,
            bias_per_leakage,
            bias_per_amplitude,
            False,
        )
        changes = np.full(len(self.terms.paulis.groups) + len(self.terms.others), 2 * size)
        if not self.terms.others:
            changes = self.known.groups.changes_in(observable.words)
        return LeakageResponse(fixed, changes, couplings, 0.32)

    def _couplings(self, left: SparseState, right: SparseState) -> np.ndarray:
        """⟨left|P|right⟩ for each word P, without the phase that ``Groups.signed`` holds."""
        groups = self.known.groups
        partners = (right.bits[:, None] ^ groups.flips).reshape(-1, right.bits.shape[1])
        products = left.at(partners).conj().reshape(-1, len(groups)) * right.amplitudes[:, None]
        signs = 1 - 2 * (words.count(right.bits[:, None] & groups.words.z) & 1)
        return (products[:, groups.owners] * signs).sum(axis=0)
