"""JSON: an object from label to coefficient, or a list of terms that each have both."""

import json
import math
import re
from collections.abc import Iterator

from pl_rqsvt.errors import FileFormatError, RQSVTWarning, warn
from pl_rqsvt.files.labels import Collector
from pl_rqsvt.support import checks
from pl_rqsvt.support.text import problem

OPENING = re.compile(r"\{(?!\s*+(?:['(]|[IXYZ]\b))|\[\s*+\{")
_WRAPPERS = ("hamiltonian", "paulis")
_CONSTANT = re.compile("const|offset|shift|repulsion|core|nuc|identity|^I+$", re.I)
_LONGEST_GAP = 10_000
"""How far past one label the next is looked for, in characters."""


class _Pairs(list):
    """A JSON object, with its repeated keys kept."""

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{key!r}: {value!r}" for key, value in self) + "}"


def read_json(text: str, terms: Collector) -> None:
    """Read the terms, which may stand under the keys "hamiltonian" and "paulis"."""
    text = re.sub(r"(?m)^[ \t]*(?:#|//).*", "", text)
    try:
        content = json.loads(text, object_pairs_hook=_Pairs, parse_int=float)
    except json.JSONDecodeError as error:
        raise problem(error.lineno, f"the JSON is damaged or cut short ({error.msg})") from None
    except RecursionError:
        raise FileFormatError("the JSON is nested too deeply") from None
    for key in _WRAPPERS:
        content = _under(key, content)
    is_object = isinstance(content, _Pairs)
    seen: set[str] = set()
    position, line = 0, 1
    for label, value in content if is_object else _listed_terms(content):
        # The parser keeps no line numbers, so find each label in the text for the error messages.
        end = position + _LONGEST_GAP if seen else len(text)
        place = max(text.find(f'"{label}"', position, end), position)
        line, position = line + text.count("\n", position, place), place + 1
        if is_object and label in seen:
            raise problem(
                line, f"the key {checks.brief(label)} is repeated, and JSON readers differ on that"
            )
        seen.add(label)
        terms.add(label, _coefficient(label, value, line), line)


def _under(key: str, content: list) -> list:
    """What an object holds under ``key``, or else ``content`` itself."""
    if not isinstance(content, _Pairs):
        return content
    inner = [value for name, value in content if name.lower() == key]
    if not inner:
        return content
    if len(inner) > 1 or not isinstance(inner[0], list):
        raise FileFormatError(
            f'"{key}" must be one object from label to coefficient, or one list of terms'
        )
    for name, value in content:
        if value and _CONSTANT.search(name):
            warn(
                f'{checks.brief(name)} beside "{key}" is ignored. If it belongs to the '
                f"Hamiltonian, add its {checks.brief(value)} yourself",
                RQSVTWarning,
            )
    return inner[0]


def _listed_terms(entries: list) -> Iterator[tuple[str, object]]:
    for number, entry in enumerate(entries, 1):
        keys = sorted(key.lower() for key, _ in entry) if isinstance(entry, _Pairs) else None
        fields = {key.lower(): value for key, value in entry} if keys else {}
        if keys != ["coeff", "label"] or not isinstance(fields["label"], str):
            raise FileFormatError(
                f'term {number} must have just a "label" in quotes and a "coeff", got '
                f"{checks.brief(entry)}"
            )
        yield fields["label"], fields["coeff"]


def _coefficient(label: str, value: object, line: int) -> complex:
    parts = [value, 0.0]
    if isinstance(value, _Pairs):
        fields = {key.lower(): part for key, part in value}
        if value and len(fields) == len(value) and fields.keys() <= {"real", "imag"}:
            parts = [fields.get("real", 0.0), fields.get("imag", 0.0)]
    elif isinstance(value, list) and len(value) == 2:
        parts = value
    numbers = [part for part in parts if type(part) is float and math.isfinite(part)]
    if len(numbers) != 2:
        raise problem(
            line,
            f"{checks.brief(label)} must have a finite number or [re, im], or an object with "
            f'"real" and "imag", got {checks.brief(value)}',
        )
    return complex(*numbers)
