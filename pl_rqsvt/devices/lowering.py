"""From PennyLane operations to the three kinds of node that both devices run."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator, StatePrepBase

from pl_rqsvt import checks
from pl_rqsvt.hamiltonians.sampling import Ensemble
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.templates.base import RandomOperation, constant
from pl_rqsvt.templates.chance import Chance
from pl_rqsvt.templates.gates import Controls, as_rotation, controls_of
from pl_rqsvt.templates.nesting import exposed, is_random, without_echoes
from pl_rqsvt.templates.partial import PartialEvolution, Slicing
from pl_rqsvt.templates.qdrift import QDriftEvolution

_WIDEST_MATRIX = 5


@dataclass(frozen=True, kw_only=True)
class Node:
    controls: Controls = ()
    lots: tuple[int, int, int] | None = None
    """For a gate that acts by chance: the seed, and the range of lots."""
    multipliers: tuple[tuple[float, int], ...] = ()
    """For an evolution with trainable coefficients: each word's factor, and its parameter or -1."""


@dataclass(frozen=True)
class Rotation(Node):
    """exp(i·angle·H_k) for one Pauli word, or ``steps`` times for terms drawn from ``seed``."""

    generator: dict[Hashable, str] | Terms
    angle: float
    steps: int = 1
    seed: int = 0
    reverse: bool = False
    parameter: int = -1
    rate: float = 0.0
    """d(angle)/d(parameter)."""


@dataclass(frozen=True)
class Sweeps(Node):
    """A partial evolution. Its inverse runs in ``reverse`` for the negative time."""

    terms: Terms
    slicing: Slicing
    time: float
    seed: int = 0
    reverse: bool = False
    parameter: int = -1

    @property
    def rate(self) -> float:
        """d(time)/d(parameter)."""
        return -1.0 if self.reverse else 1.0


@dataclass(frozen=True, eq=False)
class Block(Node):
    matrix: np.ndarray
    wires: tuple[Hashable, ...]


def evolved_terms(node: Node) -> Terms | None:
    """The Hamiltonian, if the node is an evolution of either kind."""
    if isinstance(node, Sweeps):
        return node.terms
    return (
        node.generator if isinstance(node, Rotation) and isinstance(node.generator, Terms) else None
    )


def primitives(operations: Iterable[Operator]) -> list[Operator]:
    """Decompose, differentiably, until each operation maps onto nodes."""
    operations = without_echoes(exposed(operations))
    with qml.QueuingManager.stop_recording():
        start = 1 if operations and is_preparation(operations[0]) else 0
        return operations[:start] + _primitives(operations[start:])


def is_preparation(operation: Operator) -> bool:
    return isinstance(operation, StatePrepBase | qml.QubitDensityMatrix)


def _primitives(operations: Iterable[Operator]) -> list[Operator]:
    found: list[Operator] = []
    for operation in operations:
        if isinstance(operation, Chance):
            found += map(operation.holding, _primitives(operation.gates()))
        elif isinstance(operation, qml.Barrier | qml.WireCut | qml.Snapshot):
            continue
        elif _is_primitive(operation):
            found.append(operation)
        elif operation.has_decomposition:
            found += _primitives(operation.decomposition())
        else:
            raise qml.exceptions.DeviceError(
                f"{checks.brief(operation)} is not supported here and has no decomposition"
            )
    return found


def _is_primitive(operation: Operator) -> bool:
    if is_random(operation):
        return isinstance(operation, QDriftEvolution | PartialEvolution)
    gate, _ = _peeled(operation)
    if as_rotation(gate) is not None or isinstance(gate, qml.QubitUnitary | qml.Projector):
        return True
    if not gate.has_matrix:
        return False
    is_constant = not any(map(checks.is_traced, gate.data))
    return not operation.has_decomposition or (is_constant and len(gate.wires) <= _WIDEST_MATRIX)


def _peeled(operation: Operator) -> tuple[Operator, Controls]:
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
            own = [slots.pop(index + k, -1) for k in range(len(operation.data))]
            index += len(operation.data)
            nodes += _nodes(operation, own)
    if slots:
        raise not_differentiable("the parameters of an observable")
    return nodes


def not_differentiable(what: str) -> Exception:
    return qml.exceptions.QuantumFunctionError(
        f"this device cannot differentiate {what}; use default.qubit, or make it a constant"
    )


def _nodes(operation: Operator, slots: list[int]) -> list[Node]:
    if isinstance(operation, Chance):
        lots = (operation.seed, *operation.lots)
        return [replace(node, lots=lots) for node in _nodes(operation.gates()[0], slots)]
    if isinstance(operation, QDriftEvolution | PartialEvolution):
        return _evolution_nodes(operation, slots)
    slot = max(slots, default=-1)
    gate, controls = _peeled(operation)
    if (found := as_rotation(gate)) is not None:
        rate, word = found
        angle = rate * _number(gate.data[0])
        return [Rotation(word, angle, parameter=slot, rate=rate, controls=controls)]
    if slot >= 0:
        raise not_differentiable(f"the parameters of {operation.name}")
    if is_preparation(operation) or isinstance(operation, qml.Identity):
        return []
    matrix = gate.matrix() if gate.has_matrix else gate.sparse_matrix().toarray()
    return [Block(constant(matrix).astype(complex), tuple(gate.wires), controls=controls)]


def _evolution_nodes(evolution: QDriftEvolution | PartialEvolution, slots: list[int]) -> list[Node]:
    terms, time, use, slot = (
        evolution.terms,
        _number(evolution.data[0]),
        evolution.modifiers,
        slots[0],
    )
    if slot >= 0 and terms.others:
        raise not_differentiable("the time of an evolution whose terms are not Pauli words")
    sign, nodes = -1 if use.inverse else 1, list[Node]()
    if offset := sign * _number(evolution.offset):
        nodes.append(
            Rotation({}, offset * time, parameter=slot, rate=offset, controls=use.controls)
        )
    if max(slots[1:2], default=-1) >= 0:
        nodes.append(Rotation({}, 0.0, parameter=slots[1], rate=sign * time, controls=use.controls))
    multipliers = tuple(zip(map(_number, evolution.multipliers), slots[2:], strict=True))
    rest: dict[str, Any] = {"controls": use.controls, "multipliers": multipliers}
    drawn = (evolution.seed, use.inverse, slot)
    if evolution.steps and isinstance(evolution, PartialEvolution):
        nodes.append(Sweeps(terms, evolution.slicing, sign * time, *drawn, **rest))
    elif evolution.steps:
        rate = evolution.rate
        nodes.append(Rotation(terms, rate * time, evolution.steps, *drawn, rate, **rest))
    return nodes


def _number(value: Any) -> float:
    return checks.real("a gate's parameter", value if isinstance(value, float) else constant(value))


def ensemble_of(operations: Iterable[Operator]) -> Ensemble | int:
    """The circuits that a tape stands for."""
    found = {each.modifiers.circuit for each in operations if isinstance(each, RandomOperation)}
    if len(found) > 1:
        raise ValueError("a random operation was added to the circuit after extrapolate ran")
    return found.pop() if found else 0
