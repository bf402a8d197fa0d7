"""Translating PennyLane operations to the nodes that both simulators run.

There are two stages. ``primitives`` decomposes a circuit to rotations, small matrices and
evolutions, which are still PennyLane operations and can be differentiated. ``lower`` then turns
those into nodes of plain numbers: ``Rotation``, ``Sweeps`` and ``Block``. A constant template such
as ``qml.BasisRotation`` stays whole until then, so that a sector can start from its state.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator, StatePrepBase

from pl_rqsvt.hamiltonians.excitations import short_decomposition
from pl_rqsvt.hamiltonians.openings import is_state_template
from pl_rqsvt.hamiltonians.sampling import Ensemble
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.support import checks
from pl_rqsvt.templates.base import RandomOperation, constant
from pl_rqsvt.templates.chance import Chance
from pl_rqsvt.templates.gates import Controls, as_rotation, controls_of
from pl_rqsvt.templates.nesting import is_random, unwrap_random_operations, without_inverse_pairs
from pl_rqsvt.templates.partial import PartialEvolution, Slicing
from pl_rqsvt.templates.qdrift import QDriftEvolution

# A constant gate on at most this many wires is applied as a matrix, and not decomposed.
_WIDEST_MATRIX = 5


@dataclass(frozen=True, kw_only=True)
class Node:
    """One operation of a lowered circuit.

    Attributes:
        controls: The wires that control it, each with the bit that it must hold.
        parameter: The index of its angle or its time in the gradient, or -1 for a constant.
        chance: If the gate lies inside a ``Chance``, that operation's seed and its interval's ends.
        multipliers: If an evolution's coefficients are trainable, a pair for each word. It holds
            the word's factor, and that factor's index in the gradient or -1.
        seed: The seed from which an evolution draws its steps.
        reverse: Whether an evolution's steps act in reverse order.
    """

    controls: Controls = ()
    parameter: int = -1
    chance: tuple[int, int, int] | None = None
    multipliers: tuple[tuple[float, int], ...] = ()
    seed: int = 0
    reverse: bool = False


@dataclass(frozen=True)
class Rotation(Node):
    """A Pauli rotation exp(i·angle·P), or a qDRIFT evolution.

    For qDRIFT, ``generator`` holds the Hamiltonian's terms. Each of the ``steps`` rotates by
    ``angle`` about a term that is drawn from ``seed``.
    """

    generator: dict[Hashable, str] | Terms
    angle: float
    steps: int = 1
    rate: float = 0.0
    """d(angle)/d(parameter)."""


@dataclass(frozen=True)
class Sweeps(Node):
    """A partial evolution. Its inverse runs in ``reverse`` for the negative time."""

    terms: Terms
    slicing: Slicing
    time: float

    @property
    def rate(self) -> float:
        """d(time)/d(parameter)."""
        return -1.0 if self.reverse else 1.0


@dataclass(frozen=True, eq=False)
class Block(Node):
    """A constant matrix on a few wires."""

    matrix: np.ndarray
    wires: tuple[Hashable, ...]


def evolved_terms(node: Node) -> Terms | None:
    """The Hamiltonian if the node is a qDRIFT or a partial evolution, and otherwise None."""
    if isinstance(node, Sweeps):
        return node.terms
    return (
        node.generator if isinstance(node, Rotation) and isinstance(node.generator, Terms) else None
    )


def primitives(operations: Iterable[Operator]) -> list[Operator]:
    """Decompose until every operation is one that ``lower`` takes. Parameters stay traced."""
    operations = without_inverse_pairs(unwrap_random_operations(operations))
    with qml.QueuingManager.stop_recording():
        start = 1 if operations and is_preparation(operations[0]) else 0
        return operations[:start] + _primitives(operations[start:])


def is_preparation(operation: Operator) -> bool:
    return isinstance(operation, StatePrepBase | qml.QubitDensityMatrix)


def _primitives(operations: Iterable[Operator]) -> list[Operator]:
    decomposed: list[Operator] = []
    for operation in operations:
        if isinstance(operation, Chance):
            decomposed += map(operation.with_gate, _primitives(operation.gates()))
        elif isinstance(operation, qml.Barrier | qml.WireCut | qml.Snapshot):
            continue
        elif _is_primitive(operation):
            decomposed.append(operation)
        elif operation.has_decomposition:
            decomposed += _primitives(short_decomposition(operation))
        else:
            raise qml.exceptions.DeviceError(
                f"{checks.brief(operation)} is not supported here and has no decomposition"
            )
    return decomposed


def _is_primitive(operation: Operator) -> bool:
    """Whether the simulators run this operation as it is."""
    if is_random(operation):
        return isinstance(operation, QDriftEvolution | PartialEvolution)
    if is_state_template(operation):
        return not any(map(checks.is_traced, operation.data))
    gate, _ = _split_controls(operation)
    if as_rotation(gate) is not None or isinstance(gate, qml.QubitUnitary | qml.Projector):
        return True
    if not gate.has_matrix:
        return False
    is_constant = not any(map(checks.is_traced, gate.data))
    return not operation.has_decomposition or (is_constant and len(gate.wires) <= _WIDEST_MATRIX)


def _split_controls(operation: Operator) -> tuple[Operator, Controls]:
    """The gate inside a controlled operation, and the controls. Other gates have none."""
    if not isinstance(operation, qml.ops.Controlled):
        return operation, ()
    return operation.base, controls_of(operation)


def lower(operations: Sequence[Operator], trainable: Sequence[int] = ()) -> list[Node]:
    """Nodes for primitives. ``trainable`` indexes the parameters to differentiate, as on a tape."""
    slots = {index: slot for slot, index in enumerate(trainable)}
    nodes: list[Node] = []
    index = 0
    with qml.QueuingManager.stop_recording():
        for operation in operations:
            operation_slots = [slots.pop(index + k, -1) for k in range(len(operation.data))]
            index += len(operation.data)
            nodes += _nodes(operation, operation_slots)
    if slots:
        raise not_differentiable("the parameters of an observable")
    return nodes


def not_differentiable(what: str) -> Exception:
    """The error to raise when the adjoint method is asked for a derivative in ``what``."""
    return qml.exceptions.QuantumFunctionError(
        f"this device cannot differentiate {what}; use default.qubit, or make it a constant"
    )


def _nodes(operation: Operator, slots: list[int]) -> list[Node]:
    """The nodes of one primitive. ``slots`` has each parameter's index in the gradient, or -1."""
    if isinstance(operation, Chance):
        chance = (operation.seed, *operation.interval)
        return [replace(node, chance=chance) for node in _nodes(operation.gates()[0], slots)]
    if isinstance(operation, QDriftEvolution | PartialEvolution):
        return _evolution_nodes(operation, slots)
    slot = max(slots, default=-1)
    gate, controls = _split_controls(operation)
    if (form := as_rotation(gate)) is not None:
        rate, word = form
        angle = rate * _number(gate.data[0])
        return [Rotation(word, angle, parameter=slot, rate=rate, controls=controls)]
    if slot >= 0:
        raise not_differentiable(f"the parameters of {operation.name}")
    if is_state_template(operation):
        return lower(_primitives(operation.decomposition()))
    if is_preparation(operation) or isinstance(operation, qml.Identity):
        return []
    matrix = gate.matrix() if gate.has_matrix else gate.sparse_matrix().toarray()
    return [Block(constant(matrix).astype(complex), tuple(gate.wires), controls=controls)]


