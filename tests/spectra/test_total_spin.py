"""The spin of a molecule's levels, against PySCF's full CI."""

from functools import cache

import numpy as np
import pennylane as qml
import pytest
from oracles import assert_answers
from pyscf import fci, gto, mcscf, scf

import pl_rqsvt as rq

CHEMICAL = {"error": 1.6e-3, "evolution": "trotter"}
SPACES = {
    "N2": ("N 0 0 0; N 0 0 1.098", 0, 6, 6),
    "CH2": ("C 0 0 0; H 0 0.99 0.42; H 0 -0.99 0.42", 2, 6, 6),
    "LiH": ("Li 0 0 0; H 0 0 1.6", 0, 5, 2),
    "H7": ("; ".join(f"H {0.1 * (k % 3)} 0 {1.2 * k}" for k in range(7)), 1, 7, 7),
}


@cache
def space(name):
    atoms, spin, orbitals, electrons = SPACES[name]
    mean_field = scf.RHF(gto.M(atom=atoms, basis="sto-3g", spin=spin, verbose=0)).run()
    return mcscf.CASCI(mean_field, orbitals, electrons)


@cache
def molecule(name):
    return rq.molecule(space(name))


@cache
def states_of(name, spin):
    """PySCF's lowest distinct levels of a spin, each as its energy and its CI vector."""
    cas, count = space(name), SPACES[name][3]
    electrons = (count + spin) // 2, (count - spin) // 2
    one_body, core = cas.get_h1eff()
    places, matrix = fci.direct_spin1.pspace(
        one_body, cas.get_h2eff(), cas.ncas, electrons, np=2000
    )
    energies, vectors = np.linalg.eigh(matrix)
    found = []
    for energy, vector in zip(energies[:24] + core, vectors[np.argsort(places)].T, strict=False):
        is_new = not found or energy > found[-1][0] + 1e-6
        if is_new and abs(fci.spin_square(vector, cas.ncas, electrons)[1] - spin - 1) < 0.1:
            found.append((energy, vector))
    return found


def excited(name, emptied, filled):
    """The Hartree-Fock state with an electron moved from one wire to another."""
    bits = list(molecule(name).guess)
    bits[emptied], bits[filled] = 0, 1
    return bits


def nitrogen_pi_g(spin_flip=False):
    """A σ → π* determinant. In this basis σ is the highest occupied orbital."""
    return excited("N2", 5 if spin_flip else 4, 6)


@pytest.mark.parametrize(
    ("name", "spin", "level"), [("CH2", 0, 0), ("CH2", 2, 0), ("N2", 2, 0), ("H7", 1, 2)]
)
def test_a_level_of_a_spin_needs_no_guess(name, spin, level):
    program = rq.eigenstate(molecule(name).hamiltonian, None, level=level, spin=spin, **CHEMICAL)
    assert_answers(rq.estimate(program), states_of(name, spin)[level][0])
    assert f"⟨S²⟩ = {spin / 2 * (spin / 2 + 1):g}" in str(program)


def test_the_first_excited_singlet_of_lithium_hydride_has_its_dipole_reversed():
    cas, (energy, vector) = space("LiH"), states_of("LiH", 0)[1]
    exact = scf.hf.dip_moment(cas.mol, cas.make_rdm1(ci=vector), unit="AU", verbose=0)[2]
    lih = molecule("LiH")
    wanted = [lih.hamiltonian, lih.dipole[2], lih.spin_squared]
    # The guess also occupies the ground state, and a triplet just below the singlet.
    for which in ({"level": 2}, {"level": 1, "spin": 0}):
        program = rq.eigenstate(
            lih.hamiltonian, excited("LiH", 0, 2), wanted, error=0.01, evolution="trotter", **which
        )
        for result, value in zip(rq.estimate(program), (energy, exact, 0), strict=True):
            assert_answers(result, value)
    assert exact > 1


def test_an_excited_singlet_of_nitrogen_takes_few_more_cnots_than_the_ground_state():
    hamiltonian, guess = molecule("N2")
    program = rq.eigenstate(hamiltonian, nitrogen_pi_g(), level=1, **CHEMICAL)
    assert program.promises["overlap"] == pytest.approx(0.7, abs=0.02)
    assert_answers(rq.estimate(program), states_of("N2", 0)[1][0])
    ground = rq.ground_state(hamiltonian, guess, **CHEMICAL)
    assert rq.resources(program).cnots < 3 * rq.resources(ground).cnots


def test_a_checkpoint_resumes_under_a_spin_penalty(tmp_path):
    def run(**settings):
        hamiltonian, spin = molecule("LiH").hamiltonian, molecule("LiH").spin_squared
        program = rq.eigenstate(
            hamiltonian, excited("LiH", 0, 2), spin, level=1, error=0.1, evolution="trotter"
        )
        assert program.promises["spin_penalty"]
        return rq.estimate(program, shots="auto", checkpoint=tmp_path / "run.jsonl", **settings)

    result = run(seed=1)
    assert_answers(result, 2)
    assert run() == result


