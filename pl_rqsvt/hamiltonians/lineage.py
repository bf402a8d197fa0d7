"""How an operator came from a molecule, so that it can be made again as the first releases made it.

Their Hartree-Fock orbitals had noise of about 1e-8, which could even add words. Their checkpoints
and designs identify that noisy Hamiltonian, or whatever the user made of it.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
Operator = TypeVar("Operator")


class _Step(NamedTuple):
    """A call, with the place at which the operator goes among its other arguments."""

    function: Callable[..., Any]
    place: int
    arguments: tuple[Any, ...]
    options: dict[str, Any]


class _Lineage(NamedTuple):
    origin: Callable[[], Any]
    steps: tuple[_Step, ...] = ()


def descended_from(origin: Callable[[], Operator], operator: Operator) -> Operator:
    """Marks a new operator. ``origin`` must pickle, since operators are sent to workers."""
    vars(operator)["_lineage"] = _Lineage(origin)
    return operator


def is_molecular(operator: Any) -> bool:
    return hasattr(operator, "_lineage")


def inherited(function: Function) -> Function:
    """For a function that returns a new operator, made from one that it is given."""

    @functools.wraps(function)
    def recording(*arguments: Any, **options: Any) -> Any:
        result = function(*arguments, **options)
        place = next((k for k, each in enumerate(arguments) if is_molecular(each)), None)
        if place is not None and result is not NotImplemented:
            origin, steps = arguments[place]._lineage
            step = _Step(recording, place, arguments[:place] + arguments[place + 1 :], options)
            vars(result)["_lineage"] = _Lineage(origin, (*steps, step))
        return result

    return cast(Function, recording)


def as_released(operator: Any, known: dict[Any, Any]) -> Any:
    """``known`` keeps each molecule, since two runs of the old solver need not agree."""
    if not is_molecular(operator):
        return operator
    origin, steps = operator._lineage
    if origin not in known:
        known[origin] = origin()
    made = known[origin]
    for function, place, arguments, options in steps:
        others = [as_released(each, known) for each in arguments]
        made = function(*others[:place], made, *others[place:], **options)
    return made
