"""Simulators that sample although they are given no shots."""

import json
import warnings
from contextlib import contextmanager

import numpy as np
import pennylane as qml
import pytest
from examples import ignore_budget_warnings

import pl_rqsvt as rq

pytestmark = ignore_budget_warnings


# Under X + Z, ⟨Z⟩ falls from 1 as cos²(√2·t).
EXACT = np.cos(np.sqrt(2)) ** 2


def precession(evolution="trotter", error=0.05):
    hamiltonian = qml.X(0) + qml.Z(0)
    return rq.time_evolution(hamiltonian, [0], qml.Z(0), 1.0, error=error, evolution=evolution)


class Sampler(qml.devices.DefaultQubit):
    """Gives a tape without shots its own. If it ``repeats``, every tape gets the same seed."""

    def __init__(self, seed=1, usual=1000, repeats=False):
        super().__init__(seed=seed)
        self.usual, self.repeats, self.with_shots = usual, repeats, 0

    def execute(self, circuits, execution_config=None):
        results = []
        for tape in circuits:
            self.with_shots += bool(tape.shots)
            if self.repeats:
                self._rng = np.random.default_rng(5)
            shots = tape.shots or self.usual
            parts = [tape.copy(measurements=[each], shots=shots) for each in tape.measurements]
            found = super().execute(parts)
            results.append(found if len(found) > 1 else found[0])
        return tuple(results)


@qml.transform
def with_shots(tape):
    return [tape.copy(shots=tape.shots or 500)], lambda results: results[0]


def damped():
    damping = qml.noise.partial_wires(qml.AmplitudeDamping, 0.3)
    model = qml.NoiseModel({qml.noise.op_eq(qml.RY): damping})
    return qml.add_noise(qml.device("default.mixed", wires=1), model)


SAMPLING = {
    "aer": lambda: qml.device("qiskit.aer", wires=1, seed_simulator=1),
    "basicsim": lambda: "qiskit.basicsim",
    "subclass": Sampler,
    "a million shots": lambda: Sampler(usual=10**6),
    "one repeated shot": lambda: Sampler(usual=1, repeats=True),
    "repeated shots": lambda: Sampler(repeats=True),
    "transform": lambda: with_shots(qml.device("default.qubit", seed=1)),
}
NOT_SAMPLING = {
    "state vector": lambda: qml.device("qiskit.aer", wires=1, method="statevector"),
    "single precision": lambda: "cirq.simulator",
    "subclass": lambda: Sampler(usual=None),
    "gate noise": damped,
}


@pytest.mark.usefixtures("seeded_simulators")
@pytest.mark.parametrize("name", SAMPLING | {f"exact {key}": None for key in NOT_SAMPLING})
def test_only_a_device_that_samples_is_given_shots(name):
    device = (SAMPLING.get(name) or NOT_SAMPLING[name.removeprefix("exact ")])()
    program = rq.Program(lambda _: qml.Hadamard(0), [], qml.Z(0), error=9)
    result = rq.estimate(program, device=device, samples=2, seed=1)
    assert result.shots == (1024 if name in SAMPLING else None)
    assert (result.sampling_error > 1e-4) == (name in SAMPLING)


def test_the_reported_noise_is_the_true_one():
    settings = {"scales": (16, 64), "samples": 12}
    runs = [rq.estimate(precession(), device=Sampler(k), seed=k, **settings) for k in range(10)]
    # The weights are -1/3 and 4/3, and the mean of ten deviations is known to 7 %.
    stderr = np.sqrt(17 / 9 * (1 - EXACT**2) / (12 * 1024))
    assert np.mean([each.stderr for each in runs]) == pytest.approx(stderr, rel=4 * 0.07)
    assert sum(low < EXACT < high for low, high in (each.interval for each in runs)) >= 8


def test_noise_that_repeats_is_counted_once():
    with pytest.warns(rq.RQSVTWarning, match="repeat its shot noise"):
        result = rq.estimate(
            precession(), device=Sampler(repeats=True), scales=(16, 64), samples=12, seed=1
        )
    assert result.stderr == pytest.approx(np.sqrt(17 / 9 / 1024), rel=0.05)


