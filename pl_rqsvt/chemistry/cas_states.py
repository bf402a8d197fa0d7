"""The state that a CASCI or CASSCF object was solved for, and a guess that leads to it.

Its spin, its symmetry and its root are all read off its CI vector, however they were asked for.
"""

from typing import NamedTuple

import numpy as np

from pl_rqsvt.chemistry import ci_vectors
from pl_rqsvt.chemistry.active_space import Integrals, Solver
from pl_rqsvt.chemistry.arrays import lowest_determinant
from pl_rqsvt.chemistry.guesses import lowest_occupied
from pl_rqsvt.errors import RQSVTWarning, warn
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum
from pl_rqsvt.support import checks

_SAME_ENERGY = 1e-5
"""PySCF's solvers converge to well within this, in hartree."""
_SAME_SPIN = 1e-2
"""The most by which ⟨S²⟩ may miss the value that ``fix_spin_`` asked for."""
_MOST_ORBITALS_OF_A_VECTOR = 12
"""The state vector of this many orbitals takes 130 MB."""
_DECIMALS = 3
"""Amplitudes are rounded, so that the solver's residual brings in no other symmetry."""


class _Root(NamedTuple):
    """A solver's first root: its CI matrix, and the energy that the solver gives it."""

    matrix: np.ndarray
    energy: float


def guess_of(cas: Solver, hamiltonian: PauliSum, integrals: Integrals) -> list[int] | np.ndarray:
    """A guess whose lowest level is the object's own. It warns if it finds none.

    That is the bits of a determinant where one will do, and otherwise a state vector.
    """
    electrons = ci_vectors.cas_electrons(cas)
    stored = _first_root(cas, cas.ci, getattr(cas.fcisolver, "e_states", cas.e_tot))
    if stored is None:
        _warn_of_unused_constraints(cas)
        return lowest_determinant(hamiltonian, integrals, electrons)
    expansion = ci_vectors.from_array(stored.matrix, cas.ncas, electrons)
    determinant = ci_vectors.leading_determinant(expansion, cas.ncas)
    if _warned_of_missed_spin(cas, stored):
        return determinant
    root = _in_current_orbitals(cas, stored, integrals)
    weights = getattr(cas, "weights", [])
    is_one_later_root = np.count_nonzero(weights) == 1 and not weights[0]
    energy = float(cas.e_tot) if is_one_later_root else root.energy

    reached = _lowest_level(hamiltonian, determinant)
    if reached is None:
        _warn_if_in_doubt(cas, determinant, energy)
        return determinant
    if reached > energy - _SAME_ENERGY:
        return determinant
    if cas.ncas <= _MOST_ORBITALS_OF_A_VECTOR:
        leading = _leading_configurations(cas, root)
        expansion = ci_vectors.expansion_of(leading, cas.ncas, electrons, None)
        vector = ci_vectors.state_vector(expansion, cas.ncas)
        level = _lowest_level(hamiltonian, vector)
        if level is not None and abs(level - energy) < _SAME_ENERGY:
            return vector
    warn(
        f"{type(cas).__name__} was solved for a level at {energy:.6f}, but ground_state and energy "
        f"will give {reached:.6f}, the lowest that the guess occupies. For the object's level, use "
        "eigenstate with level= or between=",
        RQSVTWarning,
    )
    return determinant


def _first_root(cas: Solver, vectors: Solver, energies: float | np.ndarray) -> _Root | None:
    """Return the first root, or None if the object has not run or keeps no whole CI matrix."""
    matrix = vectors[0] if isinstance(vectors, list | tuple) else vectors
    if np.shape(matrix) != ci_vectors.matrix_shape(cas.ncas, ci_vectors.cas_electrons(cas)):
        return None
    return _Root(np.asarray(matrix), float(np.asarray(energies, float).flat[0]))


def _in_current_orbitals(cas: Solver, stored: _Root, integrals: Integrals) -> _Root:
    """The first root, once its energy is known to be the one that these integrals give it.

    The orbitals may have been replaced since the run, so a mismatch alone proves nothing. A copy of
    the object then solves its CI problem again.
    """
    if abs(_energy(cas, stored.matrix, integrals) - stored.energy) < _SAME_ENERGY:
        return stored
    twin = cas.copy().set(verbose=0, ci=None, canonicalization=False, natorb=False)
    twin.fcisolver = cas.fcisolver.copy()
    total, _, vectors, *_ = twin.casci(cas.mo_coeff)
    root = _first_root(cas, vectors, getattr(twin.fcisolver, "e_states", total)) or stored
    name, ours = type(cas).__name__, _energy(cas, root.matrix, integrals)
    if abs(ours - root.energy) > _SAME_ENERGY:
        raise ValueError(
            f"geometry must have no solvent model or embedding outside its integrals, got {name}, "
            f"whose energy is {root.energy:.6f} where its integrals give {ours:.6f}"
        )
    if abs(ours - stored.energy) > _SAME_ENERGY:
        warn(
            f"{name} reports an energy of {stored.energy:.6f}, but the integrals in its orbitals "
            f"give {ours:.6f}. Either the orbitals have changed since its run, or it adds an "
            "energy that the Hamiltonian lacks",
            RQSVTWarning,
        )
    return root


