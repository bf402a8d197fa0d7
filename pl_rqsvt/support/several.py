"""Handling one observable, a list of them, a dict of them or an array of them alike.

The functions here flatten the argument to a list, and give results back in the argument's shape.
A list or a dict may hold arrays. An operator that stands at several places of one array is listed,
and so measured, once.
"""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Set, ValuesView
from numbers import Number
from typing import Any

import numpy as np

from pl_rqsvt.support import checks

_LAZY = (Generator, map, Set, ValuesView)


def is_several(observable: object) -> bool:
    """Whether ``observable`` is a list, a tuple, a dict or an array of operators, rather than one.

    Two single operators look like collections: a matrix given as a nested list of numbers, and
    PennyLane's Pauli sentence, which is a dict.
    """
    if isinstance(observable, Mapping):
        return not type(observable).__module__.startswith("pennylane")
    if not isinstance(observable, list | tuple) or not observable:
        return is_array(observable)
    first = observable[0]
    if isinstance(first, list | tuple | np.ndarray) and not is_array(first):
        return len(first) > 0 and not isinstance(first[0], Number | str | np.generic | None)
    return not isinstance(first, Number | str)


def is_array(observable: object) -> bool:
    """Whether ``observable`` is a NumPy array whose elements are operators."""
    if not isinstance(observable, np.ndarray) or observable.dtype != object or not observable.size:
        return False
    return not isinstance(observable.flat[0], Number | str | np.generic | None)


def listed(observable: Any) -> list[Any]:
    """The operators in ``observable``, as a list of at least one."""
    return [operator for _, operator in _named(observable)]


def as_lists(observable: Any) -> Any:
    """``observable`` with its arrays as nested lists, which ``==`` can compare."""
    if isinstance(observable, Mapping):
        return {key: as_lists(member) for key, member in observable.items()}
    if isinstance(observable, list | tuple):
        return list(map(as_lists, observable))
    return observable.tolist() if is_array(observable) else observable


def _named(observable: Any) -> Iterator[tuple[tuple[object, ...], Any]]:
    """Each operator, with the keys that lead to it."""
    if is_array(observable):
        for place in _distinct(observable)[0]:
            index = tuple(map(int, np.unravel_index(place, observable.shape)))
            yield (index,), observable[index]
    elif not is_several(observable):
        yield (), observable
    elif not observable:
        raise ValueError(f"observable must hold at least one operator, got {observable!r}")
    else:
        members = observable.items() if isinstance(observable, Mapping) else enumerate(observable)
        for key, member in members:
            operators = _named(member) if is_array(member) else [((), member)]
            for keys, operator in operators:
                yield (key, *keys), operator


def _distinct(array: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first flat index of each distinct object, and for each element which of them it is."""
    firsts: dict[int, int] = {}
    places = [firsts.setdefault(id(each), place) for place, each in enumerate(array.flat)]
    distinct, which = np.unique(places, return_inverse=True)
    return distinct, which.reshape(array.shape)


def _objects(items: list[Any]) -> np.ndarray:
    return np.fromiter(items, object, len(items))


def shaped_like(
    observable: Any, items: Iterable[Any], stacked: Callable[[list[Any]], np.ndarray] = _objects
) -> Any:
    """Arrange ``items`` as ``observable`` is arranged: in a dict, a list or an array, or alone.

    There must be one item for each operator of ``listed(observable)``. ``stacked`` makes an array
    of some of them.
    """
    remaining = iter(items)

    def filled(member: Any) -> Any:
        if not is_array(member):
            return next(remaining)
        distinct, which = _distinct(member)
        return stacked([next(remaining) for _ in distinct])[which]

    if is_array(observable) or not is_several(observable):
        return filled(observable)
    if isinstance(observable, Mapping):
        return {key: filled(member) for key, member in observable.items()}
    return list(map(filled, observable))


def converted(observable: Any, convert: Callable[[Any], Any]) -> Any:
    """Apply ``convert`` to each operator in ``observable``, and keep the arrangement.

    If one of several operators fails to convert, the error names its index or key.
    """
    items = []
    for keys, operator in _named(observable):
        try:
            _require_one(operator)
            items.append(convert(operator))
        except (TypeError, ValueError) as error:
            if keys:
                error.args = (f"{error} (in observable{''.join(f'[{key!r}]' for key in keys)})",)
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
