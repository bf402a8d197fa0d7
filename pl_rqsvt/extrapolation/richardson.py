"""Richardson extrapolation in 1/scale."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

from pl_rqsvt.errors import NoiseAmplificationWarning, warn
from pl_rqsvt.support import checks

_TOLERABLE_AMPLIFICATION = 30
_MOST_SCALES = 100


def checked_scales(scales: Any) -> tuple[int, ...]:
    """Distinct positive integers in the given order, with a warning if they amplify noise."""
    if not isinstance(scales, Iterable):
        raise TypeError(f"scales must be a sequence of integers, got {checks.brief(scales)}")
    first = islice(scales, _MOST_SCALES + 1)
    checked = tuple(checks.count("each of scales", scale) for scale in first)
    if len(checked) > _MOST_SCALES:
        raise ValueError(
            f"scales must be at most {_MOST_SCALES} integers, got {checks.brief(scales)}; a few "
            "that are spaced geometrically, as in (1, 2, 8), amplify the noise far less"
        )
    if not checked or len(set(checked)) < len(checked):
        raise ValueError(f"scales must be one or more distinct integers, got {checked}")
    gain = amplification(checked)
    if gain > _TOLERABLE_AMPLIFICATION:
        warn(
            f"scales {checks.brief(checked)} amplify the noise {gain:.3g} times; use "
            "fewer and space them geometrically, as in (1, 2, 8)",
            NoiseAmplificationWarning,
        )
    return checked


def checked_samples(samples: Any, scales: int, minimum: int) -> tuple[int, ...]:
    """A count for each scale, from one count or from as many as there are scales."""
    counts = list(samples) if np.ndim(samples) else [samples] * scales
    if len(counts) != scales:
        raise ValueError(
            f"samples must be one count or one for each of {scales} scales, got {counts}"
        )
    return tuple(checks.count("samples", count, minimum) for count in counts)


def weights(scales: Sequence[int]) -> np.ndarray:
    """The b with Σ b_i f(1/s_i) = f(0) for every polynomial of degree under the number of scales.

    They are Lagrange's, b_i = Π_{j≠i} s_i/(s_i - s_j).
    """
    return np.array(_exact_weights(tuple(scales)))


@lru_cache(maxsize=4096)
def _exact_weights(scales: tuple[int, ...]) -> list[float]:
    return [
        float(math.prod(Fraction(scale, scale - other) for other in scales if other != scale))
        for scale in scales
    ]


def amplification(scales: Sequence[int]) -> float:
    """The most by which extrapolation magnifies an error that differs between the scales."""
    return float(np.abs(weights(scales)).sum())


def lower_order_weights(scales: Sequence[int]) -> np.ndarray:
    """The weights without the coarsest scale. The change in the result measures the bias."""
    coarsest = min(range(len(scales)), key=scales.__getitem__)
    finer = _exact_weights((*scales[:coarsest], *scales[coarsest + 1 :]))
    return np.array([*finer[:coarsest], 0.0, *finer[coarsest:]])


def change_weights(scales: Sequence[int]) -> np.ndarray:
    """The weights that give the change between the last two orders. One scale has no change."""
    return weights(scales) - lower_order_weights(scales) if len(scales) > 1 else np.zeros(1)