@pytest.mark.parametrize("application", ["ground_state", "energy", "eigenstate", "tapered"])
def test_a_triplet_guess_is_told_of_a_lower_triplet(application):
    problem = molecule("N2").hamiltonian, nitrogen_pi_g(spin_flip=True)
    lowest, second = (f"{energy:.6g}" for energy, _ in states_of("N2", 2)[:2])
    make = {
        "eigenstate": lambda *given, **rest: rq.eigenstate(*given, level=0, spin=2, **rest),
        "tapered": lambda *given, **rest: rq.ground_state(*rq.taper(*given), **rest),
    }.get(application) or getattr(rq, application)
    message = f"a lower triplet, at {lowest}.*will be for {second}.*None, level=0, spin=2"
    with pytest.warns(rq.SectorWarning, match=message) as caught:
        make(*problem, **CHEMICAL)
    assert [each.filename for each in caught] == [__file__]
    assert "a triplet, with a classically computed ⟨S²⟩ = 2" in str(
        make(*problem, sector="guess", **CHEMICAL)
    )


def test_a_guess_of_the_lowest_triplet_is_told_so():
    with pytest.warns(rq.SectorWarning, match="occupies and the lowest triplet"):
        rq.ground_state(molecule("LiH").hamiltonian, excited("LiH", 1, 2), **CHEMICAL)


def test_a_singlet_and_a_triplet_of_one_energy_are_told_apart():
    far = rq.molecule_from_integrals(
        np.zeros((2, 2)), np.einsum("pq,qr,rs->pqrs", *[np.eye(2)] * 3), electrons=2
    )
    guess = [1, 0, 0, 1]
    mixed = rq.ground_state(far.hamiltonian, guess, error=0.01)
    assert "mixture of a singlet and a triplet, with a classically computed ⟨S²⟩ = 1" in str(mixed)
    for spin in (0, 2):
        program = rq.eigenstate(
            far.hamiltonian, guess, far.spin_squared, level=0, spin=spin, **CHEMICAL
        )
        assert_answers(rq.estimate(program), spin)


def test_a_hubbard_model_has_spins_too():
    hubbard = qml.spin.fermi_hubbard("chain", [2], hopping=1, coulomb=4)
    for spin, level, exact in ((0, 0, 2 - 8**0.5), (2, 0, 0), (0, 1, 2 + 8**0.5)):
        program = rq.eigenstate(hubbard, [1, 0, 0, 1], level=level, spin=spin, **CHEMICAL)
        assert_answers(rq.estimate(program), exact)


def test_no_spin_is_reported_where_it_is_not_conserved():
    hamiltonian, guess = molecule("LiH")
    assert "S²" not in str(rq.ground_state(hamiltonian + 0.01 * qml.Z(2), guess, **CHEMICAL))


def test_bad_input_is_refused():
    hamiltonian, guess = molecule("LiH")
    for problem, settings, message in [
        (
            (hamiltonian, guess),
            {"spin": 2},
            "spin must be one that the guess has, which is 0; got 2",
        ),
        ((hamiltonian, None), {"spin": 1}, r"spin must be one of \[0, 2\].*got 1"),
        ((hamiltonian, None), {"spin": 2, "level": 50}, "level must be under.*got 50"),
        ((hamiltonian, None), {"diagonalise": False}, "guess=None needs an eigensolver"),
        ((hamiltonian + 0.01 * qml.Z(2), None), {}, "commutes with S²"),
        ((rq.long_range_ising(4), None), {}, "guess=None needs a hamiltonian from molecule"),
        ((rq.long_range_ising(3), [0, 0, 0]), {"spin": 0}, "two wires for each orbital"),
    ]:
        with pytest.raises(ValueError, match=message):
            rq.eigenstate(*problem, **{"level": 0} | settings, **CHEMICAL)


@pytest.mark.parametrize("is_picked", [False, True])
def test_an_excited_level_is_a_state_for_other_applications(is_picked):
    hubbard = rq.molecule_from_integrals(
        np.eye(2) - 1, 4 * np.einsum("pq,qr,rs->pqrs", *[np.eye(2)] * 3), electrons=2
    )
    guess = None if is_picked else [1, 0, 0, 1]
    state = rq.eigenstate(hubbard.hamiltonian, guess, level=0, spin=2 * (not is_picked), **CHEMICAL)
    exact = (2 - 8**0.5, 0) if is_picked else (0, 2)
    wanted = [hubbard.hamiltonian, hubbard.spin_squared]
    program = rq.time_evolution(hubbard.hamiltonian, state, wanted, [0.5], error=0.02)
    for (result,), value in zip(rq.estimate(program), exact, strict=True):
        assert_answers(result, value)


def test_a_spin_penalty_stays_out_of_a_spectral_function():
    dimer, frequencies = qml.spin.fermi_hubbard("chain", [2], hopping=0.3, coulomb=4), [-0.1, 1]
    state = rq.eigenstate(dimer, [1, 0, 0, 1], level=0, spin=2, **CHEMICAL)
    assert state.promises["spin_penalty"]
    program = rq.spectral_function(dimer, state, qml.Z(0), frequencies, broadening=0.5, error=0.02)
    energies, states = np.linalg.eigh(qml.matrix(dimer, range(4)))
    # Z on wire 0 turns this triplet, whose energy is 0, into the singlet of the same determinants.
    weights = np.abs(states[0b1001] - states[0b0110]) ** 2 / 2
    for result, frequency in zip(rq.estimate(program), frequencies, strict=True):
        assert_answers(result, weights @ (0.5 / np.pi / ((frequency - energies) ** 2 + 0.25)))
