"""Counts of gates and circuits, against real circuits."""

import numpy as np
import pennylane as qml
import pytest
from oracles import operator

import pl_rqsvt as rq
from pl_rqsvt.polynomials import phases

TERMS = {"ZII": -1.0, "IZI": -0.7, "XYZ": 0.4, "XIX": 0.3, "III": 0.5}
PROGRAMS = {
    "ground": lambda: rq.ground_state(operator(TERMS), [0, 0, 0], qml.X(1), error=0.5),
    "amplified": lambda: rq.ground_state(
        operator(TERMS), np.ones(8) / 8**0.5, error=3, amplify=True, degree=2
    ),
    "direct": lambda: rq.matrix_function(
        np.exp, operator(TERMS), [0, 1, 0], qml.Z(0), error=5, method="direct"
    ),
    "linear": lambda: rq.linear_system(
        [[2, 1, 0], [1, 3, 0], [0, 0, 2]], [1, 2, 3], qml.Z(0), error=3
    ),
}


@pytest.mark.filterwarnings("ignore::pl_rqsvt.RQSVTWarning")
@pytest.mark.parametrize("name", PROGRAMS)
def test_counts_match_real_circuits(name):
    program, settings = PROGRAMS[name](), {"steps": 4, "scales": (2,), "samples": 60}
    counted = rq.resources(program, **settings)
    tally = []
    for tape in rq.Circuits(program, shots=1, seed=1, **settings).tapes():
        turns = np.array([float(gate.data[0]) for gate in tape.operations if gate.data]) / (
            np.pi / 4
        )
        tally.append(
            [
                sum(gate.name == "CNOT" for gate in tape.operations),
                np.sum(abs(turns - turns.round()) > 1e-9),
            ]
        )
    cnots, rotations = np.mean(tally, axis=0)
    assert counted.cnots == pytest.approx(cnots, rel=0.02)
    assert counted.rotations == pytest.approx(rotations, rel=0.1)
    assert rq.resources(program).depth == rq.estimate(program, samples=2, seed=1).depth
    assert counted.circuits == 60 and counted.qubits == len(program.wires)


def test_depth_is_the_number_of_sampled_steps_in_the_circuit(chain):
    program = chain(qml.Z(0) @ qml.Z(1), error=0.01)
    counted, result = rq.resources(program), rq.estimate(program, seed=1)
    evolutions = [each for each in program.operations()[-1].decomposition() if len(each.wires) > 1]
    assert (
        counted.depth
        == result.depth
        == max(counted.scales) * sum(len(each.decomposition()) for each in evolutions)
    )
    assert 1 / 3 < counted.circuits / result.circuits < 3
    assert counted.t_gates == counted.rotations * np.ceil(3 * np.log2(1 / counted.synthesis_error))
    assert "predictions" in str(counted) and "expectations" in str(counted)


def test_large_problems_need_no_angles_circuits_or_states(monkeypatch):
    monkeypatch.setattr(phases, "strip_layers", None)
    monkeypatch.setattr(rq.QDriftEvolution, "step_kinds", None)
    chain, zeros = rq.long_range_ising(70), [0] * 70
    matrix = 3 * qml.I(0) + qml.X(0) @ qml.Y(39) + qml.Z(7)
    programs = [
        rq.ground_state(chain, zeros, error=0.01, gap=3, threshold=-213, overlap=0.1, amplify=True),
        rq.matrix_function(lambda x: np.cos(x / 50), chain, zeros, qml.Z(0), error=0.01),
        rq.matrix_function(
            lambda x: np.cos(x / 50), chain, zeros, qml.Z(0), error=0.01, method="direct"
        ),
        rq.linear_system(
            matrix, [0] * 40, qml.Z(0), error=0.01, condition_number=5, wires=range(40)
        ),
    ]
    assert [rq.resources(each).qubits for each in programs] == [71, 71, 72, 42]
    assert (
        rq.resources(programs[0], schedule="provable").depth
        > 1000 * rq.resources(programs[0]).depth
    )


@pytest.mark.parametrize(
    ("make", "shots"),
    [
        (
            lambda: rq.ground_state(*rq.molecule("H 0 0 0; H 0 0 0.74", "sto-3g"), error=1.6e-3),
            None,
        ),
        (lambda: rq.ground_state(*rq.molecule("H 0 0 0; H 0 0 0.74", "sto-3g"), error=0.01), 10),
        (lambda: rq.ground_state(rq.hybrid_ising(3), [0] * 3, error=0.01), None),
        (lambda: rq.ground_state(rq.long_range_ising(3), [0] * 3, qml.X(1), error=0.003), None),
    ],
)
def test_circuits_are_predicted_within_a_factor_of_five(make, shots):
    run = rq.estimate(make(), shots=shots, seed=1).circuits
    assert run > 1000 and 1 / 5 < rq.resources(make(), shots=shots).circuits / run < 5


def test_a_refusal_names_the_cheapest_way_out(chain):
    program = chain(qml.Z(0) @ qml.Z(1), error=1e-6)
    with pytest.raises(
        rq.TooLargeError, match=r'way out is device="rqsvt.mixed": roughly .* seconds'
    ):
        rq.estimate(program)
    program = rq.ground_state(rq.long_range_ising(11), [0] * 11, qml.X(0), error=1e-4)
    with pytest.raises(rq.TooLargeError, match=r"Loosen error.*, to [\d.]+ for \d+ core"):
        rq.estimate(program, shots=1)
