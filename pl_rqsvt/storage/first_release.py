"""The ground-state design of release 0.1, whose checkpoints and counts did not record it.

It filters the whole spectrum. Nothing here may change, or those files would no longer open.
"""

import math
from typing import Any

import numpy as np
from pennylane.wires import Wires
from scipy.sparse.linalg import eigsh

from pl_rqsvt.design import polynomial_circuit
from pl_rqsvt.design.filter_circuit import FilterSpecification, direct_filter
from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.hamiltonians import lineage
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.inputs import Measured, Preparation
from pl_rqsvt.polynomials.filters import ground_state_filter
from pl_rqsvt.program import Program
from pl_rqsvt.spectra.promises import GivenPromises, truncation_tilt
from pl_rqsvt.spectra.spectral_weights import all_levels, computed_note

_DEGENERATE = 1e-9


def ground_state(
    terms: Terms,
    state: Preparation,
    measured: Measured,
    system: Wires,
    given: GivenPromises,
    degree: int | None,
    method: str,
    is_energy: bool,
    **settings: Any,
) -> Program:
    """The program that release 0.1 made. Raises ``ValueError`` for a problem that it refused."""
    molecules: dict[Any, Any] = {}
    terms = Terms(lineage.as_released(terms.paulis, molecules), terms.others)
    measured = Measured(lineage.as_released(measured.given, molecules))
    promises = _promises(terms, state, system, given)
    discarded, (low, high) = terms.paulis.discarded, terms.bounds
    tilt = truncation_tilt(discarded, promises["gap"], promises["overlap"])
    gap, threshold = promises["gap"] - 2 * discarded, promises["threshold"]
    overlap, value_range = promises["overlap"] - tilt, measured.value_range
    power = 2 if is_energy else 1
    excited_ratio = max(math.sqrt(1 - overlap**2) / overlap, 1e-3)
    leak = (
        min(0.1 * settings["error"] / max(value_range, 1e-300), 0.25) ** (1 / power) / excited_ratio
    )
    if method == "gqsp":
        design = ground_state_filter(terms.bounds, threshold, gap, leak, degree)
        sequence = polynomial_circuit.gqsp(
            terms, design.coefficients, design.time, design.center, system
        )
        floor, leak = design.floor, design.leak
    else:
        below, above = threshold - gap / 2, threshold + gap / 2
        bands = (min(low, below), below), (above, max(high, above))
        wanted = FilterSpecification(*bands, leak)
        sequence, floor, leak, *_ = direct_filter(terms, wanted, degree, system)
    truncation = measured.discarded if is_energy else value_range * tilt + measured.discarded
    return sequence.program(
        state,
        measured,
        call_key=(),
        info=ProblemInfo(terms, len(sequence.wires), is_gqsp=True),
        design_error=value_range * math.sin(math.atan(leak * excited_ratio)) ** power + truncation,
        min_success=(overlap * floor) ** 2,
        promises=promises,
        notes=computed_note({name: promises[name] for name in given.missing}),
        **settings,
    )


def _promises(
    terms: Terms, guess: Preparation, wires: Wires, given: GivenPromises
) -> dict[str, Any]:
    """The gap, threshold and overlap, with missing ones computed as that release did."""
    if not given.missing:
        return given._asdict()
    gap, threshold, overlap = given
    if len(wires) > 18 or len(terms) << len(wires) > 1 << 27:
        raise ValueError("the system was too large to diagonalise")
    energies, weights = (all_levels if len(wires) <= 10 else _lowest_levels)(terms, guess, wires)
    excited = energies > energies[0] + _DEGENERATE * terms.one_norm
    overlap = overlap or min(float(np.sqrt(weights[~excited].sum())), 1.0)
    if not excited.any() or overlap < 1e-7:
        raise ValueError("the guess missed the lowest level, or there was no other")
    ground, first = terms.offset + energies[~excited][-1], terms.offset + energies[excited][0]
    occupied = terms.offset + energies[excited & (weights > 1e-20)].min(initial=np.inf)
    if gap is None:
        middle = (ground + first) / 2 if threshold is None else threshold
        next_level = first if middle < first else occupied
        gap = 2 * min(middle - ground, next_level - middle)
    else:
        middle = ground + max(gap, first - ground) / 2 if threshold is None else threshold
    below, above = max(middle - gap / 2, ground), min(middle + gap / 2, occupied)
    if below >= above:
        raise ValueError("the promises contradicted the spectrum")
    return {"gap": float(above - below), "threshold": float(above + below) / 2, "overlap": overlap}


def _lowest_levels(terms: Terms, state: Preparation, wires: Wires) -> tuple[np.ndarray, np.ndarray]:
    """The lowest few energies, without the offset, and the state's weight on each."""
    matrix = terms.with_offset(0.0).sparse_matrix(wires) / terms.one_norm
    amplitudes = state.amplitudes(wires)
    start = np.random.default_rng(0).normal(size=matrix.shape[0]).astype(complex)
    for count in (4, 16, 64):
        energies, vectors = eigsh(matrix, count, which="SA", v0=start)
        if np.ptp(energies) > _DEGENERATE:
            break
    order = np.argsort(energies)
    energies, vectors = energies[order], np.linalg.qr(vectors[:, order])[0]
    weights = (np.abs(vectors.conj().T @ amplitudes) ** 2).sum(axis=1)
    ground = energies <= energies[0] + _DEGENERATE
    # Lanczos can miss copies of a degenerate level, but not the one that its start leans on.
    energy, vector = eigsh(matrix, 1, which="SA", v0=amplitudes.sum(axis=1) + 1e-9 * start)
    if energy[0] <= energies[0] + _DEGENERATE:
        weights[0] += max(
            0, np.sum(np.abs(vector.conj().T @ amplitudes) ** 2) - weights[ground].sum()
        )
    # Levels above the last one found are unknown, so it must count as occupied.
    weights[-1] = max(weights[-1], not ground[-1])
    return energies * terms.one_norm, weights
