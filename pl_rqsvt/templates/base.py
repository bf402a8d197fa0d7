"""The base class of all random operations, and checks of their parameters and wires."""

import copy
import hashlib
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pennylane as qml
from pennylane.operation import Operation, Operator
from pennylane.wires import Wires

from pl_rqsvt.argument_types import Tensor, WiresLike
from pl_rqsvt.hamiltonians.sampling import Ensemble, checked_seed, derive
from pl_rqsvt.support import checks
from pl_rqsvt.templates.gates import Controls, controlled, inverted


class Modifiers(NamedTuple):
    """How an operation is applied: in which circuit, whether inverted, and under which controls.

    An operation hands its modifiers down to the operations that it decomposes into.
    """

    circuit: int | Ensemble = 0
    """The key that, with the seed, fixes the draw; or an ensemble of keys to average over."""
    inverse: bool = False
    controls: Controls = ()


class RandomOperation(Operation):
    """A small description of a random circuit, whose draw is fixed when the operation is made.

    A subclass calls ``_describe`` from its constructor, and implements ``_pieces`` to list the
    operations that it is made of. Inversion, controls, hashing, copying, both devices,
    ``extrapolate`` and ``resources`` follow from those two.
    """

    # Parameter shift cannot shift an array, so it must decompose first.
    grad_method = None
    wire_arguments: tuple[str, ...] = ()
    """The hyperparameters that hold one wire label, or None."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        qml.ops.functions.bind_new_parameters.register(cls, cls.with_data)
        if cls._primitive is not None:
            cls._primitive.def_impl(lambda *data, metadata: cls._rebuild(data, metadata))

    def _describe(
        self, *data: Any, wires: WiresLike, seed: int | None, **hyperparameters: Any
    ) -> None:
        """Initialise the operation from its parameters, wires, seed and hyperparameters."""
        self._hyperparameters = {**hyperparameters, "seed": checked_seed(seed), "use": Modifiers()}
        Operation.__init__(self, *data, wires=wires)

    def _pieces(self) -> list[Operator]:
        """The gates and smaller random operations that this one is made of, without modifiers.

        Each random one must take its seed from ``_child_seed``.
        """
        raise NotImplementedError

    def _child_seed(self, *path: int | str) -> int:
        """An independent seed for the piece that ``path`` names, derived from our own."""
        return derive(self.seed, *path)

    @property
    def short_name(self) -> str:
        """The label in a drawing."""
        return self.name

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

    def with_data(self, data: Sequence[Tensor]) -> Self:
        """A copy with other parameters, and the same draw."""
        return self._rebuild(data, self._flatten()[1])

    def drawn_in(self, circuit: int | Ensemble) -> Self:
        """A copy as it is drawn in the circuit with this key, or averaged over an ensemble."""
        return self.replaced(use=self.modifiers._replace(circuit=circuit))

    def under(self, controls: Controls) -> Self:
        """A copy that acts only where ``controls`` hold, besides any controls that it has."""
        new = self.replaced(
            use=self.modifiers._replace(controls=controls + self.modifiers.controls)
        )
        new._wires = Wires([wire for wire, _ in controls]) + self.wires
        return new

    def rescaled(self, scale: int, steps: int | None = None) -> Self:
        """A copy with ``scale`` times the steps, for extrapolation.

        ``steps``, if given, replaces the count at scale 1. An operation whose mean has no bias to
        extrapolate away returns itself.
        """
        current = self.hyperparameters["steps"]
        if isinstance(current, int):
            return self.replaced(steps=scale * (steps or current))
        return self.replaced(steps=current.rescaled(scale, steps))

    def draw_key(self) -> Hashable:
        """A key that is equal for operations which must share one draw.

        ``nesting.independent`` gives all others separate seeds. By default no two keys are equal.
        """
        return object()

    def piece_counts(self) -> Iterator[tuple[Operator, float]]:
        """Each piece with its expected number of uses, for counting gates.

        Subclasses override this where listing all the pieces is slow.
        """
        with qml.QueuingManager.stop_recording():
            pieces = self.pieces()
        return ((piece, 1) for piece in pieces)

    def pieces(self) -> list[Operator]:
        """The decomposition, without queuing: ``_pieces`` with the modifiers applied."""
        return self._applied(self._pieces())

    def _applied(self, pieces: list[Operator]) -> list[Operator]:
        """``pieces``, inverted, controlled and drawn as this operation's modifiers say."""
        circuit, inverse, controls = self.modifiers
        ordered = inverted(pieces) if inverse else pieces
        drawn = (op.drawn_in(circuit) if isinstance(op, RandomOperation) else op for op in ordered)
        return under_controls(drawn, controls)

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
        """The inverse of this very draw: the same steps, undone in reverse order."""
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

    def label(
        self, decimals: int | None = None, base_label: str | None = None, cache: dict | None = None
    ) -> str:
        label = "C" * len(self.modifiers.controls) + (base_label or self.short_name)
        return f"{label}†" if self.modifiers.inverse else label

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
        """Make an operation from what ``_flatten`` gave, without the constructor's checks."""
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
        """Under program capture, construct the operation and then bind its flattened form."""
        with qml.capture.pause(), qml.QueuingManager.stop_recording():
            operation = type.__call__(cls, *args, **kwargs)
        return cls._unflatten(*operation._flatten())


def under_controls(operations: Iterable[Operator], controls: Controls) -> list[Operator]:
    """The operations under ``controls``. A random one takes them as a modifier."""
    gates: list[Operator] = []
    for op in operations:
        is_random = isinstance(op, RandomOperation)
        gates += [op.under(controls)] if is_random else controlled(op, controls)
    return gates


def constant(value: Tensor) -> np.ndarray:
    """The value of a tensor of any framework, as a NumPy array that is not differentiated."""
    return np.asarray(qml.math.unwrap([value])[0])


def array_digest(value: Tensor) -> str:
    """A hash of all the entries of a tensor or a sparse matrix."""
    array = value.toarray() if hasattr(value, "toarray") else constant(value)
    return hashlib.blake2b(array.astype(complex).tobytes(), digest_size=16).hexdigest()


def real_parameter(name: str, value: Tensor) -> Tensor:
    """``value`` as a finite real tensor that stays trainable. Constants become float64."""
    if isinstance(value, list | tuple) and any(map(checks.is_traced, value)):
        value = qml.math.stack(value)
    if qml.math.is_abstract(value):
        return value
    is_tensor = checks.is_traced(value) or qml.math.get_interface(value) != "numpy"
    numbers = checks.finite_array(name, constant(value) if is_tensor else value)
    if numbers.imag.any():
        raise ValueError(f"{name} must be real, got {checks.brief(numbers)}")
    if checks.is_traced(value) or (is_tensor and qml.math.requires_grad(value)):
        return qml.math.cast(value, "float64") if isinstance(value, np.ndarray) else value
    return numbers.real if numbers.ndim else float(numbers.real)


def scalar_parameter(name: str, value: Tensor) -> Tensor:
    """``value`` as one finite real number that stays trainable."""
    value = real_parameter(name, value)
    if qml.math.ndim(value):
        raise ValueError(f"{name} must be one number, got shape {qml.math.shape(value)}")
    return value


def spare_wire(name: str, wire: WiresLike, taken: Wires) -> Hashable:
    """The single label in ``wire``, which must not be among ``taken``."""
    labels = Wires(wire)
    if len(labels) != 1:
        raise ValueError(f"{name} must be one wire, got {checks.brief(wire)}")
    if labels[0] in taken:
        raise ValueError(f"{name} must not be among the wires {list(taken)}, got {labels[0]!r}")
    return labels[0]
