"""The tokens of a printed sum: numbers, Pauli operators in their many spellings, and signs."""

import re

TOKEN = re.compile(
    r"""\s*+(?:(?:qml|qp|cirq)\.(?=[IXYZP]))?(?:
    (?P<number>(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?j?+(?![0-9.]))
    |(?P<identity>(?:I|Identity)\((?:wires=)?\[?(?:[0-9, ]|'[^']*+')*+\]?\))
    |(?:Pauli)?(?P<letter>[XYZ])(?:
        \(q\((?P<line>[0-9]++)\)\)
        |\(q\((?P<grid>-?[0-9]++,\ ?-?[0-9]++)\)\)
        |\((?:wires=)?\[?(?:(?P<wire>[0-9]++)|'(?P<name>[^']*+)')\]?\)
        |_?(?P<index>[0-9]++))
    |(?P<label>I[0-9]++|[IXYZ]++\b)
    |(?P<sign>(?![-+]{3})[-+*@()])
    )""",
    re.X,
)
_BRACKETS = re.compile(r"\[([^\[\]]*+)\]")
"""OpenFermion puts its words in square brackets."""


def is_all_tokens(row: str) -> bool:
    """Whether the row consists of tokens alone."""
    return _outline(row) is not None


def is_formula(row: str) -> bool:
    """Whether the row reads as part of a sum. A date, or one word such as XXZ, may be a title."""
    outline = _outline(_BRACKETS.sub(r"* \1", row)) or ""
    has_a_term = ("X" in outline and len(outline) > 1) or outline.endswith(("1+", "1-"))
    return has_a_term and not re.search(r"[1X][1(]", outline)


def _outline(row: str) -> str | None:
    """The row with 1 for each number and X for each operator, or None if it is not all tokens."""
    position, shape = 0, []
    while match := TOKEN.match(row, position):
        position = match.end()
        operand = "1" if match["number"] else "X"
        shape.append(match["sign"] or operand)
    return "".join(shape) if position == len(row) else None
