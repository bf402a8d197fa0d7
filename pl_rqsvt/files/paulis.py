"""The three text formats that list Pauli terms: OpenFermion's, tables and JSON."""

import json
import math
import re
from typing import Any

from pl_rqsvt import checks
from pl_rqsvt.errors import FileFormatError
from pl_rqsvt.files import titles
from pl_rqsvt.files.labels import LABEL, Collector
from pl_rqsvt.files.text import Row, content_lines, number, parsed_number, problem

BRACKETED_WORD = re.compile(r"\[\s*+(?:[IXYZ][0-9]++\s*+)*+\]", re.I)
_TERM = re.compile(r"([^\[\]]*+)\[([^\[\]]*+)\]")

_LABEL_FIRST = re.compile(
    rf"""["']?(?P<label>{LABEL})["']?(?P<gap>[\s,;:|]++)(?P<value>.+)""", re.I
)
_LABEL_LAST = re.compile(
    rf"""(?P<value>.{{1,200}}?)(?P<gap>[\s,;:|*]++)["']?(?P<label>{LABEL})["']?""", re.I
)
# A leading tab is gone by the time that a line is read.
_INDEX_HEADER = re.compile(r'(?:"")?([,;])[^,;]+\1[^,;]+\1?|[^\t]+\t[^\t]+')
_SERIES_HEADER = ",0"
"""As pandas writes it over a Series."""
_LABEL_ALONE = re.compile(rf"""["']?(?:{LABEL})["']?:?""", re.I)
_NUMBER_ALONE = re.compile(r"""["']?\(?[+-]? ?\.?[0-9][-+0-9.,edij]*+\)?["']?""", re.I)
_ACCOUNTING = re.compile(r"\( *[0-9.][^ij]*\)", re.I)
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def read_openfermion(text: str, terms: Collector) -> None:
    """``0.5 [X0 Y1] +`` for each term, under any title."""
    above, rows = titles.split(content_lines(text), BRACKETED_WORD.search)
    titles.check(above, terms.width)
    sign, last = "", 0
    for last, line in rows:
        position = 0
        while found := _TERM.match(line, position):
            written = (sign + found[1].strip()).removeprefix("+").strip()
            negate = written.startswith("-") and parsed_number(written) is None
            written = written[1:].strip() if negate else written
            value = number(
                written.replace(",", ".") if _is_decimal_comma(written) else written or "1", last
            )
            terms.add(found[2], -value if negate else value, last)
            sign, position = "", found.end()
        rest = line[position:].strip()
        if sign or rest not in ("", "+", "-"):
            raise problem(
                last,
                f"expected a term such as 0.5 [X0 Y1], got {checks.brief(rest)}; the file may be "
                "cut short",
            )
        sign = rest
    if sign:
        raise problem(last, f"the file ends after a {sign!r}, so it is cut short")


def _is_decimal_comma(text: str) -> bool:
    return "," in text and "(" not in text and not _THOUSANDS.fullmatch(text)


def read_table(text: str, terms: Collector) -> None:
    """A label and a coefficient on each line or on alternate lines, in either order."""
    above, rows = titles.split(_paired(_filled(list(content_lines(text)))), _is_table_row)
    marks: dict[str, int] = {}
    doubts: list[FileFormatError] = []
    is_decimal = False
    for line, row in rows:
        if not (found := _cells(row)):
            raise problem(
                line,
                f"expected a label and a coefficient, got {checks.brief(row)}; the file may be cut "
                "short",
            )
        written = found["value"].strip()
        quoted = len(written) > 1 and written[0] == written[-1] and written[0] in "\"'"
        written = written[1:-1].strip() if quoted else written
        if _ACCOUNTING.fullmatch(written):
            raise problem(line, f"{written!r} is ambiguous: do the brackets mean minus?")
        if "," in written:
            if ("," in found["gap"] and not quoted) or "(" in written or "." in written:
                raise problem(
                    line,
                    f"{checks.brief(written)} is ambiguous: a decimal comma, thousands or two "
                    "columns?",
                )
            if ";" in found["gap"] or not _THOUSANDS.fullmatch(written):
                is_decimal = True
            elif not doubts:
                doubts = [problem(line, f"{written!r} is ambiguous: decimal comma or thousands?")]
        marks.update({mark: line for mark in ",." if mark in written and mark not in marks})
        if len(marks) == 2:
            raise problem(
                line, f"decimal commas (line {marks[',']}) and points (line {marks['.']}) are mixed"
            )
        terms.add(found["label"], number(written.replace(",", "."), line), line)
    if doubts and not is_decimal:
        raise doubts[0]
    titles.check(above, terms.width, has_columns=True)


