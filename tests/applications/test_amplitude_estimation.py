"""``amplitude_estimation`` as its users meet it, against dense algebra."""

import json
import pickle
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import oracles
import pennylane as qml
import pytest
from oracles import assert_answers
from scipy import stats

import pl_rqsvt as rq
from pl_rqsvt.devices.qubit import QubitDevice

X, Y, Z = qml.X, qml.Y, qml.Z
PAIR = -Z(0) - 0.7 * Z(1) + 0.4 * X(0) @ X(1) + 0.3 * X(0)
WEAK = PAIR + 0.02 * Y(1) + 0.01 * Y(0) @ Y(1) + 0.02 * X(1)
SUM = X(0) - 0.5 * Z(0) @ Z(1) + 0.3 * Y(1) + 2
START = np.array([0.8, 0.2, 0.4j, 0.4])
TROTTER = {"evolution": "trotter"}


def dense(operator):
    return qml.matrix(operator, wire_order=[0, 1])


def evolved(hamiltonian, time):
    return oracles.evolution(dense(hamiltonian), -time) @ START


def level(number, observable):
    return oracles.mean(dense(observable), np.linalg.eigh(dense(PAIR))[1][:, number])


def ground(error=1e-3, observable=SUM, **options):
    plain = rq.ground_state(PAIR, START, observable, error=error, **TROTTER)
    return rq.amplitude_estimation(plain, **options)


def swing(error=0.02, **options):
    plain = rq.time_evolution(X(0) + Z(0), [0], Z(0), 0.5, error=error, **TROTTER)
    return rq.amplitude_estimation(plain, **options)


def drawn(error=0.01, **options):
    plain = rq.time_evolution(WEAK, START, Z(0), 0.6, error=error, evolution=rq.Partial(0.5))
    return rq.amplitude_estimation(plain, **options)


SWING = np.cos(0.5 * np.sqrt(2)) ** 2
DRAWN = oracles.mean(dense(Z(0)), evolved(WEAK, 0.6))


def calls_in(found):
    """All the calls, and those of the longest sequence."""
    (note,) = (each for each in found.notes if each.startswith("the sequences call"))
    return [int(number.replace(",", "")) for number in re.findall(r"\d[\d,]*", note)]


def cases():
    decay, settings = oracles.function_of(np.exp, dense(PAIR)) @ START, {"error": 1e-3, **TROTTER}
    matrix = np.array([[3, 1, 0, 0], [1, 2, 0.5, 0], [0, 0.5, 2, 0.3], [0, 0, 0.3, 4]])
    projector, propagator = qml.Projector([1, 0], [0, 1]), oracles.evolution(dense(PAIR), -0.8)
    correlation = np.vdot(propagator @ START, dense(X(1)) @ propagator @ dense(Z(0)) @ START)
    return {
        "ground state": (lambda: rq.ground_state(PAIR, START, SUM, **settings), level(0, SUM)),
        "amplified": (
            lambda: rq.ground_state(PAIR, [1, 1], SUM, amplify=True, **settings),
            level(0, SUM),
        ),
        "eigenstate": (
            lambda: rq.eigenstate(PAIR, START, X(1), level=1, **settings),
            level(1, X(1)),
        ),
        "projector": (
            lambda: rq.time_evolution(PAIR, START, projector, 1.5, **settings),
            abs(evolved(PAIR, 1.5)[2]) ** 2,
        ),
        "not normalised": (
            lambda: rq.matrix_function(np.exp, PAIR, START, SUM, **settings),
            oracles.mean(dense(SUM), decay),
        ),
        "amplitude": (
            lambda: rq.matrix_function(np.exp, PAIR, START, bra=START, **settings),
            [np.vdot(START, decay).real, 0],
        ),
        "linear system": (
            lambda: rq.linear_system(matrix, START, SUM, **settings),
            oracles.mean(dense(SUM), np.linalg.solve(matrix, START), normalize=True),
        ),
        "correlation": (
            lambda: rq.correlation(PAIR, START, X(1), Z(0), 0.8, **settings),
            [correlation.real, correlation.imag],
        ),
        "at an edge": (lambda: rq.time_evolution(Z(0) + X(1), [0, 0], Z(0), 1, **settings), 1),
        "after a filter": (
            lambda: rq.time_evolution(PAIR, ground(), SUM, 0.3, **settings),
            level(0, SUM),
        ),
    }


