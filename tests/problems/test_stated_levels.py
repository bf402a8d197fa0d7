"""``level`` and ``spin`` refer to the problem as it was stated, whatever the design sees."""

import numpy as np
import pennylane as qml
import pytest
from oracles import assert_answers, dense, operator

import pl_rqsvt as rq

X, Y, Z = qml.X, qml.Y, qml.Z
TROTTER = {"evolution": "trotter"}
WHOLE = {"ZI": 1.0, "XI": 0.5, "IZ": 0.01, "IX": 0.003}
LEVELS = np.linalg.eigvalsh(dense(WHOLE))
CUT = rq.PauliSum(operator(WHOLE)).truncate(0.004)
H2 = "H 0 0 0; H 0 0 0.74"
H2_TRIPLET = -0.530773


@pytest.mark.parametrize("application", [rq.energy, rq.eigenstate])
def test_a_level_that_truncation_hid_is_counted(application):
    for hamiltonian, factor in [(CUT, 1), (2 * CUT.map_wires({0: "a", 1: "b"}), 2)]:
        program = application(hamiltonian, [1, 1], level=1, error=0.01, **TROTTER)
        assert_answers(rq.estimate(program), factor * LEVELS[1])
        assert any("keep the truncated terms" in note for note in program.notes)


def test_the_ground_state_is_that_of_the_whole_hamiltonian():
    program = rq.ground_state(CUT, [1, 0], error=0.01, sector="guess", **TROTTER)
    assert_answers(rq.estimate(program), LEVELS[0])


def test_a_level_that_truncation_made_is_not_counted():
    """Without one of its two words, the hopping also makes pairs, and reaches a far lower level."""
    hopping = {"ZI": -0.3, "IZ": -0.1, "XX": 0.002, "YY": 0.002}
    cut = rq.PauliSum(operator(hopping)).truncate(0.003)
    assert len(cut) == 3
    program = rq.ground_state(cut, [1, 1], error=0.05, sector="guess", **TROTTER)
    assert_answers(rq.estimate(program), 0.4)


def test_terms_that_change_no_level_stay_out_of_the_circuits():
    cut = rq.PauliSum(Z(0) + 0.5 * X(0) + 1e-3 * Y(0)).truncate(2e-3)
    program = rq.energy(cut, [1], level=1, error=0.01, **TROTTER)
    assert program.design_error >= 1e-3 and not any("truncated" in n for n in program.notes)


def test_levels_that_cannot_be_counted_give_a_warning():
    with pytest.warns(rq.SectorWarning, match="symmetry that truncation made"):
        rq.energy(*rq.taper(CUT, [1, 1]), level=1, error=0.01)
    with pytest.warns(rq.SectorWarning, match="symmetry that truncation made"):
        rq.ground_state(*rq.taper(CUT, [1, 0]), error=0.01, sector="guess")
    with pytest.warns(rq.SectorWarning, match="can hide a level"):
        rq.energy(CUT, [1, 1], gap=0.009, overlap=0.95, error=0.05, **TROTTER)


@pytest.mark.parametrize("application", [rq.energy, rq.eigenstate])
@pytest.mark.parametrize("level", [0, 1])
def test_a_faint_level_is_not_counted_even_if_the_circuits_see_it(application, level):
    guess = np.sqrt([5e-5, 3e-4, 0.5, 0.49965])
    with pytest.warns(rq.SectorWarning, match="5e-05 is too faint to be counted"):
        program = application(np.diag([-1, 0, 1, 2]), guess, level=level, error=0.05, **TROTTER)
    assert rq.ideal(program) == pytest.approx(level, abs=0.05)


def test_faint_levels_do_not_count_as_one_at_a_loose_error():
    guess = np.sqrt([7e-5, 7e-5, 0.5, 0.49986])
    with pytest.warns(rq.SectorWarning, match="too faint"):
        program = rq.energy(np.diag([-1, -0.999, 1, 2]), guess, error=0.05, **TROTTER)
    assert rq.ideal(program) == pytest.approx(1, abs=0.05)


@pytest.fixture(scope="module")
def hydrogen():
    pytest.importorskip("pyscf")
    return rq.molecule(H2, "sto-3g").hamiltonian


ALONG_Z = Z(0) + Z(2) - Z(1) - Z(3)
ALONG_X = X(0) @ X(1) + Y(0) @ Y(1) + X(2) @ X(3) + Y(2) @ Y(3)


@pytest.mark.parametrize("field", [-0.05 * ALONG_Z, 0.05 * ALONG_Z, 0.05 * ALONG_X])
@pytest.mark.parametrize("level", [0, 2])
def test_a_picked_guess_counts_every_sz_in_a_field(hydrogen, field, level):
    program = rq.eigenstate(hydrogen + field, None, level=level, spin=2, error=1e-3, **TROTTER)
    assert rq.ideal(program) == pytest.approx(H2_TRIPLET + 0.2 * (level - 1), abs=1e-3)


def test_a_lower_triplet_at_another_sz_gives_a_warning(hydrogen):
    with pytest.warns(rq.SectorWarning, match="a lower triplet, at -0.7307"):
        rq.eigenstate(hydrogen - 0.05 * ALONG_Z, [1, 0, 1, 0], level=0, spin=2, error=1e-3)


@pytest.mark.parametrize("guess", [[1, 0, 1, 0], [1, 0, 0, 1]], ids=str)
def test_the_spin_of_a_tapered_molecule_is_that_of_its_orbitals(hydrogen, guess):
    small, bits = rq.taper(hydrogen, guess)
    for hamiltonian, shift in [(small, 0), (small + 1, 1)]:
        program = rq.eigenstate(hamiltonian, bits, level=0, spin=2, error=1e-3, **TROTTER)
        assert rq.estimate(program).value == pytest.approx(H2_TRIPLET + shift, abs=1e-3)
    with pytest.raises(ValueError, match="wires were tapered"):
        rq.eigenstate(small + 0.1 * Z(0), bits, level=0, spin=2, error=1e-3)
    with pytest.raises(ValueError, match="guess=None needs every spatial symmetry"):
        rq.eigenstate(small, None, level=0, spin=2, error=1e-3)
