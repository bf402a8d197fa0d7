"""A checkpoint keeps every finished batch, and serves only its own run."""

import json
import subprocess
import sys
from dataclasses import replace

import pennylane as qml
import pytest
from examples import coin, ignore_budget_warnings
from run_helpers import THREE_SPINS_SCRIPT, Paid, three_spins, wait_for_lines

import pl_rqsvt as rq
from pl_rqsvt.running import runner


@pytest.fixture
def batches_run(monkeypatch):
    seen, run_batch = [], runner.run_batch
    monkeypatch.setattr(
        runner, "run_batch", lambda *given: seen.append(given[2]) or run_batch(*given)
    )
    return seen


def test_a_killed_run_resumes_without_redoing_anything(tmp_path, batches_run):
    path = tmp_path / "run.jsonl"
    command = (
        THREE_SPINS_SCRIPT + "rq.estimate(program, seed=7, batch_size=40, checkpoint=sys.argv[1])"
    )
    with subprocess.Popen([sys.executable, "-c", command, path]) as process:
        wait_for_lines(path, 12)
        process.kill()
    path.write_bytes(path.read_bytes()[:-30])  # As if the kill had come in the middle of a write.
    saved = path.read_bytes().count(b"\n") - 1
    expected = rq.estimate(three_spins(), seed=7, batch_size=40)
    total = len(batches_run)
    for _ in range(2):
        assert rq.estimate(three_spins(), batch_size=40, checkpoint=path) == expected
        assert len(batches_run) == 2 * total - saved > total


@pytest.mark.parametrize("keep", [0, 5, 60])
def test_a_header_cut_short_starts_afresh(tmp_path, qubit, keep):
    path = tmp_path / "run.jsonl"
    expected = rq.estimate(qubit(error=0.1), seed=1, checkpoint=path)
    path.write_bytes(path.read_bytes()[:keep])
    assert rq.estimate(qubit(error=0.1), seed=1, checkpoint=path) == expected


def test_a_failing_device_loses_no_finished_batch(tmp_path, qubit, monkeypatch):
    device, calls = qml.device("lightning.qubit", wires=2), []
    execute = device.execute

    def flaky(*arguments, **settings):
        calls.append(1)
        if len(calls) == 3:
            raise ConnectionError("the queue closed")
        return execute(*arguments, **settings)

    monkeypatch.setattr(device, "execute", flaky)
    settings = {"seed": 1, "batch_size": 24, "checkpoint": tmp_path / "run.jsonl"}
    with pytest.raises(ConnectionError):
        rq.estimate(qubit(error=0.3), device=device, **settings)
    assert settings["checkpoint"].read_text().count("\n") == 3
    result = rq.estimate(qubit(error=0.3), device=device, **settings)
    assert len(calls) == settings["checkpoint"].read_text().count("\n")
    whole = rq.estimate(qubit(error=0.3), device="lightning.qubit", seed=1, batch_size=24)
    # A device whose execute was replaced may be noisy, which the result notes.
    assert result == replace(whole, notes=result.notes, noise_error=None)


def test_another_runs_file_is_refused_and_left_untouched(tmp_path, qubit):
    path = tmp_path / "run.jsonl"
    rq.estimate(qubit(error=0.1), seed=1, checkpoint=path)
    content = path.read_text()
    other_guess = rq.ground_state(-0.6 * qml.X(0) - 0.8 * qml.Z(0), [1], qml.X(0), error=0.1)
    nudged = rq.ground_state(-0.600001 * qml.X(0) - 0.8 * qml.Z(0), [0], qml.X(0), error=0.1)
    header, first, *_ = map(json.loads, content.splitlines())
    for text, other, settings, message in [
        (content, qubit(error=0.1), {"seed": 2}, r"another seed \(1, and now 2\)"),
        (content, qubit(error=0.1), {"shots": 5}, "another shots"),
        (content, qubit(error=0.1), {"device": "rqsvt.mixed"}, "another device"),
        (content, other_guess, {}, "another program"),
        (content, nudged, {}, "another program"),
        ("my notes", qubit(error=0.1), {}, "not a file of this library"),
        (json.dumps({**header, "version": 9}) + "\n", qubit(error=0.1), {}, "version 9"),
        (content + json.dumps({**first, "count": 9}) + "\n", qubit(error=0.1), {}, "altered"),
    ]:
        path.write_text(text)
        with pytest.raises(ValueError, match=f"run.jsonl .*{message}"):
            rq.estimate(other, checkpoint=path, **settings)
        assert path.read_text() == text


