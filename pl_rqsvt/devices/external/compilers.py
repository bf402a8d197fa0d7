"""Keeping a plugin's compiler from undoing the twirls and folds of a mitigated circuit."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from pl_rqsvt.devices.external import qiskit_tapes, routing
from pl_rqsvt.devices.external.plugins import name_of
from pl_rqsvt.templates.gate_arrays import GateArrays


def takes_u3(device: Any) -> bool:
    """No device stands for OpenQASM."""
    return device is None or name_of(device).startswith(("qiskit.", "rqsvt."))


def speed_up(device: Any) -> float:
    """Roughly how much sooner a ``restrained`` device takes a gate than it otherwise would."""
    return 10.0 if qiskit_tapes.is_plain_local_plugin(_plugin(device)) else 1.0


def takes_any_tapes_together(device: Any) -> bool:
    """Whether a ``restrained`` device takes tapes of different shots in one job."""
    return qiskit_tapes.is_plain_remote_plugin(device) or qiskit_tapes.is_in_one_job(device)


def placement_on(
    device: Any, wires: Sequence[Hashable], sample: GateArrays
) -> routing.Placement | None:
    """Where a Qiskit device should run circuits like ``sample``. None means anywhere."""
    if not name_of(device).startswith("qiskit."):
        return None
    plugin = _plugin(device)
    options = getattr(plugin, _qiskit_attribute(plugin))
    qubits = options.get("initial_layout")
    if isinstance(qubits, list | tuple):
        qubits = [qubits[device.wires.index(wire)] for wire in wires]
    backend = plugin.compile_backend or plugin.backend
    return routing.place(backend, len(wires), sample, options.get("coupling_map"), qubits)


def require_restrainable(device: Any) -> None:
    """Refuse a service that compiles on its own side, where nothing could show that it did."""
    if name_of(device) == "braket.aws.qubit" and not getattr(device, "_verbatim", False):
        raise ValueError(
            "mitigate=True needs a Braket device made with verbatim=True, since the service's "
            "compiler would undo the twirls and folds"
        )


@contextmanager
def restrained(
    device: Any, wires: Sequence[Hashable], placement: routing.Placement | None
) -> Iterator[None]:
    """Inside this block, the plugin only translates gates, and keeps them on the placed qubits.

    Qiskit's level 1 merges one-qubit gates, and from level 2 on it would rewrite the CNOTs.
    """
    plugin, name = _plugin(device), name_of(device)
    if name.startswith("qiskit."):
        attribute, changes = _qiskit_attribute(plugin), {"optimization_level": 1}
        changes |= _layout(device, wires, placement) if placement else {}
    elif name.startswith("ionq."):
        attribute, changes = "compilation", {"opt": 0}
    else:
        yield
        return
    before = getattr(plugin, attribute, None)
    setattr(plugin, attribute, (before or {}) | changes)
    replaced: dict[str, Any] = {}
    if qiskit_tapes.is_plain_local_plugin(plugin):
        replaced["batch_execute"] = partial(qiskit_tapes.batch_execute, plugin)
    elif qiskit_tapes.is_plain_remote_plugin(plugin):
        replaced["execute"] = partial(qiskit_tapes.execute_in_one_job, plugin)
    vars(plugin).update(replaced)
    try:
        yield
    finally:
        for method in replaced:
            delattr(plugin, method)
        setattr(plugin, attribute, before)


def _layout(device: Any, wires: Sequence[Hashable], placement: routing.Placement) -> dict[str, Any]:
    """The device's other wires go to any qubits that are left."""
    placed = dict(zip(wires, placement.qubits, strict=True))
    spare = (qubit for qubit in range(2 * len(device.wires)) if qubit not in placement.qubits)
    return {"initial_layout": [placed[w] if w in placed else next(spare) for w in device.wires]}


def _plugin(device: Any) -> Any:
    return getattr(device, "target_device", device)


def _qiskit_attribute(plugin: Any) -> str:
    """Where the plugin keeps the arguments for ``transpile``."""
    return "transpile_args" if hasattr(plugin, "transpile_args") else "_transpile_args"
