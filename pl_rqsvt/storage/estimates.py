"""The JSON form of an ``Estimate``. See docs/formats.md."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

_FORMAT, _VERSION = "pl_rqsvt.estimate", 2
_TEXT_FIELDS = ("device", "shots", "notes", "warnings")


def to_json(fields: Mapping[str, Any]) -> str:
    content = {key: _encoded(value) for key, value in fields.items()}
    return json.dumps({"format": _FORMAT, "version": _VERSION, **content}, indent=1)


def from_json(text: str | bytes, names: Sequence[str]) -> dict[str, Any]:
    """The fields of these names."""
    content = json.loads(text)
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise ValueError(f"the text is not a saved Estimate: its format must be {_FORMAT!r}")
    if content.get("version") not in (1, _VERSION):
        raise ValueError(
            f"the saved Estimate has version {content.get('version')!r} and this release reads "
            f"1 and {_VERSION}"
        )
    if content["version"] == 1:
        # Every tape had the same shots, and there was no energy read from a phase.
        shots = content.get("shots") and content["shots"] * content.get("circuits", 0)
        content |= {"total_shots": shots, "weight": None, "signal": []}
    content.setdefault("noise_error", None)
    if missing := [name for name in names if name not in content]:
        raise ValueError(f"the saved Estimate lacks {', '.join(missing)}")
    return {name: _decoded(content[name], name in _TEXT_FIELDS) for name in names}


def _encoded(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(_encoded, value))
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _decoded(value: Any, is_text: bool) -> Any:
    if isinstance(value, list):
        return tuple(_decoded(each, is_text) for each in value)
    return float(value) if isinstance(value, str) and not is_text else value
