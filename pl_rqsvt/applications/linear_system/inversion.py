"""Linear systems, by a polynomial for 1/x. A matrix that is not Hermitian is dilated."""

import math

import numpy as np
from pennylane.wires import Wires
from scipy.sparse.linalg import spsolve

from pl_rqsvt import inputs
from pl_rqsvt.applications.linear_system.conditioning import Conditioned, LinearProblem
from pl_rqsvt.design import polynomial_circuit
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE
from pl_rqsvt.hamiltonians import pauli_sum
from pl_rqsvt.hamiltonians.sectors import MOST_PAIRS
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.polynomials.reciprocal import fit_reciprocal
from pl_rqsvt.program import DesignedCircuit, PlotTarget, Program
from pl_rqsvt.spectra.spectral_weights import SpectralWeights
from pl_rqsvt.spectra.state_info import StateInfo


def program(problem: LinearProblem, promised: float) -> Program:
    """The program that applies a GQSP polynomial for 1/x to b.

    ``promised`` is the condition number as the call key records it.
    """
    system, operator, state, measured, error, confidence, evolution = problem
    kappa, dilating = system.condition_number, []
    if not system.is_hermitian:
        dilating = inputs.ancillas(operator.wires, 1)
        operator = pauli_sum.tensor(dilating[0], {"X": 1, "Y": 1j}, operator)
    terms, wires = Terms(operator), Wires([*problem.operator.wires, *dilating])
    # An error of δ in every component, relative to its size, rotates x by at most δ.
    tolerance = min(DESIGN_SHARE * error / max(measured.value_range, 1e-300), 0.05)
    fit = fit_reciprocal(kappa, system.is_definite, tolerance)
    coefficients = fit.coefficients if system.norm > 0 else fit.coefficients[::-1]
    sequence = polynomial_circuit.gqsp(
        terms, coefficients, fit.time / abs(system.norm), fit.center * system.norm, wires
    )
    solution_norm = _solution_norm(problem)
    note = f"computed classically, to predict the success: ‖A‖·‖A⁻¹b‖={solution_norm:.6g}"
    notes = (*system.notes, note) if solution_norm else system.notes
    rotation = fit.error_ratio * tolerance + problem.truncation_error
    return sequence.program(
        state,
        measured,
        call_key=("linear_system", "polynomial", error, promised),
        info=StateInfo(
            terms, SpectralWeights(terms, state, wires, MOST_PAIRS), False, coefficients
        ),
        evolution=evolution,
        amplify=False,
        flags=dict.fromkeys(dilating, 1),
        plot_target=_plot_target(system, fit.scale),
        error=error,
        confidence=confidence,
        design_error=measured.value_range * rotation + measured.discarded,
        min_success=min(((1 - tolerance) * (solution_norm or 1) / fit.scale) ** 2, 1.0),
        promises={"condition_number": kappa},
        notes=notes,
    )


def _plot_target(system: Conditioned, scale: float) -> PlotTarget:
    """1/x over the spectrum's range, which has two parts unless A is definite."""
    points = np.geomspace(1 / system.condition_number, 1, 200)
    if not system.is_definite:
        points = np.concatenate([-points[::-1], [np.nan], points])
    return PlotTarget(system.norm * points, 1 / (points * scale))


def _solution_norm(problem: LinearProblem) -> float:
    """‖A‖·‖A⁻¹b‖, which is at least 1; or 0 if that is not cheap to find."""
    matrix, wires = problem.system.matrix, problem.system.operator.wires
    if matrix is None or not set(problem.state.wires) <= set(wires):
        return 0.0
    source = problem.state.amplitudes(wires)[:, 0]
    solution = spsolve(matrix.tocsc().astype(complex), source)
    return abs(problem.system.norm) * float(np.linalg.norm(solution))


def work(program: Program) -> float:
    """A cost to compare with the adiabatic route's: (λ·T)²/success^1.5.

    λ is the one-norm and T the total evolution time, so that (λ·T)² counts qDRIFT's steps up to a
    factor that both routes share.
    """
    circuit = program.circuit
    assert isinstance(circuit, DesignedCircuit)
    degree = vars(program)["angles"].shape[1] // 2
    action = circuit.info.terms.one_norm * circuit.settings["time"] * degree
    return action**2 / math.sqrt(program.min_success or 1) ** 3
