"""PennyLane's fermionic excitations in a few gates, for simulation.

Their own decompositions have up to 250 gates each, so ``qml.UCCSD`` on 12 qubits has over 12,000.
"""

from collections.abc import Hashable

import pennylane as qml
from pennylane.operation import Operator

_EXCITATIONS = (qml.FermionicSingleExcitation, qml.FermionicDoubleExcitation)


def is_made_of_excitations(gate: Operator) -> bool:
    return type(gate) in (*_EXCITATIONS, qml.UCCSD, qml.kUpCCGSD)


def short_decomposition(gate: Operator) -> list[Operator]:
    """The gate's decomposition, which for a fermionic excitation is an equal but far shorter one.

    Under the Jordan-Wigner map such an excitation is exp(θ·G⊗Z⊗…⊗Z), where G generates a Givens
    rotation of its end wires and the Zs are on the wires between. G anticommutes with the Z of any
    end wire, so a CZ from each inner wire, before and after the rotation, supplies the Zs.
    """
    if type(gate) not in _EXCITATIONS:
        return gate.decomposition()
    is_double = isinstance(gate, qml.FermionicDoubleExcitation)
    runs = (
        [gate.hyperparameters[key] for key in ("wires1", "wires2")] if is_double else [gate.wires]
    )
    ends: list[Hashable] = [wire for run in runs for wire in (run[0], run[-1])]
    signs = [qml.CZ([wire, ends[0]]) for wire in gate.wires if wire not in ends]
    angle = gate.data[0]
    givens = qml.DoubleExcitation(angle, ends) if is_double else qml.SingleExcitation(-angle, ends)
    return [*signs, givens, *signs]
