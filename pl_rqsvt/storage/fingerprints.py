"""What identifies a circuit or an application's call in a file, on any machine."""

import hashlib
import json
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from pennylane.operation import Operator

from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.polynomials.phases import gqsp_gates
from pl_rqsvt.templates.base import constant
from pl_rqsvt.templates.nesting import Skeleton, is_random

FIRST_RESOLUTION = 1e-12
"""The first releases recorded any array up to this size as zero."""
_PLAIN_GATES = ("pennylane.ops.qubit.", "pennylane.ops.identity")
_SEQUENCES = ("GQSPqDRIFT", "GQSP")


def digest(value: object) -> str:
    """A short hash of a JSON value."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


class Fingerprint:
    """Identifies operations or arguments by a hash of what is discrete, and a sketch of the rest.

    Real numbers differ in their last digits between machines, so they cannot be hashed. The sketch
    is three weighted sums of them all, which are compared within a tolerance.

    Attributes:
        structure: The hash of the names, wires, Pauli words, shapes and integers.
        operators: The Hamiltonians that were met among the items.
    """

    def __init__(self, items: Sequence[Any], wires: Sequence[Hashable]) -> None:
        self._places = {wire: place for place, wire in enumerate(wires)}
        self._numbers: list[np.ndarray] = [np.empty(0)]
        self.operators: list[Terms] = []
        self.structure = digest(self._describe(items))

    @cached_property
    def record(self) -> dict[str, Any]:
        """The fingerprint as a file holds it.

        It also sketches the logarithms of the terms' weights. Those show a change in a weak term,
        which strong terms would otherwise hide.
        """
        logarithms = np.concatenate([[], *(np.log(each.weights) for each in self.operators)])
        return {**self._sketch, "logarithms": _sums(logarithms)}

    @cached_property
    def _sketch(self) -> dict[str, Any]:
        return {"structure": self.structure, "numbers": _sums(np.concatenate(self._numbers))}

    def distance(self, saved: dict[str, Any], key: str = "numbers") -> float:
        """The largest difference between this sketch and a saved one."""
        return float(np.abs(np.subtract(saved[key], self.record[key])).max())

    @property
    def rounding(self) -> float:
        """The distance that a few last digits of every number can make."""
        return 1e-14 * (1 + float(np.linalg.norm(np.concatenate(self._numbers))))

    @property
    def weakest(self) -> float:
        """The least term of any operator, over its largest. Rounding errors do not count."""
        shares = np.concatenate(
            [[], *(each.weights / each.weights.max(initial=0) for each in self.operators)]
        )
        return float(shares[shares > 1e-14].min(initial=1))

    def _describe(self, item: Any) -> Any:
        """The item's discrete part as JSON. Its real numbers go to the sketch on the way."""
        if isinstance(item, Operator):
            wire_arguments = getattr(item, "wire_arguments", ())
            settings = {
                key: self._places.get(value) if key in wire_arguments else value
                for key, value in item.hyperparameters.items()
                if not (is_random(item) and key == "seed")
            }
            described = self._describe(sorted(settings.items()))
            return [_stored_name(item), self._placed(item.wires), described, self._parameters(item)]
        if isinstance(item, Terms):
            self.operators.append(item)
            masks = [hashlib.sha256(part.tobytes()).hexdigest() for part in item.paulis.words[:2]]
            weights = self._add(np.append(item.paulis.coefficients, item.weights))
            offset = self._offset(item)
            others = [[each.places, self._add(each.term.matrix)] for each in item.others]
            return [self._placed(item.wires), masks, (weights, offset), others]
        if isinstance(item, Skeleton):
            return self._describe(item.operations)
        if isinstance(item, list | tuple):
            return list(map(self._describe, item))
        return self._plain(item)

    def _placed(self, wires: Sequence[Hashable]) -> list[int | None]:
        return [self._places.get(wire) for wire in wires]

    def _plain(self, item: Any) -> Any:
        if isinstance(item, float | complex | np.inexact | np.ndarray):
            return self._add(item)
        return _as_json(item.item() if isinstance(item, np.generic) else item)

    def _parameters(self, operation: Operator) -> list[Any]:
        """Sketches an operation's parameters, and returns their shapes."""
        if any(isinstance(each, Skeleton) for each in operation.hyperparameters.values()):
            return []  # They have been recorded with the operations that it holds.
        data = list(operation.data)
        if _stored_name(operation) in _SEQUENCES:
            # Many sets of angles give the same gates.
            data[0] = gqsp_gates(constant(data[0]))
        if type(operation).__module__.startswith(_PLAIN_GATES):
            return list(map(self._add_unitless, data))
        return list(map(self._add, data))

    def _offset(self, terms: Terms) -> list[int]:
        return self._add_unitless(terms.offset / (terms.weights.max(initial=0) or 1))

    def _add(self, values: Any) -> list[int]:
        """Sketches values in any units, and returns their shape.

        They enter divided by the largest of them, followed by the logarithm of that largest.
        """
        flat, shape = _flattened(values)
        size = np.abs(flat).max(initial=0) or 1.0
        self._numbers.append(np.append(flat / size, np.log(size)))
        return shape

    def _add_unitless(self, values: Any) -> list[int]:
        """Sketches angles or amplitudes, for which 1e-17 is the same as 0. Returns their shape."""
        flat, shape = _flattened(values)
        self._numbers.append(np.arcsinh(flat))
        return shape


