"""Counting the CNOTs, rotations and T gates of a circuit without writing it out."""

import math
from collections.abc import Hashable, Iterable

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operation, Operator

from pl_rqsvt.compiling.choices import choice_for, network_for
from pl_rqsvt.hamiltonians.openings import is_state_template
from pl_rqsvt.planning.closed_forms import closed_form_counts
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.templates.base import constant
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.gates import simpler_gates, step_gates
from pl_rqsvt.templates.gqsp import GQSPqDRIFT
from pl_rqsvt.templates.nesting import leaves, without_inverse_pairs

_SAME_ON_ANY_WIRES = {"MultiControlledX", "Toffoli", "CY", "CZ"}


class GateCounter:
    """Counts gates as vectors (CNOTs, rotations, T gates). Costly kinds are decomposed once."""

    def __init__(self) -> None:
        self._known: dict[Hashable, np.ndarray] = {}
        self._tables: dict[Hashable, tuple[np.ndarray, object]] = {}

    def circuits(self, plan: Plan) -> np.ndarray:
        """The expected counts of one circuit, with a row for each scale."""
        fixed = np.zeros(3)
        for piece, count in plan.pieces:
            gates = piece.phase_gates() if isinstance(piece, Evolution) else [piece]
            fixed += count * self.gates(gates)
        rows = np.tile(fixed, (len(plan.scales), 1))
        for row, scale in zip(rows, plan.scales, strict=True):
            for piece, count in plan.pieces_at(scale):
                if isinstance(piece, Evolution):
                    row += count * self.steps(piece)
        for sequence, count in _trotter_sequences(plan):
            for row, scale in zip(rows, plan.scales, strict=True):
                row -= count * self._saved_by_network(sequence.rescaled(scale))
        return rows

    def by_member(self, plan: Plan) -> np.ndarray:
        """As ``circuits``, with the axes (scale, member of a series, kind of gate)."""
        members = [each.with_scales(plan.scales) for each in plan.members or [plan]]
        with qml.QueuingManager.stop_recording():
            return np.stack([self.circuits(each) for each in members], axis=1)

    def _saved_by_network(self, sequence: GQSPqDRIFT) -> np.ndarray:
        """What compiling a whole sequence saves, against its layers one by one."""
        if (network := network_for(sequence)) is None:
            return np.zeros(3)
        own = [network.cost.cnots, network.cost.rotations - (2 * sequence.layers + 1), 0]
        return sequence.layers * self.steps(sequence.evolution()) - own

    def steps(self, evolution: Evolution) -> np.ndarray:
        choice = choice_for(evolution)
        words = np.array([choice.cnots, choice.rotations, 0], float)
        return words + evolution.general_steps() @ self.general_costs(evolution)

    def general_costs(self, evolution: Evolution) -> np.ndarray:
        """A row for each general term. A sequence has the same terms in many evolutions."""
        terms, controls = evolution.terms, evolution.modifiers.controls
        if (whole := (id(terms.others), len(controls))) not in self._tables:
            keys = [(each.term.cost_key, len(controls)) for each in terms.others]
            for index, key in enumerate(keys):
                if key not in self._known:
                    # A stand-in angle, since a real one is tiny and could pass for zero.
                    gates = step_gates(terms, len(terms.paulis) + index, 1.0, controls)
                    self._known[key] = self.gates(gates)
            # Holding the terms keeps their id from being used again.
            self._tables[whole] = np.reshape([self._known[key] for key in keys], (-1, 3)), terms
        return self._tables[whole][0]

    def gates(self, gates: Iterable[Operator]) -> np.ndarray:
        return sum(map(self._gate, gates), np.zeros(3))

    def _gate(self, gate: Operator) -> np.ndarray:
        if (counts := closed_form_counts(gate)) is not None:
            return counts
        if is_state_template(gate):
            return self._template(gate)
        if gate.name not in _SAME_ON_ANY_WIRES:
            simpler = simpler_gates(gate)
            return _basic_cost(gate) if simpler is None else self.gates(simpler)
        work_wires = gate.hyperparameters.get("work_wires", ())
        key = gate.name, len(gate.wires), len(work_wires), getattr(gate, "work_wire_type", None)
        if key not in self._known:
            self._known[key] = self.gates(gate.decomposition())
        return self._known[key]

    def _template(self, gate: Operator) -> np.ndarray:
        if (key := shared_key(gate)) not in self._tables:
            # Holding the gate keeps those ids from being used again.
            self._tables[key] = self.gates(gate.decomposition()), gate
        return self._tables[key][0]


def t_gates_of_a_rotation(error: float) -> int:
    """By Ross and Selinger's synthesis (arXiv:1403.2975)."""
    return math.ceil(3 * math.log2(1 / error))


def shared_key(gate: Operator) -> Hashable:
    """Every circuit of a series has a copy of the guess, which shares the original's values.

    The key is made of ids, so whoever keeps it must keep the gate too.
    """
    if not is_state_template(gate):
        return id(gate)
    return gate.name, *map(id, gate.data), *map(id, gate.hyperparameters.values())


def _trotter_sequences(plan: Plan) -> list[tuple[GQSPqDRIFT, float]]:
    """The GQSP sequences at scale 1, with their counts, unless every evolution is random."""
    if all(getattr(piece, "draws_anything", True) for piece, _ in plan.pieces):
        return []
    pieces = leaves(without_inverse_pairs(plan.whole.outline()), whole=(GQSPqDRIFT,))
    return [
        (piece.rescaled(1, plan.steps), count)
        for piece, count in pieces
        if isinstance(piece, GQSPqDRIFT)
    ]


def _basic_cost(gate: Operator) -> np.ndarray:
    # A gate on one wire that has no matrix could be anything, and must not pass for a Clifford.
    is_gate = isinstance(gate, Operation) and not isinstance(gate, Channel)
    is_unknown = is_gate and not gate.has_matrix
    if is_unknown or (len(gate.wires) > 1 and gate.name != "CNOT"):
        raise ValueError(f"{gate.name} has no decomposition, so its gates cannot be counted")
    if not gate.data:
        return np.array([gate.name == "CNOT", 0, 0], float)
    eighth_turns = float(constant(gate.data[0])) / (np.pi / 4)
    is_exact = abs(eighth_turns - round(eighth_turns)) < 1e-12
    return np.array([0, not is_exact, is_exact and round(eighth_turns) % 2], float)
