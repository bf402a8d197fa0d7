"""Linear systems, by a polynomial for 1/x. A matrix that is not Hermitian is dilated."""

import math

import numpy as np
from pennylane.wires import Wires
from scipy.sparse.linalg import spsolve

from pl_rqsvt.applications.linear_system.conditioning import Problem
from pl_rqsvt.design import inputs, polynomial_circuit
from pl_rqsvt.design.spectral_weights import SpectralWeights
from pl_rqsvt.design.state_info import StateInfo
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE
from pl_rqsvt.hamiltonians import pauli_sum
from pl_rqsvt.hamiltonians.sectors import MOST_PAIRS
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.polynomials.reciprocal import fit_reciprocal
from pl_rqsvt.program import DesignedCircuit, PlotTarget, Program


def program(problem: Problem, promised: object) -> Program:
    system, operator, state, measured, error, confidence, evolution = problem
    kappa, dilating = system.condition_number, []
    if not system.is_hermitian:
        dilating = inputs.ancillas(operator.wires, 1)
        operator = pauli_sum.tensor(dilating[0], {"X": 1, "Y": 1j}, operator)
    terms, wires = Terms(operator), Wires([*problem.operator.wires, *dilating])
    # An error of δ in every component, relative to its size, turns x by at most δ.
    tolerance = min(DESIGN_SHARE * error / max(measured.value_range, 1e-300), 0.05)
    fit = fit_reciprocal(kappa, system.is_definite, tolerance)
    coefficients = fit.coefficients if system.norm > 0 else fit.coefficients[::-1]
    sequence = polynomial_circuit.gqsp(
        terms, coefficients, fit.time / abs(system.norm), fit.center * system.norm, wires
    )
    growth = _growth(problem)
    notes = (f"computed classically, to predict the success: ‖A‖·‖A⁻¹b‖={growth:.6g}",)
    # Dropping terms of relative size η turns x by at most 2κη.
    truncation = 2 * kappa * system.operator.discarded / abs(system.norm)
    points = np.geomspace(1 / kappa, 1, 200)
    points = points if system.is_definite else np.concatenate([-points[::-1], [np.nan], points])
    return sequence.program(
        state,
        measured,
        question=("linear_system", "polynomial", error, promised),
        info=StateInfo(
            terms, SpectralWeights(terms, state, wires, MOST_PAIRS), False, coefficients
        ),
        evolution=evolution,
        amplify=False,
        flags=dict.fromkeys(dilating, 1),
        plot_target=PlotTarget(system.norm * points, 1 / (points * fit.scale)),
        error=error,
        confidence=confidence,
        design_error=measured.value_range * (fit.miss * tolerance + truncation)
        + measured.discarded,
        min_success=min(((1 - tolerance) * (growth or 1) / fit.scale) ** 2, 1.0),
        promises={"condition_number": kappa},
        notes=system.notes + notes * bool(growth),
    )


def _growth(problem: Problem) -> float:
    """‖A‖·‖A⁻¹b‖, which is at least 1; or 0 if that is not cheap to find."""
    matrix, own = problem.system.matrix, problem.system.operator.wires
    if matrix is None or not set(problem.state.wires) <= set(own):
        return 0.0
    source = problem.state.amplitudes(own)[:, 0]
    solution = spsolve(matrix.tocsc().astype(complex), source)
    return abs(problem.system.norm) * float(np.linalg.norm(solution))


def work(program: Program) -> float:
    """qDRIFT's steps, up to a factor that the adiabatic route shares."""
    recipe = program.circuit
    assert isinstance(recipe, DesignedCircuit)
    degree = vars(program)["angles"].shape[1] // 2
    action = recipe.info.terms.one_norm * recipe.settings["time"] * degree
    return action**2 / math.sqrt(program.min_success or 1) ** 3
