"""The settings of a run that can be fixed by hand, and how its error is shared out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.support import checks

DESIGN_SHARE = 0.1
"""The polynomial's part of the error. It is small, since it costs only a logarithm."""
BIAS_SHARE = 0.25
"""The part that goes to extrapolation. Sampling, whose cost is quadratic, gets all the rest."""


@dataclass(frozen=True)
class Schedule:
    """Settings fixed by hand. Whatever is left out is chosen from the program's error.

    Attributes:
        steps: The sampled steps in every evolution at scale 1, or the slices in every Trotter or
            partial evolution.
        scales: Distinct integers that multiply the steps. For Trotter and partial evolutions they
            must be squares, and scale k² has k times the slices.
        samples: Circuits at each scale: one count, or one for each scale.
        provable: Use the step counts of the paper's theorem, which are vastly larger.
        fast: Choose the scales for the least total work on the device, at whatever depth.

    Raises:
        ValueError: If ``steps`` is no positive integer, if ``scales`` are not 1 to 100 distinct
            ones, or if ``provable`` comes with ``steps``, ``scales`` or ``fast``. ``samples`` is
            checked when the run is planned.
        TypeError: If ``scales`` is no sequence.

    Warns:
        NoiseAmplificationWarning: If the scales amplify the noise more than 30 times.
    """

    steps: int | None = None
    scales: Sequence[int] | None = None
    samples: Any = None
    provable: bool = False
    fast: bool = False

    def __post_init__(self) -> None:
        if self.steps is not None:
            object.__setattr__(self, "steps", checks.count("steps", self.steps))
        if self.scales is not None:
            object.__setattr__(self, "scales", richardson.checked_scales(self.scales))
        if self.provable and self.fast:
            raise ValueError("a schedule must not be both provable and fast, got both")
        if self.provable and (self.steps or self.scales):
            raise ValueError(
                "the provable schedule sets steps and scales itself, got "
                f"steps={self.steps} and scales={self.scales}"
            )
