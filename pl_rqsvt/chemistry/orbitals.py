"""Hartree-Fock orbitals that are the same in every run, to rounding.

A plain solver lets rounding choose the orbitals' signs, the basis within a degenerate level, and at
times the solution itself. Each of those choices is fixed here. Throughout, ``system`` is PySCF's
``Mole`` and ``mean_field`` is its restricted Hartree-Fock solver.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from pl_rqsvt.support import checks

# Rounding mixes two levels by about 1e-14 over their distance, so closer ones count as one.
_DEGENERATE = 3e-7
# An iteration that wanders for longer ends wherever rounding has sent it.
_MOST_CYCLES = 50
_MOST_DESCENTS = 10
_UNSTABLE = 1e-5
"""A curvature below minus this marks a saddle point."""
_MOST_NEWTON_STEPS = 30
_FLAT = 1e-7
"""A curvature that keeps Newton's step finite where rotating the whole molecule costs nothing."""


class Orbitals(NamedTuple):
    """A column of coefficients for each orbital, and its 2, 1 or 0 electrons."""

    coefficients: np.ndarray
    occupations: np.ndarray


def hartree_fock(system: Any) -> tuple[Any, Orbitals]:
    """PySCF's converged solver, and the orbitals by rising energy."""
    mean_field = _solver(system).set(max_cycle=_MOST_CYCLES).run()
    if not mean_field.converged:
        mean_field = _at_a_minimum(_solver(system).set(max_cycle=1).run())
    if not mean_field.converged:
        raise ValueError(
            f"Hartree-Fock did not converge for the geometry {checks.brief(system.atom)}"
        )
    if system.nelectron == 1:
        coefficients = aligned(mean_field.mo_coeff, np.diff(mean_field.mo_energy))
    else:
        coefficients = _canonical(mean_field, _polished(mean_field))
    return mean_field, Orbitals(coefficients, mean_field.mo_occ)


def solved_from(mean_field: Any, start: Orbitals) -> np.ndarray:
    """The canonical orbitals of the solution next to ``start``, even if that is a saddle point."""
    if mean_field.mol.nelectron == 1:
        return mean_field.eig(mean_field.get_hcore(), mean_field.get_ovlp())[1]
    mean_field.mo_coeff, mean_field.mo_occ = start
    return _canonical(mean_field, _polished(mean_field))


def _canonical(mean_field: Any, coefficients: np.ndarray) -> np.ndarray:
    """The Fock matrix's eigenvectors among the full, the half-filled and the empty orbitals."""
    fock = mean_field.get_fock(dm=mean_field.make_rdm1(coefficients, mean_field.mo_occ))
    canonical = np.array(coefficients)
    for count in np.unique(mean_field.mo_occ):
        shell = canonical[:, mean_field.mo_occ == count]
        energies, rotation = np.linalg.eigh(shell.T @ fock @ shell)
        canonical[:, mean_field.mo_occ == count] = aligned(shell @ rotation, np.diff(energies))
    return canonical


def _solver(system: Any) -> Any:
    """PySCF's solver, made to break ties in the same way in every run.

    Otherwise rounding would choose which orbitals of a partly filled degenerate level are occupied.
    """
    mean_field = checks.optional("pyscf", "chem").scf.RHF(system)
    # At a tighter tolerance, rounding can throw the iteration off. Newton's steps finish it later.
    mean_field.set(conv_tol=1e-8, conv_check=False, chkfile=None)
    diagonalised: Callable[..., Any] = mean_field._eigh

    def eigh(*arguments: Any, **options: Any) -> tuple[np.ndarray, np.ndarray]:
        energies, coefficients = diagonalised(*arguments, **options)
        return energies, aligned(coefficients, np.diff(energies), 1e-9)

    def get_occ(energies: Any = None, coefficients: Any = None) -> np.ndarray:
        # An open shell is filled by the energies of one spin. Of equal ones, the first are taken.
        for spin_energies in (energies, getattr(energies, "mo_ea", None)):
            if spin_energies is not None:
                spin_energies += 1e-10 * np.arange(len(spin_energies))
        return type(mean_field).get_occ(mean_field, energies, coefficients)

    return mean_field.set(_eigh=eigh, get_occ=get_occ)


