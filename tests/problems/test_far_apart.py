"""Arguments whose sizes are far apart, and sums that are written in another way."""

import numpy as np
import pennylane as qml
import pytest
from pyscf import gto, mcscf, scf

import pl_rqsvt as rq

X, Z = qml.X, qml.Z
SPIN = Z(0) + 0.5 * X(0)
PAIR = X(0) @ X(1) + 0.5 * Z(0) + 0.3 * Z(1)
TROTTER = {"evolution": "trotter"}


def test_terms_too_small_to_split_levels_give_a_warning_and_tapering_mends_it():
    hamiltonian = SPIN + 1e10 * Z(1)
    with pytest.warns(rq.DesignWarning, match="norm 1.5 beside a one-norm of 1e"):
        rq.ground_state(hamiltonian, [0, 1], Z(0), error=0.01, **TROTTER)
    with pytest.warns(rq.DesignWarning), pytest.raises(ValueError, match="error must be at least"):
        rq.energy(hamiltonian, [0, 1], error=0.1, **TROTTER)
    small = rq.taper(hamiltonian, [0, 1], Z(0))
    tapered = rq.ground_state(*small, error=0.01, sector="guess", **TROTTER)
    assert rq.ideal(tapered) == pytest.approx(-(0.8**0.5), abs=0.01)


def test_small_terms_that_cannot_move_an_energy_give_no_warning():
    program = rq.ground_state(SPIN + 1e-10 * X(1), [0, 1], error=0.01, **TROTTER)
    assert rq.ideal(program) == pytest.approx(-(1.25**0.5), abs=0.01)


@pytest.mark.parametrize(
    "call",
    [
        lambda: rq.time_evolution(SPIN, [0], Z(0) + 1e15 * qml.I(0), 0.3, error=1e-3),
        lambda: rq.matrix_function(np.cos, SPIN, [0], Z(0), error=1e-300),
        lambda: rq.linear_system([[3, 1], [1, 3]], [1, 0], Z(0), error=1e-300),
        lambda: rq.correlation(SPIN, [0], X(0), X(0), 0.0, error=1e-300),
    ],
)
def test_an_error_under_the_last_digit_is_refused(call):
    with pytest.raises(ValueError, match="the last digit of a result"):
        call()


@pytest.mark.parametrize("constant", [-710, -400, 700])
def test_a_boltzmann_factor_out_of_range_is_refused_with_the_way_out(constant):
    hamiltonian = PAIR + constant * qml.I(0)
    with pytest.raises(ValueError, match="subtract an energy near the lowest"):
        rq.matrix_function(lambda e: np.exp(-e / 2), hamiltonian, [0, 0], Z(0), error=0.01)


def test_huge_arguments_get_an_answer_or_their_name():
    result = rq.estimate(rq.ground_state(SPIN, [0], error=1e160, **TROTTER), shots="auto", seed=1)
    assert result.interval[0] < -(1.25**0.5) < result.interval[1]
    with pytest.raises(rq.TooLargeError, match="max_cnots must be at most"):
        rq.energy(SPIN, [1], max_cnots=10**400, error=0.1)


def test_a_hundred_thousand_times_are_designed_from_the_longest(monkeypatch):
    monkeypatch.setattr("pl_rqsvt.planning.plan.members", None)
    times = np.linspace(0, 5, 100_000)
    program = rq.correlation(SPIN, [0], X(0), X(0), times, error=0.1, **TROTTER)
    with pytest.raises(rq.TooLargeError, match="times must have at most"):
        rq.estimate(program)


def test_bits_from_another_tapering_are_refused():
    hamiltonian, _, observable = rq.taper(PAIR, [1, 0], Z(1))
    _, other_bits = rq.taper(PAIR, [0, 0])
    with pytest.raises(ValueError, match="the state must be tapered along"):
        rq.time_evolution(hamiltonian, other_bits, observable, 1.0, error=0.01)


def test_terms_that_are_put_back_keep_the_observables_dict():
    cut = rq.PauliSum(SPIN + 0.01 * Z(1) + 0.003 * X(1)).truncate(0.004)
    found = rq.ideal(rq.eigenstate(cut, [1, 1], {"E": cut}, level=1, error=0.002, **TROTTER))
    assert found["E"] == pytest.approx(-(1.25**0.5) + np.hypot(0.01, 0.003), abs=0.002)


def test_a_sum_keeps_its_history_however_it_is_written():
    hydrogen = rq.molecule("H 0 0 0; H 0 0 0.74", "sto-3g").hamiltonian
    options = {"level": 0, "spin": 2, "error": 1e-3, **TROTTER}
    tapered, guess = rq.taper(hydrogen, [1, 0, 0, 1])
    shifted = rq.eigenstate(tapered + qml.I(0), guess, **options)
    assert rq.ideal(shifted) == pytest.approx(0.46923, abs=1e-3)
    field = rq.PauliSum(-0.05 * (Z(0) + Z(2) - Z(1) - Z(3)))
    in_the_field = rq.eigenstate(field + hydrogen, None, **options)
    assert rq.ideal(in_the_field) == pytest.approx(-0.73077, abs=1e-3)


def test_a_signal_that_noise_has_wiped_out_gives_a_warning():
    device = qml.device("rqsvt.mixed", error_rates=rq.ErrorRates(1e-2, 1e-2), seed=1)
    program = rq.time_evolution(X(0) + Z(0), [0], Z(0), 20.0, error=0.005, **TROTTER)
    with pytest.warns(rq.NoiseWarning, match="mostly noise"):
        assert not rq.estimate(program, device=device, shots="auto", seed=1).converged


@pytest.mark.parametrize(
    "constant", ['"offset": {"real": 2, "imag": 0}', '"ecore": 2.0', '"II": [2, 0]']
)
def test_a_constant_beside_the_terms_gives_a_warning(constant, tmp_path):
    path = tmp_path / "terms.json"
    path.write_text(f'{{"paulis": [{{"label": "ZX", "coeff": 1}}], {constant}}}')
    with pytest.warns(rq.RQSVTWarning, match="is ignored"):
        rq.read_hamiltonian(path)


def test_an_open_shell_singlet_too_wide_for_a_vector_gives_a_warning():
    system = gto.M(atom="H 0 0 0; H 0 0 0.74", basis="aug-cc-pvdz", symmetry="D2h", verbose=0)
    cas = mcscf.CASCI(scf.RHF(system).run(), 13, (1, 1))
    cas.fcisolver.wfnsym = "B1u"
    with pytest.warns(rq.RQSVTWarning, match="was solved for a level"):
        assert len(rq.molecule(cas.fix_spin_(ss=0).run()).guess) == 26
