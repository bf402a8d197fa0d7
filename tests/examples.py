"""Small Hamiltonians, programs and marks that the tests of several folders share."""

import numpy as np
import pennylane as qml
import pytest
from oracles import dense, operator, word

import pl_rqsvt as rq

ignore_budget_warnings = pytest.mark.filterwarnings(
    "ignore::pl_rqsvt.BudgetWarning", "ignore::DeprecationWarning"
)
both_methods = pytest.mark.parametrize("method", ["gqsp", "direct"])

DEVICES = ["rqsvt.qubit", "rqsvt.mixed", "lightning.qubit"]
CHEMICAL = 1.6e-3  # Chemical accuracy, in hartree.
ZZ = qml.Z(0) @ qml.Z(1)
PLAIN_TERMS = {"ZI": -1.0, "IZ": -0.6, "XY": 0.3, "XI": 0.25, "IX": 0.4}

# One operator in two forms. from_cirq and from_qiskit give it in two more.
XY_TERMS = {"XY": 0.5, "ZI": -0.25, "II": 1.0}
XY_OPERATOR = 0.5 * qml.X(0) @ qml.Y(1) - 0.25 * qml.Z(0) + qml.I(0)

# A problem with several observables, each beside its dense matrix.
TWO_SPINS_TERMS = {"II": 0.3, "XI": -0.8, "ZZ": -1.0, "IY": 0.4, "ZI": -0.3}
TWO_SPINS, TWO_SPINS_MATRIX = operator(TWO_SPINS_TERMS), dense(TWO_SPINS_TERMS)
OBSERVABLES = {"x": qml.X(0), "zz": qml.Z(0) @ qml.Z(1) + 2, "y": word("IY")}
OBSERVABLE_MATRICES = [word("XI"), word("ZZ") + 2 * np.eye(4), word("IY")]
BOTH_UP = np.eye(4)[0]


def coin(observable=None):
    """Its value is 0, and all its circuits are the same."""
    return rq.Program(lambda _: qml.Hadamard(0), [], observable or qml.Z(0), error=0.05)


def evolved_qubit(hamiltonian, time, observable, wire=0):
    def circuit(_):
        qml.RY(0.4, wire)
        rq.QDriftEvolution(hamiltonian, time, steps=1)

    return rq.Program(circuit, [], observable, error=0.005)


def basis_state(bits):
    return np.eye(1 << len(bits))[int(bits, 2)]


def matrix_of_sum(found):
    return rq.PauliSum(found).sparse_matrix().toarray()


def from_cirq():
    import cirq

    a, b = cirq.LineQubit.range(2)
    return 0.5 * cirq.X(a) * cirq.Y(b) - 0.25 * cirq.Z(a) + 1


def from_qiskit():
    from qiskit.quantum_info import SparsePauliOp

    return SparsePauliOp(["YX", "IZ", "II"], [0.5, -0.25, 1])
