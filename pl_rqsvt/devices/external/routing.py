"""Placing a circuit on a Qiskit backend whose qubits are not all connected.

Mitigation routes a circuit before it twirls and folds it. The swaps are then twirled and folded
too, and every circuit of a run is read out on the qubits that were calibrated.
"""

from collections.abc import Sequence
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
    """The backend's qubit for each wire, and the pairs of wires that are connected."""

    qubits: tuple[int, ...]
    edges: tuple[tuple[int, int], ...]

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


def is_backend(value: object) -> bool:
    return type(getattr(value, "target", None)).__module__.startswith("qiskit.")


def place(
    backend: Any, width: int, sample: GateArrays, coupling: Any = None, qubits: Any = None
) -> Placement | None:
    """Where circuits like ``sample`` should run, or None if every pair of qubits is connected.

    ``coupling`` and ``qubits`` are the ``coupling_map`` and ``initial_layout`` that a user gave.
    """
    coupling = coupling or backend.coupling_map
    if not coupling:
        return None
    pairs = {pair for left, right in coupling for pair in ((left, right), (right, left))}
    if qubits is not None and not isinstance(qubits, list | tuple):
        raise TypeError(f"initial_layout must be a list of qubits, got {qubits!r}")
    chosen = list(qubits[:width]) if qubits else _best_qubits(backend.target, pairs, width)
    coupling = _coupling_map(_edges_among(chosen, pairs))
    if width > 1 and (coupling.size() < width or not coupling.is_connected()):
        raise ValueError(f"initial_layout must start with {width} connected qubits, got {qubits}")
    if width > 2 and not qubits:
        layout = _transpiled(sample.take(slice(_SAMPLE_GATES)), coupling, None).layout
        chosen = [chosen[index] for index in layout.initial_index_layout()]
    return Placement(tuple(chosen), _edges_among(chosen, pairs))


def backend_rates(backend: Any, width: int, sample: GateArrays) -> tuple[ErrorRates, float]:
    """The mean error rates where circuits like ``sample`` would run, and their growth in CNOTs."""
    if backend.num_qubits < width:
        raise ValueError(
            f"error_rates must be a backend of at least {width} qubits, got {backend.num_qubits}"
        )
    target, placement = backend.target, place(backend, width, sample)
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
    found = [
        properties.error
        for each in ([name] if name else target.operation_names)
        for order in (qubits, qubits[::-1])
        if each in target and (properties := target[each].get(order))
    ]
    return min((error for error in found if error is not None), default=None)


def _best_qubits(target: Any, pairs: set[tuple[int, int]], width: int) -> list[int]:
    """Connected qubits with small errors. From each qubit in turn, we add the best neighbour."""
    neighbours: dict[int, list[tuple[float, int]]] = {}
    readout = {qubit: _error(target, (qubit,), "measure") or 0 for qubit, _ in pairs}
    for left, right in sorted(pairs):
        cost = (_error(target, (left, right)) or 0) + readout[right] / _GATES_FOR_A_READOUT
        neighbours.setdefault(left, []).append((cost, right))
    regions = []
    for start in neighbours:
        region, total = [start], readout[start] / _GATES_FOR_A_READOUT
        while len(region) < width and (
            options := [each for q in region for each in neighbours[q] if each[1] not in region]
        ):
            cost, qubit = min(options)
            region, total = [*region, qubit], total + cost
        if len(region) == width:
            regions.append((total, region))
    if not regions:
        raise ValueError(f"the backend must have {width} connected qubits, and has fewer")
    return min(regions)[1]


def _edges_among(qubits: Sequence[int], pairs: set[tuple[int, int]]) -> tuple[tuple[int, int], ...]:
    numbered = list(enumerate(qubits))
    return tuple((i, k) for i, left in numbered for k, right in numbered if (left, right) in pairs)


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
