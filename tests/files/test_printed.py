"""Operators as people and other libraries print them."""

from itertools import count

import numpy as np
import pennylane as qml
import pytest
from examples import XY_OPERATOR, XY_TERMS, from_cirq, from_qiskit, matrix_of_sum
from oracles import dense

import pl_rqsvt as rq


@pytest.mark.parametrize(
    "made",
    [
        XY_OPERATOR,
        XY_OPERATOR.pauli_rep,
        qml.Hamiltonian([0.5, -0.25, 1], [qml.X(0) @ qml.Y(1), qml.Z(0), qml.I([0, 1])]),
        from_cirq,
        from_qiskit,
        XY_TERMS,
        {label: np.complex128(value) for label, value in XY_TERMS.items()},
        "H = 0.5 * X0 Y1\n+ 0.25 * Z0\n- 0.5 * Z0\n+ I",
        "My model\nH: 0.5 X0 Y1 - (0.25+0j) Z0 + 1",
        "(\n    0.5 * (X(0) @ Y(1))\n  + -0.25 * Z(0)\n  + I()\n)",
        "0.5 * XY\n\n-  0.25 * ZI\n\n+  1 * II",
        ",label,weight\n0,XY,0.5\n1,ZI,-0.25\n2,II,1.0",
        "Title\n\tlabel\tweight\n0\tXY\t0.5\n1\tZI\t-0.25\n2\tII\t1.0",
        '"","a","b"\n"0","XY","0.5"\n,,\n"1","ZI","-0.25"\n"2","II","1"',
        ",0,1\n0,0.5,XY\n1,-0.25,ZI\n2,1.0,II",
        'Here it is:\n```json\n{"XY": 0.5, "ZI": -0.25, "II": 1}\n```\nEnjoy.',
        "Z2 symmetry\nI,1\nX0 Y1,0.5\nZ0,-0.25",
        "H = 1\n+ 0.5 X0 Y1\n- 0.25 Z0",
        "R = 0.74\nop = 1 +\n0.5 X_0 Y_1 -\n0.25 qml.Z(0)",
        "Model: XXZ\ndate: 2024-01-05\nE0 = -1\n-0.25 * Z(0) + 0.5 * X(0) @ Y(1) + 1",
        "H: 0.5 [X0 Y1] +\n-0.25 [Z0] +\n1 []",
        "I0 - Z0 + Z0\n+ 0.5 X0 Y1\n- 0.25 Z0",
        "-0.250*Z(q(3, 9))+0.500*Y(q(10, 0))*X(q(3, 9))+1.000*I",
        'H = {"XY": (0.5+0j), "ZI": -0.25, "II": 1,}',
        "terms = [\n('XY', 0.5),\n['ZI', np.float64(-0.25)], ('II', 1)]",
        'SparsePauliOp.from_list([("YX", 0.5), ("IZ", -0.25), ("II", 1)])',
        {((0, "X"), (1, "Y")): 0.5, ((0, "Z"),): -0.25, (): 1.0},
        dict(XY_OPERATOR.pauli_rep),
        "H = 3\nXY,0.5\nZI,-0.25\nII,1",
        ",0\nXY,0.5\nZI,-0.25\nII,1",
    ],
    ids=count(),
)
def test_printed_operators_read_whole(made, saved):
    text = str(made() if made in (from_cirq, from_qiskit) else made)
    assert np.allclose(matrix_of_sum(rq.read_hamiltonian(saved(text))), dense(XY_TERMS))


def test_named_wires_keep_their_names(saved):
    found = rq.read_hamiltonian(saved(str(XY_OPERATOR.map_wires({0: "b", 1: 7}))))
    assert list(found.wires) == ["b", 7] and np.allclose(matrix_of_sum(found), dense(XY_TERMS))


@pytest.mark.parametrize("text", ["R = 0.74\n+ 0.5 * X0 - Z0", "H = 0.74\n-1.0 Z0 Z1\n-0.74 X0"])
def test_a_setting_that_could_be_the_constant_is_pointed_out(text, saved):
    with pytest.warns(rq.RQSVTWarning, match="line 1: '. = 0.74' is taken as a title"):
        assert rq.read_hamiltonian(saved(text)).offset == 0
