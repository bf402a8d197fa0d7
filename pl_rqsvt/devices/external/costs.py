"""The core seconds of a device that is sent every gate on a tape."""

from pennylane.operation import Operator

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.devices.costs import Costs, passes_of
from pl_rqsvt.devices.external.writer import WIDEST_FUSED, takes_matrices
from pl_rqsvt.templates.evolution import Evolution


class PluginCosts(Costs):
    @property
    def tape_gate(self) -> float:
        overhead = fitted.PLUGIN_GATE_SECONDS
        if takes_matrices(self._device):
            overhead = fitted.MATRIX_PLUGIN_GATE_SECONDS
        return fitted.PLUGIN_SLOWDOWN * self._rotation + overhead

    def _piece(self, piece: Operator, tapes: float) -> float:
        if not isinstance(piece, Evolution):
            return super()._piece(piece, tapes)
        if takes_matrices(self._device) and len(piece.wires) <= WIDEST_FUSED:
            # The evolution is multiplied out here, and sent as one matrix.
            fusing = passes_of(piece) * fitted.FUSING_SECONDS_PER_ENTRY * 4 ** len(piece.wires)
            return tapes * self.tape_gate + fusing
        return max(piece.steps, piece.word_gates()[1]) * tapes * self.tape_gate
