"""Writing random operations out as the gates or matrices that another project's device takes."""

from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.compiling.circuits import CompiledCircuit
from pl_rqsvt.devices.dense.kernels import aligned_empty
from pl_rqsvt.devices.dense.machine_code import MachineCode, padded_register
from pl_rqsvt.devices.external.plugins import has_native_zz
from pl_rqsvt.devices.lowering import lower
from pl_rqsvt.support import checks, memory
from pl_rqsvt.templates.chance import Chance
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.gates import basic_gates
from pl_rqsvt.templates.nesting import is_random, unwrap_random_operations

# Past this many wires, multiplying a step into a matrix costs more than PennyLane takes for a gate.
WIDEST_FUSED = 8
_BYTES_IN_A_BATCH = 1 << 25
_BYTES_IN_A_GATE = 600
_STATE_VECTOR_SIMULATORS = {"default.qubit", "lightning.qubit", "lightning.kokkos", "lightning.gpu"}


def is_transformed(device: qml.devices.Device) -> bool:
    """Whether a transform such as ``qml.add_noise`` was applied to the device."""
    return hasattr(device, "original_device")


def takes_matrices(device: qml.devices.Device) -> bool:
    """Whether evolutions may be sent to the device as matrices instead of gates.

    PennyLane's own state-vector simulators take them, unless a transform has to see the gates.
    """
    return device.name in _STATE_VECTOR_SIMULATORS and not is_transformed(device)


def writer_for(
    operations: Sequence[Operator], device: qml.devices.Device | None, compiles: bool = True
) -> "CircuitWriter":
    """A writer of the gates that suit ``device``. With None, it writes CNOTs for hardware."""
    if device is None or device.name not in _STATE_VECTOR_SIMULATORS:
        has_zz = device is not None and has_native_zz(device)
        return CircuitWriter(operations, fuse=False, basic=True, compiles=compiles, has_zz=has_zz)
    return CircuitWriter(operations, fuse=takes_matrices(device))


class CircuitWriter:
    """Writes out any draw of one random circuit. Each gate is built once and then shared.

    Args:
        fuse: For simulators: multiply each narrow evolution into one matrix.
        basic: For hardware: decompose the ordinary gates too.
        compiles: With ``basic``: compile the evolutions to few CNOTs.
        has_zz: With ``compiles``: use ``IsingZZ`` where it saves gates.
    """

    def __init__(
        self,
        operations: Sequence[Operator],
        *,
        fuse: bool,
        basic: bool = False,
        compiles: bool = False,
        has_zz: bool = False,
    ) -> None:
        self._fuse, self._basic, self._compiles, self._has_zz = fuse, basic, compiles, has_zz
        self._steps: dict[Hashable, dict[int, list[Operator]]] = {}
        with qml.QueuingManager.stop_recording():
            self._operations = unwrap_random_operations(operations)
            self._parts = list(self._flattened(self._operations))
            self._gates = {id(part): self._fixed_gates(part) for part in self._parts}
        self._codes: dict[int, MachineCode] = {}

    def _flattened(self, operations: Sequence[Operator]) -> Iterator[Operator]:
        """Expand random operations until only evolutions, ``Chance`` and plain gates are left."""
        for operation in operations:
            if is_random(operation) and not isinstance(operation, Evolution | Chance):
                yield from self._flattened(operation.pieces())
            else:
                yield operation

    def _fixed_gates(self, part: Operator) -> list[Operator]:
        """The gates of ``part`` that are the same in every circuit where it acts."""
        if isinstance(part, Evolution):
            return [] if self._is_fused(part) else self._plain(part.phase_gates())
        return self._plain(part.gates() if isinstance(part, Chance) else [part])

    def _plain(self, gates: list[Operator]) -> list[Operator]:
        """The gates, decomposed to basic ones if they are meant for hardware."""
        # Under a control, phases have already become rotations, so hardware can drop the rest.
        return basic_gates(gates) if self._basic else gates

    def _is_fused(self, evolution: Evolution) -> bool:
        """Whether the evolution is written as one matrix. It must be narrow and constant."""
        narrow = 0 < len(evolution.wires) <= WIDEST_FUSED
        return self._fuse and narrow and not any(map(checks.is_traced, evolution.data))

    def fixed_gates(self) -> list[Operator]:
        """Every gate that is not a sampled step."""
        return [gate for part in self._parts for gate in self._gates[id(part)]]

    def batch_size(self) -> int:
        """How many circuits fit in a bounded amount of memory."""
        size = _BYTES_IN_A_GATE * len(self.fixed_gates())
        for part in self._parts:
            if isinstance(part, Evolution):
                fused = self._is_fused(part)
                size += 16 << 2 * len(part.wires) if fused else _BYTES_IN_A_GATE * part.steps
        memory.require(size, "one circuit's gates", "loosen error, or use rqsvt.qubit")
        return min(max(_BYTES_IN_A_BATCH // max(size, 1), 1), 100)

    def require_room(self, circuits: int) -> None:
        """Refuse if this many circuits, which share their gate objects, do not fit in memory."""
        steps = sum(part.steps for part in self._parts if isinstance(part, Evolution))
        memory.require(
            32 * circuits * steps, f"a list of {circuits:,} circuits", "extrapolate the QNode"
        )

    def write(self, circuit: int) -> list[Operator]:
        """The gates of the circuit with the key ``circuit``."""
        gates: list[Operator] = []
        with qml.QueuingManager.stop_recording():
            if self._compiles:
                return self._compiled.gates(circuit)
            for part in self._parts:
                if isinstance(part, Chance) and not part.drawn_in(circuit).acts():
                    continue
                gates += self._gates[id(part)]
                if isinstance(part, Evolution):
                    write = self._fused if self._is_fused(part) else self._stepwise
                    gates += write(part, circuit)
        return gates

    @cached_property
    def _compiled(self) -> CompiledCircuit:
        return CompiledCircuit(self._operations, self._has_zz)

    def _fused(self, evolution: Evolution, circuit: int) -> list[Operator]:
        """One draw of an evolution as a ``QubitUnitary``, found by evolving every basis state."""
        register = padded_register(evolution.wires)
        if id(evolution) not in self._codes:
            self._codes[id(evolution)] = MachineCode(lower([evolution]), register)
        side = 1 << len(evolution.wires)
        columns = aligned_empty(1, side, 1 << len(register))
        columns[0] = np.eye(*columns.shape[1:])
        self._codes[id(evolution)].run(columns, np.array([circuit], np.uint64))
        return [qml.QubitUnitary(np.ascontiguousarray(columns[0, :, :side].T), evolution.wires)]

    def _stepwise(self, evolution: Evolution, circuit: int) -> list[Operator]:
        """The gates of one draw of an evolution. Those of each kind of step are built once."""
        gates_by_kind = self._steps.setdefault(evolution.gates_key, {})
        drawn = evolution.drawn_in(circuit).step_kinds().tolist()
        for step_kind in set(drawn) - gates_by_kind.keys():
            gates_by_kind[step_kind] = self._plain(evolution.step_gates(step_kind))
        return [gate for step_kind in drawn for gate in gates_by_kind[step_kind]]
