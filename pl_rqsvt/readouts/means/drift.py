"""Watching whether noise carries a run's means away with depth. See ``readouts.drift``."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from pl_rqsvt.evolutions.base import Scales
from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.program import changed
from pl_rqsvt.readouts.drift import Reading
from pl_rqsvt.readouts.means.interval import assess, each_part

_FEWEST_COARSER_SCALES = 3
"""Two may agree by accident, with no earlier change to guard them."""


class DriftWatch:
    """Remembers what a run's shallower circuits gave, for each result."""

    def __init__(self, confidence: float) -> None:
        self._confidence = confidence
        self._earlier: dict[Scales, list[Reading]] = {}

    def sees_drift(self, plan: Plan, moments: Sequence[Moments]) -> bool:
        """Whether these statistics contradict those of shallower circuits. They are kept, too.

        The plan's own coarser scales count among the shallower ones, if they are enough.
        """
        if len(plan.scales) > _FEWEST_COARSER_SCALES:
            coarser = np.argsort(plan.scales)[:-1]
            scales = tuple(plan.scales[index] for index in coarser)
            own = [moments[index] for index in coarser]
            self._earlier[scales] = self._readings(replace(plan, scales=scales, samples=None), own)
        latest = self._earlier[plan.scales] = self._readings(plan, moments)
        return any(
            now.contradicts(before, among=len(latest))
            for earlier in self._earlier.values()
            for now, before in zip(latest, earlier, strict=True)
        )

    def _readings(self, plan: Plan, moments: Sequence[Moments]) -> list[Reading]:
        readings = []
        for part, own in each_part(plan, moments):
            readings.append(self._reading(part, own))
            if part.program.normalize and part.program.postselect:
                # Noise can unsettle the success probability, and the ratio's interval then says
                # nothing. The numerator's still does.
                undivided = changed(part.program, normalize=False)
                readings.append(self._reading(replace(part, program=undivided), own))
        return readings

    def _reading(self, plan: Plan, moments: Sequence[Moments]) -> Reading:
        fit = assess(plan, moments, self._confidence)
        # The sampling error also allows for rare events, and for an uncertain denominator.
        beyond_stderr = fit.sampling_error - special.ndtri((1 + self._confidence) / 2) * fit.stderr
        return Reading(fit.value, fit.bias + beyond_stderr, fit.stderr)
