"""Predicting the core time of a run.

The prediction uses gate counts and fixed constants, and never a clock. So batches have the same
sizes, and the same runs are refused, on every machine.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.devices.dense.machine_code import padded_register
from pl_rqsvt.devices.external.writer import WIDEST_FUSED, takes_matrices
from pl_rqsvt.devices.lowering import primitives
from pl_rqsvt.devices.mixed.channels import channel_cost
from pl_rqsvt.devices.noisy import NoisyDevice
from pl_rqsvt.devices.qubit import QubitDevice
from pl_rqsvt.devices.sector.machine_code import fragment_seconds
from pl_rqsvt.devices.sector.stages import Stages
from pl_rqsvt.devices.shared_starts import SlicedCircuit, chains
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.hamiltonians.sectors import Sector
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.program import Program, starts_mixed
from pl_rqsvt.readouts.means.allocation import predicted_samples, samples_for_mixture
from pl_rqsvt.readouts.phase.interval import PhasePlan
from pl_rqsvt.running import targets
from pl_rqsvt.support import several
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.partial import PartialEvolution

SECONDS_FOR_A_SHOT = 5e-6
"""On another project's simulator, which lists every outcome."""
_SECONDS_FOR_AN_INTERVAL = 1.5e-3
_MERGED_STAGES = 3
"""Identical circuits are sent once for each of two pilots, and once for the run itself."""
_MOST_STAGED_QUBITS = 24
"""Finding the second stage's sector takes a whole state vector, which a forecast must not fill."""


class _Sectors(NamedTuple):
    """Where a circuit's first and last evolutions are simulated. None is the whole space."""

    first: Sector | None = None
    last: Sector | None = None

    @classmethod
    def of(cls, program: Program, device: QubitDevice) -> "_Sectors":
        if starts_mixed(program):
            # A drawn state has no sector, and lowering all its members would take minutes.
            return cls()
        operations, register = primitives(program.outline()), padded_register(program.wires[::-1])
        if circuit := device.sector_for(operations, register):
            return cls(circuit.sector, circuit.sector)
        if (stages := Stages.of(operations, register)) is None:
            return cls()
        if len(register) <= _MOST_STAGED_QUBITS:
            with suppress(TooLargeError):
                circuit = device.sector_for(stages.typical_rest(), register)
        return cls(stages.first.sector, circuit.sector if circuit else None)


