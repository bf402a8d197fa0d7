"""Promises are found, or checked, for the levels that the guess occupies."""

import dataclasses
import pickle

import numpy as np
import pennylane as qml
import pytest
import scipy.sparse.linalg
from examples import CHEMICAL, PLAIN_TERMS, ZZ, basis_state
from oracles import (
    CHAIN_ZZ,
    assert_answers,
    dense,
    ground_value,
    operator,
    random_hermitian,
    random_state,
    word,
)

import pl_rqsvt as rq

PROMISES = {"gap": 4.3, "threshold": -10.107, "overlap": 0.65}


def test_diagonalisation_only_fills_in_promises_and_says_so(chain, monkeypatch):
    computed, centred = chain(error=0.1, gap=4.0, threshold=-10.1).notes
    assert computed == "computed classically, by diagonalisation: overlap=0.658871"
    assert "centred on a classically computed ground energy" in centred
    for name in ("eigh", "eigvalsh", "eig", "svd"):
        monkeypatch.setattr(np.linalg, name, None)
    program = chain(ZZ, error=0.05, **PROMISES)
    assert program.notes == (centred,)
    assert_answers(rq.estimate(program, seed=1), CHAIN_ZZ)


def test_promises_are_found_sparsely_and_then_asked_for():
    hamiltonian = rq.long_range_ising(11)
    values, vectors = scipy.sparse.linalg.eigsh(hamiltonian.sparse_matrix().real, 2, which="SA")
    promises = rq.ground_state(hamiltonian, [0] * 11, error=0.1).promises
    assert promises["gap"] == pytest.approx(values[1] - values[0])
    assert promises["overlap"] == pytest.approx(abs(vectors[0, 0]))
    with pytest.raises(ValueError, match="threshold and overlap must be supplied"):
        rq.ground_state(rq.long_range_ising(30), [0] * 30, error=0.1, gap=3)


def hydrogens(count, spacing, **settings):
    return rq.molecule([("H", (0, 0, spacing * k)) for k in range(count)], "sto-3g", **settings)


@pytest.mark.parametrize(
    ("make", "exact"),
    [
        (lambda: rq.molecule("He 0 0 0; H 0 0 0.775", "sto-3g", charge=1), -2.851601),
        (lambda: hydrogens(2, 0.74, spin=2), -0.530773357),
        (lambda: hydrogens(2, 3.0), -0.933632),
        (lambda: hydrogens(2, 5.0), -0.933164),
    ],
)
def test_ions_triplets_and_stretched_bonds_run_as_they_are(make, exact):
    result = rq.estimate(rq.ground_state(*make(), error=CHEMICAL), seed=1)
    assert_answers(result, exact)
    assert result.depth <= 5000 and "2 electrons" in str(result)


def test_the_fast_schedule_trades_depth_for_circuits():
    program = rq.ground_state(*hydrogens(4, 1.0), error=CHEMICAL)
    usual, fast = rq.resources(program), rq.resources(program, schedule="fast")
    assert usual.depth <= 80_000 < fast.depth and fast.total_gates < usual.total_gates / 10
    result = rq.estimate(program, schedule="fast", seed=1)
    assert_answers(result, -2.166387)
    assert result.circuits < 200


def test_the_trihydrogen_ion(public_data):
    hamiltonian = rq.read_hamiltonian(public_data / "h3plus_symmer.json")
    program = rq.ground_state(hamiltonian, [1, 1, 0, 0, 0, 0], error=CHEMICAL, sector="guess")
    assert_answers(rq.estimate(program, seed=1), -1.2744126997)


