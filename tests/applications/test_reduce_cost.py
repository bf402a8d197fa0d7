"""A molecule in cheaper orbitals and with a symmetry shift, against PySCF and dense algebra."""

import pickle

import numpy as np
import pennylane as qml
import pytest
from oracles import assert_answers
from pyscf import fci, gto, scf
from scipy import optimize

import pl_rqsvt as rq
from pl_rqsvt.chemistry.active_space import Integrals
from pl_rqsvt.chemistry.recovery import integrals_of
from pl_rqsvt.chemistry.symmetry_shift import shifted

CHAIN = "H 0 0 0; H 0 0 1.2; H 0 0 2.5; H 0 0.3 3.8"
ASKED = {"error": 0.01, "evolution": "qdrift"}


@pytest.fixture(scope="module")
def chain():
    return rq.molecule(CHAIN, "sto-3g")


@pytest.fixture(scope="module")
def cheaper(chain):
    return rq.reduce_cost(chain, **ASKED)


def matrix(operator, qubits=8):
    return operator.sparse_matrix(range(qubits)).toarray()


def vector(guess, qubits=8):
    @qml.qnode(qml.device("default.qubit", wires=qubits))
    def prepared():
        guess() if callable(guess) else qml.BasisState(np.array(guess), range(qubits))
        return qml.state()

    return prepared()


def levels_and_weights(molecule, electrons, qubits=8):
    rows = np.bitwise_count(np.arange(2**qubits)) == electrons
    levels, vectors = np.linalg.eigh(matrix(molecule.hamiltonian, qubits)[rows][:, rows])
    weights = np.abs(vectors.conj().T @ vector(molecule.guess, qubits)[rows]) ** 2
    return levels, np.bincount(np.cumsum(np.diff(levels, prepend=-np.inf) > 1e-7), weights)


def test_the_levels_and_the_guess_are_the_same_and_the_gates_fewer(chain, cheaper):
    assert (
        callable(cheaper.guess) and cheaper.hamiltonian.one_norm < 0.7 * chain.hamiltonian.one_norm
    )
    for before, after in zip(*(levels_and_weights(m, 4) for m in (chain, cheaper)), strict=True):
        assert after == pytest.approx(before, abs=1e-8)
    before, after = (rq.resources(rq.energy(*m, **ASKED), shots="auto") for m in (chain, cheaper))
    assert after.total_gates < before.total_gates / 2
    exact, _ = fci.FCI(scf.RHF(gto.M(atom=CHAIN, basis="sto-3g", verbose=0)).run()).kernel()
    program = rq.energy(*pickle.loads(pickle.dumps(cheaper)), error=0.01, evolution="trotter")
    assert_answers(rq.estimate(program, shots="auto", seed=1), exact)


def test_the_observables_follow(chain, cheaper):
    def means(molecule):
        state = vector(molecule.guess)
        operators = [*molecule.dipole, *molecule.forces, molecule.spin_squared]
        return [np.vdot(state, matrix(each) @ state).real for each in operators]

    assert means(cheaper) == pytest.approx(means(chain), abs=1e-6)
    assert np.abs(cheaper.orbitals - chain.orbitals).max() > 0.1
    with pytest.raises(ValueError, match="observable must be in the same orbitals"):
        rq.ground_state(*cheaper, chain.dipole[2], error=0.1)
    with pytest.raises(ValueError, match="summand must be in the same orbitals"):
        cheaper.hamiltonian + 0.01 * chain.dipole[2]
    solver = fci.FCI(scf.RHF(gto.M(atom=CHAIN, basis="sto-3g", verbose=0)).run()).run()
    with pytest.raises(ValueError, match="ci must be in the orbitals that reduce_cost chose"):
        cheaper.state(solver)