@ignore_budget_warnings
def test_nothing_finished_is_lost_or_paid_for_twice(tmp_path):
    program = coin(qml.X(0) + qml.Y(0) + qml.Z(0))
    settings = {"shots": 100, "samples": 10, "budget": 30, "seed": 1}
    with pytest.raises(ConnectionError):
        rq.estimate(program, device=Paid(29), checkpoint=tmp_path / "run", **settings)
    resumed = rq.estimate(
        program, device=(second := Paid()), checkpoint=tmp_path / "run", **settings
    )
    whole = rq.estimate(program, device=Paid(), **settings)
    assert second.finished == 1 and resumed == replace(whole, notes=resumed.notes)
    assert resumed.notes[:-1] == whole.notes
    assert "cannot check the plugin's settings" in resumed.notes[-1]


def under_a_transform(angle):
    device = qml.device("default.mixed", wires=1)
    return qml.noise.insert(device, qml.RX, angle, position="end") if angle else device


def on_aer(damping):
    noise = pytest.importorskip("qiskit_aer.noise")
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.amplitude_damping_error(damping), ["ry"])
    return qml.device(
        "qiskit.aer", wires=1, noise_model=model if damping else None, seed_simulator=1
    )


def with_rates_on_two_gates(which):
    rates = {0: (0, 0), 0.1: (0, 0.1), 0.2: (0.1, 0)}[which]
    conditions = (qml.noise.op_eq(qml.RY), qml.noise.op_eq(qml.RZ))
    channels = (qml.noise.partial_wires(qml.BitFlip, rate) for rate in rates)
    model = qml.NoiseModel(dict(zip(conditions, channels, strict=True)))
    return qml.add_noise(qml.device("default.mixed", wires=1), model)


def on_aer_about_an_axis(which):
    noise = pytest.importorskip("qiskit_aer.noise")
    model, axis = noise.NoiseModel(), {0: "X", 0.1: "Y", 0.2: "Z"}[which]
    model.add_all_qubit_quantum_error(noise.PauliLindbladError([axis], [0.1]), ["ry"])
    return qml.device("qiskit.aer", wires=1, noise_model=model, seed_simulator=1)


def on_a_snapshot(which):
    fakes = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
    backend = {0: fakes.FakeManilaV2, 0.1: fakes.FakeLimaV2, 0.2: fakes.FakeQuitoV2}[which]
    options = {"simulator": {"seed_simulator": 1}}
    return qml.device("qiskit.remote", wires=1, backend=backend(), options=options)


@pytest.mark.filterwarnings("ignore::pl_rqsvt.BudgetWarning")
@pytest.mark.parametrize(
    "device",
    [under_a_transform, with_rates_on_two_gates, on_aer, on_aer_about_an_axis, on_a_snapshot],
)
@pytest.mark.usefixtures("seeded_simulators")
def test_a_device_of_the_same_name_with_other_noise_is_refused(device, tmp_path):
    program = rq.Program(lambda angles: qml.RY(angles[0], 0), [1.0], qml.Z(0), error=0.5)
    path = tmp_path / "run.jsonl"
    run = {"shots": 100, "samples": 2, "budget": 100, "seed": 1, "checkpoint": path}
    first, saved = rq.estimate(program, device=device(0.1), **run), path.read_bytes()
    assert replace(rq.estimate(program, device=device(0.1), **run), notes=first.notes) == first
    for other in (0, 0.2):
        with pytest.raises(ValueError, match="another backend, noise model or transform"):
            rq.estimate(program, device=device(other), **run)
    assert path.read_bytes() == saved