class Timer:
    """Predicts core seconds on one device, for circuits that take ``tapes`` tapes each."""

    def __init__(self, device: qml.devices.Device, tapes: int) -> None:
        self.device, self.tapes = device, tapes
        self._sectors: dict[Program, _Sectors] = {}
        self._series_costs: dict[tuple[Program, int | None], float] = {}
        self._chains: dict[tuple[Program, int | None], list[list[SlicedCircuit]]] = {}

    def whole_run(self, plan: Plan) -> float:
        """The seconds of a whole estimate, with its pilot."""
        if targets.averages_exactly(self.device) and not plan.shots:
            return self.circuits(plan, np.ones(len(plan.scales)))
        if plan.shots == "auto" and plan.draws_nothing:
            return _MERGED_STAGES * self.circuits(plan, np.ones(len(plan.scales)))
        return self.circuits(plan, predicted_samples(plan, plan.program.confidence) + plan.pilot)

    def mixture(self, plan: Plan) -> float:
        """The seconds that ``whole_run`` leaves out, of sampling a density matrix's members."""
        if targets.averages_exactly(self.device):
            return 0.0
        more = samples_for_mixture(plan, plan.program.confidence)
        return self.circuits(plan, more) if more.any() else 0.0

    def circuits(self, plan: Plan, counts: Any) -> float:
        """The seconds of ``counts[k]`` random circuits at the k-th scale, over all scales."""
        if targets.averages_exactly(self.device):
            means = plan.series_cost * sum(
                _exact_mean_seconds(plan, scale) for scale in plan.scales
            )
            return means + fitted.MIXED_TAPE_SECONDS * self.tapes * sum(counts)
        pairs = zip(plan.scales, counts, strict=True)
        if self.evolves_once(plan):
            return sum(self._evolving(plan, scale) + n * self._reading(plan) for scale, n in pairs)
        return float(sum(count * self.one_circuit(plan, scale) for scale, count in pairs))

    def describing(self, plan: Plan, scales: int) -> float:
        """Python's seconds to describe the circuits of so many scales to our own simulators.

        It outweighs the rest for a long series or a long filter on few qubits. Only notices count
        it, since the choice of scales and batches has to stay as stored files have it.
        """
        if not isinstance(self.device, Simulator):
            return 0.0
        circuits = len(plan.members) or 1
        passes = circuits - sum(len(chain) - 1 for chain in self._chains_of(plan))
        each = fitted.DESCRIBING_SECONDS + fitted.DESCRIBING_SECONDS_PER_GATE * len(plan.pieces)
        gates = sum(count for _, count in plan.pieces)
        return scales * (circuits * each + passes * gates * fitted.LOWERING_SECONDS_PER_GATE)

    @staticmethod
    def concluding(plan: Plan) -> float:
        """Python's seconds for the intervals of all the results. Only notices count them."""
        observables = len(several.listed(plan.whole.observable))
        results = len(plan.sums.weights) if plan.sums else observables * max(len(plan.members), 1)
        return results * _SECONDS_FOR_AN_INTERVAL

    def evolves_once(self, plan: Plan) -> bool:
        """Whether a batch takes all its shots from one final state."""
        if targets.averages_exactly(self.device):
            return True
        return plan.is_deterministic and isinstance(self.device, Simulator)

    def one_circuit(self, plan: Plan, scale: int) -> float:
        """The seconds to evolve and to read one circuit of this scale."""
        return self._evolving(plan, scale) + self._reading(plan)

    def phase_circuits(self, plan: PhasePlan, counts: np.ndarray) -> float:
        """The seconds of an ``energy``'s circuits, with a count for each scale, time and part."""
        if targets.averages_exactly(self.device):
            return self.circuits(plan.series, np.ones(len(plan.scales)))
        evolutions = np.minimum(counts, 1) if self.has_one_state(plan) else counts
        return float(np.sum(evolutions * self.one_phase_circuit(plan)[..., None]))

    def has_one_state(self, plan: PhasePlan) -> bool:
        """Whether the circuits of one scale, time and part are evolved only once, however many."""
        if not isinstance(self.device, Simulator):
            return plan.is_deterministic and plan.shots == "auto"
        return plan.is_deterministic or self.device.averages_exactly

    def one_phase_circuit(self, plan: PhasePlan) -> np.ndarray:
        """The seconds for each scale and time, in proportion to the depth."""
        of_all_times = [self.one_circuit(plan.series, scale) for scale in plan.scales]
        return np.array(of_all_times)[:, None] * plan.depths / plan.depths.sum(axis=1)[:, None]

    def _sectors_of(self, plan: Plan) -> _Sectors:
        program = plan.program
        if program not in self._sectors:
            is_sliced = any(isinstance(piece, PartialEvolution) for piece, _ in plan.pieces)
            self._sectors[program] = _Sectors()
            if is_sliced and isinstance(self.device, QubitDevice):
                self._sectors[program] = _Sectors.of(program, self.device)
        return self._sectors[program]

    def plugin_gate(self, plan: Plan) -> float:
        """The seconds of one gate sent through PennyLane, or 0 on this library's simulators."""
        if isinstance(self.device, Simulator):
            return 0.0
        if isinstance(self.device, NoisyDevice):
            entries = _amplitudes(len(plan.program.wires)) ** 2
            return fitted.NOISY_ROTATION_SECONDS + fitted.NOISY_SECONDS_PER_ENTRY * entries
        overhead = (
            fitted.MATRIX_PLUGIN_GATE_SECONDS
            if takes_matrices(self.device)
            else fitted.PLUGIN_GATE_SECONDS
        )
        return fitted.PLUGIN_SLOWDOWN * rotation_seconds(len(plan.program.wires)) + overhead

    def _reading(self, plan: Plan) -> float:
        """The seconds to measure one circuit's final state."""
        if not plan.shots and (sector := self._sectors_of(plan).last):
            return fitted.SECTOR_READING_SWEEPS * self.tapes * float(fragment_seconds(sector).sum())
        # An exact mean passes over the state once for each word of the observables.
        passes = 0 if plan.shots else sum(map(len, several.listed(plan.whole.observable)))
        is_listed = isinstance(plan.shots, int) and targets.lists_outcomes(self.device)
        listing = SECONDS_FOR_A_SHOT * int(plan.shots or 0) if is_listed else 0.0
        return self.tapes * (
            listing
            + (fitted.READING_GATES + passes) * rotation_seconds(len(plan.program.wires))
            + fitted.READING_SECONDS_PER_AMPLITUDE * _amplitudes(len(plan.program.wires))
            + fitted.READING_GATES * self.plugin_gate(plan)
        )

    def _evolving(self, plan: Plan, scale: int) -> float:
        """The seconds to reach one circuit's final state."""
        rotation, plugin_gate = rotation_seconds(len(plan.program.wires)), self.plugin_gate(plan)
        sectors = self._sectors_of(plan)
        first = next(
            (piece.terms for piece, _ in plan.pieces if isinstance(piece, Evolution)), None
        )
        # A plugin repeats the whole circuit for each tape.
        tapes = self.tapes / max(len(plan.members), 1)
        total = 0.0
        for piece, count in plan.pieces_at(scale):
            is_later = isinstance(piece, Evolution) and piece.terms != first
            sector = sectors.last if is_later else sectors.first
            if not isinstance(piece, Evolution):
                if sector:
                    total += count * (fitted.SECTOR_GATE_SECONDS_PER_STATE * len(sector))
                else:
                    total += count * (rotation + tapes * plugin_gate)
            elif sector and isinstance(piece, PartialEvolution):
                total += count * piece.slicing.fragment_counts() @ fragment_seconds(sector)
            elif not plugin_gate:
                total += count * _passes(piece) * rotation
            elif takes_matrices(self.device) and len(piece.wires) <= WIDEST_FUSED:
                # The evolution is multiplied out here, and sent as one matrix.
                fusing = _passes(piece) * fitted.FUSING_SECONDS_PER_ENTRY * 4 ** len(piece.wires)
                total += count * (tapes * plugin_gate + fusing)
            else:
                total += count * max(piece.steps, piece.word_gates()[1]) * tapes * plugin_gate
        return self._series_cost(plan) * float(total)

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
        return bool(plan.members) and plan.is_deterministic and isinstance(self.device, QubitDevice)

    def _chains_of(self, plan: Plan) -> list[list[SlicedCircuit]]:
        if (key := (plan.whole, plan.steps)) not in self._chains:
            members = plan.members if self._may_share(plan) else ()
            self._chains[key] = chains([[piece for piece, _ in each.pieces] for each in members])
        return self._chains[key]


