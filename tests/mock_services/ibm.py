"""IBM's Runtime, in the place of the plugin's ``Sampler``, with five qubits in a line."""

from types import SimpleNamespace

import numpy as np
import pennylane as qml
from qiskit.primitives import BitArray, DataBin, SamplerPubResult
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_ibm_runtime.exceptions import RuntimeJobFailureError
from qiskit_ibm_runtime.options import SamplerOptions

from mock_services.machine import Machine, require

_LINE = [[k + flip, k + 1 - flip] for k in range(4) for flip in (0, 1)]


class _Backend(GenericBackendV2):
    max_circuits, max_shots = 30, 20_000


class MockIBM(Machine):
    def __init__(self, monkeypatch, fractional=False, **noise):
        super().__init__(**noise)
        self._gates = ["cz", "rz", "sx", "x", *["rx", "rzz"] * fractional]
        self.backend = self.calibrated_backend(seed=1)
        monkeypatch.setattr("pennylane_qiskit.qiskit_device.Sampler", self._sampler)

    def calibrated_backend(self, seed, coupling_map=_LINE):
        """Each seed gives other stated errors, and so other best qubits."""
        backend = _Backend(5, [*self._gates, "id"], coupling_map=coupling_map, seed=seed)
        backend._service = SimpleNamespace(job=self._job)
        return backend

    def device(self, wires, **options):
        return qml.device("qiskit.remote", wires=wires, backend=self.backend, **options)

    def _sampler(self, mode):
        options = SamplerOptions()

        def run(circuits, shots):
            require(isinstance(shots, int), "a job has one count of shots")
            require(len(circuits) * shots <= 10**7, "a job has at most ten million executions")
            require(len(circuits) <= mode.max_circuits, "max_circuits")
            require(shots <= mode.max_shots, "max_shots")
            require(sum(map(len, circuits)) <= 26.8e6, "too many instructions")
            read = [self._read(circuit, mode.target) for circuit in circuits]
            return self._job(self.accept(read, shots, options=options))

        return SimpleNamespace(options=options, run=run)

    def _read(self, circuit, target):
        gates, measured = [], {}
        for gate in circuit:
            qubits = tuple(circuit.find_bit(qubit).index for qubit in gate.qubits)
            if gate.name == "barrier":
                continue
            require(target.instruction_supported(gate.name, qubits), f"{gate.name} on {qubits}")
            if gate.name == "measure":
                measured[circuit.find_bit(gate.clbits[0]).index] = qubits[0]
                continue
            require(gate.name != "rzz" or 0 <= gate.params[0] <= np.pi / 2, "the angle of rzz")
            gates.append(({"rzz": "zz"}.get(gate.name, gate.name), qubits, gate.params))
        return gates, [measured[bit] for bit in sorted(measured, reverse=True)]

    def _job(self, number):
        def result():
            job = self.awaited(number)
            if job.state != "done":
                raise RuntimeJobFailureError(f"the job has {job.state}")
            return list(map(_pub_result, job.results))

        return SimpleNamespace(
            job_id=lambda: str(number), result=result, cancel=lambda: self.cancel(number)
        )


def _pub_result(tallies):
    counts = {outcome: int(tally) for outcome, tally in enumerate(tallies) if tally}
    return SamplerPubResult(DataBin(c=BitArray.from_counts(counts, len(tallies).bit_length() - 1)))
