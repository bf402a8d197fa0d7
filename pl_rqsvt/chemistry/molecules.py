"""Molecular Hamiltonians through PySCF."""

import contextlib
import re
import warnings
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
import pennylane as qml
from scipy import linalg
from scipy.spatial.transform import Rotation

from pl_rqsvt.chemistry import fermions, orbitals, pennylane_molecules, pyscf_objects
from pl_rqsvt.chemistry.active_space import (
    ActiveSpace,
    Integrals,
    Solver,
    checked_frozen,
    chosen_orbitals,
)
from pl_rqsvt.chemistry.geometry import Atoms, GeometryLike, read_geometry
from pl_rqsvt.chemistry.molecule_class import Molecule, in_space
from pl_rqsvt.chemistry.orbitals import Orbitals
from pl_rqsvt.chemistry.parities import symmetrised
from pl_rqsvt.hamiltonians.lineage import descended_from
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, with_electrons
from pl_rqsvt.support import checks

_LEAST_CORE_SHARE = 0.85
"""The share of a bare nucleus's 1s energy below which a basis counts as having no core."""
_COLLINEAR = 1e-9
"""How far an atom of a linear molecule may lie from the axis, in ångström."""

_Basis = str | dict[str, Any]
"""The name of a basis set, or PySCF's dict from element to basis."""


def molecule(
    geometry: GeometryLike | qml.qchem.Molecule | Solver,
    basis: str | None = None,
    *,
    charge: int | None = None,
    spin: int | None = None,
    frozen: int = 0,
    active: int | None = None,
) -> Molecule:
    """Build a molecule's qubit Hamiltonian and a guess, from a geometry or from PySCF's objects.

    A geometry gets restricted Hartree-Fock orbitals, and every run gives the same words, and the
    same coefficients to rounding. PySCF's objects keep their own orbitals.

    Args:
        geometry: Pairs (symbol, (x, y, z)) in ångström, or text such as ``"H 0 0 0; H 0 0 0.74"``,
            or XYZ text, or the path of an XYZ file. An atomic number may stand for a symbol.
            Or a ``qml.qchem.Molecule``, which brings its unit, basis, charge and spin.
            Or PySCF's RHF, ROHF, RKS or ROKS object after its run, which takes only ``frozen`` and
            ``active``; or its CASCI or CASSCF object, which takes no other argument.
        basis: A basis set that PySCF knows, such as ``"sto-3g"``. A valence basis such as
            ``"lanl2dz"`` brings its core potential, and the cores' electrons are left out.
        charge: The net charge. By default it is what an XYZ file's comment states, or 0.
        spin: The number of unpaired electrons, 2S. By default it follows from the multiplicity
            that an XYZ file's comment states, or is 0.
        frozen: How many of the lowest doubly occupied spatial orbitals stay so and get no wires.
        active: How many spatial orbitals get wires: the other occupied ones, and then the lowest
            empty ones. The rest stay empty. By default all that are not frozen get wires.

    Returns:
        A :class:`Molecule`, which unpacks as ``(hamiltonian, guess)``. The guess is the mean
        field's determinant, or one that leads to the state of a CASCI or CASSCF object. If no
        determinant leads there, it is a state vector.

    Raises:
        TypeError: If a geometry comes without a basis, or PySCF's object is of another kind.
        ValueError: If the geometry is unreadable or ambiguous, the arguments describe no molecule,
            or Hartree-Fock does not converge. Also if PySCF's object has not run, or is
            unrestricted, periodic or in a solvent.
        TooLargeError: If the Hamiltonian would not fit in memory.
        OSError: If an XYZ file cannot be opened.
        ImportError: If the ``chem`` extra is missing.

    >>> hamiltonian, guess = molecule("H 0 0 0; H 0 0 0.74", "sto-3g")
    >>> len(hamiltonian), guess
    (14, [1, 1, 0, 0])
    """
    if pyscf_objects.is_from_pyscf(geometry):
        for name, value in (("basis", basis), ("charge", charge), ("spin", spin)):
            if value is not None:
                raise ValueError(
                    f"{name} must be left out, since PySCF's object has its own; got {value!r}"
                )
        return pyscf_objects.molecule_of(geometry, frozen, active)
    if isinstance(geometry, qml.qchem.Molecule):
        geometry, basis, charge, spin = pennylane_molecules.described(
            geometry, basis=basis, charge=charge, spin=spin
        )
    if basis is None:
        raise TypeError('basis must be given with a geometry, such as "sto-3g"; got None')
    checks.optional("pyscf", "chem")
    given = read_geometry(geometry)
    charge, spin = given.charge_and_spin(
        None if charge is None else checks.integer("charge", charge, -1000),
        None if spin is None else checks.integer("spin", spin, 0),
    )
    upright, rotation = _along_an_axis(given.atoms)
    system = _system(upright, basis, charge, spin)
    frozen = checked_frozen(frozen, min(system.nelec), system.nao)
    active = None if active is None else checks.integer("active", active)
    most_active = min(int(system.nao) - frozen if active is None else active, system.nao)
    fermions.check_size(most_active, most_active**4)
    mean_field, (coefficients, occupations) = orbitals.hartree_fock(system)
    chosen = chosen_orbitals(occupations, frozen, active)
    size = len(chosen) - frozen
    core, *arrays = _integrals(mean_field, coefficients[:, chosen], frozen, size)
    integrals = Integrals(core, *symmetrised(*arrays))
    guess = [int(count > place) for count in occupations[chosen[frozen:]] for place in (0, 1)]
    released = partial(_as_released, given.atoms, basis, charge, spin, frozen, size)
    electrons = sum(guess[::2]), sum(guess[1::2])
    hamiltonian = descended_from(released, with_electrons(integrals.operator(), electrons))
    if rotation is not None:
        # The dipole and the forces belong in the user's frame.
        coefficients = system.ao_rotation_matrix(rotation.T) @ coefficients
        system = _system(given.atoms, basis, charge, spin)
    cores, actives = np.split(coefficients[:, chosen], [frozen], axis=1)
    space = ActiveSpace(system, cores, actives, integrals, Orbitals(coefficients, occupations))
    return in_space(Molecule(hamiltonian, guess), space)


