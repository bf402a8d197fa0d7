"""The limits and quirks of particular plugins, which PennyLane's interface does not report.

A device is typed ``Any`` here, since these functions read attributes that only some plugins have.
"""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from pennylane.tape import QuantumScript

from pl_rqsvt.devices.external import qiskit_tapes
from pl_rqsvt.errors import TooLargeError

# IonQ takes 150,000 gates and 10 MB in a job. A gate takes under 66 bytes, so the first binds.
_IONQ_GATES = 150_000


def name_of(device: Any) -> str:
    """The name that ``qml.device`` knows the device by, for old and new interfaces alike."""
    return str(getattr(device, "short_name", device.name))


def sends_a_job_for_each_tape(device: Any) -> bool:
    return name_of(device) == "qiskit.remote" and not qiskit_tapes.is_in_one_job(device)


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
    target = getattr(device.compile_backend or device.backend, "target", {})
    # Only a machine's target lists the pairs of qubits that have the gate.
    return "rzz" in target and None not in target["rzz"]


def gate_limit(device: Any) -> int | None:
    """The most gates that the device takes in one job, or None if no limit is known."""
    return _IONQ_GATES if name_of(device).startswith("ionq.") else None


def emitted_gates(device: Any, tape: QuantumScript) -> int:
    """The number of gates in ``tape`` after the device's own decompositions."""
    transforms = device.preprocess()[0]
    decomposed_tapes, _ = transforms([tape])
    return sum(len(decomposed.operations) for decomposed in decomposed_tapes)


def calls(device: Any, tapes: Sequence[QuantumScript], most_tapes: int) -> Iterator[slice]:
    """Cut ``tapes`` into consecutive slices that each fit in one job on the device."""
    most_tapes = 1 if sends_a_job_for_each_tape(device) else most_tapes
    limit = gate_limit(device) or 0
    sizes = [emitted_gates(device, tape) if limit else 0 for tape in tapes]
    if max(sizes, default=0) > limit:
        raise too_many_gates(device, max(sizes))
    start = 0
    while start < len(tapes):
        count = int(np.searchsorted(np.cumsum(sizes[start : start + most_tapes]), limit, "right"))
        yield slice(start, start + count)
        start += count


def too_many_gates(device: Any, gates: float) -> TooLargeError:
    """The error to raise for a circuit that exceeds the device's limit on gates."""
    return TooLargeError(
        f"a circuit has {gates:,.0f} gates or more, and {name_of(device)} takes at most "
        f'{gate_limit(device):,} in a job; loosen error, or use evolution="partial"'
    )


def always_samples(device: Any) -> bool:
    """Whether the device is a Qiskit simulator whose results are random even without shots.

    That holds for all but the state-vector backend, and for that too if it has a noise model.
    """
    if not hasattr(device, "_is_state_backend"):
        return False
    return not device._is_state_backend or device.backend.options.get("noise_model") is not None


def _qiskit_seed_holders(device: Any) -> list[Any]:
    """Those options of a Qiskit device, its sampler and its backend that set ``seed_simulator``."""
    if not name_of(device).startswith("qiskit."):
        return []
    holders = [
        getattr(device, "run_args", {}),
        getattr(device, "_kwargs", {}).get("simulator", {}),
        getattr(getattr(device, "backend", None), "options", {}),
    ]
    return [
        holder
        for holder in holders
        if hasattr(holder, "get") and isinstance(holder.get("seed_simulator"), int)
    ]


def repeats_on_every_tape(device: Any) -> bool:
    """Whether the device restarts its shot noise for each tape, as seeded Qiskit simulators do."""
    return bool(_qiskit_seed_holders(device))


@contextmanager
def reseeded(device: Any, seed: int | None, fresh: int) -> Iterator[None]:
    """Give a simulator another seed inside a ``with`` block, and restore its own afterwards.

    A Qiskit seed or a JAX key would repeat its shot noise, so it is always replaced by one made
    from ``fresh``. A NumPy generator moves on by itself, and is replaced only if ``seed`` is given.
    """
    attributes = vars(device)
    with ExitStack() as stack:
        for holder in _qiskit_seed_holders(device):
            stack.enter_context(_temporarily_set(holder, "seed_simulator", fresh >> 33))
        if attributes.get("_prng_seed") is not None:
            key = sys.modules["jax"].random.fold_in(attributes["_prng_seed"], fresh >> 33)
            for name in ("_prng_seed", "_prng_key"):
                stack.enter_context(_temporarily_set(attributes, name, key))
        elif seed is not None and isinstance(attributes.get("_rng"), np.random.Generator):
            stack.enter_context(_temporarily_set(attributes, "_rng", np.random.default_rng(seed)))
        yield


@contextmanager
def _temporarily_set(holder: Any, key: str, value: Any) -> Iterator[None]:
    before, holder[key] = holder[key], value
    try:
        yield
    finally:
        holder[key] = before
