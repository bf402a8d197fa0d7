"""Molecules from the user's own PySCF objects, in exactly their orbitals."""

import copy
from functools import partial
from typing import Literal

import numpy as np

from pl_rqsvt.chemistry import cas_states, ci_vectors, fermions
from pl_rqsvt.chemistry.active_space import (
    ActiveSpace,
    Integrals,
    Solver,
    checked_frozen,
    chosen_orbitals,
)
from pl_rqsvt.chemistry.molecule_class import Molecule, in_space
from pl_rqsvt.chemistry.orbitals import Orbitals
from pl_rqsvt.chemistry.parities import symmetrised
from pl_rqsvt.errors import RQSVTWarning, warn
from pl_rqsvt.hamiltonians.lineage import descended_from
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, with_electrons
from pl_rqsvt.support import checks

_HARMLESS_EXTRA_ENERGY = 1e-6


def is_from_pyscf(value: object) -> bool:
    return any(base.__module__.startswith("pyscf.") for base in type(value).__mro__)


def molecule_of(solver: Solver, frozen: int, active: int | None) -> Molecule:
    """The molecule of a restricted mean field, or of a CASCI or CASSCF object."""
    _require_supported(solver)
    if not hasattr(solver, "ncas"):
        return _from_mean_field(solver, frozen, active)
    if frozen or active is not None:
        raise ValueError(
            f"frozen and active must be left out, since {type(solver).__name__} has its own active "
            f"space; got frozen={frozen!r} and active={active!r}"
        )
    return _from_cas(solver)


def _require_supported(solver: Solver) -> None:
    name, scf = type(solver).__name__, checks.optional("pyscf.scf", "chem")
    mean_field = solver._scf if hasattr(solver, "ncas") else solver
    if hasattr(getattr(solver, "mol", solver), "lattice_vectors"):
        raise ValueError(f"geometry must be a molecule, got a periodic {name}")
    if not isinstance(mean_field, scf.hf.SCF):
        raise TypeError(
            "geometry must be atoms, or PySCF's mean field, CASCI or CASSCF object, such as "
            f"scf.RHF(mol).run(); got {name}"
        )
    if solver.mo_coeff is None or (solver is mean_field and solver.mo_occ is None):
        raise ValueError(f"geometry must have orbitals, got {name} before its run; call .run()")
    is_spatial = solver is not mean_field or isinstance(solver, scf.hf.RHF)
    if not is_spatial or np.ndim(solver.mo_coeff) != 2 or np.iscomplexobj(solver.mo_coeff):
        raise ValueError(
            f"geometry must have real orbitals that both spins share, got {name}; use RHF or ROHF"
        )
    for each in (solver, mean_field):
        if getattr(each, "with_solvent", None) is not None:
            raise ValueError(
                "geometry must have no solvent model, whose field depends on the state; got "
                f"{type(each).__name__}. For the molecule alone in these orbitals, call its "
                "undo_solvent()"
            )
    _require_no_other_energy(mean_field, solver.mo_coeff)


def _require_no_other_energy(mean_field: Solver, coefficients: np.ndarray) -> None:
    """Raise if Hartree-Fock's energy has a part that the integrals lack, as with an embedding.

    Any density shows that. The stored energy would not, since the orbitals may have been replaced.
    """
    scf = checks.optional("pyscf.scf", "chem")
    if isinstance(mean_field, scf.hf.KohnShamDFT | scf.ghf.GHF):
        return  # These only lend their orbitals.
    field = mean_field.copy().set(verbose=0, scf_summary={})
    filled = coefficients[:, : max(field.mol.nelec)]
    density = 2 * filled @ filled.T
    coulomb, exchange = field.get_jk(field.mol, density)
    ours = field.energy_nuc() + np.sum(density * (field.get_hcore() + coulomb / 2 - exchange / 4))
    total = field.energy_tot(density)
    # A dispersion correction stands in for the correlation that the Hamiltonian holds.
    extra = abs(total - field.scf_summary.get("dispersion", 0) - ours)
    if extra > _HARMLESS_EXTRA_ENERGY:
        raise ValueError(
            "geometry must have no solvent model or embedding outside its integrals, got "
            f"{type(mean_field).__name__}, whose energy differs from theirs by {extra:.2g}"
        )


