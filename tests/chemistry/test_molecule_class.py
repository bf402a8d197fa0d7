"""A molecule's observables and states, against PySCF."""

import copy
import pickle

import numpy as np
import pytest
from pyscf import ci, fci, gto, mcscf, scf
from pyscf.tools import fcidump

import pl_rqsvt as rq

H4 = "H 0 0 0; H 0 0.2 0.9; H 0.8 0 1.5; H 0.3 1.1 2"


def mean_field(atoms, basis="sto-3g", **settings):
    return scf.RHF(gto.M(atom=atoms, basis=basis, verbose=0, **settings)).run(conv_tol=1e-12)


def mean(operator, vector):
    return np.vdot(vector, operator.sparse_matrix() @ vector).real


@pytest.fixture(scope="module")
def chain():
    field = mean_field(H4)
    return field, rq.molecule(field)


def test_a_molecule_is_still_the_named_tuple():
    found = rq.molecule("H 0 0 0; He 0 0 0.8", "sto-3g", charge=1)
    hamiltonian, guess = found
    assert found == (hamiltonian, guess) == rq.Molecule(hamiltonian, guess)
    assert found._asdict() == {"hamiltonian": hamiltonian, "guess": guess}
    assert repr(found).startswith("Molecule(hamiltonian=")
    for other in (pickle.loads(pickle.dumps(found)), copy.deepcopy(found)):
        assert other == found and other.dipole == found.dipole
    assert found._replace(guess=[0, 0, 1, 1]).dipole == found.dipole
    with pytest.raises(ValueError, match="dipole needs atoms"):
        _ = found._replace(hamiltonian=hamiltonian.map_wires({0: 9})).dipole


@pytest.mark.parametrize(
    ("atoms", "settings", "frozen"),
    [
        ("Li 0 0 0; H 0 0 1.6", {}, 0),
        ("Li 1 0.5 0; H 0.1 1.4 -0.9", {}, 1),
        ("Be 0.3 0 0; H 0.9 -1.2 0", {"spin": 1}, 1),
        ("H 0 0 0; He 0.5 0.5 0.5; H -0.6 -0.6 -0.6", {"charge": 2}, 0),
    ],
    ids=["upright", "tilted", "open shell", "ion"],
)
def test_the_dipole_is_pyscfs_in_the_users_frame(atoms, settings, frozen):
    field = mean_field(atoms, **settings)
    cas = mcscf.CASCI(field, field.mol.nao - frozen, field.mol.nelectron - 2 * frozen).run()
    exact = scf.hf.dip_moment(field.mol, cas.make_rdm1(), unit="au", verbose=0)
    found = rq.molecule(atoms, "sto-3g", frozen=frozen, **settings)
    program = rq.ground_state(*found, found.dipole, error=1e-4, evolution="trotter")
    assert rq.ideal(program) == pytest.approx(exact, abs=1e-4)


def test_one_body_operators_in_either_basis():
    field = mean_field("Li 0 0 0; H 0 0.4 1.6")
    cas = mcscf.CASCI(field, 4, 2).run()
    found, kinetic = rq.molecule(cas), field.mol.intor("int1e_kin")
    state = found.state(cas)
    whole = np.sum(kinetic * cas.make_rdm1())
    assert mean(found.one_body(kinetic, basis="ao"), state) == pytest.approx(whole)
    matrix = np.random.default_rng(0).normal(size=(4, 4))
    active = np.sum(matrix * cas.fcisolver.make_rdm1(cas.ci, 4, 2))
    assert mean(found.one_body(matrix), state) == pytest.approx(active)
    # This moves an electron of either spin from orbital 0 to orbital 1.
    moved = found.one_body(np.outer(np.eye(4)[1], np.eye(4)[0])).sparse_matrix()
    singlet = found.state({((0,), (1,)): 1, ((1,), (0,)): 1})
    assert moved @ found.state({"11000000": 1}) == pytest.approx(2**0.5 * singlet)
    with pytest.raises(ValueError, match=r'\(4, 4\).*got \(6, 6\).*basis="ao"'):
        found.one_body(kinetic)