@pytest.mark.parametrize("is_energy", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_faint_levels_may_stay_in_the_gap_and_count_in_the_error(seed, is_energy):
    rng = np.random.default_rng(seed)
    vectors = np.linalg.eigh(random_hermitian(rng, 8))[1]
    matrix = vectors * [0, 0.02, 1, 1.2, 1.5, 1.7, 2, 9] @ vectors.conj().T
    faint = 0.02 if is_energy else 1e-4
    guess = vectors @ np.array([1, faint, *rng.normal(size=5) / 3, faint / 20])
    observable = None if is_energy else vectors[:, :2] @ word("X") @ vectors[:, :2].conj().T
    program = rq.ground_state(matrix, guess / np.linalg.norm(guess), observable, error=0.01)
    assert program.promises["gap"] == pytest.approx(1) and program.angles.shape[1] < 20
    assert 1e-6 < abs(rq.ideal(program)) <= program.design_error <= 1.0001e-3


@pytest.mark.parametrize("complex_entries", [False, True])
def test_lanczos_finds_what_dense_algebra_does(complex_entries):
    rng = np.random.default_rng(4)
    labels = {"".join(rng.choice(list("IIXYZ"), 10)) for _ in range(60)}
    terms = {k: rng.normal() for k in sorted(labels) if complex_entries or k.count("Y") % 2 == 0}
    values, vectors = np.linalg.eigh(dense(terms))
    guess = vectors[:, 0] + 0.8 * random_state(rng, 1024)
    guess /= np.linalg.norm(guess)
    promises = rq.ground_state(operator(terms), guess, qml.Z(0), error=0.01).promises
    assert promises["gap"] == pytest.approx(values[1] - values[0])
    assert promises["overlap"] == pytest.approx(abs(np.vdot(vectors[:, 0], guess)))


@pytest.mark.parametrize("sites", [4, 12, 40])
@pytest.mark.parametrize("threshold", [10.1, 1000])
def test_a_false_threshold_is_refused_at_any_size(sites, threshold):
    with pytest.raises(ValueError, match=f"threshold={threshold}.* contradicts"):
        rq.ground_state(
            rq.long_range_ising(sites),
            [0] * sites,
            error=0.05,
            gap=4,
            threshold=threshold,
            overlap=0.3,
        )


def test_a_product_guess_on_many_qubits_is_held_against_its_moments():
    def make(threshold):
        def guess():
            for wire in range(70):
                qml.RY(1.5, wire)

        chain = rq.long_range_ising(70)
        return rq.ground_state(chain, guess, error=0.1, gap=3, threshold=threshold, overlap=0.7)

    assert "went unchecked" in str(make(-214))
    mean = -210 * np.sin(1.5) - np.cos(1.5) ** 2 * sum((70 - k) / k**3 for k in range(1, 70))
    with pytest.raises(ValueError, match=f"mean of {mean:.6g}"):
        make(-240)


def test_an_overlap_that_is_too_high_does_not_weaken_the_filter():
    program = rq.ground_state(rq.long_range_ising(4), [0] * 4, error=0.05, overlap=0.999)
    assert "too much" in str(program)
    assert abs(rq.ideal(program) + 12.264753) <= program.design_error + 1e-6 < 0.0051


@pytest.mark.parametrize("qubits", [11, 80])
def test_a_spectrum_that_leaves_the_state_out_is_refused(qubits):
    hamiltonian = 0.1 * sum(map(qml.Z, range(qubits))) + 0.5 * qml.X(0)
    problem = (np.square, hamiltonian, [0] * qubits, qml.Z(0))
    middle = 0.1 * (qubits - 1)
    for spectrum in [(-0.3, 0.3), (middle, middle + 0.6), [(-9, middle - 0.6), (middle + 0.6, 9)]]:
        with pytest.raises(ValueError, match="spectrum must hold every value"):
            rq.matrix_function(*problem, error=0.01, spectrum=spectrum)
    program = rq.matrix_function(*problem, error=0.01, spectrum=(middle - 0.6, middle + 0.6))
    assert ("went unchecked" in str(program)) == (qubits == 80)
    if qubits == 11:
        assert rq.ideal(program) == pytest.approx(1.1316, abs=1e-3)


def test_singular_values_are_named_and_checked():
    problem = (np.sin, qml.X(0) + 0.5j * qml.Z(10), [0] * 11, qml.Z(0))
    settings = {"error": 0.1, "method": "direct", "wires": range(11)}
    assert "singular values" in str(rq.matrix_function(*problem, spectrum=(1, 1.2), **settings))
    with pytest.raises(ValueError, match="spectrum must hold every value"):
        rq.matrix_function(*problem, spectrum=(0.2, 0.9), **settings)


def test_a_norm_that_is_too_high_is_refused():
    with pytest.raises(ValueError, match=r"norm must be at most .* got 0\.99"):
        rq.matrix_function(np.cos, qml.X(0), [0], qml.Z(0), error=0.1, normalize=True, norm=0.99)


def test_the_bound_belongs_to_what_was_designed():
    program = rq.ground_state(rq.long_range_ising(3), [0, 0, 0], error=0.05)
    program, angles = pickle.loads(pickle.dumps(program)), program.angles + 0.3
    kept = dataclasses.replace(program, error=0.02, observable=rq.long_range_ising(3))
    assert (kept.design_error, kept.min_success) == (program.design_error, program.min_success)
    for other in (
        program.with_angles(angles),
        dataclasses.replace(program, angles=angles),
        dataclasses.replace(program, observable=qml.Z(0)),
        dataclasses.replace(program, postselect={3: 1}),
    ):
        result = rq.estimate(other, device="rqsvt.mixed")
        assert result.design_error is None and "no longer holds" in str(result)
        assert_answers(result, rq.ideal(other))
    assert dataclasses.replace(program, angles=angles, design_error=0.5).design_error == 0.5
    with pytest.raises(ValueError, match=r"angles must have shape .* got \(2,\)"):
        program.with_angles([1, 2])


def test_without_diagonalising_the_design_rests_on_the_promises(forbid_eigensolvers):
    hamiltonian, exact = (
        operator(PLAIN_TERMS),
        ground_value(dense(PLAIN_TERMS), basis_state("00"), dense(PLAIN_TERMS)),
    )
    settings = {"error": 0.005, "evolution": "trotter", "gap": 1, "threshold": -1, "overlap": 0.8}
    centred = rq.ground_state(hamiltonian, [0, 0], **settings)
    assert "classically computed ground energy" in str(centred)
    forbid_eigensolvers()
    program = rq.ground_state(hamiltonian, [0, 0], diagonalise=False, **settings)
    assert_answers(result := rq.estimate(program), exact)
    assert "trusts you" in str(result) and "classically" not in str(result)
    with pytest.raises(ValueError, match="overlap must be supplied: got diagonalise=False"):
        rq.ground_state(hamiltonian, [0, 0], error=0.1, gap=1, threshold=-1, diagonalise=False)
