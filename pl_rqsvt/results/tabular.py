"""Lists and dicts of estimates that print a row for each, and go into pandas."""

from collections.abc import Hashable, Iterator
from dataclasses import fields
from typing import TYPE_CHECKING, cast

import numpy as np

from pl_rqsvt import checks
from pl_rqsvt.display import Table, with_half_width
from pl_rqsvt.results.estimate import Estimate, Estimates

if TYPE_CHECKING:
    from pandas import DataFrame

_Row = tuple[tuple[Hashable, ...], Estimate]
"""The keys and the indices that lead to an estimate, and that estimate."""
_MOST_ROWS = 60


class _Tabular:
    """The user may have put other things in, and it then shows as any list or dict does."""

    def to_pandas(self) -> "DataFrame":
        """A row for each estimate, indexed by its keys. The interval is ``low`` and ``high``."""
        pandas = checks.optional("pandas", "pandas")
        if (rows := self._rows()) is None:
            raise TypeError(f"to_pandas needs estimates and nothing else, got {checks.brief(self)}")
        depth = max(len(keys) for keys, _ in rows)
        padded = [(*keys, *[""] * (depth - len(keys))) for keys, _ in rows]
        if depth > 1:
            index = pandas.MultiIndex.from_tuples(padded)
        else:
            index = pandas.Index([keys[0] for keys in padded], tupleize_cols=False)
        return pandas.DataFrame([_record(each) for _, each in rows], index=index)

    def _rows(self) -> list[_Row] | None:
        rows = list(_leaves(self, ()))
        is_plain = rows and all(isinstance(each, Estimate) for _, each in rows)
        return cast(list[_Row], rows) if is_plain else None

    def __repr__(self) -> str:
        rows = self._rows()
        return _table(rows).text() if rows else super().__repr__()

    def _repr_html_(self) -> str | None:
        rows = self._rows()
        return _table(rows).html() if rows else None


class EstimateList(_Tabular, list):
    """A list of estimates, or of lists of them."""


class EstimateDict(_Tabular, dict):
    """A dict of estimates, or of lists of them."""


def tabulated(results: Estimates) -> Estimates:
    """The same results, in lists and dicts that print as tables."""
    if isinstance(results, dict):
        return EstimateDict({key: tabulated(each) for key, each in results.items()})
    return EstimateList(map(tabulated, results)) if isinstance(results, list) else results


def _leaves(item: object, keys: tuple[Hashable, ...]) -> Iterator[tuple[tuple, object]]:
    if isinstance(item, np.ndarray) and item.dtype == object:
        item = item.tolist()
    if not isinstance(item, list | dict):
        yield keys, item
        return
    for key, member in item.items() if isinstance(item, dict) else enumerate(item):
        yield from _leaves(member, (*keys, key))


def _record(estimate: Estimate) -> dict[str, object]:
    """The fields that hold one value each, with the interval's ends and the warnings as text."""
    values = {each.name: getattr(estimate, each.name) for each in fields(estimate)}
    single = {name: value for name, value in values.items() if not isinstance(value, tuple)}
    low, high = estimate.interval
    opening = {"value": estimate.value, "low": low, "high": high}
    return {**opening, **single, "warnings": "; ".join(estimate.warnings)}


def _table(rows: list[_Row]) -> Table:
    labels = [", ".join(map(str, keys)) for keys, _ in rows]
    estimates = [each for _, each in rows]
    cells = [
        # A row that is exact, as at time 0, would otherwise widen the table by a dozen decimals.
        [
            label,
            *with_half_width(each.value, each.interval, finest=each.error / 100),
            "yes" if each.converged else "NO",
        ]
        for label, each in zip(labels, estimates, strict=True)
    ]
    if len(cells) > _MOST_ROWS:
        cells[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [["..."] * 5]
    caption = f"{len(rows):,} estimate{'s' * (len(rows) > 1)}"
    if failed := sum(not each.converged for each in estimates):
        caption += f", of which {failed:,} did NOT converge"
    header = ["", "value", "+-", "interval", "converged"]
    return Table(caption, header, cells, _notes(labels, estimates))


def _notes(labels: list[str], estimates: list[Estimate]) -> list[str]:
    """Each note once. One that only some of the estimates have is led by their labels."""
    owners: dict[str, list[str]] = {}
    for label, each in zip(labels, estimates, strict=True):
        shots = f" and {each.total_shots:,} shots" if each.total_shots else ""
        run = (
            f"at {100 * each.confidence:g}% confidence each, from {each.circuits:,} circuits"
            f"{shots} on {each.device}, seed {each.seed}"
        )
        for note in dict.fromkeys([run, *each.notes, *each.warnings]):
            owners.setdefault(note, []).append(label)
    notes = [
        note
        if len(own) == len(labels)
        else f"[{'; '.join(own[:5])}{'; ...' * (len(own) > 5)}] {note}"
        for note, own in owners.items()
    ]
    hidden = len(notes) - _MOST_ROWS // 4
    return [*notes[:-hidden], f"and {hidden:,} more notes and warnings"] if hidden > 0 else notes
