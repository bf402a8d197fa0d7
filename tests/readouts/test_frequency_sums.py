import numpy as np

from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.readouts.means.frequency_sums import FrequencySums


def test_a_sums_statistics_are_those_of_its_samples():
    rng, count = np.random.default_rng(1), 40_000
    # At each of three times, the two parts and the success are correlated with each other.
    real, imag, success = np.einsum(
        "kij,nkj->ink", rng.normal(size=(3, 3, 3)), rng.normal(size=(count, 3, 3)) + 1
    )
    weights = np.array([0.5, 0.3, 0.2]) * np.exp(1j * np.outer([0.0, 0.8, 2.3], [0, 1, 2]))
    parts = np.stack([real, imag, (real + imag) / np.sqrt(2)], axis=-1)
    pairs = np.stack(np.broadcast_arrays(parts, success[..., None]), axis=-1)
    found = FrequencySums(weights, False).summed(Moments.of(pairs.reshape(count, -1, 2)))
    for index, row in enumerate(weights):
        samples = np.stack([((real + 1j * imag) @ row).real, success @ np.abs(row)])
        covariance = np.cov(samples)
        assert np.allclose(found.mean[index], samples.mean(axis=1))
        stderr = covariance.diagonal().max() * np.sqrt(2 / count)
        assert np.abs(found.scatter[index] / count - covariance).max() < 4 * stderr
