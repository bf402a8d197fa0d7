"""``energy`` without a cap, where each shot is chosen from those before."""

import json
import shutil
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from oracles import assert_answers, dense, operator

import pl_rqsvt as rq

TERMS = {"ZI": -1.0, "IZ": -0.6, "XY": 0.3, "XI": 0.25, "IY": 0.2, "XX": -0.15, "II": 2.0}
LEVELS, VECTORS = np.linalg.eigh(dense(TERMS))
# An eigenvector's phase is the solver's choice, and a stored run needs the same guess everywhere.
GUESS = VECTORS / np.exp(1j * np.angle(VECTORS[0])) @ np.sqrt([0.96, 0.02, 0.01, 0.01])


def small(**settings):
    return rq.energy(operator(TERMS), GUESS, **{"error": 0.01, **settings})


def rounds_in(path):
    lines = map(json.loads, path.read_text().splitlines())
    return [line["value"] for line in lines if "choice" in line]


def test_a_hundred_times_the_precision_takes_hardly_more_shots(tmp_path):
    shots = []
    for error in (1e-2, 1e-4):
        path = tmp_path / f"{error}.jsonl"
        result = rq.estimate(small(error=error), shots="auto", seed=1, checkpoint=path)
        assert_answers(result, LEVELS[0])
        assert error * sum(sum(times) for _, _, _, times, _ in rounds_in(path)) < 80
        shots.append(result.total_shots)
    assert shots[0] < shots[1] < min(2 * shots[0], 500)


@pytest.mark.parametrize("evolution", ["trotter", "qdrift"])
def test_another_device_runs_the_gates_that_are_counted(evolution):
    error = 0.3 if evolution == "trotter" else 0.6
    program, device = (
        small(error=error, evolution=evolution),
        qml.device("default.mixed", wires=3, seed=1),
    )
    with qml.Tracker(device) as tracker:
        result = rq.estimate(program, device=device, shots="auto", seed=1)
    assert_answers(result, LEVELS[0])
    assert tracker.totals["shots"] == result.total_shots == result.circuits
    cnots = sum(each.gate_types.get("CNOT", 0) for each in tracker.history["resources"])
    assert 0.5 < cnots / rq.resources(program, shots="auto").total_cnots < 2


def test_the_phase_of_qdrifts_steps_is_inverted_and_not_extrapolated():
    program = small(error=0.03, evolution="qdrift", minimize="toffolis")
    assert_answers(result := rq.estimate(program, shots="auto", seed=1), LEVELS[0])
    assert result.scales == (1,) and result.extrapolation_error < 1e-9


def test_a_design_for_toffolis_has_fewer_of_them():
    chain = rq.molecule("H 0 0 0; H 0 0 1; H 0 0 2; H 0 0 3", "sto-3g")
    programs = [
        rq.energy(*chain, error=3e-3, evolution="qdrift", minimize=each)
        for each in ("gates", "toffolis")
    ]
    for_gates, for_toffolis = map(rq.fault_tolerant_resources, programs)
    assert for_toffolis.total_toffolis < 0.99 * for_gates.total_toffolis


def test_minimize_is_checked():
    with pytest.raises(ValueError, match=r"minimize must be .*got 'cnots'"):
        small(minimize="cnots")
    with pytest.raises(ValueError, match="takes neither max_cnots"):
        small(minimize="toffolis", max_cnots=1000)


def test_a_run_resumes_after_any_line_and_on_processes(tmp_path):
    program, path = small(evolution="trotter", error=0.05), tmp_path / "run.jsonl"
    whole = rq.estimate(program, shots="auto", seed=2, checkpoint=path)
    lines = path.read_text().splitlines(keepends=True)
    for kept in (1, 2, len(lines) // 2):
        path.write_text("".join(lines[:kept]))
        assert rq.estimate(program, shots="auto", checkpoint=path) == whole
    # A budget that would choose the fixed times goes on with the file's design all the same.
    budget = rq.Budget(circuits=whole.total_shots + 30)
    assert rq.estimate(program, shots="auto", checkpoint=path, budget=budget) == whole
    path.write_text("".join(lines[:-4]))
    with ProcessPoolExecutor(1) as pool:
        assert rq.estimate(program, shots="auto", checkpoint=path, executor=pool) == whole


def test_fixed_times_serve_where_circuits_are_few_or_must_be_known():
    program = small(evolution="trotter", error=0.05)
    adaptive = rq.resources(program, shots="auto")
    few = rq.estimate(program, shots="auto", seed=1, budget=rq.Budget(circuits=120))
    assert_answers(few, LEVELS[0])
    assert few.circuits <= 120 < adaptive.circuits < few.total_shots
    assert len(rq.Circuits(program, shots="auto", seed=1)) < 120


def test_a_lattice_that_no_fixed_times_can_search_is_counted():
    model = qml.spin.fermi_hubbard("square", [4, 4], hopping=1, coulomb=4)
    neel = ([1, 0, 0, 1] * 2 + [0, 1, 1, 0] * 2) * 2
    program = rq.energy(model, neel, error=0.01, gap=0.05, overlap=0.5)
    counted = rq.resources(program)
    assert counted.total_shots == rq.fault_tolerant_resources(program).total_shots < 10_000
    assert "assume that gap and overlap hold" in " ".join(counted.notes)
    for use in (rq.ideal, lambda each: rq.Circuits(each, shots="auto")):
        with pytest.raises(rq.TooLargeError, match="fixed list of times"):
            use(program)
    with pytest.raises(rq.TooLargeError, match="leave out max_cnots"):
        rq.energy(model, neel, error=0.01, gap=0.05, overlap=0.5, max_cnots=10**12)


def test_such_a_level_is_found_where_it_can_be_simulated():
    levels, weights = np.array([0, 0.01, 15, 40]), np.array([0.4, 0.3, 0.2, 0.1])
    program = rq.energy(np.diag(levels), np.sqrt(weights), error=1e-3)
    result = rq.estimate(program, seed=1)
    assert_answers(result, 0)
    assert result.shots == "auto"


def test_a_small_budget_gives_the_error_that_resources_promises():
    program = small(evolution="trotter", error=1e-4)
    budget = rq.Budget(shots=int(0.8 * rq.resources(program, shots="auto").total_shots))
    best = rq.resources(program, shots="auto", budget=budget).best_error
    with pytest.warns(rq.BudgetWarning, match="exceeds error.*the budget ran out"):
        result = rq.estimate(program, shots="auto", seed=1, budget=budget)
    assert 10 * program.error < best and abs(result.value - LEVELS[0]) < best
    assert program.error < result.interval[1] - result.value < best
    assert rq.resources(program, shots="auto", budget=rq.Budget(shots=30)).best_error == np.inf


def test_a_stored_run_resumes(tmp_path):
    stored = Path(__file__).parents[1] / "stored" / "energy-adaptive-v4.jsonl"
    path = Path(shutil.copy(stored, tmp_path))
    result = rq.estimate(small(error=0.2, evolution="trotter"), shots="auto", checkpoint=path)
    assert_answers(result, LEVELS[0])
    assert path.read_text().startswith(stored.read_text())
    assert result.total_shots == sum(len(times) for _, _, _, times, _ in rounds_in(path))
