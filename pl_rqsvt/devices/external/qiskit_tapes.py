"""A quicker way into Qiskit, for tapes that measure counts.

The plugins build a whole Qiskit circuit for each gate, and parse each shot apart. For the thousand
tapes of a mitigated run, that takes over ten times as long as the simulation.
"""

from collections.abc import Hashable, Sequence
from typing import Any

from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_rqsvt.devices.external import copies, plugins
from pl_rqsvt.devices.external.routing import Placement


def is_plain_local_plugin(device: Any) -> bool:
    """Whether it is Aer's or BasicSim's plugin, and no step that we skip was replaced."""
    plugin = copies.plugin_of(device)
    is_own_class = type(plugin).__module__.startswith("pennylane_qiskit.")
    is_local = is_own_class and hasattr(plugin, "run_args")
    return is_local and copies.is_as_shipped(device, "pennylane_qiskit")


def restrained(
    arguments: dict[str, Any],
    all_wires: Sequence[Hashable],
    wires: Sequence[Hashable],
    placement: Placement | None,
) -> dict[str, Any]:
    """Arguments with which ``transpile`` only translates, and keeps to the placed qubits.

    Level 1 merges one-qubit gates, and from level 2 on it would rewrite the CNOTs.
    """
    arguments = arguments | {"optimization_level": 1}
    if placement is None:
        return arguments
    placed = dict(zip(wires, placement.qubits, strict=True))
    spare = (qubit for qubit in range(2 * len(all_wires)) if qubit not in placement.qubits)
    layout = [placed[wire] if wire in placed else next(spare) for wire in all_wires]
    return arguments | {"initial_layout": layout}


def batch_execute(plugin: Any, tapes: Sequence[QuantumScript]) -> list[dict[str, int]]:
    """As a local plugin's method of this name, with its backend, its options and its tracker."""
    import qiskit

    circuits = qiskit.transpile(
        [circuit_of(tape.operations, plugin.wires, tape.measurements[0].wires) for tape in tapes],
        backend=plugin.compile_backend or plugin.backend,
        num_processes=1,
        **{"routing_method": "none"} | plugin.transpile_args,
    )
    shots = tapes[0].shots.total_shots
    options = (
        plugin.run_args | {"memory": False} if "memory" in plugin.run_args else plugin.run_args
    )
    result = plugin.backend.run(circuits, shots=shots, **options).result()
    plugins.track_batch(plugin, len(tapes), shots)
    return [in_wire_order(result.get_counts(index)) for index in range(len(tapes))]


def in_wire_order(counts: dict[str, int]) -> dict[str, int]:
    return {bits[::-1]: int(count) for bits, count in counts.items()}


def circuit_of(
    gates: Sequence[Operator], all_wires: Sequence[Hashable], measured: Sequence[Hashable]
) -> Any:
    """For gates that Qiskit's plugin has a name for."""
    import qiskit
    from pennylane_qiskit.converter import QISKIT_OPERATION_MAP

    circuit = qiskit.QuantumCircuit(len(all_wires), len(measured))
    places = {wire: place for place, wire in enumerate(all_wires)}
    for gate in gates:
        qubits = [places[wire] for wire in gate.wires]
        if gate.name == "CNOT":
            circuit.cx(*qubits)
        elif gate.name == "U3":
            circuit.u(*gate.data, *qubits)
        elif gate.name == "Barrier":
            circuit.barrier()
        else:
            circuit.append(QISKIT_OPERATION_MAP[gate.name](*map(float, gate.data)), qubits)
    circuit.measure([places[wire] for wire in measured], range(len(measured)))
    return circuit
