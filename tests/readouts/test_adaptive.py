"""The adaptive read-out on signals that are written down, which allows hundreds of runs."""

import numpy as np
import pytest
from oracles import dense, evolution
from signals import run, settings_for

from pl_rqsvt.readouts.adaptive.forecast import predicted
from pl_rqsvt.readouts.adaptive.interval import interference
from pl_rqsvt.readouts.adaptive.rounds import RoundMaker

SEEDS = 60
CASES = {
    "a good guess": ((0.98, 0.02), 100, {}, {}),
    "a heavier level above": ((0.35, 0.65), 60, {}, {}),
    "the second level": ((0.3, 0.45, 0.25), 60, {"level": 1}, {}),
    "a gap near the error": ((0.75, 0.25), 2, {}, {}),
    "six times the predicted damping": ((0.98, 0.02), 100, {"damping": 0.5}, {"damping": 3.0}),
    "five times the predicted shift": ((0.98, 0.02), 100, {}, {"shift": 11.0}),
}


@pytest.mark.parametrize("name", CASES)
def test_intervals_cover_and_are_not_wastefully_wide(name):
    weights, gap, predictions, truth = CASES[name]
    settings = settings_for(weights, gap, **predictions)
    exact = gap * settings.level
    fits = [run(settings, np.array(weights), gap, seed, **truth).fit() for seed in range(SEEDS)]
    misses, widths = np.array([(abs(fit.energy - exact), fit.half_width) for fit in fits]).T
    assert np.mean(misses <= widths) > 0.95 - 3 * (0.95 * 0.05 / SEEDS) ** 0.5
    assert np.quantile(widths, 0.9) <= 1 and np.median(widths) < 3 * np.quantile(misses, 0.95)


def test_a_side_lobe_seldom_passes_for_a_faint_level():
    # The first rungs are longer than this error needs, and so have side lobes close by.
    weights, seeds = np.array([0.2, 0.6, 0.2]), 100
    settings = settings_for(weights, 5, change=0.02)
    fits = [run(settings, weights, 40, seed, shift=0.15).fit() for seed in range(seeds)]
    assert sum(abs(fit.energy) > 2 * fit.half_width for fit in fits) <= 4


def test_the_times_add_up_to_under_80_over_the_error_as_forecast():
    settings = settings_for((0.96, 0.04), 100)
    forecast = predicted(settings, 1.0, 0.95)
    runs = [run(settings, np.array([0.96, 0.04]), 100, seed).finished for seed in range(20)]
    total = np.median([sum(each.times.sum() for each in rounds) for rounds in runs])
    assert total < 80 and total == pytest.approx(forecast.time_at(1) + forecast.time_at(9), 0.3)


def test_an_alias_of_the_level_does_not_keep_the_times_short():
    settings = settings_for((0.98, 0.02), 100, bounds=(-3000, 3000), unit=0.0045)
    runs = [run(settings, np.array([0.98, 0.02]), 100, seed).finished for seed in range(40)]
    assert max(sum(len(each.times) for each in rounds) for rounds in runs) < 600


@pytest.mark.parametrize("gap", [2.0, 9.0, 26.0])
def test_the_bound_on_interference_holds_for_the_times_that_are_drawn(gap):
    settings = settings_for((0.75, 0.25), gap, unit=0.05)
    times = RoundMaker(settings, 1, seed=1).narrowing(1.0, 400_000, 0.0).times
    distances = np.linspace(gap, 2 * np.pi / settings.unit - gap, 60)
    pulls = [abs(np.mean(times * np.exp(1j * each * times))) for each in distances]
    moved = 0.25 * max(pulls) / (0.75 * np.mean(times**2))
    bound = interference(settings, 0.75, 0.0, np.ones(1), 1.0)
    assert bound / 4 < moved < 1.01 * bound


def test_the_frequency_of_qdrifts_mean_step_gives_the_energy_exactly():
    terms, angle = {"ZI": -1.0, "XX": 0.6, "IY": 0.4}, 0.6
    steps = [abs(c) / 2 * evolution(dense({w: np.sign(c)}), angle) for w, c in terms.items()]
    settings = settings_for((1.0,), 1, unit=angle / 2, step_angle=angle)
    frequencies = np.sort(np.angle(np.linalg.eigvals(sum(steps)))) / settings.unit
    exact = np.linalg.eigvalsh(dense(terms))
    assert list(map(settings.energy_at, frequencies)) == pytest.approx(exact)
    assert np.abs(frequencies - exact).max() > 0.01
