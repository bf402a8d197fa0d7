"""The levels that a state occupies, by diagonalisation. They fill in or check promises."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import linalg

from pl_rqsvt.hamiltonians.sectors import Entries

_MOST_DENSE_STATES = 512
_MOST_ITERATIONS = 4000
_ROUGH_ITERATIONS = 30


@dataclass(frozen=True, eq=False)
class Levels:
    """Ascending energies, without H's offset, and a state's weight on each.

    Lanczos finds the lowest and the highest first. One that has not settled stands for several,
    and a settled one can appear twice, sharing its weight.
    """

    energies: np.ndarray
    weights: np.ndarray
    residuals: np.ndarray
    """A true level lies within this distance of each."""

    @property
    def mean(self) -> float:
        return float(self.weights @ self.energies / self.weights.sum())


def levels(entries: Entries, columns: np.ndarray, settled: Callable[[Levels], bool]) -> Levels:
    """For the mixture of ``columns``. Lanczos runs until ``settled`` says that it knows enough."""
    size, members = columns.shape
    if size <= _MOST_DENSE_STATES * min(members, 4):
        energies, vectors = linalg.eigh(entries.times(np.eye(size)))
        weights = (np.abs(vectors.conj().T @ columns) ** 2).sum(axis=1)
        return Levels(energies, weights, np.zeros(size))
    parts = [_lanczos(entries, column, settled) for column in columns.T]
    energies, weights, residuals = (
        np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0])
    )
    order = np.argsort(energies)
    return Levels(energies[order], weights[order], residuals[order])


def lowest_level(entries: Entries) -> float:
    """An upper bound on the lowest energy of all, and as a rule within 1e-9 of the range."""
    start = np.random.default_rng(0).normal(size=(len(entries.diagonal), 1))
    found = levels(entries, start, lambda each: each.residuals[0] < 1e-6 * np.ptp(each.energies))
    return float(found.energies[0])


def rough_levels(
    entries: Entries, start: np.ndarray
) -> tuple[np.ndarray, Callable[[int], np.ndarray]]:
    """The weights of a few rough levels, and their vectors by index. They only guide sampling."""
    steps = list(islice(_steps(entries, start), _ROUGH_ITERATIONS))
    basis, (_, means, couplings) = np.array([step[0] for step in steps]), steps[-1]
    mixes = linalg.eigh_tridiagonal(means, couplings[:-1])[1]
    # A level that appears twice shares its vector's norm too.
    return mixes[0] ** 2, lambda k: (vector := mixes[:, k] @ basis) / np.linalg.norm(vector)


def _lanczos(entries: Entries, start: np.ndarray, settled: Callable[[Levels], bool]) -> Levels:
    weight, next_look = np.linalg.norm(start) ** 2, 12

    def so_far() -> Levels:
        energies, mixes = linalg.eigh_tridiagonal(means, couplings[:-1])
        return Levels(energies, weight * mixes[0] ** 2, couplings[-1] * np.abs(mixes[-1]))

    for _, means, couplings in islice(_steps(entries, start), _MOST_ITERATIONS):  # noqa: B007
        if len(means) == next_look:
            if settled(so_far()):
                break
            next_look += max(4, next_look // 10)
    return so_far()


def _steps(entries: Entries, start: np.ndarray) -> Iterator[tuple[np.ndarray, list, list]]:
    """Each Lanczos vector, with the diagonal and the couplings up to it.

    Three vectors are kept and never reorthogonalised, which leaves the weights right.
    """
    previous, vector = 0 * start, start / np.linalg.norm(start)
    means: list[float] = []
    couplings: list[float] = []
    while True:
        image = entries.times(vector) - (couplings[-1] if couplings else 0) * previous
        means.append(np.vdot(vector, image).real)
        image -= means[-1] * vector
        couplings.append(float(np.linalg.norm(image)))
        yield vector, means, couplings
        if couplings[-1] <= 1e-12 * max(*couplings, abs(means[0])):
            return
        previous, vector = vector, image / couplings[-1]
