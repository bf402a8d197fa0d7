"""An adaptive ``energy`` program, with what a run of it is predicted to take."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.program import Program, keeping_design
from pl_rqsvt.readouts.adaptive.forecast import Prediction, predicted
from pl_rqsvt.readouts.adaptive.settings import AdaptiveSettings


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

    def circuit(self, time: float, scale: int) -> Plan:
        """The plan of the one circuit of this time and scale."""
        member = keeping_design(self.program, angles=np.asarray(time), series=False)
        return Plan.unscaled(member, Schedule()).with_scales([scale])

    def depth(self, time: float, scale: int) -> int:
        return max(self.circuit(time, scale).depth(scale), 1)