def _energy(cas: Solver, matrix: np.ndarray, integrals: Integrals) -> float:
    constant, one_body, two_body = integrals
    plain_solver = checks.optional("pyscf.fci.direct_spin1", "chem")
    electrons = ci_vectors.cas_electrons(cas)
    return constant + float(plain_solver.energy(one_body, two_body, matrix, cas.ncas, electrons))


def _spin_squared(cas: Solver, matrix: np.ndarray) -> float:
    spin_op = checks.optional("pyscf.fci.spin_op", "chem")
    return float(spin_op.spin_square0(matrix, cas.ncas, ci_vectors.cas_electrons(cas))[0])


def _least_spin_squared(cas: Solver) -> float:
    up, down = ci_vectors.cas_electrons(cas)
    spin = abs(up - down) / 2
    return spin * (spin + 1)


def _fixed_spin_squared(cas: Solver) -> float | None:
    """The S² that ``fix_spin_`` asked for, or None if it was not called."""
    if not hasattr(cas.fcisolver, "ss_value"):
        return None
    asked = cas.fcisolver.ss_value
    return _least_spin_squared(cas) if asked is None else float(asked)


def _warned_of_missed_spin(cas: Solver, root: _Root) -> bool:
    asked, found = _fixed_spin_squared(cas), _spin_squared(cas, root.matrix)
    if asked is None or abs(found - asked) < _SAME_SPIN:
        return False
    warn(
        f"{type(cas).__name__} ended with ⟨S²⟩ = {found:.2f}, although fix_spin_ asked for "
        f"{asked:g}, and the guess follows that state. Run it with a larger shift, or with a "
        "wfnsym that allows this spin",
        RQSVTWarning,
    )
    return True


def _warn_of_unused_constraints(cas: Solver) -> None:
    has_higher_spin = (_fixed_spin_squared(cas) or 0) > _least_spin_squared(cas)
    has_irrep = getattr(cas.fcisolver, "wfnsym", None) is not None
    root = getattr(cas.fcisolver, "state", 0)
    if has_higher_spin or has_irrep or root:
        warn(
            f"{type(cas).__name__} has no whole CI vector, so the guess ignores the spin, the "
            "symmetry or the root that is set on its solver. Run it first, or give your own guess",
            RQSVTWarning,
        )


def _warn_if_in_doubt(cas: Solver, determinant: list[int], energy: float) -> None:
    """Warn if a determinant that is too large to check has several spins, or is of a later root."""
    excess = np.subtract(determinant[::2], determinant[1::2])
    root = getattr(cas.fcisolver, "state", 0)
    if excess.min() < 0 < excess.max() or root:
        warn(
            f"{type(cas).__name__} was solved for a level at {energy:.6f}, and the guess, which is "
            "one determinant, may occupy a lower one. The active space is too large to check that. "
            "Take the molecule's .state(cas) as the guess, or use eigenstate",
            RQSVTWarning,
        )


def _lowest_level(hamiltonian: PauliSum, guess: list[int] | np.ndarray) -> float | None:
    """The energy of the lowest level that the guess occupies, or None if that is not cheap."""
    if isinstance(guess, list):
        bits, amplitudes = np.array([guess]), np.ones(1)
    else:
        indices = np.flatnonzero(guess)
        bits = ci_vectors.bits_of(indices, len(hamiltonian.wires))
        amplitudes = guess[indices]
    level = lowest_occupied(hamiltonian, bits, amplitudes, _SAME_ENERGY / 10)
    return None if level is None else level + float(hamiltonian.offset)


def _leading_configurations(cas: Solver, root: _Root) -> np.ndarray:
    """The CI matrix's largest determinants, with those that they need to have its total spin."""
    electrons = ci_vectors.cas_electrons(cas)
    sizes = np.abs(root.matrix) / np.abs(root.matrix).max()
    is_largest = np.round(sizes, _DECIMALS) == 1
    # Symmetry makes several amplitudes as large. The first is made positive, as in every run.
    signs = np.sign(root.matrix) * is_largest
    matrix = signs * signs[is_largest][0]

    # Löwdin's projector removes each other total spin S with the factor S² - S(S + 1).
    times_spin_squared = checks.optional("pyscf.fci.spin_op", "chem").contract_ss
    spins = np.arange(abs(electrons[0] - electrons[1]), sum(electrons) + 1, 2) / 2
    eigenvalues = spins * (spins + 1)
    own = np.argmin(np.abs(eigenvalues - _spin_squared(cas, root.matrix)))
    for other in np.delete(eigenvalues, own):
        image = times_spin_squared(matrix, cas.ncas, electrons).reshape(matrix.shape)
        matrix = (image - other * matrix) / (eigenvalues[own] - other)
    return np.round(matrix, 12)
