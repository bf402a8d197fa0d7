"""The transforms that take any tape to the primitives which our devices run."""

import pennylane as qml
from pennylane.devices.preprocess import null_postprocessing, validate_device_wires
from pennylane.tape import QuantumScript
from pennylane.transforms.core import BoundTransform
from pennylane.typing import PostprocessingFn

from pl_rqsvt.devices.lowering import ensemble_of, primitives
from pl_rqsvt.devices.tracing import refuse_uncompiled_vmap
from pl_rqsvt.hamiltonians.sampling import Ensemble
from pl_rqsvt.support import checks
from pl_rqsvt.templates.nesting import independent, unwrap_random_operations

_Transformed = tuple[list[QuantumScript], PostprocessingFn]


def pipeline_for(device: qml.devices.Device) -> qml.CompilePipeline:
    """The transforms that one of our simulators applies to every tape."""
    return qml.CompilePipeline(
        BoundTransform(validate_device_wires, (device.wires,), {"name": device.name}),
        _unwrap_constants,
        qml.transforms.broadcast_expand,
        _defer_measurements,
        _split_sums,
        BoundTransform(_to_primitives, (device.averages_exactly,)),
    )


@qml.transform
def _unwrap_constants(tape: QuantumScript) -> _Transformed:
    """Replace ``qml.numpy`` tensors by plain arrays.

    Such a tensor calls itself trainable even when nothing is being differentiated. Only a value
    that is being traced really is.
    """
    values = tape.get_parameters(trainable_only=False)
    refuse_uncompiled_vmap(values)
    untraced = [k for k, value in enumerate(values) if isinstance(value, qml.numpy.tensor)]
    if untraced:
        tape = tape.bind_new_parameters([values[k].unwrap() for k in untraced], untraced)
    return [tape], null_postprocessing


@qml.transform
def _defer_measurements(tape: QuantumScript) -> _Transformed:
    """Replace mid-circuit measurements by controlled gates, whatever the wires' labels."""
    if not any(isinstance(op, qml.ops.MidMeasure) for op in tape.operations):
        return [tape], null_postprocessing
    # PennyLane numbers the wires that it adds, so it needs the others numbered too.
    if not all(isinstance(wire, int) for wire in tape.wires):
        (tape,), _ = qml.map_wires(tape, {wire: k for k, wire in enumerate(tape.wires)})
    return qml.defer_measurements(tape)


@qml.transform
def _split_sums(tape: QuantumScript) -> _Transformed:
    """Split sums into terms for an average with shots, which measures each in its own basis."""
    if tape.shots and isinstance(ensemble_of(unwrap_random_operations(tape.operations)), Ensemble):
        return qml.transforms.split_to_single_terms(tape)
    return [tape], null_postprocessing


@qml.transform
def _to_primitives(tape: QuantumScript, averaging: bool) -> _Transformed:
    """Decompose the tape to primitives, and mark its traced parameters as the trainable ones."""
    operations = independent(tape.operations) if averaging else tape.operations
    lowered = tape.copy(operations=primitives(operations))
    values = lowered.get_parameters(trainable_only=False)
    lowered.trainable_params = [k for k, value in enumerate(values) if checks.is_traced(value)]
    return [lowered], null_postprocessing
