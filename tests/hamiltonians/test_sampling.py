"""Drawing terms in proportion to their weights."""

import numpy as np
import pytest

from pl_rqsvt.hamiltonians.sampling import AliasTable, stream_bits


@pytest.mark.parametrize("size", [1, 2, 7, 64, 100_000])
@pytest.mark.parametrize("power", [0, 1, 12])
def test_the_alias_table_holds_exactly_the_odds(size, power):
    weights = np.random.default_rng(size).random(size) ** power
    table = AliasTable(weights)
    keep = table.keep / 2.0 ** (64 - table.slot_bits)
    odds = (keep + np.bincount(table.alias, 1 - keep, len(keep))) / len(keep)
    assert np.allclose(odds[:size], weights / weights.sum(), rtol=0, atol=size * 2e-16)
    assert not odds[size:].any()


def test_draws_follow_the_weights():
    odds, count = np.array([0.6, 0.3, 0.099, 0.001]), 400_000
    seen = np.bincount(AliasTable(odds).pick(stream_bits(1, 0, count))) / count
    assert (np.abs(seen - odds) < 4 * np.sqrt(odds * (1 - odds) / count)).all()
