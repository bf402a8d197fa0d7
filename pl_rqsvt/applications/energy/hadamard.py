"""The circuit of ``energy``."""

from collections.abc import Hashable, Mapping
from typing import Any

import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.argument_types import Tensor
from pl_rqsvt.evolutions.methods import steps_of
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.inputs import Preparation
from pl_rqsvt.templates.qdrift import QDriftEvolution, evolution_of


def hadamard_test(
    terms: Terms,
    state: Preparation,
    ancilla: Hashable,
    time: Tensor,
    *,
    evolution: Mapping[str, Any],
    **_: Any,
) -> None:
    """The ancilla's ⟨X⟩ + i⟨Y⟩ is then ⟨ψ|e^{i(H - offset)·time}|ψ⟩.

    The other settings are the read-out's.
    """
    state.queue()
    qml.Hadamard(ancilla)
    tested_evolution(terms, ancilla, time, evolution)


def tested_evolution(
    terms: Terms, ancilla: Hashable, time: Tensor, evolution: Mapping[str, Any]
) -> Operator:
    """Half the time backwards on one branch and forwards on the other, or all of it on one."""
    if not evolution.get("is_controlled"):
        steps = steps_of(evolution, terms, abs(float(time)) / 2)
        return evolution_of(terms.signed(ancilla), -time / 2, steps)
    count = max(round(evolution["density"] * terms.one_norm * abs(float(time))), 1)
    return qml.ctrl(QDriftEvolution(terms.traceless, time, steps=count), ancilla)
