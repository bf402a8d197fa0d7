"""Limits on a run, and rough costs to hold against them."""

import math
from dataclasses import dataclass
from typing import Any

from pl_rqsvt import checks
from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.devices.writer import WIDEST_FUSED, takes_matrices
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.planning import Plan
from pl_rqsvt.templates.nesting import leaves
from pl_rqsvt.templates.qdrift import FixedSteps, QDriftEvolution
from pl_rqsvt.workflow import targets

UNBUDGETED_SECONDS = 2 * 3600
"""The core time that a simulator may take when no budget is given."""


@dataclass(frozen=True)
class Budget:
    """The most that a run may use, pilot circuits included. A limit left out does not bind.

    Attributes:
        circuits: Tapes executed. With shots, a random circuit takes one for each commuting group.
        shots: Shots over all circuits.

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
                object.__setattr__(self, name, checks.integer(f"the budget of {name}", value))

    def tapes(self, shots: int | None) -> int:
        """How many tapes of ``shots`` shots each it pays for."""
        limits = [self.circuits, self.shots // shots if self.shots and shots else None]
        if limits == [None, None]:
            raise ValueError(f"budget must limit circuits when there are no shots, got {self}")
        return min(limit for limit in limits if limit is not None)


def allowed_tapes(budget: Any, device: Any, shots: int | None, needed: float) -> float:
    """Refuses a device that may send a bill, unless the budget is explicit."""
    if budget is not None:
        return (budget if isinstance(budget, Budget) else Budget(budget)).tapes(shots)
    if not targets.is_local_simulator(device):
        raise TooLargeError(
            f"{targets.name_of(device)} is not a known simulator, so it runs only within "
            f"budget=Budget(circuits=..., shots=...). This job needs {size_of(needed, shots)}"
        )
    return math.inf


def size_of(tapes: float, shots: int | None) -> str:
    def count(number: float) -> str:
        return f"{number:,.0f}" if number < 1e12 else f"{number:.2g}"

    return f"about {count(tapes)} circuits" + (
        f" and {count(tapes * shots)} shots" if shots else ""
    )


def too_slow(plan: Plan, tapes: float, shots: int | None, seconds: float) -> TooLargeError:
    return TooLargeError(
        f"error={plan.program.error:g} needs {size_of(tapes, shots)} at a depth of up to "
        f"{plan.depth(max(plan.scales)):,}, or roughly {seconds / 3600:.2g} core hours. Loosen "
        "error, try the other of rqsvt.qubit and rqsvt.mixed, or give a budget to run it anyway"
    )


def core_seconds(plan: Plan, device: Any, tapes: int, counts: Any) -> float:
    """For ``counts`` random circuits at each scale, of ``tapes`` tapes each."""
    if targets.averages_exactly(device):
        return len(plan.scales) * _seconds_for_exact_mean(plan) + 1e-6 * tapes * sum(counts)
    pairs = zip(plan.scales, counts, strict=True)
    return float(
        sum(count * seconds_per_circuit(plan, scale, device, tapes) for scale, count in pairs)
    )


def seconds_per_circuit(plan: Plan, scale: int, device: Any, tapes: int) -> float:
    """Rough core time, from counts alone, so that batches and refusals are the same everywhere."""
    amplitudes = 2.0 ** min(len(plan.program.wires), 200)
    compiled = isinstance(device, Simulator)
    gate = 2e-8 + 4e-10 * amplitudes
    call = 0 if compiled else 2e-4 + 5 * gate if takes_matrices(device) else 1e-3 + 5 * gate
    total = tapes * (10 * gate + 2e-8 * amplitudes + 10 * call)
    for piece, count in leaves(plan.outline):
        if not isinstance(piece, QDriftEvolution):
            total += count * (gate + tapes * call)
            continue
        steps = piece.steps * (1 if isinstance(piece, FixedSteps) else scale)
        width = max((2 ** len(each.places) / 2 for each in piece.terms.others), default=1)
        if compiled:
            total += count * steps * gate * width
        elif takes_matrices(device) and len(piece.wires) <= WIDEST_FUSED:
            total += count * (tapes * call + steps * width * 4e-10 * 4 ** len(piece.wires))
        else:
            total += count * steps * tapes * call
    return total


def _seconds_for_exact_mean(plan: Plan) -> float:
    """The same for one scale on ``rqsvt.mixed``."""
    entries = 4.0 ** min(len(plan.program.wires), 200)
    total = 0.0
    for piece, count in leaves(plan.outline):
        if isinstance(piece, QDriftEvolution):
            general = sum(2 ** len(each.places) for each in piece.terms.others)
            products = 12 * abs(piece.rate * piece.data[0]) * piece.steps + 8
            total += (
                count * products * (1e-5 + 3e-10 * entries * (len(piece.terms.paulis) + general))
            )
    return total
