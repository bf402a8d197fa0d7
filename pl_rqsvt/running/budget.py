"""The most that a run may use."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from pennylane.devices import Device

from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.running import targets
from pl_rqsvt.support import checks

UNBUDGETED_SECONDS = 2 * 3600
"""The core time that a simulator may take when no budget is given."""


@dataclass(frozen=True)
class Budget:
    """The most that a run may use, pilot circuits included. A limit left out does not bind.

    Attributes:
        circuits: Tapes executed. With shots, a random circuit takes one for each commuting group.
            Under ``shots="auto"``, identical circuits are sent and counted once.
        shots: Shots over all circuits.

    A job that a service has accepted counts even if it fails. Few circuits make each take more
    shots, which suits a service that has a minimum charge for a circuit.

    >>> Budget(circuits=1000, shots=50_000).tapes(shots=100)
    500
    """

    circuits: int | None = None
    shots: int | None = None

    def __post_init__(self) -> None:
        if self.circuits is None and self.shots is None:
            raise ValueError("a Budget must limit circuits or shots, got neither")
        for name, value in vars(self).items():
            if value is not None:
                object.__setattr__(self, name, checks.count(f"the budget of {name}", value))

    def tapes(self, shots: int | None) -> int:
        """How many tapes of ``shots`` shots each it pays for."""
        limits = [self.circuits, self.shots // shots if self.shots and shots else None]
        if limits == [None, None]:
            raise ValueError(f"budget must limit circuits when there are no shots, got {self}")
        return min(limit for limit in limits if limit is not None)


class Use(NamedTuple):
    """So many tapes, with so many shots in all."""

    tapes: float = 0
    shots: float = 0

    @classmethod
    def total(cls, uses: Iterable["Use"]) -> "Use":
        return cls(*map(sum, zip(*uses, strict=True)))

    def plus(self, other: "Use") -> "Use":
        return Use(self.tapes + other.tapes, self.shots + other.shots)

    def minus(self, other: "Use") -> "Use":
        return Use(self.tapes - other.tapes, self.shots - other.shots)

    def covers(self, other: "Use") -> bool:
        return other.tapes <= self.tapes and other.shots <= self.shots


NOTHING = Use()


def allowed_tapes(
    budget: Budget | int | None, device: Device, shots: int | None, needed: float
) -> float:
    """The tapes that may run. A device that may send a bill is refused without a budget."""
    if budget is not None:
        return (budget if isinstance(budget, Budget) else Budget(budget)).tapes(shots)
    return allowed_use(None, device, size_of(needed, shots)).tapes


def limits_of(budget: Budget | int | None) -> Use:
    """Its circuits and its shots. One that it leaves out is infinite."""
    if budget is None:
        return Use(math.inf, math.inf)
    budget = budget if isinstance(budget, Budget) else Budget(budget)
    return Use(budget.circuits or math.inf, budget.shots or math.inf)


def allowed_use(budget: Budget | int | None, device: Device, needed: str) -> Use:
    """The tapes and the shots that may run, where tapes differ in their shots."""
    if budget is None and not targets.is_local_simulator(device):
        raise TooLargeError(
            f"{targets.name_of(device)} is not a known simulator, so it runs only within "
            f"budget=Budget(circuits=..., shots=...). This job needs {needed}"
        )
    return limits_of(budget)


def size_of(tapes: float, shots: int | None) -> str:
    """In words, with ``shots`` for each tape."""
    return size_in_all(tapes, tapes * (shots or 0))


def size_in_all(tapes: float, total_shots: float) -> str:
    def count(number: float) -> str:
        return f"{number:,.0f}" if number < 1e12 else f"{number:.2g}"

    circuits = f"about {count(tapes)} circuits"
    return f"{circuits} and {count(total_shots)} shots" if total_shots else circuits
