"""Feeding averages over random circuits to any other device, a bounded batch at a time."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import autograd.numpy as anp
import numpy as np
import pennylane as qml
from autograd.builtins import SequenceBox
from pennylane.devices import ExecutionConfig
from pennylane.tape import QuantumScript

from pl_rqsvt.argument_types import Tensor
from pl_rqsvt.devices.base import Simulator
from pl_rqsvt.devices.external import copies, plugins, qiskit_tapes, services
from pl_rqsvt.devices.external.writer import is_transformed, writer_for
from pl_rqsvt.devices.lowering import ensemble_of
from pl_rqsvt.devices.noisy import NoisyDevice
from pl_rqsvt.devices.readout import packed
from pl_rqsvt.devices.tracing import Uncompiled, on_host
from pl_rqsvt.hamiltonians.sampling import Ensemble, checked_seed, derive
from pl_rqsvt.support import checks
from pl_rqsvt.templates.nesting import is_random, unwrap_random_operations


def execute(
    tapes: Sequence[QuantumScript],
    device: qml.devices.Device,
    seed: int | None,
    is_mitigated: bool = False,
    **options: Any,
) -> list[Any]:
    """``qml.execute``, with shot noise that differs from tape to tape and from batch to batch.

    A seeded Qiskit simulator repeats its noise on every tape, and one that has a JAX key or was
    copied to a worker repeats it on every batch. Either would make the spread look too small.
    """
    repeats = plugins.repeats_on_every_tape(device)
    # Qiskit's simulators may sample a tape that has no shots.
    if not tapes[0].shots and not repeats and not services.service_of(device):
        return _results(tapes, device, options)
    is_quick = is_mitigated and qiskit_tapes.is_plain_local_plugin(device)
    size = 1 if repeats else len(tapes)
    results = []
    for start in range(0, len(tapes), size):
        fresh = derive(checked_seed(seed), start)
        with copies.changed(device, partial(_changes, seed, fresh, is_mitigated, is_quick)) as copy:
            results += _results(tapes[start : start + size], copy, options)
    return results


def _changes(
    seed: int | None, fresh: int, is_mitigated: bool, is_quick: bool, plugin: Any
) -> dict[str, Any]:
    changes = plugins.with_seed(plugin, seed, fresh)
    if service := services.service_of(plugin, is_mitigated=is_mitigated):
        service.require_usable()
        changes |= service.mended_attributes(fresh)
    if is_quick:
        changes["batch_execute"] = partial(qiskit_tapes.batch_execute, plugin)
    return changes


def _results(
    tapes: Sequence[QuantumScript], device: qml.devices.Device, options: dict[str, Any]
) -> list[Any]:
    # PennyLane would take far longer over each gate than our noisy simulator does.
    is_direct = isinstance(device, NoisyDevice) and not is_transformed(device)
    if is_direct and options == {"diff_method": None}:
        return list(device.execute(tapes))
    return list(qml.execute(tapes, device, **options))


class Relay(Uncompiled, qml.devices.Device):
    """Stands in for a QNode's device under ``extrapolate``, and runs the circuits on it.

    It calls ``qml.execute``, so whichever gradient method the QNode asked for is used there.
    """

    def __init__(self, device: qml.devices.Device, batch_size: int | None = None) -> None:
        super().__init__(wires=device.wires)
        self.device, self._batch_size, self._shots = device, batch_size, device.shots

    @property
    def name(self) -> str:
        return self.device.name

    def supports_derivatives(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        return True

    supports_vjp = supports_derivatives

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        """Set the QNode's gradient options aside for the real device, and claim backpropagation.

        The relay itself only sums results, which every framework can differentiate.
        """
        config = config or ExecutionConfig()
        if "relayed" in config.device_options:
            return config
        relayed = {
            "diff_method": config.gradient_method,
            "device_vjp": config.use_device_jacobian_product,
            "gradient_kwargs": dict(config.gradient_keyword_arguments),
            "max_diff": config.derivative_order,
            "mcm_method": config.mcm_config.mcm_method,
        }
        return replace(
            config,
            gradient_method="backprop",
            use_device_jacobian_product=False,
            device_options={"relayed": relayed},
        )

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> Any:
        return qml.CompilePipeline()

    def execute(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> Any:
        options = self.setup_execution_config(execution_config).device_options["relayed"]
        return tuple(self._mean(tape, dict(options)) for tape in circuits)

    def _mean(self, tape: QuantumScript, options: dict[str, Any]) -> Any:
        """The tape's results, averaged over its circuits, which are written and run in batches."""
        circuits = ensemble_of(unwrap_random_operations(tape.operations))
        if not isinstance(circuits, Ensemble):
            return qml.execute([tape], self.device, **options)[0]
        if not any(map(checks.is_traced, tape.get_parameters(trainable_only=False))):
            # Otherwise lightning prepares an adjoint pass even for a plain value.
            options.update(diff_method=None, device_vjp=False)
        writer = writer_for(tape.operations, self.device)
        total = None
        for batch in circuits.split(self._batch_size or writer.batch_size()):
            tapes = [
                QuantumScript(writer.write(int(circuit)), tape.measurements, shots=tape.shots)
                for circuit in batch.circuits()
            ]
            results = []
            for call in services.calls(self.device, tapes, len(tapes)):
                results += execute(tapes[call], self.device, None, **options)
            share = weighted_sum(results, [1 / circuits.count] * len(results))
            total = share if total is None else weighted_sum([total, share], [1.0, 1.0])
        return total


