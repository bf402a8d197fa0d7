"""A program's state and the operator after it mean the same qubits, or the call is refused."""

import numpy as np
import pennylane as qml
import pytest
from oracles import assert_answers, dense, evolution, mean, operator, word

import pl_rqsvt as rq

BEFORE = {"ZZ": -1.0, "XI": -1.2, "IX": -0.5, "ZI": 0.4}
AFTER = {"IX": 0.7, "ZY": 1.0, "ZI": 0.9}
GROUND = np.linalg.eigh(dense(BEFORE))[1][:, 0]
EVOLVED = evolution(dense(AFTER), -1.0) @ GROUND
SETTINGS = {"error": 0.01, "evolution": "trotter"}
X, Z = qml.X, qml.Z


def ground_on(wires):
    return rq.ground_state(dense(BEFORE), [0, 0], wires=wires, **SETTINGS)


@pytest.mark.parametrize("wires", [["a", "b"], [1, 2], [1, 0]], ids=str)
def test_a_matrix_acts_on_the_states_wires_in_their_order(wires):
    state, first = ground_on(wires), X(wires[0])
    for hamiltonian, observable in [
        (dense(AFTER), first),
        (dense(AFTER), word("XI")),
        (operator(dict(reversed(AFTER.items()))).map_wires(dict(enumerate(wires))), word("XI")),
        (operator(AFTER).map_wires(dict(enumerate(wires))), word("XI")),
    ]:
        program = rq.time_evolution(hamiltonian, state, observable, 1.0, error=0.01)
        assert_answers(rq.estimate(program), mean(word("XI"), EVOLVED))


def test_the_order_is_the_one_that_the_state_was_given_in():
    swapped = operator(BEFORE).map_wires({0: 1, 1: 0})
    state = rq.ground_state(swapped, [0, 0], wires=[1, 0], **SETTINGS)
    program = rq.time_evolution(dense(AFTER), state, word("XI"), 1.0, error=0.01)
    assert rq.ideal(program) == pytest.approx(mean(word("XI"), EVOLVED), abs=0.01)
    # The state's Hamiltonian leaves its first wire alone.
    state = rq.ground_state(X(1) + Z(1), [1, 1], wires=[0, 1], **SETTINGS)
    start = np.kron([0, 1], np.linalg.eigh(word("X") + word("Z"))[1][:, 0])
    exact = mean(word("ZI"), evolution(dense(AFTER), -1.0) @ start)
    for hamiltonian, observable in [(dense(AFTER), Z(0)), (operator(AFTER), word("ZI"))]:
        program = rq.time_evolution(hamiltonian, state, observable, 1.0, error=0.01)
        assert rq.ideal(program) == pytest.approx(exact, abs=0.01)


def test_every_application_gives_a_matrix_the_states_wires():
    state, (levels, vectors) = ground_on(["a", "b"]), np.linalg.eigh(dense(AFTER))
    function = rq.matrix_function(
        lambda x: np.exp(-1j * x), dense(AFTER), state, X("a"), error=0.01
    )
    assert rq.ideal(function) == pytest.approx(mean(word("XI"), EVOLVED), abs=0.01)
    correlation = rq.correlation(dense(AFTER), state, X("a"), Z("b"), 1.0, error=0.01)
    exact = np.vdot(EVOLVED, word("XI") @ evolution(dense(AFTER), -1.0) @ word("IZ") @ GROUND)
    assert rq.ideal(correlation) == pytest.approx(
        {"real": exact.real, "imag": exact.imag}, abs=0.01
    )
    found = rq.spectrum(dense(AFTER), state, resolution=0.3, error=0.01)
    weights = np.abs(vectors.conj().T @ GROUND) ** 2
    assert found.density(levels) == pytest.approx(weights, abs=0.02)


def test_a_matrix_of_another_size_needs_wires_unless_the_states_are_numbered():
    with pytest.raises(ValueError, match=r"wires must say where hamiltonian acts.*'a', 'b'"):
        rq.time_evolution(word("X"), ground_on(["a", "b"]), Z("a"), 1.0, error=0.01)
    exact = mean(word("ZI"), evolution(word("XI"), -1.0) @ GROUND)
    for wires, given in [([0, 1], None), (["a", "b"], ["a"])]:
        state, observable = ground_on(wires), Z(wires[0])
        program = rq.time_evolution(word("X"), state, observable, 1.0, error=0.01, wires=given)
        assert rq.ideal(program) == pytest.approx(exact, abs=0.01)


