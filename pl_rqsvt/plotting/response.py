"""What a program's circuit does to each energy, rebuilt from its angles. It serves the pictures."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pl_rqsvt.design.state_info import StateInfo
from pl_rqsvt.polynomials.circle import laurent
from pl_rqsvt.polynomials.phases import gqsp_polynomial
from pl_rqsvt.program import DesignedCircuit, Program, leading_part
from pl_rqsvt.templates.amplification import FixedPointAmplification
from pl_rqsvt.templates.direct import RandomizedQSVT
from pl_rqsvt.templates.gqsp import GQSPqDRIFT

_LANCZOS_LEVELS = 60


class Response(NamedTuple):
    at: Callable[[np.ndarray], np.ndarray]
    bounds: tuple[float, float]
    variable: str = "energy"


def response_of(program: Program) -> Response:
    recipe, sequence = program.circuit, next(_sequences(program.operations()), None)
    if isinstance(sequence, GQSPqDRIFT):
        coefficients, time = gqsp_polynomial(np.asarray(sequence.data[0])), sequence.data[1]
        bounds = sequence.hyperparameters["hamiltonian"].bounds
        return Response(lambda energies: laurent(coefficients, time * energies), bounds)
    if isinstance(sequence, RandomizedQSVT):
        terms = sequence.hyperparameters["operator"]
        if isinstance(recipe, DesignedCircuit) and isinstance(recipe.info, StateInfo):
            own = recipe.info.known.operator
            return Response(partial(_direct, sequence, own.offset), own.bounds)
        return Response(partial(_direct, sequence, 0.0), (0, terms.one_norm), "singular value")
    if isinstance(recipe, DesignedCircuit) and recipe.question[0] == "linear_system":
        at = partial(_null_space, program.angles, recipe.settings["time"])
        return Response(at, (0, 1), "singular value of the path's end, over ‖A‖")
    if isinstance(recipe, DesignedCircuit):
        time = float(leading_part(program).angles)
        return Response(lambda energies: np.exp(-1j * time * energies), recipe.info.terms.bounds)
    raise ValueError("program must apply a GQSPqDRIFT or a RandomizedQSVT, got neither")


def levels_of(program: Program) -> tuple[np.ndarray, np.ndarray] | None:
    """The state's levels and weights, where they are cheap to find."""
    recipe = program.circuit
    if not isinstance(recipe, DesignedCircuit):
        return None
    if recipe.plot_target and recipe.plot_target.levels:
        return recipe.plot_target.levels
    if not isinstance(recipe.info, StateInfo):
        return None
    known = recipe.info.known
    found = known.levels(lambda each: len(each.energies) >= _LANCZOS_LEVELS)
    return None if found is None else (found.energies + known.offset, found.weights)


def _sequences(operations: Sequence[Any]) -> Iterator[GQSPqDRIFT | RandomizedQSVT]:
    for operation in operations:
        if isinstance(operation, GQSPqDRIFT | RandomizedQSVT):
            yield operation
        elif isinstance(operation, FixedPointAmplification):
            yield from _sequences(operation.hyperparameters["attempt"].filled(operation.data))


def _alternated(steps: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """e^{iφ_d Z}·step ⋯ step·e^{iφ_0 Z}, for a stack of steps."""
    turns = np.exp(1j * np.multiply.outer(phases, [[1], [-1]]))
    product = turns[0] * np.eye(2)
    for turn in turns[1:]:
        product = turn * (steps @ product)
    return product


def _direct(sequence: RandomizedQSVT, offset: float, energies: np.ndarray) -> np.ndarray:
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
    angles = time * values[:, None, None]
    steps = np.cos(angles) * np.eye(2) + 1j * np.sin(angles) * np.eye(2)[::-1]
    return _alternated(steps, np.pad(phases, 1))[:, 0, 0]
