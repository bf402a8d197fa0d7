"""Lists and dicts of observables, and results in the same shape."""

from collections.abc import Callable, Generator, Iterable, Mapping, Set, ValuesView
from numbers import Number
from typing import Any

import numpy as np

from pl_rqsvt import checks

_LAZY = (Generator, map, Set, ValuesView)


def is_several(observable: Any) -> bool:
    """A nested list of numbers is one matrix, and PennyLane's sentences are dicts."""
    if isinstance(observable, Mapping):
        return not type(observable).__module__.startswith("pennylane")
    if not isinstance(observable, list | tuple) or not observable:
        return False
    first = observable[0]
    if isinstance(first, list | tuple | np.ndarray):
        return len(first) > 0 and not isinstance(first[0], Number | str | np.generic | None)
    return not isinstance(first, Number | str)


def listed(observable: Any) -> list[Any]:
    if not is_several(observable):
        return [observable]
    if not observable:
        raise ValueError(f"observable must hold at least one operator, got {observable!r}")
    return list(observable.values() if isinstance(observable, Mapping) else observable)


def shaped_like(observable: Any, items: Iterable[Any]) -> Any:
    """One item for each of ``listed(observable)``: as a dict, as a list, or the only one."""
    if not is_several(observable):
        return next(iter(items))
    if isinstance(observable, Mapping):
        return dict(zip(observable, items, strict=True))
    return list(items)


def converted(observable: Any, convert: Callable[[Any], Any]) -> Any:
    """An error in a conversion says which of several it was."""
    items = []
    keys = observable if isinstance(observable, Mapping) else range(len(listed(observable)))
    for key, each in zip(keys if is_several(observable) else [0], listed(observable), strict=True):
        try:
            _require_one(each)
            items.append(convert(each))
        except (TypeError, ValueError) as error:
            if is_several(observable):
                error.args = (f"{error} (in observable[{key!r}])",)
            raise
    return shaped_like(observable, items)


def _require_one(observable: Any) -> None:
    """Says what to do with a collection that would otherwise be taken for a damaged matrix."""
    is_stack = isinstance(observable, np.ndarray) and observable.ndim == 3
    if is_stack or is_several(observable) or isinstance(observable, _LAZY):
        raise TypeError(
            "observable must be an operator, or a flat list or a dict of operators, got "
            f"{checks.brief(observable)}"
        )
