import numpy as np
import pennylane as qml
import pytest

import pl_rqsvt as rq
from pl_rqsvt.devices.lowering import primitives
from pl_rqsvt.hamiltonians.excitations import short_decomposition


@pytest.mark.parametrize(
    "gate",
    [
        qml.FermionicSingleExcitation(0.3, [1, 0]),
        qml.FermionicSingleExcitation(-1.3, [2, "a", 1, 3]),
        qml.FermionicDoubleExcitation(0.7, [0, 1], [2, 3]),
        qml.FermionicDoubleExcitation(2.1, [0, 6, 5, 1], [2, 4, 3]),
    ],
    ids=lambda gate: str(len(gate.wires)),
)
def test_the_short_form_is_pennylanes_gate(gate):
    short = qml.tape.QuantumScript(short_decomposition(gate))
    assert np.allclose(qml.matrix(short, gate.wires), qml.matrix(gate, gate.wires))


def uccsd(weights):
    singles, doubles = qml.qchem.excitations_to_wires(*qml.qchem.excitations(2, 6))
    return qml.UCCSD(weights, range(6), singles, doubles, init_state=qml.qchem.hf_state(2, 6))


def test_uccsd_has_the_values_and_the_gradient_of_pennylanes_simulator():
    weights = qml.numpy.linspace(-0.5, 0.9, 8)

    def circuit(weights):
        uccsd(weights)
        return qml.expval(qml.X(0) @ qml.Z(1) @ qml.X(2) + qml.Y(1) @ qml.Y(5) + qml.Z(4))

    ours, theirs = (
        qml.QNode(circuit, qml.device(name, wires=6)) for name in ("rqsvt.qubit", "lightning.qubit")
    )
    assert np.allclose(qml.grad(ours)(weights), qml.grad(theirs)(weights))

    hopping = qml.sum(*(qml.X(k) @ qml.X(k + 1) + qml.Y(k) @ qml.Y(k + 1) for k in range(5)))
    guess = uccsd(weights.numpy())
    vector = qml.QNode(
        lambda: qml.apply(guess) and qml.state(), qml.device("lightning.qubit", wires=6)
    )()
    from_gates, from_vector = (
        rq.time_evolution(hopping, state, qml.Z(2), [0.5], error=0.01, evolution="trotter")
        for state in (guess, vector)
    )
    assert rq.estimate(from_gates)[0].value == pytest.approx(rq.estimate(from_vector)[0].value)
    # The simulator takes the short form, and a machine's count is that of the real gates.
    assert len(primitives([guess])) < 60 and rq.resources(from_gates).cnots > 200
