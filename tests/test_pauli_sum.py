import pickle

import numpy as np
import pennylane as qml
import pytest
from oracles import CHAIN_ENERGY, dense, operator, random_hermitian, word
from scipy import sparse

import pl_rqsvt as rq
from pl_rqsvt.hamiltonians.sampling import AliasTable, stream_bits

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


def test_the_chains_match_their_definitions():
    values = np.linalg.eigvalsh(rq.long_range_ising(4).sparse_matrix().toarray())
    assert values[:2] == pytest.approx([CHAIN_ENERGY, -7.950372], abs=1e-6)
    expected = -3 * sum(map(word, ["ZII", "IZI", "IIZ"])) - sum(map(word, ["XXI", "IXX", "XIX"]))
    expected -= 0.1 / 3 * (word("ZZI") + word("IZZ") + word("ZIZ") / 8)
    assert np.allclose(rq.hybrid_ising(3).sparse_matrix().toarray(), expected)


@pytest.mark.parametrize("size", [1, 2, 7, 64, 100_000])
@pytest.mark.parametrize("power", [0, 1, 12])
def test_the_alias_table_holds_exactly_the_odds(size, power):
    weights = np.random.default_rng(size).random(size) ** power
    table = AliasTable(weights)
    keep = table.keep / 2.0 ** (64 - table.slot_bits)
    odds = (keep + np.bincount(table.alias, 1 - keep, len(keep))) / len(keep)
    assert np.allclose(odds[:size], weights / weights.sum(), rtol=0, atol=size * 2e-16)
    assert not odds[size:].any()


def test_draws_follow_the_weights():
    odds, count = np.array([0.6, 0.3, 0.099, 0.001]), 400_000
    seen = np.bincount(AliasTable(odds).pick(stream_bits(1, 0, count))) / count
    assert (np.abs(seen - odds) < 4 * np.sqrt(odds * (1 - odds) / count)).all()
