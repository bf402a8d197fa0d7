import json

import numpy as np
import pytest
from oracles import PAULI

import pl_rqsvt as rq

TERMS = [
    {"label": "ZX", "coeff": {"real": 0.5, "imag": 0}},
    {"coeff": {"real": -1}, "label": "II"},
    {"label": "ZX", "coeff": 0.25},
]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"paulis": TERMS}),
        json.dumps({"name": "two spins", "hamiltonian": {"paulis": TERMS}}, indent=2),
        "Two spins\n" + json.dumps(TERMS, indent=2),
    ],
)
def test_a_list_of_terms_is_read_in_either_order_of_qubits(read, text):
    for order, (left, right) in (("pennylane", "ZX"), ("qiskit", "XZ")):
        matrix = read(text, order=order).sparse_matrix().toarray()
        assert np.allclose(matrix, 0.75 * np.kron(PAULI[left], PAULI[right]) - np.eye(4))


def test_an_imaginary_part_is_kept(read):
    text = json.dumps({"paulis": [{"label": "Y", "coeff": {"imag": 2, "real": 0.5}}]})
    assert read(text, hermitian=False).coefficients.tolist() == [0.5 + 2j]
    with pytest.raises(ValueError, match="Hermitian"):
        read(text)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ('{"label": "XX"}', "term 2 must have just"),
        ('{"label": "XX", "coeff": 1, "qubits": [2, 3]}', "term 2 must have just"),
        ('{"label": "XX", "coeff": {"real": 1, "im": 2}}', "line 2.*finite number"),
        ('{"label": "XX", "coeff": {"real": 1, "real": 2}}', "line 2.*finite number"),
        ('{"label": "XX", "coeff": {}}', "line 2.*finite number"),
        ('{"label": "X", "coeff": 1}', "line 2.*has 1 letters"),
    ],
)
def test_a_term_that_could_be_misread_is_refused(read, term, message):
    with pytest.raises(rq.FileFormatError, match=message):
        read(f'{{"paulis": [{json.dumps(TERMS[0])},\n{term}]}}')


def test_a_constant_beside_the_terms_gives_a_warning(read):
    with pytest.warns(rq.RQSVTWarning, match="nuclear_repulsion"):
        read(json.dumps({"paulis": TERMS, "nuclear_repulsion": 0.7}))
