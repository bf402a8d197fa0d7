"""Properties of an excited level, or of a molecule's lowest level of some spin.

``eigenstate`` below shares its filter and its error budget with ``ground_state``, in ``design``. It
uses these files in turn:

- ``spin_guess`` picks a molecule's guess if none is given.
- ``promises`` finds the level and chooses a spin penalty, or trusts the user's promises. It builds
  on ``spectra.wanted_level``, and on ``spectra.interior_level`` for the stop bands and the notches.
- ``notes`` says what was done.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from pl_rqsvt.applications.eigenstate.notes import level_notes
from pl_rqsvt.applications.eigenstate.promises import InteriorPromises, interior_promises
from pl_rqsvt.applications.eigenstate.spin_guess import picked_guess
from pl_rqsvt.argument_types import ObservableLike, OperatorLike, StateLike, WiresLike
from pl_rqsvt.design.filter_budget import FilterBudget
from pl_rqsvt.design.filter_circuit import gqsp_filter
from pl_rqsvt.evolutions.methods import name_of
from pl_rqsvt.hamiltonians.pauli_sum import untruncated
from pl_rqsvt.hamiltonians.sectors import MOST_PAIRS
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.inputs.precision import require_resolvable
from pl_rqsvt.problems.problem import Problem, hamiltonian_layout
from pl_rqsvt.problems.stated_levels import with_stated_levels
from pl_rqsvt.program import PlotTarget, Program, largest
from pl_rqsvt.spectra.promises import needless_filter_note, with_isolation
from pl_rqsvt.spectra.spectral_weights import CHEAP_PAIRS, SpectralWeights
from pl_rqsvt.spectra.state_info import GroundStateInfo
from pl_rqsvt.spectra.total_spin import penalised
from pl_rqsvt.spectra.wanted_level import LevelRequest
from pl_rqsvt.support import checks
from pl_rqsvt.templates.amplification import TARGET
from pl_rqsvt.templates.partial import EvolutionLike


def eigenstate(
    hamiltonian: OperatorLike,
    guess: StateLike | None,
    observable: ObservableLike | None = None,
    *,
    level: int,
    error: float,
    spin: int | None = None,
    between: tuple[float, float] | None = None,
    gap: float | None = None,
    overlap: float | None = None,
    amplify: bool = False,
    confidence: float = 0.95,
    wires: WiresLike | None = None,
    sector: str | None = None,
    evolution: EvolutionLike = "qdrift",
    diagonalise: bool = True,
) -> Program:
    """Design a program for ⟨v|O|v⟩, which filters any occupied level v out of a guess.

    If the level is degenerate, v is the guess's projection onto it. Where the guess's sector can be
    diagonalised, that shapes the filter and checks any promises. Otherwise ``between``, ``gap`` and
    ``overlap`` are needed, and are trusted.

    Args:
        hamiltonian: A PennyLane operator, a :class:`PauliSum` or a matrix. It must be Hermitian.
        guess: A bit list, a vector, a density matrix, an operation or a quantum function. For a
            molecule it may be ``None``. Then ``level`` counts all the levels of that ``spin``, in
            every spatial symmetry, and a few determinants are the guess.
        observable: O, or a list, a dict or an array of them. By default it is the Hamiltonian.
        level: 0 for the lowest level that the guess occupies, 1 for the next, and so on.
        error: The absolute error to aim for, in the observable's units.
        spin: For electrons, only the levels of this total spin are counted. It is 2S, so 0 for
            singlets and 2 for triplets. It needs an eigensolver.
        between: Two energies that enclose the level, such as the interval of an :func:`energy`.
            Computed levels between them count as one.
        gap: A lower bound on the distance to any other occupied level, below or above.
        overlap: A lower bound on the amplitude |⟨v|guess⟩|.
        amplify: Whether to amplify the post-selection, which trades depth for fewer shots. The
            guess must be pure.
        confidence: The share of runs whose interval should hold the answer.
        wires: The order of a bit list's or a vector's wires. By default integer labels ascend and
            others keep the Hamiltonian's order.
        sector: ``"guess"`` says that a lower level, which the guess does not occupy, is not wanted.
            Otherwise one that is found for ``level=0`` gives a :class:`SectorWarning`.
        evolution: How e^{iHt} becomes gates, which is ``"qdrift"``, ``"trotter"``, ``"partial"``
            or a :class:`Partial`. :func:`ground_state` compares them.
        diagonalise: With ``False`` no eigensolver runs, and the design rests on the promises alone.

    Returns:
        A :class:`Program`, for which the verbs give a result for each observable. Its ``notes``
        say which level was taken. It can also be the ``state`` of another application.

    Raises:
        TypeError: If an operator or the guess is of a kind that cannot be converted.
        ValueError: If an argument is out of range, or the guess has no such level or spin. Also if
            a promise is found to be false, or is missing and cannot be computed.
        TooLargeError: If the filter would be too long, or ``guess=None`` has too many determinants
            to choose from.

    >>> import pl_rqsvt as rq
    >>> hamiltonian, _ = rq.molecule("H 0 0 0; H 0 0 0.74", "sto-3g")
    >>> round(rq.ideal(eigenstate(hamiltonian, None, level=0, spin=2, error=1e-4)), 3)
    -0.531
    """
    error = checks.positive("error", error)
    name_of(evolution)  # This refuses an unknown evolution method.
    amplify, diagonalise = checks.flag("amplify", amplify), checks.flag("diagonalise", diagonalise)
    if sector is not None:
        checks.one_of("sector", sector, "guess")
    asked = request = LevelRequest.checked(level, spin, between, gap, overlap)
    notes: tuple[str, ...] = ()
    if guess is None:
        guess, request, notes = _picked(hamiltonian, request, diagonalise)
    # Promises that have to be computed are worth a larger sector.
    is_trusting = diagonalise and not request.missing and request.spin is None
    most_pairs = CHEAP_PAIRS if is_trusting else MOST_PAIRS
    problem = Problem.of_guess(hamiltonian, guess, observable, wires).resolved_to(error)
    if diagonalise:
        problem = with_stated_levels(problem, request, most_pairs, sector is not None)
    terms, state, system = problem.terms, problem.state, problem.system
    measured, is_energy = problem.measured, problem.is_energy

    # Find the level, or trust the promises.
    known = SpectralWeights(terms, state, system, most_pairs, diagonalise)
    promises, wanted = interior_promises(known, problem, request, error)
    require_resolvable("gap", promises.gap, terms)
    problem.require_valid_at(promises.ground_bounds)
    if wanted is not None:
        notes += level_notes(known, wanted, request, promises, sector is not None)
    if promises.penalty:
        terms = penalised(terms, promises.spins[0][0], promises.penalty)
    target = None if wanted is None else known.offset + wanted.peak.low
    known = SpectralWeights(terms, state, system, most_pairs, wanted is not None, target)
    if wanted is not None and terms.paulis.discarded and not is_energy:
        promises = with_isolation(promises, known, problem.isolation)

    # Design a filter that meets the error budget.
    budget = FilterBudget(promises, error, measured.value_range, is_energy, terms.paulis.discarded)
    specification = budget.specification._replace(surroundings=promises.surroundings)
    circuit = gqsp_filter(terms, specification, None, system)
    filter_error = replace(budget, promises=promises.after(circuit.heights)).design_error(circuit)

    # A guess that the library picked is picked again in a new design, so that it keeps its level.
    own_guess = state if request.picked_for is None else None
    info = GroundStateInfo(
        known,
        promises,
        circuit.sequence.coefficients,
        seeks_lowest_level=False,
        is_amplified=amplify and budget.overlap**2 < TARGET,
        observable=None if is_energy else largest(measured.each),
        design_error=filter_error,
        hamiltonian=problem.terms,
        system=system,
        cirq_qubits=problem.layout.cirq_qubits,
        redesign=partial(
            eigenstate,
            problem.terms,
            own_guess,
            level=level,
            spin=spin,
            between=between,
            gap=gap,
            overlap=overlap,
            amplify=amplify,
            wires=system,
            sector=sector,
            diagonalise=diagonalise,
        ),
    )
    info.notch_curvature = promises.notch_curvature(circuit.heights) / circuit.floor**2
    return circuit.sequence.program(
        state,
        measured,
        call_key=("eigenstate", error, tuple(asked), diagonalise),
        info=info,
        evolution=evolution,
        design_error=filter_error + measured.discarded,
        min_success=budget.least_success(circuit),
        promises=promises.shown,
        notes=problem.notes + notes + promises.notes + needless_filter_note(known, promises),
        plot_target=_plot_target(budget, promises),
        amplify=amplify,
        error=error,
        confidence=confidence,
    )


def _picked(
    hamiltonian: OperatorLike, request: LevelRequest, diagonalise: bool
) -> tuple[StateLike, LevelRequest, tuple[str, ...]]:
    """A guess for the level, the request that goes with it, and a note that names it."""
    if not diagonalise:
        raise ValueError("guess=None needs an eigensolver to pick a guess, got diagonalise=False")
    terms = hamiltonian_layout(hamiltonian, None, None).terms
    guess = picked_guess(
        Terms(untruncated(terms.paulis), terms.others), request.level, request.spin
    )
    note = f"the guess {guess} was picked by diagonalisation, for level {request.level} of its spin"
    request = request._replace(spin=guess.spin, picked_for=guess.energy)
    return partial(guess.queue, terms.wires), request, (note,)


def _plot_target(budget: FilterBudget, promises: InteriorPromises) -> PlotTarget:
    """The ideal filter: 1 on the pass band, and 0 on each stop band. NaN breaks the line."""
    (low, high), (start, end) = budget.pass_band, budget.stop_band
    room_below, room_above = promises.surroundings.room
    energies = [low, high]
    if room_above < math.inf:
        energies += [math.nan, start + room_above, max(end, start + room_above)]
    if room_below < math.inf:
        edge = low - (start - high) - room_below
        energies += [math.nan, edge - (start - high), edge]
    return PlotTarget(np.array(energies), np.append([1, 1], 0 * np.array(energies[2:])))
