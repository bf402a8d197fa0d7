"""Ground-state properties."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
from pennylane.wires import Wires

from pl_rqsvt import checks
from pl_rqsvt.applications import inputs, released, sequences
from pl_rqsvt.applications.guidance import GroundHints
from pl_rqsvt.applications.occupation import CHEAP_PAIRS, Occupation
from pl_rqsvt.applications.promises import Given, Tolerance, ground_promises, truncation_tilt
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE
from pl_rqsvt.hamiltonians.pauli_sum import as_pauli_sum
from pl_rqsvt.hamiltonians.sectors import MOST_PAIRS
from pl_rqsvt.hamiltonians.terms import hermitian_terms
from pl_rqsvt.polynomials.circle import laurent
from pl_rqsvt.polynomials.filters import PASS_FLOOR, band_filter
from pl_rqsvt.program import Deferred, Program, Sketch, largest
from pl_rqsvt.several import is_several
from pl_rqsvt.templates.amplification import TARGET

# This much of the design's error may go to faint levels that the filter leaves alone.
_FAINT_SHARE = 0.5
_MEASURED = (
    "the promises were measured by circuits, and this is the lowest level that they showed. One "
    "with a weight under {:.2g} would have gone unseen"
)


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
        gap: Δ, at most the distance from the ground energy to the next occupied level.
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

    >>> import pennylane as qml, pl_rqsvt as rq
    >>> program = ground_state(rq.long_range_ising(4), [0, 0, 0, 0], qml.X(0), error=0.01)
    >>> round(rq.ideal(program), 2)
    0.98
    """
    error = checks.positive("error", error)
    sequences.check_method(method, amplify, evolution)
    given = Given(
        None if gap is None else checks.positive("gap", gap),
        None if threshold is None else checks.real("threshold", threshold),
        None if overlap is None else checks.fraction("overlap", overlap),
    )
    unseen = None if unseen is None else checks.fraction("unseen", unseen)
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

    # An admixture of relative amplitude η moves an observable by up to its range times η. It moves
    # the energy by η² times the admixture's excitation energy.
    spread, share = measured.spread, DESIGN_SHARE * error
    allowed = share if is_energy else min(share / max(spread, 1e-300), 0.25) ** 2
    # Dropped terms can mix in even the faintest level, so then the gap must not span any.
    faint_share = 0 if terms.paulis.discarded and not is_energy else _FAINT_SHARE
    most_pairs = MOST_PAIRS if given.missing or unseen else CHEAP_PAIRS
    known = Occupation(terms, state, system, most_pairs, diagonalises=not unseen)
    tolerance = Tolerance(faint_share * allowed, is_energy)
    promises = ground_promises(known, terms.bounds, given, tolerance, degree, sector is not None)
    discarded = terms.paulis.discarded
    tilt = truncation_tilt(discarded, promises.gap, promises.trusted_overlap)
    least = promises.trusted_overlap - tilt
    to_filter = max(
        (promises.excess + 2 * discarded if is_energy else 1 - least**2) / least**2, 1e-6 * allowed
    )
    leak = math.sqrt(max(allowed - promises.faint / PASS_FLOOR**2, allowed / 4) / to_filter)

    passing = promises.passing[0] - discarded, promises.passing[1] + discarded
    stopping = promises.threshold + promises.gap / 2 - discarded, promises.top + discarded
    if unseen and is_energy:
        # An unseen level in the gap costs in proportion to the gap, so a narrower one can pay.
        ample = error * least**2 / (unseen * promises.gap)
        share_of_gap = np.clip(max(ample, min(2 * ample, 1 / 8)), 1 / 32, 1)
        stopping = passing[1] + share_of_gap * (stopping[0] - passing[1]), stopping[1]
    if method == "gqsp":
        design = band_filter(passing, stopping, leak, degree)
        sequence = sequences.gqsp(terms, design.coefficients, design.time, design.center, system)
        floor, leak = design.floor, design.leak
    else:
        sequence, floor, leak = sequences.direct_filter(
            terms, passing, stopping, leak, degree, system
        )
    if promises.refusal:
        angles = Deferred(sequence.angles.shape, partial(_refuse, promises.refusal))
        sequence = replace(sequence, angles=angles)
    faint, notes = promises.faint, promises.notes
    if unseen:
        notes = (_MEASURED.format(unseen),)
        # The worst place for such a level is part of the way up the gap, where the filter falls.
        inside = np.linspace(passing[1], stopping[0], 64)
        heights = (
            1.0
            if method != "gqsp"
            else np.abs(laurent(design.coefficients, design.time * (inside - design.center)))
        )
        faint = is_energy * unseen / least**2 * float(np.max(heights**2 * (inside - inside[0])))
    left = leak**2 * to_filter + faint / floor**2
    miss = min(left, spread) if is_energy else spread * (math.sin(math.atan(left**0.5)) + tilt)
    settings: dict[str, Any] = {"amplify": amplify, "error": error, "confidence": confidence}
    problem = (terms, state, measured, system, given, degree, method, is_energy)
    return sequence.program(
        state,
        measured,
        question=("ground_state", error, given, degree, method, *([unseen] if unseen else [])),
        released=None
        if unseen or is_several(observable)
        else partial(released.ground_state, *problem, **settings),
        hints=GroundHints(
            terms,
            known,
            amplify and least**2 < TARGET,
            None if is_energy else largest(measured.each),
            promises,
            miss,
            sequence.series,
        ),
        evolution=evolution,
        design_error=miss + measured.discarded,
        min_success=((promises.overlap - tilt) * floor) ** 2,
        promises={
            name: getattr(promises, name)
            for name in given._fields
            if name != "threshold" or not promises.refusal
        },
        notes=notes,
        sketch=Sketch(np.array([*passing, np.nan, *stopping]), np.array([1, 1, np.nan, 0, 0])),
        **settings,
    )


def _refuse(message: str) -> NoReturn:
    raise ValueError(message)
