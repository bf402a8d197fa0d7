"""Exporting ``Circuits`` and combining their counts."""

import pennylane as qml
import pytest
from examples import coin, ignore_budget_warnings

import pl_rqsvt as rq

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
