"""Molecules' Hamiltonians and guesses, against PySCF."""

import sys

import numpy as np
import pytest
from pyscf import fci, gto, lib, scf
from pyscf.tools import fcidump

import pl_rqsvt as rq
from pl_rqsvt.hamiltonians import sectors

H3 = "H 0 0 0; H 0 0.2 0.9; H 0.8 0 1.5"
PROPANE = """C 0 0.5863 0; C 1.2681 -0.2626 0; C -1.2681 -0.2626 0; H 0 1.2449 0.8760
H -0.0003 1.2453 -0.8758; H -2.1576 0.3742 0; H 2.1576 0.3743 0; H -1.3271 -0.9014 0.88
H -1.3271 -0.9014 -0.88; H 1.3271 -0.9014 -0.88; H 1.3272 -0.9014 0.88"""
ETHANE = """C 0 0 0.768; C 0 0 -0.768; H -1.0192 0 1.1573; H 0.5096 0.8826 1.1573
H 0.5096 -0.8826 1.1573; H 1.0192 0 -1.1573; H -0.5096 0.8826 -1.1573; H -0.5096 -0.8826 -1.1573"""
TILT = 1.098 / 3**0.5
REPEATED = {
    "nitrogen": ([("N", (0, 0, 0)), ("N", (0, 0, 1.098))], 0),
    "stretched": ([("N", (0, 0, 0)), ("N", (0, 0, 3.25))], 0),
    "half-filled level": ([("O", (0, 0, 0)), ("H", (0, 0, 0.97))], 1),
    "square": ([("H", (x, y, 0)) for x in (0, 1) for y in (0, 1)], 0),
}


@pytest.mark.parametrize(("charge", "spin"), [(1, 0), (0, 1)])
def test_energies_match_pyscfs_own(charge, spin, tmp_path):
    field = scf.RHF(gto.M(atom=H3, basis="sto-3g", charge=charge, spin=spin, verbose=0)).run(
        conv_tol=1e-12
    )
    fcidump.from_scf(field, str(tmp_path / "h3"))
    built, guess = rq.molecule(H3, "sto-3g", charge=charge, spin=spin)
    sector = np.flatnonzero(np.bitwise_count(np.arange(64)) == 3 - charge)
    index = int("".join(map(str, guess)), 2)
    for hamiltonian in (built, rq.read_hamiltonian(tmp_path / "h3")):
        matrix = hamiltonian.sparse_matrix().toarray()
        assert matrix[index, index] == pytest.approx(field.e_tot, abs=1e-8)
        assert np.linalg.eigvalsh(matrix[np.ix_(sector, sector)])[0] == pytest.approx(
            fci.FCI(field).kernel()[0], abs=1e-8
        )


@pytest.mark.parametrize(
    ("geometry", "basis", "qubits", "terms", "one_norm"),
    [(PROPANE, "sto-3g", 46, 390_441, 435.98), (ETHANE, "6-31g", 60, 301_718, 711.67)],
    ids=["propane", "ethane"],
)
def test_the_papers_molecules_go_from_geometry_to_resources(
    geometry, basis, qubits, terms, one_norm
):
    whole, guess = rq.molecule(geometry, basis)
    kept = whole.truncate(0.01 * 0.1 * 0.25)
    assert kept.one_norm == pytest.approx(one_norm, abs=0.01) and len(kept) == pytest.approx(
        terms, rel=0.02
    )
    program = rq.ground_state(
        kept, guess, error=0.01, gap=0.25, threshold=kept.offset - 40, overlap=0.1
    )
    assert rq.resources(program).qubits == qubits + 1


def test_degenerate_orbitals_give_one_reproducible_one_norm():
    hamiltonian, _ = rq.molecule("C 0 0 0; O 0 0 1.1621; O 0 0 -1.1621", "6-31g")
    assert hamiltonian.one_norm == pytest.approx(
        609.50, abs=0.01
    )  # With symmetry-adapted orbitals.


@pytest.mark.parametrize(
    ("geometry", "basis", "message"),
    [
        ("H 0 0 0; H 0 0 1+1", "sto-3g", "three numbers"),
        ("H 0 0 0; H 0 0 0", "sto-3g", "distinct"),
        ("H 0 0 0", "sto-3g", "spin=0"),
        ("He 0 0 nan", "sto-3g", "finite"),
    ],
)
def test_bad_molecules_are_named(geometry, basis, message):
    with pytest.raises(ValueError, match=message):
        rq.molecule(geometry, basis)


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscf", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[chem\]"'):
        rq.molecule("He 0 0 0", "sto-3g")


