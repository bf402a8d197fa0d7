"""The values, depths and refusals of ``ground_state``."""

import numpy as np
import pennylane as qml
import pytest
from examples import ZZ, both_methods
from oracles import (
    CHAIN_ENERGY,
    CHAIN_OVERLAP,
    CHAIN_ZZ,
    assert_answers,
    dense,
    ground_value,
    operator,
    word,
)

import pl_rqsvt as rq


def test_the_chain_is_solved_at_a_practical_depth(chain):
    result = rq.estimate(chain(ZZ, error=0.01), seed=1)
    assert_answers(result, CHAIN_ZZ)
    assert abs(result.value - CHAIN_ZZ) < 0.01 and result.depth <= 8000
    assert result.success_probability == pytest.approx(CHAIN_OVERLAP**2, rel=0.15)


@pytest.mark.parametrize(("error", "depth"), [(1e-3, 25_000), (1e-6, 300_000)])
def test_depth_grows_slowly_with_precision(chain, error, depth):
    exact = ground_value(
        rq.long_range_ising(4).sparse_matrix().toarray(), np.ones(16), word("ZZII")
    )
    result = rq.estimate(chain(ZZ, error=error), device="rqsvt.mixed")
    assert_answers(result, exact)
    assert result.depth <= depth


def test_ideal_stays_within_the_design_error(chain):
    for observable, exact in ((ZZ, CHAIN_ZZ), (None, CHAIN_ENERGY)):
        program = chain(observable, error=0.01)
        assert abs(rq.ideal(program) - exact) <= program.design_error <= 0.001 * (1 + 1e-9)


@pytest.mark.parametrize(
    "guess",
    [
        [1, 0],
        [0, 0, 1, 0],
        np.diag([0.1, 0, 0.9, 0]),
        qml.X(0),
        qml.BasisState([0, 1], [1, 0]),
        lambda: (qml.RY(2.5, 0), qml.CRY(0.3, [0, 1])),
    ],
)
def test_every_kind_of_guess(guess):
    terms = {"IZ": -0.4, "ZI": 1.0, "XY": 0.3, "YI": 0.2}
    hamiltonian = -0.4 * qml.Z(1) + qml.Z(0) + 0.3 * qml.X(0) @ qml.Y(1) + 0.2 * qml.Y(0)
    program = rq.ground_state(hamiltonian, guess, word("YI"), error=0.02)
    assert_answers(rq.estimate(program, seed=1), ground_value(dense(terms), np.ones(4), word("YI")))


def test_a_degenerate_level_gives_the_guess_projected_onto_it():
    terms, guess = {"ZZ": -1.0, "XI": 0.5}, np.array([0.8, 0, 0, 0.6])
    program = rq.ground_state(operator(terms), guess, qml.X(0) @ qml.X(1) + qml.Z(0), error=0.01)
    exact = ground_value(dense(terms), guess, word("XX") + word("ZI"))
    assert_answers(rq.estimate(program, device="rqsvt.mixed"), exact)


@pytest.mark.parametrize("method", ["gqsp", "direct"])
def test_projectors_are_terms_too(method):
    hamiltonian = (
        -2 * qml.Projector([1, 0], [0, 1]) + 0.5 * qml.X(0) + qml.Hermitian(0.3 * word("Y"), 1)
    )
    matrix = -2 * np.diag([0, 0, 1, 0]) + dense({"XI": 0.5, "IY": 0.3})
    program = rq.ground_state(hamiltonian, [1, 0], qml.X(0), error=0.03, method=method)
    assert_answers(rq.estimate(program, seed=1), ground_value(matrix, np.ones(4), word("XI")))


