"""Predicting how much a ground-state value varies between circuits. It never enters an interval."""

import math

import numpy as np

from pl_rqsvt.applications.occupation import Occupation
from pl_rqsvt.applications.promises import GroundPromises
from pl_rqsvt.extrapolation.statistics import Noise
from pl_rqsvt.hamiltonians import moments, words
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, as_pauli_sum
from pl_rqsvt.hamiltonians.states import SparseState

# The factors below were fitted to the measured spreads of 30 small molecules, spin models and
# random Pauli sums, each with three observables. Two in three spreads lie within 35 % of the fit.


def of_energy(known: Occupation, promises: GroundPromises, miss: float) -> Noise:
    """The energy is at its minimum, so a stray amplitude counts only squared or with the leak."""
    groups, (x, _, values) = known.groups, known.operator.words
    excited = 1 - promises.trusted_overlap**2
    second = math.hypot(0.69 * _jolt(known, known.operator), 0.49 * promises.gap * excited**0.5)
    flipping = 0.45 * float(np.linalg.norm(values[x.any(axis=1)]))
    mean = promises.passing[1] - known.offset if len(groups) > 1 else 0.0
    return Noise(0.42 * math.sqrt(miss * promises.gap), second, flipping, abs(mean))


def of_observable(known: Occupation, observable: PauliSum) -> Noise | None:
    """None if the ground state has too many bit strings to list."""
    observable, state = (
        as_pauli_sum("observable", observable, known.operator.wires),
        known.reference,
    )
    if state is None or np.linalg.norm(state.amplitudes) < 0.9:
        return None
    if (image := moments.applied(observable.groups, state)) is None:
        return None
    rest = image.plus(state, -state.overlap(image).real)
    shares = np.abs(known.groups.signed) / known.operator.one_norm
    first = math.sqrt(shares @ _couplings(known, rest, state) ** 2)
    deviation, size = (
        float(np.linalg.norm(each)) for each in (rest.amplitudes, observable.coefficients)
    )
    return Noise(first, 0.32 * _jolt(known, observable), 0.92 * deviation, 0.84 * size)


def _jolt(known: Occupation, observable: PauliSum) -> float:
    """Strays through different flips are independent, so their effects add in quadrature."""
    groups = known.groups
    shares = groups.totals(np.abs(groups.signed)) / known.operator.one_norm
    return float(np.linalg.norm((shares * groups.changes_in(observable.words))[1:]))


def _couplings(known: Occupation, left: SparseState, right: SparseState) -> np.ndarray:
    """|⟨left|P|right⟩| for each word P of the Hamiltonian."""
    groups = known.groups
    partners = (right.bits[:, None] ^ groups.flips).reshape(-1, right.bits.shape[1])
    products = left.at(partners).conj().reshape(-1, len(groups)) * right.amplitudes[:, None]
    signs = 1 - 2 * (words.count(right.bits[:, None] & groups.words.z) & 1)
    return np.abs((products[:, groups.owners] * signs).sum(axis=0))
