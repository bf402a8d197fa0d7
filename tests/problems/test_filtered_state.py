"""A ``ground_state`` program as the state of another application."""

import pickle

import numpy as np
import pennylane as qml
import pytest
from oracles import assert_answers, dense, evolution, function_of, mean, operator, word

import pl_rqsvt as rq
from pl_rqsvt.devices import qubit
from pl_rqsvt.devices.qubit import QubitDevice

BEFORE = {"ZZI": -1.0, "IZZ": -0.8, "XII": -2.0, "IXI": -1.7, "IIX": -2.2}
AFTER = {"ZZI": -1.0, "IZZ": -0.8, "XII": -0.3, "IYI": 0.4, "IIZ": 0.5, "III": 2.0}
LEVELS, VECTORS = np.linalg.eigh(dense(BEFORE))
GROUND = VECTORS[:, 0]
TIMES = [0.0, 0.4, 0.8]


def ground(guess=(0, 0, 0), **settings):
    settings = {"error": 0.5, "evolution": "trotter", **settings}
    return rq.ground_state(operator(BEFORE), np.array(guess), **settings)


def quench(state, times=TIMES, **settings):
    return rq.time_evolution(operator(AFTER), state, qml.X(0), times, **{"error": 2e-3, **settings})


def after_quench(time):
    return mean(word("XII"), evolution(dense(AFTER), -time) @ GROUND)


@pytest.mark.parametrize(
    ("state", "asked", "running"),
    [
        ({}, {}, {}),
        ({"amplify": True}, {"error": 0.01}, {}),
        ({}, {"error": 0.05}, {"shots": "auto"}),
        ({}, {"error": 0.1, "evolution": "qdrift"}, {"device": "rqsvt.mixed"}),
        ({"guess": np.diag([0.7, 0, 0, 0, 0, 0, 0, 0.3])}, {"error": 0.2}, {}),
    ],
)
def test_a_quench_starts_from_the_ground_state(state, asked, running):
    results = rq.estimate(quench(ground(**state), **asked), seed=1, **running)
    for time, result in zip(TIMES, results, strict=True):
        assert_answers(result, after_quench(time))


def test_the_filter_is_designed_for_the_new_error():
    rough = ground()
    assert abs(rq.ideal(ground(observable=qml.X(0))) - after_quench(0)) > 1e-4
    program = quench(rough, error=1e-5)
    misses = np.abs(np.subtract(rq.ideal(program), list(map(after_quench, TIMES))))
    assert misses.max() <= program.design_error <= 2e-6


def test_a_filter_of_fixed_degree_carries_its_error_into_the_interval():
    with pytest.warns(rq.DesignWarning):
        result = rq.estimate(quench(ground(degree=2), 0.4))
    assert result.error < abs(result.value - after_quench(0.4)) < result.design_error
    assert not result.converged


def test_a_filter_with_other_angles_is_used_as_it_is_and_claims_no_bound():
    state = ground(observable=qml.X(0), degree=2)
    state = state.with_angles(state.angles + 0.1)
    program = quench(state, 0.0)
    assert program.design_error is None
    assert rq.ideal(program) == pytest.approx(rq.ideal(state), abs=1e-9)


def test_the_filters_ancilla_makes_way_for_a_wider_hamiltonian():
    wider = {f"{label}I": value for label, value in AFTER.items()} | {"IIXX": 0.9}
    program = rq.time_evolution(operator(wider), ground(), qml.Z(3), 0.7, error=1e-3)
    state = evolution(dense(wider), -0.7) @ np.kron(GROUND, [1, 0])
    assert_answers(rq.estimate(program), mean(word("IIIZ"), state))


def test_the_call_chooses_the_evolution_and_otherwise_the_state_does():
    assert quench(ground()).circuit.evolution == "trotter"
    assert quench(ground(), evolution="qdrift").circuit.evolution == "qdrift"
    assert quench(ground(evolution="qdrift"), evolution="trotter").circuit.evolution == "trotter"


@pytest.mark.parametrize("times", [np.arange(1, 9) / 4, np.sqrt(np.arange(2, 10))])
def test_the_filter_is_simulated_once_for_all_times(times, monkeypatch):
    monkeypatch.setattr(QubitDevice, "read", lambda *_: pytest.fail("a circuit ran alone"))
    for time, result in zip(times, rq.estimate(quench(ground(), times)), strict=True):
        assert_answers(result, after_quench(time))


def test_an_excited_level_is_a_state_too():
    state = rq.eigenstate(operator(BEFORE), [0, 0, 0], level=1, error=0.5, evolution="trotter")
    excited = evolution(dense(AFTER), -0.4) @ VECTORS[:, 1]
    assert_answers(rq.estimate(quench(state, 0.4)), mean(word("XII"), excited))
    program = rq.matrix_function(
        damped, operator(AFTER), state, qml.X(0), error=0.01, normalize=True
    )
    image = function_of(damped, dense(AFTER)) @ VECTORS[:, 1]
    assert abs(rq.ideal(program) - mean(word("XII"), image, True)) <= program.design_error


def test_both_stages_run_in_their_sectors(monkeypatch):
    hopping = {"XXI": 1.0, "YYI": 1.0, "IXX": 0.7, "IYY": 0.7}
    state = rq.ground_state(operator(hopping), [1, 0, 0], error=0.1, sector="guess")
    program = rq.time_evolution(
        operator(hopping | {"ZII": 1.0}), state, qml.Z(0), 0.5, error=0.02, evolution="trotter"
    )
    gate_by_gate = rq.estimate(program, device="lightning.qubit")
    monkeypatch.setattr(qubit, "_DenseCode", lambda *_, **__: pytest.fail("it left the sectors"))
    assert rq.estimate(program).value == pytest.approx(gate_by_gate.value, abs=1e-9)


