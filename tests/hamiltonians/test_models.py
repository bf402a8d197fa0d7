"""The built-in spin models."""

import numpy as np
import pytest
from oracles import CHAIN_ENERGY, word

import pl_rqsvt as rq


def test_the_chains_match_their_definitions():
    values = np.linalg.eigvalsh(rq.long_range_ising(4).sparse_matrix().toarray())
    assert values[:2] == pytest.approx([CHAIN_ENERGY, -7.950372], abs=1e-6)
    expected = -3 * sum(map(word, ["ZII", "IZI", "IIZ"])) - sum(map(word, ["XXI", "IXX", "XIX"]))
    expected -= 0.1 / 3 * (word("ZZI") + word("IZZ") + word("ZIZ") / 8)
    assert np.allclose(rq.hybrid_ising(3).sparse_matrix().toarray(), expected)
