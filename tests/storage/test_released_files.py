"""Files of the second release, and files from other processors. Never regenerate them."""

import hashlib
import json

import numpy as np
import pennylane as qml
import pytest
import stored_calls as calls
from sample_files import STORED

import pl_rqsvt as rq
from pl_rqsvt.hamiltonians import lineage
from pl_rqsvt.running import replay, targets

RESULTS = json.loads((STORED / "results-v2.json").read_text())
DESIGNS = json.loads((STORED / "circuits-v1.json").read_text())
INTERRUPTED = [
    *(f"ground-{kind}-v2" for kind in ("qdrift", "trotter", "partial", "shots")),
    *("function-v2", "linear-system-v2", "dynamics-v2"),
]
ELSEWHERE = {
    "ground-correlation-v1": (
        lambda: calls.chain(qml.Z(0) @ qml.Z(1), error=0.03),
        [0.1755724802085272, 1981],
    ),
    "h2-other-processor-v1": (
        lambda: calls.molecular("H 0 0 0; H 0 0 1.1", error=0.01),
        [-1.0796195865, 685],
    ),
    "lih-partial-v2": (
        lambda: calls.molecular("Li 0 0 0; H 0 0 1.5", error=5e-3, evolution="partial"),
        [-7.8830900536, 1032],
    ),
    "ammonia-v2": (
        lambda: calls.molecular(calls.AMMONIA, frozen=1, error=1.6e-3, evolution="trotter"),
        [-55.5200485866, 2],
    ),
}


def last(result):
    return result[-1] if isinstance(result, list) else result


def copied(name, folder, lines=None):
    path = folder / f"{name}.jsonl"
    path.write_text("".join((STORED / path.name).read_text().splitlines(keepends=True)[:lines]))
    return path


def assert_resumes(program, path, expected, **settings):
    """A Trotter or partial run may ask for further scales, but no batch runs twice."""
    before = path.read_text()
    result = last(rq.estimate(program, checkpoint=path, **settings))
    header, *batches = map(json.loads, path.read_text().splitlines())
    assert path.read_text().startswith(before)
    assert len({(each["scale"], each["start"]) for each in batches}) == len(batches)
    is_sliced = "sweep_time" in json.dumps(header)
    if is_sliced and result.circuits > expected[1]:
        assert result.value == pytest.approx(expected[0], abs=2 * program.error)
    else:
        assert [result.value, result.circuits] == pytest.approx(expected, abs=1e-7)


def assert_refused(program, path, **settings):
    before = path.read_bytes()
    with pytest.raises(ValueError, match="another program"):
        rq.estimate(program, checkpoint=path, **settings)
    assert path.read_bytes() == before


@pytest.mark.filterwarnings("ignore::pl_rqsvt.BudgetWarning")
@pytest.mark.parametrize(
    ("name", "lines"),
    [(name, None) for name in calls.CHECKPOINTS] + [(name, 2) for name in INTERRUPTED],
)
def test_a_version_2_checkpoint_resumes(name, lines, tmp_path):
    """A file's first lines are what a killed run leaves."""
    make, settings = calls.CHECKPOINTS[name]
    assert_resumes(make(), copied(name, tmp_path, lines), RESULTS[name], **settings)


@pytest.mark.parametrize("name", ELSEWHERE)
def test_a_checkpoint_from_another_processor_resumes(name, tmp_path):
    make, expected = ELSEWHERE[name]
    assert_resumes(make(), copied(name, tmp_path), expected)


OTHERS = {
    "time of 2e-16": ("fast-v2", lambda: calls.fast(2e-16)),
    "weak coupling": ("stiff-v2", lambda: calls.stiff(coupling=2.0)),
    "detuning": ("stiff-v2", lambda: calls.stiff(field=5e9 + 1)),
    "tiny field": ("faint-v2", lambda: calls.faint(1.1)),
    "tiny function": ("function-tiny-v2", lambda: calls.cosine(lambda x: 1e-15 * np.sin(x))),
    "a molecule's time": ("nitrogen-dynamics-v2", lambda: calls.swinging(1.01)),
    "bond": ("nitrogen-v2", lambda: calls.nitrogen(1.0985, error=5e-3, evolution="trotter")),
}


@pytest.mark.parametrize("is_new", [False, True], ids=["released", "new"])
@pytest.mark.parametrize("change", OTHERS)
def test_another_call_is_refused_in_any_units(change, is_new, tmp_path):
    name, other = OTHERS[change]
    path = tmp_path / "new.jsonl" if is_new else copied(name, tmp_path)
    if is_new:
        rq.estimate(calls.CHECKPOINTS[name][0](), checkpoint=path, seed=1)
    assert_refused(other(), path)


