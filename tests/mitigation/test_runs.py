import math
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pennylane as qml
import pytest
from scipy import linalg

import pl_rqsvt as rq
from pl_rqsvt.devices.noisy import NoisyDevice
from pl_rqsvt.devices.noisy.noise import GateNoise
from pl_rqsvt.readouts.phase import mitigated

RATES = rq.ErrorRates(3e-3, 3e-4, (0.02, 0.05))
PAIR = qml.dot([0.8, 0.5, 0.3, 0.2], [qml.Z(0), qml.Z(1), qml.X(0) @ qml.X(1), qml.X(0)])
MATRIX = qml.matrix(PAIR, wire_order=[0, 1])
ENERGIES, VECTORS = np.linalg.eigh(MATRIX)
Z0 = np.diag([1, 1, -1, -1])


def noisy(rates=RATES, seed=1):
    return qml.device("rqsvt.mixed", error_rates=rates, seed=seed)


def holds(result, exact):
    return result.interval[0] <= exact <= result.interval[1]


def mean(matrix, state):
    return (state.conj() @ matrix @ state).real


def evolved(time):
    return linalg.expm(-1j * time * MATRIX)[:, 0]


@cache
def quench(error=0.03, evolution="trotter"):
    return rq.time_evolution(PAIR, [0, 0], qml.Z(0), 2.0, error=error, evolution=evolution)


@cache
def level(error=0.02, rates=RATES):
    return rq.energy(PAIR, [1, 1], error=error, error_rates=rates)


def test_scales_that_found_different_peaks_leave_the_whole_range(monkeypatch):
    conclude = mitigated.energy_estimate_of

    def with_a_stray_peak(plan, signal, fit, *rest):
        stray = fit._replace(energy=fit.energy + 2.5, change=2.0, bias=2.0)
        return conclude(plan, signal, stray, *rest)

    monkeypatch.setattr(mitigated, "energy_estimate_of", with_a_stray_peak)
    with pytest.warns(rq.ExtrapolationWarning):
        result = rq.estimate(level(), device=noisy(), mitigate=True, seed=1)
    assert holds(result, ENERGIES[0]) and not result.converged


def test_mitigation_mends_a_quench_that_is_wrong_without_it():
    exact = mean(Z0, evolved(2.0))
    raw = rq.estimate(quench(), device=noisy(), shots="auto", seed=1)
    assert not holds(raw, exact)
    assert raw.noise_error is None and "gate noise is not covered" in repr(raw)

    result = rq.estimate(quench(), device=noisy(), mitigate=True, seed=1)
    assert result.converged and holds(result, exact) and "not covered" not in repr(result)
    parts = result.sampling_error + result.extrapolation_error + result.noise_error
    assert result.interval[1] - result.value == pytest.approx(parts + result.design_error)
    assert rq.Estimate.from_json(result.to_json()) == result


def test_lists_of_times_and_observables_keep_their_shape():
    observables = {"z": qml.Z(0), "mixed": qml.X(0) @ qml.Y(1) + 0.5 * qml.Z(1) + 2 * qml.I(0)}
    times = [0.5, 1.5]
    program = rq.time_evolution(PAIR, [0, 0], observables, times, error=0.08, evolution="trotter")
    results = rq.estimate(program, device=noisy(), mitigate=True, seed=2)
    for name, observable in observables.items():
        for result, time in zip(results[name], times, strict=True):
            exact = mean(qml.matrix(observable, wire_order=[0, 1]), evolved(time))
            assert result.converged and abs(result.value - exact) < 0.08


def test_a_filter_is_mitigated_through_its_postselection():
    program = rq.ground_state(PAIR, [1, 1], error=0.1, evolution="trotter")
    result = rq.estimate(program, device=noisy(), mitigate=True, seed=3)
    assert result.converged and holds(result, ENERGIES[0])


def test_random_circuits_are_mitigated_too():
    result = rq.estimate(quench(0.2, "qdrift"), device=noisy(), mitigate=True, seed=4)
    assert result.converged and holds(result, mean(Z0, evolved(2.0)))


