"""A state's mean energy and its spread, with no state vector and on any number of qubits."""

from typing import NamedTuple

import numpy as np

from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.groups import Groups
from pl_rqsvt.hamiltonians.states import SparseState

_MOST_PRODUCTS = 1 << 24
_MOST_ROWS = 1 << 21


class EnergyMoments(NamedTuple):
    """Without H's offset."""

    mean: float
    deviation: float
    third: float | None = None
    """⟨(H - mean)³⟩, where that was cheap."""

    @property
    def inner_levels(self) -> tuple[float, float]:
        """The state occupies a level up to the first of these, and one more up to the second."""
        if self.third is None or not self.deviation:
            return self.mean, -np.inf
        half = self.third / self.deviation**2 / 2
        reach = float(np.hypot(half, self.deviation))
        return self.mean + half - reach, self.mean + half + reach


def of_mixture(members: list[EnergyMoments], weights: np.ndarray) -> EnergyMoments:
    if len(members) == 1:
        return members[0]
    means, deviations = np.array([each[:2] for each in members]).T
    mean = float(weights @ means)
    return EnergyMoments(mean, float(np.sqrt(weights @ (deviations**2 + (means - mean) ** 2))))


def of_sparse(groups: Groups, state: SparseState) -> EnergyMoments | None:
    """None if the state has too many bit strings."""
    if (image := applied(groups, state)) is None:
        return None
    mean = state.overlap(image).real
    rest = image.plus(state, -mean)
    variance = float(np.linalg.norm(rest.amplitudes)) ** 2
    again = applied(groups, rest) if variance else None
    third = None if again is None else rest.overlap(again).real - mean * variance
    return EnergyMoments(mean, variance**0.5, third)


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
    """For the state that one unitary on each qubit prepares. None if the words are too long."""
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
    total = SparseState.summed(bits, amplitudes)
    moved = total.bits.any(axis=1)
    return EnergyMoments(
        float(total.amplitudes[~moved].sum().real), float(np.linalg.norm(total.amplitudes[moved]))
    )
