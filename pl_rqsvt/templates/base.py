"""What all random operations share."""

import copy
import hashlib
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pennylane as qml
from pennylane.operation import Operation, Operator
from pennylane.wires import Wires

from pl_rqsvt import checks
from pl_rqsvt.hamiltonians.sampling import Ensemble, derive, fresh_or
from pl_rqsvt.templates.gates import Controls, controlled, inverted


class Modifiers(NamedTuple):
    """How an operation is applied. It is handed down to the operation's pieces."""

    circuit: int | Ensemble = 0
    """The key of the circuit that it is drawn in, or many circuits to average over."""
    inverse: bool = False
    controls: Controls = ()


class RandomOperation(Operation):
    """A small description of a random circuit, whose draw is fixed when the operation is made.

    A subclass calls ``_describe`` from its constructor and writes ``_pieces``. Inversion, controls,
    hashing, copying, both devices, ``extrapolate`` and ``resources`` follow from those two.
    """

    # Parameter shift cannot shift an array, so it must decompose first.
    grad_method = None
    short_name = ""
    wire_arguments: tuple[str, ...] = ()
    """The hyperparameters that hold one wire label, or None."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        qml.ops.functions.bind_new_parameters.register(cls, cls.with_data)
        if cls._primitive is not None:
            cls._primitive.def_impl(lambda *data, metadata: cls._rebuild(data, metadata))

    def _describe(self, *data: Any, wires: Any, seed: Any, **hyperparameters: Any) -> None:
        self._hyperparameters = {**hyperparameters, "seed": fresh_or(seed), "use": Modifiers()}
        Operation.__init__(self, *data, wires=wires)

    def _pieces(self) -> list[Operator]:
        """Gates and smaller random operations, each with a seed from ``_child_seed``."""
        raise NotImplementedError

    def _child_seed(self, *path: int | str) -> int:
        return derive(self.seed, *path)

    @property
    def seed(self) -> int:
        return self.hyperparameters["seed"]

    @property
    def modifiers(self) -> Modifiers:
        return self.hyperparameters["use"]

    def replaced(self, **hyperparameters: Any) -> Self:
        """An unqueued copy with other hyperparameters."""
        new = copy.copy(self)
        new._hyperparameters.update(hyperparameters)
        return new

    def with_data(self, data: Sequence[Any]) -> Self:
        return self._rebuild(data, self._flatten()[1])

    def drawn_in(self, circuit: int | Ensemble) -> Self:
        return self.replaced(use=self.modifiers._replace(circuit=circuit))

    def under(self, controls: Controls) -> Self:
        new = self.replaced(
            use=self.modifiers._replace(controls=controls + self.modifiers.controls)
        )
        new._wires = Wires([wire for wire, _ in controls]) + self.wires
        return new

    def rescaled(self, scale: int, steps: int | None = None) -> Self:
        """With ``scale`` times the steps. An unbiased operation returns itself."""
        own = self.hyperparameters["steps"]
        return self.replaced(
            steps=scale * (steps or own) if isinstance(own, int) else own.rescaled(scale, steps)
        )

    def draw_key(self) -> Hashable:
        """Operations with equal keys keep sharing one draw when all others are made independent."""
        return object()

    def piece_counts(self) -> Iterator[tuple[Operator, float]]:
        """Each kind of piece, with how often it occurs. Overridden where listing them is slow."""
        with qml.QueuingManager.stop_recording():
            pieces = self.pieces()
        return ((piece, 1) for piece in pieces)

    def pieces(self) -> list[Operator]:
        """``_pieces`` as this use applies them."""
        return self._applied(self._pieces())

    def _applied(self, pieces: list[Operator]) -> list[Operator]:
        circuit, inverse, controls = self.modifiers
        applied = []
        for piece in inverted(pieces) if inverse else pieces:
            if isinstance(piece, RandomOperation):
                applied.append(piece.drawn_in(circuit).under(controls))
            else:
                applied += controlled(piece, controls)
        return applied

    def decomposition(self) -> list[Operator]:
        with qml.QueuingManager.stop_recording():
            pieces = self.pieces()
        if qml.QueuingManager.recording():
            # A queue holds each object once, and pieces repeat.
            pieces = [copy.copy(piece).queue() for piece in pieces]
        return pieces

    @classmethod
    def compute_decomposition(cls, *data: Any, wires: Any, **hyper: Any) -> list[Operator]:
        with qml.QueuingManager.stop_recording():
            operation = cls._rebuild(data, (Wires(wires), tuple(hyper.items())))
        return operation.decomposition()

    def adjoint(self) -> Self:
        """The same draw, backwards."""
        return self.replaced(
            use=self.modifiers._replace(inverse=not self.modifiers.inverse)
        ).queue()

    def _controlled(self, wire: Hashable) -> Self:
        return self.under(((wire, 1),)).queue()

    def map_wires(self, wire_map: Mapping[Hashable, Hashable]) -> Self:
        changes = {}
        for key, value in self.hyperparameters.items():
            if key in self.wire_arguments:
                changes[key] = wire_map.get(value, value)
            elif hasattr(value, "map_wires"):
                changes[key] = value.map_wires(wire_map)
        controls = tuple((wire_map.get(wire, wire), bit) for wire, bit in self.modifiers.controls)
        new = self.replaced(**changes, use=self.modifiers._replace(controls=controls))
        new._wires = Wires([wire_map.get(wire, wire) for wire in self.wires])
        return new

    def label(self, decimals: Any = None, base_label: str | None = None, cache: Any = None) -> str:
        name = base_label or self.short_name
        return "C" * len(self.modifiers.controls) + name + "†" * self.modifiers.inverse

    def __repr__(self) -> str:
        return f"{self.name}(seed={self.seed}, wires={self.wires.tolist()})"

    @property
    def hash(self) -> int:
        # PennyLane hashes str(array), under which long or nearly equal arrays collide.
        data = tuple(
            id(value) if qml.math.is_abstract(value) else array_digest(value) for value in self.data
        )
        return hash((self.name, self._flatten()[1], data))

    @classmethod
    def _rebuild(cls, data: Sequence[Any], metadata: Any) -> Self:
        new = object.__new__(cls)
        new._hyperparameters = dict(metadata[1])
        Operation.__init__(new, *data, wires=metadata[0])
        return new

    @classmethod
    def _unflatten(cls, data: Sequence[Any], metadata: Any) -> Self:
        if qml.capture.enabled():
            return cls._primitive.bind(*data, metadata=metadata)
        return cls._rebuild(data, metadata)

    @classmethod
    def _primitive_bind_call(cls, *args: Any, **kwargs: Any) -> Self:
        with qml.capture.pause(), qml.QueuingManager.stop_recording():
            operation = type.__call__(cls, *args, **kwargs)
        return cls._unflatten(*operation._flatten())


def constant(value: Any) -> np.ndarray:
    """The numbers in a tensor of any framework."""
    return np.asarray(qml.math.unwrap([value])[0])


def array_digest(value: Any) -> str:
    array = value.toarray() if hasattr(value, "toarray") else constant(value)
    return hashlib.blake2b(array.astype(complex).tobytes(), digest_size=16).hexdigest()


def real_parameter(name: str, value: Any) -> Any:
    """A checked, possibly trainable, real tensor. Constants become double precision."""
    if isinstance(value, list | tuple) and any(map(checks.is_traced, value)):
        value = qml.math.stack(value)
    if qml.math.is_abstract(value):
        return value
    keep = checks.is_traced(value) or qml.math.get_interface(value) != "numpy"
    numbers = checks.finite_array(name, constant(value) if keep else value)
    if numbers.imag.any():
        raise ValueError(f"{name} must be real, got {checks.brief(numbers)}")
    if checks.is_traced(value) or (keep and qml.math.requires_grad(value)):
        return qml.math.cast(value, "float64") if isinstance(value, np.ndarray) else value
    return numbers.real if numbers.ndim else float(numbers.real)


def scalar_parameter(name: str, value: Any) -> Any:
    value = real_parameter(name, value)
    if qml.math.ndim(value):
        raise ValueError(f"{name} must be one number, got shape {qml.math.shape(value)}")
    return value


def spare_wire(name: str, wire: Any, taken: Wires) -> Hashable:
    """The single label in ``wire``, which must not be taken."""
    labels = Wires(wire)
    if len(labels) != 1:
        raise ValueError(f"{name} must be one wire, got {checks.brief(wire)}")
    if labels[0] in taken:
        raise ValueError(f"{name} must not be among the wires {list(taken)}, got {labels[0]!r}")
    return labels[0]
