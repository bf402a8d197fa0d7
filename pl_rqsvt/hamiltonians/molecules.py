"""Molecular Hamiltonians through PySCF."""

import re
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pl_rqsvt import checks
from pl_rqsvt.hamiltonians import fermions
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum

_DEGENERATE = 1e-8


class Molecule(NamedTuple):
    """A Hamiltonian in hartree, and its Hartree-Fock state as a bit for each wire."""

    hamiltonian: PauliSum
    guess: list[int]


def molecule(geometry: Any, basis: str, *, charge: int = 0, spin: int = 0) -> Molecule:
    """The Jordan-Wigner Hamiltonian in restricted Hartree-Fock orbitals. Needs the ``chem`` extra.

    The one-norm depends on how degenerate orbitals are turned. They are aligned with the
    coordinate axes here, so that it is the same in every run.

    Args:
        geometry: Pairs (symbol, (x, y, z)) in ångström, or text such as ``"H 0 0 0; H 0 0 0.74"``.
        basis: A basis set that PySCF knows, such as ``"sto-3g"``.
        charge: The net charge.
        spin: The number of unpaired electrons.

    >>> hamiltonian, guess = molecule("H 0 0 0; H 0 0 0.74", "sto-3g")
    >>> len(hamiltonian), guess
    (14, [1, 1, 0, 0])
    """
    pyscf = checks.optional("pyscf", "chem")
    atoms = _atoms(geometry)
    settings = {
        "charge": checks.integer("charge", charge, -1000),
        "spin": checks.integer("spin", spin, 0),
    }
    try:
        system = pyscf.gto.M(atom=atoms, basis=basis, unit="angstrom", verbose=0, **settings)
    except (RuntimeError, KeyError, AssertionError) as error:
        raise ValueError(
            f"geometry {checks.brief(atoms)} with basis={basis!r}, charge={charge} and spin={spin} "
            f"is no molecule: {error}"
        ) from error
    size = int(system.nao)
    fermions.check_size(size, size**4)
    field = pyscf.scf.RHF(system).set(conv_tol=1e-12, chkfile=None, max_cycle=200).run()
    if not field.converged:
        raise ValueError(f"Hartree-Fock did not converge for the geometry {checks.brief(atoms)}")
    orbitals = _aligned(field.mo_coeff, field.mo_energy, field.mo_occ)
    two_body = pyscf.ao2mo.restore(1, pyscf.ao2mo.kernel(system, orbitals), size)
    hamiltonian = fermions.jordan_wigner(
        system.energy_nuc(),
        orbitals.T @ field.get_hcore() @ orbitals,
        sparse.coo_array(two_body.reshape(size**2, size**2)),
    )
    return Molecule(hamiltonian, [int(count > place) for count in field.mo_occ for place in (0, 1)])


def _atoms(geometry: Any) -> list[tuple[str, list[float]]]:
    """Parsed here, since PySCF would pass the text to ``eval``."""
    if isinstance(geometry, str):
        rows = [line.replace(",", " ").split() for line in re.split("[;\n]", geometry)]
        geometry = [(row[0], row[1:]) for row in rows if row]
    atoms = []
    for atom in geometry:
        try:
            symbol, (x, y, z) = atom
            position = [float(x), float(y), float(z)]
        except (TypeError, ValueError):
            raise ValueError(
                f"geometry must list a symbol and three numbers, got {checks.brief(atom)}"
            ) from None
        atoms.append((symbol, checks.finite_array("geometry", position).tolist()))
    if not atoms or len({tuple(position) for _, position in atoms}) < len(atoms):
        raise ValueError(f"geometry must hold atoms at distinct places, got {checks.brief(atoms)}")
    return atoms


def _aligned(orbitals: np.ndarray, energies: np.ndarray, occupations: np.ndarray) -> np.ndarray:
    """Fix degenerate levels' rotations, and all signs, by the order of the basis functions."""
    rank = np.sqrt(np.arange(1.0, len(orbitals) + 1))
    edges = (
        np.flatnonzero((np.abs(np.diff(energies)) > _DEGENERATE) | (np.diff(occupations) != 0)) + 1
    )
    levels = np.split(orbitals, edges, axis=1)
    aligned = np.hstack([level @ np.linalg.eigh(level.T * rank @ level)[1] for level in levels])
    return aligned * np.where(rank @ aligned < 0, -1, 1)
