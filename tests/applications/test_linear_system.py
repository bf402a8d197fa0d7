"""``linear_system``, by the adiabatic route and by a polynomial."""

import io

import numpy as np
import pennylane as qml
import pytest
import scipy.io
from oracles import assert_answers, dense, mean, operator, random_state, random_system, word
from scipy import sparse
from scipy.sparse.linalg import spsolve

import pl_rqsvt as rq

OBSERVABLE = dense({"ZI": 0.6, "XX": 0.4})
every_kind = pytest.mark.parametrize("kind", ["definite", "indefinite", "general"])


def solved(matrix, rhs, observable):
    return mean(observable, np.linalg.solve(matrix, rhs), normalize=True)


def problem(kind, kappa, size=4, seed=5):
    rng = np.random.default_rng(seed)
    return random_system(rng, kind, kappa, size), rng.normal(size=size)


@every_kind
@pytest.mark.parametrize(("kappa", "device"), [(2, "rqsvt.qubit"), (16, "rqsvt.mixed")])
def test_three_kinds_of_matrix(kind, kappa, device):
    matrix, rhs = problem(kind, kappa)
    # The other kinds have a longer path, whose sampled circuits are slow.
    error = 0.02 if kind == "definite" or device == "rqsvt.mixed" else 0.03
    program = rq.linear_system(matrix, rhs, OBSERVABLE, error=error, method="adiabatic")
    exact = solved(matrix, rhs, OBSERVABLE)
    assert abs(exact - mean(OBSERVABLE, rhs, normalize=True)) > 2.5 * error
    assert len(program.wires) <= 2 + 4
    result = rq.estimate(program, device=device, seed=1)
    assert_answers(result, exact)
    assert abs(result.value - exact) < error


@every_kind
def test_padding_changes_neither_the_answer_nor_the_condition_number(kind):
    matrix, rhs = problem(kind, 3, size=3)
    observable = np.diag([1.0, -1, 0.5])
    program = rq.linear_system(matrix, rhs, observable, error=0.03)
    assert program.promises["condition_number"] == pytest.approx(3)
    device = "rqsvt.qubit" if kind == "definite" else "rqsvt.mixed"
    assert_answers(rq.estimate(program, device=device, seed=1), solved(matrix, rhs, observable))


@pytest.mark.parametrize("scale", [1e-8, -1, 1e8, 1j])
@pytest.mark.parametrize(
    "terms", [{"II": 2.0, "XY": -0.5, "ZI": 0.7}, {"II": 1.0}, {"XZ": 1 + 0.5j, "YI": 0.4}]
)
@pytest.mark.parametrize("method", ["adiabatic", "polynomial"])
def test_pauli_sums_of_any_norm(terms, scale, method):
    rhs = random_state(np.random.default_rng(1), 4)
    scaled = operator({label: scale * value for label, value in terms.items()})
    program = rq.linear_system(scaled, 3 * rhs, OBSERVABLE, error=0.01, method=method)
    assert abs(rq.ideal(program) - solved(dense(terms), rhs, OBSERVABLE)) <= program.design_error


@every_kind
@pytest.mark.parametrize(("kappa", "evolution"), [(2, "qdrift"), (7, "partial"), (60, "trotter")])
def test_the_polynomial_inverts_three_kinds_of_matrix(kind, kappa, evolution):
    matrix, rhs = problem(kind, kappa)
    settings = {"error": 0.03, "evolution": evolution, "method": "polynomial"}
    program, exact = (
        rq.linear_system(-matrix, rhs, OBSERVABLE, **settings),
        solved(matrix, rhs, OBSERVABLE),
    )
    assert abs(rq.ideal(program) - exact) <= program.design_error
    assert_answers(rq.estimate(program, seed=1), exact)


def tridiagonal(side, diagonal):
    return sparse.diags_array([-1.0, diagonal, -1.0], offsets=[-1, 0, 1], shape=(side, side))


