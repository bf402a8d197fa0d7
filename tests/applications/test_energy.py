"""A level's energy from the ancilla's phase, against dense linear algebra."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pennylane as qml
import pytest
from oracles import assert_agrees, assert_answers, dense, evolution, operator

import pl_rqsvt as rq
from pl_rqsvt.evolutions import methods

TERMS = {"ZI": -1.0, "IZ": -0.6, "XY": 0.3, "XI": 0.25, "IY": 0.2, "XX": -0.15, "II": 2.0}
LEVELS, VECTORS = np.linalg.eigh(dense(TERMS))
LITHIUM_HYDRIDE, EXACT = "Li 0 0 0; H 0 0 1.6", -7.882324
METHODS = ["qdrift", "trotter", rq.Partial(0.25)]


def state(*weights):
    return VECTORS @ np.sqrt(weights)


def small(weights=(0.92, 0.04, 0.03, 0.01), **settings):
    return rq.energy(operator(TERMS), state(*weights), **{"error": 0.01, **settings})


@pytest.mark.parametrize("shots", ["auto", 50, None])
@pytest.mark.parametrize("method", METHODS, ids=str)
def test_every_evolution_finds_the_level_and_its_weight(method, shots):
    program = small(evolution=method, error=0.04)
    assert abs(rq.ideal(program) - LEVELS[0]) <= program.design_error
    assert_answers(result := rq.estimate(program, shots=shots, seed=1), LEVELS[0])
    assert result.weight == pytest.approx(0.92, abs=0.15)


@pytest.mark.parametrize("level", range(3))
def test_levels_are_counted_from_the_lowest_however_faint(level):
    weights = (0.02, 0.6, 0.38, 0)
    result = rq.estimate(small(weights, level=level), shots="auto", seed=2)
    assert_answers(result, LEVELS[level])
    assert result.weight == pytest.approx(weights[level], rel=0.2)
    with pytest.raises(ValueError, match=r"level must be under 3.* got 3"):
        small(weights, level=3)


def test_the_signal_is_that_of_the_hamiltonian():
    guess = state(0.92, 0.04, 0.03, 0.01)
    result = rq.estimate(small(evolution="trotter"), shots="auto", seed=1)
    times, real, imaginary, stderrs = np.array(result.signal)[np.array(result.signal)[:, 0] < 5].T
    exact = np.array([np.vdot(guess, evolution(dense(TERMS), t) @ guess) for t in times])
    assert len(times) > 2 and (abs(real + 1j * imaginary - exact) < 5 * stderrs + 0.05).all()
    assert rq.Estimate.from_json(result.to_json()) == result
    assert len(rq.plotting.plot_signal(result).containers) == 2


def test_intervals_of_fixed_times_cover_and_are_not_wastefully_wide():
    program, seeds = small(evolution="trotter"), 40
    runs = [rq.estimate(program, shots="auto", scales=(1, 4), seed=seed) for seed in range(seeds)]
    misses = np.array([abs(each.value - LEVELS[0]) for each in runs])
    widths = np.array([each.interval[1] - each.value for each in runs])
    assert np.mean(misses <= widths) > 0.95 - 3 * (0.95 * 0.05 / seeds) ** 0.5
    assert np.median(widths) < 2.5 * np.quantile(misses, 0.95)


@pytest.mark.parametrize(
    ("max_cnots", "most_shots", "most_gates"), [(74_000, 30_000, 1e9), (None, 600, 6e7)]
)
def test_lithium_hydride_takes_few_shots(max_cnots, most_shots, most_gates):
    program = rq.energy(*rq.molecule(LITHIUM_HYDRIDE, "sto-3g"), error=1.6e-3, max_cnots=max_cnots)
    result, counted = (
        rq.estimate(program, shots="auto", seed=1),
        rq.resources(program, shots="auto"),
    )
    assert_answers(result, EXACT)
    assert result.total_shots < most_shots and 0.5 < counted.total_shots / result.total_shots < 2
    assert counted.cnots <= (max_cnots or np.inf) and counted.total_gates < most_gates


def test_given_promises_need_no_eigensolver(forbid_eigensolvers):
    molecule = rq.molecule(LITHIUM_HYDRIDE, "sto-3g")
    forbid_eigensolvers()
    program = rq.energy(*molecule, error=1.6e-3, gap=0.7 * 0.133, overlap=0.98, max_cnots=74_000)
    assert_answers(result := rq.estimate(program, shots="auto", seed=1), EXACT)
    assert result.total_shots < 60_000 and "no eigensolver" in str(result)


def test_a_spectrum_supplies_the_promises():
    guess = state(0.7, 0.1, 0.1, 0.1)
    promises = rq.spectrum(operator(TERMS), guess, resolution=0.4, evolution="trotter").promises
    program = rq.energy(operator(TERMS), guess, error=0.01, **promises)
    assert_answers(rq.estimate(program, shots="auto", seed=1), LEVELS[0])


def test_levels_that_a_spectrum_may_have_merged_are_noted_and_warned_of():
    matrix, guess = np.diag([0, 0.004, 1, 2]), np.sqrt([0.3, 0.3, 0.2, 0.2])
    promises = rq.spectrum(matrix, guess, resolution=0.5, evolution="trotter").promises
    with pytest.warns(rq.DesignWarning, match="lower resolution"):
        rq.energy(matrix, guess, error=1e-4, evolution="trotter", **promises)
    program = rq.energy(matrix, guess, error=0.02, evolution="trotter", **promises)
    assert "would have passed for one" in " ".join(program.notes)


@pytest.mark.parametrize(
    "levels", [(0, 0.002, 0.004, 0.1), (0, 0.002, 0.003, 0.1), (0, 0.002, 0.1, 0.103)]
)
@pytest.mark.parametrize("level", range(4))
def test_a_chain_of_close_levels_is_counted_one_by_one(levels, level):
    program = rq.energy(
        np.diag(levels), np.full(4, 0.5), level=level, error=0.01, evolution="trotter"
    )
    assert_answers(rq.estimate(program), levels[level])


@pytest.mark.parametrize(
    ("gap", "weight"), [(0.175, 0.013), (1.0, 0.026), (0.4, 0.002), (0.03, 0.12), (0.003, 0.2)]
)
@pytest.mark.parametrize("level", range(2))
def test_a_faint_level_beside_a_single_heavy_one_is_found(gap, weight, level):
    guess = np.sqrt(np.roll([weight, 1 - weight], level))
    program = rq.energy(np.diag([0, gap]), guess, level=level, error=0.01, evolution="trotter")
    assert abs(rq.ideal(program) - level * gap) <= program.design_error
    assert_answers(rq.estimate(program), level * gap)


def test_a_low_cap_is_refused_with_the_least_that_would_do():
    with pytest.raises(rq.TooLargeError, match=r"max_cnots=20 is too low") as refusal:
        small(max_cnots=20, evolution="trotter")
    least = int(str(refusal.value).rpartition("=")[2])
    tight, loose = (small(max_cnots=k * least, evolution="trotter") for k in (1, 10))
    tight, loose = (rq.resources(each, shots="auto") for each in (tight, loose))
    assert tight.cnots <= least and tight.total_shots > 10 * loose.total_shots


def test_a_false_overlap_is_flagged():
    program = small((0.4, 0.3, 0.2, 0.1), gap=1, overlap=0.99, evolution="trotter")
    with pytest.warns(rq.OverlapWarning):
        result = rq.estimate(program, shots="auto", seed=1)
    assert not result.converged and result.interval[0] < LEVELS[0] < result.interval[1]
    with pytest.raises(ValueError, match=r"gap must be at most .* got 3"):
        small(gap=3)


@pytest.mark.parametrize(
    ("weights", "level", "overlap"),
    [((0.03, 0.97, 0, 0), 0, 0.97), ((0.1, 0.7, 0.2, 0), 0, 0.8), ((0.45, 0.05, 0.5, 0), 1, 0.65)],
)
def test_a_level_that_false_promises_hide_is_flagged(weights, level, overlap):
    gap = np.diff(LEVELS).min()
    program = small(weights, level=level, gap=gap, overlap=overlap, evolution="trotter")
    with pytest.warns(rq.OverlapWarning, match="moments put the wanted one"):
        result = rq.estimate(program, shots="auto", seed=1)
    assert result.value == pytest.approx(LEVELS[level + 1], abs=0.05)
    assert not result.converged and result.interval[0] < LEVELS[level] < result.interval[1]


@pytest.mark.parametrize(("unit", "offset"), [(1e-21, 0), (1e15, 0), (1, 1e6)])
def test_other_units_and_an_offset_give_the_same_answer(unit, offset):
    def value(unit, offset):
        hamiltonian = unit * rq.PauliSum(operator(TERMS)) + unit * offset
        program = rq.energy(hamiltonian, state(0.92, 0.04, 0.03, 0.01), error=0.01 * unit)
        return rq.estimate(program, shots="auto", seed=1).value / unit - offset

    assert value(unit, offset) == pytest.approx(value(1, 0), abs=1e-6)


@pytest.mark.parametrize("method", METHODS[1:], ids=str)
def test_checkpoints_executors_and_budgets(method, tmp_path):
    program, path = small(evolution=method, error=0.05), tmp_path / "run.jsonl"
    result = rq.estimate(program, shots="auto", seed=3)
    with ThreadPoolExecutor(2) as pool:
        assert rq.estimate(program, shots="auto", seed=3, executor=pool, checkpoint=path) == result
    saved = path.read_bytes()
    assert rq.estimate(small(evolution=method, error=0.05), shots="auto", checkpoint=path) == result
    assert path.read_bytes() == saved
    with pytest.raises(ValueError, match="another program"):
        rq.estimate(small(evolution=method, error=0.02), shots="auto", checkpoint=path)

    tighter, most = dataclasses.replace(program, error=1e-4), result.total_shots
    with pytest.warns(rq.RQSVTWarning, match="exceeds error"):
        short = rq.estimate(tighter, shots="auto", seed=3, budget=rq.Budget(shots=most))
    assert short.total_shots <= most
    with pytest.raises(rq.TooLargeError, match="cannot start"):
        rq.estimate(program, shots="auto", budget=rq.Budget(shots=20))


@pytest.mark.parametrize("device", ["rqsvt.mixed", "lightning.qubit"])
@pytest.mark.parametrize("shots", ["auto", None])
def test_other_devices_take_it(device, shots):
    program = small(evolution="trotter", error=0.05)
    assert_answers(rq.estimate(program, device=device, shots=shots, seed=1), LEVELS[0])


def test_its_circuits_run_elsewhere():
    program = small(evolution="trotter", error=0.1, max_cnots=150)
    circuits = rq.Circuits(program, shots="auto", seed=1)
    tapes = list(circuits.tapes())
    assert [tape.shots.total_shots for tape in tapes] == circuits.shots
    assert max(sum(gate.name == "CNOT" for gate in tape.operations) for tape in tapes) <= 150
    counts = qml.execute(tapes, qml.device("lightning.qubit", wires=3, seed=1))
    result = rq.Circuits(program, shots="auto", design=circuits.design).combine(
        counts, order="pennylane"
    )
    assert_agrees(result, LEVELS[0])
    assert result.total_shots == sum(circuits.shots)


@pytest.mark.parametrize("max_cnots", [None, 100])
@pytest.mark.parametrize("coupling", [0.38, 1.0])
def test_no_scale_resonates_with_a_strong_coupling(coupling, max_cnots):
    program = rq.energy(qml.Z(0) + coupling * qml.X(0), [1], error=0.008, max_cnots=max_cnots)
    assert_answers(rq.estimate(program), -np.hypot(1, coupling))


def ferromagnet(sites, **settings):
    """From a state of the ground multiplet, at 1 - sites, whose symmetry the slices break."""
    bonds = [each(k) @ each(k + 1) for k in range(sites - 1) for each in (qml.X, qml.Y, qml.Z)]
    guess = np.full(2**sites, 2 ** (-sites / 2))
    return rq.energy(qml.dot([-1] * len(bonds), bonds), guess, error=0.01, **settings)


@pytest.mark.parametrize("sites", [3, 4])
def test_a_degenerate_level_is_read_before_its_parts_beat(sites):
    assert_answers(rq.estimate(ferromagnet(sites, max_cnots=3000)), 1 - sites)


def test_close_levels_that_share_a_peak_still_count_apart():
    hamiltonian, guess = qml.Z(0) + 0.001 * qml.Z(1), np.full(4, 0.5)
    for level, exact in enumerate([-1.001, -0.999, 0.999, 1.001]):
        assert_answers(rq.estimate(rq.energy(hamiltonian, guess, error=0.01, level=level)), exact)


def test_a_fourth_evolution_method_is_refused_and_not_designed_as_trotter(monkeypatch):
    class Fourth(methods.METHODS["trotter"]):
        pass

    monkeypatch.setitem(methods.METHODS, "fourth", Fourth)
    with pytest.raises(ValueError, match=r"evolution must be .* since energy .*; got 'fourth'"):
        small(evolution="fourth")
