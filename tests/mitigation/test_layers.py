"""The layer of one-qubit gates that folding leaves out."""

import json
import shutil

import numpy as np
import pennylane as qml
import pytest
from sample_files import STORED

import pl_rqsvt as rq
from pl_rqsvt.devices.noisy import NoisyDevice
from pl_rqsvt.devices.noisy.noise import GateNoise, depolarising

EXACT = np.cos(0.3 * np.sqrt(2)) ** 2
PAIR = qml.dot([0.8, 0.5, 0.3, 0.2], [qml.Z(0), qml.Z(1), qml.X(0) @ qml.X(1), qml.X(0)])


def precession(error=0.005):
    field = qml.X(0) + qml.Z(0)
    return rq.time_evolution(field, [0], qml.Z(0), 0.3, error=error, evolution="trotter")


def noisy(rate):
    return qml.device("rqsvt.mixed", error_rates=rq.ErrorRates(rate, rate), seed=1)


def holds(result, exact):
    return result.interval[0] <= exact <= result.interval[1]


def test_a_circuit_without_cnots_is_covered():
    with pytest.warns(rq.NoiseWarning):
        result = rq.estimate(precession(), device=noisy(1e-2), mitigate=True, seed=1)
    # A gate has a Pauli error with the chance 0.015, and the value's range is 2.
    assert holds(result, EXACT) and result.noise_error == pytest.approx(0.035, abs=0.015)
    assert not rq.resources(precession(), error_rates=rq.ErrorRates(1e-2, 1e-2)).feasible


def test_quiet_gates_leave_room_to_converge():
    result = rq.estimate(precession(), device=noisy(1e-4), mitigate=True, seed=1)
    assert result.converged and holds(result, EXACT)
    assert rq.resources(precession(), error_rates=rq.ErrorRates(1e-4, 1e-4)).feasible


@pytest.mark.filterwarnings("ignore::pl_rqsvt.RQSVTWarning")
def test_one_bad_qubit_among_good_ones_is_covered():
    program = rq.time_evolution(PAIR, [0, 0], qml.Z(1), 0.1, error=0.01, evolution="trotter")
    device = NoisyDevice(noise=GateNoise(one_qubit={1: depolarising(0.04, 1)}.get), seed=1)
    result = rq.estimate(program, device=device, mitigate=True, seed=1)
    assert holds(result, rq.ideal(program)) and result.noise_error > 2 * 0.75 * 0.04


@pytest.mark.filterwarnings("ignore::pl_rqsvt.RQSVTWarning")
def test_an_energy_allows_for_a_spoilt_guess():
    program = rq.energy(qml.X(0) + qml.Z(0), [1], error=0.05, evolution="trotter")
    quiet, loud = (
        rq.estimate(program, device=noisy(rate), mitigate=True, seed=1, samples=8)
        for rate in (0, 1e-2)
    )
    assert holds(loud, -np.sqrt(2)) and loud.noise_error > quiet.noise_error


def test_circuits_that_ran_elsewhere_cover_the_layer():
    circuits = rq.Circuits(precession(), shots="auto", mitigate=True, seed=1)
    counts = noisy(1e-2).execute(list(circuits.tapes()))
    with pytest.warns(rq.NoiseWarning):
        assert holds(circuits.combine(counts, order="pennylane"), EXACT)


def test_stored_circuits_without_the_layers_echoes_keep_their_value_and_say_so():
    design, counts = json.loads((STORED / "mitigated-circuits-v2.json").read_text())
    circuits = rq.Circuits(precession(0.05), shots="auto", mitigate=True, design=design)
    result = circuits.combine(counts, order="pennylane")
    assert result.value == pytest.approx(0.82791, abs=1e-5)
    assert "one-qubit gates is not covered" in " ".join(result.notes)


@pytest.mark.filterwarnings("ignore::pl_rqsvt.NoiseWarning")
def test_a_checkpoint_without_them_runs_only_those(tmp_path):
    path = shutil.copy(STORED / "mitigated-no-layers-v3.jsonl", tmp_path)
    for new_circuits in (16, 0):
        device = noisy(1e-2)
        with qml.Tracker(device) as tracker:
            result = rq.estimate(precession(), device=device, mitigate=True, checkpoint=path)
        assert tracker.totals.get("executions", 0) == new_circuits and result.circuits == 316
        assert result.value == pytest.approx(0.82425, abs=1e-5) and holds(result, EXACT)
