"""The ``ProblemInfo`` of applications that know their initial state, or seek a ground state."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from pennylane.wires import Wires

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.devices.sector.speeds import fragment_seconds
from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.evolutions.variance import LeakageResponse, VarianceModel
from pl_rqsvt.hamiltonians import moments, words
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, as_pauli_sum
from pl_rqsvt.hamiltonians.splits import Fragments, Reference
from pl_rqsvt.hamiltonians.states import SparseState
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.polynomials.circle import rms_order
from pl_rqsvt.polynomials.filters import PASS_FLOOR
from pl_rqsvt.polynomials.phases import gqsp_polynomial
from pl_rqsvt.program import Program
from pl_rqsvt.spectra.promises import GroundPromises
from pl_rqsvt.spectra.spectral_weights import SpectralWeights

_MOST_SIMULATED_STATES = 1 << 28


class StateInfo(ProblemInfo):
    """What is known of a problem whose initial state is given.

    Args:
        known: The state, and what classical methods have found out about it.
        is_amplified: Whether the circuit reflects about the state, which leaves the state's sector.
        series: The coefficients of the GQSP polynomial, or None for a bare evolution.
    """

    has_one_hamiltonian = True

    def __init__(
        self, terms: Terms, known: SpectralWeights, is_amplified: bool, series: np.ndarray | None
    ) -> None:
        steepness = 1.0 if series is None else rms_order(series)
        super().__init__(terms, known.qubits + 1, series is not None, steepness)
        self.known, self._is_amplified = known, is_amplified

    @property
    def starts_mixed(self) -> bool:
        return not self.known.state.is_pure

    @property
    def starts_in_eigenstate(self) -> bool:
        return self.known.is_eigenstate

    def highest_energy(self, level: int) -> float:
        moments = self.known.moments
        if moments is None or level >= len(moments.upper_bounds):
            return math.inf
        return self.known.offset - self.terms.offset + moments.upper_bounds[level]

    @property
    def reference(self) -> Reference | None:
        if (reference := self.known.reference()) is None:
            return None
        # The state may have more wires than the Hamiltonian, whose own wires come first.
        return reference._replace(bits=reference.bits[:, : words.columns(len(self.terms.wires))])

    @cached_property
    def fragments(self) -> Fragments:
        """If the state can be simulated as strings, the sweeps get the order that suits those."""
        fragments, sector = super().fragments, None
        if self.known.state.is_pure and not self.terms.others:
            sector = self.known.large_sector
        if sector is None or len(sector) > _MOST_SIMULATED_STATES:
            return fragments
        return replace(fragments, sweep_keys=sector.run_keys)

    @cached_property
    def fragment_seconds(self) -> np.ndarray:
        stays_in_sector = (
            self.known.state.is_pure and not self._is_amplified and not self.terms.others
        )
        sector = self.known.sector if stays_in_sector else None
        return fragment_seconds(sector) if sector else super().fragment_seconds


class GroundStateInfo(StateInfo):
    """What is known of a ground-state problem, with a model of how leakage moves its value.

    The model's formulas are stated beside its factors in ``fitted_constants``.

    Args:
        observable: What is measured, or None for the energy.
        design_error: The bound on the error of the filter itself.
        hamiltonian: The user's Hamiltonian. The filter's ``terms`` may have a spin penalty besides.
        system: The wires in the order that the user's vectors and matrices refer to.
        cirq_qubits: What the wires stand for, if the Hamiltonian was on unnumbered qubits of Cirq.
        redesign: Gives the same problem's program for another observable and ``error``.
    """

    starts_from_guess = True

    def __init__(
        self,
        known: SpectralWeights,
        promises: GroundPromises,
        series: np.ndarray | None,
        *,
        seeks_lowest_level: bool,
        is_amplified: bool,
        observable: PauliSum | None,
        design_error: float,
        hamiltonian: Terms,
        system: Wires,
        cirq_qubits: tuple[Hashable, ...],
        redesign: Callable[..., Program],
    ) -> None:
        super().__init__(known.terms, known, is_amplified, series)
        self._observable, self.promises, self._design_error = observable, promises, design_error
        self.hamiltonian, self.redesign = hamiltonian, redesign
        self.system, self.cirq_qubits = system, cirq_qubits
        self.seeks_lowest_level = seeks_lowest_level
        self.has_verified_promises = promises.is_verified
        self.measures_energy = observable is None
        self.measures_one_level = self.measures_energy or not promises.cluster.width
        self._mean_transmission = None if series is None else float(np.linalg.norm(series)) ** 2

    @cached_property
    def expected_state(self) -> tuple[SparseState, Sequence[Hashable]] | None:
        state = None if self.terms.others else self.known.ground()
        # A few of a spread-out state's bit strings say little about its variances.
        if state is None or np.linalg.norm(state.amplitudes) < 0.98:
            return None
        amplitudes = state.amplitudes / np.linalg.norm(state.amplitudes)
        return SparseState(state.bits, amplitudes), list(self.known.operator.wires)

    def extra_transmission(self, angles: np.ndarray) -> float:
        """Compares the filter of these angles with the designed one.

        Leakage lands at any energy, so a filter passes the mean of |P|² over the unit circle. By
        Parseval's theorem that is the squared norm of its coefficients. The ratio of the two means
        is multiplied by the designed success probability.
        """
        if not self._mean_transmission:
            return 0.0
        designed_success = (PASS_FLOOR * self.promises.trusted_overlap) ** 2
        mean_transmission = float(np.linalg.norm(gqsp_polynomial(angles))) ** 2
        return mean_transmission / self._mean_transmission * designed_success

    @cached_property
    def response(self) -> LeakageResponse:
        if self._observable is None:
            return self._energy_response()
        return self._observable_response(self._observable)

    def _energy_response(self) -> LeakageResponse:
        """The response of the energy, which is at its minimum.

        So a leaked amplitude counts only squared, or times the excited amplitude that the filter
        lets through.
        """
        known, gap = self.known, self.promises.gap
        x, _, coefficients = known.operator.words
        off_diagonal_norm = float(np.linalg.norm(coefficients[x.any(axis=1)]))
        filter_leak = math.sqrt(self._design_error * gap)
        excited_weight = 1 - self.promises.trusted_overlap**2
        # A rejected shot counts as 0, and an accepted one as about the energy less its offset.
        accepted_energy = abs(self.promises.ground_bounds[1] - known.offset)
        fixed = VarianceModel(
            deviation_per_amplitude=fitted.ENERGY_DEVIATION_PER_AMPLITUDE * filter_leak,
            deviation_per_leakage=fitted.ENERGY_DEVIATION_PER_LEAKAGE
            * gap
            * math.sqrt(excited_weight),
            shot_deviation=fitted.ENERGY_SHOT_DEVIATION * off_diagonal_norm,
            postselection_deviation=accepted_energy if len(known.groups) > 1 else 0.0,
            bias_per_leakage=fitted.EXCITED_WEIGHT_BIAS * gap * excited_weight,
            bias_per_amplitude=fitted.ENERGY_BIAS_PER_AMPLITUDE * filter_leak,
            is_energy=True,
        )
        changes = Fragments.of(self.terms).frequencies
        couplings = np.zeros(len(self.terms.paulis))
        return LeakageResponse(fixed, changes, couplings, fitted.ENERGY_DEVIATION_PER_CHANGE)

    def _observable_response(self, observable: PauliSum) -> LeakageResponse:
        """The response of any other observable, which a leaked amplitude moves in first order."""
        state = None if self.terms.others else self.known.ground()
        observable = as_pauli_sum("observable", observable, self.known.operator.wires)
        norm = float(np.linalg.norm(observable.coefficients))
        overlap = self.promises.trusted_overlap
        is_listed = state is not None and np.linalg.norm(state.amplitudes) > 0.9
        image = moments.applied(observable.groups, state) if state and is_listed else None
        if state is None or image is None:
            # The ground state has too many bit strings to list, so take it to be a typical state.
            deviation_per_amplitude = fitted.OBSERVABLE_DEVIATION_PER_AMPLITUDE * norm / overlap
            deviation, couplings = norm, np.zeros(len(self.terms.paulis))
        else:
            # (O - ⟨O⟩)|v0⟩, whose norm is the observable's standard deviation.
            fluctuation = image.plus(state, -state.overlap(image).real)
            deviation_per_amplitude, deviation = 0.0, float(np.linalg.norm(fluctuation.amplitudes))
            couplings = self._couplings(fluctuation, state)
        fixed = VarianceModel(
            deviation_per_amplitude=deviation_per_amplitude,
            deviation_per_leakage=0.0,
            shot_deviation=fitted.OBSERVABLE_SHOT_DEVIATION * deviation,
            postselection_deviation=fitted.OBSERVABLE_POSTSELECTION_DEVIATION * norm,
            bias_per_leakage=fitted.EXCITED_WEIGHT_BIAS * norm * (1 - overlap**2),
            bias_per_amplitude=2 * norm,  # A wrong amplitude enters both the bra and the ket.
            is_energy=False,
        )
        if self.terms.others:
            changes = np.full(len(self.terms.paulis.groups) + len(self.terms.others), 2 * norm)
        else:
            changes = self.known.groups.changes_in(observable.words)
        return LeakageResponse(fixed, changes, couplings, fitted.OBSERVABLE_DEVIATION_PER_CHANGE)

    def _couplings(self, left: SparseState, right: SparseState) -> np.ndarray:
        """⟨left|P|right⟩ for each word P, without the phase that ``Groups.signed`` holds."""
        groups = self.known.groups
        partners = (right.bits[:, None] ^ groups.flips).reshape(-1, right.bits.shape[1])
        products = left.at(partners).conj().reshape(-1, len(groups)) * right.amplitudes[:, None]
        signs = 1 - 2 * (words.count(right.bits[:, None] & groups.words.z) & 1)
        return (products[:, groups.owners] * signs).sum(axis=0)
