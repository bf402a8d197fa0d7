"""Operators of Cirq, Qiskit and OpenFermion, and PennyLane's fermionic ones."""

import math

import numpy as np
import pennylane as qml
import pytest
from examples import XY_TERMS, from_cirq, from_qiskit, matrix_of_sum
from oracles import dense

import pl_rqsvt as rq


def test_other_libraries_objects():
    import openfermion
    from qiskit.quantum_info import SparseObservable

    for each in (from_cirq(), SparseObservable(from_qiskit())):
        assert np.allclose(matrix_of_sum(each), dense(XY_TERMS))
    hop = qml.FermiC(0) * qml.FermiA(2)
    interaction = openfermion.InteractionOperator(
        0, np.diag([1.0], 2) + np.diag([1.0], -2), np.zeros([3] * 4)
    )
    hopping = openfermion.FermionOperator("[0^ 2] + [2^ 0]")
    others = (openfermion.get_quadratic_hamiltonian, openfermion.get_majorana_operator)
    for each in (hop + hop.adjoint(), hopping, interaction, *(made(hopping) for made in others)):
        assert np.allclose(matrix_of_sum(each), dense({"XZX": 0.5, "YZY": 0.5}))
    for each in (hopping, openfermion.jordan_wigner(hopping)):
        program = rq.ground_state(each, [1, 0, 0], each, error=1e-3, sector="guess")
        assert rq.ideal(program) == pytest.approx(-1, abs=1e-3)


def test_an_observable_on_cirqs_grid_meets_the_hamiltonians_qubit():
    import cirq

    a, b, c = cirq.GridQubit.rect(1, 3)
    hamiltonian, asked = cirq.X(c) + cirq.Z(b) + cirq.Z(a), [cirq.Z(c), cirq.Z(c) * cirq.Z(b)]
    values = rq.ideal(rq.time_evolution(hamiltonian, [0, 1, 0], asked, 0.3, error=0.01))
    assert values == pytest.approx([math.cos(0.6), -math.cos(0.6)])
    with pytest.raises(ValueError, match=r"GridQubit\(0, 2\), whose wire is unknown"):
        rq.ground_state(rq.PauliSum(hamiltonian), [0, 0, 0], cirq.Z(c), error=0.1)
    with pytest.raises(ValueError, match="whose wire is unknown"):
        rq.PauliSum(hamiltonian) + cirq.Z(c)
