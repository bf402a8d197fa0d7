"""Placing a circuit on a machine whose qubits are not all connected.

Mitigation routes a circuit before it twirls and folds it. The swaps are then twirled and folded
too, and every circuit of a run is read out on the qubits that were calibrated.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pl_rqsvt.error_rates import ErrorRates
from pl_rqsvt.templates.gate_arrays import NO_WIRE, GateArrays, euler_angles, first_column

_SAMPLE_GATES = 2000
_GATES_FOR_A_READOUT = 10
"""Read-out errors are calibrated away, so they count for little in choosing qubits."""
_PULSES_IN_A_GATE = 2
"""A general one-qubit gate takes two √X pulses. Its Z rotations are free."""


class Placement(NamedTuple):
    """The machine's qubit for each wire, and the pairs of wires that are connected."""

    qubits: tuple[int, ...]
    edges: tuple[tuple[int, int], ...]

    @classmethod
    def from_record(cls, record: Sequence[Any]) -> "Placement":
        qubits, edges = record
        return cls(tuple(qubits), tuple((left, right) for left, right in edges))

    def routed(self, gates: GateArrays) -> GateArrays:
        """The same circuit on connected pairs only. Every qubit ends on the wire where it began."""
        from qiskit.transpiler.passes.routing.algorithms import ApproximateTokenSwapper

        if {tuple(pair) for pair in gates.wires[gates.cnot_rows].tolist()} <= set(self.edges):
            return gates
        coupling, places = _coupling_map(self.edges), list(range(len(self.qubits)))
        circuit = _transpiled(gates, coupling, places)
        swapper = ApproximateTokenSwapper(coupling.graph.to_undirected(), seed=0)
        homes = dict(zip(circuit.layout.final_index_layout(), places, strict=True))
        for left, right in swapper.map(homes):
            for pair in ((left, right), (right, left), (left, right)):
                circuit.cx(*pair)
        wires = [[circuit.find_bit(qubit).index for qubit in gate.qubits] for gate in circuit]
        return GateArrays(
            np.array([[*each, NO_WIRE][:2] for each in wires]),
            np.array(
                [[0j, 0j] if gate.name == "cx" else first_column(gate.matrix) for gate in circuit]
            ),
        )


class Coupling(NamedTuple):
    """The error of each connected pair of qubits, in both orders, and of each read-out."""

    pairs: Mapping[tuple[int, int], float]
    readouts: Mapping[int, float]

    @classmethod
    def of(
        cls, pairs: Mapping[tuple[int, int], float], readouts: Mapping[int, float]
    ) -> "Coupling":
        """From pairs that may be listed in one order only."""
        mirrored = {(right, left): error for (left, right), error in pairs.items()}
        return cls({**mirrored, **pairs}, readouts)

    def has(self, placement: Placement) -> bool:
        """Whether all the connections that it uses are there."""
        return set(placement.edges) <= set(self._edges_among(placement.qubits))

    def placement(self, width: int, sample: GateArrays, qubits: Any = None) -> Placement:
        """Where circuits like ``sample`` should run. ``qubits`` is a user's ``initial_layout``."""
        if qubits is not None and not isinstance(qubits, list | tuple):
            raise TypeError(f"initial_layout must be a list of qubits, got {qubits!r}")
        chosen = list(map(int, qubits[:width])) if qubits else self._best_qubits(width)
        coupling = _coupling_map(self._edges_among(chosen))
        if width > 1 and (coupling.size() < width or not coupling.is_connected()):
            raise ValueError(
                f"initial_layout must start with {width} connected qubits, got {qubits}"
            )
        if width > 2 and not qubits:
            layout = _transpiled(sample.take(slice(_SAMPLE_GATES)), coupling, None).layout
            chosen = [chosen[index] for index in layout.initial_index_layout()]
        return Placement(tuple(chosen), self._edges_among(chosen))

    def _best_qubits(self, width: int) -> list[int]:
        """Connected qubits with small errors. From each in turn, we add the best neighbour."""
        neighbours: dict[int, list[tuple[float, int]]] = {}
        for (left, right), error in sorted(self.pairs.items()):
            neighbours.setdefault(left, []).append((error + self._readout_cost(right), right))
        regions = []
        for start in neighbours:
            region, total = [start], self._readout_cost(start)
            while len(region) < width:
                nearby = [each for member in region for each in neighbours[member]]
                options = [(cost, qubit) for cost, qubit in nearby if qubit not in region]
                if not options:
                    break
                cost, qubit = min(options)
                region, total = [*region, qubit], total + cost
            if len(region) == width:
                regions.append((total, region))
        if not regions:
            raise ValueError(f"the backend must have {width} connected qubits, and has fewer")
        return min(regions)[1]

    def _readout_cost(self, qubit: int) -> float:
        return self.readouts.get(qubit, 0.0) / _GATES_FOR_A_READOUT

    def _edges_among(self, qubits: Sequence[int]) -> tuple[tuple[int, int], ...]:
        numbered = list(enumerate(qubits))
        return tuple(
            (i, k) for i, left in numbered for k, right in numbered if (left, right) in self.pairs
        )


