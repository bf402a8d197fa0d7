"""The core seconds that a device takes for one circuit. Our own devices have subclasses.

The predictions use gate counts and fixed constants, and never a clock. So batches have the same
sizes, and the same runs are refused, on every machine.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

from pennylane.operation import Operator

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.templates.evolution import Evolution

Pieces = Iterable[tuple[Operator, float]]
"""A circuit's evolutions and gates, each with how often it acts on average."""


class CircuitOutline(NamedTuple):
    """What a device may need to know of a circuit before it can time its pieces.

    Attributes:
        operations: Lists them. That takes a while, so it is called only if needed.
        is_sliced: Whether it has a Trotter or a partial evolution.
        starts_mixed: Whether its initial state is drawn from a density matrix.
    """

    wires: Sequence[Hashable]
    operations: Callable[[], list[Operator]]
    is_sliced: bool
    starts_mixed: bool


class Costs:
    """Those of a state vector in compiled code, to which a subclass adds or makes changes."""

    def __init__(self, device: Any, circuit: CircuitOutline) -> None:
        self._device, self._qubits = device, len(circuit.wires)
        self._rotation = rotation_seconds(self._qubits)

    @property
    def tape_gate(self) -> float:
        """What a gate adds if it is written on a tape. A description has no such gates."""
        return 0.0

    def evolving(self, pieces: Pieces, tapes: float) -> float:
        """To reach the final state, which a device that takes tapes does for each of ``tapes``."""
        total = 0.0
        for piece, count in pieces:
            total += count * self._piece(piece, tapes)
        return total

    def _piece(self, piece: Operator, tapes: float) -> float:
        if isinstance(piece, Evolution):
            return passes_of(piece) * self._rotation
        return self._rotation + tapes * self.tape_gate

    def reading(self, words: int | None) -> float:
        """To measure one tape. Exact means pass over the state for each of their ``words``."""
        passes = fitted.READING_GATES + (words or 0)
        return (
            passes * self._rotation
            + fitted.READING_SECONDS_PER_AMPLITUDE * amplitudes(self._qubits)
            + fitted.READING_GATES * self.tape_gate
        )

    def mean_state(self, pieces: Pieces) -> float:
        """To reach the mean over all draws, on a device that ``averages_exactly``."""
        raise NotImplementedError


def amplitudes(qubits: int) -> float:
    """The length of the state vector, capped so that its square is still a finite float."""
    return 2.0 ** min(qubits, 200)


def rotation_seconds(qubits: int) -> float:
    """One rotation of the whole state vector, in compiled code."""
    return fitted.ROTATION_SECONDS + fitted.ROTATION_SECONDS_PER_AMPLITUDE * amplitudes(qubits)


def passes_of(evolution: Evolution) -> float:
    """How often an evolution passes over the state vector.

    A rotation is one pass. A general term whose matrix has n rows takes as long as n/2 of them.
    """
    rows = [2 ** len(placed.places) for placed in evolution.terms.others]
    general = float(evolution.general_steps() @ rows) / 2
    return evolution.word_gates()[1] / 2 ** len(evolution.modifiers.controls) + general
