"""A budget of circuits shapes the design, here and in ``Circuits``."""

import pennylane as qml
import pytest
from mock_services.problems import holds, level, quench

import pl_rqsvt as rq


def noisy():
    return qml.device("rqsvt.mixed", error_rates=rq.ErrorRates(2e-3, 1e-4, 0.05), seed=1)


@pytest.mark.parametrize(("error", "circuits"), [(0.2, 80), (0.05, 100)])
def test_few_circuits_take_more_shots_each(error, circuits):
    program, exact = quench(error, time=1.0)
    free = rq.estimate(program, device=noisy(), mitigate=True, seed=1)
    held = rq.estimate(program, device=noisy(), mitigate=True, seed=1, budget=circuits)
    assert held.converged and holds(held, exact) and held.circuits <= circuits < free.circuits / 2


def test_an_energys_random_circuits_take_more_shots_and_keep_them(tmp_path):
    program, exact = level(evolution="qdrift")
    settings = {"shots": "auto", "seed": 1, "checkpoint": tmp_path / "run"}
    result = rq.estimate(program, budget=500, **settings)
    assert result.converged and holds(result, exact) and result.total_shots > 4 * result.circuits
    assert rq.estimate(program, budget=10**6, **settings) == result


@pytest.mark.filterwarnings("ignore:budget=.* pays for only")
@pytest.mark.parametrize(
    ("problem", "settings", "budget"),
    [
        (quench, {"shots": "auto", "mitigate": True}, 50),
        (quench, {"shots": 150, "mitigate": True}, 60),
        (lambda: quench(0.03, time=0.4), {"shots": "auto"}, 200),
        (lambda: quench(0.4, time=0.3, evolution="qdrift"), {"shots": "auto"}, 40),
        (lambda: quench(0.4, time=0.3, evolution="qdrift"), {"shots": 150}, 40),
        (level, {"shots": "auto"}, 40),
        (lambda: level(0.1, "qdrift"), {"shots": "auto"}, 400),
    ],
)
def test_an_export_keeps_within_its_budget_and_limits(problem, settings, budget):
    program, exact = problem()
    limits = {"min_shots": 100, "max_shots": 1000, "max_gates": 10_000}
    circuits = rq.Circuits(program, budget=budget, seed=1, **settings, **limits)
    tapes = list(circuits.tapes())
    shots = [tape.shots.total_shots for tape in tapes]
    assert len(tapes) <= budget and min(shots) >= 100 and max(shots) <= 1000

    later = rq.Circuits(program, design=circuits.design, **settings)
    assert later.shots == circuits.shots == shots
    device = qml.device("rqsvt.mixed", error_rates=rq.ErrorRates(0), seed=1)
    counts = device.execute(tapes)
    result = later.combine(counts, order="pennylane")
    assert holds(result, exact) and result.converged
    assert circuits.combine(counts, order="pennylane").value == result.value


def test_an_export_warns_of_a_small_budget_and_refuses_a_hopeless_one():
    program = quench(0.01)[0]
    with pytest.warns(rq.BudgetWarning, match="pays for only"):
        circuits = rq.Circuits(program, shots="auto", budget=rq.Budget(shots=5000))
    assert 4000 < sum(circuits.shots) <= 5000
    for settings, kind, message in [
        ({"budget": 20, "mitigate": True}, rq.TooLargeError, "cannot be fewer than about"),
        ({"budget": 5, "shots": 10, "samples": 3}, rq.TooLargeError, "cannot be fewer than about"),
        ({"max_gates": 5}, rq.TooLargeError, "max_gates takes at most 5"),
        ({"shots": 10, "samples": 3, "min_shots": 20}, ValueError, "at least 20 .* got 10"),
        ({"min_shots": 20, "max_shots": 10}, ValueError, "max_shots .* got 10"),
        ({"design": circuits.design, "min_shots": 20}, ValueError, "with min_shots=1, got 20"),
    ]:
        with pytest.raises(kind, match=message):
            rq.Circuits(program, **{"shots": "auto"} | settings)