def test_a_detuned_ancilla_does_not_pass_for_energy():
    def device():
        return NoisyDevice(noise=GateNoise(idle={2: [qml.RZ.compute_matrix(0.02)]}.get), seed=1)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rq.RQSVTWarning)
        raw = rq.estimate(level(), device=device(), shots="auto", seed=1)
    result = rq.estimate(level(), device=device(), mitigate=True, seed=1)
    assert abs(raw.value - ENERGIES[0]) > 0.02
    assert result.converged and holds(result, ENERGIES[0])
    assert result.weight == pytest.approx(abs(VECTORS[3, 0]) ** 2, abs=0.1)


def test_a_faded_signal_is_blamed_on_noise_and_not_on_a_computed_overlap():
    for program in (level(), rq.ground_state(PAIR, [1, 1], error=0.1, evolution="trotter")):
        with pytest.warns(rq.RQSVTWarning) as caught:
            result = rq.estimate(program, device=noisy(rq.ErrorRates(0.03)), shots="auto", seed=1)
        kinds = {each.category for each in caught}
        assert rq.NoiseWarning in kinds and rq.OverlapWarning not in kinds
        assert not result.converged


@pytest.mark.parametrize("rates", [rq.ErrorRates(0.2), rq.ErrorRates(0, readout=0.5)])
def test_a_lost_signal_stops_the_run_early(rates):
    with pytest.warns(rq.NoiseWarning, match="is lost"):
        result = rq.estimate(level(), device=noisy(rates), mitigate=True, seed=1)
    assert math.isnan(result.value) and holds(result, ENERGIES[0]) and not result.converged
    assert result.total_shots < 6000 and repr(result).startswith("no value")


def test_the_interval_does_not_rest_on_the_stated_rates():
    program = level(rates=rq.ErrorRates(1e-3))
    result = rq.estimate(program, device=noisy(), mitigate=True, seed=5)
    assert result.converged and holds(result, ENERGIES[0])


@pytest.mark.parametrize("budget", [rq.Budget(shots=8000), rq.Budget(circuits=130)])
def test_a_budget_is_kept(budget):
    device = noisy()
    with warnings.catch_warnings(), qml.Tracker(device) as tracker:
        # The budget may run out before the shots are enough, or before the scales are.
        warnings.simplefilter("ignore", rq.BudgetWarning)
        warnings.simplefilter("ignore", rq.ExtrapolationWarning)
        result = rq.estimate(quench(), device=device, mitigate=True, seed=1, budget=budget)
    assert tracker.totals["shots"] == result.total_shots <= (budget.shots or math.inf)
    assert tracker.totals["executions"] == result.circuits <= (budget.circuits or math.inf)
    assert holds(result, mean(Z0, evolved(2.0)))


def test_a_budget_that_cannot_start_is_refused_before_anything_runs():
    device = noisy()
    with qml.Tracker(device) as tracker, pytest.raises(rq.TooLargeError, match="budget"):
        rq.estimate(quench(), device=device, mitigate=True, budget=10)
    assert not tracker.totals


@pytest.mark.parametrize("make", [quench, level])
def test_a_checkpoint_resumes_without_running_anything_again(make, tmp_path):
    options = {"mitigate": True, "checkpoint": tmp_path / "run.jsonl"}
    with ThreadPoolExecutor(2) as executor:
        first = rq.estimate(make(), device=noisy(), seed=1, executor=executor, **options)
    device = noisy(seed=2)
    with qml.Tracker(device) as tracker:
        again = rq.estimate(make(), device=device, **options)
    assert not tracker.totals and again == first
    with pytest.raises(ValueError, match="another mitigate"):
        rq.estimate(make(), device=device, shots="auto", checkpoint=options["checkpoint"])


def test_a_larger_budget_goes_on_from_a_checkpoint(tmp_path):
    options = {"device": noisy(), "mitigate": True, "seed": 1, "checkpoint": tmp_path / "run.jsonl"}
    with pytest.warns(rq.BudgetWarning):
        short = rq.estimate(quench(), budget=rq.Budget(shots=8000), **options)
    with qml.Tracker(options["device"]) as tracker:
        result = rq.estimate(quench(), **options)
    assert result.converged
    assert tracker.totals["shots"] == result.total_shots - short.total_shots