def damped(x):
    return np.exp(-0.4 * x + 0.3j * x)


@pytest.mark.parametrize("normalize", [False, True])
def test_a_function_of_another_operator_follows_the_filter(normalize):
    program = rq.matrix_function(
        damped, operator(AFTER), ground(), qml.X(0) + 0.5, error=5e-3, normalize=normalize
    )
    image = function_of(damped, dense(AFTER)) @ GROUND
    exact = mean(word("XII") + 0.5 * np.eye(8), image, normalize)
    assert abs(rq.ideal(program) - exact) <= program.design_error
    assert_answers(rq.estimate(program), exact)


def test_the_promised_spectrum_need_only_hold_the_filtered_state():
    around = (LEVELS[0] - 0.5, LEVELS[0] + 0.5)
    program = rq.matrix_function(
        np.square, operator(BEFORE), ground(), qml.I(0), error=0.5, spectrum=around
    )
    assert abs(rq.ideal(program) - LEVELS[0] ** 4) <= program.design_error <= 0.25
    with pytest.raises(ValueError, match="spectrum must hold every value"):
        rq.matrix_function(np.square, operator(AFTER), ground(), qml.I(0), error=1, spectrum=(0, 1))


def test_an_amplitude_has_the_same_program_on_both_sides():
    state = ground()
    found = rq.estimate(rq.matrix_function(damped, operator(AFTER), state, bra=state, error=0.01))
    exact = GROUND.conj() @ function_of(damped, dense(AFTER)) @ GROUND
    assert_answers(found["real"], exact.real)
    assert_answers(found["imag"], exact.imag)


def test_the_spectrum_of_a_ground_state_under_another_hamiltonian():
    found = rq.spectrum(operator(AFTER), ground(), resolution=3, error=0.02)
    exact = rq.spectrum(operator(AFTER), GROUND, resolution=3, error=0.02, evolution="trotter")
    grid = np.linspace(*found.window, 100)
    assert np.abs(found.density(grid) - exact.density(grid)).max() < found.margin + exact.margin
    own = rq.spectrum(operator(BEFORE), ground(), resolution=6, error=0.01)
    assert own.energies == pytest.approx([LEVELS[0]], abs=0.02)
    assert own.weights == pytest.approx([1], abs=own.margin)


def test_resources_count_the_filter_and_its_ancilla():
    alone, composed = (quench(state, evolution="trotter") for state in ([0, 0, 0], ground()))
    alone, composed = rq.resources(alone), rq.resources(pickle.loads(pickle.dumps(composed)))
    assert composed.qubits == alone.qubits + 1 and composed.cnots > 2 * alone.cnots


def test_a_checkpoint_resumes_and_refuses_another_state(tmp_path, monkeypatch):
    settings = {"shots": 2000, "checkpoint": tmp_path / "run.jsonl"}
    first = rq.estimate(quench(ground(), 0.4, error=0.1), seed=2, **settings)
    with pytest.raises(ValueError, match="program"):
        rq.estimate(quench(ground((1, 1, 1)), 0.4, error=0.1), **settings)
    monkeypatch.setattr(QubitDevice, "read", lambda *_: pytest.fail("a circuit ran again"))
    assert rq.estimate(quench(ground(), 0.4, error=0.1), **settings) == first


def test_what_cannot_be_composed_is_refused():
    state, hamiltonian = ground(), operator(AFTER)
    with pytest.raises(TypeError, match="state must come from ground_state or eigenstate"):
        quench(quench([0, 0, 0]))
    with pytest.raises(ValueError, match="state must be made with method='gqsp'"):
        quench(ground(method="direct", evolution="qdrift"))
    with pytest.raises(TypeError, match="guess must be a state, got a Program"):
        rq.ground_state(hamiltonian, state, error=0.1)
    with pytest.raises(ValueError, match="bra must be the same program"):
        rq.matrix_function(np.cos, hamiltonian, state, bra=[0, 0, 0], error=0.1)
    with pytest.raises(ValueError, match="amplify=False"):
        rq.matrix_function(
            np.cos, hamiltonian, state, qml.Z(0), error=0.1, normalize=True, amplify=True
        )


def correlated(state, times=TIMES):
    return rq.correlation(operator(BEFORE), state, qml.FermiC(0), qml.FermiA(1), times, error=0.05)


def quenched(state, times=TIMES):
    return quench(state, times, error=0.05)


@pytest.mark.parametrize("build", [correlated, quenched])
def test_half_a_checkpoint_resumes_and_refuses_another_state(build, tmp_path):
    settings = {"shots": "auto", "checkpoint": (path := tmp_path / "run.jsonl")}
    first = rq.estimate(build(ground()), seed=3, **settings)
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[: len(lines) // 2 + 1]))
    excited = rq.eigenstate(operator(BEFORE), [0, 0, 0], level=1, error=0.5, evolution="trotter")
    for other in (build(excited), build(ground((0, 1, 0))), build(ground(), TIMES[:2])):
        with pytest.raises(ValueError, match="another program"):
            rq.estimate(other, **settings)
    assert rq.estimate(build(ground()), **settings) == first
