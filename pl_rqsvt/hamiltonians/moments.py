"""A state's mean energy and its spread, with no state vector and on any number of qubits."""

from typing import NamedTuple

import numpy as np

from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.groups import Groups
from pl_rqsvt.hamiltonians.states import SparseState

_MOST_PRODUCTS = 1 << 24
_MOST_ROWS = 1 << 21
_MOST_PARTS = 32
_MOST_ROWS_OF_PARTS = 1 << 23
_FAINT_NODE = 1e-4


class EnergyMoments(NamedTuple):
    """The mean and the standard deviation of a state's energy, without H's offset."""

    mean: float
    deviation: float
    third: float | None = None
    """⟨(H - mean)³⟩, where that was cheap."""

    @property
    def gauss_nodes(self) -> tuple[float, float]:
        """The nodes a ≤ b of the two-point Gauss quadrature of the state's energy distribution.

        The state occupies a level at or below a, and a second one at or below b. With σ the
        deviation and h = third/(2σ²), the nodes are mean + h ∓ √(h² + σ²). Without a third moment
        or any spread, the result is the mean and -∞.
        """
        if self.third is None or not self.deviation:
            return self.mean, -np.inf
        shift = self.third / self.deviation**2 / 2
        radius = float(np.hypot(shift, self.deviation))
        return self.mean + shift - radius, self.mean + shift + radius

    @property
    def upper_bounds(self) -> tuple[float, ...]:
        """Upper bounds on the lowest one or two levels that the state occupies.

        A node that is too faint to count as a level gives way to the mean.
        """
        first, second = self.gauss_nodes
        if second == -np.inf:
            return (self.mean,)
        first_weight = (second - self.mean) / (second - first)
        if min(first_weight, 1 - first_weight) < _FAINT_NODE:
            return (self.mean,)
        return first, second


def of_mixture(members: list[EnergyMoments], weights: np.ndarray) -> EnergyMoments:
    """The mean and the deviation of a mixture of states with the probabilities ``weights``."""
    if len(members) == 1:
        return members[0]
    means, deviations = np.array([member[:2] for member in members]).T
    mean = float(weights @ means)
    return EnergyMoments(mean, float(np.sqrt(weights @ (deviations**2 + (means - mean) ** 2))))


def of_sparse(groups: Groups, state: SparseState) -> EnergyMoments | None:
    """The moments of a state that is a list of bit strings, or None if it has too many."""
    if (image := applied(groups, state)) is None:
        return None
    mean = state.overlap(image).real
    # The residual (H - mean)|ψ⟩ has the variance as its squared norm.
    residual = image.plus(state, -mean)
    variance = float(np.linalg.norm(residual.amplitudes)) ** 2
    residual_image = applied(groups, residual) if variance else None
    third = (
        None if residual_image is None else residual.overlap(residual_image).real - mean * variance
    )
    return EnergyMoments(mean, variance**0.5, third)


def of_long_list(groups: Groups, state: SparseState) -> EnergyMoments | None:
    """The mean and the deviation of a list that is too long for ``of_sparse``, part by part."""
    products_in_a_row = state.bits.shape[1] * len(groups.signed) + 1
    rows = max(min(_MOST_PRODUCTS // products_in_a_row, _MOST_ROWS // len(groups)), 1)
    if len(state.bits) > rows * _MOST_PARTS:
        return None
    images: list[SparseState] = []
    for first in range(0, len(state.bits), rows):
        part = SparseState(state.bits[first : first + rows], state.amplitudes[first : first + rows])
        image = applied(groups, part)
        if image is None or sum(len(each.bits) for each in images) > _MOST_ROWS_OF_PARTS:
            return None
        images.append(image)
    whole = SparseState.summed(*map(np.concatenate, zip(*images, strict=True)))
    mean = whole.overlap(state).real
    return EnergyMoments(mean, float(np.linalg.norm(whole.plus(state, -mean).amplitudes)))


def applied(groups: Groups, state: SparseState) -> SparseState | None:
    """H times the state, or None if that is too much work."""
    rows, columns = state.bits.shape
    if rows > 1 and (
        rows * columns * len(groups.signed) > _MOST_PRODUCTS or rows * len(groups) > _MOST_ROWS
    ):
        return None
    entries = groups.entries(state.bits)
    row, group = np.nonzero(np.abs(entries) > groups.negligible)
    amplitudes = entries[row, group] * np.where(groups.is_imaginary, 1j, 1)[group]
    return SparseState.summed(
        state.bits[row] ^ groups.flips[group], amplitudes * state.amplitudes[row]
    )


def of_product(groups: Groups, unitaries: np.ndarray) -> EnergyMoments | None:
    """The moments of the product state that one unitary on each qubit prepares from all zeros.

    A word on k qubits can spread into 2^k bit strings, so this is None if the words are too long.
    """
    x, z, values = groups.words
    codes = words.unpack(x, groups.qubits) + 2 * words.unpack(z, groups.qubits)
    # In the unitaries' own basis the state is all zeros, and a letter keeps a bit or flips it.
    images = np.einsum("qba,lbc,qc->qla", unitaries.conj(), words.MATRICES, unitaries[:, :, 0])
    origins, bits, amplitudes = np.arange(len(values)), np.zeros_like(x), values.astype(complex)
    for qubit, image in enumerate(images):
        factors = image[codes[origins, qubit]]
        rows, flipped = np.nonzero(np.abs(factors) > 1e-15)
        if len(rows) > _MOST_ROWS:
            return None
        origins, bits = origins[rows], bits[rows]
        amplitudes = amplitudes[rows] * factors[rows, flipped]
        bits[:, qubit // 64] |= flipped.astype(np.uint64) << np.uint64(qubit % 64)
    # This is H|0…0⟩. Its amplitude on all zeros is the mean, and the rest's norm is the deviation.
    total = SparseState.summed(bits, amplitudes)
    moved = total.bits.any(axis=1)
    return EnergyMoments(
        float(total.amplitudes[~moved].sum().real), float(np.linalg.norm(total.amplitudes[moved]))
    )
