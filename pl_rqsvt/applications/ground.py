"""Ground-state properties."""

import math
from typing import Any

import numpy as np
from pennylane.wires import Wires

from pl_rqsvt import checks
from pl_rqsvt.applications import inputs, sequences
from pl_rqsvt.applications.promises import GroundPromises, ground_promises
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE
from pl_rqsvt.hamiltonians.pauli_sum import as_pauli_sum
from pl_rqsvt.hamiltonians.terms import hermitian_terms
from pl_rqsvt.polynomials.filters import ground_state_filter
from pl_rqsvt.program import Program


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
) -> Program:
    """⟨v0|O|v0⟩, by filtering the excited states out of a guess.

    With a degenerate ground level, v0 is the guess's projection onto it. A promise that is left
    out is computed classically if the system is small, and the program's notes say so.

    Args:
        hamiltonian: A PennyLane operator, a :class:`PauliSum` or a matrix.
        guess: A bit list, a vector, a density matrix, an operation or a quantum function.
        observable: O. By default the Hamiltonian.
        error: Absolute, in the observable's units.
        gap: Δ, at most the distance from the ground energy to the next level.
        threshold: μ, with the ground energy at most μ - Δ/2 and the next level at least μ + Δ/2.
        overlap: γ, at most |⟨v0|guess⟩|. It is an amplitude, not a probability.
        degree: Fixes the filter's degree, for instance to :func:`tune` a short one.
        amplify: Amplify the post-selection, which trades depth for fewer shots.
        method: ``"gqsp"`` or ``"direct"``.
        confidence: The share of runs whose interval should hold the answer.
        wires: The order of a bit list's or a vector's wires. By default integer labels ascend and
            others keep the Hamiltonian's order.

    >>> import pennylane as qml, pl_rqsvt as rq
    >>> program = ground_state(rq.long_range_ising(4), [0, 0, 0, 0], qml.X(0), error=0.01)
    >>> round(rq.ideal(program), 2)
    0.98
    """
    error = checks.positive("error", error)
    sequences.check_method(method, amplify)
    gap = None if gap is None else checks.positive("gap", gap)
    threshold = None if threshold is None else checks.real("threshold", threshold)
    overlap = None if overlap is None else checks.fraction("overlap", overlap)
    degree = None if degree is None else checks.integer("degree", degree)
    terms = hermitian_terms(
        "hamiltonian", hamiltonian, wires if inputs.is_matrix(hamiltonian) else None
    )
    if not len(terms):
        raise ValueError(
            f"hamiltonian must have a term besides the identity, got {terms.offset:g} times the "
            "identity, whose every state is a ground state"
        )
    system = inputs.system_wires(terms.wires, observable, wires)
    state = inputs.preparation("guess", guess, system, terms.wires)
    if observable is None:
        measured = as_pauli_sum("hamiltonian", hamiltonian) if terms.others else terms.paulis
    else:
        measured = inputs.observable_on(observable, system, terms.wires)
    system = Wires.all_wires([system, terms.wires, state.wires, measured.wires])

    promises = ground_promises(terms, state, system, gap, threshold, overlap)
    low = terms.bounds[0]
    if promises.threshold - promises.gap / 2 < low - 0.02 * promises.gap:
        raise ValueError(
            f"threshold={promises.threshold:g} and gap={promises.gap:g} put the ground energy "
            f"below {low:.6g}, the least that this Hamiltonian allows"
        )
    is_energy = (not terms.others and measured == terms.paulis) or observable is None
    spread = measured.bounds[1] - measured.bounds[0]
    held, truncation = _after_truncation(
        promises, terms.paulis.discarded, 0 if is_energy else spread
    )
    truncation += measured.discarded

    # An admixture of relative amplitude η moves an observable by spread·η, the energy by spread·η².
    power = 2 if is_energy else 1
    odds = max(math.sqrt(1 - held.overlap**2) / held.overlap, 1e-3)
    leak = min(DESIGN_SHARE * error / max(spread, 1e-300), 0.25) ** (1 / power) / odds
    if method == "gqsp":
        design = ground_state_filter(terms.bounds, held.threshold, held.gap, leak, degree)
        sequence = sequences.gqsp(terms, design.coefficients, design.time, design.center, system)
        floor, leak = design.floor, design.leak
    else:
        sequence, floor, leak = sequences.direct_filter(terms, held, leak, degree, system)
    admixture = math.sin(math.atan(leak * odds))
    return sequence.program(
        state,
        measured,
        amplify=amplify,
        error=error,
        confidence=confidence,
        design_error=spread * admixture**power + truncation,
        min_success=(held.overlap * floor) ** 2,
        promises={name: getattr(promises, name) for name in ("gap", "threshold", "overlap")},
        notes=promises.notes,
    )


def _after_truncation(
    promises: GroundPromises, discarded: float, spread: float
) -> tuple[GroundPromises, float]:
    """Promises that hold with or without the dropped terms, and the terms' effect on the value."""
    if not discarded:
        return promises, 0.0
    gap = promises.gap - 2 * discarded
    tilt = discarded / gap if gap > 0 else np.inf  # Davis and Kahan.
    if tilt >= promises.overlap / 2:
        raise ValueError(
            f"hamiltonian was truncated by {discarded:g}, too much for gap={promises.gap:g} and "
            f"overlap={promises.overlap:g}; truncate less"
        )
    return GroundPromises(gap, promises.threshold, promises.overlap - tilt), spread * tilt
