"""Sums as PennyLane and Cirq print them and as people type them. They are never evaluated."""

import re
import warnings
from collections.abc import Hashable, Iterator
from itertools import islice, pairwise
from typing import Any, NamedTuple

from pl_rqsvt import checks
from pl_rqsvt.errors import RQSVTWarning
from pl_rqsvt.hamiltonians.files import literals
from pl_rqsvt.hamiltonians.files.labels import LABEL, PART_OF_A_TERM, SUM, Collector
from pl_rqsvt.hamiltonians.files.text import content_lines, number, parsed_number, problem

_DEEPEST = 50
_MOST_TITLES = 100
_SPACED_SIGNS = ("+ ", "- ")
_TOKEN = re.compile(
    r"""\s*+(?:(?:qml|qp|cirq)\.(?=[IXYZP]))?(?:
    (?P<number>(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?j?+(?![0-9.]))
    |(?P<identity>(?:I|Identity)\((?:wires=)?\[?(?:[0-9, ]|'[^']*+')*+\]?\))
    |(?:Pauli)?(?P<letter>[XYZ])(?:
        \(q\((?P<line>[0-9]++)\)\)
        |\(q\((?P<grid>-?[0-9]++,\ ?-?[0-9]++)\)\)
        |\((?:wires=)?\[?(?:(?P<wire>[0-9]++)|'(?P<name>[^']*+)')\]?\)
        |_?(?P<index>[0-9]++))
    |(?P<label>I[0-9]++|[IXYZ]++\b)
    |(?P<sign>[-+*@()])
    )""",
    re.X,
)
_TABLE_ROW = re.compile(
    rf"""(?i)(?:[0-9]*[,;\t|] *)?["']?(?:(?:{LABEL})["']?[\s,;:|]+["'(]?[+-]?\.?[0-9]"""
    rf"""|\(?[+-]?\.?[0-9][^\s,;|]*(?:,[0-9]+)?["']?[\s,;:|*]+["']?(?:{LABEL})\b)"""
)
_BRACKETS = re.compile(r"\[([^\[\]]*+)\]")
"""Around OpenFermion's words."""
_NAMED = re.compile(r"""(?P<name>[^=:"'{\[]++)(?P<mark>[=:])\s*+(?P<rest>.+)""")
_HAMILTONIAN = re.compile(r"H(?:_\w+)?|(?i:(?:\w+[ _])?ham(?:iltonian)?)")
_LITERAL = re.compile(rf"""[({{\[]$|(?:\{{|\[\s*[(\[])\s*['"](?:{LABEL})['"]""")


class _Token(NamedTuple):
    """``place`` is the qubit of a single letter: a number, a name, or a row and a column."""

    line: int
    kind: str
    text: str
    place: Hashable = None


class _Term(NamedTuple):
    line: int
    value: complex
    label: str


def is_formula(row: str) -> bool:
    """Whether it reads as part of a sum. A date, or one word such as XXZ, may be a title."""
    row, position, shape = _BRACKETS.sub(r"* \1", row), 0, []
    while found := _TOKEN.match(row, position):
        position = found.end()
        shape.append(found["sign"] or ("1" if found["number"] else "X"))
    outline = "".join(shape)
    has_a_term = ("X" in outline and len(outline) > 1) or outline.endswith(("1+", "1-"))
    return position == len(row) and has_a_term and not re.search(r"[1X][1(]", outline)


def without_name(text: str) -> str:
    """``H = …`` loses its name. A setting such as ``R = 0.74`` stays, and is a title."""
    if "SparsePauliOp" in text and literals.QISKIT.search(text):
        return text
    rows = [*islice(content_lines(text), _MOST_TITLES), (0, "")]
    for (line, row), (_, following) in pairwise(rows):
        found = _NAMED.fullmatch(row)
        name, rest = (found["name"].strip(), found["rest"]) if found else (row, "")
        if _has_a_term(name) or is_formula(name) or _TABLE_ROW.match(row):
            break
        if not found:
            continue
        if _opens_the_sum(name, found["mark"], rest, following):
            return "\n" * (line - 1) + "\n".join([rest, *text.split("\n", line)[line:]])
        signs = ("+", "-") if _HAMILTONIAN.fullmatch(name) else _SPACED_SIGNS
        if parsed_number(rest) is not None and following.startswith(signs):
            warnings.warn(
                f"line {line}: {checks.brief(row)} is taken as a title. If it is the sum's "
                "constant, end it with a +",
                RQSVTWarning,
                stacklevel=5,
            )
    return text


