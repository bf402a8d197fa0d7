"""Classical diagonalisation. It fills in promises that the user left out, and never a result."""

from dataclasses import dataclass

import numpy as np
from pennylane.wires import Wires
from scipy.sparse.linalg import eigsh

from pl_rqsvt.applications.inputs import Preparation
from pl_rqsvt.hamiltonians.terms import Terms

MOST_DENSE_QUBITS = 10
_MOST_SPARSE_QUBITS = 18
_MOST_SPARSE_ENTRIES = 1 << 27
_DEGENERATE = 1e-9
# A promise that was rounded when it was typed is corrected, not refused.
ROUNDING = 0.02


def computed_note(values: dict[str, object]) -> tuple[str, ...]:
    listed = ", ".join(
        f"{k}={v:.6g}" if isinstance(v, float) else f"{k}={v}" for k, v in values.items()
    )
    return (f"computed classically, by diagonalisation: {listed}",) if values else ()


def levels(terms: Terms, state: Preparation, wires: Wires) -> tuple[np.ndarray, np.ndarray]:
    """All the energies, without the offset, and the state's weight on each."""
    matrix = terms.with_offset(0.0).sparse_matrix(wires).toarray()
    energies, vectors = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
    return energies, (np.abs(vectors.conj().T @ state.amplitudes(wires)) ** 2).sum(axis=1)


def _lowest_levels(terms: Terms, state: Preparation, wires: Wires) -> tuple[np.ndarray, np.ndarray]:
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


@dataclass(frozen=True)
class GroundPromises:
    """The ground energy is at most threshold - gap/2, and the next at least threshold + gap/2."""

    gap: float
    threshold: float
    overlap: float
    notes: tuple[str, ...] = ()


def ground_promises(
    terms: Terms,
    guess: Preparation,
    wires: Wires,
    gap: float | None,
    threshold: float | None,
    overlap: float | None,
) -> GroundPromises:
    if gap is not None and threshold is not None and overlap is not None:
        return GroundPromises(gap, threshold, overlap)
    given = {"gap": gap, "threshold": threshold, "overlap": overlap}
    missing = [name for name, value in given.items() if value is None]
    qubits = len(wires)
    if qubits > _MOST_SPARSE_QUBITS or len(terms) << qubits > _MOST_SPARSE_ENTRIES:
        raise ValueError(
            f"{' and '.join(missing)} must be supplied: {len(terms)} terms on {qubits} qubits are "
            "too many to diagonalise"
        )
    energies, weights = (levels if qubits <= MOST_DENSE_QUBITS else _lowest_levels)(
        terms, guess, wires
    )
    excited = energies > energies[0] + _DEGENERATE * terms.one_norm
    if not excited.any():
        raise ValueError(
            "gap and threshold must be supplied: no level was found above the ground level"
        )
    ground, first = terms.offset + energies[~excited][-1], terms.offset + energies[excited][0]
    # A promise may span levels that the guess does not occupy.
    occupied = terms.offset + energies[excited & (weights > 1e-20)].min(initial=np.inf)

    if gap is None:
        middle = (ground + first) / 2 if threshold is None else threshold
        gap = 2 * min(middle - ground, (first if middle < first else occupied) - middle)
    else:
        middle = ground + max(gap, first - ground) / 2 if threshold is None else threshold
    below, above = middle - gap / 2, middle + gap / 2
    if gap <= 0 or ground > below + ROUNDING * gap or occupied < above - ROUNDING * gap:
        stated = ", ".join(
            f"{name}={given[name]}" for name in ("gap", "threshold") if name not in missing
        )
        raise ValueError(
            f"{stated} contradicts the spectrum: the ground energy is {ground:.6g} and the next "
            f"level that the guess occupies is {occupied:.6g}"
        )
    below, above = max(below, ground), min(above, occupied)
    if overlap is None:
        overlap = min(float(np.sqrt(weights[~excited].sum())), 1.0)
        if overlap < 1e-7:
            raise ValueError(
                f"guess must overlap the ground state, got an overlap of {overlap:.1g}"
            )
    found = {"gap": float(above - below), "threshold": float(above + below) / 2, "overlap": overlap}
    notes = computed_note({name: found[name] for name in missing})
    return GroundPromises(found["gap"], found["threshold"], overlap, notes)
