"""Choosing scales and step counts before anything has run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pl_rqsvt import checks
from pl_rqsvt.extrapolation import richardson

DESIGN_SHARE = 0.1
"""The polynomial's part of the error. It is small, since it costs only a logarithm."""
BIAS_SHARE = 0.25
"""The part that goes to extrapolation. Sampling, whose cost is quadratic, gets all the rest."""

COARSEST = 0.9
"""The least depth, in units of Λ². Below it, two orders can agree and both be wrong."""


@dataclass(frozen=True)
class Schedule:
    """Settings fixed by hand. Whatever is left out is chosen from the program's error.

    Attributes:
        steps: Sampled steps in every evolution at scale 1.
        scales: Distinct integers that multiply the steps.
        samples: Circuits at each scale: one count, or one for each scale.
        provable: Use the step counts of the paper's theorem, which are vastly larger.
        fast: Choose the scales for the least total work on the device, at whatever depth.
    """

    steps: int | None = None
    scales: Sequence[int] | None = None
    samples: Any = None
    provable: bool = False
    fast: bool = False

    def __post_init__(self) -> None:
        if self.steps is not None:
            object.__setattr__(self, "steps", checks.integer("steps", self.steps))
        if self.scales is not None:
            object.__setattr__(self, "scales", richardson.checked_scales(self.scales))
        if self.provable and self.fast:
            raise ValueError("a schedule must not be both provable and fast, got both")
        if self.provable and (self.steps or self.scales):
            raise ValueError(
                "the provable schedule sets steps and scales itself, got "
                f"steps={self.steps} and scales={self.scales}"
            )


def expected_bias(action: float, depths: Sequence[float]) -> float:
    """A model of the bias left after extrapolating from ``depths``, in units of spread/success.

    ``action`` is Λ, the one-norm times the total evolution time.
    """
    # Λ²/depth governs long sequences, and one step's angle Λ/depth short ones.
    terms = (action * (action + 1) / depth / order for order, depth in enumerate(depths, 1))
    # Fitted to exact means of chains, molecules and random Hamiltonians. Short sequences stray
    # more for their length. Where the model is too hopeful, the run itself finds out and deepens.
    amplitude = min(0.01 * (1 + (15 / action) ** 2), 0.2)
    return amplitude * math.prod(terms)


def ladder(rungs: int) -> tuple[int, ...]:
    """Doubling scales with a longer last stride, which cuts the samples needed about fourfold."""
    return (*(2**rung for rung in range(rungs - 1)), 2**rungs)


def base_depth(action: float, scales: tuple[int, ...], tolerance: float) -> float:
    """The depth at scale 1 for which two orders should agree to ``tolerance``."""
    finer = scales[1:]
    needed = (expected_bias(action, finer) / tolerance) ** (1 / len(finer))
    return max(needed, COARSEST * action**2)


def practical(action: float, tolerance: float) -> tuple[float, tuple[int, ...]]:
    """The depth at scale 1 and the scales that keep the deepest circuit short."""
    # A further scale adds noise, so it has to earn its place.
    best = min(
        map(ladder, range(2, 12)),
        key=lambda scales: base_depth(action, scales, tolerance) * scales[-1] * 1.25 ** len(scales),
    )
    return base_depth(action, best, tolerance), best


def provable(action: float, evolutions: int, tolerance: float) -> tuple[int, ...]:
    """Steps for each evolution from the paper's theorem on interleaved sequences, with C = 1."""
    tolerance = min(tolerance, 0.2)
    count = math.ceil(math.log(1 / tolerance))
    step = (4 * math.log(count) / tolerance) ** (-1 / count) / max(8 * action, 1) ** 2
    stretch = max(count / math.pi, 2 / (evolutions * step))
    nodes = np.sin(np.pi * (2 * np.arange(count, 0, -1) - 1) / (8 * count)) ** 2
    return tuple(math.ceil(stretch / node) for node in nodes)
