"""``eigenstate`` on qubit Hamiltonians, against dense algebra."""

import numpy as np
import pennylane as qml
import pytest
from oracles import assert_answers, dense, gqsp_value, mean, operator, random_hermitian, word

import pl_rqsvt as rq

TERMS = {"XI": 0.7, "IZ": -0.5, "YY": 0.3, "ZX": 0.2, "ZI": 0.15}
HAMILTONIAN = operator(TERMS)
ENERGIES, STATES = np.linalg.eigh(dense(TERMS))
AMPLITUDES = np.array([0.3, 0.9, 0.3j, 0.1])
GUESS = STATES @ AMPLITUDES


def first_excited(observable=None, **settings):
    settings = {"level": 1, "error": 0.02, "evolution": "trotter"} | settings
    return rq.eigenstate(HAMILTONIAN, GUESS, observable, **settings)


def with_levels(energies, amplitudes, seed=0):
    """A dense Hamiltonian with these levels, a guess with these amplitudes, and the states."""
    states = np.linalg.eigh(random_hermitian(np.random.default_rng(seed), len(energies)))[1]
    guess = states @ amplitudes / np.linalg.norm(amplitudes)
    return states * energies @ states.conj().T, guess, states


def duration(program):
    return (program.angles.shape[1] - 1) * program.circuit.settings["time"]


@pytest.mark.parametrize("level", range(4))
def test_every_level_gives_its_energy_and_its_observables(level):
    assert_answers(rq.estimate(first_excited(level=level, error=1e-3)), ENERGIES[level])
    found = rq.estimate(first_excited({"x": qml.X(0), "z": qml.Z(1)}, level=level, error=1e-3))
    assert_answers(found["x"], mean(word("XI"), STATES[:, level]))
    assert_answers(found["z"], mean(word("IZ"), STATES[:, level]))


@pytest.mark.parametrize(
    ("evolution", "shots"),
    [("qdrift", None), (rq.Partial(0.5), 200), ("trotter", "auto")],
    ids=str,
)
def test_it_runs_with_every_evolution_and_with_shots(evolution, shots):
    program = first_excited(qml.X(0), error=0.1, evolution=evolution)
    result = rq.estimate(program, shots=shots, seed=1)
    assert_answers(result, mean(word("XI"), STATES[:, 1]))
    assert rq.resources(program, shots=shots).depth == result.depth


def test_a_checkpoint_resumes_the_same_level_and_no_other(tmp_path):
    path = tmp_path / "run.jsonl"
    result = rq.estimate(first_excited(), shots="auto", seed=3, checkpoint=path)
    saved = path.read_bytes()
    assert rq.estimate(first_excited(), shots="auto", checkpoint=path) == result
    assert path.read_bytes() == saved
    with pytest.raises(ValueError, match="another program"):
        rq.estimate(first_excited(level=2), shots="auto", checkpoint=path)


@pytest.mark.parametrize("seed", range(16))
def test_the_design_error_bounds_the_filters_own(seed):
    rng = np.random.default_rng(seed)
    unit, level = 10.0 ** rng.integers(-5, 6), int(rng.integers(8))
    energies = unit * (np.cumsum(10 ** rng.uniform(-1.7, 0, 8)) + 30)
    amplitudes = 10 ** rng.uniform(-1.5, 0, 8) * np.exp(7j * rng.random(8))
    matrix, guess, states = with_levels(energies, amplitudes, seed)
    observable, error = (matrix, 1e-3 * unit) if seed % 2 else (word("XIZ"), 1e-3)
    program = rq.eigenstate(matrix, guess, observable, level=level, error=error)

    time = program.circuit.settings["time"]
    heights = gqsp_value(program.angles, np.exp(1j * time * energies))
    heights *= np.exp(-0.5j * (program.angles.shape[1] - 1) * time * energies)
    filtered = states @ (heights * (states.conj().T @ guess))
    missed = mean(observable, filtered, normalize=True) - mean(observable, states[:, level])
    assert abs(missed) <= program.design_error <= 0.2 * error
    assert np.linalg.norm(filtered) ** 2 >= program.min_success * (1 - 1e-9)


