"""Lists and dicts of estimates that print a row for each, and go into pandas."""

from collections.abc import Hashable, Iterator
from dataclasses import fields
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from pl_rqsvt.results.combinations import Uncertain
from pl_rqsvt.support import checks
from pl_rqsvt.support.display import Table

if TYPE_CHECKING:
    from pandas import DataFrame

_Row = tuple[tuple[Hashable, ...], Uncertain]
"""The keys and the indices that lead to an estimate, and that estimate."""
_MOST_ROWS = 60
"""A longer table shows only its first and last rows."""
_MOST_NOTES = 15


class Tabular:
    """A mixin that shows a list or a dict of estimates as a table.

    If the user has put anything else in, it shows as a plain list or dict does.
    """

    def to_pandas(self) -> "DataFrame":
        """A row for each estimate, indexed by its keys. The interval is ``low`` and ``high``."""
        pandas = checks.optional("pandas", "pandas")
        rows = list(_leaves(self, ()))
        for keys, item in rows:
            if not isinstance(item, Uncertain):
                raise TypeError(
                    f"to_pandas needs estimates and nothing else, got {checks.brief(item)} at "
                    f"[{_label(keys)}]"
                )
        depth = max([1, *(len(keys) for keys, _ in rows)])
        padded = [(*keys, *[""] * (depth - len(keys))) for keys, _ in rows]
        if depth > 1:
            index = pandas.MultiIndex.from_tuples(padded)
        else:
            index = pandas.Index([keys[0] for keys in padded], tupleize_cols=False)
        return pandas.DataFrame([_record(each) for _, each in rows], index=index)

    def _table(self) -> Table | None:
        rows = list(_leaves(self, ()))
        has_only_estimates = rows and all(isinstance(each, Uncertain) for _, each in rows)
        return _table_of(cast(list[_Row], rows)) if has_only_estimates else None

    def __repr__(self) -> str:
        table = self._table()
        return table.text() if table else super().__repr__()

    def _repr_html_(self) -> str | None:
        table = self._table()
        return table.html() if table else None


class EstimateList(Tabular, list):
    """A list of estimates, or of lists of them."""

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return EstimateList(found) if isinstance(index, slice) else found

    def copy(self) -> "EstimateList":
        return EstimateList(self)


class EstimateDict(Tabular, dict):
    """A dict of estimates, or of lists of them."""

    def copy(self) -> "EstimateDict":
        return EstimateDict(self)


def tabulated(results: Any) -> Any:
    """The same results, in lists and dicts that print as tables."""
    if isinstance(results, dict):
        return EstimateDict({key: tabulated(each) for key, each in results.items()})
    return EstimateList(map(tabulated, results)) if isinstance(results, list) else results


def _leaves(item: object, keys: tuple[Hashable, ...]) -> Iterator[tuple[tuple, Any]]:
    """Each item inside nested lists, dicts and object arrays, with the keys that lead to it."""
    if isinstance(item, np.ndarray) and item.dtype == object:
        item = item.tolist()
    if not isinstance(item, list | dict):
        yield keys, item
        return
    for key, member in item.items() if isinstance(item, dict) else enumerate(item):
        yield from _leaves(member, (*keys, key))


def _label(keys: tuple[Hashable, ...]) -> str:
    return ", ".join(map(str, keys))


def _record(result: Uncertain) -> dict[str, object]:
    """The fields that hold one value each, with the interval's ends and the warnings as text."""
    values = {each.name: getattr(result, each.name) for each in fields(cast(Any, result))}
    single = {name: value for name, value in values.items() if not isinstance(value, tuple | dict)}
    low, high = result.interval
    opening = {"value": result.value, "low": low, "high": high, "stderr": result.stderr}
    return {**opening, **single, "warnings": "; ".join(result.warnings)}


def _table_of(rows: list[_Row]) -> Table:
    labels = [_label(keys) for keys, _ in rows]
    results = [each for _, each in rows]
    cells = [
        [label, *each._cells(), "yes" if each.converged else "NO"]
        for label, each in zip(labels, results, strict=True)
    ]
    if len(cells) > _MOST_ROWS:
        cells[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [["..."] * len(cells[0])]
    caption = f"{len(rows):,} estimate{'s' * (len(rows) > 1)}"
    if failed := sum(not each.converged for each in results):
        caption += f", of which {failed:,} did NOT converge"
    header = ["", "value", "+-", "interval", "converged"]
    return Table(caption, header, cells, _notes(labels, results))


def _notes(labels: list[str], results: list[Uncertain]) -> list[str]:
    """The lines under a table: each note once, after its rows' labels unless all rows have it."""
    owners: dict[str, list[str]] = {}
    for label, each in zip(labels, results, strict=True):
        run = f"at {100 * each.confidence:g}% confidence each, {each._origin()}"
        for note in dict.fromkeys([run, *each.notes, *each.warnings]):
            owners.setdefault(note, []).append(label)
    notes = [
        note
        if len(own) == len(labels)
        else f"[{'; '.join(own[:5])}{'; ...' * (len(own) > 5)}] {note}"
        for note, own in owners.items()
    ]
    hidden = len(notes) - _MOST_NOTES
    return [*notes[:-hidden], f"and {hidden:,} more notes and warnings"] if hidden > 0 else notes
