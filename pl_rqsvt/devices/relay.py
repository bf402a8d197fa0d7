"""Feeding averages over random circuits to any other device, a bounded batch at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qml
from autograd.builtins import SequenceBox
from pennylane.devices import ExecutionConfig
from pennylane.tape import QuantumScript

from pl_rqsvt import checks
from pl_rqsvt.devices.lowering import ensemble_of
from pl_rqsvt.devices.writer import writer_for
from pl_rqsvt.hamiltonians.sampling import Ensemble, derive, fresh_or
from pl_rqsvt.templates.nesting import exposed


def execute(
    tapes: Sequence[QuantumScript], device: Any, seed: int | None, **options: Any
) -> list[Any]:
    """``qml.execute``, with shot noise that differs from tape to tape and from batch to batch.

    A seeded Qiskit simulator repeats its noise on every tape, and a simulator that was copied to a
    worker repeats it on every batch. Either would pass for a small spread.
    """
    if not tapes[0].shots:
        return list(qml.execute(tapes, device, **options))
    qiskit = getattr(device, "run_args", {})
    if qiskit.get("seed_simulator") is not None:
        results = []
        for index, tape in enumerate(tapes):
            with _lent(qiskit, "seed_simulator", derive(fresh_or(seed), index) >> 33):
                results += qml.execute([tape], device, **options)
        return results
    if seed is None or not isinstance(vars(device).get("_rng"), np.random.Generator):
        return list(qml.execute(tapes, device, **options))
    with _lent(vars(device), "_rng", np.random.default_rng(seed)):
        return list(qml.execute(tapes, device, **options))


@contextmanager
def _lent(holder: dict[str, Any], key: str, value: Any) -> Iterator[None]:
    before, holder[key] = holder[key], value
    try:
        yield
    finally:
        holder[key] = before


class Relay(qml.devices.Device):
    """Stands in for a QNode's device under ``extrapolate``, and runs the circuits on it.

    It calls ``qml.execute``, so whichever gradient method the QNode asked for is used there.
    """

    def __init__(self, device: Any, batch_size: int | None = None) -> None:
        super().__init__(wires=device.wires)
        self.device, self._batch_size, self._shots = device, batch_size, device.shots

    @property
    def name(self) -> str:
        return self.device.name

    def supports_derivatives(self, execution_config: Any = None, circuit: Any = None) -> bool:
        return True

    supports_vjp = supports_derivatives

    def setup_execution_config(self, config: Any = None, circuit: Any = None) -> ExecutionConfig:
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

    def preprocess_transforms(self, execution_config: Any = None) -> Any:
        return qml.CompilePipeline()

    def execute(self, circuits: Any, execution_config: Any = None) -> Any:
        options = self.setup_execution_config(execution_config).device_options["relayed"]
        return tuple(self._mean(tape, dict(options)) for tape in circuits)

    def _mean(self, tape: QuantumScript, options: dict[str, Any]) -> Any:
        circuits = ensemble_of(exposed(tape.operations))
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
            results = execute(tapes, self.device, None, **options)
            share = weighted_sum(results, [1 / circuits.count] * len(results))
            total = share if total is None else weighted_sum([total, share], [1.0, 1.0])
        return total


def weighted_sum(results: Sequence[Any], weights: Sequence[float] | np.ndarray) -> Any:
    """Σ weight·result, through nested tuples and in any framework."""
    if isinstance(results[0], tuple | list | SequenceBox):
        return tuple(weighted_sum(column, weights) for column in zip(*results, strict=True))
    return sum(float(weight) * result for weight, result in zip(weights, results, strict=True))
