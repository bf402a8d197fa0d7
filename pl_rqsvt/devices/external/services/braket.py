"""Amazon Braket behind ``braket.aws.qubit``."""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import groupby
from typing import Any

from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript

from pl_rqsvt.devices.external import copies, routing
from pl_rqsvt.devices.external.services.base import (
    Counts,
    Gates,
    JobLimits,
    Service,
    decomposed,
    marginal,
)
from pl_rqsvt.devices.external.services.native_gates import (
    GATES_FOR_A_PULSE,
    NativeGate,
    native_gates,
)
from pl_rqsvt.devices.external.tape_limits import TapeLimits
from pl_rqsvt.templates.gate_arrays import GateArrays

_CIRCUIT, _PROGRAM_SET = "braket.ir.openqasm.program", "braket.ir.openqasm.program_set"
_GATES_IN_A_TASK = 90_000
"""A task may have 5 MB, and a gate takes under 55 bytes."""
_GATES_BY_PROVIDER = {"ionq": 2_000, "rigetti": 20_000}
"""No device's properties state these."""
_RESERVED_IONQ_GATES = 5_000
_LEAST_DEBIASED_SHOTS, _LEAST_RESERVED_DEBIASED_SHOTS = 2_500, 500
_USUAL_PARALLEL_TASKS = 10


