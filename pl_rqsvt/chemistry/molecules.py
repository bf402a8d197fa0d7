"""Molecular Hamiltonians through PySCF."""

import contextlib
import re
import warnings
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from pl_rqsvt import checks
from pl_rqsvt.chemistry import fermions, orbitals
from pl_rqsvt.chemistry.geometry import Atoms, GeometryLike, read_geometry
from pl_rqsvt.chemistry.parities import symmetrised
from pl_rqsvt.hamiltonians.lineage import descended_from
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, with_electrons

_LEAST_CORE_SHARE = 0.85
"""The share of a bare nucleus's 1s energy below which a basis counts as having no core."""
_COLLINEAR = 1e-9
"""How far an atom of a linear molecule may lie from the axis, in ångström."""

_Basis = str | dict[str, Any]
"""The name of a basis set, or PySCF's dict from element to basis."""


class Molecule(NamedTuple):
    """A Hamiltonian in hartree, and its Hartree-Fock state as a bit for each wire."""

    hamiltonian: PauliSum
    guess: list[int]


def molecule(
    geometry: GeometryLike,
    basis: str,
    *,
    charge: int | None = None,
    spin: int | None = None,
    frozen: int = 0,
    active: int | None = None,
) -> Molecule:
    """The Jordan-Wigner Hamiltonian in restricted Hartree-Fock orbitals. Needs the ``chem`` extra.

    Every run gives the same words, and the same coefficients to rounding.

    Args:
        geometry: Pairs (symbol, (x, y, z)) in ångström, or text such as ``"H 0 0 0; H 0 0 0.74"``,
            or XYZ text, or the path of an XYZ file. An atomic number may stand for a symbol.
        basis: A basis set that PySCF knows, such as ``"sto-3g"``. A valence basis such as
            ``"lanl2dz"`` brings its core potential, and the cores' electrons are left out.
        charge: The net charge. By default what an XYZ file's comment states, or 0.
        spin: The number of unpaired electrons. By default likewise.
        frozen: How many of the lowest doubly occupied spatial orbitals stay so and get no wires.
        active: How many spatial orbitals get wires: the other occupied ones, and then the lowest
            empty ones. The rest stay empty.

    >>> hamiltonian, guess = molecule("H 0 0 0; H 0 0 0.74", "sto-3g")
    >>> len(hamiltonian), guess
    (14, [1, 1, 0, 0])
    """
    checks.optional("pyscf", "chem")
    given = read_geometry(geometry)
    charge, spin = given.charge_and_spin(
        None if charge is None else checks.integer("charge", charge, -1000),
        None if spin is None else checks.integer("spin", spin, 0),
    )
    system = _system(_along_an_axis(given.atoms), basis, charge, spin)
    frozen = _checked_frozen(frozen, system)
    active = None if active is None else checks.integer("active", active)
    most_active = min(int(system.nao) - frozen if active is None else active, system.nao)
    fermions.check_size(most_active, most_active**4)
    mean_field, (coefficients, occupations) = orbitals.hartree_fock(system)
    chosen = _chosen_orbitals(occupations, max(system.nelec), frozen, active)
    size = len(chosen) - frozen
    core, *integrals = _integrals(mean_field, coefficients[:, chosen], frozen, size)
    hamiltonian = _qubit_hamiltonian(core, *symmetrised(*integrals))
    guess = [int(count > place) for count in occupations[chosen[frozen:]] for place in (0, 1)]
    released = partial(_as_released, given.atoms, basis, charge, spin, frozen, size)
    electrons = sum(guess[::2]), sum(guess[1::2])
    return Molecule(descended_from(released, with_electrons(hamiltonian, electrons)), guess)


def _checked_frozen(frozen: int, system: Any) -> int:
    frozen, paired = checks.integer("frozen", frozen, 0), min(system.nelec)
    if frozen > paired or frozen >= system.nao:
        raise ValueError(
            f"frozen must be at most {min(paired, system.nao - 1)}, since only doubly occupied "
            f"orbitals can be frozen and one must be left; got {frozen}"
        )
    return frozen


def _chosen_orbitals(
    occupations: np.ndarray, occupied: int, frozen: int, active: int | None
) -> np.ndarray:
    """The indices of the frozen orbitals, and then of the active ones, which by default are all."""
    # A nearly dependent basis has fewer orbitals than functions, so this check comes late.
    least, most = occupied - frozen, len(occupations) - frozen
    size = most if active is None else active
    if not least <= size <= most:
        raise ValueError(
            f"active must be from {least} to {most}, to hold the electrons; got {size}"
        )
    # In an open shell, an empty orbital can lie below an occupied one.
    fullest = np.argsort(-occupations, kind="stable")
    return np.append(fullest[:frozen], np.sort(fullest[frozen:][:size]))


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
    return _qubit_hamiltonian(*_integrals(mean_field, coefficients, frozen, size))


def _along_an_axis(atoms: Atoms) -> Atoms:
    """The atoms, with a tilted linear molecule moved onto the z axis.

    All its π orbitals then share two planes. Any other molecule is returned as it is.
    """
    places = np.array([position for _, position in atoms]) - atoms[0][1]
    farthest = places[np.argmax(np.linalg.norm(places, axis=1))]
    if np.count_nonzero(farthest) <= 1:
        return atoms
    axis = farthest / np.linalg.norm(farthest)
    heights = places @ axis
    if np.abs(places - np.outer(heights, axis)).max() > _COLLINEAR:
        return atoms
    heights *= np.sign(heights[1])
    return [(symbol, [0, 0, z]) for (symbol, _), z in zip(atoms, heights.tolist(), strict=True)]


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


def _integrals(
    mean_field: Any, coefficients: np.ndarray, frozen: int, size: int
) -> tuple[float, np.ndarray, np.ndarray]:
    """The frozen energy, h_pq and (pq|rs), over the ``size`` orbitals after the frozen ones."""
    system, ao2mo = mean_field.mol, checks.optional("pyscf.ao2mo", "chem")
    space = checks.optional("pyscf.mcscf", "chem").CASCI(
        mean_field, size, tuple(count - frozen for count in system.nelec), ncore=frozen
    )
    one_body, core = space.get_h1eff(coefficients)
    two_body = ao2mo.restore(1, ao2mo.kernel(system, coefficients[:, frozen:][:, :size]), size)
    return core, one_body, two_body


def _qubit_hamiltonian(core: float, one_body: np.ndarray, two_body: np.ndarray) -> PauliSum:
    pairs = sparse.coo_array(two_body.reshape(one_body.size, one_body.size))
    return fermions.jordan_wigner(core, one_body, pairs)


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
