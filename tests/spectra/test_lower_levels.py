"""Levels below the lowest one that the guess occupies are pointed out."""

import numpy as np
import pennylane as qml
import pytest
from oracles import assert_answers

import pl_rqsvt as rq


def test_a_lower_level_outside_the_guess_is_named():
    hubbard = qml.spin.fermi_hubbard("chain", [2], hopping=1, coulomb=4)
    with pytest.warns(rq.SectorWarning, match=r'at -1, .*-0\.828427.*sector="guess"'):
        warned = rq.ground_state(hubbard, [1, 0, 0, 1], error=0.02)
    meant = rq.ground_state(hubbard, [1, 0, 0, 1], error=0.02, sector="guess")
    assert np.array_equal(warned.angles, meant.angles)
    result = rq.estimate(meant, seed=1)
    assert_answers(result, 2 - 8**0.5)
    assert "4 of the 16 basis states" in str(result)


def test_a_symmetry_that_is_not_diagonal_hides_a_level_too():
    with pytest.warns(rq.SectorWarning):
        program = rq.ground_state(
            rq.long_range_ising(2), np.array([0, 1, -1, 0]) / 2**0.5, error=0.1
        )
    assert rq.ideal(program) == pytest.approx(1)


def test_only_the_declared_electrons_go_unwarned(tmp_path):
    from pyscf import gto, scf
    from pyscf.tools import fcidump

    ion = gto.M(atom="He 0 0 0; H 0 0 0.775", basis="sto-3g", charge=1, verbose=0)
    fcidump.from_scf(scf.RHF(ion).run(), str(tmp_path / "ion"))
    hamiltonian = rq.read_hamiltonian(tmp_path / "ion").truncate(1e-9)
    program = rq.ground_state(hamiltonian, [1, 1, 0, 0], error=1e-4)
    assert rq.ideal(program) == pytest.approx(-2.851601, abs=2e-5)
    for guess in ([1, 0, 1, 0], [1, 0, 0, 0]):
        with pytest.warns(rq.SectorWarning):
            rq.ground_state(hamiltonian, guess, error=0.01)


def test_a_lower_level_with_the_same_electrons_and_spin_is_named():
    hamiltonian, guess = rq.molecule("H 0 0 0; H 0 0 1; H 0 0 2", "sto-3g", spin=1)
    rq.ground_state(hamiltonian, guess, error=0.01)
    with pytest.warns(rq.SectorWarning, match=r"at -1\.568"):
        rq.ground_state(hamiltonian, [1, 1, 0, 0, 1, 0], error=0.01)


def test_a_lower_level_of_higher_spin_is_only_noted():
    program = rq.ground_state(*rq.molecule("N 0 0 0; H 0 0 1.04", "sto-3g", frozen=1), error=0.01)
    assert "a lower level, at -54.28" in str(program)


def test_close_levels_are_named_with_enough_digits():
    hamiltonian = 1e-4 * (qml.Z(0) + qml.X(1)) - 1000 * qml.I(0)
    with pytest.warns(rq.SectorWarning, match=r"at -1000\.0002, .* will be for -1000,"):
        rq.ground_state(hamiltonian, [0, 0], error=1e-6)
