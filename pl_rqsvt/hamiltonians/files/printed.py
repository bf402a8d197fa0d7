"""Operators as PennyLane, Cirq, Qiskit and Python print them. They are parsed, never evaluated."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from pl_rqsvt import checks
from pl_rqsvt.hamiltonians.files.labels import PART_OF_A_TERM, Collector
from pl_rqsvt.hamiltonians.files.text import content_lines, number, problem

SUM = re.compile(r"\b(?:Pauli)?[IXYZ]\(|[0-9.)j] *\* *\(?[IXYZ]|[IXYZ][0-9]* +[+-] ")
QISKIT = re.compile(r"\bSparsePauliOp\(")
DICT = re.compile(r"\{\s*'")

_DEEPEST = 50
_TOKEN = re.compile(
    r"""\s*+(?:
    (?P<number>(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?j?+(?![0-9.]))
    |(?P<identity>(?:I|Identity)\((?:wires=)?\[?[0-9, ]*+\]?\))
    |(?:Pauli)?(?P<letter>[XYZ])\((?:q\((?P<line>[0-9]++)\)|(?:wires=)?\[?(?P<wire>[0-9]++)\]?)\)
    |(?P<label>[IXYZ][0-9]++|[IXYZ]++\b)
    |(?P<sign>[-+*@()])
    )""",
    re.X,
)
_NAME = re.compile(r"^[^=:]*+[=:]")
_NUMPY = re.compile(r"np\.(?:float|complex|int)[0-9]+(\([^()]*\))")
_QISKIT_WHOLE = re.compile(r"SparsePauliOp\(\s*\[([^\]]*)\],\s*coeffs=\[([^\]]*)\]\s*\)\s*")
_PAIR = re.compile(r"\s*'([^']*)'\s*:\s*([^,{}]+?)\s*(?:,|(?=\}))")


class _Token(NamedTuple):
    line: int
    kind: str
    text: str


class _Term(NamedTuple):
    line: int
    value: complex
    label: str


def read_sum(text: str, terms: Collector) -> None:
    """Such as ``H = 0.5 * (X(0) @ Y(1)) - 0.25 * Z0 + 1``, over any number of lines."""
    tokens = list(_tokens(text))[::-1]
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
            name = _NAME.match(row)
            row = row[name.end() :] if name and not SUM.search(name[0]) else row
            has_begun = bool(SUM.search(row) or PART_OF_A_TERM.search(row) or _TOKEN.match(row))
        position = 0
        while has_begun and position < len(row):
            if not (found := _TOKEN.match(row, position)):
                raise _unexpected(_Token(line, "", row[position:].strip()), "a term")
            position, kind = found.end(), found.lastgroup or ""
            if kind in ("line", "wire"):
                yield _Token(line, "label", found["letter"] + found[kind])
            else:
                yield _Token(line, kind, found[kind])
    yield _Token(line, "end", "the end of the file")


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
    line, found = tokens[-1].line, _factor(tokens, depth)
    # Factors side by side multiply, but only within a line: two lines would be two terms.
    while (is_joined := tokens[-1].text in ("*", "@")) or tokens[-1][:2] == (line, "label"):
        line = tokens.pop().line if is_joined else line
        other = _factor(tokens, depth)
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


def read_qiskit(text: str, terms: Collector) -> None:
    """Its labels have qubit 0 on the right, so ``terms`` must reverse them."""
    opening = QISKIT.search(text)
    assert opening is not None
    line = text.count("\n", 0, opening.start()) + 1
    if not (found := _QISKIT_WHOLE.fullmatch(text, opening.start())) or "..." in found[0]:
        raise problem(line, "expected one whole SparsePauliOp; it may be abridged or cut short")
    if SUM.search(text, 0, opening.start()) or text[: opening.start()].rstrip().endswith(
        ("*", "-")
    ):
        raise problem(line, "a SparsePauliOp must stand alone, and this one is part of a formula")
    labels, values = found[1].split(","), found[2].split(",")
    if len(labels) != len(values):
        raise problem(line, f"there are {len(labels)} labels and {len(values)} coefficients")
    for label, value in zip(labels, values, strict=True):
        terms.add(label.strip().strip("'\""), number("".join(value.split()), line), line)


def read_dict(text: str, terms: Collector) -> None:
    """``{'XZ': 0.5, 'II': (1+0j)}``."""
    rows = dict(content_lines(text))
    text = _NUMPY.sub(r"\1", "\n".join(rows.get(k, "") for k in range(1, max(rows) + 1)))
    position, seen = text.index("{") + 1, set()
    line = text.count("\n", 0, position) + 1
    while found := _PAIR.match(text, position):
        line += text.count("\n", position, found.start(1))
        if found[1] in seen:
            raise problem(line, f"the key {checks.brief(found[1])} is repeated")
        seen.add(found[1])
        terms.add(found[1], number(found[2], line), line)
        line, position = line + text.count("\n", found.start(1), found.end()), found.end()
    if (rest := text[position:].strip()) != "}":
        raise _unexpected(_Token(line, "", rest), "a label with a number, or the closing brace")
