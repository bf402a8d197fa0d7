"""Running on a copy of the user's device, so that their own keeps its settings and its seeds.

A device is typed ``Any`` here, since these functions read attributes that only some plugins have.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pennylane.devices import LegacyDeviceFacade

Changes = Callable[[Any], dict[str, Any]]
"""Gives new attributes for the plugin that it is passed."""

_RUNNING_METHODS = {
    "execute",
    "batch_execute",
    "compile",
    "compile_circuits",
    "generate_samples",
    "_execute_sampler",
    "_submit_job",
}


def plugin_of(device: Any) -> Any:
    """The device itself, or the one of the old interface that PennyLane's facade stands for."""
    return device.target_device if isinstance(device, LegacyDeviceFacade) else device


def is_wrapped(device: Any) -> bool:
    """Whether the user has replaced a method on the object. It stays bound to that object."""
    return any(_RUNNING_METHODS & vars(each).keys() for each in (device, plugin_of(device)))


def is_as_shipped(device: Any, package: str) -> bool:
    """Whether only the package's own code would see its tapes, so that we may go round that."""
    if hasattr(device, "original_device") or is_wrapped(device):
        return False
    kind = type(plugin_of(device))
    methods = [getattr(kind, name) for name in _RUNNING_METHODS if hasattr(kind, name)]
    modules = [getattr(method, "__module__", "") for method in methods]
    return all(module.startswith((f"{package}.", "pennylane.")) for module in modules)


def copy_of(device: Any, **attributes: Any) -> Any:
    """It shares the backend, the session and the tracker. Its plugin has the new attributes."""
    # Some devices define __copy__ or __getattr__ in ways that copy.copy cannot get past.
    copy = object.__new__(type(device))
    if isinstance(device, LegacyDeviceFacade):
        attributes = {"_device": copy_of(device.target_device, **attributes)}
    vars(copy).update(vars(device) | attributes)
    return copy


@contextmanager
def changed(device: Any, changes: Changes) -> Iterator[Any]:
    """A copy with these changes, to run on inside a ``with`` block.

    What the plugin notes on itself meanwhile, such as a count of its calls, reaches the user's
    device afterwards. A wrapped device cannot be copied, so it is changed and then restored.
    """
    copy = device if is_wrapped(device) else copy_of(device)
    attributes = vars(plugin_of(copy))
    new = changes(plugin_of(copy))
    before = {name: attributes[name] for name in new if name in attributes}
    attributes.update(new)
    try:
        yield copy
    finally:
        for name in new:
            del attributes[name]
        attributes.update(before)
        vars(plugin_of(device)).update(attributes)
