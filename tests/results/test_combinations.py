import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pennylane as qml
import pytest
from examples import ignore_budget_warnings

import pl_rqsvt as rq

pytestmark = ignore_budget_warnings


def turned(angle, seed, observable=None, **settings):
    """An estimate of cos(angle) from shots."""
    observable = observable or qml.Z(0)
    program = rq.Program(lambda angles: qml.RY(angles[0], 0), [angle], observable, error=0.1)
    return rq.estimate(program, shots=50, samples=40, seed=seed, **settings)


def half_width(result):
    return (result.interval[1] - result.interval[0]) / 2


def test_an_estimate_formats_as_its_value():
    result = turned(1.0, 1)
    assert f"{result:+9.3f}" == f"{result.value:+9.3f}" and f"{result}" == repr(result)
    assert f"{2 * result:.2e}" == f"{2 * result.value:.2e}"


def test_a_difference_of_independent_runs_has_a_calibrated_interval():
    gaps = [turned(1.0, seed) - turned(2.0, 1000 + seed) for seed in range(100)]
    exact, stderr = np.cos(1) - np.cos(2), np.sqrt((np.sin(1) ** 2 + np.sin(2) ** 2) / 2000)
    assert sum(gap.interval[0] < exact < gap.interval[1] for gap in gaps) >= 89
    assert np.mean([gap.stderr for gap in gaps]) == pytest.approx(stderr, rel=0.05)
    assert np.mean([half_width(gap) for gap in gaps]) < 2.3 * stderr


def test_errors_that_may_be_correlated_add_in_full():
    first, second = turned(1.0, 1, [qml.Z(0), -qml.Z(0)])
    assert half_width(first - second) == pytest.approx(half_width(first) + half_width(second))

    def biased(result):
        low, high = result.interval
        return replace(result, design_error=0.5, interval=(low - 0.5, high + 0.5))

    other = turned(2.0, 2)
    assert half_width(biased(first) - biased(other)) == pytest.approx(1 + half_width(first - other))
    unlocated = replace(other, interval=(other.value - 7, other.value + 7))
    assert half_width(first - unlocated) == pytest.approx(7 + half_width(first))


def test_units_and_shifts_carry_the_interval_along():
    result = turned(1.0, 1)
    low, high = result.interval
    assert ((2 - result) * np.float64(627.5)).interval == pytest.approx(
        (627.5 * (2 - high), 627.5 * (2 - low))
    )
    assert sum([result, result]).interval == pytest.approx((result / 0.5).interval)
    with pytest.raises(TypeError, match="unsupported operand"):
        result * result


def test_a_difference_is_as_doubtful_as_its_parts():
    good = turned(1.0, 1)
    bad = replace(turned(2.0, 2, confidence=0.9), converged=False, warnings=("it ran out",))
    shown = repr(good - bad)
    assert "90% confidence" in shown and "NOT converged" in shown and "it ran out" in shown
    assert (good - replace(bad, value=np.nan)).interval == (-np.inf, np.inf)


def test_results_from_the_same_counts_are_not_taken_for_independent():
    program = rq.Program(lambda angles: qml.RY(angles[0], 0), [1.0], qml.Z(0), error=0.1)
    circuits = [rq.Circuits(program, shots=50, samples=40, seed=seed) for seed in (1, 2)]
    counts = qml.execute(list(circuits[0].tapes()), qml.device("default.qubit", seed=1))
    first, second = (each.combine(counts, order="pennylane") for each in circuits)
    assert ((first + second) / 2).interval == pytest.approx(first.interval)
    # A run of the same seed has the same circuits, and one of a third seed is independent.
    same, other = turned(1.0, 2), turned(1.0, 3)
    assert (same + second + first).stderr == pytest.approx(same.stderr + 2 * first.stderr)
    assert (first - other).stderr == pytest.approx(np.hypot(first.stderr, other.stderr))


@pytest.mark.parametrize("three", [np.uint8(3), np.float16(3), np.float32(3), Fraction(3)])
def test_a_number_of_any_type_counts_as_a_float(three):
    result = turned(1.0, 1)
    assert (result - three).value == result.value - 3 and (three - result).value == 3 - result.value
    assert (result / three).value == pytest.approx(result.value / 3, rel=1e-14)
    with pytest.raises(ZeroDivisionError, match="a divisor must not be zero"):
        result / (three - three)
    with pytest.raises(ValueError, match="a divisor must be finite, got inf"):
        result / np.inf


def test_a_combination_does_not_grow_with_its_history():
    result = smoothed = turned(1.0, 1)
    for _ in range(12):
        smoothed = (smoothed + smoothed) / 2
    assert smoothed.interval == pytest.approx(result.interval)
    assert len(pickle.dumps(smoothed)) == len(pickle.dumps(1.0 * result))