@pytest.mark.parametrize(("side", "diagonal"), [(16, 2.0), (1500, 4.0)])
def test_banded_systems_of_real_size(side, diagonal):
    matrix, rhs = tridiagonal(side, diagonal), np.cos(np.arange(side) ** 2 / side)
    first = 1.0 * (np.arange(side) < side // 4)
    solution = spsolve(matrix.tocsc(), rhs) ** 2
    program = rq.linear_system(
        matrix, rhs, sparse.diags_array(first), error=0.01, evolution="trotter"
    )
    assert abs(solution @ first / solution.sum() - rhs**2 @ first / (rhs @ rhs)) > 0.03
    assert_answers(rq.estimate(program), solution @ first / solution.sum())


def test_the_cheaper_route_is_taken_and_an_adiabatic_checkpoint_still_resumes(tmp_path):
    def made(side, **settings):
        return rq.linear_system(
            tridiagonal(side, 2.0), np.ones(side), qml.X(0), error=0.1, **settings
        )

    assert len(made(2).wires) == 3 and len(made(8).wires) == 4
    settings = {"samples": 2, "steps": 1, "scales": (1,), "seed": 1, "checkpoint": tmp_path / "run"}
    with pytest.warns(rq.RQSVTWarning):
        before = rq.estimate(made(8, method="adiabatic"), **settings)
        assert rq.estimate(made(8), **settings) == before


def test_a_side_past_the_limit_is_refused():
    with pytest.raises(rq.TooLargeError, match="at most 32,768, got 100,000"):
        rq.linear_system(tridiagonal(100_000, 4.0), np.ones(100_000), qml.Z(0), error=0.1)


def test_matrix_market_input():
    header = "%%MatrixMarket matrix "
    matrix = scipy.io.mmread(
        io.StringIO(header + "coordinate integer symmetric\n3 3 4\n1 1 2\n2 1 1\n2 2 3\n3 3 5\n")
    )
    rhs = scipy.io.mmread(io.StringIO(header + "array real general\n3 1\n1\n2\n3\n"))
    program = rq.linear_system(matrix, rhs, np.diag([0, 1, 2]), error=0.01)
    assert (
        abs(rq.ideal(program) - solved(matrix.toarray(), [1, 2, 3], np.diag([0, 1, 2])))
        <= program.design_error
    )


def test_the_trefethen_matrix(public_data):
    matrix, rhs = (scipy.io.mmread(public_data / f"trefethen_20b{end}.mtx") for end in ("", "_rhs"))
    first = np.diag(np.eye(19)[0])
    program = rq.linear_system(matrix, rhs, first, error=0.02)
    assert program.promises["condition_number"] == pytest.approx(30.35, abs=0.01)
    assert (
        abs(rq.ideal(program) - solved(matrix.toarray(), np.ravel(rhs), first))
        <= program.design_error
    )


def test_a_right_hand_side_from_gates_on_named_wires():
    terms = {"II": 2.0, "XY": -0.5, "ZI": 0.7}
    program = rq.linear_system(operator(terms, "ab"), qml.Hadamard("b"), qml.Y("a"), error=0.01)
    assert (
        abs(rq.ideal(program) - solved(dense(terms), [1, 1, 0, 0], word("YI")))
        <= program.design_error
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"matrix": np.ones((4, 4))}, "singular"),
        ({"matrix": np.zeros((4, 4))}, "singular"),
        ({"matrix": np.ones((4, 3))}, r"square, got shape \(4, 3\)"),
        ({"rhs": [0, 0, 0, 0]}, "rhs must not be zero"),
        ({"rhs": [1, 0]}, r"rhs must be a vector of 4 entries, got shape \(2,\)"),
        ({"condition_number": 3}, "at least the true 4, got 3"),
        ({"condition_number": 0.5}, "at least 1, got 0.5"),
        ({"matrix": rq.long_range_ising(12), "rhs": [0] * 12}, "condition_number must be supplied"),
    ],
)
def test_bad_problems_are_named(settings, message):
    arguments = {
        "matrix": np.diag([1, 2, 3, 4]),
        "rhs": np.ones(4),
        "observable": qml.Z(0),
        "error": 0.1,
    }
    with pytest.raises(ValueError, match=message):
        rq.linear_system(**{**arguments, **settings})
