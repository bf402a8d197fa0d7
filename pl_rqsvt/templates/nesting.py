"""Finding the random operations in a circuit, however they are wrapped, and redrawing them.

``Skeleton`` serves the operations that hold other operations.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pennylane as qml
from pennylane.operation import Operator, StatePrepBase

from pl_rqsvt.argument_types import Tensor
from pl_rqsvt.hamiltonians.excitations import is_made_of_excitations
from pl_rqsvt.hamiltonians.openings import is_state_template
from pl_rqsvt.hamiltonians.sampling import Ensemble
from pl_rqsvt.support import checks
from pl_rqsvt.templates.base import RandomOperation, constant, under_controls
from pl_rqsvt.templates.gates import controls_of, inverted

_PLAIN = {qml.Hadamard, qml.RY, qml.RZ, qml.CNOT, qml.CY, qml.CZ, qml.MultiControlledX}
"""Common gates that hold no random operation. Looking inside them slows a long series down."""


@dataclass(frozen=True)
class Skeleton:
    """A list of operations, in a form that another operation can hold as a hyperparameter.

    Their parameters are kept apart, in the holder's ``data``, where PennyLane can differentiate
    them.
    """

    operations: tuple[Operator, ...]

    @classmethod
    def of(cls, operations: Iterable[Operator]) -> tuple["Skeleton", list[Tensor]]:
        """Split operations into a skeleton and their parameters. Traced ones leave zeros behind."""
        operations = list(operations)
        data = [value for operation in operations for value in operation.data]
        blanks = [
            np.zeros(qml.math.shape(value)) if checks.is_traced(value) else value for value in data
        ]
        return cls(tuple(cls(tuple(operations)).filled(blanks))), data

    def filled(self, data: Sequence[Tensor]) -> list[Operator]:
        """The operations, with ``data`` as their parameters."""
        values = iter(data)
        with qml.QueuingManager.stop_recording():
            return [
                qml.ops.functions.bind_new_parameters(op, [next(values) for _ in op.data])
                if op.data
                else op
                for op in self.operations
            ]

    def changed(self, change: Callable[[Operator], Operator]) -> "Skeleton":
        """A skeleton with ``change`` applied to every operation."""
        return Skeleton(tuple(map(change, self.operations)))

    def map_wires(self, wire_map: Mapping[Hashable, Hashable]) -> "Skeleton":
        with qml.QueuingManager.stop_recording():
            return self.changed(lambda each: each.map_wires(wire_map))


def is_random(operation: Operator) -> bool:
    return isinstance(operation, RandomOperation)


def unwrap_random_operations(operations: Iterable[Operator]) -> list[Operator]:
    """The circuit with every random operation at the top level. Other gates stay whole."""
    with qml.QueuingManager.stop_recording():
        return [piece for operation in operations for piece in _exposed(operation)]


def _exposed(operation: Operator) -> list[Operator]:
    """Unwrap one operation if a random one is inside it, and otherwise leave it whole."""
    is_plain = isinstance(operation, StatePrepBase) or is_made_of_excitations(operation)
    if (
        is_plain
        or is_state_template(operation)
        or type(operation) in _PLAIN
        or is_random(operation)
    ):
        return [operation]
    if isinstance(operation, qml.ops.SymbolicOp):
        inner = unwrap_random_operations([operation.base])
        if not any(map(is_random, inner)):
            return [operation]
        if isinstance(operation, qml.ops.Adjoint):
            return inverted(inner)
        if isinstance(operation, qml.ops.Controlled):
            return under_controls(inner, controls_of(operation))
        if isinstance(operation, qml.ops.Pow) and isinstance(operation.z, int):
            once = inner if operation.z > 0 else inverted(inner)
            return once * abs(operation.z)
        if not operation.has_decomposition:
            raise ValueError(f"the random operation inside {operation.name} cannot be averaged")
    elif not operation.has_decomposition or (
        operation.has_matrix and not _holds_operators(operation)
    ):
        return [operation]
    inner = unwrap_random_operations(operation.decomposition())
    return inner if any(map(is_random, inner)) else [operation]


def _holds_operators(operation: Operator) -> bool:
    """Whether other operators are among the operation's hyperparameters or operands."""
    held = [*operation.hyperparameters.values(), getattr(operation, "operands", ())]
    flat = [
        item for value in held for item in (value if isinstance(value, list | tuple) else [value])
    ]
    return any(isinstance(item, Operator) for item in flat)


def without_inverse_pairs(operations: Iterable[Operator]) -> list[Operator]:
    """Remove each random operation that its own inverse directly follows, with that inverse.

    The pair is the identity, but it would not be if its two halves were averaged independently.
    """
    kept: list[Operator] = []
    for operation in operations:
        if kept and is_random(operation) and _is_inverse_of(operation, kept[-1]):
            kept.pop()
        else:
            kept.append(operation)
    return kept


def independent(operations: Iterable[Operator]) -> list[Operator]:
    """The circuit with its random operations reseeded 0, 1, 2, …, so that they draw independently.

    This is the circuit that an average stands for. Operations with the same ``draw_key`` get the
    same seed.
    """
    seeds: dict[Hashable, int] = {}
    return [
        op.replaced(seed=seeds.setdefault(op.draw_key(), len(seeds))) if is_random(op) else op
        for op in without_inverse_pairs(unwrap_random_operations(operations))
    ]


def averaged(
    operations: Sequence[Operator],
    scale: int,
    circuits: Ensemble | int,
    steps: int | None = None,
) -> list[Operator]:
    """The circuit at ``scale``, with every random operation drawn independently in ``circuits``."""
    return [
        op.rescaled(scale, steps).drawn_in(circuits) if is_random(op) else op
        for op in independent(operations)
    ]


def check_operations_are_linear(operations: Sequence[Operator]) -> None:
    """Refuse post-selection inside a circuit, since extrapolation needs a linear channel."""
    for operation in operations:
        if (
            isinstance(operation, qml.Projector)
            or getattr(operation, "postselect", None) is not None
        ):
            raise ValueError(
                "postselect renormalises each circuit, which is not linear in the state; measure "
                f"the projector and divide after extrapolating, got {checks.brief(operation)}"
            )


def _is_inverse_of(later: RandomOperation, earlier: Operator) -> bool:
    """Whether ``later`` is the same draw as ``earlier``, inverted."""
    flipped = later.replaced(use=later.modifiers._replace(inverse=not later.modifiers.inverse))
    return (
        type(later) is type(earlier)
        and flipped._flatten()[1] == earlier._flatten()[1]
        and all(map(_is_same, later.data, earlier.data))
    )


def _is_same(left: Tensor, right: Tensor) -> bool:
    """Whether two parameters are equal. Traced ones must be the same object."""
    if checks.is_traced(left) or checks.is_traced(right):
        return left is right
    return np.array_equal(constant(left), constant(right))


def leaves(
    operations: Iterable[Operator], times: float = 1, whole: tuple[type, ...] = ()
) -> Iterator[tuple[Operator, float]]:
    """Every kind of evolution and plain gate in a circuit, with its expected count.

    Operations of the types ``whole`` are not taken apart.
    """
    for operation in operations:
        if not is_random(operation) or isinstance(operation, whole):
            yield operation, times
            continue
        for piece, count in operation.piece_counts():
            if piece is operation:
                yield piece, times * count
            else:
                yield from leaves([piece], times * count, whole)


def draws_anything(operations: Iterable[Operator]) -> bool:
    """Whether the operations are really random, so that two draws of them can differ."""
    pieces = leaves(operations)
    return any(count < 1 or getattr(piece, "draws_anything", False) for piece, count in pieces)
