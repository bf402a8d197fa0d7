"""``tune`` improves a program's angles, and judges the result honestly."""

import dataclasses
import re
import runpy
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from oracles import CHAIN_ENERGY, CHAIN_OVERLAP, CHAIN_ZZ, assert_agrees

import pl_rqsvt as rq
from pl_rqsvt.tuning.refitting import by_refitting


@pytest.fixture(scope="module")
def study():
    folder = Path(__file__).parents[2] / "benchmarks"
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        return runpy.run_path(str(folder / "tuning.py"))


def test_tuning_cuts_the_energy_error_tenfold(chain):
    program = chain(error=0.01, degree=3)
    tuning = rq.tune(program, seed=1)
    fresh = rq.estimate(tuning.program, device="rqsvt.mixed", scales=(4, 8, 16, 64))
    assert 0 < fresh.value - CHAIN_ENERGY < (rq.ideal(program) - CHAIN_ENERGY) / 10
    assert fresh.success_probability >= CHAIN_OVERLAP**2 / 2
    assert_agrees(tuning.after, fresh.value)
    assert tuning.after.depth >= 2 * rq.resources(program).depth
    assert tuning.program.design_error is None and "not bounded" in str(fresh)
    assert len(str(tuning).splitlines()) == 3 and f"{tuning.after.value:.6g}" in str(tuning)


@pytest.mark.parametrize("device", ["rqsvt.qubit", "rqsvt.mixed"])
@pytest.mark.parametrize("evolution", ["qdrift", "trotter", rq.Partial(0)])
def test_it_comes_near_the_best_polynomial_and_stops_by_itself(study, device, evolution):
    chain, guess = rq.long_range_ising(3), np.eye(8)[0]
    values, vectors = np.linalg.eigh(chain.sparse_matrix().toarray())
    program = rq.ground_state(chain, guess, error=0.01, degree=2, evolution=evolution)
    tuning = rq.tune(program, device=device, seed=1)
    time = program.operations()[-1].data[1]
    best = study["optimum"](values - values[0], np.abs(vectors[0]) ** 2, time, 2, tuning.floor)
    assert (
        rq.ideal(tuning.program) - values[0] < max(0.01, 5 * best) < rq.ideal(program) - values[0]
    )
    assert len(tuning.history) < 20


@pytest.mark.filterwarnings("ignore:tuning is undecided")
@pytest.mark.parametrize("shots", [None, 100])
def test_it_keeps_to_the_budget_that_it_asks_for(shots):
    program = rq.ground_state(rq.long_range_ising(2), [0, 0], error=0.3, degree=1)
    device, settings = (
        qml.device("lightning.qubit", wires=3, seed=1),
        {"samples": 2, "iterations": 6},
    )
    with pytest.raises(rq.TooLargeError, match="tuning needs") as refusal:
        rq.tune(program, device=device, shots=shots, budget=1, **settings)
    needed = int(re.search(r"about ([\d,]+) circuits", str(refusal.value))[1].replace(",", ""))
    with qml.Tracker(device) as tracker:
        rq.tune(program, device=device, shots=shots, seed=1, budget=needed, **settings)
    assert needed / 2 < tracker.totals["simulations"] <= needed


@pytest.mark.filterwarnings("ignore::pl_rqsvt.RQSVTWarning")
def test_a_filter_that_passes_strays_keeps_an_honest_interval():
    """Tuning puts lobes where the guess has no weight, but drawn circuits stray there."""
    lih = rq.molecule("Li 0 0 0; H 0 0 1.6", "sto-3g")
    program = rq.ground_state(*lih, error=1.6e-3, degree=7, evolution="partial")
    time, orders = program.operations()[-1].data[1], np.arange(-7, 8)
    ground = program.promises["threshold"] - program.promises["gap"] / 2
    series = np.exp(-1j * time * np.outer(orders, [ground, ground - 0.4])) @ [0.7, 0.95]
    lobed = program.with_angles(
        rq.gqsp_angles(series / np.abs(np.fft.fft(series, 4096)).max() / 1.01)
    )
    # More samples than the error needs, so that the bias stands out.
    result = rq.estimate(lobed, scales=(1, 4, 9), samples=30_000, seed=1)
    assert abs(result.value - rq.ideal(lobed)) > 8 * result.stderr
    assert_agrees(result, rq.ideal(lobed))


