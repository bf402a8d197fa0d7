"""A polynomial fitted to a function, as a circuit by either method, with what the fit achieves."""

from typing import NamedTuple

from pl_rqsvt.applications.matrix_function.problem import FunctionProblem
from pl_rqsvt.design import polynomial_circuit
from pl_rqsvt.design.polynomial_circuit import PolynomialCircuit
from pl_rqsvt.polynomials.direct import fit_direct
from pl_rqsvt.polynomials.fitting import Target
from pl_rqsvt.polynomials.long_fits import fit_series


class FunctionCircuit(NamedTuple):
    """A sequence that applies a polynomial P with scale·P ≈ f and |P| ≤ 1.

    Attributes:
        error_ratio: The fit's worst error, in units of the tolerance that was asked for.
        slope: A bound on how much scale·P(H) changes for each unit of change in H.
    """

    sequence: PolynomialCircuit
    scale: float
    error_ratio: float
    slope: float


def gqsp_function(target: Target, problem: FunctionProblem) -> FunctionCircuit:
    """Fits a Fourier series in the energy, which GQSP applies."""
    terms = problem.terms
    assert terms is not None
    series = fit_series(target, 0.1 * terms.one_norm)
    sequence = polynomial_circuit.gqsp(
        terms, series.coefficients, series.time, series.center, problem.system
    )
    return FunctionCircuit(sequence, series.scale, series.error_ratio, series.slope)


def direct_function(target: Target, problem: FunctionProblem) -> FunctionCircuit:
    """Fits the direct method's polynomial, which acts on the operator's dilation."""
    dilation = problem.dilation
    assert dilation is not None
    offset = 0.0 if problem.terms is None else problem.terms.offset
    fit = fit_direct(target, offset, dilation.one_norm, problem.parity)
    sequence = polynomial_circuit.direct(dilation, fit, problem.system)
    slope = fit.scale * fit.degree * fit.steps * fit.angle / dilation.one_norm
    return FunctionCircuit(sequence, fit.scale, fit.error_ratio, slope)
