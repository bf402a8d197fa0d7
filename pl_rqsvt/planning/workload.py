"""The circuits that a whole run with shots is predicted to send, for counting them."""

from typing import NamedTuple

from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE
from pl_rqsvt.planning.plan import Plan

_MOST_DISTURBANCE = 0.05
"""The share of the read-out's signal that synthesis may take, and that faults may take too."""


class CircuitUse(NamedTuple):
    """One circuit, whose random draws count as the same circuit.

    Attributes:
        plan: The plan of this circuit alone, and not of its series.
        member: Its row in the program's angles, or 0 if the program is no series.
        shots: Over all its draws, and all the bases that it is measured in.
    """

    plan: Plan
    member: int
    scale: int
    shots: float


class Workload(NamedTuple):
    """The circuits, and how their errors reach the answer.

    Attributes:
        sensitivity: The most that the answer moves for each unit of trace distance between every
            circuit's final state and the right one. It includes the gain of extrapolation.
        success: The least probability that the read-out has to see. The bound above holds only
            for trace distances well below it.
        notes: What the prediction assumes, if that needs saying.
    """

    circuits: list[CircuitUse]
    sensitivity: float
    success: float
    notes: tuple[str, ...] = ()

    def tolerance(self, error: float) -> float:
        """The trace distance in each circuit that moves the answer by a tenth of ``error``."""
        by_the_answer = DESIGN_SHARE * error / max(self.sensitivity, 1e-300)
        return min(by_the_answer, _MOST_DISTURBANCE * self.success)
