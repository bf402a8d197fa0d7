"""The gates of a guess that the library picks."""

import numpy as np
import pennylane as qml
import pytest

from pl_rqsvt.applications.eigenstate.spin_guess import PickedGuess


@pytest.mark.parametrize("count", [1, 2, 3, 4, 8])
def test_the_gates_prepare_the_signed_determinants(count):
    rng = np.random.default_rng(count)
    indices, signs = rng.permutation(32)[:count], np.append(1, rng.choice([-1, 1], count - 1))
    guess = PickedGuess(indices[:, None] >> np.arange(5)[::-1] & 1, signs, 0, 0.0)

    @qml.qnode(qml.device("default.qubit", wires=list("edcba")))
    def state():
        guess.queue(qml.wires.Wires(list("edcba")))
        return qml.state()

    assert state() == pytest.approx(signs @ np.eye(32)[indices] / count**0.5)
