"""A whole GQSP sequence of Trotter layers as one Pauli network.

The ancilla's RY and RZ are Pauli rotations too, so the frame need not be undone between the layers.
Each layer is the mirror image of the one before, and the RZ commutes with its layer. So a layer
between its two RYs is a sweep in the sense of ``networks``.
"""

from functools import cached_property

from pennylane.operation import Operator

from pl_rqsvt.compiling.networks import can_be_searched, cheapest, networks_for, place_in_sweep
from pl_rqsvt.compiling.operators import coefficients_of, network_operators, sweep_of
from pl_rqsvt.compiling.sweeps import Sweeps
from pl_rqsvt.templates.base import Modifiers
from pl_rqsvt.templates.gates import inverted
from pl_rqsvt.templates.gqsp import GQSPqDRIFT
from pl_rqsvt.templates.partial import PartialEvolution

_ANCILLA_Z, _ANCILLA_Y = 2, 3
_MOST_WORDS = 600
"""The most words in a layer. In a longer one, undoing the frame takes few of the CNOTs."""


class LayerNetwork:
    """The network of a GQSP sequence whose every layer is the evolution ``layer``.

    Attributes:
        cost: The cost of all gates but the first RZ and the last, which stand outside the network.
    """

    def __init__(self, sequence: GQSPqDRIFT, layer: PartialEvolution) -> None:
        self._sequence, self._layer = sequence, layer
        fixed = sweep_of(layer.terms.paulis.groups, layer.slicing.split.fixed)
        steps = [fixed[place_in_sweep(step, len(fixed) - 1)] for step in range(layer.steps)]
        self._sweep = ((_ANCILLA_Y,), (_ANCILLA_Z,), *steps, (_ANCILLA_Y,))
        length = 1 + sequence.layers * (len(self._sweep) - 1)
        self._network = cheapest(networks_for(self._sweep, len(layer.wires)), length)
        self.cost = self._network.cost(length)

    @classmethod
    def of(cls, sequence: GQSPqDRIFT) -> "LayerNetwork | None":
        """The sequence's network, or None unless its layers are short and draw nothing."""
        layer = sequence.evolution()
        if sequence.modifiers.controls or not sequence.layers or layer.draws_anything:
            return None
        if not isinstance(layer, PartialEvolution) or layer.slicing.backward:
            return None
        words = round(layer.word_gates()[1])
        if words > _MOST_WORDS or not can_be_searched(words, len(layer.wires)):
            return None
        return cls(sequence, layer) if Sweeps.of(layer) else None

    @cached_property
    def gates(self) -> list[Operator]:
        """The gates of the whole sequence, up to a global phase."""
        is_inverse, layer = self._sequence.modifiers.inverse, self._layer
        # Without its layers the sequence is RZ, RY, RZ, …, RY, RZ and a global phase.
        first, *turns, last, _ = (
            piece
            for piece in self._sequence.replaced(use=Modifiers()).pieces()
            if not isinstance(piece, PartialEvolution)
        )
        # The ancilla's rotations get kinds of their own, after the layer's: Y, Z, Y, Z, …, Y.
        own = layer.step_kinds().tolist()
        times, start = {kind: layer.step_time(kind) for kind in set(own)}, max(own) + 1
        times |= {start + k: -gate.data[0] / 2 for k, gate in enumerate(turns)}
        kinds = [start]
        for number in range(self._sequence.layers):
            z_turn = start + 2 * number + 1
            direction = -1 if number % 2 else 1  # Every second layer runs backwards.
            kinds += [*[z_turn, *own][::direction], z_turn + 1]
        if is_inverse:
            times = {kind: -time for kind, time in times.items()}
            first, last = inverted([first, last])
        coefficients = coefficients_of(layer) | {_ANCILLA_Y: 1.0, _ANCILLA_Z: 1.0}
        gates = network_operators(
            self._network, self._sweep, layer.wires, kinds, times, coefficients, is_inverse
        )
        return [first, *gates, last]
