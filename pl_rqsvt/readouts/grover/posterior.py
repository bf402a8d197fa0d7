"""The probability of a marked outcome, from the shots of a ladder.

The probability is p = sin²(θ/2), and all angles θ in [0, π] are taken to be equally likely before
any shot.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

_FIRST_CELLS = 16
_SPLIT = 4
_CELL_WIDTH = 0.35
"""In standard errors of the angle."""
_NEGLIGIBLE_DROP = 25.0
"""Angles whose log-likelihood lies this far below the highest are given up."""


class Posterior(NamedTuple):
    """The probabilities that remain possible, with a row of their weights for each set of shots."""

    probabilities: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, calls: np.ndarray, shots: np.ndarray, marked: np.ndarray) -> "Posterior":
        """The rungs must ascend. The shots have a row for each set, and a column for each rung.

        A grid that is fine enough for all of [0, π] could have 1e12 cells. So the shots are let in
        from the lowest rung up, and only the cells that they leave possible are split.
        """
        informations = shots.mean(axis=0) * calls.astype(float) ** 2
        below = np.cumsum(informations) - informations
        width = math.pi / _FIRST_CELLS
        angles = (np.arange(_FIRST_CELLS) + 0.5) * width
        while True:
            shares = np.clip(((_CELL_WIDTH / width) ** 2 - below) / informations, 0, 1)
            halves = np.outer(calls[shares > 0], angles) / 2
            hits, misses = ((each * shares)[:, shares > 0] for each in (marked, shots - marked))
            logarithms = hits @ _log_square(np.sin(halves)) + misses @ _log_square(np.cos(halves))
            drops = logarithms.max(axis=1, keepdims=True) - logarithms
            if shares[-1] == 1:
                return cls(np.sin(angles / 2) ** 2, special.softmax(-drops, axis=1))
            width /= _SPLIT
            possible = angles[(drops < _NEGLIGIBLE_DROP).any(axis=0)]
            angles = np.add.outer(possible, (np.arange(_SPLIT) - (_SPLIT - 1) / 2) * width).ravel()

    @property
    def means(self) -> np.ndarray:
        return self.weights @ self.probabilities

    def stderr(self, confidence: float) -> float:
        """Of the first set. It is widened until a normal interval takes in the side lobes too."""
        weights, distances = self.weights[0], np.abs(self.probabilities - self.means[0])
        # Several ladders make one value, and each may leave out only a part of the misses.
        left_out = (1 - confidence) / 4
        farthest_first = np.argsort(-distances)
        edge = np.searchsorted(np.cumsum(weights[farthest_first]), left_out)
        by_the_tails = distances[farthest_first[edge]] / special.ndtri(1 - left_out / 2)
        return max(math.sqrt(weights @ distances**2), float(by_the_tails))

    @property
    def likeliest(self) -> float:
        """Of the first set."""
        return float(self.probabilities[self.weights[0].argmax()])


def _log_square(values: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(values**2, 1e-300))
