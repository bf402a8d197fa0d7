"""A few seeds of benchmarks/calibration.py."""

import runpy
from pathlib import Path

import pytest
from scipy import stats

SEEDS = 40


@pytest.fixture(scope="module")
def study():
    module = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "calibration.py"))
    return module["problems"](), module["calibrate"]


@pytest.mark.parametrize(
    "name",
    [
        "H2 energy, 1 shot",
        "Gibbs weight, direct",
        "random Hamiltonians, exact mean",
        "faint member of a mixed state",
        "rare outcome, success 0.01, 10 shots",
    ],
)
def test_intervals_cover_and_are_not_wastefully_wide(study, name):
    problems, calibrate = study
    covered, converged, excess = calibrate(*problems[name], SEEDS)
    assert covered * SEEDS >= stats.binom.ppf(0.001, SEEDS, 0.95)
    # An exact mean's interval is all bounds, with no statistical part to be tight.
    assert converged == 1 and (excess < 4 or "exact mean" in name)