@pytest.mark.parametrize("name", cases())
def test_each_application_gets_its_answer_for_far_fewer_gates(name):
    make, exact = cases()[name]
    plain = make()
    program = rq.amplitude_estimation(plain)
    results = rq.estimate(program, seed=1)
    results = results.values() if isinstance(results, dict) else np.ravel(results)
    for result, own in zip(results, np.ravel(exact), strict=True):
        assert_answers(result, own)
    assert rq.ideal(program) == rq.ideal(plain)
    assert rq.resources(plain, shots="auto").total_gates > 20 * rq.resources(program).total_gates


def test_several_observables_at_several_times():
    observables, times = {"sum": SUM, "word": Y(0), "constant": 3 * qml.I(0)}, [0, -0.7, 1.4]
    plain = rq.time_evolution(PAIR, START, observables, times, error=1e-3, **TROTTER)
    results = rq.estimate(rq.amplitude_estimation(plain), seed=1)
    for name, observable in observables.items():
        for time, result in zip(times, results[name], strict=True):
            assert_answers(result, oracles.mean(dense(observable), evolved(PAIR, time)))


def test_the_calls_grow_as_one_over_the_error_and_as_predicted():
    calls = []
    for error in (1e-2, 1e-4):
        program = ground(error, X(1))
        result = rq.estimate(program, seed=2)
        assert_answers(result, level(0, X(1)))
        calls.append(calls_in(result)[0])
        assert 0.5 < calls[-1] / calls_in(rq.resources(program))[0] < 2
    assert 100**0.85 < calls[1] / calls[0] < 100**1.15


def test_intervals_hold_their_share():
    program, runs = ground(), 60
    exact = level(0, SUM)
    results = [rq.estimate(program, seed=seed) for seed in range(runs)]
    errors = np.array([(each.value - exact) / each.stderr for each in results])
    assert np.sum(np.abs(errors) < 1.96) >= stats.binom.ppf(1e-4, runs, 0.95)
    assert errors.std() > 0.5


def test_too_coarse_a_start_is_deepened_and_resumes_so(monkeypatch, tmp_path):
    program = swing(1e-4)
    monkeypatch.setattr("pl_rqsvt.evolutions.trotter.Trotter.shallowest_scales", lambda *_: (1, 4))
    result = rq.estimate(program, seed=1, checkpoint=tmp_path / "run.jsonl")
    assert_answers(result, SWING)
    assert len(result.scales) > 2
    assert rq.estimate(program, checkpoint=tmp_path / "run.jsonl") == result


def test_random_circuits_get_their_answer():
    result = rq.estimate(drawn(3e-3), seed=1)
    assert_answers(result, DRAWN)
    assert calls_in(result)[1] > 20 and min(result.samples) >= 48


@pytest.mark.parametrize("make", [ground, drawn])
def test_a_cap_holds_and_the_shots_rise(make):
    free = rq.resources(make(1e-3))
    cap = int(free.cnots / 10)
    program = make(1e-3, max_cnots=cap)
    capped = rq.resources(program)
    assert 0.5 * cap < capped.cnots <= cap and capped.total_shots > 1.5 * free.total_shots
    result = rq.estimate(program, seed=1)
    assert_answers(result, level(0, SUM) if make is ground else DRAWN)
    assert result.depth <= capped.depth


def most_cnots(program, **options):
    tapes = rq.Circuits(program, shots="auto", seed=1, **options).tapes()
    return max(sum(gate.name == "CNOT" for gate in tape.operations) for tape in tapes)


def test_a_cap_holds_in_the_gates():
    assert 100 < most_cnots(swing(5e-3, max_cnots=150)) <= 150


@pytest.mark.parametrize("evolution", ["qdrift", rq.Partial(0)], ids=["qdrift", "partial"])
def test_a_cap_holds_in_draws_of_a_rare_long_word(evolution):
    hamiltonian = Z(0) + X(0) + 0.05 * qml.prod(*map(Y, range(9)))
    plain = rq.time_evolution(hamiltonian, [0] * 9, Z(0), 0.5, error=0.1, evolution=evolution)
    with pytest.raises(rq.TooLargeError, match="at least") as low:
        rq.amplitude_estimation(plain, max_cnots=1)
    least = int(re.search(r"least ([\d,]+)", str(low.value))[1].replace(",", ""))
    program = rq.amplitude_estimation(plain, max_cnots=least)
    assert 2 * rq.resources(program).cnots < most_cnots(program, samples=100) <= least


def test_a_cap_under_one_call_names_the_least():
    with pytest.raises(
        rq.TooLargeError, match=r"max_cnots must be at least ([\d,]+).*got 5"
    ) as low:
        ground(max_cnots=5)
    least = int(re.search(r"least ([\d,]+)", str(low.value))[1].replace(",", ""))
    program = ground(max_cnots=least)
    assert "plain shots are used" in program.notes[-1] and rq.resources(program).cnots <= least
    with pytest.raises(rq.TooLargeError, match="max_cnots must be at least"):
        rq.estimate(program, scales=(100, 400))