def test_a_tuned_time_does_better_still(chain):
    program = chain(error=1e-3, degree=1, evolution="trotter")
    fixed, free = (rq.tune(program, vary_time=each).program for each in (False, True))
    assert free.operations()[-1].data[1] != program.operations()[-1].data[1]
    assert rq.ideal(free) < rq.ideal(fixed) - 0.03
    assert_agrees(rq.estimate(free), rq.ideal(free))
    with pytest.raises(ValueError, match="vary_time=True needs"):
        rq.tune(program, vary_time=True, optimizer=qml.AdamOptimizer())


@pytest.mark.parametrize("seed", range(4))
def test_angles_that_noise_cannot_improve_are_kept(seed):
    program = rq.ground_state(*rq.molecule("H 0 0 0; H 0 0 0.74", "sto-3g"), error=1.6e-3, degree=3)
    tuning = rq.tune(program, seed=seed)
    assert tuning.program is program and "kept the original" in str(tuning)


def test_an_earlier_round_is_taken_when_the_last_was_misled(monkeypatch):
    def ends_where_it_began(search, *rest):
        return [*by_refitting(search, *rest), search.program_with(program.angles)]

    monkeypatch.setattr("pl_rqsvt.tuning.tune.by_refitting", ends_where_it_began)
    chain = rq.long_range_ising(3)
    ground = np.linalg.eigvalsh(chain.sparse_matrix().toarray())[0]
    program = rq.ground_state(chain, [0, 0, 0], error=0.01, degree=2)
    tuning = rq.tune(program, iterations=40, seed=1)
    assert rq.ideal(tuning.program) - ground < (rq.ideal(program) - ground) / 3
    assert_agrees(tuning.after, rq.ideal(tuning.program))


@pytest.mark.parametrize("budget", [300, 20_000])
def test_an_undecided_judge_measures_on_within_the_budget(monkeypatch, budget):
    """The same angles can never win, so only enough circuits can rule a gain out."""
    chain = rq.long_range_ising(2)
    program = rq.ground_state(chain, [0, 0], error=0.01, degree=1, evolution="trotter")
    spent = []

    def counted(*given, **settings):
        spent.append((result := rq.estimate(*given, **settings)).circuits)
        return result

    monkeypatch.setattr("pl_rqsvt.tuning.judging.estimate", counted)
    monkeypatch.setattr(
        "pl_rqsvt.tuning.tune.by_refitting",
        lambda search, *_: [search.program_with(program.angles)],
    )
    settings = {"iterations": 1, "samples": 2, "scales": (4, 16), "shots": 1000, "seed": 1}
    is_short = budget < 1000
    with pytest.warns(rq.TuningWarning, match="undecided") if is_short else nullcontext():
        tuning = rq.tune(program, budget=budget, **settings)
    assert tuning.program is program and len(spent) > 2 and sum(spent) <= budget
    assert (1.4 * tuning.before.stderr > program.error) == is_short


def test_minimising_what_is_not_variational_is_called_out(chain):
    problems = [
        chain(qml.Z(0) @ qml.Z(1), error=0.1, degree=2),
        rq.linear_system([[3, 1], [1, 3]], [1, 0], qml.X(0), error=0.5),
        rq.matrix_function(lambda x: np.exp(-1j * x), qml.X(0), [0], qml.Z(0), error=0.1),
    ]
    for program in problems:
        with pytest.warns(rq.TuningWarning, match="not variational"):
            tuning = rq.tune(program, device="rqsvt.mixed", iterations=8)
        assert "no longer answers the original" in str(
            rq.estimate(tuning.program, device="rqsvt.mixed")
        )


