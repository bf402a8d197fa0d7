"""The verb ``resources``."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from scipy import sparse

from pl_rqsvt import checks
from pl_rqsvt.accuracy.plan import Plan, chosen_schedule, make_plan
from pl_rqsvt.devices.qubit import QubitDevice
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE
from pl_rqsvt.measurement.allocation import predicted_samples
from pl_rqsvt.measurement.observables import Observables
from pl_rqsvt.program import Program
from pl_rqsvt.running.timing import Timer
from pl_rqsvt.several import listed
from pl_rqsvt.templates.base import constant
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.gates import simpler_gates, step_gates

_MOST_TERMS_TO_GROUP = 5000
_WIDEST_DECOMPOSED_STATE = 12
_SAME_ON_ANY_WIRES = {"MultiControlledX", "Toffoli", "CY", "CZ"}


@dataclass(frozen=True, repr=False)
class Resources:
    """What a program would take. Gate counts are for its deepest circuit.

    Attributes:
        qubits: Exact.
        depth: Sampled steps. Exact for the plan, which a run deepens if its check fails.
        cnots: An expectation over the draws, with all-to-all connections and no cancellation.
        rotations: Likewise: one-qubit rotations by angles that are no multiple of π/4.
        t_gates: 3·log2(1/synthesis_error) for each rotation (Ross and Selinger, arXiv:1403.2975),
            and those of the fixed gates.
        synthesis_error: For each rotation, so that all together move the value by error/10.
        circuits: Tapes, the pilot's included. A prediction, unless ``samples`` was set.
        total_gates: CNOTs and rotations over all circuits and shots. A prediction likewise.
        scales: The planned scales.
        samples: Random circuits at each scale.
        notes: Which counts are predictions or expectations.
    """

    qubits: int
    depth: int
    cnots: float
    rotations: float
    t_gates: float
    synthesis_error: float
    circuits: int
    total_gates: float
    scales: tuple[int, ...]
    samples: tuple[int, ...]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        names = ("qubits", "depth", "cnots", "rotations", "t_gates", "circuits", "total_gates")
        counts = [(name, getattr(self, name)) for name in names]
        rows = [
            f"{name:<12}{format(count, ',.0f' if count < 1e9 else '.2e'):>12}"
            for name, count in counts
        ]
        return "\n".join([*rows, *self.notes])


def resources(
    program: Program,
    *,
    schedule: Any = None,
    steps: int | None = None,
    scales: Any = None,
    samples: Any = None,
    shots: int | None = None,
) -> Resources:
    """Count what :func:`estimate` would run, with no circuit, state vector or phase angles.

    The arguments are those of :func:`estimate`. Without ``shots``, each circuit is taken to give
    exact expectations, as on a simulator; use ``shots=1`` for the cheapest run on hardware.

    >>> import pl_rqsvt as rq
    >>> chain = rq.long_range_ising(50)
    >>> program = rq.ground_state(chain, [0] * 50, error=0.01, gap=3, threshold=-152, overlap=0.1)
    >>> resources(program).qubits
    51
    """
    settings = chosen_schedule(program, schedule, steps=steps, scales=scales, samples=samples)
    shots = None if shots is None else checks.integer("shots", shots)
    groups = sum(map(len, listed(program.observable))) if shots else 1
    is_grouped = groups <= _MOST_TERMS_TO_GROUP
    if shots and is_grouped:
        groups = len(Observables.of(program, {wire: wire for wire in program.wires}).groups)
    plan = make_plan(program, settings, shots, 1, Timer(QubitDevice(), groups).whole_run)
    with qml.QueuingManager.stop_recording():
        gates = _Counter().circuits(plan)
    cnots, rotations, exact_t = gates[np.argmax(plan.scales)].tolist()
    synthesis = (
        DESIGN_SHARE
        * min(program.error / max(plan.error_budget().sensitivity, 1e-300), 1)
        / max(rotations, 1)
    )

    counts = predicted_samples(plan, program.confidence)
    notes = [
        "cnots, rotations and t_gates are expectations over the draws, for the deepest circuit"
    ]
    draws = counts + plan.pilot
    if not plan.samples:
        notes.append("circuits and total_gates are predictions; a run measures the spread")
    if not is_grouped:
        notes.append("each term of the observable is counted as a group of its own, an upper bound")
    return Resources(
        qubits=len(program.wires),
        depth=plan.depth(max(plan.scales)),
        cnots=cnots,
        rotations=rotations,
        t_gates=exact_t + rotations * math.ceil(3 * math.log2(1 / synthesis)),
        synthesis_error=synthesis,
        circuits=int(draws.sum()) * groups * max(len(plan.members), 1),
        total_gates=float(draws @ gates[:, :2].sum(axis=1))
        * plan.series_cost
        * groups
        * (shots or 1),
        scales=plan.scales,
        samples=tuple(map(int, counts)),
        notes=tuple(notes),
    )


class _Counter:
    """Vectors of (CNOTs, rotations, T gates), with the costly kinds decomposed only once."""

    def __init__(self) -> None:
        self._known: dict[Hashable, np.ndarray] = {}
        self._tables: dict[Hashable, tuple[np.ndarray, object]] = {}

    def circuits(self, plan: Plan) -> np.ndarray:
        """One row for each scale."""
        fixed = np.zeros(3)
        for piece, count in plan.pieces:
            fixed += count * self._gates(
                piece.phase_gates() if isinstance(piece, Evolution) else [piece]
            )
        rows = np.tile(fixed, (len(plan.scales), 1))
        for row, scale in zip(rows, plan.scales, strict=True):
            for piece, count in plan.pieces_at(scale):
                if isinstance(piece, Evolution):
                    row += count * self._steps(piece)
        return rows

    def _steps(self, evolution: Evolution) -> np.ndarray:
        words = np.array([*evolution.word_gates(), 0])
        return words + evolution.general_steps() @ self._general_costs(evolution)

    def _general_costs(self, evolution: Evolution) -> np.ndarray:
        """A row for each general term. A sequence has the same terms in many evolutions."""
        terms, controls = evolution.terms, evolution.modifiers.controls
        if (whole := (id(terms.others), len(controls))) not in self._tables:
            keys = [(each.term.cost_key, len(controls)) for each in terms.others]
            for index, key in enumerate(keys):
                if key not in self._known:
                    # A stand-in angle, since a real one is tiny and could pass for zero.
                    gates = step_gates(terms, len(terms.paulis) + index, 1.0, controls)
                    self._known[key] = self._gates(gates)
            # Holding the terms keeps their id from being used again.
            self._tables[whole] = np.reshape([self._known[key] for key in keys], (-1, 3)), terms
        return self._tables[whole][0]

    def _gates(self, gates: Iterable[Operator]) -> np.ndarray:
        return sum(map(self._gate, gates), np.zeros(3))

    def _gate(self, gate: Operator) -> np.ndarray:
        if isinstance(gate, qml.StatePrep) and len(gate.wires) > _WIDEST_DECOMPOSED_STATE:
            # Möttönen's ladders: one for the magnitudes, and one more for any phases.
            vector = gate.data[0].data if sparse.issparse(gate.data[0]) else constant(gate.data[0])
            ladders = 1 + bool(np.angle(vector).any())
            return ladders * np.array([2.0 ** len(gate.wires) - 2, 2.0 ** len(gate.wires) - 1, 0])
        if gate.name not in _SAME_ON_ANY_WIRES:
            simpler = simpler_gates(gate)
            return _basic_cost(gate) if simpler is None else self._gates(simpler)
        key = (gate.name, len(gate.wires), len(gate.hyperparameters.get("work_wires", ())))
        if key not in self._known:
            self._known[key] = self._gates(gate.decomposition())
        return self._known[key]


def _basic_cost(gate: Operator) -> np.ndarray:
    if len(gate.wires) > 1 and gate.name != "CNOT":
        raise ValueError(f"{gate.name} has no decomposition, so its gates cannot be counted")
    if not gate.data:
        return np.array([gate.name == "CNOT", 0, 0], float)
    eighths = float(constant(gate.data[0])) / (np.pi / 4)
    is_exact = abs(eighths - round(eighths)) < 1e-12
    return np.array([0, not is_exact, is_exact and round(eighths) % 2], float)
