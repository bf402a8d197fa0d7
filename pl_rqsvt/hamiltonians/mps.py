"""The matrix product state that ``qml.MPSPrep`` prepares."""

from typing import NamedTuple

import numpy as np
import pennylane as qml

from pl_rqsvt.hamiltonians.superpositions import ListedState

_ROUNDING = 1e-14


class MatrixProductState(NamedTuple):
    """A right-canonical tensor for each wire, with the axes (left bond, bit, right bond)."""

    tensors: list[np.ndarray]

    @classmethod
    def of(cls, gate: qml.MPSPrep) -> "MatrixProductState":
        """What the gate prepares on its wires, of which the work wires come last.

        The tensors are read from its unitaries, which hold the bond on the work wires. So they are
        what a circuit prepares, even from tensors that should have been made right-canonical.
        """
        with qml.QueuingManager.stop_recording():
            unitaries = [np.asarray(each.data[0]) for each in gate.decomposition()]
        bond = len(unitaries[0]) // 2
        tensors = [unitary[:, :bond].T.reshape(bond, 2, bond) for unitary in unitaries]
        tensors[0] = tensors[0][:1]
        # Each work wire then takes the highest bit that is left of the last bond.
        while bond > 1:
            tensors.append(np.eye(bond).reshape(bond, 2, bond // 2))
            bond //= 2
        return cls(tensors)

    def listed(self, most_rows: int) -> ListedState | None:
        """All the bit strings with an amplitude, or None if they are too many."""
        bits, bonds = np.zeros((1, 0), bool), np.ones((1, 1))
        for tensor in self.tensors:
            if len(bits) * tensor[0].size > most_rows:
                return None
            branches = np.tensordot(bonds, tensor, 1)
            rows, outcomes = np.nonzero(np.linalg.norm(branches, axis=2) > _ROUNDING)
            bits, bonds = np.column_stack([bits[rows], outcomes == 1]), branches[rows, outcomes]
        return ListedState(bits, bonds[:, 0])

    def sampled(self, uniforms: np.ndarray) -> np.ndarray:
        """A measured bit string for each row of numbers in [0, 1), which has one for each wire.

        In right-canonical form, the probability of the bits so far is their bond's squared norm.
        """
        bits, bonds = np.zeros(uniforms.shape, bool), np.ones((len(uniforms), 1))
        for place, tensor in enumerate(self.tensors):
            zero, one = bonds @ tensor[:, 0], bonds @ tensor[:, 1]
            bits[:, place] = uniforms[:, place] < np.linalg.norm(one, axis=1) ** 2
            bonds = np.where(bits[:, [place]], one, zero)
            bonds /= np.linalg.norm(bonds, axis=1, keepdims=True)
        return bits