def test_a_weak_term_counts_beside_any_strong_one(tmp_path):
    def make(coupling):
        return rq.time_evolution(
            1e18 * qml.Z(0) + coupling * qml.X(0), [0], qml.Z(0), 1e-18, error=0.5
        )

    rq.estimate(make(1.0), checkpoint=tmp_path / "run", seed=1)
    assert_refused(make(1.01), tmp_path / "run")


def test_a_replay_refuses_a_version_1_file_of_another_bond(tmp_path):
    other = calls.molecular("H 0 0 0; H 0 0 1.1001", error=0.01)
    assert_refused(other, copied("h2-other-processor-v1", tmp_path))


def test_nothing_is_replayed_on_a_device_that_may_cost_money(tmp_path, monkeypatch):
    monkeypatch.setattr(targets, "is_local_simulator", lambda device: False)
    monkeypatch.setattr(targets, "shots_on", lambda device, shots, *_: shots)
    monkeypatch.setattr(replay, "run_batch", None)
    with pytest.warns(rq.RQSVTWarning, match="taken on trust"):
        assert_resumes(calls.faint(), copied("faint-v2", tmp_path), RESULTS["faint-v2"], budget=1e6)


def test_a_trotter_run_resumes_where_the_old_noise_cannot_be_made_again(tmp_path, monkeypatch):
    monkeypatch.setattr(lineage, "as_released", lambda operator, known: operator)
    assert_resumes(
        calls.CHECKPOINTS["nitrogen-v2"][0](),
        copied("nitrogen-v2", tmp_path),
        RESULTS["nitrogen-v2"],
    )


EXPORTED = {
    "qdrift": lambda: calls.chain(error=0.5),
    "partial": lambda: calls.chain(qml.X(0), error=0.5, evolution=calls.PARTIAL),
    "trotter": lambda: calls.chain(qml.X(0), error=0.1, evolution="trotter"),
    "dynamics": calls.dynamics,
    "hydrogen": lambda: calls.molecular("H 0 0 0; H 0 0 0.9", error=0.2),
}


@pytest.mark.filterwarnings("ignore::pl_rqsvt.RQSVTWarning")
@pytest.mark.parametrize("name", EXPORTED)
def test_a_version_1_design_gives_the_same_circuits_and_value(name):
    saved = DESIGNS[name]
    circuits = rq.Circuits(
        EXPORTED[name](), samples=saved["samples"], shots=40, design=saved["design"]
    )
    gates = [[(op.name, op.wires.tolist()) for op in tape.operations] for tape in circuits.tapes()]
    assert hashlib.sha256(repr(gates).encode()).hexdigest()[:16] == saved["gates"]
    result = last(circuits.combine(saved["counts"], order="pennylane"))
    assert result.value == pytest.approx(saved["value"], abs=1e-9)
    assert json.loads(circuits.design) == json.loads(saved["design"])


def test_a_molecules_counts_open_without_their_design():
    saved = DESIGNS["hydrogen"]
    circuits = rq.Circuits(EXPORTED["hydrogen"](), samples=2, shots=40, seed=5, design="earlier")
    with pytest.warns(rq.BudgetWarning):
        result = circuits.combine(saved["counts"], order="pennylane")
    assert result.value == pytest.approx(saved["value"], abs=1e-9)


@pytest.mark.filterwarnings("ignore::pl_rqsvt.BudgetWarning", "ignore::pl_rqsvt.OverlapWarning")
@pytest.mark.parametrize("design", [None, "earlier"])
def test_a_molecules_counts_show_the_order_of_its_groups(design):
    hamiltonian, guess = rq.molecule("Li 0 0 0; H 0 0 1.5", "sto-3g", frozen=1, active=4)
    program = rq.time_evolution(hamiltonian, guess, hamiltonian, 0.1, error=0.5)
    settings = {"samples": 2, "shots": 30, "seed": 1, "steps": 1, "scales": (1, 2)}
    made = rq.Circuits(program, design=design, **settings)
    counts = qml.execute(list(made.tapes()), qml.device("lightning.qubit", seed=1))
    found = rq.Circuits(program, **settings).combine(counts, order="pennylane")
    assert found.value == pytest.approx(made.combine(counts, order="pennylane").value, abs=1e-6)


def test_a_design_is_refused_if_its_groups_would_come_in_another_order():
    def make(weight):
        return rq.time_evolution(qml.Y(0), [0], weight * qml.X(0) + qml.Z(0), 0.3, error=0.5)

    design = rq.Circuits(make(1 + 4e-16), samples=2, shots=5).design
    with pytest.raises(ValueError, match="another program"):
        rq.Circuits(make(1 - 4e-16), samples=2, shots=5, design=design)
