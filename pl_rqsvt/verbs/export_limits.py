"""Keeping ``Circuits`` within a budget, and within what the user says that a machine takes."""

from collections.abc import Callable

import numpy as np

from pl_rqsvt import checks
from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.devices.external.tape_limits import USUAL_MOST_SHOTS, TapeLimits
from pl_rqsvt.display import percent
from pl_rqsvt.errors import BudgetWarning, TooLargeError, warn
from pl_rqsvt.running.budget import Budget, Use, size_in_all

_KEPT_IN_A_STEP = 0.97
_NOTABLE_CUT = 0.6
"""A design has room to spare, so one that keeps more than this share is not warned of."""


def checked_limits(
    min_shots: int | None, max_shots: int | None, max_gates: int | None, shots: ShotsLike
) -> TapeLimits:
    least = 1 if min_shots is None else checks.integer("min_shots", min_shots)
    most = None if max_shots is None else checks.integer("max_shots", max_shots, least)
    gates = None if max_gates is None else checks.integer("max_gates", max_gates)
    if isinstance(shots, int):
        TapeLimits(least, most).require_shots(shots, "the given min_shots and max_shots")
    return TapeLimits(least, most or max(USUAL_MOST_SHOTS, least), gates)


def counts_within(
    wanted: np.ndarray, least: np.ndarray, use_of: Callable[[np.ndarray], Use], allowed: Use
) -> np.ndarray:
    """The wanted counts of circuits, or fewer in the same proportions, but at least ``least``."""
    counts, share = wanted, 1.0
    while not allowed.covers(use_of(counts)) and (counts > least).any():
        share *= _KEPT_IN_A_STEP
        counts = np.maximum(np.floor(share * wanted), least)
    return counts


def require_within(budget: Budget | int | None, allowed: Use, use: Use) -> None:
    if not allowed.covers(use):
        raise TooLargeError(
            f"budget={budget} is too small: these circuits cannot be fewer than "
            f"{size_in_all(*use)}; raise budget, or loosen error or samples"
        )


def warn_of_a_cut(budget: Budget | int | None, kept_share: float) -> None:
    """``kept_share`` is of the samples that the program's error is predicted to need."""
    if kept_share < _NOTABLE_CUT:
        warn(
            f"budget={budget} pays for only {percent(kept_share)} of the planned samples, so the "
            "interval may come out wider than the program's error",
            BudgetWarning,
        )