def _cells(row: str) -> re.Match[str] | None:
    return _LABEL_FIRST.fullmatch(row) or _LABEL_LAST.fullmatch(row)


def _is_table_row(row: str) -> bool:
    found = _cells(row)
    return bool(found and re.search("[0-9]", found["value"].replace(" ", "")[:4]))


def _filled(rows: list[Row]) -> list[Row]:
    """Without the empty cells and rows that a spreadsheet leaves."""
    return [
        (line, row.strip(",;| \t"))
        for line, row in _without_an_index(rows)
        if row != _SERIES_HEADER and row.strip('",;| \t')
    ]


def _paired(rows: list[Row]) -> list[Row]:
    """Joins labels and coefficients that take turns, a line each, into the rows of a table."""
    above, body = titles.split(rows, lambda row: _lone_kind(row) or _is_table_row(row))
    kinds = [_lone_kind(row) for _, row in body[:4]]
    # One pair could be a sum, as Z0 over -0.5 is.
    if kinds not in (["label", "coefficient"] * 2, ["coefficient", "label"] * 2):
        return rows
    for place, (line, row) in enumerate(body):
        if _lone_kind(row) != kinds[place % 2]:
            raise problem(
                line,
                f"labels and coefficients are on alternate lines, so expected a "
                f"{kinds[place % 2]}, got {checks.brief(row)}",
            )
    if len(body) % 2:
        raise problem(
            body[-1][0],
            f"labels and coefficients are on alternate lines from line {body[0][0]}, and this "
            f"{kinds[0]} has no {kinds[1]} after it; the file may be cut short",
        )
    pairs = zip(body[::2], body[1::2], strict=True)
    return above + [(line, f"{first}\t{second}") for (line, first), (_, second) in pairs]


def _lone_kind(row: str) -> str | None:
    if _LABEL_ALONE.fullmatch(row):
        return "label"
    return "coefficient" if _NUMBER_ALONE.fullmatch(row) or parsed_number(row) is not None else None


def _without_an_index(rows: list[Row]) -> list[Row]:
    """pandas writes row numbers first, under an empty heading."""
    place = next((k for k, (_, row) in enumerate(rows[:20]) if _INDEX_HEADER.fullmatch(row)), None)
    if place is None:
        return rows
    gap = re.split(r"[^,;\t]+", rows[place][1].lstrip('"'))[0] or "\t"
    numbered = re.compile(rf'"?[0-9]+"?{gap}([^{gap}]*{gap}.*)')
    found = [(line, numbered.fullmatch(row)) for line, row in rows[place + 1 :] if row.strip(gap)]
    terms = [(line, each[1]) for line, each in found if each]
    return rows[:place] + terms if terms and len(terms) == len(found) else rows


class _Pairs(list):
    """A JSON object, with its repeated keys kept."""


def read_json(text: str, terms: Collector) -> None:
    """An object from label to number or [re, im], perhaps under the key "hamiltonian"."""
    text = re.sub(r"(?m)^[ \t]*(?:#|//).*", "", text)
    try:
        pairs = json.loads(text, object_pairs_hook=_Pairs, parse_int=float)
    except json.JSONDecodeError as error:
        raise problem(error.lineno, f"the JSON is damaged or cut short ({error.msg})") from None
    except RecursionError:
        raise FileFormatError("the JSON is nested too deeply") from None
    inner = [value for key, value in pairs if key.lower() == "hamiltonian"]
    if len(inner) > 1 or (inner and not isinstance(inner[0], _Pairs)):
        raise FileFormatError('"hamiltonian" must be one object from label to coefficient')
    seen: set[str] = set()
    position, line = 0, 1
    for label, value in inner[0] if inner else pairs:
        place = max(
            text.find(f'"{label}"', position, position + 10_000 if seen else len(text)), position
        )
        line, position = line + text.count("\n", position, place), place + 1
        if label in seen:
            raise problem(
                line, f"the key {checks.brief(label)} is repeated, and JSON readers differ on that"
            )
        seen.add(label)
        terms.add(label, _json_number(label, value, line), line)


def _json_number(label: str, value: Any, line: int) -> complex:
    parts = value if type(value) is list and len(value) == 2 else [value, 0.0]
    if not all(type(part) is float and math.isfinite(part) for part in parts):
        raise problem(
            line,
            f"{checks.brief(label)} must have a finite number or [re, im], got "
            f"{checks.brief(value)}",
        )
    return complex(*parts)
