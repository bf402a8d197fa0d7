"""The ``FaultTolerantResources`` value."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from pl_rqsvt.support import checks
from pl_rqsvt.support.display import Table, count_text

if TYPE_CHECKING:
    from pandas import DataFrame

_FIGURES = (
    "logical_qubits",
    "toffolis",
    "total_toffolis",
    "total_shots",
    "physical_qubits",
    "factory_qubits",
    "code_distance",
    "deepest_hours",
    "hours",
)


class Share(NamedTuple):
    """One kind of gate in a circuit: how it is made, its rotations, and their Toffolis."""

    kind: str
    synthesis: str
    rotations: float
    toffolis: float


class CircuitRow(NamedTuple):
    """One distinct circuit. ``member`` is its place in a series, and ``hours`` are for one shot."""

    member: int
    scale: int
    shots: float
    logical_qubits: int
    toffolis: float
    hours: float | None = None


@dataclass(frozen=True, repr=False)
class FaultTolerantResources:
    """What a whole run takes on an error-corrected machine.

    :func:`fault_tolerant_resources` and :func:`qubitization_resources` return one. Toffolis are
    expectations over the random draws, and two T gates count as one. The last six numbers are
    ``None`` unless a machine was given.

    Attributes:
        method: The algorithm in a few words, which labels a plot.
        logical_qubits: The program's wires, and the ancillas that synthesis adds.
        toffolis: Those of the deepest circuit, with the guess's preparation.
        total_toffolis: Those of all circuits and shots.
        total_shots: The predicted shots of all circuits.
        syntheses: For each kind of gate in the deepest circuit, its ``kind``, the ``synthesis``
            that is cheapest for it, its ``rotations`` and its ``toffolis``.
        circuits: The rows of :meth:`to_pandas`.
        notes: Sentences that say what the counts assume.
        fault_probability: The chance of a logical fault that one circuit is allowed.
        physical_qubits: Those of the logical qubits, of the room between them and of the factories.
        factory_qubits: The part of them that makes magic states.
        code_distance: That of the logical qubits, which is enough for the deepest circuit.
        deepest_hours: The time of one shot of the deepest circuit.
        hours: The time of the whole run on one machine. Several machines can share the shots.
    """

    method: str
    logical_qubits: int
    toffolis: float
    total_toffolis: float
    total_shots: int
    syntheses: tuple[Share, ...]
    circuits: tuple[CircuitRow, ...]
    notes: tuple[str, ...]
    fault_probability: float | None = None
    physical_qubits: int | None = None
    factory_qubits: int | None = None
    code_distance: int | None = None
    deepest_hours: float | None = None
    hours: float | None = None

    def to_pandas(self) -> "DataFrame":
        """A row for each distinct circuit. Its ``toffolis`` and ``hours`` are for one shot.

        ``member`` counts the circuits of a series, such as the times of an :func:`energy`. The
        random draws of a circuit share a row.
        """
        frame = checks.optional("pandas", "pandas").DataFrame(self.circuits)
        return frame.drop(columns="hours") if self.hours is None else frame

    def _tables(self) -> list[Table]:
        figures = [(name, getattr(self, name)) for name in _FIGURES]
        totals = [(name, count_text(value)) for name, value in figures if value is not None]
        shares = [
            (kind, synthesis, count_text(rotations) if rotations else "", count_text(toffolis))
            for kind, synthesis, rotations, toffolis in self.syntheses
        ]
        header = ("", "synthesis", "rotations", "Toffolis")
        return [
            Table(self.method, (), totals),
            Table("The deepest circuit", header, shares, self.notes),
        ]

    def __repr__(self) -> str:
        return "\n".join(table.text() for table in self._tables())

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables())