def test_truncation_is_counted_in_the_error():
    terms = {"ZI": -1.0, "IZ": -0.8, "XX": 0.4, "XI": 0.004}
    kept = rq.PauliSum(operator(terms)).truncate(0.005)
    result = rq.estimate(rq.ground_state(kept, [0, 0], qml.X(0), error=0.02), device="rqsvt.mixed")
    exact = ground_value(dense(terms), np.ones(4), word("XI"))
    assert len(kept) == 3 and abs(result.value - exact) > 0.002
    assert_answers(result, exact)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"gap": -0.3}, "gap must be positive, got -0.3"),
        ({"error": 0}, "error must be positive, got 0"),
        ({"error": np.nan}, "error must be finite, got nan"),
        ({"overlap": 1.2}, r"overlap must be in \(0, 1\], got 1.2"),
        ({"overlap": 0}, "overlap .* got 0"),
        ({"guess": [0, 0, 0]}, r"guess must be 2 bits .* shape \(3,\)"),
        ({"guess": [1, 1, 0, 0]}, "guess .* norm 1.41"),
        ({"guess": [0, 2]}, "guess must be 2 bits"),
        ({"sector": "lowest"}, "sector must be 'guess', got 'lowest'"),
        ({"observable": np.eye(8)}, r"observable .* \(8, 8\)"),
        ({"observable": qml.S(0)}, "observable must be Hermitian"),
        ({"guess": 2 * qml.X(0)}, "guess must be prepared by unitary gates"),
        ({"wires": ["a", "b"]}, r"wires must include the operator's \[0, 1\]"),
        ({"amplify": "no"}, "amplify must be True or False, got 'no'"),
        ({"gap": 40}, "gap=40.0 contradicts"),
        ({"threshold": -9}, "threshold=-9.0 contradicts"),
        ({"method": "qsvt"}, "method .* 'qsvt'"),
        ({"degree": 0}, "degree .* got 0"),
        ({"method": "direct", "amplify": True}, "no state that reflections could amplify"),
    ],
)
def test_bad_problems_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        rq.ground_state(rq.long_range_ising(2), **{"guess": [0, 0], "error": 0.1, **settings})


@both_methods
@pytest.mark.parametrize("offset", [5, -2885])
@pytest.mark.parametrize("terms", [{"Z": 1.0}, {"Z": 1.0, "X": 0.6}])
def test_an_offset_changes_neither_physics_nor_depth(terms, offset, method):
    plain, shifted = (
        rq.estimate(
            rq.ground_state(
                operator({**terms, "I": shift}), [0.6, -0.8], error=0.02, method=method
            ),
            seed=1,
        )
        for shift in (0, offset)
    )
    assert shifted.value - offset == pytest.approx(plain.value, abs=1e-7)
    assert (shifted.depth, shifted.circuits) == (plain.depth, plain.circuits)
    assert_answers(shifted, offset + np.linalg.eigvalsh(dense(terms))[0])


@both_methods
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_change_neither_the_relative_result_nor_depth(unit, method):
    plain, scaled = (
        rq.estimate(
            rq.ground_state(
                rq.long_range_ising(2, field=3 * k, coupling=k),
                [0, 0],
                error=0.2 * k,
                method=method,
            ),
            seed=1,
        )
        for k in (1, unit)
    )
    assert scaled.value / unit == pytest.approx(plain.value, rel=1e-7)
    assert (scaled.depth, scaled.circuits) == (plain.depth, plain.circuits)


@both_methods
@pytest.mark.parametrize(
    "hamiltonian",
    [
        -qml.Z(0) @ qml.Z(1),
        -qml.Z(0) @ qml.Z(1) + 0 * qml.X(0),
        qml.X(1) - qml.Z(0) @ qml.Z(1) - qml.X(1),
    ],
)
def test_one_term_with_zeros_and_cancellations(hamiltonian, method):
    program = rq.ground_state(
        hamiltonian, np.ones(4) / 2, qml.Z(0) @ qml.Z(1), error=0.02, method=method
    )
    assert_answers(rq.estimate(program, seed=1), 1.0)


@pytest.mark.parametrize(
    ("guess", "idle"),
    [([0], 1), ([0, 1], -1), (lambda: qml.RY(1.0, 1), np.cos(1.0)), (lambda: qml.X("spare"), 1)],
)
def test_wires_that_the_hamiltonian_does_not_touch(guess, idle):
    program = rq.ground_state(
        -0.6 * qml.X(0) - 0.8 * qml.Z(0), guess, qml.X(0) @ qml.Z(1), error=0.02
    )
    assert_answers(rq.estimate(program, seed=1), 0.6 * idle)


def test_truncation_that_creates_a_symmetry_is_flagged():
    truncated = rq.PauliSum(operator({"ZZ": -1, "IX": 0.3, "XI": 0.002})).truncate(0.0021)
    program = rq.ground_state(truncated, [0, 0], qml.Z(0), error=0.02, evolution="trotter")
    with pytest.warns(rq.DesignWarning):
        low, high = rq.estimate(program).interval
    assert low <= 0 <= high