def test_cirq_qubits_that_would_be_numbered_differently_are_refused():
    cirq = pytest.importorskip("cirq")
    a, b = cirq.GridQubit.rect(1, 2)
    before = -cirq.Z(a) * cirq.Z(b) - 1.2 * cirq.X(a) - 0.5 * cirq.X(b) + 0.4 * cirq.Z(a)
    state = rq.ground_state(before, [0, 0], **SETTINGS)
    after = 0.7 * cirq.X(b) + cirq.Z(a) * cirq.Y(b) + 0.9 * cirq.Z(a)
    program = rq.time_evolution(after, state, 1.0 * cirq.X(a), 1.0, error=0.01)
    assert rq.ideal(program) == pytest.approx(mean(word("XI"), EVOLVED), abs=0.01)
    with pytest.raises(ValueError, match="hamiltonian must act on the state's Cirq qubits"):
        rq.time_evolution(1.0 * cirq.Z(b), state, 1.0 * cirq.X(b), 1.0, error=0.01)


ISING, WEAKER = {"ZZ": -1.0, "XI": -2.0, "IX": -1.0}, {"ZZ": -1.0, "XI": -0.3, "IX": -0.6}
PLUS = np.full(4, 0.5)


def test_a_quench_runs_on_operators_that_were_tapered_together():
    before, guess, (after, field) = rq.taper(operator(ISING), PLUS, [operator(WEAKER), X(0)])
    state = rq.ground_state(before, guess, **SETTINGS)
    evolved = evolution(dense(WEAKER), -1.0) @ np.linalg.eigh(dense(ISING))[1][:, 0]
    # A call of its own removes the same symmetry in the same way, so it serves too.
    for hamiltonian in (after, rq.taper(operator(WEAKER), PLUS)[0]):
        program = rq.time_evolution(hamiltonian, state, field, 1.0, error=0.01)
        assert_answers(rq.estimate(program), mean(word("XI"), evolved))


def test_a_named_wire_may_join_a_tapered_state():
    before, guess = rq.taper(operator(ISING), PLUS)
    state = rq.ground_state(before, guess, **SETTINGS)
    program = rq.time_evolution(before + X(1), state, Z(1), 0.5, error=0.01, wires=[0, 1])
    assert rq.ideal(program) == pytest.approx(np.cos(1), abs=0.01)


def test_an_operator_that_lost_words_is_refused_as_a_hamiltonian():
    before, guess, (after, field) = rq.taper(
        operator(ISING), PLUS, [operator(ISING) + 1.5 * Z(0), X(0)]
    )
    state = rq.ground_state(before, guess, **SETTINGS)
    for call in [
        lambda: rq.time_evolution(after, state, field, 1.0, error=0.01),
        lambda: rq.ground_state(after, guess, error=0.01),
        lambda: rq.energy(after, guess, error=0.01),
        lambda: rq.matrix_function(np.cos, after, guess, field, error=0.01),
        lambda: rq.linear_system(after + 9, [1, 1], field, error=0.01),
    ]:
        with pytest.raises(ValueError, match="must keep the symmetries that taper used"):
            call()


def test_operators_of_different_taperings_are_refused():
    before, guess, field = rq.taper(operator(ISING), PLUS, X(0))
    other, _, other_field = rq.taper(operator({"XX": 1.0, "ZI": 0.5}), [0, 0], Z(0))
    tapered, whole = rq.ground_state(before, guess, **SETTINGS), ground_on([0, 1])
    for hamiltonian, state, observable in [
        (operator(WEAKER), tapered, field),
        (other, tapered, other_field),
        (before, whole, field),
        (before, whole, [X(0), X(1)]),
        (word("X"), tapered, other_field),
        (before, guess, other_field),
        (before, guess, field + other_field),
    ]:
        with pytest.raises(ValueError, match="must be tapered along with"):
            rq.time_evolution(hamiltonian, state, observable, 1.0, error=0.01)
