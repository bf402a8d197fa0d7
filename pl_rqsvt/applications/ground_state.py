"""Ground-state properties."""

from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import numpy as np

from pl_rqsvt.argument_types import ObservableLike, OperatorLike, StateLike, WiresLike
from pl_rqsvt.design import polynomial_circuit
from pl_rqsvt.design.filter_budget import FilterBudget, faint_tolerance
from pl_rqsvt.design.filter_circuit import direct_filter, gqsp_filter
from pl_rqsvt.design.polynomial_circuit import PolynomialCircuit
from pl_rqsvt.errors import DesignWarning, warn
from pl_rqsvt.hamiltonians.sectors import MOST_PAIRS
from pl_rqsvt.problems.problem import Problem
from pl_rqsvt.problems.stated_levels import with_stated_levels
from pl_rqsvt.program import Deferred, PlotTarget, Program, largest
from pl_rqsvt.spectra.promises import (
    GivenPromises,
    checked_unseen,
    ground_promises,
    needless_filter_note,
    with_isolation,
)
from pl_rqsvt.spectra.spectral_weights import CHEAP_PAIRS, SpectralWeights
from pl_rqsvt.spectra.state_info import GroundStateInfo
from pl_rqsvt.spectra.wanted_level import LevelRequest
from pl_rqsvt.storage import first_release
from pl_rqsvt.support import checks, several
from pl_rqsvt.templates.amplification import TARGET
from pl_rqsvt.templates.partial import EvolutionLike