@pytest.mark.parametrize("other", [{"samples": 16}, {"scales": (9, 36)}])
def test_a_checkpoint_refuses_another_schedule(other, tmp_path):
    options = {"device": noisy(), "mitigate": True, "seed": 1, "checkpoint": tmp_path / "run.jsonl"}
    rq.estimate(quench(0.2), **options)
    with pytest.raises(ValueError, match="another schedule"):
        rq.estimate(quench(0.2), **options, **other)


@pytest.mark.filterwarnings("ignore::pl_rqsvt.NoiseWarning")
def test_dephasing_in_an_entangled_preparation_is_covered():
    flips = qml.PhaseFlip(0.01, 0).kraus_matrices()
    both = [np.kron(first, second) for first in flips for second in flips]
    hamiltonian, parity = qml.X(0) @ qml.X(1) + qml.Z(2), qml.X(0) @ qml.X(1) @ qml.X(2)

    def ghz():
        qml.Hadamard(0)
        qml.CNOT([0, 1])
        qml.CNOT([1, 2])

    program = rq.time_evolution(hamiltonian, ghz, parity, 0.1, error=0.01, evolution="trotter")
    device = NoisyDevice(noise=GateNoise(two_qubit=lambda *_: both), seed=1)
    result = rq.estimate(program, device=device, mitigate=True, seed=1)
    assert holds(result, np.cos(0.2)) and result.interval[1] - result.value < 0.1


def test_fixed_samples_and_shots_that_are_too_few_are_not_feasible():
    assert not rq.resources(quench(), error_rates=RATES, samples=4, shots=10).feasible
    assert rq.resources(quench(), error_rates=RATES, samples=16, shots=10**5).feasible


def test_a_simulator_without_noise_needs_no_mitigation():
    result = rq.estimate(quench(), mitigate=True, seed=1)
    assert result == rq.estimate(quench(), shots="auto", seed=1) and result.noise_error == 0


@pytest.mark.parametrize("make, exact", [(quench, mean(Z0, evolved(2.0))), (level, ENERGIES[0])])
def test_circuits_that_ran_elsewhere_combine(make, exact):
    options = {"shots": "auto", "mitigate": True, "scales": (9, 36) if make is quench else None}
    circuits = rq.Circuits(make(), seed=1, **options)
    tapes = list(circuits.tapes())
    assert [tape.shots.total_shots for tape in tapes] == circuits.shots
    counts = noisy().execute(tapes)
    later = rq.Circuits(make(), design=circuits.design, **options)
    result = later.combine(counts, order="pennylane")
    assert result.converged and holds(result, exact) and result.noise_error is not None
    with pytest.raises(ValueError, match="shuffled"):
        later.combine(counts[::-1], order="pennylane")
    with pytest.raises(ValueError, match="mitigate=True"):
        rq.Circuits(make(), shots="auto", design=circuits.design)


@pytest.mark.parametrize("make", [quench, level])
def test_the_forecast_is_near_the_run(make):
    forecast = rq.resources(make(), error_rates=RATES)
    result = rq.estimate(make(), device=noisy(), mitigate=True, seed=6)
    assert forecast.feasible and 1 / 3 < forecast.total_shots / result.total_shots < 3
    assert 1 / 3 < forecast.circuits / result.circuits < 3


def test_a_forecast_that_fails_says_what_would_do():
    program, rates = quench(0.01), rq.ErrorRates(0.04)
    budget = rq.Budget(shots=rq.resources(program, error_rates=rates).total_shots // 4)
    forecast = rq.resources(program, error_rates=rates, budget=budget)
    assert forecast.feasible is False and forecast.best_error == pytest.approx(0.02, rel=0.15)
    for factor, is_enough in ((0.9, True), (1.3, False)):
        other = rq.ErrorRates(factor * forecast.needed_error_rate)
        assert rq.resources(program, error_rates=other, budget=budget).feasible is is_enough


def test_a_noisier_machine_gets_shorter_circuits():
    cnots = [rq.resources(level(2e-3, rq.ErrorRates(rate))).cnots for rate in (1e-4, 3e-3)]
    assert cnots[1] < cnots[0] / 2


@pytest.mark.parametrize(
    "call", [rq.resources, lambda _, **kw: rq.energy(PAIR, [1, 1], error=1, **kw)]
)
def test_error_rates_must_be_rates_or_a_backend(call):
    with pytest.raises(TypeError, match=r"error_rates.*0\.001"):
        call(quench(), error_rates=1e-3)
