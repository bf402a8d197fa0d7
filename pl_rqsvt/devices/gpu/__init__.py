"""The device ``rqsvt.gpu``, which evolves a sector of strings on an NVIDIA GPU.

``state`` holds a state there, and ``kernels`` has the code that runs on it. Both import Numba's
CUDA target, so they are loaded only when a device is made.
"""

import importlib
from collections.abc import Hashable, Sequence
from typing import Any

import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.argument_types import WiresLike
from pl_rqsvt.devices.costs import Pieces
from pl_rqsvt.devices.dense.machine_code import Register, padded_register
from pl_rqsvt.devices.lowering import primitives
from pl_rqsvt.devices.qubit import QubitDevice
from pl_rqsvt.devices.sector.circuit import SectorCircuit
from pl_rqsvt.devices.sector.costs import SectorCosts
from pl_rqsvt.devices.sector.string_code import StringCode
from pl_rqsvt.support import checks

_CORES_IN_A_GPU = 20
"""A cautious guess from an H100's bandwidth. It decides only whether a run needs a budget."""


class _GpuCosts(SectorCosts):
    def evolving(self, pieces: Pieces, tapes: float) -> float:
        return super().evolving(pieces, tapes) / _CORES_IN_A_GPU


class GpuDevice(QubitDevice):
    """Runs Trotter and partial circuits with the state on an NVIDIA GPU, in double precision.

    The Hamiltonian must keep the electrons of each spin, as a molecule's or a Hubbard model's does.
    Final states are measured in main memory. It needs the ``gpu`` extra.

    Args:
        wires: A number or labels. By default, whichever wires a circuit uses.
        seed: For shot noise. The circuits have seeds of their own.

    Raises:
        ImportError: If the extra is missing.
        pennylane.exceptions.DeviceError: If there is no GPU.
    """

    name = "rqsvt.gpu"
    abilities = QubitDevice.abilities._replace(costs=_GpuCosts)
    _NEEDS_STRINGS = True

    def __init__(
        self, wires: WiresLike | None = None, shots: Any = None, *, seed: int | None = None
    ) -> None:
        checks.optional("numba_cuda", "gpu")
        if not _state().has_a_gpu():
            raise qml.exceptions.DeviceError(
                "rqsvt.gpu needs an NVIDIA GPU with its driver, and CUDA finds none. rqsvt.qubit "
                "runs the same circuits on the processor"
            )
        # The GPU takes one circuit at a time.
        super().__init__(wires, shots, seed=seed, threads=1)

    def check_circuit(self, operations: Sequence[Operator], wires: Sequence[Hashable]) -> None:
        self._checked_sector(primitives(operations), padded_register(wires), (), 1)

    def _checked_sector(
        self,
        operations: Sequence[Operator],
        register: Register,
        trainable: Sequence[int],
        vectors: int,
    ) -> SectorCircuit:
        if (circuit := self.sector_for(operations, register, trainable)) is None:
            raise qml.exceptions.DeviceError(
                "rqsvt.gpu needs Trotter or partial evolutions of constant times under one "
                "Hamiltonian, whose one- and two-electron terms keep the state's electrons of each "
                'spin; got another circuit. Pass evolution="trotter", or use rqsvt.qubit'
            )
        _state().require_room(circuit, vectors)
        circuit.require_room(vectors)
        return circuit

    def _sector_code(self, circuit: SectorCircuit) -> StringCode:
        return StringCode(circuit, _state().GpuState)


def _state() -> Any:
    return importlib.import_module(f"{__name__}.state")