@pytest.mark.parametrize("options", [{}, {"method": "direct"}], ids=["qdrift", "direct"])
def test_plain_shots_are_used_where_they_are_cheaper(options):
    plain = rq.ground_state(-X(0) - Z(0), [0], X(0), error=0.1, **options)
    program = rq.amplitude_estimation(plain)
    assert program.wires == plain.wires
    assert rq.resources(program).total_gates == rq.resources(plain, shots="auto").total_gates
    result = rq.estimate(program, seed=1)
    assert result.value == rq.estimate(plain, shots="auto", seed=1).value
    assert "plain shots are used" in result.notes[-1]


def test_a_molecule_stays_in_its_sector_beside_the_work_wires():
    lih = rq.molecule("Li 0 0 0; H 0 0 1.6", "sto-3g")
    program = rq.amplitude_estimation(rq.ground_state(*lih, lih.dipole[2], error=1e-3, **TROTTER))
    assert len(program.wires) > 23 and rq.resources(program).total_gates < 1e13
    assert_answers(rq.estimate(program, seed=1), -1.81742)


def test_another_device_runs_the_gates():
    device = qml.device("default.qubit", seed=1)
    with qml.Tracker(device) as tracker:
        result = rq.estimate(swing(), device=device, seed=1)
    assert_answers(result, SWING)
    assert tracker.totals["shots"] == result.total_shots and calls_in(result)[1] > 10


def run_elsewhere(circuits):
    """Our simulator takes plain tapes too, and is the fastest at them."""
    return qml.execute(list(circuits.tapes()), qml.device("rqsvt.qubit", seed=1))


@pytest.mark.parametrize("options", [{"shots": "auto"}, {"shots": 20, "samples": 1}])
def test_exported_sequences_combine_later_from_their_design(options):
    options = options | {"scales": (4, 16)}
    circuits = rq.Circuits(swing(), seed=1, **options)
    counts = run_elsewhere(circuits)
    again = rq.Circuits(swing(), design=circuits.design, **options)
    assert_answers(again.combine(counts, order="pennylane"), SWING)
    assert options["shots"] == "auto" or set(circuits.shots) == {20}
    with pytest.raises(ValueError, match="another program's"):
        rq.Circuits(swing(max_cnots=10**6), design=circuits.design, **options)


@pytest.mark.filterwarnings("ignore::pl_rqsvt.BudgetWarning")
def test_exported_draws_combine():
    circuits = rq.Circuits(drawn(), shots="auto", samples=3, steps=1, scales=(1, 4), seed=1)
    with pytest.warns(rq.RQSVTWarning, match="exceeds error"):
        result = circuits.combine(run_elsewhere(circuits), order="pennylane")
    oracles.assert_agrees(result, DRAWN)
    assert result.stderr < 0.05


@pytest.mark.parametrize("make", [swing, drawn])
def test_a_device_whose_rates_fade_the_sequences_gives_no_interval(make):
    device = qml.device("rqsvt.mixed", error_rates=rq.ErrorRates(0.005, 0.05), seed=1)
    options = {} if make is swing else {"samples": 2, "steps": 1, "scales": (1, 4)}
    with pytest.warns(rq.NoiseWarning, match="gate errors"):
        result = rq.estimate(make(), device=device, budget=2000, seed=1, **options)
    assert not result.converged and np.ptp(result.interval) > 1.99


def test_counts_that_noise_has_faded_give_no_interval():
    circuits, rng = rq.Circuits(swing(1e-3), shots="auto", seed=1), np.random.default_rng(1)
    rows = [row for _, rows in json.loads(circuits.design)["sequences"] for row in rows]
    counts = []
    for _, _, calls, shots in rows:
        marked = rng.binomial(
            shots, (1 - np.exp(-calls / 10) * np.cos(calls * np.arccos(SWING))) / 2
        )
        counts.append({"010": marked, "000": shots - marked})
    with pytest.warns(rq.NoiseWarning, match="no common angle"):
        result = circuits.combine(counts, order="pennylane")
    assert not result.converged and np.ptp(result.interval) > 1.99


def test_a_false_overlap_is_noticed():
    with pytest.warns(rq.OverlapWarning):
        assert not rq.estimate(replace(ground(), min_success=0.9), seed=1).converged