class TracedRelay(Relay):
    """A relay for ``jax.jit`` with a traced seed, which draws anew at each compiled call."""

    def __init__(self, device: qml.devices.Device, batch_size: int | None, seed: Tensor) -> None:
        super().__init__(device, batch_size)
        self._seed = seed

    def _mean(self, tape: QuantumScript, options: dict[str, Any]) -> Any:
        """The tape's mean results, from a callback that returns them as one flat real vector."""
        parameters = tape.get_parameters(trainable_only=False)
        traced = [k for k, value in enumerate(parameters) if checks.is_traced(value)]
        shapes = [each.shape(None, len(self.wires or tape.wires)) for each in tape.measurements]
        is_complex = [measurement.numeric_type is complex for measurement in tape.measurements]
        entries = [int(np.prod(shape)) for shape in shapes]
        sizes = np.where(is_complex, np.multiply(entries, 2), entries).tolist()
        copies = tape.shots.num_copies or 1

        def run(values: list[Any], seed: int) -> Any:
            results = self._keyed_mean(
                tape.bind_new_parameters(values, traced), seed, dict(options)
            )
            parts = []
            for result in results if copies > 1 else [results]:
                measured = result if len(shapes) > 1 else [result]
                for value, has_imaginary in zip(measured, is_complex, strict=True):
                    parts += [anp.real(value), anp.imag(value)] if has_imaginary else [value]
            return anp.concatenate([anp.ravel(part) for part in parts])

        flat = on_host(run, [parameters[k] for k in traced], self._seed, copies * sum(sizes))
        results = []
        for row in flat.reshape(copies, -1):
            parts = [
                row[end - size : end] for size, end in zip(sizes, np.cumsum(sizes), strict=True)
            ]
            results.append(packed(list(map(_unflattened, parts, shapes, is_complex))))
        return packed(results)

    def _keyed_mean(self, tape: QuantumScript, seed: int, options: dict[str, Any]) -> Any:
        """The tape's mean results, once the callback knows the value of ``seed``.

        While tracing, the ensemble's random key holds only the scale. The seed is mixed in here.
        """
        if isinstance(circuits := ensemble_of(tape.operations), Ensemble):
            circuits = replace(circuits, key=derive(seed, circuits.key))
            tape = tape.copy(
                operations=[
                    op.drawn_in(circuits) if is_random(op) else op for op in tape.operations
                ]
            )
        # Constants that came from JAX would make PennyLane call back into it.
        values = tape.get_parameters(trainable_only=False)
        constants = [k for k, value in enumerate(values) if qml.math.get_interface(value) == "jax"]
        tape = tape.bind_new_parameters([np.asarray(values[k]) for k in constants], constants)
        if not isinstance(self.device, Simulator):
            return super()._mean(tape, options)
        return qml.execute([tape], self.device, **options)[0]


def _unflattened(flat: Tensor, shape: tuple[int, ...], is_complex: bool) -> Tensor:
    """One measurement's result from its real numbers, in which imaginary parts come last."""
    if not is_complex:
        return flat.reshape(shape)
    halves = flat.reshape(2, *shape)
    return halves[0] + 1j * halves[1]


def weighted_sum(results: Sequence[Any], weights: Sequence[float] | np.ndarray) -> Any:
    """Σ weight·result, through nested tuples and in any framework."""
    if isinstance(results[0], tuple | list | SequenceBox):
        return tuple(weighted_sum(column, weights) for column in zip(*results, strict=True))
    return sum(float(weight) * result for weight, result in zip(weights, results, strict=True))
