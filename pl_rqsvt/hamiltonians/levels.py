"""The energy levels that a state occupies, by dense diagonalisation or by Lanczos's method.

The applications use them to fill in or to check a promised gap and overlap.
"""

from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass
from itertools import islice

import numpy as np
from scipy import linalg

from pl_rqsvt.hamiltonians.sectors import Matrix

_MOST_DENSE_STATES = 512
_MOST_ITERATIONS = 4000
_ROUGH_ITERATIONS = 30


@dataclass(frozen=True, eq=False)
class Levels:
    """Ascending energies, without H's offset, and a state's weight on each.

    Lanczos's method finds the lowest and the highest first. A level that has not converged stands
    for several true ones, and a converged one can appear twice, sharing its weight.
    """

    energies: np.ndarray
    weights: np.ndarray
    residuals: np.ndarray
    """A true level lies within this distance of each."""

    @property
    def mean(self) -> float:
        """The state's mean energy."""
        return float(self.weights @ self.energies / self.weights.sum())


def levels(entries: Matrix, columns: np.ndarray, settled: Callable[[Levels], bool]) -> Levels:
    """The levels that the mixed state Σ|v⟩⟨v| occupies, where the v are ``columns``.

    A small matrix is diagonalised fully. Otherwise Lanczos's method runs on each column until
    ``settled`` accepts the levels found so far.
    """
    size, members = columns.shape
    if size <= _MOST_DENSE_STATES * min(members, 4):
        energies, vectors = linalg.eigh(entries.times(np.eye(size)))
        weights = (np.abs(vectors.conj().T @ columns) ** 2).sum(axis=1)
        return Levels(energies, weights, np.zeros(size))
    parts = [_ritz_levels(start, *_tridiagonal(entries, start, settled)) for start in columns.T]
    energies, weights, residuals = np.hstack([astuple(part) for part in parts])
    order = np.argsort(energies)
    return Levels(energies[order], weights[order], residuals[order])


def lowest_level(entries: Matrix) -> float:
    """An upper bound on the lowest eigenvalue, as a rule within 1e-9 of the spectrum's width."""
    start = np.random.default_rng(0).normal(size=(len(entries.diagonal), 1))

    def has_converged(so_far: Levels) -> bool:
        return so_far.residuals[0] < 1e-6 * np.ptp(so_far.energies)

    return float(levels(entries, start, has_converged).energies[0])


def projection(entries: Matrix, start: np.ndarray, energy: float, resolution: float) -> np.ndarray:
    """The normalised part of ``start`` in the level at ``energy``, which it must occupy.

    Lanczos's method runs twice, since it keeps no vectors: once to converge, and once to add up.
    """
    if len(start) <= _MOST_DENSE_STATES:
        energies, vectors = linalg.eigh(entries.times(np.eye(len(start))))
        level = vectors[:, np.abs(energies - energy) <= resolution]
        vector = level @ (level.conj().T @ start)
        return vector / np.linalg.norm(vector)

    def has_converged(so_far: Levels) -> bool:
        is_there = np.abs(so_far.energies - energy) <= resolution
        return bool((so_far.residuals[is_there] <= 1e-7 * np.ptp(so_far.energies)).any())

    diagonal, couplings = _tridiagonal(entries, start, has_converged)
    energies, vectors = linalg.eigh_tridiagonal(diagonal, couplings[:-1])
    distances = np.abs(energies - energy)
    level = vectors[:, distances <= max(resolution, distances.min())]
    steps = zip(level @ level[0], _lanczos_steps(entries, start), strict=False)
    vector = sum(coefficient * step[0] for coefficient, step in steps)
    return vector / np.linalg.norm(vector)


def rough_levels(
    entries: Matrix, start: np.ndarray
) -> tuple[np.ndarray, Callable[[int], np.ndarray]]:
    """The weights of a few unconverged levels, and a function that gives the k-th one's vector.

    They only guide the sampling, so a few Lanczos steps from ``start`` are enough.
    """
    steps = list(islice(_lanczos_steps(entries, start), _ROUGH_ITERATIONS))
    _, diagonal, couplings = steps[-1]
    eigenvectors = linalg.eigh_tridiagonal(diagonal, couplings[:-1])[1]

    def level_vector(index: int) -> np.ndarray:
        # A level that appears twice shares its vector's norm too, so it must be normalised.
        parts = zip(eigenvectors[:, index], steps, strict=True)
        vector = np.asarray(sum(coefficient * step[0] for coefficient, step in parts))
        return vector / np.linalg.norm(vector)

    return eigenvectors[0] ** 2, level_vector


def _tridiagonal(
    entries: Matrix, start: np.ndarray, settled: Callable[[Levels], bool]
) -> tuple[list[float], list[float]]:
    """Lanczos's diagonal and couplings, with convergence checked at growing intervals."""
    next_check = 12
    for _, diagonal, couplings in islice(_lanczos_steps(entries, start), _MOST_ITERATIONS):
        if len(diagonal) == next_check:
            if settled(_ritz_levels(start, diagonal, couplings)):
                break
            next_check += max(4, next_check // 10)
    return diagonal, couplings


def _ritz_levels(start: np.ndarray, diagonal: list[float], couplings: list[float]) -> Levels:
    """The levels that Lanczos's tridiagonal matrix has found in ``start`` so far."""
    energies, eigenvectors = linalg.eigh_tridiagonal(diagonal, couplings[:-1])
    weights = np.linalg.norm(start) ** 2 * eigenvectors[0] ** 2
    return Levels(energies, weights, couplings[-1] * np.abs(eigenvectors[-1]))


def _lanczos_steps(
    entries: Matrix, start: np.ndarray
) -> Iterator[tuple[np.ndarray, list[float], list[float]]]:
    """Yield each Lanczos vector, with the tridiagonal matrix's diagonal and couplings so far.

    Only three vectors are kept. They are never reorthogonalised, which can repeat a level but
    leaves its total weight right. The iteration ends when the Krylov space is exhausted.
    """
    previous, vector, coupling = 0 * start, start / np.linalg.norm(start), 0.0
    diagonal: list[float] = []
    couplings: list[float] = []
    while True:
        image = entries.times(vector) - coupling * previous
        diagonal.append(np.vdot(vector, image).real)
        image -= diagonal[-1] * vector
        coupling = float(np.linalg.norm(image))
        couplings.append(coupling)
        yield vector, diagonal, couplings
        if coupling <= 1e-12 * max(*couplings, abs(diagonal[0])):
            return
        previous, vector = vector, image / coupling
