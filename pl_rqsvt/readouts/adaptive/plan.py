"""An adaptive ``energy`` program, with what a run of it is predicted to take."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.program import Program, keeping_design
from pl_rqsvt.readouts.adaptive.forecast import Prediction, predicted
from pl_rqsvt.readouts.adaptive.settings import AdaptiveSettings

_LOOSEST_SHARE = 0.05
"""Of the range of energies. A wider interval would say nothing."""


@dataclass(frozen=True, eq=False)
class AdaptivePlan:
    """``series`` is the plan of the program, whose one time is the longest that is predicted."""

    series: Plan
    readout: AdaptiveSettings
    confidence: float

    @classmethod
    def of(cls, program: Program, confidence: float) -> "AdaptivePlan":
        series, readout = Plan.unscaled(program, Schedule()), AdaptiveSettings.of(program)
        if not series.biased_methods:
            readout = replace(readout, scales=(1,))
        return cls(series.with_scales(readout.scales), readout, confidence)

    @property
    def program(self) -> Program:
        return self.series.whole

    @cached_property
    def prediction(self) -> Prediction:
        return predicted(self.readout, self.series.allowance, self.confidence)

    def error_for(self, shots: float) -> float:
        """The least allowance that is predicted to take so many shots, or infinity."""
        allowance, (low, high) = self.series.allowance, self.readout.bounds
        while predicted(self.readout, allowance, self.confidence).shots > shots:
            if allowance > _LOOSEST_SHARE * (high - low):
                return math.inf
            allowance *= 1.5
        return allowance

    def circuit(self, time: float, scale: int) -> Plan:
        """The plan of the one circuit of this time and scale."""
        member = keeping_design(self.program, angles=np.asarray(time), series=False)
        return Plan.unscaled(member, Schedule()).with_scales([scale])

    def depth(self, time: float, scale: int) -> int:
        return max(self.circuit(time, scale).depth(scale), 1)
