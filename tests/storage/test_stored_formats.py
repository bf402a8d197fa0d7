"""Files as released versions wrote them. Add to them, and never regenerate them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from sample_files import STORED

import pl_rqsvt as rq
from pl_rqsvt.applications.linear_system import adiabatic
from pl_rqsvt.applications.matrix_function import error_budget as function_budget
from pl_rqsvt.design import filter_budget
from pl_rqsvt.evolutions import qdrift

SETTINGS = {"scales": (1, 2, 8), "samples": 200}


def program():
    def circuit(angles):
        qml.RY(angles[0], 0)
        rq.QDriftEvolution(0.6 * qml.X(0) - 0.8 * qml.Z(0) @ qml.Y(1), 1.0, steps=5)

    return rq.Program(circuit, [0.3], qml.Z(0), postselect={1: 0}, error=0.2)


def test_version_1_of_an_estimate_opens_and_its_seed_still_names_the_same_circuits():
    saved = rq.Estimate.load(STORED / "estimate-v1.json")
    assert saved.means == pytest.approx(
        rq.estimate(program(), seed=saved.seed, **SETTINGS).means, abs=1e-12
    )


def test_version_1_of_a_checkpoint_resumes(tmp_path):
    path = Path(shutil.copy(STORED / "checkpoint-v1.jsonl", tmp_path))
    result = rq.estimate(program(), checkpoint=path, **SETTINGS)
    assert result.value == pytest.approx(
        rq.Estimate.load(STORED / "estimate-v1.json").value, abs=1e-14
    )
    assert path.read_bytes() == (STORED / "checkpoint-v1.jsonl").read_bytes()


def pair(*observable, **settings):
    return rq.ground_state(rq.long_range_ising(2), [0, 0], *observable, **settings)


CALLS = {
    "ground-state": lambda: rq.ground_state(rq.long_range_ising(3), [0] * 3, qml.X(0), error=0.05),
    "ground-energy-direct": lambda: pair(error=0.2, method="direct"),
    "ground-amplified-promised": lambda: pair(
        qml.X(0), error=0.1, gap=4, threshold=-3.5, overlap=0.5, amplify=True
    ),
    "matrix-function": lambda: rq.matrix_function(
        np.cos, rq.long_range_ising(3), [0, 1, 0], qml.Z(1), error=0.1
    ),
    "linear-system": lambda: rq.linear_system([[3, 1], [1, 2]], [1, -2], qml.Z(0), error=0.05),
}


def stored(name):
    return json.loads((STORED / name).read_text())


@pytest.mark.parametrize("name", CALLS)
def test_an_applications_version_1_checkpoint_resumes_and_runs_nothing(name, tmp_path):
    path = Path(shutil.copy(STORED / f"{name}-v1.jsonl", tmp_path))
    result = rq.estimate(CALLS[name](), checkpoint=path)
    assert [result.value, result.circuits] == pytest.approx(
        stored("results-v1.json")[name], abs=1e-12
    )
    assert result.converged and path.read_bytes() == (STORED / path.name).read_bytes()


def test_an_unfinished_version_1_checkpoint_goes_on_with_its_own_design(tmp_path):
    path = Path(shutil.copy(STORED / "unfinished-v1.jsonl", tmp_path))
    for _ in range(2):
        program = rq.ground_state(rq.long_range_ising(3), [0, 0, 0], error=0.05)
        result = rq.estimate(program, batch_size=100, checkpoint=path)
        expected = stored("results-v1.json")["unfinished"]
        assert [result.value, result.circuits] == pytest.approx(expected, abs=1e-9)
        batches = [json.loads(line) for line in path.read_text().splitlines()[1:]]
        assert sum(batch["count"] for batch in batches) == result.circuits


@pytest.mark.filterwarnings("ignore::pl_rqsvt.RQSVTWarning")
@pytest.mark.parametrize("name", ["designed", "precise", "degree 1"])
def test_counts_of_version_1_circuits_give_the_same_value_and_an_honest_bound(name):
    saved = stored("counts-v1.json")[name]
    circuits = rq.Circuits(pair(qml.X(0), **saved["settings"]), samples=4, shots=200, seed=5)
    result = circuits.combine(saved["counts"], order="pennylane")
    assert result.value == pytest.approx(saved["value"], abs=1e-12)
    assert result.design_error >= saved["design_error"] - 1e-9


def change_the_default_design(monkeypatch):
    monkeypatch.setattr(filter_budget, "DESIGN_SHARE", 0.001)
    monkeypatch.setattr(function_budget, "DESIGN_SHARE", 0.001)
    monkeypatch.setattr(adiabatic, "DESIGN_SHARE", 0.001)
    monkeypatch.setattr(qdrift, "doubling_scales", lambda rungs: tuple(3**k for k in range(rungs)))


@pytest.mark.parametrize("name", CALLS)
def test_a_checkpoint_outlives_a_change_of_the_default_design(name, tmp_path, monkeypatch):
    path, before = tmp_path / "run.jsonl", CALLS[name]()
    expected = rq.estimate(before, seed=1, checkpoint=path)
    content = path.read_bytes()
    change_the_default_design(monkeypatch)
    assert not np.array_equal(CALLS[name]().angles, before.angles)
    assert rq.estimate(CALLS[name](), checkpoint=path) == expected
    assert path.read_bytes() == content


def test_a_recorded_design_is_not_lent_to_another_question(tmp_path):
    path = tmp_path / "run.jsonl"

    def make(f):
        return rq.matrix_function(f, qml.X(0) + qml.Z(0), [0], qml.Z(0), error=0.1)

    rq.estimate(make(np.cos), seed=1, checkpoint=path)
    for other in (make(np.sin), make(np.cos).with_angles(make(np.cos).angles + 0.1)):
        with pytest.raises(ValueError, match="another program"):
            rq.estimate(other, checkpoint=path)


def test_exported_circuits_carry_their_design(monkeypatch):
    settings = {"samples": 2, "shots": 10}
    first = rq.Circuits(pair(qml.X(0), error=0.5), seed=1, **settings)
    texts = list(first.qasm())
    change_the_default_design(monkeypatch)
    program = pair(qml.X(0), error=0.5)
    assert list(rq.Circuits(program, seed=first.seed, **settings).qasm()) != texts
    for design in (first.design, texts[-1]):
        assert list(rq.Circuits(program, design=design, **settings).qasm()) == texts
    for other, changes, message in [
        (pair(qml.Z(0), error=0.5), {}, "another program"),
        (program, {"samples": 3}, "scales and samples"),
        (program, {"design": "OPENQASM 2.0;"}, "design must be the text"),
        (program, {"design": first.design.replace('"version": 3', '"version": 9')}, "version 9"),
    ]:
        with pytest.raises(ValueError, match=message):
            rq.Circuits(other, **{"design": first.design, **settings, **changes})
