"""Expectation values after any function of an operator.

``matrix_function`` below uses these files in turn:

- ``problem`` converts the arguments.
- ``promises`` checks or computes the spectrum and the norm. ``weight_outside`` checks the spectrum
  of a large system.
- ``error_budget`` says how well f must be fitted, and bounds the error that the fit leaves.
- ``circuit`` fits the polynomial, and ``amplitude`` makes the program for a ``bra``.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pl_rqsvt.applications.matrix_function import amplitude
from pl_rqsvt.applications.matrix_function.circuit import direct_function, gqsp_function
from pl_rqsvt.applications.matrix_function.error_budget import FunctionBudget
from pl_rqsvt.applications.matrix_function.problem import (
    FunctionProblem,
    check_function,
    checked_intervals,
    function_problem,
)
from pl_rqsvt.applications.matrix_function.promises import function_promises
from pl_rqsvt.argument_types import ObservableLike, OperatorLike, StateLike, WiresLike
from pl_rqsvt.design import polynomial_circuit
from pl_rqsvt.design.polynomial_circuit import PolynomialCircuit
from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.hamiltonians.sectors import MOST_PAIRS
from pl_rqsvt.inputs.precision import require_attainable
from pl_rqsvt.planning.steps import with_evolution
from pl_rqsvt.polynomials.fitting import Target
from pl_rqsvt.problems.filtered_state import NO_GATES, UNSTATED, evolution_for
from pl_rqsvt.program import PlotTarget, Program
from pl_rqsvt.spectra.spectral_weights import SpectralWeights
from pl_rqsvt.spectra.state_info import StateInfo
from pl_rqsvt.support import checks
from pl_rqsvt.templates.partial import EvolutionLike


def matrix_function(
    f: Callable[[np.ndarray], np.ndarray],
    operator: OperatorLike,
    state: StateLike | Program,
    observable: ObservableLike | None = None,
    *,
    error: float,
    normalize: bool = False,
    method: str = "gqsp",
    spectrum: ArrayLike | None = None,
    norm: float | None = None,
    amplify: bool = False,
    confidence: float = 0.95,
    wires: WiresLike | None = None,
    evolution: EvolutionLike = UNSTATED,
    bra: StateLike | Program | None = None,
) -> Program:
    """Design a program for ⟨ψ|f(H)† O f(H)|ψ⟩, or for the amplitude ⟨bra|f(H)|ψ⟩.

    For an operator A = Σ σ|u⟩⟨v| that is not Hermitian, the direct method applies Σ f(σ)|u⟩⟨v| if f
    is odd and Σ f(σ)|v⟩⟨v| if f is even. With a positive ``spectrum``, any other f counts as
    odd. A matrix of any shape is padded with zeros.

    Args:
        f: A callable or a NumPy polynomial, in the operator's own units; real or complex.
        operator: A PennyLane operator, a :class:`PauliSum` or a matrix.
        state: A bit list, a vector, a density matrix, an operation or a quantum function; or a
            program from :func:`ground_state` or :func:`eigenstate`, for any Hamiltonian. Its filter
            then runs first, and is designed again for this ``error``.
        observable: O, or a list, a dict or an array of them. Give either this or ``bra``.
        error: The absolute error to aim for, in the units of the result.
        normalize: Whether to divide the result by ‖f(H)ψ‖².
        method: ``"gqsp"`` builds f from evolutions, and needs a Hermitian operator. ``"direct"``
            builds it from single terms with a second ancilla. It takes no ``amplify``, no ``bra``,
            no other ``evolution``, and no ``state`` that is a program.
        spectrum: (low, high), or a list of such intervals, that hold every eigenvalue (or singular
            value) which the state occupies. f is fitted only there, so it may jump or diverge
            elsewhere. By default it is the whole range of the spectrum.
        norm: A lower bound on ‖f(H)ψ‖. ``normalize`` needs it, and computes it for a small system.
        amplify: Whether to amplify the post-selection, which trades depth for fewer shots. It
            needs ``normalize``, and a pure state that is no program.
        confidence: The share of runs whose interval should hold the answer.
        wires: The order of a bit list's or a vector's wires. By default integer labels ascend and
            others keep the operator's order.
        evolution: How e^{iHt} becomes gates in the whole circuit, which is ``"qdrift"``,
            ``"trotter"``, ``"partial"`` or a :class:`Partial`. The default is qDRIFT, or the method
            of a ``state`` that is a program.
        bra: A pure state, in place of ``observable``. It takes a second ancilla, a pure ``state``
            and no ``normalize``. If ``state`` is a program, ``bra`` must be the same one.

    Returns:
        A :class:`Program`, for which the verbs give a result for each observable. With ``bra``
        they give a dict of the amplitude's ``"real"`` and ``"imag"`` parts.

    Raises:
        TypeError: If f is not callable, or an operator or a state cannot be converted. Also if
            both or neither of ``observable`` and ``bra`` are given.
        ValueError: If arguments are out of range or do not go together, no polynomial fits f, or f
            annihilates the state. Also if ``spectrum`` or ``norm`` is found to be false, or
            ``norm`` is missing and cannot be computed.
        TooLargeError: If an operator or the design would not fit in memory.

    >>> import pennylane as qml, pl_rqsvt as rq
    >>> program = matrix_function(np.exp, np.diag([2, -1]), [0.6, 0.8], qml.Z(0), error=1e-2)
    >>> print(f"{rq.ideal(program):.2f} {0.36 * np.exp(4) - 0.64 * np.exp(-2):.2f}")
    19.57 19.57
    """
    error = checks.positive("error", error)
    evolution = evolution_for(state, evolution)
    polynomial_circuit.check_method(method, amplify, evolution)
    check_function(f)
    _check_combination(observable, bra, normalize, method, amplify)
    if isinstance(state, Program):
        _check_after_filter(state, bra, method, amplify)
    norm = None if norm is None else checks.positive("norm", norm)
    intervals = None if spectrum is None else checked_intervals(spectrum)
    problem = function_problem(f, operator, state, observable, bra, wires, method, intervals)

    # Check the promised spectrum and norm, and compute the missing ones.
    promises = function_promises(f, problem, intervals, norm, normalize)
    intervals, norm = promises.intervals, promises.norm

    size = 1.0 if normalize else promises.largest
    result_size = size**2 * problem.measured.size if problem.measured else size
    require_attainable(error, result_size)
    # Fit a polynomial that meets the error budget.
    budget = FunctionBudget(error, problem.measured, promises.largest, norm, normalize)
    tolerance = budget.tolerance
    design_function = gqsp_function if method == "gqsp" else direct_function
    circuit = design_function(Target(f, intervals, lambda _: tolerance), problem)
    promises.require_little_outside(circuit.scale, tolerance)
    state_error = budget.state_error(circuit, promises.amplitude_outside, problem.discarded)

    sequence, scale = circuit.sequence, circuit.scale
    settings: dict[str, Any] = {
        "call_key": ("matrix_function", error, promises.values, intervals, normalize, norm, method),
        "info": _info(problem, sequence, leaves_sector=amplify or bra is not None),
        "evolution": evolution,
        "plot_target": PlotTarget(promises.points, promises.values / scale, promises.known.levels),
        "error": error,
        "confidence": confidence,
        "design_error": budget.design_error(state_error),
        "promises": promises.reported,
        "notes": promises.notes + problem.notes,
    }
    filtered = problem.filtered
    ket = NO_GATES if filtered else problem.state
    if problem.bra is not None:
        left = NO_GATES if filtered else problem.bra
        program = amplitude.program(sequence, left, ket, factor=scale, **settings)
    else:
        assert problem.measured is not None
        program = sequence.program(
            ket,
            problem.measured,
            amplify=amplify,
            normalize=normalize,
            factor=1.0 if normalize else scale**2,
            min_success=budget.least_success(state_error, scale),
            **settings,
        )
    if not filtered:
        return program
    least_range = problem.measured.untapered_range if problem.measured else 0.0
    return with_evolution(filtered.before(program, least_range), evolution)


def _check_combination(
    observable: object, bra: object, normalize: bool, method: str, amplify: bool
) -> None:
    """Refuses arguments that are valid one by one but do not go together."""
    if (observable is None) == (bra is None):
        got = "neither" if bra is None else "both"
        raise TypeError(f"one of observable and bra must be given, got {got}")
    if bra is not None and (normalize or method != "gqsp"):
        raise ValueError(
            f"bra needs method='gqsp' and normalize=False, got {method!r} and {normalize}"
        )
    if amplify and not normalize:
        raise ValueError("amplify=True needs normalize=True, since amplification discards the norm")


def _check_after_filter(state: Program, bra: object, method: str, amplify: bool) -> None:
    """Refuses what cannot follow a filter."""
    if bra is not None and bra is not state:
        raise ValueError(
            "bra must be the same program as state, since a filter leaves its state's phase open; "
            f"got {checks.brief(bra)}"
        )
    if method != "gqsp" or amplify:
        raise ValueError(
            f"a state that is a program needs method='gqsp' and amplify=False, got {method!r} and "
            f"{amplify}. The state's own program may amplify"
        )


def _info(
    problem: FunctionProblem, sequence: PolynomialCircuit, leaves_sector: bool
) -> ProblemInfo:
    """What the evolution method may know of the state when it chooses its steps."""
    if problem.terms is None:
        return ProblemInfo(sequence.terms, len(sequence.wires), False)
    weights = SpectralWeights(problem.terms, problem.state, problem.system, MOST_PAIRS)
    return StateInfo(sequence.terms, weights, leaves_sector, sequence.coefficients)
