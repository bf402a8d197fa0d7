"""Warnings point at the user's own line, and errors name the user's own argument."""

import pennylane as qml
import pytest
from examples import TWO_SPINS

import pl_rqsvt as rq


def false_overlap():
    program = rq.energy(qml.X(0), [0], error=0.05, gap=1, overlap=0.99, evolution="trotter")
    rq.estimate(program, shots="auto", seed=1)


def lost_signal():
    program = rq.time_evolution(TWO_SPINS, [0, 0], qml.Z(0), 3.0, error=0.1, evolution="trotter")
    device = qml.device("rqsvt.mixed", error_rates=rq.ErrorRates(1e-3, readout=0.49), seed=1)
    rq.estimate(program, device=device, mitigate=True, seed=1)


def too_few_samples():
    rq.estimate(rq.ground_state(TWO_SPINS, [0, 0], error=1e-3), samples=4, seed=1)


def close_scales():
    program = rq.time_evolution(TWO_SPINS, [0, 0], qml.Z(0), 0.1, error=0.5)
    rq.estimate(program, scales=[20, 21, 22], samples=4, seed=1)


@pytest.mark.parametrize("run", [false_overlap, lost_signal, too_few_samples, close_scales])
def test_a_warning_points_at_the_users_call(run):
    with pytest.warns(rq.RQSVTWarning) as caught:
        run()
    assert {each.filename for each in caught} == {__file__}
    assert all(0 < each.lineno - run.__code__.co_firstlineno <= 3 for each in caught)


@pytest.mark.parametrize("state", [None, [0, 0, 0], [0.5, 0.5, 0, 0]])
@pytest.mark.parametrize(
    ("application", "name", "settings"),
    [
        (rq.ground_state, "guess", {"error": 0.1}),
        (rq.energy, "guess", {"error": 0.1}),
        (rq.spectrum, "state", {"resolution": 1}),
    ],
)
def test_a_bad_state_is_called_by_its_arguments_name(application, name, settings, state):
    with pytest.raises((TypeError, ValueError), match=rf"^{name} must be .*bit.* got "):
        application(TWO_SPINS, **{name: state}, **settings)
