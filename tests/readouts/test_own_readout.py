import dataclasses
import functools

import numpy as np
import pennylane as qml
import pytest
from toy_readout import SAMPLES, SquareReadout

import pl_rqsvt as rq
from pl_rqsvt.running import runner

# The plain mean, cos 2.2, is negative, so no verb can pass for having used the read-out.
EXACT = np.cos(2.2) ** 2


def circuit(angles):
    qml.RY(angles[0], 0)


circuit.readout = SquareReadout
PROGRAM = rq.Program(circuit, [2.2], qml.Z(0), error=0.1)


def is_right(result):
    return abs(result.value - EXACT) < 4 * result.stderr < 0.1 and result.circuits == SAMPLES


def test_estimate_runs_it_and_resumes_it(tmp_path, monkeypatch):
    settings = {"shots": 500, "seed": 1, "checkpoint": tmp_path / "run"}
    result = rq.estimate(PROGRAM, **settings)
    monkeypatch.setattr(runner, "run_batch", None)
    assert is_right(result) and rq.estimate(PROGRAM, **settings) == result


def test_the_other_verbs_take_it():
    assert rq.ideal(PROGRAM) == pytest.approx(EXACT)
    assert rq.resources(PROGRAM, shots=500).total_shots == 500 * SAMPLES
    circuits = rq.Circuits(PROGRAM, shots=500, budget=100, seed=1)
    counts = qml.execute(list(circuits.tapes()), qml.device("default.qubit", seed=1))
    later = rq.Circuits(PROGRAM, shots=500, design=circuits.design)
    assert is_right(later.combine(counts, order="pennylane"))


def test_what_it_does_not_offer_is_refused():
    with pytest.raises(ValueError, match="mitigate=True does not take this program's read-out"):
        rq.estimate(PROGRAM, device="default.qubit", mitigate=True)
    with pytest.raises(ValueError, match="must have a mean to minimise"):
        rq.objective(PROGRAM)


def test_an_attribute_of_that_name_need_not_be_a_read_out():
    def ansatz(angles):
        qml.RY(angles[0], 0)

    ansatz.readout = qml.Z(0)
    assert rq.ideal(rq.Program(ansatz, [2.2], qml.Z(0), error=0.1)) == pytest.approx(np.cos(2.2))


def test_a_wrapper_of_an_energys_circuit_gives_plain_means():
    program = rq.energy(qml.Z(0) + 0.5 * qml.X(0), [1], error=0.1)

    def plain(angles):
        program.circuit(angles)

    wrapped = functools.wraps(program.circuit)(lambda angles: plain(angles))
    means = [rq.ideal(dataclasses.replace(program, circuit=each)) for each in (plain, wrapped)]
    assert np.ndim(means[1]) and np.allclose(*means)