def test_lanczos_finds_an_interior_level_of_a_large_sector():
    chain = rq.long_range_ising(10) + 0.3 * qml.Z(0)
    energies, states = np.linalg.eigh(chain.sparse_matrix().toarray().real)
    noise = np.random.default_rng(1).normal(size=1024)
    guess = states @ (np.eye(1024)[5] + 0.05 * (np.arange(1024) < 20) + 0.003 * noise)
    program = rq.eigenstate(chain, guess / np.linalg.norm(guess), qml.X(0), level=5, error=0.05)
    points = np.exp(1j * program.circuit.settings["time"] * energies)
    heights = gqsp_value(program.angles, points) / points ** (program.angles.shape[1] // 2)
    filtered = states @ (heights * (states.T @ guess))
    flip = np.kron(word("X"), np.eye(512))
    missed = mean(flip, filtered, normalize=True) - mean(flip, states[:, 5])
    assert abs(missed) <= program.design_error <= 0.01


def test_a_close_neighbour_costs_far_less_than_a_window_that_narrow():
    matrix, guess, states = with_levels(np.array([0, 1, 1.02, 2]), [0.2, 0.7, 0.7, 0.1])
    settings = {"level": 2, "error": 1e-3, "evolution": "trotter"}
    notched = rq.eigenstate(matrix, guess, qml.Z(0), **settings)
    promises = {"between": (1.02, 1.02), "gap": 0.02, "overlap": 0.68, "diagonalise": False}
    window = rq.eigenstate(matrix, guess, qml.Z(0), **settings, **promises)
    assert duration(notched) < duration(window) / 4
    for program in (notched, window):
        assert_answers(rq.estimate(program), mean(word("ZI"), states[:, 2]))


def test_a_degenerate_level_gives_the_guesss_projection():
    matrix, guess, states = with_levels(np.array([-1, 0.5, 0.5, 2]), [0.5, 0.3, 0.6j, 0.4])
    program = rq.eigenstate(matrix, guess, qml.X(1), level=1, error=1e-3, evolution="trotter")
    assert_answers(rq.estimate(program), mean(word("IX"), states[:, 1:3] @ [0.3, 0.6j], True))
    assert rq.ideal(rq.eigenstate(matrix, guess, level=2, error=1e-3)) == pytest.approx(2, abs=1e-4)


def test_close_levels_count_as_one_only_if_that_is_harmless_or_said():
    amplitudes = np.array([0.5, 0.4, 0.6, 0.4])
    settings = {"level": 1, "error": 1e-3, "evolution": "trotter"}
    matrix, guess, states = with_levels(np.array([-1, 0.5, 0.5002, 2]), amplitudes)
    joined = rq.eigenstate(matrix, guess, **settings)
    assert duration(joined) < 30
    assert_answers(rq.estimate(joined), 0.5)
    exact = mean(word("XI"), states[:, 1:3] @ amplitudes[1:3], normalize=True)
    enclosed = rq.eigenstate(matrix, guess, qml.X(0), between=(0.4, 0.6), **settings)
    assert_answers(rq.estimate(enclosed), exact)

    matrix, guess, _ = with_levels(np.array([-1, 0.5, 0.5000005, 2]), amplitudes)
    with pytest.warns(rq.DesignWarning, match="count as one"):
        unresolved = rq.eigenstate(matrix, guess, qml.X(0), **settings)
    assert_answers(rq.estimate(unresolved), exact)


def test_a_mixture_an_eigenstate_and_amplification():
    exact = mean(word("XI"), STATES[:, 2])
    mixture = STATES * [0.3, 0.2, 0.4, 0.1] @ STATES.conj().T
    for guess, level in ((mixture, 2), (STATES[:, 2], 0)):
        program = rq.eigenstate(
            HAMILTONIAN, guess, qml.X(0), level=level, error=0.01, sector="guess"
        )
        assert rq.ideal(program) == pytest.approx(exact, abs=program.design_error)
    result = rq.estimate(first_excited(qml.X(0), level=2, amplify=True))
    assert_answers(result, exact)
    assert result.success_probability > 0.69


def test_the_interval_covers_what_truncation_dropped():
    terms = TERMS | {"XX": 2e-3}
    states = np.linalg.eigh(dense(terms))[1]
    truncated = rq.PauliSum(operator(terms)).truncate(3e-3)
    program = rq.eigenstate(truncated, GUESS, qml.Z(0), level=1, error=0.05, evolution="trotter")
    missed = abs(rq.ideal(program) - mean(word("ZI"), states[:, 1]))
    assert 0 < missed <= program.design_error > first_excited(qml.Z(0), error=0.05).design_error


def test_an_energys_interval_places_the_filter_without_an_eigensolver(monkeypatch):
    promises = {"gap": 0.9 * np.diff(ENERGIES).min(), "overlap": 0.28}
    found = rq.estimate(rq.energy(HAMILTONIAN, GUESS, level=1, error=0.02, **promises), seed=1)
    monkeypatch.setattr("pl_rqsvt.spectra.spectral_weights.levels", None)
    program = first_excited(qml.X(0), between=found.interval, diagonalise=False, **promises)
    assert "went unchecked" in str(program)
    assert_answers(rq.estimate(program), mean(word("XI"), STATES[:, 1]))


def test_a_trusted_place_without_a_level_is_found_out():
    place = ENERGIES[1:3].mean()
    promises = {"between": (place, place), "gap": 0.2, "overlap": 0.5, "diagonalise": False}
    with pytest.warns(rq.OverlapWarning):
        assert not rq.estimate(first_excited(**promises), shots=100, samples=20, seed=1).converged


def test_a_faint_lower_level_is_not_counted_and_is_pointed_out():
    matrix, guess, _ = with_levels(np.array([-1.0, 0, 1, 2]), [1e-3, 0.7, 0.7, 0.1])
    with pytest.warns(rq.SectorWarning, match="too faint"):
        program = rq.eigenstate(matrix, guess, level=1, error=1e-3)
    assert rq.ideal(program) == pytest.approx(1, abs=program.design_error)


def test_its_picture_marks_the_level():
    target = rq.plotting.plot_filter(first_excited()).figure.axes[0].lines[1].get_xdata()
    assert target == pytest.approx([ENERGIES[1]] * 2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"level": -1}, "level must be an integer of at least 0, got -1"),
        ({"level": 4}, "level must be under 4.*got 4"),
        ({"between": (1, 0)}, r"between must be two energies.*\(1, 0\)"),
        ({"between": 0.3}, "between must be two energies"),
        ({"between": (5, 6)}, "between must hold level 1"),
        ({"gap": 3}, "gap must be at most.*got 3"),
        ({"overlap": 0.99}, "overlap must be at most 0.9 .*got 0.99"),
        ({"diagonalise": False, "gap": 0.1}, "between and overlap must be supplied"),
        ({"diagonalise": False, "spin": 0}, "spin=0 needs the guess's levels"),
        ({"diagonalise": False, "between": (0, 1), "gap": 1, "overlap": 0.5}, "narrower than gap"),
        ({"diagonalise": False, "between": (1, 1), "gap": 1, "overlap": 0.9}, "contradict"),
        ({"spin": 0}, "spin=0 needs a hamiltonian of electrons that commutes"),
        ({"sector": "all"}, "sector must be 'guess'"),
    ],
)
def test_bad_input_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        first_excited(**settings)


