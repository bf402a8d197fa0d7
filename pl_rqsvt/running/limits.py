"""What the budget, the device and the clock allow one run, whatever it measures."""

from collections.abc import Iterable

from pennylane.tape import QuantumScript

from pl_rqsvt.running import targets
from pl_rqsvt.running.budget import UNBUDGETED_SECONDS, Use, allowed_use
from pl_rqsvt.running.runner import Runner

GATE_MARGIN = 1.03
"""Other draws and other bases make circuits this much longer than the one that is counted."""


class Limits:
    """Making one refuses a device that may send a bill, unless there is a budget.

    Args:
        needs: What the run is predicted to take, in words for that refusal.
    """

    def __init__(self, runner: Runner, needs: str) -> None:
        self._runner = runner
        self.allowed = allowed_use(runner.budget, runner.device, needs)

    @property
    def left(self) -> Use:
        return self.allowed.minus(self._runner.bill.spent)

    @property
    def watches_the_clock(self) -> bool:
        """Whoever gives a budget has chosen to wait."""
        return self._runner.budget is None

    def is_too_long(self, seconds: float) -> bool:
        return self.watches_the_clock and seconds > UNBUDGETED_SECONDS

    def gates_in(self, depth: float, deepest: Iterable[QuantumScript]) -> float:
        """Of the longest of these tapes, which are written only if the device has a limit."""

        def count() -> float:
            return GATE_MARGIN * max(map(self._runner.gates_in, deepest))

        return self._runner.job.limits.counted_gates(depth, count)

    def takes_gates(self, gates: float) -> bool:
        return self._runner.job.limits.takes_gates(gates)

    def require_gates(self, gates: float) -> None:
        self._runner.job.limits.require_gates(gates, targets.name_of(self._runner.device))