class BraketService(Service):
    PACKAGE = "braket.pennylane_plugin"

    def __init__(
        self, device: Any, wires: Sequence[Hashable] = (), is_mitigated: bool = False
    ) -> None:
        super().__init__(device, wires, is_mitigated)
        self._aws_device = self._plugin._device
        self._properties = self._aws_device.properties
        # Outside a verbatim box, the service's compiler would undo the twirls and the folds.
        self._is_native = self._plugin._verbatim or (
            is_mitigated and self._aws_device.type == "QPU"
        )

    @property
    def tape_limits(self) -> TapeLimits:
        options, service = self._plugin._run_kwargs, self._properties.service
        is_reserved = bool(options.get("reservation_arn"))
        least, most = (is_reserved and service.reservationShotsRange) or service.shotsRange
        if "errorMitigation" in (options.get("device_parameters") or {}):
            debiased = _LEAST_RESERVED_DEBIASED_SHOTS if is_reserved else _LEAST_DEBIASED_SHOTS
            least = max(least, debiased)
        provider = self.machine.split("/")[-2]
        gates = _GATES_BY_PROVIDER.get(provider, _GATES_IN_A_TASK)
        if provider == "ionq" and is_reserved:
            gates = _RESERVED_IONQ_GATES
        return TapeLimits(max(least, 1), most, gates)

    @property
    def job_limits(self) -> JobLimits:
        """A task has a price of its own, so a program set is used wherever it is offered."""
        sets = self._properties.action.get(_PROGRAM_SET)
        # The smallest set that we would send has two circuits, of the least shots.
        if sets is None or (sets.minimumTotalShots or 0) > 2 * self.tape_limits.least_shots:
            return JobLimits(1, _GATES_IN_A_TASK, math.inf)
        return JobLimits(max(sets.maximumExecutables, 1), _GATES_IN_A_TASK, sets.maximumTotalShots)

    @property
    def machine(self) -> str:
        return str(self._aws_device.arn)

    @property
    def jobs_at_once(self) -> int:
        plugin = self._plugin
        return (plugin._max_parallel or _USUAL_PARALLEL_TASKS) if plugin.parallel else 1

    @property
    def gates_for_a_cnot(self) -> int:
        if not self._is_native:
            return super().gates_for_a_cnot
        gates_for_a_pulse = 1 if "prx" in self._native_names else GATES_FOR_A_PULSE
        return 1 + 2 * gates_for_a_pulse

    @cached_property
    def _native_names(self) -> set[str]:
        names = getattr(self._properties.paradigm, "nativeGateSet", [])
        return {name.lower() for name in names}

    def require_usable(self) -> None:
        if not self._is_native:
            return
        cause = "mitigate=True" if self._is_mitigated else "verbatim=True"
        names = self._native_names
        if "verbatim" not in self._properties.action[_CIRCUIT].supportedPragmas:
            raise ValueError(
                f"{cause} needs a device that runs circuits verbatim, since the service's compiler "
                f"would undo the twirls and folds; got {self.machine}, which does not"
            )
        if not (names >= {"cz", "prx"} or names >= {"cz", "rx", "rz"}):
            raise ValueError(
                f"{cause} needs a device whose native gates are CZ with PRX, or CZ with RX and RZ; "
                f"got {self.machine}, which has {sorted(names)}"
            )
        if self._is_mitigated and not self.takes_our_jobs:
            raise ValueError(
                f"{cause} writes native gates, which only Braket's own plugin can be given; got "
                f"{self.machine} under a transform or with a replaced execute"
            )

    @cached_property
    def _pairs(self) -> set[tuple[int, int]]:
        """The connected qubits, each pair in the order in which the device lists it."""
        paradigm = self._properties.paradigm
        graph = paradigm.connectivity.connectivityGraph
        if paradigm.connectivity.fullyConnected:
            qubits = list(graph or range(paradigm.qubitCount))
            graph = {left: [right for right in qubits if right != left] for left in qubits}
        return {(int(left), int(right)) for left, rights in graph.items() for right in rights}

    @cached_property
    def coupling(self) -> routing.Coupling | None:
        if not self._is_native:
            return None
        stated = getattr(self._properties, "standardized", None)
        of_pairs = dict.fromkeys(self._pairs, 0.0)
        for name, properties in (getattr(stated, "twoQubitProperties", None) or {}).items():
            left, right = map(int, name.split("-"))
            gates = {
                each.gateName.lower(): each.fidelity for each in properties.twoQubitGateFidelity
            }
            for pair in {(left, right), (right, left)} & of_pairs.keys():
                # A pair that lists only other gates may lack CZ, so it is the last choice.
                of_pairs[pair] = 1 - gates.get("cz", 0.0)
        of_readouts = {
            int(qubit): 1 - each.fidelity
            for qubit, properties in (getattr(stated, "oneQubitProperties", None) or {}).items()
            for each in properties.oneQubitFidelity
            if getattr(each.fidelityType, "name", None) == "READOUT"
        }
        return routing.Coupling.of(of_pairs, of_readouts)

    def gates_of(self, tape: QuantumScript) -> Gates:
        if not self._is_native:
            return decomposed(tape, self._plugin.capabilities.operations)
        stretches = self._between_barriers(tape) if self._is_mitigated else [self._routed(tape)]
        native = native_gates(stretches, len(self._wires), "prx" in self._native_names)
        return [gate for gate in native if gate.name in self._native_names]

    def _between_barriers(self, tape: QuantumScript) -> list[GateArrays]:
        """A mitigated circuit was routed before it was twirled."""
        runs = groupby(tape.operations, lambda gate: gate.name == "Barrier")
        return [GateArrays.of(list(run), self._wires) for is_barrier, run in runs if not is_barrier]

    def _routed(self, tape: QuantumScript) -> GateArrays:
        """The first tape chooses the qubits for all."""
        assert self.coupling is not None
        gates = GateArrays.of(tape.operations, self._wires)
        if self.placement is None:
            self.placement = self.coupling.placement(len(self._wires), gates)
        return self.placement.routed(gates)

    def request(self, circuits: Sequence[Gates], shots: int, seed: int) -> tuple[Any, int]:
        from braket.program_sets import ProgramSet

        write = self._verbatim if self._is_native else self._plugin.apply
        written = [write(list(gates)) for gates in circuits]
        if len(written) == 1:
            return written[0], shots
        return ProgramSet(written, shots_per_executable=shots), len(written) * shots

    def _verbatim(self, gates: list[NativeGate]) -> Any:
        from braket.circuits import Circuit

        circuit, physical = Circuit(), self.qubits
        for name, places, angles in gates:
            qubits = tuple(physical[place] for place in places)
            if name == "barrier":
                circuit.barrier(qubits)
            elif name == "cz":
                listed_order = qubits if qubits in self._pairs else qubits[::-1]
                circuit.cz(*listed_order)
            else:
                getattr(circuit, name)(*qubits, *angles)
        return Circuit().add_verbatim_box(circuit)

    @property
    def qubits(self) -> Sequence[int]:
        return self.placement.qubits if self.placement else super().qubits

    def mended_attributes(self, seed: int) -> dict[str, Any]:
        """The plugin would send a failed task again, outside any budget."""
        return {"_max_retries": 0}

    def submit(self, job: tuple[Any, int]) -> str:
        options = self._plugin._run_kwargs
        if self._is_native and self._properties.action[_CIRCUIT].disabledQubitRewiringSupported:
            options = options | {"disable_qubit_rewiring": True}
        program, shots = job
        task = copies.copy_of(self._plugin, _run_kwargs=options)._run_task(program, shots=shots)
        self._jobs[task.id] = task
        return str(task.id)

    def counts(
        self, job_id: str, shots: int, qubits: Sequence[int], seed: int
    ) -> list[Counts | None]:
        task = self._task(job_id)
        if (result := task.result()) is None:
            if (state := task.state()) not in ("FAILED", "CANCELLED"):
                raise TimeoutError(f"Braket's task {job_id} is {state} after poll_timeout_seconds")
            reason = task.metadata().get("failureReason", "no reason was given")
            raise DeviceError(f"Braket's task {job_id} ended as {state}: {reason}")
        self._jobs.pop(job_id, None)

        def in_wire_order(counts: Counts, measured: list[int]) -> Counts:
            return marginal(counts, [measured.index(qubit) for qubit in qubits])

        if hasattr(result, "measurement_counts"):
            return [in_wire_order(result.measurement_counts, result.measured_qubits)]
        entries = [program[0] for program in result]
        return [
            in_wire_order(each.counts, each.measured_qubits) if hasattr(each, "counts") else None
            for each in entries
        ]

    def cancel(self, job_id: str) -> None:
        self._task(job_id).cancel()

    def _task(self, job_id: str) -> Any:
        from braket.aws import AwsQuantumTask

        plugin, session = self._plugin, self._aws_device.aws_session
        polling = plugin._poll_timeout_seconds, plugin._poll_interval_seconds
        return self._jobs.get(job_id) or AwsQuantumTask(job_id, session, *polling)

    def track(self, job_id: str, circuits: int, shots: int) -> None:
        if self._plugin.tracker.active:
            self._plugin.tracker.update(braket_task_id=job_id)
        super().track(job_id, circuits, shots)
