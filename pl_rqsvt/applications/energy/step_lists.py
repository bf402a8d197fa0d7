"""The steps that each of the two designs of ``energy`` tries."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.applications.energy.steps import (
    MOST_CHANGE,
    TWO_SCALES,
    PricedSplit,
    StepChoice,
    StepModel,
)

_THREE_SCALES = (1, 4, 9)
_FAR_SCALES = (1, 9)
"""These extrapolate with less noise than (1, 4), but the coarser resonates and fades sooner."""
_LENGTHS = 0.93 ** np.arange(21)
"""The slices to try, as shares of the longest."""
_DAMPINGS = 0.6 ** np.arange(10)
"""The dampings to try, as shares of the largest."""
_LASTING_DAMPING = 0.5
"""What a draw leaks on the two branches overlaps at first. Over long times that half dephases."""
_WIDEST_CONTROLLED = math.pi / 32
"""Up to this angle, a step's phase is nearly proportional to the energy."""


def window_steps(model: StepModel, longest_unit: float, is_capped: bool) -> list[StepChoice]:
    """The steps for a fixed list of times.

    Args:
        longest_unit: Times must be able to lie this close together.
        is_capped: Whether depth is scarce. Only then is a third scale offered: its slices are so
            long that the orders can agree by accident, which the interval has to allow for.
    """
    if model.name == "qdrift":
        widest = min(0.5, longest_unit * model.info.terms.one_norm / 2)
        return [model.qdrift(angle) for angle in widest * 0.75 ** np.arange(60)]

    def slices(longest: float, stride: int) -> Iterator[tuple[tuple[int, ...], float]]:
        for scales in (TWO_SCALES, _THREE_SCALES) if is_capped else (TWO_SCALES,):
            most_change = MOST_CHANGE * model.error / (len(scales) - 1)
            for length in model.longest_slice(longest, scales, most_change) * _LENGTHS[::stride]:
                yield scales, length

    plain, with_draws = list(slices(longest_unit, 1)), list(slices(longest_unit / 2, 4))
    return [
        model.sliced(priced, scales, length, draws)
        for priced in model.splits
        for scales, length in (with_draws if len(priced.split.drawn) else plain)
        for draws in _draw_counts(model, priced, length, 1.45 ** np.arange(16))
    ]


def adaptive_steps(
    model: StepModel, longest_unit: float, most_shift: float, most_damping: float
) -> list[StepChoice]:
    """The steps for shots that are chosen one round at a time.

    Args:
        longest_unit: Times must be able to lie this close together.
        most_shift: The most that the coarser scale may move the level.
        most_damping: The most that the draws may damp that scale's signal in unit time.
    """
    if model.name == "qdrift":
        return _qdrift_steps(model, longest_unit, most_damping)
    off_diagonal = model.info.fragments.off_diagonal_share
    share, found = max(1 - off_diagonal, fitted.UNCANCELLED_SHARE * off_diagonal), []
    for scales in (TWO_SCALES, _FAR_SCALES):
        most_change = min(MOST_CHANGE * model.error, most_shift / scales[-1])
        longest = model.longest_slice(longest_unit / 2, scales, most_change / share)
        for priced in model.splits + model.short_splits:
            leakage = _LASTING_DAMPING * priced.split.statistics.leakage
            for length in longest * _LENGTHS[:12:2]:
                least = leakage * length / most_damping
                counts = _draw_counts(model, priced, length, 1 / _DAMPINGS, least)
                found += [model.sliced(priced, scales, length, draws) for draws in counts]
    return [
        replace(steps, shift=share * steps.shift, damping=_LASTING_DAMPING * steps.damping)
        for steps in found
    ]


def _qdrift_steps(model: StepModel, longest_unit: float, most_damping: float) -> list[StepChoice]:
    """The angles are π over powers of √2, since π/2^k takes the fewest Toffolis."""
    terms = model.info.terms
    widest = min(0.5, longest_unit * terms.one_norm / 2, 2 * most_damping / terms.one_norm)
    first = math.ceil(2 * math.log2(math.pi / widest) - 1e-9)
    angles = math.pi * 2 ** (-np.arange(first, first + 24) / 2)
    found = [model.qdrift(angle) for angle in angles]
    # The mean of a step is known only for Pauli words.
    if not terms.others and len(terms) > 1:
        found += [model.controlled_qdrift(each) for each in angles if each <= _WIDEST_CONTROLLED]
    return found


def _draw_counts(
    model: StepModel, priced: PricedSplit, length: float, factors: np.ndarray, least: float = 0.0
) -> list[int]:
    """The draws in a slice: these multiples of the fewest that will do."""
    if not len(priced.split.drawn):
        return [0]
    if model.partial.draws is not None:
        return [model.partial.draws]
    # A draw that turns by over a radian no longer stands for its share of the time.
    fewest = max(math.ceil(length * priced.split.statistics.usual_angle - 1e-9), least, 1)
    return sorted({math.ceil(fewest * factor - 1e-9) for factor in factors})