def _at_a_minimum(mean_field: Any) -> Any:
    """A second-order solver, run until it ends at a minimum of the energy.

    Stretched bonds make the usual iteration oscillate. Newton's method may stop at a saddle point,
    and is then restarted downhill from there.
    """
    mean_field = mean_field.newton().set(conv_tol=1e-10, max_cycle=200)
    start = mean_field.mo_coeff
    for _ in range(_MOST_DESCENTS):
        mean_field.kernel(start, mean_field.mo_occ)
        coefficients = _canonical(mean_field, _polished(mean_field))
        if (step := _descent_direction(mean_field, coefficients)) is None:
            break
        start = coefficients @ mean_field.update_rotate_matrix(step, mean_field.mo_occ)
    return mean_field


def _descent_direction(mean_field: Any, coefficients: np.ndarray) -> np.ndarray | None:
    """A unit step downhill from a saddle point, or None at a minimum.

    Of equally steep directions it takes the one nearest to a fixed vector, so that runs agree.
    """
    gradient, hessian_times, _ = mean_field.gen_g_hop(coefficients, mean_field.mo_occ)
    hessian = np.array([hessian_times(unit) for unit in np.eye(len(gradient))])
    curvatures, directions = np.linalg.eigh(hessian + hessian.T)
    if curvatures[0] > -_UNSTABLE:
        return None
    steepest = directions[:, curvatures < curvatures[0] + _UNSTABLE]
    step = steepest @ (np.cos(np.arange(len(gradient)) ** 2) @ steepest)
    return step / np.linalg.norm(step)


def _polished(mean_field: Any) -> np.ndarray:
    """The orbitals after Newton's steps have taken the gradient down to rounding.

    An energy that has converged to ε leaves the orbitals off by about √ε.
    """
    newton, coefficients, occupations = mean_field.newton(), mean_field.mo_coeff, mean_field.mo_occ
    best, least = np.array(coefficients), np.inf
    for _ in range(_MOST_NEWTON_STEPS):
        fock = mean_field.get_fock(dm=mean_field.make_rdm1(coefficients, occupations))
        gradient, hessian_times, diagonal = newton.gen_g_hop(coefficients, occupations, fock)
        if (size := float(np.linalg.norm(gradient))) > 0.9 * least:
            break
        best, least = np.array(coefficients), size
        if size < 1e-15:
            break
        step = _newton_step(gradient, hessian_times, diagonal)
        coefficients = coefficients @ newton.update_rotate_matrix(step, occupations)
    return best


def _newton_step(
    gradient: np.ndarray, hessian_times: Callable[[np.ndarray], np.ndarray], diagonal: np.ndarray
) -> np.ndarray:
    """Solve Hessian·step = -gradient by GMRES, with the diagonal as the preconditioner."""
    scale = np.maximum(np.abs(diagonal), 0.1)
    hessian = LinearOperator(
        (len(gradient),) * 2, lambda step: (hessian_times(step) + _FLAT * step) / scale, dtype=float
    )
    return gmres(hessian, -gradient / scale, rtol=1e-5, atol=1e-16, restart=60, maxiter=1)[0]


def aligned(orbitals: np.ndarray, gaps: np.ndarray, degenerate: float = _DEGENERATE) -> np.ndarray:
    """The orbitals with their signs, and the basis of each degenerate level, chosen by a rule.

    Neighbours whose ``gaps`` in energy are at most ``degenerate`` form one level. Within it the
    orbitals diagonalise a fixed matrix that weights the basis functions by their order.
    """
    weights = np.sqrt(np.arange(1.0, len(orbitals) + 1))
    levels = np.split(orbitals, np.flatnonzero(np.abs(gaps) > degenerate) + 1, axis=1)
    rotated = np.hstack([level @ np.linalg.eigh(level.T * weights @ level)[1] for level in levels])
    return rotated * np.where(weights @ rotated < 0, -1, 1)
