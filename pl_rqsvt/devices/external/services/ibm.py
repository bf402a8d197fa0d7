"""IBM's Runtime behind ``qiskit.remote``, which also takes other backends of Qiskit."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from pennylane.tape import QuantumScript

from pl_rqsvt.devices.external import copies, plugins, qiskit_tapes
from pl_rqsvt.devices.external.services.base import Counts, Gates, JobLimits, Service, decomposed
from pl_rqsvt.devices.external.tape_limits import TapeLimits

_SHOTS_IN_A_JOB = 10_000_000
_GATES_IN_A_JOB = 2_000_000
"""IBM takes 26.8 million instructions on a qubit, and one of our gates makes up to about ten."""
_CIRCUITS_IN_A_JOB = 100
"""Few enough for a failed job not to take a whole run's budget with it."""
_OWN_MITIGATION = ("twirling", "dynamical_decoupling")


class IBMService(Service):
    PACKAGE = "pennylane_qiskit"

    @property
    def tape_limits(self) -> TapeLimits:
        most_shots = min(plugins.stated_most_shots(self._plugin), _SHOTS_IN_A_JOB)
        return TapeLimits(most_shots=most_shots, gates=_GATES_IN_A_JOB)

    def require_shots(self, shots: int) -> None:
        """A backend's ``max_shots`` guides ``"auto"``, but only the limit of a job is enforced."""
        TapeLimits(most_shots=_SHOTS_IN_A_JOB).require_shots(shots, self.machine)

    @property
    def job_limits(self) -> JobLimits:
        stated = getattr(self._plugin.backend, "max_circuits", None) or _CIRCUITS_IN_A_JOB
        circuits = 1 if plugins.repeats_on_every_tape(self._plugin) else stated
        return JobLimits(min(circuits, _CIRCUITS_IN_A_JOB), _GATES_IN_A_JOB, _SHOTS_IN_A_JOB)

    @property
    def machine(self) -> str:
        return str(self._plugin.backend.name)

    @property
    def keeps_jobs(self) -> bool:
        return hasattr(self._plugin.service, "job")

    def require_usable(self) -> None:
        execution = self._plugin._kwargs.get("execution", {})
        given = self._plugin._transpile_args | execution
        needed = {"approximation_degree": 1, "init_qubits": True, "meas_type": "classified"}
        for name, value in needed.items():
            if given.get(name, value) != value:
                raise ValueError(
                    f"device must be made with {name}={value!r}, since its counts would give a "
                    f"wrong mean; got {name}={given[name]!r}"
                )

    def mitigation_attributes(self) -> dict[str, Any]:
        plugin = self._plugin
        options = {name: own for name, own in plugin._kwargs.items() if name not in _OWN_MITIGATION}
        arguments = qiskit_tapes.restrained(
            plugin._transpile_args, plugin.wires, self._wires, self.placement
        )
        return {"_kwargs": options, "_transpile_args": arguments}

    def mended_attributes(self, seed: int) -> dict[str, Any]:
        """The plugin fails on a mitigated circuit's barriers, and sends any angle of ``rzz``."""
        backend, compile_circuits = self._plugin.compile_backend, self._plugin.compile_circuits
        if self._is_mitigated:
            return {"_execute_sampler": lambda tape, _: (self._counts_of(tape, seed),)}
        if not plugins.lists_rzz(backend):
            return {}
        return {"compile_circuits": lambda circuits: _folded(compile_circuits(circuits), backend)}

    def _counts_of(self, tape: QuantumScript, seed: int) -> Counts:
        """On a plugin that has its ``mitigation_attributes`` already."""
        service, shots = (
            IBMService(self._plugin, tape.measurements[0].wires),
            tape.shots.total_shots,
        )
        job_id = service.submit(service.request([service.gates_of(tape)], shots, seed))
        return service.counts(job_id, shots, service.qubits, seed)[0]

    def gates_of(self, tape: QuantumScript) -> Gates:
        return decomposed(tape, self._plugin.operations - {"GlobalPhase"})

    def request(self, circuits: Sequence[Gates], shots: int, seed: int) -> Any:
        from pennylane_qiskit.qiskit_device import Sampler

        plugin = copies.copy_of(
            self._plugin, **self.mitigation_attributes() if self._is_mitigated else {}
        )
        plugin = copies.copy_of(plugin, **plugins.with_qiskit_seed(plugin, seed))
        written = [qiskit_tapes.circuit_of(gates, plugin.wires, self._wires) for gates in circuits]
        compiled = _folded(plugin.compile_circuits(written), plugin.compile_backend)
        sampler = Sampler(mode=plugin.session or plugin.backend)
        sampler.options.update(**plugin._kwargs)
        return partial(sampler.run, compiled, shots=shots)

    def submit(self, job: Any) -> str:
        running = job()
        self._jobs[running.job_id()] = running
        return str(running.job_id())

    def counts(self, job_id: str, shots: int, qubits: Sequence[int], seed: int) -> list[Counts]:
        results = self._job(job_id).result()
        self._jobs.pop(job_id, None)
        return [qiskit_tapes.in_wire_order(each.join_data().get_counts()) for each in results]

    def cancel(self, job_id: str) -> None:
        self._job(job_id).cancel()

    def _job(self, job_id: str) -> Any:
        return self._jobs.get(job_id) or self._plugin.service.job(job_id)


def _folded(circuits: list[Any], backend: Any) -> list[Any]:
    """With every ``rzz`` brought into [0, π/2], which is all that fractional gates take."""
    from qiskit_ibm_runtime.transpiler.passes import FoldRzzAngle

    if not plugins.lists_rzz(backend):
        return circuits
    folded = [circuit.copy_empty_like() for circuit in circuits]
    for copy, circuit in zip(folded, circuits, strict=True):
        for gate in FoldRzzAngle()(circuit):
            if gate.name != "global_phase":  # Folding leaves these, and no machine takes them.
                copy.append(gate)
    return folded
