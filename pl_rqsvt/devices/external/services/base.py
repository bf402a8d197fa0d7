"""What a run needs of a cloud service, which PennyLane's devices hide behind one call."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_rqsvt.devices.external import copies, plugins
from pl_rqsvt.devices.external.routing import Coupling, Placement
from pl_rqsvt.devices.external.tape_limits import TapeLimits

Counts = dict[str, int]
Gates = Sequence[Any]
"""One circuit, in the form in which a service counts its gates."""

PLAIN_GATES_FOR_A_CNOT = 7
"""A CNOT and two one-qubit gates, where each of those takes three rotations."""


class JobLimits(NamedTuple):
    """The most that one job may hold. All its circuits have the same shots."""

    circuits: int
    gates: int
    shots: float


class Service(ABC):
    """The service behind one of the user's devices, which is read and never changed.

    ``submit`` and ``counts`` may be called from several threads. They make no PennyLane object.

    Args:
        wires: Those that the tapes measure. Counts have a bit for each, in this order.
        is_mitigated: Whether the circuits must run as they are, with no mitigation of the service.
    """

    PACKAGE: ClassVar[str]
    """The one that holds the service's PennyLane plugin."""

    def __init__(
        self, device: Any, wires: Sequence[Hashable] = (), is_mitigated: bool = False
    ) -> None:
        self._plugin, self._wires = copies.plugin_of(device), wires
        self._is_mitigated = is_mitigated
        self.takes_our_jobs = copies.is_as_shipped(device, self.PACKAGE)
        """False if the user's own code must see the tapes. They then go through the plugin."""
        self.placement: Placement | None = None
        """The qubits for which the tapes are routed."""
        self._jobs: dict[str, Any] = {}
        """The client's object for each job in flight, by its identifier, if the client has one."""

    @property
    @abstractmethod
    def tape_limits(self) -> TapeLimits: ...

    @property
    @abstractmethod
    def job_limits(self) -> JobLimits: ...

    @property
    @abstractmethod
    def machine(self) -> str:
        """What tells it from the service's other machines. Checkpoints hold a digest of it."""

    @property
    def keeps_jobs(self) -> bool:
        """Whether another process can fetch a job by its identifier."""
        return True

    @property
    def jobs_at_once(self) -> int:
        """How many jobs the user's device would have in flight."""
        return 1

    @property
    def gates_for_a_cnot(self) -> int:
        """With the two one-qubit gates that a twirled circuit has for each."""
        return PLAIN_GATES_FOR_A_CNOT

    @property
    def qubits(self) -> Sequence[int]:
        """Where the measured wires are in the jobs that are sent now."""
        return [self._plugin.wires.index(wire) for wire in self._wires]

    @property
    def coupling(self) -> Coupling | None:
        """The qubits to choose from, unless Qiskit's transpiler knows them."""
        return None

    @abstractmethod
    def require_usable(self) -> None:
        """Refuse settings that would bias a mean, or that give no results."""

    def require_shots(self, shots: int) -> None:
        self.tape_limits.require_shots(shots, self.machine)

    def mitigation_attributes(self) -> dict[str, Any]:
        """Attributes with which a copy of the plugin runs a mitigated circuit as it is."""
        return {}

    def mended_attributes(self, seed: int) -> dict[str, Any]:
        """For tapes that go through the plugin. They act on it, so it must be a copy."""
        return {}

    @abstractmethod
    def gates_of(self, tape: QuantumScript) -> Gates: ...

    @abstractmethod
    def request(self, circuits: Sequence[Gates], shots: int, seed: int) -> Any:
        """What ``submit`` takes. The ``seed`` replaces a simulator's, which would repeat noise."""

    @abstractmethod
    def submit(self, job: Any) -> str:
        """Returns the job's identifier, without waiting for its results."""

    @abstractmethod
    def counts(
        self, job_id: str, shots: int, qubits: Sequence[int], seed: int
    ) -> Sequence[Counts | None]:
        """Waits for the job, and raises if it has failed. A circuit that failed alone has None.

        ``shots`` and ``qubits`` are those with which it was sent.
        """

    @abstractmethod
    def cancel(self, job_id: str) -> None: ...

    def track(self, job_id: str, circuits: int, shots: int) -> None:
        """Report a finished job to ``qml.Tracker``, as the plugin would."""
        plugins.track_batch(self._plugin, circuits, shots)


def decomposed(tape: QuantumScript, names: Collection[str]) -> list[Operator]:
    """The tape's gates, decomposed until all have one of these names."""
    if all(gate.name in names for gate in tape.operations):
        return tape.operations
    (simpler,), _ = qml.devices.preprocess.decompose(
        tape, stopping_condition=lambda gate: gate.name in names, skip_initial_state_prep=False
    )
    return simpler.operations


def marginal(counts: Mapping[str, int], places: Sequence[int]) -> Counts:
    """The counts of the bits at these places, in this order."""
    kept = Counter[str]()
    for bits, count in counts.items():
        kept["".join(bits[place] for place in places)] += int(count)
    return {bits: count for bits, count in kept.items() if count}
