"""``taper`` against dense algebra on the problem that it was given."""

import itertools
import pickle
import warnings

import numpy as np
import oracles
import pennylane as qml
import pytest

import pl_rqsvt as rq

H3 = "H 0 0 0; H 0 0 0.9; H 0 0.779 0.45"


def density(guess, qubits):
    if callable(guess):
        guess = qml.matrix(qml.tape.make_qscript(guess)(), wire_order=range(qubits))[:, 0]
    elif isinstance(guess, list):
        guess = np.eye(1 << qubits)[int("".join(map(str, guess)), 2)]
    return guess if guess.ndim == 2 else np.outer(guess, guess.conj())


def history(hamiltonian, state, observable):
    """The guess's overlap with its evolved self, and the observable's mean, at two times."""
    evolutions = [oracles.evolution(hamiltonian, time) for time in (0.7, -2.3)]
    return [
        [np.trace(u @ state), np.trace(observable @ u @ state @ u.conj().T)] for u in evolutions
    ]


def checked(hamiltonian, guess, observable=None):
    """Tapers dense matrices, and requires that nothing measurable has changed."""
    qubits = len(hamiltonian).bit_length() - 1
    if observable is None:
        observable = oracles.random_hermitian(np.random.default_rng(0), len(hamiltonian))
    small, state, measured = rq.taper(hamiltonian, guess, observable)
    left = len(small.wires)
    assert list(small.wires) == list(range(left)) and len(small)
    small_matrix, measured_matrix = (each.sparse_matrix().toarray() for each in (small, measured))
    np.testing.assert_allclose(
        history(small_matrix, density(state, left), measured_matrix),
        history(hamiltonian, density(guess, qubits), observable),
        atol=1e-9,
    )
    return left, state


def commute(first, second):
    return sum(a != b and "I" not in (a, b) for a, b in zip(first, second, strict=True)) % 2 == 0


@pytest.mark.parametrize("seed", range(24))
def test_every_symmetry_that_the_guess_has_removes_a_qubit(seed):
    rng = np.random.default_rng(seed)
    labels = ["".join(letters) for letters in itertools.product("IXYZ", repeat=4)]
    allowed, shape = labels[1:], (16, 1 + seed % 2)
    columns = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    for number in range(1 + seed % 3):
        symmetry = rng.choice(allowed)
        allowed = [label for label in allowed if commute(label, symmetry) and label != symmetry]
        image = columns + rng.choice([-1, 1]) * oracles.word(symmetry) @ columns
        # Every fourth guess spans both sectors of the first symmetry.
        if (number or seed % 4) and np.linalg.norm(image) > 1e-6:
            columns = image
    terms = {label: rng.normal() for label in rng.choice(allowed, 12)}
    columns /= np.linalg.norm(columns)
    state = columns @ columns.conj().T
    fixed = sum(
        abs(np.trace(oracles.word(label) @ state)) > 1 - 1e-9
        for label in labels
        if all(commute(label, term) for term in terms)
    )
    left, _ = checked(oracles.dense(terms), state if seed % 2 else columns[:, 0])
    assert 1 << 4 - left == fixed


@pytest.mark.parametrize(
    ("geometry", "settings", "qubits"),
    [
        ("H 0 0 0; H 0 0 0.74", {}, 1),
        ("He 0 0 0; H 0 0 0.775", {"charge": 1}, 2),
        (H3, {"charge": 1}, 3),
        ("Li 0 0 0; H 0 0 1.6", {"frozen": 1, "active": 3}, 3),
        ("H 0 0 0; H 0 0 0.9; H 0 0 1.8", {"spin": 1}, 3),
        ("H 0 0 0; H 0 0 0.74", {"spin": 2}, 2),
    ],
)
def test_a_molecule_keeps_its_energy_and_gets_no_warning(geometry, settings, qubits):
    pytest.importorskip("pyscf")
    hamiltonian, guess = rq.molecule(geometry, "sto-3g", **settings)
    values, vectors = np.linalg.eigh(hamiltonian.sparse_matrix().toarray())
    exact = values[np.abs(vectors[int("".join(map(str, guess)), 2)]) > 1e-4][0]
    small, bits = pickle.loads(pickle.dumps(rq.taper(hamiltonian, guess)))
    assert len(small.wires) == len(bits) == qubits and set(bits) <= {0, 1}
    assert np.abs(small.coefficients).min() > 1e-9
    with warnings.catch_warnings():
        warnings.simplefilter("error", rq.SectorWarning)
        for problem in (rq.energy, rq.ground_state):
            assert rq.ideal(problem(small, bits, error=1e-3)) == pytest.approx(exact, abs=1e-3)


def test_a_lower_level_in_a_removed_sector_still_gives_a_warning():
    hamiltonian = qml.X(0) @ qml.X(1) + 2 * qml.Z(0) + 2 * qml.Z(1) + 0.5 * qml.Z(0) @ qml.Z(1)
    with pytest.warns(rq.SectorWarning, match=f"{0.5 - np.sqrt(17):.5f}.* -1.5,"):
        rq.ground_state(*rq.taper(hamiltonian, [0, 1]), error=0.01)


def test_a_chain_loses_a_qubit_only_if_the_guess_has_a_parity():
    chain = rq.long_range_ising(3).sparse_matrix().toarray()

    def tilted():
        return [qml.RY(0.6, 0), qml.RX(-0.4, 1), qml.Hadamard(2)]

    def entangled():
        return [qml.RY(0.6, 0), qml.CNOT([0, 2])]

    assert checked(chain, [0, 1, 0]) == (3, [0, 1, 0])
    assert checked(chain, np.array([1, 0, 0, 0, 0, 0, 0, -1]) / np.sqrt(2)) == (2, [0, 0])
    assert checked(chain, np.array([1 - 1e-6, 0, 0, 0, 0, 0, 0, 1 + 1e-6]) / np.sqrt(2))[0] == 3
    assert checked(chain, lambda: [qml.X(1), *map(qml.Hadamard, range(3))])[0] == 2
    for guess in (tilted, entangled):
        left, state = checked(chain, guess)
        assert left == 3 and callable(state)


