"""A circuit of CNOTs and one-qubit gates as two arrays, which are quick to cut, join and invert."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from pennylane.operation import Operator

NO_WIRE = -1
BETWEEN_BARRIERS = -2
"""This takes the place of ``NO_WIRE`` in a gate that a compiler must neither move nor merge."""


class GateArrays(NamedTuple):
    """The gates in order, on wires that are numbered from 0.

    Attributes:
        wires: A CNOT's control and target, or a one-qubit gate's wire and ``NO_WIRE``.
        columns: The first column (a, b) of a one-qubit gate [[a, -b*], [b, a*]].
    """

    wires: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, gates: Sequence[Operator], wires: Sequence[Hashable]) -> "GateArrays":
        """The arrays for basic gates. A long circuit shares a few objects, each read only once."""
        distinct = {id(gate): gate for gate in gates}
        rows = {key: row for row, key in enumerate(distinct)}
        read = [_read(gate, wires) for gate in distinct.values()]
        table = cls(
            np.array([places for places, _ in read], np.int64).reshape(-1, 2),
            np.array([column for _, column in read], complex).reshape(-1, 2),
        )
        return table.take(np.array([rows[id(gate)] for gate in gates], np.int64))

    @classmethod
    def joined(cls, *parts: "GateArrays") -> "GateArrays":
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    @classmethod
    def on_each_wire(cls, columns: np.ndarray) -> "GateArrays":
        places = np.arange(len(columns))
        return cls(np.column_stack([places, np.full(len(columns), NO_WIRE)]), columns)

    def take(self, rows: slice | np.ndarray) -> "GateArrays":
        return GateArrays(self.wires[rows], self.columns[rows])

    def inverse(self) -> "GateArrays":
        a, b = self.columns[::-1].T
        return GateArrays(self.wires[::-1], np.column_stack([a.conj(), -b]))

    @property
    def cnot_rows(self) -> np.ndarray:
        return np.flatnonzero(self.wires[:, 1] >= 0)

    @property
    def cnots(self) -> int:
        return len(self.cnot_rows)


def first_column(matrix: np.ndarray) -> np.ndarray:
    """The first column of a one-qubit gate, once a global phase has made its determinant 1."""
    return matrix[:, 0] / np.sqrt(complex(np.linalg.det(matrix)))


def euler_angles(columns: np.ndarray) -> np.ndarray:
    """The angles (θ, φ, λ) of each gate as a U3, which is RZ(φ)·RY(θ)·RZ(λ) but for a phase."""
    sizes = np.abs(columns)
    # The phase of a vanishing entry is rounding noise, which would make equal gates differ.
    of_a, of_b = np.where(sizes > 1e-12, np.angle(columns), 0).T
    return np.column_stack([2 * np.arctan2(sizes[:, 1], sizes[:, 0]), of_b - of_a, -of_b - of_a])


def _read(gate: Operator, wires: Sequence[Hashable]) -> tuple[list[int], np.ndarray]:
    places = [wires.index(wire) for wire in gate.wires]
    if gate.name == "CNOT":
        return places, np.zeros(2)
    if len(places) != 1 or not gate.has_matrix:
        raise ValueError(
            f"the circuit must decompose into CNOTs and one-qubit gates, got {gate.name} on the "
            f"wires {list(gate.wires)}"
        )
    return [*places, NO_WIRE], first_column(np.asarray(gate.matrix()))
