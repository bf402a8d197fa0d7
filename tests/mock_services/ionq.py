"""IonQ's API on a loopback server, which the plugin's real client talks to."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pennylane as qml
from pennylane_ionq.api_client import APIClient

from mock_services.machine import MATRICES, Machine, RefusedError, require


class MockIonQ(Machine):
    most_gates = 150_000

    def __init__(self, monkeypatch, **noise):
        super().__init__(**noise)
        self._interrupt, request = threading.Event(), APIClient.request
        self.server = ThreadingHTTPServer(("127.0.0.1", 0), _handler(self))
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()

        def interruptible(client, method, **arguments):
            response = request(client, method, **arguments)
            if self._interrupt.is_set():
                self._interrupt.clear()
                raise KeyboardInterrupt
            return response

        monkeypatch.setattr(APIClient, "request", interruptible)
        monkeypatch.setattr(APIClient, "BASE_URL", f"http://127.0.0.1:{self.server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")

    def close(self):
        self.server.shutdown()
        self.server.server_close()

    def device(self, wires, name="ionq.qpu", **options):
        return qml.device(name, wires=wires, api_key="not-a-key", **options)

    def answer(self, method, path, body):
        try:
            return 200, self._post(body) if method == "POST" else self._job(*path[1:])
        except KeyboardInterrupt:
            self._interrupt.set()
            return 200, {}
        except (RefusedError, ConnectionError) as error:
            return 400, {"error": str(error)}

    def _post(self, body):
        job, given = json.loads(body), json.loads(body)["input"]
        lists = [each["circuit"] for each in given.get("circuits", [given])]
        require(len(body) <= 10**7 and len(lists) <= 5000, "10 MB and 5,000 circuits")
        require(all(lists) and sum(map(len, lists)) <= self.most_gates, "1 to 150,000 gates")
        require(1 <= job["shots"] <= 10**6, "at most a million shots")
        debiasing = job.get("settings", {}).get("error_mitigation", {}).get("debiasing")
        require(not debiasing or job["shots"] >= 500, "debiasing takes 500 shots")
        measured = list(reversed(range(given["qubits"])))
        circuits = [(list(map(_gate, gates)), measured) for gates in lists]
        is_debiased = job["shots"] >= 500 if debiasing is None else debiasing
        number = self.accept(circuits, job["shots"], is_debiased=is_debiased, **job_settings(job))
        return {"id": str(number), "status": "submitted"}

    def _job(self, number, *rest):
        if rest == ("status", "cancel"):
            return self.cancel(number)
        job = self.awaited(number)
        if job.state != "done":
            return {"id": number, "status": {"cancelled": "canceled"}.get(job.state, job.state)}
        if not rest:
            results = {"probabilities": {"url": f"{number}/results"}}
            return {"id": number, "status": "completed", "results": results}
        shares = [tallies / job.shots for tallies in job.results]
        if job.settings["backend"] == "simulator" and not job.settings["noise"]:
            shares = [Machine(0, 0).odds(*circuit) for circuit in job.circuits]
        histograms = [{k: share for k, share in enumerate(own) if share} for own in shares]
        return histograms[0] if len(histograms) == 1 else dict(enumerate(histograms))


def job_settings(job):
    return {key: job.get(key) for key in ("backend", "noise", "settings")}


def _gate(gate):
    require(gate["gate"] in MATRICES, f"the gate {gate['gate']}")
    qubits = gate.get("targets") or [gate[key] for key in ("control", "target") if key in gate]
    return gate["gate"], qubits, [gate["rotation"]] if "rotation" in gate else []


def _handler(machine):
    class Handler(BaseHTTPRequestHandler):
        def reply(self):
            body = self.rfile.read(int(self.headers["Content-Length"] or 0))
            path = self.path.split("?")[0].strip("/").split("/")
            status, content = machine.answer(self.command, path, body)
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(content).encode())

        do_GET = do_POST = do_PUT = reply

        def log_message(self, *_):
            pass

    return Handler
