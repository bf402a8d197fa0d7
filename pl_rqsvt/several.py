"""Handling one observable, a list of them or a dict of them alike.

The functions here flatten the argument to a list, and give results back in the argument's shape.
"""

from collections.abc import Callable, Generator, Iterable, Mapping, Set, ValuesView
from numbers import Number
from typing import Any

import numpy as np

from pl_rqsvt import checks

_LAZY = (Generator, map, Set, ValuesView)


def is_several(observable: object) -> bool:
    """Whether ``observable`` is a list, a tuple or a dict of operators, rather than one operator.

    Two single operators look like collections: a matrix given as a nested list of numbers, and
    PennyLane's Pauli sentence, which is a dict.
    """
    if isinstance(observable, Mapping):
        return not type(observable).__module__.startswith("pennylane")
    if not isinstance(observable, list | tuple) or not observable:
        return False
    first = observable[0]
    if isinstance(first, list | tuple | np.ndarray):
        return len(first) > 0 and not isinstance(first[0], Number | str | np.generic | None)
    return not isinstance(first, Number | str)


def listed(observable: Any) -> list[Any]:
    """The operators in ``observable``, as a list of at least one."""
    if not is_several(observable):
        return [observable]
    if not observable:
        raise ValueError(f"observable must hold at least one operator, got {observable!r}")
    return list(observable.values() if isinstance(observable, Mapping) else observable)


def shaped_like(observable: Any, items: Iterable[Any]) -> Any:
    """Arrange ``items`` as ``observable`` is arranged: in a dict, in a list, or alone.

    There must be one item for each operator of ``listed(observable)``.
    """
    if not is_several(observable):
        return next(iter(items))
    if isinstance(observable, Mapping):
        return dict(zip(observable, items, strict=True))
    return list(items)


def converted(observable: Any, convert: Callable[[Any], Any]) -> Any:
    """Apply ``convert`` to each operator in ``observable``, and keep the arrangement.

    If one of several operators fails to convert, the error names its index or key.
    """
    if not is_several(observable):
        _require_one(observable)
        return convert(observable)
    operators = listed(observable)
    keys = observable if isinstance(observable, Mapping) else range(len(operators))
    items = []
    for key, operator in zip(keys, operators, strict=True):
        try:
            _require_one(operator)
            items.append(convert(operator))
        except (TypeError, ValueError) as error:
            error.args = (f"{error} (in observable[{key!r}])",)
            raise
    return shaped_like(observable, items)


def _require_one(observable: object) -> None:
    """Refuse a nested or lazy collection, which would otherwise be reported as a bad matrix."""
    is_stack = isinstance(observable, np.ndarray) and observable.ndim == 3
    if is_stack or is_several(observable) or isinstance(observable, _LAZY):
        raise TypeError(
            "observable must be an operator, or a flat list or a dict of operators, got "
            f"{checks.brief(observable)}"
        )
