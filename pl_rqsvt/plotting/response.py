"""Rebuilds from a program's angles what its circuit does to each energy, for ``plot_filter``."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from pennylane.operation import Operator

from pl_rqsvt.polynomials.circle import laurent
from pl_rqsvt.polynomials.phases import gqsp_polynomial
from pl_rqsvt.program import DesignedCircuit, Program, leading_part
from pl_rqsvt.spectra.state_info import StateInfo
from pl_rqsvt.templates.amplification import FixedPointAmplification
from pl_rqsvt.templates.direct import RandomizedQSVT
from pl_rqsvt.templates.gqsp import GQSPqDRIFT

_LANCZOS_LEVELS = 60


class Response(NamedTuple):
    """The amplitude P as a function ``at``, the range to plot it on, and that axis's label."""

    at: Callable[[np.ndarray], np.ndarray]
    bounds: tuple[float, float]
    variable: str = "energy"


def response_of(program: Program) -> Response:
    """The response of the program's first sequence, or of its filter or its evolution."""
    circuit, sequences = program.circuit, list(_sequences(program.operations()))
    # After a state's filter, the application's own polynomial is the one that is meant.
    if isinstance(circuit, DesignedCircuit) and "state" in circuit.settings:
        sequences.reverse()
    sequence = sequences[0] if sequences else None
    if isinstance(sequence, GQSPqDRIFT):
        coefficients, time = gqsp_polynomial(np.asarray(sequence.data[0])), sequence.data[1]
        bounds = sequence.hyperparameters["hamiltonian"].bounds
        return Response(lambda energies: laurent(coefficients, time * energies), bounds)
    if isinstance(sequence, RandomizedQSVT):
        terms = sequence.hyperparameters["operator"]
        if isinstance(circuit, DesignedCircuit) and isinstance(circuit.info, StateInfo):
            operator = circuit.info.known.operator
            return Response(partial(_direct, sequence, operator.offset), operator.bounds)
        return Response(partial(_direct, sequence, 0.0), (0, terms.one_norm), "singular value")
    if not isinstance(circuit, DesignedCircuit):
        raise ValueError("program must apply a GQSPqDRIFT or a RandomizedQSVT, got neither")
    if circuit.plot_target and circuit.plot_target.filters_null_space:
        at = partial(_null_space, program.angles, circuit.settings["time"])
        return Response(at, (0, 1), "singular value of the path's end, over ‖A‖")
    time = float(leading_part(program).angles)
    return Response(lambda energies: np.exp(-1j * time * energies), circuit.info.terms.bounds)


def levels_of(program: Program) -> tuple[np.ndarray, np.ndarray] | None:
    """The state's levels and weights, where they are cheap to find."""
    circuit = program.circuit
    if not isinstance(circuit, DesignedCircuit):
        return None
    if circuit.plot_target and circuit.plot_target.levels:
        return circuit.plot_target.levels
    if not isinstance(circuit.info, StateInfo):
        return None
    known = circuit.info.known
    levels = known.levels(lambda each: len(each.energies) >= _LANCZOS_LEVELS)
    return None if levels is None else (levels.energies + known.offset, levels.weights)


def _sequences(operations: Sequence[Operator]) -> Iterator[GQSPqDRIFT | RandomizedQSVT]:
    """The polynomial sequences among the operations, including those inside an amplification."""
    for operation in operations:
        if isinstance(operation, GQSPqDRIFT | RandomizedQSVT):
            yield operation
        elif isinstance(operation, FixedPointAmplification):
            yield from _sequences(operation.hyperparameters["attempt"].filled(operation.data))


def _alternated(steps: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """e^{iφ_d Z}·step ⋯ step·e^{iφ_0 Z}, for a stack of steps."""
    rotations = np.exp(1j * np.multiply.outer(phases, [[1], [-1]]))
    product = rotations[0] * np.eye(2)
    for rotation in rotations[1:]:
        product = rotation * (steps @ product)
    return product


def _direct(sequence: RandomizedQSVT, offset: float, energies: np.ndarray) -> np.ndarray:
    """The direct method's mean amplitude at each energy, from its 2×2 block for that level."""
    settings, phases = sequence.hyperparameters, np.asarray(sequence.data[0])
    sines = np.sin(settings["angle"]) * (energies - offset) / settings["operator"].one_norm
    step = np.cos(settings["angle"]) * np.eye(2) + np.multiply.outer(sines, [[0, 1], [-1, 0]])
    steps = np.linalg.matrix_power(step, settings["steps"])
    if settings["parts"] is None:
        return _alternated(steps, phases)[..., 0, 0]
    total = sum(
        weight * _alternated(steps, row)[..., 0, int(parity == "odd")].imag
        for (weight, parity), row in zip(settings["parts"], phases, strict=True)
    )
    return np.asarray(total / sum(abs(weight) for weight, _ in settings["parts"]))


def _null_space(phases: np.ndarray, time: float, values: np.ndarray) -> np.ndarray:
    """The amplitude that the adiabatic route's filter passes at each singular value."""
    angles = time * values[:, None, None]
    steps = np.cos(angles) * np.eye(2) + 1j * np.sin(angles) * np.eye(2)[::-1]
    return _alternated(steps, np.pad(phases, 1))[:, 0, 0]