@pytest.mark.parametrize("electrons", [(2, 2), (3, 1), (1, 2)])
def test_any_ci_matrix_keeps_its_energy_and_spin(chain, electrons):
    field, _ = chain
    cas = mcscf.CASCI(field, 4, electrons, ncore=0)
    found, (one_body, constant) = rq.molecule(cas), cas.get_h1eff()
    shape = [fci.cistring.num_strings(4, count) for count in electrons]
    matrix = np.random.default_rng(1).normal(size=shape)
    state, matrix = found.state(matrix), matrix / np.linalg.norm(matrix)
    energy = constant + fci.direct_spin1.energy(one_body, cas.get_h2eff(), matrix, 4, electrons)
    assert mean(found.hamiltonian, state) == pytest.approx(energy)
    assert mean(found.spin_squared, state) == pytest.approx(
        fci.spin_square(matrix, 4, electrons)[0]
    )
    for strings in (True, False):
        rows = fci.addons.large_ci(matrix, 4, electrons, 0, return_strs=strings)
        keyed = {tuple(k if strings else tuple(k) for k in key): value for value, *key in rows}
        assert found.state(keyed) == pytest.approx(state)
    on_wires = {f"{index:08b}": state[index] for index in np.flatnonzero(state)}
    assert found.state(on_wires) == pytest.approx(state)


@pytest.mark.parametrize(
    ("atoms", "spin", "frozen"),
    [(H4, 0, 0), ("Li 0 0 0; H 0 0 2.5", 0, 1), (H4 + "; H 1 2 2", 1, 0)],
)
def test_a_cisd_vector_has_the_cisd_energy(atoms, spin, frozen):
    field = mean_field(atoms, spin=spin)
    solver, found = ci.CISD(field, frozen=frozen).run(), rq.molecule(field, frozen=frozen)
    for given in (solver, solver.ci):
        assert mean(found.hamiltonian, found.state(given)) == pytest.approx(solver.e_tot, abs=1e-7)


def test_a_full_ci_solver_gives_the_ground_state(chain):
    field, found = chain
    solver = fci.FCI(field).run()
    assert mean(found.hamiltonian, found.state(solver)) == pytest.approx(solver.e_tot)


def test_a_solver_in_other_orbitals_is_refused(chain):
    field, found = chain
    flipped = mcscf.CASCI(field, 4, 4).run(field.mo_coeff * [1, -1, 1, 1])
    for solver in (flipped, ci.CISD(field, frozen=1).run()):
        with pytest.raises(ValueError, match="molecule's 4 orbitals"):
            found.state(solver)
    with pytest.raises(ValueError, match="has run for one root"):
        found.state(ci.CISD(field))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (np.ones(5), r"shape \(6, 6\) or one CISD vector of length 21"),
        (np.zeros((6, 6)), "not zero"),
        ({}, "not zero"),
        ({"1111": 1}, "must be 8 bits"),
        ({((1, 0), (0, 1)): 1}, "ascending from 0 to 3"),
        ({((0, 4), (0, 1)): 1}, "ascending from 0 to 3"),
        ({"11110000": 1, (3, 3): 1}, "each determinant once"),
        ({"11110000": 1, "11100000": 1}, r"one number of electrons, got \[3, 4\]"),
        ({"11110000": np.nan}, "finite"),
    ],
)
def test_bad_expansions_are_named(chain, given, message):
    with pytest.raises(ValueError, match=message):
        chain[1].state(given)


def test_a_flat_vector_that_reads_two_ways_is_refused():
    field = mean_field("H 0 0 0; H 0 0 1; H 0 1 2", spin=1)
    solver, found = ci.CISD(field).run(), rq.molecule(field)
    with pytest.raises(ValueError, match="pass the solver itself"):
        found.state(solver.ci)
    assert mean(found.hamiltonian, found.state(solver)) == pytest.approx(solver.e_tot)


def test_an_fcidump_gives_all_that_needs_no_atoms(chain, tmp_path):
    field, found = chain
    fcidump.from_scf(field, str(tmp_path / "h4"))
    read, solver = rq.read_molecule(tmp_path / "h4"), ci.CISD(field).run()
    assert read.spin_squared == found.spin_squared
    assert mean(read.hamiltonian, read.state(solver)) == pytest.approx(solver.e_tot)
    with pytest.raises(ValueError, match="dipole needs atoms"):
        _ = read.dipole
