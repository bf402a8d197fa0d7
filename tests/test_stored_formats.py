"""Files as released versions wrote them. Add to them, and never regenerate them."""

import shutil
from pathlib import Path

import pennylane as qml
import pytest

import pl_rqsvt as rq

STORED = Path(__file__).parent / "stored"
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