class FirstFingerprint(Fingerprint):
    """The first two releases' fingerprint. It must not change, or their files would not open.

    Attributes:
        has_tiny_numbers: Whether a number that is not zero was recorded as zero.
        has_hashed_numbers: Whether a complex number went into the hash with all its digits.
        has_gqsp_angles: Whether GQSP's angles were recorded, of which many give the same gates.
    """

    has_tiny_numbers = False
    has_hashed_numbers = False
    has_gqsp_angles = False

    @property
    def record(self) -> dict[str, Any]:
        return self._sketch

    @property
    def is_blind(self) -> bool:
        """Whether it has left out a number that can matter: a tiny operator, or a tiny time."""
        sizes = [each.weights.max() for each in self.operators if len(each)]
        return self.has_tiny_numbers and any(not FIRST_RESOLUTION < size < 1e4 for size in sizes)

    def _plain(self, item: Any) -> Any:
        self.has_hashed_numbers |= isinstance(item, complex)
        return self._add(item) if isinstance(item, float | np.ndarray) else _as_json(item)

    def _parameters(self, operation: Operator) -> list[Any]:
        self.has_gqsp_angles |= _stored_name(operation) in _SEQUENCES
        return list(map(self._add, operation.data))

    def _offset(self, terms: Terms) -> list[int]:
        return self._add(terms.offset)

    def _add(self, values: Any) -> list[int]:
        flat, shape = _flattened(values)
        if np.abs(flat).max(initial=0) > FIRST_RESOLUTION:
            return super()._add(values)
        self.has_tiny_numbers |= bool(flat.any())
        self._numbers.append(np.zeros(len(flat) + 1))
        return shape


def _stored_name(operation: Operator) -> str:
    """Files know our operations by their classes, whichever evolution their names show."""
    return type(operation).__name__ if is_random(operation) else operation.name


def _as_json(item: object) -> int | str | None:
    return item if item is None or isinstance(item, int | str) else repr(item)


def _flattened(values: Any) -> tuple[np.ndarray, list[int]]:
    """The real and imaginary parts of all the entries, and the array's shape."""
    array = values.toarray() if hasattr(values, "toarray") else constant(values)
    return array.astype(complex).ravel().view(float), list(array.shape)


def _sums(flat: np.ndarray) -> list[float]:
    """Three sums of the numbers, weighted by cosines of incommensurate frequencies."""
    places = np.arange(len(flat))
    return [float(np.sum(flat * np.cos(places * k + k))) for k in (1, 2**0.5, 3**0.5)]
