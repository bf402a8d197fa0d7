"""Molecules from PySCF's objects, against those objects' own energies."""

import pickle

import numpy as np
import pennylane as qml
import pytest
from pyscf import ao2mo, ci, fci, gto, mcscf, qmmm, scf

import pl_rqsvt as rq

LIH = "Li 0 0 0; H 0 0 1.6"
NH = "N 0 0 0; H 0 0 1.04"
CH2 = "C 0 0 0; H 0 0.99 0.42; H 0 -0.99 0.42"


def system(atoms, basis="sto-3g", **settings):
    return gto.M(atom=atoms, basis=basis, verbose=0, **settings)


def lowest(found):
    return rq.ideal(rq.ground_state(*found, error=1e-6, evolution="trotter"))


def guess_energy(found):
    index = int("".join(map(str, found.guess)), 2)
    return found.hamiltonian.sparse_matrix()[index, index].real


@pytest.mark.parametrize(
    "make",
    [
        lambda: scf.RHF(system(LIH, symmetry=True)),
        lambda: scf.ROHF(system(CH2, spin=2)),
        lambda: scf.ROHF(system(LIH, charge=1, spin=1)),
        lambda: scf.RHF(system(LIH)).sfx2c1e().density_fit(),
    ],
    ids=["symmetry", "triplet", "cation", "x2c and fitting"],
)
def test_a_mean_field_keeps_its_energy_and_its_orbitals(make):
    field = make().run()
    found = rq.molecule(field, frozen=1, active=4)
    assert guess_energy(found) == pytest.approx(field.e_tot, abs=1e-8)
    assert sum(found.guess[::2]) - sum(found.guess[1::2]) == field.mol.spin
    assert np.array_equal(found.orbitals, field.mo_coeff[:, 1:5])
    exact = mcscf.CASCI(field, 4, field.mol.nelectron - 2).kernel()[0]
    assert lowest(found) == pytest.approx(exact, abs=1e-6)


def test_a_lattice_model_in_a_mean_field():
    lattice = gto.M(verbose=0).set(nelectron=4, incore_anyway=True)
    hopping, repulsion = -np.eye(4, k=1) - np.eye(4, k=-1), np.zeros((4,) * 4)
    np.fill_diagonal(repulsion, 2)
    field = scf.RHF(lattice)
    field.get_hcore, field.get_ovlp = lambda *_: hopping, lambda *_: np.eye(4)
    field._eri = ao2mo.restore(8, repulsion, 4)
    exact = fci.direct_spin1.kernel(hopping, repulsion, 4, 4)[0]
    assert lowest(rq.molecule(field.run())) == pytest.approx(exact, abs=1e-6)


def test_stretched_nitrogen_from_casscf():
    field = scf.RHF(system("N 0 0 0; N 0 0 2.0", "6-31g", symmetry=True)).run()
    cas = mcscf.CASSCF(field, 6, 6).fix_spin_(ss=0).run()
    found = rq.molecule(cas)
    assert found.guess[::2] == found.guess[1::2]
    result = rq.estimate(rq.ground_state(*found, error=1.6e-3, evolution="trotter"))
    assert result.converged and result.interval[0] < cas.e_tot < result.interval[1]


def test_the_guess_follows_reordered_orbitals_whether_or_not_the_solver_has_run():
    field = scf.RHF(system(LIH)).run()
    cas = mcscf.CASCI(field, 3, 2)
    cas.mo_coeff = field.mo_coeff[:, [0, 5, 2, 1, 3, 4]]
    assert rq.molecule(cas).guess == rq.molecule(cas.run()).guess == [0, 0, 0, 0, 1, 1]
    assert lowest(rq.molecule(cas)) == pytest.approx(cas.e_tot, abs=1e-6)


def test_a_spin_that_is_set_on_the_ci_solver_counts():
    cas = mcscf.CASCI(scf.RHF(system(LIH)).run(), 3, 2)
    cas.fcisolver.spin = 2
    assert lowest(rq.molecule(cas.run())) == pytest.approx(cas.e_tot, abs=1e-6)


def test_a_singlet_in_the_orbitals_of_a_lower_triplet():
    triplet = scf.ROHF(system(NH, spin=2)).run()
    cas = mcscf.CASSCF(triplet, 2, (1, 1)).fix_spin_(ss=0).run()
    found = rq.molecule(cas)
    for problem in (found, rq.taper(*found)):
        result = rq.estimate(rq.ground_state(*problem, error=1e-3, evolution="trotter"), seed=1)
        assert result.converged and result.value == pytest.approx(-54.17560, abs=1e-3)
    assert np.array_equal(found.state(cas.ci), found.state(cas))


