"""Deciding whether a row above the first term is a title or a damaged term, for every format.

A term that passed for a title would be dropped in silence, so a row in doubt is refused.
"""

import re
from collections.abc import Callable, Iterable

from pl_rqsvt.files.tokens import is_formula
from pl_rqsvt.support import checks
from pl_rqsvt.support.text import Row, parsed_number, problem

_FEWEST_WORDS_OF_PROSE = 4
_DATE_OR_RULER = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[ T][0-9:.]++)?|[-=*_~+]{3}[-=*_~+ ]*+")
_PART_OF_A_TERM = re.compile(
    r"""[^*\s]\ *\*\ *\(?[IXYZ]+(?![a-z])                          # J * X0
    |\b(?:Pauli)?[IXYZ]\((?:q\(|wires=)?\[?[0-9')]                 # X(0)
    |\b[IXYZ]++_?[0-9]*+\ +[+-]\ +(?:[0-9]*\.[0-9]|[IXYZ]++_?[0-9]*+\b)  # X0 + Z1
    |\.[0-9]+\s+[XYZ][0-9]+\b                                      # 0.5 X0
    |^[^\s:]++\s++[XYZ][0-9]++$                                    # pi X0
    |=\ *[+-]?[XYZ][0-9]+\b|^[XYZ][0-9]++\ *=                      # = X0, X0 =
    |\b[XYZ][0-9]+\ +[XYZ][0-9]+\ *$                               # X0 Z1
    |\[\ *[IXYZ][0-9]|\b[XYZ][0-9]+\ *\]                           # [X0, X0]
    |^[-+(.0-9][-+().0-9eEdDj\ ]*+[\[\]]                           # 0.5 [
    |[\w\])}]\ +[+-]$                                              # a sum that goes on
    |^(?i:const(?:ant)?|identity|offset)\W+[0-9]                   # constant: 0.5
    """,
    re.X,
)
_COLUMN_MARK = re.compile(r"[,;|\t]")
_FIELD = re.compile(r"""[^\s,;:|*"'=]+""")
_NUMBERED = re.compile(r"[+-]?(?:[IXYZ]_?[0-9]++)++", re.I)
# A number may have a sign of doubt before it, and a unit or an uncertainty after it.
_NUMBER = re.compile(r"[^\w\s]*+[0-9]|(?:[+-]?(?:nan|inf)|none|null)$|#", re.I)
_PAULI_LETTERS = re.compile(r"[IXYZ]++", re.I)
_NEARLY_A_LABEL = re.compile(r"[XYZ][A-Z0-9]++|I[IXYZ]++")


def split(rows: Iterable[Row], is_term: Callable[[str], object]) -> tuple[list[Row], list[Row]]:
    """The rows above the first term, which are yet to be checked, and the rows from it on."""
    rows = list(rows)
    for place, (_, row) in enumerate(rows):
        if is_term(row) and not _DATE_OR_RULER.fullmatch(row):
            return rows[:place], rows[place:]
    return rows, []


def check(rows: list[Row], width: int, has_columns: bool = False) -> None:
    """Raise unless every row is a title. The arguments are those of ``is_title``."""
    for line, row in rows:
        if not is_title(row, width, has_columns):
            raise problem(
                line,
                f"{checks.brief(row)} is neither a whole term nor a title; start a title with #",
            )


def is_title(row: str, width: int = 0, has_columns: bool = False) -> bool:
    """Whether the row is safe to skip, because no part of it looks like a term.

    Args:
        width: How many letters the file's labels have, if they are like XIZ.
        has_columns: In a table, a number in a cell of its own is a coefficient.
    """
    if _DATE_OR_RULER.fullmatch(row):
        return True
    fields = _FIELD.findall(row)
    return not (
        _PART_OF_A_TERM.search(row)
        or is_formula(row)
        or _has_a_label_cell(row, width)
        or _is_a_few_pieces_of_a_term(row, fields, width)
        # Pauli letters as many as a label's are seldom chance. A single letter may be, so it
        # counts only beside at most one other word.
        or (any(_is_spelled(field, width) for field in fields) and (width > 1 or len(fields) <= 2))
        or (has_columns and _has_a_coefficient_cell(row, fields))
    )


def _is_spelled(field: str, width: int) -> bool:
    return len(field) == width and set(field.upper()) <= set("IXYZ")


def _is_label(field: str, width: int) -> bool:
    return _is_spelled(field, width) or bool(_NUMBERED.fullmatch(field))


def _has_a_label_cell(row: str, width: int) -> bool:
    """Whether a cell holds only labels, as in ``n/a,Z0``, or a misspelt one beside a decimal."""
    cells = [fields for cell in _COLUMN_MARK.split(row) if (fields := _FIELD.findall(cell))]
    has_a_decimal = len(cells) == 2 and re.search(r"\.[0-9]", row)
    return any(
        all(field == "I" or _is_label(field, width) for field in fields)
        or (has_a_decimal and len(fields) == 1 and _NEARLY_A_LABEL.fullmatch(fields[0]))
        for fields in cells
    )


def _is_a_few_pieces_of_a_term(row: str, fields: list[str], width: int) -> bool:
    """Whether the row is labels and numbers with too few words for prose: ``Z0 about 0.17``."""
    others = [field for field in fields if not _NUMBER.match(field)]
    words = [field for field in others if not _is_label(field, width)]
    has_a_number = len(others) < len(fields)
    if len(words) < len(others) or (fields[:1] == ["I"] and "=" not in row):
        return row[0] in "+-" or (has_a_number and len(words) < _FEWEST_WORDS_OF_PROSE)
    return has_a_number and "=" not in row and all(map(_PAULI_LETTERS.fullmatch, words))


def _has_a_coefficient_cell(row: str, fields: list[str]) -> bool:
    """Whether a cell holds just a number. A setting such as ``R = 0.74`` has no such cell."""
    cells = fields if len(fields) <= 2 and "=" not in row else _COLUMN_MARK.split(row)
    return any(parsed_number(cell.strip('" ')) is not None for cell in cells)
