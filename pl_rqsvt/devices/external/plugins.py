"""The limits and quirks of particular plugins, which PennyLane's interface does not report.

A device is typed ``Any`` here, since these functions read attributes that only some plugins have.
"""

import sys
from typing import Any

import numpy as np

from pl_rqsvt.devices.external import copies
from pl_rqsvt.devices.external.tape_limits import USUAL_MOST_SHOTS


def name_of(device: Any) -> str:
    """The name that ``qml.device`` knows the device by, for old and new interfaces alike."""
    return str(getattr(device, "short_name", device.name))


def sends_a_job_for_each_tape(device: Any) -> bool:
    return name_of(device) == "qiskit.remote"


def stated_most_shots(device: Any) -> int:
    backend = getattr(device, "backend", None)
    configuration = getattr(backend, "configuration", lambda: None)()
    stated = [getattr(each, "max_shots", None) for each in (device, backend, configuration)]
    limits = [limit for limit in stated if isinstance(limit, int) and limit]
    return min(limits, default=USUAL_MOST_SHOTS)


def track_batch(plugin: Any, circuits: int, shots: int) -> None:
    """Report circuits that went round the plugin to ``qml.Tracker``, as the plugin would."""
    if plugin.tracker.active:
        for _ in range(circuits):
            plugin.tracker.update(executions=1, shots=shots)
        plugin.tracker.update(batches=1, batch_len=circuits)
        plugin.tracker.record()


def has_native_zz(device: Any) -> bool:
    """Whether the device runs a ZZ rotation as one two-qubit gate.

    A simulator takes any gate, so it counts only if that gate has noise of its own. Otherwise the
    rotation would escape the noise that was meant for its CNOTs.
    """
    if name_of(device).startswith("ionq."):
        return "IsingZZ" in device.operations
    if not name_of(device).startswith("qiskit.") or hasattr(device, "original_device"):
        return False
    if not hasattr(device, "backend"):
        return False
    if (noise := device.backend.options.get("noise_model")) is not None:
        return "rzz" in noise.noise_instructions
    return lists_rzz(device.compile_backend or device.backend)


def lists_rzz(backend: Any) -> bool:
    """Only a machine's target lists the pairs of qubits that have the gate."""
    target = getattr(backend, "target", {})
    return "rzz" in target and None not in target["rzz"]


def always_samples(device: Any) -> bool:
    """Whether the device is a Qiskit simulator whose results are random even without shots.

    That holds for all but the state-vector backend, and for that too if it has a noise model.
    """
    if not hasattr(device, "_is_state_backend"):
        return False
    return not device._is_state_backend or device.backend.options.get("noise_model") is not None


def repeats_on_every_tape(device: Any) -> bool:
    """Whether the device restarts its shot noise for each tape, as seeded Qiskit simulators do."""
    if not name_of(device).startswith("qiskit."):
        return False
    holders = [
        getattr(device, "run_args", {}),
        getattr(device, "_kwargs", {}).get("simulator", {}),
        getattr(getattr(device, "backend", None), "options", {}),
    ]
    seeds = [holder.get("seed_simulator") for holder in holders if hasattr(holder, "get")]
    return any(isinstance(seed, int) for seed in seeds)


def with_qiskit_seed(plugin: Any, fresh: int) -> dict[str, Any]:
    """Attributes that replace a Qiskit simulator's seed, if it has one."""
    if not repeats_on_every_tape(plugin):
        return {}
    seed = {"seed_simulator": fresh >> 33}
    if hasattr(plugin, "run_args"):
        return {"run_args": plugin.run_args | seed}
    return {"_kwargs": plugin._kwargs | {"simulator": plugin._kwargs.get("simulator", {}) | seed}}


def with_seed(plugin: Any, seed: int | None, fresh: int) -> dict[str, Any]:
    """Attributes that give a simulator another seed.

    A Qiskit seed or a JAX key would repeat its shot noise, so it is always replaced by one made
    from ``fresh``. A NumPy generator moves on by itself, and is replaced only if ``seed`` is given.
    """
    attributes = vars(plugin)
    if attributes.get("_prng_seed") is not None:
        key = sys.modules["jax"].random.fold_in(attributes["_prng_seed"], fresh >> 33)
        return {"_prng_seed": key, "_prng_key": key}
    if seed is not None and isinstance(attributes.get("_rng"), np.random.Generator):
        return {} if copies.is_wrapped(plugin) else {"_rng": np.random.default_rng(seed)}
    return with_qiskit_seed(plugin, fresh)
