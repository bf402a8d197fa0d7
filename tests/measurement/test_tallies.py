"""The estimator that removes a group's luck in the post-selection."""

import itertools
import json
import math

import numpy as np
import pennylane as qml
import pytest
from oracles import operator

import pl_rqsvt as rq
from pl_rqsvt.measurement.tallies import GroupTallies, centred_means, shot_covariances

by_hand = pytest.mark.filterwarnings("ignore::pl_rqsvt.RQSVTWarning")

# Each group's outcomes as (weight, value, probability). Both groups have the same mean weight.
POSTSELECTED = (
    [(1, 5.0, 0.5), (1, 3.0, 0.2), (0, 9.0, 0.3)],
    [(1, -1.0, 0.3), (1, 2.0, 0.4), (0, 4.0, 0.3)],
)
WITH_SELECTOR = (
    [(1, 5.0, 0.5), (1, 3.0, 0.2), (-1, 4.0, 0.2), (0, 1.0, 0.1)],
    [(1, -1.0, 0.3), (1, 2.0, 0.4), (-1, 2.0, 0.2), (0, 0.0, 0.1)],
)


def every_result(outcomes, shots):
    """The tallies of each way that the shots can fall, and its probability."""
    weights, values, chances = np.array(outcomes).T
    draws = itertools.combinations_with_replacement(range(len(outcomes)), shots)
    falls = [np.bincount(each, minlength=len(outcomes)) for each in draws]
    counts = np.array(falls)
    orders = [math.factorial(shots) / math.prod(map(math.factorial, n)) for n in falls]
    columns = weights, weights**2, weights * values, weights**2 * values, (weights * values) ** 2
    means = [np.full(len(falls), float(shots)), *(counts @ each / shots for each in columns)]
    return np.array(means), orders * np.prod(chances**counts, axis=1)


def joint(groups, shots):
    (left, left_odds), (right, right_odds) = map(every_result, groups, shots)
    fields = np.stack([np.repeat(left, len(right_odds), 1), np.tile(right, len(left_odds))], -1)
    return GroupTallies(*fields[..., None]), np.outer(left_odds, right_odds).ravel()


@pytest.mark.parametrize("groups", [POSTSELECTED, WITH_SELECTOR])
@pytest.mark.parametrize("shots", [(1, 1), (4, 2), (5, 5), (9, 3)])
@pytest.mark.parametrize("centres", [0.0, np.array([[-7.0], [2.5]])])
def test_the_means_have_no_bias_for_any_shots_and_centres(groups, shots, centres):
    tallies, odds = joint(groups, shots)
    numerator = sum(w * v * p for outcomes in groups for w, v, p in outcomes)
    success = sum(w * p for w, _, p in groups[0])
    assert odds @ centred_means(tallies, centres)[:, 0] == pytest.approx([numerator, success])


@pytest.mark.parametrize("groups", [POSTSELECTED, WITH_SELECTOR])
def test_the_counts_give_the_covariance_of_the_means(groups):
    tallies, odds = joint(groups, (16, 12))
    true = np.cov(centred_means(tallies)[:, 0].T, aweights=odds, bias=True)
    claimed = np.tensordot(odds, shot_covariances(tallies, lost_shots=1)[:, 0], 1)
    # The formula is of first order, so it is off by about one part in the kept shots.
    assert claimed == pytest.approx(true, rel=0.12)


def lucky():
    """⟨O⟩ = 10, all of it from one group, and half of the shots fail the post-selection."""

    def circuit(angles):
        qml.RY(angles[0], 1)

    observable = operator({"Z": 10.0, "X": 0.1})
    return rq.Program(circuit, [np.pi / 2], observable, postselect={1: 0}, error=0.01)


@by_hand
@pytest.mark.parametrize("device", ["rqsvt.qubit", "default.qubit"])
def test_a_groups_luck_does_not_enter_its_mean(device):
    result = rq.estimate(lucky(), device=device, shots=100, samples=30, seed=1)
    # Only X varies, over 1,500 kept shots. The luck would leave a standard error of 0.13.
    expected = 0.1 / np.sqrt(1500)
    assert abs(result.stderr / expected - 1) < 4 / np.sqrt(2 * 29)
    assert abs(result.value - 10) < 4 * expected
    assert not any("repeat" in each for each in result.warnings)


@by_hand
def test_counts_keep_the_estimator_of_the_release_that_made_their_circuits():
    settings = {"samples": 6, "shots": 100, "seed": 1}
    made = rq.Circuits(lucky(), **settings)
    counts = qml.execute(list(made.tapes()), qml.device("default.qubit", seed=1))
    plus, minus = (np.array([each.get(key, 0) for each in counts]) for key in ("00", "10"))
    plain = (plus - minus) @ np.tile([10, 0.1], 6) / ((plus + minus).sum() / 2)

    def value(**design):
        return rq.Circuits(lucky(), **settings, **design).combine(counts, order="pennylane").value

    earlier = json.dumps({k: v for k, v in json.loads(made.design).items() if k != "centred"})
    assert [value(), value(design=earlier)] == pytest.approx([plain, plain])
    assert value() == made.combine(counts, order="pennylane").value
    assert abs(value(design=made.design) - 10) < 4 * 0.1 / np.sqrt(300)