def test_a_valence_basis_brings_its_core_potential():
    geometry = "Na 0 0 0; H 0 0 1.887"
    field = scf.RHF(gto.M(atom=geometry, basis="lanl2dz", ecp={"Na": "lanl2dz"}, verbose=0)).run()
    hamiltonian, guess = rq.molecule(geometry, "lanl2dz")
    promises = rq.ground_state(hamiltonian, guess, error=1e-3).promises
    assert sum(guess) == 2
    assert promises["threshold"] - promises["gap"] / 2 == pytest.approx(fci.FCI(field).kernel()[0])
    with pytest.raises(ValueError, match="no core functions for F"):
        rq.molecule("F 0 0 0; H 0 0 0.9", "gth-szv")


def test_a_bond_too_long_for_the_usual_iteration():
    program = rq.ground_state(*rq.molecule("Li 0 0 0; H 0 0 7", "sto-3g"), error=1e-3)
    assert rq.ideal(program) == pytest.approx(-7.78242, abs=2e-4)  # PySCF's full CI.


@pytest.mark.parametrize("name", REPEATED)
def test_last_digits_and_threads_change_no_word(name):
    atoms, spin = REPEATED[name]
    first, guess = rq.molecule(atoms, "sto-3g", spin=spin)
    for threads, factor in ((1, 1 + 4e-16), (2, 1 - 7e-16)):
        moved = [(symbol, factor * np.array(place)) for symbol, place in atoms]
        with lib.with_omp_threads(threads):
            again, other_guess = rq.molecule(moved, "sto-3g", spin=spin)
        assert again.labels() == first.labels() and other_guess == guess
        assert again.coefficients == pytest.approx(first.coefficients, abs=1e-11)
        assert again.truncate(0.1).labels() == first.truncate(0.1).labels()


def test_tilted_nitrogen_has_the_terms_of_upright_nitrogen():
    upright = rq.molecule("N 0 0 0; N 0 0 1.098", "sto-3g").hamiltonian
    tilted = rq.molecule([("N", (1, 0, 0)), ("N", (1 + TILT, -TILT, TILT))], "sto-3g").hamiltonian
    assert tilted.labels() == upright.labels()
    assert tilted.coefficients == pytest.approx(upright.coefficients, abs=1e-11)


def test_an_active_space_holds_the_open_shell_wherever_its_energies_lie():
    hamiltonian, guess = rq.molecule("Mn 0 0 0", "6-31g", spin=5, frozen=10, active=5)
    index = int("".join(map(str, guess)), 2)
    assert guess == [1, 0] * 5
    assert hamiltonian.sparse_matrix()[index, index] == pytest.approx(
        -1149.5353, abs=1e-3
    )  # PySCF's.


def test_a_sector_that_is_too_large_is_refused_early(monkeypatch):
    searched, reach = [], sectors._reach
    monkeypatch.setattr(sectors, "_reach", lambda *given: searched.append(1) or reach(*given))
    molecule = rq.molecule("N 0 0 0; N 0 0 1.098", "6-31g", frozen=1)
    with pytest.raises(ValueError, match="too large to diagonalise"):
        rq.ground_state(*molecule, error=1.6e-3)
    assert len(searched) < 400  # Blocks of 512 states, of 19 million.


@pytest.mark.parametrize(
    ("geometry", "basis", "frozen"),
    [("Li 0 0 0; H 0 0 1.6", "sto-3g", 1), ("H 0 0 0; H 0 0 .3; H 0 0 .6; H 0 0 .9", "6-31++g", 0)],
)
def test_an_active_space_has_the_energy_of_casci(geometry, basis, frozen):
    from pyscf import gto, mcscf, scf

    field = scf.RHF(gto.M(atom=geometry, basis=basis, verbose=0)).run(conv_tol=1e-12)
    found = rq.molecule(geometry, basis, frozen=frozen, active=3 - frozen)
    exact = mcscf.CASCI(field, 3 - frozen, 4 - 2 * frozen).kernel()[0]
    assert rq.ideal(rq.ground_state(*found, error=1e-5)) == pytest.approx(exact, abs=1e-5)
    assert len(rq.molecule(geometry, basis).guess) == 2 * field.mo_coeff.shape[1]
    with pytest.raises(ValueError, match="active must be from 2"):
        rq.molecule(geometry, basis, active=1)
