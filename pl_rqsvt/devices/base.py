"""The base class of both simulators, which implements PennyLane's device interface for them."""

import copy
import sys
from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, ClassVar, TypeVar

import numpy as np
import pennylane as qml
from autograd.tracer import isbox
from pennylane.devices import ExecutionConfig
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.measurements import ExpectationMP, ProbabilityMP
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_rqsvt.argument_types import WiresLike
from pl_rqsvt.devices import readout
from pl_rqsvt.devices.abilities import Abilities
from pl_rqsvt.devices.dense.machine_code import Register, padded_register
from pl_rqsvt.devices.lowering import ensemble_of
from pl_rqsvt.devices.preprocessing import pipeline_for
from pl_rqsvt.devices.states import WIDEST_EXPANDED, Action, States
from pl_rqsvt.devices.tracing import Uncompiled
from pl_rqsvt.hamiltonians.sampling import Ensemble
from pl_rqsvt.support import checks
from pl_rqsvt.support.threads import usual_threads
from pl_rqsvt.templates.base import constant
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.nesting import is_random, leaves, unwrap_random_operations

_SECOND_DERIVATIVES = (
    "second derivatives need diff_method='parameter-shift' and max_diff=2. Under JAX, take those "
    "of a random operation on default.qubit"
)

Result = TypeVar("Result")
Reader = Callable[[States, int], Result]
"""Measures a block of circuits, given their final states and the index of the first circuit."""


