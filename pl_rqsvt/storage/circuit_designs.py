"""The text of ``Circuits.design``: one line of JSON. See docs/formats.md."""

import json
from typing import Any

from pl_rqsvt.support import checks

_FORMAT, _VERSION = "pl_rqsvt.circuits", 3
_KEYS = ("format", "version", "seed", "steps", "scales and samples", "program", "design")


def to_text(record: dict[str, Any]) -> str:
    """A record that was read from text keeps its own version."""
    return json.dumps({"format": _FORMAT, "version": _VERSION, **record})


def from_text(design: Any) -> dict[str, Any]:
    """The text may be a QASM program, which has the design in a comment."""
    opening = json.dumps({"format": _FORMAT})[:-1]
    try:
        record = json.JSONDecoder().raw_decode(design[design.index(opening) :])[0]
        if record["version"] in range(1, _VERSION + 1):
            return {key: record[key] for key in _KEYS} | record
    except (AttributeError, KeyError, TypeError, ValueError):
        raise ValueError(
            f"design must be the text of Circuits.design or its QASM, got {checks.brief(design)}"
        ) from None
    raise ValueError(
        f"design has version {record['version']} and this release reads 1 to {_VERSION}"
    )
