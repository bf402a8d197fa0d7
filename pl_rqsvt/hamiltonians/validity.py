"""What an operator remembers of where it holds, so that a use elsewhere can be refused."""

import functools
from collections.abc import Callable, Hashable
from typing import NamedTuple, ParamSpec, TypeVar

from pl_rqsvt import checks

Arguments = ParamSpec("Arguments")
Operator = TypeVar("Operator")


class Validity(NamedTuple):
    """By default, an operator holds everywhere.

    Attributes:
        energies: Those of the only levels that its parts hold in, as forces in CASSCF orbitals do.
        lacks_words: Whether tapering dropped words. Its mean is then right, and its products not.
        taperings: A key for each tapering that it went through, which gave its wires their meaning.
    """

    energies: frozenset[float] = frozenset()
    lacks_words: bool = False
    taperings: frozenset[Hashable] = frozenset()


def validity_of(operator: object) -> Validity:
    return getattr(operator, "_validity", Validity())


def has_other_tapering(operator: object, hamiltonian: object) -> bool:
    """Whether a part of the operator went through a tapering that a tapered Hamiltonian did not."""
    known = validity_of(hamiltonian).taperings
    return bool(known and validity_of(operator).taperings - known)


def require_all_words(name: str, operator: object) -> None:
    """A function of an operator holds its powers, which need the words that tapering dropped."""
    if validity_of(operator).lacks_words:
        raise ValueError(
            f"{name} must keep the symmetries that taper used, got {checks.brief(operator)}, which "
            "has lost the words that reach other sectors; solve the problem untapered"
        )


def restricted(operator: Operator, validity: Validity) -> Operator:
    """Add to the restrictions of a new operator."""
    if any(validity):
        own = validity_of(operator)
        vars(operator)["_validity"] = Validity(
            own.energies | validity.energies,
            own.lacks_words or validity.lacks_words,
            own.taperings | validity.taperings,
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
