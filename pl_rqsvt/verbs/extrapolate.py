"""The transform ``extrapolate``, which averages a QNode's random circuits and extrapolates."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import pennylane as qml
from pennylane.devices.preprocess import null_postprocessing
from pennylane.measurements import DensityMatrixMP, ExpectationMP, ProbabilityMP
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_rqsvt.argument_types import Tensor
from pl_rqsvt.devices.abilities import abilities_of
from pl_rqsvt.devices.external.relay import Relay, TracedRelay, weighted_sum
from pl_rqsvt.devices.external.writer import CircuitWriter
from pl_rqsvt.devices.lowering import ensemble_of
from pl_rqsvt.devices.tracing import refuse_capture, warn_if_jit_fixes_seed
from pl_rqsvt.errors import ExtrapolationWarning, warn
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.hamiltonians.sampling import Ensemble, checked_seed, derive
from pl_rqsvt.support import checks
from pl_rqsvt.templates.nesting import (
    averaged,
    check_operations_are_linear,
    draws_anything,
    is_random,
    unwrap_random_operations,
)

_Transformed = tuple[list[QuantumScript], Callable[..., Tensor]]
"""What a transform returns: tapes, and the function that combines their results."""


def _checked(
    *,
    scales: Sequence[int],
    samples: int | Sequence[int],
    seed: Tensor = None,
    batch_size: int | None = None,
) -> tuple[tuple, dict[str, Any]]:
    """Checks the transform's arguments as it is applied, before any circuit runs."""
    refuse_capture()
    scales = richardson.checked_scales(scales)
    return (), {
        "scales": scales,
        "samples": richardson.checked_samples(samples, len(scales), 1),
        "seed": seed if seed is None or qml.math.is_abstract(seed) else checked_seed(seed),
        "batch_size": batch_size
        if batch_size is None
        else checks.integer("batch_size", batch_size),
    }


def _check_linear(tape: QuantumScript) -> None:
    """Refuses a tape whose result is not linear in the state, and so cannot be averaged."""
    for measurement in tape.measurements:
        if not isinstance(measurement, ExpectationMP | ProbabilityMP | DensityMatrixMP):
            raise ValueError(
                "extrapolate averages over circuits, so measurements must be linear in the state "
                f"(expval, probs or density_matrix), got {checks.brief(measurement)}"
            )
    check_operations_are_linear(tape.operations)


def _descriptions(
    tape: QuantumScript,
    *,
    scales: Sequence[int],
    samples: Sequence[int],
    seed: int | None,
    draws: bool = True,
    is_keyed_later: bool = False,
    **_: Any,
) -> _Transformed:
    """One tape for each scale, standing for all of its circuits.

    Args:
        draws: Whether the device samples circuits, and does not average over all of them.
        is_keyed_later: Leaves each scale as its tape's key, for a ``TracedRelay`` to replace.
    """
    _check_linear(tape)
    if any(
        isinstance(each, qml.ops.Conditional) and _is_conditional_draw(each)
        for each in tape.operations
    ):
        (tape,), _ = qml.defer_measurements(tape)
    operations = unwrap_random_operations(tape.operations)
    if not any(map(is_random, operations)):
        warn(
            "extrapolate found no random operation; apply it before transforms that decompose them",
            ExtrapolationWarning,
        )
        return [tape], null_postprocessing
    if seed is None and draws and not is_keyed_later and draws_anything(operations):
        warn_if_jit_fixes_seed(
            tape.get_parameters(trainable_only=False), "give extrapolate seed=key"
        )
    seed = checked_seed(seed)
    keys = scales if is_keyed_later else [derive(seed, scale) for scale in scales]
    tapes = [
        tape.copy(operations=averaged(operations, scale, Ensemble(key, 0, count)))
        for scale, key, count in zip(scales, keys, samples, strict=True)
    ]
    return tapes, lambda results: weighted_sum(results, richardson.weights(scales))


def _is_conditional_draw(conditional: Operator) -> bool:
    return any(map(is_random, unwrap_random_operations([conditional.base])))