def test_the_objective_says_so_and_pays_for_its_shifts():
    program = rq.Program(lambda a: qml.RY(a[0], 0), [0.3], qml.Z(0), error=0.1)
    with pytest.warns(rq.RQSVTWarning, match="noise of 1,024 shots"):
        function = rq.objective(program, device=Sampler(), samples=4, seed=1, budget=12)
    slope = qml.grad(function)(qml.numpy.array([0.3]))
    assert slope == pytest.approx(-np.sin(0.3), abs=4 / np.sqrt(2 * 4 * 1024))
    with pytest.raises(rq.TooLargeError, match="budget has 0 circuits left"):
        function(program.angles)


def test_tuning_is_judged_with_the_noise():
    def circuit(angles):
        rq.PartialEvolution(qml.Z(0), 1.0, deterministic=1)
        qml.RY(angles[0], 0)

    program = rq.Program(circuit, [1.5], qml.Z(0), error=0.1)
    tuning = rq.tune(program, device=Sampler(), iterations=4, samples=2, scales=(1,), seed=1)
    assert tuning.after.shots == 1024 and tuning.after.stderr > 0
    assert abs(tuning.after.value - np.cos(tuning.program.angles[0])) < 4 / np.sqrt(16 * 1024)


@contextmanager
def taken_for_exact():
    """Writes a checkpoint as earlier releases did, which took every mean without shots as exact."""
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore", rq.RQSVTWarning)
        patch.setattr("pl_rqsvt.devices.external.probe.samples_unasked", lambda _: False)
        yield


def test_a_released_checkpoint_resumes_with_its_means(tmp_path):
    path = tmp_path / "run"
    settings = {"scales": (16, 64), "samples": 6, "checkpoint": path}
    with taken_for_exact():
        rq.estimate(precession(error=1e-4), device=Sampler(), seed=1, **settings)
    before = path.read_text()
    assert json.loads(before.splitlines()[0])["shots"] is None
    settings["device"] = device = Sampler(2)
    with pytest.warns(rq.RQSVTWarning):
        resumed, again = (rq.estimate(precession(error=1e-4), **settings) for _ in range(2))
    assert device.with_shots == 2 * 5 and path.read_text().startswith(before)
    assert resumed == again and resumed.samples == (6, 6) and resumed.sampling_error > 0.01
    assert abs(resumed.value - EXACT) < 4 * np.sqrt(17 / 9 / 6000)
    with pytest.raises(ValueError, match="another shots"):
        rq.estimate(precession(error=1e-4), shots=10, **settings)


@pytest.mark.filterwarnings("ignore::pl_rqsvt.RQSVTWarning")
@pytest.mark.parametrize("repeats", [False, True])
def test_saved_draws_are_run_again_only_if_they_share_their_noise(tmp_path, repeats):
    program = precession("qdrift", error=1e-4)
    settings = {"steps": 4, "scales": (1, 2), "samples": 3, "checkpoint": tmp_path / "run"}
    with taken_for_exact():
        rq.estimate(program, device=Sampler(repeats=repeats), seed=1, **settings)
    rq.estimate(program, device=(device := Sampler(repeats=repeats)), **settings)
    assert device.with_shots == (6 if repeats else 0)


@pytest.mark.filterwarnings("ignore::pl_rqsvt.RQSVTWarning")
@pytest.mark.parametrize("is_resumed", [False, True])
def test_a_spectrums_margin_covers_the_noise(tmp_path, is_resumed):
    def measure():
        settings = {"samples": 3, "scales": (16, 64), "seed": 1, "checkpoint": tmp_path / "run"}
        return rq.spectrum(
            qml.X(0) + qml.Z(0),
            [1],
            resolution=2,
            evolution="trotter",
            device=Sampler(),
            **settings,
        )

    if is_resumed:
        with taken_for_exact():
            measure()
    found = measure()
    weights = (1 + np.array([1, -1]) / np.sqrt(2)) / 2
    assert np.abs(found.density([-np.sqrt(2), np.sqrt(2)]) - weights).max() < found.margin < 0.15