def ground_state(
    hamiltonian: OperatorLike,
    guess: StateLike,
    observable: ObservableLike | None = None,
    *,
    error: float,
    gap: float | None = None,
    threshold: float | None = None,
    overlap: float | None = None,
    degree: int | None = None,
    amplify: bool = False,
    method: str = "gqsp",
    confidence: float = 0.95,
    wires: WiresLike | None = None,
    sector: str | None = None,
    evolution: EvolutionLike = "qdrift",
    unseen: float | None = None,
    diagonalise: bool = True,
) -> Program:
    """Design a program for ⟨v0|O|v0⟩, which filters the excited states out of a guess.

    v0 is the lowest level that the guess occupies; if that is degenerate, the guess's projection
    onto it. Where the guess's sector can be diagonalised, promises that are left out are computed
    and the others are checked. The program's notes say what was done.

    Args:
        hamiltonian: A PennyLane operator, a :class:`PauliSum` or a matrix. It must be Hermitian.
        guess: A bit list, a vector, a density matrix, an operation or a quantum function.
        observable: O, or a list, a dict or an array of them. By default it is the Hamiltonian.
        error: The absolute error to aim for, in the observable's units.
        gap: Δ, a lower bound on the distance from the ground energy to the next occupied level.
            Levels within a tenth of Δ of the lowest count as one with it, if that makes Δ true.
        threshold: μ, with the ground energy at most μ - Δ/2 and the next level at least μ + Δ/2.
            If it is missing and cannot be computed, the program serves only :func:`resources`.
        overlap: γ, a lower bound on |⟨v0|guess⟩|. It is an amplitude, not a probability.
        degree: A fixed degree for the filter, for instance to :func:`tune` a short one. By default
            the degree follows from ``error``.
        amplify: Whether to amplify the post-selection, which trades depth for fewer shots. The
            guess must be pure.
        method: ``"gqsp"`` builds the filter from evolutions. ``"direct"`` builds it from single
            terms with a second ancilla, and takes neither ``amplify`` nor another ``evolution``.
        confidence: The share of runs whose interval should hold the answer.
        wires: The order of a bit list's or a vector's wires. By default integer labels ascend and
            others keep the Hamiltonian's order.
        sector: ``"guess"`` says that a lower level, which the guess does not occupy, is not wanted.
            Otherwise one that is found gives a :class:`SectorWarning`. If the guess has the
            electrons and the spin of a :func:`molecule` or an FCIDUMP, only a level with those
            electrons and that spin gives the warning.
        evolution: How e^{iHt} becomes gates. ``"qdrift"`` is the paper's. ``"trotter"`` is the
            fastest to simulate, and ``"partial"`` has the fewest rotations. A :class:`Partial`
            sets the latter by hand.
        unseen: The weight of a level that :func:`spectrum` could have overlooked. It comes with
            that function's promises, and needs all three. Nothing is then diagonalised.
        diagonalise: With ``False`` no eigensolver runs, and the design rests on the promises alone.
            Otherwise the filter is centred on the exact ground energy where that is cheap to find.

    Returns:
        A :class:`Program`, for which the verbs give a result for each observable. Its ``promises``
        are those that the design used. With GQSP, it can be the ``state`` of another application.

    Raises:
        TypeError: If an operator or the guess is of a kind that cannot be converted.
        ValueError: If an argument is out of range, or ``gap`` or ``threshold`` is found to be
            false. Also if ``gap`` or ``overlap`` is missing and cannot be computed.
        TooLargeError: If the filter would be too long to design.

    >>> import pennylane as qml, pl_rqsvt as rq
    >>> program = ground_state(rq.long_range_ising(4), [0, 0, 0, 0], qml.X(0), error=0.01)
    >>> round(rq.ideal(program), 2)
    0.98
    """
    error = checks.positive("error", error)
    polynomial_circuit.check_method(method, amplify, evolution)
    given = GivenPromises.checked(gap, threshold, overlap)
    unseen = checked_unseen(unseen)
    if unseen and given.missing:
        raise ValueError(f"unseen={unseen} needs {' and '.join(given.missing)} as well")
    if sector is not None:
        checks.one_of("sector", sector, "guess")
    degree = None if degree is None else checks.integer("degree", degree)
    diagonalises = checks.flag("diagonalise", diagonalise) and not unseen
    # Promises that have to be computed are worth a larger sector.
    most_pairs = MOST_PAIRS if given.missing or not diagonalises else CHEAP_PAIRS
    problem = Problem.of_guess(hamiltonian, guess, observable, wires).resolved_to(error)
    if diagonalises:
        problem = with_stated_levels(problem, LevelRequest(0), most_pairs, sector is not None)
    terms, state, system = problem.terms, problem.state, problem.system
    measured, is_energy = problem.measured, problem.is_energy

    # Check the promises, and compute the missing ones.
    weights = SpectralWeights(terms, state, system, most_pairs, diagonalises)
    value_range, discarded = measured.value_range, terms.paulis.discarded
    promises = ground_promises(
        weights,
        terms.bounds,
        given,
        faint_tolerance(error, value_range, is_energy, discarded),
        error=error,
        degree=degree,
        means_own_sector=sector is not None,
        unseen=unseen,
    )
    problem.require_valid_at(promises.ground_bounds)
    if discarded and not is_energy and weights.solvable_sector is not None:
        promises = with_isolation(promises, weights, problem.isolation)

    # Design a filter that meets the error budget.
    budget = FilterBudget(promises, error, value_range, is_energy, discarded, unseen or 0.0)
    _warn_of_unseen_levels(budget)
    design_filter = gqsp_filter if method == "gqsp" else direct_filter
    circuit = design_filter(terms, budget.specification, degree, system)
    filter_error = budget.design_error(circuit)
    sequence = _only_countable(circuit.sequence, promises.refusal)

    settings: dict[str, Any] = {"amplify": amplify, "error": error, "confidence": confidence}
    arguments = (terms, state, measured, system, given, degree, method, is_energy)
    released = partial(first_release.ground_state, *arguments, **settings)
    info = GroundStateInfo(
        weights,
        promises,
        sequence.coefficients,
        seeks_lowest_level=True,
        is_amplified=amplify and budget.overlap**2 < TARGET,
        observable=None if is_energy else largest(measured.each),
        design_error=filter_error,
        hamiltonian=terms,
        system=system,
        cirq_qubits=problem.layout.cirq_qubits,
        redesign=partial(
            ground_state,
            terms,
            state,
            **given._asdict(),
            degree=degree,
            amplify=amplify,
            wires=system,
            sector=sector,
            unseen=unseen,
            diagonalise=diagonalise,
        ),
    )
    return sequence.program(
        state,
        measured,
        call_key=("ground_state", error, given, degree, method, *_source(unseen, diagonalise)),
        released=released if diagonalises and not several.is_several(observable) else None,
        info=info,
        evolution=evolution,
        design_error=filter_error + measured.discarded,
        min_success=budget.least_success(circuit),
        promises=promises.reported,
        notes=problem.notes + promises.notes + needless_filter_note(weights, promises),
        plot_target=_plot_target(budget),
        **settings,
    )


def _warn_of_unseen_levels(budget: FilterBudget) -> None:
    if budget.unseen_error > budget.error:
        warn(
            "the interval does not cover levels that the measured spectrum overlooked or merged. "
            f"A weight of unseen={budget.unseen:.2g} could move this observable by up to "
            f"{budget.unseen_error:.2g}; measure the spectrum with a smaller error",
            DesignWarning,
        )


def _source(unseen: float | None, diagonalise: bool) -> list[float | str]:
    """Marks a call whose promises were measured or trusted, so that files tell them apart."""
    if unseen:
        return [float(unseen)]
    return [] if diagonalise else ["undiagonalised"]


def _plot_target(budget: FilterBudget) -> PlotTarget:
    """The ideal filter: 1 on the pass band and 0 on the stop band. NaN breaks the line."""
    energies = np.array([*budget.pass_band, np.nan, *budget.stop_band])
    return PlotTarget(energies, np.array([1, 1, np.nan, 0, 0]))


def _only_countable(sequence: PolynomialCircuit, refusal: str | None) -> PolynomialCircuit:
    """With a ``refusal``, reading the angles raises it. The gates can still be counted."""
    if not refusal:
        return sequence
    return replace(sequence, angles=Deferred(sequence.angles.shape, partial(_refuse, refusal)))


def _refuse(message: str) -> NoReturn:
    raise ValueError(message)
