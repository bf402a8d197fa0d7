"""Noise that grows with the depth must not pass for the evolutions' error."""

import numpy as np
import pennylane as qml
import pytest
from scipy import linalg

import pl_rqsvt as rq
from pl_rqsvt.devices.noisy import NoisyDevice
from pl_rqsvt.devices.noisy.noise import GateNoise
from pl_rqsvt.readouts.means.strategy import Strategy

FIELD = qml.X(0) + qml.Z(0)
PAIR = qml.dot([0.8, 0.5, 0.3, 0.2], [qml.Z(0), qml.Z(1), qml.X(0) @ qml.X(1), qml.X(0)])


def precessed(time):
    state = linalg.expm(-1j * time * qml.matrix(FIELD))[:, 0]
    return abs(state[0]) ** 2 - abs(state[1]) ** 2


def precession(times=0.3, error=0.005, evolution="trotter"):
    return rq.time_evolution(FIELD, [0], qml.Z(0), times, error=error, evolution=evolution)


def noisy(rate=1e-2):
    return qml.device("rqsvt.mixed", error_rates=rq.ErrorRates(rate, rate), seed=1)


def assert_flagged(result, exact):
    assert not result.converged and result.warnings[0].startswith("NoiseWarning: the results move")
    assert result.interval[0] <= exact <= result.interval[1]


@pytest.mark.parametrize("shots", ["auto", None, 1000])
def test_a_run_stops_and_names_noise(shots):
    with pytest.warns(rq.NoiseWarning):
        result = rq.estimate(precession(), device=noisy(), shots=shots, seed=1)
    assert_flagged(result, precessed(0.3))
    assert result.depth < 3 * rq.resources(precession()).depth


def test_every_time_of_a_series_is_flagged():
    with pytest.warns(rq.NoiseWarning):
        results = rq.estimate(precession([0.15, 0.3]), device=noisy(), shots="auto", seed=1)
    assert_flagged(results[0], precessed(0.15))
    assert_flagged(results[1], precessed(0.3))


def test_random_circuits_show_noise_at_the_scales_that_were_set():
    settings = {"scales": (1, 2, 4, 16), "samples": 600, "seed": 1}
    with pytest.warns(rq.NoiseWarning):
        result = rq.estimate(precession(evolution="qdrift"), device=noisy(), **settings)
    assert_flagged(result, precessed(0.3))


def test_an_energy_stops_when_a_detuned_ancilla_moves_it():
    program = rq.energy(PAIR, [1, 1], error=0.003, evolution="trotter")
    device = NoisyDevice(noise=GateNoise(idle={2: [qml.RZ.compute_matrix(0.006)]}.get))
    with pytest.warns(rq.NoiseWarning):
        result = rq.estimate(program, device=device, seed=1)
    assert_flagged(result, np.linalg.eigvalsh(qml.matrix(PAIR))[0])


@pytest.mark.parametrize("time, error", [(0.3, 0.005), (2.0, 1e-3), (5.0, 1e-4)])
def test_a_device_that_only_may_be_noisy_deepens_and_converges(time, error):
    program = precession(time, error)
    result = rq.estimate(program, device=noisy(0), seed=1)
    assert result.scales[-1] > rq.resources(program).scales[-1]
    assert result.converged and abs(result.value - precessed(time)) < error


def test_a_checkpoint_that_went_deeper_is_read_to_its_end_and_flagged(tmp_path, monkeypatch):
    options = {"shots": "auto", "seed": 1, "checkpoint": tmp_path / "run.jsonl"}
    with monkeypatch.context() as patch:
        patch.setattr(Strategy, "_watch_for_drift", lambda *_: None)
        unwatched = rq.estimate(precession(error=0.02), device=noisy(0.03), **options)
    device = noisy(0.03)
    with qml.Tracker(device) as tracker, pytest.warns(rq.NoiseWarning):
        result = rq.estimate(precession(error=0.02), device=device, **options)
    assert not tracker.totals and result.circuits == unwatched.circuits
    assert_flagged(result, precessed(0.3))
