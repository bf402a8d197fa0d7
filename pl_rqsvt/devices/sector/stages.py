"""Cutting a circuit in two where its Hamiltonian changes, as it does after a filter.

The sector kernel takes one Hamiltonian and one ancilla. Each stage alone may fit it, and then runs
far faster than on the whole register. Only the gates between the two need the whole vector.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.devices.dense.machine_code import Register
from pl_rqsvt.devices.sector.circuit import SectorCircuit
from pl_rqsvt.devices.sector.states import SectorStates
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.nesting import draws_anything, is_random
from pl_rqsvt.templates.partial import PartialEvolution


class Stages(NamedTuple):
    """A ``first`` stage that draws nothing and stays in a sector, and the ``rest``."""

    first: SectorCircuit
    rest: Sequence[Operator]

    @classmethod
    def of(cls, operations: Sequence[Operator], register: Register) -> "Stages | None":
        """The stages of a list of primitives, or None unless its Hamiltonian changes just once."""
        places = [k for k, op in enumerate(operations) if isinstance(op, Evolution)]
        changes = [k for j, k in pairwise(places) if operations[j].terms != operations[k].terms]
        if len(changes) != 1 or any(isinstance(op, qml.Projector) for op in operations):
            return None
        head = operations[: changes[0]]
        random = list(filter(is_random, head))
        if not all(isinstance(op, PartialEvolution) for op in random) or draws_anything(random):
            return None
        first = SectorCircuit.of(head, register)
        return None if first is None else cls(first, operations[changes[0] :])

    def rest_from(self, amplitudes: np.ndarray) -> list[Operator]:
        """The rest as a circuit of its own, given the first stage's amplitudes on its sector."""
        (vector,) = SectorStates.of(amplitudes[None], self.first).rows
        with qml.QueuingManager.stop_recording():
            return [qml.StatePrep(vector, list(self.first.register)), *self.rest]

    def typical_rest(self) -> list[Operator]:
        """The rest from a state that fills the first sector, to time it with nothing evolved."""
        amplitudes = np.random.default_rng(0).normal(size=self.first.shape)
        return self.rest_from(amplitudes / np.linalg.norm(amplitudes))
