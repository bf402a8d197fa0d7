"""What other projects' devices need that PennyLane's interface does not say."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from pennylane.tape import QuantumScript

from pl_rqsvt.errors import TooLargeError

# IonQ takes 150,000 gates and 10 MB in a job. A gate takes under 66 bytes, so the first binds.
_IONQ_GATES = 150_000


def name_of(device: Any) -> str:
    return str(getattr(device, "short_name", device.name))


def sends_a_job_for_each_tape(device: Any) -> bool:
    return name_of(device) == "qiskit.remote"


def most_gates(device: Any) -> int | None:
    """In one job."""
    return _IONQ_GATES if name_of(device).startswith("ionq.") else None


def emitted_gates(device: Any, tape: QuantumScript) -> int:
    """After the device's own decompositions."""
    return sum(len(each.operations) for each in device.preprocess()[0]([tape])[0])


def calls(device: Any, tapes: Sequence[QuantumScript], most_tapes: int) -> Iterator[slice]:
    """The tapes, in runs that fit in one job each."""
    most_tapes = 1 if sends_a_job_for_each_tape(device) else most_tapes
    limit = most_gates(device) or 0
    sizes = [emitted_gates(device, tape) if limit else 0 for tape in tapes]
    if max(sizes, default=0) > limit:
        raise too_many_gates(device, max(sizes))
    start = 0
    while start < len(tapes):
        count = int(np.searchsorted(np.cumsum(sizes[start : start + most_tapes]), limit, "right"))
        yield slice(start, start + count)
        start += count


def too_many_gates(device: Any, gates: float) -> TooLargeError:
    return TooLargeError(
        f"a circuit has {gates:,.0f} gates or more, and {name_of(device)} takes at most "
        f'{most_gates(device):,} in a job; loosen error, or use evolution="partial"'
    )


def always_samples(device: Any) -> bool:
    """Qiskit's simulators do, except for a state vector. With a noise model that is random too."""
    if not hasattr(device, "_is_state_backend"):
        return False
    return not device._is_state_backend or device.backend.options.get("noise_model") is not None


def _qiskit_seeds(device: Any) -> list[Any]:
    """Whichever of the device, its sampler and its backend hold a ``seed_simulator``."""
    if not name_of(device).startswith("qiskit."):
        return []
    holders = [
        getattr(device, "run_args", {}),
        getattr(device, "_kwargs", {}).get("simulator", {}),
        getattr(getattr(device, "backend", None), "options", {}),
    ]
    return [
        each
        for each in holders
        if hasattr(each, "get") and isinstance(each.get("seed_simulator"), int)
    ]


def repeats_on_every_tape(device: Any) -> bool:
    return bool(_qiskit_seeds(device))


@contextmanager
def reseeded(device: Any, seed: int | None, fresh: int) -> Iterator[None]:
    """Lends a simulator another seed. Without ``seed``, a stream that moves on is left alone."""
    own = vars(device)
    with ExitStack() as stack:
        for holder in _qiskit_seeds(device):
            stack.enter_context(_lent(holder, "seed_simulator", fresh >> 33))
        if own.get("_prng_seed") is not None:
            key = sys.modules["jax"].random.fold_in(own["_prng_seed"], fresh >> 33)
            for name in ("_prng_seed", "_prng_key"):
                stack.enter_context(_lent(own, name, key))
        elif seed is not None and isinstance(own.get("_rng"), np.random.Generator):
            stack.enter_context(_lent(own, "_rng", np.random.default_rng(seed)))
        yield


@contextmanager
def _lent(holder: Any, key: str, value: Any) -> Iterator[None]:
    before, holder[key] = holder[key], value
    try:
        yield
    finally:
        holder[key] = before
