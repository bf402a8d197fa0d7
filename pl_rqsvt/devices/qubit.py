"""The device ``rqsvt.qubit``."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import StatePrepBase
from pennylane.tape import QuantumScript

from pl_rqsvt import checks, memory
from pl_rqsvt.devices.base import Reader, Result, Simulator
from pl_rqsvt.devices.dense.kernels import aligned_empty
from pl_rqsvt.devices.dense.machine_code import MachineCode, Register, padded_register
from pl_rqsvt.devices.lowering import ensemble_of, lower, not_differentiable, primitives
from pl_rqsvt.devices.readout import used_wires
from pl_rqsvt.devices.sector.circuit import SectorCircuit
from pl_rqsvt.devices.sector.machine_code import SectorCode, require_room
from pl_rqsvt.devices.states import Action, PureStates, States, as_copies
from pl_rqsvt.devices.threads import in_threads
from pl_rqsvt.hamiltonians.sampling import Ensemble
from pl_rqsvt.templates.base import constant
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.partial import PartialEvolution

_AMPLITUDES_IN_A_BLOCK = 1 << 16
_UPDATES_IN_A_BLOCK = 1 << 26
_SURELY_FITTING_QUBITS = 16

Block = tuple[int, np.ndarray]
"""The index of a first circuit, and the keys of it and some that follow."""


class QubitDevice(Simulator):
    """Samples random circuits in compiled code, on all cores, and differentiates them.

    Partial and Trotter evolutions keep a state within the basis states that its Hamiltonian can
    reach. The device finds that sector and simulates only it, step by step.

    Args:
        wires: A number or labels. By default, whichever wires a circuit uses.
        seed: For shot noise. The circuits have seeds of their own.
        threads: By default, Numba's thread count. Results do not depend on it.
    """

    name = "rqsvt.qubit"

    def check_size(self, qubits: int, vectors: int = 1) -> None:
        memory.require(
            16 * (vectors + 3) * self.threads << qubits,
            f"simulating {qubits} qubits on {self.threads} threads",
            "use fewer qubits or threads, or ask resources() what the run would cost",
        )

    def sector_for(
        self, operations: Sequence[Any], register: Register, trainable: Sequence[int] = ()
    ) -> SectorCircuit | None:
        """For primitives that keep to one. qDRIFT's single words do not, in general."""
        evolutions = [each for each in operations if isinstance(each, Evolution)]
        if not evolutions or not all(isinstance(each, PartialEvolution) for each in evolutions):
            return None
        return SectorCircuit.of(operations, register, trainable)

    def check_circuit(self, operations: Sequence[Any], wires: Sequence[Any]) -> None:
        if len(wires) > _SURELY_FITTING_QUBITS:
            self._sector_or_room(primitives(operations), padded_register(wires), (), 1)

    def _sector_or_room(
        self, operations: Sequence[Any], register: Register, trainable: Sequence[int], vectors: int
    ) -> SectorCircuit | None:
        circuit = self.sector_for(operations, register, trainable)
        if circuit is None:
            self.check_size(len(register), vectors)
        else:
            require_room(circuit, vectors * self.threads)
        return circuit

    def _code(
        self,
        operations: Sequence[Any],
        register: Register,
        trainable: Sequence[int] = (),
        observables: int = 0,
    ) -> "_Code":
        circuit = self._sector_or_room(operations, register, trainable, 1 + observables)
        if circuit is not None:
            return SectorCode(circuit)
        return _DenseCode(operations, register, trainable, reversible=observables > 0)

    def _shared_out(self, blocks: Iterator[Block]) -> tuple[Iterator[Block], int]:
        """The blocks, and the threads for each where there are more threads than blocks."""
        first = list(islice(blocks, self.threads))
        return chain(first, blocks), self.threads // len(first)

    def read(
        self,
        operations: Sequence[Any],
        register: Register,
        reader: Reader[Result],
        circuits: Ensemble | int,
    ) -> Iterator[Result]:
        code = self._code(operations, register)
        blocks, threads = self._shared_out(
            _blocks(circuits if code.is_random else 0, code, register)
        )

        def work(block: Block, stop: np.ndarray) -> list[Result]:
            start, keys = block
            states = code.states(_evolved(code, keys, stop, threads))
            read = [(states, start)] if code.is_random else as_copies(states, circuits)
            return [reader(*each) for each in read]

        return chain.from_iterable(in_threads(work, blocks, self.threads))

    def jacobian(
        self, tape: QuantumScript, register: Register, observables: Sequence[Action]
    ) -> tuple[np.ndarray, np.ndarray]:
        if is_postselected(tape.operations):
            raise not_differentiable("a post-selected mid-circuit measurement")
        code = self._code(tape.operations, register, tape.trainable_params, len(observables))
        actions = list(map(code.action, observables))
        circuits = ensemble_of(tape.operations) if code.is_random else 0
        blocks, threads = self._shared_out(_blocks(circuits, code, register, len(observables)))

        def work(block: Block, stop: np.ndarray) -> tuple[int, np.ndarray]:
            _, circuits = block
            final = _evolved(code, circuits, stop, threads)
            vectors = aligned_empty(len(circuits), 1 + len(actions), *code.initial.shape)
            vectors[:, 0] = final
            for row, action in enumerate(actions, 1):
                vectors[:, row] = action(final)
            flat = vectors.reshape(*vectors.shape[:2], -1).view(float)
            values = np.einsum("ij,ikj->k", flat[:, 0], flat[:, 1:])
            gradient = np.zeros((len(actions), len(tape.trainable_params)))
            code.run(vectors, circuits, stop, gradient, threads)
            return len(circuits), np.column_stack([values, gradient])

        count, sums = 0, np.zeros((len(observables), 1 + len(tape.trainable_params)))
        for size, block in in_threads(work, blocks, self.threads):
            count, sums = count + size, sums + block
        return sums[:, 0] / count, sums[:, 1:] / count

    def measure_one(self, tape: QuantumScript, register: Register, rng: np.random.Generator) -> Any:
        (state,) = self.read(
            tape.operations,
            register,
            lambda states, _: states.rows[0],
            ensemble_of(tape.operations),
        )
        wires = used_wires(register)
        state = state[: 1 << len(wires)]
        if is_postselected(tape.operations):
            state = state / np.sqrt(surviving(np.vdot(state, state).real))
        return qml.devices.qubit.measure_final_state(
            numbered_measurements(tape, wires), state.reshape([2] * len(wires)), False, rng=rng
        )