def _evolution_nodes(evolution: QDriftEvolution | PartialEvolution, slots: list[int]) -> list[Node]:
    """Nodes for the phase of an evolution's offset, and then for its steps.

    ``slots`` belong to the time and, if H is trainable, to the offset and each multiplier.
    """
    terms, modifiers = evolution.terms, evolution.modifiers
    time, time_slot = _number(evolution.data[0]), slots[0]
    if time_slot >= 0 and terms.others:
        raise not_differentiable("the time of an evolution whose terms are not Pauli words")
    sign = -1 if modifiers.inverse else 1
    nodes: list[Node] = []
    if offset := sign * _number(evolution.offset):
        nodes.append(
            Rotation(
                {}, offset * time, parameter=time_slot, rate=offset, controls=modifiers.controls
            )
        )
    # A rotation by zero changes no state, but collects the derivative in the offset.
    if max(slots[1:2], default=-1) >= 0:
        nodes.append(
            Rotation({}, 0.0, parameter=slots[1], rate=sign * time, controls=modifiers.controls)
        )
    shared: dict[str, Any] = {
        "controls": modifiers.controls,
        "parameter": time_slot,
        "multipliers": tuple(zip(map(_number, evolution.multipliers), slots[2:], strict=True)),
        "seed": evolution.seed,
        "reverse": modifiers.inverse,
    }
    if evolution.steps and isinstance(evolution, PartialEvolution):
        nodes.append(Sweeps(terms, evolution.slicing, sign * time, **shared))
    elif evolution.steps:
        rate = evolution.rate
        nodes.append(Rotation(terms, rate * time, evolution.steps, rate, **shared))
    return nodes


def _number(value: Any) -> float:
    return checks.real("a gate's parameter", value if isinstance(value, float) else constant(value))


def ensemble_of(operations: Iterable[Operator]) -> Ensemble | int:
    """The ensemble that the operations are averaged over, or the key of their one circuit."""
    circuits = {op.modifiers.circuit for op in operations if isinstance(op, RandomOperation)}
    if len(circuits) > 1:
        raise ValueError("a random operation was added to the circuit after extrapolate ran")
    return circuits.pop() if circuits else 0
