"""Writing descriptions out as the gates or matrices that another project's device takes."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt import checks, memory
from pl_rqsvt.devices.dense.kernels import aligned_empty
from pl_rqsvt.devices.dense.machine_code import MachineCode, padded_register
from pl_rqsvt.devices.lowering import lower
from pl_rqsvt.templates.chance import Chance
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.gates import basic_gates
from pl_rqsvt.templates.nesting import exposed, is_random

# Past this many wires, multiplying a step into a matrix costs more than PennyLane's time a gate.
WIDEST_FUSED = 8
_BYTES_IN_A_BATCH = 1 << 25
_BYTES_IN_A_GATE = 600
_STATE_VECTOR_SIMULATORS = {"default.qubit", "lightning.qubit", "lightning.kokkos", "lightning.gpu"}


def is_transformed(device: Any) -> bool:
    """Whether a transform such as ``qml.add_noise`` was applied to the device."""
    return hasattr(device, "original_device")


def takes_matrices(device: Any) -> bool:
    """One of PennyLane's own state-vector simulators does, unless a transform must see gates."""
    return device.name in _STATE_VECTOR_SIMULATORS and not is_transformed(device)


def writer_for(operations: Sequence[Operator], device: Any) -> "CircuitWriter":
    """Without a device, the circuits are for hardware."""
    if device is None or device.name not in _STATE_VECTOR_SIMULATORS:
        return CircuitWriter(operations, fuse=False, basic=True)
    return CircuitWriter(operations, fuse=takes_matrices(device))


class CircuitWriter:
    """Writes out the circuits of one description. Each gate is built once and then shared.

    Args:
        fuse: For simulators: multiply each narrow evolution into one matrix.
        basic: For hardware: decompose the ordinary gates too.
    """

    def __init__(self, operations: Sequence[Operator], *, fuse: bool, basic: bool = False) -> None:
        self._fuse, self._basic = fuse, basic
        self._steps: dict[tuple, dict[int, list[Operator]]] = {}
        with qml.QueuingManager.stop_recording():
            self._parts = list(self._flattened(exposed(operations)))
            self._gates = {id(part): self._fixed_gates(part) for part in self._parts}
        self._codes: dict[int, MachineCode] = {}

    def _flattened(self, operations: Sequence[Operator]) -> Iterator[Operator]:
        for operation in operations:
            if is_random(operation) and not isinstance(operation, Evolution | Chance):
                yield from self._flattened(operation.pieces())
            else:
                yield operation

    def _fixed_gates(self, part: Operator) -> list[Operator]:
        if isinstance(part, Evolution):
            return [] if self._is_fused(part) else self._plain(part.phase_gates())
        return self._plain(part.gates() if isinstance(part, Chance) else [part])

    def _plain(self, gates: list[Operator]) -> list[Operator]:
        # Under a control, phases have already become rotations, so hardware can drop the rest.
        return basic_gates(gates) if self._basic else gates

    def _is_fused(self, evolution: Evolution) -> bool:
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
        """Refuse to hold this many circuits at once. They share their gates."""
        steps = sum(part.steps for part in self._parts if isinstance(part, Evolution))
        memory.require(
            32 * circuits * steps, f"a list of {circuits:,} circuits", "extrapolate the QNode"
        )

    def write(self, circuit: int) -> list[Operator]:
        gates: list[Operator] = []
        with qml.QueuingManager.stop_recording():
            for part in self._parts:
                if isinstance(part, Chance) and not part.drawn_in(circuit).acts():
                    continue
                gates += self._gates[id(part)]
                if isinstance(part, Evolution):
                    write = self._fused if self._is_fused(part) else self._stepwise
                    gates += write(part, circuit)
        return gates

    def _fused(self, evolution: Evolution, circuit: int) -> list[Operator]:
        register = padded_register(evolution.wires)
        if id(evolution) not in self._codes:
            self._codes[id(evolution)] = MachineCode(lower([evolution]), register)
        side = 1 << len(evolution.wires)
        columns = aligned_empty(1, side, 1 << len(register))
        columns[0] = np.eye(*columns.shape[1:])
        self._codes[id(evolution)].run(columns, np.array([circuit], np.uint64))
        return [qml.QubitUnitary(np.ascontiguousarray(columns[0, :, :side].T), evolution.wires)]

    def _stepwise(self, evolution: Evolution, circuit: int) -> list[Operator]:
        kind = (evolution.terms, evolution.hyperparameters["steps"], *evolution.modifiers[1:])
        data = tuple(each if isinstance(each, float) else id(each) for each in evolution.data)
        known = self._steps.setdefault((*kind, data), {})
        drawn = evolution.drawn_in(circuit).drawn_terms().tolist()
        for index in set(drawn) - known.keys():
            known[index] = self._plain(evolution.step_gates(index))
        return [gate for index in drawn for gate in known[index]]
