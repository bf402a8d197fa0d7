"""Forces, against finite differences of PySCF's exact energies."""

import numpy as np
import pytest
from pyscf import dft, gto, mcscf, qmmm, scf

import pl_rqsvt as rq

WATER = "O 0 0 0; H 0.1 0.8 0.55; H 0 -0.72 0.6"
LIH = "Li 1 0.5 0; H 0.3 1.2 -0.6"
BOHR = 0.52917721092


def system(atoms, basis="sto-3g", **settings):
    return gto.M(atom=atoms, basis=basis, verbose=0, **settings)


def solved(mol, size, electrons, method=mcscf.CASCI, kind=scf.RHF):
    return method(kind(mol).run(conv_tol=1e-12), size, electrons).run(conv_tol=1e-10)


def direction_and_force(mol, solve):
    """A direction that moves every coordinate, and minus the energy's slope along it."""
    direction = np.random.default_rng(0).normal(size=(mol.natm, 3))
    direction /= np.linalg.norm(direction)
    places = [(mol.atom_coords() + step * direction) * BOHR for step in (2e-3, -2e-3)]
    ahead, behind = (solve(mol.set_geom_(at, symmetry=False, inplace=False)).e_tot for at in places)
    return direction.ravel(), (behind - ahead) / 4e-3


def along(direction, forces):
    return sum(float(weight) * force for weight, force in zip(direction, forces, strict=True))


@pytest.mark.parametrize(
    ("atoms", "basis", "settings", "frozen", "active"),
    [
        (LIH, "sto-3g", {}, 0, 6),
        (WATER, "sto-3g", {}, 2, 4),
        (WATER, "sto-3g", {"charge": 1, "spin": 1}, 2, 4),
        (LIH, "6-31g*", {}, 1, 2),
        ("H 0 0 0; H 0 0.5 1", "6-31g", {"charge": 1, "spin": 1}, 0, 1),
    ],
    ids=["all orbitals", "frozen", "open shell", "tilted with d functions", "one electron"],
)
def test_the_circuits_forces_are_the_slopes_of_the_exact_energy(
    atoms, basis, settings, frozen, active
):
    mol = system(atoms, basis, **settings)
    direction, exact = direction_and_force(
        mol, lambda moved: solved(moved, active, mol.nelectron - 2 * frozen)
    )
    found = rq.molecule(atoms, basis, frozen=frozen, active=active, **settings)
    program = rq.ground_state(*found, found.forces, error=1e-4, evolution="trotter")
    assert abs(exact) > 3e-3
    assert direction @ [each.value for each in rq.estimate(program)] == pytest.approx(
        exact, abs=1e-4
    )


@pytest.mark.parametrize(
    ("mol", "solve"),
    [
        (system(LIH, "6-31g"), lambda mol: solved(mol, 2, 2, mcscf.CASSCF)),
        (system(LIH, symmetry=True), lambda mol: solved(mol, 2, 2)),
        (system(WATER), lambda mol: solved(mol, 4, 6, kind=lambda m: scf.RHF(m).density_fit())),
        (
            system("Cl 0 0 0; H 0 0.3 1.5"),
            lambda mol: solved(mol, 4, 6, kind=lambda m: scf.RHF(m).sfx2c1e()),
        ),
        (
            system("Na 0 0 0; H 0 0.3 1.5", "lanl2dz", ecp={"Na": "lanl2dz"}),
            lambda mol: solved(mol, 2, 2),
        ),
    ],
    ids=["casscf", "symmetry", "density fitting", "x2c", "core potential"],
)
def test_forces_follow_the_users_method(mol, solve):
    direction, exact = direction_and_force(mol, solve)
    cas = solve(mol)
    found = rq.molecule(cas)
    state = found.state(cas)
    assert state @ along(direction, found.forces).sparse_matrix() @ state == pytest.approx(
        exact, abs=1e-5
    )


def test_an_atom_feels_no_force():
    assert [len(each) + each.offset for each in rq.molecule("He 0 0 0", "6-31g").forces] == [0] * 3


def averaged(field):
    return mcscf.CASSCF(field, 2, 2).state_average_([0.5, 0.5]).run()


def mixed(field):
    cas = mcscf.CASCI(field, 2, 2)
    cas.mo_coeff = field.mo_coeff.copy()
    cas.mo_coeff[:, [2, 5]] @= np.array([[0.8, 0.6], [-0.6, 0.8]])
    return cas


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (averaged, "state-averaged"),
        (lambda field: mcscf.CASSCF(field, 2, 2, frozen=[3]).run(), "no orbital held fixed"),
        (mixed, "canonical Hartree-Fock"),
        (lambda field: mcscf.CASCI(field, 3, 2), "degenerate level"),
        (lambda field: mcscf.CASCI(dft.RKS(field.mol).run(), 2, 2), "canonical Hartree-Fock"),
        (lambda field: qmmm.mm_charge(field, [[0, 0, 4]], [0.5]).run(), "charges added"),
    ],
    ids=["average", "fixed", "mixed", "split", "kohn-sham", "charges"],
)
def test_forces_that_would_be_wrong_are_refused(make, message):
    found = rq.molecule(make(scf.RHF(system(LIH)).run()))
    with pytest.raises(ValueError, match=message):
        _ = found.forces


def test_forces_in_casscf_orbitals_are_refused_in_another_level():
    def optimised_for(root):
        cas = mcscf.CASSCF(scf.RHF(system("H 0 0 0; H 0 0 1.2", "6-31g")).run(), 2, 2)
        return rq.molecule(cas.state_specific_(root).run())

    ground, triplet = optimised_for(0), optimised_for(1)
    refusal = {"expected_exception": ValueError, "match": "only in the state that those were"}
    stretch = ground.forces[5] - ground.forces[2]
    with pytest.raises(**refusal):
        rq.eigenstate(ground.hamiltonian, None, stretch, level=0, spin=2, error=0.01)
    with pytest.raises(**refusal):
        rq.eigenstate(*rq.taper(*ground, ground.forces), level=1, error=0.01)
    with pytest.raises(**refusal):
        rq.ground_state(triplet.hamiltonian, [1, 1, 0, 0], triplet.forces, error=0.01)
    rq.ground_state(*rq.taper(*ground, stretch), error=0.01)
    rq.eigenstate(triplet.hamiltonian, None, triplet.forces, level=0, spin=2, error=0.01)
