import numpy as np
import pennylane as qml
import pytest

from pl_rqsvt.mitigation import twirling, zero_noise
from pl_rqsvt.mitigation.experiment import shots_for
from pl_rqsvt.templates.gate_arrays import GateArrays

WIRES = range(3)


def random_gates(cnots):
    rng, gates = np.random.default_rng(cnots), []
    for _ in range(cnots):
        pair = rng.choice(3, 2, replace=False).tolist()
        gates += [qml.Rot(*rng.uniform(-3, 3, 3), pair[0]), qml.S(pair[1]), qml.CNOT(pair)]
    return gates


def matrix_of(gates):
    return qml.matrix(qml.tape.QuantumScript(gates), wire_order=WIRES)


def written(arrays, takes_u3=True):
    return twirling.GateMaker(WIRES, takes_u3, with_barriers=False).gates(arrays)


def fidelity(left, right):
    return abs(np.trace(left.conj().T @ right)) / len(left)


@pytest.mark.parametrize("fold", [1, 1.5, 3, 4])
@pytest.mark.parametrize("is_partner", [False, True])
def test_a_folded_twirl_is_the_circuit_followed_by_its_flips(fold, is_partner):
    gates = random_gates(8)
    for key in range(3):
        folded = twirling.folded(GateArrays.of(gates, WIRES), fold, key)
        twirl = twirling.twirled(folded, 3, key, is_partner)
        flips = [qml.X(k) for k in np.flatnonzero(twirling.readout_flips(key, 3, is_partner))]
        assert twirl.cnots == 8 * fold
        found = matrix_of(written(twirl, takes_u3=bool(key)))
        assert fidelity(found, matrix_of(gates + flips)) == pytest.approx(1)


def test_a_waiting_qubit_is_flipped_halfway():
    gates = [qml.CNOT([2, 0]), *[qml.CNOT([0, 1]), qml.RY(0.3, 2)] * 20, qml.CNOT([2, 1])]
    found = written(twirling.twirled(GateArrays.of(gates, WIRES), 3, 1, False))
    flips = [qml.X(k) for k in np.flatnonzero(twirling.readout_flips(1, 3, False))]
    assert fidelity(matrix_of(found), matrix_of(gates + flips)) == pytest.approx(1)
    # Without the flip, this detuning would turn the qubit by 1.05.
    detuned = [
        each for gate in found for each in [gate, *[qml.RZ(0.05, 2)] * (gate.name == "CNOT")]
    ]
    assert fidelity(matrix_of(detuned), matrix_of(found)) > np.cos(0.1)


def test_an_echo_returns_to_zero():
    echo = twirling.echo(GateArrays.of(random_gates(8), WIRES), 6, 3, key=5)
    assert echo.cnots == 6
    assert fidelity(matrix_of(written(echo)), np.eye(8)) == pytest.approx(1)


def test_fold_weights_are_exact_for_polynomials():
    folds = np.array([1, 2.5, 4])
    assert zero_noise.fold_weights(tuple(folds)) @ (3 - folds + folds**2) == pytest.approx(3)
    assert zero_noise.change_weights(tuple(folds)) @ (3 - folds) == pytest.approx(0, abs=1e-12)


def test_shots_that_were_spent_lower_the_need_elsewhere():
    deviations = np.array([1.0, 3.0, 0.0])
    assert shots_for(deviations, 0.1) == pytest.approx([400, 1200, 0])
    wanted = shots_for(deviations, 0.1, np.array([1000.0, 0, 5]))
    assert wanted == pytest.approx([1000, 1000, 5])