def numbered_measurements(tape: QuantumScript, wires: Sequence[Any]) -> QuantumScript:
    numbers = {wire: k for k, wire in enumerate(wires)}
    with qml.QueuingManager.stop_recording():
        measurements = [each.map_wires(numbers) for each in tape.measurements]
        return QuantumScript([qml.I(k) for k in numbers.values()], measurements, shots=tape.shots)


def is_postselected(operations: Sequence[Any]) -> bool:
    return any(isinstance(each, qml.Projector) for each in operations)


def surviving(probability: float) -> float:
    if probability < 1e-28:
        raise ValueError(f"postselect must be a possible outcome, got probability {probability:g}")
    return probability


def initial_state(operations: Sequence[Any], register: Register) -> np.ndarray:
    if operations and isinstance(operations[0], qml.QubitDensityMatrix):
        raise qml.exceptions.DeviceError("QubitDensityMatrix needs the device rqsvt.mixed")
    if operations and isinstance(operations[0], StatePrepBase):
        vector = operations[0].state_vector(wire_order=qml.wires.Wires(list(register)))
        vector = vector.toarray() if hasattr(vector, "toarray") else constant(vector)
        return checks.finite_array("the prepared state", vector).astype(complex).ravel()
    return np.eye(1, 1 << len(register), dtype=complex)[0]


class _DenseCode:
    """``MachineCode`` with its initial state, used as a ``SectorCode`` is."""

    def __init__(
        self,
        operations: Sequence[Any],
        register: Register,
        trainable: Sequence[int],
        reversible: bool,
    ) -> None:
        self._code = MachineCode(lower(operations, trainable), register, reversible)
        self._register, self.initial = register, initial_state(operations, register)
        self.is_random, self.updates = self._code.is_random, self._code.updates

    def run(
        self,
        states: np.ndarray,
        circuits: np.ndarray,
        stop: np.ndarray,
        gradient: np.ndarray | None = None,
        threads: int = 1,
    ) -> None:
        self._code.run(states, circuits, stop, gradient)

    def states(self, rows: np.ndarray) -> States:
        return PureStates(rows, self._register)

    def action(self, observable: Action) -> Action:
        return observable


_Code = _DenseCode | SectorCode


def _evolved(code: _Code, circuits: np.ndarray, stop: np.ndarray, threads: int) -> np.ndarray:
    states = aligned_empty(len(circuits), 1, *code.initial.shape)
    states[:] = code.initial
    code.run(states, circuits, stop, threads=threads)
    return states[:, 0]


def _blocks(
    circuits: Ensemble | int, code: _Code, register: Register, vectors: int = 1
) -> Iterator[Block]:
    """Blocks depend on the job and never on the thread count, so neither do the sums."""
    if not isinstance(circuits, Ensemble):
        return iter([(0, np.array([circuits], np.uint64))])
    # A reader may expand a sector's states to the whole register.
    amplitudes, updates = max(code.initial.size, (1 << len(register)) // 64), code.updates
    size = min(_AMPLITUDES_IN_A_BLOCK // (amplitudes * vectors), _UPDATES_IN_A_BLOCK // updates)
    # Small jobs are still shared out, in pieces worth a thread's wake-up.
    size = min(size, max(-(-circuits.count // 16), _UPDATES_IN_A_BLOCK // 16 // updates))
    return ((block.start, block.circuits()) for block in circuits.split(max(size, 1)))
