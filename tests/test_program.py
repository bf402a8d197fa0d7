"""A program's polynomial in a QNode of one's own, and the names that its evolution goes by."""

from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest
from examples import TWO_SPINS, TWO_SPINS_MATRIX
from oracles import central_difference, function_of, ground_value, mean, word

import pl_rqsvt as rq

TURNED = np.kron([np.cos(0.2), np.sin(0.2)], [1, 0])


def means(program, device="rqsvt.mixed", observable="ZI"):
    """⟨Π⊗O⟩ and ⟨Π⟩ after RY(turn) and the polynomial. The programs here start elsewhere."""
    kept = qml.Projector(list(program.postselect.values()), wires=list(program.postselect))
    kept = kept if program.selector is None else kept @ qml.X(program.selector)
    measured = qml.pauli.string_to_pauli_word(observable)

    @rq.extrapolate(scales=rq.resources(program).scales, samples=1)
    @qml.qnode(qml.device(device, wires=program.wires))
    def circuit(turn, angles=None):
        qml.RY(turn, 0)
        program.operation(angles)
        return qml.expval(kept @ measured), qml.expval(kept)

    return circuit


@pytest.mark.parametrize(
    "settings",
    [{}, {"evolution": "trotter"}, {"evolution": rq.Partial(0, 2)}, {"amplify": True}],
    ids=str,
)
def test_the_filter_follows_an_ansatz(settings):
    program = rq.ground_state(TWO_SPINS, [1, 1], qml.Z(0), error=0.01, **settings)
    weighted, success = means(program)(0.4)
    exact = ground_value(TWO_SPINS_MATRIX, TURNED, word("ZI"))
    assert weighted / success == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("method", ["gqsp", "direct"])
def test_a_function_follows_an_ansatz(method):
    program = rq.matrix_function(np.cos, TWO_SPINS, [0.5] * 4, qml.Z(0), error=0.02, method=method)
    exact = mean(word("ZI"), function_of(np.cos, TWO_SPINS_MATRIX) @ TURNED)
    assert program.factor * means(program)(0.4)[0] == pytest.approx(exact, abs=0.02)


def test_a_linear_system_names_the_wire_that_must_read_one():
    matrix = np.array([[1.0, 0.4], [-0.1, 0.8]])
    program = rq.linear_system(matrix, [0.6, 0.8], qml.Z(0), error=0.02, method="polynomial")
    weighted, success = means(program, observable="Z")(0.4)
    exact = mean(word("Z"), np.linalg.solve(matrix, TURNED[::2]), normalize=True)
    assert 1 in program.postselect.values()
    assert weighted / success == pytest.approx(exact, abs=0.02)


def test_the_ansatz_and_the_angles_have_gradients_on_lightning():
    program = rq.ground_state(TWO_SPINS, [0, 0], error=0.05, degree=1, evolution="trotter")
    circuit, start = means(program, "lightning.qubit"), np.append(0.4, program.angles + 0.1)

    def cost(point):
        return circuit(point[0], point[1:].reshape(3, 3))[0]

    gradient = qml.grad(cost)(qml.numpy.array(start))
    assert np.abs(gradient[:2]).min() > 1e-3
    assert np.allclose(gradient, central_difference(cost, start), atol=1e-6)


def test_the_operation_has_the_steps_that_the_schedule_sets(qubit):
    program = replace(qubit(error=0.1), schedule=rq.Schedule(steps=37))
    assert program.operation().hyperparameters["steps"] == 37


def test_it_refuses_other_angles_and_programs_without_a_polynomial(qubit):
    with pytest.raises(ValueError, match=r"angles must have shape .* got \(2,\)"):
        qubit(error=0.1).operation([0.1, 0.2])
    with pytest.raises(ValueError, match=r"one polynomial.*from time_evolution"):
        rq.time_evolution(TWO_SPINS, [0, 0], qml.Z(0), [1.0], error=0.1).operation()
    with pytest.raises(ValueError, match=r"a state that is no Program"):
        rq.matrix_function(np.cos, qml.Z(0), qubit(error=0.1), qml.X(0), error=0.1).operation()
    with pytest.raises(ValueError, match=r"one polynomial.*from your circuit"):
        rq.Program(lambda angles: qml.RY(angles[0], 0), [0.1], qml.Z(0), error=0.1).operation()


@pytest.mark.parametrize(
    ("evolution", "name"),
    [("qdrift", "qDRIFT"), ("trotter", "Trotter"), (rq.Partial(0, 2), "Partial")],
)
def test_drawings_and_specs_name_the_evolution(evolution, name):
    settings = {"error": 0.1, "evolution": evolution}
    program = rq.ground_state(TWO_SPINS, [1, 1], amplify=True, **settings)
    quench = rq.time_evolution(TWO_SPINS, [0, 0], qml.Z(0), [1.0], **settings)

    @qml.qnode(qml.device("default.qubit"))
    def circuit():
        program.operation()
        qml.apply(quench.operations()[-1])
        return qml.probs(0)

    counted = qml.specs(circuit, level=0)()["resources"].gate_types
    assert counted == {f"GQSP{name}": 1, f"{name}Evolution".replace("qDRIFT", "QDrift"): 1}
    assert f"GQSP-{name}─" in qml.draw(circuit)() and f"{name}─" in quench.draw()
    assert f"Amplify(GQSP-{name})" in program.draw()
