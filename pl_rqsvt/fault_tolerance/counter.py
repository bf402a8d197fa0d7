"""Counting the Toffolis and the ancillas of a circuit without writing it out."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.fault_tolerance.evolutions import Kind, kinds_in
from pl_rqsvt.fault_tolerance.synthesis import (
    MIXED_FALLBACK,
    Rotations,
    fallback_toffolis,
    gradient_qubits,
)
from pl_rqsvt.planning.closed_forms import closed_form_counts
from pl_rqsvt.planning.gate_counts import GateCounter, shared_key
from pl_rqsvt.results.fault_tolerant import Share
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.gates import simpler_gates, step_gates

_MOST_KEPT_KINDS = 64
"""A series can have thousands of kinds, of megabytes each."""


class CircuitCost(NamedTuple):
    """The expected Toffolis of each kind of gate, and the ancillas that all of them need."""

    shares: list[Share]
    ancillas: int

    @property
    def toffolis(self) -> float:
        return sum(share.toffolis for share in self.shares)


@dataclass(frozen=True)
class _PlainCost:
    """The cost of gates that are no Pauli words of an evolution. ``toffolis`` are exact gates."""

    rotations: float = 0.0
    toffolis: float = 0.0
    work_qubits: int = 0

    def plus(self, other: "_PlainCost", times: float = 1) -> "_PlainCost":
        return _PlainCost(
            self.rotations + times * other.rotations,
            self.toffolis + times * other.toffolis,
            max(self.work_qubits, other.work_qubits),
        )


class ToffoliCounter:
    """Counts circuits, and remembers what they share. Two T gates count as one Toffoli."""

    def __init__(self) -> None:
        self._gate_counter = GateCounter()
        self._rotations: dict[Hashable, Rotations] = {}
        self._plain: dict[Hashable, tuple[_PlainCost, object]] = {}

    def circuit(self, pieces: Iterable[tuple[Operator, float]], error: float) -> CircuitCost:
        """The cost of these evolutions and gates, each with its number of uses.

        Args:
            error: The trace distance that all the syntheses together may cause. Every rotation
                gets an equal part of it.
        """
        with qml.QueuingManager.stop_recording():
            kinds, plain = self._sorted(pieces)
        sequences = [(kind, self._listed(kind)) for kind in kinds]
        count = plain.rotations + sum(kind.repeats * len(each) for kind, each in sequences)
        error_of_each = error / max(count, 1)
        rotation = fallback_toffolis(error_of_each)

        shares, work_qubits, bits = [], max(plain.work_qubits, int(plain.rotations > 0)), 0
        for kind, each in sequences:
            if len(each):
                chosen = each.cheapest(error_of_each, kind.repeats)
                rotations, toffolis = kind.repeats * len(each), kind.repeats * chosen.toffolis
                shares.append(Share(kind.name, chosen.name, rotations, toffolis))
                work_qubits = max(work_qubits, chosen.work_qubits)
                bits = max(bits, chosen.gradient_bits)
        # The finest phase gradient holds the coarser ones, and is prepared by one rotation a qubit.
        others = plain.rotations + gradient_qubits(bits)
        shares.append(Share("other rotations", MIXED_FALLBACK, others, others * rotation))
        shares.append(Share("Toffoli and T gates", "exact", 0.0, plain.toffolis))
        return CircuitCost(_merged(shares), work_qubits + gradient_qubits(bits))

    def _sorted(self, pieces: Iterable[tuple[Operator, float]]) -> tuple[list[Kind], _PlainCost]:
        """The evolutions' kinds of rotation, with their uses added up, and the cost of the rest."""
        kinds, plain = dict[Hashable, Kind](), _PlainCost()
        for piece, count in pieces:
            if not isinstance(piece, Evolution):
                plain = plain.plus(self._gate(piece), count)
                continue
            plain = plain.plus(self._besides_words(piece), count)
            for kind in kinds_in(piece):
                before = kinds[kind.key].repeats if kind.key in kinds else 0
                kinds[kind.key] = kind._replace(repeats=before + count * kind.repeats)
        return list(kinds.values()), plain

    def _listed(self, kind: Kind) -> Rotations:
        if kind.key not in self._rotations:
            if len(self._rotations) == _MOST_KEPT_KINDS:
                del self._rotations[next(iter(self._rotations))]
            self._rotations[kind.key] = kind.rotations()
        return self._rotations[kind.key]

    def _besides_words(self, evolution: Evolution) -> _PlainCost:
        """An evolution's phase, and its terms that have no Pauli form."""
        terms, controls = evolution.terms, evolution.modifiers.controls
        total = self._gates(evolution.phase_gates())
        for index, steps in enumerate(evolution.general_steps()):
            key = (terms.others[index].term.cost_key, len(controls))
            if key not in self._plain:
                # A stand-in angle, since a real one is tiny and could pass for zero.
                gates = step_gates(terms, len(terms.paulis) + index, 1.0, controls)
                self._plain[key] = self._gates(gates), None
            total = total.plus(self._plain[key][0], steps)
        return total

    def _gate(self, gate: Operator) -> _PlainCost:
        """All the circuits of a series share the gates of their guess, which can be many."""
        if (key := shared_key(gate)) not in self._plain:
            self._plain[key] = self._gates([gate]), gate
        return self._plain[key][0]

    def _gates(self, gates: Sequence[Operator]) -> _PlainCost:
        total = _PlainCost()
        for gate in gates:
            total = total.plus(self._decomposed(gate))
        return total

    def _decomposed(self, gate: Operator) -> _PlainCost:
        if _is_controlled_pauli(gate):
            return _toffoli_ladder(len(gate.wires) - 1)
        if isinstance(gate, qml.Superposition) and len(gate.bases) == 1:
            # Its decomposition would fill a state vector, and has two X gates under all its wires.
            (bits,) = gate.bases
            return _PlainCost().plus(_toffoli_ladder(len(bits)), 2 * any(bits))
        counts = closed_form_counts(gate)
        if counts is None:
            if (simpler := simpler_gates(gate)) is not None:
                return self._gates(simpler)
            counts = self._gate_counter.gates([gate])
        _, rotations, t_gates = counts
        return _PlainCost(rotations, t_gates / 2)


def _is_controlled_pauli(gate: Operator) -> bool:
    is_controlled = isinstance(gate, qml.ops.Controlled)
    return is_controlled and isinstance(gate.base, qml.X | qml.Y | qml.Z)


def _toffoli_ladder(controls: int) -> _PlainCost:
    """A Pauli gate under these controls, which Toffolis gather on fresh ancillas."""
    return _PlainCost(0, controls - 1, max(controls - 2, 0))


def _merged(shares: list[Share]) -> list[Share]:
    """One share for each kind and synthesis that the circuit has."""
    totals: dict[tuple[str, str], np.ndarray] = {}
    for kind, synthesis, *counts in shares:
        totals[kind, synthesis] = totals.get((kind, synthesis), 0) + np.array(counts)
    return [Share(*names, *counts.tolist()) for names, counts in totals.items() if counts.any()]
