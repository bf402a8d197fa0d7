"""A record of how an operator derives from a molecule, to recognise files of older releases.

The Hartree-Fock orbitals of the first two releases had numerical errors of about 1e-8, which could
even add Pauli words. Their checkpoints and designs hold a hash of that Hamiltonian, or of whatever
the user made of it. To match such a hash, ``as_released`` builds the molecule with the old solver
and replays the recorded operations on it.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
Operator = TypeVar("Operator")


class _Step(NamedTuple):
    """A recorded call. The operator goes in at the index ``place`` among the other arguments."""

    function: Callable[..., Any]
    place: int
    arguments: tuple[Any, ...]
    options: dict[str, Any]


class _Lineage(NamedTuple):
    """A function that builds the older releases' molecule, and the calls made on it since."""

    origin: Callable[[], Any]
    steps: tuple[_Step, ...] = ()


def descended_from(origin: Callable[[], Operator], operator: Operator) -> Operator:
    """Mark ``operator`` as a molecule that ``origin()`` builds as the older releases did.

    ``origin`` must pickle, since operators are sent to workers.
    """
    vars(operator)["_lineage"] = _Lineage(origin)
    return operator


def is_molecular(operator: object) -> bool:
    """Whether the operator is a molecule's Hamiltonian, or was made from one."""
    return hasattr(operator, "_lineage")


def inherited(function: Function) -> Function:
    """Decorate a function from operator to new operator, so that the result records the call."""

    @functools.wraps(function)
    def recording(*arguments: Any, **options: Any) -> Any:
        result = function(*arguments, **options)
        place = next((k for k, argument in enumerate(arguments) if is_molecular(argument)), None)
        if place is not None and result is not NotImplemented:
            origin, steps = arguments[place]._lineage
            step = _Step(recording, place, arguments[:place] + arguments[place + 1 :], options)
            vars(result)["_lineage"] = _Lineage(origin, (*steps, step))
        return result

    return cast(Function, recording)


def as_released(operator: Any, known: dict[Callable[[], Any], Any]) -> Any:
    """The operator as the older releases would have made it. Others are returned as they are.

    ``known`` caches each molecule, since two runs of the old solver need not agree.
    """
    if not is_molecular(operator):
        return operator
    origin, steps = operator._lineage
    if origin not in known:
        known[origin] = origin()
    rebuilt = known[origin]
    for function, place, arguments, options in steps:
        others = [as_released(argument, known) for argument in arguments]
        rebuilt = function(*others[:place], rebuilt, *others[place:], **options)
    return rebuilt