def _opens_the_sum(name: str, mark: str, rest: str, following: str) -> bool:
    """H may be a field's strength too, and a bare word may name an observable or a symmetry."""
    is_named = mark == "=" and bool(_HAMILTONIAN.fullmatch(name))
    if parsed_number(rest) is not None:
        return is_named and following.startswith(_SPACED_SIGNS)
    if _LITERAL.match(rest) or (is_named and is_formula(f"{rest} + I")):
        return True
    return is_formula(rest) and bool(re.search(r"[-+*@(]|\b[0-9]", rest))


def _has_a_term(row: str) -> bool:
    return bool(SUM.search(row) or PART_OF_A_TERM.search(row) or literals.OPENING.match(row))


def read_sum(text: str, terms: Collector) -> None:
    """Such as ``0.5 * (X(0) @ Y(1)) - 0.25 * Z0 + 1``, over any number of lines."""
    tokens = _numbered(list(_tokens(text)), terms)[::-1]
    found = _sum(tokens, 0)
    if tokens[-1].kind != "end":
        raise _unexpected(tokens[-1], "+ or -")
    for line, value, label in found:
        if label:
            terms.add(label, value, line)
        else:
            terms.add_constant(value)


def _tokens(text: str) -> Iterator[_Token]:
    line, has_begun = 1, False
    for line, row in content_lines(text):
        if not has_begun:
            has_begun = _has_a_term(row) or bool(_TOKEN.match(row) and not _NAMED.match(row + " ."))
        position = 0
        while has_begun and position < len(row):
            if not (found := _TOKEN.match(row, position)):
                raise _unexpected(_Token(line, "", row[position:].strip()), "a term")
            position, kind = found.end(), found.lastgroup or ""
            if found["letter"]:
                yield _Token(line, "label", found["letter"], _place(kind, found[kind], line))
            else:
                yield _Token(line, kind, found[kind])
    yield _Token(line, "end", "the end of the file")


def _place(kind: str, text: str, line: int) -> Hashable:
    if kind == "name":
        return text
    if len(text) > 20:
        raise problem(line, f"qubit {checks.brief(text)} is over the limit")
    return tuple(map(int, text.split(","))) if kind == "grid" else int(text)


def _numbered(tokens: list[_Token], terms: Collector) -> list[_Token]:
    """Named wires keep their names. Cirq's grid is numbered in its order, as its objects are."""
    places: list[Any] = list(dict.fromkeys(each.place for each in tokens if each.place is not None))
    is_numbered = all(isinstance(place, int) for place in places)
    if all(isinstance(place, tuple) for place in places):
        places.sort()
    elif not is_numbered:
        terms.names = places
    numbers = {place: place if is_numbered else index for index, place in enumerate(places)}
    return [
        each if each.place is None else each._replace(text=f"{each.text}{numbers[each.place]}")
        for each in tokens
    ]


def _unexpected(token: _Token, wanted: str) -> Exception:
    got = token.text if token.kind == "end" else checks.brief(token.text)
    return problem(token.line, f"expected {wanted}, got {got}; the file may be cut short")


def _sum(tokens: list[_Token], depth: int) -> list[_Term]:
    found = _product(tokens, depth)
    while tokens[-1].text in ("+", "-"):
        found += _product(tokens, depth)
    if any(each.label for each in found):
        return found
    return [_Term(found[0].line, sum(each.value for each in found), "")]


def _product(tokens: list[_Token], depth: int) -> list[_Term]:
    found = _factor(tokens, depth)
    line = found[-1].line
    # Factors side by side multiply, but only within a line: two lines would be two terms.
    while (is_joined := tokens[-1].text in ("*", "@")) or tokens[-1][:2] == (line, "label"):
        if is_joined:
            tokens.pop()
        other = _factor(tokens, depth)
        line = other[-1].line
        if min(len(found), len(other)) > 1:
            raise problem(line, "a product of two sums must be multiplied out")
        found = [_times(left, right) for left in found for right in other]
    return found


def _times(left: _Term, right: _Term) -> _Term:
    labels = [each for each in (left.label, right.label) if each]
    labels = [each for each in labels if each != "I"] or labels[:1]
    return _Term(left.line, left.value * right.value, " ".join(labels))


def _factor(tokens: list[_Token], depth: int) -> list[_Term]:
    token = tokens[-1]
    if token.kind == "end" or token.text in ("*", "@", ")") or depth > _DEEPEST:
        raise _unexpected(token, "a number or a Pauli word")
    tokens.pop()
    if token.text in ("+", "-"):
        sign = -1 if token.text == "-" else 1
        return [each._replace(value=sign * each.value) for each in _factor(tokens, depth + 1)]
    if token.text == "(":
        found = _sum(tokens, depth + 1)
        if tokens[-1].text != ")":
            raise _unexpected(tokens[-1], "+, - or )")
        tokens.pop()
        return found
    if token.kind == "number":
        return [_Term(token.line, number(token.text, token.line), "")]
    return [_Term(token.line, 1.0, token.text if token.kind == "label" else "I")]
