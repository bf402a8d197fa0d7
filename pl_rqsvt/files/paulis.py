"""Two text formats that list Pauli terms: OpenFermion's, and tables."""

import re

from pl_rqsvt.errors import FileFormatError
from pl_rqsvt.files import titles
from pl_rqsvt.files.labels import LABEL, Collector
from pl_rqsvt.support import checks
from pl_rqsvt.support.text import Row, content_lines, number, parsed_number, problem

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
"""pandas writes this header over a Series."""
_LABEL_ALONE = re.compile(rf"""["']?(?:{LABEL})["']?:?""", re.I)
_NUMBER_ALONE = re.compile(r"""["']?\(?[+-]? ?\.?[0-9][-+0-9.,edij]*+\)?["']?""", re.I)
_ACCOUNTING = re.compile(r"\( *[0-9.][^ij]*\)", re.I)
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def read_openfermion(text: str, terms: Collector) -> None:
    """Read OpenFermion's text, which has ``0.5 [X0 Y1] +`` for each term, under any title."""
    above, rows = titles.split(content_lines(text), BRACKETED_WORD.search)
    titles.check(above, terms.width)
    sign, last = "", 0
    for last, line in rows:
        position = 0
        while match := _TERM.match(line, position):
            terms.add(match[2], _coefficient(sign + match[1].strip(), last), last)
            sign, position = "", match.end()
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


def _coefficient(written: str, line: int) -> complex:
    """The number before an OpenFermion word. It may be only a sign, or a minus before brackets."""
    written = written.removeprefix("+").strip()
    negate = written.startswith("-") and parsed_number(written) is None
    if negate:
        written = written[1:].strip()
    if _is_decimal_comma(written):
        written = written.replace(",", ".")
    value = number(written or "1", line)
    return -value if negate else value


def _is_decimal_comma(text: str) -> bool:
    return "," in text and "(" not in text and not _THOUSANDS.fullmatch(text)


def read_table(text: str, terms: Collector) -> None:
    """Read a label and a coefficient from each line or from alternate lines, in either order.

    A comma in a number is a decimal comma. One that could also mark thousands, as in 1,250, is
    accepted only if some row of the file leaves no such doubt.
    """
    above, rows = titles.split(_paired(_filled(list(content_lines(text)))), _is_table_row)
    first_line_with: dict[str, int] = {}
    doubts: list[FileFormatError] = []
    has_decimal_comma = False
    for line, row in rows:
        if not (match := _cells(row)):
            raise problem(
                line,
                f"expected a label and a coefficient, got {checks.brief(row)}; the file may be cut "
                "short",
            )
        written = match["value"].strip()
        quoted = len(written) > 1 and written[0] == written[-1] and written[0] in "\"'"
        written = written[1:-1].strip() if quoted else written
        if _ACCOUNTING.fullmatch(written):
            raise problem(line, f"{written!r} is ambiguous: do the brackets mean minus?")
        if "," in written:
            if ("," in match["gap"] and not quoted) or "(" in written or "." in written:
                raise problem(
                    line,
                    f"{checks.brief(written)} is ambiguous: a decimal comma, thousands or two "
                    "columns?",
                )
            if ";" in match["gap"] or not _THOUSANDS.fullmatch(written):
                has_decimal_comma = True
            elif not doubts:
                doubts = [problem(line, f"{written!r} is ambiguous: decimal comma or thousands?")]
        _require_one_decimal_mark(first_line_with, written, line)
        terms.add(match["label"], number(written.replace(",", "."), line), line)
    if doubts and not has_decimal_comma:
        raise doubts[0]
    titles.check(above, terms.width, has_columns=True)


def _require_one_decimal_mark(first_line_with: dict[str, int], written: str, line: int) -> None:
    """Record the first line with a decimal comma or point, and raise once both have appeared."""
    for mark in ",.":
        if mark in written:
            first_line_with.setdefault(mark, line)
    if len(first_line_with) == 2:
        comma, point = first_line_with[","], first_line_with["."]
        raise problem(line, f"decimal commas (line {comma}) and points (line {point}) are mixed")


def _cells(row: str) -> re.Match[str] | None:
    """The row's ``label``, its ``value`` and the ``gap`` between them, if it has that form."""
    return _LABEL_FIRST.fullmatch(row) or _LABEL_LAST.fullmatch(row)


def _is_table_row(row: str) -> bool:
    match = _cells(row)
    return bool(match and re.search("[0-9]", match["value"].replace(" ", "")[:4]))


def _filled(rows: list[Row]) -> list[Row]:
    """The rows without the empty cells, empty rows and row numbers that a spreadsheet leaves."""
    return [
        (line, row.strip(",;| \t"))
        for line, row in _without_an_index(rows)
        if row != _SERIES_HEADER and row.strip('",;| \t')
    ]


def _paired(rows: list[Row]) -> list[Row]:
    """The rows, with labels and coefficients on alternate lines joined into those of a table."""
    above, body = titles.split(rows, lambda row: _lone_kind(row) or _is_table_row(row))
    kinds = [_lone_kind(row) for _, row in body[:4]]
    # Two pairs are required, since a single one, such as Z0 above -0.5, could be a printed sum.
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
    """Which of "label" and "coefficient" the row holds alone, or None."""
    if _LABEL_ALONE.fullmatch(row):
        return "label"
    return "coefficient" if _NUMBER_ALONE.fullmatch(row) or parsed_number(row) is not None else None


def _without_an_index(rows: list[Row]) -> list[Row]:
    """The rows without the column of row numbers that pandas writes under an empty heading."""
    place = next((k for k, (_, row) in enumerate(rows[:20]) if _INDEX_HEADER.fullmatch(row)), None)
    if place is None:
        return rows
    gap = re.split(r"[^,;\t]+", rows[place][1].lstrip('"'))[0] or "\t"
    numbered = re.compile(rf'"?[0-9]+"?{gap}([^{gap}]*{gap}.*)')
    body = [(line, numbered.fullmatch(row)) for line, row in rows[place + 1 :] if row.strip(gap)]
    terms = [(line, match[1]) for line, match in body if match]
    return rows[:place] + terms if terms and len(terms) == len(body) else rows
