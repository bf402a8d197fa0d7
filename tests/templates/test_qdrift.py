"""The draws of ``QDriftEvolution``, alone and inside a sequence."""

import numpy as np
import pennylane as qml
import pytest
from examples import DEVICES

import pl_rqsvt as rq


def test_all_sampled_angles_have_one_magnitude():
    gates = rq.QDriftEvolution(
        0.9 * qml.X(0) + 0.1 * qml.Z(0), 2.0, steps=100, seed=1
    ).decomposition()
    assert {gate.hyperparameters["pauli_word"] for gate in gates} == {"X", "Z"}
    assert {abs(gate.data[0]) for gate in gates} == {0.04}


@pytest.mark.parametrize(
    ("hamiltonian", "offset"), [(3 * qml.I(0), 3), (0 * qml.X(0), 0), (qml.X(0) - qml.X(0), 0)]
)
def test_nothing_but_the_identity(hamiltonian, offset):
    for device in DEVICES:

        @rq.extrapolate(scales=(1, 2), samples=2)
        @qml.qnode(qml.device(device, wires=2))
        def circuit():
            qml.Hadamard(1)
            qml.ctrl(rq.QDriftEvolution(hamiltonian, 0.3, steps=4), 1)
            return qml.expval(qml.Y(1))

        assert circuit() == pytest.approx(np.sin(0.3 * offset))
    with pytest.raises(ValueError, match="besides the identity"):
        rq.ground_state(hamiltonian, [0], error=0.1)


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("averaged", [False, True])
def test_a_draw_and_its_adjoint_are_the_identity(device, averaged):
    @qml.qnode(qml.device(device, wires=3))
    def circuit():
        draw = rq.GQSPqDRIFT(np.ones((3, 3)), rq.long_range_ising(2), 2, time=1.0, steps=3)
        qml.adjoint(qml.apply(draw))
        return qml.probs()

    result = rq.extrapolate(circuit, scales=(1, 2), samples=2)() if averaged else circuit()
    assert result[0] == pytest.approx(1)


def test_equal_operations_without_a_seed_draw_independently():
    first, second = (rq.QDriftEvolution(qml.X(0) + qml.Z(0), 1.0, steps=80) for _ in range(2))
    assert first.decomposition() != second.decomposition() and first != second

    @rq.extrapolate(scales=(1,), samples=4000, seed=1)
    @qml.qnode(qml.device("rqsvt.qubit"))
    def circuit():
        for _ in range(2):
            rq.QDriftEvolution(qml.X(0) + qml.Z(0), np.pi / 4, steps=1)
        return qml.expval(qml.Z(0))

    # Each applies X or Z. Equal draws would give 1; independent ones give 0.
    assert abs(circuit()) < 4 / np.sqrt(4000)
