"""IonQ's cloud behind ``ionq.qpu`` and ``ionq.simulator``."""

import math
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript

from pl_rqsvt.devices.external import copies
from pl_rqsvt.devices.external.services.base import (
    Counts,
    Gates,
    JobLimits,
    Service,
    decomposed,
    marginal,
)
from pl_rqsvt.devices.external.tape_limits import USUAL_MOST_SHOTS, TapeLimits

_GATES_IN_A_JOB = 150_000
"""A job may also have only 10 MB. A gate takes under 66 bytes, so this limit binds first."""
_CIRCUITS_IN_A_JOB = 100
"""IonQ takes 5,000, but a failed job would then take a whole run's budget with it."""
_MOST_SHOTS = 1_000_000
_LEAST_DEBIASED_SHOTS = 500
_FIRST_POLL_SECONDS, _LONGEST_POLL_SECONDS = 0.01, 5.0

Histogram = dict[str, float]
"""The frequency of each outcome, which is an integer with qubit 0 as its lowest bit."""


class IonQService(Service):
    PACKAGE = "pennylane_ionq"

    @property
    def tape_limits(self) -> TapeLimits:
        asks_for_debiasing = (self._plugin.error_mitigation or {}).get("debiasing")
        least = _LEAST_DEBIASED_SHOTS if asks_for_debiasing and not self._is_mitigated else 1
        # Checkpoints of earlier releases hold tapes that were split at the usual limit.
        return TapeLimits(least, USUAL_MOST_SHOTS, _GATES_IN_A_JOB)

    def require_shots(self, shots: int) -> None:
        self.tape_limits._replace(most_shots=_MOST_SHOTS).require_shots(shots, self.machine)

    @property
    def job_limits(self) -> JobLimits:
        # All the circuits of a job would get one seed.
        circuits = _CIRCUITS_IN_A_JOB if self._plugin.noise_seed is None else 1
        return JobLimits(circuits, _GATES_IN_A_JOB, math.inf)

    @property
    def machine(self) -> str:
        noise = "" if self._noise_model == "ideal" else f" with the noise of {self._noise_model}"
        return f"IonQ's {self._plugin.target}{noise}"

    @property
    def _noise_model(self) -> str:
        return self._plugin.noise_model or "ideal"

    def require_usable(self) -> None:
        if self._plugin.sharpen:
            raise ValueError(
                "device must be made without sharpen, which favours the likeliest outcomes and so "
                f"biases every mean; got sharpen={self._plugin.sharpen!r}"
            )
        if self._plugin.dry_run:
            raise ValueError(
                "device must be made without dry_run, under which IonQ returns no results; got "
                f"dry_run={self._plugin.dry_run!r}. rq.resources counts without sending"
            )

    def mitigation_attributes(self) -> dict[str, Any]:
        """Debiasing is on from 500 shots, so tapes of different shots would see different noise."""
        compilation = (self._plugin.compilation or {}) | {"opt": 0}
        return {"compilation": compilation, "error_mitigation": {"debiasing": False}}

    def mended_attributes(self, seed: int) -> dict[str, Any]:
        """The plugin polls a cancelled job for ever, and samples a noisy simulator twice."""
        from pennylane_ionq import QPUDevice

        def submit_job() -> None:
            job_id = self.submit(_reseeded(self._plugin.job, seed))
            self._plugin.histograms = self._histograms(job_id)

        methods: dict[str, Any] = {"_submit_job": submit_job}
        if self._noise_model != "ideal":
            methods["generate_samples"] = partial(QPUDevice.generate_samples, self._plugin)
        return {name: method for name, method in methods.items() if name not in vars(self._plugin)}

    def gates_of(self, tape: QuantumScript) -> Gates:
        # IonQ fails a job that holds an empty circuit.
        return decomposed(tape, self._plugin.operations) or [qml.RZ(0.0, self._plugin.wires[0])]

    def request(self, circuits: Sequence[Gates], shots: int, seed: int) -> dict[str, Any]:
        plugin = copies.copy_of(
            self._plugin, **self.mitigation_attributes() if self._is_mitigated else {}
        )
        plugin.reset(len(circuits))
        for index, gates in enumerate(circuits):
            plugin.batch_apply(gates, index)
        return _reseeded(plugin.job, seed) | {"shots": shots}

    def submit(self, job: dict[str, Any]) -> str:
        # The client would post the job again after a timeout, and both might run.
        resource = self._resource(max_retries=0)
        resource.manager.create(**job)
        return str(resource.id.value)

    def counts(self, job_id: str, shots: int, qubits: Sequence[int], seed: int) -> list[Counts]:
        rng = np.random.default_rng(seed)
        return [self._counted(each, shots, qubits, rng) for each in self._histograms(job_id)]

    def _histograms(self, job_id: str) -> list[Histogram]:
        from pennylane_ionq.api_client import JobExecutionError

        resource, pause = self._resource(self._plugin.max_retries), _FIRST_POLL_SECONDS
        while True:
            resource.manager.get(job_id)
            answer = resource.manager.http_response_data
            if resource.is_complete:
                break
            if answer["status"].lower() in ("failed", "canceled", "cancelled"):
                reason = f": {answer['failure']}" if answer.get("failure") else ""
                raise JobExecutionError(f"IonQ's job {job_id} ended as {answer['status']}{reason}")
            time.sleep(pause)
            pause = min(1.5 * pause, _LONGEST_POLL_SECONDS)
        results = resource.data.value
        if not isinstance(next(iter(results.values())), dict):
            return [results]
        children = answer.get("child_job_ids") or []
        return [results[name] for name in (children if set(children) == set(results) else results)]

    def _counted(
        self, histogram: Histogram, shots: int, qubits: Sequence[int], rng: np.random.Generator
    ) -> Counts:
        shares = np.array(list(histogram.values()), float)
        shares /= shares.sum()
        if self._plugin.target == "simulator" and self._noise_model == "ideal":
            # It ignores the shots, and gives exact probabilities.
            tallies = rng.multinomial(shots, shares)
        else:
            # These have been sampled already. Debiased shares are no whole counts, so they are
            # rounded at a random place, which keeps both their means and their sum.
            ends = np.floor(np.cumsum(shares * shots) + rng.uniform(1e-6, 1 - 1e-6))
            tallies = np.diff(ends, prepend=0).astype(int)
        width = max(qubits) + 1
        outcomes = [format(int(outcome), f"0{width}b")[::-1] for outcome in histogram]
        return marginal(dict(zip(outcomes, tallies, strict=True)), qubits)

    def cancel(self, job_id: str) -> None:
        import requests

        client = self._resource(max_retries=0).manager.client
        address = client.join_path(f"jobs/{job_id}/status/cancel")
        requests.put(address, headers=client.HEADERS, timeout=client.TIMEOUT_SECONDS or None)

    def _resource(self, max_retries: int | None) -> Any:
        from pennylane_ionq.api_client import Job

        plugin = self._plugin
        return Job(
            api_key=plugin.api_key,
            timeout=plugin.timeout,
            max_retries=max_retries,
            retry_delay=plugin.retry_delay,
        )


def _reseeded(job: dict[str, Any], seed: int) -> dict[str, Any]:
    if "seed" not in job.get("noise", {}):
        return job
    return job | {"noise": job["noise"] | {"seed": 1 + seed % (2**31 - 1)}}