def in_irrep(atoms, orbitals, electrons, irrep, **settings):
    cas = mcscf.CASCI(scf.RHF(system(atoms, **settings)).run(), orbitals, electrons)
    cas.fcisolver.wfnsym = irrep
    return cas


def small_lih():
    return mcscf.CASSCF(scf.RHF(system(LIH)).run(), 2, 2)


@pytest.mark.parametrize(
    "make",
    [
        lambda: in_irrep(CH2, 4, (2, 2), "B1", spin=2, symmetry=True).fix_spin_(ss=0),
        lambda: in_irrep("O 0 0 0; O 0 0 1.21", 2, (1, 1), "A1g", spin=2, symmetry=True),
        lambda: in_irrep("H 0 0 0; H 0 0 1.5; H 0 0 3", 3, 3, None, spin=1).fix_spin_(1, 3.75),
        lambda: small_lih().state_specific_(1),
    ],
    ids=["open-shell singlet", "sigma above delta", "quartet", "second root"],
)
def test_a_state_that_no_determinant_leads_to(make):
    cas = make().run()
    found = rq.molecule(cas)
    program = rq.ground_state(*found, error=1e-6, evolution="trotter", sector="guess")
    assert rq.ideal(program) == pytest.approx(cas.e_tot, abs=2e-6)
    assert abs(found.guess @ found.state(cas.ci)) > 0.9


def with_other_orbitals(cas):
    return cas.set(mo_coeff=cas.mo_coeff[:, [0, 1, 5, 3, 4, 2]])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mcscf.CASCI(small_lih()._scf, 2, 2).state_specific_(2).run(), "use eigenstate"),
        (lambda: small_lih().state_average_([0, 1]).run(), "solved for a level at -7.766"),
        (lambda: in_irrep(NH, 2, (1, 1), None, spin=2).fix_spin_(1e-3, 0).run(), "larger shift"),
        (lambda: in_irrep(CH2, 2, 2, "B1", symmetry=True), "Run it first"),
        (lambda: with_other_orbitals(small_lih().run()), "changed since its run"),
    ],
    ids=["third root", "average of one", "weak penalty", "not run", "stale"],
)
def test_a_state_that_the_guess_misses_gives_a_warning(make, message):
    cas = make()
    with pytest.warns(rq.RQSVTWarning, match=message):
        rq.molecule(cas)


def test_an_open_shell_that_is_too_large_to_check_gives_a_warning(monkeypatch):
    monkeypatch.setattr("pl_rqsvt.chemistry.guesses._MOST_PAIRS", 1)
    rq.molecule(small_lih().run())
    with pytest.warns(rq.RQSVTWarning, match="too large to check"):
        rq.molecule(in_irrep(CH2, 4, (2, 2), "B1", spin=2, symmetry=True).fix_spin_(ss=0).run())


def test_orbitals_that_are_set_again_with_other_signs_give_no_warning():
    cas = mcscf.CASCI(scf.RHF(system(LIH)).run(), 5, 2).run()
    cas.mo_coeff = cas.mo_coeff * [1, 1, -1, 1, 1, 1]
    assert lowest(rq.molecule(cas)) == pytest.approx(cas.e_tot, abs=1e-6)


class PolarisedField(scf.hf.RHF):
    """Onsager's reaction field along z, under a name that PySCF's own solvents do not use."""

    def energy_elec(self, dm=None, h1e=None, vhf=None):
        energy, repulsion = super().energy_elec(dm, h1e, vhf)
        return energy - 1e-3 * self.dip_moment(dm=dm, verbose=0)[2] ** 2, repulsion


class EmbeddedCAS(mcscf.casci.CASCI):
    def kernel(self, *arguments):
        _, *rest = super().kernel(*arguments)
        self.e_tot -= 0.01
        return self.e_tot, *rest


@pytest.mark.parametrize(
    "make",
    [
        lambda mol: mcscf.CASCI(scf.RHF(mol).PCM().run(), 2, 2),
        lambda mol: mcscf.CASCI(scf.RHF(mol).run(), 2, 2).PCM(),
        lambda mol: PolarisedField(mol).run(),
        lambda mol: mcscf.CASSCF(PolarisedField(mol).run(), 2, 2),
        lambda mol: EmbeddedCAS(scf.RHF(mol).run(), 2, 2).run(),
    ],
)
def test_an_energy_that_the_integrals_lack_is_refused(make):
    with pytest.raises(ValueError, match="no solvent model"):
        rq.molecule(make(system(LIH)))


