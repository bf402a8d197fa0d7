"""Ground-state properties."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
from pennylane.wires import Wires

from pl_rqsvt import checks
from pl_rqsvt.design import first_release, inputs, polynomial_circuit
from pl_rqsvt.design.filter_budget import FilterBudget, allowed_contamination
from pl_rqsvt.design.filter_circuit import direct_filter, gqsp_filter
from pl_rqsvt.design.ground_level import Tolerance
from pl_rqsvt.design.promises import GivenPromises, UnseenWeight, ground_promises
from pl_rqsvt.design.spectral_weights import CHEAP_PAIRS, SpectralWeights
from pl_rqsvt.design.state_info import GroundStateInfo
from pl_rqsvt.errors import DesignWarning
from pl_rqsvt.hamiltonians.pauli_sum import as_pauli_sum
from pl_rqsvt.hamiltonians.sectors import MOST_PAIRS
from pl_rqsvt.hamiltonians.terms import hermitian_terms
from pl_rqsvt.program import Deferred, PlotTarget, Program, largest
from pl_rqsvt.several import is_several
from pl_rqsvt.templates.amplification import TARGET

# This much of the design's error may go to faint levels that the filter leaves alone.
_FAINT_SHARE = 0.5


def ground_state(
    hamiltonian: Any,
    guess: Any,
    observable: Any = None,
    *,
    error: float,
    gap: float | None = None,
    threshold: float | None = None,
    overlap: float | None = None,
    degree: int | None = None,
    amplify: bool = False,
    method: str = "gqsp",
    confidence: float = 0.95,
    wires: Any = None,
    sector: str | None = None,
    evolution: Any = "qdrift",
    unseen: float | None = None,
    diagonalise: bool = True,
) -> Program:
    """⟨v0|O|v0⟩, by filtering the excited states out of a guess.

    v0 is the lowest level that the guess occupies; if that is degenerate, the guess's projection
    onto it. Where the guess's sector can be diagonalised, promises that are left out are computed
    and the others are checked. The program's notes say what was done.

    Args:
        hamiltonian: A PennyLane operator, a :class:`PauliSum` or a matrix.
        guess: A bit list, a vector, a density matrix, an operation or a quantum function.
        observable: O, or a list or a dict of them. By default the Hamiltonian.
        error: Absolute, in the observable's units.
        gap: Δ, at most the distance from the ground energy to the next occupied level. Levels
            within a tenth of Δ of the lowest count as one with it, if that makes the gap true.
        threshold: μ, with the ground energy at most μ - Δ/2 and the next level at least μ + Δ/2.
            :func:`resources` does without it.
        overlap: γ, at most |⟨v0|guess⟩|. It is an amplitude, not a probability.
        degree: Fixes the filter's degree, for instance to :func:`tune` a short one.
        amplify: Amplify the post-selection, which trades depth for fewer shots.
        method: ``"gqsp"`` or ``"direct"``.
        confidence: The share of runs whose interval should hold the answer.
        wires: The order of a bit list's or a vector's wires. By default integer labels ascend and
            others keep the Hamiltonian's order.
        sector: ``"guess"`` says that a lower level, which the guess does not occupy, is not wanted.
            Otherwise one that is found gives a :class:`SectorWarning`, unless the guess has the
            electrons and the spin of a :func:`molecule` or an FCIDUMP.
        evolution: How e^{iHt} becomes gates. ``"qdrift"`` is the paper's. ``"trotter"`` is the
            fastest to simulate, and ``"partial"`` has the fewest rotations. A :class:`Partial`
            sets the latter by hand.
        unseen: Comes with the promises of :func:`spectrum`: the weight of a level that it could
            have overlooked. Nothing is then diagonalised.
        diagonalise: With ``False`` no eigensolver runs, and the design rests on the promises alone.
            Otherwise the filter is centred on the exact ground energy where that is cheap to find.

    >>> import pennylane as qml, pl_rqsvt as rq
    >>> program = ground_state(rq.long_range_ising(4), [0, 0, 0, 0], qml.X(0), error=0.01)
    >>> round(rq.ideal(program), 2)
    0.98
    """
    error = checks.positive("error", error)
    polynomial_circuit.check_method(method, amplify, evolution)
    given = GivenPromises(
        None if gap is None else checks.positive("gap", gap),
        None if threshold is None else checks.real("threshold", threshold),
        None if overlap is None else checks.fraction("overlap", overlap),
    )
    if unseen is not None:
        unseen = UnseenWeight(
            checks.fraction("unseen", unseen), getattr(unseen, "merged_spread", 0)
        )
    if unseen and given.missing:
        raise ValueError(f"unseen={unseen} needs {' and '.join(given.missing)} as well")
    if sector is not None:
        checks.one_of("sector", sector, "guess")
    degree = None if degree is None else checks.integer("degree", degree)
    terms = hermitian_terms(
        "hamiltonian", hamiltonian, wires if inputs.is_matrix(hamiltonian) else None
    )
    if not len(terms):
        raise ValueError(
            f"hamiltonian must have a term besides the identity, got {terms.offset:g} times the "
            "identity, whose every state is a ground state"
        )
    observable = inputs.numbered(observable, hamiltonian)
    system = inputs.system_wires(terms.wires, observable, wires)
    state = inputs.preparation("guess", guess, system, terms.wires)
    if observable is None:
        measured = inputs.Measured(
            as_pauli_sum("hamiltonian", hamiltonian) if terms.others else terms.paulis
        )
    else:
        measured = inputs.observable_on(observable, system, terms.wires)
    system = Wires.all_wires([system, terms.wires, state.wires, measured.wires])

    is_energy = observable is None or (not terms.others and measured.each == [terms.paulis])

    diagonalises = checks.flag("diagonalise", diagonalise) and not unseen
    most_pairs = MOST_PAIRS if given.missing or not diagonalises else CHEAP_PAIRS
    known = SpectralWeights(terms, state, system, most_pairs, diagonalises)
    discarded = terms.paulis.discarded
    # Dropped terms can mix in even the faintest level, so then the gap must not span any.
    faint_share = 0 if discarded and not is_energy else _FAINT_SHARE
    faint = faint_share * allowed_contamination(error, measured.value_range, is_energy)
    promises = ground_promises(
        known,
        terms.bounds,
        given,
        Tolerance(faint, is_energy),
        error=error,
        degree=degree,
        means_own_sector=sector is not None,
        unseen=unseen,
    )

    budget = FilterBudget(
        promises, error, measured.value_range, is_energy, discarded, unseen or 0.0
    )
    if budget.unseen_error > error:
        warnings.warn(
            "the interval does not cover levels that the measured spectrum overlooked or merged. "
            f"A weight of unseen={unseen:.2g} could move this observable by up to "
            f"{budget.unseen_error:.2g}; measure the spectrum with a smaller error",
            DesignWarning,
            stacklevel=2,
        )
    passing, stopping = budget.passing, budget.stopping
    design = gqsp_filter if method == "gqsp" else direct_filter
    circuit = design(terms, passing, stopping, budget.leak, degree, system, budget.ripple)
    sequence, miss = circuit.sequence, budget.design_error(circuit)
    if promises.refusal:
        angles = Deferred(sequence.angles.shape, partial(_refuse, promises.refusal))
        sequence = replace(sequence, angles=angles)
    extras = [float(unseen)] if unseen else [] if diagonalise else ["undiagonalised"]
    settings: dict[str, Any] = {"amplify": amplify, "error": error, "confidence": confidence}
    problem = (terms, state, measured, system, given, degree, method, is_energy)
    return sequence.program(
        state,
        measured,
        question=("ground_state", error, given, degree, method, *extras),
        released=None
        if not diagonalises or is_several(observable)
        else partial(first_release.ground_state, *problem, **settings),
        info=GroundStateInfo(
            terms,
            known,
            amplify and budget.overlap**2 < TARGET,
            None if is_energy else largest(measured.each),
            promises,
            miss,
            sequence.coefficients,
        ),
        evolution=evolution,
        design_error=miss + measured.discarded,
        min_success=budget.least_success(circuit),
        promises={
            name: getattr(promises, name)
            for name in given._fields
            if name != "threshold" or not promises.refusal
        },
        notes=promises.notes,
        plot_target=PlotTarget(
            np.array([*passing, np.nan, *stopping]), np.array([1, 1, np.nan, 0, 0])
        ),
        **settings,
    )


def _refuse(message: str) -> NoReturn:
    raise ValueError(message)
