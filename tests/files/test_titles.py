"""What may stand above the first term, in every format."""

import numpy as np
import pytest
from oracles import dense

import pl_rqsvt as rq

TERMS = {"XY": 0.5, "IZ": -0.25}
BODIES = [
    "0.5\tX0 Y1\n-0.25\tZ1",
    "XY,0.5\nIZ,-0.25",
    "XY\n0.5\nIZ\n(-0.25+0j)",
    "0,5\nX0 Y1\n\n-0,25\nZ1",
    "0.5 [X0 Y1] +\n-0.25 [Z1]",
    "-0.25 * Z(1) + 0.5 * X(0) @ Y(1)",
    "H = 0.5 X0 Y1 - 0.25 Z1",
    "The Hamiltonian is  0.5 * (X(0) @ Y(1)) + -0.25 * Z(1)",
    "The qubit Hamiltonian is (\n    0.5 * (X(0) @ Y(1))\n  + -0.25 * Z(1)\n)",
    "The Hamiltonian is    (-0.25) [Z1]\n+ (0.5) [X0 Y1]",
    "Hamiltonian: Z1\n- 1.25 Z1\n+ 0.5 X0 Y1",
    '{"XY": 0.5, "IZ": -0.25}',
    "[('XY', 0.5), ('IZ', -0.25)]",
    "SparsePauliOp(['YX', 'ZI'], coeffs=[0.5, -0.25])",
]
TITLES = [
    "The Hamiltonian is",
    "The Hamiltonian is XXZ",
    "Number of qubits = 4",
    "4 qubits, 15 terms",
    "Z2 symmetry",
    "Z2 lattice gauge theory, g = 0.5",
    "This is what I got for H2 at 0.74",
    "FCI - LiH",
    "2024-01-05",
    "My model\n-----\nJ = 1, h = 0.5",
]
DAMAGED_TERMS = [
    "about 0.1721\tZ0",
    "Z0 about 0.17",
    "~0.17\tZ0",
    "0.17 Ha\tZ0",
    "0.17(2) Z0",
    "O.17\tZ0",
    "0.17\tZO",
    "n/a\tZ0",
    "tbd;I",
    "approx. 1e-3 z0",
    "pi Z0",
    "Z0 = 0.5",
    "0.17 [Z0",
    "0.17 [Q0] +",
    "constant: -1.5",
    "The largest term is 0.17 Z0",
]


@pytest.mark.parametrize("body", BODIES)
def test_titles_are_skipped(read, body):
    for title in ["", *TITLES]:
        found = read(f"{title}\n{body}").sparse_matrix().toarray()
        assert np.allclose(found, dense(TERMS)), title


@pytest.mark.parametrize("row", DAMAGED_TERMS)
def test_a_damaged_first_term_is_no_title(read, row):
    for body in BODIES:
        with pytest.raises(rq.FileFormatError, match=r"line [23]: "):
            read(f"My model\n{row}\n{body}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("about 0.1721\tZ0\n0.5\tZ1", "line 1: .*neither a whole term nor a title"),
        ("XY\n0.5\nIZ\n0.25\nZZ", "line 5: .*alternate lines.* has no coefficient"),
        ("XY\n0.5\nIZ\n0.25\nZZ\nXX\n1", "line 6: .*alternate lines, so expected a coefficient"),
        ("2\nXY\n0.5\nIZ\n0.25", "line 5: .*alternate lines from line 1"),
        ("Z0\n-0.5", "line 1"),
        ("0.5 * X0\n-----\n0.25 * Z0", "line 2"),
        ("(-1.02, 0)0^ 0 + (0.3, 0)0^ 1^ 1 0", "line 1: .*fermionic operators, as XACC"),
        ("(0.7, 0) +\n(-1.02,0) 0^ 0", "line 2: .*fermionic"),
        ("0.7 [] +\n-1.02 [0^ 0]", "line 2: .*fermionic"),
        ("(0.17, 0) Z0 + (0.04, 0) X0 X1", r"line 1: .*XACC's \(real, imaginary\)"),
    ],
)
def test_the_cause_is_named(read, text, message):
    with pytest.raises(rq.FileFormatError, match=message):
        read(text)
