"""Seeds and shots of other projects' devices. Nothing here leaves the machine."""

import numpy as np
import pennylane as qml
import pytest
from examples import coin, ignore_budget_warnings
from run_helpers import Paid

import pl_rqsvt as rq

pytestmark = ignore_budget_warnings


def seeded(name):
    import jax
    from qiskit_aer import AerSimulator

    if name == "jax":
        return qml.device("default.qubit", wires=1, seed=jax.random.PRNGKey(1))
    if name == "options":
        options = {"simulator": {"seed_simulator": 1}}
        return qml.device("qiskit.remote", wires=1, backend=AerSimulator(), options=options)
    return qml.device(name, wires=1, backend=AerSimulator(seed_simulator=1))


@pytest.mark.parametrize("name", ["jax", "options", "qiskit.remote", "qiskit.aer"])
def test_a_seeded_simulator_does_not_repeat_its_noise(name):
    settings = {"shots": 400, "samples": 12, "budget": 12, "batch_size": 1, "seed": 1}
    result = rq.estimate(coin(), device=seeded(name), **settings)
    # A standard deviation from 12 samples has a relative error of 0.21.
    assert result.stderr == pytest.approx(1 / np.sqrt(12 * 400), rel=3 * 0.21)


@pytest.mark.filterwarnings("ignore::pennylane.exceptions.PennyLaneDeprecationWarning")
def test_a_devices_own_shots_give_way():
    result = rq.estimate(coin(), device=Paid(shots=1000), shots=100, samples=2, budget=2, seed=1)
    assert result.shots == 100
