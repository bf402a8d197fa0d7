"""Trotter's slices and error model where energy scales lie far apart or resonate."""

import numpy as np
import pennylane as qml
import pytest
from examples import basis_state
from oracles import assert_answers, dense, evolution, ground_value, mean, operator, word

import pl_rqsvt as rq
from pl_rqsvt.evolutions import trotter
from pl_rqsvt.hamiltonians.frequencies import coupling_bounds
from pl_rqsvt.hamiltonians.terms import hermitian_terms
from pl_rqsvt.planning.plan import Plan

WEAK = {"ZIII": 4.58, "IZII": 1.23, "IIZI": 2.13, "IIIZ": 3.23}
WEAK |= dict.fromkeys(("XXII", "IXXI", "IIXX"), 0.0022)
ROUND = {"ZII": 5 * np.pi, "IZI": 5.5 * np.pi, "IIZ": 5.6 * np.pi}
ROUND |= dict.fromkeys(("XXI", "YYI", "IXX", "IYY"), 0.001 * np.pi)
STIFF = {"ZI": -417, "XZ": 0.023, "IZ": -1, "IX": -0.5}
TRANSVERSE = {"XI": 2, "IX": 2.5, "ZZ": 0.004}


def evolved(terms, bits, label, time, **settings):
    program = rq.time_evolution(
        operator(terms),
        basis_state(bits),
        operator({label: 1}),
        time,
        **{"error": 0.02, **settings},
    )
    return program, mean(word(label), evolution(dense(terms), -time) @ basis_state(bits))


@pytest.fixture(params=["fitted", "blind"])
def error_model(request, monkeypatch):
    """A model that sees no error may change where a run starts, and not whether it is right."""
    if request.param == "blind":
        monkeypatch.setattr(trotter.Trotter, "_change", lambda *_: 0.0)


@pytest.mark.usefixtures("error_model")
@pytest.mark.parametrize("way", ["trotter", "partial"])
@pytest.mark.parametrize(
    "problem",
    [
        (WEAK, "0101", "IXXI", 39.78),
        (ROUND, "100", "ZII", 120),
        (TRANSVERSE, "00", "ZI", 20 * np.pi),
    ],
    ids=["weak couplings", "round numbers", "strong transverse fields"],
)
def test_slices_that_would_all_resonate_are_not_trusted(problem, way):
    program, exact = evolved(*problem, evolution=way)
    assert_answers(rq.estimate(program, seed=1), exact)


@pytest.mark.usefixtures("error_model")
def test_a_stiff_qubit_leaves_the_ground_energy_right():
    program = rq.ground_state(operator(STIFF), [0, 0], error=0.005, evolution="trotter")
    assert_answers(rq.estimate(program), np.linalg.eigvalsh(dense(STIFF))[0])


@pytest.mark.parametrize(
    ("bond", "field", "time", "error"), [(5, 0.05, 3.25, 3e-4), (4.05, 0.1, 7.62, 1e-3)]
)
def test_a_resonant_coarsest_scale_does_not_narrow_the_interval(bond, field, time, error):
    terms = {"ZZ": bond, "XI": field, "IZ": 0.1}
    program = rq.time_evolution(
        operator(terms), [0, 1], qml.Z(0), time, error=error, evolution="trotter"
    )
    assert_answers(rq.estimate(program), mean(word("ZI"), evolution(dense(terms), -time)[:, 1]))


def test_resonant_slices_set_by_hand_are_flagged():
    program, exact = evolved(ROUND, "100", "ZII", 120, evolution="trotter")
    with pytest.warns(rq.ExtrapolationWarning):
        result = rq.estimate(program, steps=10, scales=(1, 4, 9))
    assert abs(result.value - exact) > 0.5
    assert not result.converged and result.interval[0] <= exact <= result.interval[1]


def test_exchange_under_equal_fields_needs_no_fine_slices():
    terms = {"ZI": 1e6, "IZ": 1e6 + 1, "XX": 0.3, "YY": 0.3}
    program, exact = evolved(terms, "01", "ZI", 2, evolution="trotter")
    assert_answers(rq.estimate(program), exact)
    bounds = coupling_bounds(hermitian_terms("H", operator(terms)))
    assert bounds.frequencies.max() == pytest.approx(2)


@pytest.mark.parametrize(
    "problem",
    [
        ({"IIY": 1, "XXI": 2, "XXX": 0.75, "YXY": 2, "YXZ": 1.5}, "001", "XXZ", 5.2),
        ({"X": 1.75, "Y": 0.25, "Z": 0.75}, "0", "X", 3.4),
    ],
)
def test_a_turning_point_between_two_scales_is_covered(problem):
    program, exact = evolved(*problem, error=0.1, evolution="trotter")
    assert_answers(rq.estimate(program), exact)


def test_a_faint_ground_level_waits_for_its_success_to_settle():
    terms = {"ZZ": -1, "ZI": 0.05, "IZ": 0.05, "XI": -0.05, "IX": -0.05}
    program = rq.ground_state(operator(terms), [0, 0], qml.X(0), error=0.02, evolution="trotter")
    assert_answers(rq.estimate(program), ground_value(dense(terms), basis_state("00"), word("XI")))


def test_the_circuits_of_a_series_share_their_split_and_their_bounds():
    """Copies of them took 12 GB for the 1,676 times of an energy on 60 qubits."""
    program = rq.time_evolution(
        operator(WEAK), [1, 0, 0, 0], qml.Z(0), [1, 2, 3], error=0.02, evolution="trotter"
    )
    members = Plan.unscaled(program, program.schedule).members
    first, *others = (member.methods[0].slices.calls[0] for member in members)
    assert len(others) == 2
    for call in others:
        assert call.slicing.split is first.slicing.split
        assert call.couplings is first.couplings
