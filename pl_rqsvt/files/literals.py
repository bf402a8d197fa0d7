"""Python's dicts and lists of terms, and Qiskit's ``SparsePauliOp``. Nothing is evaluated."""

import re

from pl_rqsvt.files import titles
from pl_rqsvt.files.labels import Collector
from pl_rqsvt.support import checks
from pl_rqsvt.support.text import content_lines, number, problem

QISKIT = re.compile(r"\bSparsePauliOp(?:\.from_list)?\(")
OPENING = re.compile(r"""\{\s*+(?:['"(]|[IXYZ]\b)|\[\s*+[(\[]\s*+['"]""")

_NUMPY = re.compile(r"np\.(?:float|complex|int|str_)[0-9]*\(((?:[^()]|\([^()]*\))*)\)")
_QISKIT_WHOLE = re.compile(
    r"SparsePauliOp\(\s*\[([^\]]*)\],\s*(?:coeffs=)?\[([^\]]*)\]\s*\)\s*|"
    r"SparsePauliOp\.from_list\((?P<pairs>.*)\)\s*",
    re.S,
)
_QUOTED = r"""'[^'\n]*+'|"[^"\n]*+\""""
_VALUE = r"(?P<value>\([^(),]*+\)|[^(),{}\[\]]++)"
# OpenFermion's keys are tuples such as ((0, 'X'),), and PennyLane's are products of X(0).
_OPENFERMION_FACTOR = re.compile(r"\(([0-9]+), *'([XYZ])'\)")
_PENNYLANE_FACTOR = re.compile(r"([XYZ])\(([0-9]+)\)")
_KEY = (
    rf"{_QUOTED}|\((?:\([0-9]++, *+'[XYZ]'\),? *+)*+\)|I|[XYZ]\([0-9]++\)(?: @ [XYZ]\([0-9]++\))*+"
)
_ENTRIES = {
    "{": re.compile(rf"\s*+(?P<key>{_KEY})\s*+:\s*+{_VALUE}\s*+(?:,|(?=\}}))"),
    "[": re.compile(rf"\s*+[(\[]\s*+(?P<key>{_QUOTED}),\s*+{_VALUE}\s*+[)\]]\s*+(?:,|(?=\]))"),
}


def read_pairs(text: str, terms: Collector) -> None:
    """Read a dict such as ``{'XZ': 0.5, 'II': (1+0j)}``, or a list such as ``[('XZ', 0.5)]``."""
    # Drop the comments and NumPy's wrappers around numbers, and keep every line in its place.
    rows = dict(content_lines(text))
    text = "\n".join(rows.get(k, "") for k in range(1, max(rows, default=0) + 1))
    text = _NUMPY.sub(r"\1", text)
    position = len(text) - len(text.lstrip())
    opening, seen = text[position : position + 1], set()
    line, position = text.count("\n", 0, position) + 1, position + 1
    while opening in _ENTRIES:
        if not (match := _ENTRIES[opening].match(text, position)):
            break
        line += text.count("\n", position, match.start("key"))
        if opening == "{" and match["key"] in seen:
            raise problem(line, f"the key {match['key'][:60]} is repeated")
        seen.add(match["key"])
        terms.add(_label(match["key"]), number(match["value"].strip(), line), line)
        line, position = line + text.count("\n", match.start("key"), match.end()), match.end()
    closing = "}" if opening == "{" else "]"
    if (rest := text[position:].strip()) != closing:
        raise problem(
            line,
            f"expected a label with a number, or the closing bracket, got {checks.brief(rest)}; "
            "the file may be cut short",
        )


def _label(key: str) -> str:
    """The label for a key: a tuple of OpenFermion, a quoted string, or a product of PennyLane."""
    if key[0] == "(":
        return " ".join(letter + place for place, letter in _OPENFERMION_FACTOR.findall(key))
    if key[0] in "'\"":
        return key[1:-1]
    return " ".join(map("".join, _PENNYLANE_FACTOR.findall(key)))


def read_qiskit(text: str, terms: Collector) -> None:
    """Read a printed ``SparsePauliOp``. It has qubit 0 on the right, so ``terms`` must reverse."""
    opening = QISKIT.search(text)
    assert opening is not None
    before = text[: opening.start()]
    line = before.count("\n") + 1
    match = _QISKIT_WHOLE.fullmatch(text, opening.start())
    if not match or "..." in match[0]:
        raise problem(line, "expected one whole SparsePauliOp; it may be abridged or cut short")
    has_a_term = not all(titles.is_title(row) for _, row in content_lines(before))
    if has_a_term or before.rstrip().endswith(("*", "-", "+", "@")):
        raise problem(line, "a SparsePauliOp must stand alone, and this one is part of a formula")
    if match["pairs"] is not None:
        return read_pairs("\n" * (line - 1) + match["pairs"], terms)
    labels, values = match[1].split(","), match[2].split(",")
    if len(labels) != len(values):
        raise problem(line, f"there are {len(labels)} labels and {len(values)} coefficients")
    for label, value in zip(labels, values, strict=True):
        terms.add(label.strip().strip("'\""), number("".join(value.split()), line), line)
