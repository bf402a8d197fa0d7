"""The first gates of a state, where they are templates whose state is known without simulation."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.hamiltonians.mps import MatrixProductState
from pl_rqsvt.hamiltonians.slater import SlaterState
from pl_rqsvt.hamiltonians.superpositions import ListedState, SparseSuperposition

_MOST_ROWS = 1 << 22
_MOST_BITS = 1 << 27

_Factor = ListedState | SlaterState | MatrixProductState


def is_state_template(gate: Operator) -> bool:
    """Whether an ``Opening`` can read the gate. Such a gate takes long to decompose."""
    if type(gate) is qml.MPSPrep:
        return gate.hyperparameters["work_wires"] is not None  # Otherwise it has no circuit.
    return type(gate) in (SparseSuperposition, qml.Superposition, qml.BasisRotation)


class Opening(NamedTuple):
    """A bit string, and then templates on distinct wires, whose states are factors of the whole.

    Attributes:
        bits: The bit string, before the templates act.
        factors: The places of each template's wires, and the state that it leaves there.
        rest: The gates that follow.
    """

    bits: np.ndarray
    factors: list[tuple[list[int], _Factor]]
    rest: Iterator[Operator]

    @classmethod
    def of(cls, gates: Iterator[Operator], wires: Sequence[Hashable]) -> "Opening":
        """Read as many X gates and templates as act on wires that no template has touched."""
        bits, is_taken = np.zeros((2, len(wires)), bool)
        factors: list[tuple[list[int], _Factor]] = []
        for gate in gates:
            places = [wires.index(wire) for wire in gate.wires]
            if is_taken[places].any():
                return cls(bits, factors, chain([gate], gates))
            if isinstance(gate, qml.X):
                bits[places] ^= True
            elif factor := _factor(gate, bits[places]):
                factors.append((places, factor))
                is_taken[places] = True
            else:
                return cls(bits, factors, chain([gate], gates))
        return cls(bits, factors, gates)

    def listed(self) -> ListedState | None:
        """The state's bit strings with their amplitudes, or None if they are too many."""
        bits, amplitudes = self.bits[None], np.ones(1, complex)
        most_rows = min(_MOST_ROWS, _MOST_BITS // (len(self.bits) + 1))
        for places, factor in self.factors:
            if (own := factor.listed(most_rows // len(bits))) is None:
                return None
            product = np.repeat(bits[:, None], len(own.bits), axis=1)
            product[:, :, places] = own.bits
            bits = product.reshape(-1, len(self.bits))
            amplitudes = np.outer(amplitudes, own.amplitudes).ravel()
        return ListedState(bits, amplitudes)

    def sampled(self, count: int) -> np.ndarray:
        """The bit strings of ``count`` measurements, which are the same in every call."""
        uniforms = np.random.default_rng(0).random((count, len(self.bits)))
        bits = np.tile(self.bits, (count, 1))
        for places, factor in self.factors:
            bits[:, places] = factor.sampled(uniforms[:, places])
        return bits


def _factor(gate: Operator, filled: np.ndarray) -> _Factor | None:
    """The state that a template makes of the bits ``filled``, or None if that is not known."""
    if not is_state_template(gate):
        return None
    if isinstance(gate, qml.BasisRotation):
        return SlaterState.of(gate, filled)
    if filled.any():
        return None
    return MatrixProductState.of(gate) if isinstance(gate, qml.MPSPrep) else ListedState.of(gate)
