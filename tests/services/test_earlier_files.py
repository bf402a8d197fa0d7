"""Checkpoints that the third release wrote on these mocks, each stopped by a refused job."""

import shutil
from pathlib import Path

import pennylane as qml
import pytest
from mock_services.problems import holds, quench

import pl_rqsvt as rq

STORED = Path(__file__).parents[1] / "stored"
MITIGATED = {"mitigate": True, "budget": 200, "batch_size": 10}
CALLS = {
    # Its last batch has tapes that were split at 100,000 shots.
    "ionq-auto": (
        lambda: quench(0.008, time=0.3, observable=qml.Z(0) + qml.X(0) @ qml.Y(1)),
        {"shots": "auto", "budget": 100, "scales": (1, 4)},
    ),
    "braket-shots": (
        lambda: quench(0.5, time=0.3, evolution="qdrift"),
        {"shots": 100, "samples": 6, "scales": (1, 2), "budget": 12},
    ),
    "ionq-mitigated": (lambda: quench(0.3, time=0.2), MITIGATED),
    "ibm-mitigated": (lambda: quench(0.3, 1.0 * qml.X(0), 0.3), MITIGATED),
}


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::pl_rqsvt.BudgetWarning")
@pytest.mark.parametrize(
    ("name", "paid"),
    [("ionq-auto", 11), ("braket-shots", 6), ("ionq-mitigated", 78), ("ibm-mitigated", 20)],
)
def test_it_resumes_without_paying_again(mock, tmp_path, name, paid):
    (program, exact), settings = CALLS[name][0](), CALLS[name][1]
    machine = mock(name.split("-")[0].replace("braket", "iqm"), gate_error=0, readout_error=0)
    path = shutil.copy(STORED / f"{name}-v3.jsonl", tmp_path)
    result = rq.estimate(program, device=machine.device(2), checkpoint=path, **settings)
    assert holds(result, exact) and result.circuits == paid + machine.circuits > paid
