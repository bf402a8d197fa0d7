"""Rough core time, from counts alone, so that batches and refusals are the same everywhere."""

from typing import Any

import numpy as np

from pl_rqsvt.accuracy.plan import Plan
from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.devices.writer import WIDEST_FUSED, takes_matrices
from pl_rqsvt.running import targets
from pl_rqsvt.templates.evolution import Evolution


class Timer:
    """For one device, where each circuit takes ``tapes`` tapes."""

    def __init__(self, device: Any, tapes: int) -> None:
        self.device, self.tapes = device, tapes

    def whole_run(self, plan: Plan) -> float:
        """An estimate, with its pilot."""
        if targets.averages_exactly(self.device) and not plan.shots:
            return self.circuits(plan, np.ones(len(plan.scales)))
        return self.circuits(plan, plan.predicted_samples(plan.program.confidence) + plan.pilot)

    def circuits(self, plan: Plan, counts: Any) -> float:
        """``counts`` random circuits at each scale."""
        if targets.averages_exactly(self.device):
            return len(plan.scales) * _exact_mean(plan) + 1e-6 * self.tapes * sum(counts)
        pairs = zip(plan.scales, counts, strict=True)
        return float(sum(count * self.one_circuit(plan, scale) for scale, count in pairs))

    def one_circuit(self, plan: Plan, scale: int) -> float:
        device, tapes = self.device, self.tapes
        amplitudes = 2.0 ** min(len(plan.program.wires), 200)
        compiled = isinstance(device, Simulator)
        gate = 2e-8 + 4e-10 * amplitudes
        call = 0 if compiled else 2e-4 + 5 * gate if takes_matrices(device) else 1e-3 + 5 * gate
        total = tapes * (10 * gate + 2e-8 * amplitudes + 10 * call)
        for piece, count in plan.pieces_at(scale):
            if not isinstance(piece, Evolution):
                total += count * (gate + tapes * call)
                continue
            steps = piece.steps
            width = max((2 ** len(each.places) / 2 for each in piece.terms.others), default=1)
            if compiled:
                total += count * steps * gate * width
            elif takes_matrices(device) and len(piece.wires) <= WIDEST_FUSED:
                total += count * (tapes * call + steps * width * 4e-10 * 4 ** len(piece.wires))
            else:
                total += count * steps * tapes * call
        return total


def _exact_mean(plan: Plan) -> float:
    """One scale on ``rqsvt.mixed``."""
    entries = 4.0 ** min(len(plan.program.wires), 200)
    total = 0.0
    for piece, count in plan.pieces:
        if isinstance(piece, Evolution):
            general = sum(2 ** len(each.places) for each in piece.terms.others)
            products = 12 * abs(piece.terms.one_norm * piece.time) + 8
            total += (
                count * products * (1e-5 + 3e-10 * entries * (len(piece.terms.paulis) + general))
            )
    return total


def duration(seconds: float) -> str:
    size, unit = next(
        (each for each in ((3600, "hours"), (60, "minutes")) if seconds >= 2 * each[0]),
        (1, "seconds"),
    )
    count = float(f"{seconds / size:.2g}")
    return f"{count:,.0f} core {unit}" if 10 <= count < 1e9 else f"{count:.2g} core {unit}"
