"""Exporting ``Circuits`` and combining their counts."""

import numpy as np
import pennylane as qml
import pytest
from examples import coin, ignore_budget_warnings
from stored_calls import RATES, selected

import pl_rqsvt as rq
from pl_rqsvt.measurement.repeated_counts import repeats_beyond_chance

pytestmark = ignore_budget_warnings


def test_noise_that_repeats_is_noticed_and_counted_once():
    circuits = rq.Circuits(coin(), samples=50, shots=1000, seed=1)
    with pytest.warns(rq.RQSVTWarning, match="repeat its shot noise"):
        result = circuits.combine([{"0": 490, "1": 510}] * 50, order="pennylane")
    assert not result.converged and result.stderr == pytest.approx(1000**-0.5, rel=0.01)


def test_qasm_passes_a_strict_parser():
    from qiskit import qasm2

    program = rq.Program(lambda _: qml.RX(1e-5, 0), [], qml.Z(0), error=1)
    text = next(rq.Circuits(program, samples=2, shots=1).qasm())
    assert qasm2.loads(text, strict=True).data[0].params == [1e-5]


def counts_of(circuits, seed_of):
    """From a simulator that starts each tape from ``seed_of(index)``."""
    return [
        qml.execute([tape], qml.device("rqsvt.mixed", error_rates=RATES, seed=seed_of(index)))[0]
        for index, tape in enumerate(circuits.tapes())
    ]


@pytest.mark.parametrize(
    ("error", "settings"),
    [(0.002, {}), (0.1, {"mitigate": True})],
    ids=["auto", "mitigated"],
)
def test_one_seed_for_all_tapes_is_warned_of(error, settings):
    program = rq.time_evolution(qml.Y(0), [0], qml.Z(0), 0.7, error=error, evolution="trotter")
    circuits = rq.Circuits(program, shots="auto", seed=1, **settings)
    with pytest.warns(rq.RQSVTWarning, match="one seed for all"):
        repeated = circuits.combine(counts_of(circuits, lambda _: 1), order="pennylane")
    assert not repeated.converged and "one seed for all" in repeated.warnings[-1]
    fresh = circuits.combine(counts_of(circuits, lambda index: index), order="pennylane")
    assert fresh.converged and "each tape had its own shot noise" in repr(fresh)


@pytest.mark.parametrize("shots", [1, 3, 100, 10**5])
@pytest.mark.parametrize("chances", [[1, 0], [0.9999, 1e-4], [0.5, 0.5], [0.7, 0.1, 0.1, 0.1]])
def test_independent_shots_do_not_pass_for_repeated(shots, chances):
    rows = np.random.default_rng(1).multinomial(shots, chances, 300)
    assert not repeats_beyond_chance([dict(enumerate(row)) for row in rows])


def test_the_value_does_not_depend_on_what_the_object_did_before():
    def made(**design):
        return rq.Circuits(selected(), samples=3, shots=40, seed=1, **design)

    used = made()
    counts = qml.execute(list(used.tapes()), qml.device("default.qubit", seed=1))
    fresh = made().combine(counts, order="pennylane")
    assert used.combine(counts, order="pennylane") == fresh
    assert "design=circuits.design" in repr(fresh)
    centred = made(design=used.design).combine(counts, order="pennylane")
    assert centred.value != fresh.value and "design=circuits.design" not in repr(centred)
