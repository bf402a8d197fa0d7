"""What the mocks share: a small noisy simulator, a queue of jobs, and faults on demand."""

import threading
from dataclasses import dataclass, field

import numpy as np

_X, _Y, _Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])


def _turn(axis, angle):
    return np.cos(angle / 2) * np.eye(len(axis)) - 1j * np.sin(angle / 2) * axis


MATRICES = {
    "i": lambda: np.eye(2),
    "x": lambda: _X,
    "y": lambda: _Y,
    "z": lambda: _Z,
    "h": lambda: (_X + _Z) / np.sqrt(2),
    "sx": lambda: _turn(_X, np.pi / 2),
    "rx": lambda angle: _turn(_X, angle),
    "ry": lambda angle: _turn(_Y, angle),
    "rz": lambda angle: _turn(_Z, angle),
    "prx": lambda angle, axis: _turn(np.cos(axis) * _X + np.sin(axis) * _Y, angle),
    "cz": lambda: np.diag([1, 1, 1, -1]),
    "cnot": lambda: np.eye(4)[[0, 1, 3, 2]],
    "zz": lambda angle: _turn(np.kron(_Z, _Z), angle),
}


class RefusedError(Exception):
    """The job breaks one of the service's limits."""


def require(holds, rule):
    if not holds:
        raise RefusedError(rule)


@dataclass
class QueuedJob:
    """A circuit is its gates, each (name, qubits, angles), and its measured qubits."""

    circuits: list
    shots: int
    results: list
    state: str = "done"
    interrupts: bool = False
    is_fetched: bool = False
    settings: dict = field(default_factory=dict)


class Machine:
    """``faults`` says what befalls the job of each number.

    That is "refused", "failed", "cancelled", "interrupted" (while it is awaited) or
    "interrupted early" (after it was accepted, but before its identifier came back).
    """

    def __init__(self, gate_error=2e-3, readout_error=0.02):
        self.gate_error, self.readout_errors = gate_error, np.full(32, readout_error)
        self.on_accepting = self.on_awaiting = lambda: None
        self._lock = threading.Lock()
        self.restart({})

    def restart(self, faults):
        """Forget all jobs, and draw the same shots again."""
        self.jobs, self.faults, self.attempts = [], faults, 0
        self._rng = np.random.default_rng(1)

    @property
    def circuits(self):
        return sum(len(job.circuits) for job in self.jobs)

    @property
    def shots(self):
        return sum(len(job.circuits) * job.shots for job in self.jobs)

    def accept(self, circuits, shots, **settings):
        """Returns the job's number."""
        self.on_accepting()
        with self._lock:
            fault, self.attempts = self.faults.get(self.attempts), self.attempts + 1
            if fault == "refused":
                raise ConnectionError("the service is out of reach")
            results = [self._rng.multinomial(shots, self.odds(*each)) for each in circuits]
            state = fault if fault in ("failed", "cancelled") else "done"
            job = QueuedJob(
                circuits, shots, results, state, fault == "interrupted", False, settings
            )
            self.jobs.append(job)
            if fault == "interrupted early":
                raise KeyboardInterrupt
            return len(self.jobs) - 1

    def awaited(self, number):
        job = self.jobs[int(number)]
        self.on_awaiting()
        if job.interrupts:
            job.interrupts = False
            raise KeyboardInterrupt
        job.is_fetched = job.state == "done"
        return job

    def cancel(self, number):
        job = self.jobs[int(number)]
        require(job.state == "done" and not job.is_fetched, "a job that has ended stays so")
        job.state = "cancelled"

    def odds(self, gates, measured):
        """Of each outcome, whose highest bit is the first measured qubit."""
        qubits = list(dict.fromkeys([*measured, *(q for _, own, _ in gates for q in own)]))
        state = np.eye(2 ** len(qubits), dtype=complex)[0].reshape([2] * len(qubits))
        for name, own, angles in gates:
            axes, count = [qubits.index(qubit) for qubit in own], len(own)
            matrix = MATRICES[name](*angles).reshape([2] * 2 * count)
            acted = np.tensordot(matrix, state, (range(count, 2 * count), axes))
            state = np.moveaxis(acted, range(count), axes)
        odds = (np.abs(state) ** 2).reshape([2] * len(measured) + [-1]).sum(axis=-1)
        left = (1 - self.gate_error) ** sum(len(own) == 2 for _, own, _ in gates)
        odds = left * odds + (1 - left) / odds.size
        for axis, qubit in enumerate(measured):
            odds = odds + self.readout_errors[qubit] * (np.flip(odds, axis) - odds)
        return odds.ravel() / odds.sum()
