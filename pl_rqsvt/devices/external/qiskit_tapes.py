"""A quicker way into Qiskit's local plugins, for tapes of U3, CNOT and barriers with counts.

The plugins build a whole Qiskit circuit for each gate, and parse each shot apart. For the thousand
tapes of a mitigated run, that takes over ten times as long as the simulation.
"""

from collections.abc import Sequence
from typing import Any

from pennylane.tape import QuantumScript


def is_plain_local_plugin(plugin: Any) -> bool:
    """Whether it is Aer's or BasicSim's plugin, and no step that we skip was replaced."""
    is_own_class = type(plugin).__module__.startswith("pennylane_qiskit.")
    is_changed = vars(plugin).keys() & {"batch_execute", "compile_circuits", "compile"}
    return is_own_class and hasattr(plugin, "run_args") and not is_changed


def batch_execute(plugin: Any, tapes: Sequence[QuantumScript]) -> list[dict[str, int]]:
    """As the plugin's method of this name, with its backend, its options and its tracker."""
    import qiskit

    circuits = qiskit.transpile(
        [_circuit(tape, plugin.wires) for tape in tapes],
        backend=plugin.compile_backend or plugin.backend,
        num_processes=1,
        **{"routing_method": "none"} | plugin.transpile_args,
    )
    shots = tapes[0].shots.total_shots
    options = (
        plugin.run_args | {"memory": False} if "memory" in plugin.run_args else plugin.run_args
    )
    result = plugin.backend.run(circuits, shots=shots, **options).result()
    if plugin.tracker.active:
        for _ in tapes:
            plugin.tracker.update(executions=1, shots=shots)
        plugin.tracker.update(batches=1, batch_len=len(tapes))
        plugin.tracker.record()
    return [
        {bits[::-1]: count for bits, count in result.get_counts(index).items()}
        for index in range(len(tapes))
    ]


def _circuit(tape: QuantumScript, wires: Any) -> Any:
    import qiskit

    measured = tape.measurements[0].wires
    circuit = qiskit.QuantumCircuit(len(wires), len(measured))
    places = {wire: place for place, wire in enumerate(wires)}
    for gate in tape.operations:
        if gate.name == "CNOT":
            circuit.cx(places[gate.wires[0]], places[gate.wires[1]])
        elif gate.name == "Barrier":
            circuit.barrier()
        else:
            circuit.u(*gate.data, places[gate.wires[0]])
    circuit.measure([places[wire] for wire in measured], range(len(measured)))
    return circuit
