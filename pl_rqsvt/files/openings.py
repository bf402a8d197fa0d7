"""Finding where an operator starts: after a name, as in ``H = …``, or at an opening bracket."""

import re
from itertools import islice, pairwise

from pl_rqsvt.errors import RQSVTWarning, warn
from pl_rqsvt.files import literals, titles
from pl_rqsvt.files.labels import LABEL
from pl_rqsvt.files.tokens import is_formula
from pl_rqsvt.support import checks
from pl_rqsvt.support.text import Row, content_lines, parsed_number

_MOST_TITLES = 100
_SPACED_SIGNS = ("+ ", "- ")
_NAMED = re.compile(
    r"""(?P<name>[^=:"'{\[]{1,200}?)\s*+(?P<mark>[=:]|\bis\b(?![^=:]*+[=:]))\s*+(?P<rest>.+)"""
)
_HAMILTONIAN = re.compile(r"H(?:_\w+)?|(?i:(?:\w+[ _]){0,3}ham(?:iltonian)?)")
_LITERAL = re.compile(rf"""[({{\[]$|(?:\{{|\[\s*[(\[])\s*['"](?:{LABEL})['"]""")


def split(text: str) -> tuple[list[Row], str]:
    """The rows above the operator, and the text from its start on, with line numbers unchanged.

    If there is no such start, the rows are empty and the text is ``text`` itself. A setting such as
    ``R = 0.74`` does not start an operator.
    """
    if "SparsePauliOp" in text and literals.QISKIT.search(text):
        return [], text
    rows = [*islice(content_lines(text), _MOST_TITLES), (0, "")]
    for place, ((line, row), (_, following)) in enumerate(pairwise(rows)):
        if (row + following).startswith(("{", "[{")) or literals.OPENING.match(row + following):
            return rows[:place], _from_line(text, line, row) if place else text
        named = _NAMED.fullmatch(row)
        if not titles.is_title(named["name"] if named else row):
            break
        if not named:
            continue
        name, mark, rest = named.groups()
        if _opens_the_sum(name, mark, rest, following):
            return rows[:place], _from_line(text, line, rest)
        signs = ("+", "-") if _HAMILTONIAN.fullmatch(name) else _SPACED_SIGNS
        if parsed_number(rest) is not None and following.startswith(signs):
            warn(
                f"line {line}: {checks.brief(row)} is taken as a title. If it is the sum's "
                "constant, end it with a +",
                RQSVTWarning,
            )
    return [], text


def _from_line(text: str, line: int, first_row: str) -> str:
    """The text with blank lines above ``line``, and with ``first_row`` in place of that line."""
    return "\n" * (line - 1) + "\n".join([first_row, *text.split("\n", line)[line:]])


def _opens_the_sum(name: str, mark: str, rest: str, following: str) -> bool:
    """Whether the row ``name mark rest``, above the row ``following``, starts the Hamiltonian.

    The name alone cannot tell. H may be a field's strength too, and a bare Pauli word may name an
    observable or a symmetry.
    """
    is_hamiltonian = bool(_HAMILTONIAN.fullmatch(name))
    if mark == "is" and not is_hamiltonian:
        return False
    if parsed_number(rest) is not None:
        return is_hamiltonian and mark != ":" and following.startswith(_SPACED_SIGNS)
    goes_on = mark == "=" or following.startswith(_SPACED_SIGNS)
    if _LITERAL.match(rest) or (is_hamiltonian and goes_on and is_formula(f"{rest} + I")):
        return True
    return is_formula(rest) and bool(re.search(r"[-+*@(]|\b[0-9]", rest))
