"""The transforms that take any tape to the primitives which our devices run."""

from typing import Any

import pennylane as qml
from pennylane.devices.preprocess import null_postprocessing
from pennylane.tape import QuantumScript

from pl_rqsvt import checks
from pl_rqsvt.devices.lowering import ensemble_of, primitives
from pl_rqsvt.hamiltonians.sampling import Ensemble
from pl_rqsvt.templates.nesting import exposed, independent


def pipeline_for(device: Any) -> Any:
    pipeline = qml.CompilePipeline()
    pipeline.add_transform(
        qml.devices.preprocess.validate_device_wires, device.wires, name=device.name
    )
    pipeline.add_transform(_settle_constants)
    pipeline.add_transform(qml.transforms.broadcast_expand)
    pipeline.add_transform(_defer_measurements)
    pipeline.add_transform(_split_sums)
    pipeline.add_transform(_to_primitives, device.averages_exactly)
    return pipeline


@qml.transform
def _settle_constants(tape: QuantumScript) -> Any:
    """An idle ``qml.numpy`` tensor calls itself trainable. Only what is being traced is."""
    values = tape.get_parameters(trainable_only=False)
    idle = [k for k, value in enumerate(values) if isinstance(value, qml.numpy.tensor)]
    if idle:
        tape = tape.bind_new_parameters([values[k].unwrap() for k in idle], idle)
    return [tape], null_postprocessing


@qml.transform
def _defer_measurements(tape: QuantumScript) -> Any:
    if not any(isinstance(each, qml.ops.MidMeasure) for each in tape.operations):
        return [tape], null_postprocessing
    # PennyLane numbers the wires that it adds, so it needs the others numbered too.
    if not all(isinstance(wire, int) for wire in tape.wires):
        (tape,), _ = qml.map_wires(tape, {wire: k for k, wire in enumerate(tape.wires)})
    return qml.defer_measurements(tape)


@qml.transform
def _split_sums(tape: QuantumScript) -> Any:
    """With shots, an average measures every term in that term's own basis."""
    if tape.shots and isinstance(ensemble_of(exposed(tape.operations)), Ensemble):
        return qml.transforms.split_to_single_terms(tape)
    return [tape], null_postprocessing


@qml.transform
def _to_primitives(tape: QuantumScript, averaging: bool) -> Any:
    operations = independent(tape.operations) if averaging else tape.operations
    lowered = tape.copy(operations=primitives(operations))
    values = lowered.get_parameters(trainable_only=False)
    lowered.trainable_params = [k for k, value in enumerate(values) if checks.is_traced(value)]
    return [lowered], null_postprocessing