def is_backend(value: object) -> bool:
    return type(getattr(value, "target", None)).__module__.startswith("qiskit.")


def coupling_of(backend: Any, coupling_map: Any = None) -> Coupling | None:
    """Of a Qiskit backend, or of the map that a user gave. None if all qubits are connected."""
    if not (coupling_map := coupling_map or backend.coupling_map):
        return None
    target = backend.target
    pairs = {(left, right): _error(target, (left, right)) or 0 for left, right in coupling_map}
    qubits = {qubit for pair in pairs for qubit in pair}
    return Coupling.of(pairs, {qubit: _error(target, (qubit,), "measure") or 0 for qubit in qubits})


def backend_rates(backend: Any, width: int, sample: GateArrays) -> tuple[ErrorRates, float]:
    """The mean error rates where circuits like ``sample`` would run, and their growth in CNOTs."""
    if backend.num_qubits < width:
        raise ValueError(
            f"error_rates must be a backend of at least {width} qubits, got {backend.num_qubits}"
        )
    target, coupling = backend.target, coupling_of(backend)
    placement = coupling.placement(width, sample) if coupling else None
    qubits = placement.qubits if placement else range(width)
    singles = [(qubit,) for qubit in qubits]
    pairs = [(left, right) for left in qubits for right in qubits if left < right]
    of_pairs = [error for pair in pairs if (error := _error(target, pair)) is not None]
    if not of_pairs and width > 1 and getattr(backend.options, "noise_model", None):
        raise ValueError(
            "error_rates must be a backend that states its gates' errors, got one that only has a "
            "noise model; pass ErrorRates(...) instead"
        )
    rates = ErrorRates(
        min(float(np.mean(of_pairs or [0])), 0.5),
        _PULSES_IN_A_GATE * float(np.mean([_error(target, each, "sx") or 0 for each in singles])),
        min(float(np.mean([_error(target, each, "measure") or 0 for each in singles])), 0.49),
    )
    short = sample.take(slice(_SAMPLE_GATES))
    return rates, placement.routed(short).cnots / short.cnots if placement and short.cnots else 1.0


def _error(target: Any, qubits: tuple[int, ...], name: str | None = None) -> float | None:
    """The stated error of the named operation on these qubits, or else the least of any."""
    names = [name] if name else target.operation_names
    operations = [target[each] for each in names if each in target]
    stated = [each.get(order) for each in operations for order in (qubits, qubits[::-1])]
    return min((each.error for each in stated if each and each.error is not None), default=None)


def _coupling_map(edges: Sequence[tuple[int, int]]) -> Any:
    from qiskit.transpiler import CouplingMap

    return CouplingMap([list(edge) for edge in edges])


def _transpiled(gates: GateArrays, coupling: Any, layout: list[int] | None) -> Any:
    import qiskit

    circuit = qiskit.QuantumCircuit(coupling.size())
    for (first, second), angles in zip(
        gates.wires.tolist(), euler_angles(gates.columns).tolist(), strict=True
    ):
        if second == NO_WIRE:
            circuit.u(*angles, first)
        else:
            circuit.cx(first, second)
    return qiskit.transpile(
        circuit,
        basis_gates=["cx", "u"],
        coupling_map=coupling,
        initial_layout=layout,
        optimization_level=1,
        seed_transpiler=0,
    )
