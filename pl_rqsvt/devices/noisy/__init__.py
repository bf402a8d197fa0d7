"""The device ``rqsvt.mixed`` with ``error_rates``, which runs the gates that hardware would get.

- This file: the device.
- ``noise``: noise models, and their channels as Pauli transfer matrices.
- ``gates``: a table of the distinct gates, each with its noise.
- ``kernel``: the compiled loop over a circuit's gates.
- ``state``: a final state, its probabilities and its density matrix.
- ``measurements``: PennyLane's measurements, with the errors of a read-out.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import ExecutionConfig
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.devices.preprocess import null_postprocessing, validate_device_wires
from pennylane.tape import QuantumScript
from pennylane.transforms.core import BoundTransform
from pennylane.typing import PostprocessingFn

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.argument_types import WiresLike
from pl_rqsvt.devices.abilities import Abilities
from pl_rqsvt.devices.costs import amplitudes
from pl_rqsvt.devices.external.costs import PluginCosts
from pl_rqsvt.devices.noisy.gates import GateTable, native_gates
from pl_rqsvt.devices.noisy.measurements import Reader
from pl_rqsvt.devices.noisy.noise import Channels, GateNoise
from pl_rqsvt.devices.noisy.state import Machine
from pl_rqsvt.devices.readout import with_explicit_wires
from pl_rqsvt.devices.tracing import Uncompiled
from pl_rqsvt.error_rates import ErrorRates
from pl_rqsvt.support import checks


class _NoisyCosts(PluginCosts):
    @property
    def tape_gate(self) -> float:
        entries = amplitudes(self._qubits) ** 2
        return fitted.NOISY_ROTATION_SECONDS + fitted.NOISY_SECONDS_PER_ENTRY * entries


@simulator_tracking
@single_tape_support
class NoisyDevice(Uncompiled, qml.devices.Device):
    """A density matrix under noisy gates and read-outs, for up to about 8 qubits.

    It is no ``Simulator``. Like hardware, it gets sampled circuits that are written out as gates.

    Args:
        wires: A number or labels. By default, whichever wires a circuit uses.
        error_rates: Those of depolarising gates, and of the read-out.
        noise: Any other model, in place of ``error_rates``.
        seed: For shot noise.
        threads: As for ``rqsvt.mixed`` without noise. This device needs only one.
    """

    name = "rqsvt.mixed"
    abilities = Abilities(draws_shots_at_once=True, models_noise=True, costs=_NoisyCosts)

    def __init__(
        self,
        wires: WiresLike | None = None,
        shots: Any = None,
        *,
        error_rates: ErrorRates | None = None,
        noise: GateNoise | None = None,
        seed: int | None = None,
        threads: int | None = None,
    ) -> None:
        super().__init__(wires=wires, shots=shots)
        if noise is None:
            if not isinstance(error_rates, ErrorRates):
                raise TypeError(
                    "error_rates must be an ErrorRates, such as ErrorRates(1e-3), got "
                    f"{checks.brief(error_rates)}"
                )
            noise = GateNoise.of(error_rates)
        elif error_rates is not None:
            raise ValueError(f"noise replaces error_rates, got both it and {error_rates}")
        if threads is not None:
            checks.integer("threads", threads)
        self.error_rates, self._channels = error_rates, Channels(noise)
        self._rng = np.random.default_rng(None if seed is None else checks.integer("seed", seed, 0))

    @property
    def noise_label(self) -> str:
        """What a checkpoint records of the noise, so its wording must not change."""
        if (rates := self.error_rates) is None:
            return "a noise model"
        return f"error rates {rates.two_qubit}, {rates.one_qubit}, {rates.flips}"

    def preprocess_transforms(
        self, execution_config: ExecutionConfig | None = None
    ) -> qml.CompilePipeline:
        return qml.CompilePipeline(
            BoundTransform(validate_device_wires, (self.wires,), {"name": self.name}),
            qml.transforms.broadcast_expand,
            _to_native_gates,
        )

    def execute(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> Any:
        """Run tapes of constant gates. They need no preprocessing, unless they are broadcast."""
        table, readers, runs = GateTable(), dict[tuple[int, ...], Reader](), []
        for tape in circuits:
            measurements = with_explicit_wires(tape, self.wires).measurements
            if (key := tuple(map(id, measurements))) not in readers:
                readers[key] = Reader(measurements, table)
            runs.append((table.codes(tape.operations), readers[key], tape.shots))
        machine = Machine(table.packed(self._channels), table.numbers, self._channels)
        return tuple(
            reader.results(machine.run(codes, reader.wire_numbers), shots, self._rng)
            for codes, reader, shots in runs
        )


@qml.transform
def _to_native_gates(tape: QuantumScript) -> tuple[list[QuantumScript], PostprocessingFn]:
    # Wires are filled in first, since one may lose all its gates.
    filled = with_explicit_wires(tape)
    return [filled.copy(operations=native_gates(tape.operations))], null_postprocessing
