"""Merging the moments of samples."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from strategies import numbers, seeded

from pl_rqsvt.extrapolation.statistics import Moments


@seeded
@given(
    st.lists(st.lists(st.tuples(numbers, numbers), min_size=1, max_size=6), min_size=3, max_size=3)
)
def test_statistics_merge_associatively(groups):
    a, b, c = (Moments.of(np.array(rows)) for rows in groups)
    rows = np.concatenate(groups)
    for merged in ((a + b) + c, a + (b + c), Moments() + c + a + b):
        assert merged.count == len(rows) and np.allclose(merged.mean, rows.mean(axis=0))
        assert np.allclose(merged.scatter, np.cov(rows.T) * (len(rows) - 1))
