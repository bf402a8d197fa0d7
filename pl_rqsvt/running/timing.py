"""Rough core time, from counts alone, so that batches and refusals are the same everywhere."""

from typing import Any

import numpy as np

from pl_rqsvt.accuracy.plan import Plan
from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.devices.dense.machine_code import padded_register
from pl_rqsvt.devices.external.writer import WIDEST_FUSED, takes_matrices
from pl_rqsvt.devices.lowering import primitives
from pl_rqsvt.devices.mixed.channels import mean_products
from pl_rqsvt.devices.qubit import QubitDevice
from pl_rqsvt.devices.sector.machine_code import fragment_seconds
from pl_rqsvt.devices.shared_starts import chains
from pl_rqsvt.hamiltonians.sectors import Sector
from pl_rqsvt.measurement.allocation import predicted_samples
from pl_rqsvt.program import Program
from pl_rqsvt.running import targets
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.partial import PartialEvolution


class Timer:
    """For one device, where each circuit takes ``tapes`` tapes."""

    def __init__(self, device: Any, tapes: int) -> None:
        self.device, self.tapes = device, tapes
        self._sectors: dict[Program, Sector | None] = {}
        self._series_costs: dict[tuple[Program, int | None], float] = {}

    def whole_run(self, plan: Plan) -> float:
        """An estimate, with its pilot."""
        if targets.averages_exactly(self.device) and not plan.shots:
            return self.circuits(plan, np.ones(len(plan.scales)))
        return self.circuits(plan, predicted_samples(plan, plan.program.confidence) + plan.pilot)

    def circuits(self, plan: Plan, counts: Any) -> float:
        """``counts`` random circuits at each scale."""
        if targets.averages_exactly(self.device):
            means = plan.series_cost * sum(_exact_mean(plan, scale) for scale in plan.scales)
            return means + 1e-6 * self.tapes * sum(counts)
        pairs = zip(plan.scales, counts, strict=True)
        if self.evolves_once(plan):
            return sum(self._evolving(plan, scale) + n * self._reading(plan) for scale, n in pairs)
        return float(sum(count * self.one_circuit(plan, scale) for scale, count in pairs))

    def evolves_once(self, plan: Plan) -> bool:
        """Whether a batch takes all its shots from one final state."""
        if targets.averages_exactly(self.device):
            return True
        return plan.is_deterministic and isinstance(self.device, Simulator)

    def one_circuit(self, plan: Plan, scale: int) -> float:
        return self._evolving(plan, scale) + self._reading(plan)

    def _sector(self, plan: Plan) -> Sector | None:
        program = plan.program
        if program not in self._sectors and isinstance(self.device, QubitDevice):
            circuit = None
            if any(isinstance(piece, PartialEvolution) for piece, _ in plan.pieces):
                register = padded_register(program.wires[::-1])
                circuit = self.device.sector_for(primitives(program.outline()), register)
            self._sectors[program] = None if circuit is None else circuit.sector
        return self._sectors.get(program)

    def _gate_and_call(self, plan: Plan) -> tuple[float, float]:
        """One rotation in compiled code, and PennyLane's time for a gate on another device."""
        gate = 2e-8 + 4e-10 * _amplitudes(plan)
        if isinstance(self.device, Simulator):
            return gate, 0.0
        return gate, 5 * gate + (2e-4 if takes_matrices(self.device) else 1e-3)

    def _reading(self, plan: Plan) -> float:
        if not plan.shots and (sector := self._sector(plan)):
            return 4 * self.tapes * float(fragment_seconds(sector).sum())
        gate, call = self._gate_and_call(plan)
        return self.tapes * (10 * gate + 2e-8 * _amplitudes(plan) + 10 * call)

    def _evolving(self, plan: Plan, scale: int) -> float:
        (gate, call), sector = self._gate_and_call(plan), self._sector(plan)
        total, tapes = 0.0, self.tapes / max(len(plan.members), 1)
        for piece, count in plan.pieces_at(scale):
            if not isinstance(piece, Evolution):
                total += count * (1e-9 * len(sector) if sector else gate + tapes * call)
            elif sector and isinstance(piece, PartialEvolution):
                total += count * piece.slicing.fragment_counts() @ fragment_seconds(sector)
            elif not call:
                total += count * _passes(piece) * gate
            elif takes_matrices(self.device) and len(piece.wires) <= WIDEST_FUSED:
                total += count * (tapes * call + _passes(piece) * 4e-10 * 4 ** len(piece.wires))
            else:
                total += count * max(piece.steps, piece.word_gates()[1]) * tapes * call
        return self._series_cost(plan) * float(total)

    def _series_cost(self, plan: Plan) -> float:
        """As ``Plan.series_cost``, but slices that circuits share count once."""
        if not (plan.members and plan.is_deterministic and isinstance(self.device, QubitDevice)):
            return plan.series_cost
        if (key := (plan.whole, plan.steps)) not in self._series_costs:
            shared = chains([[piece for piece, _ in each.pieces] for each in plan.members])
            saved = sum(circuit.slices.steps for chain in shared for circuit in chain[:-1])
            depths = [max(each.depth(1), 1) for each in plan.members]
            self._series_costs[key] = (sum(depths) - saved) / max(depths)
        return self._series_costs[key]


def _amplitudes(plan: Plan) -> float:
    return 2.0 ** min(len(plan.program.wires), 200)


def _passes(evolution: Evolution) -> float:
    """Over a state vector. A general term's matrix takes as long as half its side in rotations."""
    sides = [2 ** len(each.places) for each in evolution.terms.others]
    general = float(evolution.general_steps() @ sides) / 2
    return evolution.word_gates()[1] / 2 ** len(evolution.modifiers.controls) + general


def _exact_mean(plan: Plan, scale: int) -> float:
    """One scale on ``rqsvt.mixed``."""
    total, entries = 0.0, _amplitudes(plan) ** 2
    for piece, count in plan.pieces_at(scale):
        if isinstance(piece, Evolution):
            terms = len(piece.terms.paulis) + sum(
                2 ** len(each.places) for each in piece.terms.others
            )
            total += count * mean_products(piece) * (1e-5 + 3e-10 * entries * terms)
    return total


def duration(seconds: float) -> str:
    size, unit = next(
        (each for each in ((3600, "hours"), (60, "minutes")) if seconds >= 2 * each[0]),
        (1, "seconds"),
    )
    count = float(f"{max(seconds, 0.1) / size:.2g}")
    return f"{count:,.0f} core {unit}" if 10 <= count < 1e9 else f"{count:.2g} core {unit}"
