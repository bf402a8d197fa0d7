"""What the tests of interrupted, parallel and paid runs share. Nothing here leaves the machine."""

import time

import pennylane as qml

import pl_rqsvt as rq

THREE_SPINS_SCRIPT = """
import sys, pennylane as qml, pl_rqsvt as rq
program = rq.ground_state(rq.long_range_ising(3), [0, 0, 0], qml.X(0), error=0.01)
"""


def three_spins(evolution="qdrift"):
    chain = rq.long_range_ising(3)
    return rq.ground_state(chain, [0, 0, 0], qml.X(0), error=0.01, evolution=evolution)


def wait_for_lines(path, count):
    deadline = time.monotonic() + 120
    while not path.exists() or path.read_bytes().count(b"\n") < count:
        assert time.monotonic() < deadline
        time.sleep(0.005)


class Paid(qml.devices.DefaultQubit):
    """Takes a job for each tape, as qiskit.remote does, and fails at one of them."""

    name = "qiskit.remote"

    def __init__(self, failing=None, **settings):
        super().__init__(wires=1, seed=1, **settings)
        self.failing, self.finished = failing, 0

    def execute(self, circuits, execution_config=None):
        for _ in circuits:
            if self.finished == self.failing:
                raise ConnectionError("the job failed")
            self.finished += 1
        return super().execute(circuits, execution_config)
