"""Molecular Hamiltonians through PySCF."""

import contextlib
import os
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from pl_rqsvt import checks
from pl_rqsvt.hamiltonians import fermions
from pl_rqsvt.hamiltonians.files.text import decoded
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, with_electrons

_DEGENERATE = 1e-8
_MOST_DESCENTS = 10
_LEAST_CORE_SHARE = 0.85


class Molecule(NamedTuple):
    """A Hamiltonian in hartree, and its Hartree-Fock state as a bit for each wire."""

    hamiltonian: PauliSum
    guess: list[int]


def molecule(
    geometry: Any,
    basis: str,
    *,
    charge: int = 0,
    spin: int = 0,
    frozen: int = 0,
    active: int | None = None,
) -> Molecule:
    """The Jordan-Wigner Hamiltonian in restricted Hartree-Fock orbitals. Needs the ``chem`` extra.

    The one-norm depends on how degenerate orbitals are turned. They are aligned with the
    coordinate axes here, so that it is the same in every run.

    Args:
        geometry: Pairs (symbol, (x, y, z)) in ångström, or text such as ``"H 0 0 0; H 0 0 0.74"``,
            or XYZ text, or the path of an XYZ file. An atomic number may stand for a symbol.
        basis: A basis set that PySCF knows, such as ``"sto-3g"``. A valence basis such as
            ``"lanl2dz"`` brings its core potential, and the cores' electrons are left out.
        charge: The net charge.
        spin: The number of unpaired electrons.
        frozen: How many of the lowest spatial orbitals stay doubly occupied and get no wires.
        active: How many spatial orbitals above those get wires. The rest stay empty.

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
    size = int(system.nao) - frozen if active is None else checks.integer("active", active)
    fermions.check_size(min(size, system.nao), min(size, system.nao) ** 4)
    field = pyscf.scf.RHF(system).set(conv_tol=1e-12, chkfile=None, max_cycle=200).run()
    if not field.converged:
        field = _at_a_minimum(field)
    if not field.converged:
        raise ValueError(f"Hartree-Fock did not converge for the geometry {checks.brief(atoms)}")
    orbitals = _aligned(field.mo_coeff, field.mo_energy, field.mo_occ)
    # A nearly dependent basis has fewer orbitals than functions.
    least, most = max(system.nelec) - frozen, orbitals.shape[1] - frozen
    if not least <= (size := most if active is None else size) <= most:
        raise ValueError(
            f"active must be from {least} to {most}, to hold the electrons; got {size}"
        )
    space = checks.optional("pyscf.mcscf", "chem").CASCI(
        field, size, tuple(count - frozen for count in system.nelec), ncore=frozen
    )
    one_body, core = space.get_h1eff(orbitals)
    two_body = pyscf.ao2mo.restore(
        1, pyscf.ao2mo.kernel(system, orbitals[:, frozen:][:, :size]), size
    )
    hamiltonian = fermions.jordan_wigner(
        core, one_body, sparse.coo_array(two_body.reshape(size**2, size**2))
    )
    guess = [int(count > place) for count in field.mo_occ[frozen:][:size] for place in (0, 1)]
    return Molecule(with_electrons(hamiltonian, (sum(guess[::2]), sum(guess[1::2]))), guess)


def _at_a_minimum(field: Any) -> Any:
    """Stretched bonds make the usual iteration oscillate, and Newton's may stop at a saddle."""
    field = field.newton().set(conv_tol=1e-10).run()
    for _ in range(_MOST_DESCENTS):
        lower, _, is_stable, _ = field.stability(return_status=True)
        if is_stable:
            break
        field.kernel(lower, field.mo_occ)
    return field


def _atoms(geometry: Any) -> list[tuple[str, list[float]]]:
    """Parsed here, since PySCF would pass the text to ``eval``."""
    is_named = (
        isinstance(geometry, str)
        and "\n" not in geometry
        and (geometry.lower().endswith(".xyz") or os.path.isfile(geometry))
    )
    if is_named or isinstance(geometry, os.PathLike):
        geometry = decoded(Path(geometry).read_bytes())
    if isinstance(geometry, str):
        geometry = [(row[0], row[1:]) for row in _rows(geometry)]
    atoms = []
    for atom in geometry:
        try:
            symbol, *place = atom
            x, y, z = place[0] if len(place) == 1 else place
            position = [float(x), float(y), float(z)]
        except (TypeError, ValueError):
            raise ValueError(
                f"geometry must list a symbol and three numbers, got {checks.brief(atom)}"
            ) from None
        if whole := re.fullmatch(r"([0-9]+)(?:\.0*)?", str(symbol)):
            symbol = whole[1]
            elements = checks.optional("pyscf.data.elements", "chem").ELEMENTS
            if not 0 < int(symbol) < len(elements):
                raise ValueError(f"geometry must hold atomic numbers of elements, got {symbol}")
            symbol = elements[int(symbol)]
        atoms.append((symbol, checks.finite_array("geometry", position).tolist()))
    if not atoms or len({tuple(position) for _, position in atoms}) < len(atoms):
        raise ValueError(f"geometry must hold atoms at distinct places, got {checks.brief(atoms)}")
    return atoms


def _rows(text: str) -> list[list[str]]:
    """XYZ text opens with the number of atoms, and then a line of comment."""
    lines = text.strip().splitlines()
    if not lines or not lines[0].strip().isdigit():
        return [row for line in re.split("[;\n]", text) if (row := line.replace(",", " ").split())]
    rows = [line.split()[:4] for line in lines[2:] if line.strip()]
    if len(rows) != int(lines[0]):
        raise ValueError(
            f"geometry must have the {int(lines[0])} atoms that its first line says, after a line "
            f"of comment; got {len(rows)} lines. It may be cut short, or hold several frames"
        )
    return rows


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
