"""Telling whether two circuits, or two questions, are the same on any machine."""

import hashlib
import json
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from pennylane.operation import Operator

from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.templates.base import constant
from pl_rqsvt.templates.nesting import Skeleton, is_random


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def agree(saved: dict[str, Any], own: dict[str, Any]) -> bool:
    return saved["structure"] == own["structure"] and np.allclose(
        saved["numbers"], own["numbers"], rtol=1e-11, atol=1e-9
    )


def fingerprint(items: Sequence[Any], wires: Sequence[Hashable]) -> dict[str, Any]:
    """A hash of what is discrete, and a sketch of the real numbers.

    Angles differ in their last digits between machines, so they are compared and never hashed.
    """
    numbers: list[np.ndarray] = []
    places = {wire: place for place, wire in enumerate(wires)}

    def record(values: Any) -> list[int]:
        array = values.toarray() if hasattr(values, "toarray") else constant(values)
        flat = array.astype(complex).ravel().view(float)
        # Relative digits and the magnitude both count, in any units.
        size = np.abs(flat).max(initial=0)
        numbers.append(
            np.append(flat / size, np.log(size)) if size > 1e-12 else np.append(0 * flat, 0)
        )
        return list(array.shape)

    def describe(item: Any) -> Any:
        if isinstance(item, Operator):
            settings = {
                key: places.get(value) if key in getattr(item, "wire_arguments", ()) else value
                for key, value in item.hyperparameters.items()
                if not (is_random(item) and key == "seed")
            }
            return [
                item.name,
                [places.get(wire) for wire in item.wires],
                describe(sorted(settings.items())),
                list(map(record, item.data)),
            ]
        if isinstance(item, Terms):
            masks = [hashlib.sha256(part.tobytes()).hexdigest() for part in item.paulis.words[:2]]
            weights = record(np.append(item.paulis.coefficients, item.weights)), record(item.offset)
            others = [[each.places, record(each.term.matrix)] for each in item.others]
            return [[places.get(wire) for wire in item.wires], masks, weights, others]
        if isinstance(item, Skeleton):
            return describe(item.operations)
        if isinstance(item, list | tuple):
            return list(map(describe, item))
        if isinstance(item, float | np.ndarray):
            return record(item)
        return item if item is None or isinstance(item, int | str) else repr(item)

    structure = describe(items)
    flat = np.concatenate(numbers)
    sketch = [
        float(np.sum(flat * np.cos(np.arange(len(flat)) * k + k))) for k in (1, 2**0.5, 3**0.5)
    ]
    return {"structure": digest(structure), "numbers": sketch}
