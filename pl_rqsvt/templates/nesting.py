"""Operations that hold other operations, and finding random operations inside any wrapper."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator, StatePrepBase

from pl_rqsvt import checks
from pl_rqsvt.hamiltonians.sampling import Ensemble
from pl_rqsvt.templates.base import RandomOperation, constant
from pl_rqsvt.templates.gates import controlled, controls_of, inverted


@dataclass(frozen=True)
class Skeleton:
    """Operations as a hyperparameter. Their parameters live in the holder's ``data``."""

    operations: tuple[Operator, ...]

    @classmethod
    def of(cls, operations: Iterable[Operator]) -> tuple["Skeleton", list[Any]]:
        operations = list(operations)
        data = [value for operation in operations for value in operation.data]
        blanks = [
            np.zeros(qml.math.shape(value)) if checks.is_traced(value) else value for value in data
        ]
        return cls(tuple(cls(tuple(operations)).filled(blanks))), data

    def filled(self, data: Sequence[Any]) -> list[Operator]:
        values = iter(data)
        with qml.QueuingManager.stop_recording():
            return [
                qml.ops.functions.bind_new_parameters(each, [next(values) for _ in each.data])
                if each.data
                else each
                for each in self.operations
            ]

    def changed(self, change: Callable[[Operator], Operator]) -> "Skeleton":
        return Skeleton(tuple(map(change, self.operations)))

    def map_wires(self, wire_map: Mapping[Hashable, Hashable]) -> "Skeleton":
        with qml.QueuingManager.stop_recording():
            return self.changed(lambda each: each.map_wires(wire_map))


def is_random(operation: Operator) -> bool:
    return isinstance(operation, RandomOperation)


def exposed(operations: Iterable[Operator]) -> list[Operator]:
    """The same circuit with every random operation at the top level. Other gates stay whole."""
    with qml.QueuingManager.stop_recording():
        return [piece for operation in operations for piece in _exposed(operation)]


def _exposed(operation: Operator) -> list[Operator]:
    if is_random(operation) or isinstance(operation, StatePrepBase):
        return [operation]
    if isinstance(operation, qml.ops.SymbolicOp):
        inner = exposed([operation.base])
        if not any(map(is_random, inner)):
            return [operation]
        if isinstance(operation, qml.ops.Adjoint):
            return inverted(inner)
        if isinstance(operation, qml.ops.Controlled):
            controls = controls_of(operation)
            return [
                piece
                for each in inner
                for piece in (
                    [each.under(controls)] if is_random(each) else controlled(each, controls)
                )
            ]
        if isinstance(operation, qml.ops.Pow) and isinstance(operation.z, int):
            return (inner if operation.z > 0 else inverted(inner)) * abs(operation.z)
        if not operation.has_decomposition:
            raise ValueError(f"the random operation inside {operation.name} cannot be averaged")
    elif not operation.has_decomposition or (operation.has_matrix and not _holds_any(operation)):
        return [operation]
    inner = exposed(operation.decomposition())
    return inner if any(map(is_random, inner)) else [operation]


def _holds_any(operation: Operator) -> bool:
    held = [*operation.hyperparameters.values(), getattr(operation, "operands", ())]
    flat = [item for each in held for item in (each if isinstance(each, list | tuple) else [each])]
    return any(isinstance(item, Operator) for item in flat)


def without_echoes(operations: Iterable[Operator]) -> list[Operator]:
    """Cancel a draw that its own inverse follows. Averaging them apart would not give 1."""
    kept: list[Operator] = []
    for operation in operations:
        if kept and is_random(operation) and _undoes(operation, kept[-1]):
            kept.pop()
        else:
            kept.append(operation)
    return kept


def independent(operations: Iterable[Operator]) -> list[Operator]:
    """The circuit that an average stands for: each random operation's seed is its number."""
    seeds: dict[Hashable, int] = {}
    return [
        each.replaced(seed=seeds.setdefault(each.draw_key(), len(seeds)))
        if is_random(each)
        else each
        for each in without_echoes(exposed(operations))
    ]


def averaged(
    operations: Sequence[Operator],
    scale: int,
    circuits: Ensemble | int,
    steps: int | None = None,
) -> list[Operator]:
    """The description at one scale, in which every random operation draws on its own."""
    return [
        each.rescaled(scale, steps).drawn_in(circuits) if is_random(each) else each
        for each in independent(operations)
    ]


def check_operations_are_linear(operations: Sequence[Operator]) -> None:
    for operation in operations:
        if (
            isinstance(operation, qml.Projector)
            or getattr(operation, "postselect", None) is not None
        ):
            raise ValueError(
                "postselect renormalises each circuit, which is not linear in the state; measure "
                f"the projector and divide after extrapolating, got {checks.brief(operation)}"
            )


def _undoes(later: RandomOperation, earlier: Operator) -> bool:
    flipped = later.replaced(use=later.modifiers._replace(inverse=not later.modifiers.inverse))
    return (
        type(later) is type(earlier)
        and flipped._flatten()[1] == earlier._flatten()[1]
        and all(map(_is_same, later.data, earlier.data))
    )


def _is_same(left: Any, right: Any) -> bool:
    if checks.is_traced(left) or checks.is_traced(right):
        return left is right
    return np.array_equal(constant(left), constant(right))


def leaves(operations: Iterable[Operator], times: float = 1) -> Iterator[tuple[Operator, float]]:
    """Every kind of evolution and plain gate in a circuit, with its expected count."""
    for operation in operations:
        if not is_random(operation):
            yield operation, times
            continue
        for piece, count in operation.piece_counts():
            if piece is operation:
                yield piece, times * count
            else:
                yield from leaves([piece], times * count)


def draws_anything(operations: Iterable[Operator]) -> bool:
    """Whether two circuits of this description can differ."""
    pieces = leaves(operations)
    return any(count < 1 or getattr(piece, "draws_anything", False) for piece, count in pieces)
