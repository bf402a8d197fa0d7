"""Gate counts of the state preparations that are too large to decompose."""

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from scipy import sparse

from pl_rqsvt.templates.base import constant

_WIDEST_DECOMPOSED_STATE = 12
_WIDEST_DECOMPOSED_BOND = 3


def closed_form_counts(gate: Operator) -> np.ndarray | None:
    """The gate's CNOTs, rotations and T gates, or None if it should be decomposed to count them."""
    if len(gate.wires) <= _WIDEST_DECOMPOSED_STATE:
        return None
    if isinstance(gate, qml.StatePrep):
        return _of_vector(gate)
    if isinstance(gate, qml.Superposition) and len(gate.bases) == 1:
        return _of_lone_string(gate.bases[0])
    if isinstance(gate, qml.MPSPrep):
        work_wires = len(gate.hyperparameters["work_wires"] or ())
        if work_wires > _WIDEST_DECOMPOSED_BOND:
            return len(gate.data) * _of_unitary(work_wires + 1)
    return None


def _of_vector(gate: qml.StatePrep) -> np.ndarray:
    """Möttönen's multiplexed rotations: one for the magnitudes, and one more for any phases."""
    vector = gate.data[0].data if sparse.issparse(gate.data[0]) else constant(gate.data[0])
    multiplexers = 1 + bool(np.angle(vector).any())
    return multiplexers * np.array([2.0 ** len(gate.wires) - 2, 2.0 ** len(gate.wires) - 1, 0])


def _of_lone_string(bits: tuple[int, ...]) -> np.ndarray:
    """A ``qml.Superposition`` of one string, whose decomposition would fill a whole state vector.

    It has a CNOT for each 1, between two X gates with n controls. Without work wires, PennyLane's
    gates for those grow as n². Its ``StatePrep`` of all zeros does nothing, and is not counted.
    """
    n = len(bits)
    controlled_x = np.array([24 * n**2 - 116 * n + 156, 6 * n - 9, 28 * n**2 - 140 * n + 188.0])
    return 2 * any(bits) * controlled_x + [sum(bits), 0, 0]


def _of_unitary(qubits: int) -> np.ndarray:
    """A general unitary in PennyLane's Shannon decomposition. Special angles would save a little.

    It is four unitaries on one qubit fewer, and three multiplexed rotations.
    """
    if qubits == 2:
        return np.array([3.0, 15.0, 0.0])
    return 4 * _of_unitary(qubits - 1) + 3 * 2 ** (qubits - 1) * np.array([1, 1, 0])
