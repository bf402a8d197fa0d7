"""Hartree-Fock orbitals that are the same in every run, to rounding."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from pl_rqsvt import checks

# Rounding mixes two levels by about 1e-14 over their distance, so closer ones count as one.
_DEGENERATE = 3e-7
# An iteration that wanders for longer ends wherever rounding has sent it.
_MOST_CYCLES = 50
_MOST_DESCENTS = 10
_UNSTABLE = 1e-5
_MOST_NEWTON_STEPS = 30
_FLAT = 1e-7
"""A curvature that keeps Newton's step finite where turning the whole molecule costs nothing."""


class Orbitals(NamedTuple):
    """A column of coefficients for each orbital, and its 2, 1 or 0 electrons."""

    coefficients: np.ndarray
    occupations: np.ndarray


def hartree_fock(system: Any) -> tuple[Any, Orbitals]:
    """PySCF's solver, and the orbitals by rising energy."""
    field = _solver(system).set(max_cycle=_MOST_CYCLES).run()
    if not field.converged:
        field = _at_a_minimum(_solver(system).set(max_cycle=1).run())
    if not field.converged:
        raise ValueError(
            f"Hartree-Fock did not converge for the geometry {checks.brief(system.atom)}"
        )
    if system.nelectron == 1:
        return field, Orbitals(aligned(field.mo_coeff, np.diff(field.mo_energy)), field.mo_occ)
    return field, Orbitals(_canonical(field, _polished(field)), field.mo_occ)


def _canonical(field: Any, coefficients: np.ndarray) -> np.ndarray:
    """The Fock matrix's eigenvectors among the full, the half-filled and the empty orbitals."""
    fock = field.get_fock(dm=field.make_rdm1(coefficients, field.mo_occ))
    canonical = np.array(coefficients)
    for count in np.unique(field.mo_occ):
        shell = canonical[:, field.mo_occ == count]
        energies, turns = np.linalg.eigh(shell.T @ fock @ shell)
        canonical[:, field.mo_occ == count] = aligned(shell @ turns, np.diff(energies))
    return canonical


def _solver(system: Any) -> Any:
    """Where a degenerate level is partly filled, rounding would choose which orbitals are."""
    field = checks.optional("pyscf", "chem").scf.RHF(system)
    # Pressed any further, the iteration can be thrown off by rounding. Newton's steps finish it.
    field.set(conv_tol=1e-8, conv_check=False, chkfile=None)
    diagonalised: Callable[..., Any] = field._eigh

    def eigh(*arguments: Any, **options: Any) -> tuple[np.ndarray, np.ndarray]:
        energies, coefficients = diagonalised(*arguments, **options)
        return energies, aligned(coefficients, np.diff(energies), 1e-9)

    def get_occ(energies: Any = None, coefficients: Any = None) -> np.ndarray:
        # An open shell is filled by the energies of one spin. Of equal ones, the first are taken.
        for each in (energies, getattr(energies, "mo_ea", None)):
            if each is not None:
                each += 1e-10 * np.arange(len(each))
        return type(field).get_occ(field, energies, coefficients)

    return field.set(_eigh=eigh, get_occ=get_occ)


def _at_a_minimum(field: Any) -> Any:
    """Stretched bonds make the usual iteration oscillate, and Newton's may stop at a saddle."""
    field = field.newton().set(conv_tol=1e-10, max_cycle=200)
    start = field.mo_coeff
    for _ in range(_MOST_DESCENTS):
        field.kernel(start, field.mo_occ)
        coefficients = _canonical(field, _polished(field))
        if (step := _way_down(field, coefficients)) is None:
            break
        start = coefficients @ field.update_rotate_matrix(step, field.mo_occ)
    return field


def _way_down(field: Any, coefficients: np.ndarray) -> np.ndarray | None:
    """Of a saddle's equally steep directions, the nearest to a fixed one."""
    gradient, hessian_times, _ = field.gen_g_hop(coefficients, field.mo_occ)
    hessian = np.array([hessian_times(unit) for unit in np.eye(len(gradient))])
    curvatures, directions = np.linalg.eigh(hessian + hessian.T)
    if curvatures[0] > -_UNSTABLE:
        return None
    steepest = directions[:, curvatures < curvatures[0] + _UNSTABLE]
    step = steepest @ (np.cos(np.arange(len(gradient)) ** 2) @ steepest)
    return step / np.linalg.norm(step)


def _polished(field: Any) -> np.ndarray:
    """Newton's steps down to rounding. A converged energy leaves the orbitals off by its root."""
    newton, coefficients, occupations = field.newton(), field.mo_coeff, field.mo_occ
    best, least = np.array(coefficients), np.inf
    for _ in range(_MOST_NEWTON_STEPS):
        fock = field.get_fock(dm=field.make_rdm1(coefficients, occupations))
        gradient, hessian_times, diagonal = newton.gen_g_hop(coefficients, occupations, fock)
        if (size := float(np.linalg.norm(gradient))) > 0.9 * least:
            break
        best, least = np.array(coefficients), size
        if size < 1e-15:
            break
        step = _newton_step(gradient, hessian_times, diagonal)
        coefficients = coefficients @ newton.update_rotate_matrix(step, occupations)
    return best


def _newton_step(gradient: np.ndarray, hessian_times: Any, diagonal: np.ndarray) -> np.ndarray:
    scale = np.maximum(np.abs(diagonal), 0.1)
    hessian = LinearOperator(
        (len(gradient),) * 2, lambda step: (hessian_times(step) + _FLAT * step) / scale, dtype=float
    )
    return gmres(hessian, -gradient / scale, rtol=1e-5, atol=1e-16, restart=60, maxiter=1)[0]


def aligned(orbitals: np.ndarray, gaps: np.ndarray, degenerate: float = _DEGENERATE) -> np.ndarray:
    """Fix degenerate levels' rotations, and all signs, by the order of the basis functions."""
    rank = np.sqrt(np.arange(1.0, len(orbitals) + 1))
    levels = np.split(orbitals, np.flatnonzero(np.abs(gaps) > degenerate) + 1, axis=1)
    turned = np.hstack([level @ np.linalg.eigh(level.T * rank @ level)[1] for level in levels])
    return turned * np.where(rank @ turned < 0, -1, 1)
