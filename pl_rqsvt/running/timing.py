"""Predicting the core time of a plan's circuits, from what their device says that each costs."""

from typing import Any

import pennylane as qml

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.devices.abilities import abilities_of
from pl_rqsvt.devices.costs import CircuitOutline, Costs
from pl_rqsvt.devices.external.costs import PluginCosts
from pl_rqsvt.devices.shared_starts import SlicedCircuit, chains
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.program import Program, starts_mixed
from pl_rqsvt.running import targets
from pl_rqsvt.support import several
from pl_rqsvt.templates.partial import PartialEvolution

SECONDS_FOR_A_SHOT = 5e-6
"""On another project's simulator, which lists every outcome."""
_SECONDS_FOR_AN_INTERVAL = 1.5e-3


class Timer:
    """Predicts core seconds on one device, for circuits that take ``tapes`` tapes each."""

    def __init__(self, device: qml.devices.Device, tapes: int) -> None:
        self.device, self.tapes, self.abilities = device, tapes, abilities_of(device)
        self._costs: dict[Program, Costs] = {}
        self._series_costs: dict[tuple[Program, int | None], float] = {}
        self._chains: dict[tuple[Program, int | None], list[list[SlicedCircuit]]] = {}

    def costs(self, plan: Plan) -> Costs:
        program = plan.program
        if program not in self._costs:
            is_sliced = any(isinstance(piece, PartialEvolution) for piece, _ in plan.pieces)
            outline = CircuitOutline(
                program.wires, program.outline, is_sliced, starts_mixed(program)
            )
            kind = self.abilities.costs or PluginCosts
            self._costs[program] = kind(self.device, outline)
        return self._costs[program]

    def circuits(self, plan: Plan, counts: Any) -> float:
        """The seconds of ``counts[k]`` random circuits at the k-th scale, over all scales."""
        if self.abilities.averages_exactly:
            means = sum(self.costs(plan).mean_state(plan.pieces_at(scale)) for scale in plan.scales)
            return plan.series_cost * means + fitted.MIXED_TAPE_SECONDS * self.tapes * sum(counts)
        pairs = zip(plan.scales, counts, strict=True)
        if self.evolves_once(plan):
            return sum(self._evolving(plan, scale) + n * self._reading(plan) for scale, n in pairs)
        return float(sum(count * self.one_circuit(plan, scale) for scale, count in pairs))

    def describing(self, plan: Plan, scales: int) -> float:
        """Python's seconds to describe the circuits of so many scales to our own simulators.

        It outweighs the rest for a long series or a long filter on few qubits. Only notices count
        it, since the choice of scales and batches has to stay as stored files have it.
        """
        if not self.abilities.runs_descriptions:
            return 0.0
        circuits = len(plan.members) or 1
        passes = circuits - sum(len(chain) - 1 for chain in self._chains_of(plan))
        each = fitted.DESCRIBING_SECONDS + fitted.DESCRIBING_SECONDS_PER_GATE * len(plan.pieces)
        gates = sum(count for _, count in plan.pieces)
        return scales * (circuits * each + passes * gates * fitted.LOWERING_SECONDS_PER_GATE)

    @staticmethod
    def concluding(plan: Plan) -> float:
        """Python's seconds for the intervals of all the results. Only notices count them."""
        return plan.result_count * _SECONDS_FOR_AN_INTERVAL

    def evolves_once(self, plan: Plan) -> bool:
        """Whether a batch takes all its shots from one final state."""
        if self.abilities.averages_exactly:
            return True
        return plan.is_deterministic and self.abilities.runs_descriptions

    def one_circuit(self, plan: Plan, scale: int) -> float:
        """The seconds to evolve and to read one circuit of this scale."""
        return self._evolving(plan, scale) + self._reading(plan)

    def _reading(self, plan: Plan) -> float:
        """The seconds to measure one circuit's final state."""
        if not plan.shots:
            words = sum(map(len, several.listed(plan.whole.observable)))
            return self.tapes * self.costs(plan).reading(words)
        listing = 0.0
        if isinstance(plan.shots, int) and targets.lists_outcomes(self.device):
            listing = SECONDS_FOR_A_SHOT * plan.shots
        return self.tapes * (listing + self.costs(plan).reading(None))

    def _evolving(self, plan: Plan, scale: int) -> float:
        """The seconds to reach one circuit's final state."""
        tapes = self.tapes / max(len(plan.members), 1)
        one_member = self.costs(plan).evolving(plan.pieces_at(scale), tapes)
        return self._series_cost(plan) * float(one_member)

    def _series_cost(self, plan: Plan) -> float:
        """As ``Plan.series_cost``, but slices that circuits share count once."""
        if not self._may_share(plan):
            return plan.series_cost
        if (key := (plan.whole, plan.steps)) not in self._series_costs:
            depths = [max(each.depth(1), 1) for each in plan.members]
            saved = sum(
                depths[circuit.member] - getattr(circuit.remainder, "steps", 0)
                for chain in self._chains_of(plan)
                for circuit in chain[:-1]
            )
            self._series_costs[key] = (sum(depths) - saved) / max(depths)
        return self._series_costs[key]

    def _may_share(self, plan: Plan) -> bool:
        return bool(plan.members) and plan.is_deterministic and self.abilities.shares_starts

    def _chains_of(self, plan: Plan) -> list[list[SlicedCircuit]]:
        if (key := (plan.whole, plan.steps)) not in self._chains:
            members = plan.members if self._may_share(plan) else ()
            self._chains[key] = chains([[piece for piece, _ in each.pieces] for each in members])
        return self._chains[key]


def duration(seconds: float) -> str:
    """A core time for a message, to two digits, such as "35 core minutes"."""
    if seconds >= 2 * 3600:
        size, unit = 3600, "hours"
    elif seconds >= 2 * 60:
        size, unit = 60, "minutes"
    else:
        size, unit = 1, "seconds"
    count = float(f"{max(seconds, 0.1) / size:.2g}")
    return f"{count:,.0f} core {unit}" if 10 <= count < 1e9 else f"{count:.2g} core {unit}"
