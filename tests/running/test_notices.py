"""What is said before a long run. The long runs here are stopped at their first circuit."""

import re

import numpy as np
import pennylane as qml
import pytest
from examples import ZZ, coin, ignore_budget_warnings
from run_helpers import Paid, three_spins

import pl_rqsvt as rq
from pl_rqsvt.running import notices, runner
from pl_rqsvt.tuning.means import DifferentiableMeans

pytestmark = ignore_budget_warnings


class StartedError(Exception):
    pass


@pytest.fixture
def said(monkeypatch, capsys):
    """Gives what a verb has written to stderr by the time that it sends its first circuit."""

    def stop(*_):
        raise StartedError

    def run(verb, *arguments, **settings):
        with monkeypatch.context() as patch, pytest.raises(StartedError):
            patch.setattr(runner, "run_batch", stop)
            patch.setattr(DifferentiableMeans, "_by_group", stop)
            verb(*arguments, **settings)
        printed = capsys.readouterr()
        assert not printed.out
        return printed.err

    return run


def spins(sites=9, **settings):
    return rq.ground_state(rq.long_range_ising(sites), [0] * sites, ZZ, error=0.01, **settings)


@pytest.mark.parametrize("shots", [None, 1000, "auto"])
def test_a_long_run_is_announced_outside_a_terminal_with_a_faster_evolution(said, shots):
    notice = said(rq.estimate, spins(), shots=shots)
    assert re.match(r"pl_rqsvt: this run will take roughly [\d.]+ core \w+\.", notice)
    assert 'evolution="trotter" takes roughly' in notice and notice.count("\n") == 1
    assert not said(rq.estimate, spins(evolution="trotter"), shots=shots)


def test_short_budgeted_and_silenced_runs_are_not_announced(said):
    assert not said(rq.estimate, three_spins())
    assert not said(rq.estimate, spins(), budget=100)
    assert not said(rq.estimate, spins(), progress=False)


def test_the_time_of_a_real_machine_is_not_guessed(said):
    assert not said(rq.estimate, coin(), device=Paid(), shots=1, samples=10**5, budget=10**6)
    assert said(rq.estimate, coin(), device="default.qubit", shots=1, samples=10**5)


def test_a_faster_device_and_schedule_are_named_unless_the_run_is_for_its_noise(said):
    program = rq.ground_state(rq.long_range_ising(4), [0] * 4, ZZ, error=0.003)
    notice = said(rq.estimate, program, device="lightning.qubit")
    assert 'device="rqsvt.mixed"' in notice and 'schedule="fast"' in notice
    noisy = qml.device("rqsvt.mixed", error_rates=rq.ErrorRates(1e-3))
    notice = said(rq.estimate, program, device=noisy, budget=10**4)
    assert "trotter" in notice and "device=" not in notice and "schedule=" not in notice


def test_another_evolution_is_timed_without_the_scales_that_were_set_for_this_one(said):
    notice = said(rq.estimate, spins(), scales=(10, 20, 30), samples=(900, 900, 900))
    assert 'evolution="trotter" with the default steps and scales' in notice


def test_energies_spectra_and_tuning_are_announced(said, capsys):
    chain = rq.long_range_ising(4)
    energy = rq.energy(chain, [0] * 4, error=0.02, evolution="qdrift")
    assert 'evolution="trotter"' in said(rq.estimate, energy, shots="auto")
    assert "will take" in said(rq.spectrum, rq.long_range_ising(11), [0] * 11, resolution=2)
    program = rq.ground_state(rq.long_range_ising(9), [0] * 9, error=0.01)
    assert re.search(r'tuning will take .* evolution="trotter"', said(rq.tune, program))
    rq.objective(program, samples=2000)
    assert "each gradient will take roughly" in capsys.readouterr().err


def test_a_resumed_run_counts_only_what_is_left(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(notices, "LONG_RUN_SECONDS", 1e-3)
    settings = {"seed": 1, "checkpoint": tmp_path / "run"}
    announced = rq.estimate(three_spins(), **settings)
    assert "will take roughly" in capsys.readouterr().err
    assert rq.estimate(three_spins(), **settings).value == announced.value
    assert not capsys.readouterr().err
    assert rq.estimate(three_spins(), seed=1, progress=False).value == announced.value


def test_a_run_is_announced_again_only_if_it_grows_several_times(capsys):
    notice = notices.Notice(qml.device("rqsvt.qubit"), None)
    for seconds, later in [(5, 55), (90, 0), (600, 0)]:
        notice.before(notices.Forecast(coin(), seconds, later))
    first, second = capsys.readouterr().err.splitlines()
    assert "roughly 60 core seconds" in first and "another 10 core minutes" in second


def test_a_guess_that_is_an_eigenstate_is_said_to_be_one_at_once(said):
    bonds = [qml.X(k) @ qml.X(k + 1) + qml.Y(k) @ qml.Y(k + 1) for k in range(15)]
    hopping = qml.sum(*bonds) + 0.3 * qml.Z(0)
    settings = {"error": 2e-3, "sector": "guess"}
    vacuum = rq.ground_state(hopping, [0] * 16, **settings)
    assert "already an eigenstate" in repr(vacuum)
    assert "already an eigenstate" in said(rq.estimate, vacuum)
    assert "already" not in repr(rq.ground_state(hopping, [1] + [0] * 15, **settings))

    chain = 1e-6 * rq.long_range_ising(3)
    lowest, second = np.linalg.eigh(chain.sparse_matrix().toarray())[1].T[:2]
    assert "already" in repr(rq.ground_state(chain, lowest, error=1e-8))
    assert "already" not in repr(rq.ground_state(chain, lowest + 1e-4 * second, error=1e-8))


def test_a_series_on_few_qubits_is_forecast_by_its_length(said, monkeypatch):
    # Its gates take a hundredth of this time, and Python takes longer than it.
    monkeypatch.setattr(notices, "LONG_RUN_SECONDS", 0.1)
    few, many = (
        rq.correlation(qml.X(0) + qml.Z(0), [0], qml.X(0), qml.Z(0), np.arange(count), error=0.01)
        for count in (3, 100)
    )
    assert not said(rq.estimate, few)
    assert "will take roughly" in said(rq.estimate, many)
