"""Keeping a plugin's compiler from undoing the twirls and folds of a mitigated circuit."""

from collections.abc import Hashable, Sequence
from contextlib import AbstractContextManager
from typing import Any

from pl_rqsvt.devices.external import copies, qiskit_tapes, routing
from pl_rqsvt.devices.external.plugins import name_of
from pl_rqsvt.devices.external.services import service_of


def takes_u3(device: Any) -> bool:
    """No device stands for OpenQASM."""
    return device is None or name_of(device).startswith(("qiskit.", "rqsvt."))


def speed_up(device: Any) -> float:
    """Roughly how much sooner a ``restrained`` device takes a gate than it otherwise would."""
    return 10.0 if qiskit_tapes.is_plain_local_plugin(device) else 1.0


def coupling_on(device: Any) -> routing.Coupling | None:
    """The qubits on which a mitigated run is placed. None if any would do."""
    if name_of(device).startswith("qiskit."):
        plugin = copies.plugin_of(device)
        backend = plugin.compile_backend or plugin.backend
        return routing.coupling_of(backend, _transpile_arguments(device).get("coupling_map"))
    service = service_of(device, is_mitigated=True)
    return service.coupling if service else None


def given_qubits(device: Any, wires: Sequence[Hashable]) -> Any:
    """What the user's ``initial_layout`` says of these wires, or None."""
    layout = _transpile_arguments(device).get("initial_layout")
    if isinstance(layout, list | tuple):
        return [layout[device.wires.index(wire)] for wire in wires]
    return layout


def restrained(
    device: Any, wires: Sequence[Hashable], placement: routing.Placement | None
) -> AbstractContextManager[Any]:
    """A copy of the device that only translates gates, and keeps them on the placed qubits."""

    def changes(plugin: Any) -> dict[str, Any]:
        if service := service_of(plugin, wires, is_mitigated=True):
            service.placement = placement
            return service.mitigation_attributes()
        if not hasattr(plugin, "transpile_args"):
            return {}
        arguments = qiskit_tapes.restrained(plugin.transpile_args, plugin.wires, wires, placement)
        return {"transpile_args": arguments}

    return copies.changed(device, changes)


def _transpile_arguments(device: Any) -> dict[str, Any]:
    attributes = vars(copies.plugin_of(device))
    return attributes.get("transpile_args") or attributes.get("_transpile_args") or {}
