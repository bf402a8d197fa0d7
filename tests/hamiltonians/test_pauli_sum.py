"""Building, adding and truncating a ``PauliSum``."""

import pickle

import numpy as np
import pennylane as qml
import pytest
from examples import XY_OPERATOR, matrix_of_sum
from oracles import dense, operator, random_hermitian
from scipy import sparse

import pl_rqsvt as rq

TERMS = {"XYI": -0.5, "IZZ": 0.25, "YII": 2.0, "III": -3.0}


@pytest.mark.parametrize(
    "source",
    [
        lambda: operator(TERMS),
        lambda: dense(TERMS),
        lambda: sparse.csr_matrix(dense(TERMS)),
        lambda: qml.Hermitian(dense(TERMS), [0, 1, 2]),
        lambda: qml.SparseHamiltonian(sparse.csr_matrix(dense(TERMS)), [0, 1, 2]),
    ],
)
def test_every_source_gives_the_same_terms(source):
    terms = rq.PauliSum(source())
    assert dict(zip(terms.labels(), terms.coefficients, strict=True)) == {
        "XYI": -0.5,
        "IZZ": 0.25,
        "YII": 2,
    }
    assert (len(terms), terms.one_norm, terms.offset) == (3, 2.75, -3)
    assert np.allclose(qml.matrix(terms.to_pennylane(), range(3)), dense(TERMS))
    assert pickle.loads(pickle.dumps(terms)) == terms


def test_a_random_matrix_round_trips_and_lies_within_the_bounds():
    matrix = random_hermitian(np.random.default_rng(0), 16)
    terms = rq.PauliSum(matrix)
    assert np.allclose(terms.sparse_matrix().toarray(), matrix, atol=1e-14)
    values = np.linalg.eigvalsh(matrix)
    assert terms.bounds[0] <= values[0] and values[-1] <= terms.bounds[1]


def test_duplicates_merge_and_nested_weights_count():
    terms = rq.PauliSum(0.5 * qml.X(0) @ qml.X(1) + qml.X(1) @ qml.X(0) + qml.Z(0) - qml.Z(0))
    assert terms.labels() == ["XX"] and terms.one_norm == 1.5


def test_words_may_span_more_than_64_wires():
    terms = rq.PauliSum(qml.X(0) @ qml.Y(69) - 2 * qml.Z(64), wires=range(70))
    assert set(terms.labels()) == {"X" + 68 * "I" + "Y", 64 * "I" + "Z" + 5 * "I"}


def test_truncation_spends_its_budget_on_the_smallest_terms():
    terms = rq.PauliSum(operator(TERMS)).truncate(0.8)
    assert terms.labels() == ["YII"] and terms.discarded == 0.75 and terms.offset == -3


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ([[1, 0], [1, 1]], "Hermitian, got the coefficient"),
        (1e-6j * qml.X(0) + qml.Z(0) - 2885 * qml.I(0), "Hermitian"),
        (qml.Hamiltonian([], []), "empty"),
        ([[np.nan, 0], [0, 1]], "finite, got nan"),
        (np.nan * qml.X(0), "finite, got nan"),
        (np.eye(3), r"2\^n, got shape \(3, 3\)"),
        ("XZ", "read_hamiltonian reads a file"),
    ],
)
def test_bad_operators_are_refused(bad, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rq.PauliSum(bad)


def test_pauli_sums_add_and_scale():
    left, right = (
        rq.PauliSum(XY_OPERATOR).truncate(0.3),
        rq.PauliSum(operator({"IIZ": 2.0, "XYI": 1.0})),
    )
    total = 3 - np.float64(2) * left + right / 4 - qml.X(1)
    assert np.allclose(matrix_of_sum(total), dense({"III": 1, "XYI": -0.75, "IIZ": 0.5, "IXI": -1}))
    assert total.discarded == 0.5 and not len(right - right)


def test_the_state_that_an_earlier_release_pickled_keeps_its_truncation_and_electrons():
    state = {**vars(rq.PauliSum(operator(TERMS))), "discarded": 0.25, "electrons": (1, 0)}
    del state["history"]
    loaded = object.__new__(rq.PauliSum)
    loaded.__setstate__(state)
    doubled = pickle.loads(pickle.dumps(2 * loaded))
    assert (doubled.discarded, doubled.history.electrons) == (0.5, (1, 0))
    assert np.allclose(matrix_of_sum(doubled), 2 * dense(TERMS))
