"""Files of the third release. Never regenerate them."""

import json

import pytest
import stored_calls as calls
from sample_files import STORED

import pl_rqsvt as rq
from pl_rqsvt.storage.checkpoint import Checkpoint

RESULTS = json.loads((STORED / "results-v3.json").read_text())
DESIGNS = json.loads((STORED / "circuits-v2.json").read_text())

# The intervals may be corrected, and with them the warnings.
pytestmark = pytest.mark.filterwarnings("ignore::pl_rqsvt.RQSVTWarning")


@pytest.fixture
def batches_used(monkeypatch):
    used, find = set(), Checkpoint.find

    def watched(checkpoint, scale, start, most):
        found = find(checkpoint, scale, start, most)
        if found is not None:
            used.add((scale, start))
        return found

    monkeypatch.setattr(Checkpoint, "find", watched)
    return used


def batches_in(lines):
    return [(each["scale"], each["start"]) for each in map(json.loads, lines) if "mean" in each]


@pytest.mark.parametrize("is_finished", [True, False], ids=["finished", "killed"])
@pytest.mark.parametrize("name", calls.THIRD_CHECKPOINTS)
def test_a_version_3_checkpoint_resumes(name, is_finished, tmp_path, batches_used):
    """A file's first lines are what a killed run leaves."""
    make, settings = calls.THIRD_CHECKPOINTS[name]
    whole = (STORED / f"{name}.jsonl").read_text().splitlines(keepends=True)
    kept = whole if is_finished else whole[: len(whole) // 2 + 1]
    path, program = tmp_path / "run.jsonl", make()
    path.write_text("".join(kept))

    result = rq.estimate(program, checkpoint=path, **calls.with_device(settings))

    lines = path.read_text().splitlines(keepends=True)
    assert lines[: len(kept)] == kept
    assert batches_used >= set(batches_in(kept))
    assert len(set(batches_in(lines))) == len(batches_in(lines))
    # A corrected interval may ask for other circuits than those that the release went on to run.
    has_the_same_circuits = calls.first(result).circuits == RESULTS[name]["circuits"]
    tolerance = 1e-7 if has_the_same_circuits else 2 * program.error
    assert calls.values(result) == pytest.approx(RESULTS[name]["values"], abs=tolerance)


@pytest.mark.parametrize("name", DESIGNS)
def test_a_version_2_design_gives_the_same_circuits_and_values(name):
    (make, settings), saved = calls.THIRD_DESIGNS[name], DESIGNS[name]
    circuits = rq.Circuits(make(), design=saved["design"], **settings)
    assert calls.gates_digest(circuits) == saved["gates"]
    assert circuits.shots == saved["shots"]
    assert json.loads(circuits.design) == json.loads(saved["design"])
    results = circuits.combine(saved["counts"], order="pennylane")
    assert calls.values(results) == pytest.approx(saved["values"], abs=1e-9)


@pytest.mark.parametrize("name", DESIGNS)
def test_the_third_releases_counts_keep_their_values_without_the_design(name):
    (make, settings), saved = calls.THIRD_DESIGNS[name], DESIGNS[name]
    results = rq.Circuits(make(), seed=5, **settings).combine(saved["counts"], order="pennylane")
    expected = saved.get("values without design", saved["values"])
    assert calls.values(results) == pytest.approx(expected, abs=1e-9)