def test_point_charges_are_in_the_integrals():
    field = qmmm.mm_charge(scf.RHF(system(LIH)), [[0, 0, 5]], [0.5]).run()
    cas = mcscf.CASCI(field, 2, 2).run()
    assert lowest(rq.molecule(cas)) == pytest.approx(cas.e_tot, abs=1e-6)


def test_an_approximate_hessian_changes_neither_the_energy_nor_the_forces():
    exact = small_lih().run(conv_tol=1e-10)
    found = rq.molecule(mcscf.approx_hessian(small_lih()).run(conv_tol=1e-10))
    assert lowest(found) == pytest.approx(exact.e_tot, abs=1e-6)
    force = rq.ideal(rq.ground_state(*found, found.forces[2], error=1e-6, evolution="trotter"))
    assert force == pytest.approx(-exact.nuc_grad_method().kernel()[0, 2], abs=2e-5)


def test_later_changes_to_the_users_objects_do_not_reach_the_molecule():
    field = scf.RHF(system(LIH)).run()
    found = rq.molecule(field)
    before = found.dipole
    field.mol.set_geom_("Li 0 0 0; H 0 0 3")
    field.mo_coeff[:] = 0
    assert found.dipole == before


def test_orbitals_that_have_not_converged_give_a_warning_if_they_matter():
    field = scf.RHF(system(LIH)).run(max_cycle=1)
    assert lowest(rq.molecule(field)) == pytest.approx(fci.FCI(field).kernel()[0], abs=1e-6)
    with pytest.warns(rq.RQSVTWarning, match="RHF has not converged") as caught:
        rq.molecule(field, frozen=1)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("make", "settings", "message"),
    [
        (lambda mol: mol, {}, r"scf.RHF\(mol\).run\(\); got Mole"),
        (lambda mol: ci.CISD(scf.RHF(mol).run()), {}, "got RCISD"),
        (scf.RHF, {}, "before its run"),
        (lambda mol: scf.UHF(mol).run(), {}, "got UHF; use RHF or ROHF"),
        (lambda mol: scf.GHF(mol).run(), {}, "got GHF; use RHF or ROHF"),
        (lambda mol: scf.RHF(mol).run().ddCOSMO(), {}, "no solvent model"),
        (lambda mol: scf.RHF(mol).run().set(mo_occ=[1.5, 0.5]), {}, "0, 1 or 2 electrons"),
        (lambda mol: scf.RHF(mol).run(), {"basis": "6-31g"}, "basis must be left out"),
        (lambda mol: scf.RHF(mol).run(), {"frozen": 2}, "frozen must be at most 1"),
        (lambda mol: mcscf.CASCI(scf.RHF(mol).run(), 2, 2), {"active": 1}, "own active space"),
        (lambda mol: mol.atom, {}, "basis must be given"),
    ],
)
def test_what_cannot_be_taken_is_named(make, settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rq.molecule(make(system("H 0 0 0; H 0 0 0.74")), **settings)


def test_a_negative_spin_keeps_its_sign():
    field = scf.ROHF(system("H 0 0 0; H 0 0 1; H 0 0 2", spin=-1)).run()
    found = rq.molecule(field)
    assert (sum(found.guess[::2]), sum(found.guess[1::2])) == field.mol.nelec == (1, 2)
    assert lowest(found) == pytest.approx(fci.FCI(field).kernel()[0], abs=1e-6)


def test_a_checkpoint_outlasts_rounding_and_explains_turned_orbitals(tmp_path):
    field = scf.RHF(system(LIH)).run()
    first = field.mo_coeff.copy()

    def run(molecule):
        hamiltonian = molecule.hamiltonian.truncate(0.05)
        program = rq.time_evolution(hamiltonian, molecule.guess, qml.Z(2), 0.1, error=0.1)
        return rq.estimate(program, seed=1, checkpoint=tmp_path / "run.jsonl").value

    saved = pickle.dumps(rq.molecule(field, frozen=1))
    value = run(pickle.loads(saved))
    for seed in range(3):
        field.mo_coeff = first * (1 + 1e-13 * np.random.default_rng(seed).normal(size=6))
        assert run(rq.molecule(field, frozen=1)) == pytest.approx(value)
    field.mo_coeff = first * [1, 1, -1, 1, 1, 1]
    with pytest.raises(ValueError, match=r"another program.*set the first run's mo_coeff again"):
        run(rq.molecule(field, frozen=1))
    assert pickle.loads(saved).dipole[2].offset == pytest.approx(
        rq.molecule(field, frozen=1).dipole[2].offset
    )
