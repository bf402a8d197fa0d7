"""Where an operator opens after a name, as in ``H = …``, or with a dict's or a list's bracket."""

import re
import warnings
from itertools import islice, pairwise

from pl_rqsvt import checks
from pl_rqsvt.errors import RQSVTWarning
from pl_rqsvt.files import literals, titles
from pl_rqsvt.files.labels import LABEL
from pl_rqsvt.files.text import Row, content_lines, parsed_number
from pl_rqsvt.files.tokens import is_formula

_MOST_TITLES = 100
_SPACED_SIGNS = ("+ ", "- ")
_NAMED = re.compile(
    r"""(?P<name>[^=:"'{\[]{1,200}?)\s*+(?P<mark>[=:]|\bis\b(?![^=:]*+[=:]))\s*+(?P<rest>.+)"""
)
_HAMILTONIAN = re.compile(r"H(?:_\w+)?|(?i:(?:\w+[ _]){0,3}ham(?:iltonian)?)")
_LITERAL = re.compile(rf"""[({{\[]$|(?:\{{|\[\s*[(\[])\s*['"](?:{LABEL})['"]""")


def split(text: str) -> tuple[list[Row], str]:
    """The rows above the opening, and the text from there on with its lines in place.

    Without an opening, this is ``text`` itself. A setting such as ``R = 0.74`` is none.
    """
    if "SparsePauliOp" in text and literals.QISKIT.search(text):
        return [], text
    rows = [*islice(content_lines(text), _MOST_TITLES), (0, "")]
    for place, ((line, row), (_, following)) in enumerate(pairwise(rows)):
        if row.startswith("{") or literals.OPENING.match(row + following):
            return rows[:place], _from_line(text, line, row) if place else text
        found = _NAMED.fullmatch(row)
        if not titles.is_title(found["name"] if found else row):
            break
        if not found:
            continue
        name, mark, rest = found.groups()
        if _opens_the_sum(name, mark, rest, following):
            return rows[:place], _from_line(text, line, rest)
        signs = ("+", "-") if _HAMILTONIAN.fullmatch(name) else _SPACED_SIGNS
        if parsed_number(rest) is not None and following.startswith(signs):
            warnings.warn(
                f"line {line}: {checks.brief(row)} is taken as a title. If it is the sum's "
                "constant, end it with a +",
                RQSVTWarning,
                stacklevel=5,
            )
    return [], text


def _from_line(text: str, line: int, first_row: str) -> str:
    return "\n" * (line - 1) + "\n".join([first_row, *text.split("\n", line)[line:]])


def _opens_the_sum(name: str, mark: str, rest: str, following: str) -> bool:
    """H may be a field's strength too, and a bare word may name an observable or a symmetry."""
    is_hamiltonian = bool(_HAMILTONIAN.fullmatch(name))
    if mark == "is" and not is_hamiltonian:
        return False
    if parsed_number(rest) is not None:
        return is_hamiltonian and mark != ":" and following.startswith(_SPACED_SIGNS)
    goes_on = mark == "=" or following.startswith(_SPACED_SIGNS)
    if _LITERAL.match(rest) or (is_hamiltonian and goes_on and is_formula(f"{rest} + I")):
        return True
    return is_formula(rest) and bool(re.search(r"[-+*@(]|\b[0-9]", rest))
