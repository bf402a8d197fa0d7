"""Matrices on some of a register's qubits."""

import numpy as np
import pennylane as qml
import pytest

from pl_rqsvt.hamiltonians.matrices import embedded


@pytest.mark.parametrize("qubits", [[2], [3, 0], [1, 3, 2], [2, 0, 3, 1]])
def test_an_embedded_matrix_is_pennylanes(qubits):
    size = 1 << len(qubits)
    matrix = np.triu(np.random.default_rng(1).normal(size=(size, size, 2)) @ [1, 1j], -1)
    expected = qml.math.expand_matrix(matrix, qubits, range(4))
    assert np.array_equal(embedded(matrix, qubits, 4).toarray(), expected)
