"""Energy scales that lie far apart, round numbers, other units and close levels."""

import numpy as np
import pennylane as qml
import pytest
from oracles import assert_answers, dense, evolution, ground_value, mean, operator, word

import pl_rqsvt as rq
from pl_rqsvt.evolutions import trotter
from pl_rqsvt.hamiltonians.frequencies import coupling_bounds
from pl_rqsvt.hamiltonians.terms import hermitian_terms

WEAK = {"ZIII": 4.58, "IZII": 1.23, "IIZI": 2.13, "IIIZ": 3.23}
WEAK |= dict.fromkeys(("XXII", "IXXI", "IIXX"), 0.0022)
ROUND = {"ZII": 5 * np.pi, "IZI": 5.5 * np.pi, "IIZ": 5.6 * np.pi}
ROUND |= dict.fromkeys(("XXI", "YYI", "IXX", "IYY"), 0.001 * np.pi)
STIFF = {"ZI": -417, "XZ": 0.023, "IZ": -1, "IX": -0.5}
TRANSVERSE = {"XI": 2, "IX": 2.5, "ZZ": 0.004}
PLAIN = {"ZI": -1.0, "IZ": -0.6, "XY": 0.3, "XI": 0.25, "IX": 0.4}


def basis(bits):
    return np.eye(1 << len(bits))[int(bits, 2)]


def evolved(terms, bits, label, time, **settings):
    program = rq.time_evolution(
        operator(terms), basis(bits), operator({label: 1}), time, **{"error": 0.02, **settings}
    )
    return program, mean(word(label), evolution(dense(terms), -time) @ basis(bits))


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


def test_resonant_slices_set_by_hand_are_flagged():
    program, exact = evolved(ROUND, "100", "ZII", 120, evolution="trotter")
    with pytest.warns(rq.ExtrapolationWarning):
        result = rq.estimate(program, steps=10, scales=(1, 4, 9))
    assert abs(result.value - exact) > 0.5
    assert not result.converged and result.interval[0] <= exact <= result.interval[1]


@pytest.mark.parametrize("seed", range(5))
def test_frequency_bounds_hold_for_every_transition(seed):
    rng = np.random.default_rng(seed)
    diagonal = {"".join(rng.choice(list("IZ"), 4)): 10 * rng.normal() for _ in range(6)}
    coupling = {"XXIZ": rng.normal(), "YYII": rng.normal(), "XXZI": rng.normal()}
    energies = dense(diagonal).diagonal().real
    largest = np.abs(energies[:, None] - energies)[np.abs(dense(coupling)) > 1e-12].max()
    bounds = coupling_bounds(hermitian_terms("H", operator(diagonal | coupling)))
    assert largest * (1 - 1e-12) <= bounds.frequencies[-1] < 3 * largest


def test_exchange_under_equal_fields_needs_no_fine_slices():
    terms = {"ZI": 1e6, "IZ": 1e6 + 1, "XX": 0.3, "YY": 0.3}
    program, exact = evolved(terms, "01", "ZI", 2, evolution="trotter")
    assert_answers(rq.estimate(program), exact)
    bounds = coupling_bounds(hermitian_terms("H", operator(terms)))
    assert bounds.frequencies.max() == pytest.approx(2)


@pytest.mark.parametrize("way", ["qdrift", "trotter"])
@pytest.mark.parametrize(("unit", "offset"), [(1e-21, 0), (1e-8, 0), (1e15, 0), (1, 1e6)])
def test_other_units_and_an_offset_give_the_same_answers(unit, offset, way):
    def answers(unit, offset):
        hamiltonian = unit * rq.PauliSum(operator(PLAIN)) + unit * offset
        settings = {"evolution": way, "error": 0.05}
        programs = [
            rq.ground_state(hamiltonian, [0, 0], evolution=way, error=0.05 * unit),
            rq.ground_state(hamiltonian, [0, 0], qml.X(0), **settings),
            rq.time_evolution(hamiltonian, [0, 0], qml.X(0), 1.3 / unit, **settings),
            rq.matrix_function(
                lambda x: np.cos(x / unit - offset), hamiltonian, [0, 0], qml.X(0), **settings
            ),
        ]
        if not offset:
            programs.append(rq.linear_system(hamiltonian + 4 * unit, [0, 0], qml.X(0), **settings))
        energy, *others = (rq.estimate(each, seed=1).value for each in programs)
        return [energy / unit - offset, *others]

    found = answers(unit, offset)
    assert found == pytest.approx(answers(1, 0)[: len(found)], abs=1e-6)


@pytest.mark.parametrize(("unit", "offset"), [(1e-21, 0), (1e-8, 0), (1e15, 0), (1, 1e6)])
def test_other_units_and_an_offset_give_the_same_promises(unit, offset):
    def promises(unit, offset):
        hamiltonian = unit * rq.PauliSum(operator(PLAIN)) + unit * offset
        found = rq.spectrum(hamiltonian, [0, 0], resolution=0.5 * unit, evolution="trotter")
        gap, threshold, overlap, _ = found.promises.values()
        return gap / unit, threshold / unit - offset, overlap

    assert promises(unit, offset) == pytest.approx(promises(1, 0), abs=1e-5)


