"""Sums as PennyLane and Cirq print them and as people type them. They are never evaluated.

A recursive-descent parser has one function for each rule of this grammar:

    sum     = product, then any more products that each start with + or -
    product = factors joined by * or @, or side by side on one line
    factor  = number | Pauli word | + factor | - factor | ( sum )

Each pops what it reads from a reversed list of tokens, and returns the terms multiplied out.
"""

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

from pl_rqsvt.files import titles
from pl_rqsvt.files.labels import Collector
from pl_rqsvt.files.tokens import TOKEN, is_all_tokens
from pl_rqsvt.support import checks
from pl_rqsvt.support.text import Row, content_lines, number, problem

_DEEPEST = 50


class _Token(NamedTuple):
    """One token, whose ``kind`` is the name of a group of ``TOKEN``, or "end".

    ``place`` is the qubit of a single letter: a number, a name, or a row and a column.
    """

    line: int
    kind: str
    text: str
    place: Hashable = None


class _Term(NamedTuple):
    """A coefficient and its Pauli word. A plain number has an empty label."""

    line: int
    value: complex
    label: str


def read_sum(text: str, terms: Collector) -> None:
    """Read a sum such as ``0.5 * (X(0) @ Y(1)) - 0.25 * Z0 + 1``, over any number of lines."""
    above, rows = titles.split(content_lines(text), _opens_the_sum)
    titles.check(above, terms.width)
    tokens = _numbered(list(_tokens(rows)), terms)[::-1]
    summands = _sum(tokens, 0)
    if tokens[-1].kind != "end":
        raise _unexpected(tokens[-1], "+ or -")
    for line, value, label in summands:
        if label:
            terms.add(label, value, line)
        else:
            terms.add_constant(value)
    # Check the titles again, since only now is it known how long a label is.
    titles.check(above, terms.width)


def _opens_the_sum(row: str) -> bool:
    """Whether the sum starts here. A damaged term counts, so that the error can point at it."""
    return is_all_tokens(row) or bool(TOKEN.match(row) and not titles.is_title(row))


def _tokens(rows: list[Row]) -> Iterator[_Token]:
    line = 1
    for line, row in rows:
        position = 0
        while position < len(row):
            if not (match := TOKEN.match(row, position)):
                raise _unexpected(_Token(line, "", row[position:].strip()), "a term")
            position, kind = match.end(), match.lastgroup or ""
            if match["letter"]:
                yield _Token(line, "label", match["letter"], _place(kind, match[kind], line))
            else:
                yield _Token(line, kind, match[kind])
    yield _Token(line, "end", "the end of the file")


def _place(kind: str, text: str, line: int) -> Hashable:
    if kind == "name":
        return text
    if len(text) > 20:
        raise problem(line, f"qubit {checks.brief(text)} is over the limit")
    return tuple(map(int, text.split(","))) if kind == "grid" else int(text)


def _numbered(tokens: list[_Token], terms: Collector) -> list[_Token]:
    """The tokens with each single letter's qubit as a number after it, as in X0.

    Named wires are numbered as they appear, and ``terms`` gets their names. Cirq's grid qubits are
    numbered in sorted order, as they are when a Cirq operator is converted.
    """
    places: list[Any] = list(
        dict.fromkeys(token.place for token in tokens if token.place is not None)
    )
    is_numbered = all(isinstance(place, int) for place in places)
    if all(isinstance(place, tuple) for place in places):
        places.sort()
    elif not is_numbered:
        terms.names = places
    numbers = {place: place if is_numbered else index for index, place in enumerate(places)}
    return [
        token if token.place is None else token._replace(text=f"{token.text}{numbers[token.place]}")
        for token in tokens
    ]


def _unexpected(token: _Token, wanted: str) -> Exception:
    got = token.text if token.kind == "end" else checks.brief(token.text)
    return problem(token.line, f"expected {wanted}, got {got}; the file may be cut short")


def _sum(tokens: list[_Token], depth: int) -> list[_Term]:
    summands = _product(tokens, depth)
    while tokens[-1].text in ("+", "-"):
        summands += _product(tokens, depth)
    if any(term.label for term in summands):
        return summands
    return [_Term(summands[0].line, sum(term.value for term in summands), "")]


def _product(tokens: list[_Token], depth: int) -> list[_Term]:
    expanded = _factor(tokens, depth)
    line = expanded[-1].line
    # Factors side by side multiply, but only within a line: two lines would be two terms.
    while tokens[-1].text in ("*", "@") or (tokens[-1].kind == "label" and tokens[-1].line == line):
        if tokens[-1].text in ("*", "@"):
            tokens.pop()
        other = _factor(tokens, depth)
        line = other[-1].line
        if min(len(expanded), len(other)) > 1:
            raise problem(line, "a product of two sums must be multiplied out")
        expanded = [_times(left, right) for left in expanded for right in other]
    return expanded


def _times(left: _Term, right: _Term) -> _Term:
    labels = [label for label in (left.label, right.label) if label]
    labels = [label for label in labels if label != "I"] or labels[:1]
    return _Term(left.line, left.value * right.value, " ".join(labels))


def _factor(tokens: list[_Token], depth: int) -> list[_Term]:
    token = tokens[-1]
    if token.kind == "end" or token.text in ("*", "@", ")") or depth > _DEEPEST:
        raise _unexpected(token, "a number or a Pauli word")
    tokens.pop()
    if token.text in ("+", "-"):
        sign = -1 if token.text == "-" else 1
        return [term._replace(value=sign * term.value) for term in _factor(tokens, depth + 1)]
    if token.text == "(":
        summands = _sum(tokens, depth + 1)
        if tokens[-1].text != ")":
            raise _unexpected(tokens[-1], "+, - or )")
        tokens.pop()
        return summands
    if token.kind == "number":
        return [_Term(token.line, number(token.text, token.line), "")]
    return [_Term(token.line, 1.0, token.text if token.kind == "label" else "I")]
