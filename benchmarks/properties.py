"""Energies from CASSCF objects, density matrices and forces, against PySCF."""

import time

import numpy as np
from measuring import report
from pyscf import ao2mo, gto, mcscf, scf

import pl_rqsvt as rq

WATER = "O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587"
BENT = "O 0 0 0; H 0.1 0.8 0.55; H 0 -0.72 0.6"


def estimated(molecule, observable, error):
    return rq.estimate(rq.ground_state(*molecule, observable, error=error, evolution="trotter"))


def nitrogen(symmetry):
    errors, held, start = [], 0, time.process_time()
    for bond in np.linspace(1, 3, 9):
        system = gto.M(atom=f"N 0 0 0; N 0 0 {bond}", basis="cc-pvdz", symmetry=symmetry, verbose=0)
        cas = mcscf.CASSCF(scf.RHF(system).run(), 6, 6).fix_spin_(ss=0).run()
        result = estimated(rq.molecule(cas), None, 1.6e-3)
        errors.append(abs(result.value - cas.e_tot))
        held += result.converged and result.interval[0] < cas.e_tot < result.interval[1]
    detail = f"{held} of 9 intervals hold; {time.process_time() - start:.0f} s with PySCF's part"
    report(f"N2 from 1 to 3 Å, {symmetry=}: worst error in Ha", max(errors), detail, at_most=1.6e-3)


def density_matrices():
    cas = mcscf.CASCI(scf.RHF(gto.M(atom=WATER, verbose=0)).run(), 7, 10).run()
    water, start = rq.molecule(cas), time.process_time()
    one, two = estimated(water, [water.rdm(1), water.rdm(2)], 1e-3)
    seconds = time.process_time() - start
    for found, exact in zip((one, two), cas.fcisolver.make_rdm12(cas.ci, 7, 10), strict=True):
        held = np.sum((found.interval[0] <= exact) & (exact <= found.interval[1]))
        report(
            f"water's {found.ndim // 2}-RDM: worst element's error",
            np.abs(found.value - exact).max(),
            f"{held} of {exact.size} intervals hold",
            at_most=1e-3,
        )
    one_body, constant = cas.get_h1eff()
    two_body = ao2mo.restore(1, cas.get_h2eff(), 7)
    energy = constant + np.sum(one_body * one.value) + np.sum(two_body * two.value) / 2
    report("the energy from them: error in Ha", abs(energy - cas.e_tot), f"{seconds:.1f} s")


def forces(name, system, method, size, electrons):
    def solved(shift, start=None):
        moved = system.set_geom_(system.atom_coords() + shift, unit="bohr", inplace=False)
        cas = method(scf.RHF(moved).run(conv_tol=1e-12), size, electrons).set(conv_tol=1e-10)
        # From Hartree-Fock orbitals, CASSCF ends in different minima at neighbouring geometries.
        if start is not None and method is mcscf.CASSCF:
            return cas.run(mcscf.project_init_guess(cas, start.mo_coeff, use_hf_core=False))
        return cas.run()

    centre = solved(0)
    shifts = 2e-3 * np.eye(3 * system.natm).reshape(-1, system.natm, 3)
    exact = [
        (solved(-shift, centre).e_tot - solved(shift, centre).e_tot) / 4e-3 for shift in shifts
    ]
    molecule = rq.molecule(centre)
    found = [each.value for each in estimated(molecule, molecule.forces, 1e-3)]
    worst = np.abs(np.subtract(found, exact)).max()
    report(f"forces, {name}: worst error in Ha/bohr", worst, at_most=1e-3)


def main():
    nitrogen(True)
    nitrogen(False)
    density_matrices()
    water, cation = (gto.M(atom=BENT, charge=k, spin=k, verbose=0) for k in (0, 1))
    forces("water", water, mcscf.CASCI, 7, 10)
    forces("frozen core", water, mcscf.CASCI, 6, 8)
    forces("cation with a frozen core", cation, mcscf.CASCI, 6, 7)
    larger = gto.M(atom=BENT, basis="6-31g", verbose=0)
    forces("CASCI(4,4)/6-31G", larger, mcscf.CASCI, 4, 4)
    forces("CASSCF(4,4)/6-31G", larger, mcscf.CASSCF, 4, 4)
