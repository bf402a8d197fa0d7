"""Molecular Hamiltonians through PySCF."""

import contextlib
import re
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from pl_rqsvt import checks
from pl_rqsvt.hamiltonians import fermions
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, with_electrons

_DEGENERATE = 1e-8
_LEAST_CORE_SHARE = 0.85


class Molecule(NamedTuple):
    """A Hamiltonian in hartree, and its Hartree-Fock state as a bit for each wire."""

    hamiltonian: PauliSum
    guess: list[int]


def molecule(
    geometry: Any, basis: str, *, charge: int = 0, spin: int = 0, frozen: int = 0
) -> Molecule:
    """The Jordan-Wigner Hamiltonian in restricted Hartree-Fock orbitals. Needs the ``chem`` extra.

    The one-norm depends on how degenerate orbitals are turned. They are aligned with the
    coordinate axes here, so that it is the same in every run.

    Args:
        geometry: Pairs (symbol, (x, y, z)) in ångström, or text such as ``"H 0 0 0; H 0 0 0.74"``.
        basis: A basis set that PySCF knows, such as ``"sto-3g"``. A valence basis such as
            ``"lanl2dz"`` brings its core potential, and the cores' electrons are left out.
        charge: The net charge.
        spin: The number of unpaired electrons.
        frozen: How many of the lowest spatial orbitals stay doubly occupied and get no wires.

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
        potentials = _core_potentials(pyscf, atoms, basis)
        system = pyscf.gto.M(
            atom=atoms, basis=basis, ecp=potentials, unit="angstrom", verbose=0, **settings
        )
    except (RuntimeError, KeyError, AssertionError) as error:
        raise ValueError(
            f"geometry {checks.brief(atoms)} with basis={basis!r}, charge={charge} and spin={spin} "
            f"is no molecule: {error}"
        ) from error
    _require_room_for_cores(system, basis)
    frozen, paired = checks.integer("frozen", frozen, 0), min(system.nelec)
    if frozen > paired or frozen >= system.nao:
        raise ValueError(
            f"frozen must be at most {min(paired, system.nao - 1)}, since only doubly occupied "
            f"orbitals can be frozen and one must be left; got {frozen}"
        )
    size = int(system.nao) - frozen
    fermions.check_size(size, size**4)
    field = pyscf.scf.RHF(system).set(conv_tol=1e-12, chkfile=None, max_cycle=200).run()
    if not field.converged:
        raise ValueError(f"Hartree-Fock did not converge for the geometry {checks.brief(atoms)}")
    orbitals = _aligned(field.mo_coeff, field.mo_energy, field.mo_occ)
    space = checks.optional("pyscf.mcscf", "chem").CASCI(
        field, size, tuple(count - frozen for count in system.nelec), ncore=frozen
    )
    one_body, core = space.get_h1eff(orbitals)
    two_body = pyscf.ao2mo.restore(1, pyscf.ao2mo.kernel(system, orbitals[:, frozen:]), size)
    hamiltonian = fermions.jordan_wigner(
        core, one_body, sparse.coo_array(two_body.reshape(size**2, size**2))
    )
    guess = [int(count > place) for count in field.mo_occ[frozen:] for place in (0, 1)]
    return Molecule(with_electrons(hamiltonian, (sum(guess[::2]), sum(guess[1::2]))), guess)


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


def _core_potentials(
    pyscf: Any, atoms: list[tuple[str, list[float]]], basis: Any
) -> dict[str, Any]:
    """The potential that each element's basis was made for. PySCF applies none unless asked."""
    potentials = {}
    for symbol, _ in pyscf.gto.format_atom(atoms):
        element = symbol.rstrip("0123456789")
        name = basis.get(symbol, basis.get(element)) if isinstance(basis, dict) else basis
        if not isinstance(name, str) or "\n" in name or not pyscf.gto.charge(symbol):
            continue
        # Some families, such as ccecp-cc-pvdz, keep their potential under the family's name.
        plain = name.lower().split("@")[0].removeprefix("unc").lstrip("-_ ")
        family = re.match(r"ccecp(?:[-_]?(?:he|reg|28|36))?|bfd", plain)
        with warnings.catch_warnings(), contextlib.suppress(RuntimeError, OSError, TypeError):
            warnings.simplefilter("ignore")  # PySCF's advice to search online.
            if found := pyscf.gto.basis.load_ecp(family[0] if family else plain, element):
                potentials[symbol] = found
    return potentials


def _require_room_for_cores(system: Any, basis: Any) -> None:
    """A basis for all electrons holds nearly all of a bare nucleus's 1s energy, -Z²/2."""
    for atom, (first, last, *_) in enumerate(system.aoslice_by_atom()):
        charge, shells = system.atom_charge(atom), (first, last, first, last)
        if charge <= 2 or system.atom_nelec_core(atom) or first == last:
            continue
        with system.with_rinv_at_nucleus(atom):
            overlap, kinetic, attraction = (
                system.intor(f"int1e_{kind}", shls_slice=shells) for kind in ("ovlp", "kin", "rinv")
            )
        lowest = linalg.eigvalsh(kinetic - charge * attraction, overlap)[0]
        if lowest > -_LEAST_CORE_SHARE * charge**2 / 2:
            raise ValueError(
                f"basis={checks.brief(basis)} has no core functions for "
                f"{system.atom_symbol(atom)}, and PySCF has no core potential of that name"
            )


def _aligned(orbitals: np.ndarray, energies: np.ndarray, occupations: np.ndarray) -> np.ndarray:
    """Fix degenerate levels' rotations, and all signs, by the order of the basis functions."""
    rank = np.sqrt(np.arange(1.0, len(orbitals) + 1))
    edges = (
        np.flatnonzero((np.abs(np.diff(energies)) > _DEGENERATE) | (np.diff(occupations) != 0)) + 1
    )
    levels = np.split(orbitals, edges, axis=1)
    aligned = np.hstack([level @ np.linalg.eigh(level.T * rank @ level)[1] for level in levels])
    return aligned * np.where(rank @ aligned < 0, -1, 1)