def _from_mean_field(mean_field: Solver, frozen: int, active: int | None) -> Molecule:
    occupations = np.asarray(mean_field.mo_occ)
    if not np.isin(occupations, (0, 1, 2)).all():
        raise ValueError(
            "geometry must have 0, 1 or 2 electrons in each orbital, got mo_occ="
            f"{checks.brief(occupations)}; pass a CASCI object in these orbitals"
        )
    frozen = checked_frozen(frozen, int(np.sum(occupations == 2)), len(occupations))
    active = None if active is None else checks.integer("active", active)
    chosen = chosen_orbitals(occupations, frozen, active)
    if len(chosen) - frozen < len(occupations):
        _warn_unless_converged(mean_field)
    places = (1, 0) if mean_field.mol.spin < 0 else (0, 1)  # Which spin the open shells have.
    guess = [int(count > place) for count in occupations[chosen[frozen:]] for place in places]
    cas = checks.optional("pyscf.mcscf", "chem").CASCI(
        mean_field, len(chosen) - frozen, (sum(guess[::2]), sum(guess[1::2])), ncore=frozen
    )
    hamiltonian, space = _hamiltonian_and_space(cas, mean_field.mo_coeff[:, chosen])
    return in_space(Molecule(hamiltonian, guess), space if mean_field.mol.natm else None)


def _from_cas(cas: Solver) -> Molecule:
    if _optimised(cas):
        _warn_unless_converged(cas)
    if isinstance(cas, checks.optional("pyscf.mcscf.df", "chem")._DFHessianCASSCF):
        # approx_hessian fits only to find the orbitals, but would give us a fitted core.
        cas = cas.undo_df()
    hamiltonian, space = _hamiltonian_and_space(cas, cas.mo_coeff)
    guess = cas_states.guess_of(cas, hamiltonian, space.integrals)
    return in_space(Molecule(hamiltonian, guess), space if cas.mol.natm else None)


def _hamiltonian_and_space(cas: Solver, coefficients: np.ndarray) -> tuple[PauliSum, ActiveSpace]:
    fermions.check_size(cas.ncas, cas.ncas**4)
    constant, *arrays = Integrals.of(cas, coefficients)
    integrals = Integrals(constant, *symmetrised(*arrays))
    mean_field, fitting = cas._scf, getattr(cas, "with_df", None)
    start = None
    if np.ndim(mean_field.mo_occ) == 1:  # An unrestricted mean field has a row for each spin.
        start = Orbitals(np.array(mean_field.mo_coeff), np.array(mean_field.mo_occ))
    space = ActiveSpace(
        system=cas.mol.copy(),
        frozen=np.array(coefficients[:, : cas.ncore]),
        active=np.array(coefficients[:, cas.ncore :][:, : cas.ncas]),
        integrals=integrals,
        mean_field=start,
        optimised=_optimised(cas),
        is_relativistic=getattr(mean_field, "with_x2c", None) is not None,
        density_fitting=None if fitting is None else {"auxbasis": fitting.auxbasis},
        energy=float(cas.e_tot) if _optimised(cas) == "one state" else None,
    )
    hamiltonian = with_electrons(integrals.operator(), ci_vectors.cas_electrons(cas))
    # Like any molecule's, its last digits differ between runs. No older release built it otherwise.
    return descended_from(partial(copy.copy, hamiltonian), copy.copy(hamiltonian)), space


def _optimised(cas: Solver) -> Literal["one state", "average", "in part"] | None:
    """Which energy the orbitals make stationary, if the object is a CASSCF that has run."""
    if not hasattr(cas, "mc1step") or cas.ci is None:
        return None
    if np.count_nonzero(getattr(cas, "weights", [1])) > 1:
        return "average"
    has_fixed_orbitals = np.size(cas.frozen) if np.ndim(cas.frozen) else cas.frozen
    return "one state" if cas.converged and not has_fixed_orbitals else "in part"


def _warn_unless_converged(solver: Solver) -> None:
    if not solver.converged:
        warn(
            f"{type(solver).__name__} has not converged, and the active space's energies depend on "
            "its orbitals",
            RQSVTWarning,
        )