@pytest.mark.parametrize("way", ["qdrift", "trotter"])
def test_levels_closer_than_the_error_count_as_one(way):
    hubbard = qml.spin.fermi_hubbard("chain", [4], hopping=0.005, coulomb=0.55)
    program = rq.ground_state(hubbard, [1, 0, 0, 1] * 2, error=1e-3, sector="guess", evolution=way)
    half_filled = [k for k in range(256) if k.bit_count() == 4]
    matrix = qml.matrix(hubbard, wire_order=range(8))[np.ix_(half_filled, half_filled)]
    assert_answers(result := rq.estimate(program, seed=1), np.linalg.eigvalsh(matrix)[0])
    assert result.depth < 1000 and "count as one" in str(result)


def test_an_ordered_chain_answers_for_the_projection():
    chain = -qml.sum(
        *(qml.Z(k) @ qml.Z(k + 1) for k in range(9)), *(0.2 * qml.X(k) for k in range(10))
    )
    problem, settings = (chain, [0] * 10, qml.Z(0) @ qml.Z(9)), {"evolution": "trotter"}
    with pytest.warns(rq.DesignWarning, match="projection"):
        unasked = rq.ground_state(*problem, error=0.01, **settings)
    asked = rq.ground_state(*problem, error=0.01, gap=1, **settings)
    for program in (unasked, asked):
        # Pfeuty's end-to-end correlation, 1 - h².
        assert_answers(result := rq.estimate(program), 0.96)
        assert "projection" in str(result)


@pytest.mark.parametrize("method", ["gqsp", "direct"])
def test_a_given_gap_spans_a_cluster_without_reweighting_it(method):
    levels, guess = np.diag([0, 0.08, 1.1, 2]), np.array([0.6, 0.6, 0.4, 0.12**0.5])
    program = rq.ground_state(levels, guess, qml.Z(1), error=0.02, gap=1, method=method)
    assert abs(rq.ideal(program)) <= program.design_error < 0.005
    with pytest.raises(ValueError, match=r"gap=1\.0 contradicts"):
        rq.ground_state(np.diag([0, 0.3, 1.4, 2]), guess, qml.Z(1), error=0.02, gap=1)


@pytest.mark.parametrize("anisotropy", [30, 300])
def test_levels_that_a_spectrum_merges_give_a_warning(anisotropy):
    chain, guess = qml.spin.heisenberg("chain", [4], coupling=[1, 1, anisotropy]), [0, 1, 0, 1]
    found = rq.spectrum(chain, guess, resolution=anisotropy / 2, evolution="trotter")
    with pytest.warns(rq.DesignWarning, match="lower resolution"):
        rq.ground_state(chain, guess, error=0.002, evolution="trotter", **found.promises)


def test_without_diagonalising_the_design_rests_on_the_promises(forbid_eigensolvers):
    hamiltonian, exact = operator(PLAIN), ground_value(dense(PLAIN), basis("00"), dense(PLAIN))
    settings = {"error": 0.005, "evolution": "trotter", "gap": 1, "threshold": -1, "overlap": 0.8}
    centred = rq.ground_state(hamiltonian, [0, 0], **settings)
    assert "classically computed ground energy" in str(centred)
    forbid_eigensolvers()
    program = rq.ground_state(hamiltonian, [0, 0], diagonalise=False, **settings)
    assert_answers(result := rq.estimate(program), exact)
    assert "trusts you" in str(result) and "classically" not in str(result)
    with pytest.raises(ValueError, match="overlap must be supplied: got diagonalise=False"):
        rq.ground_state(hamiltonian, [0, 0], error=0.1, gap=1, threshold=-1, diagonalise=False)


def test_a_lower_level_with_the_same_electrons_and_spin_is_named():
    hamiltonian, guess = rq.molecule("H 0 0 0; H 0 0 1; H 0 0 2", "sto-3g", spin=1)
    rq.ground_state(hamiltonian, guess, error=0.01)
    with pytest.warns(rq.SectorWarning, match=r"at -1\.568"):
        rq.ground_state(hamiltonian, [1, 1, 0, 0, 1, 0], error=0.01)


def test_a_lower_level_of_higher_spin_is_only_noted():
    program = rq.ground_state(*rq.molecule("N 0 0 0; H 0 0 1.04", "sto-3g", frozen=1), error=0.01)
    assert "a lower level, at -54.28" in str(program)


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
    assert_answers(rq.estimate(program), ground_value(dense(terms), basis("00"), word("XI")))


def test_truncation_that_creates_a_symmetry_is_flagged():
    truncated = rq.PauliSum(operator({"ZZ": -1, "IX": 0.3, "XI": 0.002})).truncate(0.0021)
    program = rq.ground_state(truncated, [0, 0], qml.Z(0), error=0.02, evolution="trotter")
    with pytest.warns(rq.DesignWarning):
        low, high = rq.estimate(program).interval
    assert low <= 0 <= high


def test_an_observable_warns_of_levels_that_a_spectrum_overlooks():
    hamiltonian = operator({"ZI": -0.3, "XI": 0.005, "IZ": -1, "IX": 0.4, "ZZ": 0.01})
    promises = rq.spectrum(hamiltonian, [0, 0], resolution=0.3, evolution="trotter").promises
    with pytest.warns(rq.DesignWarning, match="overlooked"):
        rq.ground_state(hamiltonian, [0, 0], qml.X(0), error=0.005, **promises)