def test_a_long_chain_needs_no_state_vector():
    small, guess = rq.taper(rq.long_range_ising(70), lambda: [*map(qml.Hadamard, range(70))])
    assert len(small.wires) == len(qml.tape.make_qscript(guess)()) == 69
    assert "X" * 69 in small.labels()


def test_a_hamiltonian_that_would_be_a_number_keeps_a_qubit():
    assert checked(oracles.dense({"ZZI": 1.0, "IZZ": 0.5, "ZII": -2.0}), [1, 0, 1])[0] == 1
    assert checked(oracles.dense({"XX": 1.0, "YY": 1.0}), [0, 0])[0] == 2
    with pytest.raises(ValueError, match="hamiltonian must have a term besides the identity"):
        rq.taper(2 * qml.I(0), [0])


def test_a_small_term_beside_large_ones_stays():
    small, _ = rq.taper(1e9 * qml.Z(0) + 1e-9 * qml.X(0) @ qml.X(1), [0, 1])
    assert sorted(np.abs(small.coefficients)) == [1e-9, 1e9]


def test_named_wires_and_a_dict_of_observables_run_in_the_applications():
    terms = {"XXI": 0.7, "IYY": -0.4, "ZII": 0.9, "IZI": 0.3, "IIZ": -0.2}
    labels = {"mixed": {"XII": 1.0, "IZI": 0.5}, "odd": {"IIX": 1.0}, "fixed": {"ZZZ": 1.0}}
    wires = ["b", 7, "a"]
    observables = {key: oracles.operator(each, wires) for key, each in labels.items()}
    problem = rq.taper(oracles.operator(terms, wires), qml.X("b") @ qml.X(7), observables)
    assert len(problem[0].wires) == 2
    matrix, start = oracles.dense(terms), np.eye(8)[6]
    settings = {"error": 0.02, "evolution": "trotter"}
    evolved = rq.estimate(rq.time_evolution(*problem, 1.0, **settings), seed=1)
    ground = rq.estimate(rq.ground_state(*problem, **settings), seed=1)
    for key, each in labels.items():
        observable = oracles.dense(each)
        exact = oracles.mean(observable, oracles.evolution(matrix, -1.0) @ start)
        oracles.assert_answers(evolved[key], exact)
        oracles.assert_answers(ground[key], oracles.ground_value(matrix, start, observable))


def test_a_list_of_observables_may_reach_other_wires_and_truncation_is_remembered():
    hamiltonian = rq.PauliSum(qml.X(0) @ qml.X(2) + qml.Z(0) + 1e-3 * qml.Z(2)).truncate(2e-3)
    small, bits, (idle, odd) = rq.taper(hamiltonian, [0, 1, 0], [qml.Z(1), qml.X(1)])
    assert (bits, small.discarded) == ([0], 1e-3)
    assert (len(idle), idle.offset, len(odd), odd.offset) == (0, -1, 0, 0)


def test_the_bound_for_truncation_sees_a_close_level_in_a_removed_sector():
    whole = -qml.X(0) - 0.3 * qml.Z(0) - 0.02 * qml.Z(1) + 1e-4 * qml.X(1) + 0.5 * qml.Z(2)
    problem = rq.PauliSum(whole).truncate(2e-4), [0, 0, 1], qml.X(1) + qml.Z(0)
    program = rq.ground_state(*rq.taper(*problem), error=0.05)
    exact = oracles.ground_value(
        qml.matrix(whole, range(3)), np.eye(8)[1], qml.matrix(problem[2], range(3))
    )
    assert abs(rq.ideal(program) - exact) <= program.design_error
    assert program.design_error >= 1e-4 / 0.02


PARITY_KEEPING = qml.X(0) @ qml.X(1) + 0.5 * qml.Z(0) + 0.2 * qml.Z(1)


def test_an_observable_that_was_left_untapered_is_refused():
    small, guess = rq.taper(PARITY_KEEPING, [1, 0])
    with pytest.raises(ValueError, match=r"must be tapered along .* wire 1"):
        rq.ground_state(small, guess, qml.Z(1), error=0.01)
    with pytest.raises(ValueError, match="must be tapered along"):
        rq.time_evolution(small, guess, [qml.Z(0), qml.Z(1)], 1.0, error=0.01)


def test_a_correlation_needs_one_operator_that_kept_its_words():
    whole, mixed = qml.Z(1), qml.Z(0) + qml.X(0)
    small, guess, (kept, cut) = rq.taper(PARITY_KEEPING, [1, 0], [whole, mixed])
    with pytest.raises(ValueError, match="operator must keep the symmetries that taper used"):
        rq.spectral_function(small, guess, 2 * (cut - 0.3), [0, 1], broadening=1, error=0.1)
    with pytest.raises(ValueError, match="a or b must keep the symmetries"):
        rq.correlation(small, guess, cut, kept + cut, 1.0, error=0.1)
    hamiltonian, a, b = (qml.matrix(each, [0, 1]) for each in (PARITY_KEEPING, mixed, whole))
    forward = oracles.evolution(hamiltonian, 1.0)
    found = rq.estimate(rq.correlation(small, guess, cut, kept, 1.0, error=1e-3))
    oracles.assert_answers(found["real"], (forward @ a @ forward.conj().T @ b)[2, 2].real)