def test_an_open_shell_in_other_units_and_on_other_wires_keeps_its_levels():
    radical = rq.molecule("H 0 0 0; H 0 0 1.3; H 0 0 2.9", "sto-3g", spin=1)
    labels = {wire: f"q{wire}" for wire in range(6)}
    scaled = rq.Molecule(1e-9 * radical.hamiltonian.map_wires(labels), radical.guess)
    found = rq.reduce_cost(scaled, error=1e-11, evolution="qdrift")
    assert found is not scaled and found.hamiltonian.wires == scaled.hamiltonian.wires
    program = rq.energy(*found, error=1e-11, evolution="trotter")
    assert_answers(rq.estimate(program), 1e-9 * levels_and_weights(radical, 3, 6)[0][0])


def test_a_molecule_that_nothing_makes_cheaper_is_returned_as_it_is(cheaper):
    assert rq.reduce_cost(cheaper, **ASKED) is cheaper
    helium = rq.molecule("He 0 0 0", "sto-3g")
    assert rq.reduce_cost(helium, **ASKED) is helium


def test_no_other_shift_has_a_lower_one_norm():
    constant, one_body, two_body = integrals_of("", rq.molecule(CHAIN, "sto-3g").hamiltonian)
    best = shifted(Integrals(constant, one_body, two_body), 3).operator()
    size, number = len(one_body), rq.PauliSum(sum(0.5 - 0.5 * qml.Z(k) for k in range(8)))
    columns = [number - 3]
    for p, q in zip(*np.triu_indices(size), strict=True):
        unit = np.zeros((size, size))
        unit[p, q] = unit[q, p] = 1
        one = rq.Molecule(best, [0] * 8).one_body(unit)
        columns.append(rq.PauliSum(matrix(one) @ matrix(number - 3)))
    words = sorted({label for each in [best, *columns] for label in each.labels()})
    table = np.array(
        [
            [dict(zip(each.labels(), each.coefficients, strict=True)).get(w, 0) for w in words]
            for each in [best, *columns]
        ]
    ).real
    # By duality, the least Σ|c + A·x| is the most c·y with Aᵀy = 0 and |y| ≤ 1.
    least = -optimize.linprog(-table[0], A_eq=table[1:], b_eq=0 * table[1:, 0], bounds=(-1, 1)).fun
    assert least <= best.one_norm * (1 + 1e-9) < 1.002 * least


def test_a_use_that_changes_the_electrons_is_refused(cheaper):
    hamiltonian, guess = cheaper
    ion, pairing = [1, 1, 1, 0, 0, 0, 0, 0], qml.X(0) @ qml.X(1) - qml.Y(0) @ qml.Y(1)
    with pytest.raises(ValueError, match=r"state must have the molecule's number.* off by 1"):
        rq.time_evolution(2 * hamiltonian + 1, ion, qml.Z(0), 1, error=0.1)
    with pytest.raises(ValueError, match="state must have the molecule's number"):
        rq.time_evolution(qml.Z(0), ion, hamiltonian, 1, error=0.1)
    with pytest.raises(ValueError, match="hamiltonian must keep the number of electrons"):
        rq.energy(hamiltonian + 0.1 * pairing, guess, error=0.1)
    with pytest.raises(ValueError, match="a or b must keep the number of electrons"):
        rq.correlation(hamiltonian, guess, qml.FermiC(0), qml.FermiA(0), 1, error=0.1)
    rq.correlation(hamiltonian, guess, qml.Z(0), qml.Z(1), 1, error=0.1)

    small, tapered_guess = rq.taper(hamiltonian, [1, 1, 1, 1, 0, 0, 0, 0])
    rq.time_evolution(small, tapered_guess, small, 1, error=0.1)
    with pytest.raises(ValueError, match="state must have the molecule's number"):
        rq.time_evolution(small, [0] * len(small.wires), small, 1, error=0.1)


def test_bad_arguments_are_refused(chain):
    with pytest.raises(TypeError, match="molecule must be a Molecule"):
        rq.reduce_cost(tuple(chain), error=0.01)
    with pytest.raises(ValueError, match="must not be tapered"):
        rq.reduce_cost(rq.Molecule(*rq.taper(*chain)), error=0.01)
    with pytest.raises(ValueError, match=r"error must be .*got 0"):
        rq.reduce_cost(chain, error=0)
