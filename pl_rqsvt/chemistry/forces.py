"""The forces on the nuclei as operators, F = -dH/dR.

By the Hellmann-Feynman theorem, ⟨F⟩ in an eigenstate is minus the slope of its energy. H(R) is
written in orbitals that move with the nuclei, so the derivative holds the motion of the basis and
the response of the orbitals. It is a central difference of the integrals; no state is solved for.

Rotations among the frozen or among the active orbitals change no energy. The moved orbitals of each
kind are therefore taken as close as possible to the original ones, which keeps F small.
"""

from typing import NoReturn

import numpy as np
from scipy import linalg

from pl_rqsvt.chemistry import orbitals
from pl_rqsvt.chemistry.active_space import ActiveSpace, Integrals, Mole, Solver
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, with_history
from pl_rqsvt.support import checks

_STEP = 1e-3
"""The atoms move this far, in bohr. The central difference is off by about its square."""
_NOISE = 1e-8
"""Rounding and the solver's tolerance, divided by the step, leave slopes below this."""
_SAME_INTEGRALS = 1e-6
# The angle by which a space may turn: as the user's mean field is converged further, and in a step.
_MOST_UNCONVERGED = 2e-3
_MOST_TURN = 3e-2


def force_operators(space: ActiveSpace) -> list[PauliSum]:
    """-dH/dR in hartree per bohr, for the x, y and z of the first atom and then of the next."""
    moving = _MovingSpace(space)
    slopes = []
    for shift in _STEP * np.eye(3 * space.system.natm)[:-3]:
        ahead, behind = (moving.integrals(sign * shift.reshape(-1, 3)) for sign in (1, -1))
        slopes.append((_flattened(ahead) - _flattened(behind)) / (2 * _STEP))
    by_atom = np.reshape(slopes, (-1, 3, len(_flattened(space.integrals))))
    # Moving all atoms together changes nothing, which gives the last atom's force.
    forces = np.vstack([*-by_atom, by_atom.sum(axis=0)])
    functions, size = space.active.shape
    operators = [_operator(force * (np.abs(force) > _NOISE), size) for force in forces]
    if space.energy is None or size == functions:
        return operators
    # The orbitals' response was left out, and only the optimised state's energy has none.
    return [with_history(each, energies=frozenset([space.energy])) for each in operators]


def _flattened(integrals: Integrals) -> np.ndarray:
    return np.concatenate([np.ravel(part) for part in integrals])


def _operator(flat: np.ndarray, size: int) -> PauliSum:
    constant, one_body, two_body = np.split(flat, [1, 1 + size**2])
    return Integrals(
        constant.item(), one_body.reshape(size, size), two_body.reshape((size,) * 4)
    ).operator()


class _MovingSpace:
    """The integrals at nearby geometries. Making one checks that they are well defined."""

    def __init__(self, space: ActiveSpace) -> None:
        self._space, (functions, size) = space, space.active.shape
        self._own = np.hstack([space.frozen, space.active])
        self._root = _power(space.system.intor_symmetric("int1e_ovlp"), 0.5)
        # The orbitals' response drops out if all are active, or if the energy is stationary.
        self._responds = size < functions and space.optimised != "one state"
        if self._responds and space.optimised == "average":
            _refuse("orbitals that are optimised for one state, got a state-averaged CASSCF")
        if self._responds and space.optimised == "in part":
            _refuse("a CASSCF that has converged with no orbital held fixed")
        if self._responds and space.mean_field is None:
            _refuse("restricted Hartree-Fock or CASSCF orbitals, got unrestricted ones")
        if self._responds and space.mean_field and space.mean_field.occupations.size < functions:
            _refuse("as many orbitals as basis functions, got a nearly dependent basis")

        unmoved = self._solver(np.zeros((space.system.natm, 3)))
        rebuilt = _flattened(self._integrals(unmoved, self._own))
        if (change := np.abs(rebuilt - _flattened(space.integrals)).max()) > _SAME_INTEGRALS:
            _refuse(
                "integrals that follow from the atoms and the basis, with no field or charges "
                "added, and with density fitting in all of them or in none; got some that differ "
                f"by {change:.2g}"
            )
        if self._responds and self._moved_orbitals(unmoved)[1] > _MOST_UNCONVERGED:
            _refuse(
                "frozen and active spaces that consist of converged canonical Hartree-Fock "
                "orbitals and split no degenerate level, or else a CASSCF"
            )

    def integrals(self, shifts: np.ndarray) -> Integrals:
        """The integrals with each atom moved by its row of ``shifts``, in bohr."""
        solver = self._solver(shifts)
        coefficients, turn = self._moved_orbitals(solver)
        if turn > _MOST_TURN:
            _refuse(
                "frozen and active spaces that change smoothly with the geometry, got one that "
                "splits a nearly degenerate level; freeze or activate the whole level"
            )
        return self._integrals(solver, coefficients)

    def _solver(self, shifts: np.ndarray) -> Solver:
        """A mean field of the original kind at the moved geometry. It has not run."""
        system: Mole = self._space.system.copy()
        system.verbose, system.output, system.symmetry = 0, None, False
        places = system.atom_coords() + shifts
        system.unit = "bohr"
        system.set_geom_(places, symmetry=False)
        solver = checks.optional("pyscf.scf", "chem").RHF(system).set(chkfile=None)
        if self._space.is_relativistic:
            solver = solver.sfx2c1e()
        fitting = self._space.density_fitting
        return solver if fitting is None else solver.density_fit(**fitting)

    def _integrals(self, solver: Solver, coefficients: np.ndarray) -> Integrals:
        frozen, size = self._space.frozen.shape[1], self._space.active.shape[1]
        electrons = tuple(count - frozen for count in solver.mol.nelec)
        cas = checks.optional("pyscf.mcscf", "chem").CASCI(solver, size, electrons, ncore=frozen)
        return Integrals.of(cas, coefficients)

    def _moved_orbitals(self, solver: Solver) -> tuple[np.ndarray, float]:
        """The frozen and active orbitals for this solver, and the angle that they have turned by.

        Löwdin's S(R')^(-1/2)·S(R)^(1/2) carries orbitals along and keeps them orthonormal. If they
        respond, Hartree-Fock is solved again from there.
        """
        overlap = solver.get_ovlp()
        carry = _power(overlap, -0.5) @ self._root
        if not self._responds:
            return carry @ self._own, 0.0
        assert self._space.mean_field is not None
        start, occupations = self._space.mean_field
        canonical = orbitals.solved_from(solver, orbitals.Orbitals(carry @ start, occupations))
        moved, least = [], 1.0
        for own in (self._space.frozen, self._space.active):
            if own.size:
                overlaps = canonical.T @ overlap @ carry @ own
                nearest = np.argsort(-np.linalg.norm(overlaps, axis=1))[: own.shape[1]]
                left, cosines, right = linalg.svd(overlaps[nearest])
                moved.append(canonical[:, nearest] @ left @ right)
                least = min(least, cosines.min())
        return np.hstack(moved), float(np.arccos(least))


def _power(overlap: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = linalg.eigh(overlap)
    return vectors * values**exponent @ vectors.T


def _refuse(requirement: str) -> NoReturn:
    raise ValueError(f"forces need {requirement}")
