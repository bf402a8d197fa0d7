"""What an observable remembers of where it holds, so that a use elsewhere can be refused."""

import functools
from collections.abc import Callable
from typing import NamedTuple, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Operator = TypeVar("Operator")


class Validity(NamedTuple):
    """By default, an operator holds everywhere.

    Attributes:
        energies: Those of the only levels that its parts hold in, as forces in CASSCF orbitals do.
        lacks_words: Whether tapering dropped words. Its mean is then right, and its products not.
    """

    energies: frozenset[float] = frozenset()
    lacks_words: bool = False


def validity_of(operator: object) -> Validity:
    return getattr(operator, "_validity", Validity())


def restricted(operator: Operator, validity: Validity) -> Operator:
    """Add to the restrictions of a new operator."""
    if any(validity):
        own = validity_of(operator)
        vars(operator)["_validity"] = Validity(
            own.energies | validity.energies, own.lacks_words or validity.lacks_words
        )
    return operator


def keeps_validity(function: Callable[Arguments, Operator]) -> Callable[Arguments, Operator]:
    """Decorate a function that makes a new operator, so that it has its arguments' restrictions."""

    @functools.wraps(function)
    def keeping(*arguments: Arguments.args, **options: Arguments.kwargs) -> Operator:
        result = function(*arguments, **options)
        if result is not NotImplemented:
            for argument in arguments:
                restricted(result, validity_of(argument))
        return result

    return keeping
