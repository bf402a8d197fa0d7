"""``shots="auto"``, as a user meets it."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pennylane as qml
import pytest
from oracles import assert_agrees, assert_answers, dense, evolution, ground_value, mean, operator

import pl_rqsvt as rq

TERMS = {"ZI": -1.0, "IZ": -0.7, "ZZ": 0.2, "XX": 0.4, "XI": 0.3, "YY": -0.2}
GROUPS = 3
ENERGY = ground_value(dense(TERMS), np.ones(4), dense(TERMS))
by_hand = pytest.mark.filterwarnings("ignore::pl_rqsvt.RQSVTWarning")


def ground(error=0.03, evolution="trotter", **settings):
    return rq.ground_state(operator(TERMS), [0, 0], error=error, evolution=evolution, **settings)


class Recorder(qml.devices.Device):
    """A device that is not known to be free. It lists the shots of the tapes of each call."""

    name = "recorder"

    def __init__(self, shots_for=lambda tape, call: tape.shots, max_shots=None, fails_at=None):
        super().__init__(wires=3)
        self.calls, self.max_shots = [], max_shots
        self._shots_for, self._fails_at = shots_for, fails_at

    def execute(self, circuits, execution_config=None):
        if len(self.calls) == self._fails_at:
            raise ConnectionError("the device went away")
        tapes = [tape.copy(shots=self._shots_for(tape, circuits)) for tape in circuits]
        self.calls.append([tape.shots.total_shots for tape in tapes])
        return qml.execute(tapes, qml.device("default.qubit", seed=len(self.calls)))

    @property
    def sent(self):
        return [shots for call in self.calls for shots in call]


@pytest.mark.parametrize(
    ("device", "settings"),
    [
        ("rqsvt.qubit", {"error": 1e-3}),
        ("rqsvt.qubit", {"evolution": "qdrift"}),
        ("rqsvt.qubit", {"evolution": rq.Partial(deterministic=0.5, draws=2)}),
        ("rqsvt.qubit", {"evolution": "qdrift", "method": "direct", "error": 0.05}),
        ("rqsvt.mixed", {"evolution": "qdrift"}),
        ("lightning.qubit", {"error": 0.05}),
    ],
)
def test_the_error_is_met_with_about_the_forecast_shots(device, settings):
    program = ground(**settings)
    result = rq.estimate(program, device=device, shots="auto", seed=1)
    assert_answers(result, ENERGY)
    assert result.shots == "auto"
    assert 0.5 < rq.resources(program, shots="auto").total_shots / result.total_shots < 2


def test_the_standard_error_of_merged_circuits_is_the_true_scatter():
    program, runs = ground(), 50
    results = [rq.estimate(program, shots="auto", seed=seed) for seed in range(runs)]
    scatter = np.std([each.value for each in results], ddof=1)
    assert abs(scatter / np.mean([each.stderr for each in results]) - 1) < 4 / np.sqrt(2 * runs)


@by_hand
def test_h4_takes_a_fraction_of_the_shots_and_sends_each_circuit_once():
    hamiltonian, guess = rq.molecule([("H", (0, 0, k)) for k in range(4)], "sto-3g")
    program = rq.ground_state(hamiltonian, guess, error=1.6e-3, evolution="trotter")
    result = rq.estimate(program, shots="auto", seed=1)
    full_ci = np.linalg.eigvalsh(qml.matrix(hamiltonian.to_pennylane()))[0]
    assert_answers(result, full_ci)
    assert result.total_shots < 4e8
    distinct = rq.resources(program, shots=1, samples=1).circuits
    thrifty = rq.estimate(program, shots="auto", seed=1, budget=distinct)
    assert thrifty.circuits == distinct
    assert_agrees(thrifty, full_ci)


def test_shots_go_to_the_groups_that_vary():
    # In this state Z0 never varies, and X0·X1 has the deviation 0.1.
    program = rq.Program(
        lambda angles: qml.RY(angles[0], 1), [0.0], operator({"ZI": 5.0, "XX": 0.1}), error=1e-4
    )
    result = rq.estimate(program, shots="auto", seed=1)
    assert_answers(result, 5.0)
    assert result.total_shots < 2.5 * (1.96 * 0.1 / 1e-4) ** 2


def test_each_time_and_observable_meets_the_error():
    times, measured = [0.0, 0.4, 1.5], [{"ZI": 1.0}, {"XY": 0.5, "IZ": 0.2}]
    program = rq.time_evolution(
        operator(TERMS),
        [0, 0],
        list(map(operator, measured)),
        times,
        error=0.01,
        evolution="trotter",
    )
    for terms, row in zip(measured, rq.estimate(program, shots="auto", seed=1), strict=True):
        for time, result in zip(times, row, strict=True):
            assert_answers(result, mean(dense(terms), evolution(dense(TERMS), -time)[:, 0]))


def test_a_spectrum_takes_auto():
    found = rq.spectrum(
        operator({"X": 0.6, "Z": 0.8}), [1], resolution=1, evolution="trotter", shots="auto", seed=1
    )
    assert found.density([-1, 1]) == pytest.approx([0.9, 0.1], abs=found.margin)
    assert found.total_shots > found.circuits


@by_hand
@pytest.mark.parametrize("evolution", ["trotter", "qdrift"])
@pytest.mark.parametrize("budget", [rq.Budget(circuits=60), rq.Budget(circuits=90, shots=4000)])
def test_a_budget_counts_what_is_really_sent(evolution, budget):
    # As some plugins do, this one gives a whole call the first tape's shots.
    device = Recorder(lambda _, call: call[0].shots, max_shots=400)
    program = ground(0.02, evolution, degree=2)
    settings = {"shots": "auto", "seed": 1, "steps": 1, "scales": [1]}
    result = rq.estimate(program, device=device, budget=budget, **settings)
    assert (result.circuits, result.total_shots) == (len(device.sent), sum(device.sent))
    assert max(device.sent) <= 400
    assert result.circuits <= budget.circuits and result.total_shots <= (budget.shots or np.inf)


def test_nothing_is_sent_without_a_budget_that_can_start():
    device = Recorder()
    with pytest.raises(rq.TooLargeError, match=r"needs about [\d,]+ circuits and [\d,]+ shots"):
        rq.estimate(ground(), device=device, shots="auto")
    for budget in (rq.Budget(circuits=GROUPS), rq.Budget(shots=10)):
        with pytest.raises(rq.TooLargeError, match="cannot start with fewer"):
            rq.estimate(ground(), device=device, shots="auto", budget=budget)
    assert not device.calls


def test_a_device_that_uses_shots_of_its_own_is_stopped_at_once():
    device = Recorder(lambda *_: 100_000)
    with pytest.raises(ValueError, match="returned 100,000 for a tape of"):
        rq.estimate(ground(), device=device, shots="auto", budget=100, seed=1)
    assert len(device.calls) == 1


def test_a_simulator_that_repeats_its_noise_is_refused():
    class Repeating(qml.devices.DefaultQubit):
        def execute(self, circuits, execution_config=None):
            return tuple(qml.device("default.qubit", seed=1).execute(each) for each in circuits)

    with pytest.raises(ValueError, match="repeats its shot noise"):
        rq.estimate(ground(), device=Repeating(), shots="auto", seed=1)


@pytest.mark.parametrize("evolution", ["trotter", "qdrift"])
def test_one_seed_gives_one_result_on_any_threads_and_after_resuming(evolution, tmp_path):
    program, path = ground(evolution=evolution), tmp_path / "run.jsonl"

    def run(threads=1, **settings):
        device = qml.device("rqsvt.qubit", threads=threads)
        return rq.estimate(program, device=device, shots="auto", seed=2, **settings)

    expected = run(checkpoint=path)
    with ThreadPoolExecutor(2) as executor:
        assert run(threads=2) == run(executor=executor) == expected
    lines = path.read_bytes().splitlines(keepends=True)
    for kept in range(1, len(lines) + 1, 2):
        path.write_bytes(b"".join(lines[:kept]))
        assert run(checkpoint=path) == expected
        assert path.read_bytes() == b"".join(lines)
    with pytest.raises(ValueError, match=r"another shots \(auto, and now 10\)"):
        rq.estimate(program, shots=10, checkpoint=path)


def test_a_failing_device_loses_no_finished_tape(tmp_path):
    settings = {"shots": "auto", "seed": 1, "budget": 100, "checkpoint": tmp_path / "run.jsonl"}
    failing, mended = Recorder(fails_at=4), Recorder()
    with pytest.raises(ConnectionError):
        rq.estimate(ground(0.1), device=failing, **settings)
    result = rq.estimate(ground(0.1), device=mended, **settings)
    assert result.total_shots == sum(failing.sent + mended.sent)
    assert_answers(result, ENERGY)


@by_hand
@pytest.mark.parametrize(("evolution", "samples"), [("trotter", None), ("qdrift", 4)])
def test_circuits_carry_their_own_shots_and_combine_by_their_design(evolution, samples):
    program = ground(0.1, evolution)
    made = rq.Circuits(program, shots="auto", samples=samples, seed=1)
    tapes = list(made.tapes())
    assert made.shots == [tape.shots.total_shots for tape in tapes] and len(made) == len(tapes)
    counts = qml.execute(tapes, qml.device("lightning.qubit", wires=3, seed=1))
    again = rq.Circuits(program, shots="auto", design=made.design)
    result = again.combine(counts, order="pennylane")
    assert result == made.combine(counts, order="pennylane")
    assert result.circuits == GROUPS * len(result.scales) * (samples or 1)
    assert result.total_shots == sum(made.shots)
    assert_agrees(result, ENERGY)
    with pytest.raises(ValueError, match="made with 'auto', got shots=10"):
        rq.Circuits(program, shots=10, samples=4, design=made.design)


@by_hand
def test_a_broken_promise_ends_the_run_early():
    program = dataclasses.replace(ground(), postselect={2: 1}, min_success=0.9)
    result = rq.estimate(program, shots="auto", seed=1)
    assert not result.converged and "promises" in result.warnings[0]


@pytest.mark.parametrize("verb", [rq.estimate, rq.resources, rq.Circuits, rq.objective, rq.tune])
def test_another_word_is_refused(verb):
    with pytest.raises(ValueError, match=r"shots must be .* or 'auto', got 'automatic'"):
        verb(ground(), shots="automatic")


@pytest.mark.parametrize("evolution", ["trotter", "qdrift"])
def test_an_objectives_values_scatter_within_the_error(evolution):
    program, runs = ground(0.05, evolution), 20
    function = rq.objective(program, shots="auto", seed=0)
    values = [function(program.angles, seed) for seed in range(runs)]
    scatter = np.std(values, ddof=1)
    assert 1.96 * scatter < program.error * (1 + 4 / np.sqrt(2 * runs))
    assert abs(np.mean(values) - ENERGY) < 4 * scatter / np.sqrt(runs) + program.error / 2


def test_an_objectives_gradient_and_budget_under_auto():
    def circuit(angles):
        qml.RY(angles[0], 0)
        qml.RY(1.0, 1)
        rq.PartialEvolution(operator({"Z": 0.5}), 1.0, deterministic=1.0)

    program = rq.Program(
        circuit, [0.7], operator({"Z": 2.0, "X": 0.5}), postselect={1: 0}, error=0.02
    )
    device = Recorder(max_shots=20_000)
    function = rq.objective(
        program, device=device, shots="auto", budget=rq.Budget(shots=10**6), seed=1
    )
    (slope,) = qml.grad(function)(qml.numpy.array([0.7]))
    # Each of the two shifted values has a standard error of under error/1.96.
    assert slope == pytest.approx(-2 * np.sin(0.7) + 0.5 * np.cos(0.7) * np.cos(1.0), abs=0.04)
    with pytest.raises(rq.TooLargeError, match="budget has"):
        for _ in range(100):
            function(program.angles)
    assert 0.8e6 < sum(device.sent) <= 1e6 and max(device.sent) <= 20_000


def test_tuning_under_auto_lowers_a_short_filters_energy():
    program = rq.ground_state(
        rq.long_range_ising(3), [0, 0, 0], error=0.05, degree=2, evolution="trotter"
    )
    tuning = rq.tune(program, shots="auto", seed=1, iterations=3)
    assert tuning.after.shots == "auto" and tuning.after.error == program.error
    assert_agrees(tuning.after, rq.ideal(tuning.program))
    assert rq.ideal(tuning.program) < rq.ideal(program)
