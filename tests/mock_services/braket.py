"""Amazon Braket, as the ``aws_session`` of the plugin's real device. Qubits 1 to 5 form a line."""

import json
import re

import numpy as np
import pennylane as qml

from mock_services.machine import Machine, require

_NATIVE = {"iqm": ["cz", "prx", "barrier"], "rigetti": ["cz", "rx", "rz"], "ionq": ["gpi", "ms"]}
_MOST_GATES = {"rigetti": 20_000, "ionq": 2_000}
_COMPILED = ["i", "x", "y", "z", "h", "rx", "ry", "rz", "cnot"]
_PAIRS = [(1, 2), (3, 2), (3, 4), (4, 5)]
_STATEMENT = re.compile(r"(\w+)(?:\((.*)\))? (.*);")
_PROGRAM = "braket.ir.openqasm.program"


def _schema(name, **fields):
    return {"braketSchemaHeader": {"name": f"braket.{name}", "version": "1"}, **fields}


class MockBraket(Machine):
    """With ``set_size``, it takes program sets of that many circuits."""

    region = "eu-north-1"

    def __init__(self, provider="iqm", shots_range=(100, 20_000), set_size=None, **noise):
        super().__init__(**noise)
        self.provider, self.shots_range, self.set_size = provider, shots_range, set_size
        self.best_pair, self.failing_circuit = (4, 5), None

    def device(self, wires, machine="One", **options):
        arn = f"arn:aws:braket:{self.region}::device/qpu/{self.provider}/{machine}"
        return qml.device(
            "braket.aws.qubit", wires=wires, device_arn=arn, aws_session=self, **options
        )

    def add_braket_user_agent(self, _):
        pass

    def default_bucket(self):
        return "bucket"

    def get_device(self, arn):
        types = [{"name": "Sample", "observables": ["z"], "minShots": 1, "maxShots": 10**5}]
        common = {"supportedOperations": _COMPILED, "supportedResultTypes": types}
        actions = {_PROGRAM: {"supportedPragmas": ["verbatim"], **common}}
        if self.set_size:
            limits = {"maximumExecutables": self.set_size, "maximumTotalShots": 50_000}
            actions[f"{_PROGRAM}_set"] = limits
        graph = {}
        for left, right in _PAIRS:
            graph.setdefault(str(left), []).append(str(right))
        capabilities = _schema(
            "device_schema.iqm.iqm_device_capabilities",
            service={"executionWindows": [], "shotsRange": self.shots_range},
            action={key: {"actionType": key, "version": ["1"], **actions[key]} for key in actions},
            paradigm={
                "qubitCount": 5,
                "nativeGateSet": _NATIVE[self.provider],
                "connectivity": {"fullyConnected": False, "connectivityGraph": graph},
            },
            standardized={"oneQubitProperties": {}, "twoQubitProperties": self._fidelities()},
            deviceParameters={},
        )
        return {"deviceType": "QPU", "deviceCapabilities": json.dumps(capabilities)}

    def _fidelities(self):
        def stated(pair):
            fidelity = 0.999 if pair == self.best_pair else 0.99
            gate = {"gateName": "CZ", "fidelity": fidelity, "fidelityType": {"name": "RB"}}
            return {"twoQubitGateFidelity": [gate]}

        return {"{}-{}".format(*pair): stated(pair) for pair in _PAIRS}

    def create_quantum_task(self, action, shots, **_):
        require(len(action) <= 5 * 10**6, "an action has at most 5 MB")
        programs = json.loads(action).get("programs")
        if programs:
            require(len(programs) <= (self.set_size or 0), "maximumExecutables")
            require(shots <= 50_000 and not shots % len(programs), "maximumTotalShots")
        sources = [each["source"] for each in programs or [json.loads(action)]]
        least, most = self.shots_range
        require(least <= shots // len(sources) <= most, "shotsRange")
        circuits = list(map(self._read, sources))
        return str(self.accept(circuits, shots // len(sources), is_set=bool(programs)))

    def _read(self, source):
        is_verbatim, gates, measured = "#pragma braket verbatim" in source, [], []
        for line in source.splitlines():
            qubits = tuple(map(int, re.findall(r"(?:\$|q\[)(\d+)", line)))
            if "measure" in line:
                measured += qubits
            elif qubits:
                name, angles, _ = _STATEMENT.match(line).groups()
                angles = [float(angle) for angle in angles.split(",")] if angles else []
                require(name in (_NATIVE[self.provider] if is_verbatim else _COMPILED), name)
                if is_verbatim:
                    _require_native(name, qubits, angles)
                gates += [(name, qubits, angles)] * (name != "barrier")
        require(len(gates) <= _MOST_GATES.get(self.provider, np.inf), "too many gates")
        return gates, measured

    def get_quantum_task(self, number):
        job = self.awaited(number)
        return {
            "status": {"done": "COMPLETED"}.get(job.state, job.state.upper()),
            "actionMetadata": {"actionType": _PROGRAM},
            "outputS3Bucket": "bucket",
            "outputS3Directory": number,
            "failureReason": "the machine went down",
        }

    def cancel_quantum_task(self, number):
        self.cancel(number)

    def retrieve_s3_object_body(self, _, key):
        job = self.jobs[int(key.split("/")[0])]
        found = [_measured(*each) for each in zip(job.results, job.circuits, strict=True)]
        task = {"id": key, "deviceId": "machine"}
        if not job.settings["is_set"]:
            extras = {"taskMetadata": {**task, "shots": job.shots}, "additionalMetadata": {}}
            extras["additionalMetadata"]["action"] = _schema("ir.openqasm.program", source="")
            return json.dumps(_schema("task_result.gate_model_task_result", **found[0], **extras))
        if self.failing_circuit is not None:
            failure = {"failureReason": "lost", "retryable": True, "category": "DEVICE"}
            found[self.failing_circuit] = _schema(
                "task_result.program_set_executable_failure", failureMetadata=failure
            )
            self.failing_circuit = None
        extras = {"source": {"source": "OPENQASM 3;"}, "additionalMetadata": {}}
        results = [{"executableResults": [{"inputsIndex": 0, **own}], **extras} for own in found]
        task |= dict.fromkeys(("requestedShots", "successfulShots"), job.shots * len(found))
        task |= {"programMetadata": [{"executables": [{}]}] * len(found)}
        task |= {"totalFailedExecutables": 0}
        return json.dumps(
            _schema(
                "task_result.program_set_task_result", programResults=results, taskMetadata=task
            )
        )


def _require_native(name, qubits, angles):
    require(set(qubits) <= {1, 2, 3, 4, 5}, f"the qubits {qubits}")
    require(name != "cz" or qubits in _PAIRS, f"no connection {qubits}")
    require(name != "rx" or np.isclose(abs(angles[0]), [np.pi / 2, np.pi]).any(), "rx's angle")


def _measured(tallies, circuit):
    """As probabilities, which Braket's SDK turns back into the shots."""
    width = len(circuit[1])
    shares = {format(k, f"0{width}b"): n / tallies.sum() for k, n in enumerate(tallies) if n}
    return {"measurementProbabilities": shares, "measuredQubits": circuit[1]}
