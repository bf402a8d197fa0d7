"""A few seeds of benchmarks/calibration.py."""

import runpy
from pathlib import Path

import pytest
from scipy import stats

SEEDS = 40


@pytest.fixture(scope="module")
def study():
    module = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "calibration.py"))
    return module["problems"](), module["calibrate"]


@pytest.mark.parametrize(
    "name", ["H2 energy, 1 shot", "Gibbs weight, direct", "random Hamiltonians, exact mean"]
)
def test_intervals_cover_and_are_not_wastefully_wide(study, name):
    problems, calibrate = study
    covered, converged, excess = calibrate(*problems[name], SEEDS)
    assert covered * SEEDS >= stats.binom.ppf(0.001, SEEDS, 0.95)
    assert converged == 1 and excess < 4