@simulator_tracking
@single_tape_support
class Simulator(Uncompiled, qml.devices.Device):
    """A device that runs random operations from their descriptions, without decomposing them.

    A subclass implements ``read``, ``jacobian``, ``measure_one`` and ``check_size``. Its
    ``abilities`` say what it can run, and in how much time.
    """

    abilities: ClassVar[Abilities]

    def __init__(
        self,
        wires: WiresLike | None = None,
        shots: Any = None,
        *,
        seed: int | None = None,
        threads: int | None = None,
    ) -> None:
        super().__init__(wires=wires, shots=shots)
        self._rng = np.random.default_rng(None if seed is None else checks.integer("seed", seed, 0))
        self._threads = None if threads is None else checks.integer("threads", threads)

    @property
    def threads(self) -> int:
        """The number of threads that the user chose, or else Numba's."""
        return self._threads or usual_threads()

    @property
    def averages_exactly(self) -> bool:
        return self.abilities.averages_exactly

    def seeded(self, seed: int) -> "Simulator":
        """A copy that shares this device's tracker, and draws its shot noise from ``seed``."""
        twin = copy.copy(self)
        twin._rng = np.random.default_rng(seed)
        return twin

    def on_one_thread(self) -> "Simulator":
        """A single-threaded device of this type, or this one if the user chose its thread count."""
        return self if self._threads else type(self)(threads=1)

    @abstractmethod
    def read(
        self,
        operations: Sequence[Operator],
        register: Register,
        reader: Reader[Result],
        circuits: Ensemble | int,
    ) -> Iterator[Result]:
        """Run primitives and read the final states, a bounded block of circuits at a time."""

    @abstractmethod
    def jacobian(
        self, tape: QuantumScript, register: Register, observables: Sequence[Action]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The observables' means, and their derivatives in the tape's trainable parameters."""

    @abstractmethod
    def measure_one(self, tape: QuantumScript, register: Register, rng: np.random.Generator) -> Any:
        """Execute a tape that has a single final state, and measure it with PennyLane's code."""

    @abstractmethod
    def check_size(self, qubits: int) -> None:
        """Refuse a register that does not fit in memory."""

    def check_circuit(self, operations: Sequence[Operator], wires: Sequence[Hashable]) -> None:
        """Refuse a circuit that does not fit in memory."""
        self.check_size(len(wires))

    def supports_derivatives(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        """Whether the adjoint method applies: to first derivatives of means, without shots."""
        if execution_config is None:
            return True
        if execution_config.gradient_method not in ("best", "adjoint", "device"):
            return False
        if circuit is None:
            return True
        if not circuit.shots and not any(map(checks.is_traced, circuit.get_parameters(False))):
            return True
        return (
            not circuit.shots
            and execution_config.derivative_order == 1
            and all(
                isinstance(measured, ExpectationMP | ProbabilityMP)
                for measured in circuit.measurements
            )
        )

    supports_vjp = supports_derivatives

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        """Choose the device's adjoint method, unless the QNode asked for another method."""
        config = config or ExecutionConfig()
        if config.mcm_config.mcm_method not in (None, "deferred"):
            raise qml.exceptions.DeviceError(
                f"mcm_method must be 'deferred' on {self.name}, got {config.mcm_config.mcm_method}"
            )
        if config.gradient_method not in ("best", "adjoint", "device"):
            if config.gradient_method is not None and circuit is not None:
                self._refuse_shifted_time(circuit)
            return replace(config, use_device_jacobian_product=False)
        values = [] if circuit is None else circuit.get_parameters(trainable_only=False)
        if any(map(_is_differentiated_twice, values)):
            raise qml.exceptions.QuantumFunctionError(_SECOND_DERIVATIVES)
        # Only Torch's backward pass knows whether it is being recorded, so wait for it.
        is_torch = qml.math.get_interface(*values) == "torch"
        return replace(
            config,
            gradient_method="adjoint",
            use_device_gradient=True,
            use_device_jacobian_product=bool(config.use_device_jacobian_product),
            grad_on_execution=config.grad_on_execution is not False and not is_torch,
        )

    def _refuse_shifted_time(self, circuit: QuantumScript) -> None:
        """Refuse to use a gradient transform on the parameters of an averaged evolution.

        The transform would decompose it, and so replace the mean over circuits by one circuit.
        """
        for piece, _ in leaves(filter(is_random, unwrap_random_operations(circuit.operations))):
            if not isinstance(piece, Evolution) or not any(map(qml.math.requires_grad, piece.data)):
                continue
            if self.averages_exactly or isinstance(piece.modifiers.circuit, Ensemble):
                raise qml.exceptions.QuantumFunctionError(
                    f"{self.name} cannot shift the time or the coefficients of an averaged "
                    "evolution; make them constants, or use rqsvt.qubit without shots"
                )

    def preprocess_transforms(
        self, execution_config: ExecutionConfig | None = None
    ) -> qml.CompilePipeline:
        return pipeline_for(self)

    def _on_register(self, tape: QuantumScript) -> tuple[QuantumScript, Register]:
        """The tape with its measured wires filled in, and its wires in the device's order."""
        wires = list(tape.wires)
        register = padded_register(readout.standard_order(wires) if self.wires is None else wires)
        return readout.with_explicit_wires(tape, readout.used_wires(register)), register

    def execute(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> Any:
        return tuple(self._execute(tape) for tape in circuits)

    def _execute(self, tape: QuantumScript) -> Any:
        tape, register = self._on_register(tape)
        circuits = ensemble_of(tape.operations)
        if not isinstance(circuits, Ensemble) and not _takes_means_alone(tape):
            return self.measure_one(tape, register, self._rng)
        reader = readout.MeanReader(tape, register, int(self._rng.integers(2**63)))
        return reader.mean(self.read(tape.operations, register, reader, circuits))

    def execute_and_compute_derivatives(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> Any:
        return tuple(zip(*map(self._value_and_jacobian, circuits), strict=True))

    def compute_derivatives(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> Any:
        _refuse_recorded_backward_pass(execution_config)
        return tuple(self._value_and_jacobian(tape)[1] for tape in circuits)

    def _value_and_jacobian(self, tape: QuantumScript) -> tuple[Any, Any]:
        """The tape's results and their Jacobians, in PennyLane's nesting."""
        if not tape.trainable_params:
            return self._execute(tape), readout.packed([()] * len(tape.measurements))
        tape, register = self._on_register(tape)
        outputs = [readout.output_actions(measured, register) for measured in tape.measurements]
        means, rows = self.jacobian(tape, register, list(chain.from_iterable(outputs)))
        edges = np.cumsum([len(output) for output in outputs])[:-1]
        values, jacobians = [], []
        for measurement, mean, block in zip(
            tape.measurements, np.split(means, edges), np.split(rows, edges), strict=True
        ):
            shape = () if isinstance(measurement, ExpectationMP) else (-1,)
            values.append(mean.reshape(shape))
            jacobians.append(readout.packed([column.reshape(shape) for column in block.T]))
        return readout.packed(values), readout.packed(jacobians)

    def compute_vjp(
        self,
        circuits: Sequence[QuantumScript],
        cotangents: Any,
        execution_config: ExecutionConfig | None = None,
    ) -> Any:
        _refuse_recorded_backward_pass(execution_config)
        return tuple(map(self._vjp, circuits, cotangents))

    def _vjp(self, tape: QuantumScript, cotangent: Any) -> Any:
        """The vector-Jacobian product, as the gradient of one observable Σ cotangent_k·O_k."""
        tape, register = self._on_register(tape)
        outputs = [readout.output_actions(measured, register) for measured in tape.measurements]
        actions = chain.from_iterable(outputs)
        parts = [cotangent] if len(tape.measurements) == 1 else cotangent
        weights = np.concatenate([constant(part).ravel() for part in parts])
        pairs = list(zip(weights, actions, strict=True))

        def combined(rows: np.ndarray) -> np.ndarray:
            return sum((weight * action(rows) for weight, action in pairs), np.zeros_like(rows))

        return tuple(self.jacobian(tape, register, [combined])[1][0])


def is_postselected(operations: Sequence[Operator]) -> bool:
    """Whether the circuit has a projector, as a deferred post-selected measurement leaves."""
    return any(isinstance(op, qml.Projector) for op in operations)


def is_wide(tape: QuantumScript) -> bool:
    """Whether its state vector may not fit. A post-selected one has to be normalised anyway."""
    return len(tape.wires) > WIDEST_EXPANDED and not is_postselected(tape.operations)


def _takes_means_alone(tape: QuantumScript) -> bool:
    """Whether a wide tape has only exact means, which need no whole state vector."""
    are_means = all(isinstance(each, ExpectationMP | ProbabilityMP) for each in tape.measurements)
    return is_wide(tape) and not tape.shots and are_means


def _is_differentiated_twice(value: Any) -> bool:
    """Whether two derivative traces of Autograd or of JAX are nested around ``value``."""
    if isbox(value):
        return bool(isbox(value._value))
    return hasattr(getattr(value, "primal", None), "primal")  # JAX's derivative tracers.


def _refuse_recorded_backward_pass(config: ExecutionConfig | None) -> None:
    """Refuse a backward pass that Torch records, as it does for a second derivative."""
    is_torch = config is not None and config.interface == qml.math.Interface.TORCH
    if is_torch and sys.modules["torch"].is_grad_enabled():
        raise qml.exceptions.QuantumFunctionError(_SECOND_DERIVATIVES)
