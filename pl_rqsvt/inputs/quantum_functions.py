"""Telling a quantum function from the other callables that may be passed as a state."""

import inspect
from collections.abc import Callable
from functools import partial

import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.support import checks


def queued_gates(name: str, function: Callable[[], object]) -> list[Operator]:
    """The gates that a quantum function queues.

    Any other callable is refused. It would queue nothing, and so be mistaken for the all-zero
    state.
    """
    if problem := _evident_problem(function):
        raise _refusal(name, function, problem)
    try:
        with qml.QueuingManager.stop_recording(), qml.queuing.AnnotatedQueue() as queue:
            returned = function()
    except TypeError as error:
        if not _needs_arguments(function):
            raise
        problem = "needs arguments; bind them with functools.partial or a lambda"
        raise _refusal(name, function, problem) from error
    if not queue and not _is_nothing(returned):
        problem = (
            f"queued no gate and returned {checks.brief(returned)}; pass bits, a vector or an "
            "operation itself, and queue existing gates with qml.apply"
        )
        raise _refusal(name, function, problem)
    return qml.tape.QuantumScript.from_queue(queue).operations


def _evident_problem(function: object) -> str | None:
    """Why this is no quantum function, if that shows without calling it.

    A call could run a device or a solver, so these cases are caught first.
    """
    while isinstance(function, partial):
        function = function.func
    if isinstance(function, qml.QNode):
        return "is a QNode; pass its func, or the state that it returns"
    if isinstance(function, type) and not issubclass(function, Operator):
        return "is a class"
    owner = getattr(function, "__self__", function)
    if any(kind.__module__.startswith("pyscf.") for kind in type(owner).__mro__):
        return "belongs to PySCF; qml.qchem.import_state makes a vector from a solver"
    return None


def _needs_arguments(function: Callable[..., object]) -> bool:
    try:
        inspect.signature(function).bind()
    except TypeError:
        return True
    except ValueError:
        return False  # Some compiled functions publish no signature.
    return False


def _is_nothing(returned: object) -> bool:
    """Whether a function returned only what an empty comprehension or a false condition gives."""
    if isinstance(returned, list | tuple):
        return all(map(_is_nothing, returned))
    return returned is None or returned is False


def _refusal(name: str, function: object, problem: str) -> TypeError:
    return TypeError(
        f"{name} must be a state, or a quantum function that queues its gates; got "
        f"{checks.brief(function)}, which {problem}"
    )
