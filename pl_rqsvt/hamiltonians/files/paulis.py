"""The three text formats that list Pauli terms: OpenFermion's, tables and JSON."""

import json
import math
import re
from typing import Any

from pl_rqsvt import checks
from pl_rqsvt.errors import FileFormatError
from pl_rqsvt.hamiltonians.files.labels import LABEL, PART_OF_A_TERM, Collector
from pl_rqsvt.hamiltonians.files.printed import is_formula
from pl_rqsvt.hamiltonians.files.text import content_lines, number, parsed_number, problem

BRACKETED_WORD = re.compile(r"\[\s*+(?:[IXYZ][0-9]++\s*+)*+\]", re.I)
_TERM = re.compile(r"([^\[\]]*+)\[([^\[\]]*+)\]")
_STARTS_AS_A_TERM = re.compile(r"[(\[+.-]|[0-9][0-9.]*+(?![ ]*[a-ik-z]{2})", re.I)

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
_NUMBERED = re.compile(r"[IXYZ][0-9]+", re.I)
_NUMBERED_WORD = re.compile(r"(?:[IXYZ][0-9]++ *+)++")
_SIGNED = re.compile(r"[+-] ?\w")
_ACCOUNTING = re.compile(r"\( *[0-9.][^ij]*\)", re.I)
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def read_openfermion(text: str, terms: Collector) -> None:
    """``0.5 [X0 Y1] +`` for each term, under any title."""
    sign, last = "", 0
    for last, line in content_lines(text):
        if not (
            len(terms)
            or BRACKETED_WORD.search(line)
            or _STARTS_AS_A_TERM.match(line)
            or is_formula(line)
        ):
            continue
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
    """A label and a coefficient on each line, in either order, under any title or header."""
    titles: list[tuple[int, str]] = []
    marks: dict[str, int] = {}
    doubts: list[FileFormatError] = []
    is_decimal = False
    width = 0
    for line, row in _without_an_index(list(content_lines(text))):
        if row == _SERIES_HEADER or not (row := row.strip(",;| \t")) or not row.strip('",; '):
            continue
        found = _LABEL_FIRST.fullmatch(row) or _LABEL_LAST.fullmatch(row)
        written = found["value"].strip() if found else ""
        if not len(terms) and not re.search("[0-9]", written.replace(" ", "")[:4]):
            titles.append((line, row))
            continue
        if not found:
            raise problem(
                line,
                f"expected a label and a coefficient, got {checks.brief(row)}; the file may be cut "
                "short",
            )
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
        width = len(found["label"])
    if doubts and not is_decimal:
        raise doubts[0]
    for line, row in titles:
        _check_title(line, row, width)


def _without_an_index(rows: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """pandas writes row numbers first, under an empty heading."""
    place = next((k for k, (_, row) in enumerate(rows[:20]) if _INDEX_HEADER.fullmatch(row)), None)
    if place is None:
        return rows
    gap = re.split(r"[^,;\t]+", rows[place][1].lstrip('"'))[0] or "\t"
    numbered = re.compile(rf'"?[0-9]+"?{gap}([^{gap}]*{gap}.*)')
    found = [(line, numbered.fullmatch(row)) for line, row in rows[place + 1 :] if row.strip(gap)]
    terms = [(line, each[1]) for line, each in found if each]
    return rows[:place] + terms if terms and len(terms) == len(found) else rows


def _check_title(line: int, row: str, width: int) -> None:
    """A damaged first row must not pass for a title."""
    fields = [field for field in re.split(r"""[\s,;:|*"']+""", row) if field]
    has_label = any(
        len(field) == width and field.isalpha() and re.fullmatch(LABEL, field, re.I)
        for field in fields
    )
    cells = fields if len(fields) <= 2 else re.split(r"[,;|\t]", row)
    has_number = any(parsed_number(cell.strip('" ')) is not None for cell in cells)
    numbered = [field for field in fields if _NUMBERED.fullmatch(field)]
    is_row = len(numbered) in (2, len(fields)) or re.search(
        r"(?i)[,;|\t=#]|\b(?:nan|inf|none|null)\b", row
    )
    is_term = PART_OF_A_TERM.search(row) or (
        numbered and is_row and len(fields) - len(numbered) <= 1
    )
    first, *others = re.split(r"[,;|\t]", row)
    is_term = is_term or (others and _NUMBERED_WORD.fullmatch(first.strip('" ')))
    is_term = is_term or is_formula(row) or (numbered and _SIGNED.match(row))
    if has_number or is_term or (has_label and (width > 1 or len(fields) <= 2)):
        raise problem(
            line, f"{checks.brief(row)} is neither a whole term nor a title; start a title with #"
        )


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
