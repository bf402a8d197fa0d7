"""The core seconds of ``rqsvt.qubit``, which keeps a sliced circuit in its symmetry sector."""

from contextlib import suppress
from typing import Any

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.devices.costs import CircuitOutline, Costs, Pieces
from pl_rqsvt.devices.dense.machine_code import padded_register
from pl_rqsvt.devices.lowering import primitives
from pl_rqsvt.devices.sector.speeds import evolution_seconds, fragment_seconds
from pl_rqsvt.devices.sector.stages import Stages
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.hamiltonians.sectors import AnySector
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.partial import PartialEvolution

_MOST_STAGED_QUBITS = 24
"""Finding the second stage's sector takes a whole state vector, which a forecast must not fill."""


class SectorCosts(Costs):
    def __init__(self, device: Any, circuit: CircuitOutline) -> None:
        super().__init__(device, circuit)
        self._first, self._last = _sectors(device, circuit)

    def evolving(self, pieces: Pieces, tapes: float) -> float:
        total, first_terms = 0.0, None
        for piece, count in pieces:
            sector = self._first
            if isinstance(piece, Evolution):
                first_terms = piece.terms if first_terms is None else first_terms
                sector = self._first if piece.terms == first_terms else self._last
            if sector and isinstance(piece, PartialEvolution):
                total += count * evolution_seconds(sector, piece.slicing)
            elif sector and not isinstance(piece, Evolution):
                total += count * (fitted.SECTOR_GATE_SECONDS_PER_STATE * len(sector))
            else:
                total += count * self._piece(piece, tapes)
        return total

    def reading(self, words: int | None) -> float:
        if words is not None and self._last:
            return fitted.SECTOR_READING_SWEEPS * float(fragment_seconds(self._last).sum())
        return super().reading(words)


def _sectors(device: Any, circuit: CircuitOutline) -> tuple[AnySector | None, AnySector | None]:
    """Where its first and its last evolutions are simulated. None is the whole space."""
    # A drawn state has no sector, and lowering all its members would take minutes.
    if not circuit.is_sliced or circuit.starts_mixed:
        return None, None
    operations, register = primitives(circuit.operations()), padded_register(circuit.wires[::-1])
    if whole := device.sector_for(operations, register):
        return whole.sector, whole.sector
    if (stages := Stages.of(operations, register)) is None:
        return None, None
    if len(register) <= _MOST_STAGED_QUBITS:
        with suppress(TooLargeError):
            if rest := device.sector_for(stages.typical_rest(), register):
                return stages.first.sector, rest.sector
    return stages.first.sector, None
