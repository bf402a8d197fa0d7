"""Sums as PennyLane and Cirq print them and as people type them. They are never evaluated."""

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

from pl_rqsvt import checks
from pl_rqsvt.files import titles
from pl_rqsvt.files.labels import Collector
from pl_rqsvt.files.text import Row, content_lines, number, problem
from pl_rqsvt.files.tokens import TOKEN, is_all_tokens

_DEEPEST = 50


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


def read_sum(text: str, terms: Collector) -> None:
    """Such as ``0.5 * (X(0) @ Y(1)) - 0.25 * Z0 + 1``, over any number of lines."""
    above, rows = titles.split(content_lines(text), _opens_the_sum)
    titles.check(above, terms.width)
    tokens = _numbered(list(_tokens(rows)), terms)[::-1]
    found = _sum(tokens, 0)
    if tokens[-1].kind != "end":
        raise _unexpected(tokens[-1], "+ or -")
    for line, value, label in found:
        if label:
            terms.add(label, value, line)
        else:
            terms.add_constant(value)
    # Only now is it known how long a label is.
    titles.check(above, terms.width)


def _opens_the_sum(row: str) -> bool:
    """A damaged term opens it too, so that the error can point at the damage."""
    return is_all_tokens(row) or bool(TOKEN.match(row) and not titles.is_title(row))


def _tokens(rows: list[Row]) -> Iterator[_Token]:
    line = 1
    for line, row in rows:
        position = 0
        while position < len(row):
            if not (found := TOKEN.match(row, position)):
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