def _amplitudes(qubits: int) -> float:
    """The length of the state vector, capped so that its square is still a finite float."""
    return 2.0 ** min(qubits, 200)


def rotation_seconds(qubits: int) -> float:
    """One rotation of the whole state vector, in compiled code."""
    return fitted.ROTATION_SECONDS + fitted.ROTATION_SECONDS_PER_AMPLITUDE * _amplitudes(qubits)


def _passes(evolution: Evolution) -> float:
    """How often an evolution passes over the state vector.

    A rotation is one pass. A general term whose matrix has n rows takes as long as n/2 of them.
    """
    rows = [2 ** len(placed.places) for placed in evolution.terms.others]
    general = float(evolution.general_steps() @ rows) / 2
    return evolution.word_gates()[1] / 2 ** len(evolution.modifiers.controls) + general


def _exact_mean_seconds(plan: Plan, scale: int) -> float:
    """The seconds that ``rqsvt.mixed`` takes for the mean state of one scale."""
    total, entries = 0.0, _amplitudes(len(plan.program.wires)) ** 2
    for piece, count in plan.pieces_at(scale):
        if isinstance(piece, Evolution):
            general_rows = sum(2 ** len(placed.places) for placed in piece.terms.others)
            terms = len(piece.terms.paulis) + general_rows
            product = (
                fitted.MIXED_PRODUCT_SECONDS + fitted.MIXED_SECONDS_PER_ENTRY * entries * terms
            )
            total += count * channel_cost(piece) * product
    return total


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