def _as_released(
    atoms: Atoms, basis: _Basis, charge: int, spin: int, frozen: int, size: int
) -> PauliSum:
    """The Hamiltonian as the first two releases built it, with their solver's numerical errors.

    Their stored files hold its hash; see ``hamiltonians.lineage``.
    """
    solver = checks.optional("pyscf", "chem").scf.RHF(_system(atoms, basis, charge, spin))
    mean_field = solver.set(conv_tol=1e-12, chkfile=None, max_cycle=200).run()
    if not mean_field.converged:
        mean_field = mean_field.newton().set(conv_tol=1e-10).run()
        for _ in range(10):
            lower, _, is_stable, _ = mean_field.stability(return_status=True)
            if is_stable:
                break
            mean_field.kernel(lower, mean_field.mo_occ)
    gaps = np.where(np.diff(mean_field.mo_occ), np.inf, np.diff(mean_field.mo_energy))
    coefficients = orbitals.aligned(mean_field.mo_coeff, gaps, 1e-8)
    return _integrals(mean_field, coefficients, frozen, size).operator()


def _along_an_axis(atoms: Atoms) -> tuple[Atoms, np.ndarray | None]:
    """The atoms, with a tilted linear molecule moved onto the z axis, and the rotation back.

    All its π orbitals then share two planes. Any other molecule is returned as it is, with None.
    """
    places = np.array([position for _, position in atoms]) - atoms[0][1]
    farthest = places[np.argmax(np.linalg.norm(places, axis=1))]
    if np.count_nonzero(farthest) <= 1:
        return atoms, None
    axis = farthest / np.linalg.norm(farthest)
    heights = places @ axis
    if np.abs(places - np.outer(heights, axis)).max() > _COLLINEAR:
        return atoms, None
    rotation = Rotation.align_vectors(np.sign(heights[1]) * axis, [0, 0, 1])[0].as_matrix()
    pairs = zip(atoms, (heights * np.sign(heights[1])).tolist(), strict=True)
    return [(symbol, [0, 0, z]) for (symbol, _), z in pairs], rotation


def _system(atoms: Atoms, basis: _Basis, charge: int, spin: int) -> Any:
    """PySCF's ``Mole`` for these atoms, with the core potentials that the basis needs."""
    pyscf = checks.optional("pyscf", "chem")
    try:
        settings = {"ecp": _core_potentials(pyscf, atoms, basis), "charge": charge, "spin": spin}
        system = pyscf.gto.M(atom=atoms, basis=basis, unit="angstrom", verbose=0, **settings)
    except (RuntimeError, KeyError, AssertionError) as error:
        raise ValueError(
            f"geometry {checks.brief(atoms)} with basis={basis!r}, charge={charge} and spin={spin} "
            f"is no molecule: {error}"
        ) from error
    _require_room_for_cores(system, basis)
    return system


def _integrals(mean_field: Any, coefficients: np.ndarray, frozen: int, size: int) -> Integrals:
    """The frozen energy, h_pq and (pq|rs), over the ``size`` orbitals after the frozen ones."""
    system, ao2mo = mean_field.mol, checks.optional("pyscf.ao2mo", "chem")
    space = checks.optional("pyscf.mcscf", "chem").CASCI(
        mean_field, size, tuple(count - frozen for count in system.nelec), ncore=frozen
    )
    one_body, core = space.get_h1eff(coefficients)
    two_body = ao2mo.restore(1, ao2mo.kernel(system, coefficients[:, frozen:][:, :size]), size)
    return Integrals(core, one_body, two_body)


def _core_potentials(pyscf: ModuleType, atoms: Atoms, basis: _Basis) -> dict[str, Any]:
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
            if potential := pyscf.gto.basis.load_ecp(family[0] if family else plain, element):
                potentials[symbol] = potential
    return potentials


def _require_room_for_cores(system: Any, basis: _Basis) -> None:
    """Raise if an atom has neither basis functions nor a potential for its core electrons.

    A basis for all electrons recovers nearly all of a bare nucleus's 1s energy, -Z²/2.
    """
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