def test_tuning_the_energy_improves_the_other_observables(chain):
    asked = chain(qml.Z(0) @ qml.Z(1), error=0.05, degree=3)
    tuned = rq.tune(chain(error=1e-3, degree=3), device="rqsvt.mixed").program
    value = rq.ideal(dataclasses.replace(tuned, observable=qml.Z(0) @ qml.Z(1)))
    assert abs(value - CHAIN_ZZ) < abs(rq.ideal(asked) - CHAIN_ZZ) / 3
    assert rq.ideal(asked.with_angles(tuned.angles)) == pytest.approx(value, abs=1e-12)


@pytest.mark.parametrize("amplify", [False, True])
def test_a_cost_is_what_gets_minimised(chain, amplify):
    program = chain(error=0.05, degree=2, amplify=amplify, evolution="trotter")
    plain, chosen = (
        rq.tune(program, cost=cost, iterations=40).after
        for cost in (None, lambda value, success: (value + 11) ** 2)
    )
    assert plain.value < -12.1 and chosen.value == pytest.approx(-11, abs=0.05)


def test_a_result_that_got_worse_is_reported():
    program = rq.ground_state(rq.long_range_ising(2), [0, 0], error=0.1)
    with pytest.warns(rq.TuningWarning):
        tuning = rq.tune(
            program, device="rqsvt.mixed", optimizer=qml.AdamOptimizer(-0.1), iterations=3
        )
    assert tuning.program is program


def test_tuning_that_would_take_days_is_refused(chain):
    with pytest.raises(rq.TooLargeError, match="core hours"):
        rq.tune(chain(error=0.01), steps=10**7)


def test_tuning_works_with_shots():
    program = rq.ground_state(rq.long_range_ising(2), [0, 0], error=0.5, degree=1)
    tuning = rq.tune(program, shots=500, samples=4, iterations=6, scales=(2,), seed=1)
    assert rq.ideal(tuning.program) < rq.ideal(program) - 0.1


def test_the_pictures_show_the_data(chain):
    import matplotlib.pyplot as plt

    program = chain(qml.Z(0) @ qml.Z(1), error=0.05)
    energies, heights = rq.plotting.plot_filter(program).lines[0].get_data()
    assert (
        np.interp(CHAIN_ENERGY, energies, heights) > 0.94 and heights[energies > -7.9].max() < 0.01
    )
    result = rq.estimate(program, seed=1)
    (fit,) = [
        line for line in rq.plotting.plot_extrapolation(result).lines if line.get_label() == "fit"
    ]
    assert fit.get_ydata()[[0, -1]] == pytest.approx([result.value, result.means[0]])
    tuning = rq.tune(chain(error=0.5, degree=2), iterations=3, seed=1)
    assert list(rq.plotting.plot_tuning(tuning).lines[0].get_ydata()) == [
        s.value for s in tuning.history
    ]
    plt.close("all")


def test_a_single_time_under_trotter_can_be_tuned():
    hamiltonian = qml.X(0) + qml.Z(0)
    program = rq.time_evolution(hamiltonian, [0], qml.Z(0), 0.7, error=0.01, evolution="trotter")
    with pytest.warns(rq.TuningWarning):
        tuning = rq.tune(program, seed=1)
    # ⟨Z⟩ = cos²(√2·t) is least at t = π/√8.
    assert float(tuning.program.angles) == pytest.approx(np.pi / 8**0.5, abs=0.05)


def test_an_energy_read_from_a_phase_is_refused():
    with pytest.raises(ValueError, match="got one from energy, which has no filter"):
        rq.tune(rq.energy(qml.X(0) + qml.Z(0), [0], error=0.02))