def _extrapolate(
    tape: QuantumScript,
    *,
    scales: Sequence[int],
    samples: Any,
    seed: int | None = None,
    batch_size: int | None = None,
) -> _Transformed:
    """⟨O⟩ = Σ_i b_i·(the mean of ⟨O⟩ over random circuits with ``scales[i]`` times the steps).

    The weights b extrapolate to infinitely many steps. Every random operation draws on its own,
    whatever its own seed.

    Args:
        tape: A QNode or a tape. Leave it out to get a decorator.
        scales: Distinct positive integers. ``(1,)`` averages without extrapolating.
        samples: Circuits at each scale: one number, or one for each scale.
        seed: Names the circuits, on every device. Without one, every call draws afresh. An
            integer or a JAX key; for a QNode under ``jax.jit``, it may be traced.
        batch_size: The most circuits that another project's device gets at once.

    Returns:
        For a QNode, a QNode whose result is differentiable and has the original's shape. For a
        tape, the tapes to run and the function that combines their results.

    Raises:
        TypeError: If ``scales`` is no sequence.
        ValueError: If an argument is out of range. Also, once the circuit is built, if it
            post-selects or measures anything but ``expval``, ``probs`` or ``density_matrix``.
        TooLargeError: If the circuits would not fit in memory.
        NotImplementedError: If PennyLane's program capture is on.

    Warns:
        ExtrapolationWarning: If the circuit has no random operation, and so runs unchanged. Also
            if there is no seed under ``jax.jit``, which would repeat the same draws at every call.
        NoiseAmplificationWarning: If the scales amplify the noise more than 30 times.

    >>> import numpy as np
    >>> import pl_rqsvt as rq
    >>> @extrapolate(scales=(1, 2, 4), samples=1)
    ... @qml.qnode(qml.device("rqsvt.mixed"))
    ... def circuit():
    ...     rq.QDriftEvolution(0.6 * qml.X(0) + 0.8 * qml.Z(0), 1.0, steps=100)
    ...     return qml.expval(qml.Y(0))
    >>> print(f"{circuit():.5f} {0.6 * np.sin(2):.5f}")
    0.54558 0.54558
    """
    described, combine = _descriptions(tape, scales=scales, samples=samples, seed=seed)
    if not isinstance(ensemble_of(described[0].operations), Ensemble):
        return described, combine
    tapes, shares = [], []
    for each, weight in zip(described, richardson.weights(scales), strict=True):
        ensemble = ensemble_of(each.operations)
        assert isinstance(ensemble, Ensemble)
        # Written out, since the next transform may be a noise model that looks for single gates.
        writer = CircuitWriter(each.operations, fuse=False)
        writer.require_room(ensemble.count)
        for circuit in map(int, ensemble.circuits()):
            tapes.append(each.copy(operations=writer.write(circuit)))
            shares.append(weight / ensemble.count)
    return tapes, lambda results: weighted_sum(results, shares)


_extrapolate.__name__ = _extrapolate.__qualname__ = "extrapolate"
extrapolate = qml.transform(_extrapolate, setup_inputs=_checked)
_describe = qml.transform(_descriptions)


@extrapolate.custom_qnode_transform
def _on_qnode(_: object, qnode: qml.QNode, arguments: tuple, settings: dict[str, Any]) -> qml.QNode:
    """Transforms a QNode. Its device is known, so it gets one tape for each scale.

    The library's simulators draw the circuits themselves, and a relay does so for any other device.
    """
    device, seed = qnode.device, settings["seed"]
    draws = not abilities_of(device).averages_exactly
    if qml.math.is_abstract(seed):
        qnode = _describe(copy.copy(qnode), **settings | {"seed": 0, "is_keyed_later": True})
        qnode.device = TracedRelay(device, settings["batch_size"], seed)
        return qnode
    qnode = _describe(copy.copy(qnode), **settings, draws=draws)
    if not abilities_of(device).runs_descriptions and not isinstance(device, Relay):
        qnode.device = Relay(device, settings["batch_size"])
    return qnode
