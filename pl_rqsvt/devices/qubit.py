"""The device ``rqsvt.qubit``."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import StatePrepBase
from pennylane.tape import QuantumScript

from pl_rqsvt import checks, memory
from pl_rqsvt.devices.base import Reader, Result, Simulator
from pl_rqsvt.devices.kernels import aligned_empty
from pl_rqsvt.devices.lowering import ensemble_of, lower, not_differentiable
from pl_rqsvt.devices.machine_code import MachineCode, Register
from pl_rqsvt.devices.readout import used_wires
from pl_rqsvt.devices.states import Action, PureStates
from pl_rqsvt.devices.threads import in_threads
from pl_rqsvt.hamiltonians.sampling import Ensemble
from pl_rqsvt.templates.base import constant

_AMPLITUDES_IN_A_BLOCK = 1 << 16
_UPDATES_IN_A_BLOCK = 1 << 26


class QubitDevice(Simulator):
    """Samples random circuits in compiled code, on all cores, and differentiates them.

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

    def read(
        self,
        operations: Sequence[Any],
        register: Register,
        reader: Reader[Result],
        circuits: Ensemble | int,
    ) -> Iterator[Result]:
        code = MachineCode(lower(operations), register)
        initial = initial_state(operations, register)

        def work(block: tuple[int, np.ndarray], stop: np.ndarray) -> Result:
            start, keys = block
            return reader(PureStates(_evolved(code, initial, keys, stop), register), start)

        return in_threads(work, _blocks(circuits, code, len(initial)), self.threads)

    def jacobian(
        self, tape: QuantumScript, register: Register, observables: Sequence[Action]
    ) -> tuple[np.ndarray, np.ndarray]:
        if is_postselected(tape.operations):
            raise not_differentiable("a post-selected mid-circuit measurement")
        self.check_size(len(register), 1 + len(observables))
        code = MachineCode(lower(tape.operations, tape.trainable_params), register, reversible=True)
        initial = initial_state(tape.operations, register)

        def work(block: tuple[int, np.ndarray], stop: np.ndarray) -> tuple[int, np.ndarray]:
            _, circuits = block
            final = _evolved(code, initial, circuits, stop)
            vectors = aligned_empty(len(circuits), 1 + len(observables), len(initial))
            vectors[:, 0] = final
            for row, observable in enumerate(observables, 1):
                vectors[:, row] = observable(final)
            values = np.einsum("ij,ikj->k", final.view(float), vectors[:, 1:].view(float))
            gradient = np.zeros((len(observables), len(tape.trainable_params)))
            code.run(vectors, circuits, stop, gradient)
            return len(circuits), np.column_stack([values, gradient])

        blocks = _blocks(ensemble_of(tape.operations), code, len(initial), len(observables))
        count, sums = 0, np.zeros((len(observables), 1 + len(tape.trainable_params)))
        for circuits, block in in_threads(work, blocks, self.threads):
            count, sums = count + circuits, sums + block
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


def _evolved(
    code: MachineCode, initial: np.ndarray, circuits: np.ndarray, stop: np.ndarray
) -> np.ndarray:
    states = aligned_empty(len(circuits), 1, len(initial))
    states[:] = initial
    code.run(states, circuits, stop)
    return states[:, 0]


def _blocks(
    circuits: Ensemble | int, code: MachineCode, amplitudes: int, vectors: int = 1
) -> Iterator[tuple[int, np.ndarray]]:
    """Blocks depend on the job and never on the thread count, so neither do the sums."""
    if not isinstance(circuits, Ensemble):
        return iter([(0, np.array([circuits], np.uint64))])
    updates = (int(code.instructions["steps"].sum()) + 1) * (amplitudes + 32)
    size = min(_AMPLITUDES_IN_A_BLOCK // (amplitudes * vectors), _UPDATES_IN_A_BLOCK // updates)
    # Small jobs are still shared out, in pieces worth a thread's wake-up.
    size = min(size, max(-(-circuits.count // 16), _UPDATES_IN_A_BLOCK // 16 // updates))
    return ((block.start, block.circuits()) for block in circuits.split(max(size, 1)))
