"""A quicker way into Qiskit's plugins, for tapes of U3, CNOT and barriers with counts.

The plugins build a whole Qiskit circuit for each gate, and parse each shot apart. For the thousand
tapes of a mitigated run, that takes over ten times as long as the simulation. ``qiskit.remote``
also sends a job for each tape, where one job could hold a hundred.
"""

from collections.abc import Sequence
from typing import Any

from pennylane.tape import QuantumScript


def is_plain_local_plugin(plugin: Any) -> bool:
    """Whether it is Aer's or BasicSim's plugin, and no step that we skip was replaced."""
    is_own_class = type(plugin).__module__.startswith("pennylane_qiskit.")
    is_changed = vars(plugin).keys() & {"batch_execute", "compile_circuits", "compile"}
    return is_own_class and hasattr(plugin, "run_args") and not is_changed


def is_plain_remote_plugin(plugin: Any) -> bool:
    """Likewise for ``qiskit.remote``."""
    is_own_class = type(plugin).__module__.startswith("pennylane_qiskit.")
    is_changed = vars(plugin).keys() & {"execute", "_execute_sampler"}
    return is_own_class and hasattr(plugin, "_execute_sampler") and not is_changed


def is_in_one_job(plugin: Any) -> bool:
    """Whether ``execute_in_one_job`` now stands in for the plugin's ``execute``."""
    return getattr(vars(plugin).get("execute"), "func", None) is execute_in_one_job


def execute_in_one_job(
    plugin: Any, tapes: Sequence[QuantumScript], execution_config: Any = None
) -> list[tuple[dict[str, int]]]:
    """As the remote plugin's ``execute``, with its session, its options and its tracker."""
    from pennylane_qiskit.qiskit_device import Sampler

    circuits = plugin.compile_circuits([_circuit(tape, plugin.wires) for tape in tapes])
    sampler = Sampler(mode=plugin.session or plugin.backend)
    sampler.options.update(**plugin._kwargs)
    shots = [tape.shots.total_shots for tape in tapes]
    job = sampler.run([(circuit, None, own) for circuit, own in zip(circuits, shots, strict=True)])
    results = job.result()
    _track(plugin, shots)
    return [(_in_wire_order(each.join_data().get_counts()),) for each in results]


def batch_execute(plugin: Any, tapes: Sequence[QuantumScript]) -> list[dict[str, int]]:
    """As a local plugin's method of this name, with its backend, its options and its tracker."""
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
    _track(plugin, [shots] * len(tapes))
    return [_in_wire_order(result.get_counts(index)) for index in range(len(tapes))]


def _track(plugin: Any, shots: Sequence[int]) -> None:
    if plugin.tracker.active:
        for own in shots:
            plugin.tracker.update(executions=1, shots=own)
        plugin.tracker.update(batches=1, batch_len=len(shots))
        plugin.tracker.record()


def _in_wire_order(counts: dict[str, int]) -> dict[str, int]:
    return {bits[::-1]: count for bits, count in counts.items()}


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
