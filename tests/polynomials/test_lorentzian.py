import numpy as np
import pytest

from pl_rqsvt.polynomials.lorentzian import LorentzianTransform


@pytest.mark.parametrize(
    ("broadening", "reach", "tolerance"), [(0.1, 9, 1e-3), (2, 0.5, 1e-3), (1e3, 4e4, 1e-9)]
)
def test_the_sum_is_within_its_bound_of_a_lorentzian(broadening, reach, tolerance):
    distances = np.linspace(-reach, reach, 401)
    transform = LorentzianTransform(distances, broadening, reach)
    spacing, count = transform.sampling(tolerance)
    times = spacing * np.arange(count)
    lorentzian = broadening / np.pi / (distances**2 + broadening**2)
    miss = np.abs(transform.weights(times).sum(axis=1).real - lorentzian).max()
    assert tolerance / 4 < miss <= transform.error(times) * (1 + 1e-6)
    assert transform.error(times) <= tolerance