@pytest.mark.parametrize("make", [ground, drawn])
def test_a_budget_is_kept(make):
    program = make(3e-3)
    budget = rq.Budget(shots=rq.resources(program).total_shots // (2 if make is ground else 6))
    with pytest.warns(rq.BudgetWarning):
        result = rq.estimate(program, budget=budget, seed=1)
    best = rq.resources(program, budget=budget).best_error
    assert 0.7 * budget.shots < result.total_shots <= budget.shots
    assert best / 2 < result.interval[1] - result.value < 2 * best
    with pytest.raises(rq.TooLargeError, match="budget"):
        rq.estimate(program, budget=5)


@pytest.mark.parametrize("make", [ground, drawn])
def test_a_run_is_the_same_on_an_executor_and_after_an_interruption(make, tmp_path, monkeypatch):
    path, program = tmp_path / "run.jsonl", make()
    whole = rq.estimate(program, seed=1, checkpoint=path)
    with ThreadPoolExecutor(2) as pool:
        assert rq.estimate(pickle.loads(pickle.dumps(program)), seed=1, executor=pool) == whole
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:-2]))
    assert rq.estimate(make(), checkpoint=path) == whole
    monkeypatch.setattr(QubitDevice, "read", None)
    assert rq.estimate(make(), checkpoint=path) == whole
    with pytest.raises(ValueError, match="another program"):
        rq.estimate(make(max_cnots=10**9), checkpoint=path)


def test_a_saved_round_waits_for_a_budget_that_pays_for_it(tmp_path):
    path = tmp_path / "run.jsonl"
    whole = rq.estimate(ground(), seed=1, checkpoint=path)
    head, choice, rest = path.read_text().partition('{"choice": "sequences of round 1"')
    path.write_text(head + choice + rest[: rest.index("\n") + 1])
    budget = rq.Budget(shots=int(0.7 * whole.total_shots))
    with pytest.warns(rq.BudgetWarning):
        assert rq.estimate(ground(), checkpoint=path, budget=budget).total_shots <= budget.shots
    assert rq.estimate(ground(), checkpoint=path) == whole
    for by_hand in ({"scales": (25, 100)}, {"samples": 5}):
        with pytest.raises(ValueError, match="another choice of scales or samples"):
            rq.estimate(ground(), checkpoint=path, **by_hand)


@pytest.mark.parametrize(("make", "exact"), [(swing, SWING), (drawn, DRAWN)])
def test_a_stored_run_resumes(make, exact, tmp_path):
    stored = Path(__file__).parents[1] / "stored" / f"grover-{make.__name__}-v4.jsonl"
    path = Path(shutil.copy(stored, tmp_path))
    assert_answers(rq.estimate(make(), checkpoint=path), exact)
    assert path.read_text() == stored.read_text()


def test_an_error_corrected_machine_gains_as_much():
    plain = rq.ground_state(PAIR, START, SUM, error=1e-4, **TROTTER)
    program = rq.amplitude_estimation(plain)
    before, after = map(rq.fault_tolerant_resources, (plain, program))
    counted = rq.resources(program)
    assert after.total_toffolis < before.total_toffolis / 500
    assert after.total_shots == counted.total_shots and after.logical_qubits > counted.qubits
    assert 0.2 * counted.rotations < after.toffolis < counted.t_gates


def test_what_it_cannot_take_is_refused_with_the_reason():
    mixed = rq.time_evolution(PAIR, np.eye(4) / 4, Z(0), 1, error=0.1)
    own = rq.Program(lambda _: qml.RY(1, 0), [], Z(0), error=0.1)
    energy = rq.energy(PAIR, [0, 0], error=0.1)
    reasons = {"pure state": mixed, "of your own": own, "read-out": energy, "already": swing()}
    for reason, program in reasons.items():
        with pytest.raises(ValueError, match=reason):
            rq.amplitude_estimation(program)
    with pytest.raises(TypeError, match="program must be a Program"):
        rq.amplitude_estimation(PAIR)
    with pytest.raises(ValueError, match="max_cnots"):
        swing(max_cnots=0)
    for verb in (rq.estimate, rq.resources, rq.Circuits):
        with pytest.raises(ValueError, match="error-corrected"):
            verb(swing(), shots="auto", mitigate=True)
    with pytest.raises(ValueError, match="keeps one draw"):
        rq.estimate(drawn(), device="rqsvt.mixed")
    with pytest.raises(ValueError, match="no gradient"):
        rq.tune(ground())
    changes = [{"observable": X(0) + Z(0)}, {"observable": Z(1)}, {"wires": [2, 1, 0]}]
    for program in (*(replace(swing(), **each) for each in changes), replace(drawn(), error=1e-3)):
        with pytest.raises(ValueError, match="call that function last"):
            rq.estimate(program)
    assert_answers(rq.estimate(replace(swing(), error=5e-3), seed=1), SWING)
