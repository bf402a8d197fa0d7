"""Budgets on local stand-ins for devices that cost money. Nothing here leaves the machine."""

import pennylane as qml
import pytest
from examples import coin, ignore_budget_warnings
from run_helpers import Paid

import pl_rqsvt as rq

pytestmark = ignore_budget_warnings


def test_a_budget_holds_under_jit():
    import jax

    program = rq.Program(lambda a: qml.RY(a[0], 0), [0.3], qml.Z(0), error=0.1)
    device = Paid()
    compiled = jax.jit(rq.objective(program, device=device, shots=10, samples=2, seed=1, budget=7))
    with pytest.raises(Exception, match="budget has 1 circuits left"):
        for _ in range(9):
            compiled(jax.numpy.array([0.3])).block_until_ready()
    assert 3 <= device.finished <= 7


def test_a_backend_is_judged_and_not_the_plugins_name():
    from qiskit.providers.fake_provider import GenericBackendV2

    device = qml.device("qiskit.aer", wires=2, backend=GenericBackendV2(2, noise_info=False))
    with pytest.raises(rq.TooLargeError, match="runs only within budget"):
        rq.estimate(coin(), device=device, shots=10)
