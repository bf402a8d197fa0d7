"""Gates for a device whose ZZ rotation is native, and so costs as much as one CNOT.

It replaces the innermost two CNOTs of a word's own ladder. That halves the gates of a word on two
qubits, and can make a group's separate ladders cheaper than its shared one, or than a network.
"""

from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.groups import Groups
from pl_rqsvt.templates.cnot_ladders import cnot_ladders_of, separate_gates
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.gates import simpler_gates
from pl_rqsvt.templates.partial import PartialEvolution


def zz_gates(gates: Iterable[Operator]) -> list[Operator]:
    """Decompose to CNOTs, ``IsingZZ`` and one-qubit gates, up to a global phase."""
    basic: list[Operator] = []
    for gate in gates:
        if isinstance(gate, qml.MultiRZ | qml.IsingZZ) and len(gate.wires) > 1:
            ladder = [qml.CNOT(pair) for pair in pairwise(gate.wires[:0:-1])]
            basic += [*ladder, qml.IsingZZ(gate.data[0], gate.wires[:2]), *ladder[::-1]]
        else:
            simpler = simpler_gates(gate)
            basic += [gate] if simpler is None else zz_gates(simpler)
    return basic


@lru_cache(maxsize=4)
def _savings(groups: Groups) -> np.ndarray:
    """For each group, the two-qubit gates that separate ladders with ZZ gates save, or 0."""
    ladders, (x, z, _) = cnot_ladders_of(groups), groups.words
    with_zz = ladders.separate_cnots - groups.totals(words.count(x | z) > 1)
    return np.maximum(ladders.cnots(groups, 0) - with_zz, 0)


def saved_by_zz(evolution: Evolution, fragments: np.ndarray | None = None) -> float:
    """The expected saving in the steps of these fragments, or of all, against CNOT ladders.

    It is counted only where there are networks to compare with, and is otherwise 0.
    """
    if not isinstance(evolution, PartialEvolution) or evolution.modifiers.controls:
        return 0.0
    savings = _savings(evolution.terms.paulis.groups)
    savings = savings * evolution.slicing.fragment_counts()[: len(savings)]
    return float(savings.sum() if fragments is None else savings[fragments].sum())


def zz_step_gates(evolution: Evolution, kind: int) -> list[Operator]:
    """The gates of one step of this kind."""
    if isinstance(evolution, PartialEvolution) and not evolution.modifiers.controls:
        groups, group = evolution.terms.paulis.groups, int(evolution.slicing.kinds[0][kind])
        if group < len(groups) and _savings(groups)[group]:
            time, multipliers = evolution.step_time(kind), evolution.multipliers
            return zz_gates(separate_gates(groups, group, evolution.wires, time, (), multipliers))
    return zz_gates(evolution.step_gates(kind))