def test_the_interval_covers_slices_that_shift_levels_out_of_their_notches():
    """Two coarse scales agree here, since that shift's square cancels the first order."""
    labels = ["ZII", "IZI", "IIZ", "XZI", "ZXZ", "IYZ", "YIX", "XIY", "IXX", "ZXX", "XYY"]
    values = [0.496, 1.168, 1.313, -0.284, 0.148, -0.59, 0.666, 0.836, 0.554, 1.322, -0.999]
    terms = dict(zip(labels, values, strict=True))
    guess = np.array([141, 0, 65, -309, 40, -508, 45, 209], complex)
    guess += 1j * np.array([340, -221, 4, 204, -501, -170, 193, 226])
    guess /= np.linalg.norm(guess)
    program = rq.eigenstate(
        operator(terms), guess, qml.X(0), level=2, error=1.8e-3, evolution="trotter"
    )
    assert_answers(rq.estimate(program), mean(word("XII"), np.linalg.eigh(dense(terms))[1][:, 2]))


def test_enclosed_levels_are_not_described_as_the_lowest_one():
    hamiltonian, _ = rq.molecule("H 0 0 0; H 0 0 1.4", "sto-3g")
    program = rq.eigenstate(hamiltonian, [1, 0, 0, 1], level=0, between=(-0.9, -0.3), error=0.01)
    (spin,) = [note for note in program.notes if "⟨S²⟩" in note]
    assert "mixture of a singlet and a triplet" in spin
